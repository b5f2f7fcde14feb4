"""The least error with which Carbonneau's ratchet put can be hedged, by a recursion that shares no code with the fit.

Returns are independent, so the least mean square from a date on is a × (surplus − G v)² + G² c. Here G is the
guarantee, a is a number, and v and c are functions of the account over G, which are kept on a grid.
"""

import math

import numpy as np

RATE, VOLATILITY, PREMIUM, YEARS = 0.03, 0.15, 0.07, 10
SHOCKS = np.linspace(-6, 6, 401)
CHANCES = np.exp(-(SHOCKS**2) / 2) / np.exp(-(SHOCKS**2) / 2).sum()
LOG_MONEYNESS = np.linspace(-2.5, 1, 351)


def least_error(capital, per_year, strikes=()):
    """Return the root mean square at year ten, for each 100 of premium, with the index and puts that last one step."""
    step = 1 / per_year
    discount = math.exp(-RATE * step)
    fair_returns = np.exp((RATE - VOLATILITY**2 / 2) * step + VOLATILITY * math.sqrt(step) * SHOCKS)
    returns = fair_returns * math.exp(PREMIUM * step)
    puts = [np.maximum(strike - returns, 0) - CHANCES @ np.maximum(strike - fair_returns, 0) for strike in strikes]
    columns = np.column_stack([np.ones(SHOCKS.size), discount * returns - 1, *puts])
    moments = columns.T @ (CHANCES[:, None] * columns)
    regression = np.linalg.solve(moments, columns.T * CHANCES)
    shrinkage = 1 - moments[0, 1:] @ np.linalg.solve(moments[1:, 1:], moments[0, 1:])

    later = LOG_MONEYNESS[:, None] + np.log(returns)
    owed = discount * np.maximum(1 - np.exp(later), 0)
    error_to_come = np.zeros(later.shape)
    a = 1.0
    for date in reversed(range(YEARS * per_year)):
        coefficients = owed @ regression.T
        v = coefficients[:, 0]
        c = (a * (owed - coefficients @ columns.T) ** 2 + error_to_come) @ CHANCES
        a *= shrinkage
        step_up = np.maximum(later, 0) * (date % per_year == 0)
        owed = discount * np.exp(step_up) * np.interp(later - step_up, LOG_MONEYNESS, v)
        error_to_come = (discount * np.exp(step_up)) ** 2 * np.interp(later - step_up, LOG_MONEYNESS, c)
    v_today, c_today = (np.interp(0, LOG_MONEYNESS, each) for each in (v, c))
    return 100 * math.exp(RATE * YEARS) * math.sqrt(a * (capital / 100 - v_today) ** 2 + c_today)

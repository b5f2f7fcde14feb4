"""Black's formula over arrays, for out-of-the-money options on a forward of 1, undiscounted."""

import math

import numpy as np
from scipy.special import ndtr

from riskplatform.numerics.arrays import Floats

MOST_NEWTON_STEPS = 60
LAST_NEWTON_STEP = 1e-6
"""Newton's method stops once every step is below this. The error that is left is then of the order of its square."""


def price_and_vega(log_strike: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Return the price of a put below the forward or a call above it, and that price's slope by `sd`.

    `sd` is the volatility times the root of the term.
    """
    side = np.where(log_strike < 0, -1.0, 1.0)
    d1 = sd / 2 - log_strike / sd
    price = side * (ndtr(side * d1) - np.exp(log_strike) * ndtr(side * (d1 - sd)))
    return np.maximum(price, 1e-300), np.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi)


def implied_sd(log_strike: Floats, price: Floats, start: Floats) -> Floats:
    """Return the `sd` at which each option has its `price`, searching from `start`.

    This is Newton's method on the log price, which is concave in the sd, with its steps held within a factor of two.
    """
    sd = start
    log_price = np.log(price)
    for _ in range(MOST_NEWTON_STEPS):
        trial_price, vega = price_and_vega(log_strike, sd)
        step = (log_price - np.log(trial_price)) * trial_price / np.maximum(vega, 1e-300)
        sd = np.clip(sd + step, sd / 2, 2 * sd).clip(1e-6, 20)
        if np.abs(step).max() < LAST_NEWTON_STEP:
            break
    return sd

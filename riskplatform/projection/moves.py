"""The effect of a market move on anything that has a level and slopes: a liability, or an instrument.

The move is taken in turn: the index, then the fund's departure from it, and then volatility and rates. Each of these
is multiplied by the average of the Greek before and after it, on the opening date. That holds every second-order term.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import kernel
from riskplatform.projection.stream import FACTOR, INDEX, LEVEL, N_STEPWISE_PARTS, RATE, Move, Part

Reader = Callable[[Floats | None, MarketState], Floats]
"""Gives readings (quantity, 4, path) in a state, with the index or the account at a multiple of itself."""


def excess_growth(opening: Floats, closing: Floats, start: MarketState, end: MarketState) -> Floats:
    """Return the factor by which a level grew over a step, beyond the short rate."""
    return closing * end.discount / (opening * start.discount)


def own_growth(start: MarketState, end: MarketState) -> Floats:
    """Return (index, path): each index's `excess_growth`, but for what rates did to it through its rolled bond."""
    growth = excess_growth(start.index, end.index, start, end)
    return growth if end.bond_returns is None else growth * np.exp(-end.bond_returns)


def market_moves(read: Reader, start: MarketState, end: MarketState, index: Floats, fund: Floats) -> list[Move]:
    """Return the step's effect on each quantity that `read` gives, for these excess growths of the index and the fund.

    The part for time holds only minus the opening level. The caller adds the level after a step on which nothing moves.
    There is one index, so a move's `gammas` are a view of its part for gamma.
    """
    opening = read(None, start)
    after_index = read(index, start)
    after_fund = after_index if fund is index else read(fund, start)
    factor_change = end.factor - start.factor
    rate_change = end.rate_deviation - (
        start.rate_deviation if end.unmoved_deviation is None else end.unmoved_deviation
    )
    closing = after_fund
    if factor_change.any() or rate_change.any():
        closing = read(fund, start.replace(factor=end.factor, rate_deviation=start.rate_deviation + rate_change))
    step = _Step(index, fund, factor_change, rate_change, start.discount)
    moves = []
    for readings in zip(opening, after_index, after_fund, closing, strict=True):
        parts = np.zeros((N_STEPWISE_PARTS, index.size))
        _integrate(step, *readings, parts)
        moves.append(Move(parts, readings[0][INDEX] / start.index, gammas=parts[Part.GAMMA, None]))
    return moves


class _Step(NamedTuple):
    index_multiple: Floats
    fund_multiple: Floats
    factor_change: Floats
    rate_change: Floats
    discount: Floats


@kernel
def _integrate(
    step: _Step, opening: Floats, after_index: Floats, after_fund: Floats, closing: Floats, parts: Floats
) -> None:
    index, fund, factor_change, rate_change, discount = step
    for p in range(index.size):
        slope = after_index[INDEX, p] / index[p]
        half = discount[p] / 2
        parts[Part.GAMMA.value, p] = half * (slope - opening[INDEX, p]) * (index[p] - 1)
        parts[Part.BASIS.value, p] = half * (slope + after_fund[INDEX, p] / fund[p]) * (fund[p] - index[p])
        parts[Part.VEGA.value, p] = half * (after_fund[FACTOR, p] + closing[FACTOR, p]) * factor_change[p]
        parts[Part.RHO.value, p] = half * (after_fund[RATE, p] + closing[RATE, p]) * rate_change[p]
        parts[Part.TIME.value, p] = -discount[p] * opening[LEVEL, p]

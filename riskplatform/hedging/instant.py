"""What the hedge in place gains if the market moves at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskplatform.hedging.hedger import HedgedStream, Hedger
from riskplatform.hedging.instruments import Basket, Quotes
from riskplatform.hedging.position import UnitHedge
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats


class InstantMove(NamedTuple):
    """Each is by pairing."""

    gains: Floats
    before: list[Floats]
    after: list[Floats]
    """What is held of each instrument as a signed size, in the order of `Plan.cost_rates`."""


def instant_move(hedger: Hedger, markets: Sequence[Market], multiples: Floats) -> InstantMove:
    """Mark today's hedges in a shocked market.

    Parameters
    ----------
    hedger
        On one path, after today's trades.
    markets
        For each index, the model at whose prices its instruments then trade.
    multiples
        Each index moves to this multiple of itself.
    """

    def per_unit(hedge: UnitHedge) -> Floats:
        """Return (3, instrument): the gains, and the sizes before and after."""
        held, market = hedge.quotes.current, markets[hedge.leg.index]
        times = hedger.plan.times[: hedge.programme.n_dates]
        basket = Basket.prepare(held.basket.instruments, market, None, {}, times, (None, None))
        factor = market.factor_today.reshape(1)
        index = held.state.index * multiples[hedge.leg.index]
        state = MarketState(0.0, index, held.state.discount, market.vix(factor), factor, np.zeros(1))
        moved = Quotes(basket, held.issues, state)
        return np.asarray(hedge.holdings * [moved.prices - held.prices, held.sizes, moved.sizes])[..., 0]

    def figures(weight: float, each: HedgedStream) -> list[Floats]:
        return [weight * each.stream.units[0] * per_unit(position.hedge) for position in each.positions]

    found = [
        np.hstack([np.zeros((3, 0)), *(leg for weight, each in mix for leg in figures(weight, each))])
        for mix in hedger.mixes
    ]
    gains = np.array([gains.sum() for gains, _, _ in found])
    return InstantMove(gains, [before for _, before, _ in found], [after for _, _, after in found])

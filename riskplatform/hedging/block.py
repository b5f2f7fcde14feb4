"""A hedge held for a whole block, in its indices. It sees only the block's summed exposures."""

from typing import NamedTuple

import numpy as np

from riskplatform.errors import InputError
from riskplatform.hedging import kernels
from riskplatform.hedging.instruments import INDEX, Futures, Index
from riskplatform.hedging.position import NO_ROLL, Hedge
from riskplatform.hedging.quotes import Basket, Quotes
from riskplatform.hedging.sensitivities import Exposure
from riskplatform.hedging.strategies import Strategy
from riskplatform.markets import Indices, Market, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import among, regular_dates
from riskplatform.projection.block import IndexPaths


class Trading(NamedTuple):
    gains: Floats
    """(month, path): so far, net of financing and costs, and discounted to today."""
    costs: Floats
    turnover: Floats
    """(index, path)"""


class Move(NamedTuple):
    """Of the hedge in place, if the market moves at once."""

    gain: float
    before: Floats
    after: Floats
    """(instrument, index): signed sizes."""


class IndexHedger:
    """A strategy hedges each index as it would a contract's one, so each index on each path is a path to it."""

    def __init__(
        self, strategy: Strategy, market: Indices, n_months: int, size: float, key: str = "the strategy"
    ) -> None:
        self._strategy, self._market, self._size = strategy, market.lead, size
        self._times = times = np.arange(n_months + 1) / 12
        self._instruments = tuple(strategy.traded(self._market, times[-1]).values())
        if set(strategy.reads) - {"delta"} or not all(isinstance(each, Index | Futures) for each in self._instruments):
            raise InputError(
                f'{key} needs options or bonds, but a block is hedged in its indices. Use kind = "delta", with no '
                "instruments but the index or futures."
            )
        looks = regular_dates(times[-1], strategy.per_year or 12)
        if not all(among(each, times).all() for each in (looks, *(one.rolls(times[-1]) for one in self._instruments))):
            raise InputError(f"{key} trades between months, but a block moves monthly. Let it trade on whole months.")
        self._looks = among(times, looks)
        self.cost_rates = np.array([strategy.cost_of(each) for each in self._instruments])

    def run(self, paths: IndexPaths, exposures: Floats) -> Trading:
        """`exposures` are (month, index, path), and discounted."""
        n_indices, n_paths = exposures.shape[1:]
        gains, costs = np.zeros((len(exposures), n_paths)), np.zeros(n_indices * n_paths)
        held, turnover = np.zeros((2, max(len(self._instruments), 1), costs.size))
        if self._instruments:
            basket, hedge = self._basket(self._market), Hedge(self._strategy, self._instruments, self._size, costs.size)
            earned, whole, quotes = np.zeros(costs.size), np.ones(costs.size), None
            for month, (levels, discount) in enumerate(zip(paths.levels, paths.discounts.tolist(), strict=True)):
                state = self._state(month, levels, discount)
                closing = quotes.on(state) if quotes else basket.open(state)
                if quotes:
                    hedge.mark(quotes, closing)
                    earned += hedge.gain
                quotes, rolls = closing.renewed(month) if month else closing, basket.rolls[month]
                if self._looks[month] or rolls.any():
                    hedge.rebalance(self._exposure(exposures[month] / discount), quotes, rolled=bool(rolls.any()))
                whole *= month < len(exposures) - 1
                for row, rate in enumerate(hedge.cost_rates):
                    sizes = quotes.sizes[row], closing.sizes[row] if rolls[row] else NO_ROLL
                    order = kernels.Trade(hedge.holdings[row], whole, *sizes, state.discount, rate)
                    kernels.trade(order, held[row], turnover[row], costs)
                gains[month] = (earned - costs).reshape(n_indices, -1).sum(axis=0)
        return Trading(gains, costs.reshape(n_indices, -1).sum(axis=0), turnover.sum(axis=0).reshape(n_indices, -1))

    def move(self, exposures: Floats, shocked: Indices, multiples: Floats) -> Move:
        """From today's `exposures` by index, if the indices move to these multiples and the rates to those shocked."""
        if not self._instruments:
            return Move(0.0, *np.zeros((2, 0, exposures.size)))
        quotes = self._basket(self._market).open(self._state(0, np.ones(exposures.size), 1.0))
        hedge = Hedge(self._strategy, self._instruments, self._size, exposures.size)
        hedge.rebalance(self._exposure(exposures), quotes, rolled=True)
        moved, units = Quotes(self._basket(shocked.lead), quotes.issues, self._state(0, multiples, 1.0)), hedge.holdings
        return Move(float((units * (moved.prices - quotes.prices)).sum()), units * quotes.sizes, units * moved.sizes)

    def _basket(self, market: Market) -> Basket:
        return Basket.prepare(self._instruments, market, None, {}, self._times, (None, None))

    def _state(self, month: int, levels: Floats, discount: float) -> MarketState:
        still = np.zeros(levels.size)
        return MarketState(
            month / 12, levels.reshape(1, -1), still + discount, still + self._market.volatility, still, still
        )

    def _exposure(self, slopes: Floats) -> Exposure:
        reading = np.zeros((4, slopes.size))
        reading[INDEX] = slopes.ravel()

        def read(multiple: float | None, bump: object) -> Floats:
            if multiple or bump:
                raise InputError(f"{type(self._strategy).__name__} reads more than delta, which a block does not have.")
            return reading

        return Exposure(self._market, read)

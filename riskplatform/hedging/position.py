"""A strategy's holdings, and the gains and costs that they bring a cohort."""

import numpy as np

from riskplatform.errors import InputError
from riskplatform.hedging import kernels
from riskplatform.hedging.instruments import Instrument
from riskplatform.hedging.quotes import Quotes
from riskplatform.hedging.sensitivities import Exposure
from riskplatform.hedging.strategies import Strategy
from riskplatform.numerics.arrays import Flags
from riskplatform.numerics.streams import ByPath
from riskplatform.projection import Cohort

NO_ROLL = np.zeros(0)


class Hedge(ByPath):
    """The holdings for one policy in force. A policy that leaves takes its hedge with it, even between rebalancings."""

    def __init__(self, strategy: Strategy, instruments: tuple[Instrument, ...], premium: float, n_paths: int) -> None:
        self.strategy, self._band = strategy, strategy.band * premium
        self.cost_rates = [strategy.cost_of(each) for each in instruments]
        self.holdings = np.zeros((len(instruments), n_paths))
        self.gain = np.zeros(n_paths)
        """In the last step, net of financing and discounted to today."""

    def mark(self, before: Quotes, after: Quotes) -> None:
        opening, closing = (kernels.Marks(each.traded, each.state.discount) for each in (before, after))
        kernels.mark(self.holdings, opening, closing, self.gain)

    def rebalance(self, exposure: Exposure, quotes: Quotes, rolled: bool) -> None:
        strategy = self.strategy
        wanted = np.ascontiguousarray(strategy.holdings(exposure, quotes), dtype=float)
        if wanted.shape != self.holdings.shape:
            raise InputError(
                f"{type(strategy).__name__}.holdings returned shape {wanted.shape}, but it must have one row "
                f"for each instrument and one column for each path: {self.holdings.shape}."
            )
        if strategy.ratio != 1:
            wanted = strategy.ratio * wanted
        if self._band and not rolled:
            within = (np.abs((wanted - self.holdings) * quotes.sizes) <= self._band).all(axis=0)
            wanted = np.where(within, self.holdings, wanted)
        self.holdings = wanted


class Position(ByPath):
    """One hedge, held for the policies in force of one cohort. Trades are followed if they cost, or if `counted`."""

    def __init__(self, hedge: Hedge, cohort: Cohort, counted: bool) -> None:
        self.hedge, self.cohort, n_paths = hedge, cohort, cohort.cash.size
        self.gains, self.costs = np.zeros((2, n_paths))
        """Discounted to today. Gains are net of financing, and before costs."""
        self._held, self.turnover = np.zeros((2, len(hedge.cost_rates) * (counted or any(hedge.cost_rates)), n_paths))
        """(instrument, path): the sum of the sizes traded."""

    def book_gain(self) -> None:
        self.cohort.accrue(self.hedge.gain, self.gains)

    def trade(self, closing: Quotes, opening: Quotes, rolled: Flags) -> None:
        """Between the contracts that were in hand, and those after the date's rolls."""
        hedge, discount = self.hedge, opening.state.discount
        for row in range(len(self._held)):
            sizes = opening.sizes[row], closing.sizes[row] if rolled[row] else NO_ROLL
            order = kernels.Trade(hedge.holdings[row], self.cohort.in_force, *sizes, discount, hedge.cost_rates[row])
            kernels.trade(order, self._held[row], self.turnover[row], self.costs)

"""A strategy's holdings, and the gains that they bring a cohort."""

import numpy as np

from riskplatform.errors import InputError
from riskplatform.hedging import kernels
from riskplatform.hedging.instruments import Index, Instrument, Quotes
from riskplatform.hedging.strategies import Strategy
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import ByPath
from riskplatform.projection import Cohort


class Hedge(ByPath):
    """The holdings for one policy in force. A policy that leaves takes its hedge with it, even between rebalancings."""

    def __init__(self, strategy: Strategy, instruments: tuple[Instrument, ...], n_paths: int) -> None:
        self.strategy, self.instruments = strategy, instruments
        self.holdings = np.zeros((len(instruments), n_paths))
        self.gain = np.zeros(n_paths)
        """In the last step, net of financing and discounted to today."""

    def mark(self, before: Quotes, after: Quotes) -> None:
        kernels.mark(self.holdings, before.discounted, after.discounted, self.gain)

    def rebalance(self, exposure: Floats, quotes: Quotes) -> None:
        holdings = np.ascontiguousarray(self.strategy.holdings(exposure, quotes), dtype=float)
        if holdings.shape != self.holdings.shape:
            raise InputError(
                f"{type(self.strategy).__name__}.holdings returned shape {holdings.shape}, but it must have one row "
                f"for each instrument and one column for each path: {self.holdings.shape}."
            )
        self.holdings = holdings


class Position(ByPath):
    """One hedge, held for the policies in force of one cohort."""

    def __init__(self, hedge: Hedge, cohort: Cohort) -> None:
        self.hedge, self.cohort = hedge, cohort
        self.gains = np.zeros_like(cohort.cash)
        """Net of financing and costs, discounted to today."""
        self._index_units = np.zeros_like(cohort.cash)

    def book_gain(self) -> None:
        self.cohort.accrue(self.hedge.gain, self.gains)

    def pay_costs(self, quotes: Quotes) -> None:
        hedge = self.hedge
        if hedge.strategy.cost and Index() in hedge.instruments:
            row = hedge.instruments.index(Index())
            units = hedge.holdings[row] * self.cohort.in_force
            self.gains -= hedge.strategy.cost * np.abs(units - self._index_units) * quotes.discounted[row]
            self._index_units = units

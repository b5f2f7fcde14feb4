"""One strategy's holdings and gains on a block of paths."""

import numpy as np

from riskplatform.errors import InputError
from riskplatform.hedging import kernels
from riskplatform.hedging.instruments import Index, Instrument, Quotes
from riskplatform.hedging.strategies import Strategy
from riskplatform.numerics.arrays import Floats


class Position:
    def __init__(self, strategy: Strategy, instruments: tuple[Instrument, ...], n_paths: int) -> None:
        self._strategy, self.instruments = strategy, instruments
        self._holdings = np.zeros((len(instruments), n_paths))
        self._covered = np.ones(n_paths)
        """The weight in force when the holdings were last set."""
        self.gains = np.zeros(n_paths)
        """Net of financing and costs, discounted to today."""

    def mark(self, moves: Floats) -> None:
        """Book the instruments' changes in discounted price since the last date."""
        kernels.add_products(self._holdings, moves, self.gains)

    def rebalance(self, exposure: Floats, in_force: Floats, quotes: Quotes) -> None:
        holdings = np.ascontiguousarray(self._strategy.holdings(exposure, quotes), dtype=float)
        if holdings.shape != self._holdings.shape:
            raise InputError(
                f"{type(self._strategy).__name__}.holdings returned shape {holdings.shape}, but it must have one row "
                f"for each instrument and one column for each path: {self._holdings.shape}."
            )
        self._trade(holdings, in_force, quotes)

    def release(self, in_force: Floats, quotes: Quotes) -> None:
        """Close the hedge of the policies that have left since it was set, and leave the rest alone."""
        remaining = np.divide(in_force, self._covered, out=np.zeros_like(in_force), where=self._covered > 0)
        self._trade(self._holdings * remaining, in_force, quotes)

    def _trade(self, holdings: Floats, in_force: Floats, quotes: Quotes) -> None:
        if self._strategy.cost and Index() in self.instruments:
            row = self.instruments.index(Index())
            self.gains -= self._strategy.cost * np.abs(holdings[row] - self._holdings[row]) * quotes.discounted[row]
        self._holdings = holdings
        self._covered[:] = in_force

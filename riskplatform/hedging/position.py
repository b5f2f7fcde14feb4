"""A strategy's holdings on one index, and the trades that keep them up."""

import numpy as np

from riskplatform.errors import InputError
from riskplatform.hedging import kernels
from riskplatform.hedging.instruments import Quotes
from riskplatform.hedging.programme import Leg, Programme, state_of_index
from riskplatform.hedging.sensitivities import Exposure
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import ByPath
from riskplatform.projection.stream import INDEX, Greek, GreekNotKept, UnitLiability

NO_ROLL = np.zeros(0)


class InstrumentQuotes:
    """One basket of instruments, quoted on the current date. Legs that trade the same instruments share it."""

    before: Quotes
    """The contracts that were in hand as the last step opened, at that date's prices."""
    closing: Quotes
    """The same contracts, at the current date's prices."""
    current: Quotes
    """The contracts in hand after the current date's rolls."""

    def __init__(self, leg: Leg) -> None:
        self.basket = leg.basket
        self.index = leg.index

    def arrive(self, date: int, state: MarketState) -> None:
        state = state_of_index(state, self.index)
        if date == 0:
            self.before = self.closing = self.current = self.basket.open(state)
            return
        self.before = self.current
        self.closing = self.before.on(state)
        self.current = self.closing.renewed(date)

    def inherit(self, parents: Integers) -> None:
        self.current = self.current.inherited_by(parents)


class UnitHedge(ByPath):
    """One leg's holdings for each unit of a liability. Streams that share the unit share them."""

    def __init__(
        self, programme: Programme, leg: Leg, unit: UnitLiability, quotes: InstrumentQuotes, n_paths: int
    ) -> None:
        self.programme = programme
        self.leg = leg
        self.unit = unit
        self.quotes = quotes
        self.holdings = np.zeros((len(leg.labels), n_paths))
        """(instrument, path)"""
        self.gain = np.zeros(n_paths)
        """In the last step, net of financing and discounted to today."""

    def mark(self) -> None:
        before, closing = self.quotes.before, self.quotes.closing
        opening_marks = kernels.Marks(before.traded, before.state.discount)
        kernels.mark(self.holdings, opening_marks, kernels.Marks(closing.traded, closing.state.discount), self.gain)

    def exposure(self) -> Exposure:
        """Return the Greeks that this leg is to hedge."""
        return Exposure(self.quotes.current.market, self._read)

    def rebalance(self, exposure: Exposure, date: int) -> None:
        strategy, quotes = self.programme.strategy, self.quotes.current
        name = type(strategy).__name__
        try:
            wanted = np.ascontiguousarray(self.leg.strategy.holdings(exposure, quotes), dtype=float)
        except GreekNotKept as error:
            raise InputError(
                f'{name} reads the {error} of a block. Return "{error}" from its property `reads`.'
            ) from None
        if wanted.shape != self.holdings.shape:
            raise InputError(
                f"{name}.holdings returned shape {wanted.shape}, but it must have one row "
                f"for each instrument and one column for each path: {self.holdings.shape}."
            )
        if strategy.ratio != 1:
            wanted = strategy.ratio * wanted
        if strategy.band and not self.leg.basket.rolls[date].any():
            trades = np.abs((wanted - self.holdings) * quotes.sizes)
            wanted = np.where((trades <= strategy.band * self.programme.size).all(axis=0), self.holdings, wanted)
        self.holdings = wanted

    def _read(self, multiple: float | None, bump: Greek | None) -> Floats:
        if self.leg.is_main:
            return self.unit.read(self.leg.index, multiple, bump)
        linear = self.unit.read(self.leg.index).copy()
        linear[INDEX] *= multiple or 1.0
        return linear


class Position(ByPath):
    """A `UnitHedge`, held for all the units in force. It follows its trades if they cost or are `counted`."""

    def __init__(self, hedge: UnitHedge, counted: bool) -> None:
        self.hedge = hedge
        n_followed = len(hedge.holdings) if counted or any(hedge.leg.cost_rates) else 0
        self._held = np.zeros((n_followed, hedge.gain.size))
        self.turnover = np.zeros(self._held.shape)
        """(instrument, path): the sum of the sizes traded."""

    def trade(self, date: int, units: Floats, costs: Floats) -> None:
        """Go from the contracts that were in hand to those now wanted, and add to the discounted `costs`."""
        hedge, quotes = self.hedge, self.hedge.quotes
        for row in range(len(self._held)):
            closed_sizes = quotes.closing.sizes[row] if hedge.leg.basket.rolls[date, row] else NO_ROLL
            discount, cost_rate = quotes.current.state.discount, hedge.leg.cost_rates[row]
            order = kernels.Trade(
                hedge.holdings[row], units, quotes.current.sizes[row], closed_sizes, discount, cost_rate
            )
            kernels.trade(order, self._held[row], self.turnover[row], costs)

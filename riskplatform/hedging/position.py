"""A strategy's holdings on one index, and the trades that keep them up."""

from collections.abc import Hashable, Sequence

import numpy as np

from riskplatform.errors import InputError
from riskplatform.hedging import kernels
from riskplatform.hedging.instruments import Quotes
from riskplatform.hedging.joint import JointQuotes
from riskplatform.hedging.programme import Leg, Programme
from riskplatform.hedging.sensitivities import Exposure
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import ByPath
from riskplatform.projection.stream import FACTOR, INDEX, RATE, Greek, GreekNotKept, UnitLiability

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
        self.underlying = leg.underlying

    def arrive(self, date: int, state: MarketState) -> None:
        state = self.underlying.state(state)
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

    def wanted(self, exposures: dict[Hashable, Exposure]) -> Floats:
        """Return the holdings that hedge this leg's index by itself. Legs that read alike share their `exposures`."""
        quotes = self.quotes.current
        key = self.unit, self.leg.index, self.leg.is_main
        exposure = exposures.setdefault(key, Exposure(quotes.market, self._read))
        name = type(self.programme.strategy).__name__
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
        return wanted

    def rebalance(self, wanted: Floats, date: int) -> None:
        """Go to the strategy's ratio of the holdings that hedge in full, unless every trade is within its band."""
        strategy, quotes = self.programme.strategy, self.quotes.current
        if strategy.ratio != 1:
            wanted = strategy.ratio * wanted
        if strategy.band and not self.leg.basket.rolls[date].any():
            trades = np.abs((wanted - self.holdings) * quotes.sizes)
            wanted = np.where((trades <= strategy.band * self.programme.size).all(axis=0), self.holdings, wanted)
        self.holdings = wanted

    def _read(self, multiple: float | None, bump: Greek | None) -> Floats:
        """Return the liability's reading, in the terms of this leg's index and of its model."""
        leg = self.leg
        if not leg.is_main:
            own_delta = self.unit.read(leg.index).copy()
            own_delta[INDEX] *= multiple or 1.0
            own_delta[[FACTOR, RATE]] = 0.0
            return own_delta
        reading = self.unit.read(leg.index, multiple, bump)
        if leg.underlying.factor_ratio not in (0, 1):
            reading = reading.copy()
            reading[FACTOR] /= leg.underlying.factor_ratio
        return reading


def rebalance(hedges: Sequence[UnitHedge], state: MarketState, date: int, exposures: dict[Hashable, Exposure]) -> None:
    """Set the holdings of all the legs with which one programme hedges one liability."""
    for hedge, wanted in zip(hedges, wanted_holdings(hedges, state, date, exposures), strict=True):
        hedge.rebalance(wanted, date)


def wanted_holdings(
    hedges: Sequence[UnitHedge], state: MarketState, date: int, exposures: dict[Hashable, Exposure]
) -> list[Floats]:
    """Return the holdings that hedge in full, before the ratio and the band, for each of the same legs."""
    programme = hedges[0].programme
    if programme.shared_risks and (rule := programme.strategy.joint_holdings):
        legs = [(hedge.leg.underlying, hedge.quotes.current) for hedge in hedges]
        together = rule(JointQuotes(programme.shared_risks, state, legs, hedges[0].unit))
        wanted = np.split(together, np.cumsum([len(hedge.holdings) for hedge in hedges[:-1]], dtype=int))
    else:
        wanted = [hedge.wanted(exposures) for hedge in hedges]
    for hedge, of_leg in zip(hedges, wanted, strict=True):
        if ladder := hedge.leg.ladder:
            quotes = hedge.quotes.current
            ladder.spread(date, of_leg, quotes.rho if "rho" in programme.strategy.reads else quotes.reading[:, RATE])
    return wanted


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

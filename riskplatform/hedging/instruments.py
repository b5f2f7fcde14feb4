"""The instrument seam, and the instruments that are linear in the index or in bonds."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.markets import Market, MarketState, Rates
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT, regular_dates
from riskplatform.parameters import KeyProblem, Number, Parameters, Share, Usual
from riskplatform.projection.stream import INDEX, LEVEL, RATE, Greek

Term = Annotated[Number, Field(ge=0.002, le=100)]


class Issue(NamedTuple):
    """The contract that is held until the next roll."""

    time: float
    terms: Floats
    """(term, path): whatever differs between paths, such as the strike."""


@dataclass(frozen=True)
class Pricer:
    """A model, ready to price one instrument."""

    market: Market
    horizon: float

    @cached_property
    def rates(self) -> Rates:
        return self.market.rates


class Instrument(Parameters):
    """A traded claim with no interim payments.

    Parameters
    ----------
    cost
        The share of its `size` that each trade loses.
    index
        The name of its underlying, in a market of several indices. By default the index and its futures are held on
        every index, and anything else is on the first.
    """

    cost: Annotated[Share | None, Usual(0.05)] = None
    index: str | None = None
    greeks: ClassVar[tuple[Greek, ...]]
    """The Greeks that it is fit to hedge."""
    on_every_index: ClassVar[bool] = False
    """Whether it is held on each index of the market, unless it names one."""

    def rolls(self, horizon: float) -> Floats:
        """When the contract in hand is replaced by a new one. Today is the first."""
        return np.zeros(1)

    def pricer(self, market: Market, times: Floats, highest_factor: float | None) -> Pricer:
        """Do whatever work can be done once, before any path is drawn."""
        return Pricer(market, float(times[-1]))

    def issue(self, pricer: Pricer, state: MarketState) -> Issue:
        return Issue(state.time, np.zeros((0, state.discount.size)))

    def observe(self, issue: Issue, state: MarketState) -> Issue:
        """The contract after a date's fixing, which leaves its price as it was."""
        return issue

    @abstractmethod
    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        """Write one unit's price and slopes into the zeroed rows of `out`."""

    def kinked(self, issue: Issue, state: MarketState) -> bool:
        """It expires on this date, with a payoff that no slopes describe."""
        return False

    def size(self, issue: Issue, state: MarketState, price: Floats) -> Floats:
        """The amount that one unit counts for in costs, turnover and bands."""
        return price


class Rolled(Instrument):
    """One with a `term`, which is replaced every `roll` years: by default quarterly, or at expiry if that is sooner."""

    term: Term
    roll: Term | None = None

    @model_validator(mode="after")
    def _rolls_in_time(self) -> Self:
        if self.roll and self.roll > self.term + INSTANT:
            raise KeyProblem(
                "roll", f"is {self.roll:g}, but the contract has expired by then. Keep it within the term."
            )
        return self

    def rolls(self, horizon: float) -> Floats:
        return regular_dates(horizon, 1 / (self.roll or min(self.term, 0.25)))

    def time_left(self, issue: Issue, state: MarketState) -> float:
        left = round(issue.time + self.term - state.time, 10)
        return left if left > 2 * INSTANT else 0.0


class Index(Instrument):
    """The total-return index."""

    kind: Literal["index"] = "index"
    greeks: ClassVar[tuple[Greek, ...]] = ("delta",)
    on_every_index: ClassVar[bool] = True

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        out[LEVEL] = out[INDEX] = state.index[0]


class Futures(Rolled):
    """On the index, valued as a forward that costs nothing to enter. Its size is the index's value."""

    kind: Literal["futures"] = "futures"
    term: Term = 0.25
    greeks: ClassVar[tuple[Greek, ...]] = ("delta",)
    on_every_index: ClassVar[bool] = True

    def issue(self, pricer: Pricer, state: MarketState) -> Issue:
        bond = state.bonds(pricer.rates, [state.time + self.term])
        return Issue(state.time, state.index[:1] / bond)

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        _quote_bond(issue.time + self.term, pricer.rates, state, out)
        for row in (LEVEL, RATE):
            out[row] *= -issue.terms[0]
        out[LEVEL] += state.index[0]
        out[INDEX] = state.index[0]

    def size(self, issue: Issue, state: MarketState, price: Floats) -> Floats:
        level: Floats = state.index[0]
        return level


class Bond(Instrument):
    """A zero-coupon bond that matures with the contract, or else one of this `term`, replaced every `roll` years."""

    kind: Literal["bond"] = "bond"
    term: Term | None = None
    roll: Term | None = None
    greeks: ClassVar[tuple[Greek, ...]] = ("rho",)

    @model_validator(mode="after")
    def _rolls_in_time(self) -> Self:
        if self.roll and self.roll > (self.term or 0) + INSTANT:
            raise KeyProblem("roll", f"is {self.roll:g}, which needs a term at least as long.")
        return self

    def rolls(self, horizon: float) -> Floats:
        return regular_dates(horizon, 1 / (self.roll or min(self.term / 2, 1))) if self.term else np.zeros(1)

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        _quote_bond(issue.time + self.term if self.term else pricer.horizon, pricer.rates, state, out)


class Swap(Rolled):
    """Receives the par rate against the floating rate, both yearly, on a notional of 1. It is replaced every `roll`
    years, and so before it pays."""

    kind: Literal["swap"] = "swap"
    term: Annotated[Number, Field(ge=2, le=100)] = 10.0
    roll: Annotated[Term, Field(le=1)] = 1.0
    greeks: ClassVar[tuple[Greek, ...]] = ("rho",)

    def issue(self, pricer: Pricer, state: MarketState) -> Issue:
        """The terms are the par rate, and the floating leg's worth on its first payment."""
        times, accruals = self._payments()
        bonds = state.bonds(pricer.rates, state.time + times)
        return Issue(state.time, np.array([(1 - bonds[-1]) / (accruals @ bonds), 1 / bonds[0]]))

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        (par, floating), (times, accruals) = issue.terms, self._payments()
        bonds = state.bonds(pricer.rates, issue.time + times)
        durations = np.array([pricer.rates.duration(issue.time + time - state.time) for time in times])
        for row, weights in ((LEVEL, np.ones(times.size)), (RATE, -durations)):
            out[row] = par * ((weights * accruals) @ bonds) + weights[-1] * bonds[-1] - weights[0] * floating * bonds[0]

    def size(self, issue: Issue, state: MarketState, price: Floats) -> Floats:
        return np.ones(price.size)

    def _payments(self) -> tuple[Floats, Floats]:
        times = np.minimum(np.arange(1.0, math.ceil(self.term) + 1), self.term)
        return times, np.diff(times, prepend=0.0)


def _quote_bond(maturity: float, rates: Rates, state: MarketState, out: Floats) -> None:
    known = not rates.stochastic
    out[LEVEL] = rates.bond(state.time, maturity, np.zeros(1)) if known else state.bonds(rates, [maturity])[0]
    np.multiply(out[LEVEL], -rates.duration(maturity - state.time), out=out[RATE])

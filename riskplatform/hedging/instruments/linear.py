"""The instruments that are linear in the index or in bonds."""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.hedging.instruments.instrument import Instrument, Issue, Pricer, Rolled, Term
from riskplatform.markets import MarketState, Rates
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT, regular_dates
from riskplatform.parameters import KeyProblem, Number
from riskplatform.projection.stream import INDEX, LEVEL, RATE, Greek


class Index(Instrument):
    """The total-return index itself, whose size is its value.

    See Also
    --------
    Instrument : The cost of a trade and the underlying index, which every instrument takes.
    """

    kind: Literal["index"] = "index"
    greeks: ClassVar[tuple[Greek, ...]] = ("delta",)
    on_every_index: ClassVar[bool] = True

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        out[LEVEL] = out[INDEX] = state.index[0]


class Futures(Rolled):
    """Futures on the index, valued as a forward that costs nothing to enter.

    The price is S − K·P, for the index S, the forward price K on the day of issue, and the zero-coupon bond P that
    matures with the contract. Their convexity under stochastic rates is left out. Their size is the index's value.

    Parameters
    ----------
    term
        The years from issue to delivery.
    roll
        The years between replacements, at most the `term`. By default it is a quarter, or the term if that is less.

    See Also
    --------
    Instrument : The cost of a trade and the underlying index, which every instrument takes.
    """

    kind: Literal["futures"] = "futures"
    term: Term = 0.25
    greeks: ClassVar[tuple[Greek, ...]] = ("delta",)
    on_every_index: ClassVar[bool] = True

    def issue(self, pricer: Pricer, state: MarketState) -> Issue:
        bond = state.bonds(pricer.rates, [state.time + self.term])
        return Issue(state.time, state.index[:1] / bond)

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        _quote_bond(issue.time + self.term, pricer.rates, state, out)
        forward_price = issue.terms[0]
        for row in (LEVEL, RATE):
            out[row] *= -forward_price
        out[LEVEL] += state.index[0]
        out[INDEX] = state.index[0]

    def size(self, issue: Issue, state: MarketState, price: Floats) -> Floats:
        level: Floats = state.index[0]
        return level


class Bond(Instrument):
    """A zero-coupon bond, whose size is its value.

    Parameters
    ----------
    term
        The years from issue to maturity. If it is left out, one bond that matures with the contract is held throughout.
    roll
        The years between replacements, which needs a `term` at least as long. By default it is half the term, up to 1.

    See Also
    --------
    Instrument : The cost of a trade and the underlying index, which every instrument takes.
    """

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
        if not self.term:
            return np.zeros(1)
        return regular_dates(horizon, 1 / (self.roll or min(self.term / 2, 1)))

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        maturity = issue.time + self.term if self.term else pricer.horizon
        _quote_bond(maturity, pricer.rates, state, out)

    def payments(self, rates: Rates, years_left: float) -> tuple[Floats, Floats]:
        """Return the term and the present value of a new bond's payment, when the hedge has `years_left` to run."""
        term = self.term or years_left
        return np.array([term]), np.array([rates.discount(term)])


class Swap(Rolled):
    """An interest-rate swap that receives the par rate against the floating rate, both yearly, on a notional of 1.

    It is replaced before it makes any payment. Its size is its notional.

    Parameters
    ----------
    term
        The years from issue to the last payment, which are at least 2.
    roll
        The years between replacements, which are at most 1.

    See Also
    --------
    Instrument : The cost of a trade and the underlying index, which every instrument takes.
    """

    kind: Literal["swap"] = "swap"
    term: Annotated[Number, Field(ge=2, le=100)] = 10.0
    roll: Annotated[Term, Field(le=1)] = 1.0
    greeks: ClassVar[tuple[Greek, ...]] = ("rho",)

    def issue(self, pricer: Pricer, state: MarketState) -> Issue:
        """Fix two terms: the par rate, and what the floating leg with its notional is worth on its first payment."""
        times, accruals = self._schedule()
        bonds = state.bonds(pricer.rates, state.time + times)
        par_rate = (1 - bonds[-1]) / (accruals @ bonds)
        return Issue(state.time, np.array([par_rate, 1 / bonds[0]]))

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        par_rate, floating_at_reset = issue.terms
        times, accruals = self._schedule()
        bonds = state.bonds(pricer.rates, issue.time + times)
        durations = np.array([pricer.rates.duration(issue.time + time - state.time) for time in times])
        # The price and its slope by the short rate are the same sum of bonds, with different weights.
        for row, weights in ((LEVEL, np.ones(times.size)), (RATE, -durations)):
            fixed_leg = par_rate * ((weights * accruals) @ bonds) + weights[-1] * bonds[-1]
            floating_leg = weights[0] * floating_at_reset * bonds[0]
            out[row] = fixed_leg - floating_leg

    def size(self, issue: Issue, state: MarketState, price: Floats) -> Floats:
        return np.ones(price.size)

    def payments(self, rates: Rates, years_left: float) -> tuple[Floats, Floats]:
        """Return the terms and the present values of the payments that a new swap amounts to, on today's curve."""
        times, accruals = self._schedule()
        bonds = rates.bonds(0.0, times, np.zeros(1))[:, 0]
        values = (1 - bonds[-1]) / (accruals @ bonds) * accruals * bonds
        values[0] -= 1
        values[-1] += bonds[-1]
        return times, values

    def _schedule(self) -> tuple[Floats, Floats]:
        """Return the payment times from issue, and the years that each accrues. Any short period comes last."""
        times = np.minimum(np.arange(1.0, math.ceil(self.term) + 1), self.term)
        return times, np.diff(times, prepend=0.0)


def _quote_bond(maturity: float, rates: Rates, state: MarketState, out: Floats) -> None:
    """Write a zero-coupon bond's price and its slope by the short rate into `out`."""
    if rates.stochastic:
        out[LEVEL] = state.bonds(rates, [maturity])[0]
    else:
        out[LEVEL] = rates.bond(state.time, maturity, np.zeros(1))
    np.multiply(out[LEVEL], -rates.duration(maturity - state.time), out=out[RATE])

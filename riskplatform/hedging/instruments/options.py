"""The instruments that carry gamma and vega."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator

from riskplatform.hedging.instruments.instrument import Issue, Pricer, Rolled, Term
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import Positive, as_decimal
from riskplatform.projection.stream import FACTOR, INDEX, LEVEL, Greek
from riskplatform.valuation.puts import PutPrices

HIGHEST_STRIKE = 20
"""A strike is a share of the index, so one above this is taken for a percentage or a level, and refused."""
FACTOR_BUMP = 1e-3
"""A variance swap's slope by the volatility factor is a forward difference over this."""


def _share_of_index(strike: float) -> float:
    if strike > HIGHEST_STRIKE:
        raise ValueError(f"is {strike:g}, but it is a share of the index: 1 is at the money.{as_decimal(strike)}")
    return strike


Strike = Annotated[Positive, AfterValidator(_share_of_index)]


@dataclass(frozen=True)
class _PutPricer(Pricer):
    prices: PutPrices


class Put(Rolled):
    """A European put on the index, priced by the PDE.

    Its size is the index's value, and one that expires is settled at no cost.

    Parameters
    ----------
    term
        The years from issue to expiry.
    strike
        The strike as a share of the index's level on each roll: 1 is at the money.
    roll
        The years between replacements, at most the `term`. By default it is a quarter, or the term if that is less.

    See Also
    --------
    Instrument : The cost of a trade and the underlying index, which every instrument takes.
    """

    kind: Literal["put"] = "put"
    term: Term = 1.0
    strike: Strike = 1.0
    greeks: ClassVar[tuple[Greek, ...]] = ("delta", "gamma", "vega")

    def pricer(self, market: Market, times: Floats, highest_factor: float | None) -> Pricer:
        horizon = float(times[-1])
        rolls = self.rolls(horizon)
        last_roll = rolls[np.searchsorted(rolls, times[1:] - 2 * INSTANT) - 1]  # before each date, and not on it
        ages = times[1:] - last_roll
        return _PutPricer(market, horizon, PutPrices(market, self.term, ages, horizon, highest_factor))

    def issue(self, pricer: Pricer, state: MarketState) -> Issue:
        return Issue(state.time, self.strike * state.index[:1])

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        assert isinstance(pricer, _PutPricer)
        pricer.prices.quote(state, issue.time, issue.terms[0], out)

    def kinked(self, issue: Issue, state: MarketState) -> bool:
        return not self.time_left(issue, state)

    def size(self, issue: Issue, state: MarketState, price: Floats) -> Floats:
        """Return the index's value, or zero for a put that expires, since that is settled and not traded."""
        live: Floats = state.index[0] * (self.time_left(issue, state) > 0)
        return live


class VarianceSwap(Rolled):
    """A swap that pays the realised variance a year less its fair strike, with interest from the day of issue.

    Each date adds 2(R − 1 − ln R) for the index's return R over the short rate. That is the squared log return to
    second order, and is what options replicate, so that the strike is the model's VIX² for the term, however far
    apart the dates are. Its size is its vega notional: a cost of 0.005 is half a point of volatility.

    Parameters
    ----------
    term
        The years from issue to expiry.
    roll
        The years between replacements, at most the `term`. By default it is a quarter, or the term if that is less.

    See Also
    --------
    Instrument : The cost of a trade and the underlying index, which every instrument takes.
    """

    kind: Literal["variance-swap"] = "variance-swap"
    term: Term = 1.0
    greeks: ClassVar[tuple[Greek, ...]] = ("gamma", "vega")

    def issue(self, pricer: Pricer, state: MarketState) -> Issue:
        """Fix four terms: the strike, the discount factor, the discounted index last seen, and the variance so far."""
        strike = _fair_variance(pricer.market, state.factor, self.term)
        discounted_index = state.index[0] * state.discount
        return Issue(state.time, np.array([strike, state.discount, discounted_index, np.zeros_like(strike)]))

    def observe(self, issue: Issue, state: MarketState) -> Issue:
        strike, discount_at_issue, _, _ = issue.terms
        discounted_index = state.index[0] * state.discount
        realised, _ = self._realised(issue, state)
        return Issue(issue.time, np.array([strike, discount_at_issue, discounted_index, realised]))

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        strike, discount_at_issue, _, _ = issue.terms
        realised, realised_slope = self._realised(issue, state)
        notional = discount_at_issue / state.discount / self.term  # with interest, for each unit of total variance
        out[LEVEL] = notional * (realised - strike * self.term)
        out[INDEX] = notional * realised_slope
        if time_left := self.time_left(issue, state):
            expected = _fair_variance(pricer.market, state.factor, time_left)
            bumped = _fair_variance(pricer.market, state.factor + FACTOR_BUMP, time_left)
            out[LEVEL] += notional * time_left * expected
            out[FACTOR] = notional * time_left * (bumped - expected) / FACTOR_BUMP

    def size(self, issue: Issue, state: MarketState, price: Floats) -> Floats:
        strike = issue.terms[0]
        vega: Floats = 2 * np.sqrt(strike) * self.time_left(issue, state) / self.term
        return vega

    def _realised(self, issue: Issue, state: MarketState) -> tuple[Floats, Floats]:
        """Return the total variance realised up to this state, and its slope by the log index."""
        _, _, last_index, realised_before = issue.terms
        growth = state.index[0] * state.discount / last_index
        return realised_before + 2 * (growth - 1 - np.log(growth)), 2 * (growth - 1)


def _fair_variance(market: Market, factor: Floats, term: float) -> Floats:
    """Return the model's VIX² for this term."""
    return market.mean_variance(factor, term) + market.vix_squared_from_jumps

"""The instruments that carry gamma and vega."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator

from riskplatform.hedging.instruments import Issue, Pricer, Rolled, Term
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import Positive, as_decimal
from riskplatform.projection.stream import FACTOR, INDEX, LEVEL, Greek
from riskplatform.valuation.puts import PutPrices


def _share_of_index(strike: float) -> float:
    if strike > 20:
        raise ValueError(f"is {strike:g}, but it is a share of the index: 1 is at the money.{as_decimal(strike)}")
    return strike


Strike = Annotated[Positive, AfterValidator(_share_of_index)]


@dataclass(frozen=True)
class _PutPricer(Pricer):
    prices: PutPrices


class Put(Rolled):
    """A European put on the index, struck at `strike` times its level on each roll. Its size is the index's value."""

    kind: Literal["put"] = "put"
    term: Term = 1.0
    strike: Strike = 1.0
    greeks: ClassVar[tuple[Greek, ...]] = ("delta", "gamma", "vega")

    def pricer(self, market: Market, times: Floats, highest_factor: float | None) -> Pricer:
        horizon = float(times[-1])
        rolls = self.rolls(horizon)
        ages = times[1:] - rolls[np.searchsorted(rolls, times[1:] - 2 * INSTANT) - 1]
        return _PutPricer(market, horizon, PutPrices(market, self.term, ages, horizon, highest_factor))

    def issue(self, pricer: Pricer, state: MarketState) -> Issue:
        return Issue(state.time, self.strike * state.index[:1])

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        assert isinstance(pricer, _PutPricer)
        pricer.prices.quote(state, issue.time, issue.terms[0], out)

    def kinked(self, issue: Issue, state: MarketState) -> bool:
        return not self.time_left(issue, state)

    def size(self, issue: Issue, state: MarketState, price: Floats) -> Floats:
        """One that expires is settled, and not traded."""
        live: Floats = state.index[0] * (self.time_left(issue, state) > 0)
        return live


class VarianceSwap(Rolled):
    """Pays the realised variance a year less its fair strike, with interest from the day of issue.

    Each date adds 2(R − 1 − ln R) for the index's return R over the short rate. That is the squared log return to
    second order, and is what options replicate, so that the strike is the model's VIX² for the term, however far
    apart the dates are. Its size is its vega notional: a cost of 0.005 is half a point of volatility.
    """

    kind: Literal["variance-swap"] = "variance-swap"
    term: Term = 1.0
    greeks: ClassVar[tuple[Greek, ...]] = ("gamma", "vega")

    def issue(self, pricer: Pricer, state: MarketState) -> Issue:
        """The terms are the strike, the discount factor, the last discounted index, and the sum so far."""
        strike = _fair_variance(pricer.market, state.factor, self.term)
        return Issue(state.time, np.array([strike, state.discount, state.index[0] * state.discount, 0 * strike]))

    def observe(self, issue: Issue, state: MarketState) -> Issue:
        strike, discount, *_ = issue.terms
        fixed = state.index[0] * state.discount, self._realised(issue, state)[0]
        return Issue(issue.time, np.array([strike, discount, *fixed]))

    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        (strike, discount, *_), left, step = issue.terms, self.time_left(issue, state), 1e-3
        (realised, slope), unit = self._realised(issue, state), discount / state.discount / self.term
        out[LEVEL], out[INDEX] = unit * (realised - strike * self.term), unit * slope
        if left:
            fair, higher = (_fair_variance(pricer.market, state.factor + shift, left) for shift in (0.0, step))
            out[LEVEL] += unit * left * fair
            out[FACTOR] = unit * left * (higher - fair) / step

    def size(self, issue: Issue, state: MarketState, price: Floats) -> Floats:
        vega: Floats = 2 * np.sqrt(issue.terms[0]) * self.time_left(issue, state) / self.term
        return vega

    def _realised(self, issue: Issue, state: MarketState) -> tuple[Floats, Floats]:
        """The sum up to this state, and its slope by the log index."""
        ratio = state.index[0] * state.discount / issue.terms[2]
        return issue.terms[3] + 2 * (ratio - 1 - np.log(ratio)), 2 * (ratio - 1)


def _fair_variance(market: Market, factor: Floats, term: float) -> Floats:
    return market.mean_variance(factor, term) + market.vix_squared_from_jumps

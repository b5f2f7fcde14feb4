"""The one interface behind which every valuation method sits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from riskplatform.behaviour import Behaviour, Static
from riskplatform.contracts import Contract
from riskplatform.contracts.schedule import dates_ahead
from riskplatform.contracts.surrender import SurrenderTiming
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT, Timeline, merge_dates
from riskplatform.surface import Price, PriceGreeks

EVENTFUL = "has no deaths, steps in the base, fees on dates, fund fees or policies in mid-life"
"""An engine's objection to a contract that is not `plain`."""
DATED = "lets the policyholder leave at any instant, and not on the dates of a hedge study or of monthly surrenders"
"""An engine's objection to a problem with a `timeline`."""
EMPTY = "needs an account above zero"

RATE_BUMP = 1e-4
VOLATILITY_BUMP = 5e-4

INDEX_MOVE = 0.01
VOLATILITY_MOVE = 0.01
RATE_MOVE = 0.001
"""The usual moves for which delta, vega and rho are quoted."""
GREEK_ACCURACY = 0.01
"""A Greek whose error is within this share of it needs no finer grid."""
NEGLIGIBLE_SHARE = 0.1
"""Nor does one whose error changes the effect of a usual move by less than this share of the tolerance."""


@dataclass(frozen=True)
class Problem:
    """One valuation: a contract in a market under a behaviour, and what is wanted of the answer."""

    contract: Contract
    market: Market
    behaviour: Behaviour
    tolerance: float
    """The error allowed for each 100 of premium."""
    timeline: Timeline | None = None
    """The dates of a simulation, or of monthly surrenders. Without them the policyholder may leave at any instant."""
    wants_surface: bool = False
    highest_factor: float | None = None
    """How far the surface must reach, for paths that go where the pricing model would not."""
    rate_reach: float = 0.0
    """The same for the short rate's deviation, either way."""
    value_only: bool = False
    """An engine may save work by returning the value less the account in place of the net liability."""
    any_base: bool = False
    """The surface must cover benefit bases that this behaviour would never reach, for a hedge that misjudges it."""
    surface_only: bool = False
    """Stop refining once the surface can get no finer, even if today's price is not yet within tolerance."""
    surrenders: SurrenderTiming = "continuous"
    """If it is "monthly", the behaviour surrenders and there is no `timeline`, one of those months is made."""
    spare_core: bool = field(default=False, compare=False)
    """Whether a second core is free for this problem. The answer does not depend on it."""

    @property
    def barrier(self) -> float | None:
        """The account at which everybody surrenders, if that is the rule."""
        return self.behaviour.exit_level if self.contract.surrender.allowed else None

    @property
    def needs_states(self) -> bool:
        """Whether the contract has terms that only an engine which `carries_states` can take."""
        terms = self.contract.withdrawal_terms
        return self.contract.has_states or bool(terms and terms.before_ratchet and self.contract.ratchet)

    def __post_init__(self) -> None:
        deaths = self.behaviour.parts[0][1].deaths  # a shock gives all of a mixture's rules the same
        if deaths and all(rule.deaths == deaths for _, rule in self.behaviour.parts):
            object.__setattr__(self, "contract", self.contract.with_deaths(deaths))
        if not (self.contract.surrender.allowed or self.contract.withdrawal_terms):
            object.__setattr__(self, "behaviour", Static())
        object.__setattr__(self, "behaviour", self.behaviour.for_contract(self.contract).simplified(self.contract))
        exits = self.contract.surrender.allowed and not self.behaviour.stays
        if self.surrenders == "monthly" and exits and self.timeline is None:
            object.__setattr__(self, "timeline", monthly_timeline(self.contract))


def monthly_timeline(contract: Contract) -> Timeline:
    """Return decisions today and at the end of each month since issue, with stops for the contract's other dates."""
    end = contract.maturity
    decisions = np.append(0.0, dates_ahead(contract.duration, end - 3 * INSTANT, per_year=12))
    events = [event.time for event in contract.events()]
    withdrawals = [date.time for date in contract.withdrawal_dates(np.array([0.0, end]))]
    return Timeline(merge_dates(end, decisions, events, withdrawals), decisions)


class Engine(ABC):
    """A method of valuation."""

    name: ClassVar[str]
    carries_states: ClassVar[bool] = False
    """Whether it takes the terms that need `contracts.rules`: those with states, and a ratchet after a withdrawal."""
    finds_worst_case: ClassVar[bool] = False

    def refusal(self, problem: Problem) -> str | None:
        """Return why this engine cannot take the problem, by its kind or by its own `objection`."""
        if problem.needs_states and not self.carries_states:
            return "takes no deferral, locked rate, death base, charge on the premium or ratchet after a withdrawal"
        if problem.behaviour.weighs_liability and not self.finds_worst_case:
            return "does not find the worst case when a fee is paid to others"
        return self.objection(problem)

    @abstractmethod
    def objection(self, problem: Problem) -> str | None:
        """Return why this engine cannot take the problem, or None if it can."""

    def suits(self, problem: Problem) -> bool:
        """Return whether to choose this engine ahead of those after it in the list, if it can take the problem."""
        return True

    @abstractmethod
    def price(self, problem: Problem) -> Price:
        """Return the value and the net liability."""

    @abstractmethod
    def price_and_greeks(self, problem: Problem) -> tuple[Price, PriceGreeks]:
        """Return the price and its Greeks."""


def first_reason(obstacles: Mapping[str, object]) -> str | None:
    """Return the first of an engine's objections that applies."""
    return next((reason for reason, applies in obstacles.items() if applies), None)


def rate_slope(function: Callable[[Market], Floats], market: Market, shift: float = RATE_BUMP) -> Floats:
    """Return the derivative of `function` for a parallel shift in all rates, by a central difference."""
    return (function(market.with_shifted_rates(shift)) - function(market.with_shifted_rates(-shift))) / (2 * shift)


def volatility_slope(function: Callable[[Market], Floats], market: Market, shift: float = VOLATILITY_BUMP) -> Floats:
    """Return the derivative of `function` by today's index volatility, by a central difference."""
    high = market.volatility_today + shift
    low = max(market.volatility_today - shift, 0.0)
    return (function(market.with_volatility(high)) - function(market.with_volatility(low))) / (high - low)


def greek_allowance(greek: Floats, move: Floats | float, tolerance: float) -> Floats:
    """Return the error up to which a Greek needs no finer grid.

    That is a small share of the Greek, or else an error that changes the effect of a usual `move` by much less than
    the `tolerance` of the value.
    """
    return np.asarray(np.maximum(GREEK_ACCURACY * np.abs(greek), NEGLIGIBLE_SHARE * tolerance / move))

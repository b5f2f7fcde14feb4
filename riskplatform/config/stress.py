"""The `[stress]` table, and the shocks that a study gets if it names none."""

import math
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from riskplatform.behaviour import Behaviour, Lapse, Optimal, Shock
from riskplatform.behaviour.income import IncomeHabits
from riskplatform.behaviour.rational import WorstCase
from riskplatform.behaviour.shocks import has_lapse_rate, has_slope
from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.parameters import KeyProblem, Labelled, Number, Parameters, Usual, as_decimal
from riskplatform.risk.levels import Level


class MarketShock(Labelled):
    """An instant move in the market.

    Parameters
    ----------
    equity
        The relative move in the index and the account: -0.3 is a fall of 30%.
    volatility
        The rise in today's volatility: 0.1 is ten points.
    rates
        The parallel shift in all interest rates: -0.01 is a fall of one point.
    """

    equity: Annotated[Number, Usual(1)] = 0.0
    volatility: Annotated[Number, Field(ge=-1, le=2), Usual(0.6)] = 0.0
    rates: Annotated[Number, Usual(0.1)] = 0.0

    @model_validator(mode="after")
    def _above_ruin(self) -> Self:
        if self.equity <= -1:
            raise KeyProblem("equity", f"is {self.equity:g}, but a fall is less than 100%.{as_decimal(self.equity)}")
        return self

    def applied(self, market: Market) -> Market:
        """Return the market after the shock to its volatility and rates. One that borrows its rates keeps doing so."""
        borrows = market.rate is None and market.curve is None
        shocked = market.model_copy(update={"rate": 0.0}) if borrows else market
        if self.volatility:
            shocked = shocked.with_higher_volatility(self.volatility)
        if borrows:
            return shocked.model_copy(update={"rate": None})
        return shocked.with_shifted_rates(self.rates) if self.rates else shocked


USUAL_MARKETS = {
    "equity −30%": MarketShock(equity=-0.3),
    "equity +30%": MarketShock(equity=0.3),
    "rates −1 point": MarketShock(rates=-0.01),
    "volatility +10 points": MarketShock(volatility=0.1),
}


class StressSettings(Parameters):
    """The `[stress]` table.

    Parameters
    ----------
    behaviour
        The name of the behaviour that is shocked, by default the valuation's.
    strategy
        The name of the hedge, which goes on assuming the behaviour from before the shock.
    level
        The level, in percent, of the CTE by which the shocks are ranked.
    limit
        For the reverse stress test, the hedged CTE that would be too much to bear. The test finds the shocks that reach
        it. By default it is the hedged CTE plus 2% of the premium.
    shocks
        The shocks to behaviour and mortality, by name. By default there is a usual set that suits the policies.
    markets
        The shocks to the market, by name. By default there is a usual set.
    joint
        The names of the shocks to behaviour that are also run after each market shock. By default all are, except that
        a large block leaves out the usual shocks to income, to deaths and to the worst case.
    """

    behaviour: str | None = None
    strategy: str | None = None
    level: Level = 95
    limit: Number | None = None
    shocks: dict[str, Shock] | None = None
    markets: dict[str, MarketShock] | None = None
    joint: tuple[str, ...] | None = None


class ShockScope(NamedTuple):
    """What a study's policies offer for a shock to act on."""

    contract: Contract
    """One that leaves every choice that any policy does."""
    charges_end: float | None
    """The year since issue in which the surrender charges end."""
    has_lives: bool
    has_lifetime_income: bool
    may_defer: bool
    """Whether a policy with withdrawals has no locked rate, which would show that its income has started."""
    pays_others: bool
    """Whether a management or fund fee leaves an account. If not, the worst case is the policyholder's optimum."""

    @property
    def leaves_a_choice(self) -> bool:
        return bool(self.contract.surrender.allowed or self.contract.withdrawal_terms)


class IncomeScope(NamedTuple):
    """The ways in which a behaviour's income can be moved."""

    earlier: bool
    later: bool
    utilisation: float | None
    """The lowest of its rules', or None if there is none to shock."""

    @classmethod
    def of(cls, base: Behaviour, scope: ShockScope) -> Self:
        habits = [
            rule
            for _, rule in base.parts
            if isinstance(rule, IncomeHabits) and (rule.has_income_habits or scope.has_lifetime_income)
        ]
        has_age = scope.may_defer and any(rule.income_age is not None for rule in habits)
        later = has_age or (scope.may_defer and scope.has_lifetime_income and bool(habits))
        return cls(has_age, later, min((rule.utilisation for rule in habits if rule.utilisation), default=None))


def usual_shocks(base: Behaviour, scope: ShockScope) -> dict[str, Shock]:
    """Return the shocks to behaviour and to deaths for a study that names none."""
    return usual_choices(base, scope) | _usual_further_shocks(base, scope)


def usual_choices(base: Behaviour, scope: ShockScope) -> dict[str, Shock]:
    """Return those of the usual shocks that move lapses, the amounts withdrawn, or the share that is optimal."""
    contract, charges_end = scope.contract, scope.charges_end
    rules = [rule for _, rule in base.parts]
    shocks: dict[str, Shock] = {}
    if contract.surrender.allowed:
        if any(map(has_lapse_rate, rules)):
            shocks |= {"lapses +50%": Shock(lapses=1.5), "lapses −50%": Shock(lapses=0.5)}
        else:
            shocks["5% a year lapse besides"] = Shock(extra_lapses=0.05)
        shocks["40% lapse today"] = Shock(mass_lapse=0.4)
        if charges_end:
            shocks["40% lapse when charges end"] = Shock(
                mass_lapse=0.4, mass_lapse_at=charges_end, mass_lapse_from="issue"
            )
        if slope := dynamic_slope(base):
            shocks |= {"dynamic slope doubled": Shock(slope=2 * slope), "no dynamic slope": Shock(slope=0)}
        elif slope is not None:
            shocks["lapses turn dynamic"] = Shock(slope=Lapse.model_fields["slope"].default)
    if contract.withdrawal_terms:
        shocks |= {"withdrawals −50%": Shock(withdrawals=0.5), "withdrawals +25%": Shock(withdrawals=1.25)}
    if scope.leaves_a_choice:
        if rules != [Optimal()]:
            shocks |= {"a quarter turn optimal": Shock(optimal=0.25), "all turn optimal": Shock(optimal=1)}
        if not any(map(has_lapse_rate, rules)) and not (base.stays and base.keeps_to_plan):
            shocks |= {"a quarter turn static": Shock(static=0.25), "all turn static": Shock(static=1)}
    return shocks


def _usual_further_shocks(base: Behaviour, scope: ShockScope) -> dict[str, Shock]:
    shocks: dict[str, Shock] = {}
    income = IncomeScope.of(base, scope)
    if income.earlier:
        shocks["income starts 5 years earlier"] = Shock(income_delay=-5)
    if income.later:
        shocks["income starts 5 years later"] = Shock(income_delay=5)
    if income.utilisation:
        shocks["utilisation −25%"] = Shock(utilisation=0.75)
        if income.utilisation < 1:
            shocks["full utilisation"] = Shock(utilisation=full_utilisation(income.utilisation))
    if can_turn_worst(base, scope):
        shocks |= {"a quarter turn worst-case": Shock(worst_case=0.25), "all turn worst-case": Shock(worst_case=1)}
    if scope.has_lives:
        shocks |= {"mortality: deaths +15%": Shock(mortality=1.15), "longevity: deaths −20%": Shock(mortality=0.8)}
    return shocks


def can_turn_worst(base: Behaviour, scope: ShockScope) -> bool:
    """Return whether the worst case for the insurer is a behaviour of its own, and not this one already."""
    return scope.leaves_a_choice and scope.pays_others and [rule for _, rule in base.parts] != [WorstCase()]


def full_utilisation(utilisation: float) -> float:
    """Return a multiple that takes this utilisation to 1, whatever the rounding."""
    return math.nextafter(1 / utilisation, math.inf)


def dynamic_slope(base: Behaviour) -> float | None:
    """Return the slope of a behaviour's lapses: zero if they are not dynamic, and None if it has none or several."""
    slopes = {rule.slope * rule.dynamic for _, rule in base.parts if isinstance(rule, Lapse) and has_slope(rule)}
    return slopes.pop() if len(slopes) == 1 else None

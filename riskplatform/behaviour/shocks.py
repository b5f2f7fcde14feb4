"""Changes to a behaviour, for stress tests and capital."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from riskplatform.behaviour.dynamic import LapseRate
from riskplatform.behaviour.habits import Moneyness, Partial, Static
from riskplatform.behaviour.income import NEVER, IncomeHabits
from riskplatform.behaviour.lapse import Lapse
from riskplatform.behaviour.mixture import Mixture
from riskplatform.behaviour.rational import Optimal, WorstCase
from riskplatform.behaviour.rule import Behaviour
from riskplatform.behaviour.situation import Origin, Situation, WithdrawalSituation
from riskplatform.contracts import Contract, WithdrawalDate
from riskplatform.contracts.mortality import DeathShock
from riskplatform.contracts.states import Amounts
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import KeyProblem, Labelled, NonNegative, Number, Share, Usual, is_named_in_studies
from riskplatform.quantities import MORTALITY_MULTIPLE


class Shock(Labelled):
    """A change in what policyholders do, or in how fast they die. Any of its keys may be combined.

    Parameters
    ----------
    lapses
        Yearly lapse rates are multiplied by this: 0.5 halves them.
    largest_fall
        The most by which `lapses` may lower a yearly rate, in absolute terms.
    extra_lapses
        A further share of the policies leaves each year.
    slope
        Lapses become dynamic, with this as the slope of the Academy's factor.
    withdrawals
        Every withdrawal is multiplied by this.
    excess_withdrawals
        The part of each withdrawal above the contract amount, which is a partial surrender, is multiplied by this.
    income_delay
        Income that has not started yet starts this many years later, or if it is negative, earlier.
    utilisation
        The share of the contract amount that is taken is multiplied by this, up to all of it. An empty account still
        draws it all.
    mass_lapse
        This share of the policies surrenders at once.
    mass_lapse_at
        The time of that mass lapse, in years. By default it is today.
    mass_lapse_from
        Whether that time counts from "today" or from each policy's "issue". The default is today for a contract, and
        issue for a block.
    optimal, static, worst_case
        This share of all the policyholders switches to optimal, static or worst-case behaviour.
    mortality
        Death rates are multiplied by this.
    catastrophe
        This is added to the chance of dying within the next twelve months.
    """

    lapses: Annotated[NonNegative, Usual(20)] = 1.0
    largest_fall: Share = 1.0
    extra_lapses: Share = 0.0
    slope: NonNegative | None = None
    withdrawals: Annotated[NonNegative, Usual(10)] = 1.0
    excess_withdrawals: Annotated[NonNegative, Usual(10)] = 1.0
    income_delay: Annotated[Number, Field(ge=-100, le=100), Usual(30)] = 0.0
    utilisation: Annotated[NonNegative, Usual(10)] = 1.0
    mass_lapse: Share = 0.0
    mass_lapse_at: NonNegative = 0.0
    mass_lapse_from: Origin | None = None
    optimal: Share = 0.0
    static: Share = 0.0
    worst_case: Share = 0.0
    mortality: Annotated[NonNegative, MORTALITY_MULTIPLE] = 1.0
    catastrophe: Annotated[Share, Usual(0.05)] = 0.0

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.optimal + self.static > 1 + 1e-12:
            raise KeyProblem("optimal", "and static add up to more than all the policies. Lower one.")
        if self._switched > 1 + 1e-12:
            raise KeyProblem("worst_case", "with optimal and static adds up to more than all the policies. Lower one.")
        return self

    @property
    def _switched(self) -> float:
        return self.optimal + self.static + self.worst_case

    @property
    def changes_withdrawals(self) -> bool:
        """Whether those who keep their rule withdraw otherwise."""
        return bool(self.income_delay) or not self.withdrawals == self.excess_withdrawals == self.utilisation == 1

    def applied(self, behaviour: Behaviour) -> Behaviour:
        """Return the behaviour under this shock."""
        unswitched = max(1 - self._switched, 0.0)
        parts: list[tuple[float, Behaviour]] = [(self.optimal, Optimal()), (self.static, Static())]
        parts.append((self.worst_case, WorstCase()))
        for weight, rule in behaviour.parts:
            parts.append((unswitched * weight * (1 - self.mass_lapse), self._rule(rule, leaves_at=None)))
            parts.append((unswitched * weight * self.mass_lapse, self._rule(rule, leaves_at=self.mass_lapse_at)))
        deaths = self._deaths_after(behaviour.parts[0][1].deaths)
        mixture = Mixture.of(*((weight, rule.with_deaths(deaths)) for weight, rule in parts))
        return mixture if len(mixture.parts) > 1 else mixture.parts[0][1]

    def idle_key(self, behaviour: Behaviour, contract: Contract, has_lives: bool = True) -> tuple[str, str] | None:
        """Return a key that would do nothing to this behaviour on this contract, and the reason."""
        rules = [rule for _, rule in behaviour.parts]
        changes_surrenders = {
            "lapses": self.lapses != 1,
            "extra_lapses": self.extra_lapses,
            "slope": self.slope is not None,
            "mass_lapse": self.mass_lapse,
        }
        for key, is_given in changes_surrenders.items():
            if is_given and not contract.surrender.allowed:
                return key, "contract.surrender.allowed is false"
        if self.lapses != 1 and not any(map(has_lapse_rate, rules)):
            return "lapses", "the behaviour has no lapse rate to multiply (try extra_lapses)"
        if self.slope is not None and not any(map(has_slope, rules)):
            return "slope", "the behaviour is not a lapse with a rate"
        if self.withdrawals != 1 and not contract.withdrawal_terms:
            return "withdrawals", "the contract has no withdrawals"
        if idle := self._idle_income_key(rules, contract):
            return idle
        if self.excess_withdrawals != 1 and not (contract.withdrawal_terms and any(map(takes_excess, rules))):
            return "excess_withdrawals", "no rule withdraws more than the contract amount out of habit"
        if (self.mortality != 1 or self.catastrophe) and not has_lives:
            return "catastrophe" if self.catastrophe else "mortality", "without contract.mortality nobody dies"
        if self.mass_lapse_at and not self.mass_lapse:
            return "mass_lapse_at", "no share is given as mass_lapse"
        if self.mass_lapse_from and not self.mass_lapse:
            return "mass_lapse_from", "no share is given as mass_lapse"
        if self.largest_fall < 1 and self.lapses >= 1:
            return "largest_fall", "lapses is not below 1"
        return None

    def _idle_income_key(self, rules: list[Behaviour], contract: Contract) -> tuple[str, str] | None:
        if not self.income_delay and self.utilisation == 1:
            return None
        key = "income_delay" if self.income_delay else "utilisation"
        habits = [rule for rule in rules if isinstance(rule, IncomeHabits)]
        if not contract.withdrawal_terms:
            return key, "the contract has no withdrawals"
        if not habits:
            return key, "the behaviour is of a kind that takes no income_age or utilisation (try withdrawals)"
        if self.income_delay < 0 and all(rule.income_age is None for rule in habits):
            return key, "the behaviour has no income_age, so its income starts at once already"
        if self.utilisation > 1 and all(rule.utilisation >= 1 for rule in habits):
            return "utilisation", "the whole contract amount is taken already (try withdrawals)"
        return None

    def _deaths_after(self, earlier: DeathShock | None) -> DeathShock | None:
        multiple, catastrophe = earlier or DeathShock()
        deaths = DeathShock(multiple * self.mortality, catastrophe + self.catastrophe)
        return None if deaths == DeathShock() else deaths

    def _rule(self, rule: Behaviour, leaves_at: float | None) -> Behaviour:
        if leaves_at == 0:
            return _LeavesToday(cohort=None if rule.without_cohort() == rule else rule)
        if self.slope is not None and has_slope(rule):
            rule = rule.replace(dynamic=True, slope=self.slope)
        lapses = self.lapses if has_lapse_rate(rule) else 1.0
        if isinstance(rule, Lapse) and self.largest_fall == 1:  # the same, and quicker
            rule = rule.replace(multiplier=rule.multiplier * lapses)
            lapses = 1.0
        if isinstance(rule, IncomeHabits):
            rule = self._with_income_shocked(rule)
        excess = self.excess_withdrawals if takes_excess(rule) else 1.0
        if lapses == self.withdrawals == excess == 1 and not self.extra_lapses and leaves_at is None:
            return rule
        return _Shocked(
            behaviour=rule,
            lapses=lapses,
            largest_fall=self.largest_fall,
            extra_lapses=self.extra_lapses,
            withdrawals=self.withdrawals,
            excess_withdrawals=excess,
            mass_lapse_at=leaves_at,
            mass_lapse_from=self.mass_lapse_from if leaves_at else None,
        )

    def _with_income_shocked(self, rule: IncomeHabits) -> Behaviour:
        utilisation = min(self.utilisation * rule.utilisation, max(rule.utilisation, 1.0))
        if utilisation != rule.utilisation:
            rule = rule.replace(utilisation=utilisation)
        can_move = self.income_delay > 0 or (self.income_delay < 0 and rule.income_age is not None)
        if can_move and rule.income_age != NEVER:
            return _Delayed(behaviour=rule, years=self.income_delay, has_income_age=rule.income_age is not None)
        return rule


def has_lapse_rate(rule: Behaviour) -> bool:
    """Return whether a rule has a rate of lapse that a shock can multiply."""
    return not (rule.stays or rule.abrupt)


def takes_excess(rule: Behaviour) -> bool:
    """Return whether a rule may withdraw more than the contract amount, other than by weighing its own value."""
    if isinstance(rule, _Shocked):
        return takes_excess(rule.behaviour)
    if isinstance(rule, Partial):
        return rule.share > 1
    if isinstance(rule, Moneyness):
        return max(rule.shares) > 1
    if isinstance(rule, IncomeHabits) and is_named_in_studies(type(rule)):
        return rule.utilisation > 1
    is_own_rule = not (is_named_in_studies(type(rule)) or rule.reads_continuation)
    return is_own_rule and (not rule.keeps_to_plan or type(rule).planned_withdrawal is not Behaviour.planned_withdrawal)


def has_slope(rule: Behaviour) -> bool:
    """Return whether a rule's lapses can be made dynamic."""
    return isinstance(rule, Lapse) and not rule.table


class _Shocked(Behaviour):
    """One rule under a `Shock`, of whom all leave at `mass_lapse_at`. A rule that weighs its own value foresees it."""

    behaviour: Behaviour
    lapses: float = 1.0
    largest_fall: float = 1.0
    extra_lapses: float = 0.0
    withdrawals: float = 1.0
    excess_withdrawals: float = 1.0
    mass_lapse_at: float | None = None
    mass_lapse_from: Origin | None = None
    """If it is None, the time is on the clock of `Situation.time`."""

    @property
    def reads_continuation(self) -> bool:  # type: ignore[override]
        return self.behaviour.reads_continuation

    @property
    def weighs_liability(self) -> bool:  # type: ignore[override]
        return self.behaviour.weighs_liability

    @property
    def has_income_habits(self) -> bool:
        return self.behaviour.has_income_habits

    @property
    def takes_more_once_empty(self) -> bool:
        return self.behaviour.takes_more_once_empty

    def policy_weights(self, ages: Floats, is_deferring: Flags) -> Floats | None:
        return self.behaviour.policy_weights(ages, is_deferring)

    def without_cohort(self) -> Behaviour:
        return self.model_copy(update={"behaviour": self.behaviour.without_cohort()})

    @property
    def stays(self) -> bool:
        return self.behaviour.stays and not self.extra_lapses and self.mass_lapse_at is None

    @property
    def keeps_to_plan(self) -> bool:
        return self.behaviour.keeps_to_plan

    @property
    def reads_terms(self) -> bool:
        return self.behaviour.reads_terms

    @property
    def reads_vix(self) -> bool:
        return self.behaviour.reads_vix

    def with_no_withdrawals(self) -> Behaviour:
        shocks_surrenders = self.lapses != 1 or self.extra_lapses or self.mass_lapse_at is not None
        return self if shocks_surrenders else self.behaviour.with_no_withdrawals().with_deaths(self.deaths)

    def smooth(self, dated: bool) -> bool:
        return self.behaviour.smooth(dated) or self.behaviour.stays

    @property
    def lapses_at_a_rate(self) -> bool:
        return self.mass_lapse_at is None and (self.behaviour.lapses_at_a_rate or self.behaviour.stays)

    def as_lapse_rate(self, contract: Contract, year: int) -> LapseRate | None:
        usual = self.behaviour.as_lapse_rate(contract, year)
        if usual is None or self.extra_lapses or self._may_all_leave_in(year, contract):
            return None
        is_limited = usual.rate > 1 or (1 - self.lapses) * usual.rate > self.largest_fall
        return None if is_limited else usual._replace(rate=self.lapses * usual.rate)

    def _may_all_leave_in(self, year: int, contract: Contract) -> bool:
        """Return whether the mass lapse may fall in a contract year. One counted from today may fall in any."""
        if self.mass_lapse_at is None:
            return False
        if self.mass_lapse_from == "today" or contract.duration:
            return True
        return year == max(math.ceil(self.mass_lapse_at - INSTANT) - 1, 0)

    def dates(self, maturity: float) -> Iterable[float]:
        return self.behaviour.dates(maturity)

    def dates_ahead(self, contract: Contract) -> Iterable[float]:
        times = set(self.behaviour.dates_ahead(contract))
        mass_lapse_time = (self.mass_lapse_at or 0.0) - contract.duration * (self.mass_lapse_from == "issue")
        if mass_lapse_time > INSTANT:
            times.add(mass_lapse_time)
        return sorted(times)

    def surrender_share(self, situation: Situation) -> ArrayLike:
        all_leave = self._all_leave(situation)
        if not np.any(all_leave):
            return self._usual_share(situation)
        return np.where(all_leave, situation.unless_guaranteed(np.ones(())), self._usual_share(situation))

    def share_withdrawn(self, situation: Situation) -> float:
        return float(1 - (1 - self.behaviour.share_withdrawn(situation)) ** self.lapses)

    def _usual_share(self, situation: Situation) -> Floats:
        elapsed = situation.elapsed
        staying = 1 - self.behaviour.leaving(situation)
        if self.lapses != 1 and elapsed:
            yearly_rate = 1 - staying ** (1 / elapsed)
            shocked_rate = np.clip(self.lapses * yearly_rate, yearly_rate - self.largest_fall, 1)
            staying = (1 - shocked_rate) ** elapsed
        if self.extra_lapses:
            extra_share = np.array(1 - (1 - self.extra_lapses) ** elapsed)
            staying = staying * (1 - situation.unless_guaranteed(extra_share))
        return 1 - staying

    def _all_leave(self, situation: Situation) -> Flags | bool:
        """Return whether this is the first decision on or after the mass lapse."""
        if self.mass_lapse_at is None:
            return False
        clocks = {None: situation.time, "today": situation.years_from_today, "issue": situation.duration}
        since = clocks[self.mass_lapse_from] - self.mass_lapse_at + INSTANT
        return (since > 0) & (since < situation.elapsed)

    def planned_withdrawal(self, date: WithdrawalDate) -> float:
        return float(self._shocked_amount(self.behaviour.planned_withdrawal(date), date.contract_amount))

    def withdrawal(self, situation: WithdrawalSituation) -> ArrayLike:
        return self._shocked_amount(self.behaviour.withdrawing(situation), situation.contract_amount)

    def _shocked_amount(self, amount: Amounts, contract_amount: Amounts) -> Floats:
        if self.excess_withdrawals != 1:
            amount = amount + (self.excess_withdrawals - 1) * np.maximum(amount - contract_amount, 0.0)
        return np.asarray(self.withdrawals * amount)

    def withdrawals_on(self, dates: Sequence[WithdrawalDate]) -> Hashable:
        if self.withdrawals == self.excess_withdrawals == 1 and not self.reads_continuation:
            return self.behaviour.withdrawals_on(dates)
        return super().withdrawals_on(dates)


class _Delayed(_Shocked):
    """One rule whose income starts some years later, or earlier. An income cohort keeps the share of its old age."""

    years: float
    has_income_age: bool

    @property
    def has_income_habits(self) -> bool:
        return True

    @property
    def keeps_to_plan(self) -> bool:
        return False

    def withdrawal(self, situation: WithdrawalSituation) -> ArrayLike:
        amount = self.behaviour.withdrawing(replace(situation, age=situation.age - self.years))
        if self.years < 0 or not (self.has_income_age or situation.contract.for_life):
            return amount
        # Those who would have started at once wait for as long.
        has_waited = np.greater(situation.years_from_today, self.years + INSTANT)
        return np.where(has_waited | situation.is_drawing | (situation.account <= 0), amount, 0.0)

    def withdrawals_on(self, dates: Sequence[WithdrawalDate]) -> Hashable:
        return (self.years, self.behaviour.withdrawals_on(dates)) if dates else ()


class _LeavesToday(Behaviour):
    """Everybody surrenders today. One whose account is empty stays instead, and takes the guaranteed withdrawals."""

    cohort: Behaviour | None = None
    """The income cohort that leaves, if its share differs from policy to policy."""

    def policy_weights(self, ages: Floats, is_deferring: Flags) -> Floats | None:
        return self.cohort.policy_weights(ages, is_deferring) if self.cohort else None

    def without_cohort(self) -> Behaviour:
        return self.model_copy(update={"cohort": None})

    @property
    def leaves_today(self) -> bool:
        return True

    @property
    def reads_terms(self) -> bool:
        return False

    def smooth(self, dated: bool) -> bool:
        return True

    def surrender_share(self, situation: Situation) -> ArrayLike:
        return situation.elapsed == 0 and situation.unless_guaranteed(np.ones(()))

    def planned_withdrawal(self, date: WithdrawalDate) -> float:
        return date.contract_amount if date.time > 0 else 0.0

    def once_in_force(self) -> Behaviour:
        return Static()

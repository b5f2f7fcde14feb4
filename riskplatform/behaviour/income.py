"""When policyholders start their income, and how much of it they take."""

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, PrivateAttr, TypeAdapter

from riskplatform.behaviour.rule import Behaviour
from riskplatform.behaviour.situation import WithdrawalSituation
from riskplatform.contracts import Contract, WithdrawalDate
from riskplatform.contracts.withdrawal import AGE_ROUNDING
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.parameters import NonNegative, Share, Usual

Cohorts = tuple[tuple[float, float], ...]
"""Pairs of an income age and the share of the policies that start at it."""

NEVER = 1000.0
"""The income age of those who never start by choice."""

_AGE: TypeAdapter[float] = TypeAdapter(NonNegative, config={"allow_inf_nan": False})
_COHORTS: TypeAdapter[Cohorts] = TypeAdapter(tuple[tuple[NonNegative, Share], ...], config={"allow_inf_nan": False})


def _age_or_cohorts(given: Any) -> float | Cohorts | None:
    if given is None:
        return None
    if not isinstance(given, list | tuple):
        return _AGE.validate_python(given)
    if not given or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in given):
        raise ValueError("must be an age, or pairs of [age, share] such as [[65, 0.3], [70, 0.5]].")
    cohorts = _COHORTS.validate_python(given)
    if any(earlier >= later for (earlier, _), (later, _) in pairwise(cohorts)):
        raise ValueError("must list its ages in increasing order.")
    if (total := sum(share for _, share in cohorts)) > 1.0015:  # thirds may be typed to three places
        raise ValueError(f"has shares that add up to {total:g}, but they may add up to at most 1.")
    return cohorts


class IncomeHabits(Behaviour):
    """The keys that say when and how much is withdrawn, which a rule for surrenders can be combined with.

    Parameters
    ----------
    income_age
        For a GMWB or GLWB, the age at which withdrawals start, which by default is at once. It is the younger life's,
        and an empty account starts them anyway. Or cohorts of [age, share of the policies]: with [[65, 0.3], [70,
        0.5]], the other 20% never start by choice.
    utilisation
        For a GMWB or GLWB, the share of each contract amount that is taken. Above 1, the rest is an excess withdrawal.
        Once the account is empty, the whole amount is taken.
    """

    income_age: Annotated[float | Cohorts | None, PlainValidator(_age_or_cohorts)] = None
    utilisation: Annotated[NonNegative, Usual(2)] = 1.0
    _one_of: Cohorts = PrivateAttr(default=())
    """The cohorts of which this rule is one, if it is."""

    @property
    def has_income_habits(self) -> bool:
        return self.income_age is not None or self.utilisation != 1

    @property
    def takes_more_once_empty(self) -> bool:
        return self.utilisation < 1

    def withdrawal(self, situation: WithdrawalSituation) -> ArrayLike:
        planned = self.planned_withdrawal(situation.date)
        if not self.has_income_habits:
            return planned
        assert not isinstance(self.income_age, tuple), "each cohort is a rule of its own"
        is_of_age = self.income_age is None or np.greater_equal(situation.age + AGE_ROUNDING, self.income_age)
        by_choice = self.utilisation * planned * (is_of_age | situation.is_drawing)
        return np.where(situation.account > 0, by_choice, situation.contract_amount)

    @property
    def keeps_to_plan(self) -> bool:
        if self.has_income_habits or (self.time_from and self._has_own_plan):
            return False
        return type(self).withdrawal is IncomeHabits.withdrawal

    def withdrawals_on(self, dates: Sequence[WithdrawalDate]) -> Hashable:
        has_own_rule = self._has_own_plan or type(self).withdrawal is not IncomeHabits.withdrawal
        if dates and self.has_income_habits and not has_own_rule:
            return "income habits", self.income_age, self.utilisation
        return super().withdrawals_on(dates)

    def may_take_nothing(self, dates: Iterable[WithdrawalDate]) -> bool:
        only_uses_less = self.income_age is None and self.utilisation not in (0, 1)
        return super().may_take_nothing(dates) and not only_uses_less

    def objection(self, contract: Contract) -> str | None:
        key = "an income_age" if self.income_age is not None else "a utilisation"
        if self.has_income_habits and not contract.withdrawal_terms:
            return f"has {key}, but a {contract.rider.upper()} has no withdrawals"
        if self.income_age is not None and contract.age is None:
            return "has an income_age, which needs contract.age"
        return super().objection(contract)

    # Cohorts

    def replace(self, **changes: Any) -> Self:
        rule = super().replace(**changes)
        rule._one_of = self._one_of
        return rule

    @property
    def parts(self) -> tuple[tuple[float, Behaviour], ...]:
        if not isinstance(self.income_age, tuple):
            return super().parts
        cohorts = _with_those_who_never_start(self.income_age)
        return tuple((share, self._cohort(age, cohorts)) for age, share in cohorts)

    def policy_weights(self, ages: Floats, is_deferring: Flags) -> Floats | None:
        if not self._one_of:
            return None
        cohort_ages, shares = np.array(self._one_of).T
        is_ahead = ages[:, None] <= cohort_ages + AGE_ROUNDING
        is_ahead[:, -1] = True  # one who has passed every age starts at once, as the last cohort does
        weights = is_ahead[:, cohort_ages.tolist().index(self.income_age)] / (is_ahead @ shares)
        return np.where(is_deferring, weights, 1.0)

    def without_cohort(self) -> Behaviour:
        return self._cohort(self.income_age, ()) if self._one_of else self

    def _cohort(self, age: float | Cohorts | None, one_of: Cohorts) -> "IncomeHabits":
        rule = self.model_copy(update={"income_age": age})
        rule._one_of = one_of
        return rule


def _with_those_who_never_start(cohorts: Cohorts) -> Cohorts:
    total = math.fsum(share for _, share in cohorts)
    if total > 1 - 0.0015:
        return tuple((age, share / total) for age, share in cohorts if share)
    return (*((age, share) for age, share in cohorts if share), (NEVER, 1 - total))

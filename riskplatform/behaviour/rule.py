"""The base class of every behaviour."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from riskplatform.behaviour.dynamic import LapseRate
from riskplatform.behaviour.situation import Circumstances, Origin, Situation, WithdrawalSituation
from riskplatform.contracts import Contract, WithdrawalDate
from riskplatform.contracts.mortality import DeathShock
from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.numerics.vectors import all_within
from riskplatform.parameters import Labelled, is_named_in_studies

_Found = TypeVar("_Found")
_Choice = TypeVar("_Choice", bound=Circumstances)


class Behaviour(Labelled):
    """Rules for surrender and withdrawal, written once over arrays for both the solver's nodes and simulated paths.

    A subclass overrides `surrender_share`, and `withdrawal` or `planned_withdrawal`. Left as they are, the policyholder
    never surrenders and takes exactly the contract amounts.

    Attributes
    ----------
    reads_continuation
        Set this in a rule that uses `continuation_value`, `value_of` or `best`, so that its surface is solved.
    time_from
        Set this to "today" or "issue" to fix the date from which the rule's times count, for a contract and a block
        alike. By default they count from today for a contract, and from issue in a block.
    """

    reads_continuation: ClassVar[bool] = False
    time_from: ClassVar[Origin | None] = None
    maximises: ClassVar[bool] = False
    """Whether the rule is the optimal one, so that between dates it is an obstacle problem."""
    weighs_liability: ClassVar[bool] = False
    """Whether the continuation that the rule reads is the account plus the insurer's net liability, and not the
    policyholder's own value. The two differ by the fees that are paid to others."""
    abrupt: ClassVar[bool] = False
    """Whether in any situation all surrender or none does, so that the rule has no lapse rate to shock."""
    _deaths: DeathShock | None = None

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        if cls.time_from not in (None, "today", "issue"):
            raise InputError(f'{cls.__name__}.time_from is {cls.time_from!r}, but must be "today" or "issue".')

    # What a subclass overrides

    def surrender_share(self, situation: Situation) -> ArrayLike:
        """Return the share of the policies in force that surrender now, from 0 to 1. Booleans will do."""
        return False

    def share_withdrawn(self, situation: Situation) -> float:
        """Return the part of `surrender_share` that is partial withdrawals, which shrink policies and end none."""
        return 0.0

    def planned_withdrawal(self, date: WithdrawalDate) -> float:
        """Return the amount, for a rule that depends on the date alone. Such a rule needs no axis for the balance."""
        return date.contract_amount

    def withdrawal(self, situation: WithdrawalSituation) -> ArrayLike:
        """Return the amount that is withdrawn now. Anything beyond the benefit base is ignored."""
        return self.planned_withdrawal(situation.date)

    def dates(self, maturity: float) -> Iterable[float]:
        """Return the times up to `maturity` at which the rule changes or acts in a lump.

        They count from issue, unless `time_from` is "today".
        """
        return ()

    # What kind of rule this is

    @property
    def stays(self) -> bool:
        """Whether the rule never surrenders."""
        return type(self).surrender_share is Behaviour.surrender_share

    @property
    def keeps_to_plan(self) -> bool:
        """Whether `planned_withdrawal`, on the solver's own clock, gives every withdrawal."""
        if self.time_from and self._has_own_plan:
            return False
        return type(self).withdrawal is Behaviour.withdrawal

    @property
    def takes_more_once_empty(self) -> bool:
        """Whether income jumps to the whole contract amount as the account empties, which slows a solver."""
        return False

    @property
    def has_income_habits(self) -> bool:
        """Whether the rule has an income age or a utilisation, either of which ends when the account is empty."""
        return False

    @property
    def _has_own_plan(self) -> bool:
        return type(self).planned_withdrawal is not Behaviour.planned_withdrawal

    def departs_from(self, other: "Behaviour", dates: Iterable[WithdrawalDate]) -> bool:
        """Return whether the rule may withdraw otherwise than another plans to, on one of these dates."""
        return not self.keeps_to_plan or any(
            self.planned_withdrawal(date) != other.planned_withdrawal(date) for date in dates
        )

    def withdrawals_on(self, dates: Sequence[WithdrawalDate]) -> Hashable:
        """Return something that is equal for two rules only if they always withdraw alike on these dates."""
        return tuple(map(self.planned_withdrawal, dates)) if self.keeps_to_plan or not dates else self

    @property
    def reads_terms(self) -> bool:
        """Whether the rule looks at more of `situation.contract` than the premium, charges and withdrawal terms.

        If it does, a block cannot put one situation to policies that differ in maturity, life or benefit.
        """
        return not is_named_in_studies(type(self))

    @property
    def reads_market(self) -> bool:
        """Whether a decision may change with rates or volatility, so that a Greek must let it."""
        return self.reads_continuation or self.reads_terms

    @property
    def reads_vix(self) -> bool:
        """Whether the rule may look at `situation.vix`, which none of this package's does."""
        return not is_named_in_studies(type(self))

    @property
    def exit_level(self) -> float | None:
        """The account at and above which everybody surrenders, if that is the whole rule."""
        return None

    @property
    def exit_moneyness(self) -> float | None:
        """The benefit base ÷ account at and below which everybody surrenders, if that is the whole rule."""
        return None

    @property
    def leaves_today(self) -> bool:
        """Whether everybody surrenders at once, whatever the situation."""
        return False

    @property
    def parts(self) -> "tuple[tuple[float, Behaviour], ...]":
        """The single rules that the policies follow, each with its share of the policies sold."""
        return ((1.0, self),)

    def policy_weights(self, ages: Floats, is_deferring: Flags) -> Floats | None:
        """Return a multiple of this rule's share among the `parts` for each policy, or None if it is 1 for all.

        A policy that has not started its income belongs to no cohort whose age it has passed, and to the others more.
        """
        return None

    def weight_for(self, contract: Contract) -> float:
        """Return this single rule's `policy_weights` for one contract."""
        terms = contract.withdrawal_terms
        weights = self.policy_weights(
            np.array([contract.covered_age]), np.array([bool(terms and not terms.locked_rate)])
        )
        return 1.0 if weights is None else weights.item()

    def without_cohort(self) -> "Behaviour":
        """Return the same rule with no `policy_weights`, for when they have been applied."""
        return self

    def for_contract(self, contract: Contract) -> "Behaviour":
        """Return the behaviour with its `policy_weights` applied to one contract."""
        from riskplatform.behaviour.mixture import Mixture

        if all(rule.without_cohort() == rule for _, rule in self.parts):
            return self
        if len(self.parts) == 1:  # one cohort by itself has no share to scale
            return self.parts[0][1].without_cohort()
        parts = ((min(share * rule.weight_for(contract), 1.0), rule) for share, rule in self.parts)
        mixture = Mixture.of(*((share, rule.without_cohort()) for share, rule in parts))
        return mixture if len(mixture.parts) > 1 else mixture.parts[0][1]

    def may_take_nothing(self, dates: Iterable[WithdrawalDate]) -> bool:
        """Return whether the rule could withdraw nothing on one of these dates, and so earn a bonus."""
        return not self.keeps_to_plan or any(self.planned_withdrawal(date) == 0 for date in dates)

    def smooth(self, dated: bool) -> bool:
        """Return whether the share that surrenders has no jumps in the account that the solver need look for.

        With `dated`, decisions fall on a simulation's dates. Otherwise they may be taken at any instant.
        """
        return False

    @property
    def lapses_at_a_rate(self) -> bool:
        """Whether the rule is a force of lapse alone, so that a period's lapses may be taken in any parts."""
        return False

    def as_lapse_rate(self, contract: Contract, year: int) -> LapseRate | None:
        """Return the rate of a contract year, counted from 0, if `surrender_share` is just that rate all year.

        A block then takes the lapses in a kernel. With None it asks `surrender_share` in each month.
        """
        return LapseRate(0.0) if self.stays else None

    def dates_ahead(self, contract: Contract) -> Iterable[float]:
        """Return the rule's `dates` that are still to come, in years from today, so that the solver stops on each."""
        today = 0.0 if self.time_from == "today" else contract.duration
        times = (date - today for date in self.dates(today + contract.maturity))
        return [time for time in times if time > INSTANT]

    def objection(self, contract: Contract) -> str | None:
        """Return why the rule means nothing for this contract, or None if it applies."""
        takes_contract_amounts = self.keeps_to_plan and not self._has_own_plan
        if self.stays and takes_contract_amounts and not is_named_in_studies(type(self)):
            return "overrides none of surrender_share, withdrawal and planned_withdrawal, so it would be static"
        if self.stays and not takes_contract_amounts and not contract.withdrawal_terms:
            return f"is a rule for withdrawals, which a {contract.rider.upper()} does not have"
        if self.exit_level and (cause := contract.stepped_by):
            return f"surrenders at a fixed account, but with {cause} the level must scale with the base, as a moneyness"
        return None

    def simplified(self, contract: Contract) -> "Behaviour":
        """Return a rule that does the same on this contract, and that the solver can treat more exactly."""
        return self

    def with_no_withdrawals(self) -> "Behaviour":
        """Return a rule that does the same on any contract that has no withdrawals."""
        return self

    @property
    def deaths(self) -> DeathShock | None:
        """How the deaths of those who follow this single rule depart from the table, in a stress."""
        return self._deaths

    def with_deaths(self, shock: DeathShock | None) -> Self:
        """Return the same single rule, for policyholders whose deaths are under this shock."""
        if shock == self._deaths:
            return self
        shocked = self.model_copy()
        shocked._deaths = shock
        return shocked

    def once_in_force(self) -> "Behaviour":
        """Return the rule that applies after today's decision."""
        return self

    # What the solvers and the projections call

    def leaving(self, situation: Situation) -> Floats:
        """Return `surrender_share`, after checking it."""
        share = self._on_own_clock(self.surrender_share, situation)
        if share.dtype != bool and not all_within(share, 0.0, 1.0):
            raise InputError(
                f"{type(self).__name__}.surrender_share returned a value outside [0, 1] at time {situation.time:g}."
            )
        return share.astype(float, copy=False)

    def withdrawing(self, situation: WithdrawalSituation) -> Floats:
        """Return `withdrawal`, after checking it and limiting it to the benefit base."""
        amount = self._on_own_clock(self.withdrawal, situation).astype(float, copy=False)
        if not (amount >= 0).all():
            raise InputError(
                f"{type(self).__name__}.withdrawal returned an amount that is negative or not a number "
                f"at time {situation.time:g}."
            )
        return np.asarray(np.minimum(amount, situation.benefit_base))

    def lookup(self, read: Callable[[], _Found]) -> Callable[[], _Found]:
        """Return `read` if the rule has asked for its surface, and otherwise a function that refuses."""

        def refuse() -> _Found:
            raise InputError(
                f"{type(self).__name__} looks up its own value. Add `reads_continuation = True` to the class, "
                "so that its surface is solved."
            )

        return read if self.reads_continuation else refuse

    def _on_own_clock(self, decide: Callable[[_Choice], ArrayLike], situation: _Choice) -> Floats:
        """Put a situation to one of the rule's methods, with its times counted as `time_from` says."""
        if self.time_from is None:
            return _on_arrays(decide, situation)
        if self.time_from == "issue":
            return _on_arrays(decide, situation.seen_from(-situation.contract.duration))
        # A block's policies differ in duration, so the rule is asked once for each duration that has been reached.
        decisions = np.zeros(())
        for today in np.unique(situation.today).tolist():
            if today < situation.time + INSTANT:
                decided = _on_arrays(decide, situation.seen_from(today))
                decisions = np.where(situation.today == today, decided, decisions)
        return decisions


def _on_arrays(decide: Callable[[_Choice], ArrayLike], situation: _Choice) -> Floats:
    """Call a rule's method, and explain the usual mistake of treating an array as one number."""
    try:
        return np.asarray(decide(situation))
    except ValueError as error:
        if "truth value of an array" not in str(error):
            raise
        cure = "Use np.where in place of `if`, and & and | in place of `and` and `or`."
        raise InputError(f"{decide.__qualname__} is given whole arrays of accounts. {cure}") from error


def distinct_rules(behaviours: Iterable[Behaviour]) -> list[Behaviour]:
    """Return the single rules that make up some behaviours, each once, in the order in which they first appear."""
    return list(dict.fromkeys(rule for behaviour in behaviours for _, rule in behaviour.parts))

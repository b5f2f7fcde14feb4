"""The behaviour seam."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from riskplatform.contracts import Contract, WithdrawalDate
from riskplatform.errors import InputError
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import Parameters, is_named_in_studies
from riskplatform.surface import Outlook, Places

_Found = TypeVar("_Found")

INDIFFERENCE = 1e-7
"""A gain below this share of the account is rounding, and no reason to leave."""


@dataclass(frozen=True)
class _Known:
    """What a policyholder knows. The arrays hold paths or grid nodes, and broadcast together.

    `time` is in years from today, but in a block from issue, so a rule for both should read `duration`.
    After a step in the base, amounts are restated for a policy of today's size.
    """

    contract: Contract
    market: Market
    time: float
    account: Floats
    benefit_base: Floats
    vix: Floats

    @property
    def duration(self) -> float:
        """Years since issue."""
        return self.contract.duration + self.time

    def per_account(self, amount: Floats) -> Floats:
        """`amount` ÷ account, which is very large for an empty one."""
        return amount / np.maximum(self.account, 1e-12 * self.contract.premium)

    @property
    def moneyness(self) -> Floats:
        """Benefit base ÷ account. Above 1 the guarantee is in the money."""
        return self.per_account(self.benefit_base)


@dataclass(frozen=True)
class Situation(_Known):
    """The choice between staying and surrendering. It follows any withdrawal of the same date."""

    elapsed: float
    """The time since the last decision date, for rules stated as a rate a year. Zero today."""
    _excess: Callable[[], Floats]
    """Looks up the continuation value less the account."""
    _today: Floats | float = 0.0
    """The `time` that is the valuation date. In a block each policy has its own."""

    @property
    def years_from_today(self) -> Floats | float:
        """The time since the valuation date, for a contract and a block alike."""
        return self.time - self._today

    def passes(self, per_year: float) -> bool:
        """This is today, or the first decision since one of the dates that come `per_year` times a year."""
        now, last = (math.floor((time + INSTANT) * per_year) for time in (self.duration, self.duration - self.elapsed))
        return self.time == 0 or now > last

    @cached_property
    def surrender_charge(self) -> Floats:
        return self.contract.surrender_charge(self.time, self.account)

    @property
    def surrender_value(self) -> Floats:
        return self.account - self.surrender_charge

    @property
    def continuation_value(self) -> Floats:
        """The value of staying now and following the same behaviour afterwards."""
        return self.account + self._excess()

    def gain_from_surrender(self) -> Floats:
        """Return what surrendering is worth over staying, less an allowance for rounding."""
        return -(self._excess() + (self.surrender_charge + INDIFFERENCE * self.account))

    def surrender_pays(self, by: float = 0.0) -> Flags:
        """Surrendering is worth more than staying, by more than this amount."""
        return self.gain_from_surrender() > by

    def unless_guaranteed(self, share: Floats) -> Floats:
        """`share`, except that nobody with an empty account walks away from guaranteed withdrawals."""
        return share * (self.account > 0) if self.contract.withdrawal_terms else share


class Prospects(Protocol):
    """What a withdrawal leads to: the policyholder's value less the account, just before it."""

    def excess(self, situation: "WithdrawalSituation", amount: Floats) -> Floats: ...

    def best(self, situation: "WithdrawalSituation") -> tuple[Floats, Floats]:
        """The amount with the highest `excess`, and that."""


class AnyAmount(NamedTuple):
    """The prospects of one who may take any amount up to the benefit base."""

    outlook: Outlook
    places: Places

    def excess(self, situation: "WithdrawalSituation", amount: Floats) -> Floats:
        return self.outlook.before(self.places, situation.account, situation.benefit_base, situation.date, amount)

    def best(self, situation: "WithdrawalSituation") -> tuple[Floats, Floats]:
        amount, excess = self.outlook.best(self.places, situation.account, situation.benefit_base, situation.date)
        return amount, excess


class AllOrNothing(NamedTuple):
    """The prospects of one whose guarantee covers the contract amount alone. More than that is a partial surrender,
    which never beats both staying and a full one."""

    after: Callable[[Floats], Floats]
    """`excess`, of an amount."""

    def excess(self, situation: "WithdrawalSituation", amount: Floats) -> Floats:
        return self.after(amount)

    def best(self, situation: "WithdrawalSituation") -> tuple[Floats, Floats]:
        due = np.minimum(situation.contract_amount, situation.benefit_base)
        taking, waiting = self.after(due), self.after(np.zeros(()))
        waits = waiting > taking + INDIFFERENCE * situation.contract_amount
        return np.where(waits, 0.0, due), np.where(waits, waiting, taking)


def prospects(outlook: Outlook, places: Places, date: WithdrawalDate, account: Floats, base: Floats) -> Prospects:
    """Those that a solved surface shows at some points."""
    if date.for_life:
        return AllOrNothing(partial(outlook.before, places, account, base, date))
    return AnyAmount(outlook, places)


@dataclass(frozen=True)
class WithdrawalSituation(_Known):
    """The choice of how much to withdraw."""

    date: WithdrawalDate
    _prospects: Callable[[], Prospects]

    @property
    def contract_amount(self) -> float:
        """The most that is free of penalty now."""
        return self.date.contract_amount

    def passes(self, per_year: float) -> bool:
        """This date's period starts today, or holds one of the dates that come `per_year` times a year."""
        start, end = (math.floor((self.date.duration + time) * per_year) for time in (self.date.start, self.date.end))
        return self.time == 0 or end > start

    def value_of(self, amount: ArrayLike) -> Floats:
        """The value of withdrawing `amount` now, and following the same behaviour afterwards."""
        return self.account + self._prospects().excess(self, np.minimum(amount, self.benefit_base))

    @cached_property
    def best(self) -> tuple[Floats, Floats]:
        """Of all amounts up to the benefit base, the one with the highest `value_of`, and that value."""
        amount, excess = self._prospects().best(self)
        return amount, self.account + excess


class Behaviour(Parameters):
    """Rules for surrender and withdrawal, written once over arrays for both the solver's nodes and simulated paths.

    Left as they are, the policyholder never surrenders and takes exactly the contract amounts.
    """

    reads_continuation: ClassVar[bool] = False
    """Set this in a rule that uses `continuation_value`, `value_of` or `best`, so that its surface is solved."""
    maximises: ClassVar[bool] = False
    """The rule is the optimal one, so that between dates it is an obstacle problem."""
    abrupt: ClassVar[bool] = False
    """In any situation all surrender or none does, so the rule has no lapse rate to shock."""

    def surrender_share(self, situation: Situation) -> ArrayLike:
        """The share of the policies in force that surrender now, from 0 to 1. Booleans will do."""
        return False

    def planned_withdrawal(self, date: WithdrawalDate) -> float:
        """The amount, for a rule that depends on the date alone. Such a rule needs no axis for the benefit base."""
        return date.contract_amount

    def withdrawal(self, situation: WithdrawalSituation) -> ArrayLike:
        """The amount withdrawn now. Anything beyond the benefit base is ignored."""
        return self.planned_withdrawal(situation.date)

    @property
    def stays(self) -> bool:
        """The rule never surrenders."""
        return type(self).surrender_share is Behaviour.surrender_share

    @property
    def keeps_to_plan(self) -> bool:
        """Its withdrawals depend on the date alone."""
        return type(self).withdrawal is Behaviour.withdrawal

    def departs_from(self, other: "Behaviour", dates: Iterable[WithdrawalDate]) -> bool:
        """Return whether the rule may withdraw otherwise than another plans to, on one of these dates."""
        return not self.keeps_to_plan or any(
            self.planned_withdrawal(date) != other.planned_withdrawal(date) for date in dates
        )

    def may_take_nothing(self, dates: Iterable[WithdrawalDate]) -> bool:
        """Return whether the rule could withdraw nothing on one of these dates, and so earn a bonus."""
        return not self.keeps_to_plan or any(self.planned_withdrawal(date) == 0 for date in dates)

    @property
    def reads_terms(self) -> bool:
        """It looks at more of `situation.contract` than the premium, the charges and the withdrawal terms, so a block
        cannot put one situation to policies that differ in maturity, life or benefit."""
        return not is_named_in_studies(type(self))

    @property
    def reads_market(self) -> bool:
        """Its decisions in a given situation may change with rates or volatility, so a Greek must let them."""
        return self.reads_continuation or self.reads_terms

    def dates(self, maturity: float) -> Iterable[float]:
        """The times since issue, up to that `maturity`, at which the rule changes or acts in a lump."""
        return ()

    def dates_ahead(self, contract: Contract) -> Iterable[float]:
        """Those still to come, in years from today, so that the solver stops on each."""
        dates = (date - contract.duration for date in self.dates(contract.duration + contract.maturity))
        return [date for date in dates if date > INSTANT]

    def objection(self, contract: Contract) -> str | None:
        """Why the rule means nothing for this contract, or None if it applies."""
        as_agreed = self.keeps_to_plan and type(self).planned_withdrawal is Behaviour.planned_withdrawal
        if self.stays and as_agreed and not is_named_in_studies(type(self)):
            return "overrides none of surrender_share, withdrawal and planned_withdrawal, so it would be static"
        if self.stays and not as_agreed and not contract.withdrawal_terms:
            return f"is a rule for withdrawals, which a {contract.rider.upper()} does not have"
        if self.exit_level and (cause := contract.stepped_by):
            return f"surrenders at a fixed account, but with {cause} the level must scale with the base, as a moneyness"
        return None

    @property
    def exit_level(self) -> float | None:
        """The account at and above which everybody surrenders, if that is the whole rule."""
        return None

    @property
    def exit_moneyness(self) -> float | None:
        """The benefit base ÷ account at and below which everybody surrenders, if that is the whole rule."""
        return None

    def smooth(self, dated: bool) -> bool:
        """The share that surrenders, on a simulation's dates or else at any instant, has no jumps in the account that
        the solver need look for."""
        return False

    @property
    def leaves_today(self) -> bool:
        """Everybody surrenders at once, whatever the situation."""
        return False

    @property
    def parts(self) -> "tuple[tuple[float, Behaviour], ...]":
        """The single rules that the policies sold follow, each with its share of them."""
        return ((1.0, self),)

    def simplified(self, contract: Contract) -> "Behaviour":
        """A rule that does the same on this contract, and that the solver can treat more exactly."""
        return self

    def leaving(self, situation: Situation) -> Floats:
        """`surrender_share`, checked."""
        share = _on_arrays(self.surrender_share, situation)
        if share.dtype != bool and not ((share >= 0) & (share <= 1)).all():
            raise InputError(
                f"{type(self).__name__}.surrender_share returned a value outside [0, 1] at time {situation.time:g}."
            )
        return share.astype(float)

    def withdrawing(self, situation: WithdrawalSituation) -> Floats:
        """`withdrawal`, checked and limited to the benefit base."""
        amount = _on_arrays(self.withdrawal, situation).astype(float, copy=False)
        if not (amount >= 0).all():
            raise InputError(
                f"{type(self).__name__}.withdrawal returned an amount that is negative or not a number "
                f"at time {situation.time:g}."
            )
        limited: Floats = np.minimum(amount, situation.benefit_base)
        return limited

    def lookup(self, read: Callable[[], _Found]) -> Callable[[], _Found]:
        """`read`, if the rule has asked for its surface, and otherwise a refusal."""

        def refuse() -> _Found:
            raise InputError(
                f"{type(self).__name__} looks up its own value. Add `reads_continuation = True` to the class, "
                "so that its surface is solved."
            )

        return read if self.reads_continuation else refuse


def _on_arrays(method: Callable[[_Found], ArrayLike], situation: _Found) -> Floats:
    try:
        return np.asarray(method(situation))
    except ValueError as error:
        if "truth value of an array" not in str(error):
            raise
        cure = "Use np.where in place of `if`, and & and | in place of `and` and `or`."
        raise InputError(f"{method.__qualname__} is given whole arrays of accounts. {cure}") from error

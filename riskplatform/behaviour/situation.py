"""What a policyholder knows when deciding to surrender, or how much to withdraw."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from riskplatform.contracts import Contract, WithdrawalDate, rules
from riskplatform.contracts.states import Amounts, States
from riskplatform.contracts.withdrawal import LOCKED_RATE
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.numerics.vectors import quotient
from riskplatform.surface import ContinuationValue, Places

Origin = Literal["today", "issue"]
"""The dates from which a time can count."""

INDIFFERENCE = 1e-7
"""A gain below this share of the amount at stake is rounding, and no reason to act."""
LEAST_ACCOUNT = 1e-12
"""An amount is divided by no account that is less than this share of the premium."""
SEARCHED_AMOUNTS = 13
"""With states, the best dollar-for-dollar withdrawal is the contract amount or one of so many shares of the balance."""


@dataclass(frozen=True)
class Circumstances:
    """What a policyholder knows at any decision. The arrays hold paths or grid nodes, and broadcast together.

    `time` and the times of `contract` count from today for a single contract and from issue in a block, unless the
    rule sets `Behaviour.time_from`. After a step in the base, amounts are restated for a policy of today's size.
    """

    contract: Contract
    market: Market
    time: float
    account: Floats
    benefit_base: Floats
    vix: Floats
    today: Floats | float = field(default=0.0, kw_only=True)
    """The `time` of the valuation date. In a block each policy has its own."""
    states: States = field(default_factory=dict, kw_only=True)
    """What the contract's terms remember, by name, such as a death base."""

    @property
    def duration(self) -> float:
        """The years since issue."""
        return self.contract.duration + self.time

    @property
    def years_from_today(self) -> Floats | float:
        """The years since the valuation date, for a contract and a block alike."""
        return self.time - self.today

    @cached_property
    def moneyness(self) -> Floats:
        """The benefit base ÷ the account. Above 1 the guarantee is in the money."""
        return self.per_account(self.benefit_base)

    def per_account(self, amount: Floats) -> Floats:
        """Return `amount` ÷ the account, which is very large for an empty one."""
        return quotient(amount, self.account, least_divisor=LEAST_ACCOUNT * self.contract.premium)

    def seen_from(self, origin: float) -> Self:
        """Return the same circumstances, with all times counted from the time `origin`."""
        return replace(self, **self._times_from(origin)) if origin else self

    def _times_from(self, origin: float) -> dict[str, Any]:
        return {"contract": self.contract.seen_from(origin), "time": self.time - origin, "today": self.today - origin}


@dataclass(frozen=True)
class Situation(Circumstances):
    """The choice between staying and surrendering. It follows any withdrawal of the same date.

    Attributes
    ----------
    contract, market
        The contract and the hedger's model.
    time
        The years from today, or in a block from issue. See `Behaviour.time_from`.
    account, benefit_base, vix
        The state, as arrays that broadcast together.
    elapsed
        The years since the last decision, for rules that are stated as a rate a year. It is zero today.
    today
        The `time` of the valuation date. In a block each policy has its own.
    states
        What the contract's terms remember, by name, such as a death base.
    """

    elapsed: float
    _excess: Callable[[], Floats]
    """Looks up the continuation value less the account."""

    def passes(self, per_year: float) -> bool:
        """Return whether this is today, or the first decision since a date that comes `per_year` times a year."""
        passed_now = math.floor((self.duration + INSTANT) * per_year)
        passed_before = math.floor((self.duration - self.elapsed + INSTANT) * per_year)
        return self.elapsed == 0 or passed_now > passed_before

    @cached_property
    def surrender_charge(self) -> Floats:
        """What the insurer keeps if the policyholder leaves now."""
        return rules.surrender_charge(self.contract, self.time, self.account, self.states)

    @property
    def surrender_value(self) -> Floats:
        """What the policyholder gets by leaving now."""
        return self.account - self.surrender_charge

    @property
    def continuation_value(self) -> Floats:
        """The value of staying now, and following the same behaviour afterwards."""
        return self.account + self._excess()

    def gain_from_surrender(self) -> Floats:
        """Return what surrendering is worth over staying, less an allowance for rounding."""
        return -(self._excess() + (self.surrender_charge + INDIFFERENCE * self.account))

    def surrender_pays(self, by: float = 0.0) -> Flags:
        """Return where surrendering is worth more than staying, `by` more than this amount."""
        return self.gain_from_surrender() > by

    def unless_guaranteed(self, share: Floats) -> Floats:
        """Return `share`, except that nobody with an empty account walks away from guaranteed withdrawals."""
        return share * (self.account > 0) if self.contract.withdrawal_terms else share


class Prospects(NamedTuple):
    """What withdrawals lead to. An excess is the policyholder's value less the account, just before the withdrawal."""

    excess: Callable[[Floats], Floats]
    """Gives the excess of an amount."""
    search: Callable[[], Floats] | None = None
    """Gives the best of all amounts up to the balance, stacked on its excess. It serves dollar-for-dollar terms that
    keep no states."""

    @classmethod
    def of(
        cls, outlook: ContinuationValue, places: Places, date: WithdrawalDate, account: Floats, base: Floats
    ) -> Self:
        """Return the prospects that a solved surface shows at some points."""
        point = places, account, base, date
        return cls(partial(outlook.before, *point), partial(outlook.best, *point))

    def best(self, date: WithdrawalDate, benefit_base: Floats) -> tuple[Floats, Floats]:
        """Return the amount with the highest excess, and that excess.

        With pro-rata terms the choice is between the contract amount and nothing. Anything more is a partial
        surrender, which never beats both staying and a full one.
        """
        if not date.pro_rata:
            assert self.search is not None
            amount, excess = self.search()
            return amount, excess
        due = np.minimum(date.contract_amount, benefit_base)
        taking = self.excess(due)
        waiting = self.excess(np.zeros(()))
        waits = waiting > taking + INDIFFERENCE * date.contract_amount
        return np.where(waits, 0.0, due), np.where(waits, waiting, taking)


@dataclass(frozen=True)
class WithdrawalSituation(Circumstances):
    """The choice of how much to withdraw.

    Attributes
    ----------
    contract, market, time, account, benefit_base, vix, today, states
        These are as in `Situation`.
    date
        The withdrawal date, with its period and its terms.
    age
        The younger life's age on that date.
    """

    date: WithdrawalDate
    _prospects: Callable[[], Prospects]
    age: Amounts = field(default=math.nan, kw_only=True)

    @property
    def is_drawing(self) -> Flags:
        """Where income has started, as far as the contract remembers."""
        return np.asarray(np.greater(self.states.get(LOCKED_RATE.name, 0.0), 0))

    def _times_from(self, origin: float) -> dict[str, Any]:
        return super()._times_from(origin) | {"date": self.date.seen_from(origin)}

    @property
    def contract_amount(self) -> float:
        """The most that is free of penalty now."""
        return self.date.contract_amount

    def passes(self, per_year: float) -> bool:
        """Return whether this is today, or the date's period holds a date that comes `per_year` times a year."""
        date = self.date
        passed_before = math.floor((date.duration + date.start) * per_year)
        passed_now = math.floor((date.duration + date.end) * per_year)
        return passed_now > passed_before or bool(np.all(self.years_from_today == 0))

    def value_of(self, amount: ArrayLike) -> Floats:
        """Return the value of withdrawing `amount` now, and following the same behaviour afterwards."""
        return self.account + self._prospects().excess(np.minimum(amount, self.benefit_base))

    @cached_property
    def best(self) -> tuple[Floats, Floats]:
        """The amount with the highest `value_of`, and that value."""
        prospects = self._prospects()
        if self.states and not self.date.pro_rata:
            prospects = prospects._replace(search=partial(self._best_of_a_few, prospects))
        amount, excess = prospects.best(self.date, self.benefit_base)
        return amount, self.account + excess

    def _best_of_a_few(self, prospects: Prospects) -> Floats:
        """The quick search knows only the account and the balance. With other states, some amounts are tried."""
        due = np.minimum(self.contract_amount, self.benefit_base)
        best_amount, best_excess = due, prospects.excess(due)
        for share in np.linspace(0, 1, SEARCHED_AMOUNTS).tolist():
            excess = prospects.excess(share * self.benefit_base)
            is_better = excess > best_excess + INDIFFERENCE * self.contract_amount
            best_amount = np.where(is_better, share * self.benefit_base, best_amount)
            best_excess = np.where(is_better, excess, best_excess)
        return np.array([best_amount, best_excess])

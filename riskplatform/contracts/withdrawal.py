"""What may be withdrawn, and when."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast

import numpy as np
from pydantic import PlainValidator, TypeAdapter, model_validator

from riskplatform.contracts.events import Amounts, Change, penalty_on, withdraw_dollar_for_dollar, withdraw_pro_rata
from riskplatform.contracts.schedule import dates_ahead, dates_passed
from riskplatform.contracts.states import NO_STATES, State, States, Term, Withdrawn
from riskplatform.contracts.steps import Steps, periods, rate_or_steps
from riskplatform.errors import described
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT, regular_dates
from riskplatform.parameters import KeyProblem, NonNegative, Parameters, Positive, Share, as_decimal
from riskplatform.quantities import ROLL_UP, WITHDRAWAL_RATE

if TYPE_CHECKING:
    from riskplatform.contracts.contract import Contract

AGE_ROUNDING = 1e-4
"""An age within this many years of a birthday has reached it, since files round ages to a few decimals."""

Excess = Literal["dollar-for-dollar", "pro-rata"]
"""The ways in which a withdrawal above the contract amount can cut the guarantee."""
_BANDS: TypeAdapter[Steps] = TypeAdapter(tuple[tuple[NonNegative, NonNegative], ...], config={"allow_inf_nan": False})


def _frequency(given: Any) -> float | str:
    if isinstance(given, str) and given.strip().lower() == "continuous":
        return "continuous"
    is_number = isinstance(given, int | float | np.number) and not isinstance(given, bool)
    if not is_number or not 0 < given <= 366:
        raise ValueError(
            f'is {described(given)}, but must be a number of dates a year, above 0 and up to 366, or "continuous".'
        )
    return float(given)


LOCKED_RATE = State("locked_rate", is_money=False, scales_empty_policy=True)
"""It is zero until income starts, and then the payout rate. Terms that lock no rate only remember the start."""


def _rates_by_age(given: Any) -> Steps | None:
    if given is None:
        return None
    pairs = given if isinstance(given, list | tuple) else [()]
    if not pairs or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise ValueError("must list pairs of [from age, rate], such as [[0, 0.04], [65, 0.05]].")
    bands = _BANDS.validate_python(pairs)
    if any(earlier >= later for (earlier, _), (later, _) in pairwise(bands)):
        raise ValueError("must list its ages in increasing order.")
    for _, rate in bands:
        if not 0 < rate < 1:
            raise ValueError(f"has a rate of {rate:g}, but each must lie between 0 and 1.{as_decimal(rate)}")
    return bands


class Withdrawal(Parameters, Term):
    """The withdrawal terms of a GMWB or a GLWB.

    The contract amount is the guaranteed withdrawal: what may be taken on a date without penalty. If it is not taken,
    it does not carry over. Anything above it is an excess withdrawal.

    Parameters
    ----------
    rate
        The contract amount a year, as a share of the benefit base. Or steps of [from year since issue, rate], such as
        [[0, 0], [3, 0.08]]. Give this or `rate_by_age`.
    rate_by_age
        For a GLWB, payout rates as pairs of [from age, rate], such as [[0, 0.04], [65, 0.05]]. The first withdrawal
        locks the rate for the age on that date, as does an empty account. Below the first age the rate is that of the
        first.
    locked_rate
        For a GLWB that is already drawing its income, the payout rate that was locked.
    per_year
        How many times a year a withdrawal falls due, at the end of each period. It may be "continuous".
    penalty
        The share of an excess withdrawal that the insurer keeps.
    excess
        How an excess withdrawal cuts the guarantee. With "dollar-for-dollar", a GMWB's default, it is guaranteed too,
        and lowers the balance by its own amount. With "pro-rata", as for every GLWB, it is a partial surrender, which
        cuts the base and the balance in the same proportion as the account.
    bonus
        For a GLWB, the rate a year by which the benefit base grows over a period in which nothing is withdrawn.
    before_ratchet
        Whether an anniversary's withdrawal comes before its ratchet, and not after. It needs a whole number as
        `per_year`, and for a GMWB an `excess` of "pro-rata".
    """

    rate: Annotated[float | Steps, PlainValidator(rate_or_steps), WITHDRAWAL_RATE] = math.nan
    per_year: Annotated[float | Literal["continuous"], PlainValidator(_frequency)] = 1.0
    penalty: Share = 0.0
    bonus: Annotated[NonNegative, ROLL_UP] = 0.0
    excess: Excess | None = None
    rate_by_age: Annotated[Steps | None, PlainValidator(_rates_by_age)] = None
    locked_rate: Annotated[Positive | None, WITHDRAWAL_RATE] = None
    before_ratchet: bool = False

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if self.rate_by_age and "rate" in self.model_fields_set:
            raise KeyProblem("rate_by_age", "and rate are both given, but it takes the place of rate. Keep one.")
        if "rate" not in self.model_fields_set:
            if not self.locks_rate:
                raise KeyProblem("rate", "is missing. Give the share of the base that may be withdrawn each year.")
            # It stays out of the fields that were set. Whatever has no states to read takes this as the rate.
            vars(self)["rate"] = self.locked_rate or max(rate for _, rate in self.rate_by_age or ())
        if self.before_ratchet and (isinstance(self.per_year, str) or self.per_year % 1):
            raise KeyProblem("before_ratchet", "needs a withdrawal date on each anniversary. Give a whole per_year.")
        return self

    def as_table(self) -> dict[str, Any]:
        return {
            key: value for key, value in super().as_table().items() if key != "rate" or key in self.model_fields_set
        }

    @property
    def locks_rate(self) -> bool:
        """Whether the contract amount follows a rate that is locked when income starts."""
        return bool(self.rate_by_age or self.locked_rate)

    def rate_at(self, age: Amounts) -> Floats:
        """Return the rate that would be locked at some ages."""
        ages, rates = np.array(self.rate_by_age or ((0.0, self.locked_rate or 1.0),)).T
        return np.asarray(rates[np.searchsorted(ages[1:], age + AGE_ROUNDING)])

    def opening_states(self, contract: "Contract") -> Mapping[State, float]:
        return {LOCKED_RATE: self.locked_rate or 0.0} if self.locks_rate or contract.deferral_terms else {}

    def after_withdrawal(self, withdrawn: Withdrawn, states: States) -> States:
        if (locked := states.get(LOCKED_RATE.name)) is None:
            return NO_STATES
        starts = np.equal(locked, 0) & ((withdrawn.amount > 0) | (withdrawn.account == 0))
        return {LOCKED_RATE.name: np.where(starts, self.rate_at(withdrawn.age), locked)}

    @property
    def continuous(self) -> bool:
        """Whether the contract amount falls due continuously, and not on dates."""
        return self.per_year == "continuous"

    @property
    def payback_time(self) -> float:
        """The time since issue at which the contract amounts add up to the premium."""
        for start, end, rate in periods(self.rate):
            if not rate:
                continue
            time = start + (1 - self.accrued(0.0, start)) / rate
            if time <= end + INSTANT:
                return time
        return math.inf

    def is_pro_rata(self, for_life: bool) -> bool:
        """Return whether an excess withdrawal is a partial surrender, on a rider that is or is not `for_life`."""
        return for_life or self.excess == "pro-rata"

    def accrued(self, start: float, end: float) -> float:
        """Return the contract amount for a period since issue, as a share of the base."""
        return sum(rate * max(min(end, last) - max(start, first), 0.0) for first, last, rate in periods(self.rate))

    def last_date(self, time: float) -> float:
        """Return the latest withdrawal date on or before a `time` since issue, or else the issue."""
        if isinstance(self.per_year, str):
            return time
        return dates_passed(time, self.per_year) / self.per_year

    def on_dates(
        self, base: float, stops: Floats, duration: float = 0.0, for_life: bool = False
    ) -> list["WithdrawalDate"]:
        """Return the chances to withdraw, up to and with the last of the `stops`.

        Of continuous withdrawals, each stop takes what falls due nearest to it, which is the trapezoidal rule.
        """
        if isinstance(self.per_year, str):
            times = stops
            edges = np.concatenate([[0.0], (stops[:-1] + stops[1:]) / 2, stops[-1:]])
        else:
            maturity = stops[-1]
            times = np.append(dates_ahead(duration, maturity - 3 * INSTANT, self.per_year), maturity)
            edges = np.append(self.last_date(duration) - duration, times)
            if for_life:  # a part period earns nothing
                edges[-1] = max(self.last_date(duration + maturity) - duration, edges[-2])
        spans = zip(times.tolist(), pairwise(edges.tolist()), strict=True)
        return [WithdrawalDate(time, start, end, base, self, duration, for_life) for time, (start, end) in spans]


@dataclass(frozen=True)
class WithdrawalDate:
    """One chance to withdraw, for the period from `start` to `end`. Times count from `duration` years after issue."""

    time: float
    start: float
    end: float
    base: float
    terms: Withdrawal
    duration: float = 0.0
    for_life: bool = False
    """Whether the contract amount is paid for life, and so uses up no balance."""
    payout: Floats | None = field(default=None, compare=False)
    """Each policy's own rate, in place of that in the terms. The contract amount is then an array too."""

    @cached_property
    def contract_amount(self) -> float:
        """The most that may be taken on this date without penalty."""
        if self.payout is not None:
            return cast(float, self.base * (self.end - self.start) * self.payout)
        return self.base * self.terms.accrued(self.duration + self.start, self.duration + self.end)

    @property
    def pro_rata(self) -> bool:
        """Whether only the contract amount is guaranteed, so that anything more is a partial surrender."""
        return self.terms.is_pro_rata(self.for_life)

    def due_after(self, year: float) -> float:
        """Return the part of the contract amount that falls due more than `year` years after issue."""
        if self.terms.continuous:
            return self.base * self.terms.accrued(max(self.duration + self.start, year), self.duration + self.end)
        return self.contract_amount if self.duration + self.time > year + INSTANT else 0.0

    def penalty(self, amount: Floats) -> Floats:
        """Return what the insurer keeps if this amount is paid out."""
        return penalty_on(amount, self.contract_amount, self.terms.penalty)

    def balance_used(self, amount: float) -> float:
        """Return how far a withdrawal lowers the balance of a policy of today's size."""
        return min(amount, self.contract_amount) if self.pro_rata else amount

    def take(self, amount: Amounts, account: Floats, benefit_base: Amounts, bonus: Amounts | None = None) -> Change:
        """Return what a withdrawal does.

        Parameters
        ----------
        amount
            What is withdrawn, which is no more than the benefit base.
        account, benefit_base
            The state just before it.
        bonus
            Replaces the rate in the terms, for policies that each have their own.

        Returns
        -------
        The change, whose balance is the benefit base that is left.
        """
        penalty = self.terms.penalty
        if not self.pro_rata:
            return withdraw_dollar_for_dollar(amount, self.contract_amount, account, benefit_base, penalty)
        if not self.for_life:
            return withdraw_pro_rata(amount, self.contract_amount, account, benefit_base, penalty, bonus=0.0)
        earned = (self.terms.bonus if bonus is None else bonus) * (self.end - self.start)
        change = withdraw_pro_rata(amount, self.contract_amount, account, 0.0, penalty, earned)
        return change._replace(balance=benefit_base)

    def seen_from(self, origin: float) -> Self:
        """Return the same date, with its times counted from the time `origin`."""
        return replace(
            self,
            time=self.time - origin,
            start=self.start - origin,
            end=self.end - origin,
            duration=self.duration + origin,
        )


@lru_cache(maxsize=64)
def contract_amounts(terms: Withdrawal, duration: float, maturity: float, for_life: bool = False) -> Floats:
    """Return the times and the amounts for a base of 1, shaped (2, date). Continuous amounts are gathered monthly."""
    stops = np.append(regular_dates(maturity, 12), maturity)
    dates = terms.on_dates(1.0, stops, duration, for_life)
    return np.array([(date.time, date.contract_amount) for date in dates]).T

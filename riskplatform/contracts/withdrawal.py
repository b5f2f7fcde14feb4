"""What may be withdrawn, and when."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from riskplatform.contracts.events import Change, draw
from riskplatform.contracts.schedule import dates_ahead, dates_passed
from riskplatform.contracts.steps import Steps, periods, rate_or_steps
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT, regular_dates
from riskplatform.parameters import NonNegative, Parameters, Share
from riskplatform.quantities import ROLL_UP, WITHDRAWAL_RATE


def _frequency(given: Any) -> float | str:
    if isinstance(given, str) and given.strip().lower() == "continuous":
        return "continuous"
    if isinstance(given, bool) or not isinstance(given, int | float | np.number) or not 0 < given <= 366:
        raise ValueError(f'is {given!r}, but must be a number of dates a year, above 0 and up to 366, or "continuous".')
    return float(given)


class Withdrawal(Parameters):
    """The contract amount a year is `rate` times the base: a number, or steps of (from year since issue, rate).

    It falls due `per_year` times a year, in arrears, or continuously. The insurer keeps `penalty` of anything
    withdrawn above it. What is not taken on one date is not carried over to the next, but a GLWB's base earns
    `bonus` a year for a date on which nothing is taken.
    """

    rate: Annotated[float | Steps, PlainValidator(rate_or_steps), WITHDRAWAL_RATE]
    per_year: Annotated[float | Literal["continuous"], PlainValidator(_frequency)] = 1.0
    penalty: Share = 0.0
    bonus: Annotated[NonNegative, ROLL_UP] = 0.0

    @property
    def continuous(self) -> bool:
        return self.per_year == "continuous"

    @property
    def payback_time(self) -> float:
        """When the contract amounts add up to the premium."""
        for start, end, rate in periods(self.rate):
            if rate and (time := start + (1 - self.accrued(0.0, start)) / rate) <= end + INSTANT:
                return time
        return math.inf

    def accrued(self, start: float, end: float) -> float:
        """The contract amount for a period since issue, as a share of the base."""
        return sum(rate * max(min(end, b) - max(start, a), 0.0) for a, b, rate in periods(self.rate))

    def last_date(self, time: float) -> float:
        """The latest on or before a `time` since issue, or else the issue."""
        return time if isinstance(self.per_year, str) else dates_passed(time, self.per_year) / self.per_year

    def on_dates(
        self, base: float, stops: Floats, duration: float = 0.0, for_life: bool = False
    ) -> list["WithdrawalDate"]:
        """As `Contract.withdrawal_dates`. A stop takes what falls due nearest to it, which is the trapezoidal rule."""
        if isinstance(self.per_year, str):
            times, edges = stops, np.concatenate([[0.0], (stops[:-1] + stops[1:]) / 2, stops[-1:]])
        else:
            times = np.append(dates_ahead(duration, stops[-1] - 3 * INSTANT, self.per_year), stops[-1])
            edges = np.append(self.last_date(duration) - duration, times)
            if for_life:  # a part period earns nothing
                edges[-1] = max(self.last_date(duration + stops[-1]) - duration, edges[-2])
        spans = zip(times.tolist(), pairwise(edges.tolist()), strict=True)
        return [WithdrawalDate(time, start, end, base, self, duration, for_life) for time, (start, end) in spans]


@dataclass(frozen=True)
class WithdrawalDate:
    """One chance to withdraw, for the period from `start` to `end`. Times are from today, `duration` after issue."""

    time: float
    start: float
    end: float
    base: float
    terms: Withdrawal
    duration: float = 0.0
    for_life: bool = False
    """The contract amount alone is guaranteed, and it uses up no balance."""

    @cached_property
    def contract_amount(self) -> float:
        return self.base * self.terms.accrued(self.duration + self.start, self.duration + self.end)

    def due_after(self, year: float) -> float:
        """The part of the contract amount that falls due more than `year` years after issue."""
        if self.terms.continuous:
            return self.base * self.terms.accrued(max(self.duration + self.start, year), self.duration + self.end)
        return self.contract_amount if self.duration + self.time > year + INSTANT else 0.0

    def penalty(self, amount: Floats) -> Floats:
        return self.terms.penalty * np.maximum(amount - self.contract_amount, 0.0)

    def take(self, amount: Floats, account: Floats, benefit_base: Floats) -> Change:
        """What withdrawing `amount` does. The change's balance is the benefit base that is left."""
        if self.for_life:
            bonus = self.terms.bonus * (self.end - self.start)
            change = draw(amount, self.contract_amount, account, 0.0, self.terms.penalty, bonus)
            return change._replace(balance=benefit_base)
        left, claims = np.maximum(account - amount, 0.0), np.maximum(amount - account, 0.0)
        return Change(left, benefit_base - amount, 1.0, claims, 0.0, self.penalty(amount))


@lru_cache(maxsize=64)
def contract_amounts(terms: Withdrawal, duration: float, maturity: float, for_life: bool = False) -> Floats:
    """(2, date): the times and the amounts for a base of 1, with continuous ones gathered monthly."""
    dates = terms.on_dates(1.0, np.append(regular_dates(maturity, 12), maturity), duration, for_life)
    return np.array([(date.time, date.contract_amount) for date in dates]).T

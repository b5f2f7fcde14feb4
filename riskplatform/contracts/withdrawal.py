"""What may be withdrawn, and when."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from riskplatform.contracts.steps import Steps, periods, rate_or_steps
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT, regular_dates
from riskplatform.parameters import Parameters, Share, Usual


def _frequency(given: Any) -> float | str:
    if isinstance(given, str) and given.strip().lower() == "continuous":
        return "continuous"
    if isinstance(given, bool) or not isinstance(given, int | float | np.number) or not 0 < given <= 366:
        raise ValueError(f'is {given!r}, but must be a number of dates a year, above 0 and up to 366, or "continuous".')
    return float(given)


class Withdrawal(Parameters):
    """The contract amount a year is `rate` times the premium: a number, or steps of (from year, rate).

    It falls due `per_year` times a year, in arrears, or continuously. The insurer keeps `penalty` of anything
    withdrawn above it. What is not taken on one date is not carried over to the next.
    """

    rate: Annotated[float | Steps, PlainValidator(rate_or_steps), Usual(0.5)]
    per_year: Annotated[float | Literal["continuous"], PlainValidator(_frequency)] = 1.0
    penalty: Share = 0.0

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
        """The contract amount for a period, as a share of the premium."""
        return sum(rate * max(min(end, b) - max(start, a), 0.0) for a, b, rate in periods(self.rate))

    def on_dates(self, premium: float, stops: Floats) -> list["WithdrawalDate"]:
        """As `Contract.withdrawal_dates`. A stop takes what falls due nearest to it, which is the trapezoidal rule."""
        if isinstance(self.per_year, str):
            times, edges = stops, np.concatenate([[0.0], (stops[:-1] + stops[1:]) / 2, stops[-1:]])
        else:
            edges = np.append(regular_dates(stops[-1], self.per_year), stops[-1])
            times = edges[1:]
        spans = zip(times.tolist(), pairwise(edges.tolist()), strict=True)
        return [WithdrawalDate(time, start, end, premium, self) for time, (start, end) in spans]


@dataclass(frozen=True)
class WithdrawalDate:
    """One chance to withdraw, for the period from `start` to `end`."""

    time: float
    start: float
    end: float
    premium: float
    terms: Withdrawal

    @cached_property
    def contract_amount(self) -> float:
        return self.premium * self.terms.accrued(self.start, self.end)

    def due_after(self, time: float) -> float:
        """The part of the contract amount that falls due after `time`."""
        if self.terms.continuous:
            return self.premium * self.terms.accrued(max(self.start, time), self.end)
        return self.contract_amount if self.time > time + INSTANT else 0.0

    def penalty(self, amount: Floats) -> Floats:
        return self.terms.penalty * np.maximum(amount - self.contract_amount, 0.0)

    def cost(self, amount: Floats, account: Floats) -> Floats:
        """To the insurer: what the account cannot pay, less the penalty."""
        return np.maximum(amount - account, 0.0) - self.penalty(amount)

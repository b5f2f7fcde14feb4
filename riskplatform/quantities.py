"""The plausible range of each quantity, and the slip that usually lies behind a value outside it.

Each range is declared once, here. A key of a study takes one as an annotation, as in
``roll_up: Annotated[Number, ROLL_UP]``, which also covers an object built in Python. The readers in `tables` hold a
file's columns to the same ranges.

A value outside the usual range draws a warning. One that reaches the limit is refused.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import AfterValidator, GetCoreSchemaHandler

_Given = TypeVar("_Given")

CALENDAR_YEARS = (1800, 2300)
"""A number between these can be a calendar year."""
OLDEST_AGE = 120
LONGEST_TERM = 200
"""In years, of a contract or of a point on a yield curve."""


def as_decimal(value: float) -> str:
    """Return the cure for a percentage that was typed where a decimal belongs, with a space before it."""
    return f" Did you mean {value / 100:g}?" if abs(value) <= 100 else ""


def _percentage_for_decimal(value: float) -> str:
    return f"Rates and volatilities are decimals: 0.02 is 2%.{as_decimal(value)}"


def _other_unit_for_years(value: float) -> str:
    if CALENDAR_YEARS[0] <= value <= CALENDAR_YEARS[1]:
        return "It looks like a calendar year, but must be a number of years."
    return "It must be in years, and not in months or days."


def _volatility_for_variance(value: float) -> str:
    return "It is a variance, as a decimal: a volatility of 20% is 0.04."


def _percentage_for_multiple(value: float) -> str:
    return f"It is a multiple: 1.1 is 110%. Did you mean {value / 100:g}?"


def _another_scale(ratio: float) -> str:
    return "Both are amounts of money, and must be on the same scale."


@dataclass(frozen=True)
class Quantity:
    """What is plausible for one kind of number.

    Parameters
    ----------
    noun
        What messages call it, with its article.
    usual
        The lowest and the highest value that draw no warning.
    limit
        A value of this size or more, of either sign, is refused.
    slip
        Gives a sentence on the likely mistake behind a value, and on its cure.
    """

    noun: str
    usual: tuple[float, float]
    limit: float = math.inf
    slip: Callable[[float], str] = _percentage_for_decimal

    @property
    def highest(self) -> float:
        """The highest usual value."""
        return self.usual[1]

    def is_unusual(self, values: Any) -> Any:
        """Tell whether a number, or each in an array, lies outside the usual range. NaN does not."""
        return (values < self.usual[0]) | (values > self.usual[1])

    def is_impossible(self, values: Any) -> Any:
        """Tell whether a number, or each in an array, reaches the limit. NaN does not."""
        return abs(values) >= self.limit

    def caution(self, key: str, given: object) -> str | None:
        """Return a warning if the value of a key, or any number in its list, is unusual."""
        unusual = [number for number in _numbers_in(given) if self.is_unusual(number)]
        if not unusual:
            return None
        worst = max(unusual, key=abs)
        size = "large" if worst > self.highest else "low"
        return f"{key} reaches {worst:g}, which is unusually {size}. {self.slip(worst)}"

    def objection(self, value: float) -> str:
        """Return the reason for refusing an impossible value, to follow "is 5, "."""
        return f"which is not plausible for {self.noun}. {self.slip(value)}"

    def _refuse_impossible(self, given: _Given) -> _Given:
        for number in _numbers_in(given):
            if self.is_impossible(number):
                verb = "reaches" if isinstance(given, tuple) else "is"
                raise ValueError(f"{verb} {number:g}, {self.objection(number)}")
        return given

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        """Refuse impossible values in any field that this annotates."""
        return AfterValidator(self._refuse_impossible).__get_pydantic_core_schema__(source, handler)


def Usual(limit: float) -> Quantity:
    """Return the range of a parameter that only one model has: sizes above `limit` draw a warning."""
    return Quantity("this parameter", (-limit, limit))


def _numbers_in(given: object) -> Iterator[float]:
    """Yield a number, each of a list of numbers, or each rate of a list of [year, rate] pairs."""
    if isinstance(given, float):
        yield given
    elif isinstance(given, tuple):
        for item in given:
            yield from _numbers_in(item[-1] if isinstance(item, tuple) else item)


# These rates compound, so that 100% a year or more swamps every other number in a valuation.
INTEREST_RATE = Quantity("an interest rate", (-0.25, 0.25), limit=1)
ANNUITY_RATE = Quantity("an annuity's interest rate", (-0.15, 0.15), limit=1)
DIVIDEND_YIELD = Quantity("a dividend yield", (-0.15, 0.15), limit=1)
RISK_PREMIUM = Quantity("a yearly risk premium", (-0.25, 0.25), limit=1)
ROLL_UP = Quantity("a roll-up or bonus rate", (-0.2, 0.2), limit=1)

FEE = Quantity("a fee", (0, 0.1))
FUND_FEE = Quantity("a fund's fee", (0, 0.05))
WITHDRAWAL_RATE = Quantity("a withdrawal rate", (0, 0.5))
LAPSE_RATE = Quantity("a lapse rate", (0, 1))
IMPROVEMENT_RATE = Quantity("a yearly improvement in mortality", (-0.05, 0.05), limit=0.2)
MORTALITY_MULTIPLE = Quantity("a multiple of death rates", (0, 10), slip=_percentage_for_multiple)
LAPSE_MULTIPLE = Quantity("a multiple of lapse rates", (0, 20), slip=_percentage_for_multiple)

VOLATILITY = Quantity("a volatility", (0, 1))
VARIANCE = Quantity("a variance", (0, 1), slip=_volatility_for_variance)
IMPLIED_VOLATILITY = Quantity("an implied volatility", (0.01, 2))
"""Of one quote. Short options far from the money go well above any model's volatility."""

CURVE_TERM = Quantity("a term", (0, 150), limit=LONGEST_TERM + 1, slip=_other_unit_for_years)
"""EIOPA's curves, which are the longest that are published, end at 150 years."""
CONTRACT_TERM = Quantity("a contract's term", (0, 100), slip=_other_unit_for_years)
OPTION_TERM = Quantity("an option's term", (0, 15), limit=31, slip=_other_unit_for_years)
"""Listed options end within about ten years, and dealers quote up to thirty."""

# Each of these is one amount of money as a multiple of another.
GUARANTEE_TO_PREMIUM = Quantity("a guarantee", (0.125, 10), slip=_another_scale)
BALANCE_TO_PREMIUM = Quantity("an account or a balance", (0.011, 20), slip=_another_scale)
"""Withdrawals run these down. The lower end still catches a share, or an amount per 100, beside a real premium."""
PAYMENT_TO_PREMIUM = Quantity("a yearly payment", (0, 20), slip=_another_scale)
FIXED_FEE_TO_PREMIUM = Quantity("a fixed fee", (0, 0.5), slip=_another_scale)
STRIKE_TO_INDEX = Quantity("a chain's middle strike", (0.2, 5), slip=_another_scale)

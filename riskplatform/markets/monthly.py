"""Today's yield curve month by month, and the shifts that define key-rate rho."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from riskplatform.markets.curve import Curve
from riskplatform.markets.model import Market
from riskplatform.markets.rates import Rates
from riskplatform.numerics.arrays import Floats, Integers

KEY_TERMS = (1, 2, 3, 5, 7, 10, 20, 30)
"""The terms of the key rates, in years. A shift in one is tapered linearly to zero at the neighbouring terms, so that
all the shifts together are a parallel one."""
MONTHS = 12 * 330
"""The curve is long enough for an annuity that starts when the longest contract ends."""

_TIMES = np.arange(MONTHS + 1) / 12
KEY_SHIFTS: Floats = np.array([_TIMES * np.interp(_TIMES, KEY_TERMS, row) for row in np.eye(len(KEY_TERMS))])
"""(term, month): what a unit shift in each key rate adds to the interest accrued."""


def at_months(by_month: Floats, months: Integers | Floats) -> Floats:
    """Return a figure whose last axis is the months from today, at some months. It is linear between whole ones."""
    whole = months.astype(np.int64, copy=False)
    if whole is months:
        return np.asarray(by_month[..., whole])
    return np.asarray(by_month[..., whole] + (months - whole) * (by_month[..., whole + 1] - by_month[..., whole]))


@lru_cache(maxsize=8)
def convexity(rates: Rates) -> Floats:
    """Return, by month, the interest that the short rate's known part accrues beyond today's zero rates.

    It is half the variance of the deviation's integral, and so is zero if rates are not random.
    """
    if not rates.stochastic:
        return np.zeros(_TIMES.size)
    return np.array([rates.accrual_variance(time) / 2 for time in _TIMES.tolist()])


@lru_cache(maxsize=8)
def _known_interest(rates: Rates) -> Floats:
    return np.array([rates.accrued(time) for time in _TIMES.tolist()])


@dataclass(frozen=True, eq=False)
class MonthlyCurve:
    """The interest that today's zero rates accrue to each month."""

    accrued: Floats
    """(month,): minus the log of the discount factor."""

    @classmethod
    def of(cls, market: Market) -> Self:
        """Return today's curve in a market."""
        return cls(_known_interest(market.rates) - convexity(market.rates))

    def at(self, months: Integers | Floats) -> Floats:
        """Return the interest accrued to each of these months from today."""
        return at_months(self.accrued, months)

    def shifted(self, key: int | None, size: float) -> Self:
        """Return the curve with one key rate, or with None all of them, higher by `size`."""
        return type(self)(self.accrued + size * (_TIMES if key is None else KEY_SHIFTS[key]))

    def by_year(self) -> Curve:
        """Return the zero rates at whole years, up to the last key term and well beyond."""
        years = np.arange(1, 2 * KEY_TERMS[-1] + 1)
        return Curve(terms=tuple(years.tolist()), rates=tuple((self.accrued[12 * years] / years).tolist()))

    def by_month(self) -> Curve:
        """Return the zero rates at every month, as far as any contract or annuity can reach."""
        times = _TIMES[1:]
        return Curve.model_construct(terms=tuple(times.tolist()), rates=tuple((self.accrued[1:] / times).tolist()))


def key_rate_durations(terms: Floats) -> Floats:
    """Return (key, bond): the relative loss of zero-coupon bonds of these terms, for a unit rise in each key rate."""
    return np.array([terms * np.interp(terms, KEY_TERMS, row) for row in np.eye(len(KEY_TERMS))])

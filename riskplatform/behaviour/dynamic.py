"""The American Academy of Actuaries' dynamic lapse factor, and the share of the policies that it lets leave.

A projection asks for this share on every path in every month, so it is compiled.
"""

from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.lanes import Lanes
from riskplatform.numerics.vectors import power

_Float = TypeVar("_Float", np.float32, np.float64)

LOWEST_FACTOR = 0.5
HIGHEST_FACTOR = 1.0
MONEYNESS_AT_HIGHEST = 1.1
"""The factor is at its highest until the benefit base ÷ the account reaches this."""
_MIDDLE_FACTOR = (LOWEST_FACTOR + HIGHEST_FACTOR) / 2

N_TERMS = 14
HIGHEST_RATE_IN_SERIES = 0.3
"""Up to this rate a year, each term of the share's binomial series is under a tenth of the one before. So `N_TERMS` of
them are exact to rounding, and take a quarter of the time of a logarithm and an exponential."""


class LapseRate(NamedTuple):
    """The share that leaves in a year, at a constant force. It is `rate` times the dynamic factor of this `slope`."""

    rate: float
    slope: float = 0.0

    def series(self, years: float) -> Floats | None:
        """Return the series that `share_by_series` takes for so many years, or None if the rate is too high for one.

        A rate that is not dynamic has one term, which is the share itself.
        """
        if not (self.slope and self.rate):
            return np.array([1 - (1 - min(self.rate, 1.0)) ** years])
        return (
            shortened(np.array(_series(self.rate, years)), np.float64) if self.rate <= HIGHEST_RATE_IN_SERIES else None
        )


def dynamic_share(moneyness: Floats, slope: float, rate: float, years: float) -> Floats:
    """Return the share of the policies that leaves within some `years`, which are at most one.

    Parameters
    ----------
    moneyness
        The benefit base ÷ the account, in any shape.
    slope
        The factor is min(1, max(0.5, 1 − `slope` × (`moneyness` − 1.1))).
    rate
        The share that leaves in a whole year is this times the factor, up to 1.
    years
        The force of lapse is constant over them.
    """
    shares = np.empty(np.shape(moneyness))
    if rate <= HIGHEST_RATE_IN_SERIES:
        _shares_by_series(np.ravel(moneyness), slope, _series(rate, years), shares.reshape(-1))
        return shares
    _yearly_shares_staying(np.ravel(moneyness), slope, rate, shares.reshape(-1))
    return 1 - power(shares, years)


@lru_cache(maxsize=1024)
def _series(rate: float, years: float) -> tuple[float, ...]:
    """Return the coefficients of 1 − (1 − rate × factor)^years in the factor less its middle, from the highest down."""
    staying = 1 - rate * _MIDDLE_FACTOR
    coefficients = [-(staying**years)]
    for order in range(N_TERMS - 1):
        coefficients.append(coefficients[-1] * (order - years) / (order + 1) * rate / staying)
    coefficients[0] += 1
    return tuple(map(float, reversed(coefficients)))


def shortened(series: Floats | Singles, precision: type[_Float]) -> NDArray[_Float]:
    """Return a series in this precision, without the terms that its rounding would lose."""
    largest_terms = np.abs(series) * (HIGHEST_FACTOR - _MIDDLE_FACTOR) ** np.arange(series.size)[::-1]
    first = np.argmax(largest_terms >= largest_terms[-1] * np.finfo(precision).eps / 2)
    return series[first:].astype(precision)


@inlined
def _factor(moneyness: Lanes, slope: float) -> Lanes:
    return min(max(HIGHEST_FACTOR - slope * (moneyness - MONEYNESS_AT_HIGHEST), LOWEST_FACTOR), HIGHEST_FACTOR)


@inlined
def share_by_series(moneyness: Lanes, slope: float, series: Floats | Singles | tuple[float, ...]) -> Lanes:
    """Return the share that leaves, for one moneyness or for lanes of them."""
    offset = _factor(moneyness, slope) - _MIDDLE_FACTOR
    share = 0.0 * offset
    for coefficient in series:
        share = share * offset + coefficient
    return max(share, 0.0)


@kernel
def _shares_by_series(moneyness: Floats, slope: float, series: tuple[float, ...], shares: Floats) -> None:
    for at in range(shares.size):
        shares[at] = share_by_series(moneyness[at], slope, series)


@kernel
def _yearly_shares_staying(moneyness: Floats, slope: float, rate: float, staying: Floats) -> None:
    for at in range(staying.size):
        staying[at] = 1 - min(rate * _factor(moneyness[at], slope), 1.0)

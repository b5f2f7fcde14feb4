"""Lognormal jumps in the index."""

import math
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from riskplatform.numerics.arrays import Complexes, Floats
from riskplatform.parameters import NonNegative, Number, Parameters, Usual, as_decimal

_QUADRATURE = np.polynomial.hermite_e.hermegauss(4)
"""The points and weights of the Gauss–Hermite rule by which four jumps stand for all."""


def _above_ruin(mean: float) -> float:
    if mean <= -1:
        raise ValueError(f"is {mean:g}, but the index cannot fall by 100% or more.{as_decimal(mean)}")
    return mean


def _decimal_volatility(volatility: float) -> float:
    if volatility > 2:
        raise ValueError(f"is {volatility:g}, but must be at most 2. Write it as a decimal.{as_decimal(volatility)}")
    return volatility


class Jumps(Parameters):
    """Lognormal jumps in the index, as in Merton (1976).

    The index's drift is lowered to match, so that jumps add nothing to its expected return. VIX includes them. In
    Python the object is false if its jumps never move the index.

    Parameters
    ----------
    intensity
        The expected number of jumps a year.
    mean
        The expected relative size of a jump: −0.1 is a fall of 10%.
    volatility
        The standard deviation of the log of a jump's factor.
    """

    intensity: Annotated[NonNegative, Field(le=1000), Usual(20)]
    mean: Annotated[Number, AfterValidator(_above_ruin), Usual(1)] = 0.0
    volatility: Annotated[NonNegative, AfterValidator(_decimal_volatility), Usual(1)] = 0.0

    def __bool__(self) -> bool:
        return self.intensity > 0 and (self.mean != 0 or self.volatility > 0)

    @property
    def log_mean(self) -> float:
        """The expected log of a jump, E[Y]."""
        return math.log1p(self.mean) - self.volatility**2 / 2

    @property
    def compensator(self) -> float:
        """The amount by which the index's drift is lowered, a year."""
        return self.intensity * self.mean

    @property
    def variance(self) -> float:
        """The variance that jumps add to the log index, a year."""
        return self.intensity * (self.log_mean**2 + self.volatility**2)

    @property
    def log_drag(self) -> float:
        """The amount that jumps take from the expected log index, a year: Kouritzin and MacKay's φ."""
        return self.intensity * (self.mean - self.log_mean)

    def log_moment(self, power: Complexes, term: float) -> Complexes:
        """Return log E[(the compensated jumps over `term`)^power]."""
        one_jump = np.expm1(power * self.log_mean + (power * self.volatility) ** 2 / 2)
        return self.intensity * term * (one_jump - power * self.mean)

    def scenarios(self) -> tuple[Floats, Floats]:
        """Return a few multiples of the index that stand for all jumps, by quadrature, and the intensity of each."""
        points, weights = _QUADRATURE if self.volatility else (np.zeros(1), np.ones(1))
        return np.exp(self.log_mean + self.volatility * points), self.intensity * weights / weights.sum()

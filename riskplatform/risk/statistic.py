"""Sample statistics that can be combined, and still know their standard error."""

from dataclasses import dataclass

from riskplatform.numerics.arrays import Floats
from riskplatform.risk.sampling import Estimate, Sampling, without_negative_zero


@dataclass(frozen=True)
class Statistic:
    """A value with its influence function, which says how much each outcome moves it.

    Statistics on shared paths can be added, subtracted and scaled. The result has the error of the paired figure, which
    for a difference is often far smaller than that of either part.

    Attributes
    ----------
    value
        The figure.
    influence
        A number for each outcome. It is zero for a constant, and None where the sample is too small to give an error.
    """

    value: float
    influence: Floats | float | None = 0.0

    def __add__(self, other: "Statistic | float") -> "Statistic":
        other = other if isinstance(other, Statistic) else Statistic(other)
        if self.influence is None or other.influence is None:
            return Statistic(self.value + other.value, None)
        return Statistic(self.value + other.value, self.influence + other.influence)

    def __mul__(self, factor: float) -> "Statistic":
        return Statistic(self.value * factor, None if self.influence is None else self.influence * factor)

    def __sub__(self, other: "Statistic | float") -> "Statistic":
        return self + other * -1.0

    def __truediv__(self, divisor: "Statistic") -> "Statistic":
        """The influence of a ratio follows by the delta method."""
        ratio = self.value / divisor.value
        return (self - divisor * ratio) * (1 / divisor.value) + ratio

    def at_least(self, floor: float) -> "Statistic":
        """Return this statistic, or the floor as a constant if that is higher."""
        return self if self.value > floor else Statistic(floor)

    def at_most(self, cap: float) -> "Statistic":
        """Return this statistic, or the cap as a constant if that is lower."""
        return self if self.value < cap else Statistic(cap)

    def estimate(self, sampling: Sampling) -> Estimate:
        """Return the value with its standard error, for outcomes that were drawn as `sampling` says."""
        value = without_negative_zero(self.value)
        if self.influence is None or not sampling.independent:
            return Estimate(value, None)
        if isinstance(self.influence, float | int):
            return Estimate(value, 0.0)
        return Estimate(value, sampling.error(self.influence))

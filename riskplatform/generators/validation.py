"""Tests of a set of scenarios: the calibration points for wealth ratios, and prices under the pricing measure."""

from typing import Any, Literal, NamedTuple

from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate, Sampling, value_at_risk

PERCENTILES = (2.5, 5, 10, 90, 95, 97.5)
CALIBRATION_POINTS: dict[int, tuple[float | None, ...]] = {
    1: (0.78, 0.84, 0.90, 1.28, 1.35, 1.42),
    5: (0.72, 0.81, 0.94, 2.17, 2.45, 2.72),
    10: (0.79, 0.94, 1.16, 3.63, 4.36, 5.12),
    20: (None, 1.51, 2.10, 9.02, 11.70, None),
}
"""The wealth ratios that US equity must reach at `PERCENTILES`, by year, in the American Academy of Actuaries' standard
of 2005."""
MOST_ERRORS = 3.5
"""A price may be off by this many standard errors. Of some twenty fair tests, one fails in about a hundred sets."""
SAMPLING_ERRORS = 2
"""A calibration point that is missed by up to this many standard errors is shown as within sampling error."""


class CalibrationPoint(NamedTuple):
    """One percentile of the scenarios' wealth ratio, against the Academy's requirement."""

    years: int
    percentile: float
    required: float
    """The wealth ratio must be at or below this in the left tail, and at or above it in the right."""
    found: Estimate

    @property
    def status(self) -> Literal["pass", "within sampling error", "fail"]:
        """Whether the scenarios' tail is at least as heavy as is required."""
        direction = 1 if self.percentile < 50 else -1
        shortfall = (self.found.value - self.required) * direction
        if shortfall <= 0:
            return "pass"
        return "within sampling error" if shortfall <= SAMPLING_ERRORS * (self.found.error or 0) else "fail"

    def figures(self) -> dict[str, Any]:
        """Return the point's fields for JSON."""
        return {
            "years": self.years,
            "percentile": self.percentile,
            "required": self.required,
            **self.found.named("found"),
            "status": self.status,
        }


class PriceTest(NamedTuple):
    """A mean discounted payoff, against its price today."""

    claim: str
    years: float
    price: float
    slack: float
    """The price's own error."""
    found: Estimate

    @property
    def passes(self) -> bool:
        """Whether the mean is within `MOST_ERRORS` standard errors of the price, plus the price's own error."""
        return abs(self.found.value - self.price) <= MOST_ERRORS * (self.found.error or 0) + self.slack + 1e-12

    def figures(self) -> dict[str, Any]:
        """Return the test's fields for JSON."""
        return {
            "claim": self.claim,
            "years": self.years,
            "price": self.price,
            **self.found.named("found"),
            "passes": self.passes,
        }


def calibration_points(years: int, wealth: Floats, sampling: Sampling) -> list[CalibrationPoint]:
    """Test each path's `wealth` ratio after `years` against the Academy's points for that horizon."""
    return [
        CalibrationPoint(years, percentile, required, value_at_risk(wealth, percentile / 100, sampling))
        for percentile, required in zip(PERCENTILES, CALIBRATION_POINTS[years], strict=True)
        if required is not None
    ]

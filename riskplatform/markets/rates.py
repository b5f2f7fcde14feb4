"""The short rate: a known path, plus a Gaussian deviation under Hull–White."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from riskplatform.markets.curve import Curve
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.decay import decayed, decayed_square_integral
from riskplatform.numerics.vectors import exponential
from riskplatform.parameters import Correlation, NonNegative, Number, Parameters, Usual
from riskplatform.quantities import INTEREST_RATE


class HullWhite(Parameters):
    """The Hull–White model of the short rate, dr = kappa (theta − r) dt + sigma dW.

    Parameters
    ----------
    kappa
        The speed at which the rate reverts, a year.
    theta
        The level to which it reverts. If it is left out, the level varies with time so that the model reprices today's
        curve or flat rate. If it is given, the market's `rate` is today's short rate, and a curve is refused.
    sigma
        The volatility of the rate, in absolute terms: 0.01 is one percentage point a year.
    rho
        The correlation of rates with the index. Rates are uncorrelated with the index's volatility, so the squares of
        this and of the market's own `rho` may add up to at most 1.
    """

    kappa: Annotated[NonNegative, Usual(10)]
    theta: Annotated[Number | None, INTEREST_RATE] = None
    sigma: Annotated[NonNegative, Usual(0.1)]
    rho: Correlation = 0.0


@dataclass(frozen=True)
class Rates:
    """The short rate r(t) = φ(t) + x(t), where φ is known, dx = −kappa·x dt + sigma dW and x(0) = 0.

    Engines and generators carry only the deviation x and read φ through its integral, so any curve is met exactly.
    """

    curve: Curve
    kappa: float = 0.0
    theta: float | None = None
    sigma: float = 0.0
    rho: float = 0.0

    @property
    def stochastic(self) -> bool:
        """Whether the short rate has a random part."""
        return self.sigma > 0

    @property
    def dates(self) -> tuple[float, ...]:
        """The times at which the forward rate jumps."""
        return self.curve.terms[:-1]

    def accrued(self, time: float) -> float:
        """Return the integral of the known rate φ from today to `time`."""
        if self.theta is None:
            return self.curve.accrued(time) + self.accrual_variance(time) / 2
        return self.theta * time + (self.curve.rates[0] - self.theta) * decayed(self.kappa, time)

    def mean_rate(self, start: float, end: float) -> float:
        """Return the average of the known rate φ over a period."""
        return (self.accrued(end) - self.accrued(start)) / (end - start)

    def known_rate(self, time: float) -> float:
        """Return the known rate φ just after `time`."""
        return self.mean_rate(time, time + 1e-6)

    def zero_rate(self, term: float) -> float:
        """Return today's continuously compounded zero rate for a term."""
        return -math.log(self.discount(term)) / term

    def duration(self, term: float) -> float:
        """Return the fall in the log price of a zero-coupon bond for each unit rise in the short rate."""
        return decayed(self.kappa, term)

    def deviation_sd(self, term: float) -> float:
        """Return the standard deviation of x after `term`, given x at its start."""
        return self.sigma * math.sqrt(decayed(2 * self.kappa, term))

    def accrual_variance(self, term: float) -> float:
        """Return the variance of ∫x over `term`, given x at its start."""
        return self.sigma**2 * decayed_square_integral(self.kappa, term) if self.sigma else 0.0

    def discount(self, maturity: float) -> float:
        """Return today's price of a zero-coupon bond."""
        return float(self.bond(0.0, maturity, np.zeros(())))

    def bond(self, time: float, maturity: float, deviation: Floats) -> Floats:
        """Return the price at `time` of a zero-coupon bond, given the short rate's deviation then."""
        return np.exp(self._log_bond(time, maturity) - self.duration(maturity - time) * deviation)

    def bonds(self, time: float, maturities: Sequence[float] | Floats, deviation: Floats) -> Floats:
        """Return the prices at `time` of zero-coupon bonds, shaped (maturity, path)."""
        prices = np.empty((len(maturities), deviation.size))
        for maturity, row in zip(maturities, prices, strict=True):
            exponential(deviation, -self.duration(maturity - time), self._log_bond(time, maturity), row)
        return prices

    def deviation_showing(self, time: float, term: float, zero_rate: Floats) -> Floats:
        """Return the deviation at which the model has this zero rate at `time`. A `term` of zero is the short rate."""
        if term < 1e-6:
            return zero_rate - self.known_rate(time)
        return (zero_rate * term + self._log_bond(time, time + term)) / self.duration(term)

    def _log_bond(self, time: float, maturity: float) -> float:
        return self.accrued(time) - self.accrued(maturity) + self.accrual_variance(maturity - time) / 2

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
    """dr = kappa (theta − r) dt + sigma dW, with `rho` the correlation of dW with the index.

    Without `theta`, the level varies with time so that the model reprices today's curve.
    """

    kappa: Annotated[NonNegative, Usual(10)]
    theta: Annotated[Number | None, INTEREST_RATE] = None
    sigma: Annotated[NonNegative, Usual(0.1)]
    rho: Correlation = 0.0


@dataclass(frozen=True)
class Rates:
    """r(t) = φ(t) + x(t), where φ is known, dx = −kappa·x dt + sigma dW and x(0) = 0.

    Engines and generators carry only the deviation x and read φ through its integral, so any curve is met exactly.
    """

    curve: Curve
    kappa: float = 0.0
    theta: float | None = None
    sigma: float = 0.0
    rho: float = 0.0

    @property
    def stochastic(self) -> bool:
        return self.sigma > 0

    @property
    def dates(self) -> tuple[float, ...]:
        """Where the forward rate jumps."""
        return self.curve.terms[:-1]

    def accrued(self, time: float) -> float:
        """∫₀ᵗ φ."""
        if self.theta is None:
            return self.curve.accrued(time) + self.accrual_variance(time) / 2
        return self.theta * time + (self.curve.rates[0] - self.theta) * decayed(self.kappa, time)

    def mean_rate(self, start: float, end: float) -> float:
        """The average of φ over a period."""
        return (self.accrued(end) - self.accrued(start)) / (end - start)

    def known_rate(self, time: float) -> float:
        """φ just after `time`."""
        return self.mean_rate(time, time + 1e-6)

    def zero_rate(self, term: float) -> float:
        """Today's."""
        return -math.log(self.discount(term)) / term

    def duration(self, term: float) -> float:
        """The fall in the log price of a zero-coupon bond for each unit rise in the short rate."""
        return decayed(self.kappa, term)

    def deviation_sd(self, term: float) -> float:
        return self.sigma * math.sqrt(decayed(2 * self.kappa, term))

    def accrual_variance(self, term: float) -> float:
        """The variance of ∫x over `term`, given x at its start."""
        return self.sigma**2 * decayed_square_integral(self.kappa, term)

    def discount(self, maturity: float) -> float:
        """Today's price of a zero-coupon bond."""
        return float(self.bond(0.0, maturity, np.zeros(())))

    def bond(self, time: float, maturity: float, deviation: Floats) -> Floats:
        """The price at `time` of a zero-coupon bond."""
        return np.exp(self._log_bond(time, maturity) - self.duration(maturity - time) * deviation)

    def bonds(self, time: float, maturities: Sequence[float] | Floats, deviation: Floats) -> Floats:
        """(maturity, path)"""
        prices = np.empty((len(maturities), deviation.size))
        for maturity, row in zip(maturities, prices, strict=True):
            exponential(deviation, -self.duration(maturity - time), self._log_bond(time, maturity), row)
        return prices

    def deviation_showing(self, time: float, term: float, zero_rate: Floats) -> Floats:
        """That at which the model has this zero rate for the term, or this short rate for a term of zero."""
        if term < 1e-6:
            return zero_rate - self.known_rate(time)
        return (zero_rate * term + self._log_bond(time, time + term)) / self.duration(term)

    def _log_bond(self, time: float, maturity: float) -> float:
        return self.accrued(time) - self.accrued(maturity) + self.accrual_variance(maturity - time) / 2

"""Square-root stochastic variance."""

import math
from typing import Annotated, Literal, Self

import numpy as np

from riskplatform.markets.model import VIX_TERM, Factor, Market
from riskplatform.numerics.arrays import Complexes, Floats
from riskplatform.numerics.decay import decayed
from riskplatform.numerics.grids import StretchedGrid
from riskplatform.numerics.vectors import root
from riskplatform.parameters import Correlation, NonNegative, Usual
from riskplatform.quantities import VARIANCE


class Heston(Market, Factor):
    """dS/S = r dt + √v dZ and dv = kappa (theta − v) dt + sigma √v dW, with `rho` between dZ and dW."""

    model: Literal["heston"] = "heston"
    v0: Annotated[NonNegative, VARIANCE]
    kappa: Annotated[NonNegative, Usual(50)]
    theta: Annotated[NonNegative, VARIANCE]
    sigma: Annotated[NonNegative, Usual(5)]
    rho: Correlation

    @property
    def factor(self) -> Factor:
        return self

    @property
    def start(self) -> float:
        return self.v0

    @property
    def correlation(self) -> float:
        return self.rho

    def drift(self, factor: Floats) -> Floats:
        return self.kappa * (self.theta - factor)

    def diffusion(self, factor: Floats) -> Floats:
        return root(factor, self.sigma**2, 0.0)

    def variance(self, factor: Floats) -> Floats:
        return factor

    def mean_variance(self, factor: Floats, term: float) -> Floats:
        memory = min(decayed(self.kappa, term) / term, 1.0)
        return memory * factor + (1 - memory) * self.theta

    def vix(self, factor: Floats) -> Floats:
        return root(factor, *self._vix_squared)

    def from_vix(self, vix: Floats) -> Floats:
        slope, intercept = self._vix_squared
        return np.maximum((vix**2 - intercept) / slope, 0.0)

    @property
    def _vix_squared(self) -> tuple[float, float]:
        """As a line in the variance."""
        memory = min(decayed(self.kappa, VIX_TERM) / VIX_TERM, 1.0)
        return memory, (1 - memory) * self.theta + self.vix_squared_from_jumps

    def with_volatility(self, volatility: float) -> Self:
        return self.replace(v0=volatility**2)

    def grid(self, horizon: float, highest: float | None) -> StretchedGrid:
        level = max(self.v0, self.v0 + self.kappa * (self.theta - self.v0) * decayed(self.kappa, horizon), 1e-4)
        # The variance has a gamma-like tail of this scale, which is longer where the index is high if rho > 0.
        tail = self.sigma**2 * decayed(max(self.kappa - max(self.rho, 0) * self.sigma, 0), horizon) / 2
        top = max(2 * level + 5 * math.sqrt(level * tail) + 10 * tail, 1.2 * (highest or 0.0))
        # Even in √v near zero, where the one-sided difference is then second-order even if zero is reached.
        return StretchedGrid(0.0, top, lambda v: np.arcsinh(np.sqrt(v / level)), 4, optional=[self.v0])

    def diffusion_log_moment(self, power: Complexes, term: float, drag: float) -> Complexes:
        # The Riccati solution, arranged so that the logarithm never winds and nothing divides by sigma or kappa.
        source = power * ((power - 1) / 2 - drag)
        if self.sigma < 1e-9:
            return source * float(self.mean_variance(self.factor_today, term)) * term
        speed = self.kappa - self.rho * self.sigma * power
        decay = np.sqrt(speed**2 - 2 * self.sigma**2 * source)
        decay = np.where(np.abs(decay) < 1e-150, 1e-150, decay)
        span = -np.expm1(-decay * term) / decay
        outward = speed.real > 0
        limit = np.where(outward, 2 * source / np.where(outward, speed + decay, 1), (speed - decay) / self.sigma**2)
        bend = self.sigma**2 * limit * span / 2
        small = np.abs(bend) < 1e-5
        log_ratio = np.where(small, 1 - bend / 2 + bend**2 / 3, np.log(1 + bend) / np.where(small, 1, bend))
        moment = self.kappa * self.theta * limit * (term - span * log_ratio)
        return np.asarray(moment + self.v0 * source * span / (1 + bend), dtype=complex)

"""Heston's model, in which the variance is a square-root process."""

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

LOWEST_GRID_LEVEL = 1e-4
"""The variance grid is scaled for a typical variance of at least this, which is a volatility of 1%."""


class Heston(Market, Factor):
    """Heston's model of stochastic variance.

    The index follows dS/S = r dt + √v dZ, and its variance follows dv = kappa (theta − v) dt + sigma √v dW. The
    model's factor is v itself. The Feller condition need not hold.

    Parameters
    ----------
    v0
        Today's variance: 0.04 is a volatility of 20%.
    kappa
        The speed at which the variance reverts, a year.
    theta
        The long-run variance.
    sigma
        The volatility of the variance.
    rho
        The correlation between dZ and dW.

    See Also
    --------
    Market : The interest rates and the jumps, which every model takes.
    """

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
        persistence = self._persistence(term)
        return persistence * factor + (1 - persistence) * self.theta

    def vix(self, factor: Floats) -> Floats:
        return root(factor, *self._vix_squared_line)

    def from_vix(self, vix: Floats) -> Floats:
        slope, intercept = self._vix_squared_line
        return np.maximum((vix**2 - intercept) / slope, 0.0)

    def _persistence(self, term: float) -> float:
        """Return the weight of the present variance in its expected average over the coming `term`."""
        return min(decayed(self.kappa, term) / term, 1.0)

    @property
    def _vix_squared_line(self) -> tuple[float, float]:
        """The slope and the intercept of VIX² as a function of the variance."""
        persistence = self._persistence(VIX_TERM)
        return persistence, (1 - persistence) * self.theta + self.vix_squared_from_jumps

    def with_volatility(self, volatility: float) -> Self:
        return self.replace(v0=volatility**2)

    def grid(self, horizon: float, highest: float | None) -> StretchedGrid:
        mean_at_horizon = self.v0 + self.kappa * (self.theta - self.v0) * decayed(self.kappa, horizon)
        level = max(self.v0, mean_at_horizon, LOWEST_GRID_LEVEL)
        # The variance has a gamma-like tail of this scale, which is longer where the index is high if rho > 0.
        slowest_reversion = max(self.kappa - max(self.rho, 0) * self.sigma, 0)
        tail = self.sigma**2 * decayed(slowest_reversion, horizon) / 2
        top = max(2 * level + 5 * math.sqrt(level * tail) + 10 * tail, 1.2 * (highest or 0.0))
        # Near zero the nodes are even in √v, so that the one-sided difference is second-order even if zero is reached.
        return StretchedGrid(0.0, top, lambda v: np.arcsinh(np.sqrt(v / level)), 4, optional=[self.v0])

    def diffusion_log_moment(self, power: Complexes, term: float, drag: float) -> Complexes:
        # The log moment is A + v0·B, where B′ = source − speed·B + sigma²·B²/2 and A′ = kappa·theta·B. The solution of
        # this Riccati equation is arranged so that the logarithm never winds, and a small sigma or kappa does no harm.
        source = power * ((power - 1) / 2 - drag)
        if self.sigma < 1e-9:
            return source * float(self.mean_variance(self.factor_today, term)) * term
        speed = self.kappa - self.rho * self.sigma * power
        decay = np.sqrt(speed**2 - 2 * self.sigma**2 * source)
        decay = np.where(np.abs(decay) < 1e-150, 1e-150, decay)
        decayed_term = -np.expm1(-decay * term) / decay
        # B tends to a root of its quadratic, which is taken in whichever of two forms does not cancel.
        reverts = speed.real > 0
        limit = np.where(reverts, 2 * source / np.where(reverts, speed + decay, 1), (speed - decay) / self.sigma**2)
        x = self.sigma**2 * limit * decayed_term / 2
        small = np.abs(x) < 1e-5
        log1p_over_x = np.where(small, 1 - x / 2 + x**2 / 3, np.log(1 + x) / np.where(small, 1, x))
        constant = self.kappa * self.theta * limit * (term - decayed_term * log1p_over_x)
        return np.asarray(constant + self.v0 * source * decayed_term / (1 + x), dtype=complex)

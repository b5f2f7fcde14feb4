"""The base of the models whose factor is a log, of the variance or of the volatility."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Self

import numpy as np

from riskplatform.markets.model import VIX_TERM, Factor, Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.chains import chain_rates, expected_average
from riskplatform.numerics.grids import StretchedGrid
from riskplatform.parameters import Correlation

FARTHEST = 16.0
"""No grid reaches further than this from today's factor."""
LIFETIME = 60.0
"""The horizon, in years, that tables of a model's functions cover."""
SEARCH_STEP = 0.004
"""The spacing of the factors that are tried in finding the ends of a grid."""
GRID_SDS = 5.0
"""A grid reaches about this many standard deviations of the factor. Its nodes are densest within one."""
VIX_STATES = 4001
"""The number of states in the Markov chain that gives the expected average variance."""
NEWTON_STEPS = 20
LONGEST_NEWTON_STEP = 0.5
"""The factor that gives a volatility is found by `NEWTON_STEPS` steps of Newton's method, none longer than this."""


class LogFactorModel(Market, Factor):
    """The base of a stochastic-volatility model whose factor y ranges over all numbers, such as ln v.

    The index follows dS/S = r dt + √variance(y) dZ, and the factor follows dy = drift(y) dt + diffusion(y) dW. A
    subclass gives `start`, `with_start`, `variance`, `drift` and `diffusion`, and its annotated fields are its keys.
    Its grid, its VIX and its paths follow from those. Nothing checks that its discounted index is a martingale.

    Parameters
    ----------
    rho
        The correlation between dZ and dW.

    See Also
    --------
    Market : The interest rates and the jumps, which every model takes.
    """

    rho: Correlation

    @property
    def factor(self) -> Factor:
        return self

    @property
    def correlation(self) -> float:
        return self.rho

    @abstractmethod
    def with_start(self, factor: float) -> Self:
        """Return the same model with another value of the factor today.

        Parameters
        ----------
        factor
            The value that `start` is to have.

        Returns
        -------
        A changed copy, from which vega and shocks to volatility are found.
        """

    def with_volatility(self, volatility: float) -> Self:
        # This is Newton's method on the log variance, which is linear in the factor or nearly so.
        target = 2 * math.log(volatility)
        bump = 1e-5
        factor = self.start
        for _ in range(NEWTON_STEPS):
            low, high = np.log(self.variance(np.array([factor - bump, factor + bump])))
            step = (target - (low + high) / 2) * (2 * bump) / (high - low or 1e-9)
            factor += min(max(step, -LONGEST_NEWTON_STEP), LONGEST_NEWTON_STEP)
        return self.with_start(float(factor))

    def mean_variance(self, factor: Floats, term: float) -> Floats:
        """Return the expected average variance over `term`, from a Markov chain, as in MacKay, Vachon and Cui."""
        nodes, log_variances = _log_mean_variance(self._without_rates(), term)
        return np.exp(np.interp(factor, nodes, log_variances))

    def from_vix(self, vix: Floats) -> Floats:
        """Return the factor that shows this VIX. Where two do, it is the one on today's side of the lowest VIX."""
        nodes, log_variances = _log_mean_variance(self._without_rates(), VIX_TERM)
        lowest = int(log_variances.argmin())
        side = slice(lowest, None) if self.start >= nodes[lowest] else slice(lowest, None, -1)
        observed = np.log(np.maximum(vix**2 - self.vix_squared_from_jumps, 1e-300))
        return np.interp(observed, log_variances[side], nodes[side])

    def grid(self, horizon: float, highest: float | None) -> StretchedGrid:
        low = self._reach(-1, horizon, GRID_SDS)
        high = self._reach(1, horizon, GRID_SDS)
        if highest is not None:
            high = max(high, highest + 0.2)
        dense_low = self._reach(-1, horizon, sds=1.0)
        dense_high = self._reach(1, horizon, sds=1.0)
        centre = (dense_low + dense_high) / 2
        width = (dense_high - dense_low) / 2
        return StretchedGrid(low, high, lambda y: np.arcsinh((y - centre) / width), 4, optional=[self.start])

    def _reach(self, direction: int, horizon: float, sds: float) -> float:
        """Return how far the factor may go within `horizon`: downwards if `direction` is −1, and upwards if it is 1.

        The drift alone carries it some way. From there it goes as far as `sds` of its noise can carry it in time, but
        no further than where its stationary density has fallen as a normal one does at `sds`. Beyond one standard
        deviation that density is weighted by the variance, wherever the variance has risen.
        """
        factors = self.start + direction * SEARCH_STEP * np.arange(FARTHEST / SEARCH_STEP)
        drift = direction * self.drift(factors)
        noise = np.maximum(self.diffusion(factors), 1e-8)
        time_by_drift = np.cumsum(SEARCH_STEP / np.maximum(drift, 1e-300))
        first = min(int((time_by_drift < horizon).sum()), factors.size - 1)
        factors, drift, noise = factors[first:], drift[first:], noise[first:]

        log_density = np.cumsum(2 * SEARCH_STEP * drift / noise**2) - 2 * np.log(noise / noise[0])
        if sds > 1:
            log_density += np.maximum(np.log(self.variance(factors) / self.variance(factors[:1])), 0.0)
        reached_in_time = np.cumsum(SEARCH_STEP / noise) < sds * math.sqrt(horizon)
        likely = reached_in_time & (log_density > -(sds**2) / 2)
        n_likely = int(np.cumprod(likely).sum())  # up to the first that is not
        margin = 0.02 * sds  # so that a factor with no noise still has a range
        return float(factors[max(n_likely - 1, 0)]) + direction * margin

    def _without_rates(self) -> Self:
        """Return the model with only what its variance depends on, as a key for caches."""
        return self.model_copy(update={"rate": 0.0, "curve": None, "short_rate": None, "jumps": None})


@lru_cache(maxsize=1024)  # a variance swap asks for each term that it has left
def _log_mean_variance(model: LogFactorModel, term: float) -> tuple[Floats, Floats]:
    """Return evenly spaced factors, and from each the log of the expected average variance over `term`."""
    low, high = model.grid(LIFETIME, None).nodes(2)[[0, -1]]
    nodes = np.linspace(low - 2, high + 2, VIX_STATES)
    rates = chain_rates(nodes, model.drift(nodes), model.diffusion(nodes) ** 2)
    return nodes, np.log(np.maximum(expected_average(rates, model.variance(nodes), term), 1e-300))

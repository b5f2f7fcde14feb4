"""The real-world variance process and the premia for risk, from the history of the index and VIX."""

import math
from dataclasses import dataclass

import numpy as np

from riskplatform.errors import InputError
from riskplatform.generators.history import DAYS_A_YEAR
from riskplatform.markets import Heston
from riskplatform.markets.model import VIX_TERM
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.decay import decayed
from riskplatform.tables import Series

SPACING_DAYS = 28
"""VIX's quick, passing moves say little about years, so its process is fitted at about this spacing."""
FEWEST_DATES = 36
"""The two files must share this many dates, which monthly data do after three years."""


@dataclass(frozen=True)
class VarianceFit:
    """The variance's real-world process. VIX² is linear in the variance, so it has the same speed and correlation."""

    kappa: float
    kappa_error: float
    noise: float
    """The volatility of VIX² as a square-root process. It includes the slope of VIX² by the variance, as a factor."""
    rho: float
    realised_variance: float
    mean_vix_squared: float
    last_vix: float
    drift: float
    """The index's expected return with no dividends, continuously compounded."""
    drift_error: float
    years: Floats
    """The dates of the history, as calendar years with fractions."""
    vix: Floats

    def pricing_model(self, long_run_volatility: float | None) -> dict[str, float]:
        """Return Heston's risk-neutral parameters, for when there are no quotes.

        VIX looks only 30 days ahead, so its mean stands for the long run unless `long_run_volatility` is given.
        """
        theta = long_run_volatility**2 if long_run_volatility else self.mean_vix_squared
        kappa = self.kappa * self.realised_variance / theta
        slope = decayed(kappa, VIX_TERM) / VIX_TERM
        v0 = max(theta + (self.last_vix**2 - theta) / slope, 1e-4)
        sigma = self.noise / slope * math.sqrt(self.mean_vix_squared / self.realised_variance)
        return {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": self.rho}

    def variance_premium(self, market: Heston) -> float:
        """Return the premium at which the real world's long-run variance, with that of any jumps, is history's."""
        from_jumps = market.jumps.variance if market.jumps else 0.0
        diffusive = max(self.realised_variance - from_jumps, self.realised_variance / 10)
        return market.kappa * (1 - market.theta / diffusive)


def fit_variance(index: Series, vix: Series) -> VarianceFit:
    """Fit a square-root process to VIX², on the days that both series have.

    This is weighted least squares on the process's exact conditional mean.
    """
    days, at_index, at_vix = np.intersect1d(index.days, vix.days, return_indices=True)
    if days.size < FEWEST_DATES or days[-1] - days[0] < 3 * 365:
        raise InputError(
            f"{index.path} and {vix.path} share {days.size} dates, but the fit needs {FEWEST_DATES} or more, over "
            "three years."
        )
    log_index = np.log(index.values[at_index])
    vix_squared = vix.values[at_vix] ** 2
    n_years = (days[-1] - days[0]) / DAYS_A_YEAR
    lag = max(round(SPACING_DAYS * (days.size - 1) / (days[-1] - days[0])), 1)
    dt = lag * n_years / (days.size - 1)
    before, after = vix_squared[:-lag], vix_squared[lag:]
    if np.ptp(before) == 0 or np.ptp(log_index) == 0:
        raise InputError(f"{vix.path} or {index.path} never changes, so there is nothing to fit.")

    (persistence, intercept), covariance = np.polyfit(before, after, 1, w=before**-0.5, cov=True)
    persistence = min(max(persistence, 0.01), 0.999)
    kappa = -math.log(persistence) / dt
    mean_vix_squared = float(vix_squared.mean())
    residuals = after - persistence * before - intercept
    # This is each residual's variance, for each unit of the squared noise.
    unit_variances = decayed(kappa, dt) * (persistence * before + (1 - persistence) * mean_vix_squared / 2)
    realised_variance = float(np.square(np.diff(log_index)).sum()) / n_years
    shocks = np.array([np.diff(log_index), np.diff(vix_squared)]) / np.sqrt(vix_squared[:-1])
    return VarianceFit(
        kappa=kappa,
        kappa_error=math.sqrt(covariance[0, 0] * lag) / persistence / dt,  # the lag allows for the pairs' overlap
        noise=math.sqrt(np.mean(residuals**2 / unit_variances)),
        rho=float(np.corrcoef(shocks)[0, 1]),
        realised_variance=realised_variance,
        mean_vix_squared=mean_vix_squared,
        last_vix=math.sqrt(vix_squared[-1]),
        drift=float(log_index[-1] - log_index[0]) / n_years + realised_variance / 2,
        drift_error=math.sqrt(realised_variance / n_years),
        years=1970 + days / DAYS_A_YEAR,
        vix=np.sqrt(vix_squared),
    )

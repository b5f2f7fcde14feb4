"""Heston's model, with or without jumps, fitted to implied volatilities."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from riskplatform.calibration.black import implied_sd, price_and_vega
from riskplatform.calibration.smiles import Smiles
from riskplatform.markets import Heston, Jumps
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.quadrature import gauss_legendre

BOUNDS = {"v0": (1e-4, 1.0), "kappa": (0.05, 20.0), "theta": (1e-3, 1.0), "sigma": (0.02, 5.0), "rho": (-0.999, 0.999)}
JUMP_BOUNDS = {"intensity": (0.005, 5.0), "mean": (-0.6, 0.3), "volatility": (0.01, 0.6)}
"""The fit keeps each parameter within these bounds."""
STARTS = (
    {"kappa": 1.5, "sigma": 0.6, "rho": -0.7, "intensity": 0.15, "mean": -0.15, "volatility": 0.15},
    {"kappa": 5.0, "sigma": 1.3, "rho": -0.5, "intensity": 1.0, "mean": -0.04, "volatility": 0.06},
    {"kappa": 0.4, "sigma": 0.25, "rho": -0.1, "intensity": 0.05, "mean": -0.3, "volatility": 0.3},
)
"""The search starts from each of these. `v0` and `theta` start from the shortest and the longest expiry's quotes."""
SCOUTED_TERMS = 6
"""Each start is followed on this many expiries, and only the best on all."""
PANEL_EDGES = np.array([0, 0.4, 1.2, *np.arange(2.5, 26, 2.5), *np.arange(29, 62, 4)])
"""The edges of the Fourier integral's panels, in units of one over an expiry's standard deviation."""
NEAR_BOUND = 1e-3
"""A parameter that is within this share of a bound is reported as being at it."""


@dataclass(frozen=True)
class Fit:
    """The parameters that fit the quotes best, and how well they do."""

    parameters: dict[str, float]
    volatilities: Floats
    """The model's implied volatility for each quote."""
    at_bounds: dict[str, float]
    """The parameters that ended at a bound, each with that bound."""
    start_errors: list[float]
    """The root-mean-square error that each start reached on the scouted expiries."""


def fit_heston(smiles: Smiles, jumps: bool, long_run_volatility: float | None) -> Fit:
    """Fit Heston's model by least squares on the implied volatilities.

    Parameters
    ----------
    smiles
        The quotes.
    jumps
        Whether to fit jumps too.
    long_run_volatility
        If it is given, theta is not fitted, but set so that the long-run volatility with any jumps is this.
    """
    bounds = BOUNDS | JUMP_BOUNDS if jumps else dict(BOUNDS)
    if long_run_volatility:
        del bounds["theta"]
    terms = np.unique(smiles.terms)
    from_quotes = {"v0": _at_the_money(smiles, terms[0]) ** 2, "theta": _at_the_money(smiles, terms[-1]) ** 2}

    scouted_terms = terms[np.linspace(0, terms.size - 1, SCOUTED_TERMS).round().astype(int)]
    scout = _LeastSquares(smiles.where(np.isin(smiles.terms, scouted_terms)), bounds, long_run_volatility)
    starts = [np.array([(from_quotes | start)[key] for key in bounds]) for start in STARTS]
    scouted = [scout.run(start, tolerance=1e-4, most_evaluations=60) for start in starts]
    errors = [error for _, error in scouted]
    best_start, _ = scouted[errors.index(min(errors))]

    search = _LeastSquares(smiles, bounds, long_run_volatility)
    point, _ = search.run(best_start, tolerance=1e-10, most_evaluations=200)
    parameters = search.parameters(point)
    return Fit(parameters, search.residuals(point) + smiles.volatilities, _at_bounds(parameters), errors)


def _at_the_money(smiles: Smiles, term: float) -> float:
    """Return the implied volatility of this expiry's quote that is nearest the forward."""
    distances = np.where(smiles.terms == term, np.abs(smiles.log_strikes), np.inf)
    return float(smiles.volatilities[distances.argmin()])


def _at_bounds(parameters: dict[str, float]) -> dict[str, float]:
    return {
        key: bound
        for key, bounds in (BOUNDS | JUMP_BOUNDS).items()
        if key in parameters
        for bound in bounds
        if abs(parameters[key] - bound) <= NEAR_BOUND * abs(bound)
    }


def _model(parameters: dict[str, Any]) -> tuple[Heston, Jumps | None]:
    """Return the model and any jumps that have these parameters. For speed, they are not validated."""
    heston = Heston.model_construct(**{key: parameters[key] for key in BOUNDS})
    if "mean" not in parameters:
        return heston, None
    return heston, Jumps.model_construct(**{key: parameters[key] for key in JUMP_BOUNDS})


class _SmilePricer:
    """Prices the quoted options by Lewis's (2001) integral, less a lognormal control.

    The integral's nodes stay still during a search, so the part that depends on the strikes is worked out once.
    """

    def __init__(self, smiles: Smiles) -> None:
        log_strikes = smiles.log_strikes
        terms, expiry_of_quote = np.unique(smiles.terms, return_inverse=True)
        sds = np.array([_at_the_money(smiles, term) for term in terms]) * np.sqrt(terms)
        points, weights = gauss_legendre(PANEL_EDGES)
        nodes = points / sds[:, None]  # (expiry, node)
        self._terms = terms[:, None]
        self._powers = 0.5 + 1j * nodes
        self._control_moments = np.exp(-(nodes**2 + 0.25) * sds[:, None] ** 2 / 2)
        self._control_prices, _ = price_and_vega(log_strikes, sds[expiry_of_quote])
        self._weights_by_expiry = [
            np.exp(np.outer(log_strikes[smiles.terms == term], 0.5 - 1j * u))
            * (-weights / sd / math.pi / (u**2 + 0.25))
            for term, u, sd in zip(terms, nodes, sds, strict=True)
        ]

    def prices(self, models: list[dict[str, float]]) -> Floats:
        """Return the out-of-the-money prices on a forward of 1, shaped (quote, model)."""
        gaps = np.empty((*self._powers.shape, len(models)), dtype=complex)
        terms: Any = self._terms  # the moment functions broadcast over them
        for column, (heston, jumps) in enumerate(map(_model, models)):
            log_moments = heston.diffusion_log_moment(self._powers, terms, 0.0)
            if jumps:
                log_moments += jumps.log_moment(self._powers, terms)
            gaps[..., column] = np.exp(log_moments) - self._control_moments
        corrections = [(weights @ gap).real for weights, gap in zip(self._weights_by_expiry, gaps, strict=True)]
        prices: Floats = self._control_prices[:, None] + np.concatenate(corrections)
        return prices


class _LeastSquares:
    """The search on one set of quotes. A point lists the fitted parameters, in the order of `bounds`."""

    def __init__(
        self, smiles: Smiles, bounds: dict[str, tuple[float, float]], long_run_volatility: float | None
    ) -> None:
        self._pricer = _SmilePricer(smiles)
        self._bounds = bounds
        self._long_run_volatility = long_run_volatility
        self._quoted = smiles.volatilities
        self._log_strikes = smiles.log_strikes
        self._root_terms = np.sqrt(smiles.terms)
        self._quoted_sds = self._quoted * self._root_terms
        # A model's prices are held between these limits, so that each has an implied volatility.
        quoted_prices, _ = price_and_vega(self._log_strikes, self._quoted_sds)
        self._lowest_prices = 1e-4 * np.minimum(quoted_prices, 1e-6)
        self._highest_prices = 0.999 * np.minimum(np.exp(self._log_strikes), 1)

    def parameters(self, point: Floats) -> dict[str, float]:
        """Return all the parameters by name, with the theta that any long-run volatility implies."""
        parameters = dict(zip(self._bounds, point.tolist(), strict=True))
        if self._long_run_volatility:
            _, jumps = _model(parameters | {"theta": 0.0})
            theta = self._long_run_volatility**2 - (jumps.variance if jumps else 0.0)
            parameters["theta"] = max(theta, BOUNDS["theta"][0])
        return parameters

    def run(self, start: Floats, tolerance: float, most_evaluations: int) -> tuple[Floats, float]:
        """Return the best point that is found from `start`, and its root-mean-square error."""
        low, high = np.array(list(self._bounds.values())).T
        options: dict[str, Any] = {
            "x_scale": "jac",
            "ftol": tolerance,
            "xtol": tolerance / 100,
            "gtol": 1e-14,
            "max_nfev": most_evaluations,
        }
        result = least_squares(self.residuals, start.clip(low, high), self._jacobian, (low, high), **options)
        return result.x, math.sqrt(np.mean(result.fun**2))

    def residuals(self, point: Floats) -> Floats:
        """Return the model's implied volatility less the quoted one, for each quote."""
        self._prices = self._pricer.prices([self.parameters(point)])[:, 0]
        limited = self._prices.clip(self._lowest_prices, self._highest_prices)
        self._sds = implied_sd(self._log_strikes, limited, self._quoted_sds)
        return self._sds / self._root_terms - self._quoted

    def _jacobian(self, point: Floats) -> Floats:
        """Return the residuals' slopes by each parameter. `point` must be the one last given to `residuals`."""
        steps = 1e-7 * np.maximum(np.abs(point), 0.01)
        bumped_prices = self._pricer.prices([self.parameters(bumped) for bumped in point + np.diag(steps)])
        price_slopes = (bumped_prices - self._prices[:, None]) / steps
        vegas = price_and_vega(self._log_strikes, self._sds)[1] * self._root_terms
        volatility_by_price = (self._prices > self._lowest_prices) / np.maximum(vegas, 1e-300)
        slopes: Floats = price_slopes * volatility_by_price[:, None]
        return slopes

"""The two-regime lognormal model, by maximum likelihood."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import kernel

KEYS = ("means", "volatilities", "leave")
BOUNDS = np.repeat([(-0.2, 0.2), (0.004, 0.4), (0.001, 0.999)], 2, axis=0)
"""The lowest and the highest value of each of the six monthly parameters, which are a pair for each of `KEYS`."""
START_VOLATILITIES = ((0.8, 1.8), (0.6, 1.3))
START_LEAVE = ((0.03, 0.2), (0.02, 0.03), (0.2, 0.4))
"""The search starts from each pair of volatilities, as multiples of the returns' own, with each pair of probabilities
of leaving a regime."""
HESSIAN_STEP = 1e-4
"""The likelihood's curvature is a central difference over this step in each parameter."""


@dataclass(frozen=True)
class RegimeFit:
    """The two-regime model that fits the monthly `returns` best, and the likelihood of one lognormal beside it."""

    point: Floats
    """A pair for each of `KEYS`, with the calm regime first."""
    errors: Floats | None
    """Standard errors, unless the likelihood is flat or the point is on a bound."""
    log_likelihood: float
    lognormal_log_likelihood: float
    returns: Floats

    @property
    def parameters(self) -> dict[str, list[float]]:
        """The fitted pairs, by the keys of `TwoRegimes`."""
        return dict(zip(KEYS, self.point.reshape(3, 2).tolist(), strict=True))

    @property
    def at_bounds(self) -> dict[str, float]:
        """The parameters that ended at a bound, each with that bound."""
        ends = np.abs(self.point[:, None] - BOUNDS) < 1e-6
        return {f"{KEYS[at // 2]}.{at % 2}": float(BOUNDS[at, end]) for at, end in np.argwhere(ends)}

    def density(self, returns: Floats) -> Floats:
        """Return the density of one month's log return, with the regime drawn from its stationary law."""
        means, sds, leave = self.point.reshape(3, 2, 1)
        by_regime = np.exp(-(((returns - means) / sds) ** 2) / 2) / sds / math.sqrt(2 * math.pi)
        total: Floats = (by_regime * leave[::-1]).sum(axis=0) / leave.sum()
        return total


@kernel
def log_likelihood(point: Floats, returns: Floats) -> float:
    """Return the log likelihood of the returns by Hamilton's filter, which starts from the stationary law."""
    mean_1, mean_2, sd_1, sd_2, leave_1, leave_2 = point[0], point[1], point[2], point[3], point[4], point[5]
    chance_of_1 = leave_2 / (leave_1 + leave_2)
    total = 0.0
    for log_return in returns:
        joint_1 = chance_of_1 * math.exp(-(((log_return - mean_1) / sd_1) ** 2) / 2) / sd_1
        joint_2 = (1 - chance_of_1) * math.exp(-(((log_return - mean_2) / sd_2) ** 2) / 2) / sd_2 + 1e-300
        total += math.log(joint_1 + joint_2)
        chance_of_1 = (joint_1 * (1 - leave_1) + joint_2 * leave_2) / (joint_1 + joint_2)
    return total - returns.size * math.log(2 * math.pi) / 2


def fit_regimes(returns: Floats) -> RegimeFit:
    """Fit the two-regime model to monthly log returns, and keep the best result from several starts."""
    mean = float(returns.mean())
    sd = max(float(returns.std()), 0.005)
    scale = np.array([sd, sd, sd, sd, 0.3, 1.0])  # the optimiser sees the parameters in these units
    starts = [
        np.array([mean + 0.1 * sd, mean - 0.4 * sd, calm * sd, wild * sd, *leave]).clip(*BOUNDS.T)
        for calm, wild in START_VOLATILITIES
        for leave in START_LEAVE
    ]

    def cost(scaled: Floats) -> float:
        return -log_likelihood(scaled * scale, returns)

    limits = (BOUNDS / scale[:, None]).tolist()
    results = [
        minimize(cost, start / scale, method="L-BFGS-B", bounds=limits, options={"ftol": 1e-13}) for start in starts
    ]
    best = min(results, key=lambda result: result.fun)
    point = best.x * scale
    if point[2] > point[3]:  # put the calm regime first
        point = point.reshape(3, 2)[:, ::-1].ravel()
    return RegimeFit(
        point=point,
        errors=_standard_errors(point, returns),
        log_likelihood=-float(best.fun),
        lognormal_log_likelihood=-returns.size * (math.log(2 * math.pi * sd**2) + 1) / 2,
        returns=returns,
    )


def _standard_errors(point: Floats, returns: Floats) -> Floats | None:
    """Return the errors that the likelihood's curvature implies, or None if it is flat or a bound is near."""
    if (np.abs(point[:, None] - BOUNDS) < 3 * HESSIAN_STEP).any():
        return None
    steps = HESSIAN_STEP * np.eye(point.size)

    def curvature(one: Floats, other: Floats) -> float:
        corners = (a * b * log_likelihood(point + a * one + b * other, returns) for a in (-1, 1) for b in (-1, 1))
        return -sum(corners) / (2 * HESSIAN_STEP) ** 2

    information = np.array([[curvature(one, other) for one in steps] for other in steps])
    return np.sqrt(np.diag(np.linalg.inv(information))) if np.linalg.eigvalsh(information).min() > 0 else None

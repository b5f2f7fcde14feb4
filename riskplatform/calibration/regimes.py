"""The two-regime lognormal model, by maximum likelihood."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import kernel

KEYS = ("means", "volatilities", "leave")
BOUNDS = np.repeat([(-0.2, 0.2), (0.004, 0.4), (0.001, 0.999)], 2, axis=0)


@dataclass(frozen=True)
class RegimeFit:
    point: Floats
    """A pair for each of `KEYS`, with the calm regime first."""
    errors: Floats | None
    """Standard errors, unless the likelihood is flat or the point is on a bound."""
    log_likelihood: float
    lognormal_log_likelihood: float
    returns: Floats

    @property
    def parameters(self) -> dict[str, list[float]]:
        return dict(zip(KEYS, self.point.reshape(3, 2).tolist(), strict=True))

    @property
    def at_bounds(self) -> dict[str, float]:
        ends = np.abs(self.point[:, None] - BOUNDS) < 1e-6
        return {f"{KEYS[at // 2]}.{at % 2}": float(BOUNDS[at, end]) for at, end in np.argwhere(ends)}

    def density(self, returns: Floats) -> Floats:
        """Of one month's log return, with the regime drawn from its stationary law."""
        means, sds, leave = self.point.reshape(3, 2, 1)
        each = np.exp(-(((returns - means) / sds) ** 2) / 2) / sds / math.sqrt(2 * math.pi)
        total: Floats = (each * leave[::-1]).sum(axis=0) / leave.sum()
        return total


@kernel
def log_likelihood(point: Floats, returns: Floats) -> float:
    """Hamilton's filter, from the stationary law."""
    first, total = point[5] / (point[4] + point[5]), 0.0
    for value in returns:
        one = first * math.exp(-(((value - point[0]) / point[2]) ** 2) / 2) / point[2]
        two = (1 - first) * math.exp(-(((value - point[1]) / point[3]) ** 2) / 2) / point[3] + 1e-300
        total += math.log(one + two)
        first = (one * (1 - point[4]) + two * point[5]) / (one + two)
    return total - returns.size * math.log(2 * math.pi) / 2


def fit_regimes(returns: Floats) -> RegimeFit:
    """From monthly log returns."""
    mean, sd = float(returns.mean()), max(float(returns.std()), 0.005)
    scale = np.array([sd, sd, sd, sd, 0.3, 1.0])
    starts = [
        np.array([mean + 0.1 * sd, mean - 0.4 * sd, calm * sd, wild * sd, *leave]).clip(*BOUNDS.T)
        for calm, wild in ((0.8, 1.8), (0.6, 1.3))
        for leave in ((0.03, 0.2), (0.02, 0.03), (0.2, 0.4))
    ]

    def cost(scaled: Floats) -> float:
        return -log_likelihood(scaled * scale, returns)

    limits = (BOUNDS / scale[:, None]).tolist()
    best = min(
        (minimize(cost, each / scale, method="L-BFGS-B", bounds=limits, options={"ftol": 1e-13}) for each in starts),
        key=lambda each: each.fun,
    )
    point = best.x * scale
    point = point if point[2] <= point[3] else point.reshape(3, 2)[:, ::-1].ravel()
    return RegimeFit(
        point,
        _errors(point, returns),
        -float(best.fun),
        -returns.size * (math.log(2 * math.pi * sd**2) + 1) / 2,
        returns,
    )


def _errors(point: Floats, returns: Floats) -> Floats | None:
    """From the curvature of the likelihood."""
    if (np.abs(point[:, None] - BOUNDS) < 3e-4).any():
        return None
    steps = 1e-4 * np.eye(point.size)

    def curvature(one: Floats, other: Floats) -> float:
        corners = (a * b * log_likelihood(point + a * one + b * other, returns) for a in (-1, 1) for b in (-1, 1))
        return -sum(corners) / 4e-8

    information = np.array([[curvature(one, other) for one in steps] for other in steps])
    return np.sqrt(np.diag(np.linalg.inv(information))) if np.linalg.eigvalsh(information).min() > 0 else None

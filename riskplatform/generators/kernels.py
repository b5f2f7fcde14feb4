"""One step of a block of paths."""

import math
from typing import NamedTuple

from riskplatform.numerics.arrays import Floats, kernel

SWITCH = 1.5
"""Andersen's threshold on variance ÷ mean², above which the next variance is drawn from the exponential law."""


class SquareRootStep(NamedTuple):
    """The constants of one step. The next variance has mean m0 + m1·v and variance s0 + s1·v."""

    dt: float
    m0: float
    m1: float
    s0: float
    s1: float
    loading: float
    """Of the log index on the next variance."""
    unspanned: float
    """1 − rho²."""
    premium_per_variance: float


class RateStep(NamedTuple):
    """The constants of one step of the short rate's deviation x, given its normal shock z."""

    memory: float
    sd: float
    """The next x is memory·x + sd·z."""
    known: float
    span: float
    loading: float
    """The log discount factor changes by known − span·x − loading·z."""
    link: float
    """The correlation of z with the index's own shock."""


@kernel
def rate_step(step: RateStep, deviation: Floats, shocks: Floats, out: Floats) -> None:
    """Write the next deviation and the log discount into `out`, and mix the last shock into the first."""
    own, last = math.sqrt(1 - step.link**2), shocks[-1]
    for path in range(deviation.size):
        out[0, path] = step.memory * deviation[path] + step.sd * last[path]
        out[1, path] = step.known - step.span * deviation[path] - step.loading * last[path]
    for path in range(deviation.size):
        shocks[0, path] = own * shocks[0, path] + step.link * last[path]


@kernel
def square_root_step(step: SquareRootStep, variance: Floats, shocks: Floats, out: Floats) -> None:
    """Andersen's quadratic-exponential step, with his martingale correction.

    `shocks` holds independent normals for the index and the variance. `out` gets the next variance, and two numbers
    such that the discounted index grows by exp(out[1]) × out[2]. That split, and the form of the exponent, avoid a
    logarithm in the common branch and any cancellation as the volatility of variance goes to zero.
    """
    for path in range(variance.size):  # the quadratic branch for every path, so that the loop vectorises
        mean = step.m0 + step.m1 * variance[path]
        spread = min(step.s0 + step.s1 * variance[path], SWITCH * mean * mean)
        centre = math.sqrt(mean * mean - spread / 2)  # a·b²
        scale = spread / (2 * (mean + centre) + 1e-300)  # a
        noise = shocks[1, path] * (2 * math.sqrt(scale * centre) + scale * shocks[1, path])
        room = 1 - 2 * step.loading * scale
        out[0, path] = max(centre + noise, 0.0)
        out[1, path] = step.loading * (noise - 2 * step.loading * scale * centre / room)
        out[2, path] = math.sqrt(room)
    for path in range(variance.size):
        mean = step.m0 + step.m1 * variance[path]
        spread = step.s0 + step.s1 * variance[path]
        if spread > SWITCH * mean * mean:
            positive = 2 * mean * mean / (spread + mean * mean)  # the chance of not landing on zero
            size = (spread + mean * mean) / (2 * mean)
            upper_tail = math.erfc(shocks[1, path] / math.sqrt(2)) / 2
            out[0, path] = size * math.log(positive / upper_tail) if upper_tail < positive else 0.0
            out[1, path] = step.loading * out[0, path]
            out[2, path] = 1 / (1 - positive + positive / (1 - step.loading * size))
    for path in range(variance.size):
        integral = step.dt * (variance[path] + out[0, path]) / 2
        drift = (step.premium_per_variance - step.unspanned / 2) * integral
        out[1, path] += drift + math.sqrt(step.unspanned * integral) * shocks[0, path]

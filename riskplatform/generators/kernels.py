"""One step of a block of paths."""

import math
from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats, inlined, kernel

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


class Tabulated(NamedTuple):
    """A model's functions at evenly spaced factors."""

    rows: Floats
    """(factor, 4): the factor's drift and diffusion, the index's volatility, and the longest step from there."""
    lowest: float
    inverse_spacing: float
    rho: float
    premium_per_variance: float


@inlined
def _look_up(model: Tabulated, factor: float, column: int) -> float:
    position = min(max((factor - model.lowest) * model.inverse_spacing, 0.0), model.rows.shape[0] - 1.001)
    cell = np.uint64(int(position))
    below: float = model.rows[cell, column]
    return below + (position - cell) * (float(model.rows[cell + np.uint64(1), column]) - below)


@kernel
def diffusion_step(
    model: Tabulated, dt: float, factor: Floats, shocks: Floats, stream: np.random.Generator, out: Floats
) -> None:
    """Platen's explicit scheme of weak order two, for the factor and for the part of the index that it spans.

    Each path divides the step as finely as its own state needs. The spanned part is the exponential of a quadratic in
    the normal, which is divided by its exact mean, so the index is a martingale. `out` gets the next factor, and two
    numbers as in `square_root_step`.
    """
    rho = model.rho
    for path in range(factor.size):
        y, left, z = factor[path], dt, shocks[1, path]
        exponent, scale, integral = 0.0, 1.0, 0.0
        while left > 0:
            drift, noise, volatility = _look_up(model, y, 0), _look_up(model, y, 1), _look_up(model, y, 2)
            h = left / math.ceil(left / _look_up(model, y, 3))
            root = math.sqrt(h)
            up, down = y + drift * h + noise * root, y + drift * h - noise * root
            noise_up, noise_down = _look_up(model, up, 1), _look_up(model, down, 1)
            high, low = _look_up(model, up, 2), _look_up(model, down, 2)

            y += h / 2 * (drift + _look_up(model, y + drift * h + noise * root * z, 0))
            y += root / 4 * ((noise_up + noise_down + 2 * noise) * z + (noise_up - noise_down) * (z * z - 1))
            linear = rho * root / 4 * (high + low + 2 * volatility) - rho * rho * h / 8 * (high * high - low * low)
            square = min(rho * root / 4 * (high - low), 0.2)
            exponent += z * (linear + square * z) - linear * linear / (2 - 4 * square)
            scale *= 1 - 2 * square
            integral += h / 2 * (volatility**2 + _look_up(model, y, 2) ** 2)
            left = left - h if left > 1.5 * h else 0.0
            if left > 0:
                z = stream.standard_normal()
        unspanned = (1 - rho * rho) * integral
        exponent += model.premium_per_variance * integral - unspanned / 2 + math.sqrt(unspanned) * shocks[0, path]
        out[0, path], out[1, path], out[2, path] = y, exponent, math.sqrt(scale)

"""One step of a block of paths."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as single

from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.compiler import inlined, kernel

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
def rate_step(step: RateStep, deviation: Floats, shocks: Singles, logs: Floats, following: Floats) -> None:
    """Write the `following` deviation, add the step's interest to both `logs`, and mix the last shock into the
    first."""
    first, last, log_index, log_bank = shocks[0], shocks[-1], logs[0], logs[1]
    for path in range(deviation.size):
        following[path] = step.memory * deviation[path] + step.sd * last[path]
        interest = step.span * deviation[path] + step.loading * last[path] - step.known
        log_index[path] += interest
        log_bank[path] += interest
    own, link = single(math.sqrt(1 - step.link**2)), single(step.link)
    for path in range(deviation.size):
        first[path] = own * first[path] + link * last[path]


@inlined
def _log1p(x: single) -> single:
    """For x within ±0.4."""
    y = x / (single(2) + x)
    y2 = y * y
    return y * (single(2) + y2 * (single(2 / 3) + y2 * (single(2 / 5) + y2 * (single(2 / 7) + y2 * single(2 / 9)))))


@kernel
def square_root_step(
    step: SquareRootStep, variance: Floats, shocks: Singles, work: Singles, log_index: Floats, following: Floats
) -> None:
    """Andersen's quadratic-exponential step, with his martingale correction.

    `shocks` holds independent normals for the index and the variance. The step's surprises are found in single
    precision, like those normals, and are added up in double. The form of the exponent avoids any cancellation as the
    volatility of variance goes to zero. `work` is (4, path).
    """
    opening, ratios, surprises, exponents = work[0], work[1], work[2], work[3]
    m0, m1, s0, s1, loading = single(step.m0), single(step.m1), single(step.s0), single(step.s1), single(step.loading)
    for_index, for_variance, one, two = shocks[0], shocks[1], single(1), single(2)
    for path in range(variance.size):
        opening[path] = variance[path]
    n_rare = np.int32(0)
    for path in range(variance.size):  # the quadratic branch for every path, so that the loop vectorises
        mean, z = m0 + m1 * opening[path] + single(1e-18), for_variance[path]
        ratios[path] = (s0 + s1 * opening[path]) / (mean * mean)
        n_rare = np.int32(n_rare + (ratios[path] > single(SWITCH)))
        ratio = min(ratios[path], single(SWITCH))
        root = np.sqrt(one - ratio / two)
        centre, scale = mean * root, mean * ratio / (two + two * root)  # a·b² and a
        noise, tilt = z * (two * np.sqrt(scale * centre) + scale * z), two * loading * scale
        surprises[path] = noise - scale
        exponents[path] = loading * (noise - tilt * centre / (one - tilt)) + _log1p(-tilt) / two
    for path in range(variance.size if n_rare else 0):
        if ratios[path] > single(SWITCH):
            mean, odds = m0 + m1 * opening[path], (ratios[path] + one) / two  # against landing above zero
            tail = odds * math.erfc(for_variance[path] * single(math.sqrt(0.5))) / two
            drawn = -mean * odds * np.log(tail) if tail < one else single(0)
            surprises[path] = drawn - mean
            exponents[path] = loading * drawn - _log1p(loading * mean / (one - loading * mean * odds))
    for path in range(variance.size):
        following[path] = max(step.m0 + step.m1 * variance[path] + surprises[path], 0.0)
        integral = step.dt * (variance[path] + following[path]) / 2
        noise = np.sqrt(single(step.unspanned * integral)) * for_index[path]
        log_index[path] += (step.premium_per_variance - step.unspanned / 2) * integral + exponents[path] + noise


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
    model: Tabulated, dt: float, factor: Floats, shocks: Singles, stream: np.random.Generator, log_index: Floats
) -> None:
    """Platen's explicit scheme of weak order two, for the factor and for the part of the index that it spans.

    Each path divides the step as finely as its own state needs. The spanned part is the exponential of a quadratic in
    the normal, which is divided by its exact mean, so the index is a martingale. The factor moves in place.
    """
    rho = model.rho
    for path in range(factor.size):
        y, left, z = factor[path], dt, 1.0 * shocks[1, path]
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
        factor[path] = y
        log_index[path] += exponent + math.log(scale) / 2

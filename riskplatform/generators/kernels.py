"""The compiled steps of a chunk of paths: for the short rate, for Heston's model and for any log-factor model.

The loops are arranged to vectorise, and the order of their arithmetic fixes the simulated numbers.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as single

from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.compiler import inlined, kernel

CRITICAL_RATIO = 1.5
"""Andersen's threshold on variance ÷ mean², above which the next variance is drawn from the exponential law."""

DRIFT, DIFFUSION, VOLATILITY, LONGEST_STEP = range(4)
"""The columns of `TabulatedModel.rows`."""


class SquareRootStep(NamedTuple):
    """The constants of one step of Heston's model. The next variance has mean m0 + m1·v and variance s0 + s1·v."""

    dt: float
    m0: float
    m1: float
    s0: float
    s1: float
    loading: float
    """The coefficient of the next variance in the log index."""
    unspanned: float
    """The share of the index's variance that is independent of the variance's own noise: 1 − rho²."""
    premium_per_variance: float


class RateStep(NamedTuple):
    """The constants of one step of the short rate's deviation x, given its normal shock z."""

    persistence: float
    sd: float
    """The next x is persistence·x + sd·z."""
    known: float
    duration: float
    loading: float
    """The log discount factor changes by known − duration·x − loading·z."""
    correlation: float
    """The correlation of z with the index's own shock."""


@kernel
def rate_step(step: RateStep, deviation: Floats, shocks: Singles, logs: Floats, next_deviation: Floats) -> None:
    """Write the next deviation, and add the step's interest to the `logs` of the index and of the bank account.

    The last row of `shocks` drives the rate. It is then mixed into the first row, which drives the index.
    """
    index_shocks, rate_shocks = shocks[0], shocks[-1]
    log_index, log_bank = logs[0], logs[1]
    for path in range(deviation.size):
        next_deviation[path] = step.persistence * deviation[path] + step.sd * rate_shocks[path]
        interest = step.duration * deviation[path] + step.loading * rate_shocks[path] - step.known
        log_index[path] += interest
        log_bank[path] += interest
    own_weight = single(math.sqrt(1 - step.correlation**2))
    rate_weight = single(step.correlation)
    for path in range(deviation.size):
        index_shocks[path] = own_weight * index_shocks[path] + rate_weight * rate_shocks[path]


@inlined
def _log1p(x: single) -> single:
    """Return ln(1 + x) by a series that vectorises, for x within ±0.4."""
    y = x / (single(2) + x)
    y2 = y * y
    return y * (single(2) + y2 * (single(2 / 3) + y2 * (single(2 / 5) + y2 * (single(2 / 7) + y2 * single(2 / 9)))))


@kernel
def square_root_step(
    step: SquareRootStep, variance: Floats, shocks: Singles, work: Singles, log_index: Floats, next_variance: Floats
) -> None:
    """Take Andersen's (2008) quadratic-exponential step, with his martingale correction.

    `shocks` holds independent normals for the index and the variance. The step's surprises are found in single
    precision, like those normals, and are added up in double. The form of the exponent avoids any cancellation as the
    volatility of variance goes to zero.

    `work` is shaped (4, path). Its rows are the opening variance, Andersen's ratio of the next variance's variance to
    its squared mean, the next variance's surprise over that mean, and the part of the log return that the surprise
    explains.
    """
    opening, ratios, surprises, exponents = work[0], work[1], work[2], work[3]
    m0, m1, s0, s1, loading = single(step.m0), single(step.m1), single(step.s0), single(step.s1), single(step.loading)
    index_shocks, variance_shocks = shocks[0], shocks[1]
    one, two = single(1), single(2)
    for path in range(variance.size):
        opening[path] = variance[path]
    n_exponential = np.int32(0)
    for path in range(variance.size):  # the quadratic branch for every path, so that the loop vectorises
        mean = m0 + m1 * opening[path] + single(1e-18)
        z = variance_shocks[path]
        ratios[path] = (s0 + s1 * opening[path]) / (mean * mean)
        n_exponential = np.int32(n_exponential + (ratios[path] > single(CRITICAL_RATIO)))
        ratio = min(ratios[path], single(CRITICAL_RATIO))
        root = np.sqrt(one - ratio / two)
        centre = mean * root  # Andersen's a·b²
        scale = mean * ratio / (two + two * root)  # his a
        noise = z * (two * np.sqrt(scale * centre) + scale * z)
        tilt = two * loading * scale
        surprises[path] = noise - scale
        exponents[path] = loading * (noise - tilt * centre / (one - tilt)) + _log1p(-tilt) / two
    n_to_check = variance.size if n_exponential else 0
    for path in range(n_to_check):  # the exponential branch, for the few paths near zero
        if ratios[path] > single(CRITICAL_RATIO):
            mean = m0 + m1 * opening[path]
            odds = (ratios[path] + one) / two  # one over the probability of landing above zero
            tail = odds * math.erfc(variance_shocks[path] * single(math.sqrt(0.5))) / two
            drawn = -mean * odds * np.log(tail) if tail < one else single(0)
            surprises[path] = drawn - mean
            exponents[path] = loading * drawn - _log1p(loading * mean / (one - loading * mean * odds))
    for path in range(variance.size):
        next_variance[path] = max(step.m0 + step.m1 * variance[path] + surprises[path], 0.0)
        integral = step.dt * (variance[path] + next_variance[path]) / 2
        noise = np.sqrt(single(step.unspanned * integral)) * index_shocks[path]
        log_index[path] += (step.premium_per_variance - step.unspanned / 2) * integral + exponents[path] + noise


class TabulatedModel(NamedTuple):
    """A model's functions at evenly spaced factors."""

    rows: Floats
    """(factor, 4): the factor's drift and diffusion, the index's volatility, and the longest step from there."""
    lowest: float
    """The factor of the first row."""
    inverse_spacing: float
    rho: float
    premium_per_variance: float


@inlined
def _look_up(model: TabulatedModel, factor: float, column: int) -> float:
    """Return one of the model's functions at `factor`. It is linear between the rows, and flat beyond them."""
    position = min(max((factor - model.lowest) * model.inverse_spacing, 0.0), model.rows.shape[0] - 1.001)
    cell = np.uint64(int(position))
    below: float = model.rows[cell, column]
    return below + (position - cell) * (float(model.rows[cell + np.uint64(1), column]) - below)


@kernel
def diffusion_step(
    model: TabulatedModel, dt: float, factor: Floats, shocks: Singles, stream: np.random.Generator, log_index: Floats
) -> None:
    """Step the factor, and the part of the index that it spans, by Platen's explicit scheme of weak order two.

    Each path divides the step as finely as its own state needs. The spanned part is the exponential of a quadratic in
    the normal, which is divided by its exact mean, so the index is a martingale. The factor moves in place.
    """
    rho = model.rho
    for path in range(factor.size):
        y = factor[path]
        time_left = dt
        z = 1.0 * shocks[1, path]
        exponent = 0.0
        scale = 1.0  # the root of this completes the martingale correction
        integral = 0.0  # of the index's variance
        while time_left > 0:
            drift = _look_up(model, y, DRIFT)
            noise = _look_up(model, y, DIFFUSION)
            volatility = _look_up(model, y, VOLATILITY)
            h = time_left / math.ceil(time_left / _look_up(model, y, LONGEST_STEP))
            root = math.sqrt(h)
            # The scheme reads the functions one standard deviation either side, in place of their derivatives.
            up, down = y + drift * h + noise * root, y + drift * h - noise * root
            noise_up, noise_down = _look_up(model, up, DIFFUSION), _look_up(model, down, DIFFUSION)
            high, low = _look_up(model, up, VOLATILITY), _look_up(model, down, VOLATILITY)

            y += h / 2 * (drift + _look_up(model, y + drift * h + noise * root * z, DRIFT))
            y += root / 4 * ((noise_up + noise_down + 2 * noise) * z + (noise_up - noise_down) * (z * z - 1))
            linear = rho * root / 4 * (high + low + 2 * volatility) - rho * rho * h / 8 * (high * high - low * low)
            square = min(rho * root / 4 * (high - low), 0.2)  # the exponential has no mean from 0.5 on
            exponent += z * (linear + square * z) - linear * linear / (2 - 4 * square)
            scale *= 1 - 2 * square
            integral += h / 2 * (volatility**2 + _look_up(model, y, VOLATILITY) ** 2)
            time_left = time_left - h if time_left > 1.5 * h else 0.0
            if time_left > 0:
                z = stream.standard_normal()
        unspanned = (1 - rho * rho) * integral
        exponent += model.premium_per_variance * integral - unspanned / 2 + math.sqrt(unspanned) * shocks[0, path]
        factor[path] = y
        log_index[path] += exponent + math.log(scale) / 2

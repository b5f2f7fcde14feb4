"""Exponentials, powers and roots in vector registers. NumPy has the first two only on processors with AVX-512."""

import math

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import kernel

_TAYLOR = tuple((1 / math.factorial(even), 1 / math.factorial(even + 1)) for even in range(12, -1, -2))
"""In two halves, so that neither waits for the other."""
_ATANH = tuple(2 / odd for odd in range(21, 0, -2))


def exponential(values: Floats, slope: float = 1.0, intercept: float = 0.0, out: Floats | None = None) -> Floats:
    """exp(slope × values + intercept), to a relative error of 1e-15 for each unit of the exponent. Below e^−708 is
    zero."""
    out = np.empty(values.size) if out is None else out
    _exponential(values, slope, intercept, out)
    return out


@kernel
def _exponential(values: Floats, slope: float, intercept: float, out: Floats) -> None:
    for at in range(values.size):
        x = slope * values[at] + intercept
        doublings = np.rint((x if abs(x) <= 708 else 0.0) * (1 / math.log(2)))
        rest, (cosh, sinh) = x - doublings * math.log(2), _TAYLOR[0]
        for even, odd in _TAYLOR[1:]:
            cosh, sinh = cosh * (rest * rest) + even, sinh * (rest * rest) + odd
        scale = np.int64((np.int64(np.int32(doublings)) + 1023) << 52).view(np.float64)
        out[at] = math.inf if x > 708 else 0.0 if x < -708 else (cosh + sinh * rest) * scale


def root(values: Floats, slope: float, intercept: float) -> Floats:
    """√(slope × values + intercept), of any shape."""
    out = np.empty(np.shape(values))
    _root(np.asarray(values, dtype=float).ravel(), slope, intercept, out.reshape(-1))
    return out


@kernel
def _root(values: Floats, slope: float, intercept: float, out: Floats) -> None:
    for at in range(values.size):
        out[at] = np.sqrt(slope * values[at] + intercept)


def power(values: Floats | float, exponent: float) -> Floats:
    """Of any shape, for values of zero or more."""
    if not exponent:
        return np.ones(np.shape(values))
    logs = np.array(values, dtype=float, order="C")
    _log(logs.reshape(-1))
    return exponential(logs.reshape(-1), exponent).reshape(logs.shape)


@kernel
def _log(values: Floats) -> None:
    for at in range(values.size):
        x = values[at]
        bits = np.float64(x).view(np.int64) + 0x00095F619980C433  # so that the mantissa lies in [√½, √2)
        mantissa = np.int64((bits & 0x000FFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD).view(np.float64)
        ratio, series = (mantissa - 1) / (mantissa + 1), 0.0
        for coefficient in _ATANH:
            series = series * (ratio * ratio) + coefficient
        found = np.int32((bits >> 52) - 1023) * math.log(2) + ratio * series
        values[at] = found if x > 0 else -math.inf if x == 0 else math.nan

"""Standard normals, made several at a time in vector registers.

The bits are Philox4x32-10's (Salmon, Moraes, Dror and Shaw, 2011), which is a function of a counter, so no draw waits
for the last. Box and Muller's transform follows, in single precision: each normal is good to about seven digits, and
none is beyond 6.7.
"""

import math

import numpy as np
from numpy import float32 as single
from numpy import uint32, uint64

from riskplatform.numerics.arrays import Singles
from riskplatform.numerics.compiler import inlined, kernel

_LOW = uint64(0xFFFFFFFF)
_HALF = uint64(32)
"""Masking with the first gives the low word of 64 bits, and shifting by the second gives the high word."""


def fill_normals(stream: np.random.Generator, out: Singles) -> None:
    """Fill an array with independent standard normals.

    Parameters
    ----------
    stream
        One draw from it is the key of all the normals.
    out
        A contiguous array of any shape.
    """
    _fill(uint64(stream.bit_generator.random_raw()), out.reshape(-1))


@inlined
def philox(counter: uint64, key: uint64) -> tuple[uint64, uint64, uint64, uint64]:
    """Return Philox4x32-10's four random words of 32 bits, for a counter of 32 bits and a key of 64."""
    a, b, c, d = counter, uint64(0), uint64(0), uint64(0)
    low = key & _LOW
    high = key >> _HALF
    for _ in range(10):
        left = uint64(0xD2511F53) * (a & _LOW)
        right = uint64(0xCD9E8D57) * (c & _LOW)
        a, b, c, d = (right >> _HALF) ^ b ^ low, right, (left >> _HALF) ^ d ^ high, left
        low += uint64(0x9E3779B9)
        high += uint64(0xBB67AE85)
    return a & _LOW, b & _LOW, c & _LOW, d & _LOW


@inlined
def pair(radial: uint64, angular: uint64) -> tuple[single, single]:
    """Return two independent normals by Box and Muller's transform, from one random word each for radius and angle."""
    uniform = (single(np.int32(radial >> uint64(1))) + single(0.5)) * single(2.0**-31)
    bits = uint32(single(uniform).view(uint32) + uint32(0x004AFB0D))  # so that the mantissa lies in [√½, √2)
    mantissa = uint32((bits & uint32(0x007FFFFF)) + uint32(0x3F3504F3)).view(single)
    ratio = (mantissa - single(1)) / (mantissa + single(1))
    r2 = ratio * ratio
    series = single(4) + r2 * (single(4 / 3) + r2 * (single(4 / 5) + r2 * (single(4 / 7) + r2 * single(4 / 9))))
    halvings = single(np.int32(127 - (bits >> uint32(23))))
    radius = np.sqrt(max(halvings * single(2 * math.log(2)) - ratio * series, single(0)))

    angle = (single(np.int32(angular >> uint64(8))) - single(2**23 - 0.5)) * single(math.pi / 2**25)  # within ±π/4
    a2 = angle * angle
    sine = angle * (
        single(1) + a2 * (single(-1 / 6) + a2 * (single(1 / 120) + a2 * (single(-1 / 5040) + a2 * single(1 / 362880))))
    )
    cosine = single(1) + a2 * (
        single(-1 / 2) + a2 * (single(1 / 24) + a2 * (single(-1 / 720) + a2 * single(1 / 40320)))
    )
    radius = -radius if angular & uint64(1) else radius
    first, second = (sine, cosine) if angular & uint64(2) else (cosine, sine)
    return radius * first, radius * second


@kernel
def _fill(key: uint64, out: Singles) -> None:
    n = out.size // 4
    first, second, third, fourth = out[:n], out[n : 2 * n], out[2 * n : 3 * n], out[3 * n : 4 * n]
    for at in range(n):
        a, b, c, d = philox(uint64(at), key)
        first[at], second[at] = pair(a, b)
        third[at], fourth[at] = pair(c, d)
    for at in range(4 * n, out.size):
        a, b, _, _ = philox(uint64(at), key)
        out[at] = pair(a, b)[0]

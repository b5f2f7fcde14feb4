"""Integrals of exponential decay that stay accurate as the speed goes to zero."""

import math


def decayed(speed: float, time: float) -> float:
    """Return B(time), the integral of exp(−speed × s) from 0 to `time`."""
    return time if abs(speed * time) < 1e-15 else -math.expm1(-speed * time) / speed


def decayed_integral(speed: float, time: float) -> float:
    """Return the integral of `decayed` from 0 to `time`, by a series where the closed form would cancel."""
    x = speed * time
    if abs(x) < 1e-3:
        return time**2 * (1 / 2 - x / 6 + x**2 / 24 - x**3 / 120)
    return (time - decayed(speed, time)) / speed


def decayed_square_integral(speed: float, time: float) -> float:
    """Return the integral of the square of `decayed` from 0 to `time`, by a series if the speed is small."""
    x = speed * time
    if abs(x) < 1e-2:
        return time**3 * (1 / 3 - x / 4 + 7 * x**2 / 60 - x**3 / 24 + 31 * x**4 / 2520)
    return (time - 2 * decayed(speed, time) + decayed(2 * speed, time)) / speed**2

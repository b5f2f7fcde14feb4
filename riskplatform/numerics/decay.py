"""Integrals of exponential decay that stay accurate as the speed goes to zero."""

import math


def decayed(speed: float, time: float) -> float:
    """B(t) = ∫₀ᵗ exp(−speed·s) ds."""
    return time if abs(speed * time) < 1e-15 else -math.expm1(-speed * time) / speed


def decayed_integral(speed: float, time: float) -> float:
    """∫₀ᵗ B(s) ds."""
    x = speed * time
    if abs(x) < 1e-3:
        return time**2 * (1 / 2 - x / 6 + x**2 / 24 - x**3 / 120)
    return (time - decayed(speed, time)) / speed


def decayed_square_integral(speed: float, time: float) -> float:
    """∫₀ᵗ B(s)² ds."""
    x = speed * time
    if abs(x) < 1e-2:
        return time**3 * (1 / 3 - x / 4 + 7 * x**2 / 60 - x**3 / 24 + 31 * x**4 / 2520)
    return (time - 2 * decayed(speed, time) + decayed(2 * speed, time)) / speed**2

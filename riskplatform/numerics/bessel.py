"""The ratio of two modified Bessel functions, tabulated for speed."""

import numpy as np

from riskplatform.numerics.arrays import Floats

LOWEST, HIGHEST, SPACING = -12.0, 30.0, 0.002
"""Of the log of the argument."""


class LogBesselRatio:
    """log(I_upper(z) ÷ I_lower(z)) as a function of log z, for orders above −1 that differ by less than 1."""

    def __init__(self, upper: float, lower: float) -> None:
        from scipy.special import ive

        z, middle = np.exp(np.arange(LOWEST, HIGHEST, SPACING)), (upper + lower) / 2
        # Debye's expansion takes over where SciPy's functions would underflow, or lose their digits.
        self._table = (lower - upper) * (np.arcsinh(middle / z) + middle / (2 * (middle**2 + z**2)))
        direct = (z < 1e4) & (middle < 35)
        self._table[direct] = np.log(ive(upper, z[direct]) / ive(lower, z[direct]))
        self._slopes = np.diff(self._table)

    def __call__(self, log_argument: Floats) -> Floats:
        """It is linear below the table, and as good as zero above it."""
        position = (log_argument - LOWEST) / SPACING
        cell = position.clip(0, self._slopes.size - 1).astype(np.int64)
        ratio: Floats = self._table[cell] + (position - cell) * self._slopes[cell]
        return ratio

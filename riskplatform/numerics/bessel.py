"""The ratio of two modified Bessel functions, tabulated for speed."""

import numpy as np

from riskplatform.numerics.arrays import Floats

LOWEST = -12.0
HIGHEST = 30.0
SPACING = 0.002
"""The table covers this range of the log of the argument, in steps of this size."""
LARGEST_DIRECT_ARGUMENT = 1e4
LARGEST_DIRECT_ORDER = 35
"""Beyond these SciPy's functions would lose their digits or underflow, and Debye's expansion takes over."""


class LogBesselRatio:
    """The function log(I_upper(z) ÷ I_lower(z)) of log z, where I is the modified Bessel function of the first kind.

    Parameters
    ----------
    upper, lower
        The two orders. They must be above −1, and differ by less than 1.
    """

    def __init__(self, upper: float, lower: float) -> None:
        from scipy.special import ive

        z = np.exp(np.arange(LOWEST, HIGHEST, SPACING))
        order = (upper + lower) / 2
        self._table = (lower - upper) * (np.arcsinh(order / z) + order / (2 * (order**2 + z**2)))
        direct = (z < LARGEST_DIRECT_ARGUMENT) & (order < LARGEST_DIRECT_ORDER)
        self._table[direct] = np.log(ive(upper, z[direct]) / ive(lower, z[direct]))
        self._slopes = np.diff(self._table)

    def __call__(self, log_argument: Floats) -> Floats:
        """Return the log ratio at each log z. It is linear below the table, and as good as zero above it."""
        position = (log_argument - LOWEST) / SPACING
        cell = position.clip(0, self._slopes.size - 1).astype(np.int64)
        ratio: Floats = self._table[cell] + (position - cell) * self._slopes[cell]
        return ratio

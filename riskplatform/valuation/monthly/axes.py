"""How far each axis of the monthly solver's grid has been refined, on the main grid or set aside.

More nodes of a factor often change a figure by nearly as much on coarse accounts as on fine ones. That factor is then
set aside: it is refined on the coarse accounts, and its change is added to the figures of the main grid.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.valuation.monthly.solver import Resolution

SHARE_OF_LATER_CHANGES = 0.4
"""More variances reach lower ones, whose kinks coarse accounts miss. So their change on such accounts is also in doubt
by this share of what finer accounts then change, as measured over every rider."""


class Axis(IntEnum):
    """The axes, in the order of a `Resolution`."""

    ACCOUNTS = 0
    VARIANCES = 1
    RATES = 2


@dataclass
class Branch:
    """A grid, with each policy's figures on it or on the last grid of this branch that the policy needed."""

    resolution: Resolution
    figures: Floats


class AxisProgress:
    """How far one axis has been refined. Its arrays are shaped (figure, policy)."""

    def __init__(self, axis: Axis, main: Branch) -> None:
        self.branch = main
        self.interaction = np.inf
        """The share of its `correction` that the other axes may alter."""
        self.last_errors = np.zeros_like(main.figures)
        """What its own last refinement implies."""
        self._axis = axis
        self._main = main
        self._is_aside = np.zeros(main.figures.shape[1], dtype=bool)
        self._own = main
        self._when_set_aside = main.figures.copy()

    def set_aside(self, rows: Integers, interaction: float) -> None:
        """Go on for some rows on a branch of its own, from the main grid as it is now."""
        figures = self._own.figures.copy()
        figures[:, rows] = self._when_set_aside[:, rows] = self._main.figures[:, rows]
        self.branch = self._own = Branch(self._main.resolution, figures)
        self.interaction = interaction
        self._is_aside[rows] = True

    def rejoin(self, rows: Integers) -> None:
        """Go on for some rows on the main grid."""
        self.branch = self._main
        self._is_aside[rows] = False

    @property
    def correction(self) -> Floats:
        """What its own branch adds to the main grid's figures."""
        return np.asarray((self._own.figures - self._when_set_aside) * self._is_aside)

    @property
    def least_errors(self) -> Floats:
        """The errors that no more nodes on its own branch can remove."""
        least = min(self.interaction, 1.0) * np.abs(self.correction)
        if self._axis is Axis.VARIANCES:
            later_changes = np.abs(self._main.figures - self._when_set_aside) * self._is_aside
            least = np.maximum(least, SHARE_OF_LATER_CHANGES * later_changes)
        return np.asarray(least)

    @property
    def errors(self) -> Floats:
        """Its part of the figures' errors."""
        return np.maximum(self.last_errors, self.least_errors)

    def is_stuck(self, rows: Integers, allowances: Floats) -> bool:
        """Return whether its worst error is that of having been set aside."""
        least = (self.least_errors[:, rows] / allowances).max()
        worst = (self.errors[:, rows] / allowances).max()
        return bool(least > 0 and least >= worst)

"""Stretched grids that refine without moving their anchors."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from riskplatform.numerics.arrays import Floats

LEAST_GAP = 0.01
LEAST_OPTIONAL_GAP = 0.4
"""An anchor is left out if it is within this share of a cell of an earlier one."""
BISECTIONS = 64
"""This many halvings narrow any interval to the precision of a float."""


class StretchedGrid:
    """A family of grids whose nodes are evenly spaced in `stretch(x)` between fixed anchors.

    Every grid of the family divides the same segments, so errors follow one power law, as Richardson extrapolation
    needs. A grid is picked by its scale, an even number, and has about `cells × scale` cells.

    Parameters
    ----------
    low, high
        The ends.
    stretch
        An increasing function, which is steep where the nodes are to be dense.
    cells
        The number of cells for each unit of scale.
    anchors
        Points that must be nodes.
    optional
        Points that should be nodes, unless they would crowd an anchor: a sudden change of spacing costs accuracy.
    """

    def __init__(
        self,
        low: float,
        high: float,
        stretch: Callable[[Floats], Floats],
        cells: int,
        anchors: Iterable[float] = (),
        optional: Iterable[float] = (),
    ) -> None:
        cell = float(np.ptp(stretch(np.array([low, high])))) / (2 * cells)
        knots = np.array([low, high], dtype=float)
        for points, least_gap in ((anchors, LEAST_GAP), (optional, LEAST_OPTIONAL_GAP)):
            for point in points:
                if low < point < high and np.abs(stretch(knots) - stretch(np.array(point))).min() > least_gap * cell:
                    knots = np.sort(np.append(knots, point))
        self._stretch = stretch
        self._knots = knots
        self._cells_by_segment = np.maximum(np.rint(np.diff(stretch(knots)) / cell), 1).astype(int)

    def size(self, scale: int) -> int:
        """Return the number of nodes at an even scale."""
        return int(self._cells_by_segment.sum()) * (scale // 2) + 1

    def nodes(self, scale: int) -> Floats:
        """Return the nodes at an even scale, found by inverting the stretch by bisection."""
        counts = self._cells_by_segment * (scale // 2)
        segments = zip(pairwise(self._stretch(self._knots)), counts, strict=True)
        targets = np.concatenate([np.linspace(start, end, count, endpoint=False) for (start, end), count in segments])
        below = np.repeat(self._knots[:-1], counts)
        above = np.repeat(self._knots[1:], counts)
        for _ in range(BISECTIONS):
            middle = (below + above) / 2
            falls_short = self._stretch(middle) < targets
            below = np.where(falls_short, middle, below)
            above = np.where(falls_short, above, middle)
        nodes = np.append(below, self._knots[-1])
        nodes[np.append(0, np.cumsum(counts))] = self._knots
        return nodes

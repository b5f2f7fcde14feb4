"""Stretched grids that refine without moving their anchors."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from riskplatform.numerics.arrays import Floats


class StretchedGrid:
    """Nodes on [low, high] that are evenly spaced in `stretch(x)` between anchors.

    `nodes(scale)`, for an even scale, has about `cells × scale` cells and a node on each anchor. Every scale divides
    the same segments, so errors follow one power law, as Richardson extrapolation needs. Of the `optional` anchors,
    one that would crowd an earlier one is left out, because a sudden change of spacing costs accuracy.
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
        self._stretch = stretch
        cell = float(np.ptp(stretch(np.array([low, high])))) / (2 * cells)
        knots = np.array([low, high], dtype=float)
        for anchor, gap in [*((anchor, 0.01) for anchor in anchors), *((anchor, 0.4) for anchor in optional)]:
            if low < anchor < high and np.abs(stretch(knots) - stretch(np.array(anchor))).min() > gap * cell:
                knots = np.sort(np.append(knots, anchor))
        self._knots = knots
        self._counts = np.maximum(np.rint(np.diff(stretch(knots)) / cell), 1).astype(int)

    def size(self, scale: int) -> int:
        return int(self._counts.sum()) * (scale // 2) + 1

    def nodes(self, scale: int) -> Floats:
        counts = self._counts * (scale // 2)
        ends = pairwise(self._stretch(self._knots))
        targets = np.concatenate([np.linspace(a, b, n, endpoint=False) for (a, b), n in zip(ends, counts, strict=True)])
        below, above = np.repeat(self._knots[:-1], counts), np.repeat(self._knots[1:], counts)
        for _ in range(64):
            middle = (below + above) / 2
            short = self._stretch(middle) < targets
            below, above = np.where(short, middle, below), np.where(short, above, middle)
        nodes = np.append(below, self._knots[-1])
        nodes[np.append(0, np.cumsum(counts))] = self._knots
        return nodes

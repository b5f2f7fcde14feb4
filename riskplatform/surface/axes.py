"""A surface's nodes, prepared so that kernels find and weigh a point's neighbours at once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.numerics.stencils import cubic_pieces, first_derivative


class Axis(NamedTuple):
    """Increasing nodes, with what is needed to difference along them and to find a point's cell."""

    nodes: Floats
    slope: Singles
    """The weights of the first derivative, shaped (3, node)."""
    inverse_gaps: Floats
    guide: Integers
    """The first cell that each equal bin of d / (d + bend) touches, where d is the distance from the first node."""
    bend: float


class Cubic(NamedTuple):
    """An axis, and its `cubic_pieces`."""

    axis: Axis
    starts: Integers
    coefficients: Floats


class Places(NamedTuple):
    """Where points lie on the rate axis and on the factor axis, each shaped (2, point)."""

    cells: Integers
    fractions: Floats

    @classmethod
    def on_nodes(cls, nodes: Integers) -> "Places":
        """Return the places of points that lie on these nodes."""
        return cls(nodes, np.zeros(nodes.shape))


def linear_axis(nodes: Floats) -> Axis:
    """Prepare nodes for linear interpolation. Repeats of the last node are dropped."""
    return _linear_axis(nodes.tobytes())


def cubic_axis(nodes: Floats) -> Cubic:
    """Prepare nodes for cubic interpolation."""
    return _cubic_axis(nodes.tobytes())


@lru_cache(maxsize=32)  # the nodes of the benefit base are often the same on every date
def _linear_axis(packed: bytes) -> Axis:
    nodes = np.unique(np.frombuffer(packed))
    bend = float(nodes[nodes.size // 2] - nodes[0]) or 1.0
    edges = (nodes[1:-1] - nodes[0]) / (nodes[1:-1] - nodes[0] + bend)
    inverse_gaps = 1 / np.diff(nodes) if nodes.size > 1 else np.zeros(1)
    guide = np.searchsorted(edges, np.linspace(0, 1, min(16 * nodes.size, 4096)))
    return Axis(nodes, first_derivative(nodes).astype(np.float32), inverse_gaps, guide, bend)


@lru_cache(maxsize=32)
def _cubic_axis(packed: bytes) -> Cubic:
    axis = _linear_axis(packed)
    return Cubic(axis, *cubic_pieces(axis.nodes))

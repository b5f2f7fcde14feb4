"""Finite-difference and interpolation weights on uneven nodes.

A three-point stencil is an array shaped (3, node). Its rows are the weights on each node's left neighbour, on the node
itself, and on its right neighbour.
"""

import math

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers

LEAST_CELL_RATIO = 0.1
"""A cubic swings widely if one of its three cells is narrower than this share of another."""


def first_derivative(nodes: Floats) -> Floats:
    """Return the three-point stencil of the first derivative, which is one-sided at the ends."""
    weights = np.zeros((3, nodes.size))
    if nodes.size > 1:
        gaps = np.diff(nodes)
        left = gaps[:-1]
        right = gaps[1:]
        weights[0, 1:-1] = -right / (left * (left + right))
        weights[2, 1:-1] = left / (right * (left + right))
        weights[2, 0] = 1 / gaps[0]
        weights[0, -1] = -1 / gaps[-1]
        weights[1] = -weights[0] - weights[2]
    return weights


def chord_slope(nodes: Floats) -> Floats:
    """Return the three-point stencil of the chord between each node's neighbours, which is one-sided at the ends.

    Where the spacing jumps it is less accurate than `first_derivative`, but only this form stays bounded by the
    diffusion beside it, which a stable scheme needs of its mixed terms.
    """
    weights = first_derivative(nodes)
    weights[:, 1:-1] = np.outer([-1, 0, 1], 1 / (nodes[2:] - nodes[:-2]))
    return weights


def second_derivative(nodes: Floats) -> Floats:
    """Return the three-point stencil of the second derivative, which is zero at the ends."""
    weights = np.zeros((3, nodes.size))
    gaps = np.diff(nodes)
    left = gaps[:-1]
    right = gaps[1:]
    weights[0, 1:-1] = 2 / (left * (left + right))
    weights[2, 1:-1] = 2 / (right * (left + right))
    weights[1] = -weights[0] - weights[2]
    return weights


def polynomial_weights(nodes: Floats, point: float, first: int = 0, last: int | None = None) -> Floats:
    """Return the weights that give a function's value, slope and curvature at a point, from its values at the nodes.

    Parameters
    ----------
    nodes
        The nodes, in increasing order.
    point
        Where to read the function.
    first, last
        A polynomial is fitted through the five nearest of `nodes[first:last]`, or through all if there are fewer.

    Returns
    -------
    An array shaped (3, node), with a row for the value and for each of the two derivatives.
    """
    last = nodes.size if last is None else last
    width = min(5, last - first)
    start = int(np.clip(np.abs(nodes - point).argmin() - width // 2, first, last - width))
    offsets = nodes[start : start + width] - point
    unit = np.abs(offsets).max() or 1.0
    inverse = np.linalg.inv(np.vander(offsets / unit, increasing=True))
    weights = np.zeros((3, nodes.size))
    for order in range(min(3, width)):
        weights[order, start : start + width] = inverse[order] * math.factorial(order) / unit**order
    return weights


def cubic_pieces(nodes: Floats) -> tuple[Integers, Floats]:
    """Return the cubic that interpolates in each cell. A cell beside a much narrower one is linear instead.

    Parameters
    ----------
    nodes
        The nodes, in increasing order. With fewer than four there are no pieces.

    Returns
    -------
    starts
        The first of the four nodes that each cell reads.
    coefficients
        The weight on each of those, as a polynomial in the fraction of the way across, shaped (cell, node, power).
    """
    if nodes.size < 4:
        return np.zeros(0, dtype=np.int64), np.zeros((0, 4, 4))
    cells = np.arange(nodes.size - 1)
    starts = np.clip(cells - 1, 0, nodes.size - 4)
    offsets = (nodes[starts[:, None] + np.arange(4)] - nodes[:-1, None]) / np.diff(nodes)[:, None]
    spans = np.diff(offsets)
    is_cubic = spans.min(axis=1) > LEAST_CELL_RATIO * spans.max(axis=1)
    coefficients = np.zeros((cells.size, 4, 4))
    coefficients[cells, cells - starts, :2] = 1, -1  # a line weighs the left node by 1 − fraction
    coefficients[cells, cells - starts + 1, 1] = 1  # and the right node by the fraction
    coefficients[is_cubic] = np.linalg.inv(offsets[is_cubic, None, :] ** np.arange(4)[:, None])
    return starts, coefficients


def cubic_matrix(nodes: Floats, points: Floats, weights: Floats) -> Floats:
    """Return the matrix that takes weighted sums of a function between its nodes, by cubic interpolation.

    Parameters
    ----------
    nodes
        The nodes, in increasing order. Beyond the last the function is linear.
    points, weights
        Row i of the matrix gives Σₖ weights[k] × f(points[i, k]).

    Returns
    -------
    The matrix, which multiplies the function's values at the nodes.
    """
    resampler = Resampler(nodes, points, linear_beyond=True)
    entries = resampler.starts + np.arange(4)[:, None, None]
    flat = np.bincount(entries.ravel(), (resampler.weights * weights).ravel(), len(points) * nodes.size)
    return flat.astype(float).reshape(-1, nodes.size)


class Resampler:
    """Cubic interpolation of arrays shaped (member, row, node), at points that are fixed and differ by row.

    Parameters
    ----------
    nodes
        The nodes, in increasing order.
    points
        Where to read, shaped (row, point).
    linear_beyond
        Whether a function goes on in a straight line past the last node. Otherwise it is flat, as before the first.

    Attributes
    ----------
    starts
        The first of the four nodes that each point reads, as a position in a member's flattened values.
    weights
        The weights on those nodes, shaped (4, row, point).
    """

    def __init__(self, nodes: Floats, points: Floats, linear_beyond: bool) -> None:
        starts, coefficients = cubic_pieces(nodes)
        inside = points.clip(nodes[0], nodes[-1])
        cells = np.minimum(np.searchsorted(nodes, inside, side="right") - 1, nodes.size - 2)
        fractions = (inside - nodes[cells]) / np.diff(nodes)[cells]
        row_starts = np.arange(len(points))[:, None] * nodes.size
        self.weights = np.einsum("rpnd,rpd->nrp", coefficients[cells], fractions[..., None] ** np.arange(4))
        if linear_beyond:
            self.weights[2:] += np.multiply.outer([-1, 1], (points - inside).clip(0) / (nodes[-1] - nodes[-2]))
        self.starts = row_starts + starts[cells]
        self._nearest = row_starts + cells + (fractions > 0.5)

    def __call__(self, values: Floats) -> Floats:
        """Return the interpolated values, shaped (member, row, point)."""
        flat = values.reshape(len(values), -1)
        total: Floats = self.weights[0] * flat.take(self.starts, axis=1)
        for node in range(1, 4):
            total += self.weights[node] * flat[:, node:].take(self.starts, axis=1)
        return total

    def nearest(self, values: Floats) -> Floats:
        """Return the values at the node nearest each point, shaped (member, row, point)."""
        nearest: Floats = values.reshape(len(values), -1).take(self._nearest, axis=1)
        return nearest

"""Finite-difference and interpolation weights on uneven nodes."""

import math

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers


def first_derivative(nodes: Floats) -> Floats:
    """Weights (3, n) on each node's left neighbour, itself and its right neighbour. One-sided at the ends."""
    weights = np.zeros((3, nodes.size))
    if nodes.size > 1:
        gaps = np.diff(nodes)
        left, right = gaps[:-1], gaps[1:]
        weights[0, 1:-1] = -right / (left * (left + right))
        weights[2, 1:-1] = left / (right * (left + right))
        weights[2, 0], weights[0, -1] = 1 / gaps[0], -1 / gaps[-1]
        weights[1] = -weights[0] - weights[2]
    return weights


def chord_slope(nodes: Floats) -> Floats:
    """Weights (3, n) for the slope of the chord between each node's neighbours. One-sided at the ends.

    Where the spacing jumps it is less accurate than `first_derivative`, but only this form stays bounded by the
    diffusion beside it, which a stable scheme needs of its mixed terms.
    """
    weights = first_derivative(nodes)
    weights[:, 1:-1] = np.outer([-1, 0, 1], 1 / (nodes[2:] - nodes[:-2]))
    return weights


def second_derivative(nodes: Floats) -> Floats:
    """Weights (3, n) as `first_derivative` lays them out. Zero at the ends."""
    weights = np.zeros((3, nodes.size))
    gaps = np.diff(nodes)
    left, right = gaps[:-1], gaps[1:]
    weights[0, 1:-1] = 2 / (left * (left + right))
    weights[2, 1:-1] = 2 / (right * (left + right))
    weights[1] = -weights[0] - weights[2]
    return weights


def polynomial_weights(nodes: Floats, point: float, first: int = 0, last: int | None = None) -> Floats:
    """Weights (3, n) that give a function's value, slope and curvature at `point`.

    They fit a polynomial through the five nearest of nodes[first:last], or through all if there are fewer.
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
    """For each cell, the first of the four nodes that interpolate in it, and their weights (node, power) as
    polynomials in the fraction of the way across. A cell beside a much narrower one is linear instead."""
    if nodes.size < 4:
        return np.zeros(0, dtype=np.int64), np.zeros((0, 4, 4))
    cells, gaps = np.arange(nodes.size - 1), np.diff(nodes)
    starts = np.clip(cells - 1, 0, nodes.size - 4)
    offsets = (nodes[starts[:, None] + np.arange(4)] - nodes[:-1, None]) / gaps[:, None]
    spans = np.diff(offsets)
    even = spans.min(axis=1) > 0.1 * spans.max(axis=1)
    coefficients = np.zeros((cells.size, 4, 4))
    coefficients[cells, cells - starts, :2], coefficients[cells, cells - starts + 1, 1] = (1, -1), 1
    coefficients[even] = np.linalg.inv(offsets[even, None, :] ** np.arange(4)[:, None])
    return starts, coefficients


def cubic_matrix(nodes: Floats, points: Floats, weights: Floats) -> Floats:
    """The matrix whose row i gives Σₖ weights[k] × f(points[i, k]) from f at the nodes. Beyond them f is linear."""
    reader, size = Resampler(nodes, points, linear_beyond=True), len(points) * nodes.size
    entries = reader.starts + np.arange(4)[:, None, None]
    return np.bincount(entries.ravel(), (reader.weights * weights).ravel(), size).astype(float).reshape(-1, nodes.size)


class Resampler:
    """Cubic interpolation of arrays (member, row, node) at fixed points (row, point), each row at its own."""

    def __init__(self, nodes: Floats, points: Floats, linear_beyond: bool) -> None:
        """Beyond the nodes a function is flat, or past the last one linear if `linear_beyond`."""
        starts, coefficients = cubic_pieces(nodes)
        inside = points.clip(nodes[0], nodes[-1])
        cells = np.minimum(np.searchsorted(nodes, inside, side="right") - 1, nodes.size - 2)
        fractions, rows = (inside - nodes[cells]) / np.diff(nodes)[cells], np.arange(len(points))[:, None] * nodes.size
        self.weights = np.einsum("rpnd,rpd->nrp", coefficients[cells], fractions[..., None] ** np.arange(4))
        """(4, row, point), on the nodes from `starts`."""
        if linear_beyond:
            self.weights[2:] += np.multiply.outer([-1, 1], (points - inside).clip(0) / (nodes[-1] - nodes[-2]))
        self.starts = rows + starts[cells]
        """(row, point), into a member's flattened values."""
        self._nearest = rows + cells + (fractions > 0.5)

    def __call__(self, values: Floats) -> Floats:
        flat = values.reshape(len(values), -1)
        total: Floats = self.weights[0] * flat.take(self.starts, axis=1)
        for node in range(1, 4):
            total += self.weights[node] * flat[:, node:].take(self.starts, axis=1)
        return total

    def nearest(self, values: Floats) -> Floats:
        found: Floats = values.reshape(len(values), -1).take(self._nearest, axis=1)
        return found

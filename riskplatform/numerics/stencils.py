"""Finite-difference and interpolation weights on uneven nodes."""

import math

import numpy as np

from riskplatform.numerics.arrays import Floats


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

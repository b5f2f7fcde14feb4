"""Composite Gaussian quadrature."""

import numpy as np

from riskplatform.numerics.arrays import Floats

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def gauss_legendre(edges: Floats) -> tuple[Floats, Floats]:
    """Return a 16-point Gauss–Legendre rule on each of a row of panels.

    Parameters
    ----------
    edges
        The panels' ends, in increasing order.

    Returns
    -------
    points, weights
        The integral of f over all the panels is the sum of weights × f(points).
    """
    half_widths = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + half_widths * (1 + _POINTS)
    return points.ravel(), (half_widths * _WEIGHTS).ravel()

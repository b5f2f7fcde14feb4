"""Composite Gaussian quadrature."""

import numpy as np

from riskplatform.numerics.arrays import Floats

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def gauss_legendre(edges: Floats) -> tuple[Floats, Floats]:
    """Points and weights of a 16-point rule on each panel between `edges`."""
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _POINTS)).ravel(), (halves * _WEIGHTS).ravel()

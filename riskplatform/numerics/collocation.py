"""Smooth functions of one variable, held as their values on the Gauss nodes of that variable's law.

The polynomial through n such values has the right expectation, to the order 2n − 1. So a few nodes do the work of a
fine grid, if the function is smooth.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev, hermite_e

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.blas import scipy_linalg


@dataclass(frozen=True, eq=False)
class GaussAxis:
    """Increasing nodes, and the polynomial through any values on them."""

    nodes: Floats
    lowest: float
    """The polynomial is trusted from here up to the last node. Beyond, it would swing, so its tangent is used."""

    @classmethod
    def at(cls, point: float) -> Self:
        """Return the axis of a variable that never leaves one point."""
        return cls(np.array([point]), point)

    @classmethod
    def normal(cls, n_nodes: int, sd: float) -> Self:
        """Return the Gauss–Hermite nodes of a normal law with a mean of zero."""
        nodes = sd * hermite_e.hermegauss(n_nodes)[0]
        return cls(nodes, float(nodes[0]))

    @classmethod
    def gamma(cls, n_nodes: int, mean: float, sd: float) -> Self:
        """Return the Gauss–Laguerre nodes of a gamma law. They are found without the weights, which could overflow."""
        eigvalsh_tridiagonal = scipy_linalg().eigvalsh_tridiagonal
        shape = (mean / sd) ** 2
        degrees = np.arange(n_nodes)
        beside_diagonal = np.sqrt(degrees[1:] * (degrees[1:] + shape - 1))
        nodes = np.asarray(mean / shape * eigvalsh_tridiagonal(2 * degrees + shape, beside_diagonal), dtype=float)
        return cls(nodes, max(2 * nodes[0] - nodes[min(1, n_nodes - 1)], 0.0))

    def __len__(self) -> int:
        return self.nodes.size

    @cached_property
    def slopes(self) -> Floats:
        """The matrix that takes values on the nodes to the polynomial's slopes there."""
        if len(self) == 1:
            return np.zeros((1, 1))
        derivatives = chebyshev.chebder(self._coefficients, scl=2 / np.ptp(self.nodes))
        return np.asarray(chebyshev.chebvander(self._standardised(self.nodes), len(self) - 2) @ derivatives)

    def weights(self, points: Floats) -> Floats:
        """Return the weights on the nodes that give the function at some points, shaped (*points.shape, node)."""
        if len(self) == 1:
            return np.ones((*points.shape, 1))
        flat = points.ravel()
        trusted = flat.clip(self.lowest, self.nodes[-1])
        weights = chebyshev.chebvander(self._standardised(trusted), len(self) - 1) @ self._coefficients
        beyond = np.flatnonzero(flat != trusted)
        weights[beyond] += (flat - trusted)[beyond, None] * (weights[beyond] @ self.slopes)
        return np.asarray(weights.reshape(*points.shape, -1))

    def normal_fit(self, n_points: int) -> tuple[Floats, Floats]:
        """Return even points, and the matrix (point, node) that fits the polynomial to a function's values on them.

        The fit is by least squares under the normal law whose nodes these are. It keeps the expectation of a function
        with a kink, which the values on the nodes alone would miss.
        """
        if len(self) == 1:
            return self.nodes, np.ones((1, 1))
        reach = hermite_e.hermegauss(len(self))[0][-1]
        scores = np.linspace(-1, 1, n_points) * (reach + math.sqrt(2 * math.log(n_points)))
        roots_of_density = np.exp(-(scores**2) / 4)[:, None]
        points = scores * self.nodes[-1] / reach
        basis = chebyshev.chebvander(self._standardised(points), len(self) - 1) @ self._coefficients
        return points, np.linalg.pinv(roots_of_density * basis).T * roots_of_density

    @cached_property
    def _coefficients(self) -> Floats:
        """The matrix that takes values on the nodes to the coefficients of a Chebyshev series."""
        return np.asarray(np.linalg.inv(chebyshev.chebvander(self._standardised(self.nodes), len(self) - 1)))

    def _standardised(self, points: Floats) -> Floats:
        return np.asarray(2 * (points - self.nodes[0]) / np.ptp(self.nodes) - 1)

"""The nodes of one solve, in space and time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.grid.bases import BenefitBaseGrid

CELL_POINTS = (np.arange(32) + 0.5) / 32 - 0.5
"""The offsets from a node, in cells, over which a kink is averaged."""
CROSSED_CELL_POINTS = CELL_POINTS[13 * np.arange(32) % 32]
"""The same offsets for a second axis, in an order that spreads the pairs evenly over the cell as a lattice."""


class Diffusion(NamedTuple):
    """An axis besides the account's. Lines along the account are numbered by rate, and then by factor."""

    nodes: Floats
    stride: int
    """The difference between the numbers of neighbouring lines."""
    drift: Floats
    volatility: Floats
    correlation: float
    """The correlation of this axis with the index."""


@dataclass(frozen=True)
class Mesh:
    """The nodes along each axis. The rates are deviations of the short rate from its expected path."""

    rates: Floats
    factors: Floats
    accounts: Floats
    times: Floats
    bases: BenefitBaseGrid

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of base, rate, factor and account nodes."""
        return self.bases.n_nodes, self.rates.size, self.factors.size, self.accounts.size

    @property
    def work(self) -> int:
        """The nodes times the steps. Choosing a withdrawal costs about as much as ten steps."""
        return math.prod(self.shape) * (self.times.size - 1 + 10 * len(self.bases.dates))

    def diffusions(self, market: Market) -> list[Diffusion]:
        """Return the axes besides the account's along which this market moves."""
        axes = []
        if factor := market.factor:
            nodes = self.factors
            axes.append(Diffusion(nodes, 1, factor.drift(nodes), factor.diffusion(nodes), factor.correlation))
        if (rates := market.rates).stochastic:
            nodes = self.rates
            volatility = np.full(nodes.size, rates.sigma)
            axes.append(Diffusion(nodes, self.factors.size, -rates.kappa * nodes, volatility, rates.rho))
        return axes

    def __str__(self) -> str:
        names = ("account", "variance", "rate", "benefit base")
        sizes = [f"{size} {name}" for size, name in zip(self.shape[::-1], names, strict=True) if size > 1]
        return f"{' × '.join(sizes)} nodes, {self.times.size - 1} time steps"


def cell_edges(nodes: Floats) -> Floats:
    """Return the two ends, and the points halfway between the nodes."""
    return np.concatenate([nodes[:1], (nodes[:-1] + nodes[1:]) / 2, nodes[-1:]])


def cell_widths(nodes: Floats) -> Floats:
    """Return the width of each node's cell. An end node stands for itself alone."""
    widths = np.zeros(nodes.size)
    widths[1:-1] = (nodes[2:] - nodes[:-2]) / 2
    return widths


def across_cells(nodes: Floats) -> list[tuple[Floats, Floats]]:
    """Return weights and points that fit a line to a function across each node's cell, and read it at the node.

    That smooths a kink as an average would, but leaves a linear function as it is where the node is off centre.
    """
    edges = cell_edges(nodes)
    widths = np.diff(edges)
    centres = edges[:-1] + widths / 2
    tilts = (nodes - centres) / widths / CELL_POINTS.var()
    return [((1 + tilts * offset) / CELL_POINTS.size, centres + offset * widths) for offset in CELL_POINTS]


def either_side(accounts: Floats) -> list[tuple[Floats, Floats]]:
    """Return weights and points that average a function just left and right of each node, by the cell's widths.

    A fee that jumps on a node then keeps the scheme's second order.
    """
    gaps = np.diff(accounts)
    left = np.append(0.0, gaps)
    right = np.append(gaps, 0.0)
    return [(left / (left + right), accounts - 1e-6 * left), (right / (left + right), accounts + 1e-6 * right)]

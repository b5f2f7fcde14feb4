"""The nodes of one solve, in space and time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.grid.ledger import Ledger

CELL_POINTS = (np.arange(32) + 0.5) / 32 - 0.5
"""Offsets from a node, in cells, over which a kink is averaged."""
CROSSED_CELL_POINTS = CELL_POINTS[13 * np.arange(32) % 32]
"""The same offsets for a second axis, in an order that spreads the pairs evenly over the cell as a lattice."""


class Diffusion(NamedTuple):
    """An axis besides the account's. Lines along the account are numbered by rate, and then by factor."""

    nodes: Floats
    stride: int
    """Between neighbouring lines."""
    drift: Floats
    volatility: Floats
    correlation: float
    """With the index."""


@dataclass(frozen=True)
class Mesh:
    rates: Floats
    factors: Floats
    accounts: Floats
    times: Floats
    ledger: Ledger

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return self.ledger.n_nodes, self.rates.size, self.factors.size, self.accounts.size

    @property
    def work(self) -> int:
        """Nodes times steps. Choosing a withdrawal costs about as much as ten steps."""
        return math.prod(self.shape) * (self.times.size - 1 + 10 * len(self.ledger.dates))

    def diffusions(self, market: Market) -> list[Diffusion]:
        axes = []
        if factor := market.factor:
            nodes = self.factors
            axes.append(Diffusion(nodes, 1, factor.drift(nodes), factor.diffusion(nodes), factor.correlation))
        if (rates := market.rates).stochastic:
            nodes, stride = self.rates, self.factors.size
            axes.append(Diffusion(nodes, stride, -rates.kappa * nodes, np.full(nodes.size, rates.sigma), rates.rho))
        return axes

    def __str__(self) -> str:
        names = ("account", "variance", "rate", "benefit base")
        sizes = [f"{size} {name}" for size, name in zip(self.shape[::-1], names, strict=True) if size > 1]
        return f"{' × '.join(sizes)} nodes, {self.times.size - 1} time steps"


def cell_widths(nodes: Floats) -> Floats:
    """Return the width of each node's cell. An end node stands for itself alone."""
    widths = np.zeros(nodes.size)
    widths[1:-1] = (nodes[2:] - nodes[:-2]) / 2
    return widths


def either_side(accounts: Floats) -> list[tuple[Floats, Floats]]:
    """Weights and points that average a function just left and right of each node, by the cell's width there.

    A fee that jumps on a node then keeps the scheme's second order.
    """
    gaps = np.diff(accounts)
    left, right = np.append(0.0, gaps), np.append(gaps, 0.0)
    return [(left / (left + right), accounts - 1e-6 * left), (right / (left + right), accounts + 1e-6 * right)]

"""The nodes of one solve, in space and time."""

import math
from dataclasses import dataclass

from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.grid.ledger import Ledger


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

    def __str__(self) -> str:
        names = ("account", "variance", "rate", "benefit base")
        sizes = [f"{size} {name}" for size, name in zip(self.shape[::-1], names, strict=True) if size > 1]
        return f"{' × '.join(sizes)} nodes, {self.times.size - 1} time steps"

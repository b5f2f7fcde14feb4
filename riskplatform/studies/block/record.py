"""One pairing on one block of paths, month by month: what the jobs read their figures from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskplatform.hedging import Pairing
from riskplatform.hedging.block import IndexHedger, Trading
from riskplatform.hedging.book import weighted
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import Block
from riskplatform.projection.block import IndexPaths, Sums, View


def views_of(pairing: Pairing) -> list[tuple[float, View]]:
    return [
        (weight * share, View(part.actual, rule))
        for weight, part in pairing.parts
        for share, rule in part.assumed.parts
    ]


@dataclass(frozen=True)
class Record:
    """Money is discounted to today. A mixture's exposures are summed before they are hedged."""

    pairing: Pairing
    block: Block
    paths: IndexPaths
    sums: Sums
    hedger: IndexHedger

    @cached_property
    def cash(self) -> Floats:
        """(month, path): fees and charges less claims, so far."""
        return np.cumsum(self._flows("cash"), axis=0)

    @cached_property
    def exposures(self) -> Floats:
        """(month, 1 + index, path): the assumed net liability, and its slopes."""
        return self._risks("exposures").astype(float)

    @property
    def opening(self) -> Floats:
        """(index,): today's slopes."""
        return self.exposures[0, 1:, 0].copy()

    @cached_property
    def trading(self) -> Trading:
        return self.hedger.run(self.paths, self.exposures[:, 1:])

    @cached_property
    def realised(self) -> Floats:
        """(month, path): cash and hedge gains so far."""
        return self.cash + self.trading.gains

    @property
    def running(self) -> Floats:
        """(month, 2, path): the policies in force and their accounts, neither discounted."""
        return self._flows("running")

    @property
    def by_product(self) -> Floats:
        """(product, year, path): `realised` at each year end, had the hedge been reset monthly at no cost."""
        share = self.pairing.strategy.ratio if self.hedger.cost_rates.size else 0.0
        return np.cumsum(self._flows("by_row") + share * self._risks("by_row"), axis=1)

    @property
    def accounts_by_product(self) -> Floats:
        """(product, year, path): the present value of the accounts in force at each year end."""
        return self._flows("accounts_by_row")

    def _flows(self, name: str) -> Floats:
        return weighted(self.pairing.actual.parts, lambda rule: getattr(self.sums.flows[rule], name))

    def _risks(self, name: str) -> Floats:
        return weighted(views_of(self.pairing), lambda view: getattr(self.sums.risks[view], name))

"""The surfaces that a block's projection reads: which a batch needs, and how large a batch their memory allows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.hedging import Greek, bumped_markets
from riskplatform.inforce import Basis
from riskplatform.inforce.batch import Batch
from riskplatform.inforce.portfolio import Portfolio
from riskplatform.markets import Indices
from riskplatform.markets.monthly import MonthlyCurve
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.projection.block import Extra, Projector, Request
from riskplatform.projection.block.policies import withdrawals_of
from riskplatform.projection.block.schedule import Calendar
from riskplatform.valuation.monthly import WHOLE_MONTHS, Reach, solve_surfaces, surface_bytes

MOST_SOLVED_TOGETHER = 32
"""A batch that has surfaces takes no more policies than this, however few its paths."""
SURFACE_BYTES = 250_000_000
"""The most memory for one batch's surfaces, unless a single policy takes more. A worker holds one batch's at a time."""

BUMPED: dict[Extra, Greek] = {Extra.VEGA: "vega", Extra.RHO: "rho"}


@dataclass(frozen=True)
class Needs:
    """What a projection asks of its surfaces.

    Attributes
    ----------
    basis
        The hedger's model, `covering` the scenarios.
    rules, request
        The rules that policies follow, and the views in which they are valued.
    reach
        The dates of the paths.
    """

    basis: Basis
    rules: list[Behaviour]
    request: Request
    reach: Reach = WHOLE_MONTHS

    def batches(self, portfolio: Portfolio, size: int) -> list[Integers]:
        """Return the rows that can be projected together, at most about `size` at a time."""
        alike = any(rule.reads_terms for rule in (*self.rules, *(view.assumed for view in self.request)))
        has_surfaces = bool(self.request) or any(rule.reads_continuation for rule in self.rules)
        size = min(size, MOST_SOLVED_TOGETHER) if has_surfaces else size
        if has_surfaces and not (self.basis.has_factors or self.reach.between_months):  # these are too small to count
            planned = all(rule.once_in_force().keeps_to_plan for rule in self.rules)
            planned &= all(view.actual == view.assumed for view in self.request)
            return portfolio.batches(max(size, 4), alike, planned)
        groups = portfolio.batches(4 * len(portfolio), alike)  # so that even those with a balance are whole
        batches = [part for group in groups for part in np.array_split(group, math.ceil(group.size / size))]
        if not has_surfaces:
            return batches
        return [part for rows in batches for part in self._split_for_memory(portfolio, rows)]

    def projector(self, portfolio: Portfolio, output_rows: Integers) -> Projector:
        """Solve the surfaces of one batch, and return its projector."""
        batch = Batch.of(portfolio)
        surfaces = {
            (rule, bump): solve_surfaces(
                batch.with_deaths(rule.deaths), _bumped(self.basis, bump), rule, any_balance, reach
            )
            for rule, bump, any_balance, reach in self._solves(batch)
        }
        return Projector(batch, self.basis, surfaces, output_rows)

    def _solves(self, batch: Batch) -> Iterator[tuple[Behaviour, Extra | None, bool, Reach]]:
        """Yield each solve's rule and bump, whether it must serve any balance, and the dates that it must serve."""
        any_balance = {rule: False for rule in self.rules if rule.reads_continuation}
        bumps: dict[Behaviour, set[Extra]] = {}
        for (actual, assumed, _), extras in self.request.items():
            may_depart = actual.once_in_force().departs_from(assumed.once_in_force(), batch.withdrawals.values())
            strays = may_depart and not (
                batch.states and withdrawals_of(actual, batch) == withdrawals_of(assumed, batch)
            )
            any_balance[assumed] = any_balance.get(assumed, False) or strays
            bumps[assumed] = bumps.get(assumed, set()) | extras
        for_decisions = self.reach._replace(between_months=False, liability=False)
        for rule, serves_any in any_balance.items():
            for bump in (None, *(bump for bump in BUMPED if bump in bumps.get(rule, ()))):
                yield rule, bump, serves_any, self.reach if rule in bumps else for_decisions

    def _split_for_memory(self, portfolio: Portfolio, rows: Integers) -> list[Integers]:
        batch = Batch.of(portfolio.take(rows))
        n_bytes = sum(
            surface_bytes(batch, self.basis, rule, any_balance, reach)
            for rule, _, any_balance, reach in self._solves(batch)
        )
        return np.array_split(rows, min(math.ceil(n_bytes / SURFACE_BYTES), rows.size))


def reach_of(times: Floats) -> Reach:
    """Return the dates on which surfaces are read, along paths with these times."""
    calendar = Calendar(times)
    return Reach(calendar.month_dates.size - 1, calendar.has_dates_between)


@lru_cache(maxsize=8)
def _bumped(basis: Basis, bump: Extra | None) -> Basis:
    if bump is None:
        return basis
    greek = BUMPED[bump]
    market = Indices.of(bumped_markets(basis.market, [greek])[greek])
    return basis._replace(market=market, curve=MonthlyCurve.of(market))

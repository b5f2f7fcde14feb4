"""The pieces of work that a block's jobs hand to workers. Their sizes depend on the block alone."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.generators import Scenarios
from riskplatform.inforce import Basis
from riskplatform.inforce.batch import Batch
from riskplatform.inforce.portfolio import Portfolio
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.projection.block import Extra, IndexPaths, Projector, Request, Shape, Sums
from riskplatform.projection.block.in_turn import MarketsInTurn
from riskplatform.projection.block.retaken import explain
from riskplatform.studies.experiment.block_surfaces import Needs
from riskplatform.valuation.monthly import WHOLE_MONTHS, Reach, Values, value_batch, valued_together

PROJECTED_TOGETHER = 32
"""Policies in a batch. The projection vectorises across paths."""
PATHS = 2000
MOST_POINTS_IN_A_CHUNK = 1_500_000
"""A chunk has `PATHS`, or fewer if its dates times its paths would be more than this. Each takes about 300 bytes."""
USUAL_SHARE = 400
SMALLEST_SHARE = 25
"""Policies in one task."""
FEWEST_SHARES = 4

_PATHS_IN_USE: "WeakValueDictionary[Hashable, IndexPaths]" = WeakValueDictionary()
"""Threads that project the same round share its paths, which take most of its memory."""


class Case(NamedTuple):
    """A valuation of all the policies under one rule."""

    rule: Behaviour
    basis: Basis
    index_multiples: Floats | None = None


class Solving(NamedTuple):
    portfolio: Portfolio
    cases: list[Case]
    tolerance: float
    greeks: bool
    in_total: bool = False
    """Whether the tolerance need only hold for each batch as a whole."""

    def tasks(self) -> tuple[list[tuple[int, Integers]], list[list[int]]]:
        """Return the case and the rows of each solve, and all the cases that it serves.

        Cases whose rules differ only in their withdrawals share the solves of the policies that have none.
        """
        tasks = []
        served: dict[Hashable, list[int]] = {}
        for number, (rule, basis, index_multiples) in enumerate(self.cases):
            for rows in valued_together(self.portfolio, basis, rule):
                withdraws = self.portfolio.contract(int(rows[0])).withdrawal_terms is not None
                key = rule if withdraws else rule.with_no_withdrawals(), id(basis), id(index_multiples), rows.tobytes()
                if key not in served:
                    tasks.append((number, rows))
                served.setdefault(key, []).append(number)
        return tasks, list(served.values())


def solve(job: Solving, piece: tuple[int, Integers]) -> Values:
    case, portfolio = job.cases[piece[0]], job.portfolio.take(piece[1])
    if case.index_multiples is not None:
        portfolio = portfolio.moved(case.index_multiples)
    portfolio = portfolio.with_deaths(case.rule.deaths)
    multiples = portfolio.policy_weights(case.rule)
    values = Values.zeros(len(portfolio), len(case.basis.market.names))
    if (rows := np.flatnonzero(multiples)).size:
        batch = Batch.of(portfolio.counted(rows, (multiples * portfolio.policies.count)[rows]))
        values.add(value_batch(batch, case.basis, case.rule, job.tolerance, job.greeks, job.in_total), rows=rows)
    return values


@dataclass(frozen=True)
class Projecting:
    """One pass over the policies, which follow some rules and are valued for some views."""

    portfolio: Portfolio
    basis: Basis
    scenarios: Scenarios
    rules: list[Behaviour]
    request: Request
    products: Integers
    """Each policy's, as a number."""
    n_explained: int = 0
    """The first so many paths have their steps explained."""
    by_year: bool = False
    """Whether to keep what capital reads: each product's sums for each year, and what is in force on each date."""
    reach: Reach = WHOLE_MONTHS
    """The scenarios' dates."""

    def shape(self, times: Floats, chunk: PathChunk) -> Shape:
        """Return the shape of a chunk's sums, which are by product."""
        year_ends = tuple(range(1, math.ceil(times[-1]))) if self.by_year else ()
        n_explained = min(max(self.n_explained - chunk.start, 0), chunk.size)
        n_products = int(self.products.max()) + 1
        in_force = self.by_year or any(Extra.UNITS in extras for extras in self.request.values())
        shape = Shape(self.basis.market, times, chunk.size, n_products, year_ends, n_explained)
        return shape._replace(in_force=in_force, servicing=self.by_year)

    @property
    def needs(self) -> Needs:
        """What the batches' surfaces must serve."""
        basis = self.basis.covering(self.scenarios.highest_factor, self.scenarios.rate_reach)
        return Needs(basis, self.rules, self.request, self.reach)

    def batches(self) -> list[Integers]:
        """Return the rows that are solved and projected together."""
        return self.needs.batches(self.portfolio, PROJECTED_TOGETHER)

    def shares_of_work(self) -> list[list[Integers]]:
        """Return the batches in lists that are worth drawing the paths again for, yet short enough to share out."""
        batches = self.batches()
        n_policies = len(self.portfolio)
        n_shares = max(n_policies // USUAL_SHARE, min(len(batches), n_policies // SMALLEST_SHARE, FEWEST_SHARES), 1)
        return [batches[first::n_shares] for first in range(min(n_shares, len(batches)))]

    def paths(self, chunk: PathChunk) -> IndexPaths:
        """Draw a chunk's paths, unless another task of this process is holding the same."""
        key = self.scenarios.states, self.basis.curve, chunk
        return _PATHS_IN_USE.get(key) or _PATHS_IN_USE.setdefault(
            key, IndexPaths.of(self.scenarios.states(chunk), self.basis.curve)
        )

    def projector(self, rows: Integers, output_rows: Integers) -> Projector:
        """Solve the surfaces that some policies need, and return their projector."""
        return self.needs.projector(self.portfolio.take(rows), output_rows)


def paths_in_a_chunk(n_dates: int) -> int:
    """Return the number of paths that are drawn together. Changing it changes every simulated number."""
    fitting = MOST_POINTS_IN_A_CHUNK // n_dates
    return min(PATHS, max(fitting - fitting % 8, 8))  # so that each date's paths fill whole vectors


def project(passes: list[Projecting], task: tuple[int, list[PathChunk], list[Integers]]) -> list[Sums]:
    """Return the sums of some batches on each chunk of a round, for one of the passes."""
    number, chunks, batches = task
    job = passes[number]
    by_chunk = []
    for chunk in chunks:
        paths = job.paths(chunk)
        shape = job.shape(paths.times, chunk)
        explained = MarketsInTurn(paths.first(shape.n_explained), shape.market) if shape.n_explained else None
        by_chunk.append((paths, explained, Sums.zeros(job.rules, job.request, shape)))
    for rows in batches:
        projector = job.projector(rows, job.products[rows])
        for paths, explained, sums in by_chunk:
            projector.run(paths, sums)
            if explained:
                explain(projector, explained, sums)
        del projector  # so that its surfaces are freed before the next are solved
    return [sums for _, _, sums in by_chunk]

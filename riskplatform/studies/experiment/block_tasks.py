"""The pieces of work that a block's jobs hand to workers. Their sizes depend on the block alone."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from riskplatform.behaviour import Behaviour
from riskplatform.generators import Scenarios
from riskplatform.hedging import Greek, bumped_markets
from riskplatform.inforce import Basis
from riskplatform.inforce.batch import Batch
from riskplatform.inforce.portfolio import Portfolio
from riskplatform.markets import Indices
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.projection.block import Extra, IndexPaths, Projector, Request, Shape, Sums
from riskplatform.valuation.monthly import Values, solve_surfaces, value_batch

SOLVED_TOGETHER = 256
PROJECTED_TOGETHER = 32
"""Policies in a batch. The solver vectorises across them, and the projection across paths."""
PATHS = 1000
"""In a chunk of paths. Each has its own random stream, so changing this changes every simulated number."""
USUAL_SHARE = 400
SMALLEST_SHARE = 25
"""Policies in one task."""
FEWEST_SHARES = 4

BUMPED: dict[Extra, Greek] = {Extra.VEGA: "vega", Extra.RHO: "rho"}


class Case(NamedTuple):
    """A valuation of all the policies under one rule."""

    rule: Behaviour
    basis: Basis
    index_multiples: Floats | None = None
    mortality_multiple: float = 1.0


class Solving(NamedTuple):
    portfolio: Portfolio
    cases: list[Case]
    tolerance: float
    greeks: bool


def solve(job: Solving, piece: tuple[int, Integers]) -> Values:
    case, portfolio = job.cases[piece[0]], job.portfolio.take(piece[1])
    if case.index_multiples is not None:
        portfolio = portfolio.moved(case.index_multiples)
    if case.mortality_multiple != 1:
        portfolio = portfolio.with_mortality(case.mortality_multiple)
    return value_batch(Batch.of(portfolio), case.basis, case.rule, job.tolerance, job.greeks)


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

    def shape(self, chunk: PathChunk) -> Shape:
        """Return the shape of a chunk's sums, by product and year."""
        months, n_indices = self.portfolio.months, len(self.basis.market.names)
        n_explained = min(max(self.n_explained - chunk.start, 0), chunk.size)
        return Shape(
            months + 1, n_indices, chunk.size, int(self.products.max()) + 1, math.ceil(months / 12), n_explained
        )

    def shares_of_work(self) -> list[list[Integers]]:
        """Return the batches in lists that are worth drawing the paths again for, yet short enough to share out."""
        alike = any(rule.reads_terms for rule in (*self.rules, *(view.assumed for view in self.request)))
        batches = self.portfolio.batches(PROJECTED_TOGETHER, alike)
        n_policies = len(self.portfolio)
        n_shares = max(n_policies // USUAL_SHARE, min(len(batches), n_policies // SMALLEST_SHARE, FEWEST_SHARES), 1)
        return [batches[first::n_shares] for first in range(min(n_shares, len(batches)))]

    def paths(self, chunk: PathChunk) -> IndexPaths:
        return IndexPaths.of(self.scenarios.states(chunk), self.basis.curve)

    def projector(self, rows: Integers, output_rows: Integers) -> Projector:
        """Solve the surfaces that some policies need, and return their projector."""
        batch = Batch.of(self.portfolio.take(rows))
        any_balance = {rule: False for rule in self.rules if rule.reads_continuation}
        for actual, assumed in self.request:
            strays = actual.once_in_force().departs_from(assumed.once_in_force(), batch.withdrawals.values())
            any_balance[assumed] = any_balance.get(assumed, False) or strays
        bases: dict[tuple[Behaviour, Extra | None], Basis] = {(rule, None): self.basis for rule in any_balance}
        for view, extras in self.request.items():
            bases |= {(view.assumed, extra): self._bumped_bases[extra] for extra in extras & BUMPED.keys()}
        surfaces = {
            (rule, bump): solve_surfaces(batch, basis, rule, any_balance[rule]) for (rule, bump), basis in bases.items()
        }
        return Projector(batch, self.basis, surfaces, output_rows)

    @cached_property
    def _bumped_bases(self) -> dict[Extra, Basis]:
        markets = bumped_markets(self.basis.market, BUMPED.values())
        return {extra: Basis.of(Indices.of(markets[greek])) for extra, greek in BUMPED.items()}


def project(passes: list[Projecting], task: tuple[int, PathChunk, list[Integers]]) -> Sums:
    """Return the sums of some batches, for one of the passes and one chunk of paths."""
    number, chunk, batches = task
    job = passes[number]
    paths, shape = job.paths(chunk), job.shape(chunk)
    sums = Sums.zeros(job.rules, job.request, shape)
    for rows in batches:
        projector = job.projector(rows, job.products[rows])
        projector.run(paths, sums)
        if shape.n_explained:
            projector.explain(paths.first(shape.n_explained), sums)
    return sums

"""Each policy's discounted cash flows on a few paths, which is all that the fit and the check read of a policy."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from enum import Enum, auto
from typing import NamedTuple, TypeVar

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.rule import distinct_rules
from riskplatform.generators import RealWorld
from riskplatform.generators.indices import index_scenarios
from riskplatform.inforce import Basis, Portfolio
from riskplatform.inforce.basis import SurfaceDetail
from riskplatform.markets import Indices, Market, MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.parallel import Forking, in_order
from riskplatform.projection.block import Extra, IndexPaths, Shape, Sums, View
from riskplatform.studies.experiment.block_cash import cash_batches, project_cash
from riskplatform.studies.experiment.block_surfaces import Needs
from riskplatform.studies.experiment.points.cases import Setting
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.run import Run

_Job = TypeVar("_Job")
_Found = TypeVar("_Found")

FIRST_SEED = 2**63
"""A study's seed is always below this, so the paths of the fit and of the check are never among its own."""
CHECK_SEED = FIRST_SEED
FIT_SEED = FIRST_SEED + 1
"""Each round of the shortlist takes one of the seeds that follow."""
ROWS_A_TASK = 2048
SOLVED_ROWS_A_TASK = 256
MOST_KINDS = 50
WORTH_FORKING = 200
"""Work of a smaller size is done before forked workers would have started."""


class CashFlows(NamedTuple):
    """A projection of some rules along some paths, in one setting."""

    setting: Setting
    basis: Basis
    rules: list[Behaviour]
    paths: IndexPaths

    @classmethod
    def along(cls, states: Iterable[MarketState], setting: Setting, rules: list[Behaviour]) -> "CashFlows":
        """Return the projection along the paths that have these monthly states."""
        basis = Basis.of(Indices.of(setting.market))._replace(surface_detail=SurfaceDetail.LEAST)
        return cls(setting, basis, rules, IndexPaths.of(states, basis.curve))

    def so_far(self, portfolio: Portfolio, years: Sequence[int] = ()) -> Floats:
        """Return fees less claims up to each of these years and then to the end, as (row, rule, date, path)."""
        portfolio = self.setting.applied(portfolio)
        cash = np.zeros((len(portfolio), len(self.rules), len(years) + 1, self.paths.n_paths))
        for rows in cash_batches(portfolio, self.basis, self.rules, self.paths.n_paths):
            by_rule = project_cash(portfolio.take(rows), self.basis, self.rules, self.paths, years, rough=True)
            for number, rule in enumerate(self.rules):
                by_period = by_rule[rule].cash  # it has fewer periods if the paths end sooner
                cash[rows, number, : by_period.shape[1]] = by_period
        return np.cumsum(cash, axis=2, out=cash)


class Counted(Enum):
    """What a policy's P&L takes in. All but its cash need its surface."""

    CASH = auto()
    MARKED = auto()
    """The cash, less the net liability on the paths' last date."""
    HEDGED = auto()
    """The same with the gains of a monthly delta hedge, which knows what policyholders will do."""


def solved_pnl(portfolio: Portfolio, projections: Sequence[tuple[CashFlows, Counted]]) -> list[Floats]:
    """Return the P&L (row, rule, path) of some projections in one setting.

    Each surface is solved once for them all, on the basis of the first.
    """
    portfolio = projections[0][0].setting.applied(portfolio)
    basis = projections[0][0].basis
    requests = [
        {View(rule, rule): frozenset[Extra]() for rule in flows.rules if counted is not Counted.CASH}
        for flows, counted in projections
    ]
    rules = distinct_rules(rule for flows, _ in projections for rule in flows.rules)
    needs = Needs(basis, rules, {view: extras for request in requests for view, extras in request.items()})
    found = [np.zeros((len(portfolio), len(flows.rules), flows.paths.n_paths)) for flows, _ in projections]
    for rows in needs.batches(portfolio, ROWS_A_TASK):
        projector = needs.projector(portfolio.take(rows), np.arange(rows.size))
        for (flows, counted), request, pnl in zip(projections, requests, found, strict=True):
            shape = Shape(basis.market, flows.paths.times, flows.paths.n_paths, rows.size, by_date=False)
            sums = Sums.zeros(flows.rules, request, shape)
            projector.run(flows.paths, sums)
            for number, rule in enumerate(flows.rules):
                pnl[rows, number] = sums.flows[rule].cash_by_row[:, 0]
                if risks := sums.risks.get(View(rule, rule)):
                    gains = risks.gains_by_row[:, 0] if counted is Counted.HEDGED else 0.0
                    pnl[rows, number] += gains - risks.closing_by_row
        del projector  # so that its surfaces are freed before the next are solved
    return found


def risk_neutral_states(market: Market, months: int, n_paths: int, seed: int) -> Iterator[MarketState]:
    """Yield the monthly states of the pricing model's own paths. One seed gives the same shocks in any market."""
    scenarios = index_scenarios(RealWorld(), Indices.of(market), np.arange(months + 1) / 12, n_paths)
    return scenarios.states(PathChunk(0, n_paths, seed))


def in_projection_order(portfolio: Portfolio, products: Integers) -> Integers:
    """Return the rows by product, and then so that neighbours are alike and can be projected together."""
    policies = portfolio.policies
    return np.lexsort([policies.duration, portfolio.ends // 24, policies.withdrawal_rate, products])


def in_tasks(portfolio: Portfolio, rows: Integers, solves: bool) -> list[Integers]:
    """Split some rows into tasks of one rider each, whatever their products, so that the batches are few and full."""
    most = SOLVED_ROWS_A_TASK if solves else ROWS_A_TASK
    kinds = portfolio.take(rows).batches(4 * rows.size, alike=False)  # a rider with a balance gets a quarter of that
    tasks = [part for kind in kinds for part in np.array_split(rows[kind], math.ceil(kind.size / most))]
    if len(tasks) > MOST_KINDS + rows.size / most:  # the policies' terms differ too much to keep the kinds apart
        return np.array_split(np.concatenate(tasks), math.ceil(rows.size / SOLVED_ROWS_A_TASK))
    return tasks


class Workers(NamedTuple):
    """Runs the tasks of a fit or a check, and tells the run how far they have got."""

    run: Run
    most: int | None

    def results(
        self, work: Callable[[_Job, Integers], _Found], job: _Job, tasks: Sequence[Integers], size: float, doing: str
    ) -> Generator[_Found, None, None]:
        """Yield the result for each task's rows, in order. `size` is that of all of them, in the forecast's units."""
        forking = Forking(lambda: work(job, tasks[0][:2])) if size >= WORTH_FORKING else None
        with measured(Work.SIMULATING, size), closing(in_order(work, job, tasks, self.most, forking)) as found:
            for n_done, result in enumerate(found, start=1):
                self.run.progress(doing, n_done / len(tasks))
                yield result

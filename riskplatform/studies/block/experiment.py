"""What every job shares for a block: its policies, their values, and runs on shared paths."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts.portfolio import Portfolio
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld, Scenarios
from riskplatform.generators.indices import index_scenarios
from riskplatform.hedging import Pairing, Strategy
from riskplatform.hedging.block import IndexHedger
from riskplatform.markets import Indices
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import split_paths
from riskplatform.parallel import Forking, in_groups, in_order
from riskplatform.projection.block import Sums, View
from riskplatform.risk import Estimate, Sampling
from riskplatform.studies.block import sampled, tasks
from riskplatform.studies.block.record import Record, views_of
from riskplatform.studies.block.tasks import Case
from riskplatform.studies.breakdown import Breakdown, Column, MixError
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.forecast.sizes import block_projection_size
from riskplatform.studies.memory import SCENARIOS_TOO_LARGE, if_out_of_memory, require_room
from riskplatform.studies.run import Run, require_finite
from riskplatform.studies.schema import Study
from riskplatform.surface import Price
from riskplatform.valuation.batch import Basis, Values

_Read = TypeVar("_Read")

METHOD = "one factor for each policy, with its funds as a constant mix"
MOST_PRODUCTS = 40
MOST_VIEWS = 8
"""In one pass over the policies. Each holds some 15 MB of sums in every piece of work under way."""
CHECK_PATHS = 2000
ROUNDING = 1e-6
"""As a share of the account: exposures are summed in single precision."""

WORTH_FORKING = 500
"""Policies to solve."""


class BlockExperiment:
    def __init__(self, study: Study, run: Run, workers: int | None, portfolio: Portfolio | None = None) -> None:
        """A `portfolio` replaces the study's own."""
        self.study, self.run, self.workers, self.market = study, run, workers, Indices.of(study.market)
        with run.stage("startup", "Reading the policies"):
            self.portfolio = study.portfolio if portfolio is None else portfolio
        run.cautions.add(*self.portfolio.policies.notes, *self.portfolio.lives.cautions("block.mortality."))
        run.record(self.portfolio.policies.reading)
        _require_fit(study)
        self.basis, self.times = Basis.of(self.market), np.arange(self.portfolio.months + 1) / 12
        self.names, self.products = _numbered(self.portfolio.policies.product.tolist())
        self._solved: dict[Behaviour, Values] = {}

    @cached_property
    def scenarios(self) -> Scenarios:
        with self.run.stage("simulation", "Preparing the scenarios"), if_out_of_memory(SCENARIOS_TOO_LARGE):
            found = index_scenarios(self.study.real_world, self.market, self.times, self.study.simulation.paths)
        self.run.cautions.add(*found.cautions)
        self.run.record(*found.readings)
        return found

    @property
    def sampling(self) -> Sampling:
        return Sampling(independent=self.scenarios.starts is None)

    def solve(self, cases: list[Case], doing: str, greeks: bool = False) -> list[Values]:
        portfolio, tolerance = self.portfolio, self.study.valuation.tolerance
        found = [Values.zeros(len(portfolio), len(self.market.names)) for _ in cases]
        with self.run.stage("valuation", doing), measured(Work.SOLVING, len(portfolio) * len(cases)):
            batches = {
                alike: portfolio.batches(tasks.SOLVED_TOGETHER, alike) for alike in {c.rule.reads_terms for c in cases}
            }
            pieces = [(at, rows) for at, case in enumerate(cases) for rows in batches[case.rule.reads_terms]]
            job, long = tasks.Solving(portfolio, cases, tolerance, greeks), len(portfolio) * len(cases) >= WORTH_FORKING
            forking = Forking(lambda: tasks.solve(job, (0, pieces[0][1][:1]))) if long else None
            with closing(in_order(tasks.solve, job, pieces, self.workers, forking)) as solved:
                for done, (values, (at, rows)) in enumerate(zip(solved, pieces, strict=True), start=1):
                    require_finite(*vars(values).values())
                    found[at].add(values, rows=rows)
                    self.run.progress(doing, done / len(pieces))
        for values in found:
            self._check_tolerance(values)
        return found

    def prepare(self, behaviours: Iterable[Behaviour], greeks: bool = False) -> None:
        """Solve the behaviours' rules side by side."""
        rules = [rule for each in behaviours for _, rule in each.parts if rule not in self._solved]
        if cases := [Case(rule, self.basis) for rule in dict.fromkeys(rules)]:
            solved = self.solve(cases, "Solving the policies", greeks)
            self._solved |= {case.rule: values for case, values in zip(cases, solved, strict=True)}

    def values(self, behaviour: Behaviour) -> Values:
        self.prepare([behaviour])
        total = Values.zeros(len(self.portfolio), len(self.market.names))
        for weight, rule in behaviour.parts:
            total.add(self._solved[rule], weight)
        return total

    def price(self, behaviour: Behaviour) -> Price:
        values = self.values(behaviour)
        value, liability, error = (float(each.sum()) for each in (values.value, values.net_liability, values.error))
        return Price(value=value, net_liability=liability, error_estimate=error, engine="pde", method=METHOD)

    def hedger(self, strategy: Strategy) -> IndexHedger:
        key = next(
            (f"strategies.{name}" for name, each in self.study.strategies.items() if each == strategy), "A strategy"
        )
        return IndexHedger(strategy, self.market, self.times.size - 1, self.study.specimen.premium, key)

    def records(self, pairings: Sequence[Pairing], read: Callable[[Record], _Read], doing: str) -> list[list[_Read]]:
        """For each pairing, what `read` takes from each block of paths."""
        hedgers, scenarios = {each.strategy: self.hedger(each.strategy) for each in pairings}, self.scenarios
        each_path = 16 * len(pairings) * (4 + len(self.names) + len(self.market.names))
        require_room({"simulation.paths": (scenarios.n_paths, each_path)})
        blocks = split_paths(scenarios.n_paths, self.study.simulation.seed, tasks.PATHS)
        passes = plan_passes(pairings)
        sizes = [
            block_projection_size(self.study.simulation.paths, len(self.portfolio), len(each.rules), len(each.views))
            for each in passes
        ]
        found: dict[Pairing, list[_Read]] = {}

        def one_pass(number: int) -> list[list[_Read]]:
            members = passes[number].pairings
            rules = passes[number].rules
            views = passes[number].views
            job = tasks.Projecting(self.portfolio, self.basis, scenarios, rules, views, self.products)
            chunks = job.chunks()

            def fold(at: int, parts: Iterator[Sums]) -> list[_Read]:
                paths = job.paths(blocks[at])
                sums = Sums.zeros(rules, views, paths.levels.shape, job.rows)
                for done, part in enumerate(parts, start=1):
                    sums.add(part)
                    share_of_pass = (at + done / len(chunks)) / len(blocks)
                    self.run.progress(doing, (sum(sizes[:number]) + share_of_pass * sizes[number]) / sum(sizes))
                require_finite(
                    *(each.cash for each in sums.flows.values()), *(each.exposures for each in sums.risks.values())
                )
                return [read(Record(each, blocks[at], paths, sums, hedgers[each.strategy])) for each in members]

            groups = [[(block, chunk) for chunk in chunks] for block in blocks]
            return list(in_groups(tasks.project, job, groups, fold, self.workers))

        with self.run.stage("simulation", doing), measured(Work.SIMULATING, sum(sizes)):
            for number, each in enumerate(passes):
                found |= zip(each.pairings, map(list, zip(*one_pass(number), strict=True)), strict=True)
        return [found[each] for each in pairings]

    def by_product(self, figures: Floats) -> Floats:
        return np.bincount(self.products, figures).astype(float)

    def rounded(self, amount: float) -> float:
        """Zero, if it is only rounding."""
        return float(amount) if abs(amount) > ROUNDING * self.study.specimen.premium else 0.0

    def breakdown(self, behaviour: Behaviour, columns: list[Column], liability: Floats | None = None) -> Breakdown:
        """Its first columns are the account and the net liability. Unless that is given it is solved, and checked."""
        policies, check = self.portfolio.policies, self._mix_error(behaviour) if liability is None else None
        liability = self.values(behaviour).net_liability if liability is None else liability
        opening = [
            Column("account", "Account", self.by_product(policies.count * self.portfolio.accounts)),
            Column("net_liability", "Net liability", self.by_product(liability)),
        ]
        return Breakdown(self.names, np.bincount(self.products).tolist(), [*opening, *columns], check)

    def _mix_error(self, behaviour: Behaviour) -> MixError | None:
        """On policies spread evenly over the products."""
        bases, wanted = (
            self.portfolio.policies.count * self.portfolio.policies.base,
            self.portfolio.terms.checked_policies,
        )
        order = np.argsort(self.products, kind="stable")
        order = order[bases[order] > 0]
        if not (size := min(wanted, order.size)):
            return None
        rows, rules = (
            order[((np.arange(size) + 0.5) * order.size / size).astype(int)],
            [rule for _, rule in behaviour.parts],
        )
        part, solved = self.portfolio.take(rows), self.values(behaviour).net_liability[rows]
        doing = "Measuring the error of a constant mix"
        work = block_projection_size(CHECK_PATHS, size, len(rules), len(rules))
        with self.run.stage("simulation", doing), measured(Work.SIMULATING, work):
            paths = index_scenarios(RealWorld(), self.market, self.times[: part.months + 1], CHECK_PATHS)
            job = tasks.Projecting(
                part, self.basis, paths, rules, [View(rule, rule) for rule in rules], self.products[rows]
            )
            found = sampled.sample(
                sampled.Job(job, behaviour, False), self.study.simulation.seed, self.run, self.workers, doing
            )
        gaps, errors = (solved - found.means[0]) / bases[rows], found.errors[0] / bases[rows]
        total, worst = Sampling().estimate((solved.sum() - found.totals[0]) / bases[rows].sum()), np.abs(gaps).argmax()
        return MixError(size, CHECK_PATHS, total, Estimate(float(gaps[worst]), float(errors[worst])))

    def _check_tolerance(self, values: Values) -> None:
        sizes, tolerance = self.portfolio.sizes, self.study.valuation.tolerance
        errors = np.divide(values.error, sizes, out=np.zeros(sizes.size), where=sizes > 0)
        if errors.max() > tolerance and not any("finest grid" in each for each in self.run.cautions):
            self.run.cautions.add(
                f"On the finest grid, {(errors > tolerance).sum():,} of {errors.size:,} policies keep an estimated "
                f"error of up to {errors.max():.2g} for each 100 of base. valuation.tolerance asks for {tolerance:g}."
            )


def _require_fit(study: Study) -> None:
    if study.valuation.engine not in ("auto", "pde", "monte-carlo"):
        raise InputError(f'valuation.engine is {study.valuation.engine!r}, but a block takes "pde" or "monte-carlo".')
    for name, behaviour in study.actual_behaviours.items():
        if any(rule.exit_level for _, rule in behaviour.parts):
            raise InputError(
                f"behaviours.{name} has a barrier on the account, but policies differ in size. Use moneyness."
            )
        if objection := behaviour.objection(study.specimen):
            raise InputError(f"behaviours.{name} {objection.replace('contract.', 'block.')}. Change it, or the block.")


def _numbered(labels: list[str]) -> tuple[list[str], Integers]:
    """In alphabetical order. Beyond `MOST_PRODUCTS`, the smallest are taken together."""
    names, numbers, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if names.size <= MOST_PRODUCTS:
        return names.tolist(), numbers
    kept = np.sort(np.argsort(-counts, kind="stable")[: MOST_PRODUCTS - 1])
    renumbered = np.full(names.size, kept.size)
    renumbered[kept] = np.arange(kept.size)
    return [*names[kept].tolist(), f"({names.size - kept.size} others)"], renumbered[numbers]


class Pass(NamedTuple):
    """The pairings that one projection of the policies serves."""

    pairings: list[Pairing]

    @property
    def views(self) -> list[View]:
        return list(dict.fromkeys(view for pairing in self.pairings for _, view in views_of(pairing)))

    @property
    def rules(self) -> list[Behaviour]:
        return list(dict.fromkeys(view.actual for view in self.views))


def plan_passes(pairings: Sequence[Pairing]) -> list[Pass]:
    """Share out the pairings among as few passes as `MOST_VIEWS` allows."""
    passes: list[Pass] = []
    for pairing in dict.fromkeys(pairings):
        for earlier in passes:
            if len(Pass([*earlier.pairings, pairing]).views) <= max(MOST_VIEWS, len(earlier.views)):
                earlier.pairings.append(pairing)
                break
        else:
            passes.append(Pass([pairing]))
    return passes

"""The experiment for an in-force block. Its policies are projected a batch at a time, and their sums are hedged."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial, reduce
from operator import or_
from typing import Self

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.rule import distinct_rules
from riskplatform.capital.prescribed import Assumptions
from riskplatform.config.schema import Study
from riskplatform.contracts import Contract
from riskplatform.contracts.surrender import SurrenderTiming
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld, Scenarios, Scheme, World
from riskplatform.generators.indices import index_scenarios
from riskplatform.hedging import Pairing, Plan, Strategy
from riskplatform.inforce import Basis
from riskplatform.inforce.basis import SurfaceDetail
from riskplatform.inforce.portfolio import Portfolio
from riskplatform.markets import Indices, Market, MarketState
from riskplatform.markets.monthly import key_rate_durations
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk, split_paths
from riskplatform.numerics.timeline import Timeline
from riskplatform.parallel import Forking, in_order
from riskplatform.projection import ProjectedPaths
from riskplatform.projection.block import Extra, Request, Sums, View
from riskplatform.projection.stream import YearlyFlows
from riskplatform.studies.breakdown import Breakdown, Column, MixError
from riskplatform.studies.experiment import block_sampling, block_tasks
from riskplatform.studies.experiment.base import Experiment, Joined, PolicyList, Read, Reader, Revaluation, TotalsReader
from riskplatform.studies.experiment.block_assumed import AssumedProjection
from riskplatform.studies.experiment.block_check import checked_rows, measure_errors
from riskplatform.studies.experiment.block_passes import plan_passes, rules_of
from riskplatform.studies.experiment.block_rounds import Rounds, replayed
from riskplatform.studies.experiment.block_surfaces import reach_of
from riskplatform.studies.experiment.block_tasks import Case, Projecting
from riskplatform.studies.experiment.block_years import read_yearly
from riskplatform.studies.experiment.dates import block_timeline
from riskplatform.studies.experiment.horizon import horizon_of, horizon_stops
from riskplatform.studies.experiment.points import Checks, Selection
from riskplatform.studies.experiment.supply import Supply
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.forecast.sizes import block_projection_size, standard_projection_size
from riskplatform.studies.run import Run, require_finite
from riskplatform.surface import Price
from riskplatform.valuation.monthly import Values
from riskplatform.valuation.monthly.refine import VERY_LOOSE_TOLERANCE, has_low_feller_ratio

MOST_PRODUCTS = 40
CHECK_PATHS = 2000
"""The error of a constant mix is measured on so many."""
ROUGH_TOLERANCE = 0.5
"""For each 100 of base. Key-rate rhos that only share a hedge among terms need no more than the coarsest grids."""
SHOCK_TOLERANCES = 10
"""Under moving variance or rates, a stress prices its shocks to so many times the tolerance, and only in total."""
WORTH_FORKING = 500
"""Fewer policies than this are solved before forked workers would have started."""


class BlockExperiment(Experiment):
    precision = 1e-6
    fewest_recorded = 2000

    def __init__(
        self,
        study: Study,
        run: Run,
        workers: int | None,
        surrenders: SurrenderTiming | None = None,
        other_strategies: Iterable[Strategy] = (),
    ) -> None:
        """An experiment that only values the policies may be given the timing of `surrenders`.

        The paths also stop on the dates of any `other_strategies`.
        """
        super().__init__(study, run, other_strategies)
        self.workers = workers
        self.market = Indices.of(study.market)
        with run.stage("startup", "Reading the policies"):
            whole_block = study.portfolio
        run.cautions.add(*whole_block.policies.notes, *whole_block.lives.cautions("block.mortality."))
        run.record(whole_block.policies.reading)
        _require_fit(study)
        self.product_names, products = _numbered(whole_block.policies.product.tolist())
        self.selection = Selection(study, self.product_names, products, run, workers)
        self.portfolio: Portfolio = self.selection.portfolio
        """The policies that are run, which may be model points."""
        self.products = self.selection.products
        self.members = [study.proxy_contract]
        detail = _surface_detail(study)
        self.basis = Basis.of(self.market)._replace(surrenders=surrenders or "monthly", surface_detail=detail)
        self.months = np.arange(self.portfolio.months + 1) / 12
        """The times of the whole months, from today until the last policy ends."""
        self._solved: dict[Behaviour, Values] = {}
        self._correction: Values | None = None
        """If shocks are priced on coarser grids, what the finer ones add to the unshocked values."""
        self._key_rates: dict[Behaviour, Floats] = {}
        self._opening_sums: list[Sums] = []
        """The start of the first path, for every view that has been projected."""

    @cached_property
    def timeline(self) -> Timeline:  # type: ignore[override]
        """The months, and any dates between them on which a hedge trades or the study stops."""
        return block_timeline(self.study, self._other_strategies, horizon_stops(self.study))

    @property
    def method(self) -> str:
        """How the solver takes each policy, in words."""
        if factors := self.market.moving_factors:
            return f"each policy's funds as a constant mix, with {factors} on a few nodes"
        return "one factor for each policy, with its funds as a constant mix"

    @property
    def account(self) -> float:
        return float(self.portfolio.policies.count @ self.portfolio.accounts)

    @property
    def cash_surrender_value(self) -> float:
        return self.portfolio.cash_surrender_value

    @property
    def every_policy(self) -> PolicyList:
        block = self.study.portfolio
        policies = block.policies
        counts = policies.count
        return PolicyList(policies.ids, policies.product, counts * block.accounts, counts * block.surrender_values)

    @property
    def chunks(self) -> list[PathChunk]:
        width = block_tasks.paths_in_a_chunk(self.times.size)
        return split_paths(self.scenarios.n_paths, self.study.simulation.seed, width)

    def solve(self, cases: list[Case], doing: str, greeks: bool = False, loosest: float = 0.0) -> list[Values]:
        """Value every policy in each case, to the study's tolerance or else to a `loosest` one that is above it."""
        tolerance = max(self.study.valuation.tolerance, loosest)
        portfolio = self.portfolio
        found = [Values.zeros(len(portfolio), len(self.market.names)) for _ in cases]
        with self.run.stage("valuation", doing), measured(Work.SOLVING, len(portfolio) * len(cases)):
            job = block_tasks.Solving(portfolio, cases, tolerance, greeks, in_total=bool(loosest) and not greeks)
            tasks, served = job.tasks()
            forking = None
            if len(portfolio) * len(cases) >= WORTH_FORKING:
                forking = Forking(lambda: block_tasks.solve(job, (0, tasks[0][1][:1])))
            with closing(in_order(block_tasks.solve, job, tasks, self.workers, forking)) as solved:
                for n_done, (values, (_, rows), numbers) in enumerate(zip(solved, tasks, served, strict=True), start=1):
                    require_finite(*vars(values).values())
                    for number in numbers:
                        found[number].add(values, rows=rows)
                    self.run.progress(doing, n_done / len(tasks))
        if not loosest:
            for case, values in zip(cases, found, strict=True):
                self._check_errors(values, portfolio.sizes * portfolio.policy_weights(case.rule))
        return found

    def prepare(self, behaviours: Iterable[Behaviour], greeks: bool = False) -> None:
        """Solve those of the behaviours' rules that have not been solved yet, side by side."""
        cases = [Case(rule, self.basis) for rule in distinct_rules(behaviours) if rule not in self._solved]
        if not cases:
            return
        loosest = 0.0 if self._correction is None else SHOCK_TOLERANCES * self.study.valuation.tolerance
        for case, values in zip(cases, self.solve(cases, "Solving the policies", greeks, loosest), strict=True):
            if self._correction is not None and not case.rule.leaves_today:  # a surrender charge has no grid's error
                values.add(self._correction)
            self._solved[case.rule] = values

    def price_shocks_from(self, base: Behaviour) -> None:
        if not self.basis.has_factors:
            return
        exact = self.values(base)
        cases = [Case(rule, self.basis) for _, rule in base.parts]
        rough = self.solve(cases, "Solving the policies", loosest=SHOCK_TOLERANCES * self.study.valuation.tolerance)
        self._correction = Values.zeros(len(self.portfolio), len(self.market.names))
        self._correction.add(exact)
        for (weight, _), values in zip(base.parts, rough, strict=True):
            self._correction.add(values, -weight)
        self._correction.error[:] = 0.0

    def values(self, behaviour: Behaviour) -> Values:
        self.prepare([behaviour])
        total = Values.zeros(len(self.portfolio), len(self.market.names))
        for weight, rule in behaviour.parts:
            total.add(self._solved[rule], weight)
        return total

    def liabilities(self, behaviour: Behaviour) -> Floats:
        return self.values(behaviour).net_liability

    def prices_at_hand(self, behaviours: Mapping[str, Behaviour]) -> dict[str, Price]:
        self.prepare(behaviours.values())
        return {name: self.price(behaviour) for name, behaviour in behaviours.items()}

    def price(self, behaviour: Behaviour) -> Price:
        values = self.values(behaviour)
        value, liability, error = (float(each.sum()) for each in (values.value, values.net_liability, values.error))
        return Price(value=value, net_liability=liability, error_estimate=error, engine="pde", method=self.method)

    def check_tolerance(self, behaviour: Behaviour) -> None:
        """Each policy was checked as it was solved."""

    def revalue(self, changes: Sequence[Revaluation], doing: str) -> Floats:
        def changes_only_behaviour(change: Revaluation) -> bool:
            return change.market == self.study.market and change.index_multiple == 1

        def new_rule(change: Revaluation) -> Behaviour:
            may_matter = self.study.proxy_contract.surrender.allowed or change.new_rule.deaths
            return change.new_rule if may_matter else change.rule

        self.prepare(new_rule(change) for change in changes if changes_only_behaviour(change))
        others = [change for change in changes if not changes_only_behaviour(change)]
        cases = [
            Case(rule, Basis.of(Indices.of(market)), self._index_multiples(market, index))
            for _, rule, market, index in others
        ]
        solved = dict(zip(others, self.solve(cases, doing), strict=True)) if cases else {}
        after = [solved[change] if change in solved else self.values(new_rule(change)) for change in changes]
        before = [self.liabilities(change.rule) for change in changes]
        return np.array([values.net_liability for values in after]) - before

    def project(
        self,
        plan: Plan,
        read: Reader[Read],
        join: Callable[[Iterator[Read]], Joined],
        doing: str,
        n_explained: int = 0,
        by_year: bool = False,
    ) -> Joined:
        settings = self.study.simulation
        requests = plan_passes(plan.projected, self.market, explained=n_explained > 0)
        passes = [replace(self.one_pass(request), n_explained=n_explained, by_year=by_year) for request in requests]
        sizes = [
            block_projection_size(settings.paths, len(self.portfolio), len(job.rules), len(job.request))
            for job in passes
        ]
        rounds = Rounds(passes, sizes, self.times, self.chunks, len(self.study.portfolio))

        def results() -> Iterator[Read]:
            finished = rounds.run(read, partial(self.run.progress, doing), self.workers)
            for number, (of_round, opening) in enumerate(finished):
                if number == 0:
                    self._opening_sums.append(opening)
                yield from of_round

        with self.run.stage("simulation", doing), measured(Work.SIMULATING, sum(sizes)):
            return join(results())

    def read_policies(
        self,
        change: Revaluation,
        states: Sequence[MarketState],
        read: Callable[[YearlyFlows], Floats],
        doing: str,
        every_policy: bool = False,
    ) -> Floats:
        portfolio = self.study.portfolio if every_policy else self.portfolio
        portfolio = portfolio.moved(self._index_multiples(change.market, change.index_multiple))
        basis = Basis.of(Indices.of(change.market))
        with self.run.stage("simulation", doing):
            return read_yearly(portfolio, basis, change.new_rule, states, read, self.workers)

    def project_assuming(self, assume: Callable[[Contract], Assumptions], read: TotalsReader, doing: str) -> Floats:
        size = standard_projection_size(self.study.simulation.paths, len(self.portfolio))
        with self.run.stage("simulation", doing), measured(Work.SIMULATING, size):
            job = AssumedProjection(self.portfolio, self.basis, assume)
            return job.run(self.scenarios, self.chunks, read, partial(self.run.progress, doing), self.workers)

    def one_pass(self, request: Request) -> Projecting:
        """Return the pass that projects the policies on the study's paths for some views."""
        policies = self.portfolio, self.basis, self.scenarios
        return Projecting(*policies, rules_of(request), request, self.products, reach=reach_of(self.times))

    def check_model_points(self, checks_of: Callable[[Study], Checks]) -> None:
        self.selection.check(checks_of(self.study), lambda: self.scenarios)

    def by_product(self, by_policy: Floats) -> Floats:
        return np.bincount(self.products, by_policy).astype(float)

    def breakdown(
        self, behaviour: Behaviour, columns: Callable[[], list[Column]], sampled_liability: Floats | None = None
    ) -> Breakdown:
        """Unless a `sampled_liability` is given, the solver's is shown, and its constant mix is checked."""
        policies = self.portfolio.policies
        liability = self.liabilities(behaviour) if sampled_liability is None else sampled_liability
        opening = [
            Column("account", "Account", self.by_product(policies.count * self.portfolio.accounts)),
            Column("net_liability", "Net liability", self.by_product(liability)),
        ]
        mix_error = self._mix_error(behaviour) if sampled_liability is None else None
        rounding = self.precision * self.size
        further = [column if abs(column.rest) > rounding else column._replace(rest=0.0) for column in columns()]
        n_rows, points = self.selection.rows_by_product, self.selection.model_points
        return Breakdown(list(self.product_names), n_rows, [*opening, *further], mix_error, points)

    def _solve(self, pairings: Sequence[Pairing], priced: list[Behaviour], with_surface: list[Behaviour]) -> None:
        """Surfaces for all the policies would not fit in memory, so each batch's are solved as it is projected."""
        self.prepare(priced)

    def _scenarios_of(self, world: World, n_paths: int, scheme: Scheme) -> Scenarios:
        if scheme != "auto":
            raise InputError("simulation.scheme is for a single contract. Leave it out.")
        return index_scenarios(world, self.market, self.times, n_paths)

    def _on(self, supply: Supply, n_asked: int) -> Self:
        other = super()._on(supply, n_asked)
        other._opening_sums = []
        return other

    def _risk_neutral(self, market: Market, n_paths: int) -> Scenarios:
        return index_scenarios(RealWorld(), Indices.of(market), self.months, n_paths)

    def _today(self, plan: Plan) -> ProjectedPaths:
        """The plan's pairings must have been projected already."""
        return replayed(reduce(or_, self._opening_sums), self.scenarios, PathChunk(0, 1, 0))

    def _moved(self, study: Study, multiple: float) -> Self:
        moved = type(self)(study, self.run, self.workers, other_strategies=self._other_strategies)
        moved.portfolio = self.portfolio.moved(self._index_multiples(study.market, multiple))
        moved._correction = self._correction
        return moved

    def _whole_market(self, market: Market) -> Market:
        return Indices.of(market)

    def _index_multiples(self, shocked: Market, equity_multiple: float) -> Floats:
        return self.market.multiples_after(shocked, equity_multiple)

    def _key_rate_rhos(self, behaviour: Behaviour) -> Floats:
        if behaviour not in self._key_rates:
            cases = [Case(rule, self.basis) for _, rule in behaviour.parts]
            solved = self.solve(cases, "Solving the key-rate rhos", greeks=True, loosest=ROUGH_TOLERANCE)
            of_bonds = key_rate_durations(self.market.bond_terms)
            by_rule = [(values.rho + of_bonds @ values.delta).sum(axis=1) for values in solved]
            self._key_rates[behaviour] = np.array([weight for weight, _ in behaviour.parts]) @ by_rule
        return self._key_rates[behaviour]

    def _bytes_a_pairing(self) -> float:
        return super()._bytes_a_pairing() + 16 * len(self.product_names)

    def _mix_error(self, behaviour: Behaviour) -> MixError | None:
        """Compare the solver with a projection of each fund, on policies spread evenly over the products.

        The paths are those of the whole model, so the gap holds the errors of the mix, the nodes, the grid and
        the layers on which the solver holds the terms' states.
        """
        rows = checked_rows(self.portfolio, self.products)
        if not rows.size:
            return None
        rules = [rule for _, rule in behaviour.parts]
        solved = self.liabilities(behaviour)
        doing = "Measuring the error of a constant mix"

        def project(some: Integers) -> block_sampling.Sample:
            request = {View(rule, rule): frozenset[Extra]() for rule in rules}
            projecting = Projecting(self.portfolio.take(some), self.basis, paths, rules, request, self.products[some])
            job = block_sampling.SamplingJob(projecting, behaviour, False)
            return block_sampling.sample(job, self.study.simulation.seed, self.run, self.workers, doing)

        work = block_projection_size(CHECK_PATHS, rows.size, len(rules), len(rules))
        with self.run.stage("simulation", doing), measured(Work.SIMULATING, work):
            times = self.months[: self.portfolio.take(rows).months + 1]
            paths = index_scenarios(RealWorld(), self.market, times, CHECK_PATHS)
            return measure_errors(self.portfolio, rows, solved, project)

    def _check_errors(self, values: Values, sizes: Floats) -> None:
        if has_low_feller_ratio(self.market):
            self.run.cautions.add(
                "The market's variance is nearly always close to zero, because 2 × kappa × theta is under a fifth of "
                "sigma². The solver's errors can then be several times those stated. Go by its check against the "
                'projection, or use valuation.engine = "monte-carlo".'
            )
        tolerance = self.study.valuation.tolerance
        errors = np.divide(values.error, sizes, out=np.zeros(sizes.size), where=sizes > 0)
        if errors.max() > tolerance and not any("finest grid" in each for each in self.run.cautions):
            self.run.cautions.add(
                f"On the finest grid, {(errors > tolerance).sum():,} of {errors.size:,} policies keep an estimated "
                f"error of up to {errors.max():.2g} for each 100 of base. valuation.tolerance asks for {tolerance:g}."
            )


def _surface_detail(study: Study) -> SurfaceDetail:
    """A lifetime's P&L takes only its hedge from the surfaces. With a horizon it also takes the closing liability."""
    may_be_rough = study.valuation.tolerance >= VERY_LOOSE_TOLERANCE and horizon_of(study) is None
    return SurfaceDetail.FOR_DECISIONS if may_be_rough else SurfaceDetail.FULL


def _require_fit(study: Study) -> None:
    if study.valuation.engine not in ("auto", "pde", "monthly", "monte-carlo"):
        raise InputError(f'valuation.engine is {study.valuation.engine!r}, but a block takes "pde" or "monte-carlo".')
    for name, behaviour in study.actual_behaviours.items():
        if any(rule.exit_level for _, rule in behaviour.parts):
            raise InputError(
                f"behaviours.{name} has a barrier on the account, but policies differ in size. Use moneyness."
            )
        if objection := behaviour.objection(study.proxy_contract):
            raise InputError(f"behaviours.{name} {objection.replace('contract.', 'block.')}. Change it, or the block.")


def _numbered(labels: list[str]) -> tuple[list[str], Integers]:
    """Return the products' names in alphabetical order, and each policy's number among them.

    Beyond `MOST_PRODUCTS`, the smallest products are taken together.
    """
    names, numbers, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if names.size <= MOST_PRODUCTS:
        return names.tolist(), numbers
    kept = np.sort(np.argsort(-counts, kind="stable")[: MOST_PRODUCTS - 1])
    renumbered = np.full(names.size, kept.size)
    renumbered[kept] = np.arange(kept.size)
    return [*names[kept].tolist(), f"({names.size - kept.size} others)"], renumbered[numbers]

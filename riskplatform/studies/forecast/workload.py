"""What each job will solve and simulate for a study, found without doing any of it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.rule import distinct_rules
from riskplatform.config.schema import Study
from riskplatform.hedging import Pairing, Strategy, bumped_markets
from riskplatform.hedging.plan import with_closing
from riskplatform.hedging.programme import needs_key_rates
from riskplatform.markets import Indices
from riskplatform.projection.block import Request, View
from riskplatform.studies.capital.allocation import allocation_size
from riskplatform.studies.capital.job import projected_runs, ready_for_capital
from riskplatform.studies.capital.solvency2 import capital_checks, distinct_revaluations, has_servicing
from riskplatform.studies.experiment.block import CHECK_PATHS
from riskplatform.studies.experiment.block_passes import plan_passes, rules_of
from riskplatform.studies.experiment.dates import timeline_of
from riskplatform.studies.experiment.fitting import fit_groups
from riskplatform.studies.experiment.horizon import horizon_of, horizon_stops, window_of
from riskplatform.studies.experiment.points import Checks, check_size, choice_size
from riskplatform.studies.forecast.clock import Work
from riskplatform.studies.forecast.sizes import (
    audit_size,
    block_projection_size,
    contract_simulation_size,
    projections_for_greeks,
    replay_size,
    standard_projection_size,
)
from riskplatform.studies.hedge.job import reported_behaviours
from riskplatform.studies.hedge.sweep import pairings_of, simulated_together, solved_for
from riskplatform.studies.optimise.setup import most_trials, ready_for_optimise, search_checks, search_paths
from riskplatform.studies.optimise.space import SearchSpace
from riskplatform.studies.optimise.trials import pairings_for
from riskplatform.studies.stress.cases import crossed_pairings, joint_shocks, ready_for_stress, stress_checks
from riskplatform.studies.stress.reach import scope_of
from riskplatform.studies.stress.reverse import shock_axes
from riskplatform.studies.stress.trials import NO_SHOCK, single_rule_pairings


class BlockPass(NamedTuple):
    """One pass over a block's policies."""

    rules: list[Behaviour]
    request: Request
    n_paths: int
    n_policies: int

    @property
    def size(self) -> float:
        return block_projection_size(self.n_paths, self.n_policies, len(self.rules), len(self.request))


@dataclass
class Workload:
    """The work of one job on one study, without its variants. Whatever is done twice is listed twice."""

    study: Study
    n_policies: int
    """Those of a block that are run, which may be model points, or else the number of contracts."""
    n_in_block: int = 0
    solved: list[Behaviour] = field(default_factory=list)
    """The single rule of each solve."""
    projections: list[BlockPass] = field(default_factory=list)
    """Only a block has these."""
    simulated: float = 0.0
    """The size of a contract's simulations, or of the fit and the check of a block's model points."""
    fitted: list[Pairing] = field(default_factory=list)
    """The fits that the latest experiment has made, which it does not make again."""

    def size(self, kind: Work) -> float:
        """Return the amount of one kind of work."""
        if kind is Work.SOLVING:
            return len(self.solved) * self.n_policies
        return self.simulated + sum(projection.size for projection in self.projections)

    def add_simulation(self, pairings: Sequence[Pairing], n_dates: int, explained: bool = False) -> None:
        """Add a run of these pairings on the study's paths, after any fits that they need."""
        for group in fit_groups(self.study, pairings, done=self.fitted):
            self._add_projection(group.pairings, group.n_paths, n_dates)
            self.fitted += group.pairings
        self._add_projection(pairings, self.study.simulation.paths, n_dates, explained)

    def add_solves(self, priced: Iterable[Behaviour], pairings: Sequence[Pairing] = ()) -> None:
        """Add a solve for each priced rule and, for a contract, for each surface that the pairings read."""
        rules = distinct_rules(priced)
        if not self.study.block:  # a block solves its surfaces as it projects
            parts = [part for pairing in self._projected(pairings) for _, part in pairing.parts]
            deciding = [part.actual for part in parts if part.actual.reads_continuation]
            rules = distinct_rules([*rules, *deciding, *(part.assumed for part in parts)])
            bumped = {
                (rule, greek)
                for part in parts
                for rule in distinct_rules([part.assumed])
                for greek in bumped_markets(self.study.market, part.strategy.reads)
            }
            rules += [rule for rule, _ in bumped]
        self.solved += rules

    def add_solvency_solves(self, whole: Study, rules: list[Behaviour]) -> None:
        """Add the solves of Solvency II's shocks to some rules, where this is one contract of a `whole` study."""
        member, changes = self.study, distinct_revaluations(whole, rules)
        self.solved += [
            rule
            for rule in distinct_rules(change.new_rule for change in changes)
            if rule not in rules and (member.has_lives if rule.deaths else member.proxy_contract.surrender.allowed)
        ]
        self.solved += [change.rule for change in changes if change.new_rule == change.rule]
        if has_servicing(whole) and not whole.block:  # the fees are projected on each shock's own surface
            self.solved += [change.new_rule for change in changes if change.new_rule.reads_continuation]

    def add_standard_projection(self, n_dates: int) -> None:
        """Add VM-21's run on the prescribed assumptions."""
        n_paths = self.study.simulation.paths
        if self.study.block:
            self.simulated += standard_projection_size(n_paths, self.n_policies)
        else:
            self.simulated += contract_simulation_size(n_paths, n_dates, n_pairings=1)

    def add_key_rates(self, pairings: Sequence[Pairing]) -> None:
        """Add the solves by which one experiment shares a block's rho among bonds or swaps of several terms."""
        if self.study.block and any(needs_key_rates(pairing.strategy) for pairing in pairings):
            self.solved += [rule for _, rule in self.study.named_behaviours[self.study.valuation.behaviour].parts]

    def add_mix_check(self, behaviour: Behaviour) -> None:
        """Add the projection of the policies on which a block measures the error of a constant mix."""
        if self.study.block and (n_checked := min(self.study.block.checked_policies, self.n_policies)):
            rules = distinct_rules([behaviour])
            self.projections.append(
                BlockPass(rules, {View(rule, rule): frozenset() for rule in rules}, CHECK_PATHS, n_checked)
            )

    def add_points_check(self, checks_of: Callable[[Study], Checks]) -> None:
        """Add the measurement of the error of any model points."""
        if self.study.block:
            self.simulated += check_size(self.study, checks_of(self.study), self.n_in_block)

    def _add_projection(self, pairings: Sequence[Pairing], n_paths: int, n_dates: int, explained: bool = False) -> None:
        if self.study.block:
            for request in plan_passes(self._projected(pairings), self.study.market, explained):
                self.projections.append(BlockPass(rules_of(request), request, n_paths, self.n_policies))
        elif pairings:
            self.simulated += contract_simulation_size(n_paths, n_dates, len(pairings))

    def _projected(self, pairings: Sequence[Pairing]) -> Sequence[Pairing]:
        return pairings if horizon_of(self.study) is None else with_closing(pairings)


def workloads(job: str, study: Study) -> list[Workload]:
    """List the work of a command, with that of the study as written first.

    Parameters
    ----------
    job
        One of "value", "hedge", "capital", "stress" and "optimise".
    study
        The study, with any variants and sweep.

    Returns
    -------
    The workloads of the study, of each variant that differs from it, and of the points of its sweep.
    """
    plain = study.replace(variants={})
    variants = [variant for variant in map(study.variant, study.variants) if variant != plain]
    n_in_file = len(study.portfolio) if study.block else 1
    loads = [load for written in (plain, *variants) for load in _JOBS[job](written, n_in_file)]
    chosen = set()  # model points are chosen once for the same policies
    for load in loads:
        if (block := load.study.block) and (key := (block.file, block.synthetic, block.model_points)) not in chosen:
            load.simulated += choice_size(load.study, load.n_in_block)
            chosen.add(key)
    return loads


def _new_workload(study: Study, n_in_file: int) -> Workload:
    """Another file of policies is taken to be as long as the study's own, which spares reading it twice."""
    if not study.block:
        return Workload(study, 1 + len(study.contracts))
    n_in_block = study.block.synthetic or n_in_file
    return Workload(study, min(n_in_block, study.block.model_points or n_in_block), n_in_block)


def _with_sweep(written: Study) -> list[Study]:
    return [written, *(point for _, point in written.sweep_points())] if written.sweep else [written]


def _n_dates(study: Study, other_strategies: Iterable[Strategy] = (), to_maturity: bool = False) -> int:
    """Return the dates of each contract's simulation, added up. A block's size does not count its dates."""
    if study.block:
        return 0
    members = study.one_by_one()
    timeline = timeline_of(members, other_strategies, horizon_stops(study))
    end = timeline.times[-1] if to_maturity else horizon_of(study) or timeline.times[-1]
    return sum(timeline.until(min(member.contract.maturity, end)).times.size for member in members)


def _value(written: Study, n_in_file: int) -> list[Workload]:
    studies = {study.valued: study for study in _with_sweep(written)}.values()  # equal points are solved once
    if not written.block:
        return [Workload(study, 1, solved=[study.problem().behaviour]) for study in studies]
    loads = [_new_workload(study, n_in_file) for study in studies]
    loads[0].add_points_check(lambda study: Checks.of_valuation(study, greeks=True))
    for load in loads:
        behaviour = load.study.named_behaviours[load.study.valuation.behaviour]
        if load.study.valuation.engine == "monte-carlo":
            n_indices = len(Indices.of(load.study.market).names)
            projection = BlockPass(distinct_rules([behaviour]), {}, load.study.simulation.paths, load.n_policies)
            with_vega = bool(load.study.block and not load.study.block.scenario_files)
            load.projections += [projection] * projections_for_greeks(n_indices, with_vega)
        else:
            load.add_solves([behaviour])
            load.add_mix_check(behaviour)
    return loads


def _hedge(written: Study, n_in_file: int) -> list[Workload]:
    own, *points = (study.for_hedging() for study in _with_sweep(written))
    groups = [[points[place] for place in group] for group in simulated_together(own, points)]
    swept = list(dict.fromkeys(strategy for study in (own, *points) for strategy in study.strategies.values()))
    loads, surfaces_solved = [], []
    for members in ([own], *groups):
        study = members[0]
        load = _new_workload(study, n_in_file)
        pairings = list(pairings_of(members).values())
        explained = window_of(study) is not None or (study is own and own.simulation.detail_paths > 0)
        load.add_simulation(pairings, _n_dates(study, swept), explained)
        load.add_key_rates(pairings)
        headline = study.named_behaviours[study.valuation.behaviour]
        if study.block and study is own:
            load.add_solves(reported_behaviours(study).values())
            load.add_mix_check(headline)
            load.add_points_check(Checks.of_hedge)
        elif study.block or solved_for(study) not in surfaces_solved:
            load.add_solves([headline], pairings)
            surfaces_solved.append(solved_for(study))
        loads.append(load)
    if not own.block and own.simulation.audit_paths:
        loads[0].simulated += audit_size(own.simulation, _n_dates(own, swept, to_maturity=True), _n_dates(own, swept))
    return loads


def _capital(written: Study, n_in_file: int) -> list[Workload]:
    study = ready_for_capital(written)
    pairings = [study.pairing(*name) for name in projected_runs(study)]
    behaviours = study.actual_behaviours.values()
    loads = []
    for member in study.one_by_one(for_capital=True):
        load = _new_workload(member, n_in_file)
        load.add_simulation(pairings, _n_dates(member))
        load.add_solves(behaviours, pairings)
        load.add_key_rates(pairings)
        load.add_solvency_solves(study, distinct_rules(behaviours))
        if study.capital.standard_projection:
            load.add_standard_projection(_n_dates(member))
        load.simulated += allocation_size(study, load.n_in_block)
        load.add_mix_check(study.named_behaviours[str(study.capital.behaviour)])
        load.add_points_check(capital_checks)
        loads.append(load)
    return loads


def _stress(written: Study, n_in_file: int) -> list[Workload]:
    study = ready_for_stress(written)
    load = _new_workload(study, n_in_file)
    base = study.pairing(str(study.stress.behaviour), study.stress.strategy)
    n_dates = _n_dates(study)
    shocks = [NO_SHOCK, *(study.stress.shocks or {}).values()]
    priced = [shock.applied(base.actual) for shock in shocks]
    axes = shock_axes(base.actual, scope_of(study)).values()
    rungs = [axis.shock(rung) for axis in axes for rung in axis.rungs]
    first = single_rule_pairings(base, [*shocks, *rungs], crossed_pairings(study).values())
    load.add_solves(priced, first)
    if study.block and Indices.of(study.market).moving_factors:  # it is also priced on the shocks' coarser grids
        load.add_solves([base.actual])
    load.add_key_rates(first)
    load.add_simulation(first, n_dates)

    # The reverse stress tries further shocks, which depend on the results. One on each axis is about what it takes.
    halfway = single_rule_pairings(base, (axis.shock((axis.rungs[0] + axis.rungs[1]) / 2) for axis in axes))
    further = [pairing for pairing in halfway if pairing not in first]
    load.add_simulation(further, n_dates)
    if horizon_of(study) and not study.block:  # each is closed on a surface of its own
        load.add_solves(pairing.actual for pairing in further)

    joint = [NO_SHOCK, *joint_shocks(study).values()]
    after_a_move = single_rule_pairings(base, joint)
    for _ in study.stress.markets or {}:
        load.fitted.clear()
        load.add_solves([shock.applied(base.actual) for shock in joint], after_a_move)
        load.add_key_rates(after_a_move)
        load.add_simulation(after_a_move, n_dates)
    load.add_mix_check(base.actual)
    load.add_points_check(stress_checks)
    return [load]


def _optimise(written: Study, n_in_file: int) -> list[Workload]:
    study = ready_for_optimise(written)
    settings = study.optimise
    space = SearchSpace(study)
    actual = study.named_behaviours[str(settings.behaviour)]
    extremes = pairings_for(study, space.extremes)
    n_paths = search_paths(study, space)
    loads = []
    for member in study.one_by_one(for_capital=True) if settings.reads_capital else [study]:
        n_dates = _n_dates(member, space.extremes)
        fresh = _new_workload(member, n_in_file)
        fresh.add_simulation(pairings_for(study, [space.start, space.start]), n_dates)
        fresh.add_solves([actual], extremes)
        fresh.add_key_rates(extremes)
        if settings.reads("solvency2"):
            fresh.add_solvency_solves(study, distinct_rules([actual]))
        fresh.add_mix_check(actual)
        fresh.add_points_check(search_checks)
        searched = _new_workload(member.replace(simulation=member.simulation.replace(paths=n_paths)), n_in_file)
        searched.fitted = fresh.fitted
        searched.add_simulation(extremes, n_dates)
        if settings.reads("vm21") and study.capital.standard_projection:
            fresh.add_standard_projection(n_dates)
            searched.add_standard_projection(n_dates)
        loads += [fresh, searched]
    loads[0].simulated += replay_size(study, n_paths, most_trials(study, space))
    return loads


_JOBS = {"value": _value, "hedge": _hedge, "capital": _capital, "stress": _stress, "optimise": _optimise}
FORECAST_JOBS = tuple(_JOBS)

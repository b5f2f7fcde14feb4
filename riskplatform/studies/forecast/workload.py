"""What each job will solve and simulate for a study, found without doing any of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from riskplatform.behaviour import Behaviour, Shock
from riskplatform.capital.solvency2 import lapse_shocks, mortality_multiples
from riskplatform.hedging import Pairing, Strategy, bumped_markets
from riskplatform.markets import Indices
from riskplatform.projection.block import View
from riskplatform.studies.block.experiment import CHECK_PATHS, plan_passes
from riskplatform.studies.capital import _block as ready_for_capital
from riskplatform.studies.dates import timeline_of
from riskplatform.studies.forecast.clock import Work
from riskplatform.studies.forecast.sizes import (
    audit_size,
    block_projection_size,
    contract_simulation_size,
    projections_for_greeks,
)
from riskplatform.studies.reverse import dials
from riskplatform.studies.schema import Study
from riskplatform.studies.standard_formula import market_shocks
from riskplatform.studies.stress import _compared as compared_behaviours
from riskplatform.studies.stress import _for_stress as ready_for_stress
from riskplatform.studies.stress_reach import charges_end
from riskplatform.studies.trials import NO_SHOCK


class Projection(NamedTuple):
    """One pass over a block's policies."""

    rules: list[Behaviour]
    views: list[View]
    n_paths: int
    n_policies: int

    @property
    def size(self) -> float:
        return block_projection_size(self.n_paths, self.n_policies, len(self.rules), len(self.views))


@dataclass
class Workload:
    """The work of one job on one study, without its variants. Whatever is done twice is listed twice."""

    study: Study
    n_policies: int
    """It is 1 for a contract."""
    solved: list[Behaviour] = field(default_factory=list)
    """The single rule of each solve."""
    projections: list[Projection] = field(default_factory=list)
    """Only a block has these."""
    simulated: float = 0.0
    """The size of a contract's simulations."""

    def size(self, kind: Work) -> float:
        """Return the amount of one kind of work."""
        if kind is Work.SOLVING:
            return len(self.solved) * self.n_policies
        return self.simulated + sum(projection.size for projection in self.projections)

    def add_simulation(self, pairings: Sequence[Pairing], n_dates: int) -> None:
        """Add a run of these pairings on the study's paths."""
        n_paths = self.study.simulation.paths
        if self.study.block:
            for one_pass in plan_passes(pairings):
                self.projections.append(Projection(one_pass.rules, one_pass.views, n_paths, self.n_policies))
        elif pairings:
            self.simulated += contract_simulation_size(n_paths, n_dates, len(pairings))

    def add_solves(self, priced: Iterable[Behaviour], pairings: Sequence[Pairing] = ()) -> None:
        """Add a solve for each priced rule and, for a contract, for each surface that the pairings read."""
        rules = _rules(priced)
        if not self.study.block:  # a block solves its surfaces as it projects
            parts = [part for pairing in pairings for _, part in pairing.parts]
            deciding = [part.actual for part in parts if part.actual.reads_continuation]
            rules = _rules([*rules, *deciding, *(part.assumed for part in parts)])
            bumped = {
                (rule, greek)
                for part in parts
                for rule in _rules([part.assumed])
                for greek in bumped_markets(self.study.market, part.strategy.reads)
            }
            rules += [rule for rule, _ in bumped]
        self.solved += rules

    def add_mix_check(self, behaviour: Behaviour) -> None:
        """Add the projection of the policies on which a block measures the error of a constant mix."""
        if self.study.block and (n_checked := min(self.study.block.checked_policies, self.n_policies)):
            rules = _rules([behaviour])
            self.projections.append(Projection(rules, [View(rule, rule) for rule in rules], CHECK_PATHS, n_checked))


def workloads(job: str, study: Study) -> list[Workload]:
    """List the work of a command, with that of the study as written first.

    Parameters
    ----------
    job
        One of "value", "hedge", "capital" and "stress".
    study
        The study, with any variants and sweep.

    Returns
    -------
    The workloads of the study, of each variant that differs from it, and of the points of its sweep.
    """
    plain = study.replace(variants={})
    variants = [variant for variant in map(study.variant, study.variants) if variant != plain]
    n_in_file = len(study.portfolio) if study.block else 1
    return [load for written in (plain, *variants) for load in _JOBS[job](written, n_in_file)]


def _new_workload(study: Study, n_in_file: int) -> Workload:
    """Another file of policies is taken to be as long as the study's own, which spares reading it twice."""
    return Workload(study, (study.block.synthetic or n_in_file) if study.block else 1)


def _with_sweep(written: Study) -> list[Study]:
    return [written, *(point for _, point in written.sweep_points())] if written.sweep else [written]


def _rules(behaviours: Iterable[Behaviour]) -> list[Behaviour]:
    return list(dict.fromkeys(rule for behaviour in behaviours for _, rule in behaviour.parts))


def _n_dates(studies: Sequence[Study], other_strategies: Iterable[Strategy] = ()) -> int:
    """Return the dates of a contract's simulation. A block's size does not count its dates."""
    return 0 if studies[0].block else timeline_of(studies, other_strategies).times.size


def _value(written: Study, n_in_file: int) -> list[Workload]:
    studies = _with_sweep(written)
    if not written.block:  # points that share their problem are solved once
        distinct = {(study.valuation.engine, study.problem()): study for study in studies}
        return [Workload(study, 1, solved=[problem.behaviour]) for (_, problem), study in distinct.items()]
    loads = [_new_workload(study, n_in_file) for study in studies]
    for load in loads:
        behaviour = load.study.named_behaviours[load.study.valuation.behaviour]
        if load.study.valuation.engine == "monte-carlo":
            n_indices = len(Indices.of(load.study.market).names)
            projection = Projection(_rules([behaviour]), [], load.study.simulation.paths, load.n_policies)
            load.projections += [projection] * projections_for_greeks(n_indices)
        else:
            load.add_solves([behaviour])
            load.add_mix_check(behaviour)
    return loads


def _hedge(written: Study, n_in_file: int) -> list[Workload]:
    own, *points = (study.for_hedging() for study in _with_sweep(written))
    runs = [[own], *([point] for point in points)]
    if not own.block:  # points that differ only in their strategies are one simulation
        groups: dict[Study, list[Study]] = {}
        for point in points:
            groups.setdefault(point.model_copy(update={"strategies": {}}), []).append(point)
        runs = [[own], *groups.values()]
    swept = list(dict.fromkeys(strategy for study in (own, *points) for strategy in study.strategies.values()))
    loads, surfaces_solved = [], []
    for members in runs:
        study = members[0]
        load = _new_workload(study, n_in_file)
        hedges = {strategy: (member, name) for member in members for name, strategy in member.strategies.items()}
        pairings = [member.pairing(name, hedge) for name in study.behaviours for member, hedge in hedges.values()]
        load.add_simulation(pairings, _n_dates([study], swept))
        headline = study.named_behaviours[study.valuation.behaviour]
        surfaces = study.contract, study.market, study.valuation, study.behaviours
        if study.block:
            load.add_solves([headline, *study.actual_behaviours.values()])
            load.add_mix_check(headline)
        elif surfaces not in surfaces_solved:
            load.add_solves([headline], pairings)
            surfaces_solved.append(surfaces)
        loads.append(load)
    if not own.block and own.simulation.audit_paths:
        loads[0].simulated += audit_size(own.simulation, _n_dates([own], swept))
    return loads


def _capital(written: Study, n_in_file: int) -> list[Workload]:
    study, members = ready_for_capital(written)
    formula = study.capital.solvency2
    behaviours = list(study.actual_behaviours.values())
    rules = _rules(behaviours)
    loads = []
    for member in members:
        load = _new_workload(member, n_in_file)
        pairings = [member.pairing(name, hedge) for name in study.behaviours for hedge in (None, *study.strategies)]
        load.add_simulation(pairings, _n_dates([member]))
        load.add_solves(behaviours, pairings)
        if member.specimen.surrender.allowed:
            lapsing = _rules(shock.applied(rule) for rule in rules for shock in lapse_shocks(formula))
            load.solved += [rule for rule in lapsing if rule not in rules]
        load.solved += rules * len(market_shocks(study))
        if member.block or member.contract.mortality:
            load.solved += rules * len(mortality_multiples(formula))
        load.add_mix_check(study.named_behaviours[str(study.capital.behaviour)])
        loads.append(load)
    return loads


def _stress(written: Study, n_in_file: int) -> list[Workload]:
    study = ready_for_stress(written)
    load = _new_workload(study, n_in_file)
    base = study.pairing(str(study.stress.behaviour), study.stress.strategy)
    n_dates = _n_dates([study])

    def under(shocks: Iterable[Shock]) -> list[Pairing]:
        parts = [part for _, part in base.parts]
        rules = [(part, rule) for shock in shocks for part in parts for _, rule in shock.applied(part.actual).parts]
        return list(dict.fromkeys(part._replace(actual=rule) for part, rule in rules))

    shocks = [NO_SHOCK, *(study.stress.shocks or {}).values()]
    priced = [shock.applied(base.actual) for shock in shocks]
    searched = dials(base.actual, study.specimen, charges_end(study)).values()
    compared = compared_behaviours(study).values()
    crossed = [Pairing(actual, base.strategy, assumed) for actual in compared for assumed in compared]
    first = under([*shocks, *(dial.shock(rung) for dial in searched for rung in dial.rungs)])
    first = list(dict.fromkeys([*first, *(part for pairing in crossed for _, part in pairing.parts)]))
    load.add_solves(priced, first)
    load.add_simulation(first, n_dates)

    # The reverse stress tries further shocks, which depend on the results. One on each dial is about what it takes.
    halfway = under(dial.shock((dial.rungs[0] + dial.rungs[1]) / 2) for dial in searched)
    load.add_simulation([pairing for pairing in halfway if pairing not in first], n_dates)

    for _ in study.stress.markets or {}:
        load.add_solves(priced, under(shocks))
        load.add_simulation(under(shocks), n_dates)
    load.add_mix_check(base.actual)
    return [load]


_JOBS = {"value": _value, "hedge": _hedge, "capital": _capital, "stress": _stress}
FORECAST_JOBS = tuple(_JOBS)

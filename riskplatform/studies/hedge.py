"""The hedge-effectiveness study: every behaviour against every strategy."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, cast

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld, Scheme, World
from riskplatform.hedging import Detail, Strategy
from riskplatform.markets import Market
from riskplatform.montecarlo import AuditPoint, audit
from riskplatform.parallel import check_workers
from riskplatform.risk import LEVELS
from riskplatform.studies.block.hedge import BlockHedgeResult, hedge_block
from riskplatform.studies.caveats import note_frozen_risks, note_terms
from riskplatform.studies.cells import flat_figures, summarise
from riskplatform.studies.dates import timeline_of
from riskplatform.studies.earnings import explain_earnings
from riskplatform.studies.experiment import Experiment, Solves, thin_tails
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.forecast.sizes import audit_size
from riskplatform.studies.hedge_result import HedgeResult
from riskplatform.studies.memory import require_room
from riskplatform.studies.run import Progress, Run, with_variants
from riskplatform.studies.schema import TOLERANCE, Simulation, Study, ValuationSettings
from riskplatform.studies.sweep import Point, Record, Sweep, at_point
from riskplatform.surface import Surface


def hedge(
    contract: Contract,
    market: Market,
    *,
    behaviours: Mapping[str, Behaviour] | None = None,
    strategies: Mapping[str, Strategy] | None = None,
    real_world: World | None = None,
    paths: int = 100_000,
    steps_per_year: float | None = None,
    seed: int = 1,
    scheme: Scheme = "auto",
    detail_paths: int = 2000,
    periods_per_year: float = 4,
    audit_paths: int = 0,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    behaviour: str = "optimal",
    engine: str = "auto",
    tolerance: float = TOLERANCE,
    title: str = "Hedge study",
    workers: int | None = None,
    progress: Progress | None = None,
) -> HedgeResult:
    """Simulate each strategy against each behaviour on the same paths, which are risk-neutral without `real_world`.

    `behaviour` names the one behind the headline net liability, which strategies also assume unless they say otherwise.
    """
    study = Study(
        title=title,
        contract=contract,
        market=market,
        real_world=real_world or RealWorld(),
        behaviours=dict(behaviours or {}),
        strategies=dict(strategies or {}),
        valuation=ValuationSettings(engine=engine, behaviour=behaviour, tolerance=tolerance),
        simulation=Simulation.given(
            paths=paths,
            steps_per_year=steps_per_year,
            seed=seed,
            scheme=scheme,
            detail_paths=detail_paths,
            periods_per_year=periods_per_year,
            audit_paths=audit_paths,
        ),
        sweep={key: tuple(values) for key, values in (sweep or {}).items()},
        variants={name: dict(changes) for name, changes in (variants or {}).items()},
    )
    return cast(HedgeResult, run_hedge(study, workers=workers, progress=progress))


def run_hedge(
    study: Study, *, workers: int | None = None, progress: Progress | None = None
) -> HedgeResult | BlockHedgeResult:
    """`hedge`, for a study of a contract or a block. The numbers do not depend on `workers`, by default all cores."""
    check_workers(workers)
    if study.block:
        return with_variants(lambda each: hedge_block(each, workers, progress), study)
    return with_variants(lambda each: _hedge(each, Solves(workers), progress), study)


def _hedge(written: Study, solves: Solves, progress: Progress | None) -> HedgeResult:
    study, points = written.for_hedging(), [(values, each.for_hedging()) for values, each in written.sweep_points()]
    run, swept = Run(study, progress), [strategy for _, each in points for strategy in each.strategies.values()]
    experiment, named = Experiment(study, run, solves, timeline_of([study], swept)), study.named_behaviours
    run.cautions.add(*thin_tails(experiment.scenarios.n_paths, LEVELS))
    note_frozen_risks(run, study)
    note_terms(run, study, study.simulated_behaviours)
    headline, names = named[study.valuation.behaviour], [(b, s) for b in study.behaviours for s in study.strategies]
    if study.simulation.audit_paths and len(headline.parts) > 1:
        raise InputError(
            "simulation.audit_paths audits one surface, but valuation.behaviour is a mixture. Name a part."
        )
    detailed, n_periods = study.simulation.detail_paths, study.simulation.periods_per_year * study.contract.maturity
    require_room(
        {"simulation.detail_paths": (min(detailed, experiment.scenarios.n_paths), len(names) * (16 * n_periods + 400))}
    )
    plan = experiment.plan([study.pairing(*name) for name in names], priced=[headline], kept=[headline])
    run.check_tolerance(experiment.price(headline))

    behaviours = [named[name] for name in study.behaviours]
    outcome, sampling = experiment.simulate(plan, behaviours, study.simulation.detail_paths)
    with run.stage("simulation", "Explaining the earnings"):
        cells = dict(zip(names, summarise(outcome, sampling, len(study.strategies)), strict=True))
        detail = Detail.join([each.detail() for each in outcome.observers]) if outcome.observers else None
        earnings = explain_earnings(study, names, detail, sampling) if detail else {}
    audited = _audit(experiment, run) if study.simulation.audit_paths else []
    assumed = {strategy.assumes for strategy in study.strategies.values()}
    shown = [name for name in named if name in (study.valuation.behaviour, *study.behaviours, *assumed)]
    prices = {name: experiment.price(named[name]) for name in shown if experiment.has_price(named[name])}
    sweep = _sweep(study, points, swept, run, solves) if study.sweep else None
    return HedgeResult(
        **run.common(),
        sweep=sweep,
        prices=prices,
        cells=cells,
        earnings=earnings,
        detail=detail,
        sampling=sampling,
        audit=audited,
        scenarios=experiment.scenarios,
        times=experiment.timeline.times,
        outcome=replace(outcome, observers=[]),
    )


def _sweep(study: Study, points: Sequence[Point], swept: Iterable[Strategy], run: Run, solves: Solves) -> Sweep:
    """Points that differ only in their strategies are one simulation, and those that share surfaces run in a row."""

    def solved_for(each: Study) -> object:
        return each.contract, each.market, each.valuation, each.behaviours

    groups: dict[Study, list[int]] = {}
    for at, (_, point) in enumerate(points):
        groups.setdefault(point.model_copy(update={"strategies": {}}), []).append(at)
    order, rows = [solved_for(each) for each in (study, *groups)], dict[int, list[Record]]()
    for number, group in enumerate(sorted(groups, key=lambda each: order.index(solved_for(each))), start=1):
        members = [points[at][1] for at in groups[group]]
        with at_point(study, points[groups[group][0]][0]):
            run.cautions.add(*(caution for each in members for caution in each.cautions()))
            timeline = timeline_of(members[:1], [*study.strategies.values(), *swept])
            found = _together(
                members, Experiment(members[0], run, solves, timeline), f"Sweeping, {number} of {len(groups)}"
            )
        rows |= zip(groups[group], found, strict=True)
    return Sweep.of(study, [(values, rows[at]) for at, (values, _) in enumerate(points)])


def _together(members: Sequence[Study], experiment: Experiment, doing: str) -> list[list[Record]]:
    """The rows of studies that differ only in their strategies."""
    behaviours, named = members[0].behaviours, members[0].named_behaviours
    hedges = {strategy: (each, name) for each in members for name, strategy in each.strategies.items()}
    headline = named[members[0].valuation.behaviour]
    pairings = [each.pairing(behaviour, name) for behaviour in behaviours for each, name in hedges.values()]
    plan = experiment.plan(pairings, priced=[headline], kept=[headline])
    outcome, sampling = experiment.simulate(plan, [named[name] for name in behaviours], doing=doing)
    cells = dict(zip(product(behaviours, hedges), summarise(outcome, sampling, len(hedges)), strict=True))
    liability = {"net_liability": experiment.price(headline).net_liability}
    return [
        [
            {"behaviour": behaviour, "strategy": name, **liability, **flat_figures(cells[behaviour, strategy])}
            for behaviour, (name, strategy) in product(behaviours, each.strategies.items())
        ]
        for each in members
    ]


def _audit(experiment: Experiment, run: Run) -> list[AuditPoint]:
    study, timeline, settings = experiment.study, experiment.timeline, experiment.study.simulation
    surface = experiment.price(study.named_behaviours[study.valuation.behaviour]).surface
    assert isinstance(surface, Surface)
    size = audit_size(settings, timeline.times.size)
    with run.stage("simulation", "Auditing the surface by nested simulation"), measured(Work.SIMULATING, size):
        outer = study.real_world.scenarios(study.market, timeline.times, settings.audit_paths)
        sizes = settings.audit_paths, settings.audit_inner_paths
        points = audit(study.problem(timeline=timeline), surface, outer, *sizes, settings.seed)
    run.cautions.add(*_audit_findings(points, study))
    return points


def _audit_findings(points: list[AuditPoint], study: Study) -> list[str]:
    """A surface is not extrapolated, and is read linearly, so it may be off by some ten times the tolerance."""
    allowed = 10 * study.valuation.tolerance * study.contract.premium / 100
    failed = [each for each in points if abs(each.surface - each.nested.value) > 4 * (each.nested.error or 0) + allowed]
    if not failed:
        return []
    return [
        f"At {len(failed)} of {len(points)} audited points, the surface differs from nested simulation by more than "
        "their errors explain. Lower valuation.tolerance, or raise simulation.steps_per_year."
    ]

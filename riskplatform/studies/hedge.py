"""The hedge-effectiveness study: every behaviour against every strategy."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld, Scenarios, Scheme, World
from riskplatform.hedging import Outcome, Simulator, Strategy
from riskplatform.markets import Market
from riskplatform.montecarlo import AuditPoint, audit
from riskplatform.numerics.streams import split_paths
from riskplatform.numerics.timeline import Timeline
from riskplatform.risk import LEVELS, Sampling
from riskplatform.studies.engines import choose_engine
from riskplatform.studies.hedge_result import HedgeResult, summarise_cells
from riskplatform.studies.run import Progress, Run, require_finite, with_variants
from riskplatform.studies.schema import ACTUAL, TOLERANCE, Simulation, Study, ValuationSettings
from riskplatform.studies.workers import check_workers, in_parallel
from riskplatform.surface import Price


def hedge(
    contract: Contract,
    market: Market,
    *,
    behaviours: Mapping[str, Behaviour] | None = None,
    strategies: Mapping[str, Strategy] | None = None,
    real_world: World | None = None,
    paths: int = 100_000,
    steps_per_year: float = 52,
    seed: int = 1,
    scheme: Scheme = "auto",
    audit_paths: int = 0,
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
        simulation=Simulation(
            paths=paths, steps_per_year=steps_per_year, seed=seed, scheme=scheme, audit_paths=audit_paths
        ),
        variants={name: dict(changes) for name, changes in (variants or {}).items()},
    )
    return run_hedge(study, workers=workers, progress=progress)


def run_hedge(study: Study, *, workers: int | None = None, progress: Progress | None = None) -> HedgeResult:
    """`hedge`, for a study. The numbers do not depend on `workers`, which defaults to all cores."""
    check_workers(workers)
    return with_variants(lambda each: _hedge(each.for_hedging(), workers, progress), study)


def _hedge(study: Study, workers: int | None, progress: Progress | None) -> HedgeResult:
    run, strategies = Run(study, progress), list(study.strategies.values())
    timeline, settings = _timeline(study), study.simulation
    with run.stage("simulation", "Preparing the scenarios"):
        scenarios = study.real_world.scenarios(study.market, timeline.times, settings.paths, settings.scheme)
    run.cautions.add(*scenarios.cautions, *_thin_tails(scenarios.n_paths))

    assumed = {name: [name if s.assumes == ACTUAL else str(s.assumes) for s in strategies] for name in study.behaviours}
    with run.stage("valuation", "Solving the liability surfaces"):
        prices = _solve_surfaces(study, assumed, timeline, scenarios, workers)
    run.check_tolerance(prices[study.valuation.behaviour])

    surfaces = {name: price.surface for name, price in prices.items() if price.surface}
    simulator = Simulator(
        study.contract, study.market, scenarios, timeline, study.behaviours, strategies, assumed, surfaces
    )
    with run.stage("simulation", "Simulating"):
        outcome = _simulate(simulator, settings.seed, workers, run.progress)
        sampling = Sampling(outcome.weights, outcome.families, independent=scenarios.starts is None)
        cells = summarise_cells(study, outcome, sampling)
        audited = []
        if settings.audit_paths:
            run.progress("Auditing the surface by nested simulation", None)
            outer = study.real_world.scenarios(study.market, timeline.times, settings.audit_paths)
            problem, sizes = study.problem(timeline=timeline), (settings.audit_paths, settings.audit_inner_paths)
            audited = audit(problem, surfaces[study.valuation.behaviour], outer, *sizes, settings.seed)
    run.cautions.add(*_audit_findings(audited, study), *_uneven_weights(sampling, scenarios.n_paths))
    return HedgeResult(
        **run.common(),
        prices=prices,
        cells=cells,
        sampling=sampling,
        audit=audited,
        scenarios=scenarios,
        times=timeline.times,
        fan_times=timeline.times[simulator.fan_dates],
        outcome=outcome,
    )


def _timeline(study: Study) -> Timeline:
    """The decision dates, with further stops wherever something else happens."""
    per_year, fee, terms = study.simulation.steps_per_year, study.contract.fee, study.contract.withdrawal_terms
    frequencies = [strategy.per_year for strategy in study.strategies.values() if strategy.per_year]
    if fee.reads_account or (fee.reads_vix and study.market.factor):  # such a fee is followed at least weekly
        frequencies.append(per_year * math.ceil(52 / per_year))
    if terms and not isinstance(terms.per_year, str):
        frequencies.append(terms.per_year)
    return Timeline.regular(study.contract.maturity, per_year, frequencies)


def _solve_surfaces(
    study: Study, assumed: Mapping[str, list[str]], timeline: Timeline, scenarios: Scenarios, workers: int | None
) -> dict[str, Price]:
    """The valuation's behaviour, those that a strategy assumes, and those that need their own value to decide."""
    deciders = [name for name, behaviour in study.behaviours.items() if behaviour.reads_continuation]
    names = list(dict.fromkeys([study.valuation.behaviour, *itertools.chain(*assumed.values()), *deciders]))
    options = {"timeline": timeline, "wants_surface": True, "highest_factor": scenarios.highest_factor}
    rules = [study.problem(name).behaviour for name in names]
    misread = [
        study.named_behaviours[name]
        for actual, by_strategy in assumed.items()
        for name in by_strategy
        if study.named_behaviours[name] != study.behaviours[actual]
    ]
    problems = [
        study.problem(name, surface_only=name != names[0], any_base=rule in misread, **options)
        for name, rule in zip(names, rules, strict=True)
    ]
    firsts = [rules.index(rule) for rule in rules]  # two names for one rule share a solve
    distinct = sorted(set(firsts))
    engines = {at: choose_engine(study.valuation.engine, problems[at]) for at in distinct}
    solved = dict(
        zip(distinct, in_parallel(lambda at: engines[at].price(problems[at]), distinct, workers), strict=True)
    )
    return {name: solved[first] for name, first in zip(names, firsts, strict=True)}


def _simulate(simulator: Simulator, seed: int, workers: int | None, progress: Progress) -> Outcome:
    n_paths, n_dates = simulator.scenarios.n_paths, simulator.timeline.times.size
    blocks, ticks = split_paths(n_paths, seed), itertools.count(1)

    def on_date() -> None:
        progress("Simulating", next(ticks) / (len(blocks) * n_dates))

    room = 3 * n_paths + 10 if simulator.scenarios.branches else n_paths  # no weight stays under half the mean
    outcome = Outcome.join(in_parallel(lambda block: simulator.run(block, on_date), blocks, workers), room)
    require_finite(outcome.pnl, outcome.unhedged, outcome.mass)
    return outcome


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


def _uneven_weights(sampling: Sampling, n_paths: int) -> list[str]:
    """The weights should average 1. If they do not, the sample lacks the rare paths that carry the difference."""
    if sampling.weights is None:
        return []
    effective, mean = sampling.effective_size(n_paths), sampling.weights.sum() / n_paths
    found = (
        f"The weights are so uneven that the {n_paths:,} paths are worth only about {effective:,.0f}, and they average "
        f"{mean:.2g} where they should average 1."
    )
    cure = 'simulation.scheme = "auto" needs no weights.'
    if not 0.5 < mean < 2:
        raise InputError(f"{found} No figure from them would mean anything. {cure}")
    if effective > n_paths / 10 and abs(mean - 1) < 0.05 + 4 / math.sqrt(effective):
        return []
    return [f"{found} The figures may be wrong by many standard errors. {cure}"]


def _thin_tails(n_paths: int) -> list[str]:
    levels = [f"{level:g}%" for level in LEVELS if n_paths * (1 - level / 100) < 1 - 1e-9]
    if not levels:
        return []
    tails = ", ".join(levels)
    return [
        f"With {n_paths} path(s), the tail at {tails} holds less than one. VaR and CTE there are the worst outcome."
    ]

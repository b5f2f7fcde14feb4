"""The hedge-effectiveness study: every behaviour against every strategy."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from riskplatform.behaviour import Behaviour
from riskplatform.config.arguments import (
    Behaviours,
    Policies,
    Strategies,
    as_table,
    behaviour_tables,
    named_strategies,
    policy_tables,
    require_run,
)
from riskplatform.config.schema import Study
from riskplatform.config.settings import TOLERANCE, Simulation
from riskplatform.generators import RealWorld, Scheme, World
from riskplatform.hedging import Detail, Outcome
from riskplatform.markets import Market
from riskplatform.parallel import check_workers
from riskplatform.parallel.memory import require_room
from riskplatform.projection import Flow
from riskplatform.risk import LEVELS
from riskplatform.studies.breakdown import Column
from riskplatform.studies.experiment import Experiment, Solves
from riskplatform.studies.experiment.horizon import window_of
from riskplatform.studies.experiment.points import Checks
from riskplatform.studies.experiment.sampling import thin_tails
from riskplatform.studies.hedge.audit import audit_surface, require_auditable
from riskplatform.studies.hedge.backtest import BackTest, ledgers
from riskplatform.studies.hedge.cells import Cell, ProductShare, product_shares, summarise
from riskplatform.studies.hedge.earnings import explain_earnings
from riskplatform.studies.hedge.fits import describe_fits
from riskplatform.studies.hedge.result import BlockHedgeResult, HedgeResult
from riskplatform.studies.hedge.sweep import sweep_hedges
from riskplatform.studies.opening import open_experiment
from riskplatform.studies.run import Progress, Run, with_variants

BYTES_A_PERIOD = 16
BYTES_A_RECORDED_PATH = 400
"""What the closer look at one path keeps for each cell: so much for each period, and so much besides."""


def hedge(
    contract: Policies,
    market: Market | None,
    *,
    behaviours: Behaviours | None = None,
    strategies: Strategies | None = None,
    real_world: World | None = None,
    paths: int = 100_000,
    steps_per_year: float | None = None,
    horizon: float | None = None,
    seed: int = 1,
    scheme: Scheme = "auto",
    detail_paths: int | None = None,
    periods_per_year: float = 4,
    audit_paths: int = 0,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    behaviour: Behaviour | str = "optimal",
    engine: str = "auto",
    tolerance: float = TOLERANCE,
    title: str = "Hedge study",
    workers: int | None = None,
    progress: Progress | None = None,
) -> HedgeResult:
    """Simulate each strategy against each behaviour, all on the same paths.

    Parameters
    ----------
    contract
        One contract, a list of contracts that are added up on each path, or an in-force block, as an `InForce`.
    market
        The pricing model, by which the liability is valued and hedged. It may be None for a block that has `data`.
    behaviours
        What policyholders actually do: a dict by name, or a list. Those in a list are named after their kinds, as
        "lapse" and "lapse-2". The default is `behaviour` alone.
    strategies
        The hedges to compare, as a dict or a list in the same way. The default is no hedge, delta and, where it
        differs, minimum variance.
    real_world
        The source of the paths. By default they are the pricing model's own, and so risk-neutral.
    paths
        The number of paths. History sets its own, and a file may have fewer.
    steps_per_year
        The dates in a year on which hedges may trade and a contract's holders decide. The default is 52 or the dates
        of the source, and 12 for a block, whose policyholders always decide monthly.
    horizon
        The years after which to stop, and close the liability and the hedge at their marks. By default, never.
    seed
        The same seed gives the same paths.
    scheme
        How Heston's paths are stepped: "auto", "explicit", "weighted" or "branching".
    detail_paths
        The first so many paths have their earnings attributed. The default is 2,000, or for a block a twentieth of
        the paths, from 50 to 2,000.
    periods_per_year
        How often those earnings are measured.
    audit_paths
        Along so many paths, the liability's surface is checked against nested simulation.
    sweep
        One or two dotted study keys, each with the values at which to run the study too.
    variants
        By name, changes to the study's tables. Each is run too, and compared.
    behaviour
        The behaviour behind the headline, which the hedges assume by default: a `Behaviour`, "optimal", "static", or
        the name of one of `behaviours`. An object that is not among those is simulated too.
    engine
        The valuation engine. With "auto" it is the fastest that fits.
    tolerance
        The error allowed in the net liability, for each 100 of premium.
    title
        The heading of the report.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.

    Returns
    -------
    The distribution of P&L in each cell, with its VaR, CTE, effectiveness and attribution.
    """
    study = Study(
        title=title,
        **policy_tables(contract, market),
        **behaviour_tables(behaviour, behaviours, engine=engine, tolerance=tolerance),
        real_world=RealWorld() if real_world is None else real_world,
        strategies=named_strategies(strategies),
        simulation=Simulation.given(
            paths=paths,
            steps_per_year=steps_per_year,
            horizon=horizon,
            seed=seed,
            scheme=scheme,
            detail_paths=detail_paths,
            periods_per_year=periods_per_year,
            audit_paths=audit_paths,
        ),
        sweep=as_table("sweep", sweep, '{"contract.fee.rate": [0.01, 0.02]}'),
        variants=as_table("variants", variants, '{"calm": {"market": {"volatility": 0.1}}}'),
    )
    return run_hedge(study, workers=workers, progress=progress)


def run_hedge(study: Study, *, workers: int | None = None, progress: Progress | None = None) -> HedgeResult:
    """Simulate each of a study's strategies against each of its behaviours, as `hedge` does for objects.

    Parameters
    ----------
    study
        The contracts or the block, with the market, the behaviours, the strategies and the scenarios.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.

    Returns
    -------
    The distribution of P&L for each behaviour and strategy, with its VaR, CTE, effectiveness and attribution.
    """
    require_run(study, workers, progress)
    check_workers(workers)
    return with_variants(lambda each: _hedge(each, Solves(workers), progress), study)


def reported_behaviours(study: Study) -> dict[str, Behaviour]:
    """Return the behaviours whose prices a study reports: the valuation's, the actual ones and the assumed ones."""
    assumed = [strategy.assumes for strategy in study.strategies.values()]
    wanted = {study.valuation.behaviour, *study.behaviours, *assumed}
    return {name: behaviour for name, behaviour in study.named_behaviours.items() if name in wanted}


def _hedge(written: Study, solves: Solves, progress: Progress | None) -> HedgeResult:
    study = written.for_hedging()
    points = [(values, point.for_hedging()) for values, point in written.sweep_points()] if written.sweep else []
    swept_strategies = [strategy for _, point in points for strategy in point.strategies.values()]
    run = Run(study, progress)
    require_auditable(study)
    experiment = open_experiment(study, run, solves, Checks.of_hedge, other_strategies=swept_strategies)
    _check_paths(experiment)

    named = study.named_behaviours
    headline = named[study.valuation.behaviour]
    names = list(product(study.behaviours, study.strategies))
    plan = experiment.plan([study.pairing(*name) for name in names], priced=[headline], with_surface=[headline])
    experiment.check_tolerance(headline)
    outcome, sampling = experiment.simulate(plan, [named[name] for name in study.behaviours], in_detail=True)

    indices = experiment.index_names
    with run.stage("simulation", "Explaining the earnings"):
        cells = dict(zip(names, summarise(outcome, sampling, len(study.strategies)), strict=True))
        detail = Detail.join([recorder.detail() for recorder in outcome.recorders]) if outcome.recorders else None
        earnings = explain_earnings(plan, detail, sampling, experiment.precision, indices) if detail else []
    deltas = [dict(zip(indices, by_index.tolist(), strict=True)) for by_index in outcome.opening_deltas]
    products = {
        name: dict(zip(experiment.product_names, product_shares(outcome, row), strict=True))
        for row, name in enumerate(names)
    }
    audited = audit_surface(experiment)
    prices = experiment.prices_at_hand(reported_behaviours(study))
    backtest = None
    if detail and detail.by_date:
        backtest = BackTest.of(experiment, dict(zip(names, ledgers(experiment, outcome, detail), strict=True)))
        earnings = [
            replace(found, quarters=ledger.quarters)
            for found, ledger in zip(earnings, backtest.ledgers.values(), strict=True)
        ]
    lead = _lead_behaviour(study, outcome)
    breakdown = None
    if lead is not None:
        led = {strategy: (cells[lead, strategy], products[lead, strategy]) for strategy in study.strategies}
        breakdown = experiment.breakdown(named[lead], lambda: _product_columns(led, with_tails=not backtest))
    sweep = sweep_hedges(study, points, run, solves) if points else None
    return (BlockHedgeResult if breakdown else HedgeResult)(
        **run.common(),
        sweep=sweep,
        breakdown=breakdown,
        cells=cells,
        earnings=dict(zip(names, earnings, strict=False)),
        deltas=dict(zip(names, deltas, strict=True)),
        products=products,
        fits=describe_fits(study, names, plan, outcome, sampling, prices),
        lead=lead,
        prices=prices,
        audit=audited,
        backtest=backtest,
        sampling=sampling,
        scenarios=experiment.scenarios,
        times=experiment.times,
        outcome=replace(outcome, recorders=[]),
        detail=detail,
    )


def _check_paths(experiment: Experiment) -> None:
    """Warn of tails that hold no path, and refuse a closer look that would not fit in memory."""
    study, run, n_paths = experiment.study, experiment.run, experiment.scenarios.n_paths
    if not window_of(study):
        run.cautions.add(*thin_tails(n_paths, LEVELS))
    n_periods = study.simulation.periods_per_year * experiment.times[-1]
    bytes_a_path = len(study.behaviours) * len(study.strategies) * (BYTES_A_PERIOD * n_periods + BYTES_A_RECORDED_PATH)
    require_room({"simulation.detail_paths": (min(study.simulation.detail_paths, n_paths), bytes_a_path)})


def _lead_behaviour(study: Study, outcome: Outcome) -> str | None:
    """Return the valuation's behaviour, or else the first under which some policies are still in force tomorrow.

    A block records no surrenders, so it leads with the valuation's behaviour or the first in any case.
    """
    surrendered_today = dict(zip(study.behaviours, outcome.mean_flow(Flow.SURRENDERED)[:, 0], strict=True))
    staying = [name for name, share in surrendered_today.items() if share < 1]
    return study.valuation.behaviour if study.valuation.behaviour in staying else next(iter(staying), None)


def _product_columns(
    by_strategy: Mapping[str, tuple[Cell, Mapping[str, ProductShare]]], with_tails: bool
) -> list[Column]:
    columns = []
    for name, (cell, shares) in by_strategy.items():
        means, tails = zip(*shares.values(), strict=True)
        label = f"Mean P&L, {name}" if with_tails else f"P&L, {name}"
        columns.append(Column.sharing(f"{name}.mean", label, means, cell.mean))
        if with_tails:
            columns.append(Column.sharing(f"{name}.cte95", f"CTE 95, {name}", tails, cell.cte[95]))
    return columns

"""Reserves and capital for a block of contracts, by behaviour and by strategy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.capital import (
    BlockProjection,
    CapitalSettings,
    Deficiencies,
    Rises,
    economic,
    scenario_reserves,
    statutory,
    year_ends,
)
from riskplatform.capital.solvency2 import charges
from riskplatform.contracts import Contract
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld, Scenarios, World
from riskplatform.hedging import Strategy
from riskplatform.markets import Market
from riskplatform.parallel import check_workers
from riskplatform.risk import Sampling
from riskplatform.studies.block.capital import read_block
from riskplatform.studies.block.experiment import BlockExperiment
from riskplatform.studies.capital_result import CapitalResult, Projected, Readings, Requirement
from riskplatform.studies.caveats import note_frozen_risks, note_terms
from riskplatform.studies.dates import timeline_of
from riskplatform.studies.experiment import Experiment, Solves
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.forecast.sizes import contract_simulation_size
from riskplatform.studies.run import Progress, Run, require_finite, with_variants
from riskplatform.studies.schema import TOLERANCE, Simulation, Study, ValuationSettings
from riskplatform.studies.standard_formula import hedge_gains, liability_rises

FEWEST_IN_A_TAIL = 30


def required_capital(
    contracts: Contract | Sequence[Contract],
    market: Market,
    *,
    behaviours: Mapping[str, Behaviour] | None = None,
    strategies: Mapping[str, Strategy] | None = None,
    real_world: World | None = None,
    behaviour: str = "optimal",
    paths: int = 100_000,
    steps_per_year: float | None = None,
    seed: int = 1,
    tolerance: float = TOLERANCE,
    title: str = "Capital study",
    workers: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> CapitalResult:
    """What one contract, or a block of them, needs. `behaviour` names the headline's, which strategies also assume
    unless they say otherwise. `settings` are the other keys of `[capital]`."""
    block = [contracts] if isinstance(contracts, Contract) else list(contracts)
    if not block:
        raise InputError("contracts is empty. Give one or more.")
    study = Study(
        title=title,
        contract=block[0],
        market=market,
        real_world=real_world or RealWorld(),
        behaviours=dict(behaviours or {}),
        strategies=dict(strategies or {}),
        valuation=ValuationSettings(behaviour=behaviour, tolerance=tolerance),
        simulation=Simulation.given(paths=paths, steps_per_year=steps_per_year, seed=seed),
        capital=CapitalSettings(contracts={str(at): each for at, each in enumerate(block[1:], start=2)}, **settings),
    )
    return run_capital(study, workers=workers, progress=progress)


def run_capital(study: Study, *, workers: int | None = None, progress: Progress | None = None) -> CapitalResult:
    """`required_capital`, for a study."""
    check_workers(workers)
    return with_variants(lambda each: _capital(each, Solves(workers), progress), study)


def _capital(written: Study, solves: Solves, progress: Progress | None) -> CapitalResult:
    study, members = _block(written)
    run, settings = Run(study, progress), study.capital
    run.cautions.add(*written.set_aside("capital"))
    behaviour, strategy = str(settings.behaviour), str(settings.strategy)
    names: list[Projected] = [(b, s) for b in study.behaviours for s in (None, *study.strategies)]
    followed = [names.index((behaviour, None)), names.index((behaviour, strategy))]
    if study.block:
        read = read_block(BlockExperiment(study, run, solves.workers), names, followed)
    else:
        read = _read_contracts(members, run, solves, names, followed)
    found, rises, prices, gains, account, floor, scenarios, times, breakdown = read
    run.cautions.add(*_scenario_cautions(scenarios, study))
    note_frozen_risks(run, study)
    note_terms(run, study, study.simulated_behaviours)
    liabilities, sampling = (
        {name: each[0] for name, each in prices.items()},
        Sampling(independent=scenarios.starts is None),
    )

    def requirement(name: str, row: int) -> Requirement:
        rows, formula = (names.index((name, None)), row), settings.solvency2
        reserves = [scenario_reserves(found.greatest[at], account, floor) for at in rows]
        bare, hedged = (
            economic(
                found.first_year[at] - found.liability[rows[0]],
                found.lifetime[at],
                liabilities[name],
                settings,
                sampling,
            )
            for at in rows
        )
        left = Rises(*(np.array(rises[name]) - gains[row]).tolist())
        return Requirement(
            statutory(reserves[0], reserves[1], settings, sampling),
            charges(rises[name], formula),
            charges(left, formula),
            hedged,
            bare,
        )

    with run.stage("simulation", "Summarising"):
        cells = {(b, s): requirement(b, row) for row, (b, s) in enumerate(names) if s is not None}
    return CapitalResult(
        **run.common(),
        behaviour=behaviour,
        strategy=strategy,
        account=account,
        cash_surrender_value=floor,
        net_liabilities=liabilities,
        error_estimate=max(error for _, error in prices.values()),
        cells=cells,
        greatest=dict(zip(names, found.greatest, strict=True)),
        year_ends=year_ends(times),
        worst=(found.trails[followed[0]], found.trails[followed[1]]),
        scenarios=scenarios,
        breakdown=breakdown,
    )


def _read_contracts(
    members: list[Study], run: Run, solves: Solves, names: list[Projected], followed: list[int]
) -> Readings:
    study, contracts = members[0], [each.contract for each in members]
    behaviours = {name: study.named_behaviours[name] for name in study.behaviours}
    timeline = timeline_of(members, also=range(1, int(max(each.maturity for each in contracts)) + 1))
    experiments = [Experiment(member, run, solves, timeline) for member in members]
    plans = [each.plan([each.study.pairing(*name) for name in names], behaviours.values()) for each in experiments]
    for each in experiments:
        run.check_tolerance(each.price(behaviours[str(study.capital.behaviour)]), each.study.contract)
    projection = BlockProjection(plans, experiments[0].scenarios, study.capital, followed)
    n_dates = sum(experiment.timeline.times.size for experiment in experiments)
    size = contract_simulation_size(study.simulation.paths, n_dates, len(names))
    with run.stage("simulation", "Projecting"), measured(Work.SIMULATING, size):
        found = Deficiencies.join(list(experiments[0].by_block(projection.run, timeline.times.size, "Projecting")))
        require_finite(found.greatest, found.liability, found.lifetime)
    with run.stage("valuation", "Solving Solvency II's shocks"):
        rises = dict(zip(behaviours, liability_rises(experiments, list(behaviours.values()), solves), strict=True))
    prices = {name: [each.price(behaviour) for each in experiments] for name, behaviour in behaviours.items()}
    return Readings(
        found,
        rises,
        {
            name: (sum(p.net_liability for p in each), sum(p.error_estimate for p in each))
            for name, each in prices.items()
        },
        hedge_gains(experiments, plans),
        sum(each.opening_account for each in contracts),
        sum(each.cash_surrender_value for each in contracts),
        projection.scenarios,
        timeline.times,
    )


def _block(written: Study) -> tuple[Study, list[Study]]:
    """The study with its defaults filled in, and one for each of its contracts."""
    settings, name = written.capital, written.capital.behaviour or written.valuation.behaviour
    study = written.unweighted().replace(
        behaviours=written.behaviours | ({} if name in written.behaviours else {name: written.named_behaviours[name]}),
        capital=settings.replace(behaviour=name, strategy=settings.strategy or list(written.named_strategies)[-1]),
    )
    members = [study.for_hedging()]
    for label, contract in settings.contracts.items():
        try:
            members.append(study.replace(contract=contract).for_hedging())
        except InputError as error:
            raise InputError(f"For capital.contracts.{label}: {str(error).removeprefix('Study.')}") from None
    # A strategy's defaults can differ between contracts, so a block's study leaves them out.
    return members[0].replace(strategies=study.named_strategies) if settings.contracts else members[0], members


def _scenario_cautions(scenarios: Scenarios, study: Study) -> list[str]:
    found, n, settings = [], scenarios.n_paths, study.capital
    if scenarios.risk_neutral:
        found.append(
            "The scenarios are risk-neutral, but reserves and capital need real-world ones. "
            'Try real_world.generator = "academy".'
        )
    levels = sorted({settings.reserve_level, settings.capital_level, settings.cte_level, settings.var_level})
    if thin := [level for level in levels if n * (1 - level / 100) < FEWEST_IN_A_TAIL - 1e-9]:
        counts = ", ".join(f"{n * (1 - level / 100):.3g} beyond {level:g}%" for level in thin)
        wanted = round(FEWEST_IN_A_TAIL / (1 - thin[-1] / 100))
        if n == study.simulation.paths and not scenarios.starts:
            cure = f"set simulation.paths to {wanted:,}"
        else:
            cure = f"give real_world a source of {wanted:,} scenarios"
        found.append(
            f"Of {n:,} scenarios, too few lie in the tail: {counts}. Those figures and their intervals are unreliable. "
            f"For {FEWEST_IN_A_TAIL} in each, {cure}."
        )
    return found

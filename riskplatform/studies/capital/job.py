"""Reserves and capital, by behaviour and by strategy."""

from collections.abc import Iterator, Sequence
from typing import Any

from riskplatform.behaviour import Behaviour
from riskplatform.capital import (
    CapitalSettings,
    Deficiencies,
    DeficiencyReader,
    Economic,
    ShockImpacts,
    economic,
    scenario_reserves,
    statutory,
    year_ends,
)
from riskplatform.capital.assets import AssetModel
from riskplatform.capital.solvency2 import charges
from riskplatform.capital.vm21 import additional_amount
from riskplatform.config.arguments import (
    Behaviours,
    Policies,
    Strategies,
    behaviour_tables,
    named_strategies,
    policy_tables,
    require_run,
)
from riskplatform.config.schema import Study
from riskplatform.config.settings import TOLERANCE, Simulation
from riskplatform.errors import InputError
from riskplatform.generators import Airg, RealWorld, Scenarios, World
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.parallel import check_workers
from riskplatform.risk import cte
from riskplatform.risk.measures import tail_shares
from riskplatform.studies.breakdown import Column
from riskplatform.studies.capital.allocation import allocated
from riskplatform.studies.capital.result import CapitalResult, Projected, Requirement
from riskplatform.studies.capital.solvency2 import capital_checks, hedge_gains, solvency
from riskplatform.studies.capital.standard_projection import (
    prescribed_deficiencies,
    require_lives,
    standard_basis,
    standard_cautions,
    standard_caveats,
)
from riskplatform.studies.experiment import Experiment, Solves
from riskplatform.studies.experiment.horizon import window_of
from riskplatform.studies.opening import open_experiment
from riskplatform.studies.run import Progress, Run, require_finite, with_variants

FEWEST_IN_A_TAIL = 30


def required_capital(
    contracts: Policies,
    market: Market | None,
    *,
    behaviours: Behaviours | None = None,
    strategies: Strategies | None = None,
    real_world: World | None = None,
    behaviour: Behaviour | str = "optimal",
    paths: int = 100_000,
    steps_per_year: float | None = None,
    seed: int = 1,
    tolerance: float = TOLERANCE,
    title: str = "Capital study",
    workers: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> CapitalResult:
    """Find the VM-21 reserve, C-3, the Solvency II standard formula and economic capital.

    Parameters
    ----------
    contracts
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
    behaviour
        The behaviour behind the headline, which the hedges assume by default: a `Behaviour`, "optimal", "static", or
        the name of one of `behaviours`. An object that is not among those is simulated too.
    paths
        The number of paths. History sets its own, and a file may have fewer.
    steps_per_year
        The dates in a year on which hedges may trade and a contract's holders decide. The default is 52 or the dates
        of the source, and 12 for a block, whose policyholders always decide monthly.
    seed
        The same seed gives the same paths.
    tolerance
        The error allowed in the net liability, for each 100 of premium.
    title
        The heading of the report.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.
    **settings
        The other keys of `[capital]`, such as `expenses` and `error_factor`.

    Returns
    -------
    The requirements for each behaviour under each strategy.
    """
    tables = policy_tables(contracts, market, "contracts")
    further_contracts = tables.pop("contracts", {})
    study = Study(
        title=title,
        **tables,
        **behaviour_tables(behaviour, behaviours, tolerance=tolerance),
        real_world=RealWorld() if real_world is None else real_world,
        strategies=named_strategies(strategies),
        simulation=Simulation.given(paths=paths, steps_per_year=steps_per_year, seed=seed),
        capital=CapitalSettings(contracts=further_contracts, **settings),
    )
    return run_capital(study, workers=workers, progress=progress)


def run_capital(study: Study, *, workers: int | None = None, progress: Progress | None = None) -> CapitalResult:
    """Find a study's reserves and capital, as `required_capital` does for objects.

    Parameters
    ----------
    study
        The contracts or the block. Its `capital` table has the assumptions.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.

    Returns
    -------
    The VM-21 reserve, C-3, the Solvency II charges and economic capital, for each behaviour and strategy.
    """
    require_run(study, workers, progress)
    check_workers(workers)
    return with_variants(lambda each: _capital(each, Solves(workers), progress), study)


def ready_for_capital(written: Study) -> Study:
    """Return the study with its defaults filled in, and the headline's behaviour among its own."""
    if window_of(written):
        raise InputError(
            "real_world.start gives one window of history, but reserves and capital need many scenarios that run until "
            "the last policy ends. Leave out real_world.start and real_world.end, or run the back-test with hedge."
        )
    written = written.replace(simulation=written.simulation.replace(horizon=None))
    name = written.capital.behaviour or written.valuation.behaviour
    strategy = written.capital.strategy or list(written.named_strategies)[-1]
    study = written.unweighted().replace(
        behaviours=written.behaviours | ({} if name in written.behaviours else {name: written.named_behaviours[name]}),
        capital=written.capital.replace(behaviour=name, strategy=strategy),
    )
    return study.for_hedging(for_capital=True)


def projected_runs(study: Study) -> list[Projected]:
    """Return each behaviour with no hedge, and then with each strategy."""
    return [(behaviour, strategy) for behaviour in study.behaviours for strategy in (None, *study.strategies)]


def _capital(written: Study, solves: Solves, progress: Progress | None) -> CapitalResult:
    study = ready_for_capital(written)
    run = Run(study, progress)
    run.cautions.add(*written.set_aside("capital"))
    if written.simulation.horizon:
        run.cautions.add("capital ignores simulation.horizon, because VM-21 projects until the last policy ends.")
    if study.capital.standard_projection:
        require_lives(study)
    experiment = open_experiment(study, run, solves, capital_checks, for_capital=True)
    run.cautions.add(*scenario_cautions(experiment.scenarios, study), first=True)

    settings, names = study.capital, projected_runs(study)
    headline, headline_strategy = str(settings.behaviour), str(settings.strategy)
    behaviours = {name: study.named_behaviours[name] for name in study.behaviours}
    plan = experiment.plan([study.pairing(*name) for name in names], priced=behaviours.values())
    experiment.check_tolerance(behaviours[headline])
    followed = [names.index((headline, None)), names.index((headline, headline_strategy))]
    assets = AssetModel(settings, settings.company_expenses, study.market.rates)
    reader = DeficiencyReader(plan, assets, followed)
    deficiencies = experiment.project(plan, reader.run, _joined, "Projecting", by_year=True)
    prescribed = run_standard_projection(experiment) if settings.standard_projection else None
    shocked = solvency(experiment, behaviours)
    gains = hedge_gains(experiment, plan)
    prices = {name: experiment.price(behaviour) for name, behaviour in behaviours.items()}
    reserves = [
        scenario_reserves(each, experiment.account, experiment.cash_surrender_value) for each in deficiencies.greatest
    ]

    def requirement(behaviour: str, strategy: str) -> Requirement:
        unhedged, hedged = names.index((behaviour, None)), names.index((behaviour, strategy))

        def economic_capital(row: int) -> Economic:
            own_funds = deficiencies.first_year[row] - deficiencies.liability[unhedged]
            liability_today = prices[behaviour].net_liability
            return economic(own_funds, deficiencies.lifetime[row], liability_today, settings, experiment.sampling)

        aspa = standard = None
        if prescribed is not None:
            unfloored = experiment.account + prescribed, experiment.account + deficiencies.greatest[unhedged]
            levels = settings.reserve_level, standard_basis(study).table.buffer_level
            aspa, standard = additional_amount(*unfloored, experiment.cash_surrender_value, levels, experiment.sampling)
        total_rises = shocked[behaviour].rises.sum(axis=1)
        return Requirement(
            vm21=statutory(reserves[unhedged], reserves[hedged], settings, experiment.sampling, aspa),
            standard=standard,
            solvency2=charges(ShockImpacts(*total_rises.tolist()), settings.solvency2),
            solvency2_hedged=charges(ShockImpacts(*(total_rises - gains[hedged]).tolist()), settings.solvency2),
            economic=economic_capital(hedged),
            economic_unhedged=economic_capital(unhedged),
            provisions=shocked[behaviour].provisions,
        )

    with run.stage("simulation", "Summarising"):
        cells = {(behaviour, hedge): requirement(behaviour, hedge) for behaviour, hedge in names if hedge is not None}
    reserve = cells[headline, headline_strategy].vm21.reserve.value
    allocation = allocated(experiment, assets, behaviours[headline], deficiencies.greatest[followed[0]], reserve)
    breakdown = experiment.breakdown(
        behaviours[headline],
        lambda: _product_columns(experiment, deficiencies, followed, shocked[headline].rises),
    )
    return CapitalResult(
        **run.common(),
        behaviour=headline,
        strategy=headline_strategy,
        account=experiment.account,
        cash_surrender_value=experiment.cash_surrender_value,
        net_liabilities={name: price.net_liability for name, price in prices.items()},
        error_estimate=max(price.error_estimate for price in prices.values()),
        cells=cells,
        greatest=dict(zip(names, deficiencies.greatest, strict=True)),
        year_ends=year_ends(plan.times),
        worst=(deficiencies.worst[0], deficiencies.worst[1]),
        at_greatest=deficiencies.at_greatest,
        prescribed=prescribed,
        allocation=allocation,
        scenarios=experiment.scenarios,
        breakdown=breakdown,
    )


def run_standard_projection(experiment: Experiment) -> Floats:
    """Return each scenario's greatest deficiency on the prescribed assumptions, and note their caveats."""
    experiment.run.cautions.add(*standard_cautions(experiment.study, experiment.account))
    for caveat in standard_caveats(experiment.study):
        experiment.run.add_caveat(caveat)
    return prescribed_deficiencies(experiment)


def _joined(chunks: Iterator[Deficiencies]) -> Deficiencies:
    joined = Deficiencies.join(list(chunks))
    require_finite(joined.greatest, joined.liability, joined.lifetime)
    return joined


def _product_columns(
    experiment: Experiment, deficiencies: Deficiencies, followed: Sequence[int], rises: Floats
) -> list[Column]:
    """Return each product's part of the headline's two CTEs, and of the shocks that add up over policies."""
    assert deficiencies.by_product is not None
    level = experiment.study.capital.reserve_level
    columns = []
    runs = zip(("adjusted", "best efforts"), followed, deficiencies.by_product, strict=True)
    for label, row, by_product in runs:
        unfloored = deficiencies.greatest[row]
        by_scenario = scenario_reserves(unfloored, experiment.account, experiment.cash_surrender_value)
        over_account = cte(by_scenario - experiment.account, level / 100, experiment.sampling)
        parts = by_product @ tail_shares(unfloored, level / 100)
        key = f"cte70_{label.replace(' ', '_')}"
        columns.append(Column.sharing(key, f"CTE {level:g} over the account, {label}", parts, over_account))
    for shock in ("equity", "mortality", "longevity"):
        by_policy = rises[ShockImpacts._fields.index(shock)]
        columns.append(Column(shock, f"{shock.capitalize()} shock", experiment.by_product(by_policy)))
    return columns


def scenario_cautions(scenarios: Scenarios, study: Study) -> Iterator[str]:
    """Yield a warning of each way in which the scenarios are unfit for reserves and capital."""
    if scenarios.risk_neutral:
        yield (
            "The scenarios are risk-neutral, but reserves and capital need real-world ones. "
            'Try real_world.generator = "academy".'
        )
    n_paths, settings = scenarios.n_paths, study.capital
    if settings.edition == "2026" and isinstance(study.real_world, Airg):
        yield (
            "capital.edition is 2026, but that edition no longer prescribes the Academy's generator. For a filing, "
            'give the prescribed scenarios with real_world.generator = "table".'
        )
    levels = sorted({settings.reserve_level, settings.capital_level, settings.cte_level, settings.var_level})
    in_tail = {level: n_paths * (1 - level / 100) for level in levels}
    thin = [level for level in levels if in_tail[level] < FEWEST_IN_A_TAIL - 1e-9]
    if not thin:
        return
    counts = ", ".join(f"{in_tail[level]:.3g} beyond {level:g}%" for level in thin)
    wanted = round(FEWEST_IN_A_TAIL / (1 - thin[-1] / 100))
    if getattr(study.real_world, "subset", None):
        cure = f"raise real_world.subset to {wanted:,}, or leave it out"
    elif n_paths == study.simulation.paths and not scenarios.starts:
        cure = f"set simulation.paths to {wanted:,}"
    else:
        cure = f"give real_world a source of {wanted:,} scenarios"
    yield (
        f"Of {n_paths:,} scenarios, too few lie in the tail: {counts}. Those figures and their standard errors are "
        f"unreliable. For {FEWEST_IN_A_TAIL} in each, {cure}."
    )

"""The search for the best hedge: many are tried on one sample of paths, and the winner is judged on another."""

from collections.abc import Mapping, Sequence
from typing import Any

from riskplatform.behaviour import Behaviour
from riskplatform.capital import CapitalSettings
from riskplatform.config.arguments import (
    Policies,
    as_table,
    behaviour_tables,
    one_strategy,
    policy_tables,
    require_run,
)
from riskplatform.config.optimise import OptimiseSettings, Value
from riskplatform.config.schema import Study
from riskplatform.config.settings import TOLERANCE, Simulation
from riskplatform.generators import RealWorld, World
from riskplatform.hedging import Strategy
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.parallel import check_workers
from riskplatform.parallel.memory import require_room
from riskplatform.risk import Sampling
from riskplatform.studies.capital.job import scenario_cautions
from riskplatform.studies.capital.solvency2 import solvency
from riskplatform.studies.capital.standard_projection import require_lives
from riskplatform.studies.experiment import Experiment, Solves
from riskplatform.studies.experiment.caveats import path_caveats
from riskplatform.studies.experiment.sampling import thin_tails
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.forecast.sizes import replay_size
from riskplatform.studies.opening import open_experiment
from riskplatform.studies.optimise import cautions
from riskplatform.studies.optimise.result import Change, OptimiseResult
from riskplatform.studies.optimise.search import Figures, Search, Trial
from riskplatform.studies.optimise.setup import (
    kept_bytes_a_path,
    most_trials,
    ready_for_optimise,
    search_checks,
    search_paths,
)
from riskplatform.studies.optimise.space import SearchSpace
from riskplatform.studies.optimise.trials import Measured, Trials, pairings_for
from riskplatform.studies.run import Progress, Run, with_variants

SEARCHING = "Searching"


def optimise(
    contract: Policies,
    market: Market | None,
    strategy: Strategy,
    search: Mapping[str, Sequence[Value]],
    *,
    behaviour: Behaviour | str = "optimal",
    real_world: World | None = None,
    capital: Mapping[str, Any] | None = None,
    paths: int = 100_000,
    search_paths: int | None = None,
    steps_per_year: float | None = None,
    horizon: float | None = None,
    seed: int = 1,
    tolerance: float = TOLERANCE,
    title: str = "The best hedge",
    workers: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> OptimiseResult:
    """Search a strategy's keys for the hedge that leaves the least risk, cost or capital, within limits.

    Parameters
    ----------
    contract
        One contract, a list of contracts that are added up on each path, or an in-force block, as an `InForce`.
    market
        The pricing model, by which the liability is valued and hedged. It may be None for a block that has `data`.
    strategy
        The hedge from which the search starts, and with which the winner is compared.
    search
        Dotted keys of the strategy, each from and to, such as ``{"ratio": (0.5, 1.2), "per_year": (4, 52)}``.
        Three or more values are the only ones to try.
    behaviour
        What policyholders do and the hedge assumes: a behaviour, or "optimal" or "static".
    real_world
        The source of the paths. By default they are the pricing model's own, and so risk-neutral.
    capital
        The keys of `[capital]`, for a search that reads reserves or capital.
    paths
        The number of fresh paths, on which the start and the winner are compared.
    search_paths
        The number of other paths, on which the trials are run. By default as many, up to 20,000 and to 1 GB.
    steps_per_year
        The dates in a year on which hedges may trade and a contract's holders decide. The default is 52 or the dates
        of the source, and 12 for a block, whose policyholders always decide monthly.
    horizon
        The years after which to stop, and close the liability and the hedge at their marks. By default, never.
    seed
        The same seed gives the same paths and the same trials.
    tolerance
        The error allowed in the net liability, for each 100 of premium.
    title
        The heading of the report.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.
    **settings
        The other keys of `[optimise]`: `minimise` or `maximise`, `limits`, `lower_limits`, `margin` and `trials`.

    Returns
    -------
    The best values, the strategy that they make, and its gain over the start with the standard error.

    Examples
    --------
    >>> found = rp.optimise(contract, market, rp.Delta(cost=0.001), {"band": (0, 0.1)}, limits={"costs": 0.2})
    >>> found.best, found.gain
    """
    study = Study(
        title=title,
        **policy_tables(contract, market),
        **behaviour_tables(behaviour, tolerance=tolerance),
        real_world=RealWorld() if real_world is None else real_world,
        strategies=one_strategy(strategy),
        simulation=Simulation.given(paths=paths, steps_per_year=steps_per_year, horizon=horizon, seed=seed),
        capital=CapitalSettings(**as_table("capital", capital, '{"error_factor": 0.1}')),
        optimise=OptimiseSettings(
            search=as_table("search", search, '{"ratio": (0.5, 1.2)}'), paths=search_paths, **settings
        ),
    )
    return run_optimise(study, workers=workers, progress=progress)


def run_optimise(study: Study, *, workers: int | None = None, progress: Progress | None = None) -> OptimiseResult:
    """Search for a study's best hedge, as `optimise` does for objects.

    Parameters
    ----------
    study
        The contracts or the block. Its `optimise` table says what to search and what to minimise.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.

    Returns
    -------
    The best values, the strategy that they make, and its gain over the start with the standard error.
    """
    require_run(study, workers, progress)
    check_workers(workers)
    return with_variants(lambda each: _optimise(each, Solves(workers), progress), study)


def _optimise(written: Study, solves: Solves, progress: Progress | None) -> OptimiseResult:
    study = ready_for_optimise(written)
    settings = study.optimise
    run = Run(study, progress)
    run.cautions.add(*cautions.setting_cautions(written))
    space = SearchSpace(study)
    n_paths = search_paths(study, space)
    require_room({"optimise.paths": (n_paths, kept_bytes_a_path(study, space))})
    if settings.reads("vm21") and study.capital.standard_projection:
        require_lives(study)

    actual = study.named_behaviours[str(settings.behaviour)]
    pairings = pairings_for(study, space.extremes)
    whole = open_experiment(
        study,
        run,
        solves,
        search_checks,
        behaviours=[actual, *(pairing.assumed for pairing in pairings)],
        other_strategies=space.extremes,
        for_capital=settings.reads_capital,
    )
    whole.plan(pairings, priced=[actual])
    whole.check_tolerance(actual)
    shock_rises = solvency(whole, {"": actual})[""].rises.sum(axis=1) if settings.reads("solvency2") else None
    searched, fresh = whole.split(n_paths, "optimise")
    _note_paths(searched, fresh)

    trials, winner = _search(searched, space, shock_rises, solves.workers)
    strategy = space.strategy(winner.point)
    assert strategy is not None
    start, found = Trials(fresh, shock_rises, solves.workers).project([space.start, strategy], "Testing on fresh paths")
    changes = _changes(start, found, fresh.sampling)
    run.cautions.add(*cautions.search_cautions(space, settings, trials, winner))
    run.cautions.add(*cautions.fresh_path_cautions(settings, changes, winner))
    for caveat in cautions.bet_caveats(settings, changes, fresh.scenarios):
        run.add_caveat(caveat)
    breakdown = whole.breakdown(actual, list)
    return OptimiseResult(
        **run.common(),
        best=space.named(winner.point),
        strategy=strategy,
        start=start.fields,
        found=found.fields,
        changes=changes,
        on_bounds=cautions.bounds_reached(space, winner),
        keys=space.keys,
        trials=trials,
        winner=winner,
        pnl=(start.pnl, found.pnl),
        net_liability=whole.price(actual).net_liability,
        search_paths=searched.scenarios.n_paths,
        scenarios=fresh.scenarios,
        breakdown=breakdown,
    )


def _note_paths(searched: Experiment, fresh: Experiment) -> None:
    """Say what the two samples cannot show."""
    study, run = fresh.study, fresh.run
    tails = [name.partition(".")[2] for name in study.optimise.figures if name.startswith(("cte.", "var."))]
    run.cautions.add(*thin_tails(min(searched.scenarios.n_paths, fresh.scenarios.n_paths), map(float, tails)))
    if study.optimise.reads("vm21", "economic"):
        run.cautions.add(*scenario_cautions(fresh.scenarios, study))
    for caveat in path_caveats(study):
        run.add_caveat(caveat)


def _search(
    experiment: Experiment, space: SearchSpace, shock_rises: Floats | None, workers: int | None
) -> tuple[list[Trial], Trial]:
    """Return all the trials, and the best. The stream that they replay is freed on return."""
    study = experiment.study
    n_trials = most_trials(study, space)
    trials = Trials(experiment, shock_rises, workers)
    trials.keep(space.extremes)

    def measure(hedges: list[Strategy]) -> list[Figures]:
        figures = trials.replay(hedges, SEARCHING)
        experiment.run.progress(SEARCHING, (len(search.trials) + len(hedges)) / n_trials)
        return figures

    search = Search(space, study.optimise, measure)
    with measured(Work.SIMULATING, replay_size(study, search_paths(study, space), n_trials)):
        winner = search.run(study.simulation.seed)
    return list(search.trials.values()), winner


def _changes(start: Measured, found: Measured, sampling: Sampling) -> dict[str, Change]:
    return {
        name: Change(*(each.estimate(sampling) for each in (before, after, after - before)))
        for (name, before), after in zip(start.statistics.items(), found.statistics.values(), strict=True)
    }

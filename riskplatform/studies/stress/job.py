"""Behaviour assumptions, shocked and ranked."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour, Shock
from riskplatform.config.arguments import (
    Policies,
    behaviour_tables,
    one_strategy,
    policy_tables,
    require_run,
)
from riskplatform.config.schema import Study
from riskplatform.config.settings import TOLERANCE, Simulation
from riskplatform.config.stress import MarketShock, StressSettings
from riskplatform.generators import RealWorld, World
from riskplatform.hedging import Strategy
from riskplatform.markets import Market
from riskplatform.parallel import check_workers
from riskplatform.risk import Sampling, cte, cte_contrast, standard_deviation
from riskplatform.studies.experiment import Solves
from riskplatform.studies.experiment.sampling import thin_tails
from riskplatform.studies.opening import open_experiment
from riskplatform.studies.run import Progress, Run, with_variants
from riskplatform.studies.stress.cases import (
    compared_behaviours,
    crossed_pairings,
    joint_shocks,
    ready_for_stress,
    stress_checks,
    unreached_paths,
)
from riskplatform.studies.stress.reach import partial_reach, scope_of, why_nothing_changed
from riskplatform.studies.stress.result import Joint, Mismatch, StressMetrics, StressResult
from riskplatform.studies.stress.reverse import reverse, shock_axes
from riskplatform.studies.stress.trials import NO_SHOCK, Trial, Trials
from riskplatform.surface import Price

USUAL_HEADROOM = 0.02
"""With no limit given, it is the hedged CTE plus this share of the premium."""
ROUNDING = 1e-11
"""A change under this share of the premium is none."""


def stress(
    contract: Policies,
    market: Market | None,
    behaviour: Behaviour | str,
    *,
    strategy: Strategy | None = None,
    real_world: World | None = None,
    paths: int = 100_000,
    steps_per_year: float | None = None,
    horizon: float | None = None,
    seed: int = 1,
    tolerance: float = TOLERANCE,
    title: str = "Stress study",
    workers: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> StressResult:
    """Shock a behaviour assumption that the hedge relies on, and rank the shocks by their effect.

    Parameters
    ----------
    contract
        One contract, a list of contracts that are added up on each path, or an in-force block, as an `InForce`.
    market
        The pricing model, by which the liability is valued and hedged. It may be None for a block that has `data`.
    behaviour
        What the hedge assumes, and what policyholders do before any shock.
    strategy
        The hedge. The default is delta, or minimum variance where that differs.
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
    tolerance
        The error allowed in the net liability, for each 100 of premium.
    title
        The heading of the report.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.
    **settings
        The keys of `[stress]`, such as `shocks`, `markets` and `limit`.

    Returns
    -------
    Each shock's changes in the net liability and the hedged CTE, and the reverse stress.
    """
    study = Study(
        title=title,
        **policy_tables(contract, market),
        **behaviour_tables(behaviour, tolerance=tolerance),
        real_world=RealWorld() if real_world is None else real_world,
        strategies={} if strategy is None else one_strategy(strategy),
        simulation=Simulation.given(paths=paths, steps_per_year=steps_per_year, horizon=horizon, seed=seed),
        stress=StressSettings(**settings),
    )
    return run_stress(study, workers=workers, progress=progress)


def run_stress(study: Study, *, workers: int | None = None, progress: Progress | None = None) -> StressResult:
    """Shock a study's behaviour assumption and its market, as `stress` does for objects.

    Parameters
    ----------
    study
        The contracts or the block. Its `stress` table has the shocks.
    workers
        The number of cores to use, by default all. The figures do not depend on it.
    progress
        A function that is called with what is being done, and the share of that which is finished, if known.

    Returns
    -------
    Each shock's changes in the net liability and the hedged CTE, and the reverse stress.
    """
    require_run(study, workers, progress)
    check_workers(workers)
    return with_variants(lambda each: _stress(each, Solves(workers), progress), study)


class _Case(NamedTuple):
    """The policies under one shock."""

    price: Price
    pnl: Trial

    @classmethod
    def of(cls, trials: Trials, shock: Shock, hedge_gain: float = 0.0) -> "_Case":
        hedged, unhedged = trials.under(shock)
        return cls(trials.price(shock), Trial(hedged + hedge_gain, unhedged))


def _stress(written: Study, solves: Solves, progress: Progress | None) -> StressResult:
    study = ready_for_stress(written)
    settings = study.stress
    behaviour, strategy, shocks = str(settings.behaviour), str(settings.strategy), settings.shocks or {}
    run = Run(study, progress)
    run.cautions.add(*written.set_aside("stress"))
    if not shocks and written.stress.shocks is None:
        run.cautions.add("The contract leaves the policyholder no choice, so only the market is shocked.")
    run.cautions.add(*unreached_paths(study))
    experiment = open_experiment(study, run, solves, stress_checks, behaviours=compared_behaviours(study).values())
    run.cautions.add(*thin_tails(experiment.scenarios.n_paths, [settings.level]))

    base = study.pairing(behaviour, strategy)
    experiment.price_shocks_from(base.actual)
    trials = Trials(experiment, base)
    axes = shock_axes(base.actual, scope_of(study))
    rungs = [axis.shock(rung) for axis in axes.values() for rung in axis.rungs]
    crossed = crossed_pairings(study)
    trials.run("Simulating the shocks", [NO_SHOCK, *shocks.values()], rungs, list(crossed.values()))
    experiment.check_tolerance(base.actual)

    sampling, level = trials.sampling, settings.level / 100
    today = _Case.of(trials, NO_SHOCK)
    alone = {name: _Case.of(trials, shock) for name, shock in shocks.items()}
    for name, shock in shocks.items():
        if _is_same(alone[name], today, experiment.size):
            note = run.cautions.add if written.stress.shocks else run.add_caveat  # a usual shock is no mistake
            note(why_nothing_changed(study, name, shock, base.actual))
        elif reach := partial_reach(study, name, shock):
            run.add_caveat(reach)
    unshocked = _contrast([(1, today)], level, sampling)
    changes = {name: _contrast([(1, case), (-1, today)], level, sampling) for name, case in alone.items()}
    ranking = sorted(changes, key=lambda name: -changes[name].hedged_cte.value)
    ranked_shocks = {name: shocks[name] for name in ranking}
    matrix = {
        (actual, assumed): _mismatch(trials.of(pairing), trials.of(crossed[actual, actual]), level, sampling)
        for (actual, assumed), pairing in crossed.items()
    }
    limit = unshocked.hedged_cte.value + USUAL_HEADROOM * experiment.size if settings.limit is None else settings.limit
    reversals = reverse(trials, axes, settings.level, limit)
    with_markets = {name: shock for name, shock in ranked_shocks.items() if name in joint_shocks(study)}
    markets = {
        name: _joint(trials, name, move, with_markets, is_usual=not written.stress.markets)
        for name, move in (settings.markets or {}).items()
    }
    breakdown = trials.breakdown(ranked_shocks)
    return StressResult(
        **run.common(),
        breakdown=breakdown,
        behaviour=behaviour,
        strategy=strategy,
        level=settings.level,
        limit=limit,
        base=unshocked,
        shocks={name: changes[name] for name in ranking},
        matrix=matrix,
        markets=markets,
        reverse=reversals,
        scenarios=experiment.scenarios,
    )


def _joint(trials: Trials, label: str, move: MarketShock, shocks: Mapping[str, Shock], is_usual: bool) -> Joint:
    """Simulate a market shock, by itself and with each behaviour shock."""
    experiment, sampling = trials.experiment, trials.sampling
    level = experiment.study.stress.level / 100
    moved = Trials(experiment.after(move), trials.base)
    moved.run(f"Simulating {label}", [NO_SHOCK, *shocks.values()])
    gain, costs = trials.hedge_through(move, moved)
    today = _Case.of(trials, NO_SHOCK)
    market_alone = _Case.of(moved, NO_SHOCK, gain - costs)
    if _is_same(market_alone, today, experiment.size):
        note = experiment.run.add_caveat if is_usual else experiment.run.cautions.add
        note(
            f"The market shock “{label}” changes nothing, because no policy's account or guarantee depends on "
            "what it moves."
        )
    together, interaction = {}, {}
    for name, shock in shocks.items():
        both = _Case.of(moved, shock, gain - costs)
        behaviour_alone = _Case.of(trials, shock)
        together[name] = _contrast([(1, both), (-1, today)], level, sampling)
        interaction[name] = _contrast(
            [(1, both), (-1, market_alone), (-1, behaviour_alone), (1, today)], level, sampling
        )
    return Joint(gain, _contrast([(1, market_alone), (-1, today)], level, sampling), together, interaction)


def _is_same(shocked: _Case, base: _Case, size: float) -> bool:
    """Return whether neither the net liability nor any path's unhedged P&L has changed, beyond the solver's error."""
    solved_alike = abs(shocked.price.net_liability - base.price.net_liability) <= (
        shocked.price.error_estimate + base.price.error_estimate + ROUNDING * size
    )
    return solved_alike and bool(np.abs(shocked.pnl.unhedged - base.pnl.unhedged).max() <= ROUNDING * size)


def _contrast(terms: Sequence[tuple[float, _Case]], level: float, sampling: Sampling) -> StressMetrics:
    """Return the figures of a sum of cases, each with its sign. The cases share their paths."""
    return StressMetrics(
        net_liability=sum(sign * case.price.net_liability for sign, case in terms),
        error_estimate=sum(case.price.error_estimate for _, case in terms),
        hedged_mean=sampling.estimate(np.sum([sign * case.pnl.hedged for sign, case in terms], axis=0)),
        hedged_cte=cte_contrast([(sign, -case.pnl.hedged) for sign, case in terms], level, sampling),
        unhedged_cte=cte_contrast([(sign, -case.pnl.unhedged) for sign, case in terms], level, sampling),
    )


def _mismatch(trial: Trial, matched: Trial, level: float, sampling: Sampling) -> Mismatch:
    pnl = trial.hedged
    extra = cte_contrast([(1, -trial.hedged), (-1, -matched.hedged)], level, sampling)
    return Mismatch(sampling.estimate(pnl), standard_deviation(pnl, sampling), cte(-pnl, level, sampling), extra)

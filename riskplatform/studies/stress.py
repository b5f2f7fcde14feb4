"""Behaviour assumptions, shocked and ranked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from riskplatform.behaviour import BUILT_IN, Behaviour, Shock
from riskplatform.contracts import Contract
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld, World
from riskplatform.hedging import Pairing, Strategy, Unhedged
from riskplatform.markets import Market
from riskplatform.parallel import check_workers
from riskplatform.risk import Sampling, cte, cte_contrast, standard_deviation
from riskplatform.studies.block.stress import BlockTrials
from riskplatform.studies.caveats import note_frozen_risks, note_terms
from riskplatform.studies.experiment import Solves, thin_tails
from riskplatform.studies.reverse import dials, reverse
from riskplatform.studies.run import Progress, Run, with_variants
from riskplatform.studies.schema import Study, default_name
from riskplatform.studies.settings import TOLERANCE, Simulation, ValuationSettings
from riskplatform.studies.stress_reach import charges_end, partial_reach, require_effect, why_nothing_changed
from riskplatform.studies.stress_result import Joint, Mismatch, Standing, StressResult
from riskplatform.studies.stress_settings import USUAL_MARKETS, StressSettings, usual_shocks
from riskplatform.studies.trials import NO_SHOCK, ContractTrials, Trial, Trials
from riskplatform.surface import Price

USUAL_HEADROOM = 0.02
"""With no limit given, it is the hedged CTE plus this share of the premium."""
ROUNDING = 1e-11
"""A change under this share of the premium is none."""


def stress(
    contract: Contract,
    market: Market,
    behaviour: Behaviour,
    *,
    strategy: Strategy | None = None,
    real_world: World | None = None,
    paths: int = 100_000,
    steps_per_year: float | None = None,
    seed: int = 1,
    tolerance: float = TOLERANCE,
    title: str = "Stress study",
    workers: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> StressResult:
    """Shock `behaviour`, which the hedge assumes. `settings` are the keys of `[stress]`, such as `limit`."""
    name = default_name(behaviour)
    study = Study(
        title=title,
        contract=contract,
        market=market,
        real_world=real_world or RealWorld(),
        behaviours={name: behaviour},
        strategies={default_name(strategy): strategy} if strategy else {},
        valuation=ValuationSettings(behaviour=name, tolerance=tolerance),
        simulation=Simulation.given(paths=paths, steps_per_year=steps_per_year, seed=seed),
        stress=StressSettings(**settings),
    )
    return run_stress(study, workers=workers, progress=progress)


def run_stress(study: Study, *, workers: int | None = None, progress: Progress | None = None) -> StressResult:
    """`stress`, for a study."""
    check_workers(workers)
    return with_variants(lambda each: _stress(each, Solves(workers), progress), study)


class _Case(NamedTuple):
    price: Price
    pnl: Trial


def _stress(written: Study, solves: Solves, progress: Progress | None) -> StressResult:
    study = _for_stress(written)
    run, settings, contract = Run(study, progress), study.stress, study.specimen
    run.cautions.add(*written.set_aside("stress"))
    assert settings.behaviour is not None
    assert settings.strategy is not None
    base, shocks = study.pairing(settings.behaviour, settings.strategy), settings.shocks or {}
    if not shocks and written.stress.shocks is None:
        run.cautions.add("The contract leaves the policyholder no choice, so only the market is shocked.")
    run.cautions.add(*_unreached(study))
    trials: Trials = BlockTrials(study, run, solves, base) if study.block else ContractTrials(study, run, solves, base)
    tried = dials(base.actual, contract, charges_end(study))
    run.cautions.add(*thin_tails(trials.scenarios.n_paths, [settings.level]))
    compared = _compared(study)
    note_frozen_risks(run, study)
    note_terms(run, study, compared.values())
    crossed = {(a, b): Pairing(compared[a], base.strategy, compared[b]) for a in compared for b in compared}
    rungs = [dial.shock(rung) for dial in tried.values() for rung in dial.rungs]
    trials.run("Simulating the shocks", [NO_SHOCK, *shocks.values()], rungs, list(crossed.values()))

    sampling, level = trials.sampling, settings.level / 100
    today, alone = _case(trials, NO_SHOCK), {name: _case(trials, shock) for name, shock in shocks.items()}
    run.check_tolerance(today.price)
    for label, shock in shocks.items():
        if _is_same(alone[label], today, contract.premium):
            note = run.cautions.add if written.stress.shocks else run.add_caveat  # a usual shock is no mistake
            note(why_nothing_changed(study, label, shock, base.actual))
        elif reach := partial_reach(study, label, shock):
            run.add_caveat(reach)
    standing = _contrast([(1, today)], level, sampling)
    limit = standing.hedged_cte.value + USUAL_HEADROOM * contract.premium if settings.limit is None else settings.limit
    changes = {name: _contrast([(1, case), (-1, today)], level, sampling) for name, case in alone.items()}
    ranked = dict(sorted(changes.items(), key=lambda each: -each[1].hedged_cte.value))
    matrix = {
        (a, b): _mismatch(trials.of(each), trials.of(crossed[a, a]), level, sampling)
        for (a, b), each in crossed.items()
    }
    reversals = reverse(trials, tried, settings.level, limit)

    markets = {}
    for label, move in (settings.markets or {}).items():
        gain, costs, moved = trials.after(move)
        moved.run(f"Simulating {label}", [NO_SHOCK, *shocks.values()])
        struck, both = (
            _case(moved, NO_SHOCK, gain - costs),
            {name: _case(moved, shocks[name], gain - costs) for name in ranked},
        )
        if _is_same(struck, today, contract.premium):
            note = run.cautions.add if written.stress.markets else run.add_caveat
            note(
                f"The market shock “{label}” changes nothing, because no policy's account or guarantee depends on "
                "what it moves."
            )
        markets[label] = Joint(
            gain,
            _contrast([(1, struck), (-1, today)], level, sampling),
            {name: _contrast([(1, case), (-1, today)], level, sampling) for name, case in both.items()},
            {
                name: _contrast([(1, case), (-1, struck), (-1, alone[name]), (1, today)], level, sampling)
                for name, case in both.items()
            },
        )
    breakdown = trials.breakdown({name: shocks[name] for name in ranked})
    return StressResult(
        **run.common(),
        breakdown=breakdown,
        behaviour=settings.behaviour,
        strategy=settings.strategy,
        level=settings.level,
        limit=limit,
        base=standing,
        shocks=ranked,
        matrix=matrix,
        markets=markets,
        reverse=reversals,
        scenarios=trials.scenarios,
    )


def _for_stress(written: Study) -> Study:
    """With the defaults filled in."""
    study, settings = written.for_hedging(), written.stress
    name = settings.behaviour or study.valuation.behaviour
    hedges = [label for label, strategy in study.strategies.items() if not isinstance(strategy, Unhedged)]
    strategy, base = settings.strategy or (hedges or list(study.strategies))[-1], study.named_behaviours[name]
    for label, shock in (settings.shocks or {}).items():
        require_effect(study, label, shock, name)
    for label, move in (settings.markets or {}).items():
        if move.volatility <= -study.market.volatility_today and move.volatility:
            today = f"today's is only {study.market.volatility_today:.3g}"
            raise InputError(f"stress.markets.{label}.volatility is {move.volatility:g}, but {today}.")
    usual = {
        label: move
        for label, move in USUAL_MARKETS.items()
        if not any(getattr(move, key) for key in _fixed(study.real_world))
    }
    hedge = study.strategies[strategy]
    if written.named_strategies[strategy].assumes is None:
        hedge = hedge.replace(assumes=name)
    return study.unweighted().replace(
        strategies=study.strategies | {strategy: hedge},
        stress=settings.replace(
            behaviour=name,
            strategy=strategy,
            shocks=usual_shocks(base, study.specimen, charges_end(study))
            if settings.shocks is None
            else settings.shocks,
            markets=usual if settings.markets is None else settings.markets,
        ),
    )


def _unreached(study: Study) -> list[str]:
    """Shocks that change the pricing model, but not paths that come from elsewhere."""
    return [
        f"In “{label}”, the shock to {key} moves the liability and the hedge, but not the paths."
        for label, move in (study.stress.markets or {}).items()
        for key in _fixed(study.real_world)
        if getattr(move, key)
    ]


def _fixed(world: World) -> list[str]:
    return ["volatility"] * (not isinstance(world, RealWorld)) + ["rates"] * world.has_rates


def _compared(study: Study) -> dict[str, Behaviour]:
    """The study's behaviours, and the two extremes if it lacks them."""
    named, found = study.named_behaviours, dict[str, Behaviour]()
    for name in (str(study.stress.behaviour), *study.behaviours, *BUILT_IN):
        if named[name] not in found.values():
            found[name] = named[name]
    return found


def _case(trials: Trials, shock: Shock, hedge_gain: float = 0.0) -> _Case:
    hedged, unhedged = trials.under(shock)
    return _Case(trials.price(shock.applied(trials.base.actual)), Trial(hedged + hedge_gain, unhedged))


def _is_same(shocked: _Case, base: _Case, size: float) -> bool:
    """Return whether neither the net liability nor any path's unhedged P&L has changed, beyond the solver's error."""
    solved_alike = abs(shocked.price.net_liability - base.price.net_liability) <= (
        shocked.price.error_estimate + base.price.error_estimate + ROUNDING * size
    )
    return solved_alike and bool(np.abs(shocked.pnl.unhedged - base.pnl.unhedged).max() <= ROUNDING * size)


def _contrast(terms: Sequence[tuple[float, _Case]], level: float, sampling: Sampling) -> Standing:
    return Standing(
        net_liability=sum(sign * case.price.net_liability for sign, case in terms),
        error_estimate=sum(case.price.error_estimate for _, case in terms),
        hedged_mean=sampling.estimate(np.sum([sign * case.pnl.hedged for sign, case in terms], axis=0)),
        hedged_cte=cte_contrast([(sign, -case.pnl.hedged) for sign, case in terms], level, sampling),
        unhedged_cte=cte_contrast([(sign, -case.pnl.unhedged) for sign, case in terms], level, sampling),
    )


def _mismatch(trial: Trial, matched: Trial, level: float, sampling: Sampling) -> Mismatch:
    pnl, extra = trial.hedged, cte_contrast([(1, -trial.hedged), (-1, -matched.hedged)], level, sampling)
    return Mismatch(sampling.estimate(pnl), standard_deviation(pnl, sampling), cte(-pnl, level, sampling), extra)

"""What must be said beside the P&L of a study that stops early, or that replays history."""

from collections.abc import Iterator

import numpy as np

from riskplatform.config.schema import Study
from riskplatform.generators import History
from riskplatform.markets import Indices
from riskplatform.studies.experiment.horizon import horizon_of, window_of, world_of

FITTED_BET = (
    "A fitted strategy here bets on the scenarios' premia for risk, such as the equity premium. It holds more of what "
    "earns them when it is behind, and less when it is ahead. That part of its result is not hedging, and is lost if "
    "the premia are not earned. To remove the bet, give the strategy neutral = true."
)


def path_caveats(study: Study) -> Iterator[str]:
    """Yield a caveat for each way in which a study's paths show less than they seem to."""
    yield from _closed_at_marks(study)
    yield from _opened_in_history(study)
    yield from marked_at_one_rate(study)
    yield from _indices_without_history(study)


def _closed_at_marks(study: Study) -> Iterator[str]:
    horizon = horizon_of(study)
    if horizon is None:
        return
    window = window_of(study)
    years = "a year" if horizon == 1 else f"{horizon:.4g} years"
    when = f"on {window.days(np.array([horizon]))[0]}" if window else f"after {years}"
    asked = study.simulation.horizon
    if asked and not window and abs(asked - horizon) > 1e-3:
        when += f", the scenarios' nearest date to the horizon of {asked:g}"
    yield (
        f"The study stops {when}, and is closed at model marks: the liability at its value under what policyholders "
        "actually do, and the hedge at its prices, with no cost of unwinding. So the P&L holds none of the risk that "
        "comes later, and is only as good as those marks."
    )


def _opened_in_history(study: Study) -> Iterator[str]:
    world = study.real_world
    if not isinstance(world, History):
        return
    if own := [name for name, is_own in (("VIX", study.market.factor), ("yield curve", world.has_rates)) if is_own]:
        yield (
            f"A window of history opens at its own day's {' and '.join(own)}, and not in the study's market. So "
            "its P&L starts from another liability than today's. Earnings are measured from the window's own."
        )


def marked_at_one_rate(study: Study) -> Iterator[str]:
    """Yield the caveat of a source with whole yield curves, of which the liability follows one point."""
    world = world_of(study)
    if not world.has_curves:
        return
    term = world.marking_term(0.0, study.proxy_contract.maturity)
    rate = (
        f"the {term:g}-year zero rate" if term == world.longest_marking_term else "the zero rate to the last maturity"
    )
    whose = "history's" if isinstance(world, History) else "each scenario's"
    yield (
        f"The liability follows {whose} yield curve through {rate} alone, and takes the curve's shape from the "
        "model. Bonds and swaps are marked to the whole curve. So a hedge at other terms shows gains and losses that a "
        "liability marked to the whole curve would partly offset. To keep those small, hedge near that term, or move "
        "it with real_world.rates_term."
    )


def _indices_without_history(study: Study) -> Iterator[str]:
    world = study.real_world
    if not (study.block and isinstance(world, History)):
        return
    market = Indices.of(study.market)
    first, *others = market.names
    if simulated := [name for name in others if name not in (world.indices or {})]:
        names = " or ".join(f"“{name}”" for name in simulated)
        bonds = " A bond index also takes the return of its rolled bond." if market.bond_terms.any() else ""
        yield (
            f"History is replayed for “{first}”, but not for {names}. Each of those follows the first by its beta, and "
            f"the rest of its return is drawn at random, so these figures change with simulation.seed.{bonds} "
            f"To replay one, give its closes as real_world.indices.{simulated[0]}."
        )

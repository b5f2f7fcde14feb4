"""What a user must know of a search's answer before acting on it."""

from collections.abc import Iterator, Mapping

from riskplatform.config.optimise import OptimiseSettings, is_better_higher, is_range
from riskplatform.config.schema import Study
from riskplatform.generators import Scenarios
from riskplatform.studies.optimise.result import Change
from riskplatform.studies.optimise.search import Limit, Trial
from riskplatform.studies.optimise.space import SearchSpace

BEYOND_CHANCE = 2.0
"""A difference of more standard errors than this is taken to be real."""
BET_SHARE = 0.5
"""A gain counts as a bet on the market if at least this share of it is a rise in the mean P&L."""


def setting_cautions(written: Study) -> Iterator[str]:
    """Yield a warning of each setting that is probably not what was meant, or that the search sets aside."""
    settings = written.optimise
    yield from written.set_aside("optimise")
    if settings.reads_capital and written.simulation.horizon:
        yield "optimise ignores simulation.horizon here, because capital projects until the last policy ends."
    objective = settings.objective
    if settings.minimise and is_better_higher(objective):
        yield f"optimise.minimise is {objective!r}, of which more is better. Did you mean optimise.maximise?"
    for figure in settings.limits:
        if is_better_higher(figure) and figure not in settings.lower_limits:
            yield (
                f"optimise.limits.{figure} is the most that it may be, though more of it is better. For the least, "
                f"give optimise.lower_limits.{figure}."
            )


def bounds_reached(space: SearchSpace, winner: Trial) -> dict[str, str]:
    """Return "lower" or "upper" for each key with a range, if its best value is the first or the last of that."""
    return {
        key.name: "lower" if value == key.values[0] else "upper"
        for key, value in zip(space.keys, winner.point, strict=True)
        if is_range(key.given) and len(key.values) > 1 and value in (key.values[0], key.values[-1])
    }


def search_cautions(
    space: SearchSpace, settings: OptimiseSettings, trials: list[Trial], winner: Trial
) -> Iterator[str]:
    """Yield a warning if no trial meets the limits, or if a wider range might hold a better hedge."""
    if not winner.meets_limits:
        missed = [limit for limit in Limit.all_of(settings) if limit.excess(winner.figures, settings.margin) > 0]
        misses = [_miss(limit, trials, winner, settings.margin) for limit in missed]
        yield (
            f"No trial meets the limits, so the hedge shown is only the nearest to them. {' '.join(misses)} "
            "Loosen the limits, or widen optimise.search."
        )
    best = space.named(winner.point)
    for name, side in bounds_reached(space, winner).items():
        if space.can_go_beyond(winner.point, name, 0 if side == "lower" else -1):
            yield (
                f"The best {name} is {best[name]:g}, which lies on the {side} bound of its range. A better hedge may "
                f"lie beyond it: widen optimise.search.{name}."
            )


def fresh_path_cautions(settings: OptimiseSettings, changes: Mapping[str, Change], winner: Trial) -> Iterator[str]:
    """Yield a warning for each limit that the winner met in the search, but clearly breaks on the fresh paths."""
    found = {name: change.found for name, change in changes.items()}
    for limit in Limit.all_of(settings) if winner.meets_limits else ():
        if limit.excess(found, margin=-BEYOND_CHANCE) > 0:
            yield (
                f"The best hedge meets {limit.key} = {limit.bound:g} on the search's paths, but on the fresh ones its "
                f"{limit.figure} is {found[limit.figure].value:.4g}. Raise optimise.margin or optimise.paths, or "
                "tighten the limit."
            )


def bet_caveats(settings: OptimiseSettings, changes: Mapping[str, Change], scenarios: Scenarios) -> Iterator[str]:
    """Yield a caveat if much of a gain in the tail comes from the scenarios' risk premia, and not from hedging."""
    if scenarios.risk_neutral or not settings.objective.startswith(("cte", "var", "vm21", "economic", "mean")):
        return
    gain = -settings.sign * changes[settings.objective].change.value
    mean, costs = changes["mean"].change, changes["costs"].change
    before_costs = mean.value + costs.value
    if gain > 0 and before_costs > max(BET_SHARE * gain, BEYOND_CHANCE * (mean.error or 0.0)):
        yield (
            f"Before costs, the best hedge raises the mean P&L by {before_costs / gain:.0%} of its gain in "
            f"{settings.objective}. That rise is a risk premium which the scenarios pay for an open position, and is "
            "no more certain than they are. To seek the least risk alone, minimise sd or give it a limit."
        )


def _miss(limit: Limit, trials: list[Trial], nearest: Trial, margin: float) -> str:
    """Say how the nearest trial misses a limit."""
    value = nearest.figures[limit.figure].value
    is_met_alone = any(limit.excess(trial.figures, margin) <= 0 for trial in trials[1:])
    others = " Some trials meet that limit, but break another." if is_met_alone else ""
    within = f", with a margin of {margin:g} standard errors" if margin else ""
    return f"Its {limit.figure} is {value:.4g}, and {limit.key} is {limit.bound:g}{within}.{others}"

"""Which fits a plan's pairings need, on how many paths, and the plan that records their lessons."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from riskplatform.config.schema import Study
from riskplatform.hedging import Fitted, Pairing, Plan, Programme, Strategy
from riskplatform.hedging.fitted.rule import FittedRule
from riskplatform.hedging.plan import Cover, StreamKey
from riskplatform.studies.experiment.horizon import horizon_of

STUDY_PATHS_A_FIT_PATH = 4
FEWEST_USUAL_PATHS = 1000
MOST_USUAL_POINTS = 2_000_000
"""By default a fit has a path for each four of the study's. It has at least the fewest, but otherwise no more than
makes the most points on all its rebalancing dates. Then it takes less time than the study, and about 100 MB."""
MOST_TOGETHER = 4
"""So many fits share one projection. The lessons of them all are in memory at once."""


class FitGroup(NamedTuple):
    """Fits that are made on the same paths. In each pairing, policyholders do as the strategy assumes."""

    fit_on: str
    n_paths: int
    pairings: list[Pairing]


def fit_paths(study: Study, strategy: Fitted) -> int:
    """Return the number of scenarios that a strategy asks to be fitted on."""
    if strategy.fit_paths:
        return strategy.fit_paths
    years = horizon_of(study) or study.proxy_contract.maturity
    n_dates = (strategy.per_year or study.simulation.steps_per_year) * years
    usual = min(study.simulation.paths // STUDY_PATHS_A_FIT_PATH, int(MOST_USUAL_POINTS / n_dates))
    return max(usual, FEWEST_USUAL_PATHS)


def in_full(strategy: Strategy) -> Strategy:
    """Return a fitted strategy without its ratio and its band, on which its fit does not depend."""
    return strategy.model_copy(update={"ratio": 1.0, "band": 0.0}) if isinstance(strategy, Fitted) else strategy


def fits_of(pairing: Pairing) -> list[Pairing]:
    """Return the pairings on which a pairing's hedges are fitted."""
    if not isinstance(pairing.strategy, Fitted):
        return []
    assumed = [pairing.assumed] if pairing.strategy.netted else [part.assumed for _, part in pairing.parts]
    return [Pairing(behaviour, in_full(pairing.strategy), behaviour) for behaviour in assumed]


def fit_groups(study: Study, pairings: Iterable[Pairing], done: Iterable[Pairing] = ()) -> list[FitGroup]:
    """Return the fits that some pairings need, but for those that are `done`."""
    known = set(done)
    by_paths: dict[tuple[str, int], list[Pairing]] = {}
    for each in dict.fromkeys(fit for pairing in pairings for fit in fits_of(pairing) if fit not in known):
        assert isinstance(each.strategy, Fitted)
        by_paths.setdefault((each.strategy.fit_on, fit_paths(study, each.strategy)), []).append(each)
    return [
        FitGroup(fit_on, n_paths, fits[first : first + MOST_TOGETHER])
        for (fit_on, n_paths), fits in by_paths.items()
        for first in range(0, len(fits), MOST_TOGETHER)
    ]


def lesson_plan(
    plan: Plan, fits: Sequence[Pairing], programme_for: Callable[[Strategy, int | None], Programme]
) -> Plan:
    """Return the plan in which each fit has one cover for each member, or one for them all if it is netted."""
    members = range(len(plan.sizes))

    def cover(fit: Pairing, member: int | None) -> Cover:
        covered = members if member is None else [member]
        streams = [(weight, StreamKey(each, rule, rule)) for each in covered for weight, rule in fit.assumed.parts]
        return Cover(tuple(streams), programme_for(fit.strategy, member))

    covers = [[(1.0, cover(fit, member)) for member in ([None] if fit.strategy.netted else members)] for fit in fits]
    return replace(plan, pairings=fits, covers=covers)


def with_rules(plan: Plan, rules: dict[Pairing, list[FittedRule]]) -> Plan:
    """Return the plan with each fitted programme given its rule. `rules` has those of each fit's covers, in order."""
    taught: dict[tuple[Programme, FittedRule], Programme] = {}

    def with_rule(pairing: Pairing, cover: Cover) -> Cover:
        if not isinstance(pairing.strategy, Fitted):
            return cover
        _, stream = cover.streams[0]
        netted = pairing.strategy.netted
        (fit,) = fits_of(pairing if netted else Pairing(stream.actual, pairing.strategy, stream.assumed))
        rule = rules[fit][0 if netted else stream.member]
        programme = taught.setdefault((cover.programme, rule), replace(cover.programme, rule=rule))
        return cover._replace(programme=programme)

    covers = [
        [(weight, with_rule(pairing, cover)) for weight, cover in of_pairing]
        for pairing, of_pairing in zip(plan.pairings, plan.covers, strict=True)
    ]
    return replace(plan, covers=covers)

"""The dates on which a study's paths stop."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from riskplatform.config.schema import Study
from riskplatform.errors import InputError
from riskplatform.generators.stepped import SLACK
from riskplatform.hedging import Strategy
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import Timeline, among, regular_dates

MOST_DATES = 100_000
WEEKS_A_YEAR = 52


class _Stops(NamedTuple):
    """Some dates, with the study key that asks for them, which a refusal names."""

    key: str
    dates: Floats


def timeline_of(studies: Sequence[Study], others: Iterable[Strategy] = (), also: Iterable[float] = ()) -> Timeline:
    """Return the decision dates, with further stops wherever something else happens.

    Parameters
    ----------
    studies
        One for each contract. They differ in nothing else.
    others
        Strategies besides the studies' own, on whose dates the paths stop too.
    also
        Further times at which to stop.
    """
    others = list(others)
    stops = [np.fromiter(also, float)]
    asked: list[_Stops] = []
    for study in studies:
        needed = [*_contract_stops(study), *_trading_stops(study, others)]
        _require_on_source(study, needed)
        asked += needed
        stops += [np.array([study.contract.maturity]), _fee_dates(study), *(dates for _, dates in needed)]
    end = max(study.contract.maturity for study in studies)
    timeline = Timeline.regular(end, studies[0].simulation.steps_per_year, also=np.concatenate(stops))
    _require_few_enough(timeline, asked)
    return timeline


def block_timeline(study: Study, others: Iterable[Strategy] = (), also: Iterable[float] = ()) -> Timeline:
    """Return a block's months, on which its policyholders decide, with further stops wherever a hedge trades.

    `others` and `also` are as for `timeline_of`.
    """
    end = study.portfolio.months / 12
    months = regular_dates(end, 12)
    steps = _Stops("simulation.steps_per_year", regular_dates(end, study.simulation.steps_per_year))
    between = [
        _Stops(key, dates[~among(dates, months)]) for key, dates in (steps, *_trading_stops(study, list(others)))
    ]
    if any(dates.size for _, dates in between):
        _require_on_source(study, between)
    stops = [np.fromiter(also, float), *(dates for _, dates in between)]
    timeline = Timeline.regular(end, 12, also=np.concatenate(stops))
    _require_few_enough(timeline, between)
    return timeline


def timeline_with(study: Study, others: Iterable[Strategy], for_capital: bool = False) -> Timeline:
    """Return the dates of a study of contracts or of a block, if the paths also stop for some `others`."""
    return block_timeline(study, others) if study.block else timeline_of(study.one_by_one(for_capital), others)


def most_trades_a_year(study: Study) -> float:
    """Return the highest frequency among the dates and the hedges of a study that is ready `for_hedging`."""
    return max([study.simulation.steps_per_year, *(strategy.per_year or 0 for strategy in study.strategies.values())])


def _require_few_enough(timeline: Timeline, asked: list[_Stops]) -> None:
    end = timeline.times[-1]
    n_steps = timeline.times.size - 1
    if n_steps > MOST_DATES:
        busiest = max(asked, key=lambda stops: stops.dates.size)
        raise InputError(
            f"The paths would stop on {n_steps:,} dates in {end:g} years, but can stop on at most {MOST_DATES:,}. "
            f"{busiest.key} asks for the most of them. Change that."
        )


def _contract_stops(study: Study) -> list[_Stops]:
    """Return the policyholder's decision dates, and those of the contract's own events."""
    contract = study.contract
    term = contract.maturity
    events = [event for event in contract.events() if event.time < term]
    withdrawals = contract.withdrawal_dates(np.array([0, term]))[:-1]
    times_by_key = {
        "contract.withdrawal.per_year": [date.time for date in withdrawals],
        "contract.fee.per_year": [event.time for event in events if event.fees],
        "contract.term": [event.time for event in events if event.renews],
        "contract.mortality, whose deaths are settled monthly,": [event.time for event in events if event.dying],
    }
    if contract.duration:  # a date that counts from issue may fit but for that
        times_by_key = {f"{key.rstrip(',')}, with contract.duration,": times for key, times in times_by_key.items()}
    anniversaries = [event.time for event in events if event.anniversary]
    times_by_key["contract.duration" if contract.duration else "An anniversary"] = anniversaries
    decisions = _Stops("simulation.steps_per_year", regular_dates(term, study.simulation.steps_per_year))
    return [decisions, *(_Stops(key, np.array(times)) for key, times in times_by_key.items())]


def _trading_stops(study: Study, others: Sequence[Strategy]) -> list[_Stops]:
    """Return each strategy's rebalancing dates, and its instruments' rolls."""
    term = study.proxy_contract.maturity
    keyed = [(f"strategies.{name}", strategy) for name, strategy in study.strategies.items()]
    keyed += [("sweep.strategies", strategy) for strategy in others]
    stops = []
    for key, strategy in keyed:
        if strategy.per_year:
            stops.append(_Stops(f"{key}.per_year", regular_dates(term, strategy.per_year)))
        for name, instrument in strategy.traded(study.market, term).items():
            stops.append(_Stops(f"{key}.instruments.{name}.roll", instrument.rolls(term)))
    return stops


def _require_on_source(study: Study, needed: list[_Stops]) -> None:
    """Refuse a stop that falls between the dates of a source that has dates of its own."""
    world = study.real_world
    source_dates = world.own_dates
    if source_dates is None:
        return
    slack = SLACK * float(np.diff(source_dates).min())
    if study.contract and study.contract.maturity < source_dates[1] - slack:
        raise InputError(
            f"contract.maturity is {study.contract.maturity:.4g}, but real_world.generator = "
            f"{world.generator!r} says nothing of the risk within its first step of {source_dates[1]:.4g} years. "
            'Use the generator "model".'
        )
    for key, dates in needed:
        covered = dates[dates < min(source_dates[-1], study.simulation.horizon or np.inf)]
        next_source_dates = source_dates[np.searchsorted(source_dates, covered - slack)]
        astray = covered[next_source_dates > covered + slack]
        if astray.size:
            raise InputError(
                f"{key} needs a stop at year {astray[0]:.4g}, but real_world.generator = "
                f"{world.generator!r} has only {world.own_frequency:.4g} dates a year. "
                "Make it fit those, or leave it out."
            )


def _fee_dates(study: Study) -> Floats:
    """Return the dates on which a fee that varies is followed: at least weekly, or all that the source has."""
    fee, term, world = study.contract.fee, study.contract.maturity, study.real_world
    varies = fee.reads_account or (fee.reads_vix and study.market.factor)
    if fee.per_year or not varies:
        return np.zeros(0)
    source_dates = world.own_dates
    if source_dates is None:
        steps_per_year = study.simulation.steps_per_year
        return regular_dates(term, steps_per_year * math.ceil(WEEKS_A_YEAR / steps_per_year))
    dates = source_dates[source_dates < term - SLACK * source_dates[1]]
    per_year = world.own_frequency
    unrounded = np.rint(dates * per_year) / per_year  # a file may have rounded its even dates
    return np.asarray(np.where(np.abs(dates - unrounded) < SLACK / per_year, unrounded, dates))

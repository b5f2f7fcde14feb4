"""The dates on which a study's paths stop."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from riskplatform.config.schema import Study
from riskplatform.errors import InputError
from riskplatform.generators.stepped import SLACK
from riskplatform.hedging import Strategy
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import Timeline, regular_dates

MOST_DATES = 100_000


def timeline_of(studies: Sequence[Study], others: Iterable[Strategy] = (), also: Iterable[float] = ()) -> Timeline:
    """The decision dates, with further stops wherever something else happens. The studies differ in their contracts."""
    per_year, stops, others = studies[0].simulation.steps_per_year, [np.fromiter(also, float)], list(others)
    wanted: list[tuple[str, Floats]] = []
    for study in studies:
        wanted += (needed := _needed(study, others))
        _require_on_source(study, needed)
        stops += [np.array([study.contract.maturity]), _fee_dates(study), *(dates for _, dates in needed)]
    end = max(study.contract.maturity for study in studies)
    timeline = Timeline.regular(end, per_year, also=np.concatenate(stops))
    if (n_steps := timeline.times.size - 1) > MOST_DATES:
        key = max(wanted, key=lambda each: each[1].size)[0]
        raise InputError(
            f"The paths would stop on {n_steps:,} dates in {end:g} years, but can stop on at most {MOST_DATES:,}. "
            f"{key} asks for the most of them. Change that."
        )
    return timeline


def _needed(study: Study, others: Sequence[Strategy]) -> list[tuple[str, Floats]]:
    """Dates, by what asks for them."""
    contract, term = study.contract, study.contract.maturity
    found = [("simulation.steps_per_year", regular_dates(term, study.simulation.steps_per_year))]
    events = [event for event in contract.events() if event.time < term]
    own = {
        "contract.withdrawal.per_year": [date.time for date in contract.withdrawal_dates(np.array([0, term]))[:-1]],
        "contract.fee.per_year": [event.time for event in events if event.fees],
        "contract.term": [event.time for event in events if event.renews],
        "contract.mortality, whose deaths are settled monthly,": [event.time for event in events if event.dying],
    }
    if contract.duration:  # a date that counts from issue may fit but for that
        own = {f"{key.rstrip(',')}, with contract.duration,": dates for key, dates in own.items()}
    own["contract.duration" if contract.duration else "An anniversary"] = [e.time for e in events if e.anniversary]
    found += [(key, np.array(dates)) for key, dates in own.items()]
    named = [(f"strategies.{name}", each) for name, each in study.strategies.items()]
    for key, strategy in (*named, *(("sweep.strategies", each) for each in others)):
        found += [(f"{key}.per_year", regular_dates(term, strategy.per_year))] if strategy.per_year else []
        traded = strategy.traded(study.market, term)
        found += [(f"{key}.instruments.{name}.roll", each.rolls(term)) for name, each in traded.items()]
    return found


def _require_on_source(study: Study, needed: list[tuple[str, Floats]]) -> None:
    if (own := study.real_world.own_dates) is None:
        return
    slack = SLACK * float(np.diff(own).min())
    if study.contract.maturity < own[1] - slack:
        raise InputError(
            f"contract.maturity is {study.contract.maturity:.4g}, but real_world.generator = "
            f"{study.real_world.generator!r} says nothing of the risk within its first step of {own[1]:.4g} years. "
            'Use the generator "model".'
        )
    for key, dates in needed:
        within = dates[dates < own[-1]]
        if (astray := within[own[np.searchsorted(own, within - slack)] > within + slack]).size:
            raise InputError(
                f"{key} needs a stop at year {astray[0]:.4g}, but real_world.generator = "
                f"{study.real_world.generator!r} has only {study.real_world.own_frequency:.4g} dates a year. "
                "Make it fit those, or leave it out."
            )


def _fee_dates(study: Study) -> Floats:
    """A fee that varies is followed at least weekly, or on every date that the source has."""
    fee, term, world = study.contract.fee, study.contract.maturity, study.real_world
    if fee.per_year or not (fee.reads_account or (fee.reads_vix and study.market.factor)):
        return np.zeros(0)
    if (own := world.own_dates) is None:
        return regular_dates(term, study.simulation.steps_per_year * math.ceil(52 / study.simulation.steps_per_year))
    dates, per_year = own[own < term - SLACK * own[1]], world.own_frequency
    exact = np.rint(dates * per_year) / per_year  # of even dates that a file has rounded
    return np.asarray(np.where(np.abs(dates - exact) < SLACK / per_year, exact, dates))

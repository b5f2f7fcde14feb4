"""The periods over which the monthly solver steps, and the dates on which policyholders decide."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from riskplatform.inforce.contract_batch import MONTH_ROUNDING
from riskplatform.inforce.policy_batch import PolicyBatch
from riskplatform.numerics.arrays import Floats, Integers

MONTHS_IN_FULL = 3
"""No month is skipped until every policy has run this long, so that today's slopes see no lumped lapses."""
SHORTEST_WITH_SKIPS = 60
"""Nor is any if the policies have fewer months than this to run, since that would cost accuracy and save little."""


@dataclass(frozen=True, eq=False)
class Calendar:
    """A period is a month since issue, a part of one, or several in which nothing happens but deaths and lapses."""

    first_month: int
    stops: Integers
    """The whole months that start or end a period."""
    dates: Floats
    """The start of each period and the end of the last, as months since issue."""
    years: Floats
    """Each period's length."""
    skipped_years: Floats
    """Each period's length up to its last month. It is zero unless the period spans several."""
    since_decision: Floats
    """The years that a decision covers, if policyholders take one as the period starts. Otherwise it is zero."""
    first_periods: Integers
    """By month from the first, the number of the first period that starts in it or later."""

    @classmethod
    def of(
        cls, batch: PolicyBatch, decisions: Floats, other_stops: Floats | None = None, stops_a_year: int = 12
    ) -> Self:
        """Return the calendar that stops on whole months, and on these dates, which are months since issue.

        With fewer than twelve `stops_a_year`, it skips some of the quiet months, and any decisions in them.
        """
        months = np.arange(batch.first, batch.last + 1)
        stops = _stops(batch, months, stops_a_year)
        decisions = _snapped(decisions)
        if stops.size < months.size:
            decisions = decisions[np.isin(np.floor(decisions), stops) & np.isin(np.ceil(decisions), stops)]
        dates = np.concatenate([stops.astype(float), decisions, np.zeros(0) if other_stops is None else other_stops])
        dates = np.unique(_snapped(dates).clip(batch.first, batch.last))
        dates = dates[np.diff(dates, prepend=-1.0) > MONTH_ROUNDING]
        times = np.array([batch.time(date) for date in dates.tolist()])
        years = np.diff(times)

        skipped_years = np.zeros(years.size)
        long_periods = np.flatnonzero(np.diff(dates) > 1)
        last_months = [batch.time(end - 1) for end in dates[long_periods + 1].tolist()]
        skipped_years[long_periods] = last_months - times[long_periods]

        deciding = np.union1d(0, np.searchsorted(dates, decisions - MONTH_ROUNDING))
        since_decision = np.zeros(dates.size + 1)
        since_decision[deciding[1:]] = np.diff(times[deciding.clip(max=dates.size - 1)])
        since_decision[long_periods + 1] -= skipped_years[long_periods]
        first_periods = np.searchsorted(dates, months)
        return cls(batch.first, stops, dates, years, skipped_years, since_decision[: years.size], first_periods)

    def period_starting(self, month: int) -> int:
        """Return the number of the period that starts on one of the `stops`."""
        return int(self.first_periods[month - self.first_month])

    def periods_in(self, month: int) -> range:
        """Return the numbers of the periods from one of the `stops` to the next."""
        return range(self.period_starting(month), self.period_starting(month + 1))

    def by_period(self, running_total: Floats) -> Floats:
        """Return what a total (month, policy) gains in each period. Within a month it grows evenly."""
        months = self.dates - self.first_month
        whole = months.astype(np.int64)
        on_dates = running_total[whole]
        if (months != whole).any():
            following = running_total[np.minimum(whole + 1, len(running_total) - 1)]
            on_dates = on_dates + (months - whole)[:, None] * (following - on_dates)
        return np.diff(on_dates, axis=0)


def even_dates(batch: PolicyBatch, per_month: int) -> Floats:
    """Return so many dates in each of a batch's months, as months since issue."""
    return np.arange(batch.first * per_month, batch.last * per_month) / per_month


def _stops(batch: PolicyBatch, months: Integers, stops_a_year: int) -> Integers:
    if batch.last - batch.starts.max() < SHORTEST_WITH_SKIPS:
        return months
    is_early = months <= batch.starts.max() + MONTHS_IN_FULL
    is_regular = months * stops_a_year % 12 < stops_a_year
    has_change = np.isin(months, list(batch.months_of_change))
    return np.asarray(months[is_early | is_regular | has_change])


def _snapped(dates: Floats) -> Floats:
    return np.where(np.abs(dates - dates.round()) < MONTH_ROUNDING, dates.round(), dates)

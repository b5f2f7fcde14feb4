"""Which policies of a batch each month concerns, and on which of the paths' dates.

A batch moves in months since issue, so that its policies share their anniversaries. The paths move in dates from today.
So in one month of a batch each policy is on a date of its own.
"""

from collections.abc import Iterator, Set
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riskplatform.inforce.batch import Batch
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.timeline import INSTANT


class Live(NamedTuple):
    """Some policies of a batch, each on a date of the paths. A policy is listed once for each of its dates."""

    rows: Integers
    dates: Integers


class MonthRows(NamedTuple):
    """The policies that one month since issue concerns."""

    month: int
    present: Live
    """All that are in force in it, from those for which it is today to those that end."""
    aged: Live
    """The present policies for which it is after today."""
    staying: Live
    """The present policies that do not end in it."""
    deciding: Live
    """The policies that have aged and that do not end."""
    new: Live
    """The policies for which it is today."""
    ending: Live
    between: Live
    """The staying policies, on each date that the paths have before the next month."""
    n_months: int
    """The months since the last one that was listed. It is 1, unless quiet months are skipped."""


class Calendar:
    """How the dates of some paths fall among the months from today.

    Attributes
    ----------
    month_dates
        The number of each whole month's date.
    month_openings
        For each date, the number of the last whole month's date, which may be its own.
    shares
        For each date, the part of a month that has passed since then.
    """

    def __init__(self, times: Floats) -> None:
        months = np.floor(12 * (times + 2 * INSTANT)).astype(np.int64)
        self.month_dates = np.searchsorted(months, np.arange(months[-1] + 1))
        if not np.allclose(times[self.month_dates], np.arange(months[-1] + 1) / 12, rtol=0, atol=2 * INSTANT):
            raise ValueError("The paths of a block must stop on every whole month.")
        self.month_openings = self.month_dates[months]
        self.shares = 12 * (times - times[self.month_openings])
        self._n_between = np.diff(self.month_dates, append=times.size) - 1

    @property
    def has_dates_between(self) -> bool:
        """Whether any date is not a whole month."""
        return bool(self._n_between.any())

    def quiet_months(self, batch: Batch) -> set[int]:
        """Return the months that have no fee, step or withdrawal, and are no policy's last.

        Paths that have dates between their months have none.
        """
        if self.has_dates_between:
            return set()
        return set(range(batch.first, batch.last)) - batch.eventful - set(self._stops(batch).tolist())

    def months_of(self, batch: Batch, skipped: Set[int] = frozenset()) -> Iterator[MonthRows]:
        """Yield the months in which a batch has policies, until each has ended or has reached the last date.

        Only `quiet_months` can be `skipped`.
        """
        starts = batch.starts
        stops = self._stops(batch)
        last_months = set(np.unique(stops).tolist())
        changes = {month + after for month in {*np.unique(starts).tolist(), *last_months} for after in (0, 1)}
        months = range(batch.first, max(last_months) + 1)
        listed = [month for month in months if month not in skipped]
        has_dates_between = self.has_dates_between
        nobody = Live(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))
        for previous, month in pairwise([batch.first - 1, *listed]):
            if skipped or month in changes:
                groups = _groups(month, starts, stops, batch.ends)
            if not groups[0].size:
                continue
            dates = self.month_dates.take(month - starts, mode="clip")
            present, aged, staying, deciding, new, ending = (
                Live(rows, dates[rows]) if rows.size else nobody for rows in groups
            )
            between = self._between(staying.rows, month - starts[staying.rows]) if has_dates_between else nobody
            yield MonthRows(month, present, aged, staying, deciding, new, ending, between, month - previous)

    def _stops(self, batch: Batch) -> Integers:
        """Return the month in which each policy ends, or reaches the last date."""
        return np.asarray(np.minimum(batch.ends, batch.starts + self.month_dates.size - 1))

    def _between(self, rows: Integers, months: Integers) -> Live:
        counts = self._n_between[months]
        first_places = np.cumsum(counts) - counts
        dates = np.repeat(self.month_dates[months] + 1 - first_places, counts) + np.arange(counts.sum())
        return Live(np.repeat(rows, counts), dates)


def _groups(month: int, starts: Integers, stops: Integers, ends: Integers) -> list[Integers]:
    """Return the rows of each group of `MonthRows`, from `present` to `ending`."""
    present = (starts <= month) & (month <= stops)
    aged = present & (starts < month)
    staying = present & (month < ends)
    masks = present, aged, staying, aged & staying, present & ~aged, present & ~staying
    return [mask.nonzero()[0] for mask in masks]


def of_rows(array: Floats, rows: Integers) -> Floats:
    """Return some distinct, increasing rows of an array. Neighbours are not copied, so do not change the result."""
    if rows.size and rows[-1] - rows[0] + 1 == rows.size:
        return array[rows[0] : rows[-1] + 1]
    return array[rows]

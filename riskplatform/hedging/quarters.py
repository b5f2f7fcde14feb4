"""Earnings by calendar quarter, when the paths are overlapping windows of history."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from riskplatform.generators.history import DAYS_A_YEAR
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.projection import Part

QUARTERS_BEFORE_NUMPYS_EPOCH = 4 * 1970


@dataclass(frozen=True)
class Quarters:
    """History's earnings by calendar quarter, summed over the contracts, in the money of each date."""

    first: int
    """Quarters since the year 0."""
    parts: Floats
    """(pairing, `Part`, quarter)"""
    hedge_gain: Floats
    """(pairing, quarter)"""
    contracts: Floats
    """(quarter,): those sold and not yet matured, on average."""


class QuarterRecorder:
    """Each path is a contract sold on its start date, and each step counts in the quarter in which it ends."""

    def __init__(self, starts: list[date], times: list[float], n_pairings: int) -> None:
        self._starts = np.array(starts, dtype="datetime64[D]")
        self._times = times
        last_day = starts[-1] + timedelta(days=round(times[-1] * DAYS_A_YEAR))
        first = _quarter_of(starts[0])
        n_quarters = _quarter_of(last_day) - first + 1
        self.quarters = Quarters(
            first=first,
            parts=np.zeros((n_pairings, len(Part), n_quarters)),
            hedge_gain=np.zeros((n_pairings, n_quarters)),
            contracts=np.zeros(n_quarters),
        )
        self._earned: Floats | float = 0.0
        self._gained: Floats | float = 0.0

    def add(self, date_number: int, earned: Floats, gained: Floats, discount: Floats) -> None:
        """Add the step that ends on a date, from the earnings by part and the hedge's gains so far."""
        totals = self.quarters
        time = self._times[date_number]
        step = time - self._times[max(date_number - 1, 0)]
        months = (self._starts + round(time * DAYS_A_YEAR)).astype("datetime64[M]").astype(np.int64)
        quarter_by_path: Integers = months // 3 + QUARTERS_BEFORE_NUMPYS_EPOCH - totals.first
        first_paths = np.flatnonzero(np.diff(quarter_by_path, prepend=-1))  # the starts are in order
        for total, by_path in (
            (totals.parts, (earned - self._earned) / discount),
            (totals.hedge_gain, (gained - self._gained) / discount),
            (totals.contracts, np.full(discount.size, 4 * step)),
        ):
            total[..., quarter_by_path[first_paths]] += np.add.reduceat(by_path, first_paths, axis=-1)
        self._earned = earned
        self._gained = gained


def _quarter_of(day: date) -> int:
    return 4 * day.year + (day.month - 1) // 3

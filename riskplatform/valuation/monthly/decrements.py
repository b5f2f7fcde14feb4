"""When the deaths and the lapses of each period are taken.

Those that happen inside a period are shared between its two ends, as by the trapezoidal rule. That is of second order
in the period's length, like the market's own step.
"""

from typing import NamedTuple, Self

import numpy as np

from riskplatform.contracts.events import TINY
from riskplatform.inforce.policy_batch import PolicyBatch
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.monthly.calendar import Calendar


class Deaths(NamedTuple):
    """The chances of dying as each period starts and as it ends, shaped (period, policy)."""

    opening: Floats
    closing: Floats

    @classmethod
    def of(cls, batch: PolicyBatch, calendar: Calendar) -> Self:
        """Deaths are settled at the end of each month, so only a period of several has any at its start."""
        opening = np.zeros((calendar.years.size, len(batch)))
        closing = np.zeros_like(opening)
        stops = calendar.stops - batch.first
        last_periods = calendar.first_periods[stops[1:]] - 1
        n_months = np.diff(stops)
        for length in np.unique(n_months).tolist():
            spans = np.flatnonzero(n_months == length)
            alive = np.cumprod(1 - batch.dying[stops[spans] + np.arange(length)[:, None]], axis=0)
            mean_alive = (1 + alive[:-1].sum(axis=0)) / length
            opening[last_periods[spans]] = 1 - mean_alive
            closing[last_periods[spans]] = 1 - alive[-1] / np.maximum(mean_alive, TINY)
        return cls(opening, closing)


class LapseYears(NamedTuple):
    """The years of lapses that are taken at three points of each period."""

    deciding: Floats
    """As it starts, after that date's events. Today's figures are read just after these have left."""
    opening: Floats
    """Then, still at its start."""
    closing: Floats
    """At its end, before that date's events."""
    ahead: Floats
    """The part of `deciding` that belongs to the period itself, and not to earlier ones."""

    @classmethod
    def of(cls, batch: PolicyBatch, calendar: Calendar, at_any_instant: bool) -> Self:
        """Lapses happen `at_any_instant`, or else on the calendar's decisions and on any months that it skips.

        Where nothing comes between the lapses around a long period's start or end, they are taken together.
        """
        opening = (calendar.years if at_any_instant else calendar.skipped_years) / 2
        closing = opening.copy()
        deciding = np.zeros_like(opening) if at_any_instant else calendar.since_decision.copy()

        is_long = calendar.skipped_years > 0
        ahead = np.where(is_long, opening, 0.0)
        opening -= ahead
        is_quiet = ~np.isin(calendar.dates[1:-1], list(batch.months_of_change))
        before_quiet_date = np.flatnonzero(is_long[:-1] & is_quiet)
        deciding[before_quiet_date + 1] += closing[before_quiet_date]
        closing[before_quiet_date] = 0.0
        return cls(deciding + ahead, opening, closing, ahead)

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

        Monthly lapses around a date with no event are taken together, between its closing and its opening deaths. The
        first then meet too many policies and the second too few, by amounts that cancel.
        """
        none = np.zeros_like(calendar.years)
        if at_any_instant:
            return cls(deciding=none, opening=calendar.years / 2, closing=calendar.years / 2, ahead=none)
        half_of_skipped = calendar.skipped_years / 2
        ends_quietly = ~np.isin(calendar.dates[1:], list(batch.months_of_change))
        deciding = calendar.since_decision + half_of_skipped
        deciding[1:] += (half_of_skipped * ends_quietly)[:-1]
        return cls(deciding, opening=none, closing=half_of_skipped * ~ends_quietly, ahead=half_of_skipped)

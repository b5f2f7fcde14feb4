"""Telling the user how long a long run will take, and how to shorten it."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from riskplatform.studies.forecast.clock import Clock

LONG_RUN = 30.0
"""A run that is expected to take fewer seconds than this is not announced."""
SECONDS_OF_SILENCE = 10.0
"""After this long, a run says that it is long even if it cannot yet tell how long."""
CHANGE_WORTH_TELLING = 1.5
SECONDS_BETWEEN_CORRECTIONS = 15.0
"""The expected time is stated again when it has changed by that factor, but no more often than this."""
FIRST_REMINDER = 60.0
LONGEST_BETWEEN_REMINDERS = 3600.0
"""A log has no bar, so it is told the time left at intervals that double between these numbers of seconds."""


class Forecaster:
    """Decides what to say of a run's time, and when.

    Parameters
    ----------
    clock
        The clock that follows the run.
    advice
        Returns the sentences that say how to shorten the run.
    started
        When the run began, by `now`.
    now
        Returns the time in seconds. It should stand still while kernels compile, which is announced separately.
    """

    def __init__(
        self, clock: "Clock", advice: Callable[[], str], started: float, now: Callable[[], float] = time.monotonic
    ) -> None:
        self.clock = clock
        self._advice = advice
        self._started = started
        self._now = now
        self._advised = False
        self._stated_total: float | None = None
        self._last_spoke = -math.inf
        self._reminder_interval = FIRST_REMINDER

    def seconds_left(self) -> float | None:
        """Return the time that the rest of the run will take, or None if a part of it cannot be told yet."""
        parts = list(self.clock.seconds_left().values())
        return None if None in parts else sum(part or 0.0 for part in parts)

    def news(self, reminding: bool) -> str | None:
        """Return what is due to be said now, if anything. With `reminding`, that includes the time left."""
        elapsed = self._now() - self._started
        if elapsed < self.clock.seconds_to_settle:
            return None
        left = self.seconds_left()
        sentence = self._while_unknown(elapsed) if left is None else self._once_known(elapsed, left, reminding)
        if sentence is None:
            return None
        self._last_spoke = elapsed
        if self._advised:
            return sentence
        self._advised = True
        return f"{sentence} {self._advice()}".strip()

    def _while_unknown(self, elapsed: float) -> str | None:
        if self._advised:
            return None
        at_least = elapsed + sum(part or 0.0 for part in self.clock.seconds_left().values())
        unknown = "cannot be told until the first solve ends, because it depends on how fine the grid must be."
        if at_least >= LONG_RUN:
            return f"This run will take about {in_words(at_least)}, and also the time to solve. That {unknown}"
        return f"This run is still solving. Its time {unknown}" if elapsed >= SECONDS_OF_SILENCE else None

    def _once_known(self, elapsed: float, left: float, reminding: bool) -> str | None:
        total = elapsed + left
        if self._stated_total is None:
            if total < LONG_RUN or left < SECONDS_OF_SILENCE:
                return None
            self._stated_total = total
            return f"This run will take about {in_words(total)}."
        silence = elapsed - self._last_spoke
        change = max(total / self._stated_total, self._stated_total / total)
        if left < SECONDS_OF_SILENCE:
            return None
        if change >= CHANGE_WORTH_TELLING and silence >= SECONDS_BETWEEN_CORRECTIONS:
            self._stated_total = total
            return f"At its present speed, this run will take about {in_words(total)}, with {in_words(left)} left."
        if reminding and silence >= self._reminder_interval:
            self._reminder_interval = min(2 * self._reminder_interval, LONGEST_BETWEEN_REMINDERS)
            return f"About {in_words(left)} left."
        return None


def in_words(seconds: float) -> str:
    """Return a duration in the largest unit of which it has two or more, and no more exactly than a forecast is."""
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            count = seconds / length
            return f"{round(2 * count) / 2:g} {unit}" if count < 5 else f"{float(f'{count:.2g}'):,.0f} {unit}"
    return f"{max(5 * round(seconds / 5), 5)} seconds"

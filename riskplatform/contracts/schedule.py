"""A contract's dates, which count from issue, in years from today."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskplatform.contracts.mortality import Mortality
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT

DEATHS_PER_YEAR = 12


class Event(NamedTuple):
    """What falls due on one date, ahead of any withdrawal or surrender."""

    time: float
    dying: float
    """The share of the policies in force that have died since deaths were last settled."""
    fees: bool
    """Whether fees are taken."""
    anniversary: bool
    """Whether it is an anniversary of a base that ratchets or rolls up yearly."""
    renews: bool

    @property
    def steps(self) -> bool:
        """Whether the base may step."""
        return self.anniversary or self.renews

    @property
    def settles(self) -> bool:
        """Whether it changes the policies that survive."""
        return self.fees or self.steps


def dates_passed(duration: float, per_year: float) -> int:
    """Count the dates, `per_year` times a year from issue, that have passed. One that is due today has passed."""
    return math.floor((duration + INSTANT) * per_year)


def dates_ahead(duration: float, end: float, per_year: float) -> Floats:
    """Return the times from today of the dates that come `per_year` times a year from issue, up to and with `end`."""
    numbers = np.arange(dates_passed(duration, per_year), dates_passed(duration + end, per_year)) + 1.0
    return numbers / per_year - duration


class Life(NamedTuple):
    """An insured life, as it is today. Without `mortality`, it never dies."""

    mortality: Mortality | None
    male: bool
    age: float
    duration: float

    def survival(self, times: Floats) -> Floats:
        """Return the chance of being alive at some times from today."""
        if not self.mortality:
            return np.ones(times.size)
        alive = self.mortality.survival(np.array([self.male]), np.array([self.age]), np.array([self.duration]), times)
        return np.asarray(alive[0])

    def deaths(self, end: float) -> tuple[Floats, Floats]:
        """Return today and the dates on which deaths are settled, and the share still in force after each."""
        return _deaths(self, end)

    def in_force(self, time: float, later: Floats | float, end: float) -> Floats:
        """Return the share of the policies in force at `time` that deaths leave at `later` times, up to `end`."""
        if not self.mortality:
            return np.ones(())
        dates, alive = self.deaths(end)
        now = alive[np.searchsorted(dates, time + INSTANT) - 1]
        then = alive[np.searchsorted(dates, later + INSTANT) - 1]
        return np.asarray(then / (now or 1.0))


@lru_cache(maxsize=256)
def _deaths(life: Life, end: float) -> tuple[Floats, Floats]:
    months = dates_ahead(life.duration, end - 3 * INSTANT, DEATHS_PER_YEAR) if life.mortality else np.zeros(0)
    dates = np.array([0.0, *months, end])
    return dates, life.survival(dates)

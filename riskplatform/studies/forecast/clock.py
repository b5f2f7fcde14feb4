"""Following a run's work as it is done, to tell how long the rest will take."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum

from riskplatform.numerics.compile_events import compile_timer

SECONDS_BETWEEN_READINGS = 0.2
"""Progress is reported far more often than this, and a long run must not pile the readings up."""


class Work(Enum):
    """The two kinds of work that can make a run long."""

    SOLVING = "solving"
    SIMULATING = "simulating"


class Tally:
    """How much of one kind of work a run has to do, how much it has done, and how fast.

    Parameters
    ----------
    expected
        The size of all the work of this kind.
    seconds_per_unit
        The speed to assume until the run has shown its own, or None if there is no telling.
    patience
        The seconds of work after which the run's own speed counts as much as the assumed one.
    uniform
        Whether all parts of the work are alike. If so only the later half of it is read, which leaves out a slow start,
        and the results that a resumed run merely loads.
    """

    def __init__(self, expected: float, seconds_per_unit: float | None, patience: float, uniform: bool) -> None:
        self.expected = expected
        self.done = 0.0
        self.seconds = 0.0
        self._assumed = seconds_per_unit
        self._patience = patience
        self._uniform = uniform
        self._readings = deque([(0.0, 0.0)])
        self._start = self._readings[0]

    def record(self, done: float, seconds: float) -> None:
        """Note the work that is done so far, and the time that it has taken."""
        self.done = done
        self.seconds = seconds
        if not self._uniform:
            return
        if seconds > self._readings[-1][1] + SECONDS_BETWEEN_READINGS:
            self._readings.append((done, seconds))
        while len(self._readings) > 1 and self._readings[1][1] <= seconds / 2:
            self._readings.popleft()
        self._start = self._readings[0]

    def seconds_left(self) -> float | None:
        """Return the time that the rest will take, or None if nothing tells its speed yet."""
        rest = self.expected - self.done
        if rest <= 0:
            return 0.0
        done_before, seconds_before = self._start
        if self.done <= done_before:
            return None if self._assumed is None else rest * self._assumed
        observed = (self.seconds - seconds_before) / (self.done - done_before)
        if self._assumed is None:
            return rest * observed
        trust = max(self.done / self.expected, self.seconds**2 / (self.seconds**2 + self._patience**2))
        return rest * (trust * observed + (1 - trust) * self._assumed)


class Clock:
    """The tallies of one run. Any thread may read it.

    Parameters
    ----------
    tallies
        One for each kind of work.
    seconds_to_settle
        How far into the run its forecast is first worth stating.
    now
        Returns the time in seconds.
    """

    def __init__(
        self, tallies: Mapping[Work, Tally], seconds_to_settle: float = 0.0, now: Callable[[], float] = time.monotonic
    ) -> None:
        self.tallies = tallies
        self.seconds_to_settle = seconds_to_settle
        self._now = now
        self._advance: Callable[[float], None] | None = None
        self._last_heard: dict[Work, float] = {}

    @contextmanager
    def following(self) -> Iterator[None]:
        """Have the jobs within the context report their `measured` work to this clock."""
        token = _CLOCK.set(self)
        try:
            yield
        finally:
            _CLOCK.reset(token)

    @contextmanager
    def measuring(self, kind: Work, size: float) -> Iterator[None]:
        """Book the time within the context to some work, apart from what is spent on compiling."""
        tally = self.tallies[kind]
        done_before = tally.done
        seconds_before = tally.seconds
        started = self._now()
        with compile_timer() as compiling:

            def advance(share: float) -> None:
                seconds = max(self._now() - started - compiling.seconds, 0.0)
                tally.record(done_before + share * size, seconds_before + seconds)
                self._last_heard = {kind: self._now()}

            self._advance = advance
            self._last_heard = {kind: started}
            try:
                yield
                advance(1.0)
            finally:
                self._advance = None
                self._last_heard = {}

    def advance(self, share: float) -> None:
        """Note that this share of the work that is being measured is done."""
        if advance := self._advance:
            advance(share)

    def seconds_left(self) -> dict[Work, float | None]:
        """Return the time that the rest of each kind of work will take, or None where nothing tells its speed yet."""
        left = {kind: tally.seconds_left() for kind, tally in self.tallies.items()}
        for kind, last_heard in self._last_heard.items():  # work goes on between its reports
            if seconds := left[kind]:
                left[kind] = max(seconds - (self._now() - last_heard), 0.0)
        return left

    def shares(self) -> dict[Work, float]:
        """Return the share of the whole run's time that each kind of work takes, with 1 for one that is unknown."""
        left = self.seconds_left()
        totals = {kind: tally.seconds + (left[kind] or 0.0) for kind, tally in self.tallies.items()}
        whole = math.fsum(totals.values()) or 1.0
        return {kind: 1.0 if left[kind] is None else total / whole for kind, total in totals.items()}


_CLOCK = ContextVar[Clock | None]("clock", default=None)


@contextmanager
def measured(kind: Work, size: float) -> Iterator[Callable[[float], None]]:
    """Tell the run's clock, if it has one, of the work within the context.

    Parameters
    ----------
    kind
        The kind of work.
    size
        The number of solves, each of a contract or of one policy, or else a figure from `sizes`.

    Yields
    ------
    A function that takes the share done. Work that reports its share as the run's progress need not call it.
    """
    clock = _CLOCK.get()
    if clock is None or size == 0:
        yield lambda _share: None
        return
    with clock.measuring(kind, size):
        yield clock.advance

"""What some paths teach a fitted hedge: what was known on each rebalancing date, and what then happened."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from riskplatform.hedging.fitted.rule import Observation, divided
from riskplatform.hedging.fitted.trader import observe, sizes_of
from riskplatform.hedging.hedger import HedgedStream, Hedger
from riskplatform.hedging.plan import Plan
from riskplatform.hedging.programme import Programme
from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.projection import ProjectedPaths


class Interval(NamedTuple):
    """The time from one rebalancing to the next. The paths are the last axis."""

    seen: Observation
    """As it opened."""
    returns: Floats
    """(instrument, path): what an amount of 1 gained over financing, in the money of the opening date."""
    growth: Floats
    """(instrument, path): the size that this amount had come to, likewise."""
    loss: Floats
    """The rise in the net liability, less the policies' cash flows, discounted to today."""
    weight: Floats
    """Each path's likelihood."""


class Lessons(NamedTuple):
    """The intervals of one hedge. They are kept in single precision, with the arrays of each stacked into one."""

    partners: Integers
    stacked: list[list[Singles]]
    """For each interval, the rows of each chunk of paths."""

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        by_interval = zip(*(part.stacked for part in parts), strict=True)
        return cls(parts[0].partners, [[rows for chunks in of_parts for rows in chunks] for of_parts in by_interval])

    @property
    def n_paths(self) -> int:
        return sum(rows.shape[1] for rows in self.stacked[0])

    def add(self, interval: Interval) -> None:
        seen = interval.seen
        by_instrument = seen.baseline, seen.ratios, interval.returns, interval.growth
        rows = [*by_instrument, seen.signals, seen.scale, seen.vix, interval.loss, interval.weight]
        self.stacked.append([np.vstack(rows, dtype=np.float32)])

    def interval(self, number: int, most_paths: int | None = None) -> Interval:
        """Return one interval, on all the paths or else on the first of the first chunk."""
        chunks = self.stacked[number]
        rows = np.hstack(chunks, dtype=float) if most_paths is None else chunks[0][:, :most_paths].astype(float)
        n_rows = 4 * self.partners.size
        baseline, ratios, returns, growth = rows[:n_rows].reshape(4, self.partners.size, -1)
        scale, vix, loss, weight = rows[-4:]
        seen = Observation(rows[n_rows:-4], baseline, self.partners, ratios, scale, vix)
        return Interval(seen, returns, growth, loss, weight)


def bytes_a_path(programme: Programme, n_dates: int) -> int:
    """Return the most memory that one path of a programme's lessons takes, in a simulation of so many dates."""
    return 4 * (4 * programme.partners.size + 8) * programme.intervals(n_dates).size


def record(plan: Plan, paths: ProjectedPaths, on_date: Callable[[], None]) -> list[Lessons]:
    """Take one chunk through its dates without trading, and return the lessons of each of the plan's covers."""
    hedger = Hedger(plan, paths.start_projections(paths.chunk.size, False), paths.chunk.size)
    recorders = [_Recorder(hedger, hedged) for mix in hedger.mixes for _, hedged in mix]
    for state in paths.states:
        hedger.mark(state)
        for recorder in recorders:
            recorder.add_gains()
        hedger.step_policies()
        for recorder in recorders:
            recorder.close_date()
        on_date()
    return [recorder.lessons for recorder in recorders]


def joined(by_chunk: Iterable[list[Lessons]]) -> list[Lessons]:
    """Return the lessons of each cover on all the chunks."""
    return [Lessons.join(parts) for parts in zip(*by_chunk, strict=True)]


class _Recorder:
    """It follows one contract of each instrument, bought for each unit in force on each rebalancing date."""

    _seen: Observation
    _sizes: Floats
    _marked: Floats
    _gains: Floats
    _contracts: Floats
    """What each unit still holds of that one contract, after any steps up in its benefit base."""

    def __init__(self, hedger: Hedger, hedged: HedgedStream) -> None:
        self._hedger = hedger
        self._hedged = hedged
        self._hedges = [position.hedge for position in hedged.positions]
        self._dates = set(hedged.programme.intervals(hedger.plan.simulated_times.size).tolist())
        self._last_date = max(self._dates)
        self.lessons = Lessons(hedged.programme.partners, [])

    def add_gains(self) -> None:
        """Book the step that the instruments have taken, before the policies take theirs."""
        if not 0 < self._hedger.date <= self._last_date:
            return
        rises = [
            quotes.closing.prices * quotes.closing.state.discount - quotes.before.prices * quotes.before.state.discount
            for quotes in (hedge.quotes for hedge in self._hedges)
        ]
        self._gains += np.vstack(rises) * (self._contracts * self._hedged.stream.units)

    def close_date(self) -> None:
        """Follow the policies' step, and on a rebalancing date close one interval and open the next."""
        hedger = self._hedger
        stream = self._hedged.stream
        if 0 < hedger.date <= self._last_date:
            self._contracts = stream.unit.per_new_unit(self._contracts)
        if hedger.date not in self._dates:
            return
        marked = hedger.marked(self._hedged)
        if hedger.date:
            self.lessons.add(self._closed_interval(self._marked - marked))
        if hedger.date < self._last_date:
            self._marked = marked
            self._seen = observe(self._hedges, hedger.state, hedger.date, stream.units)
            self._sizes = sizes_of(self._hedges)
            self._gains = np.zeros(self._sizes.shape)
            self._contracts = np.ones(marked.size)

    def _closed_interval(self, loss: Floats) -> Interval:
        state = self._hedger.state
        opening_sizes = self._sizes * self._seen.scale
        closing_sizes = np.vstack([hedge.quotes.closing.sizes for hedge in self._hedges])
        closing_sizes = closing_sizes * (self._contracts * self._hedged.stream.units * state.discount)
        weight = np.ones(loss.size) if state.weight is None else state.weight
        return Interval(
            self._seen, divided(self._gains, opening_sizes), divided(closing_sizes, opening_sizes), loss, weight
        )

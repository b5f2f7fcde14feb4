"""Liability streams that are projected once and kept, so that any number of hedges can be tried on them.

A block's projection is already a replay of its sums, which are kept as they are. A contract's yields its stream date by
date, so here it is recorded: on every date, each figure that some hedges ask for today.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.projection.stream import (
    Greek,
    GreekNotKept,
    LiabilityStream,
    ProjectedPaths,
    Projection,
    UnitLiability,
)

_StreamKey = tuple[Behaviour, Behaviour]
"""The actual rule and the assumed behaviour."""
_Readers = dict[Hashable, Callable[[], Floats | None]]
_Tape = dict[Hashable, list[Any]]
"""Each figure of one stream or one unit, by date. It is None on a date that has none."""


class KeptPaths(NamedTuple):
    """A chunk of market paths, with the policies' streams along it."""

    chunk: PathChunk
    states: list[MarketState]
    replays: list[Callable[[int], Projection]]
    """For each member of the study, a function that replays its streams on so many of the first paths."""

    def replayed(self) -> ProjectedPaths:
        """Return the paths as they were when they were projected, but with no attribution and no products."""
        return ProjectedPaths(self.chunk, self.states, lambda n_paths, _: [each(n_paths) for each in self.replays], 0)


@dataclass
class Recording:
    """The figures of one projection's streams on all dates. Streams that share a unit share its tape."""

    streams: dict[_StreamKey, tuple[_Tape, int]] = field(default_factory=dict)
    """Each stream's tape, and the number of its unit."""
    units: list[_Tape] = field(default_factory=list)


class Recorder(Projection):
    """It stands in for a projection while today's hedges are set, to learn what they read. It can then record that."""

    def __init__(self, projection: Projection) -> None:
        self._projection = projection
        self._streams: dict[_StreamKey, _WatchedStream] = {}
        self._units: dict[UnitLiability, _WatchedUnit] = {}
        self._tapes: dict[_WatchedStream | _WatchedUnit, _Tape] = {}

    def stream(self, actual: Behaviour, assumed: Behaviour) -> LiabilityStream:
        stream = self._projection.stream(actual, assumed)
        unit = self._units.setdefault(stream.unit, _WatchedUnit(stream.unit))
        return self._streams.setdefault((actual, assumed), _WatchedStream(stream, unit))

    def step(self, state: MarketState) -> None:
        self._projection.step(state)

    def inherit(self, parents: Integers) -> None:
        raise ValueError("Paths that split cannot be recorded, because every date must have the same ones.")

    def also_read(self, multiples: Sequence[float]) -> None:
        """Record the readings at these multiples of the index too, which a hedge may first need on a later date."""
        for unit in self._units.values():
            for multiple in multiples:
                unit.read(0, multiple)

    def record(self, closes_year: bool) -> None:
        """Keep the current date's figures. If it `closes_year`, those that capital reads are kept too."""
        for unit in self._units.values():
            self._keep(unit, unit.readers, np.float32)  # the surfaces that they come from are no more precise
        for stream in self._streams.values():
            self._keep(stream, stream.readers(closes_year), float)

    def replay(self) -> Callable[[int], Projection]:
        """Return a function that replays all that was recorded, on so many of the first paths."""
        units = list(self._units.values())
        streams = {key: (self._tapes[stream], units.index(stream.unit)) for key, stream in self._streams.items()}
        return partial(_Replay, Recording(streams, [self._tapes[unit] for unit in units]))

    def _keep(self, watched: "_WatchedStream | _WatchedUnit", readers: _Readers, precision: type) -> None:
        tape = self._tapes.setdefault(watched, {})
        for name, read in readers.items():
            figure = read()
            tape.setdefault(name, []).append(None if figure is None else figure.astype(precision))


class _WatchedUnit(UnitLiability):
    def __init__(self, unit: UnitLiability) -> None:
        self._unit = unit
        self.readers: _Readers = {"step_up": lambda: unit.step_up, (0, None, None): partial(unit.read, 0)}

    def read(self, index: int, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        self.readers[index, multiple, bump] = partial(self._unit.read, index, multiple, bump)
        return self._unit.read(index, multiple, bump)

    @property
    def step_up(self) -> Floats | None:
        return self._unit.step_up


class _WatchedStream(LiabilityStream):
    unit: _WatchedUnit

    def __init__(self, stream: LiabilityStream, unit: _WatchedUnit) -> None:
        self.unit = unit
        self._stream = stream
        self._read_today: _Readers = {"units": lambda: stream.units, "cash": lambda: stream.cash}

    def readers(self, closes_year: bool) -> _Readers:
        yearly: _Readers = {"account_value": self._stream.account_value, "servicing": self._stream.servicing}
        return (yearly if closes_year else dict.fromkeys(yearly, lambda: None)) | self._read_today

    @property
    def units(self) -> Floats:
        return self._stream.units

    @property
    def cash(self) -> Floats:
        return self._stream.cash

    def account_value(self) -> Floats:
        self._read_today["account_value"] = self._stream.account_value
        return self._stream.account_value()

    def policies_in_force(self) -> Floats:
        self._read_today["policies_in_force"] = self._stream.policies_in_force
        return self._stream.policies_in_force()

    def servicing(self) -> Floats:
        return self._stream.servicing()


class _Replay(Projection):
    def __init__(self, recording: Recording, n_paths: int) -> None:
        self._date = -1
        self._n_paths = n_paths
        self._paths: Integers | slice = slice(n_paths)
        units = [_ReplayedUnit(partial(self._look_up, tape)) for tape in recording.units]
        self._streams = {
            key: _ReplayedStream(partial(self._look_up, tape), units[unit])
            for key, (tape, unit) in recording.streams.items()
        }

    def stream(self, actual: Behaviour, assumed: Behaviour) -> LiabilityStream:
        return self._streams[actual, assumed]

    def step(self, state: MarketState) -> None:
        self._date += 1

    def inherit(self, parents: Integers) -> None:
        self._paths = np.arange(self._n_paths)[self._paths][parents]

    def _look_up(self, tape: _Tape, name: Hashable) -> Any:
        figure = tape[name][self._date]
        return None if figure is None else np.ascontiguousarray(figure[..., self._paths], dtype=float)


class _ReplayedUnit(UnitLiability):
    def __init__(self, look_up: Callable[[Hashable], Floats]) -> None:
        self._look_up = look_up

    def read(self, index: int, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        try:
            return self._look_up((index, multiple, bump))
        except KeyError:
            raise GreekNotKept(bump or "gamma") from None

    @property
    def step_up(self) -> Floats | None:
        return self._look_up("step_up")


class _ReplayedStream(LiabilityStream):
    def __init__(self, look_up: Callable[[Hashable], Floats], unit: _ReplayedUnit) -> None:
        self.unit = unit
        self._look_up = look_up

    @property
    def units(self) -> Floats:
        return self._look_up("units")

    @property
    def cash(self) -> Floats:
        return self._look_up("cash")

    def account_value(self) -> Floats:
        return self._look_up("account_value")

    def policies_in_force(self) -> Floats:
        return self._look_up("policies_in_force")

    def servicing(self) -> Floats:
        return self._look_up("servicing")

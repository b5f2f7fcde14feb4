"""The hedges that a search may try: the values of each key, and the strategy that a choice of them makes.

All trials share their paths, and so their dates. A key that moves the trading dates, as `per_year` does, therefore
takes only those values whose dates the paths have.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from pydantic import ValidationError

from riskplatform.config.changes import TAGS, key_path, overlaid, setting, value_at
from riskplatform.config.optimise import Value, is_number, is_range
from riskplatform.config.schema import Study
from riskplatform.errors import InputError, suggest
from riskplatform.hedging import Strategy
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import among, merge_dates, regular_dates
from riskplatform.parameters import explain
from riskplatform.studies.experiment.dates import timeline_with

Point = tuple[Value, ...]
"""A value for each of the searched keys."""

STEPS = 200
"""A range is cut into at least so many round steps, so that the winner can be written down exactly."""
STEPS_OF_A_TERM = 25
"""An option's prices are solved again for each term, so terms are tried more coarsely."""
MONTHS_AND_WEEKS = np.union1d(np.arange(1, 1201) / 12, np.arange(1, 13) / 52)
"""The years that a roll or a term may be, if it moves the trading dates."""


@dataclass(frozen=True)
class SearchedKey:
    """One of a strategy's keys, with the values that it may take."""

    name: str
    values: Sequence[Value]
    given: tuple[Value, ...]
    """As the study has it: from and to, or a list of choices."""
    is_continuous: bool = False
    """Whether the values are fine, even steps through a range."""

    def at(self, share: float) -> Value:
        """Return the value that lies this share of the way through the list."""
        return self.values[min(max(math.floor(share * len(self.values)), 0), len(self.values) - 1)]

    def share_of(self, value: Value) -> float:
        """Return how far through the list a value lies, or the nearest to it that the list has."""
        if value in self.values:
            return (self.values.index(value) + 0.5) / len(self.values)
        return float(np.abs(np.array(self.values) - value).argmin() + 0.5) / len(self.values)

    def admits(self, value: Value | None) -> bool:
        """Return whether a value lies in the range, or is one of the choices."""
        if is_range(self.given):
            return value is not None and float(self.given[0]) <= float(value) <= float(self.given[1])
        return value in self.given


class SearchSpace:
    """All the hedges that the `[optimise]` table allows, for a study that is `ready_for_optimise`."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._given = study.optimise.search
        self._label = f"strategies.{study.optimise.strategy}"
        self.start = study.strategies[str(study.optimise.strategy)]
        self._require_known_keys()
        at_ends = {name: [self._with_key(name, value) for value in values] for name, values in self._given.items()}
        self.extremes = list(dict.fromkeys([self.start, *self._on_source(at_ends), *self._by_convention()]))
        """The start, and the hedges at the ends of each key. No trial needs a date or a Greek that these do not."""
        self._times = timeline_with(study, self.extremes, study.optimise.reads_capital).times
        self.keys = [self._searched(name, at_ends[name]) for name in self._given]

    @cached_property
    def start_point(self) -> Point:
        """The starting strategy's values. One that it leaves to a default of its own is None."""
        return tuple(value_at(self.start, key_path(name)) for name in self._given)

    @property
    def size(self) -> int:
        """The number of different points."""
        return math.prod(len(key.values) for key in self.keys)

    def every_point(self) -> Iterator[Point]:
        return product(*(key.values for key in self.keys))

    def point_at(self, shares: Floats) -> Point:
        """Return the point that lies so far through each key's values."""
        return tuple(key.at(share) for key, share in zip(self.keys, shares.tolist(), strict=True))

    def shares_of(self, point: Point) -> Floats:
        return np.array([key.share_of(value) for key, value in zip(self.keys, point, strict=True)])

    def admits(self, point: Point) -> bool:
        return all(key.admits(value) for key, value in zip(self.keys, point, strict=True))

    def named(self, point: Point) -> dict[str, Value]:
        return dict(zip(self._given, point, strict=True))

    def strategy(self, point: Point) -> Strategy | None:
        """Return the hedge at a point, or None if its values do not go together, as a roll beyond a term does not."""
        if point == self.start_point:
            return self.start
        with suppress(InputError):
            strategy = self._changed(self.named(point))
            return strategy if self._is_on_paths(strategy) else None
        return None

    def can_go_beyond(self, point: Point, name: str, end: int) -> bool:
        """Return whether the strategy and the scenarios allow a value past one end of a key's range: 0 or -1."""
        low, high = self._given[name]
        world = self._study.real_world
        is_on_every_date = name == "per_year" and world.own_dates is not None and high >= world.own_frequency
        if self.named(point)[name] != self._given[name][end] or (is_on_every_date and end == -1):
            return False
        step = 1 if isinstance(value_at(self.start, key_path(name)), int) else 1e-6 * (high - low)
        try:
            self._changed(self.named(point) | {name: low - step if end == 0 else high + step})
        except InputError:
            return False
        return True

    def _changed(self, values: Mapping[str, Value]) -> Strategy:
        changes: object = {}
        for name, value in values.items():
            changes = overlaid(changes, setting(self.start, key_path(name), value, name))
        try:
            changed = type(self.start).model_validate(overlaid(self.start, changes))
        except ValidationError as error:
            raise InputError(explain(error, f"{self._label}.")) from None
        if changed.assumes != self.start.assumes:  # only the whole study knows the behaviours' names
            self._study.with_keys({f"{self._label}.assumes": changed.assumes})
        return changed

    def _require_known_keys(self) -> None:
        instruments = dict(self.start).get("instruments", {})
        for name in self._given:
            first, *rest = path = key_path(name)
            if first == "strategies":
                cure = f"Write {'.'.join(path[2:]) or 'ratio'}, for example."
                raise InputError(f"optimise.search.{name} must be a key within the strategy. {cure}")
            if path[-1] in TAGS:
                raise InputError(f"optimise.search.{name} cannot be searched. Give each kind a strategy of its own.")
            if first == "instruments" and rest and instruments and rest[0] not in instruments:
                cure = suggest(rest[0], instruments)
                raise InputError(f"optimise.search.{name} names no instrument of {self._label}. {cure}")

    def _with_key(self, name: str, value: Value) -> Strategy:
        """Return the start with one key set. If it refuses that, the other keys may go to their own ends too."""
        try:
            return self._changed({name: value})
        except InputError as error:
            for end in (0, -1):
                with suppress(InputError):
                    return self._changed({other: values[end] for other, values in self._given.items()} | {name: value})
            raise InputError(f"optimise.search.{name} cannot be tried at {value!r}: {error}") from None

    def _on_source(self, at_ends: Mapping[str, list[Strategy]]) -> Iterator[Strategy]:
        """Yield the hedges on whose dates the paths can stop. A range may end beyond those, but no choice may."""
        for name, strategies in at_ends.items():
            for value, strategy in zip(self._given[name], strategies, strict=True):
                try:
                    timeline_with(self._study, [strategy])
                except InputError as error:
                    if not is_range(self._given[name]) or self._study.real_world.own_dates is None:
                        reason = str(error).replace("sweep.strategies.", "Its ")
                        raise InputError(f"optimise.search.{name} cannot be tried at {value!r}. {reason}") from None
                else:
                    yield strategy

    def _by_convention(self) -> Iterator[Strategy]:
        """Yield each combination of the choices that are words, since together they decide what a block must keep."""
        worded = {name: values for name, values in self._given.items() if not all(map(is_number, values))}
        for values in product(*worded.values()):
            with suppress(InputError):
                yield self._changed(dict(zip(worded, values, strict=True)))

    def _searched(self, name: str, at_ends: list[Strategy]) -> SearchedKey:
        given = self._given[name]
        if not is_range(given):
            in_order = sorted(given) if all(map(is_number, given)) else given
            return SearchedKey(name, list(dict.fromkeys(in_order)), given)
        low, high = given
        path = key_path(name)
        if isinstance(value_at(at_ends[0], path), int):
            return SearchedKey(name, range(int(low), int(high) + 1), given)
        if np.array_equal(self._trading_dates(at_ends[0]), self._trading_dates(at_ends[1])):
            steps = _round_steps(low, high, STEPS_OF_A_TERM if path[-1] == "term" else STEPS)
            return SearchedKey(name, steps, given, is_continuous=True)
        between = range(math.ceil(low), math.ceil(high)) if path == ["per_year"] else MONTHS_AND_WEEKS.tolist()
        candidates = [low, *(value for value in between if low < value < high), high]
        values = [value for value in candidates if self._may_take(name, value)]
        if not values:
            raise InputError(
                f"optimise.search.{name} has no value from {low:g} to {high:g} whose dates the scenarios have. "
                f"They have {self._study.real_world.own_frequency:.4g} dates a year."
            )
        return SearchedKey(name, values, given)

    def _may_take(self, name: str, value: Value) -> bool:
        try:
            return self._is_on_paths(self._with_key(name, value))
        except InputError:
            return False

    def _is_on_paths(self, strategy: Strategy) -> bool:
        return bool(among(self._trading_dates(strategy), self._times).all())

    def _trading_dates(self, strategy: Strategy) -> Floats:
        term = self._study.proxy_contract.maturity
        rolls = [instrument.rolls(term) for instrument in strategy.traded(self._study.market, term).values()]
        return merge_dates(term, regular_dates(term, strategy.per_year or 1), *rolls)


def _round_steps(low: float, high: float, fewest: int) -> list[float]:
    """Return the ends of a range, and between them the multiples of 1, 2 or 5 times a power of ten."""
    widest = (high - low) / fewest
    exponent = math.floor(math.log10(widest) + 1e-9)
    step = max(digit * 10.0**exponent for digit in (1, 2, 5) if digit * 10.0**exponent <= widest * (1 + 1e-6))
    multiples = (round(number * step, -exponent) for number in range(math.floor(low / step), math.ceil(high / step)))
    return [float(low), *(value for value in multiples if low < value < high), float(high)]

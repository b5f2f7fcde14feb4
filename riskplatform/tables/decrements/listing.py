"""The rates that a file lists, before they are checked and laid out as a table."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.tables.parsing.reading import ReadingLog

RateUnit = Literal["decimal", "percent", "per-mille"]
SelectBy = Literal["issue-age", "attained-age"]
"""What the age beside a select rate is."""
OLDEST = 150


class Entry(NamedTuple):
    """One rate."""

    place: str
    """The file and line, for messages."""
    age: int
    step: int | None
    """A select rate's duration, or an improvement rate's calendar year."""
    rate: float


class Listing(NamedTuple):
    """All the rates of one file, for one sex."""

    log: ReadingLog
    entries: list[Entry]
    n_rows: int
    title: str = ""
    select_by: SelectBy | None = None
    """If the file says."""
    usually_by: SelectBy | None = None
    """If its format has a convention, which some files break."""
    ultimate_beside: Sequence[Entry] = ()
    """Ultimate rates in the last column of a select table. Their ages are those of their rows."""


@dataclass(frozen=True)
class AgeGrid:
    """Rates by age and step, held as bytes so that they compare and hash by value."""

    first_age: int
    first_step: int
    width: int
    packed: bytes

    @classmethod
    def of(cls, values: Floats, first_age: int = 0, first_step: int = 0) -> Self:
        """Hold an array shaped (age, step), or (age,)."""
        return cls(first_age, first_step, values.size // len(values), values.tobytes())

    @property
    def values(self) -> Floats:
        """The rates, shaped (age, step)."""
        return np.frombuffer(self.packed).reshape(-1, self.width)

    def __reduce__(self) -> tuple[Any, ...]:
        return _inflated, (self.first_age, self.first_step, self.width, zlib.compress(self.packed, 3))


def _inflated(first_age: int, first_step: int, width: int, deflated: bytes) -> AgeGrid:
    return AgeGrid(first_age, first_step, width, zlib.decompress(deflated))


def lay_out(entries: Sequence[Entry], step_name: str = "") -> AgeGrid:
    """Return entries as a grid, with NaN where an age lacks a step. No age may be skipped, and none listed twice."""
    rates: dict[tuple[int, int], float] = {}
    for place, age, step, rate in entries:
        if not 0 <= age <= OLDEST:
            raise InputError(f"{place}: {age} is not an age between 0 and {OLDEST}.")
        if step_name == "duration" and not 0 <= (step or 0) <= OLDEST:
            raise InputError(f"{place}: {step} is not a duration in years since issue.")
        if (age, step or 0) in rates:
            which = f"age {age}" if step is None else f"age {age}, {step_name} {step},"
            raise InputError(f"{place}: {which} is listed twice. Keep one.")
        rates[age, step or 0] = rate
    ages, steps = np.array(list(rates)).T
    if skipped := set(range(ages.min(), ages.max())) - set(ages.tolist()):
        following = min((entry for entry in entries if entry.age > min(skipped)), key=lambda entry: entry.age)
        raise InputError(f"{following.place}: age {min(skipped)} is missing before {following.age}. List every age.")
    values = np.full((np.ptp(ages) + 1, np.ptp(steps) + 1), np.nan)
    values[ages - ages.min(), steps - steps.min()] = list(rates.values())
    return AgeGrid.of(values, int(ages.min()), int(steps.min()))

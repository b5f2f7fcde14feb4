"""Life tables and improvement scales, built from the rates that a file lists."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats

RateUnit = Literal["decimal", "percent", "per-mille"]
DIVISORS = {"decimal": 1, "percent": 100, "per-mille": 1000}
OLDEST = 150
FASTEST_IMPROVEMENT = 0.2


class Entry(NamedTuple):
    place: str
    """The file and line, for messages."""
    age: int
    step: int | None
    """A select rate's duration, or an improvement rate's calendar year."""
    rate: float


class Listing(NamedTuple):
    source: str
    entries: list[Entry]
    notes: tuple[str, ...] = ()
    title: str = ""


@dataclass(frozen=True)
class Grid:
    """Rates by age and step, held as bytes so that they compare and hash by value."""

    first_age: int
    first_step: int
    width: int
    packed: bytes

    @classmethod
    def of(cls, values: Floats, first_age: int = 0, first_step: int = 0) -> Self:
        return cls(first_age, first_step, values.size // len(values), values.tobytes())

    @property
    def values(self) -> Floats:
        return np.frombuffer(self.packed).reshape(-1, self.width)

    def __reduce__(self) -> tuple[Any, ...]:
        return _inflated, (self.first_age, self.first_step, self.width, zlib.compress(self.packed, 3))


def _inflated(first_age: int, first_step: int, width: int, deflated: bytes) -> Grid:
    return Grid(first_age, first_step, width, zlib.decompress(deflated))


def life_table(listing: Listing) -> tuple[Grid, tuple[str, ...]]:
    """Rates by attained age and years since issue, and notes. The last column is ultimate, and the last age is 1."""
    source, notes = listing.source, listing.notes
    for place, _, _, rate in listing.entries:
        if not 0 <= rate <= 1:
            cure = "If this is an improvement scale, give it as improvement" if rate < 0 else "Correct it, or the unit"
            raise InputError(f"{place}: the rate reads as {rate:g}, but lies between 0 and 1. {cure}.")
    rates = np.full((2 * OLDEST + 1, 1), np.nan)
    if select := [entry for entry in listing.entries if entry.step is not None]:
        rates = _by_attained_age(source, _grid(select, "duration"))
    if by_age := [entry for entry in listing.entries if entry.step is None]:
        ultimate = _grid(by_age, "")
        rates[ultimate.first_age : ultimate.first_age + len(by_age), -1:] = ultimate.values
    stated = ~np.isnan(rates[:, -1])
    for column in rates.T[-2::-1]:  # an age with no ultimate rate takes that of its longest duration
        rates[:, -1] = np.where(np.isnan(rates[:, -1]), column, rates[:, -1])
    covered = np.flatnonzero(~np.isnan(rates[:, -1]))
    first, last = int(covered[0]), int(np.flatnonzero(stated)[-1] if by_age else covered[-1])
    if (gaps := np.flatnonzero(np.isnan(rates[first : last + 1, -1]))).size:
        raise InputError(f"{source} has no rate for age {first + gaps[0]}. List every age.")
    if (certain := first + np.flatnonzero(rates[first : last + 1, -1] == 1)).size:
        if not np.isin(rates[certain[0] : last + 1, -1], (0, 1)).all():
            raise InputError(f"{source} has a rate of 1 at age {certain[0]}, but goes on. Correct it, or set the unit.")
        last = int(certain[0])
    rates = rates[first : last + 1]
    if select:
        _check_select(source, rates[:, :-1], first, [entry.age for entry in select])
    rates = np.where(np.isnan(rates), rates[:, -1:], rates)
    final, largest = rates[-1, -1], rates[:, -1].max()
    if last >= 65 and final < largest / 2 and largest < FASTEST_IMPROVEMENT:
        raise InputError(f"{source} has rates that fall with age, like an improvement scale. Give it as improvement.")
    if first <= 40 < last and (at_40 := rates[40 - first, -1]) > 0.05:
        notes += (f"{source}: {at_40:.0%} die at age 40, which is unusually many. Check the unit.",)
    if final < 1:
        notes += (f"{source} ends at age {last} with a rate of {final:g}, which is taken as 1: nobody outlives it.",)
    rates[-1] = 1
    return Grid.of(rates, first), notes


def improvement_scale(listing: Listing) -> Grid:
    """Rates by age and calendar year. One that is by age alone has one column, and a `first_step` of 0."""
    for place, _, year, rate in listing.entries:
        if not abs(rate) < FASTEST_IMPROVEMENT:
            raise InputError(
                f"{place}: mortality cannot improve by {rate:.0%} a year. If these are percentages, set "
                'improvement_unit to "percent". If they are death rates, give them as table, male or female.'
            )
        if year is not None and not 1800 <= year <= 2300:
            raise InputError(f"{place}: {year} is not a calendar year. Write it like 2025.")
    scale = _grid(listing.entries, "year")
    if (holes := np.argwhere(np.isnan(scale.values))).size:
        age, year = (holes[0] + (scale.first_age, scale.first_step)).tolist()
        raise InputError(f"{listing.source} has no rate for age {age} in {year}. List every year for every age.")
    oldest = scale.values[-20:, -1]
    if len(oldest) == 20 and (np.diff(oldest) > 0).all() and oldest[-1] > 3 * oldest[0] > 0:
        raise InputError(f"{listing.source} rises with age, like death rates. Give it as table, male or female.")
    return scale


def _grid(entries: Sequence[Entry], step_name: str) -> Grid:
    """NaN where an age lacks a step. No age may be skipped, and nothing listed twice."""
    rates: dict[tuple[int, int], float] = {}
    for place, age, step, rate in entries:
        if not 0 <= age <= OLDEST:
            raise InputError(f"{place}: {age} is not an age between 0 and {OLDEST}.")
        if step_name == "duration" and not 0 <= (step or 0) <= OLDEST:
            raise InputError(f"{place}: {step} is not a duration in years since issue.")
        if not 0 <= (step or 0) <= 9999:
            raise InputError(f"{place}: {step} is not a calendar year.")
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
    return Grid.of(values, int(ages.min()), int(steps.min()))


def _by_attained_age(source: str, select: Grid) -> Floats:
    """From age 0, with an empty column for the ultimate rates."""
    if select.first_step > 1:
        raise InputError(f"{source} starts at duration {select.first_step}. Count durations from 0 or from 1.")
    rates = np.full((2 * OLDEST + 1, select.width + 1), np.nan)
    for since, column in enumerate(select.values.T):
        rates[select.first_age + since :][: len(column), since] = column
    return rates


def _check_select(source: str, rates: Floats, first_age: int, issue_ages: Sequence[int]) -> None:
    """A select rate may be left out only where the attained age is outside the table, or is its last."""
    youngest, oldest = min(issue_ages), max(issue_ages)
    for row, since in np.argwhere(np.isnan(rates[:-1])).tolist():
        if youngest <= (issue_age := first_age + row - since) <= oldest:
            raise InputError(
                f"{source} has no rate for issue age {issue_age} in year {since + 1} after issue. "
                "List every duration for every issue age."
            )

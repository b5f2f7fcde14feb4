"""Setting scenarios apart from a study's own, so that a hedge is never judged on those that chose it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from riskplatform.errors import InputError
from riskplatform.generators import Bootstrap, History, RealWorld, Scenarios, Scheme, World
from riskplatform.generators.airg.world import NUMBERS
from riskplatform.generators.history import DAYS_A_YEAR, LONG_WEEKEND
from riskplatform.generators.source import Derived
from riskplatform.generators.stored import StoredWorld
from riskplatform.generators.subsets import NumberedWorld
from riskplatform.hedging.strategies import FEWEST_FIT_PATHS
from riskplatform.markets import MarketState
from riskplatform.numerics.streams import PathChunk
from riskplatform.parameters import is_named_in_studies

SEEDS = 2**63
"""A study's own seed is below this, so adding a multiple of it gives a seed that no study has."""
COMPARED_DATES = 13
"""A source of the user's own is taken to ignore the seed if two seeds give the same path on so many dates."""


@dataclass(frozen=True)
class Supply:
    """Some of the scenarios of a source."""

    world: World
    n_paths: int
    """The most that are wanted. The source may have fewer."""
    seed: int
    scheme: Scheme = "auto"
    part: range | None = None
    """Of a limited source's paths, only these."""
    n_given_away: int = 0
    """The number of numbered scenarios that have been set apart already. They are the last that were spare."""
    n_splits: int = 0

    def at_most(self, n_paths: int) -> Self:
        """Return the supply of its first paths."""
        return replace(self, n_paths=n_paths) if self.part is None else replace(self, part=self.part[:n_paths])

    def narrowed(self, scenarios: Scenarios) -> Scenarios:
        """Return its part of all that its world draws."""
        return scenarios if self.part is None else _Part(scenarios, self.part)


Draw = Callable[[Supply], Scenarios]


class Split(NamedTuple):
    apart: Supply
    rest: Supply
    note: str | None = None
    """What the user must know of the split, if the source is a limited one."""


class Purpose(NamedTuple):
    """The words for what some scenarios are set apart for."""

    key: str
    """The setting that needs them."""
    cure: str = ""
    """A further way out, if there are too few. It follows "or"."""

    def refusal(self, found: str, cure: str) -> InputError:
        cures = f"{cure}, or {self.cure}" if self.cure else cure
        return InputError(
            f"{self.key} needs at least {FEWEST_FIT_PATHS} scenarios apart from those on which it is judged, but "
            f"{found}. {cures}."
        )


def set_apart(supply: Supply, draw: Draw, n_paths: int, years: float, purpose: Purpose) -> Split:
    """Return up to `n_paths` scenarios that share nothing with those that remain for the study.

    Parameters
    ----------
    supply
        The study's scenarios so far.
    draw
        It turns a supply into scenarios on the study's dates.
    n_paths
        The most to set apart. A limited source gives those that the study does not run, or else up to half.
    years
        The length of each path.
    purpose
        It words the note, or a refusal.
    """
    world = supply.world
    drawn = draw(supply)
    rest = replace(supply, n_splits=supply.n_splits + 1)
    apart = Supply(world, n_paths, supply.seed + SEEDS * rest.n_splits)
    if isinstance(world, History):
        return _split_history(apart, rest, draw, years, purpose)
    if isinstance(world, NumberedWorld):
        return _split_numbers(apart, rest, drawn, purpose)
    if isinstance(world, Bootstrap):
        earlier, later = world.halves()
        note = (
            f"{purpose.key} draws on the earlier half of history's months, so that the figures are out of sample. "
            "Every strategy is therefore judged on the later half alone."
        )
        return Split(replace(apart, world=earlier), replace(rest, world=later), note)
    if not is_named_in_studies(type(world)) and not _follows_the_seed(drawn, supply.seed, apart.seed):
        raise purpose.refusal("real_world gives the same ones whatever the seed", "Draw them from chunk.stream()")
    return Split(apart, rest)


def risk_neutral(n_paths: int, seed: int) -> Supply:
    """Return the pricing model's paths, under a seed that neither a study nor any split of one has."""
    return Supply(RealWorld(), n_paths, seed + SEEDS**2)


def _split_numbers(apart: Supply, rest: Supply, drawn: Scenarios, purpose: Purpose) -> Split:
    world = rest.world
    assert isinstance(world, NumberedWorld)
    assert drawn.numbers is not None
    numbers = world.contents().numbers if isinstance(world, StoredWorld) else NUMBERS
    is_chosen = bool(world.subset or world.scenarios_listed)
    free = np.setdiff1d(numbers, drawn.numbers) if is_chosen else numbers
    free = free[: free.size - rest.n_given_away]
    n_spare = free.size if is_chosen else max(free.size - drawn.n_paths, free.size // 2)
    if n_spare < FEWEST_FIT_PATHS:
        if is_chosen:
            cure = f"Choose fewer with real_world.{'subset' if world.subset else 'scenarios'}"
        elif free.size > FEWEST_FIT_PATHS:
            cure = f"Lower simulation.paths to {free.size - FEWEST_FIT_PATHS}"
        else:
            cure = "Give more scenarios"
        raise purpose.refusal(f"real_world has {numbers.size:,} in all, and can spare only {n_spare:,}", cure)
    taken = free[-min(apart.n_paths, n_spare) :]
    n_kept = drawn.n_paths if is_chosen else min(drawn.n_paths, free.size - taken.size)
    listed = world.model_copy(update={"scenarios_listed": tuple(taken.tolist()), "subset": None})
    note = f"{purpose.key} takes {taken.size:,} of the {numbers.size:,} scenarios, which no figure includes."
    if n_kept < drawn.n_paths:
        note += f" Every strategy is therefore judged on the first {n_kept:,} alone."
        rest = replace(rest, part=range(n_kept))
    rest = replace(rest, n_given_away=rest.n_given_away + taken.size)
    return Split(replace(apart, world=listed, part=range(taken.size)), rest, note)


def _split_history(apart: Supply, rest: Supply, draw: Draw, years: float, purpose: Purpose) -> Split:
    """Set apart early windows, all of which end before the first of the study's opens."""
    world = rest.world
    assert isinstance(world, History)
    monthly = world.model_copy(update={"start": None, "end": None})
    starts = draw(replace(apart, world=monthly) if world.start else rest).starts
    assert starts is not None
    term = timedelta(days=round(years * DAYS_A_YEAR) + LONG_WEEKEND)
    first = rest.part.start if rest.part else 0

    def n_ended_by(day: date) -> int:
        return sum(start + term < day for start in starts)

    if world.start:
        n_spare = n_ended_by(world.start)
        windows = range(max(n_spare - apart.n_paths, 0), n_spare)
        found = f"only {n_spare} of history's monthly windows of {years:.4g} years end before {world.start}"
    else:
        n_spare = max(len(starts) - sum(start <= starts[0] + term for start in starts), 0) // 2
        windows = range(min(n_spare, apart.n_paths))
        found = f"history has {len(starts)} monthly windows of {years:.4g} years, and can spare only {n_spare}"
    if n_spare < FEWEST_FIT_PATHS:
        raise purpose.refusal(f"{found}, since the two may share no date", "Give a longer history")
    last_end = starts[windows[-1]] + term
    note = (
        f"{purpose.key} takes the {len(windows)} windows that open from {_span(starts[windows.start : windows.stop])}. "
        "They overlap, so they hold only a few long episodes."
    )
    if not world.start:
        n_skipped = sum(start <= last_end for start in starts)
        rest = replace(rest, part=range(first + n_skipped, first + len(starts)))
        note += f" Every strategy is judged only on those from {starts[n_skipped]:%B %Y}, by when all have ended."
    return Split(replace(apart, world=monthly, part=range(first + windows.start, first + windows.stop)), rest, note)


def _follows_the_seed(scenarios: Scenarios, seed: int, other_seed: int) -> bool:
    def first_path(seed: int) -> list[float]:
        states = islice(scenarios.states(PathChunk(0, 1, seed)), COMPARED_DATES)
        return [float(state.index[0, 0]) for state in states]

    return first_path(seed) != first_path(other_seed)


class _Part(Derived):
    """A run of another source's paths."""

    def __init__(self, source: Scenarios, part: range) -> None:
        super().__init__(source)
        self._first = part.start
        self.n_paths = len(part)
        if source.numbers is not None:
            self.numbers = source.numbers[part.start : part.stop]
        if source.starts:
            self.starts = source.starts[part.start : part.stop]
            self.description = source.description.replace(_span(source.starts), _span(self.starts))

    def states(self, chunk: PathChunk) -> Iterator[MarketState]:
        return self._source.states(replace(chunk, start=self._first + chunk.start))


def _span(starts: list[date]) -> str:
    return f"{starts[0]:%B %Y} to {starts[-1]:%B %Y}"

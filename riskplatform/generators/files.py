"""Scenarios made elsewhere: in the Academy's layout, or as one long table."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from riskplatform.errors import InputError
from riskplatform.generators.history import vix_divisor
from riskplatform.generators.source import Scenarios
from riskplatform.generators.stepped import Observation, SteppedWorld, by_file
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import Block
from riskplatform.parameters import File, NonNegative, Positive
from riskplatform.tables import Grid, read_grid

COLUMNS = {
    "scenario": ("scenario", "path", "trial", "simulation", "scenario id", "scenario number", "sim"),
    "time": ("time", "year", "years", "t"),
    "month": ("month", "months"),
    "index": ("index", "equity", "level", "price", "total return index"),
    "vix": ("vix",),
    "short_rate": ("short rate", "rate"),
    "discount": ("discount", "discount factor", "deflator"),
}


class ScenarioFile(SteppedWorld):
    """`index` is a long table with a header, or a matrix in the Academy's layout: a row for each scenario, which
    opens with 1 and then has its accumulation `factors`, at `per_year` dates a year.

    In that layout `vix` has levels, `rates` has semi-annual yields for the term `rates_term`, and `bank` has the bank
    account's factors, each in a file of the same shape. With rates but no bank account, money earns those rates.
    """

    generator: Literal["file"] = "file"
    index: File
    vix: File | None = None
    rates: File | None = None
    bank: File | None = None
    factors: Literal["monthly", "annual", "cumulative"] = "monthly"
    per_year: Annotated[Positive, Field(le=10_000)] | None = None
    rates_term: NonNegative = 0.0
    vix_unit: Literal["points", "decimal"] | None = None

    @property
    def own_dates(self) -> Floats:
        return _read(self).times

    @property
    def has_rates(self) -> bool:
        return _read(self).discount is not None

    def prepare(self, paths: Scenarios, market: Market) -> None:
        found = _read(self)
        n_rows, notes = found.index.shape[1], list(found.notes)
        if n_rows > paths.n_paths:
            notes.append(
                f"{self.index} has {n_rows:,} scenarios, of which simulation.paths takes the first {paths.n_paths:,}."
            )
        if found.discount is not None and found.yields is None and market.rates.stochastic:
            raise InputError("The scenarios have a bank account but no rates, which market.short_rate needs. Add them.")
        paths.n_paths, paths.cautions = min(n_rows, paths.n_paths), tuple(notes)
        paths.description, paths.estimates_vix = f"scenarios from {self.index.name}", found.vix is None
        paths.own_rates = self.has_rates
        if found.yields is not None and market.rates.stochastic:
            seen = [
                market.rates.deviation_showing(time, self.rates_term, each)
                for time, each in zip(found.times.tolist(), found.yields, strict=True)
            ]
            paths.rate_reach = float(np.quantile(np.abs(seen), 0.998))
        if found.vix is not None and market.factor:
            paths.highest_factor = float(market.factor.from_vix(found.vix.ravel()).max())

    def contents(self) -> "_Stored":
        return _read(self)

    def observations(self, market: Market, block: Block, found: "_Stored") -> Iterator[Observation]:
        rates, rows, term = market.rates, slice(block.start, block.start + block.size), self.rates_term
        for date, time in enumerate(found.times.tolist()):
            vix, discount = (None if each is None else each[date, rows] for each in (found.vix, found.discount))
            moves = found.yields is not None and rates.stochastic
            deviation = rates.deviation_showing(time, term, found.yields[date, rows]) if moves else None  # type: ignore[index]
            yield Observation(found.index[date, rows], vix, discount, deviation)


@dataclass(frozen=True)
class _Stored:
    """Each series is (date, scenario). Yields are continuously compounded."""

    times: Floats
    index: Floats
    vix: Floats | None
    yields: Floats | None
    discount: Floats | None
    notes: tuple[str, ...]


@by_file
def _read(world: ScenarioFile) -> _Stored:
    grid = read_grid(world.index, COLUMNS, required=("scenario", "index"), labels=("scenario",))
    times, series, notes = _long(world, grid) if grid.names else _academy(world, grid)
    series = {name: np.ascontiguousarray(values.T) for name, values in series.items()}
    index, vix, yields, discount = (series.get(name) for name in ("index", "vix", "short_rate", "discount"))
    assert index is not None
    if yields is not None and discount is None:
        accrued = np.cumsum(yields[:-1] * np.diff(times)[:, None], axis=0)
        discount = np.exp(-np.vstack([np.zeros(index.shape[1]), accrued]))
    volatility = float(np.std(np.diff(np.log(index), axis=0) / np.sqrt(np.diff(times))[:, None]))
    if volatility > 0.45:
        notes += (f"The index in {world.index} has a volatility of {volatility:.0%} a year. Check the dates' spacing.",)
    vix = None if vix is None else vix / vix_divisor(vix, world.vix or world.index, world.vix_unit)
    return _Stored(times, index / index[0], vix, yields, None if discount is None else discount / discount[0], notes)


def stored_index(world: ScenarioFile) -> tuple[Floats, Floats, tuple[str, ...]]:
    """The times, the levels (date, scenario), and notes."""
    found = _read(world)
    return found.times, found.index, found.notes


_Series = tuple[Floats, dict[str, Floats], tuple[str, ...]]
"""The times, each series as (scenario, date), and notes."""


def _academy(world: ScenarioFile, index: Grid) -> _Series:
    notes, series = index.notes, {"index": _levels(world, world.index, index)}
    for name, path in (("vix", world.vix), ("short_rate", world.rates), ("discount", world.bank)):
        if path is None:
            continue
        grid = read_grid(path, {}, required=("a header",))
        if grid.values.shape != index.values.shape:
            shapes = ("{:,} scenarios of {:,} columns".format(*each.values.shape) for each in (grid, index))
            raise InputError(f"{path} has {next(shapes)}, but {world.index} has {next(shapes)}. Their rows must align.")
        _check(path, grid, name, grid.values)
        notes += grid.notes
        series[name] = 1 / _levels(world, path, grid) if name == "discount" else grid.values
    if "short_rate" in series:
        series["short_rate"] = 2 * np.log1p(series["short_rate"] / 2)
    per_year = world.per_year or (1 if world.factors == "annual" else 12)
    return np.arange(index.values.shape[1]) / per_year, series, notes


def _levels(world: ScenarioFile, path: Path, grid: Grid) -> Floats:
    """Refuses factors that are plainly of the other kind."""
    values, cumulative = grid.values, world.factors == "cumulative"
    if (values <= 0).mean() > 0.1:
        raise InputError(f"{path} seems to hold returns, but must hold accumulation factors: 1.02 for a return of 2%.")
    _check(path, grid, "index", values)
    if not cumulative and (odd := np.flatnonzero(np.abs(values[:, 0] - 1) > 1e-9)).size:
        raise InputError(
            f"{path}, line {grid.lines[odd[0]]}: the row opens with {values[odd[0], 0]:g}. In the Academy's layout it "
            'opens with 1 and has no scenario number; for levels, set real_world.factors = "cumulative". A long table '
            "needs a header with scenario, time and index."
        )
    levels = np.asarray(values if cumulative else np.cumprod(values, axis=1), dtype=float)
    returns = np.diff(np.log(values), axis=1) if cumulative else np.log(values[:, 1:])
    if path == world.index and returns[:, 1:].size >= 60 and returns.std() > 1e-3:
        memory = np.corrcoef(returns[:, :-1].ravel(), returns[:, 1:].ravel())[0, 1]
        if returns.std(axis=0).mean() > 1e-3 and (memory < -0.35 if cumulative else memory > 0.6):
            kind, cure = (
                ("each period's own factors", "monthly") if cumulative else ("cumulative factors", "cumulative")
            )
            raise InputError(f'{path} seems to hold {kind}. If so, set real_world.factors = "{cure}".')
    return levels


def _long(world: ScenarioFile, grid: Grid) -> _Series:
    path, columns = world.index, dict(zip(grid.names, grid.values.T, strict=True))
    if given := [key for key in ("vix", "rates", "bank", "per_year") if getattr(world, key)] + ["factors"] * (
        world.factors != "monthly"
    ):
        raise InputError(
            f"real_world.{given[0]} is for the Academy's layout, but {path} is a long table. Leave it out."
        )
    if "time" not in columns and "month" not in columns:
        raise InputError(f"{path} needs a column named time, in years, or month.")
    scenarios, rows = np.unique(columns.pop("scenario"), return_inverse=True)
    times, dates = np.unique(columns["month"] / 12 if "month" in columns else columns["time"], return_inverse=True)
    if times[0] != 0 or times.size < 2:
        raise InputError(
            f"{path} starts at time {times[0]:g} and has {times.size} date(s). It must start at 0, and go on."
        )
    counts = np.bincount(cells := rows * times.size + dates, minlength=scenarios.size * times.size)
    if counts.max() > 1:
        twice = grid.lines[cells == counts.argmax()]
        raise InputError(f"{path}, lines {twice[0]} and {twice[1]}: the same scenario and time appear twice. Keep one.")
    if counts.min() == 0:
        row, date = divmod(int(counts.argmin()), times.size)
        raise InputError(
            f"{path}: the scenario of line {grid.lines[rows == row][0]} has no row for time {times[date]:.6g}."
        )
    series = {}
    for name in set(columns) - {"time", "month"}:
        _check(path, grid, name, columns[name])
        series[name] = np.empty((scenarios.size, times.size))
        series[name][rows, dates] = columns[name]
    return times, series, grid.notes


def _check(path: Path, grid: Grid, name: str, values: Floats) -> None:
    if name == "short_rate":
        bad, wanted = np.abs(values) > 0.9, "a rate is a decimal: 0.042 for 4.2%"
    else:
        bad, wanted = values < 0 if name == "vix" else values <= 0, "it must be above zero"
    if bad.any():
        line = grid.lines[np.argwhere(bad)[0, 0]]
        raise InputError(f"{path}, line {line}: there is a value of {values[bad][0]:g}, but {wanted}.")

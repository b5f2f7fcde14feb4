"""Scenarios made elsewhere, with a file for an index: in the Academy's layout, or as a long table."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.errors import InputError
from riskplatform.generators.factors import Factors, is_doubtful, kind_of, levels_of
from riskplatform.generators.source import Scenarios
from riskplatform.generators.stepped import by_file
from riskplatform.generators.stored import (
    DATE_ROUNDING,
    OPTIONAL_COLUMNS,
    RATE_RULE,
    StoredScenarios,
    StoredWorld,
    require_start,
)
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import File, KeyProblem, Positive
from riskplatform.quantities import INTEREST_RATE
from riskplatform.tables import Grid, Source, read_grid
from riskplatform.tables.market.conventions import Convention
from riskplatform.tables.market.long_tables import KEYS, YIELD, LongLayout, LongTable
from riskplatform.tables.market.scenarios import read_scenario_file
from riskplatform.tables.market.term_headers import terms_of_keys
from riskplatform.tables.parsing.headers import AMOUNT, Wanted

Kind = Factors | Literal["doubtful", "long table"]
"""What the file of an index was found to hold."""
INDEX_COLUMN = {"index": Wanted(("index", "equity", "level", "price", "total return index"), AMOUNT)}


class FileForEachSeries(StoredWorld):
    """The base of the worlds that have a file for each index.

    Parameters
    ----------
    rates
        The Academy's UST.csv, which has a whole yield curve for each scenario and month. Or a file in the Academy's
        layout, with semi-annual yields of one term.
    yields
        In place of `rates`, whole curves as one file in the Academy's layout for each term, under keys such as "3m" and
        "10y".
    vix
        For the Academy's layout, a file of the same shape with the levels of VIX.
    bank
        For the Academy's layout, a file of the same shape with the growth of cash. Without it, cash earns the
        scenario's yields.
    factors
        Whether the Academy's layout holds "monthly" or "annual" accumulation factors, or "cumulative" levels. By
        default levels are recognised, and anything else is taken as monthly.
    per_year
        The number of that layout's columns in a year. By default it is that of UST.csv, or 12, or 1 for annual factors.
    """

    vix: File | None = None
    rates: File | None = None
    yields: dict[str, File] | None = None
    bank: File | None = None
    factors: Factors | None = None
    per_year: Annotated[Positive, Field(le=10_000)] | None = None

    @model_validator(mode="after")
    def _one_source_of_rates(self) -> Self:
        if self.yields is not None:
            terms_of_keys(self.yields, "yields")
        if self.yields and self.rates:
            raise KeyProblem("yields", "and rates are both given, but each is a source of the same rates. Keep one.")
        return self

    @property
    def has_curves(self) -> bool:
        return bool(self.yields or (self.rates and self.curve_terms))  # which reads the files only if it must


class ScenarioFile(FileForEachSeries):
    """Scenarios that were made elsewhere, in the Academy's layout or as one long table.

    The Academy's layout has no header, and a row for each scenario, which opens with 1 and then has accumulation
    factors or cumulative wealth. A long table has a header, and a row for each scenario and date. Its columns are
    `scenario`, `time` and `index`, and perhaps `vix`, `short_rate` and `discount`. With rates but no bank account,
    money earns those rates.

    Parameters
    ----------
    index
        The file or DataFrame of the index's scenarios, in either layout.

    See Also
    --------
    FileForEachSeries : The files of rates and VIX, and the choice of scenarios.
    """

    generator: Literal["file"] = "file"
    index: File

    @property
    def origin(self) -> str:
        return str(self.index)

    def contents(self) -> StoredScenarios:
        return _read(self)

    def prepare(self, paths: Scenarios, market: Market) -> None:
        paths.description = f"scenarios from {self.index.name}"
        super().prepare(paths, market)


@by_file
def _read(world: ScenarioFile) -> StoredScenarios:
    return read_scenarios(world, world.source("index", "real_world."), "real_world.factors")[0]


def read_scenarios(
    world: FileForEachSeries, index_source: Source, factors_key: str | None
) -> tuple[StoredScenarios, Kind]:
    """Read a world's files, with its index from `index_source`.

    Messages call the setting that gives the kind of factors `factors_key`. It is None if the study has no such setting.
    The kind of the index's file is returned too.
    """
    file = index_source.file
    layout = LongLayout(KEYS | INDEX_COLUMN | OPTIONAL_COLUMNS, ["index"], units={"short_rate": world.rates_unit})
    table = read_scenario_file(index_source, layout)
    kind: Kind = "long table"
    if isinstance(table, LongTable):
        stored = _from_long_table(world, table)
    else:
        kind = kind_of(file, table, world.factors, factors_key)
        stored = _from_academy_layout(world, file, table, kind, factors_key)
        if not world.factors and is_doubtful(table.values):
            cure = f" Set {factors_key} to say which." if factors_key else ""
            stored = replace(stored, notes=(f"{file} could hold factors or levels, and was read as factors.{cure}",))
            kind = "doubtful"
    if world.rates:
        has_own_dates = kind in ("long table", "annual") or bool(world.per_year)
        stored = _with_rates(world, stored, file, has_own_dates=has_own_dates)
    if world.yields:
        stored = _with_file_for_each_term(world, stored, file)
    return world.completed(stored, file, world.bank or world.rates or file, world.vix or file), kind


def _from_long_table(world: FileForEachSeries, table: LongTable) -> StoredScenarios:
    idle = [key for key in ("vix", "bank", "per_year") if getattr(world, key)]
    if idle or world.factors not in (None, "monthly"):
        key = idle[0] if idle else "factors"
        raise InputError(
            f"real_world.{key} is for the Academy's layout, but {table.place} is a long table. Leave it out."
        )
    require_start(table)
    index = table.series("index")
    table.require("index", np.isfinite(index) & (index > 0), "it must be above zero")
    if index.size > 4 and index[1, 0] != index[0, 0] and np.ptp(index - table.lines) == 0:
        raise InputError(
            f"{table.place} has a column named index that only counts its rows. Remove or rename that column."
        )
    return world.with_columns(StoredScenarios(table.times, table.numbers, table.several("index", 1)), table)


def _from_academy_layout(
    world: FileForEachSeries, file: File, grid: Grid, kind: Factors, factors_key: str | None
) -> StoredScenarios:
    n_scenarios, n_dates = grid.values.shape
    per_year = world.per_year or (1 if kind == "annual" else 12)
    stored = StoredScenarios(
        np.arange(n_dates) / per_year,
        np.arange(1, n_scenarios + 1),
        levels_of(file, grid, kind, factors_key)[:, None],
        readings=(replace(grid.reading, holds=f"the index's {kind} factors, in {grid.reading.holds}"),),
    )
    if world.vix:
        stored, vix = _beside(stored, file, world.vix, read_grid(world.source("vix", "real_world.")), "VIX")
        vix.require(world.vix, vix.values >= 0, "it must be above zero")
        stored = replace(stored, vix=vix.values.T.copy())
    if world.bank:
        bank = read_grid(world.source("bank", "real_world."))
        stored, bank = _beside(stored, file, world.bank, bank, f"the bank account's {kind} factors")
        with np.errstate(divide="ignore", over="ignore"):
            stored = replace(stored, discount=1 / levels_of(world.bank, bank, kind, factors_key))
    return stored


def _beside(
    stored: StoredScenarios, index_file: File, file: object, grid: Grid, holds: str
) -> tuple[StoredScenarios, Grid]:
    """Record a further file in the Academy's layout, which must have the shape of the index's."""
    _require_aligned(stored, index_file, file, grid.values.shape)
    reading = replace(grid.reading, holds=f"{holds}, in {grid.reading.holds}")
    return replace(stored, readings=(*stored.readings, reading)), grid


def _require_aligned(stored: StoredScenarios, index_file: File, file: object, shape: tuple[int, ...]) -> None:
    expected = stored.numbers.size, stored.times.size
    if shape != expected:
        size, expected_size = ("{:,} scenarios of {:,} columns".format(*each) for each in (shape, expected))
        raise InputError(f"{file} has {size}, but {index_file} has {expected_size}. Their rows must align.")


def _as_decimals(world: FileForEachSeries, file: object, grid: Grid) -> Floats:
    """Return a file's yields, shaped (date, scenario)."""
    yields = grid.values / (100 if world.rates_unit == "percent" else 1)
    grid.require(file, np.abs(yields) < INTEREST_RATE.limit, RATE_RULE)
    return np.ascontiguousarray(yields.T)


def _with_rates(
    world: FileForEachSeries, stored: StoredScenarios, index_file: File, has_own_dates: bool
) -> StoredScenarios:
    """Add the file `rates`. If it is a long table, it gives its dates to an index whose own are only a default."""
    units = {YIELD: world.rates_unit, "short_rate": world.rates_unit}
    layout = LongLayout(KEYS | OPTIONAL_COLUMNS, [], with_terms=True, units=units)
    table = read_scenario_file(world.source("rates", "real_world."), layout)
    if isinstance(table, Grid):
        if stored.yields is not None:
            raise InputError(f"real_world.rates is given, but {index_file} has a short rate of its own. Keep one.")
        stored, grid = _beside(stored, index_file, world.rates, table, "semi-annual yields")
        return replace(stored, yields=2 * np.log1p(_as_decimals(world, world.rates, grid) / 2))
    if not table.terms:
        raise InputError(f"{table.place} has no column of yields. Head each with its term, such as 0.25, 3m or 10y.")
    require_start(table)
    if (table.numbers.size, table.times.size) != (stored.numbers.size, stored.times.size):
        raise InputError(
            f"{table.place} has {table.numbers.size:,} scenarios on {table.times.size:,} dates, but {index_file} has "
            f"{stored.numbers.size:,} on {stored.times.size:,}. Give files from the same run of the generator."
        )
    if not has_own_dates:
        stored = replace(stored, times=table.times)
    elif np.abs(table.times - stored.times).max() > DATE_ROUNDING:
        raise InputError(f"{table.place} has other dates than {index_file}. Give both the same ones.")
    return world.with_columns(stored, table, table.terms)


def _with_file_for_each_term(world: FileForEachSeries, stored: StoredScenarios, index_file: File) -> StoredScenarios:
    assert world.yields is not None
    terms = terms_of_keys(world.yields, "yields")
    rates = np.empty((stored.times.size, len(terms), stored.numbers.size))
    for place, (key, term) in enumerate(terms.items()):
        file = world.yields[key]
        grid = read_grid(world.source(key, "real_world."))
        stored, grid = _beside(stored, index_file, file, grid, f"{term:g}-year yields")
        rates[:, place] = _as_decimals(world, file, grid)
    curves, _ = world.curves_from("real_world.yields", list(terms.values()), rates, Convention())
    return replace(stored, curves=curves)

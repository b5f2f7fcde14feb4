"""One long table of scenarios with several indices and a yield curve, read through a mapping of its columns."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from riskplatform.errors import InputError, suggest
from riskplatform.generators.source import Scenarios, Scheme
from riskplatform.generators.stepped import SURVEYED_PATHS, by_file
from riskplatform.generators.stored import OPTIONAL_COLUMNS, StoredScenarios, StoredWorld, require_start
from riskplatform.markets import Indices, Market
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import File, KeyProblem, WrittenAs
from riskplatform.tables import Unit
from riskplatform.tables.market.conventions import Convention
from riskplatform.tables.market.long_tables import KEYS, LongLayout, LongTable, read_long_table
from riskplatform.tables.market.term_headers import term_column, terms_of_keys
from riskplatform.tables.parsing.batches import open_batched
from riskplatform.tables.parsing.headers import Wanted, with_users_names
from riskplatform.tables.parsing.qualifiers import Aspect

STEPS_A_YEAR = {"month": 12.0, "year": 1.0}
NAMED_COLUMNS = ("scenario", *STEPS_A_YEAR, *OPTIONAL_COLUMNS)
HIGHEST_MEDIAN_RETURN = 0.25
"""If half of an index's returns for one step are above this, they are factors, levels or percentages."""
RETURN_RULE = (
    'a return is a decimal: -0.02 for a loss of 2%. If these are percentages, set real_world.returns_unit = "percent"'
)
_SHARE = frozenset({Aspect.SHARE_UNIT})


def _as_list(given: Any) -> Any:
    return (given,) if isinstance(given, str) else given


def _by_term(given: Any) -> Any:
    """Take a list of headers that name their own terms."""
    if not isinstance(given, list | tuple):
        return given
    by_term = {}
    for header in map(str, given):
        column = term_column(header, 0)
        if column is None:
            raise ValueError(
                f'has {header!r}, which names no term. Give a table instead, as in {{ 10y = "{header}" }}.'
            )
        if f"{column.years:.10g}" in by_term:
            raise ValueError(f"has two headers for the term of {header!r}. Keep one.")
        by_term[f"{column.years:.10g}"] = header
    return by_term


class ScenarioTable(StoredWorld):
    """Scenarios in one long table, which has a row for each scenario and date, and whose columns the study names.

    The file is read a batch of rows at a time, and only the named columns are kept, at eight bytes a number.

    Parameters
    ----------
    file
        The table, as CSV, Parquet, a workbook or a DataFrame. Its rows may come in any order.
    levels
        For each index, by its name, the header of the column that holds its total-return level.
    returns
        Or, for an index, the header of its simple return over the step that ends on the row's date. A list of headers
        is added up, such as a price return and an income return. Returns at time 0 may be empty.
    yields
        The headers of a whole yield curve: a list if they name their terms, or else by term, as in `{3m = "BILL"}`.
        Yields may be negative.
    columns
        The headers of `scenario`, of the time as `month` or `year`, and of `vix`, `short_rate` and `discount`, where
        those are not the usual ones. The last three are read only if they are named.
    returns_unit
        Whether the returns are in "percent" or "decimal". By default they are decimals, unless the file says otherwise.

    See Also
    --------
    StoredWorld : How yields are read, and the choice of scenarios.
    """

    generator: Literal["table"] = "table"
    file: File
    levels: dict[str, str] | None = None
    returns: (
        dict[
            str,
            Annotated[
                tuple[str, ...], BeforeValidator(_as_list), WrittenAs(str | tuple[str, ...]), Field(min_length=1)
            ],
        ]
        | None
    ) = None
    yields: Annotated[dict[str, str] | None, BeforeValidator(_by_term), WrittenAs(dict[str, str] | tuple[str, ...])] = (
        None
    )
    columns: dict[str, str] | None = None
    returns_unit: Unit | None = None
    moves_every_index: ClassVar[bool] = True

    @model_validator(mode="after")
    def _well_mapped(self) -> Self:
        columns = self.columns or {}
        if not self.index_names:
            raise KeyProblem("levels", 'or returns must name the column of an index, as in levels = { large = "SPX" }.')
        if both := sorted(set(self.levels or ()) & set(self.returns or ())):
            raise KeyProblem(f"returns.{both[0]}", "is for an index that has levels too. Keep one of the two.")
        if unknown := [key for key in columns if key not in NAMED_COLUMNS]:
            raise KeyProblem(
                f"columns.{unknown[0]}", f"is not a column that can be named. {suggest(unknown[0], NAMED_COLUMNS)}"
            )
        if STEPS_A_YEAR.keys() <= columns.keys():
            raise KeyProblem("columns.year", "and month are both given, but one column has the time. Keep one.")
        header, times = Counter(self._headers().values()).most_common(1)[0]
        if times > 1:
            key = [key for key, each in self._headers().items() if each == header][1]
            raise KeyProblem(_setting(key), f"names the column {header!r}, which is already used. Use each once.")
        return self

    @property
    def origin(self) -> str:
        return str(self.file)

    @property
    def index_names(self) -> list[str]:
        """The names of the indices, in alphabetical order."""
        return sorted({*(self.levels or ()), *(self.returns or ())})

    @property
    def terms(self) -> dict[str, float]:
        """The term of each key of `yields`, from the shortest."""
        return {} if self.yields is None else terms_of_keys(self.yields, "yields")

    @property
    def has_curves(self) -> bool:
        return bool(self.yields)

    def contents(self) -> StoredScenarios:
        return _read(self)

    def index_places(self, market: Market) -> list[int]:
        names = self.index_names
        if isinstance(market, Indices) and len(market.names) > 1:
            unknown_returns = set(self.returns or ()) - set(market.names)
            key = "real_world.levels" if self.levels and not unknown_returns else "real_world.returns"
            given = sorted(names, key=lambda name: name not in unknown_returns)
            self.require_each_index(market, given, key, "column")
            return [names.index(name) for name in market.names]
        if len(names) > 1:
            raise InputError(
                f"real_world has columns for {len(names)} indices, but the market has one. Keep one of "
                f"{', '.join(names)}."
            )
        return [0]

    def index_paths(self, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> Scenarios:
        self.index_places(market)
        if isinstance(market, Indices):
            self.require_months(times, self.origin)
        return super().index_paths(market, times, n_paths, scheme)

    def prepare(self, paths: Scenarios, market: Market) -> None:
        paths.description = f"scenarios from {self.file.name}"
        super().prepare(paths, market)

    def index_keys(self, name: str) -> list[str]:
        """Return the keys under which an index's columns are read."""
        if self.returns and name in self.returns:
            return [f"returns.{name}" + (f" ({part + 1})" if part else "") for part in range(len(self.returns[name]))]
        return [f"levels.{name}"]

    def layout(self) -> LongLayout:
        """Return what is read: a column of each index, their further columns, the other series, and last the yields."""
        headers = self._headers()
        usual = KEYS | OPTIONAL_COLUMNS
        shares = Wanted((), _SHARE)
        kinds = {
            key: usual.get(key, Wanted((), literal=True) if key.startswith("levels") else shares) for key in headers
        }
        wanted = with_users_names(kinds, headers, "real_world") | {key: KEYS[key] for key in KEYS if key not in headers}
        units: dict[str, str | None] = {key: self.returns_unit for key in headers if key.startswith("returns")}
        units |= {key: self.rates_unit for key in headers if key.startswith(("yields", "short_rate"))}
        steps_a_year = next((steps for key, steps in STEPS_A_YEAR.items() if key in (self.columns or {})), None)
        return LongLayout(wanted, ["time", *headers], steps_a_year=steps_a_year, units=units)

    def _headers(self) -> dict[str, str]:
        """Return each header that the study names, under the key by which it is read."""
        leading: dict[str, str] = {}
        further: dict[str, str] = {}
        for name in self.index_names:
            own = (self.returns or {}).get(name) or ((self.levels or {})[name],)
            first, *others = zip(self.index_keys(name), own, strict=True)
            leading.update([first])
            further.update(others)
        named = {"time" if key in STEPS_A_YEAR else key: header for key, header in (self.columns or {}).items()}
        yields = {f"yields.{key}": (self.yields or {})[key] for key in self.terms}
        return leading | further | named | yields


def _setting(key: str) -> str:
    """Return the study's key that names the column which is read under `key`."""
    if key == "time":
        return "columns.month"
    return key.partition(" (")[0] if "." in key else f"columns.{key}"


@by_file
def _read(world: ScenarioTable) -> StoredScenarios:
    layout = world.layout()
    file = open_batched(world.source("file", "real_world."), layout.header_line)
    header_line = layout.header_line(file.opening)
    if header_line is None:
        raise layout.lacking(file.opening, {key: f"real_world.{_setting(key)}" for key in layout.wanted})
    table = read_long_table(file, header_line, layout)
    has_only_returns = all(key.startswith("returns") for key in table.keys)
    if table.times[0] > 0 and has_only_returns:
        table = _with_today(table)
    require_start(table)
    keys = {name: world.index_keys(name) for name in world.index_names}
    notes = [note for each in keys.values() for note in _make_levels(table, each)]
    index = table.several(table.keys[0], len(keys))
    stored = StoredScenarios(table.times, table.numbers, index, notes=tuple(notes))
    table = replace(table, convention=_stated_convention(world.yields or {}))
    stored = world.with_columns(stored, table, list(world.terms.values()))
    return world.completed(stored, world.file, world.file, world.file)


def _stated_convention(headers: Mapping[str, str]) -> Convention:
    """Return what the yields' headers say of them, if they all say the same."""
    stated = {Convention.stated_in(header) for header in headers.values()}
    return stated.pop() if len(stated) == 1 else Convention()


def _with_today(table: LongTable) -> LongTable:
    """Return a table of returns that starts after its first step, with an empty row for time 0."""
    times = np.append(0.0, table.times)
    steps = np.diff(times)
    if steps.size > 1 and steps[0] > 1.5 * steps[1]:
        return table
    values = np.concatenate([np.zeros_like(table.values[:1]), table.values])
    return replace(table, times=times, values=values, lines=np.concatenate([table.lines[:1], table.lines]))


def _make_levels(table: LongTable, keys: list[str]) -> list[str]:
    """Leave an index's levels in the first of its columns, and return any warning about them."""
    total = table.series(keys[0])
    if keys[0].startswith("levels"):
        rule = "a level is above zero. If these are returns, name the column under real_world.returns"
        table.require(keys[0], np.isfinite(total) & (total > 0), rule)
        return []
    notes = []
    if any(np.nan_to_num(table.series(key)[0]).any() for key in keys):
        notes.append(
            f"{table.place} has returns at time 0 for real_world.{keys[0]}, which were not used. A row's return is "
            "taken to be that of the step which ends on its date."
        )
    for key in keys:
        table.series(key)[0] = 0.0
        table.require(key, np.isfinite(table.series(key)), "it must be a number")
    for key in keys[1:]:
        total += table.series(key)
    table.require(keys[0], total > -1, RETURN_RULE)
    if (median := float(np.median(total[1:, :SURVEYED_PATHS]))) > HIGHEST_MEDIAN_RETURN:
        raise InputError(
            f"{table.place}: the typical return for real_world.{keys[0]} is {median:.4g} in one step, but "
            f"{RETURN_RULE}. If they are levels, name the column under real_world.levels."
        )
    total += 1
    with np.errstate(over="ignore"):
        for date in range(1, len(total)):
            total[date] *= total[date - 1]
    return notes

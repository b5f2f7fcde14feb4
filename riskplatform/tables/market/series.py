"""A dated series of positive values, such as closing prices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from riskplatform.errors import InputError, suggest
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.tables.market.dated import dated_table, has_dates
from riskplatform.tables.parsing.dates import DateOrder, Days
from riskplatform.tables.parsing.headers import AMOUNT, ParsedColumn, Wanted, compact, find_columns
from riskplatform.tables.parsing.qualifiers import words
from riskplatform.tables.parsing.reading import Reading
from riskplatform.tables.parsing.sheets import cell_at, read_sheet
from riskplatform.tables.parsing.sources import Readable, Source
from riskplatform.tables.parsing.table import ParsedTable

_NOT_LEVELS = {"return", "returns", "factor", "factors", "change", "volume"}
_SURE_LEVELS = {"close", "last", "price"}
"""A column with one of these words is believed, even if its values rise as steadily as a count."""
_FEWEST_TO_COUNT = 5
"""Fewer whole numbers than this may rise throughout by chance."""
_WILD_MOVE = 4
"""No index has moved by this factor between two closes. VIX's largest daily move is a little over 2."""
_LONG_GAP_DAYS = 14


@dataclass(frozen=True)
class Series:
    """Values by date, oldest first. Messages call their file `path`."""

    path: str
    days: Integers
    """Since 1970, increasing."""
    values: Floats
    """By date, and perhaps then by column."""
    lines: Integers
    reading: Reading

    @property
    def notes(self) -> tuple[str, ...]:
        """The reader's warnings."""
        return self.reading.warnings

    @property
    def span(self) -> str:
        """The first and the last date, in words."""
        return f"{_iso(self.days[0])} to {_iso(self.days[-1])}"

    def on(self, days: Integers) -> Floats:
        """Return the last value on or before each day."""
        return self.values[np.searchsorted(self.days, days, side="right") - 1]

    def between(self, first: date | None, last: date | None) -> Self:
        """Return the part from one date to another, with both included."""
        days = self.days.astype("datetime64[D]")
        kept = (days >= np.datetime64(first or date.min)) & (days <= np.datetime64(last or date.max))
        if not kept.any():
            raise InputError(
                f"{self.path} runs from {self.span}, and has nothing from {first or 'its start'} to "
                f"{last or 'its end'}. Choose dates within it."
            )
        reading = self.reading.without({"outside the chosen dates": int((~kept).sum())})
        return replace(self, days=self.days[kept], values=self.values[kept], lines=self.lines[kept], reading=reading)

    def with_values(self, values: Floats) -> Self:
        """Return the same dates with other values."""
        return replace(self, values=values)

    def cautions(self, first: int, last: int, step_days: float) -> list[str]:
        """Return the notes, and what would mislead a replay between two days in steps of this length."""
        found = list(self.notes)
        used = np.flatnonzero((self.days[1:] > first) & (self.days[:-1] < last))
        if used.size == 0:
            return found
        gaps = np.diff(self.days)[used]
        usual_gap = float(np.median(gaps))
        if usual_gap > max(1.5 * step_days, 3):
            is_finer_than_monthly = step_days < 28  # a block and a bootstrap step monthly, whatever the study says
            found.append(
                f"{self.path} has a value about every {usual_gap:.0f} days, but the study steps every {step_days:.0f}, "
                f"so most steps see no move. Give more frequent values"
                f"{', or lower simulation.steps_per_year' if is_finer_than_monthly else ''}."
            )
        if gaps.max() > max(_LONG_GAP_DAYS, 2 * usual_gap):
            after = used[gaps.argmax()] + 1
            found.append(
                f"{self.path}, line {self.lines[after]}: nothing for the {gaps.max()} days before "
                f"{_iso(self.days[after])}. The last value stands through the gap."
            )
        return found


def read_series(
    path: Readable,
    usual_columns: Sequence[str],
    column: str | None,
    column_key: str,
    *,
    date_order: DateOrder | None,
    order_key: str,
    sheet: str | None = None,
    holds: str = "levels",
) -> Series:
    """Read dates and one column of levels. Titles are passed over, and rows may come in any order.

    Parameters
    ----------
    path
        A file or a DataFrame.
    usual_columns
        The headers to look for, in order. With none of them, the only other column is taken.
    column
        The header that the user gave instead.
    column_key, order_key
        What messages call the settings that give `column` and `date_order`.
    date_order
        Needed only if all the dates fit both orders.
    sheet
        Of a workbook. By default, the visible one that has dates.
    holds
        What the record of the reading calls the values.
    """
    table = dated_table(read_sheet(Source.of(path, sheet), has_dates, usual_columns[:1]))
    if column:
        levels = _named_column(table, usual_columns, column, column_key)
    else:
        levels = _usual_column(table, usual_columns, column_key)
    values = table.numbers(levels)
    missing = np.isnan(values)
    if missing.all():
        raise InputError(f"{table.place} has dates, but no values. Name another column with {column_key}.")
    if (bad := np.flatnonzero(values <= 0)).size:
        raise table.fault(bad[0], f"the value is {table.cells(levels)[bad[0]]}, but must be above zero.")
    days = table.dates(table.columns["date"], date_order, order_key)
    rows = rows_in_order(table, days, missing)
    moves = np.abs(np.diff(np.log(values[rows])))
    if (wild := np.flatnonzero((moves > np.log(_WILD_MOVE)) & (np.diff(days[rows]).astype(int) <= 35))).size:
        before, after = rows[wild[0] : wild[0] + 2]
        table.log.warn(
            f"the value moves from {values[before]:g} to {values[after]:g} on line {table.lines[after]}, which no "
            "market does. Look for a mistyped value, or a change of scale."
        )
    return as_series(table, days, values, rows, holds)


def rows_in_order(table: ParsedTable, days: Days, missing: Flags) -> Integers:
    """Return the rows that are not `missing`, oldest first, and refuse a date that appears twice."""
    lines = np.array(table.lines)
    if missing.any():
        table.log.drop(missing.sum(), "no value")
        table.log.warn(
            f"{missing.sum()} date(s) have no value, the first on line {lines[missing][0]}. They are taken as "
            "holidays, on which the last value stands."
        )
    rows = np.flatnonzero(~missing)[np.argsort(days[~missing], kind="stable")]
    if (twice := np.flatnonzero(days[rows][1:] == days[rows][:-1])).size:
        earlier, later = rows[twice[0] : twice[0] + 2]
        raise InputError(
            f"{table.place}, lines {lines[earlier]} and {lines[later]}: {days[later]} appears twice. Keep one."
        )
    return rows


def as_series(table: ParsedTable, days: Days, values: Floats, rows: Integers, holds: str) -> Series:
    """Return some rows of a table as a series, and finish the record of its reading."""
    lines = np.array(table.lines)[rows]
    return Series(table.place, days[rows].astype(np.int64), values[rows], lines, table.log.finish(holds, rows.size))


def _find(table: ParsedTable, name: str) -> ParsedColumn | None:
    return find_columns(table.place, table.header, {"level": Wanted((name,), AMOUNT)}).get("level")


def _named_column(table: ParsedTable, usual_names: Sequence[str], name: str, key: str) -> ParsedColumn:
    """The name may be a ticker alone, in a file of several."""
    column = _find(table, name) or next(filter(None, (_beside(table, usual, name) for usual in usual_names)), None)
    if column is None:
        raise InputError(f"{key} is {name!r}, but {table.place} has no such column. {suggest(name, table.header)}")
    return column


def _beside(table: ParsedTable, name: str, ticker: str) -> ParsedColumn | None:
    return _find(table, f"{name} {ticker}") or _find(table, f"{ticker} {name}")


def _usual_column(table: ParsedTable, usual_names: Sequence[str], key: str) -> ParsedColumn:
    for name in usual_names:
        if (column := _find(table, name)) and not _counts_rows(table, column):
            return column
    listing = (
        f" Its columns are {', '.join(filter(None, table.header))}." if table.header else " Give it a header first."
    )
    if closes := _closes_with_tickers(table, wants_vix="vix" in usual_names):
        if len(closes) > 1:
            choices = ", ".join(column.header for column in closes)
            raise InputError(f"{table.place} has several columns of closes: {choices}. Name one with {key}.")
        return closes[0]
    filled = {at for row in table.body.values() for at, cell in enumerate(row) if cell} - {table.columns["date"].at}
    others = [ParsedColumn.under(cell_at(table.header, at), "level", at, AMOUNT) for at in sorted(filled)]
    candidates = [column for column in others if not _counts_rows(table, column)]
    if others and not candidates:
        raise InputError(
            f"{table.place} has no prices: the column {others[0].header!r} only counts its rows. If those are levels, "
            f"name them with {key}.{listing}"
        )
    if len(candidates) != 1:
        raise InputError(f"{table.place} has no column named {usual_names[0]!r}. Name one with {key}.{listing}")
    (only,) = candidates
    if _NOT_LEVELS & set(words(only.header)) and not {"index", "level"} & set(words(only.header)):
        raise InputError(
            f"{table.place} has {only.header!r}, where it needs levels. If those are levels, name them with {key}."
        )
    return only


def _closes_with_tickers(table: ParsedTable, wants_vix: bool) -> list[ParsedColumn]:
    """Return the columns such as "Close ^GSPC" and "SPY.Close". One download may hold both an index and VIX."""
    closes = [
        ParsedColumn.under(header, "level", at, AMOUNT)
        for at, header in enumerate(table.header)
        if "close" in words(header) and not {"adj", "adjusted", "previous", "prev", *_NOT_LEVELS} & set(words(header))
    ]
    fitting = [column for column in closes if ("vix" in compact(column.header)) == wants_vix] or closes
    return [replace(column, unheeded="") if "close" in column.unheeded else column for column in fitting]


def _counts_rows(table: ParsedTable, column: ParsedColumn) -> bool:
    """Tell whether a column holds whole numbers that only rise or only fall, as no price does."""
    cells = table.cells(column)
    if len(cells) < _FEWEST_TO_COUNT or _SURE_LEVELS & set(words(column.header)):
        return False
    digits = [cell.removesuffix(".0") for cell in cells]
    if not all(each.isdecimal() for each in digits):
        return False
    steps = np.diff(np.array(digits, dtype=float))
    return bool((steps > 0).all() or (steps < 0).all())


def _iso(day: np.int64) -> str:
    return str(day.astype("datetime64[D]"))

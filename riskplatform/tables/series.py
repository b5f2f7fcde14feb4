"""A dated series of positive values, such as closing prices."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Self

import numpy as np

from riskplatform.errors import InputError, suggest
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.tables.cells import Cells, cell_at, column_name, read_cells
from riskplatform.tables.columns import DateOrder, Table
from riskplatform.tables.values import date_readings

DATE_COLUMNS = ("date", "observation date", "trade date", "day", "time", "timestamp", "datetime", "month")


@dataclass(frozen=True)
class Series:
    path: Path
    days: Integers
    """Since 1970, increasing."""
    values: Floats
    """By date, and perhaps then by column."""
    lines: Integers
    notes: tuple[str, ...] = ()
    """What the file held that is not in the series."""

    @property
    def span(self) -> str:
        return f"{_iso(self.days[0])} to {_iso(self.days[-1])}"

    def on(self, days: Integers) -> Floats:
        """The last value on or before each day."""
        return self.values[np.searchsorted(self.days, days, side="right") - 1]

    def between(self, first: date | None, last: date | None) -> Self:
        days = self.days.astype("datetime64[D]")
        kept = (days >= np.datetime64(first or date.min)) & (days <= np.datetime64(last or date.max))
        if not kept.any():
            raise InputError(
                f"{self.path} runs from {self.span}, "
                f"and has nothing from {first or 'its start'} to {last or 'its end'}."
            )
        return replace(self, days=self.days[kept], values=self.values[kept], lines=self.lines[kept])

    def with_values(self, values: Floats) -> Self:
        return replace(self, values=values)

    def cautions(self, first: int, last: int, step_days: float) -> list[str]:
        """The notes, and what would make a replay between two days, in steps of this length, misleading."""
        used = np.flatnonzero((self.days[1:] > first) & (self.days[:-1] < last))
        found = list(self.notes)
        if used.size == 0:
            return found
        gaps = np.diff(self.days)[used]
        usual, after = float(np.median(gaps)), used[gaps.argmax()] + 1
        if usual > max(1.5 * step_days, 3):
            found.append(
                f"{self.path} has a value about every {usual:.0f} days, but the study steps every {step_days:.0f}, "
                "so most steps see no move. Lower simulation.steps_per_year."
            )
        if gaps.max() > max(14, 2 * usual):
            found.append(
                f"{self.path}, line {self.lines[after]}: nothing for the {gaps.max()} days before "
                f"{_iso(self.days[after])}. The last value stands through the gap."
            )
        return found


def read_series(
    path: Path,
    usual_columns: Sequence[str],
    column: str | None,
    column_key: str,
    *,
    date_order: DateOrder | None,
    order_key: str,
) -> Series:
    """Read dates and one column of values: `column`, or the first of `usual_columns`, or the only other one.

    Titles above the header are passed over, and rows may come in any order. The keys name, for error messages, the
    settings that choose the column and the order of day and month.
    """
    table, date_at = dated_table(path, read_cells(path))
    value_at = _value_column(path, table.header, table.body, date_at, usual_columns, column, column_key)
    values, lines, notes = table.numbers(value_at), np.array(table.lines), list(table.notes)
    if (missing := np.isnan(values)).all():
        raise InputError(f"{path} has dates, but no values. Name another column with {column_key}.")
    if (bad := np.flatnonzero(~missing & ~((values > 0) & (values < np.inf)))).size:
        cell = table.cells(value_at)[bad[0]]
        raise InputError(f"{path}, line {lines[bad[0]]}: the value is {cell}, but must be above zero.")
    return in_order(table, table.dates(date_at, date_order, order_key), values, missing, notes)


def in_order(table: Table, dates: Sequence[date], values: Floats, missing: Flags, notes: Sequence[str]) -> Series:
    """The rows that are not `missing`, oldest first."""
    path, lines, days = table.path, np.array(table.lines), np.array(dates, dtype="datetime64[D]").astype(np.int64)
    if missing.any():
        notes = [
            *notes,
            f"{path}: {missing.sum()} date(s) have no value, the first on line {lines[missing][0]}. "
            "They are taken as holidays, on which the last value stands.",
        ]
    order = np.flatnonzero(~missing)[np.argsort(days[~missing], kind="stable")]
    if (twice := np.flatnonzero(np.diff(days[order]) == 0)).size:
        earlier, later = order[twice[0] : twice[0] + 2]
        raise InputError(f"{path}, lines {lines[earlier]} and {lines[later]}: {dates[later]} appears twice. Keep one.")
    return Series(path, days[order], values[order], lines[order], tuple(notes))


def dated_table(path: Path, cells: Cells) -> tuple[Table, int]:
    """The rows that have dates, and the position of those."""
    header, body, date_at = _find_table(path, cells.rows)
    dated = [line for line, row in body.items() if date_readings(cell_at(row, date_at))]
    undated = [line for line, row in body.items() if not cell_at(row, date_at)[:1].isdigit()]
    units = [line for line in undated if line < dated[0] and not any(cell[:1].isdigit() for cell in body[line])]
    footer = [line for line in undated if line > dated[-1]]
    notes = [
        f"{path}: {len(lines)} undated line(s) from line {lines[0]} on were passed over as {role}."
        for lines, role in ((units, "part of the header"), (footer, "a footer"))
        if lines
    ]
    passed_over = {*units, *footer}
    body = {line: row for line, row in body.items() if line not in passed_over and row != header}
    return Table(path, header, body, cells.decimal_mark, tuple(notes)), date_at


def _find_table(path: Path, rows: dict[int, list[str]]) -> tuple[list[str], dict[int, list[str]], int]:
    """The header (empty if there is none), the rows under it, and the position of the dates."""
    lines = list(rows)
    for position, line in enumerate(lines[:100]):
        names = [column_name(cell) for cell in rows[line]]
        for wanted in DATE_COLUMNS:
            at = names.index(wanted) if wanted in names else None
            below = lines[position + 1 :]
            is_header = at is not None and not any(date_readings(cell) for cell in rows[line])
            if at is not None and is_header and any(date_readings(cell_at(rows[other], at)) for other in below[:5]):
                stacked = sum(map(bool, rows[line])) == 1 and position > 0  # as yfinance saves: Price, Ticker, Date
                return rows[lines[0] if stacked else line], {other: rows[other] for other in below}, at
    dated = {line: [at for at, cell in enumerate(rows[line]) if date_readings(cell)] for line in lines[:100]}
    counts = Counter(found[0] for found in dated.values() if found)
    if not counts:
        raise InputError(f"{path} has no column of dates. It needs a header, then a date and a value on each line.")
    at = counts.most_common(1)[0][0]
    first = next((n for n, line in enumerate(dated) if at in dated[line] and sum(map(bool, rows[line])) > 1), None)
    if first is None:
        raise InputError(f"{path} has dates, but no column of values beside them.")
    above = rows[lines[first - 1]] if first else []
    if cell_at(above, at)[:1].isdigit():  # a damaged first row, not a header
        first, above = first - 1, rows[lines[first - 2]] if first > 1 else []
    return above if len(above) > 1 else [], {line: rows[line] for line in lines[first:]}, at


def _value_column(
    path: Path,
    header: list[str],
    body: dict[int, list[str]],
    date_at: int,
    usual_columns: Sequence[str],
    column: str | None,
    column_key: str,
) -> int:
    names = [column_name(cell) for cell in header]
    for wanted in map(column_name, [column] if column else usual_columns):
        if names.count(wanted) > 1:
            raise InputError(f"{path} has two columns named {wanted!r}. Rename or remove one.")
        if wanted in names:
            return names.index(wanted)
    if column:
        raise InputError(f"{column_key} is {column!r}, but {path} has no such column. {suggest(column, header)}")
    others = {at for row in body.values() for at, cell in enumerate(row) if cell and at != date_at}
    if len(others) != 1:
        listed = f" Its columns are {', '.join(filter(None, header))}." if header else " Give it a header first."
        raise InputError(f"{path} has no column named {usual_columns[0]!r}. Name one with {column_key}.{listed}")
    if {"return", "returns", "factor", "factors", "change"} & set(cell_at(names, at := others.pop()).split()):
        raise InputError(
            f"{path} has {header[at]!r}, where it needs levels. If those are levels, name them with {column_key}."
        )
    return at


def _iso(day: np.int64) -> str:
    return str(day.astype("datetime64[D]"))

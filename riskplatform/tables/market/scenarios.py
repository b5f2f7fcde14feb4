"""Large tables of numbers, such as scenarios: a matrix with no header, or named columns."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.tables.parsing.headers import ParsedColumn, Wanted, find_columns
from riskplatform.tables.parsing.numbers import MISSING, is_number, parse_numbers, why_not_a_number
from riskplatform.tables.parsing.qualifiers import Aspect
from riskplatform.tables.parsing.reading import Reading, ReadingLog
from riskplatform.tables.parsing.sheets import PARQUET_SIGNATURE, Sheet, read_sheet
from riskplatform.tables.parsing.sources import Readable, Source
from riskplatform.tables.parsing.table import ParsedTable, find_header, table_under
from riskplatform.tables.parsing.workbooks import SIGNATURES

if TYPE_CHECKING:
    import polars as pl

_SAMPLE_COLUMNS = 9


class Grid(NamedTuple):
    """Numbers shaped (row, column), in the units that their headers state. A time is in years if it has a unit."""

    values: Floats
    lines: Integers
    names: tuple[str, ...]
    """The keys of the columns, if the table has named ones."""
    reading: Reading

    @property
    def notes(self) -> tuple[str, ...]:
        """The reader's warnings."""
        return self.reading.warnings


def read_grid(
    path: Readable,
    synonyms: Mapping[str, Wanted | Sequence[str]],
    required: Sequence[str],
    labels: Sequence[str] = (),
    sheet: str | None = None,
) -> Grid:
    """Read the named columns of a table, or else a whole matrix.

    Parameters
    ----------
    path
        A file or a DataFrame.
    synonyms
        For each column's key, the headers that it may have.
    required
        The keys that a header must name. If no row does, the file is a matrix.
    labels
        The keys of columns that may hold text, which is then numbered in order of appearance.
    sheet
        Of a workbook. By default, the visible one that has such a table.
    """
    source = Source.of(path, sheet)
    wanted = {key: each if isinstance(each, Wanted) else Wanted(each) for key, each in synonyms.items()}
    if grid := _read_quickly(source, wanted, required):
        return grid
    cells = read_sheet(source, lambda each: find_header(each, wanted, required) or _numeric_lines(each))
    if line := find_header(cells, wanted, required):
        return _named_columns(table_under(cells, line, wanted), labels)
    return _matrix(cells)


def _read_quickly(source: Source, wanted: Mapping[str, Wanted], required: Sequence[str]) -> Grid | None:
    """Read Parquet or plain comma-separated numbers with polars. Return None for anything else."""
    import polars as pl  # slow to import

    raw = source.read_bytes()
    try:
        if raw.startswith(PARQUET_SIGNATURE):
            frame = pl.read_parquet(io.BytesIO(raw))
            header = frame.columns
        elif first_row := _first_row_of_plain_csv(raw):
            header = [] if all(map(is_number, first_row)) else first_row
            floats = None if header else [pl.Float64] * len(first_row)
            frame = pl.read_csv(raw, has_header=bool(header), schema_overrides=floats, infer_schema_length=10_000)
        else:
            return None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    log = Sheet(source, {}).new_log()
    columns = find_columns(log.place, header, wanted)
    lines = np.arange(len(frame)) + (2 if header else 1)
    if header and set(required) <= columns.keys():
        values = _all_finite(frame[:, [column.at for column in columns.values()]])
        if values is None:
            return None
        divisors = [_divisor(log, column) for column in columns.values()]
        return Grid(values / divisors, lines, tuple(columns), log.finish("a long table", len(values)))
    has_placeholders = all(re.fullmatch(r"(column_)?\d+", name) for name in header)  # as a DataFrame of an array has
    values = _all_finite(frame) if has_placeholders else None
    if values is None:
        return None
    if not header and len(values) > 1 and _numbers_the_columns([f"{each:.15g}" for each in values[0]]):
        log.pass_over([1])
        values, lines = values[1:], lines[1:]
    return _as_matrix(values, lines, log)


def _first_row_of_plain_csv(raw: bytes) -> list[str] | None:
    cells = raw[:100_000].partition(b"\n")[0].decode("utf-8-sig", errors="replace").strip().split(",")
    if len(cells) < 2 or raw.startswith(SIGNATURES) or any(mark in cells[0] + cells[1] for mark in ";\t|\0"):
        return None
    return None if raw.count(b'"') % 2 else cells  # polars panics on a quote that is not closed


def _all_finite(frame: "pl.DataFrame") -> Floats | None:
    import polars as pl

    if frame.is_empty() or not all(kind.is_numeric() for kind in frame.dtypes):
        return None
    values = frame.cast(pl.Float64).to_numpy()
    return values if np.isfinite(values).all() else None


def _divisor(log: ReadingLog, column: ParsedColumn) -> float:
    """Return what a column is divided by for the unit in its header, and record that unit."""
    if time_unit := column.qualifiers.get(Aspect.TIME_UNIT):
        log.column(column, time_unit.label)
        return time_unit.size
    unit = column.qualifiers.get(Aspect.SHARE_UNIT) or column.qualifiers.get(Aspect.SCALE)
    log.column(column, unit.label if unit else "")
    return float(10.0**-unit.size) if unit else 1.0


def _named_columns(table: ParsedTable, labels: Sequence[str]) -> Grid:
    columns = []
    for key, column in table.columns.items():
        cells = table.cells(column)
        divisor = _divisor(table.log, column)
        if key in labels and "" not in cells and not all(map(is_number, set(cells))):
            numbering = {label: number for number, label in enumerate(dict.fromkeys(cells), start=1)}
            columns.append(np.array([numbering[cell] for cell in cells], dtype=float))
        else:
            numbers = table.parse(column, required=f"the {key}")
            columns.append(numbers.values / np.where(numbers.own_power == 0, divisor, 1.0))
    reading = table.log.finish("a long table", len(table))
    return Grid(np.column_stack(columns), np.array(table.lines), tuple(table.columns), reading)


def _numeric_lines(sheet: Sheet) -> list[int]:
    """Return the lines whose opening cells are mostly numbers."""
    openings = {line: _without_empty_end(row)[:_SAMPLE_COLUMNS] for line, row in sheet.rows.items()}
    return [line for line, row in openings.items() if len(row) > 1 and 2 * sum(map(is_number, row)) > len(row)]


def _without_empty_end(row: list[str]) -> list[str]:
    return row if row[-1] else row[: max(at for at, cell in enumerate(row) if cell) + 1]


def _matrix(sheet: Sheet) -> Grid:
    """Return the rows from the first to the last that are mostly numbers."""
    numeric = _numeric_lines(sheet)
    if not numeric:
        raise InputError(f"{sheet.place} holds no table of numbers.")
    rows = {line: _without_empty_end(row) for line, row in sheet.rows.items() if numeric[0] <= line <= numeric[-1]}
    if len(rows) > 1 and _numbers_the_columns(rows[numeric[0]]):
        del rows[numeric[0]]
    lines = list(rows)
    width = len(rows[lines[0]])
    if odd := next((line for line in lines if len(rows[line]) != width), None):
        raise InputError(
            f"{sheet.place}, line {odd}: there are {len(rows[odd])} cells, but line {lines[0]} has {width}."
        )
    cells = [cell for row in rows.values() for cell in row]
    numbers = parse_numbers(cells, sheet.decimal_mark)
    if (unread := np.flatnonzero(np.isnan(numbers.values))).size:
        cell = cells[unread[0]]
        complaint = "a number is missing" if cell.lower() in MISSING else f"{cell!r} {why_not_a_number(cell)}"
        raise InputError(f"{sheet.place}, line {lines[unread[0] // width]}: {complaint}.")
    if numbers.doubt:
        at, complaint = numbers.doubt
        raise InputError(f"{sheet.place}, line {lines[at // width]}: {complaint}")
    log = sheet.new_log()
    log.pass_over([line for line in sheet.rows if line not in rows])
    return _as_matrix(numbers.values.reshape(-1, width), np.array(lines), log)


def _as_matrix(values: Floats, lines: Integers, log: ReadingLog) -> Grid:
    return Grid(values, lines, (), log.finish(f"a matrix of {values.shape[1]:,} columns", len(values)))


def _numbers_the_columns(row: list[str]) -> bool:
    """Tell whether a row is a header that counts: the columns' places, or all but the first from any start."""
    if len(row) < 3 or not re.fullmatch(r"\d{1,9}", row[-1]):
        return False
    last = int(row[-1])
    ends_at_its_width = len(row) > 3 and len(row) - 2 <= last <= len(row)
    n_counting = 3 if ends_at_its_width else len(row) - 1
    return row[-n_counting:] == [str(last - back) for back in reversed(range(n_counting))]

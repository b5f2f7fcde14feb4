"""Large tables of numbers: a matrix with no header, or named columns."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.tables.cells import read_cells
from riskplatform.tables.columns import Synonyms, Table, find_columns, find_table, passed_over
from riskplatform.tables.text import read_bytes
from riskplatform.tables.values import MISSING, is_number, number_array

if TYPE_CHECKING:
    import polars as pl


class Grid(NamedTuple):
    values: Floats
    """(row, column)"""
    lines: Integers
    names: tuple[str, ...] = ()
    """Of the columns, if the table has named ones."""
    notes: tuple[str, ...] = ()
    """What the file held that is not in the grid."""


def read_grid(path: Path, synonyms: Synonyms, required: Sequence[str], labels: Sequence[str] = ()) -> Grid:
    """The columns of `synonyms` that a header names, if one names all those `required`; or else a whole matrix.

    A column in `labels` may hold text, which is then numbered in order of appearance.
    """
    if grid := _clean_grid(path, synonyms, required):
        if not grid.names and len(grid.values) > 1 and _counts_up([f"{each:.15g}" for each in grid.values[0]]):
            return Grid(grid.values[1:], grid.lines[1:], (), passed_over(path, [1]))
        return grid
    cells = read_cells(path)
    if found := find_table(path, cells, synonyms, required):
        return _named(*found, labels)
    return _matrix(path, *cells)


def _clean_grid(path: Path, synonyms: Synonyms, required: Sequence[str]) -> Grid | None:
    """The quick way, for Parquet and for plain comma-separated numbers. None for anything else."""
    import polars as pl  # slow to import

    raw = read_bytes(path)
    opening = raw[:100_000].partition(b"\n")[0].decode("utf-8-sig", errors="replace").strip().split(",")
    named = raw.startswith(b"PAR1") or not all(map(is_number, opening))
    try:
        if raw.startswith(b"PAR1"):
            frame = pl.read_parquet(io.BytesIO(raw))
        elif (
            len(opening) < 2
            or raw.count(b'"') % 2  # polars panics on a quote that is not closed
            or re.search(r"%|percent|\bbp", ",".join(opening).lower())
            or any(mark in opening[0] + opening[1] for mark in ";\t|\0")
        ):
            return None
        else:
            frame = pl.read_csv(
                raw,
                has_header=named,
                schema_overrides=None if named else [pl.Float64] * len(opening),
                infer_schema_length=10_000,
            )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    found = find_columns(path, frame.columns if raw.startswith(b"PAR1") else opening, synonyms) if named else {}
    if named and not set(required) <= set(found):
        return None
    return _complete(frame[:, list(found.values())] if named else frame, tuple(found), first_line=1 + named)


def _complete(frame: "pl.DataFrame", names: tuple[str, ...], first_line: int) -> Grid | None:
    import polars as pl

    if frame.is_empty() or not all(kind.is_numeric() for kind in frame.dtypes):
        return None
    values = frame.cast(pl.Float64).to_numpy()
    return Grid(values, np.arange(len(values)) + first_line, names) if np.isfinite(values).all() else None


def _named(table: Table, found: dict[str, int], labels: Sequence[str]) -> Grid:
    columns = []
    for name, at in found.items():
        numbers = (
            {label: number for number, label in enumerate(dict.fromkeys(table.cells(at)), start=1)}
            if name in labels
            else {}
        )
        if numbers and "" not in numbers and not all(map(is_number, numbers)):
            columns.append(np.array([numbers[cell] for cell in table.cells(at)], dtype=float))
        else:
            unit = 1.0 if table.cells(at)[0].endswith("%") else table.stated_unit(at) or 1.0
            columns.append(unit * table.numbers(at, required=f"the {name}"))
    return Grid(np.column_stack(columns), np.array(table.lines), tuple(found), table.notes)


def _matrix(path: Path, rows: dict[int, list[str]], mark: str | None) -> Grid:
    """The rows from the first to the last that are mostly numbers."""
    trimmed = {line: row[: max(at for at, cell in enumerate(row) if cell) + 1] for line, row in rows.items()}
    numeric = [
        line for line, row in trimmed.items() if len(row) > 1 and 2 * sum(map(is_number, row[:9])) > len(row[:9])
    ]
    if not numeric:
        raise InputError(f"{path} holds no table of numbers.")
    lines = [line for line in trimmed if numeric[0] <= line <= numeric[-1]]
    if _counts_up(trimmed[lines[0]]) and len(lines) > 1:
        lines.pop(0)
    width = len(trimmed[lines[0]])
    if odd := next((line for line in lines if len(trimmed[line]) != width), None):
        raise InputError(f"{path}, line {odd}: there are {len(trimmed[odd])} cells, but line {lines[0]} has {width}.")
    cells, by_cell = [cell for line in lines for cell in trimmed[line]], np.repeat(lines, width).tolist()
    _require_all(path, cells, by_cell, "a number")
    values = number_array(cells, by_cell, str(path), mark).reshape(-1, width)
    return Grid(values, np.array(lines), (), passed_over(path, sorted(set(rows) - set(lines))))


def _counts_up(row: list[str]) -> bool:
    """A header that numbers the columns: by their places, or all but the first from any start, as years do."""
    if len(row) < 3 or not re.fullmatch(r"\d{1,9}", row[-1]):
        return False
    last = int(row[-1])
    n_numbered = 3 if len(row) - 2 <= last <= len(row) and len(row) > 3 else len(row) - 1
    return row[-n_numbered:] == [str(last - back) for back in reversed(range(n_numbered))]


def _require_all(path: Path, cells: list[str], lines: list[int], what: str) -> None:
    if missing := {cell for cell in set(cells) if cell.lower() in MISSING}:
        line = next(line for line, cell in zip(lines, cells, strict=True) if cell in missing)
        raise InputError(f"{path}, line {line}: {what} is missing.")

"""A large file of records to its header and columns of text."""

import re
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Integers
from riskplatform.tables.cells import SEPARATORS, cell_at, read_cells
from riskplatform.tables.columns import passed_over
from riskplatform.tables.text import read_bytes

if TYPE_CHECKING:
    import polars as pl

SURE_HEADER = 4
"""So many known names make a first line the header."""


class Frame(NamedTuple):
    header: list[str]
    """Shorter than the body, if a row is too long."""
    body: "pl.DataFrame"
    """Trimmed text, with no nulls and no empty rows."""
    lines: Integers
    decimal_mark: str | None
    notes: tuple[str, ...] = ()


def read_frame(path: Path, known_names: Callable[[list[str]], int]) -> Frame:
    """What lies under the opening row that has the most `known_names`, less any repeats of that row."""
    import polars as pl  # slow to import

    header, body, lines, mark, notes = _clean_frame(path, known_names) or _any_frame(path, known_names)
    repeats = pl.all_horizontal(pl.nth(at) == name for at, name in enumerate(header))
    kept = body.select(pl.any_horizontal(pl.all() != "") & ~repeats).to_series()
    if not kept.any():
        raise InputError(f"{path} has a header, but no rows under it.")
    header = header[: max(at for at, name in enumerate(header) if name) + 1]
    return Frame(header, body if kept.all() else body.filter(kept), lines[kept.to_numpy()], mark, notes)


def _clean_frame(path: Path, known_names: Callable[[list[str]], int]) -> Frame | None:
    """The quick way, for Parquet and for comma-separated UTF-8 with its header first and a row on each line."""
    import polars as pl

    raw = read_bytes(path)
    try:
        if raw.startswith(b"PAR1"):
            body = pl.read_parquet(raw).fill_nan(None).cast(pl.String)
            header = body.columns
        else:
            opening = raw[:100_000].partition(b"\n")[0].strip()
            if re.search(rb"[\0\r;\t|]", opening) or b', "' in raw or b"\x1a" in raw[-3:]:
                return None
            if known_names(opening.decode("utf-8-sig", errors="replace").split(",")) < SURE_HEADER:
                return None
            body = pl.read_csv(raw, has_header=False, infer_schema=False)
            if len(body) != raw.count(b"\n") + (not raw.endswith(b"\n")):
                return None
            header, body = [cell or "" for cell in body.row(0)], body[1:]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    body = body.fill_null("")
    if raw.startswith(b"PAR1") or not raw.isascii() or b" " in raw or b"\t" in raw:
        body = body.select(pl.all().str.strip_chars().str.strip_chars("\ufeff\u200b"))
    return Frame([cell.strip().strip("\ufeff\u200b") for cell in header], body, np.arange(len(body)) + 2, ".")


def _any_frame(path: Path, known_names: Callable[[list[str]], int]) -> Frame:
    import polars as pl

    rows, mark = read_cells(path)
    top = max(list(rows)[:50], key=lambda line: known_names(rows[line]))
    titles, lines = [line for line in rows if line < top], [line for line in rows if line > top]
    body = [rows[line] for line in lines]
    for before, line in pairwise([top, *lines]):
        if line > before + 1 and any(_holds_a_row(cell, len(rows[top])) for cell in rows[line]):
            raise InputError(f"{path}, after line {before}: a quote is not closed, and swallows the rows below it.")
    columns = {
        str(at): pl.Series([cell_at(row, at) for row in body], dtype=pl.String)
        for at in range(max(map(len, [rows[top], *body])))
    }
    return Frame(rows[top], pl.DataFrame(columns), np.array(lines, dtype=int), mark, passed_over(path, titles))


def _holds_a_row(cell: str, width: int) -> bool:
    return any(line.count(separator) >= width - 1 for line in cell.split("\n")[1:] for separator in SEPARATORS)

"""A large file of records to its header and its columns of text, which polars holds."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Integers
from riskplatform.tables.parsing.delimited import SEPARATORS
from riskplatform.tables.parsing.headers import with_units_row
from riskplatform.tables.parsing.qualifiers import Aspect, qualifier_in
from riskplatform.tables.parsing.reading import ReadingLog
from riskplatform.tables.parsing.sheets import INVISIBLE, PARQUET_SIGNATURE, Sheet, cell_at, read_sheet
from riskplatform.tables.parsing.sources import Source

if TYPE_CHECKING:
    import polars as pl

SURE_HEADER = 4
"""So many known names make a row a header."""

CountKnown = Callable[[list[str]], int]
"""Counts the cells of a row that are the names of known columns."""


class TextColumns(NamedTuple):
    header: list[str]
    """It is shorter than the body if a row is too long."""
    body: "pl.DataFrame"
    """Trimmed text with no nulls, and no empty rows. Parquet's numbers stay numbers, for speed."""
    lines: Integers
    decimal_mark: str | None
    log: ReadingLog


def read_text_columns(source: Source, count_known: CountKnown) -> TextColumns:
    """Return what lies under the opening row that has the most known names, without any repeats of that row."""
    import polars as pl  # slow to import

    header, body, lines, decimal_mark, log = _read_quickly(source, count_known) or _read_any(source, count_known)
    is_text = [kind == pl.String for kind in body.dtypes]
    filled = pl.any_horizontal(
        pl.nth(at) != "" if text else pl.nth(at).is_not_null() for at, text in enumerate(is_text)
    )
    if all(is_text):
        repeats_header = pl.all_horizontal(pl.nth(at) == name for at, name in enumerate(header))
        filled &= ~repeats_header
    kept = body.select(filled).to_series()
    if not kept.any():
        raise InputError(f"{log.place} has a header, but no rows under it.")
    if not kept.all():
        body, lines = body.filter(kept), lines[kept.to_numpy()]
    header = header[: max((at for at, name in enumerate(header) if name), default=0) + 1]
    if len(body) > 1 and (with_units := with_units_row(header, as_text(body[0]).row(0))):
        header, body, lines = with_units, body[1:], lines[1:]
    return TextColumns(header, body, lines, decimal_mark, log)


def as_text(body: "pl.DataFrame") -> "pl.DataFrame":
    """Return some of a body's rows or columns with any numbers as text."""
    import polars as pl

    return body.cast(pl.String).fill_null("")


def _read_quickly(source: Source, count_known: CountKnown) -> TextColumns | None:
    """Read Parquet, or comma-separated UTF-8 with its header first and a row on each line. Return None for the rest."""
    import polars as pl

    raw = source.read_bytes()
    is_parquet = raw.startswith(PARQUET_SIGNATURE)
    try:
        if is_parquet:
            stay_numbers = pl.Float64, pl.Int64, pl.Int32
            body = pl.read_parquet(raw).fill_nan(None).with_columns(pl.exclude(stay_numbers).cast(pl.String))
            header = body.columns
        elif _is_plain_csv(raw, count_known):
            body = pl.read_csv(raw, has_header=False, infer_schema=False)
            n_lines = raw.count(b"\n") + (not raw.endswith(b"\n"))
            if len(body) != n_lines:
                return None
            header, body = [cell or "" for cell in body.row(0)], body[1:]
        else:
            return None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    if not header:
        raise InputError(f"{source} is empty.")
    body = body.with_columns(pl.col(pl.String).fill_null(""))
    if is_parquet or not raw.isascii() or b" " in raw or b"\t" in raw:
        body = body.with_columns(pl.col(pl.String).str.strip_chars().str.strip_chars(INVISIBLE))
    header = [cell.strip().strip(INVISIBLE) for cell in header]
    return TextColumns(header, body, np.arange(len(body)) + 2, ".", Sheet(source, {}).new_log())


def _is_plain_csv(raw: bytes, count_known: CountKnown) -> bool:
    first_line = raw[:100_000].partition(b"\n")[0].strip()
    if re.search(rb"[\0\r;\t|]", first_line) or b', "' in raw or b"\x1a" in raw[-3:]:
        return False
    return count_known(first_line.decode("utf-8-sig", errors="replace").split(",")) >= SURE_HEADER


def _read_any(source: Source, count_known: CountKnown) -> TextColumns:
    import polars as pl

    sheet = read_sheet(source, lambda each: any(count_known(row) >= SURE_HEADER for _, row in each.opening()))
    top, header = max(sheet.opening(), key=lambda numbered: count_known(numbered[1]))
    lines = [line for line in sheet.rows if line > top]
    body = [sheet.rows[line] for line in lines]
    for before, line in pairwise([top, *lines]):
        if line > before + 1 and any(_holds_a_row(cell, len(header)) for cell in sheet.rows[line]):
            raise InputError(
                f"{sheet.place}, after line {before}: a quote is not closed, and swallows the rows below it."
            )
    columns = [[cell_at(row, at) for row in body] for at in range(len(header))]
    columns.append(["".join(row[len(header) :]) for row in body])  # whatever lies beyond the header
    log = sheet.new_log()
    log.pass_over([line for line, _ in sheet.opening() if line < top])
    if scale := qualifier_in(" ".join(re.findall(r"[^\W\d]{3,}|\b000s?\b", sheet.titles(top))), Aspect.SCALE):
        log.warn(
            f"a title speaks of {scale.label}, but only a header can scale a column, as in 'base ({scale.label})'."
        )
    frame = pl.DataFrame({str(at): pl.Series(cells, dtype=pl.String) for at, cells in enumerate(columns)})
    return TextColumns(header, frame, np.array(lines, dtype=int), sheet.decimal_mark, log)


def _holds_a_row(cell: str, width: int) -> bool:
    return any(line.count(separator) >= width - 1 for line in cell.split("\n")[1:] for separator in SEPARATORS)

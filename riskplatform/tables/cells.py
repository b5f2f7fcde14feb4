"""A file to rows of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from riskplatform.errors import InputError
from riskplatform.tables.text import read_bytes, read_text

SEPARATORS = "\t;|,"
"""The comma is last, because it also turns up inside the numbers of files that use the others."""


class Cells(NamedTuple):
    rows: dict[int, list[str]]
    """Each row that is not empty, by its line in the file."""
    decimal_mark: str | None
    """Known if the file holds typed numbers, or uses commas to separate its columns."""


def read_cells(path: Path, sheet: str | None = None) -> Cells:
    """The trimmed cells of delimited text, of Parquet, or of a workbook's `sheet` if it has one, or else its first."""
    signature = read_bytes(path)[:4]
    if signature in (b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        rows, mark = dict(enumerate(_typed_rows(path, sheet, parquet=signature == b"PAR1"), start=1)), None
    else:
        text = read_text(path)
        try:
            separator = max(SEPARATORS, key=lambda candidate: _regular_rows(text, candidate))
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            numbered = [(reader.line_num, row) for row in reader]
            rows = dict(numbered)
            mark = "." if separator == "," else None
        except csv.Error as error:
            raise InputError(f"{path} cannot be read as a table: {error}. Look for an unclosed quote.") from None
    trimmed = {line: [cell.strip().strip("\ufeff\u200b") for cell in row] for line, row in rows.items()}
    if not (filled := {line: row for line, row in trimmed.items() if any(row)}):
        raise InputError(f"{path} is empty.")
    return Cells(filled, "." if signature == b"PAR1" else mark)


def column_name(cell: str) -> str:
    """A header's words, in lower case."""
    return " ".join(re.findall(r"[^\W_]+", cell.lower()))


def is_total(row: Sequence[str]) -> bool:
    """It opens with a word such as Total or Average."""
    return bool(re.match(r"(grand )?(totals?|sum|average|count)\b", column_name(next(filter(None, row), ""))))


def cell_at(row: Sequence[str], at: int) -> str:
    """Empty beyond the end of a short row."""
    return row[at] if at < len(row) else ""


def _regular_rows(text: str, separator: str) -> float:
    """Roughly the share of the opening lines that this separator splits into the same number of columns."""
    lines = [line for line in text[:50_000].split("\n") if line.strip()][:200]
    widths = Counter(len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1)
    return min(max(widths.values(), default=0) / max(len(lines), 1), 0.5)


def _typed_rows(path: Path, sheet: str | None, parquet: bool) -> list[list[str]]:
    import polars as pl  # slow to import, and most files are text

    try:
        if parquet:
            frame = pl.read_parquet(path.read_bytes())
        else:
            import fastexcel

            book = fastexcel.read_excel(path.read_bytes())
            chosen = sheet if sheet in book.sheet_names else 0
            frame = pl.DataFrame(book.load_sheet(chosen or 0, header_row=None, skip_rows=0, dtypes="string"))
        rows = [[cell or "" for cell in row] for row in frame.cast(pl.String).iter_rows()]
    except Exception as error:  # each library has its own classes for a damaged file
        raise InputError(f"{path} cannot be read as {'Parquet' if parquet else 'a workbook'}: {error}") from None
    return [frame.columns, *rows] if parquet else rows

"""Opening a workbook of any format, and choosing its sheet."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Protocol

from riskplatform.errors import InputError, suggest
from riskplatform.tables.parsing.headers import compact
from riskplatform.tables.parsing.number_formats import plain_number
from riskplatform.tables.parsing.qualifiers import words
from riskplatform.tables.parsing.sources import Source
from riskplatform.tables.parsing.xlsx import WORKBOOK_PART, XlsxWorkbook

Rows = dict[int, list[str]]
"""A table's cells, by the line or the row number that the user sees."""

ZIP_SIGNATURE = b"PK\x03\x04"
SIGNATURES = (ZIP_SIGNATURE, b"\xd0\xcf\x11\xe0")
"""The opening bytes of .xlsx, .xlsb and .ods files, and of .xls files."""
OPENING_ROWS = 100
"""A table's header lies within so many rows of the top."""


class Workbook(Protocol):
    visible: dict[str, bool]

    def read(self, sheet: str, most_rows: int | None = None) -> tuple[Rows, list[str]]: ...


class _OtherWorkbook:
    """An .xls, .xlsb or .ods file, whose library gives values but no number formats."""

    def __init__(self, raw: bytes) -> None:
        import fastexcel

        self._book = fastexcel.read_excel(raw)
        sheets = (self._book.load_sheet(name, n_rows=0) for name in self._book.sheet_names)
        self.visible = {sheet.name: sheet.visible == "visible" for sheet in sheets}

    def read(self, sheet: str, most_rows: int | None = None) -> tuple[Rows, list[str]]:
        import polars as pl  # slow to import

        cells = self._book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=most_rows, dtypes="string")
        rows = [[_as_typed(cell or "") for cell in row] for row in pl.DataFrame(cells).cast(pl.String).iter_rows()]
        warning = (
            "only an .xlsx workbook shows which cells are percentages or errors. Here a cell that shows 1.5% is read "
            "as 0.015, and an error as an empty cell. Save the file as .xlsx to be sure."
        )
        return dict(enumerate(rows, start=1)), [warning]


def _as_typed(cell: str) -> str:
    return plain_number(cell) if re.fullmatch(r"-?\d+\.\d+", cell) else cell


@contextmanager
def refusing_damage(source: Source, kind: str) -> Iterator[None]:
    """Turn any failure to read a binary file into a refusal. Each library has its own classes for damage."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cure = "If it has a password, remove that. Otherwise save it again."
        raise InputError(f"{source} cannot be read as {kind}: {str(error).rstrip('.')}. {cure}") from None


def open_workbook(raw: bytes) -> Workbook:
    """Open a file that starts with one of the `SIGNATURES`."""
    is_xlsx = raw.startswith(ZIP_SIGNATURE) and WORKBOOK_PART in zipfile.ZipFile(io.BytesIO(raw)).namelist()
    return XlsxWorkbook(raw) if is_xlsx else _OtherWorkbook(raw)


def choose_sheet(
    book: Workbook, source: Source, has_table: Callable[[Rows], bool], usual_names: Sequence[str]
) -> tuple[str, list[str]]:
    """Return the name of the sheet to read, and warnings.

    That is the sheet that the user named, or else the visible one that has the table. Of several, one is preferred if
    its name or a word of it is among the `usual_names`. If none has the table, the fullest is returned, so that its
    reader can say what is lacking.
    """
    names = list(book.visible)
    if source.sheet is not None:
        alike = [name for name in names if name.strip().casefold() == source.sheet.strip().casefold()]
        if not alike:
            choices = suggest(source.sheet, names)
            raise InputError(f"{source.sheet_key} is {source.sheet!r}, but {source} has no such sheet. {choices}")
        return alike[0], []
    if len(names) == 1:
        return names[0], []
    opening = cache(lambda name: book.read(name, OPENING_ROWS)[0])

    def with_table(candidates: Iterable[str]) -> list[str]:
        return [name for name in candidates if opening(name) and has_table(opening(name))]

    usual = {compact(name) for name in usual_names}
    visible = [name for name in names if book.visible[name]]
    found = with_table(name for name in visible if usual & {compact(name), *words(name)}) or with_table(visible)
    if len(found) == 1:
        return found[0], []
    if found:
        rivals = ", ".join(map(repr, found[1:]))
        cure = f"Choose one with {source.sheet_key}."
        return found[0], [f"the first sheet with such a table was read, and not {rivals}. {cure}"]
    if hidden := with_table(names):
        raise InputError(
            f"{source} has its table only on the hidden sheet {hidden[0]!r}. "
            f"To read that, set {source.sheet_key} to its name."
        )
    return max(visible or names, key=lambda name: sum(map(len, opening(name).values()))), []

"""The sheets of an .xlsx workbook, as rows of text that keep each cell's type and number format.

The file is read here, and not by a library, for want of one that does all of this. calamine drops number formats, and
sets aside memory for every empty cell up to the last one that is used. openpyxl cannot tell a formula with no saved
value from an empty cell, and takes several times as long.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from datetime import date
from functools import cache, cached_property
from xml.etree import ElementTree
from xml.parsers import expat

from riskplatform.tables.parsing.dates import EXCEL_EPOCH
from riskplatform.tables.parsing.number_formats import BUILT_IN_FORMATS, Formatter, formatter, plain_number
from riskplatform.tables.parsing.numbers import UNCALCULATED

WORKBOOK_PART = "xl/workbook.xml"
WIDEST_GAP = 1000
"""A cell with more empty columns than this to its left is a stray, and no part of a table."""

_MAC_EPOCH = date(1904, 1, 1)
_CHUNK_BYTES = 1 << 16
_ESCAPED_CHARACTER = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


class XlsxWorkbook:
    """An open workbook. A damaged one raises whatever zipfile or the XML parser does."""

    def __init__(self, raw: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(raw))
        book = self._xml(WORKBOOK_PART)
        self._parts: dict[str, tuple[str, str]] = {}
        """The kind and the path of each part that the workbook refers to, by its id."""
        for link in self._xml("xl/_rels/workbook.xml.rels"):
            path = posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])).lstrip("/")
            self._parts[link.attrib["Id"]] = (posixpath.basename(link.attrib["Type"]), path)
        self.visible: dict[str, bool] = {}
        """Whether each sheet is shown, by name, in the workbook's order."""
        self._sheet_paths = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            kind, path = self._parts[next(value for key, value in sheet.items() if key.endswith("}id"))]
            if kind == "worksheet":
                self.visible[sheet.attrib["name"]] = sheet.get("state", "visible") == "visible"
                self._sheet_paths[sheet.attrib["name"]] = path
        counts_from_1904 = any(each.get("date1904") in ("1", "true") for each in book.iterfind("{*}workbookPr"))
        self._epoch = _MAC_EPOCH if counts_from_1904 else EXCEL_EPOCH

    def read(self, sheet: str, most_rows: int | None = None) -> tuple[dict[int, list[str]], list[str]]:
        """Return a sheet's rows by number, and warnings. With `most_rows`, stop soon after so many."""
        reader = _SheetReader(self._shared_strings, self._formatters)
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = reader.start
        parser.EndElementHandler = reader.end
        parser.CharacterDataHandler = reader.text.append
        with self._archive.open(self._sheet_paths[sheet]) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                parser.Parse(chunk)
                if most_rows and len(reader.rows) > most_rows:
                    break
            else:
                parser.Parse(b"", True)
        return reader.rows, reader.warnings()

    def _xml(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(path))

    def _part(self, kind: str) -> ElementTree.Element:
        """Return the one part of a kind, or an empty element if the workbook has none."""
        paths = [path for each, path in self._parts.values() if each == kind and path in self._archive.namelist()]
        return self._xml(paths[0]) if paths else ElementTree.Element("absent")

    @cached_property
    def _shared_strings(self) -> list[str]:
        """Each is one piece of text, or several runs in different fonts."""
        return [
            _unescaped(item.findtext("{*}t") or "".join(run.text or "" for run in item.iterfind("{*}r/{*}t")))
            for item in self._part("sharedStrings")
        ]

    @cached_property
    def _formatters(self) -> dict[str, Formatter]:
        """By the number of a cell's style."""
        styles = self._part("styles")
        own = styles.iterfind("{*}numFmts/{*}numFmt")
        formats = BUILT_IN_FORMATS | {int(each.attrib["numFmtId"]): each.attrib["formatCode"] for each in own}
        return {
            str(number): formatter(formats.get(int(style.get("numFmtId", 0)), "General"), self._epoch)
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        }


class _SheetReader:
    """Takes the XML parser's events for one sheet. Only cells that hold something take up memory."""

    def __init__(self, shared_strings: list[str], formatters: dict[str, Formatter]) -> None:
        self.rows: dict[int, list[str]] = {}
        self.text: list[str] = []
        """The character data since the last value began."""
        self._shared_strings = shared_strings
        self._formatters = formatters
        self._row_number = 0
        self._row: list[str] = []
        self._is_hidden = False
        self._column = -1
        self._cell: dict[str, str] = {}
        self._value = ""
        self._has_formula = False
        self._hidden_rows: list[int] = []
        self._strays: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = _without_prefix(tag)
        if tag == "c":
            self._cell = attributes
            self._value = ""
            self._has_formula = False
        elif tag == "v" or tag == "t":
            self.text.clear()
        elif tag == "f":
            self._has_formula = True
        elif tag == "row":
            self._row_number = int(attributes.get("r", self._row_number + 1))
            self._is_hidden = attributes.get("hidden") in ("1", "true")
            self._row = []
            self._column = -1

    def end(self, tag: str) -> None:
        tag = _without_prefix(tag)
        if tag == "v" or tag == "t":
            self._value += "".join(self.text)
        elif tag == "c":
            self._place(self._shown())
        elif tag == "row" and self._row:
            self.rows[self._row_number] = self._row
            if self._is_hidden:
                self._hidden_rows.append(self._row_number)

    def _shown(self) -> str:
        kind = self._cell.get("t", "n")
        if not self._value:
            return UNCALCULATED if self._has_formula and kind != "str" else ""  # a formula may give empty text
        if kind == "n":
            return self._formatters.get(self._cell.get("s", "0"), plain_number)(self._value)
        if kind == "s":
            return self._shared_strings[int(self._value)]
        if kind == "b":
            return "true" if self._value == "1" else "false"
        return _unescaped(self._value)  # text, an ISO date, or an error such as #N/A

    def _place(self, shown: str) -> None:
        reference = self._cell.get("r")
        self._column = _column_number(reference.rstrip("0123456789")) if reference else self._column + 1
        if not shown or shown.isspace():
            return
        gap = self._column - len(self._row)
        if gap > WIDEST_GAP:
            self._strays.append(reference or f"row {self._row_number}")
            return
        if gap:
            self._row += [""] * gap
        self._row.append(shown)

    def warnings(self) -> list[str]:
        found = []
        if self._strays:
            found.append(f"{len(self._strays)} stray cell(s) far from the rest, from {self._strays[0]}, were not read.")
        if self._hidden_rows:
            found.append(
                f"{len(self._hidden_rows):,} hidden or filtered row(s), from row {self._hidden_rows[0]}, were read "
                "like the rest. To leave them out, delete them."
            )
        return found


_without_prefix: Callable[[str], str] = cache(lambda tag: tag.rpartition(":")[2])
"""Some programs write x:c for c."""


@cache
def _column_number(letters: str) -> int:
    """Column A is 0, and AA is 26."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _unescaped(text: str) -> str:
    return _ESCAPED_CHARACTER.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text

"""Cells of text to numbers. Every reader parses its numbers here.

A column's decimal mark is decided from all its cells, and is never guessed. A cell may carry a unit of its own, as in
1.5%, 40bp or 250k, which then overrules any unit in its header.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Flags, Floats

BLANK = frozenset({"", ".", "-", "--", "–", "—", "na", "n/a", "n.a.", "null", "none", "nd"})
"""In lower case, the ways of leaving a cell empty on purpose."""
MISSING = BLANK | {"#n/a", "nan"}
"""These two can mark a gap in a series. They also come from failed formulas, so they never stand for a default."""
UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula whose workbook was saved without its value."""
FORMULA_ERROR = r"^#(?:N/A|[A-Z][A-Z/0_]*[!?])$"
"""Matches #N/A, #REF!, #DIV/0!, #NAME? and their like."""

_OWN_UNITS = {"%": -2, "‰": -3, "bp": -4, "bps": -4, "k": 3}
"""The power of ten that each suffix stands for."""
_OWN_UNIT = re.compile(r"(?<=[\d.,])(%|‰|bps?|k)$", re.MULTILINE)
_ORNAMENTS = re.compile(r"[^\S\n]|['’$€£¥]")
_ACCOUNTANTS_NEGATIVE = re.compile(r"^\((.*)\)$", re.MULTILINE)
_TO_ASCII = str.maketrans("０１２３４５６７８９．，％－−", "0123456789.,%--")
_GROUPING = {".": ",", ",": "."}
"""For each decimal mark, the mark that may separate thousands."""
_FORMS = {
    mark: rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|\d+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?"
    for mark, group in _GROUPING.items()
}
_ANY_NUMBER = re.compile(rf"(?:{_FORMS['.']}|{_FORMS[',']})(?:%|‰|bps?|k)?", re.ASCII)
_MISFITS = {mark: re.compile(rf"^(?!(?:{form})$).*$", re.MULTILINE | re.ASCII) for mark, form in _FORMS.items()}
_LEAST_SHARE_TO_OVERRULE = 0.25
"""Of a column's numbers, the share that must need the other decimal mark before the column is read with it."""


class Numbers(NamedTuple):
    """A column's cells as numbers."""

    values: Floats
    """With each cell's own unit applied, and NaN where a cell is no number."""
    own_power: Floats
    """The power of ten of each cell's own unit: −2 for a percent sign, and 0 for none."""
    doubt: tuple[int, str] | None = None
    """If nothing settles the decimal mark, the first row where it matters, and a complaint with its cure."""

    @property
    def is_share(self) -> Flags:
        """Which cells are written as percentages, per mille or basis points."""
        return self.own_power < 0

    def scaled(self, power: int) -> Floats:
        """Return the values, with those that have no unit of their own multiplied by this power of ten."""
        return (
            np.where(self.own_power == 0, _times_power_of_ten(self.values, power), self.values)
            if power
            else self.values
        )


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return bool(_ANY_NUMBER.fullmatch(cell) or _ANY_NUMBER.fullmatch(_without_ornaments(cell)))


def why_not_a_number(cell: str) -> str:
    """Return the complaint about a cell that failed to parse, to follow the cell or the word "this"."""
    if cell == UNCALCULATED:
        return "is a formula that was never calculated. Open the workbook in a spreadsheet, and save it again"
    if re.match(FORMULA_ERROR, cell):
        return "is not a number, but a formula's error. Mend the formula, or type the value"
    return "is not a number like the rest of its column"


def parse_numbers(cells: Sequence[str], decimal_mark: str | None) -> Numbers:
    """Parse a column.

    Parameters
    ----------
    cells
        Numbers with a decimal point or comma, and perhaps thousands separators, a currency sign or a unit.
    decimal_mark
        That of the rest of the file, if it is known. It holds unless this column plainly has the other.
    """
    if not cells:
        return Numbers(np.zeros(0), np.zeros(0))
    text, powers = _bare_text(cells)
    if decimal_mark == "." and "," not in text:
        return Numbers(_times_power_of_ten(_read_with(".", text), powers), powers)
    readings = {mark: _read_with(mark, text) for mark in _GROUPING}
    mark = _decimal_mark(readings, decimal_mark)
    doubt = None
    if mark is None:
        row = int(_differ(readings).argmax())
        doubt = (
            row,
            f"{cells[row]!r} could be {readings['.'][row]:g} or {readings[','][row]:g}. Write such numbers with no "
            "thousands separators, and with a fourth decimal if they have three.",
        )
    return Numbers(_times_power_of_ten(readings[mark or "."], powers), powers, doubt)


def commonest_decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the mark of most of the cells that can have only one, or None if neither leads."""
    text, _ = _bare_text(cells)
    lead = np.isfinite(_read_with(".", text)).sum() - np.isfinite(_read_with(",", text)).sum()
    return "." if lead > 0 else "," if lead < 0 else None


def _without_ornaments(text: str) -> str:
    text = _ORNAMENTS.sub("", text if text.isascii() else text.translate(_TO_ASCII))
    return _ACCOUNTANTS_NEGATIVE.sub(r"-\1", text) if "(" in text else text


def _bare_text(cells: Sequence[str]) -> tuple[str, Floats]:
    """Return the cells one to a line, without ornaments or units, and the power of ten of each one's unit.

    A pattern runs over one long text many times faster than over each cell.
    """
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", "?") for cell in cells)
    text = _without_ornaments(text)
    if not any(unit in text for unit in _OWN_UNITS):
        return text, np.zeros(len(cells))
    units = map(_OWN_UNIT.search, text.split("\n"))
    return _OWN_UNIT.sub("", text), np.array([_OWN_UNITS[unit[1]] if unit else 0 for unit in units], dtype=float)


def _read_with(mark: str, text: str) -> Floats:
    """Return each line's value under one decimal mark, and NaN where it does not fit or overflows."""
    plain = _MISFITS[mark].sub("nan", text).replace(_GROUPING[mark], "").replace(mark, ".")
    values = np.array(plain.split("\n"), dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _differ(readings: dict[str, Floats]) -> Flags:
    """Return which cells are numbers under both marks, but different ones, as 1,234 is."""
    return np.asarray(np.isfinite(readings["."]) & np.isfinite(readings[","]) & (readings["."] != readings[","]))


def _decimal_mark(readings: dict[str, Floats], of_file: str | None) -> str | None:
    """Return the column's mark, or None if it matters and nothing settles it."""
    needing = {
        mark: int((np.isfinite(readings[mark]) & np.isnan(readings[other])).sum()) for mark, other in _GROUPING.items()
    }
    n_doubtful = int(_differ(readings).sum())
    if of_file:
        other = _GROUPING[of_file]
        n_numbers = (np.abs(readings[other]) > 0).sum()
        overruled = not needing[of_file] and needing[other] >= max(n_doubtful, _LEAST_SHARE_TO_OVERRULE * n_numbers, 1)
        return other if overruled else of_file
    if needing["."] == needing[","]:
        return None if n_doubtful else "."
    return max(needing, key=needing.__getitem__)


def _times_power_of_ten(values: Floats, power: Floats | int) -> Floats:
    """A negative power divides, because 0.01 is not exact in binary and 100 is."""
    if not np.any(power):
        return values
    with np.errstate(over="ignore"):
        scaled = values * 10.0 ** np.maximum(power, 0) / 10.0 ** np.maximum(np.negative(power), 0)
    return np.where(np.isfinite(scaled), scaled, np.nan)

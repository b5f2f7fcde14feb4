"""Columns of text to numbers and dates. A column's convention is decided from all of it, and never guessed."""

import re
from calendar import monthrange
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats

Column = Mapping[int, str]
"""Cells by their line in the file."""

MISSING = {"", ".", "-", "--", "–", "—", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nd"}

ORNAMENTS = re.compile(r"[\s'’$€£]")
NUMBER = {
    mark: re.compile(rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|\d+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?")
    for mark, group in (".,", ",.")
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = re.compile(r"[T\s,]+\d{1,2}:\d\d.*$")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
EXCEL_EPOCH = date(1899, 12, 30)


def _bare(cell: str) -> str:
    return ORNAMENTS.sub("", cell).replace("−", "-")


def parse_numbers(column: Column, where: str, decimal_mark: str | None) -> dict[int, float]:
    """Numbers with a decimal point or comma, and perhaps thousands separators. `decimal_mark` settles a tie."""
    cells = {line: _bare(cell) for line, cell in column.items()}
    misfits = {
        mark: [line for line, cell in cells.items() if not form.fullmatch(cell)] for mark, form in NUMBER.items()
    }
    if all(misfits.values()):
        line = min(misfits.values(), key=len)[0]
        raise InputError(f"{where}, line {line}: {column[line]!r} is not a number like the rest of its column.")
    readings = {
        mark: {line: float(cell.replace(group, "").replace(mark, ".")) for line, cell in cells.items()}
        for mark, group in (".,", ",.")
        if not misfits[mark]
    }
    first, *others = readings.values()
    if others and others[0] != first and decimal_mark is None:
        line = next(line for line in first if first[line] != others[0][line])
        raise InputError(
            f"{where}, line {line}: {column[line]!r} could be {first[line]:g} or {others[0][line]:g}. "
            "Save the file with commas between columns and no thousands separators."
        )
    return first


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    bare = _bare(cell).removesuffix("%")
    return any(form.fullmatch(bare) for form in NUMBER.values())


def number_array(cells: Sequence[str], lines: Sequence[int], where: str, decimal_mark: str | None) -> Floats:
    """`parse_numbers` for many cells, of which several may share a line. A percent sign divides by 100."""
    text = "\n".join(cells)
    for mark, other in (".,", ",."):  # plain numbers, which settle the mark by themselves, need no closer look
        settled = (
            decimal_mark == mark or mark not in text or re.search(rf"\{mark}(\d{{4}}|\d{{1,2}}\b)|\b0\{mark}", text)
        )
        if other not in text and settled and not re.search(r"[^\d.,eE+\-\n]", text):
            with suppress(ValueError):
                return np.array(text.replace(",", ".").split("\n"), dtype=float)
    try:
        parsed = parse_numbers({at: cell.removesuffix("%") for at, cell in enumerate(cells)}, where, decimal_mark)
    except InputError as error:
        raise InputError(
            re.sub(r", line (\d+):", lambda at: f", line {lines[int(at[1])]}:", str(error), count=1)
        ) from None
    return np.array([value / 100 if cells[at].endswith("%") else value for at, value in parsed.items()])


def date_readings(cell: str) -> dict[str, date]:
    """The dates that a cell can mean, under "day-first" and "month-first". Empty if it is no date."""
    text = _ORDINAL.sub("", _TIME_OF_DAY.sub("", cell).lower())
    if re.fullmatch(r"\d{5}(\.\d*)?", text):
        return dict.fromkeys(("day-first", "month-first"), EXCEL_EPOCH + timedelta(days=int(text[:5])))
    if month := _month_end(text):
        return dict.fromkeys(("day-first", "month-first"), month)
    parts = [text[:4], text[4:6], text[6:]] if re.fullmatch(r"\d{8}", text) else re.findall(r"\d+|[^\W\d]+", text)
    numbers = [part for part in parts if part.isdecimal()]
    if any(len(number) > 4 for number in numbers):
        return {}
    named = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    if len(numbers) == 2 and len(named) == 1 and len(parts) <= 4:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        orders = [(year, named[0], int(day))] * 2
    elif len(numbers) != 3 or len(parts) != 3:
        return {}
    elif len(numbers[0]) == 4:
        orders = [(numbers[0], int(numbers[1]), int(numbers[2]))] * 2
    else:
        orders = [(numbers[2], int(numbers[1]), int(numbers[0])), (numbers[2], int(numbers[0]), int(numbers[1]))]
    readings = {name: _date(*order) for name, order in zip(("day-first", "month-first"), orders, strict=True)}
    return {name: reading for name, reading in readings.items() if reading}


def _month_end(text: str) -> date | None:
    """The last day of a month that is written without one: 1990-01, 199001 or Jan-90."""
    if found := re.fullmatch(r"((?:18|19|20)\d\d)[-/m]?(0[1-9]|1[0-2])", text):
        first = _date(found[1], int(found[2]), 1)
    elif (found := re.fullmatch(r"([a-z]{3})[a-z]*[-/ ](\d\d|\d{4})", text)) and found[1] in _MONTHS:
        first = _date(found[2], _MONTHS.index(found[1]) + 1, 1)
    else:
        return None
    return first and first.replace(day=monthrange(first.year, first.month)[1])


def _date(year: str, month: int, day: int) -> date | None:
    """A two-digit year is the latest such year that is not in the future."""
    this_year = date.today().year
    full_year = this_year - (this_year - int(year)) % 100 if len(year) == 2 else int(year)
    try:
        return date(full_year, month, day) if len(year) in (2, 4) else None
    except ValueError:
        return None


def parse_dates(column: Column, where: str, order: str | None, order_key: str) -> dict[int, date]:
    """Dates in the one order that fits every cell, or in `order` if that is given."""
    distinct = {cell: date_readings(cell) for cell in set(column.values())}
    readings = {line: distinct[cell] for line, cell in column.items()}
    orders = [order] if order else ["day-first", "month-first"]
    misfits = {name: [line for line, found in readings.items() if name not in found] for name in orders}
    if all(misfits.values()):
        line = min(misfits.values(), key=len)[0]
        wanted = f"a {order} date, as {order_key} asks" if order else "a date like the rest of its column"
        raise InputError(f"{where}, line {line}: {column[line]!r} is not {wanted}.")
    first, *others = ({line: found[name] for line, found in readings.items()} for name in orders if not misfits[name])
    if others and others[0] != first:
        line = next(line for line in first if first[line] != others[0][line])
        raise InputError(
            f"{where}, line {line}: {column[line]!r} could be {first[line]:%d %B %Y} or {others[0][line]:%d %B %Y}. "
            f'Set {order_key} to "day-first" or "month-first".'
        )
    return first

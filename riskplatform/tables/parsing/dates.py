"""Cells of text to dates. Every reader parses its dates here.

The order of day and month is decided from all the cells, and is never guessed. The century of a two-digit year comes
from the file, and never from the day of the run.
"""

import re
from calendar import monthrange
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

DateOrder = Literal["day-first", "month-first"]
Days = NDArray[np.datetime64]

ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")
EXCEL_EPOCH = date(1899, 12, 30)
LAST_SHORT_YEAR = 2049
"""With nothing else to go by, a two-digit year lies in the century that ends with this one."""

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = re.compile(r"[T\s,]+\d{1,2}:\d\d[\w\s:.+\-−/()]*$")
_ORDINAL_ENDING = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_SERIAL_NUMBER = re.compile(r"(\d{5}|[3-9]\d{3})(?:[.,]\d*)?")
"""A spreadsheet's count of days. One of four digits is a date before 1927, if it is too large for a year."""
_SHORT_SERIAL_NUMBER = re.compile(r"\d{4}(?:[.,]\d*)?")


class _Written(NamedTuple):
    """A date as it is written, whose year may have two digits."""

    year: str
    month: int
    day: int | None
    """None stands for the month's last day."""

    def in_century_ending(self, last_year: int) -> date | None:
        """Return the date, or None if there is no such day."""
        if len(self.year) not in (2, 4):
            return None
        year = int(self.year) if len(self.year) == 4 else last_year - (last_year - int(self.year)) % 100
        try:
            return date(year, self.month, monthrange(year, self.month)[1] if self.day is None else self.day)
        except ValueError:
            return None


class DateCells:
    """The different cells of one or more columns of dates, each parsed once."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._written = {cell: _as_written(cell) for cell in dict.fromkeys(cells)}
        self.readings = {cell: _dates(written, LAST_SHORT_YEAR) for cell, written in self._written.items()}
        """For each cell, its date under each order that fits it. A cell that is no date has none."""

    @property
    def depend_on_order(self) -> bool:
        """Whether any cell is written with both its day and its month as numbers before the year."""
        return any(found.get(ORDERS[0]) != found.get(ORDERS[1]) for found in self.readings.values())

    def best_order(self) -> DateOrder | None:
        """Return the order that fits more cells, or None if both fit equally and give different dates."""
        day_first, month_first = (sum(order in found for found in self.readings.values()) for order in ORDERS)
        if day_first == month_first and self.first_doubtful() is not None:
            return None
        return "month-first" if month_first > day_first else "day-first"

    def first_doubtful(self) -> str | None:
        """Return the first cell that is a different date in each order."""
        return next((cell for cell, found in self.readings.items() if len(set(found.values())) > 1), None)

    def doubt(self, cell: str, order_key: str) -> str:
        """Return the complaint about a doubtful cell, with its cure."""
        either = " or ".join(f"{day:%d %B %Y}" for day in self.readings[cell].values())
        return f'{cell!r} could be {either}. Set {order_key} to "day-first" or "month-first".'

    def days(self, cells: Iterable[str], order: DateOrder, last_year: int | None = None) -> Days:
        """Return the dates of some of the cells, and NaT for any that does not fit the order.

        Two-digit years lie in the century that ends with `last_year`. By default that is the century in which the
        cells' years lie closest together, so that a history from 1927 to 2023 stays in one piece.
        """
        cells = list(cells)
        written = {cell: self._written[cell].get(order) for cell in set(cells)}
        short = {cell: each for cell, each in written.items() if each and len(each.year) == 2}
        dates = {cell: self.readings[cell].get(order) for cell in written}
        if short:
            last_year = last_year or _end_of_tightest_century({int(each.year) for each in short.values()})
            dates |= {cell: each.in_century_ending(last_year) for cell, each in short.items()}
        return np.array([dates[cell] for cell in cells], dtype="datetime64[D]")


def is_date(cell: str) -> bool:
    """Tell whether a cell looks like a date. Outside a column of dates, a number of four digits does not."""
    return not _SHORT_SERIAL_NUMBER.fullmatch(cell) and bool(_dates(_as_written(cell), LAST_SHORT_YEAR))


def _dates(written: dict[DateOrder, _Written], last_year: int) -> dict[DateOrder, date]:
    return {order: day for order, each in written.items() if (day := each.in_century_ending(last_year))}


def _end_of_tightest_century(short_years: set[int]) -> int:
    """The dates end where the longest run of absent years begins."""
    years = sorted(short_years)
    gaps = np.diff(years, append=years[0] + 100)
    return LAST_SHORT_YEAR - (LAST_SHORT_YEAR - years[int(gaps.argmax())]) % 100


def _as_written(cell: str) -> dict[DateOrder, _Written]:
    """Split a cell into year, month and day, under each order. The result is empty if it has no such parts."""
    text = _ORDINAL_ENDING.sub("", _TIME_OF_DAY.sub("", cell).lower())
    if serial := _SERIAL_NUMBER.fullmatch(text):
        day = EXCEL_EPOCH + timedelta(days=int(serial[1]))
        return dict.fromkeys(ORDERS, _Written(str(day.year), day.month, day.day))
    if month := _month_alone(text):
        return dict.fromkeys(ORDERS, month)
    parts = [text[:4], text[4:6], text[6:]] if re.fullmatch(r"\d{8}", text) else re.findall(r"\d+|[^\W\d]+", text)
    numbers = [part for part in parts if part.isdecimal()]
    if any(len(number) > 4 for number in numbers):
        return {}
    named_months = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    if len(numbers) == 2 and len(named_months) == 1 and len(parts) <= 4:  # the fourth part is a weekday
        year, day_of_month = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return dict.fromkeys(ORDERS, _Written(year, named_months[0], int(day_of_month)))
    if len(numbers) != 3 or len(parts) != 3:
        return {}
    first, second, third = numbers
    if len(first) == 4:
        return dict.fromkeys(ORDERS, _Written(first, int(second), int(third)))
    return {
        "day-first": _Written(third, int(second), int(first)),
        "month-first": _Written(third, int(first), int(second)),
    }


def _month_alone(text: str) -> _Written | None:
    """Parse a month that is written without a day: 1990-01, 199001 or Jan-90."""
    if found := re.fullmatch(r"((?:18|19|20)\d\d)[-/m]?(0[1-9]|1[0-2])", text):
        return _Written(found[1], int(found[2]), None)
    if (found := re.fullmatch(r"([a-z]{3})[a-z]*[-/ ](\d\d|\d{4})", text)) and found[1] in _MONTHS:
        return _Written(found[2], _MONTHS.index(found[1]) + 1, None)
    return None

"""A policy's age, duration and term, from dates or from years."""

import re
from collections import Counter
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.tables.cells import column_name
from riskplatform.tables.columns import DateOrder
from riskplatform.tables.records import BLANK, Records
from riskplatform.tables.values import EXCEL_EPOCH, date_readings

Days = NDArray[np.datetime64]

DATES = {"age": "birth", "duration": "issue", "term": "maturity"}
"""The date that can take the place of each span."""
OLDEST = 120
_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")
_SHORT_YEAR = r"^(?:\d{1,2}\D+\d{1,2}\D+|\d{1,2}\W*[A-Za-z]+\W*|[A-Za-z]+\W+(?:\d{1,2}\D+)?)\d\d(?:$|[\sT])"


def read_spans(
    records: Records, lifelong: Flags, today: date | None, order: DateOrder | None, on_firsts: bool
) -> tuple[Floats, Integers, Integers]:
    """Age in years, and duration and term in months. A `lifelong` policy needs no term. A layout whose dates are all
    `on_firsts` of months shows their order by that."""
    days = _read_dates(records, lifelong, order, on_firsts)
    now = _valuation_date(records, days, today)
    for key in days.keys() & {"birth", "issue", "maturity"}:
        days[key] = _in_century(records, key, days[key], now)
    if "issue" in days:
        records.reject(days["issue"] > now, "issue", f"the policy is issued after the valuation date, {now}")
        duration = _months(days["issue"], now)
    else:
        duration = _stated_months(records, "duration")
    lived = _months(days["birth"], now) if "birth" in days else _stated_months(records, "age")
    age = np.where(("birth" in days) | (np.abs(lived - np.rint(lived)) < 1e-6), np.rint(lived), lived) / 12
    if "maturity" in days:
        term = (
            _months(days["issue"], days["maturity"]) if "issue" in days else duration + _months(now, days["maturity"])
        )
        matured = days["maturity"] <= now
    else:
        term = _stated_months(records, "term", ~lifelong)
        term[lifelong & (term == 0)] = np.nan
        matured = term <= duration
    born, issued, ends = (DATES[span] if DATES[span] in days else span for span in DATES)
    if ends not in records:
        cure = f"Name its column with {records.prefix}columns.maturity"
        records.reject(~lifelong, ends, f"only a glwb can do without a maturity or a term. {cure}")
    records.reject(matured, ends, "the policy has matured already")
    unborn = days["birth"] > days["issue"] if {"birth", "issue"} <= days.keys() else 12 * age < duration - 0.5
    records.reject(unborn, born, "the holder is born after the policy's issue")
    for key, years in ((born, age), (issued, duration / 12), (ends, term / 12)):
        records.reject(years > OLDEST, key, f"this makes more than {OLDEST} years")
    spans = [duration, term, *([lived] if "birth" in days else [])]
    if (off := np.any([np.abs(span - np.rint(span)) > (0.01 if days else 0.07) for span in spans], axis=0)).any():
        records.notes.append(
            f"{records.path}: {off.sum():,} row(s) are off the monthly grid, from "
            f"line {records.lines[off][0]}. Their dates were rounded to the nearest month."
        )
    term = np.maximum(np.rint(term), np.rint(duration) + 1)  # rounding must not end a policy that is in force
    duration, term = (np.nan_to_num(np.rint(span)).clip(0, 12 * OLDEST) for span in (duration, term))
    return age, duration.astype(np.int64), term.astype(np.int64)


def _stated_months(records: Records, key: str, needed: Flags | bool = True) -> Floats:
    in_months = {"month", "months"} & set(column_name(records.name(key)).split())
    return np.minimum(records.amounts(key, needed=needed), 1e6) * (1 if in_months else 12)


def _months(start: Days | np.datetime64, end: Days | np.datetime64) -> Floats:
    """Whole between the same day of two months, for which a short month's last day will do. NaN without a date."""
    months = [np.asarray(each).astype("datetime64[M]") for each in (start, end)]
    days = [(each - month) / np.timedelta64(1, "D") for each, month in zip((start, end), months, strict=True)]
    last = [
        np.asarray(each + 1).astype("datetime64[M]") > month for each, month in zip((start, end), months, strict=True)
    ]
    odd = np.where((last[0] & (days[1] > days[0])) | (last[1] & (days[0] > days[1])), 0, days[1] - days[0])
    found: Floats = (months[1] - months[0]) / np.timedelta64(1, "M") + odd / 30.4375
    return found


def _valuation_date(records: Records, days: dict[str, Days], today: date | None) -> np.datetime64:
    if "valuation" not in days:
        if days and today is None:
            raise InputError(
                f"{records.path} has dates, but no valuation date. Add a column valuation_date, "
                f"or set {records.prefix}date."
            )
        return np.datetime64(today or "NaT", "D")
    given = days["valuation"]
    distinct, counts = np.unique(given[~np.isnat(given)], return_counts=True)
    now = np.datetime64(today or (distinct[counts.argmax()] if distinct.size else "NaT"), "D")
    source = f"{records.prefix}date is" if today else "most rows have"
    records.reject(given != now, "valuation", f"the valuation date differs: {source} {now}")
    return now


def _in_century(records: Records, key: str, days: Days, now: np.datetime64) -> Days:
    """A two-digit year puts a birth before today, and a maturity at most 20 years before it."""
    if key == "issue" or not (short := records.cells(key).str.contains(_SHORT_YEAR).to_numpy()).any():
        return days
    months = days.astype("datetime64[M]")
    shift = -1200 * (days > now) if key == "birth" else 1200 * (_months(days, now) > 240)
    return np.where(short, (months + shift) + (days - months), days)


def _read_dates(records: Records, lifelong: Flags, order: DateOrder | None, on_firsts: bool) -> dict[str, Days]:
    """Every column of dates, in one order."""
    keys = [key for key in (*DATES.values(), "valuation") if key in records]
    columns, counts = {key: records.distinct(key) for key in keys}, Counter[str]()
    for cells, at in columns.values():
        counts.update(dict(zip(cells, np.bincount(at).tolist(), strict=True)))
    readings = {cell: _readings(cell) for cell in counts}
    chosen = order or (_order_of_firsts(readings, counts) if on_firsts else None) or _order(records, readings, keys)
    dates = {cell: found[chosen] for cell, found in readings.items() if chosen in found}
    in_january = all(day.month == 1 and day.day <= 12 for day in dates.values())
    if on_firsts and not order and in_january and any(day.day > 1 for day in dates.values()):
        dates = {cell: date(day.year, day.day, 1) for cell, day in dates.items()}
        records.notes.append(
            f"{records.path}: every date is from 1 to 12 January, as when a spreadsheet takes days for months. "
            f"They were swapped back. Set {records.prefix}date_order to keep them."
        )
    days = {}
    for key, (cells, at) in columns.items():
        days[key] = np.array([dates.get(cell) for cell in cells], dtype="datetime64[D]")[at]
        readable = np.array([bool(readings[cell]) for cell in cells])
        blank = np.isin([cell.lower() for cell in cells], BLANK)[at]
        records.reject(blank & ~(lifelong & (key == "maturity")), key, "the cell is empty")
        records.reject(~readable[at] & ~blank, key, "this is not a date")
        why = f"as {records.prefix}date_order asks" if order else "like the rest of the file"
        records.reject(np.isnat(days[key]) & ~blank, key, f"this is not a {chosen} date, {why}")
    return days


def _readings(cell: str) -> dict[str, date]:
    """A birth before 1927 has a serial number of four digits, which is too large for a year."""
    if re.fullmatch(r"[3-9]\d{3}(\.0*)?", cell):
        return dict.fromkeys(_ORDERS, EXCEL_EPOCH + timedelta(days=int(cell[:4])))
    return date_readings(re.sub(r"^(\d{5}),0*$", r"\1", cell))


def _order_of_firsts(readings: dict[str, dict[str, date]], counts: Counter[str]) -> DateOrder | None:
    """The order that puts the dates on the first of a month, but for a slip or two."""
    telling = {cell: found for cell, found in readings.items() if found.get(_ORDERS[0]) != found.get(_ORDERS[1])}
    for order in _ORDERS:
        firsts = sum(counts[cell] for cell, found in telling.items() if order in found and found[order].day == 1)
        if firsts > 0.8 * sum(counts[cell] for cell in telling):
            return order
    return None


def _order(records: Records, readings: dict[str, dict[str, date]], keys: list[str]) -> DateOrder:
    """The order that fits more of the dates. A tie must make no difference."""
    day_first, month_first = (sum(order in found for found in readings.values()) for order in _ORDERS)
    if day_first != month_first:
        return _ORDERS[month_first > day_first]
    doubtful = {cell for cell, found in readings.items() if len(set(found.values())) > 1}
    for key in keys:
        cells = records.cells(key).to_list()
        if (row := next((row for row, cell in enumerate(cells) if cell in doubtful), None)) is not None:
            either = " or ".join(f"{day:%d %B %Y}" for day in readings[cells[row]].values())
            raise InputError(
                f"{records.path}, line {records.lines[row]}, column {records.name(key)}: {cells[row]!r} could be "
                f'{either}. Set {records.prefix}date_order to "day-first" or "month-first".'
            )
    return _ORDERS[0]

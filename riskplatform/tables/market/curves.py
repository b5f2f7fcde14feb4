"""One yield curve, from a plain table of terms and rates."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.quantities import CURVE_TERM, INTEREST_RATE
from riskplatform.tables.market.conventions import Convention
from riskplatform.tables.market.term_headers import term_column
from riskplatform.tables.parsing.dates import DateOrder
from riskplatform.tables.parsing.headers import DATE, RATE, TIME, Wanted, find_columns, with_users_names
from riskplatform.tables.parsing.numbers import MISSING, is_number
from riskplatform.tables.parsing.qualifiers import Aspect, qualifier_in
from riskplatform.tables.parsing.reading import Reading
from riskplatform.tables.parsing.sheets import Sheet, cell_at
from riskplatform.tables.parsing.table import ParsedTable, Unit, UnitBySize, find_header, require_table

RATES_BY_SIZE = UnitBySize(decimal_up_to=0.12, percent_above=0.5)
"""A curve whose highest rate lies between these could be in either unit."""
COLUMNS = {
    "term": Wanted(
        ("term", "maturity", "tenor", "years", "year", "time", "months", "month", "days"), TIME | {Aspect.REMAINING}
    ),
    "rate": Wanted(
        (
            *("rate", "zero rate", "spot rate", "par yield", "par rate", "yield", "zero", "spot", "interest rate"),
            *("zero spot", "zero yield", "spot yield", "zero coupon rate", "zero coupon yield"),
        ),
        RATE | {Aspect.COMPOUNDING},
    ),
    "discount": Wanted(("discount factor", "discount", "df")),
    "date": Wanted(("date", "curve date", "valuation date", "as of date"), DATE),
}
_SAME_TERM = 1e-9
_HIGHEST_DISCOUNT_FACTOR = 2
"""Negative rates take one above 1, but never this far."""


class CurveKeys(NamedTuple):
    """What messages call the settings that say how to read a file of rates."""

    unit: str
    date_order: str
    par: str
    compounding: str
    date: str = ""
    columns: str = ""

    @classmethod
    def under(cls, prefix: str) -> "CurveKeys":
        """Return the keys of a `Curve` whose own key is `prefix`."""
        return cls(*(prefix + key for key in cls._fields))


class Quoted(NamedTuple):
    """Increasing terms in years, and their rates as decimals."""

    terms: Floats
    rates: Floats
    convention: Convention
    reading: Reading


def is_plain_curve(sheet: Sheet, named: Mapping[str, str], keys: CurveKeys) -> bool:
    """Tell whether a sheet has terms and rates, down its rows or across them."""
    wanted = with_users_names(COLUMNS, named, keys.columns)
    return bool(_quoted_as(sheet, wanted) or _turned_upright(sheet))


def _quoted_as(sheet: Sheet, wanted: Mapping[str, Wanted]) -> str | None:
    """Return the key of the column that a header has beside its terms."""
    return next((key for key in ("rate", "discount") if find_header(sheet, wanted, ("term", key))), None)


def read_plain_curve(
    sheet: Sheet,
    given: Convention,
    unit: Unit | None,
    named: Mapping[str, str],
    day: date | None,
    order: DateOrder | None,
    keys: CurveKeys,
) -> Quoted:
    """Read a column of terms and a column of rates or discount factors, or a row of each.

    Parameters
    ----------
    sheet
        The file.
    given
        What the user says of the rates. The header supplies the rest, and by default they are zero rates.
    unit
        Of the rates, if the user gave it.
    named
        The file's own headers, by key.
    day, order
        Choose one curve from a table that has a column of dates too.
    keys
        What messages call these settings.
    """
    wanted = with_users_names(COLUMNS, named, keys.columns)
    if not named and not _quoted_as(sheet, wanted):
        sheet = _turned_upright(sheet) or sheet
    quoted_as = "discount" if "discount" in named else _quoted_as(sheet, wanted) or "rate"
    table = require_table(sheet, COLUMNS, ("term", quoted_as), named, keys.columns)
    if day and "date" not in table.columns:
        raise InputError(f"{keys.date} does not apply to {table.place}, which has no column of dates. Leave it out.")
    if "date" in table.columns and (day or _repeats_terms(table)):
        table = _rows_of_day(table, day, order, keys)
    if quoted_as == "discount":
        return _from_discount_factors(table, keys)
    rate_column = table.columns["rate"]
    rates = table.shares([rate_column], unit, keys.unit, RATES_BY_SIZE)[:, 0]
    terms = table.years(table.columns["term"])
    in_file = Convention.stated_in(rate_column.header).over(Convention.stated_in(table.titles))
    convention = given.over(in_file).over(Convention(par=False))
    quoted = checked_curve(table, terms, rates, convention, keys.unit)
    convention.require_compounding(table.place, keys.compounding)
    return quoted


def _from_discount_factors(table: ParsedTable, keys: CurveKeys) -> Quoted:
    factors = table.numbers(table.columns["discount"])
    if (odd := np.flatnonzero((factors <= 0) | (factors > _HIGHEST_DISCOUNT_FACTOR))).size:
        raise table.fault(odd[0], f"{factors[odd[0]]:g} is no discount factor, which is the price of 1, such as 0.97.")
    terms = table.years(table.columns["term"])
    rates = np.divide(-np.log(factors), terms, out=np.zeros(len(table)), where=terms != 0)
    quoted = checked_curve(table, terms, rates, Convention(par=False, compounding="continuous"), keys.columns)
    return quoted._replace(reading=replace(quoted.reading, holds="discount factors"))


def _turned_upright(sheet: Sheet) -> Sheet | None:
    """Return a curve that has its terms in one row and its rates in the next as two columns, or None for any other."""
    rows = [row for _, row in sheet.opening() if sum(map(bool, row)) > 1]
    if len(rows) != 2:
        return None
    terms, rates = rows
    has_labels = not is_number(rates[0]) and rates[0].lower() not in MISSING - {""}
    columns = [term_column(cell, at) for at, cell in enumerate(terms) if at >= has_labels and cell]
    if len(columns) < 2 or not all(columns) or not any(map(is_number, rates)):
        return None
    years = [each.years for each in columns if each]
    if all(map(is_number, filter(None, terms))) and not has_labels and (len(years) < 3 or years != sorted(years)):
        return None  # as likely to be columns with no header
    labels = [terms[0], rates[0]] if has_labels else ["", ""]
    known = find_columns(sheet.place, labels, COLUMNS)
    header = [
        label if key in known else f"{key} ({label})" if key == "rate" or qualifier_in(label, Aspect.TIME_UNIT) else key
        for key, label in zip(("term", "rate"), labels, strict=True)
    ]
    upright = [[terms[each.column.at], cell_at(rates, each.column.at)] for each in columns if each]
    titles = [row for _, row in sheet.opening() if sum(map(bool, row)) == 1]
    return replace(sheet, rows=dict(enumerate([*titles, header, *upright], start=1)), is_turned=True)


def _repeats_terms(table: ParsedTable) -> bool:
    return len(set(table.cells(table.columns["term"]))) < len(table)


def _rows_of_day(table: ParsedTable, day: date | None, order: DateOrder | None, keys: CurveKeys) -> ParsedTable:
    days = table.dates(table.columns["date"], order, keys.date_order).tolist()
    chosen = days[row_of_day(table.place, days, table.lines, day, keys.date)]
    body = {line: row for (line, row), each in zip(table.body.items(), days, strict=True) if each == chosen}
    table.log.drop(len(table) - len(body), "other dates")
    return replace(table, body=body)


def row_of_day(place: str, days: list[date], lines: list[int], day: date | None, key: str) -> int:
    """Return the position of the day that the user chose, or of the only one."""
    span = f"{min(days)} to {max(days)}"
    if day is None and len(set(days)) > 1:
        raise InputError(f"{place} has curves from {span}. Choose one with {key}.")
    nearest = min(range(len(days)), key=lambda row: abs(days[row] - (day or days[0])))
    if day and days[nearest] != day:
        raise InputError(
            f"{key} is {day}, but {place} has no curve for that day. It runs from {span}, and the nearest is "
            f"{days[nearest]}, on line {lines[nearest]}."
        )
    return nearest


def checked_curve(table: ParsedTable, terms: Floats, rates: Floats, convention: Convention, unit_key: str) -> Quoted:
    """Return a table's rows that have a term and a rate, in order of term, or refuse what no curve could be."""
    lines = np.array(table.lines)
    require_plausible(table, rates, unit_key)
    if (odd := np.flatnonzero((terms < 0) | CURVE_TERM.is_impossible(terms))).size:
        term = terms[odd[0]]
        raise table.fault(
            odd[0],
            f"a term reads as {term:g} years, {CURVE_TERM.objection(term)} If the terms are days or months, say so in "
            "their header.",
        )
    unused = np.isnan(rates) | (terms == 0)
    if unused.all():
        raise InputError(f"{table.place} has no rate for any term above zero.")
    if unused.any():
        table.log.drop(unused.sum(), "no rate or no term")
        table.log.warn(
            f"{unused.sum()} row(s) with no rate or no term, from line {lines[unused][0]}, were passed over."
        )
    order = np.flatnonzero(~unused)[np.argsort(terms[~unused], kind="stable")]
    if (twice := np.flatnonzero(np.diff(terms[order]) < _SAME_TERM)).size:
        first, second = lines[order[twice[0] : twice[0] + 2]]
        raise InputError(f"{table.place}, lines {first} and {second}: the same term appears twice. Keep one.")
    return Quoted(terms[order], rates[order], convention, table.log.finish(str(convention), order.size))


def require_plausible(table: ParsedTable, rates: Floats, unit_key: str) -> None:
    """Refuse a rate that no market has had: one that is impossible, or unusually negative."""
    if (odd := INTEREST_RATE.is_impossible(rates) | (rates < INTEREST_RATE.usual[0])).any():
        raise table.fault(
            np.argwhere(odd)[0, 0], f"a rate reads as {rates[odd][0]:.0%}. Correct it, or set {unit_key}."
        )

"""Interest rates as they are published: the Treasury's par yields, EIOPA's curves, and plain tables."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from riskplatform.errors import InputError, suggest
from riskplatform.numerics.arrays import Floats
from riskplatform.tables.cells import Cells, column_name
from riskplatform.tables.columns import DateOrder, Table, Unit, require_table, term_in_years
from riskplatform.tables.series import Series, dated_table, in_order
from riskplatform.tables.values import date_readings, is_number

DOUBTFUL = (0.12, 0.5)
"""A table whose highest rate lies here could be in percent or in decimals."""
COLUMNS = {
    "term": ("term", "maturity", "tenor", "years", "year", "time", "months", "days"),
    "rate": ("rate", "zero rate", "spot rate", "par yield", "par rate", "yield", "zero", "spot", "interest rate"),
}
LONGEST_TERM = 200


class Quoted(NamedTuple):
    """Increasing terms, and their rates as decimals, compounded however the source has them."""

    terms: Floats
    rates: Floats
    notes: tuple[str, ...] = ()
    par: bool = False
    """The header says that they are par yields."""


class YieldHistory(NamedTuple):
    terms: Floats
    series: Series
    """Its values are (date, term), and NaN where a term was not quoted."""

    def on(self, day: date | None, key: str) -> Quoted:
        """`key` names the setting that gives the day."""
        series, dates = self.series, self.series.days.astype("datetime64[D]").tolist()
        if day is None and len(dates) > 1:
            raise InputError(f"{series.path} has curves from {series.span}. Choose one with {key}.")
        at = int(np.abs(series.days - np.datetime64(day or dates[0], "D").astype(np.int64)).argmin())
        if day and dates[at] != day:
            raise InputError(
                f"{key} is {day}, but {series.path} has no curve for that day. It runs from {series.span}, and the "
                f"nearest is {dates[at]}, on line {series.lines[at]}."
            )
        quoted = ~np.isnan(series.values[at])
        return Quoted(self.terms[quoted], series.values[at, quoted])


def is_eiopa(cells: Cells) -> bool:
    return any("UFR" in row[:2] for row in list(cells.rows.values())[:15])


def is_yield_history(cells: Cells) -> bool:
    """An opening row has terms for headers, and a later one has a date under a header that is no term."""
    rows = list(cells.rows.values())[:50]
    for at, row in enumerate(rows):
        terms = [bool(term_in_years(cell)) and not is_number(cell) for cell in row]
        if any(terms) and not any(map(is_number, row)) and not any(map(date_readings, row)):
            others = [column for column, is_term in enumerate(terms) if not is_term]
            if any(
                date_readings(below[column]) for below in rows[at + 1 :] for column in others if column < len(below)
            ):
                return True
    return False


def read_yield_history(
    path: Path, cells: Cells, unit: Unit | None, order: DateOrder | None, unit_key: str, order_key: str
) -> YieldHistory:
    """A row for each date and a column for each term, as the US Treasury and FRED give them."""
    table, date_at = dated_table(path, cells)
    terms = {at: term for at, cell in enumerate(table.header) if at != date_at and (term := term_in_years(cell))}
    if not terms or len(set(terms.values())) < len(terms):
        raise InputError(
            f"{path} needs a column of yields for each term, each once, with headers such as 3 Mo and 10 Yr."
        )
    columns, notes = sorted(terms, key=terms.__getitem__), list(table.notes)
    if terms[columns[-1]] > LONGEST_TERM:
        raise InputError(f"{path} has a column for a term of {terms[columns[-1]]:g} years. Check its header.")
    if unread := [cell for at, cell in enumerate(table.header) if cell and at != date_at and at not in terms]:
        notes.append(f"{path}: the column(s) {', '.join(unread)} name no term, and were passed over.")
    yields = table.shares(columns, unit, unit_key, DOUBTFUL)
    if (missing := np.isnan(yields).all(axis=1)).all():
        raise InputError(f"{path} has dates, but no yields.")
    _require_plausible(table, yields, unit_key)
    series = in_order(table, table.dates(date_at, order, order_key), yields, np.asarray(missing), notes)
    return YieldHistory(np.array([terms[at] for at in columns]), series)


def read_eiopa(path: Path, cells: Cells, country: str | None, key: str) -> Quoted:
    """Annually compounded spot rates. A country goes by its name or by its code."""
    rows = list(cells.rows.items())
    codes = next((at for at, (_, row) in enumerate(rows) if any("_UFR_" in cell for cell in row)), 0)
    if not codes:
        raise InputError(f"{path} looks like EIOPA's, but has no row of countries above one of curve codes.")
    header, first = rows[codes - 1][1], next(at for at, cell in enumerate(rows[codes][1]) if "_UFR_" in cell)
    places = {column_name(cell.partition("_")[0]): at for at, cell in enumerate(rows[codes][1]) if cell}
    places |= {column_name(cell): at for at, cell in enumerate(header) if cell and at >= first}
    if country is None or column_name(country) not in places:
        found = "is missing" if country is None else f"is {country!r}, which {path} lacks"
        raise InputError(f"{key} {found}. {suggest(country or '', [cell for cell in header[first:] if cell])}")
    body = {line: row for line, row in rows[codes + 1 :] if is_number(row[first - 1])}
    table = Table(path, header, body, cells.decimal_mark)
    rates = table.shares([places[column_name(country)]], "decimal", key, DOUBTFUL)[:, 0]
    return _checked(table, table.numbers(first - 1), rates, key)


def read_plain_curve(path: Path, cells: Cells, unit: Unit | None, named: Mapping[str, str], prefix: str) -> Quoted:
    table, at = require_table(path, cells, COLUMNS, ("term", "rate"), named, f"{prefix}columns")
    rates = table.shares([at["rate"]], unit, f"{prefix}unit", DOUBTFUL)[:, 0]
    quoted = _checked(table, table.terms(at["term"]), rates, f"{prefix}unit")
    return quoted._replace(par="par" in column_name(table.header[at["rate"]]).split())


def _checked(table: Table, terms: Floats, rates: Floats, unit_key: str) -> Quoted:
    path, lines, notes = table.path, np.array(table.lines), list(table.notes)
    _require_plausible(table, rates, unit_key)
    if (odd := (terms < 0) | (terms > LONGEST_TERM)).any():
        found = f"line {lines[odd][0]}: a term reads as {terms[odd][0]:g} years"
        raise InputError(f"{path}, {found}. If the terms are days or months, say so in their header.")
    unused = np.isnan(rates) | (terms == 0)
    if unused.all():
        raise InputError(f"{path} has no rate for any term above zero.")
    if unused.any():
        notes.append(
            f"{path}: {unused.sum()} row(s) with no rate or no term, from line {lines[unused][0]}, were passed over."
        )
    order = np.flatnonzero(~unused)[np.argsort(terms[~unused], kind="stable")]
    if (twice := np.flatnonzero(np.diff(terms[order]) < 1e-9)).size:
        first, second = lines[order[twice[0] : twice[0] + 2]]
        raise InputError(f"{path}, lines {first} and {second}: the same term appears twice. Keep one.")
    return Quoted(terms[order], rates[order], tuple(notes))


def _require_plausible(table: Table, rates: Floats, unit_key: str) -> None:
    if (odd := (rates > 0.9) | (rates < -0.2)).any():
        line = table.lines[np.argwhere(odd)[0, 0]]
        raise InputError(f"{table.path}, line {line}: a rate reads as {rates[odd][0]:.0%}. Check it, and {unit_key}.")

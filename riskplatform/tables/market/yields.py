"""A history of yield curves, with a row for each date and a column for each term."""

import re
from dataclasses import replace
from datetime import date
from typing import NamedTuple, cast

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.quantities import CURVE_TERM
from riskplatform.tables.market.conventions import TREASURY, Convention
from riskplatform.tables.market.curves import RATES_BY_SIZE, CurveKeys, Quoted, require_plausible, row_of_day
from riskplatform.tables.market.dated import dated_table, has_dates
from riskplatform.tables.market.series import Series, as_series, rows_in_order
from riskplatform.tables.market.term_headers import TermColumn, term_column
from riskplatform.tables.parsing.dates import DateOrder
from riskplatform.tables.parsing.numbers import is_number
from riskplatform.tables.parsing.qualifiers import YEARS, Aspect, Qualifier, qualifier_in
from riskplatform.tables.parsing.sheets import Sheet
from riskplatform.tables.parsing.table import ParsedTable, Unit

_TREASURYS_HEADER = re.compile(r"[\d.]+ (Mo|Month|Yr)", re.IGNORECASE)


class YieldHistory(NamedTuple):
    """Rates as decimals, quoted by one convention."""

    terms: Floats
    series: Series
    """Its values are (date, term), and NaN where a term was not quoted."""
    convention: Convention

    def on(self, day: date | None, key: str) -> Quoted:
        """Return one day's curve. Messages call the setting that gives the day `key`."""
        series = self.series
        row = row_of_day(series.path, series.days.astype("datetime64[D]").tolist(), series.lines.tolist(), day, key)
        quoted = ~np.isnan(series.values[row])
        reading = series.reading.without({"other dates": series.days.size - 1})
        warnings = tuple(each for each in reading.warnings if "taken as holidays" not in each)
        return Quoted(
            self.terms[quoted], series.values[row, quoted], self.convention, replace(reading, warnings=warnings)
        )


def is_yield_history(sheet: Sheet) -> bool:
    """Tell whether a sheet has dates down its rows, and terms across its header."""
    if not has_dates(sheet):
        return False
    try:
        table = dated_table(replace(sheet, rows=dict(sheet.opening())))
    except InputError:  # the reader will name the fault, if this is a history
        return any(term_column(cell, 0) and not is_number(cell) for cell in sheet.opening()[0][1])
    return bool(_term_columns(table))


def read_yield_history(
    sheet: Sheet, given: Convention, unit: Unit | None, order: DateOrder | None, keys: CurveKeys
) -> YieldHistory:
    """Read dated yields, as the US Treasury, FRED and the Federal Reserve publish them, or as a plain table.

    Parameters
    ----------
    sheet
        The file.
    given
        What the user says of the rates. The file's headers and titles supply the rest. If nothing says that they are
        zero rates, they are taken as the Treasury's par yields, with a warning unless they have its headers.
    unit, order
        Of the rates and of the dates, if the user gave them.
    keys
        What messages call those settings.
    """
    table = dated_table(sheet)
    dates = table.columns["date"]
    if _unit_in_corner(table):
        dates = replace(dates, unheeded="")
    columns = _one_curve(table, _term_columns(table), given)
    convention = _convention(table, columns, given, keys)
    if columns[0].is_coded:  # its publisher's unit is beyond doubt, however low the rates
        unit = unit or cast(Unit, columns[0].column.qualifiers[Aspect.SHARE_UNIT].label)
    rates = table.shares([each.column for each in columns], unit, keys.unit, RATES_BY_SIZE)
    missing = np.asarray(np.isnan(rates).all(axis=1))
    if missing.all():
        raise InputError(f"{table.place} has dates, but no yields.")
    require_plausible(table, rates, keys.unit)
    days = table.dates(dates, order, keys.date_order)
    series = as_series(table, days, rates, rows_in_order(table, days, missing), str(convention))
    return YieldHistory(np.array([each.years for each in columns]), series, convention)


def _term_columns(table: ParsedTable) -> list[TermColumn]:
    bare = _unit_in_corner(table) or YEARS
    date_at = table.columns["date"].at
    found = (term_column(header, at, bare) for at, header in enumerate(table.header) if at != date_at)
    return [column for column in found if column]


def _unit_in_corner(table: ParsedTable) -> Qualifier | None:
    """The cell above the dates may give the unit of the terms beside it, as in "months:". A lone "Month" does not."""
    corner = table.columns["date"].header
    return qualifier_in(corner, Aspect.TIME_UNIT) if corner.lower().rstrip(":)").endswith("s") else None


def _one_curve(table: ParsedTable, columns: list[TermColumn], given: Convention) -> list[TermColumn]:
    """Return the columns to read, shortest first. Of a file with both kinds, zero rates are read unless `given` par."""
    if coded := [each for each in columns if each.is_coded]:
        columns = coded
    elif unread := [name for at, name in enumerate(table.header) if name and at not in _places(table, columns)]:
        table.log.warn(f"the column(s) {', '.join(unread)} name no term of a yield, and were passed over.")
    if {True, False} <= {each.convention.par for each in columns}:
        columns = [each for each in columns if each.convention.par == bool(given.par)]
    if not columns or len({each.years for each in columns}) < len(columns):
        raise InputError(
            f"{table.place} needs a column of yields for each term, each once, with headers such as 3 Mo and 10 Yr."
        )
    columns = sorted(columns, key=lambda each: each.years)
    if CURVE_TERM.is_impossible(longest := columns[-1].years):
        raise InputError(
            f"{table.place} has a column for a term of {longest:g} years, {CURVE_TERM.objection(longest)} "
            "A header can give its unit, as 360M does."
        )
    return columns


def _places(table: ParsedTable, columns: list[TermColumn]) -> set[int]:
    return {table.columns["date"].at, *(each.column.at for each in columns)}


def _convention(table: ParsedTable, columns: list[TermColumn], given: Convention, keys: CurveKeys) -> Convention:
    in_file = columns[0].convention
    if not columns[0].is_coded:
        in_file = in_file.over(Convention.stated_in(f"{table.titles} {table.sheet.name or ''}"))
    convention = given.over(in_file)
    if given.par is not None and in_file.par is not None and given.par != in_file.par:
        stated = "par yields" if in_file.par else "zero rates"
        table.log.warn(f"the file says that it holds {stated}, but {keys.par} says otherwise, and was followed.")
    if convention.par is None and convention.compounding == "continuous":
        convention = convention._replace(par=False)
    if convention.par is None:
        convention = convention.over(TREASURY)
        if not _has_treasurys_headers(columns):
            table.log.warn(
                f"nothing says what kind of rates these are, so they were taken as {convention}. If that is right, set "
                f"{keys.par} to true. For zero rates, set it to false, and give {keys.compounding}."
            )
    if convention.par:
        convention = convention.over(TREASURY)
    convention.require_compounding(table.place, keys.compounding)
    return convention


def _has_treasurys_headers(columns: list[TermColumn]) -> bool:
    has_bills_and_bonds = columns[0].years < 1 <= columns[-1].years
    return has_bills_and_bonds and all(_TREASURYS_HEADER.fullmatch(each.column.header) for each in columns)

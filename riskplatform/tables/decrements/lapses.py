"""A table of lapse rates by contract year."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from riskplatform.errors import InputError
from riskplatform.quantities import LAPSE_RATE
from riskplatform.tables.parsing.headers import RATE, TIME, Wanted, compact, with_users_names
from riskplatform.tables.parsing.qualifiers import YEARS, Aspect
from riskplatform.tables.parsing.reading import Reading
from riskplatform.tables.parsing.sheets import read_sheet
from riskplatform.tables.parsing.sources import Readable
from riskplatform.tables.parsing.table import ParsedTable, Unit, UnitBySize, find_header, require_table

COLUMNS = {
    "year": Wanted(("year", "policy year", "contract year", "duration"), TIME),
    "rate": Wanted(("lapse rate", "surrender rate", "rate", "lapse", "lapses", "surrender"), RATE | {Aspect.PERIOD}),
}
_BY_SIZE = UnitBySize(decimal_up_to=0.6, percent_above=LAPSE_RATE.highest)
_ALL_LATER_YEARS = ("ultimate", "ult", "thereafter", "later", "after")


def read_lapse_rates(
    file: Readable, unit: Unit | None, named: Mapping[str, str], prefix: str
) -> tuple[list[float], Reading]:
    """Return the yearly rates from the first year on, and the record of their reading.

    Years count from 0 or from 1. A row may be a band such as 1-2, and the last may be 10+ or "ultimate". `named` has
    the file's own headers. Messages put `prefix` before the names of keys.
    """
    wanted = with_users_names(COLUMNS, named, f"{prefix}columns")
    sheet = read_sheet(file, lambda each: find_header(each, wanted, list(wanted)), ("lapse", "lapses", "surrenders"))
    table = require_table(sheet, COLUMNS, list(COLUMNS), named, f"{prefix}columns")
    rates = _yearly_rates(table, unit, f"{prefix}unit")
    years = _years(table)
    by_year = sorted((year, row) for row, band in enumerate(years) for year in band)
    first_year = int(by_year[0][0] > 0)
    for position, (year, row) in enumerate(by_year):
        expected = first_year + position
        is_closing_ultimate = year == math.inf and position == len(by_year) - 1
        if year != expected and not is_closing_ultimate:
            raise table.fault(row, f"this is year {year:g}, where {expected} should come. List each year once.")
    return [rates[row] for _, row in by_year], table.log.finish("lapse rates by contract year", len(table))


def _yearly_rates(table: ParsedTable, unit: Unit | None, unit_key: str) -> list[float]:
    column = table.columns["rate"]
    table.parse(column, required="the rate")
    rates = table.shares([column], unit, unit_key, _BY_SIZE)[:, 0]
    if (odd := np.flatnonzero(LAPSE_RATE.is_unusual(rates))).size:
        raise table.fault(odd[0], f"the rate reads as {rates[odd[0]]:.0%}, but lies between 0 and 100%.")
    if period := column.qualifiers.get(Aspect.PERIOD):
        table.log.warn(f"{column.header!r} was read as a rate {period.label}, and compounded to a year's.")
        rates = 1 - (1 - rates) ** period.size
    return list(rates.tolist())


def _years(table: ParsedTable) -> list[Sequence[float]]:
    """Return the years that each row stands for. "Ultimate" stands for infinity."""
    column = table.columns["year"]
    if (unit := column.qualifiers.get(Aspect.TIME_UNIT, YEARS)) != YEARS:
        raise InputError(
            f"{table.place} has {column.header!r} in {unit.label}, but needs a rate for each contract year."
        )
    table.log.column(column, YEARS.label)
    bands: list[Sequence[float]] = []
    for row, cell in enumerate(table.cells(column)):
        if compact(cell) in _ALL_LATER_YEARS:
            bands.append([math.inf])
        elif found := re.fullmatch(r"(\d{1,3})(?:[.,]0*)?\s*(?:\+|(?:-|–|to)\s*(\d{1,3}))?", cell):
            first = int(found[1])
            bands.append(range(first, max(int(found[2] or 0), first) + 1))
        else:
            raise table.fault(row, f"{cell!r} is not a year since issue, such as 3, 1-2, 10+ or ultimate.")
    return bands

"""EIOPA's workbook of risk-free curves, which has a column for each country."""

from riskplatform.errors import InputError, suggest
from riskplatform.tables.market.conventions import Convention
from riskplatform.tables.market.curves import Quoted, checked_curve
from riskplatform.tables.parsing.headers import ParsedColumn, compact
from riskplatform.tables.parsing.numbers import is_number
from riskplatform.tables.parsing.sheets import Sheet, cell_at
from riskplatform.tables.parsing.table import ParsedTable

_IN_CURVE_CODES = "_UFR_"
"""Under each country is a code such as EUR_31_12_2025_SWP_LLP_20_EXT_40_UFR_3.30."""


def sheet_name(volatility_adjustment: bool) -> str:
    """Return the name of the sheet of spot rates."""
    return f"RFR_spot_{'with' if volatility_adjustment else 'no'}_VA"


def is_eiopa(sheet: Sheet) -> bool:
    """Tell by the row of ultimate forward rates."""
    return any("UFR" in row[:2] for _, row in sheet.opening()[:15])


def read_eiopa(sheet: Sheet, country: str | None, key: str) -> Quoted:
    """Read the spot rates of a country, which goes by its name or its code. Messages call that setting `key`."""
    rows = list(sheet.rows.items())
    coded = next((n for n, (_, row) in enumerate(rows) if any(_IN_CURVE_CODES in cell for cell in row)), 0)
    if not coded:
        raise InputError(f"{sheet.place} looks like EIOPA's, but has no row of countries above one of curve codes.")
    countries, codes = rows[coded - 1][1], rows[coded][1]
    first = next(at for at, code in enumerate(codes) if _IN_CURVE_CODES in code)
    places = {compact(code.partition("_")[0]): at for at, code in enumerate(codes) if code}
    places |= {compact(name): at for at, name in enumerate(countries) if name and at >= first}
    if country is None or compact(country) not in places:
        fault = "is missing" if country is None else f"is {country!r}, which {sheet.place} lacks"
        raise InputError(f"{key} {fault}. {suggest(country or '', [name for name in countries[first:] if name])}")
    terms = ParsedColumn("term", first - 1)
    body = {line: row for line, row in rows[coded + 1 :] if is_number(cell_at(row, terms.at))}
    if not body:
        raise InputError(f"{sheet.place} looks like EIOPA's, but has no terms under its curve codes.")
    table = ParsedTable(sheet, countries, body, sheet.new_log())
    at = places[compact(country)]
    rates = table.shares([ParsedColumn("rate", at, cell_at(countries, at))], "decimal", key)[:, 0]
    return checked_curve(table, table.years(terms), rates, Convention(par=False, compounding="annual"), key)

"""Option quotes: Cboe's download, or a plain table of prices or implied volatilities."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.quantities import IMPLIED_VOLATILITY, OPTION_TERM
from riskplatform.tables.market.strikes import strikes_in_points
from riskplatform.tables.parsing.dates import DateCells, DateOrder, is_date
from riskplatform.tables.parsing.headers import (
    AMOUNT,
    DATE,
    RATE,
    TIME,
    ParsedColumn,
    Wanted,
    compact,
    with_users_names,
)
from riskplatform.tables.parsing.numbers import is_number, parse_numbers
from riskplatform.tables.parsing.qualifiers import Aspect
from riskplatform.tables.parsing.reading import Reading
from riskplatform.tables.parsing.sheets import Sheet, read_sheet
from riskplatform.tables.parsing.sources import Readable, Source
from riskplatform.tables.parsing.table import (
    ParsedTable,
    Unit,
    UnitBySize,
    find_header,
    require_table,
    table_under,
    term_in_years,
)

SIDES = ("call", "put")
_DATE_OR_TERM = DATE | TIME | {Aspect.REMAINING}
COLUMNS = {
    "strike": Wanted(("strike", "strike price", "k", "exercise price"), frozenset({Aspect.SHARE_UNIT})),
    "expiry": Wanted(
        ("expiry", "expiration", "expiration date", "expiry date", "expire date", "exdate", "maturity date"),
        _DATE_OR_TERM,
    ),
    "term": Wanted(("term", "maturity", "years", "t", "time", "tenor", "days", "months"), _DATE_OR_TERM),
    "date": Wanted(("date", "quote date", "trade date"), DATE),
    "type": Wanted(("type", "option type", "cp flag", "call put", "put call", "right")),
    "symbol": Wanted(("contract symbol", "option symbol", "contract name")),
    "bid": Wanted(("bid", "best bid", "bid price"), AMOUNT),
    "ask": Wanted(("ask", "offer", "best offer", "best ask", "ask price"), AMOUNT),
    "price": Wanted(("price", "mid", "premium", "mid price"), AMOUNT),
    "volatility": Wanted(("implied volatility", "iv", "implied vol", "volatility", "vol", "impl volatility"), RATE),
    "forward": Wanted(("forward", "forward price"), AMOUNT),
    "spot": Wanted(("spot", "underlying price", "underlying last", "spot price", "underlying"), AMOUNT),
    **{side: Wanted((side, f"{side} price", f"{side} mid"), AMOUNT) for side in SIDES},
    **{
        f"{side}_{quote}": Wanted((f"{side} {quote}", f"{side[0]} {quote}"), AMOUNT)
        for side in SIDES
        for quote in ("bid", "ask")
    },
}
_VOLATILITIES_BY_SIZE = UnitBySize(IMPLIED_VOLATILITY.highest, 2 * IMPLIED_VOLATILITY.highest, by_median=True)
_OPTION_SYMBOL = re.compile(r".*?(\d{6})([CP])\d{8}")
"""The Options Clearing Corporation's: a root, the expiry as YYMMDD, the side, and the strike in thousandths."""
_DAYS_A_YEAR = 365


@dataclass(frozen=True)
class Chain:
    """A row for each line of the file. Whatever a row lacks is NaN. Messages call the file `path`."""

    path: str
    day: date | None
    spot: float | None
    terms: Floats
    strikes: Floats
    bids: Floats
    asks: Floats
    """Each is (side, row), with calls first. A single price is both."""
    volatilities: Floats | None
    """If the table has no prices."""
    forwards: Floats
    reading: Reading

    @property
    def notes(self) -> tuple[str, ...]:
        """The reader's warnings."""
        return self.reading.warnings


def read_chain(
    path: Readable,
    day: date | None,
    order: DateOrder | None,
    unit: Unit | None,
    named: Mapping[str, str],
    spot: float | None = None,
    sheet: str | None = None,
) -> Chain:
    """Read one day's option quotes.

    Parameters
    ----------
    path
        A file or a DataFrame.
    day, spot
        The day of the quotes and the index's level, which overrule the file's own.
    order
        Of day and month. It is needed only if all the dates fit both orders.
    unit
        Of implied volatilities that have no percent sign.
    named
        The file's own headers, by key.
    sheet
        Of a workbook. By default, the visible one that has strikes.
    """
    wanted = with_users_names(COLUMNS, named, "columns")
    cells = read_sheet(Source.of(path, sheet), lambda each: find_header(each, {"strike": wanted["strike"]}, ["strike"]))
    table = _cboe_table(cells) or require_table(cells, COLUMNS, ["strike"], named, "columns")
    bids, asks = _prices(table)
    volatilities = _volatilities(table, unit) if np.isnan(bids).all() else None
    day = day or _quote_date(table, order)
    spot = spot or _spot(table)
    terms = _terms(table, day, order)
    forwards = _optional(table, "forward")
    strikes = strikes_in_points(table, spot, forwards, terms, (bids + asks) / 2)
    reading = table.log.finish("option prices" if volatilities is None else "implied volatilities", len(table))
    return Chain(table.place, day, spot, terms, strikes, bids, asks, volatilities, forwards, reading)


def _cboe_table(sheet: Sheet) -> ParsedTable | None:
    """In Cboe's download, calls lie left of the strike and puts right of it, under the same headers."""
    for line, row in sheet.opening():
        names = [compact(cell) for cell in row]
        if {"strike", "expirationdate"} <= set(names) and names.count("bid") == names.count("ask") == 2:
            table = table_under(sheet, line, {key: COLUMNS[key] for key in ("strike", "expiry")})
            for side, start in zip(SIDES, (0, names.index("strike")), strict=True):
                for quote in ("bid", "ask"):
                    if quote not in names[start:]:
                        return None
                    at = names.index(quote, start)
                    table.columns[f"{side}_{quote}"] = ParsedColumn(f"{side}_{quote}", at, row[at])
            return table
    return None


def _optional(table: ParsedTable, *keys: str) -> Floats:
    """Return the first of these columns that the table has, or else NaN."""
    column = next((table.columns[key] for key in keys if key in table.columns), None)
    return table.numbers(column) if column else np.full(len(table), np.nan)


def _prices(table: ParsedTable) -> tuple[Floats, Floats]:
    """Return the bids and the asks, each shaped (side, row)."""
    bids = np.array([_optional(table, f"{side}_bid", side) for side in SIDES])
    asks = np.array([_optional(table, f"{side}_ask", side) for side in SIDES])
    if np.isnan(bids).all() and {"price", "bid"} & table.columns.keys():
        is_side = _sides(table)
        bids = np.where(is_side, _optional(table, "bid", "price"), np.nan)
        asks = np.where(is_side, _optional(table, "ask", "price"), np.nan)
    return bids, asks


def _sides(table: ParsedTable) -> Flags:
    if "type" in table.columns:
        letters = [cell[:1].lower() for cell in table.texts(table.columns["type"])]
    elif "symbol" in table.columns:
        letters = [symbol[2].lower() for symbol in _symbols(table)]
    else:
        raise InputError(f"{table.place} has prices, but no column that says call or put. Name it with columns.type.")
    if odd := [row for row, letter in enumerate(letters) if letter not in ("c", "p")]:
        raise table.fault(odd[0], "the type is neither call nor put.")
    return np.array([[letter == side[0] for letter in letters] for side in SIDES])


def _symbols(table: ParsedTable) -> list[re.Match[str]]:
    found = []
    for row, cell in enumerate(table.texts(table.columns["symbol"])):
        if not ((symbol := _OPTION_SYMBOL.fullmatch(cell)) and is_date(f"20{symbol[1]}")):
            complaint = f"{cell!r} is not an option's symbol, such as SPX250417C05000000."
            raise table.fault(row, f"{complaint} Add columns for the type and the expiry.")
        found.append(symbol)
    return found


def _volatilities(table: ParsedTable, unit: Unit | None) -> Floats:
    if "volatility" not in table.columns:
        raise InputError(
            f"{table.place} has no prices or implied volatilities. It needs columns call and put; or type with price, "
            "or with bid and ask; or implied volatility. Name another with the likes of columns.price."
        )
    return table.shares([table.columns["volatility"]], unit, "unit", _VOLATILITIES_BY_SIZE)[:, 0]


def _spot(table: ParsedTable) -> float | None:
    """A column named underlying may hold the index's name, and not its level."""
    if last := re.search(r"Last:\s*([\d.,]*\d)", table.titles):
        levels = parse_numbers([last[1]], table.sheet.decimal_mark).values
    elif "spot" in table.columns and any(map(is_number, table.cells(table.columns["spot"]))):
        levels = table.numbers(table.columns["spot"])
    else:
        return None
    return None if np.isnan(levels).all() else float(np.nanmedian(levels))


def _quote_date(table: ParsedTable, order: DateOrder | None) -> date | None:
    if "date" in table.columns:
        days: list[date] = np.unique(table.dates(table.columns["date"], order, "date_order")).tolist()
        if len(days) > 1:
            raise InputError(f"{table.place} has quotes from {days[0]} to {days[-1]}. Keep one day's.")
        return days[0]
    stamp = re.search(r"Date:\s*([A-Za-z]+ \d+,? ?\d{4})", table.titles)
    day = DateCells([stamp[1]]).readings[stamp[1]].get("day-first") if stamp else None
    if day is None or day.weekday() < 5:
        return day
    friday = day - timedelta(days=day.weekday() - 4)
    table.log.warn(f"it was saved on {day}, at a weekend, so its quotes are taken as those of {friday}.")
    return friday


def _terms(table: ParsedTable, day: date | None, order: DateOrder | None) -> Floats:
    """Return the years to each expiry. Either column may hold dates or terms, whatever its name."""
    columns = [table.columns[key] for key in ("term", "expiry") if key in table.columns]
    of_terms = next((column for column in columns if _holds_terms(table, column)), None)
    if of_terms:
        terms = table.years(of_terms)
    elif not columns and "symbol" not in table.columns:
        raise InputError(
            f"{table.place} has no column of expiries or terms. Name one with columns.expiry or columns.term."
        )
    elif day is None:
        raise InputError(f"{table.place} has expiry dates, but not the day of its quotes. Give that with --date.")
    else:
        if columns:
            expiries = table.dates(replace(columns[-1], key="expiry"), order, "date_order", last_year=day.year + 50)
        else:
            expiries = np.array([date.fromisoformat(f"20{symbol[1]}") for symbol in _symbols(table)], "datetime64[D]")
        terms = (expiries - np.datetime64(day)) / np.timedelta64(_DAYS_A_YEAR, "D")
    longest = float(terms.max())
    cure = "If the terms are days or months, say so in their header." if of_terms else "Check the date of the quotes."
    if OPTION_TERM.is_impossible(longest):
        raise table.fault(terms.argmax(), f"an option does not run for {longest:.4g} years. {cure}")
    if longest > OPTION_TERM.highest:
        table.log.warn(f"an option runs for {longest:.4g} years, which is unusually long. {cure}")
    return terms


def _holds_terms(table: ParsedTable, column: ParsedColumn) -> bool:
    first = table.cells(column)[0]
    return term_in_years(first) is not None and not is_date(first)

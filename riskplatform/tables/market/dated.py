"""Finding the header and the dates of a table that has a row for each date."""

from collections import Counter

from riskplatform.errors import InputError
from riskplatform.tables.parsing.dates import is_date
from riskplatform.tables.parsing.headers import DATE, ParsedColumn, Wanted, compact, find_columns, with_units_row
from riskplatform.tables.parsing.numbers import is_number
from riskplatform.tables.parsing.sheets import Sheet, cell_at
from riskplatform.tables.parsing.table import ParsedTable

DATE_NAMES = ("date", "observation date", "trade date", "time period", "day", "time", "timestamp", "datetime", "month")
_MOST_ROWS_BELOW_HEADER = 5
"""The first date lies within so many rows of the header."""
_ROW_OF_FIELDS = ("price", "attributes")
_ROW_OF_TICKERS = ("ticker", "symbols")
"""How yfinance and pandas-datareader label the rows of a header that has several."""


def has_dates(sheet: Sheet) -> bool:
    """Tell whether several of a sheet's opening rows, or its last, have both a date and a number."""
    rows = [row for _, row in sheet.opening()]
    dated = [any(map(is_date, row)) and sum(is_number(cell) or is_date(cell) for cell in row) > 1 for row in rows]
    return sum(dated) > 1 or any(dated[-1:])


def dated_table(sheet: Sheet) -> ParsedTable:
    """Return the rows that have dates, with those as the column "date"."""
    line, header, date_at = _named_header(sheet) or _unnamed_header(sheet)
    header = _from_stacked_rows(sheet, line, date_at) or header
    body = {at: row for at, row in sheet.rows.items() if at > line and row != header}
    first = next(at for at, row in body.items() if is_date(cell_at(row, date_at)))
    last = next(at for at in reversed(body) if is_date(cell_at(body[at], date_at)))
    undated = [at for at, row in body.items() if not cell_at(row, date_at)[:1].isdigit()]
    above = [at for at in undated if at < first and not any(cell[:1].isdigit() for cell in body[at])]
    footer = [at for at in undated if at > last]
    log = sheet.new_log()
    not_data = {*above, *footer}
    if above and (with_units := with_units_row(header, body[above[0]])):
        header = with_units
        above.pop(0)
    log.pass_over([at for at in above if not _is_part_of_stacked_header(body[at])] + footer)
    dates = ParsedColumn.under(cell_at(header, date_at), "date", date_at, DATE)
    body = {at: row for at, row in body.items() if at not in not_data}
    return ParsedTable(sheet, header, body, log, {"date": dates}, sheet.titles(line))


def _named_header(sheet: Sheet) -> tuple[int, list[str], int] | None:
    """Return the line, the cells and the dates' place, for the first row that has a usual name above some dates."""
    rows = sheet.opening()
    for position, (line, row) in enumerate(rows):
        if any(is_date(cell) and not is_number(cell) for cell in row):
            continue
        below = [each for _, each in rows[position + 1 :][:_MOST_ROWS_BELOW_HEADER]]
        for name in DATE_NAMES:
            column = find_columns(sheet.place, row, {"date": Wanted((name,), DATE)}).get("date")
            if column and any(is_date(cell_at(each, column.at)) for each in below):
                return line, row, column.at
    return None


def _unnamed_header(sheet: Sheet) -> tuple[int, list[str], int]:
    """Find the dates by their contents. The header is the row above them, and is empty if there is none."""
    rows = sheet.opening()
    places = [_place_of_dates(row) for _, row in rows]
    counts = Counter(at for at in places if at is not None)
    if not counts:
        raise InputError(
            f"{sheet.place} has no column of dates. It needs a header, then a date and a value on each line."
        )
    date_at = counts.most_common(1)[0][0]
    with_values = (n for n, (_, row) in enumerate(rows) if is_date(cell_at(row, date_at)) and sum(map(bool, row)) > 1)
    first = next(with_values, None)
    if first is None:
        raise InputError(f"{sheet.place} has dates, but no column of values beside them.")
    if first and cell_at(rows[first - 1][1], date_at)[:1].isdigit():  # a damaged first row, and not a header
        first -= 1
    if first == 0:
        return 0, [], date_at
    line, above = rows[first - 1]
    return line, above if len(above) > 1 else [], date_at


def _place_of_dates(row: list[str]) -> int | None:
    """A number such as a row's own may look like a serial date, so a date that is spelt out is preferred."""
    dated = [at for at, cell in enumerate(row) if is_date(cell)]
    return min(dated, key=lambda at: is_number(row[at]), default=None)


def _is_part_of_stacked_header(row: list[str]) -> bool:
    return compact(row[0]) in (*_ROW_OF_FIELDS, *_ROW_OF_TICKERS, "date")


def _from_stacked_rows(sheet: Sheet, line: int, date_at: int) -> list[str] | None:
    """Return one header from a row of fields and a row of tickers, which lie about this line in either order.

    With several tickers, each is added to its fields, as in "Close ^GSPC".
    """
    above = [row for at, row in sheet.opening() if at < line and sum(map(bool, row)) > 1][-2:]
    nearby = [*above, *[row for at, row in sheet.opening() if at >= line][:2]]
    labelled = {compact(row[0]): row for row in nearby}
    fields = next((labelled[label] for label in _ROW_OF_FIELDS if label in labelled), None)
    tickers = next((labelled[label] for label in _ROW_OF_TICKERS if label in labelled), None)
    if not (fields and tickers):
        if not above or sum(map(bool, sheet.rows.get(line, []))) != 1:
            return None
        # The dates' name has a row to itself, under rows that pandas has left unlabelled.
        fields, *others = sorted(above, key=lambda row: "close" not in map(compact, row))
        tickers = others[0] if others else []
    several = len(set(tickers[1:]) - {""}) > 1
    header = [f"{name} {cell_at(tickers, at)}".strip() if several else name for at, name in enumerate(fields)]
    header[0] = ""
    header[date_at : date_at + 1] = ["Date"]
    return header

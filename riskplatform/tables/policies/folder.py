"""The market, funds and mortality that come in a folder with Gan and Valdez's block."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.quantities import INTEREST_RATE, VOLATILITY
from riskplatform.tables.parsing.dates import is_date
from riskplatform.tables.parsing.headers import ParsedColumn, Wanted, compact
from riskplatform.tables.parsing.numbers import is_number
from riskplatform.tables.parsing.reading import Reading
from riskplatform.tables.parsing.sheets import Sheet, read_sheet
from riskplatform.tables.parsing.table import ParsedTable, require_table
from riskplatform.tables.parsing.workbooks import Rows

_INDEX_COLUMNS = {"number": Wanted(("index num",)), "file": Wanted(("index file",))}
_MARKET_FILES = ("indexMap.csv", "indexStatistics.csv", "FundMap.csv", "ForwardCurve.csv")
_MORTALITY_FILES = ("1996iammale.csv", "1996iamfemale.csv")
_ROUNDING = 1e-6


class InforceFolder(NamedTuple):
    """What the folder's files hold."""

    indices: tuple[str, ...]
    volatilities: tuple[float, ...]
    correlations: tuple[tuple[float, ...], ...]
    funds: dict[str, tuple[float, ...]]
    """Each fund's weights, by index."""
    forwards: tuple[float, ...]
    """Continuously compounded, for each month from today."""
    male: Path
    female: Path
    scenarios: dict[str, Path]
    """By index, for those that have a file."""
    files: tuple[Path, ...]
    """Those that were read."""
    readings: tuple[Reading, ...]


def read_inforce_folder(folder: Path) -> InforceFolder:
    """Read a folder in Gan and Valdez's layout. Each file may lie in it or in its rn_base, named in any case."""
    found = _files_by_name(Path(folder))
    if lacking := [name for name in (*_MARKET_FILES, *_MORTALITY_FILES) if name.lower() not in found]:
        raise InputError(f"{folder} has no {', '.join(lacking)}, either in itself or in rn_base.")
    files = tuple(found[name.lower()] for name in _MARKET_FILES)
    index_map, statistics, fund_map, curve = map(read_sheet, files)
    index_files, of_indices = _read_index_map(index_map)
    indices = tuple(Path(name).stem for name in index_files.values())
    volatilities, correlations, of_statistics = _read_statistics(statistics, indices)
    funds, of_funds = _read_funds(fund_map, list(index_files), indices)
    forwards, of_forwards = _read_forwards(curve)
    male, female = (found[name] for name in _MORTALITY_FILES)
    return InforceFolder(
        indices=indices,
        volatilities=tuple(volatilities.tolist()),
        correlations=tuple(map(tuple, correlations.tolist())),
        funds=funds,
        forwards=tuple(forwards.tolist()),
        male=male,
        female=female,
        scenarios={Path(name).stem: found[name.lower()] for name in index_files.values() if name.lower() in found},
        files=files,
        readings=(of_indices, of_statistics, of_funds, of_forwards),
    )


def _files_by_name(folder: Path) -> dict[str, Path]:
    try:
        places = [folder, *(each for each in folder.iterdir() if each.name.lower() == "rn_base" and each.is_dir())]
        return {each.name.lower(): each for place in places for each in place.iterdir() if each.is_file()}
    except OSError as error:
        raise InputError(f"{folder} cannot be read as a folder: {error.strerror}.") from None


def _read_index_map(sheet: Sheet) -> tuple[dict[str, str], Reading]:
    """Return the name of each index's file, by the index's number."""
    try:
        table = require_table(sheet, _INDEX_COLUMNS, ("number", "file"), {}, "")
    except InputError:
        raise InputError(f"{sheet.place} needs the columns indexNum and indexFile, and a row for each index.") from None
    numbers = table.numbers(table.columns["number"], required="the index's number")
    files: dict[str, str] = {}
    for row, (number, name) in enumerate(zip(numbers, table.texts(table.columns["file"]), strict=True)):
        if not name or f"{number:g}" in files or Path(name).stem in (Path(each).stem for each in files.values()):
            raise table.fault(row, "each index needs a number and a file of its own.")
        files[f"{number:g}"] = name
    return files, table.log.finish("the indices", len(table))


def _labelled_rows(sheet: Sheet, rows: Rows, n_indices: int, holds: str) -> tuple[Floats, Reading]:
    """Return the numbers after each row's label, shaped (row, index)."""
    for line, row in rows.items():
        if (n_given := sum(map(bool, row[1:]))) != n_indices:
            raise InputError(
                f"{sheet.place}, line {line}: there are {n_given} numbers, but indexMap.csv has {n_indices} indices."
            )
    table = ParsedTable(sheet, [""] * (n_indices + 1), rows, sheet.new_log())
    columns = [table.parse(ParsedColumn("", at + 1), required="a number").values for at in range(n_indices)]
    return np.column_stack(columns), table.log.finish(holds, len(table))


def _read_statistics(sheet: Sheet, indices: tuple[str, ...]) -> tuple[Floats, Floats, Reading]:
    """Return the volatilities and the correlations. The file's columns are in the order of its rows of correlations."""
    labels = {line: compact(row[0].lower().removesuffix(".csv")) for line, row in sheet.rows.items()}
    lines = []
    for name in ("Volatility", *indices):
        named = [line for line, label in labels.items() if label == compact(name)]
        if len(named) != 1:
            raise InputError(f"{sheet.place} needs one row for {name}, but has {len(named)}.")
        lines += named
    rows = {line: sheet.rows[line] for line in lines}
    values, reading = _labelled_rows(sheet, rows, len(indices), "volatilities and correlations, as decimals")
    values = values[:, np.argsort(np.argsort(lines[1:]))]
    volatilities, correlations = values[0], values[1:]
    if VOLATILITY.is_unusual(volatilities).any():
        raise InputError(f"{sheet.place}, line {lines[0]}: a volatility is a decimal between 0 and 1, such as 0.15.")
    odd_cells = (np.abs(correlations - correlations.T) > _ROUNDING) | (np.abs(correlations) > 1 + _ROUNDING)
    odd_rows = odd_cells.any(axis=1) | (np.abs(correlations.diagonal() - 1) > _ROUNDING)
    if odd_rows.any():
        raise InputError(
            f"{sheet.place}, line {lines[1 + odd_rows.argmax()]}: correlations are symmetric, lie between -1 and 1, "
            "and are 1 on the diagonal."
        )
    if np.linalg.eigvalsh(correlations)[0] < -_ROUNDING:
        raise InputError(
            f"{sheet.place}: no indices can have these correlations, which are not positive semi-definite."
        )
    return volatilities, correlations, reading


def _read_funds(
    sheet: Sheet, numbers: list[str], indices: tuple[str, ...]
) -> tuple[dict[str, tuple[float, ...]], Reading]:
    """Return each fund's weights. The header has the indices' `numbers`, in any order."""
    top = next((line for line, row in sheet.rows.items() if sorted(filter(None, row[1:])) == sorted(numbers)), None)
    below = {line: row for line, row in sheet.rows.items() if top and line > top}
    body = {line: row for line, row in below.items() if any(row[1:])}
    if top is None or not body:
        raise InputError(f"{sheet.place} needs the header fund,{','.join(numbers)}, and under it a row for each fund.")
    if bare := next((line for line, row in below.items() if line not in body and is_number(row[0])), None):
        raise InputError(f"{sheet.place}, line {bare}: the fund has no weights.")
    weights, reading = _labelled_rows(sheet, body, len(indices), "each fund's weights, as decimals")
    weights = weights[:, [sheet.rows[top][1:].index(number) for number in numbers]]
    funds: dict[str, tuple[float, ...]] = {}
    for (line, row), shares in zip(body.items(), weights, strict=True):
        if not row[0] or row[0] in funds:
            raise InputError(f"{sheet.place}, line {line}: each fund needs a name of its own.")
        if shares.min() < 0 or abs(shares.sum() - 1) > _ROUNDING:
            raise InputError(
                f"{sheet.place}, line {line}: the weights add up to {shares.sum():g}, but must make 1, with none "
                "negative."
            )
        funds[row[0]] = tuple(shares.tolist())
    return funds, reading


def _read_forwards(sheet: Sheet) -> tuple[Floats, Reading]:
    """Return the rates, of which each line has one, under the curve's name and date."""
    sheet = _with_decimal_commas_restored(sheet)
    rows = sheet.rows
    numeric = [line for line, row in rows.items() if is_number(row[0])]
    if len(numeric) > 1 and rows[numeric[0]][0].isdecimal() and is_date(rows[numeric[0]][0]):
        numeric.pop(0)
    if not numeric:
        raise InputError(f"{sheet.place} has no forward rates. It needs one on each line, for each month from today.")
    dated = next((line for line, row in rows.items() if line < numeric[0] and is_date(row[0])), None)
    first = min(line for line in rows if line > dated) if dated else numeric[0]
    if gap := next((line for line in range(first, max(rows)) if line not in rows), None):
        raise InputError(f"{sheet.place}, line {gap}: a month's forward rate is missing.")
    table = ParsedTable(sheet, [""], {line: row for line, row in rows.items() if line >= first}, sheet.new_log())
    forwards = table.parse(ParsedColumn("", 0), required="a month's forward rate").values
    if (odd := INTEREST_RATE.is_unusual(forwards)).any():
        raise table.fault(odd.argmax(), "a forward rate is a decimal, such as 0.03.")
    return forwards, table.log.finish("monthly forward rates, continuously compounded, as decimals", len(table))


def _with_decimal_commas_restored(sheet: Sheet) -> Sheet:
    """In a file of one column, a decimal comma passes for a separator."""
    rows = sheet.rows.values()
    if sheet.decimal_mark == "." and all(len(row) <= 2 for row in rows) and any(row[0] == "0" for row in rows):
        return replace(sheet, rows={line: [",".join(row)] for line, row in sheet.rows.items()}, decimal_mark=None)
    return sheet

"""A header with its rows, and their columns as numbers, shares, terms or dates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np

from riskplatform.errors import InputError, suggest
from riskplatform.numerics.arrays import Floats
from riskplatform.tables.cells import Cells, cell_at, column_name, is_total
from riskplatform.tables.values import MISSING, is_number, number_array, parse_dates

Unit = Literal["percent", "decimal"]
DateOrder = Literal["day-first", "month-first"]
Synonyms = Mapping[str, Sequence[str]]
"""For each column that is wanted, the headers that it may have."""

_TERM = re.compile(r"(?:dgs)?\s*(\d+(?:[.,]\d+)?)\s*-?\s*(d|days?|w|wks?|weeks?|m|mo|mos|months?|y|yrs?|years?)?")
_A_YEAR = {"d": 365, "w": 365 / 7, "m": 12, "y": 1}


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    body: dict[int, list[str]]
    """By line."""
    decimal_mark: str | None
    notes: tuple[str, ...] = ()
    """What the file held that is not in the body."""

    def __post_init__(self) -> None:
        width = len(self.header) or len(next(iter(self.body.values())))
        if line := next((line for line, row in self.body.items() if any(row[width:])), None):
            raise InputError(
                f"{self.path}, line {line}: there are more cells than columns. Quote any number with a comma."
            )

    @property
    def lines(self) -> list[int]:
        return list(self.body)

    def cells(self, at: int) -> list[str]:
        return [cell_at(row, at) for row in self.body.values()]

    def numbers(self, at: int, required: str | None = None) -> Floats:
        """NaN where a cell is missing, unless `required` says what it should hold."""
        cells, found = self.cells(at), np.full(len(self.body), np.nan)
        missing = {cell for cell in set(cells) if cell.lower() in MISSING}
        given = [number for number, cell in enumerate(cells) if cell not in missing]
        if missing and required:
            line = next(line for line, cell in zip(self.body, cells, strict=True) if cell in missing)
            raise InputError(f"{self.path}, line {line}: {required} is missing.")
        if given:
            lines = self.lines
            found[given] = number_array(
                [cells[n] for n in given], [lines[n] for n in given], str(self.path), self.decimal_mark
            )
        return found

    def shares(self, columns: Sequence[int], unit: Unit | None, unit_key: str, doubtful: tuple[float, float]) -> Floats:
        """(row, column), as decimals. A percent sign settles the unit. Otherwise the largest value does, unless it lies
        in the `doubtful` range."""
        values = np.column_stack([self.numbers(at) for at in columns])
        signed = np.column_stack([[cell.endswith("%") for cell in self.cells(at)] for at in columns])
        if signed.any():
            if (bare := ~signed & (np.nan_to_num(values) != 0)).any():
                line = self.lines[int(np.argwhere(bare)[0, 0])]
                raise InputError(
                    f"{self.path}, line {line}: a number has no percent sign, but others do. Write all alike."
                )
            return values
        if stated := next(filter(None, (self.stated_unit(at) for at in columns)), None):
            return values * stated if unit is None else values / 100 if unit == "percent" else values
        largest = float(np.abs(np.nan_to_num(values)).max())
        sunken = largest <= doubtful[1] and np.nanmin(values, initial=0.0) < -0.02  # no rate has been so negative
        if unit is None and (doubtful[0] < largest <= doubtful[1] or sunken):
            raise InputError(
                f"{self.path}: the largest value, {largest:g}, could be {largest:g}% or {100 * largest:g}%. "
                f'Set {unit_key} to "percent" or "decimal".'
            )
        return values / 100 if unit == "percent" or (unit is None and largest > doubtful[1]) else values

    def stated_unit(self, at: int) -> float | None:
        return stated_unit(self.header[at]) if at < len(self.header) else None

    def terms(self, at: int) -> Floats:
        """In years, from numbers or from the likes of 3M and 10 Yr. The header may say days or months."""
        cells = self.cells(at)
        if all(map(is_number, cells)):
            words = column_name(self.header[at]).split()
            return self.numbers(at) / (365 if "days" in words else 12 if {"month", "months"} & set(words) else 1)
        found = [term_in_years(cell) for cell in cells]
        if None in found:
            at = found.index(None)
            raise InputError(
                f"{self.path}, line {self.lines[at]}: {cells[at]!r} is not a term, such as 0.5, 6M or 10Y."
            )
        return np.array(found, dtype=float)

    def dates(self, at: int, order: DateOrder | None, order_key: str) -> list[date]:
        return list(
            parse_dates(dict(zip(self.body, self.cells(at), strict=True)), str(self.path), order, order_key).values()
        )


def stated_unit(header: str) -> float | None:
    """One percent or one basis point, if the header says so."""
    header = header.lower()
    return 1e-4 if re.search(r"\bbps?\b|basis points", header) else 0.01 if re.search("%|percent", header) else None


def term_in_years(text: str) -> float | None:
    if text.strip().lower() in ("on", "o/n", "overnight"):
        return 1 / 365
    if not (found := _TERM.fullmatch(re.sub(r"\(?%\)?", "", text.lower()).strip())):
        return None
    return float(found[1].replace(",", ".")) / _A_YEAR[(found[2] or "y")[0]]


def _without_unit(header: str) -> str:
    """A unit in brackets is no part of a name."""
    return column_name(re.sub(r"[(\[].*", "", header))


def find_columns(path: Path, header: Sequence[str], synonyms: Synonyms) -> dict[str, int]:
    names, found = list(map(_without_unit, header)), {}
    for wanted, known in synonyms.items():
        if (name := next((each for each in known if each in names), None)) is None:
            continue
        if names.count(name) > 1:
            raise InputError(f"{path} has two columns named {name!r}. Rename or remove one.")
        found[wanted] = names.index(name)
    return found


def find_table(
    path: Path, cells: Cells, synonyms: Synonyms, required: Sequence[str]
) -> tuple[Table, dict[str, int]] | None:
    """Under the first row that names the `required` columns, with the place of each column that it names."""
    for line, row in list(cells.rows.items())[:50]:
        if set(required) <= set(found := find_columns(path, row, synonyms)):
            return under_header(path, cells, line, list(found.values())), found
    return None


def require_table(
    path: Path, cells: Cells, synonyms: Synonyms, required: Sequence[str], named: Mapping[str, str], key: str
) -> tuple[Table, dict[str, int]]:
    """`find_table`, with the headers that the user has `named` under `key`, or a refusal."""
    if unknown := sorted(set(named) - set(synonyms)):
        raise InputError(f"{key}.{unknown[0]} is not a column that can be named. {suggest(unknown[0], synonyms)}")
    given = {name: [_without_unit(header)] for name, header in named.items()}
    wanted, known = [*required, *named], {**synonyms, **given}
    if found := find_table(path, cells, known, wanted):
        return found
    rows = list(cells.rows.values())[:50]
    header = max(
        rows,
        key=lambda row: (len(find_columns(path, row, known)), sum(bool(cell) and not is_number(cell) for cell in row)),
    )
    lacking = next(name for name in wanted if name not in find_columns(path, header, known))
    raise InputError(
        f"{path} has no column named {known[lacking][0]!r}. Its columns are {', '.join(filter(None, header))}. "
        f"Name the right one with {key}.{lacking}."
    )


def under_header(path: Path, cells: Cells, line: int, columns: Sequence[int]) -> Table:
    """Opening and closing rows with no number in these columns are units and a footer, as is a closing total."""
    header = cells.rows[line]
    body = {at: row for at, row in cells.rows.items() if at > line and row != header}

    def holds_data(row: list[str]) -> bool:
        return any(is_number(cell_at(row, at)) for at in columns) and not is_total(row)

    if not (filled := [at for at, row in body.items() if holds_data(row)]):
        raise InputError(f"{path} has a header on line {line}, but no numbers under it.")
    kept = {at: row for at, row in body.items() if filled[0] <= at <= filled[-1]}
    return Table(path, header, kept, cells.decimal_mark, passed_over(path, [at for at in body if at not in kept]))


def passed_over(path: Path, lines: Sequence[int]) -> tuple[str, ...]:
    return (
        (f"{path}: {len(lines)} line(s) of titles or notes, from line {lines[0]}, were passed over.",) if lines else ()
    )

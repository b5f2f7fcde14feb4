"""Plain tables of death rates or improvement rates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.tables.decrements.listing import Entry, Listing, RateUnit, SelectBy
from riskplatform.tables.parsing.headers import (
    RATE,
    TIME,
    ParsedColumn,
    Wanted,
    compact,
    find_columns,
    with_users_names,
)
from riskplatform.tables.parsing.numbers import is_number
from riskplatform.tables.parsing.qualifiers import PER_MILLE, PERCENT, YEARS, Aspect, qualifier_in
from riskplatform.tables.parsing.sheets import Sheet, cell_at
from riskplatform.tables.parsing.table import ParsedTable, find_header, require_table, table_under

SEXES = {"male": ("male", "males", "m", "men"), "female": ("female", "females", "f", "women")}
_DEATHS = ("qx", "q", "rate", "mortality rate", "mort rate", "death rate", "mortality", "probability of death")
_IMPROVEMENTS = ("improvement", "improvement rate", "rate", "scale")
_ULTIMATE = ("ultimate", "ult")
_STEP_HEADER = re.compile(
    r"(?:(?:durations?|dur|policy year|year|yr|d)[\s_.]*)?(\d{1,4})(?:[.,]0*)?\s*(?:\+|and over|or more)?",
    re.IGNORECASE,
)
_ACTUARIAL_HEADER = re.compile(r"q_?(?:\[x(?P<back>-\d+)?\]|x)(?:\+(?P<since>\d+))?", re.IGNORECASE)
"""Such as q[x], q[x]+1, q[x-1]+1 and qx+2."""


def _columns(rate_names: Sequence[str]) -> dict[str, Wanted]:
    def of_sex(sex_names: Sequence[str]) -> Wanted:
        pairs = [(sex, rate) for sex in sex_names for rate in rate_names]
        return Wanted(
            [*sex_names, *(f"{sex} {rate}" for sex, rate in pairs), *(f"{rate} {sex}" for sex, rate in pairs)], RATE
        )

    return {
        "issue_age": Wanted(("issue age", "age at issue", "entry age", "age at entry", "select age"), TIME),
        "attained_age": Wanted(("attained age", "age attained"), TIME),
        "age": Wanted(("age", "x"), TIME | {Aspect.AT_ISSUE, Aspect.TODAY}),
        "sex": Wanted(("sex", "gender")),
        **{sex: of_sex(names) for sex, names in SEXES.items()},
        "rate": Wanted(rate_names, RATE),
    }


MORTALITY = _columns(_DEATHS) | {"duration": Wanted(("duration", "policy year", "dur"), TIME)}
IMPROVEMENT = _columns(_IMPROVEMENTS) | {"year": Wanted(("year", "calendar year"))}
_AGE_KEYS = ("age", "issue_age", "attained_age")


class _Layout(NamedTuple):
    """A table with its columns of rates."""

    table: ParsedTable
    rates: list[ParsedColumn]
    steps: list[int | None] | None = None
    """The duration or the year of each column, if these run across the header. None is for ultimate rates."""
    select_by: SelectBy | None = None


def has_rates_by_age(sheet: Sheet, is_scale: bool, named: Mapping[str, str]) -> bool:
    """Tell whether a sheet has a header with ages, or is a grid of numbers with no such header."""
    wanted = with_users_names(IMPROVEMENT if is_scale else MORTALITY, named, _columns_key(is_scale))
    other_kind = {"rate": MORTALITY["rate"] if is_scale else IMPROVEMENT["rate"]}
    wide_rows = [row for _, row in sheet.opening() if sum(map(bool, row)) > 1]
    for row in wide_rows:
        found = find_columns(sheet.place, row, wanted)
        if found.keys() & _AGE_KEYS:
            return bool(found.keys() & {"rate", *SEXES}) or not find_columns(sheet.place, row, other_kind)
    return len(wide_rows) > 2 and all(is_number(row[1]) for row in wide_rows[:3])


def read_plain(sheet: Sheet, sex: str, is_scale: bool, unit: RateUnit | None, named: Mapping[str, str]) -> Listing:
    """Read one sex's death rates, or its rates of an improvement scale. `named` has the file's own headers."""
    layout = _find_layout(sheet, sex, is_scale, named)
    table = layout.table
    if "sex" in table.columns:
        table = _rows_of(sex, table)
    step_key = "year" if is_scale else "duration"
    has_steps = layout.steps is not None or step_key in table.columns
    age_column = _age_column(table, is_select=has_steps and not is_scale, named=named)
    rates = _decimals(table, layout.rates, is_scale, unit)
    places = [f"{table.place}, line {line}" for line in table.lines]
    ages = _in_years(table, age_column)
    entries, beside = list[Entry](), list[Entry]()
    if layout.steps is not None:
        for row, at in np.argwhere(~np.isnan(rates)).tolist():
            entry = Entry(places[row], whole_years(places[row], ages[row], "an age"), layout.steps[at], rates[row, at])
            (beside if entry.step is None else entries).append(entry)
    else:
        steps = _in_years(table, table.columns[step_key]) if has_steps else None
        for row, rate in enumerate(rates[:, 0].tolist()):
            if np.isnan(rate):
                if layout.rates[0].key not in SEXES:  # one sex's rates may end before the other's
                    raise table.fault(row, "the rate is missing.")
            elif steps and not is_scale and compact(steps[row]) in _ULTIMATE:
                entries.append(Entry(places[row], _attained_age(table, age_column, row), None, rate))
            else:
                step = whole_years(places[row], steps[row], f"a {step_key}") if steps else None
                entries.append(Entry(places[row], whole_years(places[row], ages[row], "an age"), step, rate))
    if not entries:
        raise InputError(f"{table.place} has no {sex} rates. Fill them in, or give another file.")
    select_by = _labelled_by(age_column) or layout.select_by
    return Listing(table.log, entries, len(table), select_by=select_by, ultimate_beside=beside)


def whole_years(place: str, cell: str, what: str) -> int:
    """Return an age, a duration or a year, which may be written as open-ended, like 110+ or ≤ 20."""
    if not (found := re.fullmatch(r"(?:≤|<=|≥|>=)?\s*(\d{1,4})(?:[.,]0*)?\s*\+?", cell)):
        raise InputError(f"{place}: {cell!r} is not {what} in whole years. Give each year its own rate.")
    return int(found[1])


def _columns_key(is_scale: bool) -> str:
    return "improvement_columns" if is_scale else "columns"


def _find_layout(sheet: Sheet, sex: str, is_scale: bool, named: Mapping[str, str]) -> _Layout:
    known = IMPROVEMENT if is_scale else MORTALITY
    key = _columns_key(is_scale)
    wanted = with_users_names(known, named, key)
    age_key = next((each for each in _AGE_KEYS if find_header(sheet, wanted, [each])), "age")
    if not {"rate", sex} & named.keys() and (across := _steps_across(sheet, wanted, is_scale)):
        return across
    has_rate = bool(find_header(sheet, wanted, (age_key, "rate")))
    sexes_needed = list(SEXES) if has_rate else [sex]  # beside a rate, a lone m is more likely the central death rate
    if sex in named or ("rate" not in named and find_header(sheet, wanted, (age_key, *sexes_needed))):
        table = require_table(sheet, known, (age_key, sex), named, key)
        return _Layout(table, [table.columns[sex]])
    if not has_rate and "rate" not in named:
        if other := next((each for each in SEXES if find_header(sheet, wanted, (age_key, each))), None):
            raise InputError(
                f"{sheet.place} has {other} rates, but no {sex} ones. Add them, or give a file for each sex."
            )
        if not named and (headerless := _headerless(sheet)):
            return headerless
    table = require_table(sheet, known, (age_key, "rate"), named, key)
    return _Layout(table, [table.columns["rate"]])


def _steps_across(sheet: Sheet, wanted: Mapping[str, Wanted], is_scale: bool) -> _Layout | None:
    """Find a header that has a column for each duration or calendar year."""
    ages = {key: wanted[key] for key in (*_AGE_KEYS, "sex")}
    for line, row in sheet.opening():
        if is_number(row[0]):
            return None
        labels = {at: label for at, cell in enumerate(row) if at and (label := _step_label(cell, is_scale))}
        named = find_columns(sheet.place, row, wanted).keys()
        has_ages = bool(named & _AGE_KEYS)
        n_steps = sum(step is not None for step, _ in labels.values())
        if len(labels) > 1 and n_steps and (has_ages or not row[0]):
            table = table_under(sheet, line, ages, also_numeric=[0, *labels])
            if not has_ages:
                table.columns["age"] = ParsedColumn("age", 0)
            _warn_of_unread_numbers(table, {*labels, *(column.at for column in table.columns.values())})
            columns = [_across_column(cell_at(table.header, at), at) for at in labels]
            notation = next((select_by for _, select_by in reversed(labels.values()) if select_by), None)
            return _Layout(table, columns, [step for step, _ in labels.values()], notation)
        if has_ages and named & {"rate", *SEXES}:
            return None
    return None


def _warn_of_unread_numbers(table: ParsedTable, used: set[int]) -> None:
    """A duration whose header is not understood would otherwise shift all the later ones."""
    for at, header in enumerate(table.header):
        if at not in used and any(map(is_number, table.cells(ParsedColumn("", at)))):
            table.log.warn(
                f"the column {header or at + 1!r} was not read. If it holds rates, head it with its duration or year."
            )


def _across_column(header: str, at: int) -> ParsedColumn:
    """The header's name is a duration or a year, and only its brackets can give a unit."""
    _, bracket, rest = header.partition("(")
    return replace(ParsedColumn.under(f"rate {bracket}{rest}", "rate", at, RATE), header=header)


def _step_label(header: str, is_scale: bool) -> tuple[int | None, SelectBy | None] | None:
    """Return the step that a header gives, which is None for ultimate rates, and what its notation says of the ages."""
    name = header.partition("(")[0].strip()
    if found := _STEP_HEADER.fullmatch(name):
        return int(found[1]), None
    if is_scale:
        return None
    if compact(name) in _ULTIMATE:
        return None, None
    if not (found := _ACTUARIAL_HEADER.fullmatch(name.replace(" ", "").replace("−", "-"))):
        return None
    is_select = "[" in name
    step = int(found["since"] or 0) if is_select else None
    if found["back"]:
        return step, "attained-age"
    return step, "issue-age" if found["since"] else None


def _headerless(sheet: Sheet) -> _Layout | None:
    """Find two columns of numbers, perhaps between a title and a footer. Return None if there is a header."""
    first = next((line for line, row in sheet.opening() if is_number(row[0])), None)
    if first is None or any(sum(map(bool, row)) > 1 for line, row in sheet.opening() if line < first):
        return None
    if any(sheet.rows[first][2:]) or len(sheet.rows[first]) < 2:
        raise InputError(
            f"{sheet.place} has no header, so it must have two columns: age and rate. Or name its columns."
        )
    last = max(line for line, row in sheet.rows.items() if any(map(is_number, row[:2])))
    body = {line: row for line, row in sheet.rows.items() if first <= line <= last}
    log = sheet.new_log()
    log.pass_over([line for line in sheet.rows if line not in body])
    return _Layout(ParsedTable(sheet, ["", ""], body, log, {"age": ParsedColumn("age", 0)}), [ParsedColumn("rate", 1)])


def _age_column(table: ParsedTable, is_select: bool, named: Mapping[str, str]) -> ParsedColumn:
    """Of several, select rates go by the issue age, and other rates by any but that."""
    preference = ("issue_age", "age", "attained_age") if is_select else ("age", "attained_age", "issue_age")
    if "age" in named:
        return table.columns["age"]
    return next(table.columns[key] for key in preference if key in table.columns)


def _labelled_by(age_column: ParsedColumn) -> SelectBy | None:
    if age_column.key == "issue_age" or qualifier_in(age_column.header, Aspect.AT_ISSUE):
        return "issue-age"
    return "attained-age" if age_column.key == "attained_age" or Aspect.TODAY in age_column.qualifiers else None


def _attained_age(table: ParsedTable, age_column: ParsedColumn, row: int) -> int:
    """Return the age of an ultimate rate that has a row of its own."""
    column = table.columns.get("attained_age", age_column)
    if _labelled_by(column) == "issue-age":
        raise table.fault(row, "an ultimate rate goes by attained age. Add a column named attained age.")
    table.log.column(column, YEARS.label)
    return whole_years(f"{table.place}, line {table.lines[row]}", table.cells(column)[row], "an age")


def _in_years(table: ParsedTable, column: ParsedColumn) -> list[str]:
    """Return the text of a column of ages or durations, which no header may put in another unit."""
    unit = column.qualifiers.get(Aspect.TIME_UNIT, YEARS)
    if unit != YEARS:
        raise InputError(
            f"{table.place} has {column.header!r} in {unit.label}, but needs one rate for each whole year."
        )
    table.log.column(column, YEARS.label)
    return table.cells(column)


def _rows_of(sex: str, table: ParsedTable) -> ParsedTable:
    labels = [compact(cell) for cell in table.texts(table.columns["sex"])]
    for row, label in enumerate(labels):
        if not any(label in names for names in SEXES.values()):
            raise table.fault(row, f"{label!r} is not a sex. Write M or F.")
    body = {line: row for (line, row), label in zip(table.body.items(), labels, strict=True) if label in SEXES[sex]}
    if not body:
        raise InputError(f"{table.place} has no {sex} rows. Add them, or give a file for each sex.")
    table.log.drop(len(table) - len(body), "the other sex")
    return replace(table, body=body)


def _decimals(table: ParsedTable, columns: Sequence[ParsedColumn], is_scale: bool, unit: RateUnit | None) -> Floats:
    """Return the rates, shaped (row, column). A table of deaths may show its unit by closing at 100 or 1000."""
    unit_key = "improvement_unit" if is_scale else "unit"
    rates = table.shares(columns, unit, unit_key)
    is_stated = unit or any(Aspect.SHARE_UNIT in column.qualifiers for column in columns)
    largest = np.nanmax(rates, initial=0)
    if is_scale or is_stated or largest <= 1:
        return rates
    if largest in (100, 1000) and (rates > 1).sum() > 1:
        return table.shares(columns, (PERCENT if largest == 100 else PER_MILLE).label, unit_key)
    row, at = np.argwhere(rates > 1)[0]
    raise table.fault(
        row,
        f"the rate is {rates[row, at]:g}, but lies between 0 and 1. Correct it, or set {unit_key} to "
        '"percent" or "per-mille". An improvement scale goes under improvement.',
    )

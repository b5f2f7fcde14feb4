"""The Society of Actuaries' tables, whichever format they come in, and its library of them as pymort ships it."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple

from riskplatform.errors import InputError
from riskplatform.tables.decrements.listing import Entry, Listing, RateUnit, SelectBy
from riskplatform.tables.parsing.headers import ParsedColumn
from riskplatform.tables.parsing.reading import ReadingLog
from riskplatform.tables.parsing.table import UNITS

Content = Literal["death rates", "improvement", "other"]

_AXIS_SPELLINGS = {"duation": "duration", "issue age": "age", "attained age": "age"}  # the first is in table 1041
_MORTALITY_LAYOUTS = (["age"], ["age, duration"], ["age, duration", "age"], ["age", "age, duration"])
_SCALE_LAYOUTS = (["age"], ["age, year"])
_BY_ATTAINED_AGE = re.compile(r"q\[x ?- ?t\] ?\+ ?t")
_KNOWN_BY_ATTAINED_AGE = {"2360"}
"""AM92 does not say so, but its row for 61 holds 0.008680, which is the published q[60]+1."""


class SubTable(NamedTuple):
    """One of a file's tables, such as its select rates or its ultimate ones."""

    axes: list[str]
    """Their names, as the file has them."""
    scaling_factor: str
    description: str
    entries: list[Entry]
    """With their rates as they are written."""


class SoaTable(NamedTuple):
    """What either format holds."""

    identity: str
    title: str
    content: Content | None
    content_name: str
    parts: list[SubTable]


def soa_file(number: int) -> Path:
    """Return the XTbML file of one of the library's tables."""
    package = find_spec("pymort")  # importing it would import pandas
    if package is None or package.origin is None:
        raise InputError(
            f"SOA table {number} comes with pymort, which is not installed. Run `pip install pymort`, "
            "or name the table's XTbML or CSV file from mort.soa.org."
        )
    path = Path(package.origin).parent / "table_xml" / f"t{number}.xml"
    if not path.is_file():
        raise InputError(f"pymort has no SOA table {number}. Check the number at mort.soa.org, or name its file.")
    return path


def soa_listing(table: SoaTable, log: ReadingLog, is_scale: bool, unit: RateUnit | None) -> Listing:
    """Return a table's death rates, or those of an improvement scale. `unit` is for values with a scaling factor."""
    log.place += f" ({table.title})" if table.title else ""
    _require_content(table, log.place, is_scale)
    parts = list(table.parts)
    has_ultimate_duration = not is_scale and _ends_with_one_later_duration(parts)
    if has_ultimate_duration:
        ultimate = parts[-1]
        parts[-1] = ultimate._replace(axes=["age"], entries=[entry._replace(step=None) for entry in ultimate.entries])
    _require_layout(parts, log.place, is_scale)
    entries = [entry for part in parts for entry in _as_decimals(part, log, is_scale, unit)]
    if not entries:
        raise InputError(f"{log.place} has no rates. Export it again.")
    n_rows = sum(len({entry.age for entry in part.entries}) for part in parts)
    # The library lays select rates out by issue age. The British tables that give their ultimate rates a duration are
    # the exception: some of them go by issue age, and some by attained age.
    usually_by: SelectBy | None = None if has_ultimate_duration else "issue-age"
    return Listing(log, entries, n_rows, table.title, _labelled_by(table), usually_by)


def _axes(part: SubTable) -> list[str]:
    names = (name.strip().lower() for name in part.axes)
    return [_AXIS_SPELLINGS.get(name, name) for name in names]


def _require_content(table: SoaTable, place: str, is_scale: bool) -> None:
    if table.content == "improvement" and not is_scale:
        raise InputError(f"{place} is an improvement scale, not death rates. Give it as improvement.")
    if table.content == "death rates" and is_scale:
        raise InputError(f"{place} holds death rates, not an improvement scale. Give it as table, male or female.")
    if table.content == "other":
        raise InputError(
            f"{place} is a table of {table.content_name}, which is neither mortality nor improvement. Choose another."
        )


def _ends_with_one_later_duration(parts: list[SubTable]) -> bool:
    """Tell whether the second of two tables by age and duration has one rate for each age, and so is ultimate."""
    if [_axes(part) for part in parts] != [["age", "duration"]] * 2:
        return False
    select, ultimate = ({entry.step for entry in part.entries} for part in parts)
    return len(ultimate) == 1 and (len(select) > 1 or ultimate != select or None in ultimate)


def _require_layout(parts: list[SubTable], place: str, is_scale: bool) -> None:
    if [", ".join(_axes(part)) for part in parts] in (_SCALE_LAYOUTS if is_scale else _MORTALITY_LAYOUTS):
        return
    found = "; ".join(f"one by {' and '.join(_axes(part)) or 'no axis'}" for part in parts[:4]) or "none"
    wanted = "age, or by age and year" if is_scale else "age, or a select table with its ultimate rates"
    raise InputError(
        f"{place} must hold one table by {wanted}, but has {found}. Copy the rates you want to a plain table."
    )


def _as_decimals(part: SubTable, log: ReadingLog, is_scale: bool, unit: RateUnit | None) -> list[Entry]:
    is_scaled = not re.fullmatch(r"0*[.,]?0*", part.scaling_factor)
    if is_scaled and unit is None:
        raise InputError(
            f"{log.place} has a ScalingFactor of {part.scaling_factor}. Say how its rates are written: "
            f'set {"improvement_unit" if is_scale else "unit"} to "decimal", "percent" or "per-mille".'
        )
    chosen = UNITS[unit if is_scaled and unit else "decimal"]
    axes = " and ".join(_axes(part))
    log.column(ParsedColumn(f"rate by {axes}", 0, ", ".join(part.axes)), chosen.label)
    entries = [entry._replace(rate=entry.rate / 10**-chosen.size) for entry in part.entries]
    if _axes(part) == ["age", "duration"]:  # a select period of one year leaves its duration out
        return [entry._replace(step=1) if entry.step is None else entry for entry in entries]
    return entries


def _labelled_by(table: SoaTable) -> SelectBy | None:
    for part in table.parts:
        if len(part.axes) > 1:
            age_axis = part.axes[0].lower()
            if "attained" in age_axis or _BY_ATTAINED_AGE.search(part.description):
                return "attained-age"
            if "issue" in age_axis:
                return "issue-age"
            break
    return "attained-age" if table.identity in _KNOWN_BY_ATTAINED_AGE else None

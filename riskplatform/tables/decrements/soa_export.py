"""The Society of Actuaries' export of a table as CSV or as a workbook.

It opens with lines such as "Table Name:". Each of its tables then has a line "Table #", its own description, and a grid
whose corner reads "Row\\Column".
"""

import re
from itertools import pairwise

import numpy as np

from riskplatform.tables.decrements.listing import Entry
from riskplatform.tables.decrements.plain import whole_years
from riskplatform.tables.decrements.soa import Content, SoaTable, SubTable
from riskplatform.tables.parsing.headers import ParsedColumn, compact
from riskplatform.tables.parsing.numbers import is_number
from riskplatform.tables.parsing.reading import ReadingLog
from riskplatform.tables.parsing.sheets import Sheet
from riskplatform.tables.parsing.table import ParsedTable
from riskplatform.tables.parsing.workbooks import Rows

_CORNER = "rowcolumn"
_OPENS_A_TABLE = "table"
_DEATH_RATES = re.compile(r"mortality|cso|life table", re.IGNORECASE)
_IMPROVEMENT = re.compile(r"projection|improvement", re.IGNORECASE)


def is_soa_export(sheet: Sheet) -> bool:
    """Tell by the corner of its first grid."""
    return any(compact(row[0]) == _CORNER for _, row in sheet.opening())


def read_soa_export(sheet: Sheet, log: ReadingLog) -> SoaTable:
    """Return what the file holds."""
    rows = sheet.rows
    starts = [line for line, row in rows.items() if compact(row[0]) == _OPENS_A_TABLE] or [min(rows)]
    blocks = [
        {line: row for line, row in rows.items() if start <= line < end}
        for start, end in pairwise([*starts, max(rows) + 1])
    ]
    content_name = " ".join(_field(rows, "contenttype"))
    return SoaTable(
        identity=" ".join(_field(rows, "tableidentity")),
        title=" ".join(_field(rows, "tablename")),
        content=_content(content_name),
        content_name=content_name,
        parts=[_sub_table(sheet, block, log) for block in blocks],
    )


def _field(rows: Rows, label: str) -> list[str]:
    """Return the cells after the first label that ends with these letters."""
    labelled = (row for row in rows.values() if compact(row[0]).endswith(label))
    return [cell for cell in next(labelled, [])[1:] if cell]


def _content(name: str) -> Content | None:
    if not name:
        return None
    if _IMPROVEMENT.search(name):
        return "improvement"
    return "death rates" if _DEATH_RATES.search(name) else "other"


def _sub_table(sheet: Sheet, block: Rows, log: ReadingLog) -> SubTable:
    corner = next((line for line, row in block.items() if compact(row[0]) == _CORNER), max(block))
    last = max((line for line, row in block.items() if any(map(is_number, row))), default=corner)
    body = {line: row for line, row in block.items() if corner < line <= last}
    log.pass_over([line for line in block if line > max(corner, last)])
    header = block[corner]
    steps = {at: cell for at, cell in enumerate(header) if at and cell}
    axes = _field(block, "axisname") or _field(block, "applicableid") or ["Age", "Duration"][: 1 + (len(steps) > 1)]
    entries = []
    if body:
        table = ParsedTable(sheet, header, body, log)
        places = [f"{sheet.place}, line {line}" for line in table.lines]
        ages = [
            whole_years(place, cell, "an age")
            for place, cell in zip(places, table.cells(ParsedColumn("age", 0)), strict=True)
        ]
        for at, label in steps.items():
            step = (
                whole_years(f"{sheet.place}, line {corner}", label, "a duration or a year") if len(steps) > 1 else None
            )
            rates = table.parse(ParsedColumn("rate", at, label)).values
            entries += [Entry(places[row], ages[row], step, rates[row]) for row in np.flatnonzero(~np.isnan(rates))]
    return SubTable(
        axes, " ".join(_field(block, "scalingfactor")), " ".join(_field(block, "tabledescription")), entries
    )

"""What was read from each input file, for the report and the result folder."""

from pathlib import PurePath
from typing import Any

from riskplatform.studies import Result
from riskplatform.tables import Reading
from riskplatform.tables.parsing.reading import ColumnReading

MOST_COLUMNS_SHOWN = 24
"""The report lists no more of a file's columns. The folder's inputs.csv has them all."""


def readings(result: Result) -> list[Reading]:
    """Return the readings of the files of a result and of its variants, each once."""
    runs: list[Result] = [result, *result.variants.values()]
    return list(dict.fromkeys(reading for run in runs for reading in run.readings))


def rows(result: Result) -> list[dict[str, Any]]:
    """Return a row for each column that was used, or one for a file that has no named columns."""
    return [
        {
            "file": reading.file,
            "sheet": reading.sheet,
            "holds": reading.holds,
            "column": column and column.header,
            "read_as": column and column.meaning,
            "unit": column and (column.unit or None),
            "date_order": reading.date_order,
            "rows_kept": reading.rows_kept,
            "rows_dropped": sum(count for _, count in reading.rows_dropped),
            "why_dropped": _dropped(reading) or None,
        }
        for reading in readings(result)
        for column in reading.columns or [None]
    ]


def for_page(result: Result) -> list[dict[str, Any]]:
    """Return each file's name, a sentence on how it was read, and its columns."""
    return [
        {
            "name": PurePath(reading.file).name,
            "sheet": reading.sheet,
            "sentence": _sentence(reading),
            "columns": [(column.header, _meaning(column)) for column in reading.columns[:MOST_COLUMNS_SHOWN]],
            "n_more": max(len(reading.columns) - MOST_COLUMNS_SHOWN, 0),
        }
        for reading in readings(result)
    ]


def _sentence(reading: Reading) -> str:
    kept = f"{reading.rows_kept:,} {'row' if reading.rows_kept == 1 else 'rows'} kept"
    dropped = f"; dropped: {_dropped(reading)}" if reading.rows_dropped else ", none dropped"
    dates = f" Dates are {reading.date_order}." if reading.date_order else ""
    return f"Read as {reading.holds}. {kept}{dropped}.{dates}"


def _dropped(reading: Reading) -> str:
    return ", ".join(f"{count:,} ({reason})" for reason, count in reading.rows_dropped)


def _meaning(column: ColumnReading) -> str:
    return f"{column.meaning}, {column.unit}" if column.unit else column.meaning

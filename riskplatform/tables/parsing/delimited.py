"""Text separated by commas, semicolons, tabs or bars, to rows of cells."""

import csv
import io
from collections import Counter

from riskplatform.errors import InputError
from riskplatform.tables.parsing.dates import is_date
from riskplatform.tables.parsing.numbers import is_number

SEPARATORS = "\t;|,"
"""A tie goes to the earlier. The comma is last, because files that use the others have it in their numbers."""
_SAMPLE_CHARACTERS = 50_000
_SAMPLE_LINES = 200
_SAMPLE_COLUMNS = 12
_WORTH_OF_TEXT = 0.1
"""What a row counts for even with no number or date in it, so that a table of text alone can be split too."""


def split_rows(text: str, place: str) -> tuple[dict[int, list[str]], str]:
    """Return each row by the line on which it ends, and the separator. Messages call the file `place`."""
    try:
        sample = [line for line in text[:_SAMPLE_CHARACTERS].split("\n") if line.strip()][:_SAMPLE_LINES]
        separator = max(SEPARATORS, key=lambda candidate: _how_well_it_splits(candidate, sample))
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        numbered = [(reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise InputError(f"{place} cannot be read as a table: {error}. Look for an unclosed quote.") from None
    return dict(numbered), separator


def _how_well_it_splits(separator: str, lines: list[str]) -> float:
    """The right separator splits many lines, and leaves whole numbers and dates between its occurrences.

    One that only occurs within notes or within numbers can split as many lines, but leaves fragments.
    """
    rows = [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if len(row) > 1]
    if not rows:
        return 0.0
    n_alike = max(Counter(map(len, rows)).values())
    values_a_row = sum(_count_values(row[:_SAMPLE_COLUMNS]) for row in rows) / len(rows)
    return (len(rows) + n_alike) * (values_a_row + _WORTH_OF_TEXT)


def _count_values(row: list[str]) -> int:
    """Count the numbers and dates up to the first other cell that holds a separator, and so may be cut from others."""
    count = 0
    for cell in map(str.strip, row):
        if not set(cell) & set("\t;|") and (is_number(cell) or is_date(cell)):
            count += 1
        elif set(cell) & set(SEPARATORS):
            break
    return count

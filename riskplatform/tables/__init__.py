"""A user's file to a clean table. Only this package works out encodings, separators, headers, numbers and dates.

`parsing` knows formats and no finance. `policies`, `market` and `decrements` each know one family of tables. Every
reader returns a `Reading` beside its values, which says how the file was understood.
"""

from riskplatform.tables.market.scenarios import Grid, read_grid
from riskplatform.tables.market.series import Series, read_series
from riskplatform.tables.parsing.dates import DateOrder
from riskplatform.tables.parsing.reading import Reading
from riskplatform.tables.parsing.sources import ReadsFiles, Source, readings_in
from riskplatform.tables.parsing.table import Unit
from riskplatform.tables.parsing.text import read_text

__all__ = [
    "DateOrder",
    "Grid",
    "Reading",
    "ReadsFiles",
    "Series",
    "Source",
    "Unit",
    "read_grid",
    "read_series",
    "read_text",
    "readings_in",
]

"""A study's settings as a table, in the study file's own words."""

from collections.abc import Iterator, Sequence
from typing import Any

from riskplatform.reporting.numbers import setting
from riskplatform.reporting.table import Table
from riskplatform.studies import Study

VALUATION_TABLES = ("contract", "block", "market", "valuation", "behaviours", "variants")
SIMULATION_TABLES = ("contract", "contracts", *VALUATION_TABLES[1:], "strategies", "real_world", "simulation")


def assumptions(study: Study, names: Sequence[str]) -> Table:
    """Return a row for each of the named tables of the study, and for each table within those."""
    tables = study.as_table()
    rows = [row for name in names for row in _rows(name, tables.get(name, {}))]
    return Table(("Table", "Settings"), rows, range(0))


def _rows(name: str, table: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    settings = [f"{key} = {setting(value)}" for key, value in table.items() if not isinstance(value, dict)]
    if settings:
        yield name, ",  ".join(settings)
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _rows(f"{name}.{key}", value)

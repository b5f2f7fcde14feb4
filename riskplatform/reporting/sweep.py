"""The parts of a sweep's table that do not depend on the job."""

from collections.abc import Callable, Sequence

from riskplatform.reporting.numbers import setting
from riskplatform.reporting.table import Table
from riskplatform.studies import Sweep
from riskplatform.studies.sweep import Record


def short_keys(keys: Sequence[str]) -> list[str]:
    """Return the last two parts of each dotted key, or the whole keys if those parts do not tell them apart."""
    short = [".".join(key.split(".")[-2:]) for key in keys]
    return short if len(set(short)) == len(keys) else list(keys)


def table_of_points(sweep: Sweep | None, titles: Sequence[str], cells: Callable[[Record], Sequence[str]]) -> Table:
    """Return a row for each point of a sweep: the values of its keys, and then the `cells` of its figures."""
    assert sweep is not None
    header = (*short_keys(sweep.keys), *titles)
    rows = [(*(setting(point[key]) for key in sweep.keys), *cells(point)) for point in sweep.rows]
    return Table(header, rows, range(1, len(header)), grouped=len(sweep.keys) > 1)

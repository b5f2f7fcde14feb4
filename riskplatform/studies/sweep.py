"""A job's figures over the values of one or two keys."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from riskplatform.config.schema import Study
from riskplatform.errors import InputError
from riskplatform.parameters import plain

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]
Point = tuple[tuple[Any, ...], Study]
"""The keys' values, and the study with those."""


@dataclass(frozen=True)
class Sweep:
    """A job's main figures at each combination of the values of one or two keys.

    Attributes
    ----------
    keys
        The dotted keys that were swept.
    rows
        A tidy table: the keys' values, and then the figures. A hedge study has a row for each cell of each point.
    """

    keys: tuple[str, ...]
    rows: list[Record]

    @classmethod
    def of(cls, study: Study, points: Sequence[tuple[tuple[Any, ...], list[Record]]]) -> Self:
        keys = tuple(study.sweep)
        return cls(keys, [dict(zip(keys, plain(values), strict=True)) | row for values, rows in points for row in rows])

    def summary(self) -> "pd.DataFrame":
        """Return the rows as a table."""
        import pandas as pd

        return pd.DataFrame(self.rows)


def sweep_valuations(study: Study, own: Record, job: Callable[[Study], Record]) -> Sweep | None:
    """Run a job that reads only the valuation at each point of a study's sweep.

    `own` has its figures for the study itself. Points that differ in nothing that is valued are solved once.
    """
    if not study.sweep:
        return None
    solved = {study.valued: own}
    points = []
    for values, point in study.sweep_points():
        with at_point(study, values):
            if point.valued not in solved:
                solved[point.valued] = job(point)
        points.append((values, [solved[point.valued]]))
    return Sweep.of(study, points)


@contextmanager
def at_point(study: Study, values: tuple[Any, ...]) -> Iterator[None]:
    """Add the point of the sweep to any refusal that is raised within the context."""
    try:
        yield
    except InputError as error:
        point = " and ".join(f"{key} = {value}" for key, value in zip(study.sweep, values, strict=True))
        raise InputError(f"In the sweep, at {point}: {error}") from None

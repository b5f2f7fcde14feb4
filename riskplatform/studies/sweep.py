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
    keys: tuple[str, ...]
    rows: list[Record]
    """A tidy table: the keys' values, and then the figures. A hedge study has a row for each cell of each point."""

    @classmethod
    def of(cls, study: Study, points: Sequence[tuple[tuple[Any, ...], list[Record]]]) -> Self:
        keys = tuple(study.sweep)
        return cls(keys, [dict(zip(keys, plain(values), strict=True)) | row for values, rows in points for row in rows])

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows)


def sweep_valuations(study: Study, own: Record, job: Callable[[Study], Record]) -> Sweep | None:
    """For a job that reads only the valuation, whose figures for the study itself are `own`."""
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
    """Say in a refusal which point it is of."""
    try:
        yield
    except InputError as error:
        point = " and ".join(f"{key} = {value}" for key, value in zip(study.sweep, values, strict=True))
        raise InputError(f"In the sweep, at {point}: {error}") from None

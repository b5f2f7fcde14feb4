"""New paths that are joined from runs of history's months, by the block bootstrap."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr

from riskplatform.errors import InputError
from riskplatform.generators.history import Closes, month_ends
from riskplatform.generators.source import EQUITY_STREAM, Scenarios
from riskplatform.generators.stepped import Observation, SteppedWorld, by_file
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import PathChunk
from riskplatform.parameters import Integer
from riskplatform.tables import Reading

FEWEST_MONTHS = 12
"""The history must have more month ends than this, and more than twice `block_months`."""


class _MonthlyHistory(NamedTuple):
    growth: Floats
    """The index's total-return factor for each month."""
    vix: Floats | None
    """VIX at each month's end."""
    span: str
    """The first and the last month, in words."""
    cautions: tuple[str, ...]
    readings: tuple[Reading, ...]


class Bootstrap(SteppedWorld, Closes):
    """Real-world scenarios that join runs of consecutive months, drawn at random from history.

    The months are those that all the files cover. A month's return and its closing VIX stay together. The history
    wraps round, so that every month is equally likely. Rates follow the pricing model.

    Parameters
    ----------
    block_months
        The number of consecutive calendar months in each run.

    See Also
    --------
    Closes : The files of the index and of VIX.
    """

    generator: Literal["bootstrap"] = "bootstrap"
    block_months: Annotated[Integer, Field(ge=1)] = 12
    _part: tuple[float, float] = PrivateAttr(default=(0.0, 1.0))
    """It draws on the months between these shares of the history."""

    def halves(self) -> tuple[Self, Self]:
        """Return the worlds that draw on the earlier half of its months, and on the later half."""
        first, last = self._part
        earlier, later = self.model_copy(), self.model_copy()
        earlier._part = (first, (first + last) / 2)
        later._part = ((first + last) / 2, last)
        return earlier, later

    def prepare(self, paths: Scenarios, market: Market) -> None:
        months = _read_months(self)
        paths.description = f"scenarios joined from {self.block_months}-month blocks of {months.span}"
        paths.cautions = months.cautions
        paths.estimates_vix = months.vix is None
        paths.readings = months.readings

    def contents(self) -> _MonthlyHistory:
        return _read_months(self)

    def observations(self, market: Market, chunk: PathChunk, months: _MonthlyHistory) -> Iterator[Observation]:
        stream = chunk.stream(EQUITY_STREAM)
        index = np.ones(chunk.size)
        yield Observation(index)
        while True:
            starts = stream.integers(months.growth.size, size=chunk.size)
            for month in range(self.block_months):
                drawn = (starts + month) % months.growth.size
                index = index * months.growth[drawn]
                yield Observation(index, None if months.vix is None else months.vix[drawn])


@by_file
def _read_months(world: Bootstrap) -> _MonthlyHistory:
    index, vix = world.read()
    files = [index, vix] if vix else [index]
    ends = month_ends(files)
    first, last = (round(share * (ends.size - 1)) for share in world._part)
    ends = ends[first : last + 1]
    if ends.size <= max(2 * world.block_months, FEWEST_MONTHS):
        spans = "; ".join(f"{series.path} runs from {series.span}" for series in files)
        shared = "" if world._part == (0, 1) else ", once it is shared between choosing a hedge and judging it"
        raise InputError(
            f"The history is too short for blocks of {world.block_months} months{shared}: {spans}. "
            f"Give a longer one{', or lower real_world.block_months' if ends.size > FEWEST_MONTHS else ''}."
        )
    closes = index.on(ends)
    first_month, last_month = ends[[1, -1]].astype("datetime64[D]").astype("datetime64[M]")
    return _MonthlyHistory(
        growth=closes[1:] / closes[:-1] * np.exp(world.dividend_yield / 12),
        vix=vix.on(ends[1:]) if vix else None,
        span=f"{first_month} to {last_month}",
        cautions=tuple(note for series in files for note in series.cautions(ends[0], ends[-1], step_days=30.0)),
        readings=tuple(series.reading for series in files),
    )

"""New paths from blocks of history's months."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from riskplatform.errors import InputError
from riskplatform.generators.history import Closes, month_ends
from riskplatform.generators.industry import EQUITY_STREAM
from riskplatform.generators.source import Scenarios
from riskplatform.generators.stepped import Observation, SteppedWorld, by_file
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import Block
from riskplatform.parameters import Integer
from riskplatform.tables import Reading


class _Months(NamedTuple):
    growth: Floats
    vix: Floats | None
    """At each month's end."""
    span: str
    cautions: tuple[str, ...]
    readings: tuple[Reading, ...]


class Bootstrap(SteppedWorld, Closes):
    """Joins blocks of `block_months` calendar months, drawn at random from those that all the files cover. A month's
    return and its closing VIX stay together. The history wraps round, so that every month is equally likely."""

    generator: Literal["bootstrap"] = "bootstrap"
    block_months: Annotated[Integer, Field(ge=1)] = 12

    def prepare(self, paths: Scenarios, market: Market) -> None:
        months = _months(self)
        paths.description = f"scenarios joined from {self.block_months}-month blocks of {months.span}"
        paths.cautions, paths.estimates_vix = months.cautions, months.vix is None
        paths.readings = months.readings

    def contents(self) -> _Months:
        return _months(self)

    def observations(self, market: Market, block: Block, months: _Months) -> Iterator[Observation]:
        stream, index = block.stream(EQUITY_STREAM), np.ones(block.size)
        yield Observation(index)
        while True:
            starts = stream.integers(months.growth.size, size=block.size)
            for month in range(self.block_months):
                at = (starts + month) % months.growth.size
                index = index * months.growth[at]
                yield Observation(index, None if months.vix is None else months.vix[at])


@by_file
def _months(world: Bootstrap) -> _Months:
    index, vix = world.read()
    files = [index, vix] if vix else [index]
    ends = month_ends(files)
    if ends.size <= max(2 * world.block_months, 12):
        spans = "; ".join(f"{each.path} runs from {each.span}" for each in files)
        raise InputError(
            f"The history is too short for blocks of {world.block_months} months: {spans}. "
            f"Give a longer one{', or lower real_world.block_months' if ends.size > 12 else ''}."
        )
    closes, notes = index.on(ends), [note for each in files for note in each.cautions(ends[0], ends[-1], 30.0)]
    growth = closes[1:] / closes[:-1] * np.exp(world.dividend_yield / 12)
    return _Months(
        growth,
        vix.on(ends[1:]) if vix else None,
        " to ".join(str(each) for each in ends[[1, -1]].astype("datetime64[D]").astype("datetime64[M]")),
        tuple(notes),
        tuple(each.reading for each in files),
    )

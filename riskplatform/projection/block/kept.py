"""A block's liability streams, replayed from the sums that its projection kept.

Replaying is cheap, so any number of strategies can be tried without projecting the policies again.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.projection.block.sums import Extra, Sums, View, jump_multiples
from riskplatform.projection.stream import (
    FACTOR,
    INDEX,
    LEVEL,
    Greek,
    GreekNotKept,
    LiabilityStream,
    Projection,
    UnitLiability,
    YearlyFlows,
    weighted,
)

_BUMPED: dict[Greek, Extra] = {"vega": Extra.VEGA, "rho": Extra.RHO}


class KeptProjection(Projection):
    """Replays the `sums` on their first paths."""

    state: MarketState

    def __init__(self, sums: Sums, n_paths: int) -> None:
        self.sums = sums
        self.date = -1
        self.jump_multiples = jump_multiples(sums.shape.market)
        self._paths: Integers | slice = slice(n_paths)
        self._streams: dict[tuple[Behaviour, Behaviour], KeptStream] = {}

    def stream(self, actual: Behaviour, assumed: Behaviour) -> "KeptStream":
        if (actual, assumed) not in self._streams:
            self._streams[actual, assumed] = self._new_stream(actual, assumed)
        return self._streams[actual, assumed]

    def step(self, state: MarketState) -> None:
        opening = self.state if self.date >= 0 else None
        self.date += 1
        self.state = state
        for stream in self._streams.values():
            stream.step(opening)

    def inherit(self, parents: Integers) -> None:
        self._paths = np.arange(self.sums.shape.n_paths)[self._paths][parents]
        self.state = self.state.inherited_by(parents)
        for stream in self._streams.values():
            stream.look_up()

    def replay(self) -> Callable[[int], Projection]:
        return partial(KeptProjection, self.sums)

    def on_paths(self, array: Floats | Singles) -> Floats:
        """Return a date's figures on the paths that are being replayed."""
        return array[..., self._paths].astype(float)

    def _new_stream(self, actual: Behaviour, assumed: Behaviour) -> "KeptStream":
        return KeptStream(self, actual, assumed)


class KeptStream(LiabilityStream, UnitLiability):
    """Its unit is the whole block as it stands today."""

    exposures: Floats
    """The current date's `Risks.exposures`."""

    def __init__(self, projection: KeptProjection, actual: Behaviour, assumed: Behaviour) -> None:
        sums = projection.sums
        self.unit = self
        self.projection = projection
        self.flows = sums.flows[actual]
        self.views = View.parts(actual, assumed)
        self._exposures = [(weight, sums.risks[view].exposures) for weight, view in self.views]
        self._extras = {
            kind: [(weight, sums.extras[view, kind]) for weight, view in self.views]
            for kind in Extra
            if all((view, kind) in sums.extras for _, view in self.views)
        }
        self._cash_so_far = np.zeros(sums.shape.n_paths)
        self._units = projection.on_paths(np.ones(sums.shape.n_paths))

    def step(self, opening: MarketState | None) -> None:
        """Look up the projection's new date. `opening` is the state of the date before, if there was one."""
        self._cash_so_far += self.flows.cash[self.projection.date]
        self.look_up()

    def look_up(self) -> None:
        projection = self.projection
        self.exposures = self._today(self._exposures)
        self._cash = projection.on_paths(self._cash_so_far)
        if Extra.UNITS in self._extras:
            _, sizes = self._extras[Extra.UNITS][0]
            self._units = per_unit(projection.on_paths(sizes[projection.date]), projection.on_paths(sizes[0]))
        else:
            self._units = np.ones(self._cash.size)
        self._scale = per_unit(1 / projection.state.discount, self._units)
        """It turns a discounted sum into one unit's figure on the date."""

    @property
    def units(self) -> Floats:
        return self._units

    @property
    def cash(self) -> Floats:
        return self._cash

    def policies_in_force(self) -> Floats:
        return self.projection.on_paths(self.flows.in_force[self.projection.date, 0])

    def account_value(self) -> Floats:
        return self.projection.on_paths(self.flows.in_force[self.projection.date, 1])

    def servicing(self) -> Floats:
        projection = self.projection
        year = projection.sums.shape.periods[projection.date]
        so_far = self.flows.servicing_by_row[:, : year + 1]
        return projection.on_paths(so_far.sum(axis=(0, 1), dtype=float))

    def read(self, index: int, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        reading = np.zeros((4, self._cash.size))
        reading[LEVEL] = self._extra(_BUMPED[bump], bump) if bump else self.exposures[LEVEL]
        reading[INDEX] = self.exposures[1 + index]
        by_factors = self.exposures[1 + len(self.projection.state.index) :]
        if by_factors.size:
            reading[FACTOR:] = by_factors
        if multiple:
            self._move(reading, index, multiple)
        reading *= self._scale
        return reading

    def _move(self, reading: Floats, index: int, multiple: float) -> None:
        """Take a reading to where the index is at this multiple of itself.

        The other indices move with it, but the reading leaves out what their own deltas say, since their own hedges
        cover that. After a jump only the level is found again.
        """
        move = multiple - 1
        delta = reading[INDEX].copy()
        jumps = self.projection.jump_multiples
        if multiple in jumps and Extra.JUMPS in self._extras:
            reading[LEVEL] += move * delta + self._extra(Extra.JUMPS, "gamma")[jumps.index(multiple)]
            reading[INDEX] = multiple * delta
            return
        gamma = self._extra(Extra.GAMMA, "gamma")[index]
        reading[LEVEL] += move * (delta + move / 2 * gamma)
        reading[INDEX] = multiple * (delta + move * gamma)

    def _extra(self, kind: Extra, greek: Greek) -> Floats:
        if kind not in self._extras:
            raise GreekNotKept(greek)
        return self._today(self._extras[kind])

    def _today(self, by_view: Sequence[tuple[float, Floats | Singles]]) -> Floats:
        projection = self.projection
        return weighted(by_view, lambda by_date: projection.on_paths(by_date[projection.date]))


class KeptProducts:
    """The `ByProduct` figures of sums whose rows are products, and whose periods are years."""

    def __init__(self, sums: Sums) -> None:
        self._sums = sums

    def cash(self, actual: Behaviour) -> Floats:
        return np.cumsum(self._sums.flows[actual].cash_by_row, axis=1)

    def yearly(self, actual: Behaviour) -> YearlyFlows:
        return self._sums.flows[actual].yearly()

    def delta_hedge_gains(self, actual: Behaviour, assumed: Behaviour) -> Floats:
        gains = weighted(View.parts(actual, assumed), lambda view: self._sums.risks[view].gains_by_row)
        return np.cumsum(gains, axis=1)

    def closing_liability(self, actual: Behaviour) -> Floats:
        """Return (product, path): the discounted net liability on the last date, of policies that follow one rule."""
        return self._sums.risks[View(actual, actual)].closing_by_row


def per_unit(total: Floats, units: Floats) -> Floats:
    """Return a figure for each unit, or zero where there are none."""
    return np.divide(total, units, out=np.zeros_like(total), where=units > 0)

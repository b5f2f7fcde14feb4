"""A block's liability streams, replayed from the sums that its projection kept.

Replaying is cheap, so any number of strategies can be tried without projecting the policies again.
"""

from functools import cached_property

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.projection.block.sums import Extra, Sums, View
from riskplatform.projection.stream import (
    INDEX,
    LEVEL,
    N_STEPWISE_PARTS,
    Greek,
    GreekNotKept,
    LiabilityStream,
    Move,
    Part,
    Projection,
    UnitLiability,
    weighted,
)

_BUMPED: dict[Greek, Extra] = {"vega": Extra.VEGA, "rho": Extra.RHO}


class KeptProjection(Projection):
    """Replays the `sums` on their first paths. Those beyond the explained ones get an explanation of no meaning."""

    state: MarketState

    def __init__(self, sums: Sums, n_paths: int, explains: bool) -> None:
        self.sums = sums
        self.month = -1
        self._paths: Integers | slice = slice(n_paths)
        self._explains = explains
        self._streams: dict[tuple[Behaviour, Behaviour], KeptStream] = {}

    def stream(self, actual: Behaviour, assumed: Behaviour) -> "KeptStream":
        return self._streams.setdefault((actual, assumed), KeptStream(self, actual, assumed))

    def step(self, state: MarketState) -> None:
        opening = self.state if self.month >= 0 else None
        self.month += 1
        self.state = state
        for stream in self._streams.values():
            stream.step(opening, self._explains)

    def inherit(self, parents: Integers) -> None:
        n_paths = next(iter(self.sums.flows.values())).cash.shape[-1]
        self._paths = np.arange(n_paths)[self._paths][parents]
        self.state = self.state.inherited_by(parents)
        for stream in self._streams.values():
            stream.look_up()

    def on_paths(self, array: Floats | Singles) -> Floats:
        """Return a month's figures on the paths that are being replayed."""
        return array[..., self._paths].astype(float)


class KeptStream(LiabilityStream, UnitLiability):
    """Its unit is the whole block as it stands today."""

    def __init__(self, projection: KeptProjection, actual: Behaviour, assumed: Behaviour) -> None:
        self.unit = self
        self._projection = projection
        self._flows = projection.sums.flows[actual]
        self._views = [(weight, View(actual, rule)) for weight, rule in assumed.parts]
        self._units = projection.on_paths(np.ones(self._flows.cash.shape[-1]))

    def step(self, opening: MarketState | None, explains: bool) -> None:
        """Look up the projection's new month. `opening` is the state of the month before, if there was one."""
        opening_units = self._units
        opening_exposures = self._exposures if opening else np.zeros(0)
        self.look_up()
        if not explains:
            return
        actual = self._exposures[LEVEL] - self._projection.on_paths(self._flows.cash[self._projection.month])
        expected = weighted(self._views, self._expected)
        self.surprise = expected - actual
        if opening is None:
            self.opening_liability = expected
            return
        closing = self._projection.state
        deltas = opening_exposures[1:] / (opening.index * opening.discount)
        by_delta = (deltas * (closing.index * closing.discount - opening.index * opening.discount)).sum(axis=0)
        unmoved = weighted(self._views, lambda view: self._explained(view, Extra.UNMOVED))
        parts = np.zeros((N_STEPWISE_PARTS, actual.size))
        parts[Part.TIME] = unmoved - opening_exposures[LEVEL]
        parts[Part.GAMMA] = expected - unmoved - by_delta
        self.move = Move(_per_unit(parts, opening_units), _per_unit(deltas, opening_units))

    def look_up(self) -> None:
        projection = self._projection
        sums, month = projection.sums, projection.month
        self._exposures = weighted(self._views, lambda view: projection.on_paths(sums.risks[view].exposures[month]))
        self._cash = projection.on_paths(self._cash_so_far[month])
        if (sizes := sums.extras.get((self._views[0][1], Extra.UNITS))) is not None:
            self._units = _per_unit(projection.on_paths(sizes[month]), projection.on_paths(sizes[0]))
        else:
            self._units = np.ones(self._cash.size)

    @property
    def units(self) -> Floats:
        return self._units

    @property
    def cash(self) -> Floats:
        return self._cash

    def policies_in_force(self) -> Floats:
        return self._projection.on_paths(self._flows.in_force[self._projection.month, 0])

    def account_value(self) -> Floats:
        return self._projection.on_paths(self._flows.in_force[self._projection.month, 1])

    def read(self, index: int, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        reading = np.zeros((4, self._cash.size))
        reading[LEVEL] = self._extra(_BUMPED[bump], bump) if bump else self._exposures[LEVEL]
        reading[INDEX] = delta = self._exposures[1 + index]
        if multiple:
            move, gamma = multiple - 1, self._extra(Extra.GAMMA, "gamma")[index]
            reading[LEVEL] += move * (delta + move / 2 * gamma)
            reading[INDEX] = multiple * (delta + move * gamma)
        return _per_unit(reading / self._projection.state.discount, self._units)

    @cached_property
    def _cash_so_far(self) -> Floats:
        return np.cumsum(self._flows.cash, axis=0)

    def _extra(self, kind: Extra, greek: Greek) -> Floats:
        projection = self._projection
        if (self._views[0][1], kind) not in projection.sums.extras:
            raise GreekNotKept(greek)
        return weighted(
            self._views, lambda view: projection.on_paths(projection.sums.extras[view, kind][projection.month])
        )

    def _expected(self, view: View) -> Floats:
        """Where policyholders do as assumed, what was expected of them is what happened."""
        if view.actual != view.assumed:
            return self._explained(view, Extra.EXPECTED)
        projection = self._projection
        liability = projection.sums.risks[view].exposures[projection.month, LEVEL]
        return projection.on_paths(liability - self._flows.cash[projection.month])

    def _explained(self, view: View, kind: Extra) -> Floats:
        known = self._projection.sums.extras[view, kind][self._projection.month]
        return np.pad(known, (0, max(self._cash.size - known.size, 0)))[: self._cash.size]


class KeptProducts:
    """The `ByProduct` figures of sums whose rows are products, and whose periods are years."""

    def __init__(self, sums: Sums) -> None:
        self._sums = sums

    def cash(self, actual: Behaviour) -> Floats:
        return np.cumsum(self._sums.flows[actual].cash_by_row, axis=1)

    def account_value(self, actual: Behaviour) -> Floats:
        return self._sums.flows[actual].accounts_by_row.astype(float)

    def delta_hedge_gains(self, actual: Behaviour, assumed: Behaviour) -> Floats:
        gains = weighted(assumed.parts, lambda rule: self._sums.risks[View(actual, rule)].gains_by_row)
        return np.cumsum(gains, axis=1)


def _per_unit(total: Floats, units: Floats) -> Floats:
    return np.divide(total, units, out=np.zeros_like(total), where=units > 0)

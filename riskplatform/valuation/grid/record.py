"""What a solve keeps as it goes: the surface, the surrender region and the map of withdrawals."""

from typing import NamedTuple

import numpy as np

from riskplatform.contracts import WithdrawalDate
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Flags, Floats, Singles
from riskplatform.numerics.timeline import JUST_BEFORE, Timeline, among
from riskplatform.surface import Surface, SurrenderRegion, WithdrawalMap
from riskplatform.valuation.grid.claim import Claim
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.rules import Rules

MAP_DATES = (0.0, 1 / 3, 2 / 3)
"""As shares of the term."""


class Kept(NamedTuple):
    surface: Surface
    surrender_region: SurrenderRegion
    withdrawal_map: WithdrawalMap | None


def surface_bytes(claim: Claim, mesh: Mesh, timeline: Timeline | None) -> int:
    n_slices = (timeline or mesh).times.size
    if timeline and claim.reads_continuation:
        n_slices += timeline.decisions.size * (claim.exits and claim.n_quantities > 1)
        n_slices += len(mesh.ledger.dates) * (claim.exits or claim.n_quantities > 1)
    return 4 * n_slices * int(np.prod(mesh.shape))


class Recorder:
    """Dates are numbered as in the mesh, and come last first. Only a simulation needs the policyholder's own values."""

    def __init__(
        self, claim: Claim, market: Market, mesh: Mesh, timeline: Timeline | None, rules: Rules | None
    ) -> None:
        self._claim, self._mesh, self._rules, self._factor = claim, mesh, rules, float(market.factor_today)
        self._decides_later = timeline is not None and claim.reads_continuation
        self._kept = among(mesh.times, (timeline or mesh).times)
        self._slot = np.cumsum(self._kept) - 1
        self._to_liability = claim.outputs(mesh.accounts)[-1]
        self._liability = np.empty((self._kept.sum(), *mesh.shape), dtype=np.float32)
        payoff = claim.payoff(market, mesh)(mesh.accounts, mesh.rates)
        payoff = np.broadcast_to(payoff, (claim.n_quantities, *mesh.shape))
        self._liability[-1] = np.tensordot(self._to_liability, payoff, axes=1)
        self._staying: dict[int, Singles] = {}
        self._withdrawn: dict[int, Singles] = {}
        settled = among(mesh.times, np.array([event.time for event in claim.events if event.settles]))
        self._jump_dates = set(self._slot[settled].tolist())
        self._region: dict[float, Singles] = {}
        dates = [date for date in mesh.ledger.dates if date.time > 0 and mesh.ledger.n_nodes > 1]
        self._to_map = {min(dates, key=lambda d: abs(d.time - at * claim.maturity)) for at in MAP_DATES if dates}
        self._mapped: dict[WithdrawalDate, Floats] = {}

    def staying(self, date: int, values: Floats, push: Floats | None, elapsed: float, decides: bool) -> None:
        """The quantities of a policy that stays, and the obstacle's push if there is one."""
        claim, slot, time = self._claim, int(self._slot[date]), float(self._mesh.times[date])
        if self._kept[date]:
            mixes = claim.n_quantities > 2
            self._liability[slot] = np.einsum("q,q...->...", self._to_liability, values) if mixes else values[-1]
        if decides:
            self._region[time] = self._inside(time, elapsed, values[0], push)
            if self._decides_later and claim.exits and claim.n_quantities > 1:
                self._staying[slot] = values[0].astype(np.float32)

    def withdrawn(self, date: int, withdrawal: WithdrawalDate, values: Floats) -> None:
        """The quantities just after a withdrawal."""
        slot = int(self._slot[date])
        self._jump_dates.add(slot)
        if self._decides_later and (self._claim.exits or self._claim.n_quantities > 1):
            self._withdrawn[slot] = values[0].astype(np.float32)
        if withdrawal in self._to_map:
            self._mapped[withdrawal] = values[0].copy()

    def before_event(self, time: float, values: Floats) -> None:
        """The quantities just before a dated fee or a step, which is when a holder who is free to choose leaves."""
        self._region[time - JUST_BEFORE] = self._inside(time - JUST_BEFORE, 0.0, values[0], None)

    def kept(self) -> Kept:
        mesh, times = self._mesh, self._mesh.times[self._kept]
        surface = Surface(
            times=times,
            bases=np.array([mesh.ledger.nodes(time) for time in times]),
            rates=mesh.rates,
            factors=mesh.factors,
            accounts=mesh.accounts,
            liability=self._liability,
            usual_bases=np.array([mesh.ledger.usual(time) for time in times]),
            factor_today=self._factor,
            staying=self._staying,
            withdrawn=self._withdrawn,
            jump_dates=frozenset(self._jump_dates),
        )
        dates, inside = (np.array(list(part)[::-1]) for part in (self._region, self._region.values()))
        bases = np.array([mesh.ledger.usual(time) for time in dates])
        region = SurrenderRegion(dates, mesh.factors, mesh.accounts, inside, self._factor, bases)
        return Kept(surface, region, self._rules.withdrawal_map(self._mapped) if self._rules else None)

    def _inside(self, time: float, elapsed: float, staying: Floats, push: Floats | None) -> Singles:
        """A date of `SurrenderRegion.inside`."""
        claim, mesh = self._claim, self._mesh
        usual = mesh.ledger.usual_node(time), mesh.rates.size // 2
        gain, rounding = (
            claim.exit_value(time, mesh.accounts) - staying[usual],
            1e-7 * (mesh.accounts + (claim.spot or claim.unit)),
        )
        if push is not None:
            inside = _pasting_edge(gain, push[0][usual] > 10 * rounding)
        elif claim.exits and claim.maximises:
            inside = gain - rounding
        elif claim.barrier:
            inside = mesh.accounts - claim.barrier
        elif claim.exits and self._rules:
            inside = np.broadcast_to(self._rules.leaving(time, elapsed, staying), staying.shape)[usual] - 0.5
        else:
            inside = -rounding
        return np.full(gain.shape, inside, dtype=np.float32)


def _pasting_edge(gain: Floats, leaves: Flags) -> Floats:
    """By smooth pasting, the root of what staying is worth falls linearly to zero at the edge. Continue that line
    to the first node inside."""
    outside = -np.sqrt(np.maximum(-gain, 0.0))
    padded = np.pad(outside, ((0, 0), (2, 2)))
    left, right = padded[:, 1:-3], padded[:, 3:-1]
    continued = np.where(left < right, 2 * left - padded[:, :-4], 2 * right - padded[:, 4:])
    return np.where(leaves, np.maximum(continued, 1e-9), np.minimum(outside, -1e-9))

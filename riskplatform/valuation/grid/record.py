"""What a solve keeps as it goes: the surface, the surrender region and the map of withdrawals."""

import math
from typing import NamedTuple

import numpy as np

from riskplatform.contracts import WithdrawalDate
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Flags, Floats, Singles, in_small_pages
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.timeline import JUST_BEFORE, Timeline, among
from riskplatform.surface import Surface, SurrenderRegion, WithdrawalMap
from riskplatform.valuation.grid.claim import Claim
from riskplatform.valuation.grid.decisions import Decisions
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.withdrawal_map import dates_to_map

BARELY = 1e-9
"""`SurrenderRegion.inside` is at least this far from zero away from the boundary, so that its sign is clear."""


class Recording(NamedTuple):
    """The parts of a `Price` that come from the whole solve, and not just from today."""

    surface: Surface
    surrender_region: SurrenderRegion
    withdrawal_map: WithdrawalMap | None


def surface_bytes(claim: Claim, mesh: Mesh, timeline: Timeline | None) -> int:
    """Return the memory that a recording of this solve would take."""
    n_slices = (timeline or mesh).times.size
    if timeline and claim.reads_continuation:
        n_slices += timeline.decisions.size * (claim.exits and claim.n_quantities > 1)
        n_slices += len(mesh.bases.dates) * (claim.exits or claim.n_quantities > 1)
    return 4 * n_slices * int(np.prod(mesh.shape))


class SurfaceRecorder:
    """Collects a `Recording`. Dates are numbered as in the mesh, and come last first."""

    def __init__(
        self, claim: Claim, market: Market, mesh: Mesh, timeline: Timeline | None, decisions: Decisions | None
    ) -> None:
        self._claim = claim
        self._mesh = mesh
        self._decisions = decisions
        self._factor = float(market.factor_today)
        self._rounding = 1e-7 * (mesh.accounts + (claim.spot or claim.unit))
        """At each account, a gain from leaving that is smaller than this is taken as none."""
        self._paths_will_decide = timeline is not None and claim.reads_continuation
        """Only then are the policyholder's own values needed."""
        self._is_kept = among(mesh.times, (timeline or mesh).times)
        self._slots = np.cumsum(self._is_kept) - 1
        """Each date's position in the surface."""

        self._to_liability = claim.outputs(mesh.accounts)[-1]
        self._liability = in_small_pages((int(self._is_kept.sum()), *mesh.shape), np.float32)
        payoff = claim.payoff(market, mesh)(mesh.accounts, mesh.rates)
        payoff = np.broadcast_to(payoff, (claim.n_quantities, *mesh.shape))
        self._liability[-1] = np.tensordot(self._to_liability, payoff, axes=1)
        self._staying: dict[int, Singles] = {}
        self._withdrawn: dict[int, Singles] = {}
        settles = among(mesh.times, np.array([event.time for event in claim.events if event.settles]))
        self._jump_dates = set(self._slots[settles].tolist())
        self._region: dict[float, Singles] = {}
        self._dates_to_map = dates_to_map(mesh.bases.dates if mesh.bases.n_nodes > 1 else (), claim.maturity)
        self._mapped: dict[WithdrawalDate, Floats] = {}

    def staying(self, date: int, values: Floats, push: Floats | None, elapsed: float, decides: bool) -> None:
        """Record the quantities of a policy that stays, given the obstacle's `push` if there is one."""
        claim = self._claim
        slot = int(self._slots[date])
        time = float(self._mesh.times[date])
        if self._is_kept[date]:
            is_combined = claim.n_quantities > 2 or claim.deciding_output
            self._liability[slot] = np.einsum("q,q...->...", self._to_liability, values) if is_combined else values[-1]
        if decides:
            self._region[time] = self._inside(time, elapsed, values[0], push)
            if self._paths_will_decide and claim.exits and claim.n_quantities > 1:
                self._staying[slot] = values[0].astype(np.float32)

    def withdrawn(self, date: int, withdrawal: WithdrawalDate, values: Floats) -> None:
        """Record the quantities just after a withdrawal."""
        slot = int(self._slots[date])
        self._jump_dates.add(slot)
        if self._paths_will_decide and (self._claim.exits or self._claim.n_quantities > 1):
            self._withdrawn[slot] = values[0].astype(np.float32)
        if withdrawal in self._dates_to_map:
            self._mapped[withdrawal] = values[0].copy()

    def before_event(self, time: float, values: Floats) -> None:
        """Record the quantities just before a dated fee or a step, which is when a free holder leaves."""
        self._region[time - JUST_BEFORE] = self._inside(time - JUST_BEFORE, 0.0, values[0], None)

    def recording(self) -> Recording:
        """Return what has been recorded, once the solve has reached today."""
        mesh = self._mesh
        times = mesh.times[self._is_kept]
        surface = Surface(
            times=times,
            bases=np.array([mesh.bases.nodes(time) for time in times]),
            rates=mesh.rates,
            factors=mesh.factors,
            accounts=mesh.accounts,
            liability=self._liability,
            usual_bases=np.array([mesh.bases.usual(time) for time in times]),
            factor_today=self._factor,
            staying=self._staying,
            withdrawn=self._withdrawn,
            jump_dates=frozenset(self._jump_dates),
        )
        region_times = list(reversed(self._region))
        inside = in_small_pages((len(region_times), *mesh.shape[2:]), np.float32)
        region = SurrenderRegion(
            times=np.array(region_times),
            factors=mesh.factors,
            accounts=mesh.accounts,
            inside=np.stack([self._region[time] for time in region_times], out=inside),
            factor_today=self._factor,
            bases=np.array([mesh.bases.usual(time) for time in region_times]),
        )
        return Recording(surface, region, self._decisions.withdrawal_map(self._mapped) if self._decisions else None)

    def _inside(self, time: float, elapsed: float, staying: Floats, push: Floats | None) -> Singles:
        """Return one date of `SurrenderRegion.inside`."""
        claim = self._claim
        mesh = self._mesh
        usual = mesh.bases.usual_node(time), mesh.rates.size // 2
        inside = np.empty(mesh.shape[2:], dtype=np.float32)
        if push is not None:
            worth = staying[usual] - claim.exit_value(time, mesh.accounts)
            _fill_inside(worth, push[0][usual] > 10 * self._rounding, mesh.accounts, inside)
        elif claim.exits and claim.maximises:
            inside[:] = claim.exit_value(time, mesh.accounts) - staying[usual] - self._rounding
        elif claim.barrier:
            inside[:] = mesh.accounts - claim.barrier
        elif claim.exits and self._decisions:
            inside[:] = np.broadcast_to(self._decisions.leaving(time, elapsed, staying), staying.shape)[usual] - 0.5
        else:
            inside[:] = -self._rounding
        return inside


@kernel
def _fill_inside(worth: Floats, leaves: Flags, accounts: Floats, inside: Singles) -> None:
    """Fill `inside` (factor, account) with a function that crosses zero at the exercise boundary.

    `worth` is what staying is worth beyond leaving. Outside the region, the function is minus the root of that.
    """
    n_factors, n_accounts = inside.shape
    for row in range(n_factors):
        for a in range(n_accounts):
            inside[row, a] = BARELY if leaves[row, a] else -max(math.sqrt(max(worth[row, a], 0.0)), BARELY)
        for a in range(2, n_accounts - 2):
            if leaves[row, a - 1] != leaves[row, a + 1] and leaves[row, a]:
                outwards = 1 if leaves[row, a - 1] else -1
                if not leaves[row, a + 2 * outwards]:
                    _place_edge(worth[row], accounts, a, outwards, inside[row])


@inlined
def _place_edge(worth: Floats, accounts: Floats, edge: int, outwards: int, inside: Singles) -> None:
    """Make `inside` linear across the `edge`, which is the last node that leaves, with its zero on the boundary.

    By smooth pasting, `worth` is a parabola whose vertex is the boundary. On a mesh that parabola is lowered to touch
    zero on the nearest node, which leaves the vertex where it is, on either side of that node.
    """
    near = abs(accounts[edge + outwards] - accounts[edge])
    far = abs(accounts[edge + 2 * outwards] - accounts[edge])
    behind = abs(accounts[edge - outwards] - accounts[edge])
    near_slope = worth[edge + outwards] / near
    curvature = (worth[edge + 2 * outwards] / far - near_slope) / (far - near)
    if curvature > 0:
        vertex = min(max((near - near_slope / curvature) / 2, -0.9 * behind), 0.9 * near)
        steepness = math.sqrt(curvature)
        inside[edge + outwards] = steepness * (vertex - near)
        inside[edge] = steepness * vertex
        inside[edge - outwards] = steepness * (vertex + behind)

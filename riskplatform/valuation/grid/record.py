"""What a solve keeps as it goes: the surface, the surrender region and the map of withdrawals."""

import math
from typing import NamedTuple

import numpy as np

from riskplatform.contracts import WithdrawalDate
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats, Singles, in_small_pages
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.timeline import JUST_BEFORE, Timeline, among
from riskplatform.surface import Surface, SurrenderRegion, WithdrawalMap
from riskplatform.valuation.grid.claim import Claim
from riskplatform.valuation.grid.decisions import Decisions
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.withdrawal_map import dates_to_map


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
            exit_value = claim.exit_value(time, mesh.accounts)
            _pasting_edge(staying[usual], exit_value, push[0][usual], 10 * self._rounding, inside)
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
def _pasting_edge(staying: Floats, exit_value: Floats, push: Floats, least_push: Floats, inside: Singles) -> None:
    """Fill `inside` (factor, account) with a function that crosses zero at the exercise boundary.

    By smooth pasting, the root of what staying is worth falls linearly to zero at the edge. That line is continued to
    the first node inside, from the side on which staying is worth more.
    """
    n_factors, n_accounts = inside.shape
    for row in range(n_factors):
        for a in range(n_accounts):
            if push[row, a] > least_push[a]:
                left = _root_of_worth(staying, exit_value, row, a - 1)
                right = _root_of_worth(staying, exit_value, row, a + 1)
                further = _root_of_worth(staying, exit_value, row, a - 2 if left > right else a + 2)
                inside[row, a] = max(further - 2 * max(left, right), 1e-9)
            else:
                inside[row, a] = min(-_root_of_worth(staying, exit_value, row, a), -1e-9)


@inlined
def _root_of_worth(staying: Floats, exit_value: Floats, row: int, a: int) -> float:
    """Return the root of what staying is worth beyond leaving, or zero off the ends of the mesh."""
    return math.sqrt(max(staying[row, a] - exit_value[a], 0.0)) if 0 <= a < exit_value.size else 0.0

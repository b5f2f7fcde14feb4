"""One backward solve on one mesh."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskplatform.contracts import Event, WithdrawalDate
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.numerics.stencils import polynomial_weights
from riskplatform.numerics.timeline import INSTANT, JUST_BEFORE, Timeline, among, nearest
from riskplatform.valuation.grid.claim import Claim, WeightedVix
from riskplatform.valuation.grid.mesh import CELL_POINTS, CROSSED_CELL_POINTS, Mesh, across_cells, cell_widths
from riskplatform.valuation.grid.record import Recording, SurfaceRecorder
from riskplatform.valuation.grid.stepper import NEVER, OPTIMAL, Stepper


@dataclass(frozen=True)
class Solution:
    """What one solve finds."""

    today: Floats
    """The level, its first and second derivatives by the account, and its slope by the factor, shaped (output, 4)."""
    leaves_today: bool
    doubt: float
    """What staying may yet be worth if today's node leaves, but lies beside one that stays."""
    recording: Recording | None


class _Point(NamedTuple):
    """The first three fields of a `Solution`."""

    figures: Floats
    leaves: bool
    doubt: float


def solve(
    stepper: type[Stepper], claim: Claim, market: Market, mesh: Mesh, timeline: Timeline | None, keep: bool = False
) -> Solution:
    """Solve back from maturity, with exits on the timeline's decision dates, or at any instant without one."""
    return _GridSweep(stepper, claim, market, mesh, timeline, keep).run()


class _GridSweep:
    """On one date an event comes first, then a withdrawal and then surrender. Backwards it is the other way round."""

    def __init__(
        self, stepper: type[Stepper], claim: Claim, market: Market, mesh: Mesh, timeline: Timeline | None, keep: bool
    ) -> None:
        self.claim = claim
        self.market = market
        self.mesh = mesh
        self.timeline = timeline
        self.decisions = claim.decisions(market, mesh, dated=timeline is not None)
        self.settlement = claim.settlement(market, mesh) if claim.events else None
        self.recorder = SurfaceRecorder(claim, market, mesh, timeline, self.decisions) if keep else None

        # With exits at any instant, the stepper itself enforces an obstacle or an absorbing barrier.
        self.has_obstacle = timeline is None and claim.maximises and claim.exits
        self.has_barrier = timeline is None and claim.barrier is not None
        self.beyond_barrier: Flags = np.zeros(mesh.accounts.size, dtype=bool)
        exit_node = OPTIMAL if self.has_obstacle else NEVER
        if self.has_barrier:
            self.beyond_barrier = mesh.accounts >= (claim.barrier or 0)
            exit_node = int(self.beyond_barrier.argmax())
        self.stepper = stepper(claim, market, mesh, exit_node)

        self.values = np.empty((claim.n_quantities, *mesh.shape))
        self.values[:] = _smoothed_payoff(claim, market, mesh)
        self.push = np.zeros_like(self.values)

    def run(self) -> Solution:
        claim = self.claim
        mesh = self.mesh
        times = mesh.times
        timeline = self.timeline
        terms_jump = among(times, np.sort([*claim.dates, claim.maturity]))
        decides = np.ones(times.size, dtype=bool) if timeline is None else among(times, timeline.decisions)
        withdrawals = {self._date_number(date.time): date for date in mesh.bases.dates}
        events = {self._date_number(event.time): event for event in claim.events}
        vix = _vix_in_cells(claim, self.market, mesh)

        kinked = True
        for date in range(times.size - 2, -1, -1):
            start = float(times[date])
            end = float(times[date + 1])
            if terms_jump[date + 1] or not claim.steady:
                flows = claim.flows((start + end) / 2, mesh.accounts, vix)
            if terms_jump[date + 1]:
                self._exit_just_before(end)
            exit_value = claim.exit_value(start, mesh.accounts)
            self.stepper.step(self.values, self.push, start, end, flows, exit_value, damped=kinked)

            elapsed = start - times[max(date - 1, 0)] if timeline is None else timeline.since_decision(start)
            if self.recorder:
                push = self.push if self.has_obstacle else None
                self.recorder.staying(date, self.values, push, elapsed, decides[date])
            if date == 0:  # today's decisions are taken at today's own account, which need not be a node
                staying_today = self.values.copy()
            if decides[date]:
                self._surrender(start, elapsed, exit_value)
            if date in withdrawals:
                self._withdraw(date, withdrawals[date], exit_value)
            if date in events:
                self._settle(start, events[date])
            kinked = date in events and events[date].renews
        return Solution(*self._read_today(staying_today), self.recorder.recording() if self.recorder else None)

    def _date_number(self, time: float) -> int:
        return int(np.searchsorted(self.mesh.times, time - 2 * INSTANT))

    def _exit_just_before(self, time: float) -> None:
        """Where the exit value or the policy jumps, a holder who may leave at any instant can go just before."""
        if self.has_obstacle or self.has_barrier:
            exit_value = self.claim.exit_value(time - JUST_BEFORE, self.mesh.accounts)
            leaves = self.values < exit_value if self.has_obstacle else self.beyond_barrier
            np.copyto(self.values, exit_value, where=leaves)
            self.push[:] = 0

    def _surrender(self, time: float, elapsed: float, exit_value: Floats) -> None:
        """Apply a date's exits, unless the step has already enforced them."""
        if self.has_obstacle or self.has_barrier or not self.claim.exits:
            return
        if self.claim.maximises:
            np.maximum(self.values, exit_value, out=self.values)
        elif self.decisions:
            self.values += self.decisions.leaving(time, elapsed, self.values[0]) * (exit_value - self.values)

    def _withdraw(self, date: int, withdrawal: WithdrawalDate, exit_value: Floats) -> None:
        if self.recorder:
            self.recorder.withdrawn(date, withdrawal, self.values)
        if self.decisions and date > 0:
            self.decisions.withdraw(withdrawal, self.values)
            np.copyto(self.values, exit_value, where=self.beyond_barrier)

    def _settle(self, time: float, event: Event) -> None:
        assert self.settlement is not None
        self.settlement.before(event, self.values)
        if event.settles:
            if self.recorder and self.has_obstacle:
                self.recorder.before_event(time, self.values)
            self._exit_just_before(time)

    def _read_today(self, staying: Floats) -> _Point:
        """Interpolate at today's state, after any withdrawal that is due today."""
        dates = self.mesh.bases.dates
        account = np.array([self.claim.spot])
        base = np.array([self.mesh.bases.usual(-1.0)])
        if not (self.decisions and dates and dates[0].time == 0):
            return self._read(staying, account.item(), base.item())
        amount = self.decisions.amounts_today(dates[0], self.values[0], account, base)
        change = dates[0].take(amount, account, base)
        point = self._read(staying, change.account.item(), np.asarray(change.balance).item())
        figures = point.figures * change.growth
        figures[:, 0] += change.cost
        if amount > account:
            figures[:, 1:3] = -1, 0
        return point._replace(figures=figures)

    def _read(self, values: Floats, account: float, base: float) -> _Point:
        """Interpolate the values of staying at one point, and decide there whether to stay."""
        claim = self.claim
        mesh = self.mesh
        outputs = claim.outputs(mesh.accounts)
        bases = np.unique(mesh.bases.nodes(0.0))
        by_base = np.array([np.interp(base, bases, row[: bases.size]) for row in np.eye(mesh.bases.n_nodes)])
        by_rate = polynomial_weights(mesh.rates, 0.0)[0]
        by_factor = polynomial_weights(mesh.factors, float(self.market.factor_today))
        at_base = np.einsum("qbrfa,b->qrfa", values, by_base)
        line, factor_slope = np.einsum("qrfa,r,df->dqa", at_base, by_rate, by_factor[:2], optimize=False)

        has_left = self.beyond_barrier
        if self.has_obstacle:
            has_left = self.push[0, by_base.argmax(), by_rate.argmax(), by_factor[0].argmax()] > 0
        by_account = self._account_weights(account, has_left)
        staying = outputs @ np.column_stack([line @ by_account.T, factor_slope @ by_account[0]])

        exit_line = claim.exit_value(0.0, mesh.accounts)
        leaving = np.append(polynomial_weights(mesh.accounts, account) @ exit_line, 0.0)
        leaving[0] = claim.exit_value(0.0, np.array([account]))[0]

        here = nearest(mesh.accounts, account)
        share = doubt = 0.0
        if self.has_obstacle:
            share = float(has_left[here])
        elif claim.exits and self.decisions:
            share = self.decisions.leaving_today(account, base, staying[claim.deciding_output, 0])
        elif claim.exits:
            share = float(leaving[0] > staying[0, 0])
        if self.has_obstacle and share:  # the true boundary may lie on either side of today's account
            stayers = [node for node in (here - 1, here + 1) if 0 <= node < has_left.size and not has_left[node]]
            doubt = float(np.abs((outputs @ line - exit_line)[:, stayers]).max(initial=0.0))
        return _Point((1 - share) * staying + share * leaving, share == 1, doubt)

    def _account_weights(self, account: float, has_left: Flags) -> Floats:
        """Return weights for the level and two derivatives, on nodes at the point's own side of any boundary."""
        accounts = self.mesh.accounts
        here = nearest(accounts, account)
        exits = np.flatnonzero(has_left)
        first = max(int(exits[exits < here].max(initial=0)), self.claim.jumps_at_zero)
        last = int(exits[exits >= here].min(initial=accounts.size - 1))
        weights = polynomial_weights(accounts, account, first, last + 1)
        if account == 0:  # its slopes are those of the smallest accounts, but its level is its own
            weights[0] = accounts == 0
        return weights


def _vix_in_cells(claim: Claim, market: Market, mesh: Mesh) -> WeightedVix:
    """Return VIX on each node of the factor, or across the node's cell if the flows have a kink.

    A cap on the fee falls between nodes differently on each mesh. Without an average, that would spoil extrapolation.
    """
    if not (claim.kinks_in_vix and market.factor):
        return [(1.0, market.vix(mesh.factors)[:, None])]
    return [(weight[:, None], market.vix(points)[:, None]) for weight, points in across_cells(mesh.factors)]


def _smoothed_payoff(claim: Claim, market: Market, mesh: Mesh) -> Floats:
    """Average the payoff over each node's cell, which restores second order wherever a kink lies.

    The cell spans the rate axis too. A ratcheting income benefit has a kink along that axis alone, at the rate where
    the annuity's market price passes its guaranteed one.
    """
    payoff = claim.payoff(market, mesh)
    account_widths = cell_widths(mesh.accounts)
    rate_widths = cell_widths(mesh.rates)
    payoffs = (
        payoff(mesh.accounts + across * account_widths, mesh.rates + along * rate_widths)
        for across, along in zip(CELL_POINTS, CROSSED_CELL_POINTS, strict=True)
    )
    return np.asarray(sum(payoffs) / CELL_POINTS.size)

"""One backward solve on one mesh."""

from dataclasses import dataclass

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.stencils import polynomial_weights
from riskplatform.numerics.timeline import INSTANT, JUST_BEFORE, Timeline, among, nearest
from riskplatform.valuation.grid.claim import Claim
from riskplatform.valuation.grid.mesh import CELL_POINTS, CROSSED_CELL_POINTS, Mesh, cell_widths
from riskplatform.valuation.grid.record import Kept, Recorder
from riskplatform.valuation.grid.stepper import NEVER, OPTIMAL, Stepper


@dataclass(frozen=True)
class Solution:
    today: Floats
    """(quantity, 4): the level, its first and second derivatives by the account, and its slope by the factor."""
    leaves_today: bool
    doubt: float
    """What staying may yet be worth if today's node leaves, but lies beside one that stays."""
    kept: Kept | None


def solve(
    stepper: type[Stepper], claim: Claim, market: Market, mesh: Mesh, timeline: Timeline | None, keep: bool = False
) -> Solution:
    """Solve back from maturity, with exits on the timeline's decision dates, or at any instant without one."""
    return _Sweep(stepper, claim, market, mesh, timeline).run(keep)


class _Sweep:
    """On one date an event comes first, then a withdrawal and then surrender. Backwards it is the other way round."""

    def __init__(
        self, stepper: type[Stepper], claim: Claim, market: Market, mesh: Mesh, timeline: Timeline | None
    ) -> None:
        self.claim, self.market, self.mesh, self.timeline = claim, market, mesh, timeline
        accounts = mesh.accounts
        self.rules = claim.rules(market, mesh, dated=timeline is not None)
        self.obstructed = timeline is None and claim.maximises and claim.exits
        self.absorbing = timeline is None and claim.barrier is not None
        self.held = accounts >= (claim.barrier or 0) if self.absorbing else np.zeros(accounts.size, dtype=bool)
        exit_node = OPTIMAL if self.obstructed else int(self.held.argmax()) if self.absorbing else NEVER
        self.stepper = stepper(claim, market, mesh, exit_node)

        self.values = np.empty((claim.n_quantities, *mesh.shape))
        self.values[:] = _smoothed_payoff(claim, market, mesh)
        self.push = np.zeros_like(self.values)

    def run(self, keep: bool) -> Solution:
        claim, mesh, timeline, times = self.claim, self.mesh, self.timeline, self.mesh.times
        jumps = among(times, np.sort([*claim.dates, claim.maturity]))
        decides = np.ones(times.size, dtype=bool) if timeline is None else among(times, timeline.decisions)
        withdrawals = {int(np.searchsorted(times, date.time - 2 * INSTANT)): date for date in mesh.ledger.dates}
        events = {int(np.searchsorted(times, event.time - 2 * INSTANT)): event for event in claim.events}
        settlement, kinked = claim.settlement(self.market, mesh) if events else None, True
        recorder = Recorder(claim, self.market, mesh, timeline, self.rules) if keep else None
        vix = self.market.vix(mesh.factors)[:, None]

        for date in range(times.size - 2, -1, -1):
            start, end = float(times[date]), float(times[date + 1])
            if jumps[date + 1] or not claim.steady:
                flows = claim.flows((start + end) / 2, mesh.accounts, vix)
            if jumps[date + 1]:
                self._restart(end)
            exit_value = claim.exit_value(start, mesh.accounts)
            self.stepper.step(self.values, self.push, start, end, flows, exit_value, damped=kinked)

            elapsed = start - times[max(date - 1, 0)] if timeline is None else timeline.since_decision(start)
            if recorder:
                recorder.staying(date, self.values, self.push if self.obstructed else None, elapsed, decides[date])
            if date == 0:  # today's decisions are taken at today's own account, which need not be a node
                staying = self.values.copy()
            if decides[date]:
                self._decide(start, elapsed)
            if recorder and date in withdrawals:
                recorder.withdrawn(date, withdrawals[date], self.values)
            if self.rules and date in withdrawals and date:
                self.rules.withdraw(withdrawals[date], self.values)
                np.copyto(self.values, exit_value, where=self.held)
            kinked = date in events and events[date].renews
            if settlement and date in events:
                settlement.before(events[date], self.values)
                if recorder and self.obstructed and events[date].settles:
                    recorder.before_event(start, self.values)
                if events[date].settles:
                    self._restart(start)
        return Solution(*self._read_today(staying), recorder.kept() if recorder else None)

    def _restart(self, time: float) -> None:
        """Where the exit value or the policy jumps, a holder who may leave at any instant can go just before."""
        if self.obstructed or self.absorbing:
            exit_value = self.claim.exit_value(time - JUST_BEFORE, self.mesh.accounts)
            np.copyto(self.values, exit_value, where=self.values < exit_value if self.obstructed else self.held)
            self.push[:] = 0

    def _decide(self, time: float, elapsed: float) -> None:
        """Apply a date's exits, unless the step has already enforced them."""
        if self.obstructed or self.absorbing or not self.claim.exits:
            return
        exit_value = self.claim.exit_value(time, self.mesh.accounts)
        if self.claim.maximises:
            np.maximum(self.values, exit_value, out=self.values)
        elif self.rules:
            self.values += self.rules.leaving(time, elapsed, self.values[0]) * (exit_value - self.values)

    def _read_today(self, staying: Floats) -> tuple[Floats, bool, float]:
        """Interpolate at today's state, after any withdrawal that is due today."""
        mesh, first = self.mesh, self.mesh.ledger.dates[:1]
        spot, base = np.array([self.claim.spot]), np.array([mesh.ledger.usual(-1.0)])
        if not (self.rules and first and first[0].time == 0):
            return self._read(staying, spot.item(), base.item())
        amount = self.rules.amounts_today(first[0], self.values[0], spot, base)
        change = first[0].take(amount, spot, base)
        today, leaves, doubt = self._read(staying, change.account.item(), np.asarray(change.balance).item())
        today *= change.growth
        today[:, 0] += change.cost
        if amount > spot:
            today[:, 1:3] = -1, 0
        return today, leaves, doubt

    def _read(self, values: Floats, account: float, base: float) -> tuple[Floats, bool, float]:
        """Use only accounts on the point's own side of an exercise boundary."""
        claim, mesh, outputs = self.claim, self.mesh, self.claim.outputs(self.mesh.accounts)
        bases = np.unique(mesh.ledger.nodes(0.0))
        by_base = np.array([np.interp(base, bases, row[: bases.size]) for row in np.eye(mesh.ledger.n_nodes)])
        by_rate = polynomial_weights(mesh.rates, 0.0)[0]
        by_factor = polynomial_weights(mesh.factors, float(self.market.factor_today))
        cube = np.einsum("qbrfa,b->qrfa", values, by_base)
        line, factor_slope = np.einsum("qrfa,r,df->dqa", cube, by_rate, by_factor[:2], optimize=False)

        here = nearest(mesh.accounts, account)
        gone = self.held
        if self.obstructed:
            gone = self.push[0, by_base.argmax(), by_rate.argmax(), by_factor[0].argmax()] > 0
        exits = np.flatnonzero(gone)
        first, last = exits[exits < here].max(initial=0), exits[exits >= here].min(initial=gone.size - 1) + 1
        by_account = polynomial_weights(mesh.accounts, account, max(int(first), claim.jumps_at_zero), int(last))
        if account == 0:  # its slopes are those of the smallest accounts, but its level is its own
            by_account[0] = mesh.accounts == 0
        staying = outputs @ np.column_stack([line @ by_account.T, factor_slope @ by_account[0]])

        exit_line = claim.exit_value(0.0, mesh.accounts)
        leaving = np.append(polynomial_weights(mesh.accounts, account) @ exit_line, 0.0)
        leaving[0] = claim.exit_value(0.0, np.array([account]))[0]
        if self.obstructed:
            share = float(gone[here])
        elif claim.exits:
            share = self.rules.leaving_today(account, base, staying[0, 0]) if self.rules else leaving[0] > staying[0, 0]
        else:
            share = 0.0
        doubt = 0.0
        if self.obstructed and share:  # the true boundary may lie on either side of today's account
            beside = [node for node in (here - 1, here + 1) if 0 <= node < gone.size and not gone[node]]
            doubt = float(np.abs((outputs @ line - exit_line)[:, beside]).max(initial=0.0))
        return (1 - share) * staying + share * leaving, share == 1, doubt


def _smoothed_payoff(claim: Claim, market: Market, mesh: Mesh) -> Floats:
    """Average the payoff over each node's cell, which restores second order wherever a kink lies.

    The cell spans the rate axis too. A ratcheting income benefit has a kink along that axis alone, at the rate where
    the annuity's market price passes its guaranteed one.
    """
    payoff, accounts, rates = claim.payoff(market, mesh), mesh.accounts, mesh.rates
    account_widths, rate_widths = cell_widths(accounts), cell_widths(rates)
    points = (
        payoff(accounts + across * account_widths, rates + along * rate_widths)
        for across, along in zip(CELL_POINTS, CROSSED_CELL_POINTS, strict=True)
    )
    return np.asarray(sum(points) / CELL_POINTS.size)

"""One backward solve on one mesh."""

from dataclasses import dataclass

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Flags, Floats, Singles
from riskplatform.numerics.stencils import polynomial_weights
from riskplatform.numerics.timeline import INSTANT, Timeline, among
from riskplatform.surface import Surface, SurrenderRegion
from riskplatform.valuation.pde.adi import Stepper
from riskplatform.valuation.pde.claim import Claim
from riskplatform.valuation.pde.kernels import NEVER, OPTIMAL
from riskplatform.valuation.pde.mesh import Mesh

JUST_BEFORE = 10 * INSTANT


@dataclass(frozen=True)
class Solution:
    today: Floats
    """(quantity, 4): the level, its first and second derivatives by the account, and its slope by the factor."""
    leaves_today: bool
    doubt: float
    """What staying may yet be worth if today's node leaves, but lies beside one that stays."""
    surface: Surface | None
    region: SurrenderRegion | None


def solve(claim: Claim, market: Market, mesh: Mesh, timeline: Timeline | None, keep: bool = False) -> Solution:
    """Solve back from maturity, with exits on the timeline's decision dates, or at any instant without one."""
    return _Sweep(claim, market, mesh, timeline).run(keep)


class _Sweep:
    def __init__(self, claim: Claim, market: Market, mesh: Mesh, timeline: Timeline | None) -> None:
        self.claim, self.market, self.mesh, self.timeline = claim, market, mesh, timeline
        accounts = mesh.accounts
        self.vix = market.vix(mesh.factors)[:, None]
        self.obstructed = timeline is None and claim.maximises
        self.absorbing = timeline is None and claim.barrier is not None
        self.held = accounts >= (claim.barrier or 0) if self.absorbing else np.zeros(accounts.size, dtype=bool)
        exit_node = OPTIMAL if self.obstructed else int(self.held.argmax()) if self.absorbing else NEVER
        self.stepper = Stepper(market, mesh, exit_node)

        self.values = np.empty((claim.n_quantities, mesh.rates.size * mesh.factors.size, accounts.size))
        self.values[:] = _smoothed_payoff(claim, accounts)
        self.push = np.zeros_like(self.values)
        self.cube = self.values.reshape(-1, *mesh.shape)
        self.outputs = claim.outputs(accounts)

    def run(self, keep: bool) -> Solution:
        claim, mesh, timeline, times = self.claim, self.mesh, self.timeline, self.mesh.times
        jumps = among(times, np.sort([*claim.dates, claim.maturity]))
        decides = np.ones(times.size, dtype=bool) if timeline is None else among(times, timeline.decisions)
        kept = np.full(times.size, keep) if timeline is None else among(times, timeline.times) & keep
        slices = np.empty((len(self.outputs), kept.sum(), *mesh.shape), dtype=np.float32)
        slot, region, mixes = np.cumsum(kept) - 1, [], len(self.outputs) < claim.n_quantities
        if keep:
            slices[:, -1] = claim.payoff(mesh.accounts)

        for date in range(times.size - 2, -1, -1):
            start, end = float(times[date]), float(times[date + 1])
            if jumps[date + 1] or not claim.steady:
                flows = claim.flows((start + end) / 2, mesh.accounts, self.vix)
            if jumps[date + 1]:
                self._restart(end)
            exit_value = claim.exit_value(start, mesh.accounts)
            self.stepper.step(self.values, self.push, start, end, flows, exit_value, damped=end == times[-1])
            if kept[date]:
                slices[:, slot[date]] = np.einsum("oq,qrfa->orfa", self.outputs, self.cube) if mixes else self.cube
            if date and decides[date]:
                elapsed = start - times[date - 1] if timeline is None else timeline.since_decision(start)
                if keep:
                    region.append(self._region(start, elapsed))
                self._decide(start, elapsed)

        today, leaves_today, doubt = self._read_today()
        if not keep:
            return Solution(today, leaves_today, doubt, None, None)
        region.append(self._region(0.0, 0.0))
        quantities, factor_today = list(slices), float(self.market.factor_today)
        return Solution(
            today,
            leaves_today,
            doubt,
            Surface(times[kept], mesh.rates, mesh.factors, mesh.accounts, quantities[-1], quantities[0], factor_today),
            SurrenderRegion(
                times[:-1][decides[:-1]],
                mesh.factors,
                mesh.accounts,
                np.array(region[::-1]),
                factor_today,
            ),
        )

    def _restart(self, time: float) -> None:
        """Where the exit value jumps, a holder who may leave at any instant can still have the earlier one."""
        if self.obstructed or self.absorbing:
            exit_value = self.claim.exit_value(time - JUST_BEFORE, self.mesh.accounts)
            np.copyto(self.values, exit_value, where=self.values < exit_value if self.obstructed else self.held)
            self.push[:] = 0

    def _decide(self, time: float, elapsed: float) -> None:
        """Apply a date's exits, unless the step has already enforced them."""
        claim, accounts = self.claim, self.mesh.accounts
        if self.obstructed or self.absorbing or not claim.has_rule:
            return
        if claim.maximises:
            np.maximum(self.cube, claim.exit_value(time, accounts), out=self.cube)
        else:
            share = claim.leaving(time, elapsed, accounts, self.vix, self.cube[0])
            self.cube += share * (claim.exit_value(time, accounts) - self.cube)

    def _region(self, time: float, elapsed: float) -> Singles:
        """A date of `SurrenderRegion.inside`."""
        claim, accounts, centre = self.claim, self.mesh.accounts, self.mesh.rates.size // 2
        staying = self.cube[0, centre]
        gain, rounding = claim.exit_value(time, accounts) - staying, 1e-7 * (accounts + claim.spot)
        if self.obstructed:
            inside = _pasting_edge(gain, self.push[0].reshape(self.mesh.shape)[centre] > 10 * rounding)
        elif claim.maximises:
            inside = gain - rounding
        elif claim.barrier:
            inside = accounts - claim.barrier
        else:
            inside = claim.leaving(time, elapsed, accounts, self.vix, staying[None]) - 0.5
        return np.full(staying.shape, inside, dtype=np.float32)

    def _read_today(self) -> tuple[Floats, bool, float]:
        """Interpolate at today's state, using only accounts on its own side of an exercise boundary."""
        claim, mesh, spot = self.claim, self.mesh, np.array([self.claim.spot])
        by_rate = polynomial_weights(mesh.rates, 0.0)[0]
        by_factor = polynomial_weights(mesh.factors, float(self.market.factor_today))
        line, factor_slope = np.einsum("qrfa,r,df->dqa", self.cube, by_rate, by_factor[:2], optimize=False)

        nearest = int(np.abs(mesh.accounts - claim.spot).argmin())
        gone = self.held
        if self.obstructed:
            gone = (self.push[0] > 0).reshape(mesh.shape)[by_rate.argmax(), by_factor[0].argmax()]
        exits = np.flatnonzero(gone)
        first, last = exits[exits < nearest].max(initial=0), exits[exits >= nearest].min(initial=gone.size - 1) + 1
        by_account = polynomial_weights(mesh.accounts, claim.spot, int(first), int(last))
        staying = self.outputs @ np.column_stack([line @ by_account.T, factor_slope @ by_account[0]])

        if self.absorbing:
            share = float(claim.spot >= (claim.barrier or 0))
        elif self.obstructed:
            share = float(gone[nearest])
        else:
            vix = self.market.vix(self.market.factor_today).reshape(1, 1)
            share = claim.leaving(0.0, 0.0, spot, vix, staying[:1, :1, None]).item() if claim.has_rule else 0.0
        exit_line = claim.exit_value(0.0, mesh.accounts)
        leaving = np.append(polynomial_weights(mesh.accounts, claim.spot) @ exit_line, 0.0)
        leaving[0] = claim.exit_value(0.0, spot)[0]
        doubt = 0.0
        if self.obstructed and share:  # the true boundary may lie on either side of today's account
            beside = [node for node in (nearest - 1, nearest + 1) if 0 <= node < gone.size and not gone[node]]
            doubt = float(np.abs((self.outputs @ line - exit_line)[:, beside]).max(initial=0.0))
        return (1 - share) * staying + share * leaving, share == 1, doubt


def _pasting_edge(gain: Floats, leaves: Flags) -> Floats:
    """By smooth pasting, the root of what staying is worth falls linearly to zero at the edge. Continue that line
    to the first node inside."""
    outside = -np.sqrt(np.maximum(-gain, 0.0))
    padded = np.pad(outside, ((0, 0), (2, 2)))
    left, right = padded[:, 1:-3], padded[:, 3:-1]
    continued = np.where(left < right, 2 * left - padded[:, :-4], 2 * right - padded[:, 4:])
    return np.where(leaves, np.maximum(continued, 1e-9), np.minimum(outside, -1e-9))


def _smoothed_payoff(claim: Claim, accounts: Floats) -> Floats:
    """The payoff averaged over each node's cell, which restores second order wherever the kink lies."""
    widths = np.gradient(accounts)
    widths[[0, -1]] = 0
    offsets = (np.arange(32)[:, None] + 0.5) / 32 - 0.5
    average: Floats = claim.payoff(accounts + offsets * widths).mean(axis=0)
    return average

"""Solves a batch for the surfaces that a block's projection reads."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.policy_batch import PolicyBatch
from riskplatform.markets.monthly import MONTHS
from riskplatform.numerics.arrays import Flags, Floats, Integers, Singles, aligned
from riskplatform.numerics.compiler import kernel
from riskplatform.numerics.stencils import LEAST_CELL_RATIO
from riskplatform.surface.factor_blend import WIDTH
from riskplatform.surface.monthly import (
    BY_ACCOUNT,
    BY_DURATION,
    BY_FACTOR,
    BY_FEE,
    BY_RATE,
    BY_VOLATILITY,
    LEVEL,
    MonthlySurface,
    MonthlySurfaces,
)
from riskplatform.valuation.monthly import kernels
from riskplatform.valuation.monthly.calendar import Calendar, even_dates
from riskplatform.valuation.monthly.columns import EXCESS, LEVELS, LIABILITY, Columns
from riskplatform.valuation.monthly.mesh import Grid, account_axis
from riskplatform.valuation.monthly.mix import mix_causes
from riskplatform.valuation.monthly.state_grid import StateGrid
from riskplatform.valuation.monthly.sweep import MonthlySweep, Recorder

SURFACE_LEVEL = 1
"""The level of the grid whose surfaces a projection reads. On the factors' nodes it is one less, which does as well
because those surfaces are read cubically."""
SLOPE_POINTS = 5
"""Such a surface's slope by the account is differenced over so many nodes, so that it is as good as the cubic."""
STOPS_IN_A_MONTH = (0.999,)
STOPS_BEFORE_A_KINK = (0.4, 0.7, 0.9, 0.999)
"""For reading between months, surfaces are also kept when these shares of a month have passed."""


class Reach(NamedTuple):
    """The surfaces that are to be read. They are solved to the policies' ends, but only these are kept."""

    months: int = MONTHS
    """Up to this many whole months from today, and in the month that follows."""
    between_months: bool = False
    liability: bool = True
    """Whether the net liability is read. If not, the surfaces serve only the policyholder's own decisions."""


WHOLE_MONTHS = Reach()


def solve_surfaces(
    batch: PolicyBatch, basis: Basis, behaviour: Behaviour, any_balance: bool, reach: Reach = WHOLE_MONTHS
) -> MonthlySurfaces:
    """Solve a batch for its surfaces. With `any_balance`, they also serve policies that withdraw otherwise."""
    stops = _stops_between_months(batch, reach) if reach.between_months else None
    calendar = Calendar.of(batch, even_dates(batch, 1), stops)
    grid = Grid(_level(basis), basis.surface_nodes, calendar)
    sweep = MonthlySweep(batch, basis, behaviour, grid, _columns(basis, behaviour, reach), any_balance)
    keeper = _SurfaceKeeper(sweep, reach)
    sweep.run(keeper)
    return keeper.surfaces


def surface_bytes(
    batch: PolicyBatch, basis: Basis, behaviour: Behaviour, any_balance: bool, reach: Reach = WHOLE_MONTHS
) -> int:
    """Return about how much memory `solve_surfaces` would keep."""
    level = _level(basis)
    n_accounts = account_axis(level, bool(batch.withdrawals), batch.base).nodes.size
    states = StateGrid(batch, basis, behaviour.once_in_force(), level, any_balance)
    n_nodes = len(basis.surface_nodes)
    of_liability, of_excess = (WIDTH * n_nodes, BY_VOLATILITY * n_nodes) if basis.has_factors else (4, 4)
    months = np.arange(batch.first, batch.last)
    n_layers = np.array([states.layers(month).size for month in months.tolist()])
    n_policies = _is_read(batch, reach, months[:, None]).sum(axis=1)
    if not basis.has_factors:
        n_policies = len(batch) * (n_policies > 0)
    stops = _stops_between_months(batch, reach) if reach.between_months else np.zeros(0)
    n_dates = 1 + np.bincount(stops.astype(np.int64) - batch.first, minlength=months.size)
    numbers_a_node = reach.liability * n_dates * of_liability + behaviour.reads_continuation * of_excess
    return int(4 * n_accounts * (numbers_a_node * n_layers * n_policies).sum())


def _columns(basis: Basis, behaviour: Behaviour, reach: Reach) -> Columns:
    weighs_excess = behaviour.reads_continuation and not behaviour.weighs_liability
    if not reach.liability:
        return Columns(unread=LIABILITY if weighs_excess else EXCESS)
    return Columns.of(mix_causes(basis.market), unread=None if weighs_excess else EXCESS)


def _is_read(batch: PolicyBatch, reach: Reach, month: int | Integers) -> Flags:
    """Return which policies may be read in a month since issue, or before the next."""
    return (batch.starts <= month) & (month < batch.ends) & (month <= batch.starts + reach.months)


def _level(basis: Basis) -> int:
    return SURFACE_LEVEL - basis.has_factors


def _stops_between_months(batch: PolicyBatch, reach: Reach) -> Floats:
    kinks = batch.steps | set(batch.ends.tolist())
    months = range(batch.first, min(batch.last, int(batch.starts.max()) + reach.months + 1))
    return np.array(
        [m + share for m in months for share in (STOPS_BEFORE_A_KINK if m + 1 in kinks else STOPS_IN_A_MONTH)]
    )


class _SurfaceKeeper(Recorder):
    def __init__(self, sweep: MonthlySweep, reach: Reach) -> None:
        self._sweep = sweep
        self._reach = reach
        self.surfaces = MonthlySurfaces()

    def staying(self, period: int, values: Floats) -> None:
        whole, share = divmod(float(self._sweep.grid.calendar.dates[period]), 1)
        month = int(whole)
        if not self._rows(month).size:
            return
        if share:
            liability = self._surface(month, period, values[LIABILITY], values[LEVELS:])
            self.surfaces.within.setdefault(month, {})[share] = liability
            return
        if self._reach.liability:
            self.surfaces.liability[month] = self._surface(month, period, values[LIABILITY], values[LEVELS:])
        if self._sweep.rule.reads_continuation:
            self.surfaces.staying[month] = self._surface(month, period, values[self._sweep.weighed], values[:0])

    def deciding(self, month: int, values: Floats) -> None:
        if self._sweep.rule.reads_continuation and self._rows(month).size:
            period = self._sweep.grid.calendar.period_starting(month)
            self.surfaces.deciding[month] = self._surface(month, period, values[self._sweep.weighed], values[:0])

    def _rows(self, month: int) -> Integers:
        return _is_read(self._sweep.batch, self._reach, month).nonzero()[0]

    def _surface(self, month: int, period: int, level: Floats, by_mix: Floats) -> MonthlySurface:
        """`by_mix` has the level's slopes by the mix's variance, fee and perhaps duration, or is empty."""
        sweep = self._sweep
        nodes = sweep.grid.nodes
        n_layers, n_accounts, n_policies, _ = level.shape
        frames = sweep.stepper.periods.opening_frames[period]
        slots = np.arange(n_policies)
        if len(nodes) == 1:
            kept = np.empty((n_policies, n_layers, n_accounts, BY_DURATION), dtype=np.float32)
            kernels.keep(level[..., 0], by_mix[..., 0], sweep.stencils.slope, sweep.stepper.volatilities, kept)
        else:
            rows = self._rows(month)
            slots = np.searchsorted(rows, slots)
            kept = self._on_factors(rows, level, by_mix, frames)
        return MonthlySurface(kept, slots, sweep.cubic, frames, sweep.states.layers(month), nodes)

    def _on_factors(self, rows: Integers, level: Floats, by_mix: Floats, frames: Floats) -> Singles:
        nodes = self._sweep.grid.nodes
        level = level[:, :, rows]
        n_layers, n_accounts, _, n_nodes = level.shape
        kept = aligned((rows.size, n_layers, n_accounts, n_nodes, WIDTH if len(by_mix) else BY_VOLATILITY), np.float32)
        by_axis = self._account_slopes.astype(level.dtype) @ level.reshape(n_layers, n_accounts, -1)
        by_factors = level[:0, :, :]
        if len(by_mix):
            matrices = np.hstack([nodes.by_factor.T, nodes.by_rate.T]).astype(level.dtype)
            by_factors = (level.reshape(-1, n_nodes) @ matrices).reshape(*level.shape[:3], 2 * n_nodes)
        slopes = _Slopes(by_axis.reshape(level.shape), np.ascontiguousarray(by_factors), by_mix)
        _lay_out(rows, np.ascontiguousarray(level), slopes, frames, self._sweep.stepper.volatilities, kept)
        return kept

    @cached_property
    def _account_slopes(self) -> Floats:
        """The matrix that takes levels to their slopes along the axis. An empty account that stands apart has none."""
        nodes = self._sweep.stencils.nodes
        first = 1 if nodes[1] < LEAST_CELL_RATIO * (nodes[2] - nodes[1]) else 0
        slopes = np.zeros((nodes.size, nodes.size))
        for node in range(first, nodes.size):
            start = min(max(node - SLOPE_POINTS // 2, first), nodes.size - SLOPE_POINTS)
            near = slice(start, start + SLOPE_POINTS)
            span = np.ptp(nodes[near])
            slopes[node, near] = np.linalg.inv(np.vander((nodes[near] - nodes[node]) / span, increasing=True))[1] / span
        return slopes


class _Slopes(NamedTuple):
    """A level's slopes. Each has the axes (balance, account, policy, node)."""

    by_axis: Floats
    by_factors: Floats
    """Its nodes are those of the slope by the variance, and then those of the slope by the rate."""
    by_mix: Floats
    """It has a first axis for the mix's variance, fee and perhaps duration, and has all the batch's policies."""


@kernel
def _lay_out(
    rows: Integers, level: Floats, slopes: _Slopes, frames: Floats, volatilities: Floats, out: Singles
) -> None:
    """Put the columns of the policies in `rows` side by side, as a `MonthlySurface` holds them."""
    n_layers, n_accounts, _, n_nodes = level.shape
    by_mix = slopes.by_mix
    for slot, policy in enumerate(rows):
        per_account = 1 / frames[policy]
        variance_by_volatility = 2 * volatilities[policy]
        for layer in range(n_layers):
            for account in range(n_accounts):
                kept = out[slot, layer, account]
                for node in range(n_nodes):
                    kept[node, LEVEL] = level[layer, account, slot, node]
                    kept[node, BY_ACCOUNT] = per_account * slopes.by_axis[layer, account, slot, node]
                for node in range(n_nodes if len(by_mix) else 0):
                    kept[node, BY_VOLATILITY] = variance_by_volatility * by_mix[0, layer, account, policy, node]
                    kept[node, BY_FEE] = by_mix[1, layer, account, policy, node]
                    kept[node, BY_DURATION] = by_mix[2, layer, account, policy, node] if len(by_mix) > 2 else 0.0
                    kept[node, BY_FACTOR] = slopes.by_factors[layer, account, slot, node]
                    kept[node, BY_RATE] = slopes.by_factors[layer, account, slot, n_nodes + node]
                    kept[node, WIDTH - 1] = 0.0

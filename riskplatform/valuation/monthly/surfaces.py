"""Solves a batch for the surfaces that a block's projection reads."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce.basis import Basis, SurfaceDetail
from riskplatform.inforce.policy_batch import PolicyBatch
from riskplatform.markets.monthly import MONTHS
from riskplatform.numerics.arrays import Flags, Floats, Integers, Singles
from riskplatform.surface.factor_blend import WIDTH
from riskplatform.surface.monthly import (
    BY_DURATION,
    BY_VOLATILITY,
    MonthlySurface,
    MonthlySurfaces,
)
from riskplatform.valuation.monthly import keeping, kernels
from riskplatform.valuation.monthly.calendar import Calendar, even_dates
from riskplatform.valuation.monthly.columns import EXCESS, LEVELS, LIABILITY, Columns
from riskplatform.valuation.monthly.mesh import Grid, account_axis
from riskplatform.valuation.monthly.mix import mix_causes
from riskplatform.valuation.monthly.state_grid import StateGrid
from riskplatform.valuation.monthly.sweep import MonthlySweep, Recorder

SURFACE_LEVEL = 1
"""The level of the grid whose surfaces a projection reads. On the factors' nodes it is one less, which does as well
because those surfaces are read cubically."""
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
    grid = Grid(_level(basis, reach), basis.surface_nodes(behaviour.reads_continuation), calendar)
    sweep = MonthlySweep(batch, basis, behaviour, grid, _columns(basis, behaviour, reach), any_balance)
    keeper = _SurfaceKeeper(sweep, reach)
    sweep.run(keeper)
    return keeper.surfaces


def surface_bytes(
    batch: PolicyBatch, basis: Basis, behaviour: Behaviour, any_balance: bool, reach: Reach = WHOLE_MONTHS
) -> int:
    """Return about how much memory `solve_surfaces` would keep."""
    level = _level(basis, reach)
    n_accounts = account_axis(level, bool(batch.withdrawals), batch.base).nodes.size
    states = StateGrid(batch, basis, behaviour.once_in_force(), level, any_balance)
    n_nodes = len(basis.surface_nodes(behaviour.reads_continuation))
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


def _level(basis: Basis, reach: Reach) -> int:
    if not basis.has_factors:
        return SURFACE_LEVEL
    return SURFACE_LEVEL - (2 if basis.surface_detail is SurfaceDetail.LEAST and not reach.liability else 1)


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
        sweep = self._sweep
        if not len(by_mix):
            return keeping.levels_alone(rows, level, self._differences, frames)
        return keeping.with_slopes(rows, level, by_mix, self._differences, frames, sweep.stepper.volatilities)

    @cached_property
    def _differences(self) -> keeping.Differences:
        return keeping.Differences.of(self._sweep.stencils.nodes, self._sweep.grid.nodes, self._sweep.stepper.precision)

"""The grid and the values of one backward solve.

Values are shaped (column, layer, account, policy, node). A layer is a balance and any other states, and a node is a
variance and a short rate. What a rule is shown broadcasts against the last four of those axes.
"""

import math

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.policy_batch import PolicyBatch
from riskplatform.numerics.arrays import Floats
from riskplatform.surface.axes import cubic_axis
from riskplatform.valuation.monthly.columns import EXCESS, LIABILITY, Columns
from riskplatform.valuation.monthly.mesh import Grid, account_axis
from riskplatform.valuation.monthly.state_grid import StateGrid
from riskplatform.valuation.monthly.stepper import MonthlyStepper


class Layout:
    """A batch on one grid. With `any_balance`, the values also serve policies that withdraw otherwise."""

    def __init__(
        self,
        batch: PolicyBatch,
        basis: Basis,
        behaviour: Behaviour,
        grid: Grid,
        columns: Columns,
        any_balance: bool = False,
    ) -> None:
        self.batch = batch
        self.basis = basis
        self.rule = behaviour.once_in_force()
        self.grid = grid
        self.columns = columns
        self.exits = batch.contract.surrender.allowed and not self.rule.stays
        self.weighed = LIABILITY if self.rule.weighs_liability else EXCESS
        """The column that the rule reads as its continuation."""

        self.stencils = account_axis(grid.level, bool(batch.contract.withdrawal_terms), batch.base)
        self.cubic = cubic_axis(self.stencils.nodes)
        self.states = StateGrid(batch, basis, self.rule, grid.level, any_balance)
        self.stepper = MonthlyStepper(batch, basis, grid, self.stencils, columns, self.exits)
        self.accounts = self.stencils.nodes[:, None, None]
        self.vix = basis.market.vix(grid.nodes.factors if basis.market.factor else np.zeros(()))

        n_layers = self.states.layers(batch.last - 1).size
        shape = len(columns), n_layers, self.accounts.size, len(batch), len(grid.nodes)
        self.values: Floats = np.zeros(shape, dtype=self.stepper.precision)
        self.n_live = len(columns)
        """The columns after so many are still zero."""

    def accounts_before_events(self, month: int) -> Floats:
        """Return the accounts (account, policy, 1) that the axis stands for, just before a month's events."""
        period_before = self.grid.calendar.period_starting(month) - 1
        return np.asarray(self.accounts * self.stepper.periods.closing_frames[period_before, :, None])

    def for_kernel(self, figures: Floats) -> Floats:
        """Return figures that broadcast against a column of the values, in the values' precision.

        The result is shaped (layer, account, lane). It has one layer if the figures are the same on all, and has the
        policies in place of the lanes if they are the same on every node.
        """
        n_layers, _, _, n_nodes = (1,) * (4 - figures.ndim) + figures.shape
        shape = n_layers, *self.values.shape[2:4], n_nodes
        return filled(figures, shape, self.stepper.precision).reshape(*shape[:2], -1)


def by_lane(values: Floats) -> Floats:
    """Return a view with the policies and the nodes as one axis."""
    return values.reshape(*values.shape[:3], -1)


def filled(array: Floats | float, shape: tuple[int, ...], precision: type = np.float64) -> Floats:
    """Return a contiguous array of this shape, as a kernel needs."""
    if isinstance(array, np.ndarray) and array.size == math.prod(shape) and array.flags.carray:
        return array.reshape(shape).astype(precision, copy=False)
    whole: Floats = np.empty(shape, dtype=precision)
    whole[...] = array
    return whole

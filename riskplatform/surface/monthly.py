"""The surfaces of a batch of policies in one month, and their lookup."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from riskplatform.contracts import WithdrawalDate
from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.numerics.compiler import kernel
from riskplatform.surface.axes import Axis, Places, cubic_axis
from riskplatform.surface.continuation import ContinuationValue

LEVEL = 0
"""The column of a quantity. Its slopes follow: by the account, and by the volatility and the fee of the funds."""


class MonthlySurface(NamedTuple):
    """One quantity and its slopes for each policy of a batch, in one month."""

    values: Singles
    """Shaped (policy, balance, account, 4)."""
    axis: Axis
    frames: Floats
    """Each policy's accounts are the axis times its own frame."""
    tops: Floats
    spacing: float
    """Each policy's balances fall from its top by this much at a time, and the last is zero."""

    def read(self, rows: Integers, accounts: Floats, balances: Floats) -> Floats:
        """Return the columns, shaped (row, 4, path), for the policies in `rows` at points shaped (row, path)."""
        out = np.empty((rows.size, 4, accounts.shape[1]))
        _read(self, rows, accounts, balances, out)
        return out

    def best_withdrawals(self, rows: Integers, date: WithdrawalDate, accounts: Floats, balances: Floats) -> Floats:
        """Return the best amounts and their values, shaped (2, row, path), if the surface is that just after them."""
        best = np.empty((2, *accounts.shape))
        for at, row in enumerate(rows.tolist()):
            values = self.values[row, :, :, LEVEL]
            nodes = np.maximum(self.tops[row] - self.spacing * np.arange(len(values)), 0.0)
            best[:, at] = best_withdrawal(date, values, nodes, self.axis.nodes, accounts[at], balances[at])
        return best


@dataclass
class MonthlySurfaces:
    """A batch's surfaces by month since issue, after that month's fees and withdrawal."""

    liability: dict[int, MonthlySurface] = field(default_factory=dict)
    """The net liability of a policy that does not surrender then."""
    staying: dict[int, MonthlySurface] = field(default_factory=dict)
    """The value less the account of such a policy, if the rule reads it."""
    deciding: dict[int, MonthlySurface] = field(default_factory=dict)
    """The same on withdrawal dates, with the choice to surrender still ahead."""


def best_withdrawal(
    date: WithdrawalDate,
    values: Floats | Singles,
    balance_nodes: Floats,
    account_nodes: Floats,
    accounts: Floats,
    balances: Floats,
) -> Floats:
    """Search one policy's dollar-for-dollar withdrawals, as the general solver does.

    Parameters
    ----------
    date
        The withdrawal date.
    values
        The policyholder's value less the account just after the withdrawal, shaped (balance, account).
    balance_nodes, account_nodes
        The nodes of those two axes. Four or more of the balances must differ, and one must be zero.
    accounts, balances
        The points at which to choose.

    Returns
    -------
    The best amounts and their values, shaped (2, point).
    """
    ascending, layers = np.unique(balance_nodes, return_index=True)
    table = np.ascontiguousarray(values[layers][:, None, None], dtype=float)
    outlook = ContinuationValue(table, cubic_axis(ascending), cubic_axis(account_nodes))
    places = Places.on_nodes(np.zeros((2, accounts.size), dtype=np.int64))
    return outlook.best(places, np.array(accounts), np.array(balances), date)


@kernel
def _read(surface: MonthlySurface, rows: Integers, accounts: Floats, balances: Floats, out: Floats) -> None:
    """Interpolate linearly, but for a quadratic term in the level that the nodes' slopes give.

    Beyond the last account the level is linear. Unsigned indices skip numba's wraparound.
    """
    axis = surface.axis
    nodes = axis.nodes
    last_cell = nodes.size - 2
    n_layers = surface.values.shape[1]
    for at in range(rows.size):
        values = surface.values[rows[at]]
        scale = 1 / surface.frames[rows[at]]
        top = surface.tops[rows[at]]
        for path in range(accounts.shape[1]):
            account = accounts[at, path] * scale
            inside = min(account, nodes[last_cell + 1]) if account > 0 else 0.0
            cell = np.uint64(axis.guide[np.uint64(inside / (inside + axis.bend) * (axis.guide.size - 1))])
            while cell < last_cell and inside > nodes[cell + np.uint64(1)]:
                cell += np.uint64(1)
            after = cell + np.uint64(1)
            offset = inside - nodes[cell]
            across = offset * axis.inverse_gaps[cell]

            layer = np.uint64(0)
            down = 0.0
            if n_layers > 1:
                fallen = max(top - balances[at, path], 0.0)
                layer = np.uint64(min(int(fallen / surface.spacing), n_layers - 2))
                gap = min(top - layer * surface.spacing, surface.spacing)
                down = min((fallen - layer * surface.spacing) / max(gap, 1e-12), 1.0)

            level = slope = by_volatility = by_fee = 0.0
            for side in range(2 if n_layers > 1 else 1):
                weight = down if side else 1 - down
                row = layer + np.uint64(side)
                left = weight * (1 - across)
                right = weight * across
                level += left * (values[row, cell, 0] + offset / 2 * (values[row, cell, 1] - values[row, after, 1]))
                level += right * values[row, after, 0]
                slope += left * values[row, cell, 1] + right * values[row, after, 1]
                by_volatility += left * values[row, cell, 2] + right * values[row, after, 2]
                by_fee += left * values[row, cell, 3] + right * values[row, after, 3]
            out[at, 0, path] = level + slope * (account - inside)
            out[at, 1, path] = slope * scale
            out[at, 2, path] = by_volatility
            out[at, 3, path] = by_fee

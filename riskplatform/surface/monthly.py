"""The surfaces of a batch of policies on one month, and their lookup."""

from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.numerics.compiler import kernel
from riskplatform.surface.axes import Axis

LEVEL = 0
"""The column of a quantity. Its slopes follow: by the account, and by the volatility and the fee of the funds."""


class Sheet(NamedTuple):
    """Each policy's accounts are the axis times its own frame. Its balances fall from its top by the spacing, and
    the last is zero."""

    values: Singles
    """(policy, balance, account, 4)"""
    axis: Axis
    frames: Floats
    tops: Floats
    spacing: float

    def read(self, rows: Integers, accounts: Floats, balances: Floats) -> Floats:
        """(row, 4, path), at points (row, path) for the policies in `rows`."""
        out = np.empty((rows.size, 4, accounts.shape[1]))
        _read(self, rows, accounts, balances, out)
        return out


@kernel
def _read(sheet: Sheet, rows: Integers, accounts: Floats, balances: Floats, out: Floats) -> None:
    """Linear between nodes, but for a quadratic term in the level that their slopes give. Linear beyond the last."""
    nodes, guide, bend, inverse_gaps = sheet.axis.nodes, sheet.axis.guide, sheet.axis.bend, sheet.axis.inverse_gaps
    last, n_layers = nodes.size - 2, sheet.values.shape[1]
    for at in range(rows.size):
        values, scale, top = sheet.values[rows[at]], 1 / sheet.frames[rows[at]], sheet.tops[rows[at]]
        for path in range(accounts.shape[1]):
            whole = accounts[at, path] * scale
            x = min(whole, nodes[last + 1]) if whole > 0 else 0.0
            cell = np.uint64(guide[np.uint64(x / (x + bend) * (guide.size - 1))])
            while cell < last and x > nodes[cell + np.uint64(1)]:
                cell += np.uint64(1)
            after, offset = cell + np.uint64(1), x - nodes[cell]
            right = offset * inverse_gaps[cell]
            layer, lower = np.uint64(0), 0.0
            if n_layers > 1:
                fallen = max(top - balances[at, path], 0.0)
                layer = np.uint64(min(int(fallen / sheet.spacing), n_layers - 2))
                high = top - layer * sheet.spacing
                lower = min((fallen - layer * sheet.spacing) / max(min(high, sheet.spacing), 1e-12), 1.0)
            level = slope = by_volatility = by_fee = 0.0
            for side in range(2 if n_layers > 1 else 1):
                weight, row = lower if side else 1 - lower, layer + np.uint64(side)
                a, b = weight * (1 - right), weight * right
                level += a * (values[row, cell, 0] + offset / 2 * (values[row, cell, 1] - values[row, after, 1]))
                level += b * values[row, after, 0]
                slope += a * values[row, cell, 1] + b * values[row, after, 1]
                by_volatility += a * values[row, cell, 2] + b * values[row, after, 2]
                by_fee += a * values[row, cell, 3] + b * values[row, after, 3]
            out[at, 0, path], out[at, 1, path] = level + slope * (whole - x), slope * scale
            out[at, 2, path], out[at, 3, path] = by_volatility, by_fee

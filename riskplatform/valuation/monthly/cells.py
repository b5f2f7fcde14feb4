"""Corrections for a kink or a jump that falls between two accounts.

Without them a grid's error depends on where in its cell the kink lies, and two grids can agree by luck.
"""

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.valuation.monthly.columns import LEVELS
from riskplatform.valuation.monthly.kernels import add_to_lanes


def share_of_cell_with(gain: Floats) -> Floats:
    """Return the share of each node's cell in which a `gain` (balance, account, policy, node) is positive.

    The net liability jumps where a decision flips, unless the holder maximises that very quantity. Averaging over the
    cell makes it converge at second order, and move smoothly with the market.
    """
    by_lane = np.ascontiguousarray(gain, dtype=float).reshape(*gain.shape[:2], -1)
    shares = np.empty_like(by_lane)
    _shares_of_cells(by_lane, shares)
    return shares.reshape(gain.shape)


def share_of_cell_below(values: Floats, limits: Floats) -> Floats:
    """Return the share of each node's cell in which `values` are below `limits`, in the values' precision.

    The values are shaped (balance, account, policy, node), and the limits (balance or 1, account, policy).
    """
    gains = -values.reshape(*values.shape[:2], -1)
    shares = np.empty_like(gains)
    add_to_lanes(gains, limits, np.empty_like(gains[0, 0]))
    _shares_of_cells(gains, shares)
    return shares.reshape(values.shape)


@kernel
def _shares_of_cells(gains: Floats, shares: Floats) -> None:
    """The gain is linear between nodes. An empty account stands for itself alone."""
    n_layers, n_nodes, n_lanes = gains.shape
    for layer in range(n_layers):
        for node in range(n_nodes):
            here = gains[layer, node]
            left = gains[layer, max(node - 1, 0)]
            right = gains[layer, min(node + 1, n_nodes - 1) if node else 0]
            share = shares[layer, node]
            for lane in range(n_lanes):
                beyond_cuts = _beyond_cut(here[lane], left[lane]) + _beyond_cut(here[lane], right[lane])
                share[lane] = 1 - beyond_cuts if here[lane] > 0 else beyond_cuts


@inlined
def _beyond_cut(here: float, neighbour: float) -> float:
    """Return the share of a node's cell, towards a neighbour, in which the gain has changed its sign."""
    return max(0.5 - here / (here - neighbour), 0.0) if (here > 0) != (neighbour > 0) else 0.0


@kernel
def correct_step_kink(values: Floats, accounts: Floats, growth: Floats) -> None:
    """Correct values (column, balance, account, policy, node) for the kink where a base starts to follow the account.

    The `accounts` are shaped (account, policy), and the base's `growth` on them (layer or 1, account, policy). The
    diffusion that follows sums the values over the nodes, as the trapezoidal rule does. By the Euler–Maclaurin formula,
    a jump J in the slope at the share θ of a cell of width h makes that sum too low by J h² (θ² − θ + 1/6) ÷ 2. So that
    is added around the kink.
    """
    n_columns, n_layers, n_accounts, n_policies, n_nodes = values.shape
    funded = n_accounts // 4  # this account is too small to ratchet, and large enough to earn a roll-up
    for policy in range(n_policies):
        account = accounts[:, policy]
        for layer in range(n_layers):
            if layer < len(growth):
                grown = growth[layer, :, policy]
                above = funded
                while above < n_accounts and not grown[above] > grown[funded] * (1 + 1e-12):
                    above += 1
            if not funded + 1 < above < n_accounts - 1:
                continue
            below = above - 1
            gap_below = account[below] - account[below - 1]
            gap = account[above] - account[below]
            gap_above = account[above + 1] - account[above]
            growth_slope = max(grown[above + 1] - grown[above], 1e-12) / gap_above
            share = min(max(1 - (grown[above] - grown[funded]) / (growth_slope * gap), 0.0), 1.0)
            per_jump = gap * (share**2 - share + 1 / 6) / 2
            for column in range(n_columns):
                for node in range(n_nodes):
                    value = values[column, layer, :, policy, node]
                    jump = (value[above + 1] - value[above]) / gap_above - (value[below] - value[below - 1]) / gap_below
                    value[below] += (1 - share) * jump * per_jump
                    value[above] += share * jump * per_jump


def average_jump(values: Floats, accounts: Floats, emptied: Floats, fee: Floats) -> None:
    """Average values (column, layer, account, policy, node) over the cell in which a `fee` just empties the account.

    The accounts are shaped (account, policy, 1), and those up to `emptied` are emptied. The first is zero and the
    second is tiny, but its values have been found just above `emptied`. Here they are put right.
    """
    empty = values[:, :, :1]
    jump = empty - values[:, :, 1:2]
    jump[:LEVELS] -= fee.astype(values.dtype)  # the values also fall by the fee that so large an account pays
    has_fee = fee > 0
    values[:, :, 1:2] = np.where(has_fee, empty, values[:, :, 1:2])

    n_near = 2 + int((accounts[2:] < 2 * emptied).sum(axis=0).max()) + 1
    near = accounts[1 : n_near + 1]
    edges = np.concatenate([np.zeros_like(near[:1]), (near[1:] + near[:-1]) / 2])
    share_emptied = np.clip((emptied - edges[:-1]) / np.diff(edges, axis=0), 0, 1)
    values[:, :, 1:n_near] += jump * ((share_emptied - (near[:-1] <= emptied)) * has_fee).astype(values.dtype)

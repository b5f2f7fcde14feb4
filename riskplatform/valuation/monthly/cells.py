"""Corrections for a kink or a jump that falls between two accounts.

Without them a grid's error depends on where in its cell the kink lies, and two grids can agree by luck.
"""

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.valuation.monthly.columns import LEVELS


def share_of_cell_with(gain: Floats) -> Floats:
    """Return the share of each node's cell in which a `gain` (balance, account, policy, node) is positive.

    The net liability jumps where a decision flips, unless the holder maximises that very quantity. Averaging over the
    cell makes it converge at second order, and move smoothly with the market.
    """
    by_lane = np.ascontiguousarray(gain, dtype=float).reshape(*gain.shape[:2], -1)
    shares = np.empty_like(by_lane)
    _shares_of_cells(by_lane, shares)
    return shares.reshape(gain.shape)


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


def correct_step_kink(values: Floats, accounts: Floats, growth: Floats) -> None:
    """Correct values (column, balance, account, policy, node) for the kink where a base starts to follow the account.

    The `accounts` are shaped (account, policy), and the base's `growth` on them (layer, account, policy). The diffusion
    that follows sums the values over the nodes, as the trapezoidal rule does. By the Euler–Maclaurin formula, a jump J
    in the slope at the share θ of a cell of width h makes that sum too low by J h² (θ² − θ + 1/6) ÷ 2. So that is added
    around the kink.
    """
    growth = np.broadcast_to(growth, values.shape[1:4])
    funded = len(accounts) // 4  # this account is too small to ratchet, and large enough to earn a roll-up
    first_above = funded + (growth[:, funded:] > growth[:, funded, None] * (1 + 1e-12)).argmax(axis=1)
    layers, policies = np.nonzero((first_above > funded + 1) & (first_above < len(accounts) - 1))
    around = first_above[layers, policies] + np.arange(-2, 2)[:, None]
    gaps = np.diff(accounts[around, policies], axis=0)
    rises = growth[layers, around[2:], policies] - growth[layers, funded, policies]
    share = np.clip(1 - rises[0] / np.maximum(rises[1] - rises[0], 1e-12) * gaps[2] / gaps[1], 0, 1)[:, None]

    slopes = np.diff(values[:, layers, around, policies], axis=1) / gaps[..., None]
    missing = (slopes[:, 2] - slopes[:, 0]) * (gaps[1, :, None] * (share**2 - share + 1 / 6) / 2)
    values[:, layers, around[1], policies] += (1 - share) * missing
    values[:, layers, around[2], policies] += share * missing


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

"""Laying out the values of a solve on the factors' nodes as a `MonthlySurface` holds them, with their slopes."""

from typing import NamedTuple, Self

import numpy as np

from riskplatform.markets.factor_nodes import FactorNodes
from riskplatform.numerics.arrays import Floats, Integers, Singles, aligned
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.lanes import load_short, padded, short_tiles, store_short
from riskplatform.numerics.stencils import LEAST_CELL_RATIO
from riskplatform.surface.factor_blend import WIDTH
from riskplatform.surface.monthly import BY_ACCOUNT, BY_DURATION, BY_FACTOR, BY_FEE, BY_RATE, BY_VOLATILITY, LEVEL
from riskplatform.valuation.monthly.factor_kernels import times_matrix

SLOPE_POINTS = 5
"""The slope by the account is differenced over so many nodes, so that it is as good as the cubic that reads it."""


class Differences(NamedTuple):
    """What gives the slopes of one policy's level on one layer, which is shaped (account, node)."""

    starts: Integers
    weights: Floats
    """By account, the first of its `SLOPE_POINTS`, and the weights on them."""
    matrices: Floats
    """They multiply from the right, and give the level itself, its slope by the variance and its slope by the rate."""
    work: Floats
    """Room for those three and for the slope along the accounts. It and the matrices are `padded`."""

    @classmethod
    def of(cls, accounts: Floats, nodes: FactorNodes, precision: type) -> Self:
        """An empty account that stands apart has no slope."""
        first = 1 if accounts[1] < LEAST_CELL_RATIO * (accounts[2] - accounts[1]) else 0
        starts = (np.arange(accounts.size) - SLOPE_POINTS // 2).clip(first, accounts.size - SLOPE_POINTS)
        offsets = accounts[starts[:, None] + np.arange(SLOPE_POINTS)] - accounts[:, None]
        spans = np.ptp(offsets, axis=1, keepdims=True)
        weights = np.linalg.inv((offsets / spans)[..., None] ** np.arange(SLOPE_POINTS))[:, 1] / spans
        weights[:first] = 0.0
        matrices = padded(np.array([np.eye(len(nodes)), nodes.by_factor.T, nodes.by_rate.T]), precision)
        work = padded(np.zeros((4, accounts.size, len(nodes))), precision)
        return cls(starts, weights.astype(precision, order="C"), matrices, work)


def levels_alone(rows: Integers, level: Floats, differences: Differences, frames: Floats) -> Singles:
    """Return the table of the policies in `rows`, with only their `level` and its slope by the account."""
    n_layers, n_accounts, _, n_nodes = level.shape
    shape = rows.size, n_layers, n_nodes, n_accounts, 2
    with_spare = np.zeros(np.prod(shape) + WIDTH, dtype=np.float32)  # a lookup reads beyond the last account
    table = with_spare[:-WIDTH].reshape(shape)
    _fill_levels(rows, level, differences, frames, table)
    return table


def with_slopes(
    rows: Integers, level: Floats, by_mix: Floats, differences: Differences, frames: Floats, volatilities: Floats
) -> Singles:
    """Return the table with all the columns. `by_mix` has the slopes by the variance, the fee and any duration."""
    n_layers, n_accounts, _, n_nodes = level.shape
    table = aligned((rows.size, n_layers, n_accounts, n_nodes, WIDTH), np.float32)
    _fill_columns(rows, level, by_mix, differences, frames, volatilities, table)
    return table


@kernel
def _fill_levels(rows: Integers, level: Floats, differences: Differences, frames: Floats, out: Singles) -> None:
    work = differences.work
    for slot, policy in enumerate(rows):
        for layer in range(len(level)):
            times_matrix(level[layer, :, policy], differences.matrices[0], work[0])
            _slope_by_account(work[0], differences, 1 / frames[policy], work[3])
            for node in range(out.shape[2]):
                kept = out[slot, layer, node]
                for account in range(len(kept)):
                    kept[account, LEVEL] = work[0, account, node]
                    kept[account, BY_ACCOUNT] = work[3, account, node]


@kernel
def _fill_columns(
    rows: Integers,
    level: Floats,
    by_mix: Floats,
    differences: Differences,
    frames: Floats,
    volatilities: Floats,
    out: Singles,
) -> None:
    work = differences.work
    for slot, policy in enumerate(rows):
        variance_by_volatility = np.float32(2 * volatilities[policy])
        for layer in range(len(level)):
            for number in range(3):
                times_matrix(level[layer, :, policy], differences.matrices[number], work[number])
            _slope_by_account(work[0], differences, 1 / frames[policy], work[3])
            for account in range(out.shape[2]):
                kept = out[slot, layer, account]
                of_mix = by_mix[:, layer, account, policy]
                for node in range(len(kept)):
                    kept[node, LEVEL] = work[0, account, node]
                    kept[node, BY_ACCOUNT] = work[3, account, node]
                    kept[node, BY_VOLATILITY] = variance_by_volatility * of_mix[0, node]
                    kept[node, BY_FEE] = of_mix[1, node]
                    kept[node, BY_DURATION] = of_mix[2, node] if len(of_mix) > 2 else np.float32(0.0)
                    kept[node, BY_FACTOR] = work[1, account, node]
                    kept[node, BY_RATE] = work[2, account, node]
                    kept[node, WIDTH - 1] = 0.0


@inlined
def _slope_by_account(level: Floats, differences: Differences, per_account: float, out: Floats) -> None:
    for start in short_tiles(level.shape[1]):
        for account, first in enumerate(differences.starts):
            slope = differences.weights[account, 0] * load_short(level[first], start)
            for point in range(1, SLOPE_POINTS):
                slope += differences.weights[account, point] * load_short(level[first + point], start)
            store_short(out[account], start, per_account * slope)

"""Hedge ratios and gains on a block of paths."""

from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import kernel

TILE = 256
"""Paths eliminated together, few enough to stay in the first-level cache."""

REDUNDANT = 1e-11
"""An instrument with less than this share of its variance unexplained by those before it is not held."""


class Risks(NamedTuple):
    """Three diffusions, and after them any number of jumps."""

    volatilities: tuple[Floats, Floats, float]
    """By path, but for the short rate's."""
    correlations: Floats
    intensities: Floats
    first: int
    """The row of the first risk."""


@kernel
def _covary(left: Floats, right: Floats, risks: Risks, start: int, out: Floats) -> None:
    """The instantaneous covariance of two sets of slopes (risk, path), for the paths from `start`."""
    volatilities, correlations, at = risks.volatilities, risks.correlations, risks.first
    c01, c02, c12 = correlations[0, 1], correlations[0, 2], correlations[1, 2]
    for p in range(out.size):
        path = np.uint64(start + p)  # unsigned, or numba's wraparound stops the loop from vectorising
        v0, v1, v2 = volatilities[0][path], volatilities[1][path], volatilities[2]
        l0, l1, l2 = left[at, path] * v0, left[at + 1, path] * v1, left[at + 2, path] * v2
        r0, r1, r2 = right[at, path] * v0, right[at + 1, path] * v1, right[at + 2, path] * v2
        out[p] = l0 * (r0 + c01 * r1 + c02 * r2) + l1 * (r1 + c01 * r0 + c12 * r2) + l2 * (r2 + c02 * r0 + c12 * r1)
    for jump in range(risks.intensities.size):
        for p in range(out.size):
            path = np.uint64(start + p)
            out[p] += risks.intensities[jump] * left[at + 3 + jump, path] * right[at + 3 + jump, path]


@kernel
def _eliminate(work: Floats, start: int, width: int, out: Floats) -> None:
    """Solve the normal equations of the paths from `start`, which fill the upper triangle of `work`."""
    n = work.shape[0]
    for i in range(n):  # LDLᵀ, keeping inverse pivots; semi-definite, so no row swaps
        solved = out[i][start : start + width]
        for p in range(width):
            solved[p] = REDUNDANT * work[i, i, p]
        for k in range(i):
            for j in range(i, n + 1):
                for p in range(width):
                    work[i, j, p] -= work[k, i, p] * work[k, k, p] * work[k, j, p]
        for p in range(width):
            work[i, i, p] = 1 / work[i, i, p] if work[i, i, p] > solved[p] else 0.0
    for i in range(n - 1, -1, -1):
        solved = out[i][start : start + width]
        for p in range(width):
            solved[p] = work[i, n, p] * work[i, i, p]
        for k in range(i):
            for p in range(width):
                work[k, n, p] -= work[k, i, p] * solved[p]


@kernel
def regress(slopes: Floats, exposure: Floats, risks: Risks, penalties: Floats, work: Floats, out: Floats) -> None:
    """On each path, regress `exposure` (risk) on the instruments' `slopes` (instrument, risk), into `out`.
    Each unit held adds its `penalties` (instrument), if there are any, to the variance.

    `work` is (instrument, instrument + 1, TILE) and holds the normal equations. Paths are the inner loop throughout.
    """
    n, _, n_paths = slopes.shape
    for start in range(0, n_paths, TILE):
        width = min(TILE, n_paths - start)
        for i in range(n):
            for j in range(i, n + 1):
                other = slopes[j] if j < n else exposure
                _covary(slopes[i], other, risks, start, work[i, j][:width])
            for p in range(width if penalties.size else 0):
                work[i, i, p] += penalties[i, np.uint64(start + p)]
        _eliminate(work, start, width, out)


@kernel
def match(greeks: Floats, wanted: Floats, weights: Floats, penalties: Floats, work: Floats, out: Floats) -> None:
    """On each path, minimise Σ weights × (held − `wanted`)² + Σ penalties × units², laid out as in `regress`."""
    n, n_greeks, n_paths = greeks.shape
    for start in range(0, n_paths, TILE):
        width = min(TILE, n_paths - start)
        for i in range(n):
            for j in range(i, n + 1):
                other, total = greeks[j] if j < n else wanted, work[i, j]
                for p in range(width):
                    total[p] = penalties[i, np.uint64(start + p)] if i == j else 0.0
                for greek in range(n_greeks):
                    for p in range(width):
                        path = np.uint64(start + p)
                        total[p] += weights[greek] * greeks[i, greek, path] * other[greek, path]
        _eliminate(work, start, width, out)


class Marks(NamedTuple):
    """One date, by path."""

    readings: Floats
    """(instrument, row, path), with the prices in the first row."""
    discount: Floats


@kernel
def mark(holdings: Floats, before: Marks, after: Marks, gain: Floats) -> None:
    """gain = Σ holdings × the rise in the discounted price, over the instruments."""
    for i in range(holdings.shape[0]):
        units, opening, closing = holdings[i], before.readings[i, 0], after.readings[i, 0]
        for p in range(gain.size):
            rise = closing[p] * after.discount[p] - opening[p] * before.discount[p]
            gain[p] = (gain[p] if i else 0.0) + units[p] * rise


@kernel
def add_scaled(rows: Floats, scale: Floats, total: Floats) -> None:
    """total += rows × scale, for (row, path) and (path,)."""
    for i in range(rows.shape[0]):
        row, summed = rows[i], total[i]
        for p in range(scale.size):
            summed[p] += row[p] * scale[p]


class Trade(NamedTuple):
    """One instrument on one date, by path."""

    holdings: Floats
    """For each policy in force."""
    in_force: Floats
    size: Floats
    old_size: Floats
    """Of the contract that a roll closes. Empty on other dates."""
    discount: Floats
    cost: float


@kernel
def trade(order: Trade, held: Floats, turnover: Floats, costs: Floats) -> None:
    """Bring the units `held` to those wanted, and add to the turnover and to the discounted costs."""
    for p in range(held.size):
        units = order.holdings[p] * order.in_force[p]
        if order.old_size.size:
            amount = abs(held[p] * order.old_size[p]) + abs(units * order.size[p])
        else:
            amount = abs((units - held[p]) * order.size[p])
        held[p] = units
        turnover[p] += amount
        costs[p] += order.cost * amount * order.discount[p]

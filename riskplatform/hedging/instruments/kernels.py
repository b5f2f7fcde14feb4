"""The compiled least squares behind the hedge ratios. Paths are the inner loop, so that it vectorises."""

from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import kernel

TILE = 256
"""This many paths have their equations solved together, which is few enough to stay in the first-level cache."""

REDUNDANT = 1e-11
"""An instrument with less than this share of its variance unexplained by those before it is not held."""


class MarketRisks(NamedTuple):
    """The sources of risk: the diffusions of the index, the factor and the short rate, and then any jumps."""

    volatilities: tuple[Floats, Floats, float]
    """Those of the index and the factor are by path. That of the short rate is one number."""
    correlations: Floats
    intensities: Floats
    """The intensity of each of the jumps that stand for all."""
    first_row: int
    """The row at which the risks start, in an array of slopes."""


@kernel
def _covariance(left: Floats, right: Floats, risks: MarketRisks, start: int, out: Floats) -> None:
    """Write the instantaneous covariance of two sets of slopes, each (risk, path), for the paths from `start`."""
    volatilities = risks.volatilities
    correlations = risks.correlations
    at = risks.first_row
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
    """Solve the normal equations of the paths from `start`, which fill the upper triangle of `work`.

    Until it is solved, each instrument's row of `out` holds the least pivot that does not count as redundant.
    """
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
def regress(slopes: Floats, exposure: Floats, risks: MarketRisks, penalties: Floats, work: Floats, out: Floats) -> None:
    """On each path, regress the liability's `exposure` on the instruments' `slopes`, into the holdings `out`.

    `exposure` is (risk, path), and `slopes` (instrument, risk, path). `penalties` is empty or (instrument, path),
    and adds to the variance in proportion to the square of each holding. `work` is (instrument, instrument + 1, TILE),
    and holds the normal equations.
    """
    n, _, n_paths = slopes.shape
    for start in range(0, n_paths, TILE):
        width = min(TILE, n_paths - start)
        n_penalised = width if penalties.size else 0
        for i in range(n):
            for j in range(i, n + 1):
                other = slopes[j] if j < n else exposure
                _covariance(slopes[i], other, risks, start, work[i, j][:width])
            for p in range(n_penalised):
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
                other = greeks[j] if j < n else wanted
                total = work[i, j]
                for p in range(width):
                    total[p] = penalties[i, np.uint64(start + p)] if i == j else 0.0
                for greek in range(n_greeks):
                    for p in range(width):
                        path = np.uint64(start + p)
                        total[p] += weights[greek] * greeks[i, greek, path] * other[greek, path]
        _eliminate(work, start, width, out)

"""Hedge ratios and gains on a block of paths."""

from riskplatform.numerics.arrays import Floats, kernel

TILE = 256
"""Paths eliminated together, few enough to stay in the first-level cache."""

REDUNDANT = 1e-10
"""An instrument with less than this share of its variance unexplained by those before it is not held."""


@kernel
def regress(slopes: Floats, volatilities: Floats, correlations: Floats, work: Floats, out: Floats) -> None:
    """On each path solve (A Σ Aᵀ) out = A Σ, where A is `slopes` (instrument, risk) and Σ the risks' covariance.

    `work` is (instrument, instrument + risk + 1, TILE). Paths are the inner loop, so that every pass vectorises.
    """
    n_instruments, n_risks, n_paths = slopes.shape
    last = n_instruments + n_risks
    for start in range(0, n_paths, TILE):
        width, tile = min(TILE, n_paths - start), slice(start, start + TILE)
        work[:] = 0.0
        for i in range(n_instruments):
            for j in range(n_risks):
                covariance, scale = work[i, n_instruments + j], volatilities[j][tile]
                for k in range(n_risks):
                    slope, volatility, correlation = slopes[i, k][tile], volatilities[k][tile], correlations[j, k]
                    for p in range(width):
                        covariance[p] += correlation * slope[p] * volatility[p] * scale[p]
                for other in range(n_instruments):
                    gram, slope = work[i, other], slopes[other, j][tile]
                    for p in range(width):
                        gram[p] += covariance[p] * slope[p]
            for p in range(width):
                work[i, last, p] = REDUNDANT * work[i, i, p]
        for i in range(n_instruments):  # Gauss–Jordan; the matrix is positive semi-definite, so no row swaps
            pivot, least = work[i, i], work[i, last]
            for p in range(width):
                pivot[p] = 1 / pivot[p] if pivot[p] > least[p] else 0.0
            for column in range(i + 1, last):
                row = work[i, column]
                for p in range(width):
                    row[p] *= pivot[p]
                for other in range(n_instruments):
                    target, multiplier = work[other, column], work[other, i]
                    for p in range(width if other != i else 0):
                        target[p] -= multiplier[p] * row[p]
        for i in range(n_instruments):
            for j in range(n_risks):
                ratio, solved = out[i, j][tile], work[i, n_instruments + j]
                for p in range(width):
                    ratio[p] = solved[p]


@kernel
def add_products(left: Floats, right: Floats, total: Floats) -> None:
    """total += Σ left[row] × right[row]."""
    for row in range(left.shape[0]):
        for path in range(total.size):
            total[path] += left[row, path] * right[row, path]

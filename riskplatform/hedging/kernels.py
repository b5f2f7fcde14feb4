"""Hedge ratios and gains on a block of paths."""

from riskplatform.numerics.arrays import Flags, Floats, kernel

TILE = 256
"""Paths eliminated together, few enough to stay in the first-level cache."""

REDUNDANT = 1e-10
"""An instrument with less than this share of its variance unexplained by those before it is not held."""


@kernel
def regress(
    slopes: Floats, exposed: Flags, volatilities: Floats, correlations: Floats, work: Floats, out: Floats
) -> None:
    """On each path solve (A Σ Aᵀ) out = A Σ, where A is `slopes` (instrument, risk) and Σ the risks' covariance.

    `exposed` marks the rows of `slopes` that are not zero, and `work` is (instrument, instrument + risk + 1, TILE).
    Paths are the inner loop, so that every pass vectorises.
    """
    n_instruments, n_risks, n_paths = slopes.shape
    last = n_instruments + n_risks
    for start in range(0, n_paths, TILE):
        width, tile = min(TILE, n_paths - start), slice(start, start + TILE)
        for i in range(n_instruments):
            for column in range(last):
                for p in range(TILE):
                    work[i, column, p] = 0.0
        for i in range(n_instruments):
            for k in range(n_risks):
                slope, volatility = slopes[i, k][tile], volatilities[k][tile]
                for j in range(n_risks if exposed[i, k] else 0):
                    covariance, scale, correlation = (
                        work[i, n_instruments + j],
                        volatilities[j][tile],
                        correlations[j, k],
                    )
                    for p in range(width):
                        covariance[p] += correlation * slope[p] * volatility[p] * scale[p]
            for other in range(n_instruments):
                for j in range(n_risks):
                    gram, covariance, slope = work[i, other], work[i, n_instruments + j], slopes[other, j][tile]
                    for p in range(width if exposed[other, j] else 0):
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


@kernel
def apply_ratios(ratios: Floats, exposure: Floats, out: Floats) -> None:
    """out[instrument] = Σ ratios[instrument, risk] × exposure[risk], over the three risks."""
    for i in range(out.shape[0]):
        for p in range(out.shape[1]):
            out[i, p] = (
                ratios[i, 0, p] * exposure[0, p] + ratios[i, 1, p] * exposure[1, p] + ratios[i, 2, p] * exposure[2, p]
            )

"""Carathéodory's reduction: a few of many rows, weighted so that some totals stay as they were.

With d totals to keep, any d + 1 rows have a change of weights that alters none of them. Following that change until one
weight is zero removes a row. Doing this to groups of rows, and not to single ones, halves their number in each round.
"""

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import inlined, kernel

NEGLIGIBLE = 1e-11
"""A singular value, or an entry of a unit vector, below this share of the largest is rounding."""
LEAST_VARIANCE = 1e-12
"""A principal component with less than this share of the first one's variance is rounding."""


def principal_scores(features: Floats, sizes: Floats, most: int) -> Floats:
    """Return the rows' scores on the leading principal components of their features.

    Parameters
    ----------
    features
        Shaped (row, feature). They are not centred, because it is their totals that matter.
    sizes
        Each row's size, above zero. A row counts in proportion to it, and not to its square, since that is how it adds
        to the error of a sample that is drawn by size.
    most
        The most components to return. There are fewer if the features have a lower rank.

    Returns
    -------
    The scores, shaped (row, component). Weights that keep their totals keep those of the components.
    """
    roots = np.sqrt(sizes)[:, None]
    scaled = features / roots
    by_rows = scaled.shape[0] <= scaled.shape[1]
    variances, axes = np.linalg.eigh(scaled @ scaled.T if by_rows else scaled.T @ scaled)
    leading = np.flatnonzero(variances > LEAST_VARIANCE * variances[-1])[::-1][:most]
    return np.asarray(axes[:, leading] * roots if by_rows else features @ axes[:, leading])


def orthonormal_basis(columns: Floats) -> Floats:
    """Return orthonormal columns that span the same space, however these differ in scale or repeat each other."""
    norms = np.linalg.norm(columns, axis=0)
    if not norms.any():
        return np.zeros((len(columns), 0))
    basis, singular_values, _ = np.linalg.svd(columns[:, norms > 0] / norms[norms > 0], full_matrices=False)
    return np.asarray(basis[:, singular_values > NEGLIGIBLE * singular_values[0]])


def recombine(figures: Floats, stream: np.random.Generator) -> Floats:
    """Return weights on a few rows, whose weighted totals are those of all the rows.

    Each step goes one way or the other at random, with chances that leave every weight's mean at 1. So a figure that is
    not among those given is also estimated without bias.

    Parameters
    ----------
    figures
        Shaped (row, figure). Some combination of the figures must be positive on every row, as a count or a size is.
    stream
        The source of the random choices.

    Returns
    -------
    A weight for each row. None is negative, and no more are positive than there are independent figures.
    """
    figures = orthonormal_basis(figures)
    n_figures = figures.shape[1]
    weights = np.ones(len(figures))
    while (rows := np.flatnonzero(weights)).size > n_figures:
        n_groups = min(2 * n_figures, rows.size)
        group_of_row = np.arange(rows.size) * n_groups // rows.size
        group_starts = np.searchsorted(group_of_row, np.arange(n_groups))
        totals = np.add.reduceat(weights[rows, None] * figures[rows], group_starts)
        weights[rows] *= _multiples(totals, stream)[group_of_row]
    return weights


def _multiples(totals: Floats, stream: np.random.Generator) -> Floats:
    """Return a multiple of each group's `totals` (group, figure), with no more positive than there are figures."""
    n_groups, n_figures = totals.shape
    changes = np.linalg.qr(totals, mode="complete").Q[:, n_figures:].T.copy()
    multiples = np.ones(n_groups)
    _remove_groups(changes, stream.random(len(changes)), multiples)
    return multiples


@kernel
def _remove_groups(changes: Floats, chances: Floats, multiples: Floats) -> None:
    """Move the `multiples` along each change, one way or the other by chance, until one of them is zero."""
    for number, change in enumerate(changes):
        removed = _first_to_vanish(change, multiples, chances[number])
        step = multiples[removed] / change[removed]
        for group in range(multiples.size):
            multiples[group] = max(multiples[group] - step * change[group], 0.0)
        multiples[removed] = 0.0
        for later in changes[number + 1 :]:  # so that they leave it at zero
            overlap = later[removed] / change[removed]
            for group in range(later.size):
                later[group] -= overlap * change[group]
            later[removed] = 0.0


@inlined
def _first_to_vanish(change: Floats, multiples: Floats, chance: float) -> int:
    largest = 0.0
    for move in change:
        largest = max(largest, abs(move))
    forwards = backwards = np.inf
    first_forwards = first_backwards = 0
    for group, move in enumerate(change):
        if abs(move) > NEGLIGIBLE * largest:
            steps_to_zero = multiples[group] / abs(move)
            if move < 0 and steps_to_zero < forwards:
                forwards, first_forwards = steps_to_zero, group
            if move > 0 and steps_to_zero < backwards:
                backwards, first_backwards = steps_to_zero, group
    return first_forwards if chance * forwards < (1 - chance) * backwards else first_backwards

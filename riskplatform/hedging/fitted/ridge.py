"""Least squares with a penalty on the coefficients, whose weight is chosen by cross-validation."""

from itertools import pairwise

import numpy as np

from riskplatform.numerics.arrays import Floats

WEIGHTS = np.array([1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 1e9])
"""The weights of the penalty that are tried. The last leaves the penalised coefficients at zero."""
UNSEEN_RISK = 3e-4
"""Each amount that a fit adds is taken to bring a yearly sd of this share of itself, beyond what the paths show. That
bounds the holdings of instruments that are nearly redundant, or that hardly move. At 1e-3 it would add 1% to the error
with five puts in `docs/validation.md`."""
N_FOLDS = 4
TILE = 4096
"""The sums of products are taken over so many paths at a time, which stay in the cache."""


def folds(n_paths: int) -> list[list[slice]]:
    """Return the paths of each fold, in tiles. They are neighbours, since neighbouring windows of history overlap."""
    ends = [n_paths * fold // N_FOLDS for fold in range(N_FOLDS + 1)]
    return [
        [slice(start, min(start + TILE, last)) for start in range(first, last, TILE)] for first, last in pairwise(ends)
    ]


class Ridge:
    """One regression.

    Parameters
    ----------
    products
        (fold, column, column): the sums of the products of the columns. The last column is what is to be explained.
    penalties
        For each other column, the penalty on the square of its coefficient at a weight of 1.
    floors
        For each, a further penalty that applies whatever the weight.
    """

    def __init__(self, products: Floats, penalties: Floats, floors: Floats) -> None:
        self._products = products
        self._total = products.sum(axis=0)
        self._diagonals = (WEIGHTS[:, None] * penalties + floors)[:, :, None] * np.eye(penalties.size)

    def errors(self) -> Floats:
        """Return for each of the `WEIGHTS` the squared error on each fold of a fit to the others, added up."""
        errors = np.zeros(WEIGHTS.size)
        for left_out in self._products:
            coefficients = _solved(self._total - left_out, self._diagonals)
            with_target = np.column_stack([coefficients, np.full(WEIGHTS.size, -1.0)])
            errors += (with_target @ left_out * with_target).sum(axis=1)
        return errors

    def coefficients(self, choice: int) -> Floats:
        """Return the fit to all the folds, at one of the `WEIGHTS`."""
        coefficients: Floats = _solved(self._total, self._diagonals[choice : choice + 1])[0]
        return coefficients


def _solved(products: Floats, diagonals: Floats) -> Floats:
    return np.asarray(np.linalg.solve(products[:-1, :-1] + diagonals, products[None, :-1, -1:])[..., 0])

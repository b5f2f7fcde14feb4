"""Richardson extrapolation over ever finer meshes, and the error that it leaves.

A result is an array of any shape, and each entry is treated alone. A mesh's scale is inversely proportional to its
spacing, and each scale is twice the one two places before it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats


class Limit(NamedTuple):
    """An estimate of the result on an infinitely fine mesh."""

    values: Floats
    errors: Floats


def limit(results: Sequence[Floats], scales: Sequence[int], lowest_order: float) -> Limit:
    """Extrapolate from results on three or more meshes, whose errors start at `lowest_order` in the spacing."""
    if lowest_order >= 2:
        return _second_order_limit(results, scales)
    return _two_term_limit(results, scales, lowest_order)


def _second_order_limit(results: Sequence[Floats], scales: Sequence[int]) -> Limit:
    """The error is how far other extrapolations from the same meshes disagree.

    An exercise boundary falls between nodes differently on each mesh, so two extrapolations can agree by luck.
    The estimate therefore never falls below a sixth of the correction itself.
    """

    def through(coarse: int, fine: int) -> Floats:
        return without_one_term(results[coarse], results[fine], scales[fine] / scales[coarse], order=2)

    best = through(-3, -1)
    doubts = [2 * (through(-2, -1) - through(-3, -2)), (best - results[-1]) / 6]
    if len(results) > 3:
        doubts.append(best - through(-4, -2))
    return Limit(best, np.abs(doubts).max(axis=0))


def _two_term_limit(results: Sequence[Floats], scales: Sequence[int], order: float) -> Limit:
    """A choice that could be made at any instant, but is made on the mesh's dates, loses in proportion to their
    spacing. So both the error of this order and that of twice the order are removed.

    The error that is left is taken as the change since the last mesh, or at first as the second of those terms.
    """
    best = _without_two_terms(results[-3:], scales[-3:], order)
    if len(results) > 3:
        other = _without_two_terms(results[-4:-1], scales[-4:-1], order)
    else:
        other = without_one_term(results[-2], results[-1], scales[-1] / scales[-2], order)
    return Limit(best, np.abs([best - other, (best - results[-1]) / 20]).max(axis=0))


def without_one_term(coarse: Floats, fine: Floats, ratio: float, order: float) -> Floats:
    """Remove the error of this order from results on two meshes, whose spacings are in this ratio."""
    return np.asarray(fine + (fine - coarse) / (ratio**order - 1))


def _without_two_terms(results: Sequence[Floats], scales: Sequence[int], order: float) -> Floats:
    weights = np.linalg.inv(np.vander(1 / np.array(scales) ** order, increasing=True))[0]
    return np.tensordot(weights, results, axes=1)

"""Differencing one date of a surface, and reading it at many points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.surface.axes import Axis
from riskplatform.surface.blend import blend


@kernel
def differentiate(values: Singles, rate: Axis, factor: Axis, account: Axis, table: Singles) -> None:
    """Fill table[base, r, f, a] with the value and its slopes by account, factor and rate."""
    for base in range(values.shape[0]):
        _differentiate(values[base], rate, factor, account, table[base])


@inlined
def _differentiate(values: Singles, rate: Axis, factor: Axis, account: Axis, table: Singles) -> None:
    n_rates, n_factors, n_accounts = values.shape
    slope = account.slope
    for r in range(n_rates):
        rate_below = max(r - 1, 0)
        rate_above = min(r + 1, n_rates - 1)
        of_rate_below = rate.slope[0, r]
        of_rate_above = rate.slope[2, r]
        for f in range(n_factors):
            factor_below = max(f - 1, 0)
            factor_above = min(f + 1, n_factors - 1)
            of_factor_below = factor.slope[0, f]
            of_factor_above = factor.slope[2, f]
            line = values[r, f]
            by_factor = values[r, factor_below], values[r, factor_above]
            by_rate = values[rate_below, f], values[rate_above, f]
            out = table[r, f].flat
            for a in range(n_accounts):  # all four columns in one loop, so that they are stored as vectors
                here = line[a]
                left = line[np.uint64(a - 1)] if a > 0 else here
                right = line[a + 1] if a < n_accounts - 1 else here
                out[4 * a] = here
                out[4 * a + 1] = slope[0, a] * (left - here) + slope[2, a] * (right - here)
                out[4 * a + 2] = of_factor_below * (by_factor[0][a] - here) + of_factor_above * (by_factor[1][a] - here)
                out[4 * a + 3] = of_rate_below * (by_rate[0][a] - here) + of_rate_above * (by_rate[1][a] - here)


class Located(NamedTuple):
    """Points on one axis: each one's cell, and how far across it the point lies. Empty if the axis has one node."""

    cells: NDArray[np.int32]
    fractions: Singles


@inlined
def _is_even(axis: Axis) -> bool:
    """Return whether the nodes are evenly spaced, to within rounding."""
    n_uneven = 0
    for inverse_gap in axis.inverse_gaps:
        n_uneven += abs(inverse_gap / axis.inverse_gaps[0] - 1) > 1e-12
    return n_uneven == 0


@kernel
def locate(axis: Axis, points: Floats, found: Located) -> None:
    """Find each point's cell and its fraction across. Points beyond an end stay at it."""
    nodes = axis.nodes
    guide = axis.guide
    inverse_gaps = axis.inverse_gaps
    cells, fractions = found
    first = nodes[0]
    last = nodes[-1]
    if _is_even(axis):  # no search is needed, and all of it vectorises
        cells_per_unit = (nodes.size - 1) / (last - first)
        last_cell = np.int32(nodes.size - 2)
        for path in range(points.size):
            position = ((min(points[path], last) if points[path] > first else first) - first) * cells_per_unit
            cells[path] = min(np.int32(position), last_cell)
            fractions[path] = position - cells[path]
        return
    one = np.uint64(1)  # unsigned indices skip numba's wraparound
    for path in range(points.size):  # apart from the search below, so that the division vectorises
        point = min(points[path], last) if points[path] > first else first
        cells[path] = np.int32((point - first) / (point - first + axis.bend) * (guide.size - 1))
    for path in range(points.size):
        point = min(points[path], last)
        cell = np.uint64(guide[np.uint32(cells[path])])
        cell += np.uint64(nodes[cell + one] < point)  # with no branch to mispredict
        while nodes[cell + one] < point:
            cell += one
        cells[path] = cell
        fractions[path] = max((point - nodes[cell]) * inverse_gaps[cell], 0.0)


@kernel
def interpolate(table: Singles, base: Located, rate: Located, factor: Located, account: Located, out: Floats) -> None:
    """Read the four columns of `table` into out[:, path], linearly along each axis."""
    n_bases, n_rates, n_factors, n_accounts, _ = table.shape
    # These are the distances in the flattened table from one node to the next, along each axis.
    next_factor = 4 * n_accounts * (n_factors > 1)
    next_rate = 4 * n_accounts * n_factors
    next_base = 4 * n_accounts * n_factors * n_rates
    zero = np.float32(0)
    one = np.float32(1)
    level, by_account, by_factor, by_rate = out[0], out[1], out[2], out[3]
    for path in range(level.size):
        at = 4 * np.int64(account.cells[path])
        a = account.fractions[path]
        f = r = b = zero  # the fractions across the factor's, the rate's and the base's cells
        if n_factors > 1:
            at += factor.cells[path] * next_factor
            f = factor.fractions[path]
        if n_rates > 1:
            at += rate.cells[path] * next_rate
            r = rate.fractions[path]
        if n_bases > 1:
            at += base.cells[path] * next_base
            b = base.fractions[path]
        for side in range(2 if b > 0 else 1):
            share = b if side else one - b
            near = share * (one - f)
            far = share * f
            if n_rates > 1:
                corners = at, at + next_factor, at + next_rate, at + next_rate + next_factor
                found = blend(table, corners, ((one - r) * near, (one - r) * far, r * near, r * far), a)
            else:
                found = blend(table, (at, at + next_factor), (near, far), a)
            if side:
                for column in range(4):
                    out[column, path] += found[column]
            else:
                level[path], by_account[path], by_factor[path], by_rate[path] = found
            at += next_base

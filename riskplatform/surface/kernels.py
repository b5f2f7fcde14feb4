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
        r_low, r_high = max(r - 1, 0), min(r + 1, n_rates - 1)
        for f in range(n_factors):
            f_low, f_high = max(f - 1, 0), min(f + 1, n_factors - 1)
            down_f, up_f, down_r, up_r = factor.slope[0, f], factor.slope[2, f], rate.slope[0, r], rate.slope[2, r]
            line, out = values[r, f], table[r, f]
            for a in range(n_accounts):
                here = out[a, 0] = line[a]
                out[a, 2] = down_f * (values[r, f_low, a] - here) + up_f * (values[r, f_high, a] - here)
                out[a, 3] = down_r * (values[r_low, f, a] - here) + up_r * (values[r_high, f, a] - here)
            for a in range(n_accounts - 2):
                here = line[a + 1]
                out[a + 1, 1] = slope[0, a + 1] * (line[a] - here) + slope[2, a + 1] * (line[a + 2] - here)
            out[0, 1], out[-1, 1] = slope[2, 0] * (line[1] - line[0]), slope[0, -1] * (line[-2] - line[-1])


class Located(NamedTuple):
    """Points on one axis: each one's cell, and how far across it the point lies. Empty if the axis has one node."""

    cells: NDArray[np.int32]
    fractions: Singles


@kernel
def locate(axis: Axis, points: Floats, found: Located) -> None:
    """Points beyond an end stay at it."""
    nodes, guide, inverse_gaps, (cells, fractions) = axis.nodes, axis.guide, axis.inverse_gaps, found
    first, last, one = nodes[0], nodes[-1], np.uint64(1)  # unsigned indices skip numba's wraparound
    for path in range(points.size):  # apart from the search below, so that the division vectorises
        point = min(points[path], last) if points[path] > first else first
        cells[path] = np.int32((point - first) / (point - first + axis.bend) * (guide.size - 1))
    for path in range(points.size):
        point, cell = min(points[path], last), np.uint64(guide[np.uint32(cells[path])])
        cell += np.uint64(nodes[cell + one] < point)  # with no branch to mispredict
        while nodes[cell + one] < point:
            cell += one
        cells[path] = cell
        fractions[path] = max((point - nodes[cell]) * inverse_gaps[cell], 0.0)


@kernel
def interpolate(table: Singles, base: Located, rate: Located, factor: Located, account: Located, out: Floats) -> None:
    """Read the four columns of `table` into out[:, path], linearly along each axis."""
    n_bases, n_rates, n_factors, n_accounts, _ = table.shape
    next_factor, next_rate = 4 * n_accounts * (n_factors > 1), 4 * n_accounts * n_factors
    next_base, zero, one = 4 * n_accounts * n_factors * n_rates, np.float32(0), np.float32(1)
    level, by_account, by_factor, by_rate = out[0], out[1], out[2], out[3]
    for path in range(level.size):
        at, a, f, r, b = 4 * np.int64(account.cells[path]), account.fractions[path], zero, zero, zero
        if n_factors > 1:
            at, f = at + factor.cells[path] * next_factor, factor.fractions[path]
        if n_rates > 1:
            at, r = at + rate.cells[path] * next_rate, rate.fractions[path]
        if n_bases > 1:
            at, b = at + base.cells[path] * next_base, base.fractions[path]
        for side in range(2 if b > 0 else 1):
            share = b if side else one - b
            near, far = share * (one - f), share * f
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

"""Differencing one date of a surface, and reading it at many points."""

from typing import NamedTuple

from riskplatform.numerics.arrays import Floats, Integers, Singles, kernel


class Axis(NamedTuple):
    """Increasing nodes, with what is needed to difference along them and to find a point's cell at once."""

    nodes: Floats
    slope: Floats
    """First-derivative weights, (3, n)."""
    inverse_gaps: Floats
    guide: Integers
    """The first cell that each equal bin of d / (d + bend) touches, where d is the distance from the first node."""
    bend: float


@kernel
def differentiate(values: Singles, rate: Axis, factor: Axis, account: Axis, table: Singles) -> None:
    """Fill table[r, f, a] with the value and its slopes by account, factor and rate."""
    n_rates, n_factors, n_accounts = values.shape
    for r in range(n_rates):
        r_low, r_high = max(r - 1, 0), min(r + 1, n_rates - 1)
        for f in range(n_factors):
            f_low, f_high = max(f - 1, 0), min(f + 1, n_factors - 1)
            for a in range(n_accounts):
                here = values[r, f, a]
                left, right = values[r, f, max(a - 1, 0)] - here, values[r, f, min(a + 1, n_accounts - 1)] - here
                table[r, f, a, 0] = here
                table[r, f, a, 1] = account.slope[0, a] * left + account.slope[2, a] * right
                left, right = values[r, f_low, a] - here, values[r, f_high, a] - here
                table[r, f, a, 2] = factor.slope[0, f] * left + factor.slope[2, f] * right
                left, right = values[r_low, f, a] - here, values[r_high, f, a] - here
                table[r, f, a, 3] = rate.slope[0, r] * left + rate.slope[2, r] * right


@kernel
def locate(axis: Axis, points: Floats, cells: Integers, fractions: Floats) -> None:
    """Find each point's cell and how far across it the point lies, from 0 to 1. Points beyond an end stay at it."""
    nodes, guide, inverse_gaps = axis.nodes, axis.guide, axis.inverse_gaps
    first, last, top = nodes[0], nodes[-1], max(nodes.size - 2, 0)
    for path in range(points.size):
        point = min(points[path], last) if points[path] > first else first
        cell = guide[int((point - first) / (point - first + axis.bend) * (guide.size - 1))]
        while cell < top and nodes[cell + 1] < point:
            cell += 1
        cells[path] = cell
        fractions[path] = (point - nodes[cell]) * inverse_gaps[cell]


@kernel
def interpolate(table: Singles, cells: Integers, fractions: Floats, wanted: Floats, out: Floats) -> None:
    """Read the four columns of `table` into out[:, path], linearly along each axis. Zero where `wanted` is zero.

    `cells` and `fractions` are (3, path), for rate, factor and account.
    """
    n_rates, n_factors, n_accounts, _ = table.shape
    flat = table.reshape(-1)
    for path in range(wanted.size):
        value = by_account = by_factor = by_rate = 0.0
        if wanted[path] != 0:
            across = fractions[2, path]
            for r in range(min(n_rates, 2)):
                for f in range(min(n_factors, 2)):
                    weight = fractions[0, path] if r else 1 - fractions[0, path]
                    weight *= fractions[1, path] if f else 1 - fractions[1, path]
                    row = (cells[0, path] + r) * n_factors + cells[1, path] + f
                    at = max(4 * (row * n_accounts + cells[2, path]), 0)  # known non-negative, so never wrapped
                    left, right = weight * (1 - across), weight * across
                    value += left * flat[at] + right * flat[at + 4]
                    by_account += left * flat[at + 1] + right * flat[at + 5]
                    by_factor += left * flat[at + 2] + right * flat[at + 6]
                    by_rate += left * flat[at + 3] + right * flat[at + 7]
        out[0, path], out[1, path], out[2, path], out[3, path] = value, by_account, by_factor, by_rate

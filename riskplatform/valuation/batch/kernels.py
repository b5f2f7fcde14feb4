"""A month's step and an anniversary's jump, on values (balance, column, account, policy).

Policies are the last axis and the inner loop, so the tridiagonal solves vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.numerics.compiler import kernel
from riskplatform.surface.axes import Cubic

LIABILITY, EXCESS, VARIANCE, FUND_FEE, RATES = range(5)
"""The columns: the net liability; the policyholder's value less the account; and the liability's slopes by the funds'
variance, by their fee, and from `RATES` on by each key rate."""


class Method(NamedTuple):
    """A second-order step. Each stage solves for y with the `implicit` share of it, and leaves a·y + b·values."""

    implicit: float
    stages: Floats
    """(stage, 2): a and b."""


DAMPING = Method(1 - math.sqrt(0.5), np.array([[1 + math.sqrt(2), -math.sqrt(2)], [1, 0]]))
"""L-stable, so it smooths every kink."""
CRANK_NICOLSON = Method(0.5, np.array([[2.0, -1.0]]))
"""Half the work, for values that are smooth already."""


class Stencils(NamedTuple):
    nodes: Floats
    slope: Floats
    spread: Floats
    """Weights (3, node) for ∂/∂x and for ½x² ∂²/∂x²."""


class Months(NamedTuple):
    """Each (month, policy)."""

    kept: Floats
    """The chance of surviving the month, times its discount factor."""
    dying: Floats
    """That of dying, likewise."""
    closing_frames: Floats
    fund_fees: Floats
    """What the funds' fee takes of an account of 1 on the axis."""
    shifts: Floats
    """(month, key rate, policy): what a unit shift adds to the month's interest."""
    covered: Floats
    """(policy,)"""


class Scheme(NamedTuple):
    bands: Floats
    stages: Floats
    n_steps: int
    """In a month."""
    work: Floats
    """(node, policy)"""
    ones: Floats
    order: Integers
    """The nodes' numbers. Were they counted in the loop, LLVM would check all its rows for overlap at once, find
    some, and not vectorise."""


@kernel
def factor(spread: Floats, weights: Floats, bands: Floats) -> None:
    """Factor 1 − weight × spread into `bands` (3, node, policy): multipliers, inverse pivots and upper band."""
    for node in range(spread.shape[1]):
        before = max(node - 1, 0)
        for p in range(weights.size):
            lower = -weights[p] * spread[0, node]
            pivot = 1 - weights[p] * spread[1, node] - (lower * bands[2, before, p] if node else 0.0)
            bands[0, node, p], bands[1, node, p] = lower / pivot, 1 / pivot
            bands[2, node, p] = -weights[p] * spread[2, node] / pivot


@kernel
def _diffuse(scheme: Scheme, stage: int, values: Floats, scale: Floats) -> None:
    """Nothing diffuses at the first node or the last."""
    work, last, a, b = scheme.work, values.shape[0] - 1, scheme.stages[stage, 0], scheme.stages[stage, 1]
    for p in range(scale.size):
        work[0, p] = values[0, p]
    for node in scheme.order[1:]:
        here, before, given = work[node], work[node - 1], values[node]
        lower, pivot = scheme.bands[0, node], scheme.bands[1, node]
        for p in range(here.size):
            here[p] = given[p] * pivot[p] - lower[p] * before[p]
    for p in range(scale.size):
        values[last, p] *= scale[p]
    for back in scheme.order[1:]:
        node = last - back
        here, solved, after, upper = values[node], work[node], work[node + 1], scheme.bands[2, node]
        for p in range(here.size):
            solved[p] -= upper[p] * after[p]
            here[p] = scale[p] * (a * solved[p] + b * here[p])


@kernel
def step(values: Floats, n_columns: int, months: Months, at: int, stencils: Stencils, scheme: Scheme) -> None:
    """Go back over month `at`. The axis moves with the funds' drift, which leaves pure diffusion.

    A shift in variance, fee or rates commutes with that, so each slope gains a derivative of the liability.
    """
    nodes, n = stencils.nodes, values.shape[3]
    kept, dying, frame, covered = months.kept[at], months.dying[at], months.closing_frames[at], months.covered
    for layer in range(values.shape[0]):
        for column in range(n_columns):
            slab = values[layer, column]
            for node in range(nodes.size if column <= EXCESS else 0):
                row, x = slab[node], nodes[node]
                for p in range(n):
                    row[p] = kept[p] * row[p] + dying[p] * max(covered[p] - x * frame[p], 0.0)
            for done in range(scheme.n_steps * len(scheme.stages)):
                _diffuse(scheme, done % len(scheme.stages), slab, scheme.ones if column <= EXCESS or done else kept)
        for node in range(nodes.size):
            row, x, fund_fee = values[layer, EXCESS, node], nodes[node], months.fund_fees[at]
            for p in range(n):
                row[p] -= x * fund_fee[p]
        if n_columns > VARIANCE:
            _add_slopes(values[layer], n_columns, months.shifts[at], stencils, scheme.work[0])


@kernel
def _add_slopes(values: Floats, n_columns: int, shifts: Floats, stencils: Stencils, by_interest: Floats) -> None:
    nodes, level = stencils.nodes, values[LIABILITY]
    for node in range(nodes.size):
        left, here, right = level[max(node - 1, 0)], level[node], level[min(node + 1, nodes.size - 1)]
        a, b, c = stencils.spread[0, node] / 12, stencils.spread[1, node] / 12, stencils.spread[2, node] / 12
        by_variance, by_fee, x = values[VARIANCE, node], values[FUND_FEE, node], nodes[node]
        for p in range(here.size):
            by_variance[p] += a * left[p] + b * here[p] + c * right[p]
        a, b, c = x * stencils.slope[0, node], x * stencils.slope[1, node], x * stencils.slope[2, node]
        for p in range(here.size):
            by_interest[p] = a * left[p] + (b - 1) * here[p] + c * right[p]
        for p in range(here.size):
            by_fee[p] -= (by_interest[p] + here[p]) / 12
        for column in range(RATES, n_columns):
            row, shift = values[column, node], shifts[column - RATES]
            for p in range(here.size):
                row[p] += shift[p] * by_interest[p]


class Points(NamedTuple):
    """Where to read, each (balance, account, policy)."""

    accounts: Floats
    layers: Floats
    """Fractional."""
    scales: Floats
    """Of what is read."""


@kernel
def read(values: Floats, columns: Integers, cubic: Cubic, points: Points, out: Floats) -> None:
    """Cubic in the account and linear beyond its last node; linear between balances."""
    axis, starts, weights = cubic
    nodes, guide, last, n_layers = axis.nodes, axis.guide, axis.nodes.size - 2, values.shape[0]
    for row in range(out.shape[0]):
        for node in range(out.shape[2]):
            for p in range(out.shape[3]):
                whole = points.accounts[row, node, p]
                x = min(whole, nodes[last + 1]) if whole > 0 else 0.0
                cell = np.uint64(guide[np.uint64(x / (x + axis.bend) * (guide.size - 1))])
                while cell < last and x > nodes[cell + np.uint64(1)]:
                    cell += np.uint64(1)
                f, beyond = (x - nodes[cell]) * axis.inverse_gaps[cell], (whole - x) * axis.inverse_gaps[last]
                w = weights[cell]
                w0 = w[0, 0] + f * (w[0, 1] + f * (w[0, 2] + f * w[0, 3]))
                w1 = w[1, 0] + f * (w[1, 1] + f * (w[1, 2] + f * w[1, 3]))
                w2 = w[2, 0] + f * (w[2, 1] + f * (w[2, 2] + f * w[2, 3])) - beyond
                w3 = 1 - w0 - w1 - w2
                at, scale, position = np.uint64(starts[cell]), points.scales[row, node, p], points.layers[row, node, p]
                i1, i2, i3 = at + np.uint64(1), at + np.uint64(2), at + np.uint64(3)
                layer = np.uint64(min(int(position), n_layers - 1) if position > 0 else 0)
                lower = position - layer if layer < n_layers - 1 else 0.0
                for side in range(2 if lower > 1e-9 else 1):
                    source, weight = layer + np.uint64(side), scale * (lower if side else 1 - lower)
                    for column in range(columns.size):
                        v = values[source, np.uint64(columns[column])]
                        found = weight * (w0 * v[at, p] + w1 * v[i1, p] + w2 * v[i2, p] + w3 * v[i3, p])
                        out[row, column, node, p] = found + (out[row, column, node, p] if side else 0.0)


@kernel
def keep(values: Floats, column: int, slope: Floats, volatilities: Floats, out: Singles) -> None:
    """Lay a column out as a `Sheet` does. Only the liability has slopes by volatility and by fee."""
    n_nodes = values.shape[2]
    for p in range(values.shape[3]):
        for layer in range(values.shape[0]):
            level = values[layer, column]
            for node in range(n_nodes):
                left, right = level[max(node - 1, 0), p], level[min(node + 1, n_nodes - 1), p]
                out[p, layer, node, 0] = level[node, p]
                out[p, layer, node, 1] = (
                    slope[0, node] * left + slope[1, node] * level[node, p] + slope[2, node] * right
                )
                of_liability = column == LIABILITY
                out[p, layer, node, 2] = of_liability * 2 * volatilities[p] * values[layer, VARIANCE, node, p]
                out[p, layer, node, 3] = of_liability * values[layer, FUND_FEE, node, p]

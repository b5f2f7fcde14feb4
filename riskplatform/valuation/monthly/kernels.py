"""The monthly solver's compiled steps, on values shaped (balance, column, account, policy).

Policies are the last axis and the inner loop, so that the tridiagonal solves vectorise.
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


class StepMethod(NamedTuple):
    """A second-order step. Each stage solves for y with the `implicit` share of the step, and leaves a·y + b·values."""

    implicit: float
    stages: Floats
    """The weights a and b, shaped (stage, 2)."""


DAMPING = StepMethod(1 - math.sqrt(0.5), np.array([[1 + math.sqrt(2), -math.sqrt(2)], [1, 0]]))
"""This method is L-stable, so it smooths every kink."""
CRANK_NICOLSON = StepMethod(0.5, np.array([[2.0, -1.0]]))
"""This method is half the work, for values that are smooth already."""


class Stencils(NamedTuple):
    """The account's nodes x, with weights shaped (3, node) for ∂/∂x and for ½x² ∂²/∂x²."""

    nodes: Floats
    slope: Floats
    spread: Floats


class Periods(NamedTuple):
    """What happens between one decision and the next. Unless it is said otherwise, arrays are (period, policy)."""

    years: float
    """The length of each period."""
    surviving: Floats
    """The chance of surviving the period, times its discount factor."""
    dying: Floats
    """The chance of dying in it, times the same."""
    opening_frames: Floats
    closing_frames: Floats
    """The account that 1 on the axis stands for, at the start after any events, and at the end before them."""
    fund_fees: Floats
    """What the funds' fee takes of an account of 1 on the axis."""
    shifts: Floats
    """What a unit shift in a key rate adds to the period's interest, shaped (period, key rate, policy)."""
    death_benefit_floor: Floats
    """The least that a death pays, by policy."""


class FactoredStep(NamedTuple):
    """A method's factored matrix for one length of step, and room to work in."""

    bands: Floats
    stages: Floats
    n_steps: int
    """In a period."""
    work: Floats
    """Shaped (node, policy)."""
    ones: Floats
    order: Integers
    """The nodes' numbers. Were they counted in the loop, LLVM would check all its rows for overlap at once, find
    some, and not vectorise."""


@kernel
def factor(spread: Floats, weights: Floats, bands: Floats) -> None:
    """Factor 1 − weight × spread into `bands` (3, node, policy): multipliers, inverse pivots and the upper band."""
    for node in range(spread.shape[1]):
        before = max(node - 1, 0)
        for policy in range(weights.size):
            lower = -weights[policy] * spread[0, node]
            pivot = 1 - weights[policy] * spread[1, node] - (lower * bands[2, before, policy] if node else 0.0)
            bands[0, node, policy] = lower / pivot
            bands[1, node, policy] = 1 / pivot
            bands[2, node, policy] = -weights[policy] * spread[2, node] / pivot


@kernel
def _diffuse(scheme: FactoredStep, stage: int, values: Floats, scale: Floats) -> None:
    """Take one stage of a step, and multiply the result by `scale`. Nothing diffuses at the first node or the last."""
    work = scheme.work
    last = values.shape[0] - 1
    of_solved = scheme.stages[stage, 0]
    of_given = scheme.stages[stage, 1]
    for policy in range(scale.size):
        work[0, policy] = values[0, policy]
    for node in scheme.order[1:]:
        here = work[node]
        before = work[node - 1]
        given = values[node]
        lower = scheme.bands[0, node]
        pivot = scheme.bands[1, node]
        for policy in range(here.size):
            here[policy] = given[policy] * pivot[policy] - lower[policy] * before[policy]
    for policy in range(scale.size):
        values[last, policy] *= scale[policy]
    for back in scheme.order[1:]:
        node = last - back
        here = values[node]
        solved = work[node]
        after = work[node + 1]
        upper = scheme.bands[2, node]
        for policy in range(here.size):
            solved[policy] -= upper[policy] * after[policy]
            here[policy] = scale[policy] * (of_solved * solved[policy] + of_given * here[policy])


@kernel
def step(values: Floats, n_columns: int, periods: Periods, at: int, stencils: Stencils, scheme: FactoredStep) -> None:
    """Go back over the period `at`, with its deaths. The axis moves with the funds' drift, which leaves pure diffusion.

    A shift in variance, fee or rates commutes with that, so each slope gains a derivative of the liability.
    """
    nodes = stencils.nodes
    n_policies = values.shape[3]
    surviving = periods.surviving[at]
    dying = periods.dying[at]
    frame = periods.closing_frames[at]
    fund_fee = periods.fund_fees[at]
    floor = periods.death_benefit_floor
    for layer in range(values.shape[0]):
        for column in range(n_columns):
            slab = values[layer, column]
            is_level = column <= EXCESS
            if is_level:
                for node in range(nodes.size):
                    row = slab[node]
                    account = nodes[node]
                    for policy in range(n_policies):
                        death_claim = max(floor[policy] - account * frame[policy], 0.0)
                        row[policy] = surviving[policy] * row[policy] + dying[policy] * death_claim
            for done in range(scheme.n_steps * len(scheme.stages)):
                # A slope has no death claim, so its survival is applied within its first stage.
                scale = scheme.ones if is_level or done else surviving
                _diffuse(scheme, done % len(scheme.stages), slab, scale)
        for node in range(nodes.size):
            row = values[layer, EXCESS, node]
            account = nodes[node]
            for policy in range(n_policies):
                row[policy] -= account * fund_fee[policy]
        if n_columns > VARIANCE:
            _add_slopes(values[layer], n_columns, periods.years, periods.shifts[at], stencils, scheme.work[0])


@kernel
def _add_slopes(
    values: Floats, n_columns: int, years: float, shifts: Floats, stencils: Stencils, by_interest: Floats
) -> None:
    """Add to each slope what a shift within this period does to the liability."""
    nodes = stencils.nodes
    level = values[LIABILITY]
    for node in range(nodes.size):
        left = level[max(node - 1, 0)]
        here = level[node]
        right = level[min(node + 1, nodes.size - 1)]

        by_variance = values[VARIANCE, node]
        of_left = years * stencils.spread[0, node]
        of_here = years * stencils.spread[1, node]
        of_right = years * stencils.spread[2, node]
        for policy in range(here.size):
            by_variance[policy] += of_left * left[policy] + of_here * here[policy] + of_right * right[policy]

        of_left = nodes[node] * stencils.slope[0, node]
        of_here = nodes[node] * stencils.slope[1, node] - 1  # interest discounts, as well as growing the account
        of_right = nodes[node] * stencils.slope[2, node]
        for policy in range(here.size):
            by_interest[policy] = of_left * left[policy] + of_here * here[policy] + of_right * right[policy]

        by_fee = values[FUND_FEE, node]
        for policy in range(here.size):
            by_fee[policy] -= years * (by_interest[policy] + here[policy])
        for column in range(RATES, n_columns):
            row = values[column, node]
            shift = shifts[column - RATES]
            for policy in range(here.size):
                row[policy] += shift[policy] * by_interest[policy]


class Points(NamedTuple):
    """Where to read the values. Each array is shaped (balance, account, policy)."""

    accounts: Floats
    layers: Floats
    """The balances, as fractional layers."""
    scales: Floats
    """Multiplies what is read."""


@kernel
def read(values: Floats, columns: Integers, cubic: Cubic, points: Points, out: Floats) -> None:
    """Interpolate some columns: cubically in the account, and linearly beyond its last node and between balances."""
    axis, starts, coefficients = cubic
    nodes = axis.nodes
    guide = axis.guide
    last_cell = nodes.size - 2
    n_layers = values.shape[0]
    for row in range(out.shape[0]):
        for node in range(out.shape[2]):
            for policy in range(out.shape[3]):
                account = points.accounts[row, node, policy]
                inside = min(account, nodes[last_cell + 1]) if account > 0 else 0.0
                cell = np.uint64(guide[np.uint64(inside / (inside + axis.bend) * (guide.size - 1))])
                while cell < last_cell and inside > nodes[cell + np.uint64(1)]:
                    cell += np.uint64(1)
                x = (inside - nodes[cell]) * axis.inverse_gaps[cell]
                beyond = (account - inside) * axis.inverse_gaps[last_cell]
                c = coefficients[cell]
                w0 = c[0, 0] + x * (c[0, 1] + x * (c[0, 2] + x * c[0, 3]))
                w1 = c[1, 0] + x * (c[1, 1] + x * (c[1, 2] + x * c[1, 3]))
                w2 = c[2, 0] + x * (c[2, 1] + x * (c[2, 2] + x * c[2, 3])) - beyond
                w3 = 1 - w0 - w1 - w2
                i0 = np.uint64(starts[cell])
                i1, i2, i3 = i0 + np.uint64(1), i0 + np.uint64(2), i0 + np.uint64(3)

                scale = points.scales[row, node, policy]
                position = points.layers[row, node, policy]
                layer = np.uint64(min(int(position), n_layers - 1) if position > 0 else 0)
                down = position - layer if layer < n_layers - 1 else 0.0
                for side in range(2 if down > 1e-9 else 1):
                    source = layer + np.uint64(side)
                    weight = scale * (down if side else 1 - down)
                    for column in range(columns.size):
                        v = values[source, np.uint64(columns[column])]
                        value = w0 * v[i0, policy] + w1 * v[i1, policy] + w2 * v[i2, policy] + w3 * v[i3, policy]
                        so_far = out[row, column, node, policy] if side else 0.0
                        out[row, column, node, policy] = so_far + weight * value


@kernel
def keep(values: Floats, column: int, slope: Floats, volatilities: Floats, out: Singles) -> None:
    """Lay a column out as a `MonthlySurface` does. Only the liability has slopes by volatility and by fee."""
    n_nodes = values.shape[2]
    is_liability = column == LIABILITY
    for policy in range(values.shape[3]):
        variance_by_volatility = 2 * volatilities[policy]
        for layer in range(values.shape[0]):
            level = values[layer, column]
            for node in range(n_nodes):
                left = level[max(node - 1, 0), policy]
                here = level[node, policy]
                right = level[min(node + 1, n_nodes - 1), policy]
                by_volatility = variance_by_volatility * values[layer, VARIANCE, node, policy]
                out[policy, layer, node, 0] = here
                out[policy, layer, node, 1] = slope[0, node] * left + slope[1, node] * here + slope[2, node] * right
                out[policy, layer, node, 2] = is_liability * by_volatility
                out[policy, layer, node, 3] = is_liability * values[layer, FUND_FEE, node, policy]

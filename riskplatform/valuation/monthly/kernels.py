"""The monthly solver's compiled steps, on values shaped (column, balance, account, lane).

A lane is one policy on one node of the factors. Lanes are the inner loop, so that the tridiagonal solves vectorise.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Flags, Floats, Integers, Singles
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.lane_type import TILE
from riskplatform.numerics.lanes import load, store, tiles
from riskplatform.surface.axes import Cubic
from riskplatform.surface.monthly_kernels import account_cell
from riskplatform.valuation.monthly.columns import EXCESS, LEVELS, LIABILITY

SURVIVING, DYING, FRAME, FLOOR, RIDER_FEE, ALL_FEES = range(6)
"""The rows of a period's terms, by lane. They are the chances of surviving it and of dying in it, each times its
discount factor; the account that 1 on the axis stands for at its end; the least that a death pays; and what the
continuous rider fee, and all continuous fees, take of an account of 1 on the axis."""

CURVATURE, DRIFT, INTEREST = range(3)
"""What a slope gains from its level V in each period is a multiple of ½x² V″, of x V′, or of x V′ − V."""


_Weights = tuple[float, float, float, float]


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


class FactoredStep(NamedTuple):
    """A method's factored matrix for one length of step, and room to work in."""

    bands: Floats
    """Shaped (tile, node, band, lane of the tile)."""
    stages: Floats
    n_steps: int
    """In a period."""
    work: Floats
    """Shaped (2, node, lane of a tile)."""


class SlopeSources(NamedTuple):
    """What the slopes of one level gain in a period."""

    level: int
    columns: Integers
    kinds: Integers
    """For each column, `CURVATURE`, `DRIFT` or `INTEREST`."""
    multiples: Floats
    """Shaped (column, lane)."""


@kernel
def factor(stencils: Stencils, variances: Floats, drifts: Floats, bands: Floats) -> None:
    """Factor 1 − variance × ½x² ∂²/∂x² − drift × x ∂/∂x, for each lane.

    The `bands` (3, node, lane) get the multipliers, the inverse pivots and the upper band.
    """
    spread = stencils.spread
    for node in range(spread.shape[1]):
        before = max(node - 1, 0)
        of_left = stencils.nodes[node] * stencils.slope[0, node]
        of_here = stencils.nodes[node] * stencils.slope[1, node]
        of_right = stencils.nodes[node] * stencils.slope[2, node]
        for lane in range(variances.size):
            lower = -variances[lane] * spread[0, node] - drifts[lane] * of_left
            pivot = 1 - variances[lane] * spread[1, node] - drifts[lane] * of_here
            pivot -= lower * bands[2, before, lane] if node else 0.0
            bands[0, node, lane] = lower / pivot
            bands[1, node, lane] = 1 / pivot
            bands[2, node, lane] = (-variances[lane] * spread[2, node] - drifts[lane] * of_right) / pivot


@kernel
def diffuse(values: Floats, in_force: Flags, scheme: FactoredStep) -> None:
    """Take values (column and layer, account, lane) back over a period of pure diffusion.

    Each tile of lanes that has a policy `in_force` goes through all its stages while it is in the nearest cache.
    """
    given = scheme.work[0]
    for start in tiles(values.shape[2]):
        tile, lane = divmod(start, TILE)
        for at in range(len(values) if in_force[tile] else 0):
            for node in range(len(given)):
                store(given[node], lane, load(values[at, node], start))
            for done in range(scheme.n_steps * len(scheme.stages)):
                _diffuse(scheme.bands[tile], scheme.stages[done % len(scheme.stages)], scheme.work, lane)
            for node in range(len(given)):
                store(values[at, node], start, load(given[node], lane))


@inlined
def _diffuse(bands: Floats, stage: Floats, work: Floats, lane: int) -> None:
    """Take one stage of a step on the first array of `work`. Nothing diffuses at the first node or the last."""
    values = work[0]
    eliminated = work[1]
    solved = load(values[0], lane)
    store(eliminated[0], lane, solved)
    for node in range(1, len(values)):
        solved = load(values[node], lane) * load(bands[node, 1], lane) - load(bands[node, 0], lane) * solved
        store(eliminated[node], lane, solved)
    for node in range(len(values) - 2, -1, -1):
        solved = load(eliminated[node], lane) - load(bands[node, 2], lane) * solved
        store(values[node], lane, stage[0] * solved + stage[1] * load(values[node], lane))


@kernel
def settle_deaths(values: Floats, nodes: Floats, terms: Floats) -> None:
    """Take the values from just after some deaths to just before them, with any discount that the `terms` hold."""
    surviving = terms[SURVIVING]
    dying = terms[DYING]
    frame = terms[FRAME]
    floor = terms[FLOOR]
    zero = nodes[0]
    for column in range(values.shape[0]):
        for layer in range(values.shape[1]):
            for node in range(nodes.size):
                row = values[column, layer, node]
                account = nodes[node]
                if column < LEVELS:
                    for lane in range(row.size):
                        death_claim = max(floor[lane] - account * frame[lane], zero)
                        row[lane] = surviving[lane] * row[lane] + dying[lane] * death_claim
                else:
                    for lane in range(row.size):
                        row[lane] *= surviving[lane]


@kernel
def take_running_fees(values: Floats, nodes: Floats, terms: Floats) -> None:
    """Take the worth of a period's continuous fees from the levels at its start."""
    for column, fee in ((LIABILITY, terms[RIDER_FEE]), (EXCESS, terms[ALL_FEES])):
        for layer in range(values.shape[1]):
            for node in range(nodes.size):
                row = values[column, layer, node]
                account = nodes[node]
                for lane in range(row.size):
                    row[lane] -= account * fee[lane]


@kernel
def add_to_slopes(values: Floats, sources: SlopeSources, stencils: Stencils, work: Floats) -> None:
    """Add to each live slope what a shift within this period does to its level. `work` is shaped (3, lane).

    A shift in fees or rates commutes with the period's step, so this is exact.
    """
    nodes = stencils.nodes
    curvature = work[CURVATURE]
    drift = work[DRIFT]
    interest = work[INTEREST]
    for layer in range(values.shape[1]):
        level = values[sources.level, layer]
        for node in range(nodes.size):
            left = level[max(node - 1, 0)]
            here = level[node]
            right = level[min(node + 1, nodes.size - 1)]

            of_left = stencils.spread[0, node]
            of_right = stencils.spread[2, node]
            for lane in range(here.size):
                curvature[lane] = of_left * (left[lane] - here[lane]) + of_right * (right[lane] - here[lane])
            of_left = nodes[node] * stencils.slope[0, node]
            of_right = nodes[node] * stencils.slope[2, node]
            for lane in range(here.size):
                drift[lane] = of_left * (left[lane] - here[lane]) + of_right * (right[lane] - here[lane])
            for lane in range(here.size):
                interest[lane] = drift[lane] - here[lane]

            for at, column in enumerate(sources.columns):
                if column >= values.shape[0]:
                    continue
                row = values[column, layer, node]
                source = work[sources.kinds[at]]
                multiple = sources.multiples[at]
                for lane in range(row.size):
                    row[lane] += multiple[lane] * source[lane]


@inlined
def _fill_lanes(figures: Floats, by_lane: Floats) -> None:
    """Fill `by_lane` from one figure for each lane, or from one for each policy."""
    n_copies = by_lane.size // figures.size
    if n_copies == 1:
        for lane in range(by_lane.size):
            by_lane[lane] = figures[lane]
        return
    for policy, figure in enumerate(figures):
        for start in tiles(n_copies):  # what a tile spills over is written again for the next policy
            store(by_lane, policy * n_copies + start, figure)


@kernel
def add_to_lanes(column: Floats, figures: Floats, work: Floats) -> None:
    """Add figures (balance or 1, account, policy or lane) to a column. `work` has room for the lanes."""
    for node in range(column.shape[1]):
        for layer in range(len(column)):
            if layer < len(figures):
                _fill_lanes(figures[layer, node], work)
            row = column[layer, node]
            for lane in range(row.size):
                row[lane] += work[lane]


@kernel
def let_leave(values: Floats, shares: Floats, charges: Floats, work: Floats) -> None:
    """Take the values from just after some surrenders to just before them. `work` is shaped (2, lane) or more.

    The `shares` are shaped (balance, account, policy or lane), and the `charges` (balance, account, policy). The first
    axis of each may have one entry for all.
    """
    staying = work[0]
    charged = work[1]
    for node in range(values.shape[2]):
        for layer in range(values.shape[1]):
            if layer < max(len(shares), len(charges)):
                _fill_lanes(shares[min(layer, len(shares) - 1), node], staying)
                _fill_lanes(charges[min(layer, len(charges) - 1), node], charged)
                for lane in range(staying.size):
                    charged[lane] *= staying[lane]
                    staying[lane] = 1 - staying[lane]
            for column in range(values.shape[0]):
                row = values[column, layer, node]
                if column < LEVELS:
                    for lane in range(row.size):
                        row[lane] = staying[lane] * row[lane] - charged[lane]
                else:
                    for lane in range(row.size):
                        row[lane] *= staying[lane]


class Points(NamedTuple):
    """Where to read the values. Each array is shaped (balance, account, policy)."""

    accounts: Floats
    layers: Floats
    """The balances, as fractional layers."""
    scales: Floats
    """Multiplies what is read."""


@kernel
def read(values: Floats, cubic: Cubic, points: Points, out: Floats) -> None:
    """Interpolate cubically in the account, and linearly beyond its last node and between balances.

    Here `values` and `out` are shaped (column, balance, account, policy, node). All of a policy's nodes are read alike,
    and what is read is added to `out`.
    """
    axis, starts, coefficients = cubic
    n_columns, n_layers, n_accounts, n_policies, n_nodes = values.shape
    precision = values.dtype.type
    sources = values.reshape((n_columns, values.size // n_columns))
    targets = out.reshape((n_columns, out.size // n_columns))
    an_account = np.uint64(n_policies * n_nodes)
    target = np.uint64(0)
    for row in range(out.shape[1]):
        for point in range(out.shape[2]):
            for policy in range(n_policies):
                account = points.accounts[row, point, policy]
                cell, inside = account_cell(axis, account)
                x = (inside - axis.nodes[cell]) * axis.inverse_gaps[cell]
                beyond = (account - inside) * axis.inverse_gaps[cell]
                c = coefficients[cell]
                of_first = c[0, 0] + x * (c[0, 1] + x * (c[0, 2] + x * c[0, 3]))
                of_second = c[1, 0] + x * (c[1, 1] + x * (c[1, 2] + x * c[1, 3]))
                of_third = c[2, 0] + x * (c[2, 1] + x * (c[2, 2] + x * c[2, 3])) - beyond
                of_fourth = 1 - of_first - of_second - of_third

                position = points.layers[row, point, policy]
                layer = min(int(position), n_layers - 1) if position > 0 else 0
                down = position - layer if layer < n_layers - 1 else 0.0
                for side in range(2 if down > 1e-9 else 1):
                    scale = points.scales[row, point, policy] * (down if side else 1 - down)
                    weights = (
                        precision(scale * of_first),
                        precision(scale * of_second),
                        precision(scale * of_third),
                        precision(scale * of_fourth),
                    )
                    first = np.uint64((((layer + side) * n_accounts + starts[cell]) * n_policies + policy) * n_nodes)
                    if n_nodes == 1:  # a loop of one would cost more than its work
                        for column in range(n_columns):
                            targets[column, target] += _on_four_accounts(sources, column, first, an_account, weights)
                        continue
                    for column in range(n_columns):
                        for node in range(np.uint64(n_nodes)):
                            found = _on_four_accounts(sources, column, first + node, an_account, weights)
                            targets[column, target + node] += found
                target += np.uint64(n_nodes)


@inlined
def _on_four_accounts(values: Floats, column: int, first: np.uint64, gap: np.uint64, weights: _Weights) -> Any:
    second = first + gap
    third = second + gap
    return (
        weights[0] * values[column, first]
        + weights[1] * values[column, second]
        + weights[2] * values[column, third]
        + weights[3] * values[column, third + gap]
    )


@kernel
def keep(level: Floats, by_mix: Floats, slope: Floats, volatilities: Floats, out: Singles) -> None:
    """Lay a `level` (balance, account, policy) out as a `MonthlySurface` does in a market with no factors.

    `by_mix` has the slopes by the mix's variance and by its fee as a first axis, or is empty.
    """
    n_layers, n_nodes, n_policies = level.shape
    for policy in range(n_policies):
        variance_by_volatility = 2 * volatilities[policy]
        for layer in range(n_layers):
            for node in range(n_nodes):
                left = level[layer, max(node - 1, 0), policy]
                here = level[layer, node, policy]
                right = level[layer, min(node + 1, n_nodes - 1), policy]
                kept = out[policy, layer, node]
                kept[0] = here
                kept[1] = slope[0, node] * left + slope[1, node] * here + slope[2, node] * right
                kept[2] = variance_by_volatility * by_mix[0, layer, node, policy] if len(by_mix) else 0.0
                kept[3] = by_mix[1, layer, node, policy] if len(by_mix) else 0.0

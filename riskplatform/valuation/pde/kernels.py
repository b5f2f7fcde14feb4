"""The compiled ADI step.

Arrays are shaped (row, account). A row is one node of the factor axes, and accounts are contiguous. In the loops, `a`
is an account's index and `u` is the solution. The loops are arranged to vectorise, so time any change to their shape.
"""

from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.compiler import kernel
from riskplatform.valuation.grid.stepper import NEVER, OPTIMAL

LANES = 4
"""This many rows run their recurrences along the account side by side in registers, each hiding the others' latency.
The kernels call the four rows p, q, r and s, and put those letters on the end of each row's own variables."""

UP, DOWN = 1, -1
"""The directions of elimination along the account."""

N_WORK_ARRAYS = 9
"""The scratch array `work` holds this many arrays shaped like the solution.

0 is a stage's right-hand side, and 1 is the change in the solution. 2 holds the slopes along the account, and later the
push that is released. 3 is the floor on the exit's correction, and 4 is that correction. 5 holds the downward sweep's
correction, and later one row's gain. 6 to 8 are the downward sweep's LU factors.
"""


class Operator(NamedTuple):
    """The pricing operator. A leading 3 means the lower neighbour, the node itself and the upper neighbour."""

    account: Floats
    """(3, row, account): diffusion, drift and discounting along the account."""
    monotone: Floats
    """`account` with its drift limited so that no off-diagonal is negative. It is empty if nobody can exit."""
    slope: Floats
    """(3, account): account × ∂/∂account, the half that all mixed terms share."""
    factor: Floats
    """(axis, 3, row): diffusion and drift along each further axis."""
    mixed: Floats
    """(axis, 3, row): the covariance with the log account, times ∂/∂factor."""
    neighbours: Integers
    """(axis, 2, row): the rows below and above along each axis, or the row itself at an end."""


class Factored(NamedTuple):
    """The LU factors of 1 − weight × operator along each axis, as (multiplier, inverse pivot, scaled upper band)."""

    account: Floats
    monotone: Floats
    factor: Floats


class TimeStep(NamedTuple):
    """The length and implicit weight of one step, and the exit that it enforces."""

    dt: float
    theta: float
    exit_value: Floats
    """(account,): what leaving pays."""
    exit_node: int
    """The account node from which the holder has left, or else OPTIMAL or NEVER, as for a `Stepper`."""


class Members(NamedTuple):
    """The solutions that one operator steps, shaped (member, row, account): each quantity at each benefit base."""

    values: Floats
    push: Floats
    """What leaving gains a year. It is the Lagrange multiplier of the exit."""
    source: Floats
    """(quantity, factor, account), which repeats down the rows."""
    jumps: Floats
    """A further source for each member, or empty."""
    change: Floats
    """This receives the step's change, if there are jumps."""


@kernel
def assemble(stencils: Floats, variance: Floats, rate: Floats, drag: Floats, inflow: Floats, bands: Floats) -> None:
    """Fill `Operator.account`. `stencils` holds ½F²∂², F∂, ∂ and the identity; `drag` repeats down the rows."""
    for band in range(3):
        for row in range(variance.size):
            drag_row = row % drag.shape[0]
            for a in range(inflow.size):
                bands[band, row, a] = (
                    variance[row] * stencils[0, band, a]
                    + (rate[row] - drag[drag_row, a]) * stencils[1, band, a]
                    + inflow[a] * stencils[2, band, a]
                    - rate[row] * stencils[3, band, a]
                )
    end = inflow.size - 1
    for row in range(variance.size):
        # An account that drifts off the top has no neighbour upwind, and a one-sided difference would be unstable.
        # That far out, a solution is as good as proportional to the account.
        if bands[0, row, end] < 0:
            bands[0, row, end] = 0.0
            bands[1, row, end] = -drag[row % drag.shape[0], end]


@kernel
def limit_drift(bands: Floats, monotone: Floats) -> None:
    """Fill `Operator.monotone` from the `bands` along the account.

    Where the variance is near zero, an exit enforced through central differences of the drift would oscillate and grow.
    """
    _, n_rows, n_accounts = monotone.shape
    for row in range(n_rows):
        for a in range(n_accounts):
            lower, upper = bands[0, row, a], bands[2, row, a]
            monotone[0, row, a] = max(lower + min(upper, 0.0), 0.0)
            monotone[1, row, a] = bands[1, row, a]
            monotone[2, row, a] = max(upper + min(lower, 0.0), 0.0)


@kernel
def _lanes(start: int, n_rows: int) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Return four rows from `start`, repeating the last if they run out. Unsigned indices skip numba's wraparound."""
    last = n_rows - 1
    return (
        np.uint64(start),
        np.uint64(min(start + 1, last)),
        np.uint64(min(start + 2, last)),
        np.uint64(min(start + 3, last)),
    )


@kernel
def _factorise_lanes(bands: Floats, weight: float, start: int, direction: int, lu: Floats) -> None:
    """Factorise four rows for elimination in a direction along the account.

    For row p, `lp` is the band behind the diagonal, `dp` is the inverse pivot and `up` is the scaled band ahead.
    """
    _, n_rows, n_accounts = bands.shape
    behind, ahead = np.uint64(1 - direction), np.uint64(1 + direction)
    p, q, r, s = _lanes(start, n_rows)
    up = uq = ur = us = 0.0
    for count in range(n_accounts):
        a = np.uint64(count if direction == UP else n_accounts - 1 - count)
        lp, lq = -weight * bands[behind, p, a], -weight * bands[behind, q, a]
        lr, ls = -weight * bands[behind, r, a], -weight * bands[behind, s, a]
        dp, dq = 1 / (1 - weight * bands[1, p, a] - lp * up), 1 / (1 - weight * bands[1, q, a] - lq * uq)
        dr, ds = 1 / (1 - weight * bands[1, r, a] - lr * ur), 1 / (1 - weight * bands[1, s, a] - ls * us)
        up, uq = -weight * bands[ahead, p, a] * dp, -weight * bands[ahead, q, a] * dq
        ur, us = -weight * bands[ahead, r, a] * dr, -weight * bands[ahead, s, a] * ds
        lu[0, p, a], lu[0, q, a], lu[0, r, a], lu[0, s, a] = lp * dp, lq * dq, lr * dr, ls * ds
        lu[1, p, a], lu[1, q, a], lu[1, r, a], lu[1, s, a] = dp, dq, dr, ds
        lu[2, p, a], lu[2, q, a], lu[2, r, a], lu[2, s, a] = up, uq, ur, us


@kernel
def _solve_lanes(lu: Floats, rhs: Floats, floor: Floats, start: int, direction: int, exit_node: int, x: Floats) -> None:
    """Solve four rows along the account. `exit_node` is as in `TimeStep`, with `floor` as the exit value.

    For OPTIMAL this is Brennan and Schwartz's sweep: exact if the floor binds only in a run at the far end, and
    otherwise a lower bound.
    """
    n_rows, n_accounts = x.shape
    p, q, r, s = _lanes(start, n_rows)
    n_free = exit_node if exit_node >= 0 else n_accounts
    xp = xq = xr = xs = 0.0
    for count in range(n_free):
        a = np.uint64(count if direction == UP else n_accounts - 1 - count)
        xp, xq = rhs[p, a] * lu[1, p, a] - lu[0, p, a] * xp, rhs[q, a] * lu[1, q, a] - lu[0, q, a] * xq
        xr, xs = rhs[r, a] * lu[1, r, a] - lu[0, r, a] * xr, rhs[s, a] * lu[1, s, a] - lu[0, s, a] * xs
        x[p, a], x[q, a], x[r, a], x[s, a] = xp, xq, xr, xs
    for count in range(n_accounts - 1, -1, -1):
        a = np.uint64(count if direction == UP else n_accounts - 1 - count)
        if count < n_free:
            xp, xq = x[p, a] - lu[2, p, a] * xp, x[q, a] - lu[2, q, a] * xq
            xr, xs = x[r, a] - lu[2, r, a] * xr, x[s, a] - lu[2, s, a] * xs
        else:
            xp, xq, xr, xs = floor[p, a], floor[q, a], floor[r, a], floor[s, a]
        if exit_node == OPTIMAL:
            xp, xq, xr, xs = max(xp, floor[p, a]), max(xq, floor[q, a]), max(xr, floor[r, a]), max(xs, floor[s, a])
        x[p, a], x[q, a], x[r, a], x[s, a] = xp, xq, xr, xs


@kernel
def factorise(operator: Operator, weight: float, factored: Factored) -> None:
    """Fill `factored` with the LU factors of 1 − weight × operator, along the account and along each further axis."""
    n_rows = operator.account.shape[1]
    for start in range(0, n_rows, LANES):
        _factorise_lanes(operator.account, weight, start, UP, factored.account)
        if operator.monotone.size:
            _factorise_lanes(operator.monotone, weight, start, UP, factored.monotone)
    bands, lu = operator.factor, factored.factor
    for axis in range(bands.shape[0]):
        for row in range(n_rows):
            below = operator.neighbours[axis, 0, row]
            lower = -weight * bands[axis, 0, row]
            pivot = 1 / (1 - weight * bands[axis, 1, row] - (lower * lu[axis, 2, below] if below < row else 0.0))
            lu[axis, 0, row] = lower * pivot
            lu[axis, 1, row] = pivot
            lu[axis, 2, row] = -weight * bands[axis, 2, row] * pivot


@kernel
def _add_bands(bands: Floats, x: Floats, row: int, weight: float, total: Floats) -> None:
    """Add to `total` the product of one row's tridiagonal `bands` with that row of `x`, times `weight`."""
    end = total.size - 1
    total[0] += weight * (bands[1, row, 0] * x[row, 0] + bands[2, row, 0] * x[row, 1])
    for a in range(end - 1):
        total[a + 1] += weight * (
            bands[0, row, a + 1] * x[row, a]
            + bands[1, row, a + 1] * x[row, a + 1]
            + bands[2, row, a + 1] * x[row, a + 2]
        )
    total[end] += weight * (bands[0, row, end] * x[row, end - 1] + bands[1, row, end] * x[row, end])


@kernel
def _add_product(operator: Operator, x: Floats, direct: float, mixed: float, slopes: Floats, out: Floats) -> None:
    """Add the operator applied to `x` to `out`, its single-axis terms times `direct` and the rest times `mixed`."""
    n_rows, n_accounts = x.shape
    end = n_accounts - 1
    bands = operator.account
    slope = operator.slope
    n_axes = operator.factor.shape[0]
    n_rows_with_mixed_terms = n_rows if n_axes else 0
    for row in range(n_rows_with_mixed_terms):
        slopes[row, 0] = 0.0
        for a in range(end - 1):
            slopes[row, a + 1] = (
                slope[0, a + 1] * x[row, a] + slope[1, a + 1] * x[row, a + 1] + slope[2, a + 1] * x[row, a + 2]
            )
        slopes[row, end] = slope[0, end] * x[row, end - 1] + slope[1, end] * x[row, end]
    for row in range(n_rows):
        here = x[row]
        total = out[row]
        _add_bands(bands, x, row, direct, total)
        for axis in range(n_axes):
            below, above = operator.neighbours[axis, 0, row], operator.neighbours[axis, 1, row]
            down, up = direct * operator.factor[axis, 0, row], direct * operator.factor[axis, 2, row]
            mixed_down, mixed_up = mixed * operator.mixed[axis, 0, row], mixed * operator.mixed[axis, 2, row]
            for a in range(n_accounts):
                total[a] += (
                    down * (x[below, a] - here[a])
                    + up * (x[above, a] - here[a])
                    + mixed_down * (slopes[below, a] - slopes[row, a])
                    + mixed_up * (slopes[above, a] - slopes[row, a])
                )


@kernel
def _solve_factors(lu: Floats, neighbours: Integers, x: Floats) -> None:
    """Solve along each further axis in turn, in place. The coefficients are scalars, so the accounts vectorise."""
    n_rows, n_accounts = x.shape
    for axis in range(lu.shape[0]):
        for row in range(n_rows):
            below = neighbours[axis, 0, row]
            multiplier = lu[axis, 0, row]
            pivot = lu[axis, 1, row]
            if below < row:
                for a in range(n_accounts):
                    x[row, a] = x[row, a] * pivot - multiplier * x[below, a]
            else:
                for a in range(n_accounts):
                    x[row, a] *= pivot
        for row in range(n_rows - 1, -1, -1):
            above = neighbours[axis, 1, row]
            upper = lu[axis, 2, row]
            if above > row:
                for a in range(n_accounts):
                    x[row, a] -= upper * x[above, a]


@kernel
def _solve_obstacle(bands: Floats, lu: Floats, weight: float, start: int, work: Floats) -> None:
    """Solve four rows of the obstacle problem, with work[2] as its right-hand side and work[3] as its floor.

    The solution goes into work[4]. If the floor binds anywhere but in a run of the highest accounts, this sweeps the
    other way too. Each sweep is exact on one side of the region, so their maximum solves a band, and bands that lie
    further apart than one step diffuses.
    """
    rhs, floor, x, mirrored = work[2], work[3], work[4], work[5]
    n_rows, n_accounts = x.shape
    _solve_lanes(lu, rhs, floor, start, UP, OPTIMAL, x)
    upper_edges = 0
    for row in range(max(start, 0), min(start + LANES, n_rows)):
        for a in range(n_accounts - 1):
            upper_edges += (x[row, a] == floor[row, a]) & (x[row, a + 1] > floor[row, a + 1])
    if upper_edges:
        _factorise_lanes(bands, weight, start, DOWN, work[6:])
        _solve_lanes(work[6:], rhs, floor, start, DOWN, OPTIMAL, mirrored)
        for row in range(max(start, 0), min(start + LANES, n_rows)):
            for a in range(n_accounts):
                x[row, a] = max(x[row, a], mirrored[row, a])


@kernel
def _enforce_exit(bands: Floats, lu: Floats, step: TimeStep, u: Floats, push: Floats, work: Floats) -> None:
    """Correct a stage's change so that it respects the exit, and update the push and the right-hand side to match.

    The push is the constraint's Lagrange multiplier, as in Ikonen and Toivanen's splitting. They correct it node by
    node, once a step. Letting the correction diffuse along the account, in each stage, makes the scheme
    second-order with one factor, and cuts its time error tenfold with more.
    """
    n_rows, n_accounts = u.shape
    rhs, change, release, floor, x, gain = work[0], work[1], work[2], work[3], work[4], work[5, 0]
    dt = step.dt
    weight = step.theta * step.dt
    least = 0.0 if step.exit_node == OPTIMAL else -np.inf  # an obstacle only ever pushes up
    for start in range(0, n_rows, LANES):
        rows = range(max(start, 0), min(start + LANES, n_rows))
        for row in rows:
            for a in range(n_accounts):
                release[row, a] = -dt * push[row, a]
                floor[row, a] = step.exit_value[a] - u[row, a] - change[row, a]
        if step.exit_node == OPTIMAL:
            _solve_obstacle(bands, lu, weight, start, work)
        else:
            _solve_lanes(lu, release, floor, start, UP, step.exit_node, x)
        for row in rows:
            for a in range(n_accounts):
                gain[a] = x[row, a]
            _add_bands(bands, x, row, -weight, gain)
            for a in range(n_accounts):
                gain[a] = max(gain[a], release[row, a] + least) if x[row, a] == floor[row, a] else release[row, a]
            for a in range(n_accounts):
                push[row, a] = (gain[a] - release[row, a]) / dt
            for a in range(n_accounts):
                rhs[row, a] += gain[a]
                change[row, a] += x[row, a]


@kernel
def advance(operator: Operator, factored: Factored, step: TimeStep, members: Members, work: Floats) -> None:
    """Step each member back in time. They share the operator, which therefore stays in cache."""
    n_members, n_rows, n_accounts = members.values.shape
    n_accounts_with_jumps = n_accounts if members.jumps.size else 0
    rhs, change = work[0], work[1]
    for member in range(n_members):
        u = members.values[member]
        push = members.push[member]
        source = members.source[member * members.source.shape[0] // n_members]
        for row in range(n_rows):
            source_row = row % source.shape[0]
            for a in range(n_accounts):
                rhs[row, a] = step.dt * (source[source_row, a] + push[row, a])
            for a in range(n_accounts_with_jumps):
                rhs[row, a] += step.dt * members.jumps[member, row, a]
        _find_change(operator, factored, step, push, u, work)
        for row in range(n_rows):
            for a in range(n_accounts):
                u[row, a] += change[row, a]
            for a in range(n_accounts_with_jumps):
                members.change[member, row, a] = change[row, a]


@kernel
def _find_change(operator: Operator, factored: Factored, step: TimeStep, push: Floats, u: Floats, work: Floats) -> None:
    """Write the step's change in `u` into work[1], given the step's sources in work[0].

    This is the modified Craig–Sneyd scheme, written for the change in u. theta = 1 selects its predictor alone,
    which damps a kink. The account is solved first: its stiffness varies from row to row, and the scheme is
    unstable unless that is damped before another axis mixes the rows.
    """
    n_rows = u.shape[0]
    dt = step.dt
    rhs, change, slopes = work[0], work[1], work[2]
    n_stages = 2 if step.theta < 1 else 1
    for stage in range(n_stages):
        if stage == 0:
            _add_product(operator, u, dt, dt, slopes, rhs)
        else:
            _add_product(operator, change, (0.5 - step.theta) * dt, 0.5 * dt, slopes, rhs)
        for start in range(0, n_rows, LANES):
            _solve_lanes(factored.account, rhs, rhs, start, UP, NEVER, change)
        _solve_factors(factored.factor, operator.neighbours, change)
        if step.exit_node != NEVER:
            _enforce_exit(operator.monotone, factored.monotone, step, u, push, work)

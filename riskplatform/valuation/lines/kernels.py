"""One implicit step of the method of lines, compiled.

A line is one node of the variance and the rate, over all accounts. On it, u is the solution and V is its slope by the
account. The Riccati transform writes u = R·V + W. In the loops, `a` is an account's index.
"""

from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.compiler import kernel


class Lines(NamedTuple):
    """Each line's equation is up·V₊ − down·V₋ − decay·u = −f, where V₋ and V₊ are the slopes beside an account."""

    accounts: Floats
    up: Floats
    """(line, account): the weight on the slope above."""
    down: Floats
    """(line, account): the weight on the slope below."""
    decay: Floats
    """(line,): the weight on the solution itself."""
    neighbours: Integers
    """(k, line): the lines that enter f."""
    level_weights: Floats
    """(k, line): the weights in f of those lines' values."""
    slope_weights: Floats
    """(k, line): the weights in f of those lines' slopes by the log account."""


@kernel
def riccati(lines: Lines, r: Floats, gain: Floats, carry: Floats) -> None:
    """Integrate R of the transform u = R·V + W upwards from an empty account, where it is zero.

    Between accounts R grows by their distance, and at each it takes the equation's kick. W then follows by
    W = gain·f + carry·W of the account below. None of this depends on the solution, so it is done once.
    """
    accounts = lines.accounts
    for line in range(lines.decay.size):
        r[line, 0] = 0.0
        gain[line, 0] = 1 / lines.decay[line]
        carry[line, 0] = 0.0
        for a in range(1, accounts.size):
            pull = lines.down[line, a] / (r[line, a - 1] + accounts[a] - accounts[a - 1])
            gain[line, a] = 1 / (lines.decay[line] + pull)
            r[line, a] = lines.up[line, a] * gain[line, a]
            carry[line, a] = pull * gain[line, a]


class Transform(NamedTuple):
    """R, and the coefficients of W's recurrence, as `riccati` fills them. Each is shaped (line, account)."""

    r: Floats
    gain: Floats
    carry: Floats


class Iterate(NamedTuple):
    """The latest solution on every line, which each sweep improves in place."""

    values: Floats
    """(line, account): the solution u."""
    slopes: Floats
    """(line, account): its slope by the log account."""
    boundaries: Integers
    """(line,): the first account that surrenders, or their number if none does."""


@kernel
def sweep(lines: Lines, transform: Transform, known: Floats, exit_value: Floats, now: Iterate, w: Floats) -> float:
    """Solve each line in turn, given the latest of its neighbours, and return the largest change.

    The boundary is the first account at which u = R·V + W meets the exit value with the exit value's slope.
    `exit_value` is proportional to the account, or empty if there is no exit. `known` is the part of f that comes from
    later dates and from the sources, and `w` is scratch space for one line's W.
    """
    accounts = lines.accounts
    r, gain, carry = transform
    u, slopes, boundaries = now
    end = accounts.size - 1
    largest_change = 0.0
    exit_slope = exit_value[-1] / accounts[-1] if exit_value.size else 0.0
    for line in range(lines.decay.size):
        for a in range(end + 1):
            w[a] = known[line, a]
        for k in range(lines.neighbours.shape[0]):
            other = lines.neighbours[k, line]
            level_weight = lines.level_weights[k, line]
            slope_weight = lines.slope_weights[k, line]
            for a in range(end + 1):
                w[a] += level_weight * u[other, a] + slope_weight * slopes[other, a]
        # Sweep up, integrating W until the boundary is met.
        top = end + 1
        running = 0.0
        for a in range(end + 1):
            running = w[a] = gain[line, a] * w[a] + carry[line, a] * running
            if exit_value.size and a > 0 and r[line, a] * exit_slope + running < exit_value[a]:
                top = a
                break
        boundaries[line] = top
        for a in range(top, end + 1):
            u[line, a] = exit_value[a]
        if top > end:  # that far out, the solution is as good as proportional to the account
            top = end
            u[line, end] = w[end] / (1 - r[line, end] / accounts[end])
        # Sweep down from there, recovering u.
        above = u[line, top]
        for a in range(top - 1, -1, -1):
            share = r[line, a] / (r[line, a] + accounts[a + 1] - accounts[a])
            above = share * above + (1 - share) * w[a]
            largest_change = max(largest_change, np.abs(above - u[line, a]) / (accounts[a] + accounts[end // 2]))
            u[line, a] = above
        for a in range(end - 1):
            slopes[line, a + 1] = accounts[a + 1] * (u[line, a + 2] - u[line, a]) / (accounts[a + 2] - accounts[a])
        slopes[line, end] = u[line, end]
    return largest_change

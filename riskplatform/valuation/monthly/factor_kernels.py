"""The compiled step of a market whose factors move or whose index jumps.

A bundle is a few neighbouring policies whose lanes fill a short tile, or else one policy. A slab is a bundle's values
in one column and on one layer, shaped (account, lane). Each is taken through its whole step at once, while it is in the
processor's nearest cache. The kernels work in the precision of their arrays, whose lanes are `padded`.
"""

import math
from typing import NamedTuple

from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.lanes import Lanes, add_to, load_short, short_tiles, store, store_short

IMPLICIT = 1 - math.sqrt(0.5)
FIRST_EXPLICIT = 1 - 1 / (2 * IMPLICIT)
"""The weights of Ascher, Ruuth and Spiteri's (2,2,2) method, whose implicit part is the L-stable `DAMPING`."""


class CrossTerms(NamedTuple):
    """The account's covariances with the factors."""

    matrices: Floats
    """They give the sum over the factors of each one's covariance times the slope by it. They are shaped (bundle, lane,
    lane), and multiply from the right."""
    drift: Floats
    """The stencil of x ∂/∂x, shaped (account, 3)."""


class JumpLandings(NamedTuple):
    """Where the account lands after each of a few jumps, which together stand for all. There may be none."""

    starts: Integers
    """The first of the four nodes around each landing, shaped (policy, account, jump)."""
    weights: Floats
    """The weights on those nodes, times the jump's intensity, shaped (policy, account, jump, 4)."""
    intensity: float
    own_lanes: Floats
    """For each place in a bundle, it is 1 on that policy's lanes and 0 on the others."""


class FactorStep(NamedTuple):
    """All that steps of one length need."""

    years: float
    half_expectation: Floats
    whole_expectation: Floats
    """These two take values back through the factors' own motion. They multiply from the right."""
    bands: Floats
    """The account's implicit matrix, factored, and shaped (bundle, account, band, lane)."""
    cross_terms: CrossTerms
    landings: JumpLandings
    work: Floats
    """Four slabs."""


@kernel
def step(values: Floats, in_force: Flags, scheme: FactorStep, n_steps: int) -> None:
    """Take values (column and layer, account, lane) back by so many steps, in the bundles that are `in_force`."""
    given = scheme.work[0]
    solved = scheme.work[1]
    explicit = scheme.work[2]
    width = len(scheme.half_expectation)
    for bundle in range(in_force.size):
        bands = scheme.bands[bundle]
        lanes = slice(bundle * width, (bundle + 1) * width)
        for at in range(len(values) if in_force[bundle] else 0):
            times_matrix(values[at, :, lanes], scheme.half_expectation, given)
            for done in range(1, n_steps + 1):
                _explicit_part(given, scheme, bundle, explicit)
                _implicit_stage(given, explicit, IMPLICIT * scheme.years, bands, solved)
                _carry(given, solved, explicit, (FIRST_EXPLICIT + IMPLICIT - 1) * scheme.years)
                _explicit_part(solved, scheme, bundle, explicit)
                _implicit_stage(given, explicit, (1 - FIRST_EXPLICIT) * scheme.years, bands, solved)
                times_matrix(solved, scheme.whole_expectation if done < n_steps else scheme.half_expectation, given)
            for start in short_tiles(min(width, values.shape[2] - lanes.start)):
                for account in range(len(given)):
                    store(values[at, account, lanes], start, load_short(given[account], start))


@kernel
def add_cross_terms(level: Floats, in_force: Flags, terms: CrossTerms, work: Floats, out: Floats) -> None:
    """Add the cross terms of a `level` (layer, account, lane) to `out`. `work` is two slabs or more."""
    for bundle in range(in_force.size):
        matrix = terms.matrices[bundle]
        lanes = slice(bundle * len(matrix), (bundle + 1) * len(matrix))
        for layer in range(len(level) if in_force[bundle] else 0):
            times_matrix(level[layer, :, lanes], matrix, work[0])
            _along_accounts(work[0], terms.drift, work[1])
            for account in range(level.shape[1]):
                row = out[layer, account, lanes]
                for start in short_tiles(row.size):
                    add_to(row, start, load_short(work[1, account], start))


@kernel
def times_matrix(slab: Floats, matrix: Floats, out: Floats) -> None:
    """Multiply a slab by a `padded` matrix, six accounts at a time, so that the processor need not wait for any sum."""
    last = len(slab) - 1
    for start in short_tiles(len(matrix)):
        for first in range(0, last + 1, 6):
            top = min(first, last - 5)
            a, b, c, d, e, f = slab[top], slab[top + 1], slab[top + 2], slab[top + 3], slab[top + 4], slab[top + 5]
            row = load_short(matrix[0], start)
            sums = a[0] * row, b[0] * row, c[0] * row, d[0] * row, e[0] * row, f[0] * row
            for lane in range(1, min(slab.shape[1], len(matrix))):
                row = load_short(matrix[lane], start)
                sums = (
                    sums[0] + a[lane] * row,
                    sums[1] + b[lane] * row,
                    sums[2] + c[lane] * row,
                    sums[3] + d[lane] * row,
                    sums[4] + e[lane] * row,
                    sums[5] + f[lane] * row,
                )
            for account, total in enumerate(sums, top):
                store_short(out[account], start, total)


@kernel
def _explicit_part(slab: Floats, scheme: FactorStep, bundle: int, out: Floats) -> None:
    """Write to `out` the rate at which the cross terms and the jumps change a slab."""
    slopes = scheme.work[3]
    times_matrix(slab, scheme.cross_terms.matrices[bundle], slopes)
    _along_accounts(slopes, scheme.cross_terms.drift, out)
    if scheme.landings.intensity:
        _add_jumps(slab, scheme.landings, bundle, out)


@inlined
def _along_accounts(slab: Floats, stencil: Floats, out: Floats) -> None:
    last = len(slab) - 1
    for start in short_tiles(slab.shape[1]):
        left = here = load_short(slab[0], start)
        for account in range(last + 1):
            right = load_short(slab[min(account + 1, last)], start)
            total = stencil[account, 0] * left + stencil[account, 1] * here + stencil[account, 2] * right
            store_short(out[account], start, total)
            left, here = here, right


@inlined
def _add_jumps(slab: Floats, landings: JumpLandings, bundle: int, out: Floats) -> None:
    first_policy = bundle * len(landings.own_lanes)
    for policy in range(first_policy, min(first_policy + len(landings.own_lanes), len(landings.starts))):
        for start in short_tiles(slab.shape[1]):
            own_lanes = load_short(landings.own_lanes[policy - first_policy], start)
            for account in range(len(slab)):
                change = -landings.intensity * load_short(slab[account], start)
                for jump, first in enumerate(landings.starts[policy, account]):
                    change += _on_four_accounts(slab[first:], start, landings.weights[policy, account, jump])
                store_short(out[account], start, load_short(out[account], start) + own_lanes * change)


@inlined
def _on_four_accounts(slab: Floats, start: int, weights: Floats) -> Lanes:
    lower = weights[0] * load_short(slab[0], start) + weights[1] * load_short(slab[1], start)
    return lower + weights[2] * load_short(slab[2], start) + weights[3] * load_short(slab[3], start)


@kernel
def _implicit_stage(given: Floats, explicit: Floats, years: float, bands: Floats, out: Floats) -> None:
    """Solve the account's factored system for the right-hand side `given` + `years` × `explicit`."""
    for start in short_tiles(given.shape[1]):
        solved = load_short(given[0], start) + years * load_short(explicit[0], start)
        store_short(out[0], start, solved)
        for account in range(1, len(given)):
            known = load_short(given[account], start) + years * load_short(explicit[account], start)
            solved = known * load_short(bands[account, 1], start) - load_short(bands[account, 0], start) * solved
            store_short(out[account], start, solved)
        for account in range(len(given) - 2, -1, -1):
            solved = load_short(out[account], start) - load_short(bands[account, 2], start) * solved
            store_short(out[account], start, solved)


@inlined
def _carry(given: Floats, solved: Floats, explicit: Floats, years: float) -> None:
    """Turn what the first stage was `given` into what the second is, apart from its own explicit part."""
    for start in short_tiles(given.shape[1]):
        for account in range(len(given)):
            before = load_short(given[account], start)
            change = (1 / IMPLICIT - 1) * (load_short(solved[account], start) - before)
            store_short(given[account], start, before + change + years * load_short(explicit[account], start))

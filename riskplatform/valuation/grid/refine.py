"""Refining the mesh until the tolerance is met."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from riskplatform.errors import InputError
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import Timeline
from riskplatform.parallel import in_threads
from riskplatform.valuation.grid.claim import Claim
from riskplatform.valuation.grid.extrapolation import limit
from riskplatform.valuation.grid.family import MeshFamily
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.noise import nearly_still
from riskplatform.valuation.grid.record import surface_bytes
from riskplatform.valuation.grid.stepper import Stepper
from riskplatform.valuation.grid.sweep import Solution, solve

SCALES = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
"""The scales that are tried in turn. Each is twice the one two places before it."""
FIRST_SCALE = {1: 16, 2: 8, 3: 4}
"""The usual first scale, by the number of axes."""
EARLY_SCALE = 4
EARLY_DOUBT = 2
"""With two axes and no dates, most tolerances are met sooner. So refining starts at `EARLY_SCALE`, and its first error
estimate is multiplied by `EARLY_DOUBT`. On 61 random contracts and markets, the error was at most 1.9 times that
estimate."""
SURFACE_BYTES = 256 * 2**20
"""A finer mesh than fits in this still sharpens today's figures, but is not kept as the surface."""
MOST_SURFACE_BYTES = 4 * 2**30
MOST_STEPS = 12_000
"""The most time steps for a claim with events. Each step costs some Python, however few its nodes."""
HOPELESS_STEPS = 1_000_000
HOPELESS_WORK = 64
"""A problem is refused if an error estimate takes more steps than this, or this many times a stepper's most work."""
STILL_DOUBT = 6
"""With no noise, the error beside a kink falls as the root of the spacing, and one rung shows a sixth of it."""
MOST_RESTARTS = 2
"""The times that refining may start again with shorter steps, if its results move apart."""


@dataclass(frozen=True)
class Refined:
    """The result of refining, and the meshes that gave it."""

    solution: Solution
    """Today's figures are extrapolated. The surface is that of the finest mesh that fitted in memory."""
    error: float
    """The largest error of the levels."""
    errors: Floats
    """The error of each of today's figures."""
    mesh: Mesh
    family: MeshFamily
    scale: int
    lowest_order: float
    """The order of the errors, in the spacing."""
    levels: Mapping[int, Floats]
    """Today's level of each output on each mesh that was solved, by its scale."""


def refine(
    stepper: type[Stepper],
    claim: Claim,
    market: Market,
    tolerance: float,
    timeline: Timeline | None = None,
    *,
    keep: bool = False,
    highest_factor: float | None = None,
    rate_reach: float = 0.0,
    surface_only: bool = False,
    spare_core: bool = False,
) -> Refined:
    """Solve on ever finer meshes until the error estimate is within `tolerance` × `claim.unit`.

    With `keep`, the surface is recorded. The options after that are those of `Problem`.
    """
    family = MeshFamily(claim, market, timeline, highest_factor, stepper.graded, rate_reach)
    still = nearly_still(market, claim.maturity)  # the drift is then differenced upwind
    first_order = still or (timeline is None and claim.gradual) or (family.shrinks and not claim.passive)
    lowest_order = claim.lowest_order if first_order else 2
    has_dates = timeline or claim.events or claim.withdrawals_per_year
    starts_early = stepper.starts_early and family.n_axes == 2 and not (has_dates or first_order)
    first_scale = EARLY_SCALE if starts_early else _first_scale(claim, family, tolerance, first_order)
    scales = [scale for scale in SCALES if scale >= first_scale]
    allowed = tolerance * claim.unit
    doubt = stepper.exit_doubt if claim.maximises and claim.exits and not timeline else 1
    doubt = STILL_DOUBT if still else doubt

    def is_too_large_to_keep(mesh: Mesh) -> bool:
        return surface_bytes(claim, mesh, timeline) > SURFACE_BYTES * (2 if claim.spans_bases else 1)

    def is_too_large_to_solve(mesh: Mesh) -> bool:
        most_steps = max(MOST_STEPS, 2 * (timeline.times.size if timeline else 0))
        has_too_many_steps = bool(claim.events) and mesh.times.size > most_steps
        return mesh.work > stepper.most_work or has_too_many_steps or (surface_only and is_too_large_to_keep(mesh))

    def may_give_surface(rung: int) -> bool:
        """The surface is that of the finest mesh that fits, or else the first. At least three meshes are solved."""
        fits = rung == 0 or not is_too_large_to_keep(family.mesh(scales[rung]))
        return fits and (rung >= 2 or is_too_large_to_keep(family.mesh(scales[rung + 1])))

    def solve_rung(rung: int) -> Solution:
        return solve(stepper, claim, market, family.mesh(scales[rung]), timeline, keep and may_give_surface(rung))

    first_kept = family.mesh(scales[0]) if keep else None
    _require_room(stepper, claim, market, timeline, first_kept, family.mesh(scales[2]))
    results: list[Floats] = []
    restarts = 0
    recording = None
    while True:
        # An error estimate needs three meshes. The finest takes longer than the other two, so it is started first.
        rungs = [len(results)] if results else [2, 1, 0]
        solved = in_threads(solve_rung, rungs, 2) if spare_core and not results else map(solve_rung, rungs)
        for solution in reversed(list(solved)):
            recording = solution.recording or recording
            results.append(solution.today)
        if not np.isfinite(results).all():
            raise FloatingPointError("the solver's values are not finite")
        scale = scales[len(results) - 1]
        today, errors = limit(results, scales[: len(results)], lowest_order)
        if starts_early and len(results) == 3:
            errors = EARLY_DOUBT * errors
        error = max(float(errors[:, 0].max()) * doubt, solution.doubt)
        if restarts < MOST_RESTARTS and _move_apart(results, allowed):  # the steps are too long
            restarts += 1
            results = []
            family.halve_steps()
        elif error <= allowed or scale == scales[-1] or is_too_large_to_solve(family.mesh(scales[len(results)])):
            break

    levels = {scale: result[:, 0].copy() for scale, result in zip(scales, results, strict=False)}
    if solution.leaves_today:
        today = solution.today
    if claim.maximises and claim.exits:  # extrapolating beside the boundary can undershoot it
        today[:, 0] += max(claim.exit_value(0.0, np.array([claim.spot]))[0] - today[0, 0], 0.0)
    solution = replace(solution, today=today, recording=recording)
    return Refined(solution, error, errors * doubt, family.mesh(scale), family, scale, lowest_order, levels)


def _move_apart(results: list[Floats], allowed: float) -> bool:
    changes = np.abs(np.diff([result[:, 0] for result in results], axis=0)).max(axis=1)
    return bool(changes[-1] > max(4 * changes[:-1].max(), allowed))


def _require_room(
    stepper: type[Stepper], claim: Claim, market: Market, timeline: Timeline | None, kept: Mesh | None, third: Mesh
) -> None:
    """Refuse a problem if the first surface to be `kept`, or the `third` mesh, is far too large."""
    if kept and (n_bytes := surface_bytes(claim, kept, timeline)) > MOST_SURFACE_BYTES:
        raise InputError(
            f"The surface would take {n_bytes / 2**30:.0f} GB. Lower {_size_keys(claim, market, timeline)}."
        )
    if third.times.size > HOPELESS_STEPS or third.work > HOPELESS_WORK * stepper.most_work:
        raise InputError(
            f"The coarsest useful grid has {third}, which is too many to solve. "
            f"Lower {_size_keys(claim, market, timeline)}."
        )


def _first_scale(claim: Claim, family: MeshFamily, tolerance: float, first_order: bool) -> float:
    first = FIRST_SCALE[family.n_axes]
    if claim.events and not (claim.spans_bases or family.shrinks):
        return min(first, 8)  # their dates set the steps, and scales of 4k keep those in proportion
    if claim.withdrawals_per_year:  # withdrawals spread the kink over many accounts, so coarse meshes do well
        return 4 if family.n_axes > 1 or first_order or tolerance >= 0.05 else 8
    if family.n_axes == 1 and claim.maximises:
        # With no other axis to average over, the boundary's place between two nodes leaves an erratic error of the
        # order of the spacing squared. Meshes too coarse for the tolerance could meet it only by luck.
        return min(max(first, 0.6 / math.sqrt(tolerance)), 192)
    return first


def _size_keys(claim: Claim, market: Market, timeline: Timeline | None) -> str:
    """Return the keys that set the number of a mesh's dates."""
    keys = {
        "simulation.steps_per_year": timeline,
        "a strategy's per_year": timeline,
        "market.jumps.intensity": market.jumps,
        "contract.withdrawal.per_year": claim.withdrawals_per_year,
        "contract.fee.per_year": any(event.fees for event in claim.events),
        "contract.maturity": True,
    }
    return " or ".join(filter(keys.get, keys))

"""Refining the mesh until the tolerance is met."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from riskplatform.errors import InputError
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import Timeline
from riskplatform.valuation.grid.claim import Claim
from riskplatform.valuation.grid.extrapolation import limit
from riskplatform.valuation.grid.family import MeshFamily
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.noise import nearly_still
from riskplatform.valuation.grid.record import surface_bytes
from riskplatform.valuation.grid.stepper import Stepper
from riskplatform.valuation.grid.sweep import Solution, solve

SCALES = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
"""Each is twice the one two places before it."""
FIRST_SCALE = {1: 16, 2: 8, 3: 4}
"""By number of axes."""
SURFACE_BYTES = 256 * 2**20
"""A finer mesh than fits in this still sharpens today's figures, but is not kept as the surface."""
MOST_SURFACE_BYTES = 4 * 2**30
MOST_STEPS = 12_000
"""For a claim with events. Each step costs some Python, however few its nodes."""
HOPELESS_STEPS, HOPELESS_WORK = 1_000_000, 64
"""A problem is refused if an error estimate takes more steps than this, or this many times a stepper's most work."""
STILL_DOUBT = 6
"""With no noise, the error beside a kink falls as the root of the spacing, and one rung shows a sixth of it."""


@dataclass(frozen=True)
class Refined:
    solution: Solution
    """Today's figures are extrapolated; the surface is that of the finest mesh that fitted in memory."""
    error: float
    """Of the levels, whichever is larger."""
    errors: Floats
    """Of each of today's figures."""
    mesh: Mesh
    family: MeshFamily
    scale: int
    lowest_order: float
    """Of the errors, in the spacing."""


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
) -> Refined:
    """Solve on ever finer meshes until the error estimate is within `tolerance` × `claim.unit`."""
    family = MeshFamily(claim, market, timeline, highest_factor, stepper.graded, rate_reach)
    still = nearly_still(market, claim.maturity)  # the drift is then differenced upwind
    first_order = still or (timeline is None and claim.gradual) or (family.shrinks and not claim.passive)
    lowest_order = claim.lowest_order if first_order else 2
    scales = [scale for scale in SCALES if scale >= _first_scale(claim, family, tolerance, first_order)]
    allowed, mesh_at = tolerance * claim.unit, cache(family.mesh)
    doubt = STILL_DOUBT if still else stepper.exit_doubt if claim.maximises and claim.exits and not timeline else 1

    def too_large(mesh: Mesh) -> bool:
        return surface_bytes(claim, mesh, timeline) > SURFACE_BYTES * (2 if claim.spans_bases else 1)

    mesh = mesh_at(scales[0])
    if keep and (n_bytes := surface_bytes(claim, mesh, timeline)) > MOST_SURFACE_BYTES:
        raise InputError(
            f"The surface would take {n_bytes / 2**30:.0f} GB. Lower {_size_keys(claim, market, timeline)}."
        )
    third = mesh_at(scales[2])
    if third.times.size > HOPELESS_STEPS or third.work > HOPELESS_WORK * stepper.most_work:
        raise InputError(
            f"The coarsest useful grid has {third}, which is too many to solve. "
            f"Lower {_size_keys(claim, market, timeline)}."
        )
    results: list[Floats] = []
    retries, kept = 2, None
    while True:
        scale = scales[len(results)]
        solution = solve(stepper, claim, market, mesh, timeline, keep and not (results and too_large(mesh)))
        kept = solution.kept or kept
        results.append(solution.today)
        if not np.isfinite(solution.today).all():
            raise FloatingPointError("the solver's values are not finite")
        if len(results) < 3:
            mesh = mesh_at(scales[len(results)])
            continue
        today, errors = limit(results, scales[: len(results)], lowest_order)
        error = max(float(errors[:, 0].max()) * doubt, solution.doubt)
        changes = np.abs(np.diff([result[:, 0] for result in results], axis=0)).max(axis=1)
        if retries and changes[-1] > max(4 * changes[:-1].max(), allowed):  # moving apart: the steps are too long
            retries, results = retries - 1, []
            family.halve_steps()
            mesh_at.cache_clear()
            mesh = mesh_at(scales[0])
            continue
        if error <= allowed or scale == scales[-1]:
            break
        finer = family.mesh(scales[len(results)])
        if finer.work > stepper.most_work or (surface_only and too_large(finer)):
            break
        if claim.events and finer.times.size > max(MOST_STEPS, 2 * (timeline.times.size if timeline else 0)):
            break
        mesh = finer
    if solution.leaves_today:
        today = solution.today
    if claim.maximises and claim.exits:  # extrapolating beside the boundary can undershoot it
        today[:, 0] += max(claim.exit_value(0.0, np.array([claim.spot]))[0] - today[0, 0], 0.0)
    return Refined(replace(solution, today=today, kept=kept), error, errors * doubt, mesh, family, scale, lowest_order)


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
    """Those that set the number of a mesh's dates."""
    keys = {
        "simulation.steps_per_year": timeline,
        "a strategy's per_year": timeline,
        "market.jumps.intensity": market.jumps,
        "contract.withdrawal.per_year": claim.withdrawals_per_year,
        "contract.fee.per_year": any(event.fees for event in claim.events),
        "contract.maturity": True,
    }
    return " or ".join(filter(keys.get, keys))

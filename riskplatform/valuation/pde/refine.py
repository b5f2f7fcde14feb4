"""Refining the mesh until the tolerance is met."""

from dataclasses import dataclass, replace

import numpy as np

from riskplatform.errors import InputError
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import Timeline
from riskplatform.valuation.pde.claim import Claim
from riskplatform.valuation.pde.mesh import Mesh, MeshFamily
from riskplatform.valuation.pde.sweep import Solution, solve

SCALES = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
"""Each is twice the one two places before it."""
FIRST_SCALE = {1: 16, 2: 8, 3: 4}
"""By number of axes."""
MOST_WORK = 1.5e9
"""Nodes times steps in one solve, beyond which refining stops and the error estimate stands as it is."""
SURFACE_BYTES = 256 * 2**20
"""A finer mesh than fits in this still sharpens today's figures, but is not kept as the surface."""
MOST_SURFACE_BYTES = 4 * 2**30


@dataclass(frozen=True)
class Refined:
    solution: Solution
    """Today's figures are extrapolated; the surface is that of the finest mesh that fitted in memory."""
    error: float
    mesh: Mesh
    family: MeshFamily
    scale: int


def extrapolate(coarse: Floats, fine: Floats, ratio: float) -> Floats:
    """Remove the second-order error from results on two meshes."""
    return fine + (fine - coarse) / (ratio**2 - 1)


def refine(
    claim: Claim,
    market: Market,
    tolerance: float,
    timeline: Timeline | None = None,
    *,
    keep: bool = False,
    highest_factor: float | None = None,
    surface_only: bool = False,
) -> Refined:
    """Solve on ever finer meshes until the error estimate is within `tolerance` × `claim.unit`."""
    family = MeshFamily(claim, market, timeline, highest_factor)
    first: float = FIRST_SCALE[family.n_axes]
    if family.n_axes == 1 and claim.maximises:
        # With no other axis to average over, the boundary's place between two nodes leaves an erratic error of the
        # order of the spacing squared. Meshes too coarse for the tolerance could meet it only by luck.
        first = min(max(first, 0.6 / tolerance**0.5), 192)
    scales = [scale for scale in SCALES if scale >= first]
    allowed = tolerance * claim.unit

    def surface_bytes(scale: int) -> int:
        n_dates = timeline.times.size if timeline else family.n_steps(scale) + 1
        return 4 * min(claim.n_quantities, 2) * family.n_nodes(scale) * n_dates

    if keep and surface_bytes(scales[0]) > MOST_SURFACE_BYTES:
        raise InputError(
            f"The surface would take {surface_bytes(scales[0]) / 2**30:.0f} GB. "
            "Lower simulation.steps_per_year, or a strategy's per_year."
        )
    results: list[Floats] = []
    retries = 2
    while True:
        scale = scales[len(results)]
        mesh = family.mesh(scale)
        solution = solve(claim, market, mesh, timeline, keep and (not results or surface_bytes(scale) <= SURFACE_BYTES))
        if solution.surface or not results:
            kept = solution
        results.append(solution.today)
        if not np.isfinite(solution.today).all():
            raise FloatingPointError("the solver's values are not finite")
        if len(results) < 3:
            continue
        levels = [result[:, 0] for result in results]
        error = max(_error(levels, scales), solution.doubt)
        changes = np.abs(np.diff(levels, axis=0)).max(axis=1)
        if retries and changes[-1] > max(4 * changes[:-1].max(), allowed):  # moving apart: the steps are too long
            retries, results = retries - 1, []
            family.halve_steps()
            continue
        if error <= allowed or scale == scales[-1] or family.work(scales[len(results)]) > MOST_WORK:
            break
        if surface_only and surface_bytes(scales[len(results)]) > SURFACE_BYTES:
            break
    today = solution.today if solution.leaves_today else extrapolate(results[-3], results[-1], 2)
    if claim.maximises:  # extrapolating beside the boundary can undershoot it
        today[:, 0] += max(claim.exit_value(0.0, np.array([claim.spot]))[0] - today[0, 0], 0.0)
    return Refined(replace(kept, today=today, leaves_today=solution.leaves_today), error, mesh, family, scale)


def _error(levels: list[Floats], scales: list[int]) -> float:
    """The error of the last extrapolation: how far others from the same meshes disagree with it.

    An exercise boundary falls between nodes differently on each mesh, so two extrapolations can agree by luck.
    The estimate therefore never falls below a sixth of the correction itself.
    """

    def through(coarse: int, fine: int) -> Floats:
        return extrapolate(levels[coarse], levels[fine], scales[fine] / scales[coarse])

    last = len(levels) - 1
    best = through(last - 2, last)
    doubts = [2 * (through(last - 1, last) - through(last - 2, last - 1)), (best - levels[last]) / 6]
    if last >= 3:
        doubts.append(best - through(last - 3, last - 1))
    return float(np.abs(doubts).max())

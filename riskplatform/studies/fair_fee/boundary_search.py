"""The fee at which the surrender boundary comes down to today's account, when leaving today costs nothing.

The boundary falls steadily as a fee rises, so it shows that fee far better than the value does, which only touches the
account. The search runs on the coarsest mesh. Each finer mesh is then solved once, and corrects the last one's root.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from riskplatform.numerics.timeline import nearest
from riskplatform.valuation import Problem
from riskplatform.valuation.grid.extrapolation import without_one_term
from riskplatform.valuation.grid.family import MeshFamily
from riskplatform.valuation.grid.mesh import Mesh, cell_widths
from riskplatform.valuation.grid.noise import nearly_still
from riskplatform.valuation.grid.policy import Policy
from riskplatform.valuation.grid.record import surface_bytes
from riskplatform.valuation.grid.refine import SCALES, SURFACE_BYTES
from riskplatform.valuation.grid.sweep import solve
from riskplatform.valuation.pde.adi import ADI

FEE_KEYS = ("contract.fee.rate", "contract.fee.vix", "contract.fee.vix_squared")
"""The keys that lower the boundary as they rise, and leave the mesh as it is."""
SECANT_STEPS = 2
SLOPE_STEP = 0.1
"""The boundary's slope is taken over this change in the log of the key, each way, which spans several cells."""
CELL_SHARE = 1 / 6
"""The boundary's place between two nodes is uncertain by this share of their distance."""
REACH = 2
"""The boundary is found to so many times the root of the tolerance, for each 100 of premium. An account that far from
it is worth about a fiftieth of the tolerance more than surrendering it."""


def follows_boundary(problem: Problem, key: str) -> bool:
    """Return whether `fee_at_boundary` suits a problem. With one factor the usual search is quick, and more exact."""
    contract = problem.contract
    market = problem.market
    is_simple = contract.plain and not (contract.withdrawal_terms or contract.fee.reads_account or problem.timeline)
    if not (key in FEE_KEYS and is_simple and market.moving_factors) or problem.behaviour.weighs_liability:
        return False
    if not contract.opening_account or problem.needs_states or nearly_still(market, contract.maturity):
        return False
    return float(market.factor_today) in _mesh(problem, SCALES[0]).factors


def fee_at_boundary(problem_at: Callable[[float], Problem], trials: Sequence[float]) -> tuple[float, float] | None:
    """Find the value of a fee's key at which today's account lies on the surrender boundary.

    Parameters
    ----------
    problem_at
        It gives the problem at a value of the key.
    trials
        Positive values of the key, each twice the last.

    Returns
    -------
    That value and its error. The value is infinite if the boundary is still above the account at the last trial. The
    result is None if the boundary shows neither of these clearly.
    """

    @cache
    def height(log_trial: float, scale: int = SCALES[0]) -> float:
        return _boundary_over_account(problem_at(math.exp(log_trial)), scale)

    logs = [math.log(trial) for trial in trials]
    first_below = bisect_left(logs, True, key=lambda log_trial: height(log_trial) <= 0)
    if first_below == 0 or math.isinf(height(logs[first_below - 1])):
        return None
    if first_below == len(logs):  # finer meshes only raise the boundary
        return math.inf, 0.0
    low, high = logs[first_below - 1 : first_below + 1]
    for _ in range(SECANT_STEPS):
        root = low + (high - low) * height(low) / (height(low) - height(high))
        low, high = (root, high) if height(root) > 0 else (low, root)
    low, high = root - SLOPE_STEP, min(root + SLOPE_STEP, logs[-1])
    slope = (height(high) - height(low)) / (high - low)
    if not -math.inf < slope < 0:
        return None

    problem = problem_at(math.exp(root))
    allowed = REACH * math.sqrt(problem.tolerance) * problem.contract.premium / 100
    roots = []
    for scale, finer in pairwise(SCALES):
        root -= height(root, scale) / slope
        roots.append(root)
        if not logs[0] < root < math.inf:
            return None
        if root > logs[-1]:
            return math.inf, 0.0
        if len(roots) < 3:
            continue
        error = max(abs(slope * (root - roots[-3])) / 2, CELL_SHARE * _cell_at_account(problem, scale))
        if error <= allowed or surface_bytes(_claim(problem), _mesh(problem, finer), None) > SURFACE_BYTES:
            break
    fair = math.exp(without_one_term(np.array(roots[-3]), np.array(root), ratio=2, order=2))
    return fair, fair * math.expm1(error / -slope)


def _boundary_over_account(problem: Problem, scale: int) -> float:
    """Return how far the boundary lies above today's account. It is infinite if the largest accounts stay."""
    recording = solve(ADI, _claim(problem), problem.market, _mesh(problem, scale), None, keep=True).recording
    assert recording is not None
    lowest, highest = (recording.surrender_region.intervals(0.0) or [(math.inf, math.inf)])[-1]
    return lowest - problem.contract.opening_account if math.isinf(highest) else math.inf


def _cell_at_account(problem: Problem, scale: int) -> float:
    accounts = _mesh(problem, scale).accounts
    return float(cell_widths(accounts)[nearest(accounts, problem.contract.opening_account)])


def _claim(problem: Problem) -> Policy:
    return Policy(problem.contract, problem.behaviour, value_only=True)


def _mesh(problem: Problem, scale: int) -> Mesh:
    return MeshFamily(_claim(problem), problem.market, None, None).mesh(scale)

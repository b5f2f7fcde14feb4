"""An engine that refines a mesh, whatever takes its steps."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.surface import Price, PriceGreeks, Slopes
from riskplatform.valuation.engine import (
    RATE_MOVE,
    VOLATILITY_MOVE,
    Engine,
    Problem,
    greek_allowance,
    rate_slope,
    volatility_slope,
)
from riskplatform.valuation.grid.extrapolation import limit
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.policy import Policy
from riskplatform.valuation.grid.refine import SCALES, Refined, refine
from riskplatform.valuation.grid.stepper import Stepper
from riskplatform.valuation.grid.sweep import solve

BUMP_SHARE = 1 / 75
"""A mesh is cheap enough to bump if it is within this share of the most work, or a quarter of the price's."""
FEWEST_BUMPED = 4
"""The fewest meshes to bump. Three give an extrapolation, and a fourth shows how much noise it has magnified."""

_Slope = Callable[[Callable[[Market], Floats], Market], Floats]


class GridEngine(Engine):
    """Prices a problem on ever finer meshes, with the steps of its `stepper`."""

    stepper: ClassVar[type[Stepper]]

    def stepper_for(self, problem: Problem) -> type[Stepper]:
        """Return the stepper that suits a problem."""
        return self.stepper

    def price(self, problem: Problem) -> Price:
        return self._price(problem, self._refine(problem))

    def price_and_greeks(self, problem: Problem) -> tuple[Price, PriceGreeks]:
        refined = self._refine(problem)
        market = problem.market
        today = refined.solution.today
        delta, gamma, by_factor = (Slopes(today[:, column], refined.errors[:, column]) for column in (1, 2, 3))
        if refined.solution.leaves_today:
            vega = rho = Slopes.exact(0.0)
        else:
            rho = self._bumped_slopes(problem, refined, rate_slope, RATE_MOVE)
            if market.factor:
                vega = by_factor.times(float(volatility_slope(lambda bumped: bumped.factor_today, market)))
            else:
                vega = self._bumped_slopes(problem, refined, volatility_slope, VOLATILITY_MOVE)
        return self._price(problem, refined), PriceGreeks.of(delta=delta, gamma=gamma, vega=vega, rho=rho)

    def _bumped_slopes(self, problem: Problem, refined: Refined, slope: _Slope, usual_move: float) -> Slopes:
        """Solve again in bumped markets, where the policyholder decides afresh, and extrapolate the differences.

        Each mesh is held still across the bump, so that most of its error cancels. The meshes grow finer until the
        slope is accurate enough, or until they reach that of the price.
        """
        stepper = self.stepper_for(problem)
        claim = Policy(problem.contract, problem.behaviour)
        tolerance = problem.tolerance * claim.unit

        def levels(mesh: Mesh, bumped: Market) -> Floats:
            return solve(stepper, claim, bumped, mesh, problem.timeline).today[:, 0]

        scales: list[int] = []
        slopes: list[Floats] = []
        ladder = _bump_scales(refined, stepper)
        for scale in ladder:
            scales.append(scale)
            slopes.append(slope(partial(levels, refined.family.mesh(scale)), problem.market))
            if len(slopes) >= min(FEWEST_BUMPED, len(ladder)):
                found = Slopes(*limit(slopes, scales, refined.lowest_order))
                if (found.errors <= greek_allowance(found.values, usual_move, tolerance)).all():
                    break
        return found

    def _refine(self, problem: Problem) -> Refined:
        return refine(
            self.stepper_for(problem),
            Policy(problem.contract, problem.behaviour, problem.value_only, problem.any_base),
            problem.market,
            problem.tolerance,
            problem.timeline,
            keep=problem.wants_surface,
            highest_factor=problem.highest_factor,
            rate_reach=problem.rate_reach,
            surface_only=problem.surface_only,
        )

    def _price(self, problem: Problem, refined: Refined) -> Price:
        solution = refined.solution
        return Price(
            value=problem.contract.opening_account + float(solution.today[0, 0]),
            net_liability=float(solution.today[-1, 0]),
            error_estimate=refined.error,
            engine=self.name,
            method=f"{self.stepper_for(problem).name} on {refined.mesh}, extrapolated",
            **(solution.recording._asdict() if solution.recording else {}),
        )


def _bump_scales(refined: Refined, stepper: type[Stepper]) -> Sequence[int]:
    """Return the scales up to that of the price, starting with the finest few that are cheap."""
    scales = SCALES[: SCALES.index(refined.scale) + 1]
    budget = max(stepper.most_work * BUMP_SHARE, refined.mesh.work / 4)
    n_cheap = sum(refined.family.mesh(scale).work <= budget for scale in scales)
    return scales[max(n_cheap - FEWEST_BUMPED, 0) :]

"""An engine that refines a mesh, whatever takes its steps."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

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
from riskplatform.valuation.grid.policy import Policy
from riskplatform.valuation.grid.refine import SCALES, Refined, refine
from riskplatform.valuation.grid.stepper import Stepper
from riskplatform.valuation.grid.sweep import solve

BUMP_SHARE = 1 / 75
"""A mesh is cheap enough to bump if it is within this share of the most work, or a quarter of the price's."""
FEWEST_BUMPED = 4
"""The fewest meshes to bump. Three give an extrapolation, and a fourth shows how much noise it has magnified."""
QUICK_SHARE = 1 / 300
"""A slope may be refined beyond the price's mesh up to this share of the most work, which is some 0.1 s for the PDE."""
TANGENT_BUMP = 1e-7
"""A difference over this bump on one side gives the derivative to some six digits, and reuses the price's solve."""


class _Bump(NamedTuple):
    """A way in which the market moves, for a Greek that cannot be read off the mesh."""

    moved: Callable[[Market, float], Market]
    central_slope: Callable[[Callable[[Market], Floats], Market], Floats]
    usual_move: float


_RATES = _Bump(lambda market, shift: market.with_shifted_rates(shift), rate_slope, RATE_MOVE)
_VOLATILITY = _Bump(
    lambda market, shift: market.with_volatility(market.volatility_today + shift), volatility_slope, VOLATILITY_MOVE
)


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
            rho = self._bumped_slopes(problem, refined, _RATES)
            if market.factor:
                vega = by_factor.times(float(volatility_slope(lambda bumped: bumped.factor_today, market)))
            else:
                vega = self._bumped_slopes(problem, refined, _VOLATILITY)
        return self._price(problem, refined), PriceGreeks.of(delta=delta, gamma=gamma, vega=vega, rho=rho)

    def _bumped_slopes(self, problem: Problem, refined: Refined, bump: _Bump) -> Slopes:
        """Solve again in bumped markets, where the policyholder decides afresh, and extrapolate the differences.

        Each mesh is held still across the bump, so that most of its error cancels. The meshes grow finer until the
        slope is accurate enough, or until they are both as fine as that of the price and no longer quick to solve.
        """
        stepper = self.stepper_for(problem)
        market = problem.market
        claim = Policy(problem.contract, problem.behaviour)
        tolerance = problem.tolerance * claim.unit
        # A rule's decisions, the choice of a withdrawal and an iteration can make the levels jump as the market moves.
        is_continuous = not (claim.gradual or claim.withdrawals_per_year or stepper.iterates)

        def levels(scale: int, bumped: Market) -> Floats:
            return solve(stepper, claim, bumped, refined.family.mesh(scale), problem.timeline).today[:, 0]

        def slope_on(scale: int) -> Floats:
            if is_continuous and scale in refined.levels and not problem.value_only:
                return (levels(scale, bump.moved(market, TANGENT_BUMP)) - refined.levels[scale]) / TANGENT_BUMP
            return bump.central_slope(partial(levels, scale), market)

        scales: list[int] = []
        slopes: list[Floats] = []
        for scale in _bump_scales(refined, stepper):
            work = refined.family.mesh(scale).work * claim.n_quantities
            if scale > refined.scale and work > QUICK_SHARE * stepper.most_work:
                break
            scales.append(scale)
            slopes.append(slope_on(scale))
            if len(slopes) >= FEWEST_BUMPED or scale == refined.scale:
                found = _limit_of_slopes(slopes, scales, refined.lowest_order)
                if (found.errors <= greek_allowance(found.values, bump.usual_move, tolerance)).all():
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
            spare_core=problem.spare_core,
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
    """Return the scales to bump, starting with the finest few that are cheap and no finer than that of the price."""
    scales = SCALES[: SCALES.index(refined.scale) + 1]
    budget = max(stepper.most_work * BUMP_SHARE, refined.mesh.work / 4)
    n_cheap = sum(refined.family.mesh(scale).work <= budget for scale in scales)
    return SCALES[max(n_cheap - FEWEST_BUMPED, 0) :]


def _limit_of_slopes(slopes: list[Floats], scales: list[int], lowest_order: float) -> Slopes:
    """Extrapolate the slopes. Three cannot show their own noise, so their error is at least their whole spread."""
    values, errors = limit(slopes, scales, lowest_order)
    if len(slopes) < FEWEST_BUMPED:
        errors = np.maximum(errors, np.ptp(slopes, axis=0))
    return Slopes(values, errors)

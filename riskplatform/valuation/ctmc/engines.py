"""The two-layer chain's engines. They apply its generator's exponential in two ways, and neither forms it."""

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.blas import scipy_linalg
from riskplatform.numerics.chains import chain_rates
from riskplatform.valuation.ctmc.two_layer import (
    MOST_SHEAR,
    STAGE_WEIGHT,
    TwoLayerChain,
    apply_exponential,
    moves_to_neighbours,
    shear,
)
from riskplatform.valuation.engine import EMPTY, EVENTFUL, Problem, first_reason
from riskplatform.valuation.grid.noise import drift_outruns_noise, nearly_still
from riskplatform.valuation.grid.solver import GridEngine
from riskplatform.valuation.grid.stepper import Stepper

MOST_STIFFNESS = 500
"""For splitting, the most that the factor's moves may add to the log account over the term, at the rate of its fastest
state."""
PIVOT_THRESHOLD = 0.01
"""SuperLU keeps a diagonal pivot that is at least this share of its column's largest, which preserves the sparsity."""


class UnsplitChain(TwoLayerChain):
    """The regular algorithm, which makes one sparse factorisation of both layers' block-tridiagonal generator."""

    name = "Markov chain"
    most_work = 4e7

    def _prepare(self, rates: Floats, dt: float) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        n_factors, n_states = rates.shape[1:]
        x_down, x_stay, x_up = rates.reshape(3, -1)
        factor_down, factor_stay, factor_up = np.repeat(self.factor_rates, n_states, axis=1)
        bands = {-1: x_down[1:], 0: x_stay + factor_stay - 1 / (STAGE_WEIGHT * dt), 1: x_up[:-1]}
        if n_factors > 1:
            bands |= {-n_states: factor_down[n_states:], n_states: factor_up[:-n_states]}
        matrix = sparse.diags_array(list(bands.values()), offsets=list(bands), format="csc")
        self._lu = splu(-STAGE_WEIGHT * dt * matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=PIVOT_THRESHOLD)

    def _evolve(self, values: Floats, source: Floats, dt: float) -> Floats:
        def solve(rhs: Floats) -> Floats:
            columns = rhs.reshape(len(rhs), -1).T
            solved: Floats = self._lu.solve(columns).T.reshape(rhs.shape)
            return solved

        return apply_exponential(solve, values, source, dt)


class SplitChain(TwoLayerChain):
    """The fast algorithm, which holds the factor still while X moves.

    The factor moves for half a step before and after, which makes it second-order where the paper's is first.
    """

    name = "Split Markov chain"

    def _prepare(self, rates: Floats, dt: float) -> None:
        expm = scipy_linalg().expm
        lapack = scipy_linalg().lapack
        down, stay, up = self.factor_rates
        factor_generator = np.diag(down[1:], -1) + np.diag(stay) + np.diag(up[:-1], 1)
        self._factor_half_step = expm(dt / 2 * factor_generator)
        lower, centre, upper = -STAGE_WEIGHT * dt * rates.reshape(3, -1)
        self._lu = lapack.dgttrf(lower[1:], 1 + centre, upper[:-1])[:5]

    def _evolve(self, values: Floats, source: Floats, dt: float) -> Floats:
        lapack = scipy_linalg().lapack

        def solve(rhs: Floats) -> Floats:
            columns = rhs.reshape(len(rhs), -1).T
            solved: Floats = lapack.dgttrs(*self._lu, columns)[0].T.reshape(rhs.shape)
            return solved

        values = self._factor_half_step @ values
        values = apply_exponential(solve, values, source, dt)
        evolved: Floats = self._factor_half_step @ values
        return evolved


class CTMC(GridEngine):
    """The two-layer chain, by its regular algorithm."""

    name = "ctmc"
    stepper = UnsplitChain

    def objection(self, problem: Problem) -> str | None:
        market, contract = problem.market, problem.contract
        # The factor's far tails are left out, because they are allowed to pass `MOST_SHEAR`.
        states = market.factor.grid(contract.maturity, None).nodes(4)[3:-3] if market.factor else np.zeros(1)
        return first_reason(
            {
                EVENTFUL: not contract.plain,
                EMPTY: not contract.opening_account,
                "has no layer for stochastic rates": market.rates.stochastic,
                "has no jumps": market.jumps,
                "has no states on a level of the account, as a barrier or a fee that depends on it needs": (
                    contract.levels or (problem.timeline is None and problem.barrier)
                ),
                "needs a volatility of 1% or more": nearly_still(market, contract.maturity),
                "needs more noise in the volatility": drift_outruns_noise(market, contract.maturity)
                or np.abs(shear(market, states)).max() > MOST_SHEAR,
            }
        )


class FastCTMC(CTMC):
    """The two-layer chain, by its fast algorithm wherever that is accurate."""

    name = "ctmc-fast"

    def stepper_for(self, problem: Problem) -> type[Stepper]:
        """Return the fast algorithm, unless the factor is too stiff for it.

        Splitting loses its order where the factor has states that it leaves in a tiny part of a step, as the 3/2
        model's does. Such a model gets the regular algorithm.
        """
        factor = problem.market.factor
        if not factor:
            return SplitChain
        term = problem.contract.maturity
        nodes = factor.grid(term, None).nodes(4)
        rate_down, _, rate_up = chain_rates(nodes, factor.drift(nodes), factor.diffusion(nodes) ** 2)
        move_down, move_up = moves_to_neighbours(shear(problem.market, nodes))
        stiffness = np.abs(rate_down * move_down + rate_up * move_up).max() * term
        return UnsplitChain if stiffness > MOST_STIFFNESS else SplitChain

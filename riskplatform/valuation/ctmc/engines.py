"""The two ways of taking the two-layer chain's exponential. Neither forms it."""

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.chains import chain_rates
from riskplatform.valuation.ctmc.two_layer import MOST_SHEAR, STAGE, TwoLayerChain, exponential, shear
from riskplatform.valuation.engine import EMPTY, EVENTFUL, Problem, first_reason
from riskplatform.valuation.grid.noise import drift_outruns_noise, nearly_still
from riskplatform.valuation.grid.solver import GridEngine
from riskplatform.valuation.grid.stepper import Stepper

STIFF = 500
"""The most that the factor's moves may add to the log account over the term, at the rate of its fastest state."""


class Whole(TwoLayerChain):
    """The regular algorithm, on the block-tridiagonal generator of both layers, by one sparse factorisation."""

    name = "Markov chain"
    most_work = 4e7

    def _prepare(self, rates: Floats, dt: float) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        n_factors, n_states = rates.shape[1:]
        own, switching = rates.reshape(3, -1), np.repeat(self.switching, n_states, axis=1)
        bands = {-1: own[0, 1:], 0: own[1] + switching[1] - 1 / (STAGE * dt), 1: own[2, :-1]}
        if n_factors > 1:
            bands |= {-n_states: switching[0, n_states:], n_states: switching[2, :-n_states]}
        matrix = sparse.diags_array(list(bands.values()), offsets=list(bands), format="csc")
        self._factored = splu(-STAGE * dt * matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)

    def _evolve(self, values: Floats, source: Floats, dt: float) -> Floats:
        def solve(rhs: Floats) -> Floats:
            solved: Floats = self._factored.solve(rhs.reshape(len(rhs), -1).T).T.reshape(rhs.shape)
            return solved

        return exponential(solve, values, source, dt)


class Split(TwoLayerChain):
    """The fast algorithm, which holds the factor still while X moves. The factor moves for half a step before and
    after, which makes it second-order where the paper's is first."""

    name = "Split Markov chain"

    def _prepare(self, rates: Floats, dt: float) -> None:
        from scipy.linalg import expm, lapack

        down, stay, up = self.switching
        self._half_step = expm(dt / 2 * (np.diag(down[1:], -1) + np.diag(stay) + np.diag(up[:-1], 1)))
        lower, centre, upper = -STAGE * dt * rates.reshape(3, -1)
        self._factored = lapack.dgttrf(lower[1:], 1 + centre, upper[:-1])[:5]

    def _evolve(self, values: Floats, source: Floats, dt: float) -> Floats:
        from scipy.linalg import lapack

        def solve(rhs: Floats) -> Floats:
            solved: Floats = lapack.dgttrs(*self._factored, rhs.reshape(len(rhs), -1).T)[0].T.reshape(rhs.shape)
            return solved

        evolved: Floats = self._half_step @ exponential(solve, self._half_step @ values, source, dt)
        return evolved


class CTMC(GridEngine):
    name = "ctmc"
    stepper = Whole

    def objection(self, problem: Problem) -> str | None:
        market, contract = problem.market, problem.contract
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
    name = "ctmc-fast"

    def stepper_for(self, problem: Problem) -> type[Stepper]:
        """Splitting loses its order where the factor has states that it leaves in a tiny part of a step, as the 3/2
        model's does. Such a model gets the regular algorithm."""
        market, term = problem.market, problem.contract.maturity
        if not market.factor:
            return Split
        nodes = market.factor.grid(term, None).nodes(4)
        down, _, up = chain_rates(nodes, market.factor.drift(nodes), market.factor.diffusion(nodes) ** 2)
        offsets = shear(market, nodes)
        growth = down * (np.roll(offsets, 1) - offsets) + up * (np.roll(offsets, -1) - offsets)
        return Whole if np.abs(growth).max() * term > STIFF else Split

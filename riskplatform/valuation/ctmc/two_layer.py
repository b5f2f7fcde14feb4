"""MacKay, Vachon and Cui's two-layer Markov chain.

One chain stands for the volatility factor y. In each of its states, another stands for X = ln(account) − ρ·γ(y), which
is uncorrelated with y. Here γ′ is the index's volatility over the factor's, and ρ·γ(y) is called the shear.
"""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.chains import chain_rates
from riskplatform.numerics.quadrature import gauss_legendre
from riskplatform.numerics.stencils import Resampler
from riskplatform.valuation.grid.claim import Claim, RunningFlows
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.stepper import OPTIMAL, Stepper

SUBSTEPS = 2
"""The chain takes this many steps within each of the mesh's."""
MOST_SHEAR = 5
"""The limit on ρ·γ(y), in log accounts. The factor's far tails may pass it, and then lose their correlation with the
index."""
STAGE_WEIGHT = 1 - math.sqrt(0.5)
"""With this weight, two implicit stages give an L-stable, second-order approximation to a generator's exponential."""
EMPTY_ACCOUNT_DEPTH = 50
"""An empty account has no log, so it is read this far below the log of the mesh's smallest positive account."""

StageSolver = Callable[[Floats], Floats]
"""A function that solves (1 − STAGE_WEIGHT × dt × generator) x = b, for arrays shaped (member, factor, X)."""


def shear(market: Market, factors: Floats) -> Floats:
    """Return ρ·γ(y) − ρ·γ(y today) at each of the `factors`, by integrating γ′ between them."""
    factor = market.factor
    if factor is None or not factor.correlation or not factor.diffusion(factors).any():
        return np.zeros(factors.size)
    knots = np.union1d(factors, factor.start)
    points, weights = gauss_legendre(knots)
    slopes = np.sqrt(market.variance(points)) / factor.diffusion(points)
    increments = (slopes * weights).reshape(knots.size - 1, -1).sum(axis=1)
    gamma = np.append(0.0, increments.cumsum())
    gamma -= gamma[np.searchsorted(knots, factor.start)]
    shears: Floats = factor.correlation * gamma[np.searchsorted(knots, factors)]
    return shears


def moves_to_neighbours(shears: Floats) -> tuple[Floats, Floats]:
    """Return the change in the log account when the factor moves one state down, and when it moves one up."""
    return np.roll(shears, 1) - shears, np.roll(shears, -1) - shears


class TwoLayerChain(Stepper):
    """Steps backwards on the chain. A subclass chooses how to take the generator's exponential.

    The chain keeps its values on its own states. The mesh sees them by interpolation, and only a decision that
    changes them there is interpolated back.
    """

    graded = False
    most_work = 2e8
    # The surrender premium lags a step, which leaves a small first-order error. One refinement shows a third of it.
    exit_doubt = 3

    def __init__(self, claim: Claim, market: Market, mesh: Mesh, exit_node: int) -> None:
        self._claim = claim
        self._rates = market.rates
        self._optimal = exit_node == OPTIMAL

        factors = mesh.factors
        shears = shear(market, factors).clip(-MOST_SHEAR, MOST_SHEAR)
        log_accounts = np.log(mesh.accounts[1:])
        self._states = _states_of_x(claim, log_accounts, shears)
        self._accounts = np.exp(self._states + shears[:, None])
        self._vix = market.vix(factors)

        self.factor_rates = np.zeros((3, 1))
        """The factor's transition rates, shaped (3, state) as `chain_rates` lays them out."""
        self._variance_of_x = market.variance(factors)
        if factor := market.factor:
            self.factor_rates = chain_rates(factors, factor.drift(factors), factor.diffusion(factors) ** 2)
            if shears.any():
                self._variance_of_x = self._variance_of_x * (1 - factor.correlation**2)
        move_down, move_up = moves_to_neighbours(shears)
        self._growth_from_factor = self.factor_rates[0] * np.expm1(move_down) + self.factor_rates[2] * np.expm1(move_up)

        self._to_chain = Resampler(mesh.accounts, self._accounts, linear_beyond=True)
        mesh_in_x = np.append(log_accounts[0] - EMPTY_ACCOUNT_DEPTH, log_accounts) - shears[:, None]
        self._to_mesh = Resampler(self._states, mesh_in_x, linear_beyond=False)
        # Below its lowest state the account is as good as empty, and the value is flat. The solution is the value less
        # the account, so there it rises by as much as the account falls.
        self._below_lowest_state = np.maximum(self._accounts[:, :1] - mesh.accounts, 0.0) * claim.spot_owned

        self._values = np.zeros(0)
        self._surrender_premium = np.zeros(0)  # a year, in each state
        self._source = np.zeros(0)
        self._last_on_mesh = np.zeros(0)
        self._flows: RunningFlows | None = None
        self._prepared_for = (math.nan, math.nan)  # the short rate and the length of a step

    def step(
        self,
        values: Floats,
        push: Floats,
        start: float,
        end: float,
        flows: RunningFlows,
        exit_value: Floats,
        damped: bool,
    ) -> None:
        if not np.array_equal(values, self._last_on_mesh):
            self._values = self._to_chain(values.reshape(-1, *values.shape[-2:]))
            if not (push.any() and self._surrender_premium.size):
                self._surrender_premium = np.zeros_like(self._values)
        if flows is not self._flows:
            self._flows = flows
            self._prepared_for = (math.nan, math.nan)
            self._read_flows((start + end) / 2, n_bases=values.shape[1])
        rate = self._rates.mean_rate(start, end)
        dt = (end - start) / SUBSTEPS
        if not np.allclose(self._prepared_for, (rate, dt), rtol=1e-9, atol=1e-12):
            self._prepared_for = (rate, dt)
            self._prepare(self._rates_of_x(rate), dt)

        exit_on_chain = np.zeros(())
        for time in np.linspace(end, start, SUBSTEPS + 1)[1:].tolist():
            self._values = self._evolve(self._values, self._source + self._surrender_premium, dt)
            if self._optimal:  # what leaving gained in the last step is the premium that this one starts from
                exit_on_chain = self._claim.exit_value(time, self._accounts)
                staying = self._values - dt * self._surrender_premium
                self._values = np.maximum(staying, exit_on_chain)
                self._surrender_premium = (self._values - staying) / dt

        if self._optimal:
            over_exit = np.maximum(self._to_mesh(self._values - exit_on_chain) + self._below_lowest_state, 0.0)
            values[:] = over_exit.reshape(values.shape) + exit_value
            push[:] = self._to_mesh.nearest(self._surrender_premium).reshape(values.shape)
        else:
            values[:] = (self._to_mesh(self._values) + self._below_lowest_state).reshape(values.shape)
        self._last_on_mesh = values.copy()

    @abstractmethod
    def _prepare(self, rates: Floats, dt: float) -> None:
        """Factorise for steps of `dt`, given X's `rates` in each state of the factor, shaped (3, factor, X)."""

    @abstractmethod
    def _evolve(self, values: Floats, source: Floats, dt: float) -> Floats:
        """Return the discounted expectation after one step, of `values` and of a steady `source`."""

    def _read_flows(self, time: float, n_bases: int) -> None:
        """Read the fees and the sources at the chain's own accounts, which differ in each state of the factor."""
        drags = []
        sources = []
        for accounts, vix in zip(self._accounts, self._vix, strict=True):
            flows = self._claim.flows(time, accounts, [(1.0, np.full((1, 1), vix))])
            drags.append(flows.drag[0] - flows.inflow / accounts)
            sources.append(flows.source)
        self._drag = np.array(drags)
        self._source = np.repeat(np.concatenate(sources, axis=1), n_bases, axis=0)

    def _rates_of_x(self, short_rate: float) -> Floats:
        """Return X's transition rates, shaped (3, factor, X), less the short rate on the diagonal.

        They match its variance, and make the account grow at just its own rate, given what the factor's moves add. So
        no model's drift of X has to be derived.
        """
        growth = short_rate - self._drag - self._growth_from_factor[:, None]
        variance = self._variance_of_x[:, None]
        gaps = np.diff(self._states)
        gap_down, gap_up = gaps[:-1], gaps[1:]
        return_down, return_up = np.expm1(-gap_down), np.expm1(gap_up)
        determinant = gap_down**2 * return_up - gap_up**2 * return_down
        rates = np.zeros((3, *growth.shape))
        rates[0, :, 1:-1] = (variance * return_up - growth[:, 1:-1] * gap_up**2) / determinant
        rates[2, :, 1:-1] = (growth[:, 1:-1] * gap_down**2 - variance * return_down) / determinant
        rates[2, :, 0] = np.maximum(growth[:, 0], 0.0) / math.expm1(gaps[0])
        rates[1] = -rates[0] - rates[2] - short_rate
        rates[1, :, -1] += growth[:, -1]  # that far out, a solution is as good as proportional to the account
        return rates


def apply_exponential(solve: StageSolver, values: Floats, source: Floats, dt: float) -> Floats:
    """Return exp(dt × generator) applied to `values`, plus its integral applied to `source`, by two implicit stages."""
    stage_source = STAGE_WEIGHT * dt * source
    first_stage = solve(values + stage_source)
    return solve(values + (1 - STAGE_WEIGHT) / STAGE_WEIGHT * (first_stage - values) + stage_source)


def _states_of_x(claim: Claim, log_accounts: Floats, shears: Floats) -> Floats:
    """Return as many states as the mesh has accounts. They are Tavella and Randall's, densest around today's X.

    In every state of the factor they reach as high as the mesh does. They reach much lower, because at the lowest
    the account cannot keep its rate of growth. All the sizes here are in log accounts.
    """
    centre = math.log(claim.spot)
    height = log_accounts[-1] - centre
    widest = 1.0 if claim.withdrawals_per_year else 0.5
    dense_width = min(widest, (log_accounts[-1] - log_accounts[0]) / 20)
    least_depth = 7 if claim.withdrawals_per_year or claim.paid_in else 0
    depth = min(max(3 * height, least_depth), 12)
    low, high = np.arcsinh(np.array([-depth - shears.max(), height - shears.min()]) / dense_width)
    states: Floats = centre + dense_width * np.sinh(np.linspace(low, high, log_accounts.size + 1))
    return states

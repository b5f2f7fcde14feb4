"""MacKay, Vachon and Cui's two-layer chain: one for the volatility factor y, and in each of its states one for
X = ln(account) − ρ·γ(y), which is uncorrelated with y."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.chains import chain_rates
from riskplatform.numerics.quadrature import gauss_legendre
from riskplatform.numerics.stencils import Resampler
from riskplatform.valuation.grid.claim import Claim, Flows
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.stepper import OPTIMAL, Stepper

SUBSTEPS = 2
MOST_SHEAR = 5
"""Of ρ·γ(y), in log accounts. The factor's far tails may pass it, and then lose their correlation with the index."""
STAGE = 1 - math.sqrt(0.5)
"""With this weight, two implicit stages give an L-stable, second-order approximation to a generator's exponential."""

Solver = Callable[[Floats], Floats]
"""Of (1 − weight × generator) x = b, for arrays (member, factor, X)."""


def shear(market: Market, factors: Floats) -> Floats:
    """ρ·γ(y) − ρ·γ(y today), where γ′ is the index's volatility over the factor's."""
    factor = market.factor
    if factor is None or not factor.correlation or not factor.diffusion(factors).any():
        return np.zeros(factors.size)
    knots = np.union1d(factors, factor.start)
    points, weights = gauss_legendre(knots)
    pieces = (np.sqrt(market.variance(points)) / factor.diffusion(points) * weights).reshape(knots.size - 1, -1)
    gamma = np.append(0.0, pieces.sum(axis=1).cumsum())
    gamma -= gamma[np.searchsorted(knots, factor.start)]
    offsets: Floats = factor.correlation * gamma[np.searchsorted(knots, factors)]
    return offsets


class TwoLayerChain(Stepper):
    """The chain keeps its values on its own states. The mesh sees them by interpolation, and only a decision that
    changes them there is interpolated back."""

    graded = False
    most_work = 2e8
    # The premium lags a step, which leaves a small first-order error. One rung of the ladder shows a third of it.
    exit_doubt = 3

    def __init__(self, claim: Claim, market: Market, mesh: Mesh, exit_node: int) -> None:
        self._claim, self._rates, self._optimal = claim, market.rates, exit_node == OPTIMAL
        factors, offsets = mesh.factors, shear(market, mesh.factors).clip(-MOST_SHEAR, MOST_SHEAR)
        logs = np.log(mesh.accounts[1:])
        self._states = _states(claim, logs, offsets)
        self._accounts = np.exp(self._states + offsets[:, None])
        self._vix = market.vix(factors)

        factor = market.factor
        self.switching = np.zeros((3, 1))
        """The factor's rates, (3, state), as `chain_rates` lays them out."""
        if factor:
            self.switching = chain_rates(factors, factor.drift(factors), factor.diffusion(factors) ** 2)
        lower, upper = (np.roll(offsets, shift) - offsets for shift in (1, -1))
        self._growth_by_switching = self.switching[0] * np.expm1(lower) + self.switching[2] * np.expm1(upper)
        self._variance = market.variance(factors) * (1 - (factor.correlation**2 if factor and offsets.any() else 0))

        self._to_chain = Resampler(mesh.accounts, self._accounts, linear_beyond=True)
        inside = np.append(logs[0] - 50, logs) - offsets[:, None]
        self._to_mesh = Resampler(self._states, inside, linear_beyond=False)
        # Below its lowest state the account is as good as empty, and the value, which is W plus the account, is flat.
        self._below = np.maximum(self._accounts[:, :1] - mesh.accounts, 0.0) * (claim.spot_owned)
        self._shown = self._values = self._push = self._source = np.zeros(0)
        self._flows: Flows | None = None
        self._key = (math.nan, math.nan)

    def step(
        self, values: Floats, push: Floats, start: float, end: float, flows: Flows, exit_value: Floats, damped: bool
    ) -> None:
        claim, shape = self._claim, (-1, *values.shape[-2:])
        if not np.array_equal(values, self._shown):
            self._values = self._to_chain(values.reshape(shape))
            self._push = np.zeros_like(self._values) if not (push.any() and self._push.size) else self._push
        rate, dt = self._rates.mean_rate(start, end), (end - start) / SUBSTEPS
        if flows is not self._flows:
            self._flows, self._key = flows, (math.nan, math.nan)
            self._read_flows((start + end) / 2, values.shape[1])
        if not np.allclose(self._key, (rate, dt), rtol=1e-9, atol=1e-12):
            self._key = rate, dt
            self._prepare(self._account_rates(rate), dt)

        exits = np.zeros(())
        for time in np.linspace(end, start, SUBSTEPS + 1)[1:].tolist():
            self._values = self._evolve(self._values, self._source + self._push, dt)
            if self._optimal:  # what leaving gained in the last step is the premium that this one starts from
                exits, staying = claim.exit_value(time, self._accounts), self._values - dt * self._push
                self._values = np.maximum(staying, exits)
                self._push = (self._values - staying) / dt

        if self._optimal:
            gap = np.maximum(self._to_mesh(self._values - exits) + self._below, 0.0)
            leaves = self._to_mesh.nearest(self._push).reshape(values.shape)
            values[:] = gap.reshape(values.shape) + exit_value
            push[:] = leaves
        else:
            values[:] = (self._to_mesh(self._values) + self._below).reshape(values.shape)
        self._shown = values.copy()

    @abstractmethod
    def _prepare(self, rates: Floats, dt: float) -> None:
        """For steps of `dt`, with the `rates` (3, factor, X) of X in each state of the factor."""

    @abstractmethod
    def _evolve(self, values: Floats, source: Floats, dt: float) -> Floats:
        """The discounted expectation after one step, of `values` and of a steady `source`."""

    def _read_flows(self, time: float, n_bases: int) -> None:
        rows = [
            self._claim.flows(time, row, vix.reshape(1, 1))
            for row, vix in zip(self._accounts, self._vix[:, None], strict=True)
        ]
        self._drag = np.array(
            [row.drag[0] - row.inflow / accounts for row, accounts in zip(rows, self._accounts, strict=True)]
        )
        self._source = np.repeat(np.concatenate([row.source for row in rows], axis=1), n_bases, axis=0)

    def _account_rates(self, rate: float) -> Floats:
        """X's rates (3, factor, X), less the short rate on the diagonal. They match its variance, and make the account
        grow at just its own rate, given what the factor's moves add. So no model's drift of X has to be derived."""
        gaps, growth = np.diff(self._states), rate - self._drag - self._growth_by_switching[:, None]
        down, up, variance = gaps[:-1], gaps[1:], self._variance[:, None]
        fall, rise = np.expm1(-down), np.expm1(up)
        rates = np.zeros((3, *growth.shape))
        rates[0, :, 1:-1] = (variance * rise - growth[:, 1:-1] * up**2) / (down**2 * rise - up**2 * fall)
        rates[2, :, 1:-1] = (growth[:, 1:-1] * down**2 - variance * fall) / (down**2 * rise - up**2 * fall)
        rates[2, :, 0] = np.maximum(growth[:, 0], 0.0) / math.expm1(gaps[0])
        rates[1] = -rates[0] - rates[2] - rate
        rates[1, :, -1] += growth[:, -1]  # that far out, a solution is as good as proportional to the account
        return rates


def exponential(solve: Solver, values: Floats, source: Floats, dt: float) -> Floats:
    """exp(dt × generator) on `values`, plus its integral on `source`, by two solves with weight STAGE × dt."""
    first = solve(values + STAGE * dt * source)
    return solve(values + (1 - STAGE) / STAGE * (first - values) + STAGE * dt * source)


def _states(claim: Claim, logs: Floats, offsets: Floats) -> Floats:
    """As many as the mesh has accounts. They are Tavella and Randall's, densest around today's X.

    In every state of the factor they reach as high as the mesh does. They reach much lower, because at the lowest
    the account cannot keep its rate of growth.
    """
    centre, width = math.log(claim.spot), min(1.0 if claim.withdrawals_per_year else 0.5, (logs[-1] - logs[0]) / 20)
    depth = min(max(3 * (logs[-1] - centre), 7 if claim.withdrawals_per_year or claim.paid_in else 0), 12)
    ends = np.arcsinh(np.array([-depth - offsets.max(), logs[-1] - centre - offsets.min()]) / width)
    states: Floats = centre + width * np.sinh(np.linspace(ends[0], ends[1], logs.size + 1))
    return states

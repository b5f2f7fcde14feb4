"""Kang and Ziveyi's method of lines. Time, the variance and the rate are differenced, which leaves on each line a
free-boundary problem in the account that the Riccati transform solves. The lines are iterated until they agree."""

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.chains import chain_rates
from riskplatform.numerics.stencils import chord_slope
from riskplatform.numerics.timeline import among
from riskplatform.valuation.engine import EVENTFUL, Problem, first_reason
from riskplatform.valuation.grid.claim import Claim, Flows
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.noise import drift_outruns_noise, nearly_still
from riskplatform.valuation.grid.solver import GridEngine
from riskplatform.valuation.grid.stepper import OPTIMAL, Stepper
from riskplatform.valuation.lines import kernels

AGREEMENT = 2e-9
"""The change in a sweep, as a share of the account, at which the lines agree."""
MOST_SWEEPS = 5000


class LineStepper(Stepper):
    """Three-level backward differences in time, restarted with two levels wherever a fee, charge or rate jumps."""

    name = "Method of lines"
    most_work = 6e7

    def __init__(self, claim: Claim, market: Market, mesh: Mesh, exit_node: int) -> None:
        self._market, self._mesh, self._optimal = market, mesh, exit_node == OPTIMAL
        n_rates, n_factors = mesh.rates.size, mesh.factors.size
        self._variance, lines = np.tile(market.variance(mesh.factors), n_rates), np.arange(n_rates * n_factors)
        rates, axes = market.rates, mesh.diffusions(market)
        self._neighbours = np.tile(lines, (2 * len(axes) + 1, 1))
        self._levels, self._slopes = np.zeros((2, *self._neighbours.shape))
        for axis, (nodes, stride, drift, diffusion, correlation) in enumerate(axes):
            position, pair = lines // stride % nodes.size, slice(2 * axis, 2 * axis + 2)
            covariance = correlation * diffusion * chord_slope(nodes)
            covariance[:, [0, -1]] = 0
            self._neighbours[pair] = lines - stride * (position > 0), lines + stride * (position < nodes.size - 1)
            self._levels[pair] = chain_rates(nodes, drift, diffusion**2)[::2, position]
            self._slopes[pair] = covariance[::2, position] * np.sqrt(self._variance)
        # Each line is its own last neighbour. That leaves the solution alone, and damps the iteration where the drift
        # outruns the diffusion.
        self._levels[-1] = np.abs(self._levels).sum(axis=0) - self._levels.sum(axis=0)
        self._earlier: Floats = np.zeros(0)
        self._last_dt, self._last_rate = 1.0, 0.0
        self._jumps = np.sort([*claim.dates, *rates.dates])

    def step(
        self, values: Floats, push: Floats, start: float, end: float, flows: Flows, exit_value: Floats, damped: bool
    ) -> None:
        accounts, dt = self._mesh.accounts, end - start
        u = values.reshape(len(values), -1, accounts.size)
        restarts = damped or among(np.array([end]), self._jumps).any()
        ratio, change = (0.0, np.zeros(())) if restarts else (dt / self._last_dt, u - self._earlier)
        weight = (1 + 2 * ratio) / (1 + ratio) / dt
        known = weight * u + ratio**2 / (1 + ratio) / dt * change
        known += np.tile(flows.source, (1, u.shape[1] // flows.source.shape[1], 1))
        # The scheme holds at the step's start, so the rate is carried there from this step's mean and the last one's.
        mean_rate = self._market.rates.mean_rate(start, end)
        rate = mean_rate + ratio / (1 + ratio) * (mean_rate - self._last_rate)
        self._earlier, self._last_dt, self._last_rate = u.copy(), dt, mean_rate
        u += ratio * change

        lines, added = self._lines(rate, flows, weight)
        known[..., 1:-1] -= added[:, 1:-1] * np.diff(np.diff(u) / np.diff(accounts))
        transform, exits = kernels.Transform(*np.empty((3, *u.shape[1:]))), exit_value if self._optimal else np.zeros(0)
        kernels.riccati(lines, *transform)
        for quantity in range(len(u)):
            slopes = accounts * np.gradient(u[quantity], axis=-1) / np.gradient(accounts)
            now, work = kernels.Iterate(u[quantity], slopes, np.empty(len(slopes), np.int64)), np.empty(accounts.size)
            for _ in range(MOST_SWEEPS):
                if kernels.sweep(lines, transform, known[quantity], exits, now, work) < AGREEMENT:
                    break
            else:
                raise FloatingPointError("the lines do not come to agree")
            leaves = np.arange(accounts.size) >= now.boundaries[:, None]
            push[quantity] = (leaves * accounts).reshape(push.shape[1:])

    def _lines(self, rate: float, flows: Flows, weight: float) -> tuple[kernels.Lines, Floats]:
        """The equations, and the weight on V₊ − V₋ that they have in excess.

        Where the variance is near zero, a little more keeps R positive. The step takes that out at its prediction.
        """
        mesh, accounts = self._mesh, self._mesh.accounts
        short_rates = np.repeat(rate + mesh.rates, mesh.factors.size)
        drag = np.tile(flows.drag, (short_rates.size // len(flows.drag), 1))
        drift, spread = (short_rates[:, None] - drag) * accounts + flows.inflow, self._variance[:, None] * accounts**2
        below, above = (
            np.diff(accounts, prepend=-accounts[1]),
            np.diff(accounts, append=2 * accounts[-1] - accounts[-2]),
        )
        added = np.maximum(np.maximum(drift * below, -drift * above) - spread, 0.0)
        spread = spread + added
        up, down = (spread + drift * above) / (below + above), (spread - drift * below) / (below + above)
        up[:, -1], down[:, -1] = drift[:, -1], 0.0
        decay = weight + short_rates + self._levels.sum(axis=0)
        return kernels.Lines(accounts, up, down, decay, self._neighbours, self._levels, self._slopes), added / (
            below + above
        )


class MethodOfLines(GridEngine):
    name = "lines"
    stepper = LineStepper

    def objection(self, problem: Problem) -> str | None:
        contract, behaviour, rates = problem.contract, problem.behaviour, problem.market.rates
        bond_spread = rates.deviation_sd(contract.maturity) * rates.duration(contract.maturity)
        return first_reason(
            {
                "lets the policyholder decide at any instant, and not on a simulation's dates": problem.timeline,
                EVENTFUL: not contract.plain,
                "has no jumps": problem.market.jumps,
                "needs a volatility of 1% or more": nearly_still(problem.market, contract.maturity),
                "needs more noise in the volatility": drift_outruns_noise(problem.market, contract.maturity),
                "needs calmer rates over so long a term, or its lines do not come to agree": bond_spread > 1,
                "has no withdrawals": contract.withdrawal_terms,
                "follows one surrender boundary, which such fees or contributions may split": contract.fee.reads_account
                or contract.fee.amount
                or contract.contributions,
                "takes optimal and static behaviour only": not (behaviour.maximises or behaviour.stays),
            }
        )

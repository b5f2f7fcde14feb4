"""Kang and Ziveyi's method of lines.

Time, the variance and the rate are differenced. That leaves on each line a free-boundary problem in the account, which
the Riccati transform solves. The lines are iterated until they agree.
"""

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.chains import chain_rates
from riskplatform.numerics.stencils import chord_slope
from riskplatform.numerics.timeline import among
from riskplatform.valuation.engine import DATED, EVENTFUL, Problem, first_reason
from riskplatform.valuation.grid.claim import Claim, RunningFlows
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.noise import drift_outruns_noise, nearly_still
from riskplatform.valuation.grid.solver import GridEngine
from riskplatform.valuation.grid.stepper import OPTIMAL, Stepper
from riskplatform.valuation.lines import kernels

AGREEMENT = 2e-9
"""The change in a sweep, as a share of the account, at which the lines agree."""
MOST_SWEEPS = 5000
"""A step whose lines have not agreed after this many sweeps fails."""


class LineStepper(Stepper):
    """Steps by three-level backward differences, and restarts with two levels wherever a fee, charge or rate jumps."""

    name = "Method of lines"
    iterates = True
    most_work = 6e7

    def __init__(self, claim: Claim, market: Market, mesh: Mesh, exit_node: int) -> None:
        self._rates = market.rates
        self._mesh = mesh
        self._optimal = exit_node == OPTIMAL
        self._variance = np.tile(market.variance(mesh.factors), mesh.rates.size)
        self._restart_dates = np.sort([*claim.dates, *market.rates.dates])

        # Each line has a neighbour below and one above on each axis.
        lines = np.arange(self._variance.size)
        axes = mesh.diffusions(market)
        self._neighbours = np.tile(lines, (2 * len(axes) + 1, 1))
        self._level_weights, self._slope_weights = np.zeros((2, *self._neighbours.shape))
        for axis, (nodes, stride, drift, diffusion, correlation) in enumerate(axes):
            position = lines // stride % nodes.size
            pair = slice(2 * axis, 2 * axis + 2)
            covariance = correlation * diffusion * chord_slope(nodes)
            covariance[:, [0, -1]] = 0
            self._neighbours[pair] = lines - stride * (position > 0), lines + stride * (position < nodes.size - 1)
            self._level_weights[pair] = chain_rates(nodes, drift, diffusion**2)[::2, position]
            self._slope_weights[pair] = covariance[::2, position] * np.sqrt(self._variance)
        # Each line is its own last neighbour. That leaves the solution alone, and damps the iteration where the drift
        # outruns the diffusion.
        self._level_weights[-1] = np.abs(self._level_weights).sum(axis=0) - self._level_weights.sum(axis=0)

        self._last_values: Floats = np.zeros(0)
        self._last_dt = 1.0
        self._last_mean_rate = 0.0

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
        accounts = self._mesh.accounts
        dt = end - start
        u = values.reshape(len(values), -1, accounts.size)  # (quantity, line, account)
        if damped or among(np.array([end]), self._restart_dates).any():
            step_ratio = 0.0
            last_change = np.zeros(())
        else:
            step_ratio = dt / self._last_dt
            last_change = u - self._last_values
        time_weight = (1 + 2 * step_ratio) / (1 + step_ratio) / dt
        known = time_weight * u + step_ratio**2 / (1 + step_ratio) / dt * last_change
        known += np.tile(flows.source, (1, u.shape[1] // flows.source.shape[1], 1))
        # The scheme holds at the step's start, so the rate is carried there from this step's mean and the last one's.
        mean_rate = self._rates.mean_rate(start, end)
        rate = mean_rate + step_ratio / (1 + step_ratio) * (mean_rate - self._last_mean_rate)
        self._last_values = u.copy()
        self._last_dt = dt
        self._last_mean_rate = mean_rate
        u += step_ratio * last_change  # the iteration starts from this prediction

        lines, excess_diffusion = self._equations(rate, flows, time_weight)
        known[..., 1:-1] -= excess_diffusion[:, 1:-1] * np.diff(np.diff(u) / np.diff(accounts))
        transform = kernels.Transform(*np.empty((3, *u.shape[1:])))
        kernels.riccati(lines, *transform)
        enforced_exit = exit_value if self._optimal else np.zeros(0)
        for quantity in range(len(u)):
            boundaries = _iterate(lines, transform, known[quantity], enforced_exit, u[quantity])
            leaves = np.arange(accounts.size) >= boundaries[:, None]
            push[quantity] = (leaves * accounts).reshape(push.shape[1:])

    def _equations(self, rate: float, flows: RunningFlows, time_weight: float) -> tuple[kernels.Lines, Floats]:
        """Return the lines' equations, and the weight on V₊ − V₋ that they have in excess.

        Where the variance is near zero, a little more diffusion keeps R positive. The step takes that out again at its
        prediction.
        """
        accounts = self._mesh.accounts
        short_rates = np.repeat(rate + self._mesh.rates, self._mesh.factors.size)
        drag = np.tile(flows.drag, (short_rates.size // len(flows.drag), 1))
        drift = (short_rates[:, None] - drag) * accounts + flows.inflow
        diffusion = self._variance[:, None] * accounts**2
        gap_below = np.diff(accounts, prepend=-accounts[1])
        gap_above = np.diff(accounts, append=2 * accounts[-1] - accounts[-2])
        span = gap_below + gap_above
        excess = np.maximum(np.maximum(drift * gap_below, -drift * gap_above) - diffusion, 0.0)
        diffusion += excess
        up = (diffusion + drift * gap_above) / span
        down = (diffusion - drift * gap_below) / span
        up[:, -1] = drift[:, -1]
        down[:, -1] = 0.0
        decay = time_weight + short_rates + self._level_weights.sum(axis=0)
        lines = kernels.Lines(accounts, up, down, decay, self._neighbours, self._level_weights, self._slope_weights)
        return lines, excess / span


def _iterate(
    lines: kernels.Lines, transform: kernels.Transform, known: Floats, exit_value: Floats, values: Floats
) -> Integers:
    """Sweep over the lines until they agree, changing `values` in place. Return each line's surrender boundary."""
    accounts = lines.accounts
    slopes = accounts * np.gradient(values, axis=-1) / np.gradient(accounts)
    iterate = kernels.Iterate(values, slopes, np.empty(len(slopes), np.int64))
    work = np.empty(accounts.size)
    for _ in range(MOST_SWEEPS):
        if kernels.sweep(lines, transform, known, exit_value, iterate, work) < AGREEMENT:
            return iterate.boundaries
    raise FloatingPointError("the lines do not come to agree")


class MethodOfLines(GridEngine):
    """Values a GMMB with one surrender boundary, under any volatility and rates, by the method of lines."""

    name = "lines"
    stepper = LineStepper

    def objection(self, problem: Problem) -> str | None:
        contract, behaviour, rates = problem.contract, problem.behaviour, problem.market.rates
        bond_spread = rates.deviation_sd(contract.maturity) * rates.duration(contract.maturity)
        return first_reason(
            {
                DATED: problem.timeline,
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

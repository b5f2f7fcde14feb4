"""The pricing operator on a mesh, and one step of it backwards in time."""

import math

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.chains import chain_rates
from riskplatform.numerics.stencils import chord_slope, second_derivative
from riskplatform.valuation.grid.claim import Claim, Flows
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.noise import nearly_still
from riskplatform.valuation.grid.stepper import NEVER, Stepper
from riskplatform.valuation.pde import kernels
from riskplatform.valuation.pde.jumps import JumpTerm

THETAS = (1 - math.sqrt(0.5), 1 / 3, 6 / 13)
"""By number of further axes: L-stable with none, then the least that is stable under any correlation."""


class ADI(Stepper):
    name = "ADI"

    def __init__(self, claim: Claim, market: Market, mesh: Mesh, exit_node: int) -> None:
        n_bases, n_rates, n_factors, n_accounts = mesh.shape
        # With no other axis the bases serve as rows, so that their recurrences run side by side.
        n_rows, accounts = n_rates * n_factors if n_rates * n_factors > 1 else n_bases, mesh.accounts
        self._shape = claim.n_quantities * n_bases * n_rates * n_factors // n_rows, n_rows, n_accounts
        self._rates = market.rates
        self._deviation = np.resize(np.repeat(mesh.rates, n_factors), n_rows)
        self._variance = np.resize(market.variance(mesh.factors), n_rows)
        self._jumps = JumpTerm(market.jumps, accounts, self._shape) if market.jumps else None
        self._compensator = market.jumps.compensator if market.jumps else 0.0
        self._change = np.zeros(self._shape if market.jumps else (0, 0, 0))

        slope, identity = chord_slope(accounts), np.outer([0, 1, 0], np.ones(n_accounts))
        curvature = accounts**2 / 2 * second_derivative(accounts)
        if claim.jumps_at_zero:  # the first funded node looks only upwards, where the value is linear
            curvature[:, 1], slope[:, 1] = 0, np.array([0, -1, 1]) / (accounts[2] - accounts[1])
        self._stencils = np.array([curvature, accounts * slope, slope, identity])

        axes, rows = mesh.diffusions(market), np.arange(n_rows)
        along, mixed = np.zeros((2, len(axes), 3, n_rows))
        neighbours = np.zeros((len(axes), 2, n_rows), dtype=np.int64)
        for axis, (nodes, stride, drift, diffusion, correlation) in enumerate(axes):
            diffusion[[0, -1]] = 0  # at an end the factor only drifts inwards, so no boundary value is needed
            position = rows // stride % nodes.size
            along[axis] = chain_rates(nodes, drift, diffusion**2)[:, position]
            mixed[axis] = (correlation * diffusion * chord_slope(nodes))[:, position] * np.sqrt(self._variance)
            neighbours[axis] = rows - stride * (position > 0), rows + stride * (position < nodes.size - 1)

        # With next to no volatility, central differences of the drift would ring around every kink.
        self._upwind = nearly_still(market, claim.maturity)
        self._theta = THETAS[len(axes)]
        self._exit_node = exit_node
        bands, lu = np.zeros((2, 3, n_rows, n_accounts))
        monotone, monotone_lu = np.zeros((2, 3, 0 if exit_node == NEVER else n_rows, n_accounts))
        self._operator = kernels.Operator(bands, monotone, self._stencils[1], along, mixed, neighbours)
        self._factored = kernels.Factored(lu, monotone_lu, np.zeros_like(along))
        self._work = np.zeros((9, n_rows, n_accounts))
        self._drag: Floats | None = None
        self._rate = self._weight = math.nan

    def step(
        self,
        values: Floats,
        push: Floats,
        start: float,
        end: float,
        flows: Flows,
        exit_value: Floats,
        damped: bool,
    ) -> None:
        rate = self._rates.mean_rate(start, end)
        if flows.drag is not self._drag or not abs(rate - self._rate) < 1e-12:
            self._drag, self._rate, self._weight = flows.drag, rate, math.nan
            short_rates, drag, bands = rate + self._deviation, flows.drag + self._compensator, self._operator.account
            kernels.assemble(self._stencils, self._variance, short_rates, drag, flows.inflow, bands)
            if self._upwind:
                inner, curvature = bands[..., 1:-1], self._stencils[0, :, None, 1:-1]
                inner += curvature * np.maximum(-inner[::2] / np.maximum(curvature[::2], 1e-300), 0.0).max(axis=0)
            kernels.limit_drift(bands, self._operator.monotone)
        theta, repeats = (1.0, 2) if damped else (self._theta, 1)
        dt = (end - start) / repeats
        if not math.isclose(theta * dt, self._weight, rel_tol=1e-9):
            self._weight = theta * dt
            kernels.factorise(self._operator, self._weight, self._factored)
        step = kernels.Step(dt, theta, exit_value, self._exit_node)
        values, push = values.reshape(self._shape), push.reshape(self._shape)
        for _ in range(repeats):
            jumps = self._jumps.source(values, self._change, dt) if self._jumps else self._change
            batch = kernels.Batch(values, push, flows.source, jumps, self._change)
            kernels.advance(self._operator, self._factored, step, batch, self._work)

"""The pricing operator on a mesh, and one step of it backwards in time."""

import math

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.chains import chain_rates
from riskplatform.numerics.stencils import chord_slope, second_derivative
from riskplatform.valuation.grid.claim import Claim, RunningFlows
from riskplatform.valuation.grid.mesh import Diffusion, Mesh
from riskplatform.valuation.grid.noise import nearly_still
from riskplatform.valuation.grid.stepper import NEVER, Stepper
from riskplatform.valuation.pde import kernels
from riskplatform.valuation.pde.jumps import JumpTerm

THETAS = (1 - math.sqrt(0.5), 1 / 3, 6 / 13)
"""The scheme's implicit weight, by the number of axes besides the account's. With none it is L-stable, and otherwise
it is the least that is stable under any correlation."""


class ADI(Stepper):
    """Steps backwards by the modified Craig–Sneyd scheme of alternating directions, as in In ’t Hout and Foulon (2010).

    The kernels see the mesh as (member, row, account). A row is one node of the rate and the factor, and the members
    are the quantities and benefit bases, which share one operator.
    """

    name = "ADI"
    starts_early = True

    def __init__(self, claim: Claim, market: Market, mesh: Mesh, exit_node: int) -> None:
        n_bases, n_rates, n_factors, n_accounts = mesh.shape
        # With no other axis the bases serve as rows, so that their recurrences run side by side.
        n_rows = n_rates * n_factors if n_rates * n_factors > 1 else n_bases
        n_members = claim.n_quantities * n_bases * n_rates * n_factors // n_rows
        self._shape = (n_members, n_rows, n_accounts)
        self._exit_node = exit_node
        self._rates = market.rates
        self._rate_deviation = np.resize(np.repeat(mesh.rates, n_factors), n_rows)
        self._variance = np.resize(market.variance(mesh.factors), n_rows)
        # With next to no volatility, central differences of the drift would ring around every kink.
        self._upwind = nearly_still(market, claim.maturity)

        self._jumps = JumpTerm(market.jumps, mesh.accounts, self._shape) if market.jumps else None
        self._compensator = market.jumps.compensator if market.jumps else 0.0
        self._last_change = np.zeros(self._shape if market.jumps else (0, 0, 0))

        axes = mesh.diffusions(market)
        self._theta = THETAS[len(axes)]
        self._stencils = _account_stencils(mesh.accounts, claim.jumps_at_zero)
        along_axes, mixed, neighbours = _factor_terms(axes, self._variance)
        bands, lu = np.zeros((2, 3, n_rows, n_accounts))
        monotone, monotone_lu = np.zeros((2, 3, 0 if exit_node == NEVER else n_rows, n_accounts))
        self._operator = kernels.Operator(bands, monotone, self._stencils[1], along_axes, mixed, neighbours)
        self._factored = kernels.Factored(lu, monotone_lu, np.zeros_like(along_axes))
        self._work = np.zeros((kernels.N_WORK_ARRAYS, n_rows, n_accounts))

        # The operator is assembled again only when the drag or the rate changes, and factorised when the weight does.
        self._assembled_drag: Floats | None = None
        self._assembled_rate = math.nan
        self._factored_weight = math.nan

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
        rate = self._rates.mean_rate(start, end)
        if flows.drag is not self._assembled_drag or not abs(rate - self._assembled_rate) < 1e-12:
            self._assemble(rate, flows)
        # A damped step is two fully implicit half steps.
        theta = 1.0 if damped else self._theta
        n_substeps = 2 if damped else 1
        dt = (end - start) / n_substeps
        if not math.isclose(theta * dt, self._factored_weight, rel_tol=1e-9):
            self._factored_weight = theta * dt
            kernels.factorise(self._operator, self._factored_weight, self._factored)
        step = kernels.TimeStep(dt, theta, exit_value, self._exit_node)
        values = values.reshape(self._shape)
        push = push.reshape(self._shape)
        for _ in range(n_substeps):
            jump_source = self._last_change  # which is empty if there are no jumps
            if self._jumps:
                jump_source = self._jumps.source(values, self._last_change, dt)
            members = kernels.Members(values, push, flows.source, jump_source, self._last_change)
            kernels.advance(self._operator, self._factored, step, members, self._work)

    def _assemble(self, rate: float, flows: RunningFlows) -> None:
        """Fill the operator along the account, for this known part of the short rate and these fees."""
        self._assembled_drag = flows.drag
        self._assembled_rate = rate
        self._factored_weight = math.nan
        bands = self._operator.account
        short_rates = rate + self._rate_deviation
        drag = flows.drag + self._compensator
        kernels.assemble(self._stencils, self._variance, short_rates, drag, flows.inflow, bands)
        if self._upwind:  # add just enough variance that no off-diagonal is negative
            inner = bands[..., 1:-1]
            curvature = self._stencils[0, :, None, 1:-1]
            added_variance = np.maximum(-inner[::2] / np.maximum(curvature[::2], 1e-300), 0.0).max(axis=0)
            inner += curvature * added_variance
        kernels.limit_drift(bands, self._operator.monotone)


def _account_stencils(accounts: Floats, jumps_at_zero: bool) -> Floats:
    """Return the differences for ½F²∂², F∂, ∂ and the identity along the account F, shaped (4, 3, account)."""
    slope = chord_slope(accounts)
    curvature = accounts**2 / 2 * second_derivative(accounts)
    identity = np.outer([0, 1, 0], np.ones(accounts.size))
    if jumps_at_zero:  # the first funded node looks only upwards, where the value is linear
        curvature[:, 1] = 0
        slope[:, 1] = np.array([0, -1, 1]) / (accounts[2] - accounts[1])
    return np.array([curvature, accounts * slope, slope, identity])


def _factor_terms(axes: list[Diffusion], variance: Floats) -> tuple[Floats, Floats, Integers]:
    """Return the `factor`, `mixed` and `neighbours` of the `Operator`, given the index's variance in each row."""
    rows = np.arange(variance.size)
    along_axes, mixed = np.zeros((2, len(axes), 3, rows.size))
    neighbours = np.zeros((len(axes), 2, rows.size), dtype=np.int64)
    for axis, (nodes, stride, drift, diffusion, correlation) in enumerate(axes):
        diffusion[[0, -1]] = 0  # at an end the factor only drifts inwards, so no boundary value is needed
        position = rows // stride % nodes.size
        along_axes[axis] = chain_rates(nodes, drift, diffusion**2)[:, position]
        mixed[axis] = (correlation * diffusion * chord_slope(nodes))[:, position] * np.sqrt(variance)
        neighbours[axis, 0] = rows - stride * (position > 0)
        neighbours[axis, 1] = rows + stride * (position < nodes.size - 1)
    return along_axes, mixed, neighbours

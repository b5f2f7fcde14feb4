"""Meshes for one problem, at any scale of refinement."""

import math

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.grids import StretchedGrid
from riskplatform.numerics.timeline import Timeline, merge_dates
from riskplatform.valuation.grid.claim import Claim
from riskplatform.valuation.grid.mesh import Mesh
from riskplatform.valuation.grid.noise import rates_drive_index, variance_on_the_way_up

ACCOUNT_CELLS = 16
TIME_STEPS = 8
"""These are the cells and the steps for each unit of scale."""
EQUAL_STEPS = 4
FEWEST_IN_RUNS = 32
"""Steps that shrink do so in runs of `EQUAL_STEPS`, if there are enough of them. A run shares one factorisation, which
would otherwise take a quarter of each step."""


class MeshFamily:
    """Meshes for one claim and market whose every spacing is inversely proportional to a scale."""

    def __init__(
        self,
        claim: Claim,
        market: Market,
        timeline: Timeline | None,
        highest_factor: float | None,
        graded: bool = True,
        rate_reach: float = 0.0,
    ) -> None:
        self._claim = claim
        self._market = market
        self._timeline = timeline
        self._accounts = _account_grid(claim, market, timeline)
        self._factors = market.factor.grid(claim.maturity, highest_factor) if market.factor else None
        self._rates = _RateGrid(market, claim.maturity, rate_reach) if market.rates.stochastic else None
        self._step_multiple = 1
        self._meshes: dict[int, Mesh] = {}
        self._graded = graded and timeline is None
        self.shrinks = timeline is None and claim.withdrawals_per_year == math.inf
        """Whether continuous withdrawals are taken on dates that grow denser with the scale."""

    @property
    def n_axes(self) -> int:
        """The number of axes along which there is diffusion."""
        return sum(grid is not None for grid in (self._accounts, self._factors, self._rates))

    def halve_steps(self) -> None:
        """Give every later mesh twice the time steps."""
        self._step_multiple *= 2
        self._meshes.clear()

    def mesh(self, scale: int) -> Mesh:
        """Return the mesh of a scale."""
        if scale not in self._meshes:
            self._meshes[scale] = self._new_mesh(scale)
        return self._meshes[scale]

    def _new_mesh(self, scale: int) -> Mesh:
        bases = self._claim.base_grid(self._withdrawal_stops(scale), scale, self.shrinks)
        return Mesh(
            rates=self._rates.nodes(scale) if self._rates else np.zeros(1),
            factors=self._factors.nodes(scale) if self._factors else np.zeros(1),
            accounts=self._accounts.nodes(scale),
            times=self._times(scale, [date.time for date in bases.dates]),
            bases=bases,
        )

    def _withdrawal_stops(self, scale: int) -> Floats:
        """Return the dates onto which continuous withdrawals are gathered."""
        if self._timeline:
            return self._timeline.stops
        term = self._claim.maturity
        reviews = np.array([0.0, *self._claim.reviews, term])
        per_period = math.ceil(2 * TIME_STEPS / (reviews.size - 1)) * scale // 2
        return merge_dates(term, np.linspace(reviews[:-1], reviews[1:], per_period + 1).ravel())

    def _times(self, scale: int, withdrawals: list[float]) -> Floats:
        """Return every date on which something happens, with even steps in the periods between them."""
        claim = self._claim
        term = claim.maturity
        events = [event.time for event in claim.events]
        simulated = self._timeline.times if self._timeline else ()
        knots = merge_dates(term, simulated, withdrawals, claim.dates, events, self._market.rates.dates)
        lengths = np.diff(knots)
        counts = self._step_counts(lengths / term, scale, len(withdrawals))
        period = np.repeat(np.arange(counts.size), counts)
        first_steps = np.cumsum(counts) - counts
        shares = (np.arange(period.size) - first_steps[period]) / counts[period]
        if self._graded:
            shares[-counts[-1] :] = _graded_shares(int(counts[-1]))
        return np.append(knots[period] + shares * lengths[period], term)

    def _step_counts(self, shares: Floats, scale: int, n_withdrawals: int) -> Integers:
        """Return the number of steps in each of some periods, which are these shares of the term."""
        steps = self._steps_needed(shares, n_withdrawals)
        if self._timeline is None and not self.shrinks:
            steps = self._rounded_up(steps, n_withdrawals)
        counts: Integers = np.ceil(self._step_multiple * steps * scale - 1e-9).astype(np.int64)
        return np.maximum(counts, 1)

    def _steps_needed(self, shares: Floats, n_withdrawals: int) -> Floats:
        """Return each period's steps for each unit of scale."""
        claim = self._claim
        market = self._market
        steps = TIME_STEPS * shares * (1 if self._timeline else _exit_steps(claim, market))
        if market.jumps:
            steps = np.maximum(steps, market.jumps.intensity * claim.maturity * shares)
        # The kink that each decision date leaves needs steps in proportion to the root of the time between dates.
        if self._timeline and (claim.exits or not n_withdrawals):
            density = np.full(shares.size, 6.8 if claim.barrier else 3.4)
            if claim.smooth_exits:
                density[:-2] = 1.3
            steps = np.maximum(steps, density * np.sqrt(shares))
        elif n_withdrawals and claim.withdrawals_per_year != math.inf:
            steps = np.maximum(steps, 3 * math.sqrt(n_withdrawals + 1) * shares)
        if n_kinks := sum(event.steps for event in claim.events):
            steps = np.maximum(steps, 3 * math.sqrt(n_kinks + 1) * shares)
        return steps

    def _rounded_up(self, steps: Floats, n_withdrawals: int) -> Floats:
        """Round steps to simple fractions, so that their counts are in proportion to the scale."""
        claim = self._claim
        if claim.events:  # there may be hundreds of periods
            parts = 2 if claim.gradual and (self.n_axes == 3 or claim.spans_bases) else 4
        else:
            parts = 2 if n_withdrawals else 1
        rounded: Floats = np.ceil(parts * steps - 1e-9) / parts
        rounded[-1] = max(rounded[-1], 1 if claim.events or n_withdrawals else TIME_STEPS // 4)
        return rounded


def _graded_shares(n_steps: int) -> Floats:
    """Return the share of the last period that has passed when each of its steps starts.

    The exercise boundary moves as the square root of the time left, so the steps shrink towards maturity.
    """
    run = EQUAL_STEPS if n_steps >= FEWEST_IN_RUNS else 1
    edges = np.append(np.arange(0, n_steps, run), n_steps) / n_steps
    return np.asarray(np.interp(np.arange(n_steps) / n_steps, edges, edges * (2 - edges)))


def _exit_steps(claim: Claim, market: Market) -> float:
    """Return how many times more steps it takes to enforce an exit across a volatility factor.

    The splitting leaves a small first-order error at the boundary, and is stable only while the volatility moves
    little within a step.
    """
    if not market.factor or not (claim.exits and (claim.maximises or claim.barrier)):
        return 1
    nearby = float(market.factor_today) + np.array([1e-4, 2e-4])
    slope = np.diff(np.sqrt(market.variance(nearby)))[0] / 1e-4
    volatility_of_volatility = abs(slope * market.factor.diffusion(nearby).mean())
    return max(2, float(volatility_of_volatility) * claim.maturity / 3)


def _account_grid(claim: Claim, market: Market, timeline: Timeline | None) -> StretchedGrid:
    """Return accounts from zero to where the claim is linear.

    They are densest at the kink and at today's account, and spaced like logarithms between.
    """
    term = claim.maturity
    rates = market.rates
    variance = float(market.mean_variance(market.factor_today, term)) * term + rates.accrual_variance(term)
    spread = max(math.sqrt(variance), 0.02 * math.sqrt(term))
    reach = (6 if market.factor else 4.5) * max(spread, math.sqrt(variance_on_the_way_up(market, term) * term))
    if jumps := market.jumps:  # many small ones, or one large one
        one_jump = abs(jumps.log_mean) + 4 * jumps.volatility
        reach = max(reach * math.sqrt(1 + jumps.variance * term / spread**2), reach / 2 + one_jump)
    reach = min(max(reach + abs(rates.accrued(term)), 0.5), 12)
    spot = claim.spot or claim.kink or 100 * claim.unit  # an empty account is the first node of any grid
    top = max(spot + claim.paid_in, claim.kink, *claim.levels) * math.exp(reach)
    kink = claim.kink or spot
    width = min(0.5 * spread, 0.4)
    floor = min(kink, spot) * math.exp(-min(1.5 * spread + max(rates.accrued(term), 0.0) / 2, 6))

    def stretch(account: Floats) -> Floats:
        around = sum(np.arcsinh((account / centre - 1) / width) for centre in (kink, spot))
        total: Floats = around / 2 + min(spread / 2, 0.5) * np.arcsinh(account / floor)
        if claim.withdrawals_per_year:  # the kink sweeps down to zero with the base, and far above it little happens
            total = total / 4 + np.arcsinh(account / kink / 0.1) - 1.05 * np.arcsinh(account / kink / 3)
        if claim.jumps_at_zero:  # each payment that can empty the account leaves a step, and a fee's is close to zero
            total = total + (np.arcsinh(account / kink / 0.003) - np.arcsinh(account / kink / 0.1)) / 2
        if timeline and claim.barrier:  # each date leaves a jump there, which spreads over one period's diffusion
            distance = account / claim.barrier - 1
            layer = width / math.sqrt(timeline.decisions.size)
            total = total + np.arcsinh(distance / layer) - np.arcsinh(distance / width)
        return total

    return StretchedGrid(0.0, top, stretch, ACCOUNT_CELLS, claim.levels, optional=(claim.spot, claim.kink))


class _RateGrid:
    """Spaces nodes evenly around zero, and has more of them the more a bond's price can move across them."""

    def __init__(self, market: Market, term: float, reach: float) -> None:
        rates = market.rates
        sd = rates.deviation_sd(term)
        duration = rates.duration(term)
        # Discounting weights low rates, and the index's correlation shifts them either way.
        volatility = math.sqrt(market.mean_variance(market.factor_today, term))
        self._reach = 4 * sd + rates.sigma * duration * (rates.sigma * duration / 2 + abs(rates.rho) * volatility)
        self._cells = 0.5 if sd * duration < 0.04 else 1 + min(int(10 * sd * duration), 5)
        if rates_drive_index(market, term):
            self._cells = max(self._cells, 2)
        self._fewest = 6
        if reach > self._reach:  # paths go further than the model would, and a bond may move by 6% across a cell
            cells = min(max(math.ceil(reach * duration / 0.06), 2), 15)
            self._reach = reach * (1 + 1 / cells)  # an end node's slope is one-sided
            self._fewest = 2 * cells + 2

    def size(self, scale: int) -> int:
        # With under seven nodes the ends are felt, and that error follows no power law.
        return 1 + max(self._fewest, min(scale, 8), 2 * round(self._cells * scale / 2))

    def nodes(self, scale: int) -> Floats:
        return np.linspace(-self._reach, self._reach, self.size(scale))

"""The nodes in space and time, at any scale of refinement."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.grids import StretchedGrid
from riskplatform.numerics.timeline import Timeline, merge_dates
from riskplatform.valuation.pde.claim import Claim

ACCOUNT_CELLS = 16
TIME_STEPS = 8
"""Cells and steps for each unit of scale."""


@dataclass(frozen=True)
class Mesh:
    rates: Floats
    factors: Floats
    accounts: Floats
    times: Floats

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.rates.size, self.factors.size, self.accounts.size

    def __str__(self) -> str:
        names = ("account", "variance", "rate")
        sizes = [f"{size} {name}" for size, name in zip(self.shape[::-1], names, strict=True) if size > 1]
        return f"{' × '.join(sizes)} nodes, {self.times.size - 1} time steps"


class MeshFamily:
    """Meshes for one claim and market whose every spacing is inversely proportional to a scale."""

    def __init__(self, claim: Claim, market: Market, timeline: Timeline | None, highest_factor: float | None) -> None:
        self._accounts = _account_grid(claim, market, timeline)
        self._factors = market.factor.grid(claim.maturity, highest_factor) if market.factor else None
        self._rates = _RateGrid(market, claim.maturity) if market.rates.stochastic else None
        self._graded = timeline is None
        stops = () if timeline is None else timeline.times
        self._knots = merge_dates(claim.maturity, stops, claim.dates, market.rates.dates)
        shares = np.diff(self._knots) / claim.maturity
        # The kink that each decision date leaves needs steps in proportion to the root of the time between dates.
        self._steps = np.maximum(TIME_STEPS * shares, (6.8 if claim.barrier else 3.4) * np.sqrt(shares))
        if self._graded:
            self._steps = np.ceil(TIME_STEPS * _exit_steps(claim, market) * shares - 1e-9)
            self._steps[-1] = max(self._steps[-1], TIME_STEPS // 4)

    @property
    def n_axes(self) -> int:
        return sum(grid is not None for grid in (self._accounts, self._factors, self._rates))

    def halve_steps(self) -> None:
        self._steps = 2 * self._steps

    def n_nodes(self, scale: int) -> int:
        return math.prod(grid.size(scale) for grid in (self._accounts, self._factors, self._rates) if grid)

    def n_steps(self, scale: int) -> int:
        return int(self._step_counts(scale).sum())

    def work(self, scale: int) -> float:
        """Nodes times steps."""
        return self.n_nodes(scale) * self.n_steps(scale)

    def mesh(self, scale: int) -> Mesh:
        counts = self._step_counts(scale)
        pieces = [np.linspace(a, b, n + 1)[:-1] for (a, b), n in zip(pairwise(self._knots), counts, strict=True)]
        start, end = self._knots[-2:]
        if self._graded:  # the exercise boundary moves as the square root of the time left
            pieces[-1] = end - (end - pieces[-1]) ** 2 / (end - start)
            pieces[-1][0] = start
        rates, factors = (grid.nodes(scale) if grid else np.zeros(1) for grid in (self._rates, self._factors))
        return Mesh(rates, factors, self._accounts.nodes(scale), np.concatenate([*pieces, [end]]))

    def _step_counts(self, scale: int) -> Integers:
        """Between each knot and the next."""
        counts: Integers = np.ceil(self._steps * scale).astype(np.int64)
        return counts


def _exit_steps(claim: Claim, market: Market) -> float:
    """How many times more steps it takes to enforce an exit across a volatility factor.

    The splitting leaves a small first-order error at the boundary, and is stable only while the volatility moves
    little within a step.
    """
    if not market.factor or not (claim.maximises or claim.barrier):
        return 1
    nearby = float(market.factor_today) + np.array([1e-4, 2e-4])
    slope = np.diff(np.sqrt(market.variance(nearby)))[0] / 1e-4
    volatility_of_volatility = abs(slope * market.factor.diffusion(nearby).mean())
    return max(2, float(volatility_of_volatility) * claim.maturity / 3)


def _account_grid(claim: Claim, market: Market, timeline: Timeline | None) -> StretchedGrid:
    """From zero to where the claim is linear; densest at the kink and today's account, and log-like between."""
    term, rates = claim.maturity, market.rates
    variance = float(market.mean_variance(market.factor_today, term)) * term + rates.accrual_variance(term)
    spread = max(math.sqrt(variance), 0.02 * math.sqrt(term))
    tails = 6 if market.factor else 4.5
    reach = min(max(tails * spread + abs(rates.accrued(term)), 0.5), 12)
    top = max(claim.spot + claim.paid_in, claim.kink, *claim.levels) * math.exp(reach)
    kink = claim.kink or claim.spot
    width = min(0.5 * spread, 0.4)
    floor = min(kink, claim.spot) * math.exp(-min(1.5 * spread + max(rates.accrued(term), 0.0) / 2, 6))

    def stretch(account: Floats) -> Floats:
        around = sum(np.arcsinh((account / centre - 1) / width) for centre in (kink, claim.spot))
        total: Floats = around / 2 + min(spread / 2, 0.5) * np.arcsinh(account / floor)
        if timeline and claim.barrier:  # each date leaves a jump there, which spreads over one period's diffusion
            distance, layer = account / claim.barrier - 1, width / math.sqrt(timeline.decisions.size)
            total = total + np.arcsinh(distance / layer) - np.arcsinh(distance / width)
        return total

    return StretchedGrid(0.0, top, stretch, ACCOUNT_CELLS, claim.levels, optional=(claim.spot, claim.kink))


class _RateGrid:
    """Even nodes around zero, and more of them the more a bond's price can move across them."""

    def __init__(self, market: Market, term: float) -> None:
        rates = market.rates
        sd, duration = rates.deviation_sd(term), rates.duration(term)
        # Discounting weights low rates, and the index's correlation shifts them either way.
        volatility = math.sqrt(market.mean_variance(market.factor_today, term))
        self._reach = 4 * sd + rates.sigma * duration * (rates.sigma * duration / 2 + abs(rates.rho) * volatility)
        self._cells = 0.5 if sd * duration < 0.04 else 1 + min(int(10 * sd * duration), 5)

    def size(self, scale: int) -> int:
        # With under seven nodes the ends are felt, and that error follows no power law.
        return 1 + max(6, min(scale, 8), 2 * round(self._cells * scale / 2))

    def nodes(self, scale: int) -> Floats:
        return np.linspace(-self._reach, self._reach, self.size(scale))

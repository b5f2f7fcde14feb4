"""How the monthly solver takes values back through the market's random motion, over one period.

The account's axis moves with the funds' known drift. Without factors or jumps, that leaves pure diffusion.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from riskplatform.markets import Indices
from riskplatform.markets.factor_nodes import FactorNodes
from riskplatform.markets.jumps import Jumps
from riskplatform.numerics.arrays import Flags, Floats, aligned
from riskplatform.numerics.lane_type import SHORT_TILE, TILE
from riskplatform.numerics.lanes import padded
from riskplatform.numerics.stencils import Resampler
from riskplatform.valuation.monthly import factor_kernels, kernels
from riskplatform.valuation.monthly.columns import By
from riskplatform.valuation.monthly.factor_kernels import IMPLICIT, CrossTerms, FactorStep, JumpLandings
from riskplatform.valuation.monthly.kernels import Stencils
from riskplatform.valuation.monthly.mesh import Grid
from riskplatform.valuation.monthly.mix import ConstantMix, Covariances

FEWEST_LANES = 4
"""With fewer policies than this, the columns and the layers serve as lanes too, so that the solves still vectorise."""
MOST_EXPLICIT_CHANGE = 0.5
"""Jumps and the cross terms are explicit, so a step's length times their rate a year is kept under this."""


class Motion(ABC):
    """Steps values that are shaped (column, balance, account, lane)."""

    @abstractmethod
    def step(self, values: Floats, period: int, years: float, n_steps: int, damped: bool) -> None:
        """Go back over one of the calendar's periods, of so many years."""

    def add_cross_terms(self, level: Floats, by: By, period: int, years: float, slope: Floats) -> None:
        """Add to a slope `by` the mix what the change in its covariances with the factors does in a period."""
        return


class Diffusion(Motion):
    """The motion of a lognormal account. `in_force` is shaped (period, policy), and a tile with none is left alone."""

    def __init__(self, stencils: Stencils, mix: ConstantMix, in_force: Flags, precision: type) -> None:
        self._stencils = stencils
        self._precision = precision
        self._variances = mix.covariances.variance.ravel()
        self._in_force = _any_in_each(in_force, TILE)
        self._work: Floats = aligned((2, stencils.nodes.size, TILE), precision)
        self._schemes: dict[tuple[float, int, bool, int], kernels.FactoredStep] = {}

    def step(self, values: Floats, period: int, years: float, n_steps: int, damped: bool) -> None:
        slabs = values.reshape(-1, *values.shape[2:])
        if values.shape[-1] >= FEWEST_LANES:
            kernels.diffuse(slabs, self._in_force[period], self._factored(years, n_steps, damped, n_copies=1))
            return
        by_account = np.ascontiguousarray(slabs.swapaxes(0, 1))
        scheme = self._factored(years, n_steps, damped, n_copies=len(slabs))
        kernels.diffuse(by_account.reshape(1, len(by_account), -1), np.ones(len(scheme.bands), dtype=bool), scheme)
        slabs[...] = by_account.swapaxes(0, 1)

    def _factored(self, years: float, n_steps: int, damped: bool, n_copies: int) -> kernels.FactoredStep:
        """Return the scheme for the lanes, repeated end to end."""
        key = round(years, 9), n_steps, damped, n_copies
        if key not in self._schemes:
            method = kernels.DAMPING if damped else kernels.CRANK_NICOLSON
            n_tiles = math.ceil(n_copies * self._variances.size / TILE)
            variances = np.resize(method.implicit * years / n_steps * self._variances, n_tiles * TILE)
            by_lane = np.empty((3, self._stencils.nodes.size, variances.size))
            kernels.factor(self._stencils, variances, np.zeros(variances.size), by_lane)
            bands = padded(by_lane.reshape(3, -1, n_tiles, TILE).transpose(2, 1, 0, 3), self._precision)
            self._schemes[key] = kernels.FactoredStep(bands, method.stages.astype(self._precision), n_steps, self._work)
        return self._schemes[key]


class FactorMotion(Motion):
    """The motion of an account beside a random variance and short rate, or with jumps.

    A step has three parts, in Strang's order: half a step of the factors alone, by their matrix exponential; a step of
    the account on each node; and the factors' other half. The middle part is implicit in the account's own diffusion
    and drift, and explicit in its jumps and its covariances with the factors.

    Policies go in the kernels' bundles. `in_force` is shaped (period, policy), and a bundle with none is left alone.
    """

    def __init__(
        self, stencils: Stencils, mix: ConstantMix, market: Indices, grid: Grid, in_force: Flags, precision: type
    ) -> None:
        nodes = grid.nodes
        n_policies = in_force.shape[1]
        self._stencils = stencils
        self._market = market
        self._nodes = nodes
        self._precision = precision
        self._mix = mix
        self._bundle_size = min(max(SHORT_TILE // len(nodes), 1), n_policies)
        self._in_force = _any_in_each(in_force, self._bundle_size)
        own_lanes = padded(np.eye(self._bundle_size).repeat(len(nodes), axis=1), precision)
        self._work = padded(np.zeros((4, stencils.nodes.size, own_lanes.shape[1])), precision)
        self._landings = _jump_landings(market.jumps, stencils.nodes, mix.equity_shares, grid.level, own_lanes)
        self._explicit_rate = _fastest_cross_rate(mix.covariances, nodes) + self._landings.intensity
        self._schemes: dict[float, FactorStep] = {}
        self._mix_terms: dict[tuple[By, float], CrossTerms] = {}

    def step(self, values: Floats, period: int, years: float, n_steps: int, damped: bool) -> None:
        n_steps = max(n_steps, math.ceil(years * self._explicit_rate / MOST_EXPLICIT_CHANGE))
        step = round(years / n_steps, 12)
        if step not in self._schemes:
            self._schemes[step] = self._scheme(step)
        factor_kernels.step(values.reshape(-1, *values.shape[2:]), self._in_force[period], self._schemes[step], n_steps)

    def add_cross_terms(self, level: Floats, by: By, period: int, years: float, slope: Floats) -> None:
        key = by, round(years, 12)
        if key not in self._mix_terms:
            self._mix_terms[key] = self._cross_terms(self._mix.slopes[by], years)
        factor_kernels.add_cross_terms(level, self._in_force[period], self._mix_terms[key], self._work, slope)

    def _scheme(self, years: float) -> FactorStep:
        mix = self._mix
        compensator = self._market.jumps.compensator if self._market.jumps else 0.0
        drifts = (self._nodes.deviations - compensator * mix.equity_shares[:, None]).ravel()
        variances = mix.covariances.variance.ravel()
        bands = np.empty((3, self._stencils.nodes.size, variances.size))
        kernels.factor(self._stencils, IMPLICIT * years * variances, IMPLICIT * years * drifts, bands)
        of_one_policy = self._nodes.expectation(self._market, years / 2).T
        half = np.asarray(np.kron(np.eye(self._bundle_size), of_one_policy), dtype=float)
        return FactorStep(
            years=years,
            half_expectation=padded(half, self._precision),
            whole_expectation=padded(half @ half, self._precision),
            bands=padded(self._by_bundle(bands).transpose(2, 1, 0, 3), self._precision),
            cross_terms=self._cross_terms(mix.covariances, 1.0),
            landings=self._landings,
            work=self._work,
        )

    def _cross_terms(self, covariances: Covariances, multiple: float) -> CrossTerms:
        def of_factor(slopes: Floats, by_node: Floats) -> Floats:
            return np.kron(np.eye(self._bundle_size), slopes.T) * self._by_bundle(by_node.ravel())[:, None]

        of_variance = of_factor(self._nodes.by_factor, covariances.with_factor)
        of_rate = of_factor(self._nodes.by_rate, covariances.with_rate)
        drift = self._stencils.nodes * self._stencils.slope
        matrices = padded(multiple * (of_variance + of_rate), self._precision)
        return CrossTerms(matrices, drift.T.astype(self._precision, order="C"))

    def _by_bundle(self, by_lane: Floats) -> Floats:
        """Split a last axis of lanes into bundles and their own lanes. The last bundle is filled up with zeros."""
        *leading, n_lanes = by_lane.shape
        width = self._bundle_size * len(self._nodes)
        if n_lanes % width:
            by_lane = np.concatenate([by_lane, np.zeros((*leading, -n_lanes % width))], axis=-1)
        return by_lane.reshape(*leading, -1, width)


def _any_in_each(in_force: Flags, n_neighbours: int) -> Flags:
    """Return, by period, whether each run of so many policies has any in force."""
    firsts = np.arange(0, in_force.shape[1], n_neighbours)
    return np.ascontiguousarray(np.logical_or.reduceat(in_force, firsts, axis=1))


def _fastest_cross_rate(covariances: Covariances, nodes: FactorNodes) -> float:
    """Return the highest speed at which a covariance with the variance carries the log account, a year."""
    speeds = np.abs(covariances.with_factor).max(axis=0)[:, None] * nodes.by_factor
    return float(np.abs(np.linalg.eigvals(speeds)).max())


def _jump_landings(
    jumps: Jumps | None, accounts: Floats, equity_shares: Floats, level: int, own_lanes: Floats
) -> JumpLandings:
    """The jumps are Gauss–Hermite points, of which each level has more."""
    precision = own_lanes.dtype
    if not jumps:
        return JumpLandings(np.zeros((0, 0, 0), dtype=np.int64), np.zeros((0, 0, 0, 4), precision), 0.0, own_lanes)
    scores, chances = hermegauss(6 + 3 * level) if jumps.volatility else (np.zeros(1), np.ones(1))
    chances = chances / chances.sum()
    multiples = np.exp(jumps.volatility * scores)
    multiples *= (1 + jumps.mean) / (chances @ multiples)  # so that the compensator is exact
    landings = accounts[:, None] * (1 + equity_shares[:, None, None] * (multiples - 1))
    resampler = Resampler(accounts, landings.reshape(1, -1), linear_beyond=True)
    weights = resampler.weights[:, 0].T.reshape(*landings.shape, 4) * (jumps.intensity * chances[:, None])
    starts = resampler.starts.reshape(landings.shape)
    return JumpLandings(starts, weights.astype(precision, order="C"), float(jumps.intensity), own_lanes)

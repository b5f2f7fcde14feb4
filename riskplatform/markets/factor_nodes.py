"""The variance and the short rate on a few Gauss nodes.

A long-dated liability is very smooth in both, so a polynomial of low degree describes it. The variance lies on the
Gauss–Laguerre nodes of a gamma law, and the rate's deviation on the Gauss–Hermite nodes of a normal one. Each law has
the mean and the variance that its factor has on average over the years to come.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from riskplatform.errors import InputError
from riskplatform.markets.heston import Heston
from riskplatform.markets.indices import Indices
from riskplatform.markets.rates import Rates
from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.blas import scipy_linalg
from riskplatform.numerics.collocation import GaussAxis
from riskplatform.numerics.decay import decayed

LONGEST_HORIZON = 40.0
"""The laws are averaged over at most so many years. Later payments are too small to steer the nodes."""
NARROWING = 0.8
"""The variance's law is made narrower by this multiple. Over a range of riders and markets that left the values as
good, and cut the error of vega, which is read at one point, by a third or more."""
LEAST_SPREAD = 0.1
"""The variance's law has a standard deviation of at least this share of its mean, so that its slope can be read."""
LEAST_VARIANCE = 1e-4
LEAST_RATE_SD = 0.002


class FactorRange(NamedTuple):
    """The years for which nodes are wanted, and how far scenarios may take the factors beyond the model's own range."""

    horizon: float = LONGEST_HORIZON
    highest_factor: float | None = None
    rate_reach: float = 0.0


class FactorWeights(NamedTuple):
    """Where some paths lie among the nodes. All policies share these."""

    weights: Singles
    """Shaped (date, path, weight): those on the variances, and then on the rates. It is empty if neither moves."""
    factor: Floats
    rate_deviation: Floats
    """These two are shaped (date, path)."""


@dataclass(frozen=True, eq=False)
class FactorNodes:
    """Every pair of a variance and a rate, with the rates varying fastest. A factor that stays still has one node."""

    variances: GaussAxis
    rates: GaussAxis

    @staticmethod
    def of(market: Indices, n_variances: int, n_rates: int, factor_range: FactorRange) -> "FactorNodes":
        """Return so many nodes for each factor that moves in a market."""
        return _nodes_of(market, n_variances, n_rates, factor_range)

    def __len__(self) -> int:
        return len(self.variances) * len(self.rates)

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of variances and of rates."""
        return len(self.variances), len(self.rates)

    @cached_property
    def factors(self) -> Floats:
        """The first index's variance on each node."""
        return np.repeat(self.variances.nodes, len(self.rates))

    @cached_property
    def deviations(self) -> Floats:
        """The short rate's deviation on each node."""
        return np.tile(self.rates.nodes, len(self.variances))

    @cached_property
    def by_factor(self) -> Floats:
        """The matrix that takes values on the nodes to their slopes by the variance."""
        return np.asarray(np.kron(self.variances.slopes, np.eye(len(self.rates))), dtype=float)

    @cached_property
    def by_rate(self) -> Floats:
        """The matrix that takes values on the nodes to their slopes by the short rate."""
        return np.asarray(np.kron(np.eye(len(self.variances)), self.rates.slopes), dtype=float)

    def expectation(self, market: Indices, years: float) -> Floats:
        """Return the matrix that takes values so many years back, and discounts them at the rate's deviation."""
        expm = scipy_linalg().expm
        generator = -np.diag(self.deviations)
        if factor := market.factor:
            generator += _generator(factor.drift(self.factors), factor.diffusion(self.factors), self.by_factor)
        if short_rate := market.short_rate:
            generator += _generator(-short_rate.kappa * self.deviations, np.array([short_rate.sigma]), self.by_rate)
        return np.asarray(expm(years * generator))

    def weights(self, factor: Floats, rate_deviation: Floats) -> Floats:
        """Return the weights that give a function at some points. The nodes are a last axis, after the points'."""
        products = self.variances.weights(factor)[..., :, None] * self.rates.weights(rate_deviation)[..., None, :]
        return np.asarray(products.reshape(*products.shape[:-2], -1))

    def locate(self, factor: Floats, rate_deviation: Floats) -> FactorWeights:
        """Return the weights of some paths, whose factors are shaped (date, path)."""
        if len(self) == 1:
            return FactorWeights(np.zeros((0, 0, 0), dtype=np.float32), factor, rate_deviation)
        weights = np.empty((*factor.shape, sum(self.counts)), dtype=np.float32)
        dates_at_once = max(20_000 // factor.shape[1], 1)  # so that the work stays in the processor's cache
        for first in range(0, len(factor), dates_at_once):
            dates = slice(first, first + dates_at_once)
            weights[dates, :, : len(self.variances)] = self.variances.weights(factor[dates])
            weights[dates, :, len(self.variances) :] = self.rates.weights(rate_deviation[dates])
        return FactorWeights(weights, factor, rate_deviation)


def least_reversion(market: Indices) -> float:
    """Return the slowest reversion of the variance at which its polynomials are stable.

    If an index rises with its variance, the variance drifts upwards where the account is large. Unless it reverts
    at about twice that speed, more nodes give a worse answer. With the usual negative correlation this is zero.
    """
    equities = (market.alone(index) for index in np.flatnonzero(market.is_equity).tolist())
    return max([0.0, *(2 * model.rho * model.sigma for model in equities if isinstance(model, Heston))])


def _generator(drift: Floats, diffusion: Floats, slopes: Floats) -> Floats:
    return np.asarray(drift[:, None] * slopes + diffusion[:, None] ** 2 / 2 * (slopes @ slopes))


@lru_cache(maxsize=64)
def _nodes_of(market: Indices, n_variances: int, n_rates: int, factor_range: FactorRange) -> FactorNodes:
    horizon = min(factor_range.horizon, LONGEST_HORIZON)
    times = horizon * (np.arange(40) + 0.5) / 40
    variances = rates = GaussAxis.at(0.0)
    if isinstance(heston := market.factor, Heston):
        if heston.kappa < (least := least_reversion(market)):
            raise InputError(
                f"The market's variance reverts at a kappa of {heston.kappa:g}, and an index rises with it. A block's "
                f"solver then needs a kappa of at least {least:.3g}. Raise kappa, or lower rho: it is usually negative."
            )
        variances = _variance_axis(heston, n_variances, times, factor_range.highest_factor or 0.0)
    if market.rates.stochastic:
        rates = _rate_axis(market.rates, n_rates, times, factor_range.rate_reach)
    return FactorNodes(variances, rates)


def _variance_axis(heston: Heston, n_nodes: int, times: Floats, highest: float) -> GaussAxis:
    """Widen the law until its nodes hold today's variance, and the highest that scenarios may show."""
    persistence = np.exp(-heston.kappa * times)
    spans = np.array([decayed(heston.kappa, time) for time in times.tolist()])
    today = max(heston.v0, LEAST_VARIANCE)
    long_run = max(heston.theta, LEAST_VARIANCE)
    means = long_run + (today - long_run) * persistence
    variances = heston.sigma**2 * spans * (today * persistence + long_run * (1 - persistence) / 2)
    mean = float(means.mean())
    sd = max(NARROWING * math.sqrt(variances.mean() + means.var()), LEAST_SPREAD * mean)
    while True:
        axis = GaussAxis.gamma(n_nodes, mean, sd)
        if axis.lowest <= heston.v0 and max(heston.v0, highest) <= axis.nodes[-1]:
            return axis
        sd *= 1.05


def _rate_axis(rates: Rates, n_nodes: int, times: Floats, reach: float) -> GaussAxis:
    sd = math.sqrt(np.mean([rates.deviation_sd(time) ** 2 for time in times.tolist()]))
    sd_that_reaches = reach / GaussAxis.normal(n_nodes, 1.0).nodes[-1]
    return GaussAxis.normal(n_nodes, max(sd, sd_that_reaches, LEAST_RATE_SD))

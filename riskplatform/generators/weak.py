"""Kouritzin and MacKay's explicit weak solution of the Heston model, and its weighted and branching versions.

Under their Condition (C), that n = 4·kappa·theta / sigma² is a whole number, the variance is a sum of n squared
Ornstein–Uhlenbeck processes. Otherwise paths come from the nearest model that meets it, and carry Girsanov's weight.
"""

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator

from riskplatform.errors import InputError
from riskplatform.generators.equity import EquityScheme, with_variance_premium
from riskplatform.markets import Heston, Market
from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.numerics.bessel import LogBesselRatio
from riskplatform.numerics.decay import decayed
from riskplatform.numerics.streams import ByPath

LONGEST_STEP = 1 / 250
"""This is the paper's step. The integral of the variance is trapezoidal, and nothing corrects its bias."""
DIMENSION_ROUNDING = 1e-4
"""A dimension this near a whole number meets Condition (C): parameters are typed to a few digits."""
BRANCHING_RATIO = 2.0
"""A path branches when its weight is off the mean by this factor: the paper's q₁ = ln 2, q₂ = 0."""


class ExplicitSolution(EquityScheme):
    """Steps the nearest Heston model that meets Condition (C). `name` is the scheme that the study asked for."""

    n_shocks = 2
    longest_step = LONGEST_STEP

    def __init__(self, market: Market, premium_per_variance: float, variance_premium: float, name: str) -> None:
        if not isinstance(market, Heston) or market.sigma < 0.01 or not market.kappa * market.theta:
            raise InputError(
                f"simulation.scheme is {name!r}, which needs the heston model with a sigma of 0.01 or more, "
                'and a kappa and theta above zero. Use "auto".'
            )
        self.world = self._model = with_variance_premium(market, variance_premium)
        self._premium = premium_per_variance
        self._true_dimension = 4 * market.kappa * market.theta / market.sigma**2
        self.dimension = max(math.floor(self._true_dimension + 0.5), 1)
        self.needs_weights = abs(self._true_dimension - self.dimension) > DIMENSION_ROUNDING * self.dimension
        if self.needs_weights and name == "explicit":
            raise InputError(
                'simulation.scheme is "explicit", which needs 4 × kappa × theta ÷ sigma² to be a whole number, but it '
                f'is {self._true_dimension:.5g}. Use "weighted" or "branching", or a theta of '
                f"{market.theta * self.dimension / self._true_dimension:.8g}."
            )

    def step(self, dt: float, factor: Floats, log_index: Floats, shocks: Singles, stream: Generator) -> Floats:
        # The law of the processes does not change under rotation, so the first may stand for all of today's variance.
        # The other n − 1 then start from zero, and their squares add up to a chi-square.
        kappa, sigma, rho = self._model.kappa, self._model.sigma, self._model.rho
        n = self.dimension
        noise = sigma**2 * decayed(kappa, dt) / 4
        variance: Floats = (math.exp(-kappa * dt / 2) * np.sqrt(factor) + math.sqrt(noise) * shocks[1]) ** 2
        if n > 1:
            others = stream.standard_normal(factor.size) ** 2 if n == 2 else stream.chisquare(n - 1, factor.size)
            variance += noise * others
        integral = dt / 2 * (factor + variance)
        spanned = rho / sigma * (variance - factor - kappa * self._model.theta * dt + kappa * integral)
        log_index += (self._premium - 0.5) * integral + spanned + np.sqrt((1 - rho**2) * integral) * shocks[0]
        return variance

    def log_likelihood(self, dt: float, before: Floats, after: Floats) -> Floats:
        """Return the log likelihood of a step in the variance under the true model, against the one that is simulated.

        This is the paper's (36), with its term in ∫1/v replaced by that term's exact expectation given the step's
        ends. The paper's trapezoid cannot see the variance touch zero, and then loses much of the probability.
        """
        kappa, sigma = self._model.kappa, self._model.sigma
        opening = np.log(before + 1e-40) - kappa * dt
        closing = np.log(after + 1e-40)
        log_argument = (opening + closing) / 2 + math.log(4 / (sigma**2 * decayed(kappa, dt)))
        return (self._true_dimension - self.dimension) / 4 * (closing - opening) + self._bessel(log_argument)

    @cached_property
    def _bessel(self) -> LogBesselRatio:
        return LogBesselRatio(self._true_dimension / 2 - 1, self.dimension / 2 - 1)


class Likelihoods(ByPath):
    """The weights of one chunk of paths."""

    def __init__(self, scheme: ExplicitSolution, n_paths: int) -> None:
        self._scheme = scheme
        self._n_paths = n_paths
        self.weight = np.ones(n_paths)

    def update(self, dt: float, before: Floats, after: Floats) -> None:
        """Multiply each weight by the likelihood of its path's step in the variance."""
        self.weight = self.weight * np.exp(self._scheme.log_likelihood(dt, before, after))

    def branch(self, stream: Generator) -> Integers | None:
        """Replace each path of extreme weight by weight ÷ mean copies, on average, at the mean weight.

        Return each new path's parent, or None if all stay as they are.
        """
        mean = self.weight.sum() / self._n_paths  # over the opening number of paths, to which this draws them back
        extreme = np.flatnonzero((self.weight <= mean / BRANCHING_RATIO) | (self.weight >= mean * BRANCHING_RATIO))
        if extreme.size == 0:
            return None
        stratified = (stream.permutation(extreme.size) + stream.random(extreme.size)) / extreme.size
        copies = np.ones(self.weight.size, dtype=np.int64)
        copies[extreme] = np.floor(self.weight[extreme] / mean + stratified)
        self.weight = self.weight.copy()
        self.weight[extreme] = mean
        parents = np.repeat(np.arange(copies.size), copies)
        self.inherit(parents)
        return parents

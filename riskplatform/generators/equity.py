"""How each model moves the discounted index and its volatility factor."""

import math
from abc import ABC, abstractmethod
from functools import singledispatch
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from riskplatform.errors import InputError
from riskplatform.generators.kernels import SquareRootStep, TabulatedModel, diffusion_step, square_root_step
from riskplatform.markets import BlackScholes, Heston, Market
from riskplatform.markets.log_factor import LIFETIME, LogFactorModel
from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.decay import decayed

_Model = TypeVar("_Model", bound=Market)

TABLE_POINTS = 8192
"""A log-factor model's functions are tabulated at this many factors, and read linearly between them."""
MOST_MOVE = 0.1
"""Platen's scheme divides a step until the factor's variance, its speed of reversion and the index's variance, each
times the step, add up to no more than this."""


class EquityScheme(ABC):
    """A way of stepping one model's discounted index and volatility factor forwards."""

    n_shocks: int
    """The number of normals in a step. The first is the part of the index's shock that the factor does not explain."""
    longest_step: float = math.inf
    """Longer steps are divided, to keep the scheme's bias small."""
    world: Market
    """The model with the factor's real-world parameters."""

    @abstractmethod
    def step(self, dt: float, factor: Floats, log_index: Floats, shocks: Singles, stream: Generator) -> Floats:
        """Step every path forwards.

        Parameters
        ----------
        dt
            The step's length in years, which is at most `longest_step`.
        factor
            The volatility factor on each path. It must not be changed.
        log_index
            The step adds to this the log index's rise, apart from interest, jumps and a constant equity premium.
        shocks
            Independent standard normals, with a row for each of the `n_shocks` and a column for each path. Further rows
            belong to the short rate.
        stream
            A source of any other random numbers that the scheme needs.

        Returns
        -------
        The factor at the end of the step.
        """


@singledispatch
def equity_scheme(market: Market, premium_per_variance: float, variance_premium: float) -> EquityScheme:
    """Return the scheme that simulates a model.

    To simulate a new model, call `equity_scheme.register` with its class, and with a callable that takes these same
    arguments and returns an `EquityScheme`.

    Parameters
    ----------
    market
        The risk-neutral model.
    premium_per_variance
        This times the variance is added to the index's drift.
    variance_premium
        The variance reverts at kappa less this, with kappa × theta kept.

    Returns
    -------
    The scheme that is registered for the model's class, or for its nearest base.
    """
    raise InputError(f"market.model is {market.model!r}, which has no path generator.")


class _Lognormal(EquityScheme):
    """The exact step of a lognormal index."""

    n_shocks = 1

    def __init__(self, market: BlackScholes, premium_per_variance: float, variance_premium: float) -> None:
        if variance_premium:
            raise InputError("real_world.variance_premium needs a model with stochastic variance. Leave it out.")
        self.world = market
        self._volatility = market.volatility
        self._premium = premium_per_variance

    def step(self, dt: float, factor: Floats, log_index: Floats, shocks: Singles, stream: Generator) -> Floats:
        variance = self._volatility**2 * dt
        log_index += math.sqrt(variance) * shocks[0]
        log_index += (self._premium - 0.5) * variance
        return factor


def with_variance_premium(market: _Model, premium: float) -> _Model:
    """Return the model as the real world runs it, reverting at kappa − `premium` with kappa × theta kept."""
    if not premium:
        return market
    keys = dict(market)
    if "kappa" not in keys:
        raise InputError(f"real_world.variance_premium changes a kappa, which {market.model} lacks. Leave it out.")
    if premium >= keys["kappa"]:
        raise InputError(
            f"real_world.variance_premium is {premium:g}, so the variance would not revert. "
            f"Keep it below market.kappa, {keys['kappa']:g}."
        )
    kappa = keys["kappa"] - premium
    return market.model_copy(update={"kappa": kappa, "theta": keys["theta"] * keys["kappa"] / kappa})


class _QuadraticExponential(EquityScheme):
    """Andersen's (2008) quadratic-exponential step for Heston's model."""

    n_shocks = 2

    def __init__(self, market: Heston, premium_per_variance: float, variance_premium: float) -> None:
        self.world = self._model = with_variance_premium(market, variance_premium)
        self._premium = premium_per_variance
        # A step is at most a month, and a quarter of 1/kappa and of 1/sigma.
        # That also keeps the martingale correction finite when rho is positive.
        self.longest_step = 0.25 / max(3, self._model.kappa, market.sigma)

    def step(self, dt: float, factor: Floats, log_index: Floats, shocks: Singles, stream: Generator) -> Floats:
        kappa, theta, rho = self._model.kappa, self._model.theta, self._model.rho
        sigma = max(self._model.sigma, 1e-9)
        decayed_dt = decayed(kappa, dt)
        persistence = math.exp(-kappa * dt)
        step = SquareRootStep(
            dt=dt,
            m0=kappa * theta * decayed_dt,
            m1=persistence,
            s0=sigma**2 * kappa * theta * decayed_dt**2 / 2,
            s1=sigma**2 * persistence * decayed_dt,
            loading=rho / sigma * (1 + kappa * dt / 2) - rho**2 * dt / 4,
            unspanned=1 - rho**2,
            premium_per_variance=self._premium,
        )
        next_factor = np.empty(factor.size)
        work = np.empty((4, factor.size), dtype=np.float32)
        square_root_step(step, factor, shocks, work, log_index, next_factor)
        return next_factor


class _Platen(EquityScheme):
    """Platen's explicit scheme of weak order two, for any model whose factor is a log."""

    n_shocks = 2
    longest_step = 1 / 12

    def __init__(self, market: LogFactorModel, premium_per_variance: float, variance_premium: float) -> None:
        self.world = model = with_variance_premium(market, variance_premium)
        low, high = model.grid(LIFETIME, None).nodes(2)[[0, -1]]
        nodes, spacing = np.linspace(low - 3, high + 3, TABLE_POINTS, retstep=True)
        drift = model.drift(nodes)
        diffusion = model.diffusion(nodes)
        volatility = np.sqrt(model.variance(nodes))
        move_per_year = diffusion**2 + np.abs(np.gradient(drift, nodes)) + np.minimum(volatility**2, 100) + 1e-9
        longest_substep = np.maximum(MOST_MOVE / move_per_year, 1e-12)
        rows = np.column_stack([drift, diffusion, volatility, longest_substep])
        self._model = TabulatedModel(rows, nodes[0], float(1 / spacing), model.rho, premium_per_variance)

    def step(self, dt: float, factor: Floats, log_index: Floats, shocks: Singles, stream: Generator) -> Floats:
        next_factor = factor.copy()
        diffusion_step(self._model, dt, next_factor, shocks, stream, log_index)
        return next_factor


equity_scheme.register(LogFactorModel, _Platen)
equity_scheme.register(BlackScholes, _Lognormal)
equity_scheme.register(Heston, _QuadraticExponential)

"""How each model moves the discounted index and its volatility factor."""

import math
from abc import ABC, abstractmethod
from functools import singledispatch
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from riskplatform.errors import InputError
from riskplatform.generators.kernels import SquareRootStep, Tabulated, diffusion_step, square_root_step
from riskplatform.markets import BlackScholes, Heston, Market
from riskplatform.markets.log_factor import LIFETIME, LogFactorModel
from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.decay import decayed

_Model = TypeVar("_Model", bound=Market)


class EquityScheme(ABC):
    n_shocks: int
    """Normals a step. The first is the part of the index's shock that the factor does not explain."""
    longest_step: float = math.inf
    """Longer steps are divided, to keep the scheme's bias small."""
    world: Market
    """The model with the factor's real-world parameters."""

    @abstractmethod
    def step(self, dt: float, factor: Floats, log_index: Floats, shocks: Singles, stream: Generator) -> Floats:
        """Return the next factor, and add to `log_index` its rise apart from interest, jumps and a constant premium.

        `stream` is for whatever a scheme needs beyond its normal `shocks`.
        """


@singledispatch
def equity_scheme(market: Market, premium_per_variance: float, variance_premium: float) -> EquityScheme:
    """The scheme for a model. Register one here to simulate a new model."""
    raise InputError(f"market.model is {market.model!r}, which has no path generator.")


class _Lognormal(EquityScheme):
    """Exact."""

    n_shocks = 1

    def __init__(self, market: BlackScholes, premium_per_variance: float, variance_premium: float) -> None:
        if variance_premium:
            raise InputError("real_world.variance_premium needs a model with stochastic variance. Leave it out.")
        self.world, self._volatility, self._premium = market, market.volatility, premium_per_variance

    def step(self, dt: float, factor: Floats, log_index: Floats, shocks: Singles, stream: Generator) -> Floats:
        variance = self._volatility**2 * dt
        log_index += math.sqrt(variance) * shocks[0]
        log_index += (self._premium - 0.5) * variance
        return factor


def with_variance_premium(market: _Model, premium: float) -> _Model:
    """The model as the world runs it: reverting at kappa − `premium`, with kappa × theta kept."""
    if not premium:
        return market
    given = dict(market)
    if "kappa" not in given:
        raise InputError(f"real_world.variance_premium changes a kappa, which {market.model} lacks. Leave it out.")
    if premium >= given["kappa"]:
        raise InputError(
            f"real_world.variance_premium is {premium:g}, so the variance would not revert. "
            f"Keep it below market.kappa, {given['kappa']:g}."
        )
    kappa = given["kappa"] - premium
    return market.model_copy(update={"kappa": kappa, "theta": given["theta"] * given["kappa"] / kappa})


class _QuadraticExponential(EquityScheme):
    n_shocks = 2

    def __init__(self, market: Heston, premium_per_variance: float, variance_premium: float) -> None:
        self.world = self._model = with_variance_premium(market, variance_premium)
        self._premium = premium_per_variance
        # This also keeps the martingale correction finite when rho is positive.
        self.longest_step = 0.25 / max(3, self._model.kappa, market.sigma)

    def step(self, dt: float, factor: Floats, log_index: Floats, shocks: Singles, stream: Generator) -> Floats:
        kappa, theta, rho = self._model.kappa, self._model.theta, self._model.rho
        sigma, span = max(self._model.sigma, 1e-9), decayed(kappa, dt)
        memory = math.exp(-kappa * dt)
        step = SquareRootStep(
            dt=dt,
            m0=kappa * theta * span,
            m1=memory,
            s0=sigma**2 * kappa * theta * span**2 / 2,
            s1=sigma**2 * memory * span,
            loading=rho / sigma * (1 + kappa * dt / 2) - rho**2 * dt / 4,
            unspanned=1 - rho**2,
            premium_per_variance=self._premium,
        )
        following = np.empty(factor.size)
        square_root_step(step, factor, shocks, np.empty((4, factor.size), dtype=np.float32), log_index, following)
        return following


class _Platen(EquityScheme):
    """For any model whose factor is a log."""

    n_shocks = 2
    longest_step = 1 / 12
    MOST_MOVE = 0.1
    """In one step, of the factor's variance and of its speed of reversion times the step."""

    def __init__(self, market: LogFactorModel, premium_per_variance: float, variance_premium: float) -> None:
        self.world = model = with_variance_premium(market, variance_premium)
        low, high = model.grid(LIFETIME, None).nodes(2)[[0, -1]]
        nodes, spacing = np.linspace(low - 3, high + 3, 8192, retstep=True)
        drift, noise, volatility = model.drift(nodes), model.diffusion(nodes), np.sqrt(model.variance(nodes))
        unrest = noise**2 + np.abs(np.gradient(drift, nodes)) + np.minimum(volatility**2, 100) + 1e-9
        rows = np.column_stack([drift, noise, volatility, np.maximum(self.MOST_MOVE / unrest, 1e-12)])
        self._model = Tabulated(rows, nodes[0], float(1 / spacing), model.rho, premium_per_variance)

    def step(self, dt: float, factor: Floats, log_index: Floats, shocks: Singles, stream: Generator) -> Floats:
        following = factor.copy()
        diffusion_step(self._model, dt, following, shocks, stream, log_index)
        return following


equity_scheme.register(LogFactorModel, _Platen)
equity_scheme.register(BlackScholes, _Lognormal)
equity_scheme.register(Heston, _QuadraticExponential)

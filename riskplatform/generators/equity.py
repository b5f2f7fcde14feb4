"""How each model moves the discounted index and its volatility factor."""

import math
from abc import ABC, abstractmethod
from functools import singledispatch

import numpy as np

from riskplatform.errors import InputError
from riskplatform.generators.kernels import SquareRootStep, square_root_step
from riskplatform.markets import BlackScholes, Heston, Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.decay import decayed


class EquityScheme(ABC):
    n_shocks: int
    """Normals a step. The first is the part of the index's shock that the factor does not explain."""
    longest_step: float = math.inf
    """Longer steps are divided, to keep the scheme's bias small."""
    world: Market
    """The model with the factor's real-world parameters."""

    @abstractmethod
    def step(self, dt: float, factor: Floats, shocks: Floats, stream: np.random.Generator) -> tuple[Floats, Floats]:
        """The next factor, and the growth of the discounted index apart from jumps and a constant premium.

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

    def step(self, dt: float, factor: Floats, shocks: Floats, stream: np.random.Generator) -> tuple[Floats, Floats]:
        variance = self._volatility**2 * dt
        return factor, np.exp((self._premium - 0.5) * variance + math.sqrt(variance) * shocks[0])


def real_world_heston(market: Heston, variance_premium: float) -> Heston:
    if variance_premium and variance_premium >= market.kappa:
        raise InputError(
            f"real_world.variance_premium is {variance_premium:g}, so the variance would not revert. "
            f"Keep it below market.kappa, {market.kappa:g}."
        )
    kappa = market.kappa - variance_premium
    return market.replace(kappa=kappa, theta=market.theta * (market.kappa / kappa if kappa else 1))


class _QuadraticExponential(EquityScheme):
    n_shocks = 2

    def __init__(self, market: Heston, premium_per_variance: float, variance_premium: float) -> None:
        self.world = self._model = real_world_heston(market, variance_premium)
        self._premium = premium_per_variance
        # This also keeps the martingale correction finite when rho is positive.
        self.longest_step = 0.25 / max(3, self._model.kappa, market.sigma)

    def step(self, dt: float, factor: Floats, shocks: Floats, stream: np.random.Generator) -> tuple[Floats, Floats]:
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
        out = np.empty((3, factor.size))
        square_root_step(step, factor, shocks, out)
        growth = np.exp(out[1], out=out[1])
        growth *= out[2]
        return out[0], growth


equity_scheme.register(BlackScholes, _Lognormal)
equity_scheme.register(Heston, _QuadraticExponential)

"""The Greeks of the liability and of the instruments, worked out alike and only when a strategy asks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.projection.stream import FACTOR, INDEX, LEVEL, RATE, Greek

GAMMA_MOVE = 0.01
"""Gamma is the change in delta across this move in the index, each way."""
BUMPS: dict[Greek, float] = {"vega": 0.01, "rho": 0.001}
"""Of a volatility or a rate that the pricing model holds constant."""


def bumped_markets(market: Market, greeks: Iterable[Greek]) -> dict[Greek, Market]:
    """For each of the Greeks that is no slope of the model's own surface, the model to compare it with."""
    found: dict[Greek, Market] = {}
    if "vega" in greeks and not market.factor:
        found["vega"] = market.with_higher_volatility(BUMPS["vega"])
    if "rho" in greeks and not market.rates.stochastic:
        found["rho"] = market.with_shifted_rates(BUMPS["rho"])
    return found


class Sensitivities(ABC):
    """Under the hedger's model. The arrays are shared, so do not change them."""

    market: Market

    @abstractmethod
    def _read(self, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        """(..., 4, path), with the index at a `multiple` of itself or under one of the `bumped_markets`."""

    @cached_property
    def reading(self) -> Floats:
        """(..., 4, path): the level, and its slopes by the log index, the factor and the short rate."""
        return self._read()

    @property
    def delta(self) -> Floats:
        """S ∂/∂S, for the index S."""
        return self.reading[..., INDEX, :]

    @cached_property
    def gamma(self) -> Floats:
        """S² ∂²/∂S²."""
        low, high = (self._read(each)[..., INDEX, :] / each for each in (1 - GAMMA_MOVE, 1 + GAMMA_MOVE))
        return (high - low) / (2 * GAMMA_MOVE)

    @cached_property
    def vega(self) -> Floats:
        """By the volatility factor, or by the volatility of a model that has none."""
        return self.reading[..., FACTOR, :] if self.market.factor else self._bumped("vega")

    @cached_property
    def rho(self) -> Floats:
        """By the short rate, or by all rates if they are known."""
        return self.reading[..., RATE, :] if self.market.rates.stochastic else self._bumped("rho")

    @cached_property
    def risks(self) -> Floats:
        """(..., risk, path): the three slopes, and then the change in the level in each of `Jumps.scenarios`."""
        multiples = self.market.jumps.scenarios()[0].tolist() if self.market.jumps else []
        changes = [self._read(each)[..., :1, :] - self.reading[..., :1, :] for each in multiples]
        return np.concatenate([self.reading[..., 1:, :], *changes], axis=-2)

    def _bumped(self, greek: Greek) -> Floats:
        change: Floats = self._read(bump=greek)[..., LEVEL, :] - self.reading[..., LEVEL, :]
        return change / BUMPS[greek]


class Exposure(Sensitivities):
    """The Greeks of the net liability that a strategy is to hedge, by path."""

    def __init__(self, market: Market, read: Callable[[float | None, Greek | None], Floats]) -> None:
        self.market, self._reader = market, read

    def _read(self, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        return self._reader(multiple, bump)

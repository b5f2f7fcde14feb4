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
"""Where the pricing model holds the volatility or the rates constant, their Greek is a difference over this rise."""


def bumped_markets(market: Market, greeks: Iterable[Greek]) -> dict[Greek, Market]:
    """Return a bumped model for each of these Greeks that is not a slope of the model's own surface."""
    markets: dict[Greek, Market] = {}
    if "vega" in greeks and not market.factor:
        markets["vega"] = market.with_higher_volatility(BUMPS["vega"])
    if "rho" in greeks and not market.rates.stochastic:
        markets["rho"] = market.with_shifted_rates(BUMPS["rho"])
    return markets


class Sensitivities(ABC):
    """The Greeks of something under the hedger's model. The arrays are shared, so do not change them."""

    market: Market

    @abstractmethod
    def _read(self, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        """Return a fresh `reading`, with the index at a `multiple` of itself or under one of the `bumped_markets`."""

    @cached_property
    def reading(self) -> Floats:
        """The level, and its slopes by the log index, the factor and the short rate, shaped (..., 4, path)."""
        return self._read()

    @property
    def delta(self) -> Floats:
        """The slope by the log index: S ∂/∂S, for the index S."""
        return self.reading[..., INDEX, :]

    @cached_property
    def gamma(self) -> Floats:
        """The curvature by the index, scaled as S² ∂²/∂S²."""
        low, high = (self._read(multiple)[..., INDEX, :] / multiple for multiple in (1 - GAMMA_MOVE, 1 + GAMMA_MOVE))
        return (high - low) / (2 * GAMMA_MOVE)

    @cached_property
    def vega(self) -> Floats:
        """The slope by the volatility factor, or by the volatility of a model that has none."""
        return self.reading[..., FACTOR, :] if self.market.factor else self._bumped("vega")

    @cached_property
    def rho(self) -> Floats:
        """The slope by the short rate, or by all rates together if they are not random."""
        return self.reading[..., RATE, :] if self.market.rates.stochastic else self._bumped("rho")

    @cached_property
    def risks(self) -> Floats:
        """The three slopes, and then the change in the level in each of `Jumps.scenarios`, shaped (..., risk, path)."""
        multiples = self.market.jumps.scenarios()[0].tolist() if self.market.jumps else []
        changes = [self._read(multiple)[..., :1, :] - self.reading[..., :1, :] for multiple in multiples]
        return np.concatenate([self.reading[..., 1:, :], *changes], axis=-2)

    def _bumped(self, greek: Greek) -> Floats:
        change: Floats = self._read(bump=greek)[..., LEVEL, :] - self.reading[..., LEVEL, :]
        return change / BUMPS[greek]


class Exposure(Sensitivities):
    """The Greeks of the net liability that a strategy is to hedge, by path."""

    def __init__(self, market: Market, read: Callable[[float | None, Greek | None], Floats]) -> None:
        self.market = market
        self._reader = read

    def _read(self, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        return self._reader(multiple, bump)

"""The two real-world models of monthly equity returns that actuaries use most."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.generators.source import Scenarios
from riskplatform.generators.stepped import Observation, SteppedWorld
from riskplatform.markets import Market
from riskplatform.numerics.streams import Block
from riskplatform.parameters import Correlation, KeyProblem, NonNegative, Number, Positive, Share, Usual

EQUITY_STREAM = 2


class TwoRegimes(SteppedWorld):
    """Monthly log returns are normal, with the `means` and `volatilities` of one of two regimes. Each month the chance
    of leaving a regime is its `leave`. The first regime is drawn from the stationary law. The defaults are Hardy's."""

    generator: Literal["rsln"] = "rsln"
    means: tuple[Number, ...] = (0.0123, -0.0157)
    volatilities: tuple[NonNegative, ...] = (0.0347, 0.0778)
    leave: tuple[Share, ...] = (0.0371, 0.2101)

    @model_validator(mode="after")
    def _pairs(self) -> Self:
        for key in ("means", "volatilities", "leave"):
            if len(getattr(self, key)) != 2:
                raise KeyProblem(key, "must list two monthly figures, one for each regime.")
        if not any(self.leave):
            raise KeyProblem("leave", "is zero for both regimes, so there is no law for the first. Raise one.")
        return self

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        if max(map(abs, self.means)) > 0.05 or max(self.volatilities) > 0.18:
            yield f"{prefix}means or volatilities look large. They are monthly, and decimals: 0.035 is 12% a year."

    def prepare(self, paths: Scenarios, market: Market) -> None:
        paths.description = "two-regime lognormal scenarios"

    def observations(self, market: Market, block: Block, contents: None) -> Iterator[Observation]:
        stream, (means, volatilities, leave) = (
            block.stream(EQUITY_STREAM),
            np.array([self.means, self.volatilities, self.leave]),
        )
        regime, index = (stream.random(block.size) < leave[0] / leave.sum()).astype(int), np.ones(block.size)
        while True:
            yield Observation(index)
            index = index * np.exp(means[regime] + volatilities[regime] * stream.standard_normal(block.size))
            regime = regime ^ (stream.random(block.size) < leave[regime])


_KEYS = ("tau", "phi", "sigma_v", "rho", "a", "b", "c", "sigma_0", "sigma_minus", "sigma_plus", "sigma_star")
PUBLISHED = {
    "us": (0.12515, 0.35229, 0.32645, -0.2488, 0.055, 0.56, -0.9, 0.1476, 0.0305, 0.30, 0.7988),
    "international": (0.14506, 0.41676, 0.32634, -0.1572, 0.055, 0.466, -0.9, 0.1688, 0.0354, 0.30, 0.4519),
    "small": (0.16341, 0.3632, 0.35789, -0.2756, 0.055, 0.67, -0.95, 0.2049, 0.0403, 0.40, 0.9463),
    "aggressive": (0.20201, 0.35277, 0.34302, -0.2843, 0.055, 0.715, -1.0, 0.2496, 0.0492, 0.55, 1.1387),
}
Volatility = Annotated[Positive, Field(le=5), Usual(1.5)]


class Academy(SteppedWorld):
    """The American Academy of Actuaries' stochastic log-volatility model of 2005, in its own symbols.

    Each month ln σ moves the share `phi` of the way to ln `tau`, is capped at ln `sigma_plus`, and gets a normal shock
    of sd `sigma_v`. σ is then held between `sigma_minus` and `sigma_star`. The log return has the mean
    (`a` + `b`σ + `c`σ²) ÷ 12, the sd σ ÷ √12, and the correlation `rho` with that shock. A key that is left out has
    its published value for the `asset_class`.
    """

    generator: Literal["academy"] = "academy"
    asset_class: Literal["us", "international", "small", "aggressive"] = "us"
    tau: Volatility = math.nan
    phi: Share = math.nan
    sigma_v: Annotated[NonNegative, Usual(1.5)] = math.nan
    rho: Correlation = math.nan
    a: Annotated[Number, Usual(0.3)] = math.nan
    b: Number = math.nan
    c: Number = math.nan
    sigma_0: Volatility = math.nan
    sigma_minus: Volatility = math.nan
    sigma_plus: Volatility = math.nan
    sigma_star: Volatility = math.nan

    def model_post_init(self, context: Any) -> None:
        for key, value in zip(_KEYS, PUBLISHED[self.asset_class], strict=True):
            if key not in self.model_fields_set:  # and it stays out of them, so that a copy looks it up afresh
                vars(self)[key] = value

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.sigma_minus > self.sigma_star:
            raise KeyProblem("sigma_minus", f"is the lowest volatility, but is above sigma_star, {self.sigma_star:g}.")
        return self

    def prepare(self, paths: Scenarios, market: Market) -> None:
        paths.description = "scenarios of the Academy's stochastic log-volatility model"

    def observations(self, market: Market, block: Block, contents: None) -> Iterator[Observation]:
        stream, index, sigma = block.stream(EQUITY_STREAM), np.ones(block.size), np.full(block.size, self.sigma_0)
        while True:
            yield Observation(index)
            shared, own = stream.standard_normal((2, block.size))
            reverted = np.minimum(
                math.log(self.sigma_plus), (1 - self.phi) * np.log(sigma) + self.phi * math.log(self.tau)
            )
            sigma = np.clip(np.exp(reverted + self.sigma_v * shared), self.sigma_minus, self.sigma_star)
            shock = self.rho * shared + math.sqrt(1 - self.rho**2) * own
            index = index * np.exp((self.a + sigma * (self.b + self.c * sigma)) / 12 + sigma * shock / math.sqrt(12))

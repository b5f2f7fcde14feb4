"""The two real-world models of monthly equity returns that actuaries use most."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.generators.source import EQUITY_STREAM, Scenarios
from riskplatform.generators.stepped import Observation, SteppedWorld
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import PathChunk
from riskplatform.parameters import Correlation, KeyProblem, NonNegative, Number, Positive, Share, Usual

LARGE_MONTHLY_MEAN = 0.05
LARGE_MONTHLY_VOLATILITY = 0.18
"""A regime's figure above these draws a warning, since it is more likely to be yearly or a percentage."""


class TwoRegimes(SteppedWorld):
    """The regime-switching lognormal model of monthly equity returns, with two regimes.

    Each month's log return is normal, with the mean and the volatility of that month's regime. The first regime is
    drawn from the stationary law. The defaults are the fit of Hardy (2001), *A regime-switching model of long-term
    stock returns*. They are recalled to be his fit to the Toronto index, and not to US equities.

    Parameters
    ----------
    means
        The mean monthly log return in each regime.
    volatilities
        The standard deviation of the monthly log return in each regime.
    leave
        The probability of leaving each regime in a month.
    """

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
        if max(map(abs, self.means)) > LARGE_MONTHLY_MEAN or max(self.volatilities) > LARGE_MONTHLY_VOLATILITY:
            yield f"{prefix}means or volatilities look large. They are monthly, and decimals: 0.035 is 12% a year."

    def prepare(self, paths: Scenarios, market: Market) -> None:
        paths.description = "two-regime lognormal scenarios"

    def observations(self, market: Market, chunk: PathChunk, contents: None) -> Iterator[Observation]:
        stream = chunk.stream(EQUITY_STREAM)
        means, volatilities, leave = np.array([self.means, self.volatilities, self.leave])
        chance_of_second = leave[0] / leave.sum()
        regime = (stream.random(chunk.size) < chance_of_second).astype(int)
        index = np.ones(chunk.size)
        while True:
            yield Observation(index)
            index = index * np.exp(means[regime] + volatilities[regime] * stream.standard_normal(chunk.size))
            switches = stream.random(chunk.size) < leave[regime]
            regime = regime ^ switches


class EquityModel(NamedTuple):
    """The Academy's stochastic log-volatility model of one class of equity. `Academy` describes its parameters."""

    tau: float
    phi: float
    sigma_v: float
    rho: float
    a: float
    b: float
    c: float
    sigma_0: float
    sigma_minus: float
    sigma_plus: float
    sigma_star: float

    def next_volatility(self, sigma: Floats, shock: Floats) -> Floats:
        """Return a month's volatility, from the last month's and a standard normal shock."""
        reverted = (1 - self.phi) * np.log(sigma) + self.phi * math.log(self.tau)
        log_sigma = np.minimum(math.log(self.sigma_plus), reverted) + self.sigma_v * shock
        return np.clip(np.exp(log_sigma), self.sigma_minus, self.sigma_star)

    def log_return(self, sigma: Floats, shock: Floats) -> Floats:
        """Return a month's log return, from its volatility and a standard normal shock."""
        return (self.a + sigma * (self.b + self.c * sigma)) / 12 + sigma * shock / math.sqrt(12)


PUBLISHED = {
    "us": EquityModel(0.12515, 0.35229, 0.32645, -0.2488, 0.055, 0.56, -0.9, 0.1476, 0.0305, 0.30, 0.7988),
    "international": EquityModel(0.14506, 0.41676, 0.32634, -0.1572, 0.055, 0.466, -0.9, 0.1688, 0.0354, 0.30, 0.4519),
    "small": EquityModel(0.16341, 0.3632, 0.35789, -0.2756, 0.055, 0.67, -0.95, 0.2049, 0.0403, 0.40, 0.9463),
    "aggressive": EquityModel(0.20201, 0.35277, 0.34302, -0.2843, 0.055, 0.715, -1.0, 0.2496, 0.0492, 0.55, 1.1387),
}
"""The Academy's parameters for each asset class."""
Volatility = Annotated[Positive, Field(le=5), Usual(1.5)]


class Academy(SteppedWorld):
    """The American Academy of Actuaries' stochastic log-volatility model of 2005, in its own symbols.

    Each month, ln σ = min(ln sigma_plus, (1 − phi) ln σ + phi ln tau) + sigma_v·Zᵥ, and σ is then held between
    sigma_minus and sigma_star. The month's log return is (a + bσ + cσ²) ÷ 12 + σZ ÷ √12.

    Parameters
    ----------
    asset_class
        "us", "international", "small" or "aggressive". Any parameter below that is left out has its published value for
        this class.
    tau
        The long-run volatility, a year.
    phi
        The share of the way to ln tau that ln σ moves each month.
    sigma_v
        The standard deviation of the monthly shock to ln σ.
    rho
        The correlation between the normals Z and Zᵥ.
    a, b, c
        The coefficients of the mean log return, a year.
    sigma_0
        Today's volatility.
    sigma_minus, sigma_star
        The lowest and the highest volatility, after the shock.
    sigma_plus
        The highest volatility before the shock.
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
        for key, value in PUBLISHED[self.asset_class]._asdict().items():
            if key not in self.model_fields_set:  # and it stays out of them, so that a copy looks it up afresh
                vars(self)[key] = value

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.sigma_minus > self.sigma_star:
            raise KeyProblem("sigma_minus", f"is the lowest volatility, but is above sigma_star, {self.sigma_star:g}.")
        return self

    def prepare(self, paths: Scenarios, market: Market) -> None:
        paths.description = "scenarios of the Academy's stochastic log-volatility model"

    def observations(self, market: Market, chunk: PathChunk, contents: None) -> Iterator[Observation]:
        stream = chunk.stream(EQUITY_STREAM)
        index = np.ones(chunk.size)
        model = EquityModel(*(getattr(self, key) for key in EquityModel._fields))
        sigma = np.full(chunk.size, self.sigma_0)
        while True:
            yield Observation(index)
            volatility_shock, own_shock = stream.standard_normal((2, chunk.size))
            sigma = model.next_volatility(sigma, volatility_shock)
            index_shock = self.rho * volatility_shock + math.sqrt(1 - self.rho**2) * own_shock
            index = index * np.exp(model.log_return(sigma, index_shock))

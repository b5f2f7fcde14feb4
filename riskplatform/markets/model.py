"""The market-model seam."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from riskplatform.errors import InputError
from riskplatform.markets.curve import Curve
from riskplatform.markets.jumps import Jumps
from riskplatform.markets.par import accrued_at
from riskplatform.markets.rates import HullWhite, Rates
from riskplatform.numerics.arrays import Complexes, Floats, Integers
from riskplatform.numerics.grids import StretchedGrid
from riskplatform.numerics.vectors import root
from riskplatform.parameters import KeyProblem, Number, Parameters
from riskplatform.quantities import INTEREST_RATE

VIX_TERM = 30 / 365


class Factor(ABC):
    """The diffusion dy = drift(y) dt + volatility(y) dW that drives the index's variance."""

    @property
    @abstractmethod
    def start(self) -> float:
        """y today."""

    @property
    @abstractmethod
    def correlation(self) -> float:
        """Of dW with the index."""

    @abstractmethod
    def drift(self, factor: Floats) -> Floats: ...

    @abstractmethod
    def diffusion(self, factor: Floats) -> Floats: ...

    @abstractmethod
    def grid(self, horizon: float, highest: float | None) -> StretchedGrid:
        """Nodes that cover where y can go within `horizon`, and reach `highest` if that is further."""

    @abstractmethod
    def from_vix(self, vix: Floats) -> Floats:
        """The y at which the model shows this VIX, or the nearest that it can."""


class Market(Parameters):
    """A risk-neutral model of a total-return index, with at most one volatility factor, and of interest rates.

    Methods take the factor as an array, which a model without one ignores.
    """

    model: str
    rate: Annotated[Number | None, INTEREST_RATE] = None
    curve: Curve | None = None
    short_rate: HullWhite | None = None
    jumps: Jumps | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rate is None and self.curve is None:
            raise KeyProblem("rate", "is missing. Give a flat rate, or a curve of terms and rates.")
        if self.rate is not None and self.curve is not None:
            raise KeyProblem("rate", "and the curve are both given. Keep one.")
        if self.short_rate and self.curve and self.short_rate.theta is not None:
            raise KeyProblem("short_rate.theta", "would contradict the curve. Leave it out to fit the curve.")
        if self.short_rate and self.factor and math.hypot(self.factor.correlation, self.short_rate.rho) > 1 + 1e-12:
            raise KeyProblem(
                "short_rate.rho",
                f"is {self.short_rate.rho:g} and rho is {self.factor.correlation:g}, so the correlation matrix is "
                "not positive semi-definite. Volatility and rates are uncorrelated, so the squares of the two may "
                "add up to at most 1.",
            )
        return self

    @property
    def factor(self) -> Factor | None:
        return None

    @property
    def factor_today(self) -> Floats:
        return np.array(self.factor.start if self.factor else 0.0)

    @property
    def volatility_today(self) -> float:
        return math.sqrt(self.variance(self.factor_today))

    @property
    def rates(self) -> Rates:
        return Rates(self.curve or Curve.flat(self.rate or 0.0), **dict(self.short_rate or {}))

    @abstractmethod
    def variance(self, factor: Floats) -> Floats:
        """The index's instantaneous variance, apart from jumps."""

    @abstractmethod
    def mean_variance(self, factor: Floats, term: float) -> Floats:
        """The expected average of that variance over the coming `term`."""

    @abstractmethod
    def with_volatility(self, volatility: float) -> Self:
        """The same model with another index volatility today."""

    def diffusion_log_moment(self, power: Complexes, term: float, drag: float) -> Complexes | None:
        """log E[(discounted index × exp(−drag ∫variance))^power] after `term` with no jumps, if it has a formula."""
        return None

    @property
    def vix_squared_from_jumps(self) -> float:
        return 2 * self.jumps.log_drag if self.jumps else 0.0

    def vix(self, factor: Floats) -> Floats:
        """VIX as a decimal. Its square is −2/τ times the expected log of the index over its forward, for 30 days."""
        variance = self.mean_variance(factor, VIX_TERM)
        return np.sqrt(variance + self.vix_squared_from_jumps if self.jumps else variance)

    def with_shifted_rates(self, shift: float) -> Self:
        """The same model with every rate, today's and future, higher by `shift`."""
        if self.curve:
            return self.replace(curve=self.curve.shifted(shift))
        short_rate = self.short_rate
        if short_rate and short_rate.theta is not None:
            short_rate = short_rate.replace(theta=short_rate.theta + shift)
        return self.replace(rate=(self.rate or 0.0) + shift, short_rate=short_rate)

    def with_rates_of(self, other: "Market", prefix: str) -> Self:
        """This model, on the other's rates if it has none. `prefix` names its table in an error."""
        if self.rate is not None or self.curve is not None:
            return self
        try:
            return self.replace(rate=other.rate, curve=other.curve, short_rate=self.short_rate or other.short_rate)
        except InputError as error:
            raise InputError(prefix + str(error).partition(".")[2]) from None

    def with_higher_volatility(self, rise: float) -> Self:
        return self.with_volatility(max(self.volatility_today + rise, 1e-4))

    def correlations(self) -> Floats:
        """Between the three risks: log index, factor and short rate."""
        factor, rate = self.factor.correlation if self.factor else 0.0, self.rates.rho
        return np.array([[1, factor, rate], [factor, 1, 0], [rate, 0, 1]])

    def volatilities(self, factor: Floats) -> tuple[Floats, Floats, float]:
        """The instantaneous volatilities of those risks."""
        of_factor = self.factor.diffusion(factor) if self.factor else np.zeros(factor.size)
        return root(self.variance(factor), 1.0, 0.0), of_factor, self.short_rate.sigma if self.short_rate else 0.0


@dataclass(frozen=True)
class MarketState:
    """What can be observed on one date, on each path of a block."""

    time: float
    index: Floats
    """Total-return levels, shaped (index, path), starting at 1."""
    discount: Floats
    """One over the bank account."""
    vix: Floats
    factor: Floats
    """The pricing model's volatility factor, as VIX implies it."""
    rate_deviation: Floats
    """The short rate less its known part: x in `Rates`."""
    weight: Floats | None = None
    """Each path's likelihood, with a mean of about 1, if the paths are not equally likely."""
    parents: Integers | None = None
    """If paths have split or died since the last date, the path of that date from which each descends."""
    fund: Floats | None = None
    """The level of the fund that accounts are invested in, if it is not the index."""
    curve_terms: tuple[float, ...] = ()
    curve: Floats | None = None
    """(1 + term, path), if a whole yield curve is observed: the deviation that was fitted to it, and then minus the
    log discount factors."""
    world: "MarketState | None" = None
    """The same date in the terms of the model that sets market prices, if that is not the pricing model."""

    @property
    def invested(self) -> Floats:
        """The level that accounts follow."""
        level: Floats = self.index[0] if self.fund is None else self.fund
        return level

    @property
    def traded(self) -> "MarketState":
        """The state that sets the instruments' prices."""
        return self.world or self

    def bonds(self, rates: Rates, maturities: Sequence[float] | Floats) -> Floats:
        """(maturity, path): zero-coupon prices on the observed curve if there is one, and otherwise on the model's."""
        if self.curve is None:
            return rates.bonds(self.time, maturities, self.rate_deviation)
        terms, moved = np.array(self.curve_terms), self.rate_deviation - self.curve[0]
        left = [maturity - self.time for maturity in maturities]
        return np.exp([-accrued_at(terms, self.curve[1:].T, term) - rates.duration(term) * moved for term in left])

    def inherited_by(self, parents: Integers) -> "MarketState":
        """This state as the next date's paths saw it."""
        return self._each(lambda array: array.take(parents, axis=-1))

    def first(self, n_paths: int) -> "MarketState":
        return self._each(lambda array: array[..., :n_paths].copy())

    def moved(self, multiple: Floats | float) -> "MarketState":
        """With the index and the fund at this multiple of themselves."""
        fund = None if self.fund is None else self.fund * multiple
        return replace(self, index=self.index * multiple, fund=fund, world=self.world and self.world.moved(multiple))

    def held_until(self, later: "MarketState") -> "MarketState":
        """On the later date, had the index and the fund earned just the short rate, and nothing else moved."""
        world = self.world and self.world.held_until(later)
        return replace(
            self.moved(self.discount / later.discount), time=later.time, discount=later.discount, world=world
        )

    def _each(self, change: Callable[[Any], Any]) -> "MarketState":
        arrays = {name: change(value) for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays, world=self.world and self.world._each(change))

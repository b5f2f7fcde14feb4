"""What every market model supplies, and the state of the market on a date."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from riskplatform.errors import InputError
from riskplatform.markets.curve import Curve
from riskplatform.markets.jumps import Jumps
from riskplatform.markets.par import accrued_at, par_yield
from riskplatform.markets.rates import HullWhite, Rates
from riskplatform.numerics.arrays import Complexes, Floats, Integers
from riskplatform.numerics.grids import StretchedGrid
from riskplatform.numerics.vectors import root
from riskplatform.parameters import KeyProblem, Labelled, Number
from riskplatform.quantities import INTEREST_RATE

VIX_TERM = 30 / 365
"""VIX looks 30 days ahead."""
LOWEST_SHOCKED_VOLATILITY = 1e-4
"""A shock leaves at least this volatility, because some models take its log."""


class Factor(ABC):
    """The process dy = drift(y) dt + diffusion(y) dW that drives the index's variance."""

    @property
    @abstractmethod
    def start(self) -> float:
        """The factor's value today."""

    @property
    @abstractmethod
    def correlation(self) -> float:
        """The correlation of the factor's noise dW with the index."""

    @abstractmethod
    def drift(self, factor: Floats) -> Floats:
        """Return the factor's risk-neutral drift.

        Parameters
        ----------
        factor
            Values of the factor y, in an array of any shape.

        Returns
        -------
        The coefficient of dt in dy, in the same shape.
        """

    @abstractmethod
    def diffusion(self, factor: Floats) -> Floats:
        """Return the factor's volatility.

        Parameters
        ----------
        factor
            Values of the factor y, in an array of any shape.

        Returns
        -------
        The coefficient of dW in dy, in the same shape.
        """

    @abstractmethod
    def grid(self, horizon: float, highest: float | None) -> StretchedGrid:
        """Return a grid that covers where y can go within `horizon`, and reaches `highest` if that is further."""

    @abstractmethod
    def from_vix(self, vix: Floats) -> Floats:
        """Return the y at which the model shows this VIX, or the nearest VIX that it can."""


class Market(Labelled):
    """A risk-neutral model of a total-return index, with at most one volatility factor, and of interest rates.

    Methods take the factor as an array, which a model without one ignores.

    Parameters
    ----------
    model
        Which model it is, such as "black-scholes" or "heston".
    rate
        A flat interest rate, continuously compounded. Give this or `curve`.
    curve
        Today's yield curve, in place of a flat `rate`.
    short_rate
        A Hull–White model that makes interest rates random. Without it, they follow today's forward rates.
    jumps
        Sudden falls or rises in the index. By default there are none.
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
        """The process that drives the variance, or None if the variance is constant."""
        return None

    @property
    def moving_factors(self) -> str:
        """What is random besides the index, in words, or nothing."""
        moves = {"the variance": self.factor is not None, "the short rate": self.rates.stochastic}
        return " and ".join(name for name, is_random in moves.items() if is_random)

    @property
    def factor_today(self) -> Floats:
        """The factor's value today, as an array with no axes. It is zero if there is no factor."""
        return np.array(self.factor.start if self.factor else 0.0)

    @property
    def volatility_today(self) -> float:
        """The index's instantaneous volatility today, apart from jumps."""
        return math.sqrt(self.variance(self.factor_today))

    @property
    def rates(self) -> Rates:
        """The model of interest rates, which prices bonds."""
        curve = self.curve or Curve.flat(self.rate or 0.0)
        model = self.short_rate
        return Rates(curve, model.kappa, model.theta, model.sigma, model.rho) if model else Rates(curve)

    @abstractmethod
    def variance(self, factor: Floats) -> Floats:
        """Return the index's instantaneous variance, apart from jumps.

        Parameters
        ----------
        factor
            Values of the factor y, in an array of any shape.

        Returns
        -------
        The variance a year, in the same shape.
        """

    @abstractmethod
    def mean_variance(self, factor: Floats, term: float) -> Floats:
        """Return the expected average of the index's variance over the coming `term`, apart from jumps."""

    @abstractmethod
    def with_volatility(self, volatility: float) -> Self:
        """Return the same model with another index volatility today."""

    def diffusion_log_moment(self, power: Complexes, term: float, drag: float) -> Complexes | None:
        """Return log E[(discounted index × exp(−drag ∫variance))^power] after `term`, with no jumps.

        A model that has no formula for it returns None.
        """
        return None

    @property
    def vix_squared_from_jumps(self) -> float:
        """The amount that jumps add to VIX²."""
        return 2 * self.jumps.log_drag if self.jumps else 0.0

    def vix(self, factor: Floats) -> Floats:
        """Return VIX as a decimal. Its square is −2/τ times the expected log of the index over its forward at τ.

        Here τ is 30 days.
        """
        variance = self.mean_variance(factor, VIX_TERM)
        return np.sqrt(variance + self.vix_squared_from_jumps if self.jumps else variance)

    def with_shifted_rates(self, shift: float) -> Self:
        """Return the same model with every rate, today's and future, higher by `shift`."""
        if self.curve:
            return self.replace(curve=self.curve.shifted(shift))
        short_rate = self.short_rate
        if short_rate and short_rate.theta is not None:
            short_rate = short_rate.replace(theta=short_rate.theta + shift)
        return self.replace(rate=(self.rate or 0.0) + shift, short_rate=short_rate)

    def with_rates_of(self, other: "Market", prefix: str) -> Self:
        """Return this model, on the other's rates if it has none. `prefix` names its table in an error."""
        if self.rate is not None or self.curve is not None:
            return self
        try:
            return self.replace(rate=other.rate, curve=other.curve, short_rate=self.short_rate or other.short_rate)
        except InputError as error:
            raise InputError(prefix + str(error).partition(".")[2]) from None

    def with_higher_volatility(self, rise: float) -> Self:
        """Return the same model with today's index volatility higher by `rise`, which may be negative."""
        return self.with_volatility(max(self.volatility_today + rise, LOWEST_SHOCKED_VOLATILITY))

    def correlations(self) -> Floats:
        """Return the matrix of correlations between the log index, the factor and the short rate."""
        with_factor = self.factor.correlation if self.factor else 0.0
        with_rate = self.short_rate.rho if self.short_rate else 0.0
        return np.array([[1, with_factor, with_rate], [with_factor, 1, 0], [with_rate, 0, 1]])

    def volatilities(self, factor: Floats) -> tuple[Floats, Floats, float]:
        """Return the instantaneous volatilities of the log index, the factor and the short rate."""
        of_index = root(self.variance(factor), 1.0, 0.0)
        of_factor = self.factor.diffusion(factor) if self.factor else np.zeros(factor.size)
        of_rate = self.short_rate.sigma if self.short_rate else 0.0
        return of_index, of_factor, of_rate


@dataclass(frozen=True)
class MarketState:
    """What can be observed on one date, on each path of a chunk."""

    time: float
    """The date, in years from today."""
    index: Floats
    """Total-return levels, shaped (index, path), starting at 1."""
    discount: Floats
    """One over the bank account."""
    vix: Floats
    """VIX, as a decimal."""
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
    """The terms of the observed `curve`, in years."""
    curve: Floats | None = None
    """(1 + term, path), if a whole yield curve is observed: the deviation that was fitted to it, and then minus the
    log discount factors."""
    unmoved_deviation: Floats | None = None
    """With a `curve`, the deviation that would have been fitted if it had stayed as it was on the last date."""
    bond_returns: Floats | None = None
    """(index, path): the part of each index's log return in the last step that its rolled bond earned over the short
    rate, if any index has one and the source knows that part."""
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
        """Return zero-coupon prices, shaped (maturity, path), on the observed curve or else on the model's."""
        if self.curve is None:
            return rates.bonds(self.time, maturities, self.rate_deviation)
        curve_terms = np.array(self.curve_terms)
        shift = self.rate_deviation - self.curve[0]  # which is zero unless the state's rate has been bumped
        terms = [maturity - self.time for maturity in maturities]
        return np.exp(
            [-accrued_at(curve_terms, self.curve[1:].T, term) - rates.duration(term) * shift for term in terms]
        )

    def par_yield(self, rates: Rates, term: float) -> Floats:
        """Return the semi-annual par yield of a term on each path, on the observed curve or else on the model's."""
        return par_yield(lambda terms: self.bonds(rates, self.time + terms), term)

    def replace(self, **changes: Any) -> "MarketState":
        """Return a copy with some fields changed. It is several times as fast as `dataclasses.replace`."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), **changes)
        return other

    def inherited_by(self, parents: Integers) -> "MarketState":
        """Return this state for paths that descend from these `parents`."""
        return self._map_arrays(lambda array: array.take(parents, axis=-1))

    def first(self, n_paths: int) -> "MarketState":
        """Return a copy of the state of the first `n_paths` paths."""
        return self._map_arrays(lambda array: array[..., :n_paths].copy())

    def moved(self, multiple: Floats | float) -> "MarketState":
        """Return the state with the index and the fund at this multiple of themselves."""
        fund = None if self.fund is None else self.fund * multiple
        return self.replace(index=self.index * multiple, fund=fund, world=self.world and self.world.moved(multiple))

    def held_until(self, later: "MarketState") -> "MarketState":
        """Return the state on a later date if the index and the fund earn the short rate, and nothing else moves."""
        world = self.world and self.world.held_until(later)
        grown = self.moved(self.discount / later.discount)
        if self.curve is not None and later.unmoved_deviation is not None:  # time rolls down the observed curve
            curve = np.vstack([later.unmoved_deviation, self.curve[1:]])
            grown = grown.replace(rate_deviation=later.unmoved_deviation, curve=curve)
        return grown.replace(time=later.time, discount=later.discount, world=world)

    def _map_arrays(self, change: Callable[[Any], Any]) -> "MarketState":
        arrays = {name: change(value) for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return self.replace(**arrays, world=self.world and self.world._map_arrays(change))

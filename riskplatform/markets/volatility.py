"""The stochastic-volatility models besides Heston's.

Each is carried by a log factor, so its `drift` and `diffusion` are those of that log, by Itô's lemma where need be.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from riskplatform.markets.log_factor import LogFactorModel
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.decay import decayed
from riskplatform.parameters import KeyProblem, NonNegative, Number, Positive, Usual


def _require_martingale(holds: bool, rho: float, condition: str) -> None:
    if not holds:
        raise KeyProblem(
            "rho", f"is {rho:g}, at which the discounted index is not a martingale. This model needs {condition}."
        )


class _LogVariance(LogFactorModel):
    """A model whose factor is ln v."""

    v0: Annotated[Positive, Usual(2)]

    @property
    def start(self) -> float:
        return math.log(self.v0)

    def with_start(self, factor: float) -> Self:
        return self.replace(v0=math.exp(factor))

    def variance(self, factor: Floats) -> Floats:
        return np.exp(factor)


class _LogVolatility(LogFactorModel):
    """A model whose factor y is the log of the index's volatility."""

    y0: Number
    sigma: Annotated[NonNegative, Usual(5)]

    @model_validator(mode="after")
    def _is_a_log(self) -> Self:
        if not -12 <= self.y0 <= 1.1:
            raise KeyProblem("y0", f"is {self.y0:g}, but it is the log of today's volatility: ln 0.2 is -1.609.")
        return self

    @property
    def start(self) -> float:
        return self.y0

    def with_start(self, factor: float) -> Self:
        return self.model_copy(update={"y0": factor})

    def variance(self, factor: Floats) -> Floats:
        return np.exp(2 * factor)

    def diffusion(self, factor: Floats) -> Floats:
        return np.full(np.shape(factor), self.sigma)

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        for key in ("y0", "theta"):
            if (level := getattr(self, key, -1.0)) > 0:
                yield f"{prefix}{key} is {level:g}, a volatility of over 100%. It is a log: ln 0.2 is -1.609."


class ThreeHalves(_LogVariance):
    """The 3/2 model, in which the variance reverts faster and varies more when it is high.

    The index's volatility is √v, and dv = kappa·v (theta − v) dt + sigma·v^1.5 dW.

    Parameters
    ----------
    v0
        Today's variance.
    kappa
        The speed of reversion, for each unit of variance.
    theta
        The variance at which the drift is zero.
    sigma
        The volatility of the variance, as the coefficient of v^1.5 dW.
    rho
        The correlation of dW with the index. For the discounted index to be a martingale, the model needs
        rho × sigma ≤ kappa + sigma² ÷ 2.

    See Also
    --------
    Market : The interest rates and the jumps, which every model takes.
    """

    model: Literal["three-halves"] = "three-halves"
    kappa: NonNegative
    theta: Annotated[NonNegative, Usual(2)]
    sigma: NonNegative

    @model_validator(mode="after")
    def _martingale(self) -> Self:
        holds = self.rho * self.sigma <= self.kappa + self.sigma**2 / 2
        _require_martingale(holds, self.rho, "rho × sigma ≤ kappa + sigma² ÷ 2")
        return self

    def drift(self, factor: Floats) -> Floats:
        return self.kappa * self.theta - (self.kappa + self.sigma**2 / 2) * np.exp(factor)

    def diffusion(self, factor: Floats) -> Floats:
        return self.sigma * np.exp(factor / 2)


class FourHalves(_LogVariance):
    """The 4/2 model, whose volatility is the sum of a Heston part and a 3/2 part.

    The index's volatility is a√v + b/√v, and dv = kappa (theta − v) dt + sigma √v dW.

    Parameters
    ----------
    v0
        Today's value of v.
    kappa, theta, sigma
        The speed of reversion, the long-run level and the volatility of v. The model needs sigma² < 2 × kappa × theta.
    a, b
        The weights of √v and of 1/√v in the index's volatility. They cannot both be zero.
    rho
        The correlation of dW with the index. For the discounted index to be a martingale, the model needs
        sigma² ≤ 2 × kappa × theta + 2 × rho × sigma × b.

    See Also
    --------
    Market : The interest rates and the jumps, which every model takes.
    """

    model: Literal["four-halves"] = "four-halves"
    kappa: Annotated[Positive, Usual(50)]
    theta: Annotated[Positive, Usual(1)]
    sigma: Annotated[NonNegative, Usual(5)]
    a: NonNegative
    b: Annotated[NonNegative, Usual(1)]

    @model_validator(mode="after")
    def _martingale(self) -> Self:
        feller_margin = 2 * self.kappa * self.theta - self.sigma**2
        if not self.a and not self.b:
            raise KeyProblem("a", "and b are both zero, so the index has no volatility. Use black-scholes for that.")
        if feller_margin <= 0:
            raise KeyProblem(
                "sigma",
                f"is {self.sigma:g}, but this model needs sigma² < 2 × kappa × theta, or b/√v has no finite variance. "
                "With b = 0, use heston.",
            )
        holds = feller_margin + 2 * self.rho * self.sigma * self.b >= 0
        _require_martingale(holds, self.rho, "sigma² ≤ 2 × kappa × theta + 2 × rho × sigma × b")
        return self

    def variance(self, factor: Floats) -> Floats:
        return (self.a * np.exp(factor / 2) + self.b * np.exp(-factor / 2)) ** 2

    def drift(self, factor: Floats) -> Floats:
        return (self.kappa * self.theta - self.sigma**2 / 2) * np.exp(-factor) - self.kappa

    def diffusion(self, factor: Floats) -> Floats:
        return self.sigma * np.exp(-factor / 2)


class HullWhiteSV(_LogVariance):
    """Hull and White's model of stochastic volatility, in which the variance is lognormal.

    The index's volatility is √v, and dv = alpha·v dt + beta·v dW. Their model of interest rates is `short_rate`.

    Parameters
    ----------
    v0
        Today's variance.
    alpha
        The variance's rate of growth, a year.
    beta
        The volatility of the log variance.
    rho
        The correlation of dW with the index. For the discounted index to be a martingale, the model needs
        rho ≤ 0.

    See Also
    --------
    Market : The interest rates and the jumps, which every model takes.
    """

    model: Literal["hull-white-sv"] = "hull-white-sv"
    alpha: Annotated[Number, Usual(1)]
    beta: Annotated[NonNegative, Usual(5)]

    @model_validator(mode="after")
    def _martingale(self) -> Self:
        _require_martingale(self.rho * self.beta <= 0, self.rho, "rho ≤ 0")
        return self

    def drift(self, factor: Floats) -> Floats:
        return np.full(np.shape(factor), self.alpha - self.beta**2 / 2)

    def diffusion(self, factor: Floats) -> Floats:
        return np.full(np.shape(factor), self.beta)

    def mean_variance(self, factor: Floats, term: float) -> Floats:
        return np.exp(factor) * (decayed(-self.alpha, term) / term)


class Scott(_LogVolatility):
    """Scott's model, in which the log of the volatility is an Ornstein–Uhlenbeck process.

    The index's volatility is exp(y), and dy = kappa (theta − y) dt + sigma dW.

    Parameters
    ----------
    y0
        The log of today's volatility: ln 0.2 is −1.609.
    kappa
        The speed at which y reverts, a year.
    theta
        The long-run mean of y, which is also a log.
    sigma
        The volatility of y.
    rho
        The correlation of dW with the index. For the discounted index to be a martingale, the model needs
        rho ≤ 0.

    See Also
    --------
    Market : The interest rates and the jumps, which every model takes.
    """

    model: Literal["scott"] = "scott"
    kappa: Annotated[NonNegative, Usual(50)]
    theta: Number

    @model_validator(mode="after")
    def _martingale(self) -> Self:
        _require_martingale(self.rho * self.sigma <= 0, self.rho, "rho ≤ 0")
        return self

    def drift(self, factor: Floats) -> Floats:
        return self.kappa * (self.theta - factor)


class AlphaHypergeometric(_LogVolatility):
    """The α-hypergeometric model, in which the log of the volatility is pulled down harder as it rises.

    The index's volatility is exp(y), and dy = (a − b·exp(alpha·y)) dt + sigma dW.

    Parameters
    ----------
    y0
        The log of today's volatility: ln 0.2 is −1.609.
    a
        The constant part of the drift of y.
    b, alpha
        The size of the downward pull, and the power of the volatility with which it grows.
    sigma
        The volatility of y.
    rho
        The correlation of dW with the index. For the discounted index to be a martingale, the model needs
        rho ≤ 0, or alpha > 1, or alpha = 1 and b ≥ rho × sigma.

    See Also
    --------
    Market : The interest rates and the jumps, which every model takes.
    """

    model: Literal["alpha-hypergeometric"] = "alpha-hypergeometric"
    a: Number
    b: Positive
    alpha: Annotated[Positive, Usual(10)]

    @model_validator(mode="after")
    def _martingale(self) -> Self:
        covariance = self.rho * self.sigma
        holds = covariance <= 0 or self.alpha > 1 or (self.alpha == 1 and self.b >= covariance)
        _require_martingale(holds, self.rho, "rho ≤ 0, or alpha > 1, or alpha = 1 and b ≥ rho × sigma")
        return self

    def drift(self, factor: Floats) -> Floats:
        return self.a - self.b * np.exp(self.alpha * factor)

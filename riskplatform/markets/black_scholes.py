"""The Black–Scholes model, in which volatility is constant."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator

from riskplatform.markets.model import Market
from riskplatform.numerics.arrays import Complexes, Floats
from riskplatform.parameters import NonNegative, as_decimal
from riskplatform.quantities import VOLATILITY


def _decimal_volatility(volatility: float) -> float:
    if volatility > 3:
        raise ValueError(
            f"is {volatility:g}, or {volatility:.0%} a year. Write it as a decimal.{as_decimal(volatility)}"
        )
    return volatility


class BlackScholes(Market):
    """A lognormal index with constant volatility.

    The index follows dS/S = r dt + volatility dW.

    Parameters
    ----------
    volatility
        The index's volatility a year, as a decimal: 0.2 is 20%. A value above 3 is refused.

    See Also
    --------
    Market : The interest rates and the jumps, which every model takes.
    """

    model: Literal["black-scholes"] = "black-scholes"
    volatility: Annotated[NonNegative, AfterValidator(_decimal_volatility), VOLATILITY]

    def variance(self, factor: Floats) -> Floats:
        return np.full(np.shape(factor), self.volatility**2)

    def mean_variance(self, factor: Floats, term: float) -> Floats:
        return self.variance(factor)

    def with_volatility(self, volatility: float) -> Self:
        return self.model_copy(update={"volatility": volatility})

    def diffusion_log_moment(self, power: Complexes, term: float, drag: float) -> Complexes:
        return power * ((power - 1) / 2 - drag) * self.volatility**2 * term

"""From fitted parameters to the `market` and `real_world` tables of a study."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from riskplatform.calibration import Calibration
from riskplatform.generators import History, RealWorld, TwoRegimes, World
from riskplatform.markets import BlackScholes, Curve, Heston, Jumps, Market

if TYPE_CHECKING:
    from riskplatform.calibration.regimes import RegimeFit
    from riskplatform.calibration.variance import VarianceFit


def pricing_model(
    settings: Calibration, curve: Curve | None, parameters: dict[str, float] | None, regimes: "RegimeFit | None"
) -> Market:
    """Return Heston's model with these parameters or, if there are none, Black–Scholes at history's volatility."""
    rates: dict[str, Any] = {"curve": curve} if curve else {"rate": settings.rate}
    if parameters is None:
        assert regimes is not None
        return BlackScholes(volatility=_rounded(float(regimes.returns.std()) * math.sqrt(12)), **rates)
    given: dict[str, Any] = {key: _rounded(value) for key, value in parameters.items()}
    jumps = {key: given.pop(key) for key in Jumps.model_fields if key in given}
    return Heston(**given, **rates, jumps=Jumps(**jumps) if jumps else None)


def real_world(
    settings: Calibration,
    market: Market,
    history: History | None,
    regimes: "RegimeFit | None",
    process: "VarianceFit | None",
) -> World:
    """Return the pricing model with history's risk premiums if VIX was fitted, or else the two regimes."""
    if process and history and isinstance(market, Heston):
        premium = process.drift + settings.dividend_yield - _mean_rate(history, process, market)
        return RealWorld(equity_premium=_rounded(premium), variance_premium=_rounded(process.variance_premium(market)))
    return two_regimes(regimes) if regimes else RealWorld()


def two_regimes(fit: "RegimeFit") -> TwoRegimes:
    return TwoRegimes(**{key: tuple(map(_rounded, pair)) for key, pair in fit.parameters.items()})  # type: ignore[arg-type]


def _mean_rate(history: History, process: "VarianceFit", market: Market) -> float:
    """Return history's mean short rate if it is known, and otherwise today's."""
    rates = history.read_rates()
    if not rates:
        return market.rates.zero_rate(0.25)
    terms, series = rates
    years = 1970 + series.days / 365.25
    return float(np.interp(process.years, years, series.values[:, 0] / terms[0]).mean())


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")

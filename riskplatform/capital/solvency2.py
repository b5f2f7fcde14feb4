"""Solvency II's standard formula: its shocks, and how their charges add up."""

import math
from typing import Any, NamedTuple

import numpy as np

from riskplatform.behaviour import Shock
from riskplatform.capital.settings import StandardFormula
from riskplatform.markets import Curve, Market
from riskplatform.numerics.arrays import Floats


class ShockImpacts(NamedTuple):
    """In the net liability under each instant shock, less any hedge's gain."""

    equity: float
    interest_up: float
    interest_down: float
    lapse_up: float
    lapse_down: float
    mass_lapse: float
    mortality: float = 0.0
    longevity: float = 0.0


class Charges(NamedTuple):
    equity: float
    interest: float
    lapse: float
    mortality: float
    longevity: float
    market: float
    life: float
    total: float
    rises: ShockImpacts

    def figures(self) -> dict[str, Any]:
        return self._asdict() | {"rises": self.rises._asdict()}


def charges(rises: ShockImpacts, formula: StandardFormula) -> Charges:
    equity, interest = max(rises.equity, 0.0), max(rises.interest_up, rises.interest_down, 0.0)
    lapse = max(rises.lapse_up, rises.lapse_down, rises.mass_lapse, 0.0)
    link = formula.equity_rates_up if rises.interest_up > rises.interest_down else formula.equity_rates_down
    mortality, longevity = max(rises.mortality, 0.0), max(rises.longevity, 0.0)
    crossed = lapse * (formula.lapse_mortality * mortality + formula.lapse_longevity * longevity)
    life = math.sqrt(
        max(_combined(mortality, longevity, formula.mortality_longevity) ** 2 + lapse**2 + 2 * crossed, 0.0)
    )
    market = _combined(equity, interest, link)
    total = _combined(market, life, formula.market_life)
    return Charges(equity, interest, lapse, mortality, longevity, market, life, total, rises)


def mortality_multiples(formula: StandardFormula) -> tuple[float, float]:
    """For the mortality and the longevity charge."""
    return 1 + formula.mortality_up, 1 - formula.mortality_down


def lapse_shocks(formula: StandardFormula) -> tuple[Shock, Shock, Shock]:
    """Up, down and mass."""
    down = Shock(lapses=1 - formula.lapse_down, largest_fall=formula.largest_fall)
    return Shock(lapses=1 + formula.lapse_up), down, Shock(mass_lapse=formula.mass_lapse)


def shocked_rates(terms: Floats, annual: Floats, formula: StandardFormula, up: bool) -> Floats:
    """Annually compounded spot rates. A rise is at least `least_rise`, and a negative rate does not fall."""
    listed = formula.interest_up if up else formula.interest_down
    relative = np.interp(terms, [*range(1, len(listed) + 1), 90], [*listed, formula.interest_at_90])
    if up:
        return annual + np.maximum(relative * np.abs(annual), formula.least_rise)
    return annual - relative * np.maximum(annual, 0.0)


def with_interest_shock(market: Market, formula: StandardFormula, up: bool) -> Market:
    """A short rate keeps its volatility and its reversion, and is fitted to the shocked curve."""
    rates = market.rates
    early = np.arange(1, 24 if rates.theta is not None else 1) / 4  # such a curve bends between the years
    terms = np.unique(np.concatenate([np.arange(1.0, 201), rates.curve.terms, early]))
    annual = np.expm1([rates.zero_rate(term) for term in terms.tolist()])
    curve = Curve(terms=terms.tolist(), rates=np.log1p(shocked_rates(terms, annual, formula, up)).tolist())
    return market.replace(
        rate=None, curve=curve, short_rate=market.short_rate and market.short_rate.replace(theta=None)
    )


def _combined(first: float, second: float, correlation: float) -> float:
    return math.sqrt(max(first**2 + second**2 + 2 * correlation * first * second, 0.0))

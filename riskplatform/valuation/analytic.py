"""Closed forms for a contract that is held to maturity."""

import math
from collections.abc import Callable

import numpy as np

from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.quadrature import gauss_legendre
from riskplatform.numerics.timeline import merge_dates
from riskplatform.surface import Greeks, Price, Slopes
from riskplatform.valuation import fourier
from riskplatform.valuation.engine import (
    EMPTY,
    EVENTFUL,
    RATE_BUMP,
    VOLATILITY_BUMP,
    Engine,
    Problem,
    first_reason,
    rate_slope,
    volatility_slope,
)


class Analytic(Engine):
    """The account after fees, plus a put on it. The fee may be any step function of time, plus a multiple of VIX²."""

    name = "analytic"

    def objection(self, problem: Problem) -> str | None:
        market, fee = problem.market, problem.contract.fee
        obstacles = {
            "gives no surface for a hedge to read": problem.timeline is not None,
            EVENTFUL: not problem.contract.plain,
            EMPTY: not problem.contract.opening_account,
            "has no formula for this rider": problem.contract.has_own_claim,
            "has no formula with withdrawals": problem.contract.withdrawal_terms is not None,
            "has no formula with surrender": not problem.behaviour.stays,
            "has no formula with contributions or a fixed-amount fee": problem.contract.contributions or fee.amount,
            "has no formula for a fee that depends on the account or is a function": fee.reads_account,
            f"has no formula for the {market.model} model": not fourier.has_moments(market),
            "has no formula for a capped or VIX-proportional fee under stochastic volatility": market.factor
            and (fee.vix or (fee.vix_squared and fee.cap is not None)),
            "has no formula when rates are correlated with an index of stochastic volatility": market.factor
            and market.rates.stochastic
            and market.rates.rho,
        }
        return first_reason(obstacles)

    def price(self, problem: Problem) -> Price:
        market = problem.market
        (value, net_liability), _, error = _figures(problem.contract, market)
        return Price(
            value=float(value),
            net_liability=float(net_liability),
            error_estimate=error,
            engine=self.name,
            method="Fourier integral" if market.factor else "Merton's series" if market.jumps else "Black's formula",
        )

    def price_and_greeks(self, problem: Problem) -> tuple[Price, Greeks]:
        contract, market = problem.contract, problem.market
        _, (delta, net_delta, gamma), error = _figures(contract, market)
        account = contract.opening_account

        def levels(bumped: Market) -> Floats:
            return _figures(contract, bumped)[0]

        def differenced(slope: Callable[..., Floats], bump: float) -> Slopes:
            """A central difference with twice the bump has four times the error."""
            narrow = slope(levels, market, bump)
            wide = slope(levels, market, 2 * bump)
            return Slopes(narrow, np.abs(wide - narrow) / 3 + error / bump)

        # The derivatives by the account are integrals like that of the value, and about as accurate.
        return self.price(problem), Greeks.of(
            delta=Slopes(np.array([delta - 1, net_delta]), np.full(2, error / account)),
            gamma=Slopes(np.array([gamma]), np.array([error / account**2])),
            vega=differenced(volatility_slope, VOLATILITY_BUMP),
            rho=differenced(rate_slope, RATE_BUMP),
        )


def _figures(contract: Contract, market: Market) -> tuple[Floats, Floats, float]:
    """(value, net liability), (delta, net delta, gamma) and the error."""
    fee, account, term = contract.fee, contract.opening_account, contract.maturity
    # A fee on VIX² is a known rate, plus `drag` times the variance.
    calm, unit = (market.vix(np.array(variance)) for variance in (0.0, 1.0))
    drag = fee.vix_squared * float(unit**2 - calm**2)
    knots = merge_dates(term, fee.dates, range(math.ceil(term)))
    rates = [float(fee.rider_rate(time, np.array(account), calm)) + fee.management for time in knots[:-1]]
    accrued = np.append(0.0, np.cumsum(rates * np.diff(knots)))

    def surviving(time: float) -> float:
        """The present value of the account at `time`, for each unit of account."""
        return math.exp(-np.interp(time, knots, accrued)) * fourier.expected_growth(market, time, drag)

    managed = 0.0
    if fee.management:
        times, weights = gauss_legendre(knots)
        managed = fee.management * float(weights @ [surviving(time) for time in times])
    put, error = fourier.put(market, account * math.exp(-accrued[-1]), contract.benefit_base(term), term, drag)
    value, delta = account * surviving(term) + put[0], surviving(term) + put[1] / account
    levels = np.array([value, value - account * (1 - managed)])
    return levels, np.array([delta, delta - 1 + managed, put[2] / account**2]), error + 1e-12 * account

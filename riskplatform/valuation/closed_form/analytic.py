"""Closed forms for a contract that is held to maturity."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.quadrature import gauss_legendre
from riskplatform.numerics.timeline import merge_dates
from riskplatform.surface import Price, PriceGreeks, Slopes
from riskplatform.valuation.closed_form import fourier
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
    """Values a GMMB that is held to maturity, as the account after fees plus a put on it.

    The fee may be any step function of time, plus a multiple of VIX².
    """

    name = "analytic"

    def objection(self, problem: Problem) -> str | None:
        market, fee = problem.market, problem.contract.fee
        obstacles = {
            "gives no surface for a hedge to read": problem.timeline and problem.surrenders == "continuous",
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
        return self._price(problem.market, _held_to_maturity(problem.contract, problem.market))

    def price_and_greeks(self, problem: Problem) -> tuple[Price, PriceGreeks]:
        contract, market = problem.contract, problem.market
        account = contract.opening_account
        held = _held_to_maturity(contract, market)

        def levels(bumped: Market) -> Floats:
            result = _held_to_maturity(contract, bumped)
            return np.array([result.value, result.net_liability])

        def differenced(slope: Callable[..., Floats], bump: float) -> Slopes:
            # A central difference with twice the bump has four times the error.
            narrow = slope(levels, market, bump)
            wide = slope(levels, market, 2 * bump)
            return Slopes(narrow, np.abs(wide - narrow) / 3 + held.error / bump)

        # The derivatives by the account are integrals like that of the value, and about as accurate.
        return self._price(market, held), PriceGreeks.of(
            delta=Slopes(np.array([held.delta - 1, held.net_delta]), np.full(2, held.error / account)),
            gamma=Slopes(np.array([held.gamma]), np.array([held.error / account**2])),
            vega=differenced(volatility_slope, VOLATILITY_BUMP),
            rho=differenced(rate_slope, RATE_BUMP),
        )

    def _price(self, market: Market, held: "_HeldToMaturity") -> Price:
        if market.factor:
            method = "Fourier integral"
        elif market.jumps:
            method = "Merton's series"
        else:
            method = "Black's formula"
        return Price(
            value=float(held.value),
            net_liability=float(held.net_liability),
            error_estimate=held.error,
            engine=self.name,
            method=method,
        )


class _HeldToMaturity(NamedTuple):
    value: float
    net_liability: float
    delta: float
    net_delta: float
    gamma: float
    error: float


def _held_to_maturity(contract: Contract, market: Market) -> _HeldToMaturity:
    fee = contract.fee
    account = contract.opening_account
    term = contract.maturity

    # VIX² is linear in the variance, so a fee on it is a known rate plus `drag` times the variance.
    vix_at_zero_variance = market.vix(np.array(0.0))
    vix_at_unit_variance = market.vix(np.array(1.0))
    drag = fee.vix_squared * float(vix_at_unit_variance**2 - vix_at_zero_variance**2)
    knots = merge_dates(term, fee.dates, range(math.ceil(term)))
    known_rates = [
        float(fee.rider_rate(time, np.array(account), vix_at_zero_variance)) + fee.management for time in knots[:-1]
    ]
    fees_accrued = np.append(0.0, np.cumsum(known_rates * np.diff(knots)))

    def share_left(time: float) -> float:
        """Return the present value of the account at `time`, for each unit of today's account."""
        return math.exp(-np.interp(time, knots, fees_accrued)) * fourier.expected_growth(market, time, drag)

    management_share = 0.0  # the present value of the management fees, for each unit of today's account
    if fee.management:
        times, weights = gauss_legendre(knots)
        management_share = fee.management * float(weights @ [share_left(time) for time in times])

    after_known_fees = account * math.exp(-fees_accrued[-1])
    put, put_error = fourier.put(market, after_known_fees, contract.benefit_base(term), term, drag)
    put_price, scaled_delta, scaled_gamma = put
    value = account * share_left(term) + put_price
    delta = share_left(term) + scaled_delta / account
    rounding = 1e-12 * account
    return _HeldToMaturity(
        value=value,
        net_liability=value - account * (1 - management_share),
        delta=delta,
        net_delta=delta - 1 + management_share,
        gamma=scaled_gamma / account**2,
        error=put_error + rounding,
    )

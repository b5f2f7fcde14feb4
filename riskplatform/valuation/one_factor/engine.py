"""What the one-factor engines share: a GMMB under Black–Scholes, whose fee and charge depend on time alone."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import merge_dates
from riskplatform.surface import Price, PriceGreeks, Slopes, SurrenderRegion
from riskplatform.valuation.engine import (
    DATED,
    EMPTY,
    EVENTFUL,
    Engine,
    Problem,
    first_reason,
    rate_slope,
    volatility_slope,
)

FEE_SAMPLES = 2000
"""A fee that is a function is integrated by the midpoint rule on this many intervals, besides its own jumps."""
LEAST_VOLATILITY = 0.005
"""The engines divide by the volatility, and space their states by it, so they refuse one that is lower."""
RELATIVE_VOLATILITY_BUMP = 0.02
RATE_SHIFT = 5e-4
"""Vega and rho are central differences. The volatility moves by the share above, and all rates by this shift."""


@dataclass(frozen=True)
class DatedTerms:
    """All that the engines need of a contract and a market, on some dates from today to maturity."""

    times: Floats
    account: float
    """Today's account value."""
    guarantee: float
    """The amount that is guaranteed at maturity."""
    volatility: float
    rate_accrued: Floats
    """The integral of the short rate from today to each date."""
    fee_accrued: Floats
    """The integral of the fee's rate from today to each date."""
    surrender_share: Floats
    """The share of the account that a surrender pays on each date. It is 1 at maturity."""

    @classmethod
    def on(cls, times: Floats, contract: Contract, market: Market) -> "DatedTerms":
        """Read the contract and the market on these dates."""
        term = contract.maturity
        fee = contract.fee
        rates = market.rates
        vix = market.vix(np.zeros(()))
        samples = np.linspace(0, term, FEE_SAMPLES + 1) if callable(fee.rate) else ()
        knots = merge_dates(term, fee.dates, samples)
        midpoints = (knots[:-1] + knots[1:]) / 2
        fee_rates = [float(fee.rider_rate(time, np.array(contract.premium), vix)) for time in midpoints.tolist()]
        shares = [1 - contract.surrender.share_kept(time, term) for time in times[:-1].tolist()]
        return cls(
            times=times,
            account=contract.opening_account,
            guarantee=contract.benefit_base(term),
            volatility=market.volatility_today,
            rate_accrued=np.array([rates.accrued(time) for time in times.tolist()]),
            fee_accrued=np.interp(times, knots, np.append(0.0, np.cumsum(fee_rates * np.diff(knots)))),
            surrender_share=np.array([*shares, 1.0]),
        )

    def region_accounts(self) -> Floats:
        """Return the account values at which the surrender region is recorded."""
        return np.append(0.0, max(self.account, self.guarantee) * np.geomspace(0.05, 40, 1200))


@dataclass(frozen=True)
class OneFactorSolution:
    """The result of one solve, on one set of dates."""

    figures: Floats
    """The value, its delta and gamma, and the value if held to maturity."""
    region: SurrenderRegion


class OneFactorEngine(Engine):
    """An engine that solves again and again, each time on twice as many dates, and extrapolates."""

    description: ClassVar[str]
    """The method, in words."""
    order: ClassVar[float]
    """The order of the error, in the spacing of the dates."""
    date_counts: ClassVar[tuple[int, ...]]
    """The numbers of dates to try. The first three are always used."""

    @abstractmethod
    def solve(self, contract: Contract, market: Market, n_dates: int) -> OneFactorSolution:
        """Solve the problem on about `n_dates` dates."""

    def objection(self, problem: Problem) -> str | None:
        contract, fee, market = problem.contract, problem.contract.fee, problem.market
        return first_reason(
            {
                DATED: problem.timeline,
                EVENTFUL: not contract.plain,
                EMPTY: not contract.opening_account,
                "has no formula for this rider": contract.has_own_claim,
                "needs Black–Scholes, with no jumps and known rates": market.factor
                or market.jumps
                or market.rates.stochastic,
                "needs a volatility and a guarantee above zero": market.volatility_today < LEAST_VOLATILITY
                or not contract.opening_base,
                "has no withdrawals or contributions": contract.withdrawal_terms or contract.contributions,
                "needs a percentage fee that depends on time alone, and no management fee": fee.amount
                or fee.management
                or _fee_depends_on_account(contract, market),
                "needs contract.surrender.allowed to be true": not contract.surrender.allowed,
                "is for optimal surrender": not problem.behaviour.maximises,
            }
        )

    def price(self, problem: Problem) -> Price:
        return self._refine(problem)[0]

    def price_and_greeks(self, problem: Problem) -> tuple[Price, PriceGreeks]:
        price, figures, errors = self._refine(problem)
        contract, market = problem.contract, problem.market

        def values(bumped: Market) -> Floats:
            return np.array([self.solve(contract, bumped, n_dates).figures[:1] for n_dates in self.date_counts[:3]])

        volatility_bump = RELATIVE_VOLATILITY_BUMP * market.volatility_today
        return price, PriceGreeks.of(
            delta=Slopes(figures[1:2] - 1, errors[1:2]),
            gamma=Slopes(figures[2:3], errors[2:3]),
            vega=Slopes(*self._extrapolate(volatility_slope(values, market, volatility_bump))),
            rho=Slopes(*self._extrapolate(rate_slope(values, market, RATE_SHIFT))),
        )

    def _refine(self, problem: Problem) -> tuple[Price, Floats, Floats]:
        """Return the price, the extrapolated `OneFactorSolution.figures`, and the errors of those figures."""
        contract = problem.contract
        results = []
        for n_dates in self.date_counts:
            solution = self.solve(contract, problem.market, n_dates)
            results.append(solution.figures)
            if len(results) < 3:
                continue
            figures, errors = self._extrapolate(np.array(results[-3:]))
            error = max(errors[0], 1e-9 * contract.premium)
            if error <= problem.tolerance * contract.premium / 100:
                break
        surrender_value = contract.opening_account * (1 - contract.surrender.share_kept(0.0, contract.maturity))
        value = max(float(figures[0]), surrender_value)
        price = Price(
            value=value,
            net_liability=value - contract.opening_account,
            error_estimate=float(error),
            engine=self.name,
            method=f"{self.description} on about {n_dates:,} dates, extrapolated",
            surrender_region=solution.region,
            maturity_benefit=float(figures[3]),
        )
        return price, figures, errors

    def _extrapolate(self, results: Floats) -> tuple[Floats, Floats]:
        """Return Richardson's extrapolation of the results on three counts of dates, and the error that is left.

        That error is twice the gap between the two pairs' extrapolations, or a third of the correction if that is more.
        """
        coarser, finer = results[1:] + np.diff(results, axis=0) / (2**self.order - 1)
        return finer, np.maximum(2 * np.abs(finer - coarser), np.abs(finer - results[-1]) / 3)


def _fee_depends_on_account(contract: Contract, market: Market) -> bool:
    """Try the fee on many accounts and dates, since a function that is given the account may yet ignore it."""
    if not contract.fee.reads_account:
        return False
    accounts = contract.premium * np.geomspace(1e-3, 1e3, 200)
    vix = market.vix(market.factor_today)
    times = np.linspace(0, contract.maturity, 41)[:-1].tolist()
    return any(np.ptp(contract.fee.rider_rate(time, accounts, vix)) > 0 for time in times)

"""What the one-factor engines share: a GMMB under Black–Scholes, whose fee and charge depend on time alone."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import merge_dates
from riskplatform.surface import Greeks, Price, Slopes, SurrenderRegion
from riskplatform.valuation.engine import EMPTY, EVENTFUL, Engine, Problem, first_reason, rate_slope, volatility_slope


@dataclass(frozen=True)
class Terms:
    """A contract and a market on some dates, from today to maturity."""

    times: Floats
    premium: float
    guarantee: float
    volatility: float
    rate_accrued: Floats
    """∫r from today."""
    fee_accrued: Floats
    paid: Floats
    """The share of the account that a surrender pays. It is 1 at maturity."""

    @classmethod
    def on(cls, times: Floats, contract: Contract, market: Market) -> "Terms":
        term, fee, account, vix = contract.maturity, contract.fee, np.array(contract.premium), market.vix(np.zeros(()))
        knots = merge_dates(term, fee.dates, np.linspace(0, term, 2001) if callable(fee.rate) else ())
        fees = [float(fee.rider_rate(time, account, vix)) for time in ((knots[:-1] + knots[1:]) / 2).tolist()]
        rates = market.rates
        return cls(
            times,
            contract.opening_account,
            contract.benefit_base(term),
            market.volatility_today,
            np.array([rates.accrued(time) for time in times.tolist()]),
            np.interp(times, knots, np.append(0.0, np.cumsum(fees * np.diff(knots)))),
            np.array([*(1 - contract.surrender.share_kept(time, term) for time in times[:-1].tolist()), 1.0]),
        )


@dataclass(frozen=True)
class Solved:
    figures: Floats
    """The value, its delta and gamma, and the value if held to maturity."""
    region: SurrenderRegion


class OneFactorEngine(Engine):
    """It solves on ever more dates, each time twice as many, and extrapolates."""

    description: ClassVar[str]
    order: ClassVar[float]
    """Of the error, in the spacing of the dates."""
    counts: ClassVar[tuple[int, ...]]

    @abstractmethod
    def solve(self, contract: Contract, market: Market, count: int) -> Solved:
        """On about `count` dates."""

    def objection(self, problem: Problem) -> str | None:
        contract, fee, market = problem.contract, problem.contract.fee, problem.market
        return first_reason(
            {
                "gives no surface for a hedge to read": problem.timeline,
                EVENTFUL: not contract.plain,
                EMPTY: not contract.opening_account,
                "has no formula for this rider": contract.has_own_claim,
                "needs Black–Scholes, with no jumps and known rates": market.factor
                or market.jumps
                or market.rates.stochastic,
                "needs a volatility and a guarantee above zero": market.volatility_today < 0.005
                or not contract.opening_base,
                "has no withdrawals or contributions": contract.withdrawal_terms or contract.contributions,
                "needs a percentage fee that depends on time alone, and no management fee": fee.amount
                or fee.management
                or _reads_account(contract, market),
                "needs contract.surrender.allowed to be true": not contract.surrender.allowed,
                "is for optimal surrender": not problem.behaviour.maximises,
            }
        )

    def price(self, problem: Problem) -> Price:
        return self._refine(problem)[0]

    def price_and_greeks(self, problem: Problem) -> tuple[Price, Greeks]:
        price, figures, errors = self._refine(problem)
        contract, market = problem.contract, problem.market

        def values(bumped: Market) -> Floats:
            return np.array([self.solve(contract, bumped, count).figures[:1] for count in self.counts[:3]])

        return price, Greeks.of(
            delta=Slopes(figures[1:2] - 1, errors[1:2]),
            gamma=Slopes(figures[2:3], errors[2:3]),
            vega=Slopes(*self._limit(volatility_slope(values, market, 0.02 * market.volatility_today))),
            rho=Slopes(*self._limit(rate_slope(values, market, 5e-4))),
        )

    def _refine(self, problem: Problem) -> tuple[Price, Floats, Floats]:
        """Return the price, and the limits of `Solved.figures` with their errors."""
        contract, results = problem.contract, []
        for count in self.counts:
            solved = self.solve(contract, problem.market, count)
            results.append(solved.figures)
            if len(results) >= 3:
                best, errors = self._limit(np.array(results[-3:]))
                error = max(errors[0], 1e-9 * contract.premium)
                if error <= problem.tolerance * contract.premium / 100:
                    break
        value = max(
            float(best[0]), contract.opening_account * (1 - contract.surrender.share_kept(0.0, contract.maturity))
        )
        price = Price(
            value=value,
            net_liability=value - contract.opening_account,
            error_estimate=float(error),
            engine=self.name,
            method=f"{self.description} on about {count:,} dates, extrapolated",
            surrender_region=solved.region,
            maturity_benefit=float(best[3]),
        )
        return price, best, errors

    def _limit(self, results: Floats) -> tuple[Floats, Floats]:
        """Extrapolate from the results on three counts of dates, and estimate the error that is left."""
        before, best = results[1:] + np.diff(results, axis=0) / (2**self.order - 1)
        return best, np.maximum(2 * np.abs(best - before), np.abs(best - results[-1]) / 3)


def region_accounts(terms: Terms) -> Floats:
    """Those at which a region is drawn."""
    return np.append(0.0, max(terms.premium, terms.guarantee) * np.geomspace(0.05, 40, 1200))


def _reads_account(contract: Contract, market: Market) -> bool:
    accounts, vix = contract.premium * np.geomspace(1e-3, 1e3, 200), market.vix(market.factor_today)
    times = np.linspace(0, contract.maturity, 41)[:-1].tolist() if contract.fee.reads_account else ()
    return any(np.ptp(contract.fee.rider_rate(time, accounts, vix)) > 0 for time in times)

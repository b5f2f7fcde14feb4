"""The integral equation for the surrender boundary, of Bernard, MacKay and Muehlbeyer, as MacKay and Vachon extend it.

The value is that if held to maturity, plus the fees and charges saved while the account is above the boundary. On the
boundary that is the surrender value, which fixes the boundary on each date from its later course.
"""

import math

import numpy as np

from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import merge_dates
from riskplatform.surface import SurrenderRegion
from riskplatform.valuation.black_scholes import OneFactorEngine, Solved, Terms, region_accounts
from riskplatform.valuation.engine import Problem
from riskplatform.valuation.fourier import black_put


class Integral(OneFactorEngine):
    name = "integral"
    description = "Integral equation"
    order = 1.5
    counts = (100, 200, 400, 800, 1600, 3200)

    def objection(self, problem: Problem) -> str | None:
        if objection := super().objection(problem):
            return objection
        terms = _terms(problem.contract, problem.market, 400)
        if problem.contract.surrender.dates or (_saved(terms) <= 0).any():
            return "needs a boundary on every date, and so a fee that always outruns the fall in the charge"
        return None

    def solve(self, contract: Contract, market: Market, count: int) -> Solved:
        terms = _terms(contract, market, count)
        equation = _Equation(terms)
        for date in range(terms.times.size - 2, -1, -1):
            equation.find_boundary(date)

        premium, boundary, accounts = terms.premium, equation.boundary, region_accounts(terms)
        step = min(2e-3 * premium, abs(boundary[0] - premium) / 2 + 1e-6 * premium)
        low, value, high = (
            equation.value(0, premium + shift) if premium < boundary[0] else terms.paid[0] * (premium + shift)
            for shift in (-step, 0.0, step)
        )
        figures = value, (high - low) / (2 * step), (high - 2 * value + low) / step**2, equation.held(0, premium)
        inside = (accounts - boundary[:-1, None, None]).astype(np.float32)
        bases = np.array([contract.benefit_base(time) for time in terms.times[:-1]])
        return Solved(np.array(figures), SurrenderRegion(terms.times[:-1], np.zeros(1), accounts, inside, 0.0, bases))


class _Equation:
    def __init__(self, terms: Terms) -> None:
        self._terms, self._saved = terms, np.maximum(_saved(terms), 0.0)
        self._growth = terms.rate_accrued - terms.fee_accrued + terms.volatility**2 / 2 * terms.times
        self.boundary = np.full(terms.times.size, terms.guarantee)

    def held(self, date: int, account: float) -> float:
        terms = self._terms
        forward = account * math.exp(terms.fee_accrued[date] - terms.fee_accrued[-1])
        strike = terms.guarantee * math.exp(terms.rate_accrued[date] - terms.rate_accrued[-1])
        return forward + float(
            black_put(forward, strike, terms.volatility**2 * (terms.times[-1] - terms.times[date]))[0]
        )

    def value(self, date: int, account: float, opening: float = 0.0) -> float:
        """`opening` is the chance of being above the boundary an instant from now."""
        from scipy.special import ndtr

        terms, later = self._terms, slice(date + 1, None)
        distance = np.log(account / self.boundary[later]) + self._growth[later] - self._growth[date]
        above = ndtr(distance / (terms.volatility * np.sqrt(terms.times[later] - terms.times[date])))
        saved = self._saved[date:]
        premium = (saved @ above + saved[1:] @ above[:-1] + saved[0] * opening) / 2
        return self.held(date, account) + account * math.exp(terms.fee_accrued[date]) * float(premium)

    def find_boundary(self, date: int) -> None:
        from scipy.optimize import brentq

        def gap(log_account: float) -> float:
            account = math.exp(log_account)
            return self.value(date, account, opening=0.5) / account - float(self._terms.paid[date])

        terms, start = self._terms, math.log(self.boundary[date + 1])
        step = math.copysign(terms.volatility * math.sqrt(terms.times[date + 1] - terms.times[date]) / 2, gap(start))
        for _ in range(200):
            if gap(start + step) * step <= 0:
                self.boundary[date] = math.exp(brentq(gap, start, start + step, xtol=1e-9))
                return
            start += step
        raise FloatingPointError("the surrender boundary was lost")


def _terms(contract: Contract, market: Market, count: int) -> Terms:
    """On dates that crowd towards maturity, where the boundary moves as a root, and towards today."""
    graded = contract.maturity * np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2
    return Terms.on(merge_dates(contract.maturity, graded), contract, market)


def _saved(terms: Terms) -> Floats:
    """In each step, by surrendering at its start and not at its end, for each unit of the discounted index."""
    return -np.diff(terms.paid * np.exp(-terms.fee_accrued))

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
from riskplatform.valuation.closed_form.black import black_put
from riskplatform.valuation.engine import Problem
from riskplatform.valuation.one_factor.engine import DatedTerms, OneFactorEngine, OneFactorSolution

ACCOUNT_BUMP = 2e-3
"""Delta and gamma are differences over this share of the account, or over less where the boundary is near."""
MOST_BRACKET_STEPS = 200
"""The search for a date's boundary gives up after this many steps, each of half a standard deviation of one period."""


class IntegralEquation(OneFactorEngine):
    """Finds the surrender boundary date by date, backwards from maturity, and the value from that boundary."""

    name = "integral"
    description = "Integral equation"
    order = 1.5
    date_counts = (100, 200, 400, 800, 1600, 3200)

    def objection(self, problem: Problem) -> str | None:
        if objection := super().objection(problem):
            return objection
        terms = _graded_terms(problem.contract, problem.market, n_dates=400)
        if problem.contract.surrender.dates or (_fees_saved(terms) <= 0).any():
            return "needs a boundary on every date, and so a fee that always outruns the fall in the charge"
        return None

    def solve(self, contract: Contract, market: Market, n_dates: int) -> OneFactorSolution:
        terms = _graded_terms(contract, market, n_dates)
        equation = _BoundaryEquation(terms)
        for date in reversed(range(terms.times.size - 1)):
            equation.find_boundary(date)
        boundary = equation.boundary

        account = terms.account
        bump = min(ACCOUNT_BUMP * account, abs(boundary[0] - account) / 2 + 1e-6 * account)
        bumped_accounts = (account - bump, account, account + bump)
        if account < boundary[0]:
            low, value, high = (equation.value(0, bumped) for bumped in bumped_accounts)
        else:
            low, value, high = (terms.surrender_share[0] * bumped for bumped in bumped_accounts)
        delta = (high - low) / (2 * bump)
        gamma = (high - 2 * value + low) / bump**2

        accounts = terms.region_accounts()
        region = SurrenderRegion(
            times=terms.times[:-1],
            factors=np.zeros(1),
            accounts=accounts,
            inside=(accounts - boundary[:-1, None, None]).astype(np.float32),
            factor_today=0.0,
            bases=np.array([contract.benefit_base(time) for time in terms.times[:-1]]),
        )
        return OneFactorSolution(np.array([value, delta, gamma, equation.value_if_held(0, account)]), region)


class _BoundaryEquation:
    """The value on any date, given the boundary on the later ones. A `date` is an index into the terms' times."""

    def __init__(self, terms: DatedTerms) -> None:
        self._terms = terms
        self._fees_saved = np.maximum(_fees_saved(terms), 0.0)
        # This is the drift of the log account, accrued from today, with the index as the numeraire.
        self._log_growth = terms.rate_accrued - terms.fee_accrued + terms.volatility**2 / 2 * terms.times
        self.boundary = np.full(terms.times.size, terms.guarantee)

    def value_if_held(self, date: int, account: float) -> float:
        terms = self._terms
        forward = account * math.exp(terms.fee_accrued[date] - terms.fee_accrued[-1])
        strike = terms.guarantee * math.exp(terms.rate_accrued[date] - terms.rate_accrued[-1])
        variance = terms.volatility**2 * (terms.times[-1] - terms.times[date])
        return forward + float(black_put(forward, strike, variance)[0])

    def value(self, date: int, account: float, above_at_once: float = 0.0) -> float:
        """Return the value if held, plus the savings from surrender, which are integrated by the trapezoidal rule.

        `above_at_once` is the probability of being above the boundary an instant from now.
        """
        from scipy.special import ndtr

        terms = self._terms
        later = slice(date + 1, None)
        distance = np.log(account / self.boundary[later]) + self._log_growth[later] - self._log_growth[date]
        above = ndtr(distance / (terms.volatility * np.sqrt(terms.times[later] - terms.times[date])))
        saved = self._fees_saved[date:]
        savings = (saved @ above + saved[1:] @ above[:-1] + saved[0] * above_at_once) / 2
        return self.value_if_held(date, account) + account * math.exp(terms.fee_accrued[date]) * float(savings)

    def find_boundary(self, date: int) -> None:
        """Set the boundary on this date, by stepping from the next date's until the root is bracketed."""
        from scipy.optimize import brentq

        terms = self._terms

        def gain_from_staying(log_account: float) -> float:
            account = math.exp(log_account)
            return self.value(date, account, above_at_once=0.5) / account - float(terms.surrender_share[date])

        start = math.log(self.boundary[date + 1])
        period_sd = terms.volatility * math.sqrt(terms.times[date + 1] - terms.times[date])
        step = math.copysign(period_sd / 2, gain_from_staying(start))
        for _ in range(MOST_BRACKET_STEPS):
            if gain_from_staying(start + step) * step <= 0:
                self.boundary[date] = math.exp(brentq(gain_from_staying, start, start + step, xtol=1e-9))
                return
            start += step
        raise FloatingPointError("the surrender boundary was lost")


def _graded_terms(contract: Contract, market: Market, n_dates: int) -> DatedTerms:
    """Return the terms on dates that crowd towards today, and towards maturity, where the boundary moves as a root."""
    graded = contract.maturity * np.sin(np.linspace(0, np.pi / 2, n_dates + 1)) ** 2
    return DatedTerms.on(merge_dates(contract.maturity, graded), contract, market)


def _fees_saved(terms: DatedTerms) -> Floats:
    """Return what is saved by surrendering at each step's start and not at its end, per unit of discounted index."""
    return -np.diff(terms.surrender_share * np.exp(-terms.fee_accrued))

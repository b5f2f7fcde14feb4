"""Longstaff and Schwartz's regression, for when to surrender."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Static
from riskplatform.contracts import Contract
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Flags, Floats, Singles
from riskplatform.numerics.timeline import Timeline
from riskplatform.projection import Accounts, Cohort, DateEvents, agenda

KNOT_QUANTILES = np.array([0.0, 0.04, 0.12, 0.25, 0.42, 0.6, 0.8])
"""The fitted function may bend at these quantiles of the accounts that could surrender."""
LOW_KNOT_QUANTILES = (0, 0.15)
"""It may also bend at these quantiles of all the accounts, so that it fits the paths that are far from surrender."""
FEWEST_CANDIDATES = 200
"""With fewer paths on which surrender could pay, the knots are spread over all paths."""
HEDGE_BUMP = 0.02
"""The delta hedge's slope is a difference over this move in the log account, each way."""
RANDOM_RATES_MARGIN = 0.7
"""The guarantee's worth is judged at expected rates. If they are random, any account over this share may leave."""


class _PathsOnDate(NamedTuple):
    """The fitting paths on one date, for a policy that nobody surrenders. Single precision halves their memory."""

    time: float
    account: Singles
    factor: Singles
    rate_deviation: Singles
    discount: Singles
    discounted_index: Singles
    income: Singles
    """All fees less claims in the step up to this date, discounted, for one policy at the step's start."""
    in_force: Singles
    """The weight of that policy that is left in force."""


class _Basis(NamedTuple):
    """The functions of one date's regression: a linear spline in the account, and terms in the market's state."""

    knots: Floats
    """The log accounts at which the spline bends."""
    means: Floats
    sds: Floats
    """The means and standard deviations of the factor and of the rate's deviation, which standardise them."""

    def at(self, log_account: Floats, market_state: Floats) -> Floats:
        """Return the functions' values, shaped (function, path).

        The spline is in the account itself, so that it is linear far out, as the value is.
        """
        middle = self.knots[self.knots.size // 2]
        account = np.exp(log_account - middle)
        spline = np.maximum(account - np.exp(self.knots - middle)[:, None], 0.0)
        rows = [np.ones((1, log_account.size)), spline]
        for variable, mean, sd in zip(market_state, self.means, self.sds, strict=True):
            if sd > 1e-10:
                standardised = np.clip((variable - mean) / sd, -4, 4)
                rows += [standardised[None], standardised * spline[::2], standardised[None] ** 2 / (1 + account)]
        return np.concatenate(rows)


class FittedExits:
    """An exit rule that surrenders where a regression says that staying is worth less. It is fitted on `states`.

    The regression is of what staying is worth over the account. Each path's later cash flows are taken net of a delta
    hedge on the later fits. That leaves their mean alone and removes most of their noise, which the flat approach of
    the value to the surrender value would otherwise magnify.
    """

    def __init__(self, contract: Contract, market: Market, timeline: Timeline, states: Iterable[MarketState]) -> None:
        self._contract = contract
        self._market = market
        self._fits: dict[int, tuple[_Basis, Floats]] = {}
        """Each date's basis and coefficients."""
        self._fit(self._project(agenda(contract, timeline), states))

    def __call__(self, date: int, state: MarketState, accounts: Accounts) -> Floats:
        """Return 1 on the paths that surrender on this date, and 0 on the others."""
        basis, coefficients = self._fits[date]
        account = accounts.account_value
        if date == 0:  # today's fit has seen one account only
            account = np.full(account.size, self._contract.opening_account)
        staying = coefficients @ basis.at(self._log(account), np.array([state.factor, state.rate_deviation]))
        leaving_pays = -self._contract.surrender_charge(state.time, account) > staying
        return (leaving_pays & self._could_leave(state.time, account)).astype(float)

    def _fit(self, dates: list[_PathsOnDate]) -> None:
        """Go back through the dates, fitting each to the cash flows that the later dates' rules give."""
        contract = self._contract
        realised = np.zeros(dates[-1].account.size)  # the later payments less the account, discounted to today
        for date in reversed(range(len(dates) - 1)):
            now, later = dates[date], dates[date + 1]
            account = now.account.astype(float)
            discount = now.discount.astype(float)
            market_state = np.array([now.factor, now.rate_deviation], dtype=float)
            log_account = self._log(account)
            realised = later.in_force * realised - later.income

            if date + 1 in self._fits:  # the next date's fit, read here, gives the slope to hedge with
                later_basis, later_coefficients = self._fits[date + 1]
                up = later_basis.at(log_account + HEDGE_BUMP, market_state).T @ later_coefficients
                down = later_basis.at(log_account - HEDGE_BUMP, market_state).T @ later_coefficients
                excess_return = later.discounted_index / now.discounted_index.astype(float) - 1
                realised -= discount * (up - down) / (2 * HEDGE_BUMP) * excess_return

            could_leave = self._could_leave(now.time, account)
            candidates = log_account[could_leave] if could_leave.sum() >= FEWEST_CANDIDATES else log_account
            knots = np.union1d(np.quantile(log_account, LOW_KNOT_QUANTILES), np.quantile(candidates, KNOT_QUANTILES))
            basis = _Basis(knots, market_state.mean(axis=1), market_state.std(axis=1) + 1e-12)
            functions = basis.at(log_account, market_state)
            scale = account + contract.premium  # so that the largest accounts do not rule the least squares
            scaled = functions / scale
            coefficients = np.linalg.lstsq(scaled @ scaled.T, scaled @ (realised / discount / scale), rcond=1e-12)[0]
            self._fits[date] = (basis, coefficients)

            exit_value = -contract.surrender_charge(now.time, account)
            leaves = (exit_value > coefficients @ functions) & could_leave
            realised = np.where(leaves, discount * exit_value, realised)

    def _log(self, account: Floats) -> Floats:
        """Return the log of the account, kept finite where that is empty."""
        return np.log(account + 1e-9 * self._contract.premium)

    def _could_leave(self, time: float, account: Floats) -> Flags:
        """Flag the accounts at which surrender could pay. Nobody leaves for much less than the guarantee is worth."""
        contract = self._contract
        rates = self._market.rates
        term = contract.maturity
        zero = np.zeros(())
        claim = contract.maturity_claim(zero, contract.benefit_base(term) * contract.conversion(rates, zero), None)
        floor = float(claim * rates.bond(time, term, zero) * contract.life.in_force(time, term, term))
        floor -= contract.contributions * (term - time)
        return account > floor * (RANDOM_RATES_MARGIN if rates.stochastic else 1)

    def _project(self, schedule: list[DateEvents], states: Iterable[MarketState]) -> list[_PathsOnDate]:
        """Carry the accounts along the paths with no surrenders, starting each step with one policy in force."""
        dates = []
        before = None
        for events, state in zip(schedule, states, strict=True):
            if before is None:
                accounts = Accounts(self._contract, state.discount.size)
            cohort = Cohort(accounts, Static(), self._market)
            if before is not None:
                opening = accounts.account_value * before.discount
                accounts.advance(before, state)
                cohort.collect_fees(state)
                half_step_fee = self._contract.running_management * (state.time - before.time) / 2
                cohort.management_fees += half_step_fee * (opening + accounts.account_value * state.discount)
                cohort.act(state, events, None)
            market_rows = [state.factor, state.rate_deviation, state.discount, state.index[0] * state.discount]
            rows = [accounts.account_value, *market_rows, cohort.cash + cohort.management_fees, cohort.in_force]
            dates.append(_PathsOnDate(state.time, *np.array(rows, dtype=np.float32)))
            before = state
        return dates

"""Longstaff and Schwartz's regression, for when to surrender."""

from collections.abc import Iterable

import numpy as np

from riskplatform.behaviour import Static
from riskplatform.contracts import Contract
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Flags, Floats, Singles
from riskplatform.numerics.timeline import Timeline
from riskplatform.projection import Accounts, Cohort, DateEvents, agenda

KNOTS = np.array([0.0, 0.04, 0.12, 0.25, 0.42, 0.6, 0.8])
"""Where the fitted function may bend, as quantiles of the accounts that could surrender."""
FEWEST = 200
"""With fewer paths on which surrender could pay, the knots are spread over all paths."""


class FittedExits:
    """Fits what staying is worth over the account, by a linear spline in the account and in the market's state.

    Each path's later cash flows are taken net of a delta hedge on the later fits. That leaves their mean alone and
    removes most of their noise, which the flat approach of the value to the surrender value would otherwise magnify.
    """

    def __init__(self, contract: Contract, market: Market, timeline: Timeline, states: Iterable[MarketState]) -> None:
        self._contract, self._market = contract, market
        self._fits: dict[int, tuple[Floats, Floats, Floats]] = {}
        times, stored = self._project(agenda(contract, timeline), states)
        index, ahead = stored[-1][4], np.zeros(stored[-1].shape[1])
        for date in range(len(times) - 2, -1, -1):
            later_index, (income, in_force) = index, stored[date + 1][5:]
            account, factor, rate, discount, index = stored[date][:5].astype(float)
            ahead = in_force * ahead - income
            logs, others = np.log(account + 1e-9 * contract.premium), np.array([factor, rate])
            could, scales = self._could_leave(times[date], account), np.array([others.mean(1), others.std(1) + 1e-12])
            knots = np.quantile(logs, [0, 0.15])
            knots = np.union1d(knots, np.quantile(logs[could] if could.sum() >= FEWEST else logs, KNOTS))
            basis, excess_return = _basis(logs, others, knots, scales), later_index / index - 1
            # The fit of the next date, read here, gives the slope to hedge with.
            if later := self._fits.get(date + 1):
                bumped = (_basis(logs + shift, others, later[0], later[1]).T @ later[2] for shift in (0.02, -0.02))
                ahead -= discount * (next(bumped) - next(bumped)) / 0.04 * excess_return
            weights = basis / (account + contract.premium)
            normal = weights @ weights.T
            fit = np.linalg.lstsq(normal, weights @ (ahead / discount / (account + contract.premium)), rcond=1e-12)[0]
            self._fits[date] = knots, scales, fit
            exit_value = -contract.surrender_charge(times[date], account)
            ahead = np.where((exit_value > fit @ basis) & could, discount * exit_value, ahead)

    def __call__(self, date: int, state: MarketState, accounts: Accounts) -> Floats:
        (knots, scales, fit), account = self._fits[date], accounts.account_value
        if date == 0:  # today's fit has seen one account only
            account = np.full(account.size, self._contract.opening_account)
        logs = np.log(account + 1e-9 * self._contract.premium)
        staying = fit @ _basis(logs, np.array([state.factor, state.rate_deviation]), knots, scales)
        gains = -self._contract.surrender_charge(state.time, account) > staying
        return (gains & self._could_leave(state.time, account)).astype(float)

    def _could_leave(self, time: float, account: Floats) -> Flags:
        """Nobody leaves for much less than the guarantee alone is worth."""
        contract, rates = self._contract, self._market.rates
        term, zero = contract.maturity, np.zeros(())
        claim = contract.maturity_claim(zero, contract.benefit_base(term) * contract.conversion(rates, zero), None)
        floor = float(claim * rates.bond(time, term, zero) * contract.life.in_force(time, term, term))
        floor -= contract.contributions * (term - time)
        return account > floor * (0.7 if rates.stochastic else 1)

    def _project(
        self, dates_events: list[DateEvents], states: Iterable[MarketState]
    ) -> tuple[list[float], list[Singles]]:
        """On each date: the account, factor, rate deviation, discount and discounted index. Then, for one policy at
        the start of the step, all fees less claims, and the weight that is left in force."""
        times, stored, before, accounts = [], [], None, None
        for due, state in zip(dates_events, states, strict=True):
            accounts = accounts or Accounts(self._contract, state.discount.size)
            cohort = Cohort(accounts, Static(), self._market)
            if before:
                opening = accounts.account_value * before.discount
                accounts.advance(before, state)
                cohort.collect_fees(state)
                managed = self._contract.running_management * (state.time - before.time) / 2
                cohort.management_fees += managed * (opening + accounts.account_value * state.discount)
                cohort.act(state, due, None)
            rows = (
                accounts.account_value,
                state.factor,
                state.rate_deviation,
                state.discount,
                state.index[0] * state.discount,
            )
            stored.append(np.array([*rows, cohort.cash + cohort.management_fees, cohort.in_force], dtype=np.float32))
            times.append(state.time)
            before = state
        return times, stored


def _basis(logs: Floats, others: Floats, knots: Floats, scales: Floats) -> Floats:
    """(function, path). The spline is in the account itself, so that it is linear far out, as the value is."""
    account = np.exp(logs - knots[knots.size // 2])
    spline = np.maximum(account - np.exp(knots - knots[knots.size // 2])[:, None], 0.0)
    rows = [np.ones((1, logs.size)), spline]
    for other, mean, sd in zip(others, *scales, strict=True):
        if sd > 1e-10:
            standard = np.clip((other - mean) / sd, -4, 4)
            rows += [standard[None], standard * spline[::2], standard[None] ** 2 / (1 + account)]
    return np.concatenate(rows)

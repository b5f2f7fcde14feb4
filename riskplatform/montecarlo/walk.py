"""One behaviour carried along market paths, with no hedge."""

from collections.abc import Callable

import numpy as np

from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.projection import Accounts, Cohort, agenda
from riskplatform.surface import Slice, Surface
from riskplatform.valuation import Problem

ExitRule = Callable[[int, MarketState, Accounts], Floats]
"""The share who leave, from the date's number, the market and the accounts."""

N_CONTROLS = 8
ROUNDING = 1e-10
"""Trading gains under this share of the account come from an index with no volatility, and explain nothing."""


class Walk:
    """Policyholders decide by their behaviour, reading its `surface` if there is one, or else leave by `exits`."""

    def __init__(
        self,
        problem: Problem,
        opening: MarketState,
        surface: Surface | None = None,
        exits: ExitRule | None = None,
    ) -> None:
        assert problem.timeline is not None
        self._contract, self._surface, self._exits = problem.contract, surface, exits
        self._agenda, accounts = (
            agenda(problem.contract, problem.timeline),
            Accounts(problem.contract, opening.vix.size),
        )
        self.cohort, self.state = Cohort(accounts, problem.behaviour, problem.market), opening
        self.managed = np.zeros(opening.discount.size)
        """The continuous management fees so far, discounted."""
        self._gains = np.zeros((N_CONTROLS, opening.discount.size))

    def decide(self, date: int) -> None:
        """Take the decisions of the current state, which is on this date of the timeline."""
        cohort, state, due = self.cohort, self.state, self._agenda[date]
        own = Slice(self._surface, date, state.factor, state.rate_deviation) if self._surface else None
        cohort.act(state, due._replace(elapsed=None) if self._exits else due, own)
        if self._exits and due.elapsed is not None:
            charge = self._contract.surrender_charge(state.time, cohort.accounts.account_value)
            cohort.surrender(state, self._exits(date, state, cohort.accounts), charge)

    def advance(self, state: MarketState) -> None:
        cohort, accounts, before = self.cohort, self.cohort.accounts, self.state
        opening = cohort.in_force * accounts.account_value * before.discount
        self._hold(opening, state.invested * state.discount / (before.invested * before.discount) - 1)
        accounts.advance(before, state)
        cohort.collect_fees(state)
        if management := self._contract.running_management:
            closing = cohort.in_force * accounts.account_value * state.discount
            self.managed += management * (state.time - before.time) * (opening + closing) / 2
        self.state = state

    def steadied(self, amounts: Floats) -> Floats:
        """`amounts` by path, less the part that trading the index explains. On risk-neutral paths that has no mean."""
        gains = self._gains - self._gains.mean(axis=1, keepdims=True)
        if np.abs(gains).max() < ROUNDING * self._contract.opening_account:
            return amounts
        loadings = np.linalg.lstsq(gains @ gains.T, gains @ (amounts - amounts.mean()), rcond=1e-12)[0]
        steady: Floats = amounts - loadings @ self._gains
        return steady

    def _hold(self, invested: Floats, excess_return: Floats) -> None:
        """A few simple holdings, by moneyness and time, that between them come near any liability's delta."""
        contract, accounts, time = self._contract, self.cohort.accounts, self.state.time
        base = accounts.benefit_base if contract.withdrawal_terms else contract.benefit_base(contract.maturity)
        moneyness, gain = base / (base + accounts.account_value + 1e-12 * contract.premium), invested * excess_return
        for power in range(N_CONTROLS // 2):
            self._gains[2 * power] += gain
            self._gains[2 * power + 1] += gain * time
            gain = gain * moneyness

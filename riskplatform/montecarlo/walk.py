"""One behaviour carried along market paths, with no hedge."""

from collections.abc import Callable

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import Timeline, among, nearest
from riskplatform.projection import Accounts, Cohort
from riskplatform.surface import Slice, Surface

ExitRule = Callable[[int, MarketState, Floats], Floats]
"""The share who leave, from the date's number, the market and the accounts."""

N_CONTROLS = 8


class Walk:
    """Policyholders decide by their behaviour, reading its `surface` if there is one, or else leave by `exits`."""

    def __init__(
        self,
        contract: Contract,
        behaviour: Behaviour,
        timeline: Timeline,
        opening: MarketState,
        surface: Surface | None = None,
        exits: ExitRule | None = None,
    ) -> None:
        self._contract, self._timeline, self._surface, self._exits = contract, timeline, surface, exits
        self._decides = among(timeline.times, timeline.decisions)
        self._withdrawals = {nearest(timeline.times, d.time): d for d in contract.withdrawal_dates(timeline.stops)}
        self.cohort, self.state = Cohort(Accounts(contract, opening.discount.size), behaviour), opening
        self.managed = np.zeros(opening.discount.size)
        """The management fees so far, discounted."""
        self._gains = np.zeros((N_CONTROLS, opening.discount.size))

    def decide(self, date: int) -> None:
        """Take the decisions of the current state, which is on this date of the timeline."""
        cohort, state, withdrawal = self.cohort, self.state, self._withdrawals.get(date)
        own = Slice(self._surface, date, state.factor, state.rate_deviation) if self._surface else None
        if date == self._decides.size - 1:
            cohort.mature(state, withdrawal)
        elif withdrawal:
            cohort.withdraw(state, withdrawal, own)
        if self._decides[date] and self._exits:
            balance = cohort.accounts.balance
            cohort.surrender(
                state, self._exits(date, state, balance), self._contract.surrender_charge(state.time, balance)
            )
        elif self._decides[date]:
            cohort.decide(state, self._timeline.since_decision(state.time), own)

    def advance(self, state: MarketState) -> None:
        cohort, accounts, before = self.cohort, self.cohort.accounts, self.state
        opening = cohort.in_force * accounts.balance * before.discount
        self._hold(opening, state.index[0] * state.discount / (before.index[0] * before.discount) - 1)
        accounts.advance(before, state)
        cohort.collect_fees(state)
        if management := self._contract.fee.management:
            closing = cohort.in_force * accounts.balance * state.discount
            self.managed += management * (state.time - before.time) * (opening + closing) / 2
        self.state = state

    def steadied(self, amounts: Floats) -> Floats:
        """`amounts` by path, less the part that trading the index explains. On risk-neutral paths that has no mean."""
        gains = self._gains - self._gains.mean(axis=1, keepdims=True)
        loadings = np.linalg.lstsq(gains @ gains.T, gains @ amounts, rcond=1e-12)[0]
        steady: Floats = amounts - loadings @ self._gains
        return steady

    def _hold(self, invested: Floats, excess_return: Floats) -> None:
        """A few simple holdings, by moneyness and time, that between them come near any liability's delta."""
        contract, accounts, time = self._contract, self.cohort.accounts, self.state.time
        base = accounts.benefit_base if contract.withdrawal_terms else contract.benefit_base(contract.maturity)
        moneyness, gain = base / (base + accounts.balance + 1e-12 * contract.premium), invested * excess_return
        for power in range(N_CONTROLS // 2):
            self._gains[2 * power] += gain
            self._gains[2 * power + 1] += gain * time
            gain = gain * moneyness

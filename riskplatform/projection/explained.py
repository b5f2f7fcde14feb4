"""A single contract's side of the attribution: why its liability changed on each step.

Time is the step on which nothing moves. Behaviour is what policyholders did, against what they were assumed to do. On
the step into maturity, and the last three into a ratchet or a renewal, slopes say little about a kinked payoff. The
moves in the index and the fund are then valued in full, on the closing date.
"""

import numpy as np

from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.projection.accounts import Accounts
from riskplatform.projection.cohort import Cohort
from riskplatform.projection.contract import ContractProjection, PolicyLiability, RuleSurfaces
from riskplatform.projection.moves import Reader, excess_growth, market_moves
from riskplatform.projection.stream import LEVEL, Part, weighted
from riskplatform.surface import Slice

STEPS_NEAR_A_KINK = 3


class ExplainedContractProjection(ContractProjection):
    """It also sets each unit's `move`, and each stream's `surprise` and `opening_liability`."""

    def step(self, state: MarketState) -> None:
        if self.has_matured:  # the last moves may stand, because no units are left for them to act on
            self._stand_still()
            for stream in self.streams.values():
                stream.surprise = np.zeros(stream.units.size)
            return
        if self.date < 0:
            self._arrive(state)
        else:
            self._arrive_and_explain(state)
        expected = {unit: self._before_decisions(unit, unit.accounts, state) for unit in self._units.values()}
        for stream in self.streams.values():
            stream.surprise = stream.units * expected[stream.unit] - stream.cash
            if self.date == 0:
                stream.opening_liability = stream.units * expected[stream.unit]
        self._decide()
        for stream in self.streams.values():
            stream.surprise += stream.cash - state.discount * stream.liability()

    def _arrive_and_explain(self, end: MarketState) -> None:
        start = self.state
        still = start.held_until(end)
        index = excess_growth(start.index[0], end.index[0], start, end)
        fund = index if start.fund is None else excess_growth(start.invested, end.invested, start, end)
        for unit in self._units.values():
            (unit.move,) = market_moves(self._reader(unit), start, end, index, fund)
        unmoved_accounts = {accounts: accounts.copy() for accounts in self._accounts.values()}
        for accounts in unmoved_accounts.values():
            accounts.advance(start, still)
        self._arrive(end)

        coming = self.solved.agenda[self.date : self.date + STEPS_NEAR_A_KINK]
        matures = coming[0].matures
        near_a_kink = matures or any(due.event and due.event.steps for due in coming)
        rise = start.index[0] * start.discount * (index - 1)
        for unit in self._units.values():
            accounts, parts = unmoved_accounts[unit.accounts], unit.move.parts
            unmoved = self._after_step(unit, accounts, 1.0, still)
            parts[Part.TIME] += unmoved
            if near_a_kink:
                after_index = self._after_step(unit, accounts, index, still)
                after_fund = self._after_step(unit, accounts, fund, still)
                parts[Part.GAMMA] = after_index - unmoved - unit.move.deltas[0] * rise
                parts[Part.BASIS] = after_fund - after_index
            if matures:  # only an annuity's price still moves with the market
                after_rates = self._after_step(unit, accounts, fund, still.replace(rate_deviation=end.rate_deviation))
                parts[Part.VEGA] = 0
                parts[Part.RHO] = after_rates - after_fund

    def _reader(self, unit: PolicyLiability) -> Reader:
        def read(multiple: Floats | None, state: MarketState) -> Floats:
            def under_one_rule(surfaces: RuleSurfaces) -> Floats:
                return unit.accounts.exposure_after(self._placed(surfaces, state), multiple)

            return (unit.read(0) if multiple is None else weighted(unit.assumed, under_one_rule))[None]

        return read

    def _placed(self, surfaces: RuleSurfaces, state: MarketState) -> Slice:
        surface = surfaces.slices[None]
        return surface if state is self.state else surface.at(state.factor, state.rate_deviation)

    def _after_step(
        self, unit: PolicyLiability, unmoved: Accounts, multiple: Floats | float, state: MarketState
    ) -> Floats:
        """Return the liability less the step's fees, had the account ended at this multiple of the `unmoved` one."""
        return self._before_decisions(unit, unmoved, state, multiple) - unmoved.fees * multiple

    def _before_decisions(
        self, unit: PolicyLiability, accounts: Accounts, state: MarketState, multiple: Floats | float = 1.0
    ) -> Floats:
        """Return one policy's discounted liability on the current date, if it is about to do what is assumed."""

        def under_one_rule(surfaces: RuleSurfaces) -> Floats:
            surface = self._placed(surfaces, state)
            cohort = Cohort(accounts.copy(multiple), surfaces.rule, self.solved.market)
            cohort.act(state, self.solved.agenda[self.date], surface)
            return np.asarray(state.discount * cohort.in_force * cohort.accounts.exposure(surface)[LEVEL] - cohort.cash)

        return weighted(unit.assumed, under_one_rule)

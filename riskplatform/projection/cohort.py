"""The policies that follow one behaviour, on a chunk of paths."""

from enum import IntEnum
from functools import cache

import numpy as np

from riskplatform.behaviour import Behaviour, Situation, WithdrawalSituation
from riskplatform.behaviour.situation import Prospects
from riskplatform.contracts import Event, WithdrawalDate, rules
from riskplatform.contracts.events import Amounts
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.numerics.streams import ByPath
from riskplatform.projection import kernels
from riskplatform.projection.accounts import Accounts
from riskplatform.projection.agenda import DateEvents
from riskplatform.projection.kernels import EQUAL_WEIGHTS
from riskplatform.projection.stream import Servicing
from riskplatform.surface import Slice


class Flow(IntEnum):
    """What is summed over the paths on each date, for each policy sold. Amounts are discounted to today."""

    SURRENDERED = 0
    EMPTIED = 1
    FEES = 2
    CHARGES = 3
    """Surrender charges and withdrawal penalties."""
    CLAIMS = 4


class Total(IntEnum):
    """What is summed over the dates on each path. A time is summed over policies, so divide it by their share."""

    SURRENDERED = 0
    SURRENDER_TIME = 1
    EMPTIED = 2
    EMPTY_TIME = 3
    CLAIMS = 4


class Cohort(ByPath):
    """The policies that follow one behaviour, and the insurer's cash from them.

    Each path carries an in-force weight, which deaths and surrenders scale and never draw. It counts policies of
    today's size, so a step in the base scales it too. It opens at `share`.
    """

    def __init__(self, accounts: Accounts, behaviour: Behaviour, market: Market, share: float = 1.0) -> None:
        n_paths = accounts.account_value.size
        self.accounts = accounts
        self.behaviour = behaviour
        self._contract = accounts.contract.with_deaths(behaviour.deaths)
        self._dying = {event.time: event.dying for event in self._contract.events()} if behaviour.deaths else None
        """The share that dies at each event, if that is not the table's."""
        self._market = market
        self.in_force = np.full(n_paths, share)
        self.size = np.ones(n_paths) if accounts.contract.stepped_by else None
        """Each policy's size as a multiple of today's, if the base can step."""
        self.cash = np.zeros(n_paths)
        """The fees and charges less the guarantee payments so far, discounted to today."""
        self.management_fees = np.zeros(n_paths)
        """The management fees that have been taken on dates so far, discounted to today."""
        self.servicing = None if accounts.retained_fees is None else np.zeros((len(Servicing), n_paths))
        """The sums so far, if the accounts count the retained fees."""
        self.totals = np.full((len(Total), n_paths), 0.0)
        """It is written now, because `kernels.surrender` is very slow on memory that has never been touched."""
        self.flows = [0.0] * len(Flow)
        """The flows of the current date."""
        self._funded = np.ones(n_paths, dtype=bool)

    @property
    def policies_in_force(self) -> Floats:
        """The share of today's policies that are still in force, whatever their size."""
        return self.in_force if self.size is None else self.in_force / np.maximum(self.size, 1e-300)

    def accrue(self, per_policy: Floats, total: Floats, weight: Floats | None = None) -> float:
        """Add to `total` what the policies in force earn, if each earns `per_policy`, and return its weighted sum."""
        return kernels.add_product(self.in_force, per_policy, EQUAL_WEIGHTS if weight is None else weight, total)

    def open_step(self, state: MarketState, years: float) -> None:
        """Add a step of so many years, which starts from this state, to any `servicing`."""
        if self.servicing is None:
            return
        discounted_years = years * state.discount
        account_years = discounted_years * self.in_force * self.accounts.account_value
        self.servicing[Servicing.ACCOUNT_YEARS] += account_years
        self.servicing[Servicing.REVENUE_SHARING] += self._contract.fee.revenue_sharing * account_years
        self.servicing[Servicing.POLICY_YEARS] += discounted_years * self.policies_in_force

    def collect_fees(self, state: MarketState) -> None:
        """Open a new date, with the running fees of the step that led to it."""
        self.flows = [0.0] * len(Flow)
        self.flows[Flow.FEES] = self.accrue(self.accounts.fees, self.cash, state.weight)
        if self.accounts.retained_fees is not None:
            self._retain(self.accounts.retained_fees)

    def _retain(self, fees: Floats) -> None:
        if self.servicing is not None:
            self.servicing[Servicing.RETAINED_FEES] += self.in_force * fees

    def act(self, state: MarketState, due: DateEvents, own: Slice | None) -> None:
        """Settle any event. Then let policyholders withdraw and surrender, or pay them out.

        `own` is the surface of their behaviour, if they read it.
        """
        if due.event:
            self._settle(state, due.event)
        if due.matures:
            self._mature(state, due.withdrawal)
            return
        if due.withdrawal:
            self._withdraw(state, due.withdrawal, own)
        if due.elapsed is not None:
            self._surrender(state, due.elapsed, own)

    def _settle(self, state: MarketState, event: Event) -> None:
        _, death_claims, change = self.accounts.settle(event, state.vix)
        dying = event.dying if self._dying is None else self._dying.get(event.time, 0.0)
        if death_claims is not None:
            self._pay_claims(state, dying * death_claims)
        self.in_force *= 1 - dying
        if change and event.fees:
            self.flows[Flow.FEES] += self.accrue(change.fees * state.discount, self.cash, state.weight)
            self.accrue(change.management_fees * state.discount, self.management_fees)
            if (fee := self._contract.fee).retained:
                self._retain(change.management_fees * state.discount * fee.retained / fee.management)
        if change and event.renews:
            self._pay_claims(state, change.claims)
        if change and event.steps:
            self._resize(change.growth)

    def _resize(self, growth: Amounts) -> None:
        assert self.size is not None
        self.in_force *= growth
        self.size *= growth

    def _withdraw(self, state: MarketState, date: WithdrawalDate, own: Slice | None) -> None:
        behaviour = self.behaviour
        accounts = self.accounts
        contract = self._contract

        @cache
        def prospects() -> Prospects:
            assert own is not None
            return accounts.prospects(own, date)

        def amount() -> Floats:
            known = contract, self._market, state.time, accounts.account_value, accounts.benefit_base, state.vix
            own_date = rules.withdrawal_date(contract, date, accounts.states)
            age = contract.covered_age + state.time
            return behaviour.withdrawing(
                WithdrawalSituation(*known, own_date, behaviour.lookup(prospects), states=accounts.states, age=age)
            )

        change = accounts.withdraw(date, amount)
        if date.terms.penalty or accounts.states:
            self.flows[Flow.CHARGES] += self.accrue(change.charges * state.discount, self.cash, state.weight)
        self._pay_claims(state, change.claims)
        self._note_emptied(state, (accounts.account_value == 0) | (change.growth == 0))
        if date.pro_rata:
            self._resize(change.growth)

    def _surrender(self, state: MarketState, elapsed: float, own: Slice | None) -> None:
        behaviour = self.behaviour
        accounts = self.accounts
        if behaviour.stays or not self._contract.surrender.allowed:
            return

        def excess() -> Floats:
            assert own is not None
            return accounts.excess(own)

        known = self._contract, self._market, state.time, accounts.account_value, accounts.benefit_base, state.vix
        situation = Situation(*known, elapsed, behaviour.lookup(excess), states=accounts.states)
        self.surrender(state, behaviour.leaving(situation), situation.surrender_charge)
        if 0 < (withdrawn := behaviour.share_withdrawn(situation)) < 1:
            self._count_as_withdrawn(state, withdrawn)

    def _count_as_withdrawn(self, state: MarketState, share: float) -> None:
        """Take a share of what has just left as partial withdrawals: the policies are smaller, and not fewer."""
        self.size = (np.ones(self.in_force.size) if self.size is None else self.size) * (1 - share)
        restored = self.policies_in_force * share
        self.totals[Total.SURRENDERED] -= restored
        self.totals[Total.SURRENDER_TIME] -= restored * state.time
        self.flows[Flow.SURRENDERED] -= float((restored * (1 if state.weight is None else state.weight)).sum())

    def surrender(self, state: MarketState, share: Floats, charge: Floats) -> None:
        """Let `share` of the policies in force leave, each paying `charge`."""
        if share.shape != self.in_force.shape:
            share = np.full(self.in_force.shape, share)
        weight = EQUAL_WEIGHTS if state.weight is None else state.weight
        size = EQUAL_WEIGHTS if self.size is None else self.size
        exits = kernels.Exits(share, charge, state.discount, weight, size, state.time)
        self.flows[Flow.SURRENDERED], charges = kernels.surrender(exits, self.in_force, self.cash, self.totals[:2])
        self.flows[Flow.CHARGES] += charges

    def maturity_claim(self, state: MarketState, last: WithdrawalDate | None) -> Floats:
        """Return what the insurer adds to each account at maturity, whose withdrawal date is `last`."""
        accounts = self.accounts
        last = last and rules.withdrawal_date(self._contract, last, accounts.states)
        conversion = self._contract.conversion(self._market.rates, state.rate_deviation)
        return self._contract.maturity_claim(accounts.account_value, accounts.benefit_base * conversion, last)

    def _mature(self, state: MarketState, last: WithdrawalDate | None) -> None:
        claim = self.maturity_claim(state, last)
        self._pay_claims(state, claim)
        if last:
            self._note_emptied(state, claim > 0)
        self.in_force[:] = 0

    def _pay_claims(self, state: MarketState, claims: Amounts) -> None:
        paid = claims * state.discount
        self.flows[Flow.CLAIMS] += self.accrue(paid, self.totals[Total.CLAIMS], state.weight)
        self.accrue(-paid, self.cash)

    def _note_emptied(self, state: MarketState, empty: Flags) -> None:
        paths = np.flatnonzero(empty & self._funded)
        policies = self.policies_in_force[paths]
        self._funded[paths] = False
        self.totals[Total.EMPTIED, paths] = policies
        self.totals[Total.EMPTY_TIME, paths] = policies * state.time
        self.flows[Flow.EMPTIED] += float((policies * (1 if state.weight is None else state.weight[paths])).sum())

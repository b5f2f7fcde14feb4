"""One contract, as a batch for the monthly solver."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from riskplatform.contracts import Contract, WithdrawalDate, rules
from riskplatform.contracts.events import Amounts, Change
from riskplatform.contracts.states import NO_STATES, States
from riskplatform.inforce.policy_batch import Pick, PolicyBatch, RunningFees
from riskplatform.markets.monthly import MonthlyCurve
from riskplatform.markets.rates import Rates
from riskplatform.numerics.arrays import Floats, Integers

MONTH_ROUNDING = 1e-6
"""A date within this share of a month from a whole one falls on it."""


def falls_on_months(contract: Contract) -> bool:
    """Return whether a contract's fees, steps and withdrawals fall on whole months since issue, or at its end."""
    terms = contract.withdrawal_terms
    if terms and terms.continuous:
        return False
    dates = contract.withdrawal_dates(np.array([0.0, contract.maturity]))
    times = np.array([event.time for event in contract.events()] + [date.time for date in dates])
    months = 12 * (contract.duration + times[times < contract.maturity])
    return np.allclose(months, months.round(), rtol=0, atol=MONTH_ROUNDING)


class ContractBatch(PolicyBatch):
    """A single policy at its real size, whose every rule is asked of its own contract.

    Its dates must fall on whole months since issue, but its first month and its last may be short. With `from_issue`,
    behaviours are shown a block's clock, and otherwise the years from today.
    """

    def __init__(self, contract: Contract, from_issue: bool = False) -> None:
        self.in_force = contract
        """The contract with its times counted from today."""
        self._origin = -contract.duration if from_issue else 0.0
        self.contract = contract.seen_from(self._origin) if from_issue else contract
        self.has_balance = contract.has_balance

        self.first = math.floor(12 * contract.duration + MONTH_ROUNDING)
        self.last = max(self._month(contract.maturity), self.first + 1)
        self.starts = np.array([self.first])
        self.ends = np.array([self.last])
        self._years = (np.arange(self.first, self.last + 1) / 12 - contract.duration).clip(0, contract.maturity)
        self._years[[0, -1]] = 0, contract.maturity
        self._listed_years: list[float] = self._years.tolist()

        self.base = contract.base(0.0)
        self.sizes = np.ones(1)
        self.accounts = np.array([float(contract.opening_account)])
        self.balances = np.array([contract.opening_base if contract.has_balance else 0.0], dtype=float)
        self.roll_ups = np.array([contract.annual_roll_up])
        self.death_benefit_floor = np.zeros(1)
        self.has_death_claim = contract.pays_on_death
        self.states = {name: np.array([value]) for name, value in rules.opening_states(contract).items()}

        dates = contract.withdrawal_dates(np.array([0.0, contract.maturity]))
        self._last_date = dates.pop() if dates else None
        self.withdrawals = {self._month(date.time): date.seen_from(self._origin) for date in dates}
        self._events = {self._month(event.time): event for event in contract.events()}
        self.eventful = {*self.withdrawals, *(month for month, event in self._events.items() if event.settles)}
        self.steps = {month for month in self.eventful if month % 12 == 0}
        self.steps |= {month for month, event in self._events.items() if event.steps}

    def take(self, rows: Integers) -> Self:
        return self

    def _month(self, years_from_today: float) -> int:
        return math.ceil(12 * (self.in_force.duration + years_from_today) - MONTH_ROUNDING)

    def months_at(self, years_from_today: Floats) -> Floats:
        """Return some dates as months since issue, in which a short month counts as a whole one."""
        return np.asarray(self.first + np.interp(years_from_today, self._years, np.arange(self._years.size)))

    def years_from_today(self, month: float) -> float:
        """Return the date of a month since issue, or of a part of one."""
        whole = min(max(int(month) - self.first, 0), self.last - self.first - 1)
        start, end = self._listed_years[whole : whole + 2]
        return start + (month - self.first - whole) * (end - start)

    def time(self, month: float) -> float:
        return self.years_from_today(month) - self._origin

    def today(self, pick: Pick) -> float:
        return -self._origin

    @property
    def months_of_change(self) -> set[int]:
        return super().months_of_change | {round(12 * date) for date in self.in_force.fee.dates}

    @property
    def elapsed(self) -> Integers | Floats:
        return np.asarray(12 * self._years[:, None])

    @cached_property
    def dying(self) -> Floats:
        dying = np.zeros((self.last - self.first, 1))
        for month, event in self._events.items():
            dying[month - self.first - 1] = event.dying
        return dying

    @property
    def index_weights(self) -> Floats:
        return np.ones((1, 1))

    def running_fees(self, months: Floats) -> RunningFees:
        contract = self.in_force
        others = np.array([contract.running_management])
        if contract.fee.per_year:
            return RunningFees(np.zeros(1), others)
        unread = np.zeros(1)
        times = map(self.years_from_today, months.tolist())
        rider = [contract.running_rate(time, unread, unread).item() for time in times]
        return RunningFees(np.array(rider)[:, None], others)

    @property
    def pays_others(self) -> bool:
        return bool(self.in_force.fee.paid_to_others)

    @property
    def last_contract_amounts(self) -> Floats:
        return np.array([self._last_date.contract_amount if self._last_date else 0.0])

    def benefit_base(self, month: float, balance: Amounts) -> Floats:
        return np.asarray(balance if self.has_balance else self.in_force.benefit_base(self.years_from_today(month)))

    def as_one_contract(self, pick: Pick) -> Contract:
        return self.contract

    def death_claim(self, month: int, account: Floats, states: States = NO_STATES) -> Floats:
        return rules.death_claim(self.in_force, self.years_from_today(month), account, states)

    def settle(self, month: int, account: Floats, balance: Amounts, pick: Pick, states: States = NO_STATES) -> Change:
        event = self._events.get(month)
        if not (event and event.settles):
            return Change(account, balance, states=states)
        return rules.settle_date(self.in_force, event, account, balance, states, vix=np.zeros(()))

    def withdraw(self, date: WithdrawalDate, amount: Amounts, settled: Change, pick: Pick) -> Change:
        return rules.withdraw(self.contract, date, amount, settled)

    def maturity_claim(
        self,
        month: int,
        rows: Integers,
        account: Floats,
        balance: Amounts,
        conversions: Floats,
        states: States = NO_STATES,
    ) -> Floats:
        date = self._last_date and rules.withdrawal_date(self.in_force, self._last_date, states)
        account, base, *_ = np.broadcast_arrays(
            account, self.benefit_base(month, balance) * conversions, *states.values()
        )
        return np.broadcast_to(self.in_force.maturity_claim(account, base, date), account.shape)

    def conversions(self, curve: MonthlyCurve, rates: Rates, rows: Integers, deviations: Floats) -> Floats:
        on_curve = replace(rates, curve=curve.by_month(), theta=None)
        return np.broadcast_to(self.in_force.conversion(on_curve, deviations), deviations.shape)

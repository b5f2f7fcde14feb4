"""Policies of one rider, lined up by months since issue so that they share their anniversaries."""

from functools import cached_property

import numpy as np

from riskplatform.contracts import Contract, Event, WithdrawalDate
from riskplatform.contracts.events import TINY, Amounts, Change, annuity_ratio, settle
from riskplatform.inforce.portfolio import STANDARD_BASE, Portfolio
from riskplatform.inforce.riders import has_own_rules
from riskplatform.markets import BlackScholes
from riskplatform.markets.monthly import MonthlyCurve
from riskplatform.numerics.arrays import Floats, Integers

Pick = tuple[Integers | slice, ...] | tuple[Integers, None]
"""Indexes an array by policy, and gives it the shape that broadcasts against the caller's."""
EVERY: Pick = (slice(None),)

OLDEST_ANNUITANT = 125
"""No mortality table reaches this age, so an annuity's payments are followed no further."""


class Batch:
    """Applies one rider's rules to many policies at once, for the monthly solver and the block's projection.

    A month is counted from issue, and amounts are those of a standard policy. The rules are the contract's own. This
    class only hands them, as arrays, the rates and the lives in which the policies differ.
    """

    @staticmethod
    def of(portfolio: Portfolio) -> "Batch":
        """Return the batch for some rows that `Portfolio.batches` has put together."""
        return OwnRulesBatch(portfolio) if has_own_rules(portfolio.rider(0)) else Batch(portfolio)

    def __init__(self, portfolio: Portfolio) -> None:
        policies = portfolio.policies
        self.portfolio = portfolio
        self.policies = policies
        self.starts = policies.duration
        """The month that is today, for each policy."""
        self.ends = portfolio.ends
        self.first = int(self.starts.min())
        self.last = int(self.ends.max())
        self.contract = portfolio.contract(int(self.ends.argmax()), from_issue=True)
        """The longest policy, with its times counted from issue. It is what behaviours are shown."""
        self.has_balance = self.contract.has_balance

        self.base = STANDARD_BASE
        self.sizes = portfolio.sizes
        """The number of policies with that base that each row amounts to."""
        self.accounts = STANDARD_BASE * portfolio.accounts / policies.base
        self.balances = STANDARD_BASE * policies.balance / policies.base
        self.fund_fees = portfolio.mean_fund_fees
        self.death_benefit_floor = np.where(policies.death_benefit, STANDARD_BASE, 0.0)
        """The least that a death pays."""

        dates = self.contract.withdrawal_dates(np.array([0.0, self.last / 12]))
        self.withdrawals = {round(12 * date.time): date for date in dates[:-1]}
        """By month. They concern only the policies that go on: one that ends is paid its `maturity_claim`."""
        self._renews = self.contract.renewal_term is not None
        periods = {12, *(policies.term.tolist() if self._renews else ())}
        self.steps = {month for period in periods for month in range(period, self.last + 1, period)}
        """The months of anniversaries and renewals."""
        self._months_between_fees = 12 // portfolio.terms.fees_per_year
        self.eventful = self.steps | set(range(0, self.last + 1, self._months_between_fees))
        """The months with fees, steps or withdrawals."""

    def __len__(self) -> int:
        return len(self.portfolio)

    @cached_property
    def elapsed(self) -> Integers:
        """The months from today, held within each policy's remaining life, shaped (month − `first`, policy)."""
        months = np.arange(self.first, self.last + 1)[:, None]
        return np.asarray((months - self.starts).clip(0, self.ends - self.starts))

    @cached_property
    def dying(self) -> Floats:
        """The chance that one who is alive in a month dies before the next, shaped (month − `first`, policy)."""
        alive = self._alive(self.elapsed)
        return np.ascontiguousarray(1 - alive[1:] / np.maximum(alive[:-1], TINY))

    def volatilities(self, covariance: Floats) -> Floats:
        """Return the volatility of each policy's funds, as they are mixed today, from the indices' `covariance`."""
        weights = self.portfolio.shares @ self.portfolio.mixes
        variances = (weights @ covariance * weights).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(variances, 0.0)))

    def benefit_base(self, month: float, balance: Amounts) -> Floats:
        """Return the benefit base as a contract and a behaviour know it: a GMWB's balance, or else the base."""
        return np.asarray(balance if self.has_balance else self.contract.benefit_base(month / 12))

    def settle(self, month: int, account: Floats, balance: Amounts, pick: Pick) -> Change:
        """Take a month's fees from the picked policies, and step their bases."""
        event = Event(
            time=month / 12,
            dying=0.0,
            fees=month % self._months_between_fees == 0,
            anniversary=month % 12 == 0,
            renews=self._renews and month % self.policies.term[pick] == 0,
        )
        return settle(self._as_one_contract(pick).terms(event, account, vix=np.zeros(())), account, balance)

    def _as_one_contract(self, pick: Pick) -> Contract:
        """Return the batch's contract, with an array for each key in which the picked policies differ."""
        policies = self.policies
        fee = {"rate": policies.rider_fee[pick], "management": policies.management_fee[pick]}
        keys = {
            "age": policies.age[pick] - self.starts[pick] / 12,
            "ratchet": policies.ratchet[pick],
            "annual_roll_up": policies.roll_up[pick],
            "fee": self.contract.fee.model_copy(update=fee),
        }
        return self.contract.model_copy(update=keys)

    def withdraw(self, date: WithdrawalDate, amount: Amounts, settled: Change, pick: Pick) -> Change:
        """Take a withdrawal from the picked policies, after the same date has been `settled`."""
        return date.take(amount, settled.account, settled.balance, self.policies.bonus[pick])

    def maturity_claim(
        self, month: int, rows: Integers, account: Floats, balance: Amounts, conversions: Floats
    ) -> Floats:
        """Return the claims of the policies that end in this month, after its fees and steps.

        The policies in `rows` are the last axis of the other arguments, and of the result.
        """
        base = self.benefit_base(month, balance) * conversions
        if type(self.contract) is self.contract.built_in():
            dates = self.contract.withdrawal_dates(np.array([0.0, month / 12]))
            return self.contract.maturity_claim(account, base, dates[-1] if dates else None)
        account, base = np.broadcast_arrays(account, base)
        claims = [self._own_claim(row, account[..., at], base[..., at]) for at, row in enumerate(rows.tolist())]
        return np.stack(claims, axis=-1)

    def _own_claim(self, row: int, account: Floats, base: Floats) -> Floats:
        """A user's rider may read any of its keys, or hold an amount of money, so it is asked at its real size."""
        contract = self.portfolio.contract(row)
        size = self.policies.base[row] / self.base
        dates = contract.withdrawal_dates(np.array([0.0, contract.maturity]))
        claim = contract.maturity_claim(size * account, size * base, dates[-1] if dates else None)
        return np.broadcast_to(claim / size, account.shape)

    def conversions(self, curve: MonthlyCurve) -> Floats:
        """Return what a unit of each base is worth on its last date, which only for an income benefit is not 1."""
        rate = self.contract.guaranteed_annuity_rate
        if rate is None:
            return np.ones(len(self))
        months, alive = self._annuity_payments
        bonds = np.exp(curve.at(months[0]) - curve.at(months))
        return annuity_ratio(alive, bonds, rate)

    @cached_property
    def _annuity_payments(self) -> tuple[Integers, Floats]:
        """Each payment's month from today, and the chance of living to it. Both are shaped (payment, policy)."""
        years = np.arange(int(OLDEST_ANNUITANT - self.policies.age.min()) + 1)[:, None]
        months = self.ends - self.starts + 12 * years
        return months, self._alive(months)

    def _alive(self, months: Integers) -> Floats:
        """Return the chance of living for these months from today, whose last axis is the policies."""
        policies = self.policies
        return self.portfolio.lives.survival(policies.male, policies.age, self.starts / 12, months.T / 12).T


class OwnRulesBatch(Batch):
    """One policy whose class changes more than the claim at maturity.

    Every rule is asked of the policy's own contract. It may hold amounts of money, so it keeps its real size.
    """

    def __init__(self, portfolio: Portfolio) -> None:
        super().__init__(portfolio)
        self.in_force = portfolio.contract(0)
        """The contract with its times counted from today."""
        self.contract = self.in_force.seen_from(-self.in_force.duration)
        self.base = float(self.policies.base[0])
        self.sizes = self.policies.count
        self.accounts = portfolio.accounts
        self.balances = self.policies.balance
        self.death_benefit_floor = np.zeros(1)

        dates = self.in_force.withdrawal_dates(np.array([0.0, self.in_force.maturity]))
        self.withdrawals = {self._month(date.time): date.seen_from(-self.in_force.duration) for date in dates[:-1]}
        self._events = {self._month(event.time): event for event in self.in_force.events() if event.settles}
        self.eventful = {*self._events, *self.withdrawals}

    def _month(self, time: float) -> int:
        return self.first + round(12 * time)

    def _time(self, month: float) -> float:
        return (month - self.first) / 12

    def benefit_base(self, month: float, balance: Amounts) -> Floats:
        return np.asarray(balance if self.has_balance else self.in_force.benefit_base(self._time(month)))

    def death_claim(self, month: int, account: Floats) -> Floats:
        """Return what a death in this month pays, in place of a `death_benefit_floor`."""
        return self.in_force.death_claim(self._time(month), account)

    def settle(self, month: int, account: Floats, balance: Amounts, pick: Pick) -> Change:
        if month not in self._events:
            return Change(account, balance)
        return settle(self.in_force.terms(self._events[month], account, vix=np.zeros(())), account, balance)

    def withdraw(self, date: WithdrawalDate, amount: Amounts, settled: Change, pick: Pick) -> Change:
        return date.take(amount, settled.account, settled.balance)

    def conversions(self, curve: MonthlyCurve) -> Floats:
        rates = BlackScholes(volatility=0.0, curve=curve.by_month()).rates
        return np.array(self.in_force.conversion(rates, np.zeros(1)), ndmin=1)

"""Rows of a block that are solved or projected together."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from riskplatform.contracts import Contract, Event, WithdrawalDate, rules
from riskplatform.contracts.events import TINY, Amounts, Change, annuity_ratio
from riskplatform.contracts.mortality import DeathShock
from riskplatform.contracts.schedule import either_alive
from riskplatform.contracts.states import NO_STATES, States
from riskplatform.contracts.steps import periods
from riskplatform.inforce.contract_batch import ContractBatch
from riskplatform.inforce.policy_batch import Pick, PolicyBatch, RunningFees
from riskplatform.inforce.portfolio import STANDARD_BASE, Portfolio
from riskplatform.inforce.riders import has_own_rules
from riskplatform.markets.monthly import MonthlyCurve, convexity
from riskplatform.markets.rates import Rates
from riskplatform.numerics.arrays import Floats, Integers

OLDEST_ANNUITANT = 125
"""No mortality table reaches this age, so an annuity's payments are followed no further."""
BONDS_TOGETHER = 50_000
"""So many prices of an annuity's payments stay in the processor's cache."""


class Batch(PolicyBatch):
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
        self.ends = portfolio.ends
        self.first = int(self.starts.min())
        self.last = int(self.ends.max())
        self.contract = portfolio.contract(int(self.ends.argmax()), from_issue=True)
        """The longest policy, with its times counted from issue."""
        self.has_balance = self.contract.has_balance

        self.base = STANDARD_BASE
        self.sizes = portfolio.sizes
        self.accounts = STANDARD_BASE * portfolio.accounts / policies.base
        self.balances = STANDARD_BASE * policies.balance / policies.base
        self.roll_ups = policies.roll_up
        self.fund_fees = portfolio.mean_fund_fees
        self.has_death_claim = self.contract.death is not None
        self.death_benefit_floor = np.where(policies.death_benefit & (not self.has_death_claim), STANDARD_BASE, 0.0)

        dates = self.contract.withdrawal_dates(np.array([0.0, self.last / 12]))
        self.withdrawals = {round(12 * date.time): date for date in dates[:-1]}
        self._renews = self.contract.renewal_term is not None
        cycles = {12, *(policies.term.tolist() if self._renews else ())}
        self.steps = {month for period in cycles for month in range(period, self.last + 1, period)}
        self._months_between_fees = 12 // int(self.contract.fee.per_year or 1)
        self.eventful = self.steps | set(self.withdrawals) | set(range(0, self.last + 1, self._months_between_fees))

    @cached_property
    def states(self) -> Mapping[str, Floats]:  # type: ignore[override]
        """Today's states, as each row's own contract gives them, with the amounts restated for the standard size."""
        declared = rules.declared_states(self.contract)
        if not declared:
            return {}
        by_row = [rules.opening_states(self.portfolio.contract(row)) for row in range(len(self))]
        scales = self.base / self.policies.base
        return {
            state.name: np.array([states[state.name] for states in by_row]) * (scales if state.is_money else 1.0)
            for state in declared
        }

    def take(self, rows: Integers) -> "Batch":
        return self if rows.size == len(self) else Batch.of(self.portfolio.take(rows))

    def with_deaths(self, shock: DeathShock | None) -> "Batch":
        """Return the batch with its deaths under a shock, or with None as the table has them."""
        if shock == self.portfolio.lives.shock:
            return self
        if shock not in self._under_shocks:
            self._under_shocks[shock] = Batch.of(self.portfolio.with_deaths(shock))
        return self._under_shocks[shock]

    @cached_property
    def _under_shocks(self) -> "dict[DeathShock | None, Batch]":
        return {}

    @property
    def elapsed(self) -> Integers | Floats:
        return self._whole_months_elapsed

    @cached_property
    def _whole_months_elapsed(self) -> Integers:
        months = np.arange(self.first, self.last + 1)[:, None]
        return np.asarray((months - self.starts).clip(0, self.ends - self.starts))

    @cached_property
    def dying(self) -> Floats:
        alive = self._alive(self._whole_months_elapsed)
        return np.ascontiguousarray(1 - alive[1:] / np.maximum(alive[:-1], TINY))

    @cached_property
    def index_weights(self) -> Floats:
        return np.asarray(self.portfolio.shares @ self.portfolio.mixes)

    def running_fees(self, months: Floats) -> RunningFees:
        # This continuous rate takes as much as a twelfth of the funds' fee each month.
        return RunningFees(rider=np.zeros(1), others=-12 * np.log1p(-self.fund_fees / 12))

    @property
    def pays_others(self) -> bool:
        return bool(self.policies.management_fee.any() or self.fund_fees.any())

    @property
    def contract_amount(self) -> float:
        if not (terms := self.contract.withdrawal_terms):
            return 0.0
        return self.base * max(rate for _, _, rate in periods(terms.rate)) / float(terms.per_year)

    @property
    def last_contract_amounts(self) -> Floats:
        if not (terms := self.contract.withdrawal_terms):
            return np.zeros(len(self))
        return np.array([self.base * terms.accrued(terms.last_date(end), end) for end in (self.ends / 12).tolist()])

    def benefit_base(self, month: float, balance: Amounts) -> Floats:
        return np.asarray(balance if self.has_balance else self.contract.benefit_base(month / 12))

    def settle(self, month: int, account: Floats, balance: Amounts, pick: Pick, states: States = NO_STATES) -> Change:
        event = self.event(month, pick)
        return rules.settle_date(self.as_one_contract(pick), event, account, balance, states, vix=np.zeros(()))

    def event(self, month: int, pick: Pick) -> Event:
        """Return what falls due in a month for the picked policies."""
        return Event(
            time=month / 12,
            dying=0.0,
            fees=month % self._months_between_fees == 0,
            anniversary=month % 12 == 0,
            renews=self._renews and month % self.policies.term[pick] == 0,
        )

    def as_one_contract(self, pick: Pick) -> Contract:
        """The rules read only the younger life's age, so that stands for both lives."""
        policies = self.policies
        fee = {"rate": policies.rider_fee[pick], "management": policies.management_fee[pick]}
        keys = {
            "age": self.portfolio.covered_ages[pick] - self.starts[pick] / 12,
            "spouse": None,
            "ratchet": policies.ratchet[pick],
            "annual_roll_up": policies.roll_up[pick],
            "fee": self.contract.fee.model_copy(update=fee),
        }
        return self.contract.model_copy(update=keys)

    def withdraw(self, date: WithdrawalDate, amount: Amounts, settled: Change, pick: Pick) -> Change:
        return rules.withdraw(self.as_one_contract(pick), date, amount, settled, self.policies.bonus[pick])

    def maturity_claim(
        self,
        month: int,
        rows: Integers,
        account: Floats,
        balance: Amounts,
        conversions: Floats,
        states: States = NO_STATES,
    ) -> Floats:
        base = self.benefit_base(month, balance) * conversions
        if type(self.contract) is self.contract.built_in():
            dates = self.contract.withdrawal_dates(np.array([0.0, month / 12]))
            last = rules.withdrawal_date(self.as_one_contract((rows,)), dates[-1], states) if dates else None
            return self.contract.maturity_claim(account, base, last)
        account, base, *values = np.broadcast_arrays(account, base, *states.values())
        claims = []
        for at, row in enumerate(rows.tolist()):
            of_row = {name: value[..., at] for name, value in zip(states, values, strict=True)}
            claims.append(self._own_claim(row, account[..., at], base[..., at], of_row))
        return np.stack(claims, axis=-1)

    def _own_claim(self, row: int, account: Floats, base: Floats, states: States) -> Floats:
        """A user's rider may read any of its keys, or hold an amount of money, so it is asked at its real size."""
        contract = self.portfolio.contract(row)
        size = self.policies.base[row] / self.base
        dates = contract.withdrawal_dates(np.array([0.0, contract.maturity]))
        last = rules.withdrawal_date(contract, dates[-1], states) if dates else None
        claim = contract.maturity_claim(size * account, size * base, last)
        return np.broadcast_to(claim / size, account.shape)

    def conversions(self, curve: MonthlyCurve, rates: Rates, rows: Integers, deviations: Floats) -> Floats:
        months, alive = self._annuity_payments
        months = months[:, rows, None]
        years = np.arange(len(months))
        log_forward_bonds = curve.at(months[0]) - curve.at(months)
        if rates.stochastic:
            extra_interest = convexity(rates)
            log_forward_bonds += extra_interest[months[0]] - extra_interest[months]
            log_forward_bonds += extra_interest[12 * years, None, None]
        durations = np.array([rates.duration(year) for year in years.tolist()])[:, None, None]
        tabled = self.with_deaths(None)._annuity_payments[1] if self.portfolio.lives.shock else None
        ratios = np.empty(deviations.shape)
        n_together = max(BONDS_TOGETHER // (years.size * deviations.shape[1]), 1)
        for first in range(0, rows.size, n_together):
            some = slice(first, first + n_together)
            bonds = np.exp(log_forward_bonds[:, some] - durations * deviations[some])
            unshocked = None if tabled is None else tabled[:, rows[some], None]
            rate = self.contract.guaranteed_annuity_rate or 0.0
            ratios[some] = annuity_ratio(alive[:, rows[some], None], bonds, rate, unshocked)
        return ratios

    @cached_property
    def _annuity_payments(self) -> tuple[Integers, Floats]:
        """Each payment's month from today, and the chance of living to it. Both are shaped (payment, policy)."""
        years = np.arange(int(OLDEST_ANNUITANT - self.portfolio.covered_ages.min()) + 1)[:, None]
        months = self.ends - self.starts + 12 * years
        return months, self._alive(months)

    def _alive(self, months: Integers) -> Floats:
        """Return the chance that either life lasts these months from today, whose last axis is the policies."""
        policies = self.policies
        survival = self.portfolio.lives.survival
        durations = self.starts / 12
        times = months.T / 12
        alive = survival(policies.male, policies.age, durations, times)
        if (joint := self.portfolio.has_spouse).any():
            male, age = self.portfolio.spouses
            alive[joint] = either_alive(alive[joint], survival(male[joint], age[joint], durations[joint], times[joint]))
        return alive.T


class OwnRulesBatch(ContractBatch, Batch):
    """One row whose class changes more than the claim at maturity.

    Every rule is asked of the policy's own contract. It may hold amounts of money, so it keeps its real size.
    """

    def __init__(self, portfolio: Portfolio) -> None:
        ContractBatch.__init__(self, portfolio.contract(0), from_issue=True)
        self.portfolio = portfolio
        self.policies = portfolio.policies
        self.sizes = portfolio.policies.count
        self.fund_fees = portfolio.mean_fund_fees

    @cached_property
    def index_weights(self) -> Floats:
        return np.asarray(self.portfolio.shares @ self.portfolio.mixes)

    @property
    def contract_amount(self) -> float:
        return max((date.contract_amount for date in self.withdrawals.values()), default=0.0)

"""What the monthly solver needs to know of some policies, whether they are a block's or a single contract."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from riskplatform.contracts import Contract, WithdrawalDate, rules
from riskplatform.contracts.events import Amounts, Change
from riskplatform.contracts.states import NO_STATES, States
from riskplatform.markets.monthly import MonthlyCurve
from riskplatform.markets.rates import Rates
from riskplatform.numerics.arrays import Floats, Integers

Pick = tuple[Integers | slice, ...] | tuple[Integers | slice, None]
"""Indexes an array by policy, and gives it the shape that broadcasts against the caller's."""
EVERY: Pick = (slice(None),)
ON_EVERY_NODE: Pick = (slice(None), None)


class RunningFees(NamedTuple):
    """The rates a year of the fees that leave the account continuously. Each broadcasts to (month, policy)."""

    rider: Floats
    others: Floats
    """The fees that are not the insurer's."""


class PolicyBatch(ABC):
    """Policies of one rider, lined up by months since issue so that they share their anniversaries.

    A month is counted from issue. Arrays are by policy, unless it is said otherwise.
    """

    starts: Integers
    """The month that is today."""
    ends: Integers
    first: int
    last: int
    """These two are the earliest of the starts and the latest of the ends."""
    contract: Contract
    """The contract that behaviours are shown."""
    has_balance: bool
    base: float
    """The benefit base in which every policy's amounts are stated."""
    sizes: Floats
    """The number of policies with that base that each row amounts to."""
    accounts: Floats
    balances: Floats
    states: Mapping[str, Floats] = MappingProxyType({})
    """Today's values of what the contract's terms remember, by name."""
    roll_ups: Floats
    """The rate that the base earns on each anniversary."""
    death_benefit_floor: Floats
    """The least that a death pays. It is zero if the batch `has_death_claim`."""
    has_death_claim: bool = False
    """Whether deaths are paid by `death_claim`, which is slower than a floor."""
    withdrawals: dict[int, WithdrawalDate]
    """By month. They concern only the policies that go on: one that ends is paid its `maturity_claim`."""
    steps: set[int]
    """The months of anniversaries and renewals."""
    eventful: set[int]
    """The months with fees, steps or withdrawals."""

    def __len__(self) -> int:
        return self.starts.size

    @abstractmethod
    def take(self, rows: Integers) -> "PolicyBatch":
        """Return a batch of some of the policies."""

    # Time

    def time(self, month: float) -> float:
        """Return a month, or a date within one, on the clock of `contract`."""
        return month / 12

    def today(self, pick: Pick) -> Floats | float:
        """Return the picked policies' valuation dates on that clock."""
        return np.asarray(self.starts[pick] / 12)

    @property
    def months_of_change(self) -> set[int]:
        """The months that the solver may not skip: those of events, anniversaries and the policies' ends."""
        anniversaries = range(0, self.last, 12)
        return {*self.eventful, *self.steps, *anniversaries, *self.ends.tolist()}

    @property
    @abstractmethod
    def elapsed(self) -> Integers | Floats:
        """The months from today, held within each policy's remaining life, shaped (month − `first`, policy)."""

    @property
    @abstractmethod
    def dying(self) -> Floats:
        """The chance that one who is alive in a month dies before the next, shaped (month − `first`, policy)."""

    # Funds

    @property
    @abstractmethod
    def index_weights(self) -> Floats:
        """Each index's share of the account today, shaped (policy, index)."""

    def volatilities(self, covariance: Floats) -> Floats:
        """Return the volatility of each policy's funds, as they are mixed today, from the indices' `covariance`."""
        weights = self.index_weights
        variances = (weights @ covariance * weights).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(variances, 0.0)))

    @abstractmethod
    def running_fees(self, months: Floats) -> RunningFees:
        """Return the continuous fees on some dates, which are months since issue."""

    @property
    @abstractmethod
    def pays_others(self) -> bool:
        """Whether any fee that is not the insurer's leaves an account."""

    # The contract's rules

    @property
    def contract_amount(self) -> float:
        """The most that falls due on one withdrawal date."""
        dates = self.contract.withdrawal_dates(np.array([0.0, self.contract.maturity]))
        return max((date.contract_amount for date in dates), default=0.0)

    @property
    @abstractmethod
    def last_contract_amounts(self) -> Floats:
        """What falls due at each policy's end, if that is for a part of a period."""

    @abstractmethod
    def benefit_base(self, month: float, balance: Amounts) -> Floats:
        """Return the benefit base as a contract and a behaviour know it: a GMWB's balance, or else the base."""

    @abstractmethod
    def as_one_contract(self, pick: Pick) -> Contract:
        """Return `contract`, with an array for each key in which the picked policies differ."""

    def death_claim(self, month: int, account: Floats, states: States = NO_STATES) -> Floats:
        """Return what the insurer pays on a death in this month, if the batch `has_death_claim`."""
        return rules.death_claim(self.contract, self.time(month), account, states)

    def surrender_charge(self, month: float, account: Floats, states: States = NO_STATES) -> Floats:
        """Return what the insurer keeps of an account that is surrendered."""
        return rules.surrender_charge(self.contract, self.time(month), account, states)

    @abstractmethod
    def settle(self, month: int, account: Floats, balance: Amounts, pick: Pick, states: States = NO_STATES) -> Change:
        """Take a month's fees from the picked policies, and step their bases."""

    def withdrawal_date(self, month: int, states: States, pick: Pick) -> WithdrawalDate:
        """Return a month's withdrawal date, with the picked policies' own contract amounts."""
        date = self.withdrawals[month]
        return rules.withdrawal_date(self.as_one_contract(pick), date, states) if states else date

    @abstractmethod
    def withdraw(self, date: WithdrawalDate, amount: Amounts, settled: Change, pick: Pick) -> Change:
        """Take a withdrawal from the picked policies, after the same date has been `settled`."""

    @abstractmethod
    def maturity_claim(
        self,
        month: int,
        rows: Integers,
        account: Floats,
        balance: Amounts,
        conversions: Floats,
        states: States = NO_STATES,
    ) -> Floats:
        """Return the claims of the policies that end in this month, after its fees and steps.

        The policies in `rows` are the last axis of the other arguments, and of the result.
        """

    @property
    def converts(self) -> bool:
        """Whether the base buys an annuity at maturity, so that its worth then depends on interest rates."""
        return self.contract.guaranteed_annuity_rate is not None or self.contract.overrides("conversion")

    @abstractmethod
    def conversions(self, curve: MonthlyCurve, rates: Rates, rows: Integers, deviations: Floats) -> Floats:
        """Return what a unit of the base is worth on the last date of each policy in `rows`, if it `converts`.

        The `deviations` of the short rate on those dates are shaped (row, point), and so is the result. Bonds are
        priced by the model in `rates`, but from today's `curve`.
        """

"""One policy's account on each path of a block."""

import copy
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from riskplatform.contracts import Contract, Event, WithdrawalDate
from riskplatform.contracts.events import Change, settle
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import ByPath
from riskplatform.numerics.timeline import INSTANT
from riskplatform.projection import kernels
from riskplatform.surface import Slice


class Settled(NamedTuple):
    """What an event does to one policy."""

    event: Event
    death_claims: Floats | None
    change: Change | None


class Accounts(ByPath):
    """Figures for one policy of today's size that is still in force. Behaviours that withdraw alike may share them."""

    def __init__(self, contract: Contract, n_paths: int) -> None:
        self.contract = contract
        self.balance = np.full(n_paths, contract.opening_account)
        self.benefit_base = np.full(n_paths if contract.withdrawal_terms else (), contract.opening_base)
        self.fees = np.zeros(n_paths)
        """The insurer's income in the last step, discounted to today."""
        self.growth: Floats | None = None
        """Of the policy's size on this date, if its base has stepped."""
        self._settled: Settled | None = None
        self._withdrawn: tuple[float, Change] | None = None
        self._fee_dates = sorted(date - contract.duration for date in contract.fee.dates)
        self._exposures: dict[Slice, Floats] = {}

    def advance(self, start: MarketState, end: MarketState) -> None:
        """Carry the account to the next date."""
        contract, fee, dt = self.contract, self.contract.fee, end.time - start.time
        levels, management = (start.invested, end.invested), contract.running_management
        rider = self._mean_rider_rate(start.time, end.time, self.balance, start.vix)
        if fee.reads_account or fee.reads_vix:  # the trapezoidal rule
            closing = self.balance
            if fee.reads_account:  # predicted at the opening rate
                drift = dt * (contract.contributions - fee.amount - (rider + management) * self.balance)
                closing = np.maximum((self.balance + drift) * (end.invested / start.invested), 0.0)
            rider = (rider + self._mean_rider_rate(start.time, end.time, closing, end.vix)) / 2
        total = np.atleast_1d(rider + management) * dt
        earned = taken = -np.expm1(-total)
        if management:
            earned = taken - management * dt * np.divide(taken, total, out=np.ones_like(total), where=total != 0)
        flows = contract.contributions * dt, fee.amount * dt
        period = kernels.Period(*levels, 1 - taken, earned, *flows, start.discount, end.discount)
        kernels.grow(period, self.balance, self.fees)
        if not contract.withdrawal_terms:
            self.benefit_base = np.array(contract.benefit_base(end.time))
        self.growth = None
        self._exposures.clear()

    def copy(self, multiple: Floats | float = 1.0) -> Self:
        """With the balance at this multiple of itself."""
        other = copy.copy(self)
        other.balance, other.fees, other._exposures = self.balance * multiple, self.fees.copy(), {}
        return other

    def settle(self, event: Event, vix: Floats) -> Settled:
        """Take the account through an event, once for all the cohorts that share it."""
        if self._settled is None or self._settled.event != event:
            contract, change = self.contract, None
            claims = contract.death_claim(event.time, self.balance) if contract.death_benefit else None
            if event.settles:
                change = settle(contract.terms(event, self.balance, vix), self.balance, self.benefit_base)
                self._restate(change, event.steps)
            self._settled = Settled(event, claims, change)
        return self._settled

    def withdraw(self, date: WithdrawalDate, amount: Callable[[], Floats]) -> Change:
        """The same for a withdrawal."""
        if self._withdrawn is None or self._withdrawn[0] != date.time:
            self._withdrawn = date.time, date.take(amount(), self.balance, self.benefit_base)
            self._restate(self._withdrawn[1], date.pro_rata)
        return self._withdrawn[1]

    def _restate(self, change: Change, steps: bool) -> None:
        self.balance = change.account
        if self.contract.has_balance:
            self.benefit_base = np.asarray(change.balance)
        if steps:
            self.growth = np.asarray(change.growth if self.growth is None else self.growth * change.growth)
        self._exposures.clear()

    def exposure(self, surface: Slice) -> Floats:
        """(4, path): the net liability, and its slopes by the log of the account, the factor and the short rate."""
        if surface not in self._exposures:
            self._exposures[surface] = self.exposure_after(surface, None)
        return self._exposures[surface]

    def exposure_after(self, surface: Slice, multiple: Floats | float | None) -> Floats:
        """The same, had the account moved to this multiple of itself."""
        balance = self.balance if multiple is None else self.balance * multiple
        reading = surface.liability(balance, self.benefit_base)
        reading[1] *= balance
        return reading

    def excess(self, surface: Slice) -> Floats:
        """The policyholder's continuation value, less the account."""
        reading = (
            self.exposure(surface) if surface.excess_is_liability else surface.excess(self.balance, self.benefit_base)
        )
        level: Floats = reading[0]
        return level

    def _mean_rider_rate(self, start: float, end: float, account: Floats, vix: Floats) -> Floats:
        """Averaged over the step's time, with the state held still, so a fee may change between two dates."""
        inside = [date for date in self._fee_dates if start + INSTANT < date < end - INSTANT]
        rate = np.zeros(())
        for a, b in pairwise([start, *inside, end]):
            rate = rate + (b - a) / (end - start) * self.contract.running_rate((a + b) / 2, account, vix)
        return rate

"""One contract under one behaviour, on a block of paths."""

from itertools import pairwise

import numpy as np

from riskplatform.behaviour import Behaviour, Situation
from riskplatform.contracts import Contract
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.projection import kernels
from riskplatform.surface import Slice


class Projection:
    """Each path carries an in-force weight, which surrenders scale and never draw.

    A hedger reads only `cash`, `in_force` and `exposure`, and so never sees the contract.
    """

    def __init__(self, contract: Contract, behaviour: Behaviour, n_paths: int) -> None:
        self._contract, self._behaviour = contract, behaviour
        self._fee_dates = np.sort(contract.fee.dates)
        self.account = np.full(n_paths, contract.premium)
        self.in_force = np.ones(n_paths)
        self.cash = np.zeros(n_paths)
        """Fees and charges less guarantee payments so far, discounted to today."""
        self.surrendered = np.zeros(n_paths)
        self.surrender_time = np.zeros(n_paths)
        """The sum of each share surrendered times its date."""
        self._readings: dict[Slice, Floats] = {}

    def advance(self, start: MarketState, end: MarketState) -> None:
        """Carry the account to the next date."""
        contract, fee, dt = self._contract, self._contract.fee, end.time - start.time
        growth = end.index[0] / start.index[0]
        rider = self._mean_rider_rate(start.time, end.time, self.account, start.vix)
        if fee.reads_account or fee.reads_vix:  # the trapezoidal rule, on a predicted account
            drift = dt * (contract.contributions - fee.amount - (rider + fee.management) * self.account)
            closing = np.maximum((self.account + drift) * growth, 0.0) if fee.reads_account else self.account
            rider = (rider + self._mean_rider_rate(start.time, end.time, closing, end.vix)) / 2
        total = np.atleast_1d(rider + fee.management) * dt
        taken = -np.expm1(-total)
        earned = taken - fee.management * dt * np.divide(taken, total, out=np.ones_like(total), where=total != 0)
        flows = contract.contributions * dt, fee.amount * dt
        period = kernels.Period(growth, 1 - taken, earned, *flows, start.discount, end.discount)
        kernels.grow(period, self.in_force, self.account, self.cash)
        self._readings.clear()

    def decide(self, state: MarketState, elapsed: float, own: Slice | None) -> float:
        """Let policyholders surrender, and return the sum of the weights that did. `own` is their own surface."""
        behaviour = self._behaviour
        if behaviour.stays or not self._contract.surrender.allowed:
            return 0.0

        def excess() -> Floats:
            if own is None or not behaviour.reads_continuation:
                return behaviour.undeclared_continuation()
            shared = own.surface.excess is own.surface.liability
            level: Floats = (self._reading(own) if shared else own.excess(self.account))[0]
            return level

        situation = Situation(self._contract, state.time, elapsed, self.account, state.vix, excess)
        leaving = self.in_force * behaviour.leaving(situation)
        paths = np.flatnonzero(leaving != 0)
        share = leaving[paths]
        self.cash[paths] += (
            share * state.discount[paths] * self._contract.surrender_charge(state.time, self.account[paths])
        )
        self.in_force[paths] -= share
        self.surrendered[paths] += share
        self.surrender_time[paths] += share * state.time
        return float(share.sum())

    def mature(self, state: MarketState) -> None:
        self.cash -= self.in_force * state.discount * self._contract.maturity_claim(self.account)
        self.in_force[:] = 0

    def exposure(self, assumed: Slice) -> Floats:
        """(4, path): the net liability in force, and its slopes by log index, factor and short rate."""
        out = np.empty((4, self.account.size))
        kernels.weigh(self._reading(assumed), self.account, self.in_force, out)
        return out

    def _reading(self, surface: Slice) -> Floats:
        if surface not in self._readings:
            self._readings[surface] = surface.liability(self.account)
        return self._readings[surface]

    def _mean_rider_rate(self, start: float, end: float, account: Floats, vix: Floats) -> Floats:
        """Averaged over the step's time, with the state held still, so a fee may change between two dates."""
        inside = self._fee_dates[(self._fee_dates > start + INSTANT) & (self._fee_dates < end - INSTANT)]
        rate = np.zeros(())
        for a, b in pairwise([start, *inside.tolist(), end]):
            rate = rate + (b - a) / (end - start) * self._contract.fee.rider_rate((a + b) / 2, account, vix)
        return rate

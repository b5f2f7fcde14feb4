"""The policies that follow one behaviour, on a block of paths."""

import numpy as np

from riskplatform.behaviour import Behaviour, Situation
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.projection import kernels
from riskplatform.projection.accounts import Accounts
from riskplatform.surface import Slice


class Cohort:
    """Each path carries an in-force weight, which surrenders scale and never draw."""

    def __init__(self, accounts: Accounts, behaviour: Behaviour) -> None:
        self._accounts, self._contract, self._behaviour = accounts, accounts.contract, behaviour
        self.in_force = np.ones_like(accounts.balance)
        self.cash = np.zeros_like(accounts.balance)
        """Fees and charges less guarantee payments so far, discounted to today."""
        self.surrender_record = np.zeros((2, accounts.balance.size))
        """The share surrendered so far, and the sum of each share surrendered times its date."""

    def accrue(self, per_policy: Floats, total: Floats) -> None:
        """Add to `total` what the policies in force earn, if each earns `per_policy`."""
        kernels.add_product(self.in_force, per_policy, total)

    def collect_fees(self) -> None:
        self.accrue(self._accounts.fees, self.cash)

    def decide(self, state: MarketState, elapsed: float, own: Slice | None) -> float:
        """Let policyholders surrender, and return the sum of the weights that did. `own` is their own surface."""
        behaviour, accounts = self._behaviour, self._accounts
        if behaviour.stays or not self._contract.surrender.allowed:
            return 0.0

        def excess() -> Floats:
            return accounts.excess(own) if own and behaviour.reads_continuation else behaviour.undeclared_continuation()

        situation = Situation(self._contract, state.time, elapsed, accounts.balance, state.vix, excess)
        share = behaviour.leaving(situation)
        if share.shape != self.in_force.shape:
            share = np.full(self.in_force.shape, share)
        charge = situation.surrender_charge
        return kernels.surrender(
            share, charge, state.discount, state.time, self.in_force, self.cash, self.surrender_record
        )

    def mature(self, state: MarketState) -> None:
        self.accrue(-state.discount * self._contract.maturity_claim(self._accounts.balance), self.cash)
        self.in_force[:] = 0

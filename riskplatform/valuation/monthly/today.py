"""What one solve finds on the valuation date, and the decision that is taken then."""

from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.batch import Batch
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.valuation.monthly.kernels import EXCESS
from riskplatform.valuation.monthly.stepper import LEVELS


class Staying(NamedTuple):
    """The figures of each policy that does not surrender today."""

    columns: Floats
    """Shaped (column, policy)."""
    slope: Floats
    """The slope of the net liability by the account."""


class Today(NamedTuple):
    """Each policy's figures on its valuation date, and the share of it that surrenders at once."""

    staying: Staying
    leaving: Floats
    accounts: Floats
    charge_rate: Floats

    @classmethod
    def decide(cls, batch: Batch, basis: Basis, rule: Behaviour, staying: Staying) -> "Today":
        """Take today's decision, at today's own account, which need not be a node."""
        leaving = np.zeros(len(batch))
        charge_rate = np.zeros(len(batch))
        if batch.contract.surrender.allowed and not rule.stays:
            for month, rows in rows_by_month(batch.starts).items():
                excess = rule.lookup(staying.columns[EXCESS, rows].copy)
                account = batch.accounts[rows]
                situation = basis.situation(batch, month, account, batch.balances[rows], 0.0, excess, (rows,))
                leaving[rows] = rule.leaving(situation)
                charge_rate[rows] = batch.contract.surrender_charge(month / 12, np.ones(()))
        return cls(staying, leaving, batch.accounts, charge_rate)

    def decided(self) -> Floats:
        """Return the columns before today's decision."""
        columns = (1 - self.leaving) * self.staying.columns
        columns[:LEVELS] -= self.leaving * self.charge_rate * self.accounts
        return np.asarray(columns)

    def slope_by_account(self) -> Floats:
        """Return the slope of the net liability before today's decision."""
        return np.asarray((1 - self.leaving) * self.staying.slope - self.leaving * self.charge_rate)


def rows_by_month(months: Integers) -> dict[int, Integers]:
    """Group the policies' rows by a month of each."""
    return {month: np.flatnonzero(months == month) for month in np.unique(months).tolist()}

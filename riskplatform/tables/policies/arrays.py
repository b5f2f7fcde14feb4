"""A block of policies, as arrays."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.tables.parsing.reading import Reading
from riskplatform.tables.parsing.records import Texts

RIDERS = ("gmdb", "gmmb", "gmab", "gmib", "gmwb", "glwb")


class Design(NamedTuple):
    """The benefits of each policy, as either layout gives them."""

    product: Texts
    rider: Texts
    """Empty where the file's is a fault."""
    death_benefit: Flags
    ratchet: Flags
    rolls_up: Flags
    """Whether a roll-up rate applies, if the policy has one."""


@dataclass(frozen=True)
class Policies:
    """Each array is by policy, in the file's order. Rates are decimals a year."""

    ids: Texts
    lines: Integers
    product: Texts
    """A label for reports."""
    rider: Texts
    """One of `RIDERS`."""
    death_benefit: Flags
    ratchet: Flags
    roll_up: Floats
    """Effective, on each anniversary."""
    male: Flags
    age: Floats
    """Exact years today."""
    duration: Integers
    """Months since issue."""
    term: Integers
    """Months from issue to maturity, or 0 for a glwb that has none."""
    count: Floats
    """The number of policies that the row stands for."""
    base: Floats
    """The benefit base today."""
    balance: Floats
    """What a gmwb has left to withdraw, and 0 for other riders."""
    withdrawal_rate: Floats
    bonus: Floats
    """A glwb's, for deferring withdrawals."""
    rider_fee: Floats
    management_fee: Floats
    fund_values: Floats
    """(policy, fund)"""
    fund_fees: Floats
    """(policy, fund), and NaN where the file gives none."""
    funds: tuple[str, ...]
    notes: tuple[str, ...] = ()
    """What the reader rounded, left out or doubted."""
    reading: Reading | None = field(default=None, compare=False)
    """How the file was understood, if the policies come from one."""

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, indices: ArrayLike) -> Self:
        """Return the policies at these positions, or under this mask."""
        at = np.atleast_1d(indices)
        at = at if at.size else at.astype(int)
        return replace(self, **{name: each[at] for name, each in vars(self).items() if isinstance(each, np.ndarray)})

"""The compiled steps of a single contract's accounts and cohorts."""

from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import kernel

EQUAL_WEIGHTS = np.zeros(0)
"""An empty array of weights stands for all ones."""
RUN = 64


class AccountStep(NamedTuple):
    """What happens to an account over one step. Arrays are by path; `kept` and `earned` may have length 1."""

    opening_level: Floats
    closing_level: Floats
    kept: Floats
    """The share of the grown account that the percentage fees leave."""
    earned: Floats
    """The share of it that is the insurer's."""
    contribution: float
    fixed_fee: float
    """These two are amounts for the whole step."""
    opening_discount: Floats
    closing_discount: Floats


@kernel
def grow(step: AccountStep, account: Floats, fees: Floats) -> None:
    """Carry the account over the step, and write the insurer's discounted `fees`.

    Contributions and fixed fees fall half at each end, and an empty account pays no fee. Percentage fees are taken
    from the grown account at the end, which has the same present value as taking them continuously.
    """
    paid_in = step.contribution / 2
    fixed_fee = step.fixed_fee / 2
    same_fee = step.kept.size == 1
    kept = step.kept[0]
    earned = step.earned[0]
    for path in range(account.size):
        early_fee = min(fixed_fee, account[path] + paid_in)
        grown = (account[path] + paid_in - early_fee) * step.closing_level[path] / step.opening_level[path]
        left = grown * (kept if same_fee else step.kept[path]) + paid_in
        late_fee = min(fixed_fee, left)
        account[path] = left - late_fee
        closing_fees = grown * (earned if same_fee else step.earned[path]) + late_fee
        fees[path] = step.opening_discount[path] * early_fee + step.closing_discount[path] * closing_fees


@kernel
def add_product(left: Floats, right: Floats, weight: Floats, total: Floats) -> float:
    """Add the products to `total`, and return their weighted sum. An empty `weight` is all ones."""
    summed = 0.0
    for path in range(total.size):
        total[path] += left[path] * right[path]
        summed += left[path] * right[path]
    if weight.size:
        summed = 0.0
        for path in range(total.size):
            summed += left[path] * right[path] * weight[path]
    return summed


class Exits(NamedTuple):
    """The surrenders of one date, by path."""

    share: Floats
    """The share of the policies in force that leave."""
    charge: Floats
    discount: Floats
    weight: Floats
    """The paths' weights, or `EQUAL_WEIGHTS`."""
    size: Floats
    """A policy's size, by which the in-force weight overstates their number. It is empty if that is 1."""
    time: float


@kernel
def surrender(exits: Exits, in_force: Floats, cash: Floats, record: Floats) -> tuple[float, float]:
    """Let policies leave, and add their number and their dates to the `record`.

    Returns the weighted sums of the policies that leave, and of their discounted charges.
    """
    policies = charges = 0.0
    for start in range(0, in_force.size, RUN):
        end = min(start + RUN, in_force.size)
        shares, staying = exits.share[start:end], in_force[start:end]
        n_leaving = 0
        for at in range(shares.size):
            n_leaving += shares[at] * staying[at] != 0
        for at in range(shares.size if n_leaving else 0):
            path = np.uint64(start + at)  # unsigned, or numba's wraparound stops the loop from vectorising
            leaving = shares[at] * staying[at]
            if leaving != 0:
                charge = leaving * exits.charge[path] * exits.discount[path]
                staying[at] -= leaving
                cash[path] += charge
                number = leaving / exits.size[path] if exits.size.size else leaving
                record[0, path] += number
                record[1, path] += number * exits.time
                weight = exits.weight[path] if exits.weight.size else 1.0
                policies += weight * number
                charges += weight * charge
    return policies, charges

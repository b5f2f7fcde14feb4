"""One step of a block of accounts."""

from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import kernel

EQUAL_WEIGHTS = np.zeros(0)


class Period(NamedTuple):
    """What happens to an account over one step. Arrays are by path; `kept` and `earned` may have length 1."""

    opening_level: Floats
    closing_level: Floats
    kept: Floats
    """The share of the grown account that the percentage fees leave."""
    earned: Floats
    """The share of it that is the insurer's."""
    contribution: float
    amount: float
    """The fixed fee for the step."""
    opening_discount: Floats
    closing_discount: Floats


@kernel
def grow(period: Period, account: Floats, fees: Floats) -> None:
    """Carry the account over the step, and write the insurer's discounted `fees`.

    Contributions and fixed fees fall half at each end, and an empty account pays no fee. Percentage fees are taken
    from the grown account at the end, which has the same present value as taking them continuously.
    """
    paid_in, due = period.contribution / 2, period.amount / 2
    same_fee, kept, earned = period.kept.size == 1, period.kept[0], period.earned[0]
    for path in range(account.size):
        early = min(due, account[path] + paid_in)
        grown = (account[path] + paid_in - early) * period.closing_level[path] / period.opening_level[path]
        left = grown * (kept if same_fee else period.kept[path]) + paid_in
        late = min(due, left)
        account[path] = left - late
        closing = grown * (earned if same_fee else period.earned[path]) + late
        fees[path] = period.opening_discount[path] * early + period.closing_discount[path] * closing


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
    share: Floats
    """Of the policies in force."""
    charge: Floats
    discount: Floats
    weight: Floats
    """As in `add_product`."""
    size: Floats
    """Of a policy, by which the in-force weight overstates their number. Empty if it is 1."""
    time: float


@kernel
def surrender(exits: Exits, in_force: Floats, cash: Floats, record: Floats) -> tuple[float, float]:
    """Let policies leave, and add them and their dates to `record`. Return the weighted sums of them and of their
    discounted charges."""
    policies = charges = 0.0
    for path in range(in_force.size):
        leaving = exits.share[path] * in_force[path]
        if leaving != 0:
            charge = leaving * exits.charge[path] * exits.discount[path]
            in_force[path] -= leaving
            cash[path] += charge
            heads = leaving / exits.size[path] if exits.size.size else leaving
            record[0, path] += heads
            record[1, path] += heads * exits.time
            weight = exits.weight[path] if exits.weight.size else 1.0
            policies += weight * heads
            charges += weight * charge
    return policies, charges

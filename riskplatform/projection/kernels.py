"""One step of a block of accounts."""

from typing import NamedTuple

from riskplatform.numerics.arrays import Floats, kernel


class Period(NamedTuple):
    """What happens to an account over one step. Arrays are by path; `kept` and `earned` may have length 1."""

    growth: Floats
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
def grow(period: Period, in_force: Floats, account: Floats, cash: Floats) -> None:
    """Carry the account over the step, and add the insurer's discounted fees to `cash`.

    Contributions and fixed fees fall half at each end, and an empty account pays no fee. Percentage fees are taken
    from the grown account at the end, which has the same present value as taking them continuously.
    """
    paid_in, due = period.contribution / 2, period.amount / 2
    same_fee, kept, earned = period.kept.size == 1, period.kept[0], period.earned[0]
    for path in range(account.size):
        early = min(due, account[path] + paid_in)
        grown = (account[path] + paid_in - early) * period.growth[path]
        left = grown * (kept if same_fee else period.kept[path]) + paid_in
        late = min(due, left)
        account[path] = left - late
        closing = grown * (earned if same_fee else period.earned[path]) + late
        cash[path] += in_force[path] * (period.opening_discount[path] * early + period.closing_discount[path] * closing)


@kernel
def weigh(reading: Floats, account: Floats, in_force: Floats, out: Floats) -> None:
    """Turn a surface's reading for one policy into the liability in force and its exposures."""
    for row in range(4):
        for path in range(account.size):
            out[row, path] = reading[row, path] * in_force[path] * (account[path] if row == 1 else 1.0)

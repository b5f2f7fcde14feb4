"""What a contract's dates do to a policy. The solvers and the projections all call these, through `rules`.

On one date the order is: deaths, `settle` (fees, roll-up, ratchet and renewal), and then either a withdrawal and a
chance to surrender, or maturity.

All amounts scale with the benefit base, so a policy whose base has grown by a tenth is 1.1 policies of the first
size. A `Change` reports that growth and restates the account in the first size, and the base is never a state.
Arguments broadcast, over nodes, paths or policies.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from riskplatform.contracts.states import NO_STATES, States
from riskplatform.contracts.states import Amounts as Amounts
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.numerics.compiler import kernel_options

TINY = 1e-300
"""A divisor is kept above this, so that nothing divided by nothing is zero."""


class Change(NamedTuple):
    """A policy's state after an event, and what was paid for one policy of the size before it."""

    account: Floats
    balance: Amounts
    """What is left of a GMWB's guaranteed total. Other riders have none, and it passes through."""
    growth: Amounts = 1.0
    """The policy's new size, as a multiple of the old."""
    claims: Amounts = 0.0
    fees: Amounts = 0.0
    charges: Amounts = 0.0
    management_fees: Amounts = 0.0
    states: States = NO_STATES
    """Those of the terms that keep any. `rules` fills them in."""

    @property
    def cost(self) -> Amounts:
        """The insurer's claims, less its fees and charges."""
        return self.claims - self.fees - self.charges

    def then(self, later: "Change") -> "Change":
        """Return the effect of this change followed by a `later` one."""
        return Change(
            account=later.account,
            balance=later.balance,
            growth=self.growth * later.growth,
            claims=self.claims + self.growth * later.claims,
            fees=self.fees + self.growth * later.fees,
            charges=self.charges + self.growth * later.charges,
            management_fees=self.management_fees + self.growth * later.management_fees,
            states=later.states,
        )


class DateTerms(NamedTuple):
    """The fees and the steps in the base that fall due on one date. Fees are shares, for the period that it closes."""

    base: float
    rider_fee: Amounts = 0.0
    management_fee: Amounts = 0.0
    fee_on_base: bool = False
    roll_up: Amounts = 0.0
    ratchets: Flags | bool = False
    renews: Flags | bool = False


def settle(terms: DateTerms, account: Floats, balance: Amounts) -> Change:
    """Take a date's fees, and then step the benefit base.

    Fees leave the account, as far as it goes. Then the base rolls up, and ratchets to what is left. A renewal brings
    the lower of the account and the base up to the higher.
    """
    account, growth, top_up, fees, management_fees = fees_and_steps(terms, account)
    return Change(account, balance / growth, growth, top_up, fees, 0.0, management_fees)


@register_jitable(**kernel_options(inline=True))  # type: ignore[untyped-decorator]
def fees_and_steps(terms: DateTerms, account: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the account, growth, claims, fees and management fees of `settle`. A kernel can call this on numbers."""
    management_fees = terms.management_fee * account
    fees_due = terms.rider_fee * (terms.base if terms.fee_on_base else account)
    account = account - management_fees
    fees = np.minimum(fees_due, account)
    account = account - fees

    follows_account = terms.ratchets | terms.renews
    growth = np.maximum(1 + terms.roll_up, follows_account * account / (terms.base or 1.0))
    top_up = terms.renews * (growth * terms.base - account)
    return (account + top_up) / growth, growth, top_up, fees, management_fees


def withdraw_pro_rata(
    amount: Amounts, due: Amounts, account: Floats, balance: Amounts, penalty: float, bonus: Amounts
) -> Change:
    """Take a withdrawal of which only the amount `due` is guaranteed.

    Anything more is a partial surrender: it comes out of the account, bears the `penalty`, and cuts the guarantee in
    proportion. Taking nothing raises the base by the share `bonus`.
    """
    guaranteed = np.minimum(amount, due)
    claims = shortfall(guaranteed, account)
    left = np.maximum(account - guaranteed, 0.0)
    excess = np.minimum(amount - guaranteed, left)
    share_kept = 1 - excess / np.maximum(left, TINY)
    raised = 1 + bonus * (guaranteed == 0)
    return Change(left / raised, (balance - guaranteed) / raised, share_kept * raised, claims, 0.0, penalty * excess)


def withdraw_dollar_for_dollar(
    amount: Amounts, due: Amounts, account: Floats, balance: Amounts, penalty: float
) -> Change:
    """Take a withdrawal that is guaranteed in full, and that lowers the account and the balance by its own amount.

    Anything above the amount `due` bears the `penalty`.
    """
    left = np.maximum(account - amount, 0.0)
    return Change(left, balance - amount, 1.0, shortfall(amount, account), 0.0, penalty_on(amount, due, penalty))


def penalty_on(amount: Amounts, due: Amounts, penalty: float) -> Floats:
    """Return what the insurer keeps of an `amount` that may be more than is `due`."""
    return penalty * np.maximum(amount - due, 0.0)


def shortfall(guaranteed: Amounts, account: Floats) -> Floats:
    """Return what the insurer must add to the account to pay a guaranteed amount."""
    return np.maximum(guaranteed - account, 0.0)


def annuity_ratio(alive: Floats, bonds: Floats, rate: float, tabled: Floats | None = None) -> Floats:
    """Return the market price of a life annuity, paid yearly in advance, over its price at the guaranteed `rate`.

    `alive` and the zero-coupon `bonds` have the years from the first payment as their first axis. A shock to
    deaths leaves the guaranteed price alone, so under one give the unshocked chances as `tabled`.
    """
    tabled = alive if tabled is None else tabled * (alive[0] / np.maximum(tabled[0], TINY))
    guaranteed_price = np.tensordot(np.exp(-rate * np.arange(len(alive))), tabled, 1)
    market_price = (alive * bonds).sum(axis=0)
    return np.asarray(market_price / np.maximum(guaranteed_price, TINY))

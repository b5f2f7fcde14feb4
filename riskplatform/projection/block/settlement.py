"""A date's fees and steps in one pass over the accounts, for the policies whose terms keep no states.

The kernel calls the contracts' own `fees_and_steps` on each number, where NumPy would take a dozen passes.
"""

import numpy as np

from riskplatform.contracts.events import DateTerms, fees_and_steps
from riskplatform.inforce.batch import Batch, OwnRulesBatch
from riskplatform.numerics.arrays import Floats, Integers, aligned
from riskplatform.numerics.compiler import kernel


def terms_by_policy(batch: Batch, month: int, rows: Integers) -> Floats | None:
    """Return a month's `DateTerms` as (row, term), or None if they may depend on more than the policy."""
    if batch.states or isinstance(batch, OwnRulesBatch):
        return None
    pick = rows, None
    unread = np.zeros(())  # a row's fee is a rate of its own, whatever the account or VIX
    terms = batch.as_one_contract(pick).terms(batch.event(month, pick), account=unread, vix=unread)
    by_policy = np.empty((rows.size, len(terms)))
    for number, term in enumerate(terms):
        by_policy[:, number : number + 1] = term
    return by_policy


def settle_in_place(terms: Floats, rows: Integers, accounts: Floats, balances: Floats) -> Floats:
    """Settle some rows of the `accounts` and of any `balances`, which are (policy, path).

    Return their costs, growths and management fees as in a `Change`, shaped (3, row, path).
    """
    found = aligned((3, rows.size, accounts.shape[1]), np.float64)
    _settle(terms, rows, accounts, balances, found)
    return found


@kernel
def _settle(by_policy: Floats, rows: Integers, accounts: Floats, balances: Floats, found: Floats) -> None:
    for at, policy in enumerate(rows):
        base, rider_fee, management_fee, fee_on_base, roll_up, ratchets, renews = by_policy[at]
        terms = DateTerms(base, rider_fee, management_fee, fee_on_base > 0, roll_up, ratchets > 0, renews > 0)
        account = accounts[policy]
        costs = found[0, at]
        growths = found[1, at]
        management_fees = found[2, at]
        for path in range(account.size):
            account[path], growths[path], claims, fees, management_fees[path] = fees_and_steps(terms, account[path])
            costs[path] = claims - fees
        if balances.size:
            balance = balances[policy]
            for path in range(balance.size):
                balance[path] /= growths[path]

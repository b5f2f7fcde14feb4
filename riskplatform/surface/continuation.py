"""What each withdrawal would leave, and the best of them."""

import numpy as np

from riskplatform.contracts import WithdrawalDate
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.surface import continuation_kernels as kernels
from riskplatform.surface.axes import Cubic, Places


class ContinuationValue:
    """A quantity over (benefit base, rate, factor, account) just after a withdrawal, read at any points.

    The solver and the projection both choose withdrawals through it, so that paths follow the solved policy between
    nodes too. It is cubic in the account and the base, because the solver reads it again on every date.
    """

    def __init__(self, values: Floats, bases: Cubic, accounts: Cubic) -> None:
        self._table = kernels.ValueTable(values, bases, accounts)
        self._landings: Integers | None = None

    def after(self, places: Places, account: Floats, benefit_base: Floats) -> Floats:
        """Return the quantity just after a withdrawal that leaves this state."""
        out = np.empty(account.size)
        kernels.read(self._table, places, account, benefit_base, out)
        return out

    def before(
        self, places: Places, account: Floats, benefit_base: Floats, date: WithdrawalDate, amount: Floats
    ) -> Floats:
        """Return the quantity just before `amount` is withdrawn."""
        change = date.take(amount, account, benefit_base)
        return change.growth * self.after(places, change.account, np.asarray(change.balance)) + change.cost

    def best(self, places: Places, account: Floats, benefit_base: Floats, date: WithdrawalDate) -> Floats:
        """Return the dollar-for-dollar amount that makes `before` largest, and that value, shaped (2, point)."""
        terms = kernels.ExcessTerms(date.contract_amount, date.terms.penalty)
        if self._landings is None:
            self._landings = np.empty(self._table.values.shape, dtype=np.int64)
            kernels.find_landings(self._table, terms.penalty, self._landings)
        out = np.empty((2, account.size))
        kernels.choose(self._table, self._landings, terms, places, account, benefit_base, out)
        return out

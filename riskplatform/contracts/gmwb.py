"""The guaranteed minimum withdrawal benefit."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from riskplatform.contracts.contract import SHORTEST_TERM, Contract, Maturity
from riskplatform.contracts.events import shortfall
from riskplatform.contracts.withdrawal import Withdrawal, WithdrawalDate, contract_amounts
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import KeyProblem
from riskplatform.quantities import LONGEST_TERM


class GMWB(Contract):
    """A guaranteed minimum withdrawal benefit: a balance may be withdrawn, whatever becomes of the account.

    The insurer pays what the account cannot, and an empty account stays empty. The last date pays the larger of the
    account and the remaining balance. If excess withdrawals are dollar for dollar, that balance bears their penalty.

    Here `premium` is the benefit base: the guaranteed withdrawals, a death benefit, a fee on the base, the roll-up and
    the ratchet all act on it. A roll-up or a ratchet leaves the remaining balance as it is.

    Parameters
    ----------
    guarantee
        The guaranteed balance that remains to be withdrawn today. By default it is the premium.
    maturity
        The years from today until the contract ends. By default that is when the guaranteed withdrawals since issue add
        up to the premium.
    withdrawal
        The guaranteed withdrawal, its dates, and what a larger withdrawal does.

    See Also
    --------
    Contract : The premium, the lives, the fees and the other keys that every rider takes.
    """

    rider: Literal["gmwb"] = "gmwb"
    maturity: Maturity = math.nan
    withdrawal: Withdrawal
    has_balance: ClassVar[bool] = True

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in ("contributions", "roll_up"):
            if getattr(self, key):
                raise KeyProblem(key, "does not apply to a GMWB, whose base only falls with withdrawals. Leave it out.")
        for key in ("bonus", "rate_by_age", "locked_rate"):
            if getattr(self.withdrawal, key):
                raise KeyProblem(f"withdrawal.{key}", "applies only to a GLWB. Leave it out.")
        if self.withdrawal.before_ratchet and not self.withdrawal.is_pro_rata(self.for_life):
            raise KeyProblem("withdrawal.before_ratchet", 'needs withdrawal.excess = "pro-rata" on a GMWB.')
        if math.isnan(self.maturity):
            # It stays out of the fields that were set, so that a copy works it out afresh.
            vars(self)["maturity"] = self._default_maturity()
        return self

    def _default_maturity(self) -> float:
        payback = self.withdrawal.payback_time - self.duration
        if SHORTEST_TERM <= payback <= LONGEST_TERM:
            return payback
        when = "past"
        if payback > 0:
            when = "never" if math.isinf(payback) else f"after {payback:g} years"
        raise KeyProblem(
            "maturity",
            f"defaults to when the contract amounts add up to the premium, which is {when}. "
            f"Give a maturity of up to {LONGEST_TERM} years, or change withdrawal.rate.",
        )

    @property
    def withdrawal_terms(self) -> Withdrawal:
        return self.withdrawal

    @property
    def _balance_bears_penalty(self) -> bool:
        """Whether the balance that is left at maturity counts as one last withdrawal."""
        return not self.withdrawal.is_pro_rata(self.for_life)

    def benefit_base(self, time: float) -> float:
        terms = self.withdrawal
        taken = terms.accrued(terms.last_date(self.duration), terms.last_date(self.duration + time))
        return max(self.opening_base - self.premium * taken, 0.0)

    def maturity_claim(self, account: Floats, benefit_base: Floats, date: WithdrawalDate | None) -> Floats:
        penalty = date.penalty(benefit_base) if date and self._balance_bears_penalty else 0.0
        return shortfall(benefit_base - penalty, account)

    def guaranteed_value(self, time: float, benefit_base: Floats, rate: float) -> Floats:
        """Return the value of the contract amounts until the balance is used up, and of any rest at maturity."""
        times, shares = contract_amounts(self.withdrawal, self.duration, self.maturity)
        ahead = times > time + INSTANT
        amounts = self.premium * shares[ahead] * self.rolled_up(time, times[ahead])
        total_amounts = np.append(0.0, np.cumsum(amounts))
        total_values = np.append(0.0, np.cumsum(amounts * self.endowment(time, times[ahead], rate)))
        rest = np.maximum(benefit_base - total_amounts[-1], 0.0)
        rest_paid = rest * (1 - self.withdrawal.penalty * self._balance_bears_penalty)
        of_rest = rest_paid * self.endowment(time, self.maturity, rate)
        return np.asarray(np.interp(benefit_base, total_amounts, total_values) + of_rest)

"""The guaranteed minimum withdrawal benefit."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from riskplatform.contracts.contract import LONGEST, SHORTEST, Contract, Maturity
from riskplatform.contracts.withdrawal import Withdrawal, WithdrawalDate
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import KeyProblem


class GMWB(Contract):
    """Any amount up to the benefit base may be withdrawn, and reduces the base and the account one for one.

    The base starts at `guarantee`, by default the premium. The insurer pays what the account cannot, and an empty
    account stays empty. The last date pays the larger of the account and the remaining base, net of its penalty.
    `maturity` defaults to when the contract amounts add up to the premium.
    """

    rider: Literal["gmwb"] = "gmwb"
    maturity: Maturity = math.nan
    withdrawal: Withdrawal

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in ("contributions", "roll_up"):
            if getattr(self, key):
                raise KeyProblem(key, "does not apply to a GMWB, whose base only falls with withdrawals. Leave it out.")
        if math.isnan(self.maturity):
            payback = self.withdrawal.payback_time
            if not SHORTEST <= payback <= LONGEST:
                when = "never" if math.isinf(payback) else f"after {payback:g} years"
                raise KeyProblem(
                    "maturity",
                    f"defaults to when the contract amounts add up to the premium, which is {when}. "
                    f"Give a maturity of up to {LONGEST} years, or change withdrawal.rate.",
                )
            vars(self)["maturity"] = payback  # still not among the fields set, so that a copy works it out afresh
        return self

    @property
    def withdrawal_terms(self) -> Withdrawal:
        return self.withdrawal

    def benefit_base(self, time: float) -> float:
        per_year = self.withdrawal.per_year
        last = time if isinstance(per_year, str) else math.floor((time + INSTANT) * per_year) / per_year
        return max(self.opening_base - self.premium * self.withdrawal.accrued(0.0, last), 0.0)

    def maturity_claim(self, account: Floats, benefit_base: Floats, date: WithdrawalDate | None) -> Floats:
        return np.maximum(benefit_base - (date.penalty(benefit_base) if date else 0.0) - account, 0.0)

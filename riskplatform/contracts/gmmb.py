"""The guaranteed minimum maturity benefit."""

from typing import Literal

from riskplatform.contracts.contract import Contract
from riskplatform.contracts.events import shortfall
from riskplatform.contracts.withdrawal import WithdrawalDate
from riskplatform.numerics.arrays import Floats


class GMMB(Contract):
    """A guaranteed minimum maturity benefit: maturity pays the larger of the account and the benefit base.

    See Also
    --------
    Contract : The premium, the lives, the fees and the other keys that every rider takes.
    """

    rider: Literal["gmmb"] = "gmmb"

    def maturity_claim(self, account: Floats, benefit_base: Floats, date: WithdrawalDate | None) -> Floats:
        return shortfall(benefit_base, account)

    def guaranteed_value(self, time: float, benefit_base: Floats, rate: float) -> Floats:
        return self.lump_sum_value(time, benefit_base, rate, self.maturity)

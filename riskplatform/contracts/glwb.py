"""The guaranteed lifetime withdrawal benefit."""

import math
from functools import lru_cache
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from riskplatform.contracts.contract import Contract, Maturity
from riskplatform.contracts.deferral import Deferral
from riskplatform.contracts.events import shortfall
from riskplatform.contracts.withdrawal import Withdrawal, WithdrawalDate, contract_amounts
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import KeyProblem


class GLWB(Contract):
    """A guaranteed lifetime withdrawal benefit: a share of the benefit base may be withdrawn each year for life.

    The insurer pays what the account cannot. A withdrawal above the guaranteed amount is a partial surrender.

    Parameters
    ----------
    maturity
        The years from today until the contract ends, by default at the end of the mortality table. An earlier end
        guarantees only a withdrawal that falls due on it.
    withdrawal
        The payout rate, its dates, and any bonus for not withdrawing.
    deferral
        A roll-up of the benefit base until income starts.

    See Also
    --------
    Contract : The premium, the lives, the fees and the other keys that every rider takes.
    """

    rider: Literal["glwb"] = "glwb"
    maturity: Maturity = math.nan
    withdrawal: Withdrawal
    deferral: Deferral | None = None
    for_life: ClassVar[bool] = True

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.roll_up:
            raise KeyProblem("roll_up", "does not apply to a GLWB. Give annual_roll_up or withdrawal.bonus instead.")
        if self.withdrawal.excess == "dollar-for-dollar":
            reason = "a GLWB has no balance to lower, so its excess withdrawals are pro rata"
            raise KeyProblem("withdrawal.excess", f'is "dollar-for-dollar", but {reason}. Leave it out.')
        if math.isnan(self.maturity):
            # It stays out of the fields that were set, so that a copy works it out afresh.
            vars(self)["maturity"] = self.life.years_left
        return self

    @property
    def withdrawal_terms(self) -> Withdrawal:
        return self.withdrawal

    @property
    def deferral_terms(self) -> Deferral | None:
        return self.deferral

    def maturity_claim(self, account: Floats, benefit_base: Floats, date: WithdrawalDate | None) -> Floats:
        return shortfall(date.contract_amount if date else 0.0, account)

    def guaranteed_value(self, time: float, benefit_base: Floats, rate: float) -> Floats:
        """Return the value of the contract amounts for life, with no bonus."""
        return benefit_base * _annuity(self, time, rate)


@lru_cache(maxsize=16)  # a solver asks several times on each date
def _annuity(contract: GLWB, time: float, rate: float) -> float:
    times, shares = contract_amounts(contract.withdrawal, contract.duration, contract.maturity, for_life=True)
    ahead = times > time + INSTANT
    values = contract.endowment(time, times[ahead], rate) * contract.rolled_up(time, times[ahead])
    return float(shares[ahead] @ values)

"""The guaranteed minimum death benefit."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from riskplatform.contracts.contract import Contract
from riskplatform.contracts.withdrawal import WithdrawalDate
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import KeyProblem


class GMDB(Contract):
    """A guaranteed minimum death benefit: a death before maturity pays the larger of the account and the benefit base.

    A survivor gets the account.

    Parameters
    ----------
    death_benefit
        A GMDB always pays on death, so this stays true.

    See Also
    --------
    Contract : The premium, the lives, the fees and the other keys that every rider takes.
    """

    rider: Literal["gmdb"] = "gmdb"
    death_benefit: bool = True
    has_living_benefit: ClassVar[bool] = False

    @model_validator(mode="after")
    def _pays_at_death(self) -> Self:
        if not self.death_benefit:
            raise KeyProblem("death_benefit", "is false, but it is all that a GMDB guarantees. Leave it out.")
        return self

    def maturity_claim(self, account: Floats, benefit_base: Floats, date: WithdrawalDate | None) -> Floats:
        return np.zeros_like(account)

    def guaranteed_value(self, time: float, benefit_base: Floats, rate: float) -> Floats:
        return self.death_value(time, benefit_base, rate)

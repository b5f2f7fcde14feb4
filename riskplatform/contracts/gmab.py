"""The guaranteed minimum accumulation benefit."""

from typing import Annotated, Literal

from pydantic import Field

from riskplatform.contracts.contract import Contract
from riskplatform.contracts.events import shortfall
from riskplatform.contracts.schedule import dates_passed
from riskplatform.contracts.withdrawal import WithdrawalDate
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import Number


class GMAB(Contract):
    """A guaranteed minimum accumulation benefit: the account is topped up to the benefit base at each renewal.

    If the account is the higher, the base rises to it. The last top-up is at `maturity`.

    Parameters
    ----------
    term
        The years between renewals, which count from issue. Without it there is only the top-up at maturity.

    See Also
    --------
    Contract : The premium, the lives, the fees and the other keys that every rider takes.
    """

    rider: Literal["gmab"] = "gmab"
    term: Annotated[Number, Field(ge=0.01)] | None = None

    @property
    def renewal_term(self) -> float | None:
        return self.term

    def maturity_claim(self, account: Floats, benefit_base: Floats, date: WithdrawalDate | None) -> Floats:
        return shortfall(benefit_base, account)

    def guaranteed_value(self, time: float, benefit_base: Floats, rate: float) -> Floats:
        """Return the value of the base at the next top-up."""
        due = self.maturity
        if self.term:
            renewals_passed = dates_passed(self.duration + time, 1 / self.term)
            due = min((renewals_passed + 1) * self.term - self.duration, due)
        return self.lump_sum_value(time, benefit_base, rate, due)

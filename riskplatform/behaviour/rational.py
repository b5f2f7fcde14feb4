"""Policyholders who weigh what each choice is worth."""

from collections.abc import Iterable
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from riskplatform.behaviour.rule import Behaviour
from riskplatform.behaviour.situation import Situation, WithdrawalSituation
from riskplatform.contracts import Contract
from riskplatform.numerics.timeline import regular_dates
from riskplatform.parameters import NonNegative, Positive, Usual


class Optimal(Behaviour):
    """A policyholder who withdraws and surrenders so as to make the contract worth the most to them."""

    kind: Literal["optimal"] = "optimal"
    reads_continuation: ClassVar[bool] = True
    maximises: ClassVar[bool] = True
    abrupt: ClassVar[bool] = True

    def surrender_share(self, situation: Situation) -> ArrayLike:
        return situation.surrender_pays()

    def withdrawal(self, situation: WithdrawalSituation) -> ArrayLike:
        return situation.best[0]


class WorstCase(Optimal):
    """A policyholder who withdraws and surrenders so as to make the insurer's net liability as large as it can be.

    It bounds the cost of every other behaviour. It is the same as optimal behaviour, unless a management or fund fee
    leaves the account.
    """

    kind: Literal["worst-case"] = "worst-case"  # type: ignore[assignment]
    weighs_liability: ClassVar[bool] = True

    def simplified(self, contract: Contract) -> Behaviour:
        return self if contract.fee.paid_to_others else Optimal()


class Inertia(Behaviour):
    """A policyholder who takes the best action only when it gains enough, and is otherwise static.

    Gains are judged by this same behaviour's value, as in Chen, Vetzal and Forsyth (2008).

    Parameters
    ----------
    threshold
        The least gain that prompts action, as a share of the premium.
    per_year
        How often surrender, and any departure from continuous withdrawals, is considered. That is also done today. At
        every instant the rule would have no stable answer, since acting a moment later is as good.
    """

    kind: Literal["inertia"] = "inertia"
    threshold: Annotated[NonNegative, Usual(0.5)]
    per_year: Annotated[Positive, Field(le=366)] = 4
    reads_continuation: ClassVar[bool] = True
    abrupt: ClassVar[bool] = True

    def dates(self, maturity: float) -> Iterable[float]:
        return map(float, regular_dates(maturity, self.per_year)[1:])

    def surrender_share(self, situation: Situation) -> ArrayLike:
        if not situation.passes(self.per_year):
            return False
        return situation.surrender_pays(by=self.threshold * situation.contract.premium)

    def withdrawal(self, situation: WithdrawalSituation) -> ArrayLike:
        if situation.date.terms.continuous and not situation.passes(self.per_year):
            return situation.contract_amount
        usual = situation.contract_amount
        best_amount, best_value = situation.best
        gain = best_value - situation.value_of(usual)
        return np.where(gain > self.threshold * situation.contract.premium, best_amount, usual)

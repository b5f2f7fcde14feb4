"""Policyholders who weigh what each choice is worth."""

from collections.abc import Iterable
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from riskplatform.behaviour.rule import Behaviour
from riskplatform.behaviour.situation import Situation, WithdrawalSituation
from riskplatform.numerics.timeline import regular_dates
from riskplatform.parameters import NonNegative, Positive, Usual


class Optimal(Behaviour):
    """Withdraws and surrenders so as to make the contract worth the most to the policyholder."""

    kind: Literal["optimal"] = "optimal"
    reads_continuation: ClassVar[bool] = True
    maximises: ClassVar[bool] = True
    abrupt: ClassVar[bool] = True

    def surrender_share(self, situation: Situation) -> ArrayLike:
        return situation.surrender_pays()

    def withdrawal(self, situation: WithdrawalSituation) -> ArrayLike:
        return situation.best[0]


class Inertia(Behaviour):
    """Takes the best action only when it gains more than `threshold` times the premium, and is otherwise static.

    Gains are judged by this same behaviour's value, as in Chen, Vetzal and Forsyth (2008). Surrender, and any
    departure from continuous withdrawals, is considered `per_year` times a year. At every instant it would have no
    stable answer, as acting a moment later is as good.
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
        (amount, value), usual = situation.best, situation.contract_amount
        return np.where(value - situation.value_of(usual) > self.threshold * situation.contract.premium, amount, usual)

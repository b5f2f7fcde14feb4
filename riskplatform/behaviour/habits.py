"""Policyholders who follow a rule of thumb."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from riskplatform.behaviour.rule import Behaviour, Situation, WithdrawalSituation
from riskplatform.contracts import WithdrawalDate
from riskplatform.parameters import KeyProblem, NonNegative, Positive, Usual


class Static(Behaviour):
    """Never surrenders, and takes exactly the contract amounts."""

    kind: Literal["static"] = "static"


class Barrier(Behaviour):
    """Surrenders when the account first reaches `account`, and until then takes the contract amounts."""

    kind: Literal["barrier"] = "barrier"
    account: Positive

    @property
    def exit_level(self) -> float:
        return self.account

    def surrender_share(self, situation: Situation) -> ArrayLike:
        return situation.account >= self.account


class Partial(Behaviour):
    """Withdraws nothing for `deferral` years, and then `share` of each contract amount. Never surrenders."""

    kind: Literal["partial"] = "partial"
    share: Annotated[NonNegative, Usual(5)] = 1.0
    deferral: NonNegative = 0.0

    def planned_withdrawal(self, date: WithdrawalDate) -> float:
        return self.share * date.due_after(self.deferral)


class Moneyness(Behaviour):
    """Withdraws a share of the contract amount that depends on benefit base ÷ account. Never surrenders.

    The share is `shares` at `ratios`, linear between them and flat beyond.
    """

    kind: Literal["moneyness"] = "moneyness"
    ratios: Annotated[tuple[NonNegative, ...], Usual(10)] = (0.8, 1.2)
    shares: Annotated[tuple[NonNegative, ...], Usual(5)] = (0.5, 1.0)

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if len(self.ratios) < 2 or any(a >= b for a, b in pairwise(self.ratios)):
            raise KeyProblem("ratios", "must list two or more ratios of base to account, each larger than the last.")
        if len(self.shares) != len(self.ratios):
            raise KeyProblem(
                "shares", f"has {len(self.shares)} shares for {len(self.ratios)} ratios. Give one for each."
            )
        return self

    def withdrawal(self, situation: WithdrawalSituation) -> ArrayLike:
        ratio = situation.benefit_base / np.maximum(situation.account, 1e-12 * situation.contract.premium)
        return situation.contract_amount * np.interp(ratio, self.ratios, self.shares)

"""Policyholders who follow a rule of thumb."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from riskplatform.behaviour.income import IncomeHabits
from riskplatform.behaviour.rule import Behaviour
from riskplatform.behaviour.situation import Situation, WithdrawalSituation
from riskplatform.contracts import Contract, WithdrawalDate
from riskplatform.parameters import KeyProblem, NonNegative, Positive, Usual


class Static(IncomeHabits):
    """A policyholder who never surrenders, and by default takes exactly the contract amounts.

    See Also
    --------
    IncomeHabits : When income starts, and how much of it is taken.
    """

    kind: Literal["static"] = "static"


class Barrier(IncomeHabits):
    """A policyholder who surrenders on first reaching a level, and until then takes the contract amounts.

    Parameters
    ----------
    account
        The policyholder surrenders when the account first reaches this amount.
    moneyness
        Or else when the benefit base ÷ the account first falls to this ratio: 0.8 is an account 25% above the base.

    See Also
    --------
    IncomeHabits : When income starts, and how much of it is taken.
    """

    kind: Literal["barrier"] = "barrier"
    account: Positive | None = None
    moneyness: Annotated[Positive | None, Usual(5)] = None
    abrupt: ClassVar[bool] = True

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if self.account is None and self.moneyness is None:
            raise KeyProblem("account", "is missing. Give the account at which to surrender, or a moneyness.")
        if self.account and self.moneyness:
            raise KeyProblem("account", "and moneyness are both given, but a barrier has one level. Keep one.")
        return self

    @property
    def exit_level(self) -> float | None:
        return self.account

    @property
    def exit_moneyness(self) -> float | None:
        return self.moneyness

    def simplified(self, contract: Contract) -> Behaviour:
        base = contract.opening_base
        base_is_constant = not contract.has_balance and contract.benefit_base(contract.maturity) == base
        if self.moneyness and base and base_is_constant and not contract.has_states:
            return self.model_copy(update={"account": base / self.moneyness, "moneyness": None})
        return self

    def surrender_share(self, situation: Situation) -> ArrayLike:
        if self.moneyness:
            return (situation.account >= situation.benefit_base / self.moneyness) & (situation.account > 0)
        return situation.account >= (self.account or 0.0)


class Partial(Behaviour):
    """A policyholder who takes a fixed share of each contract amount, perhaps after waiting, and never surrenders.

    Parameters
    ----------
    share
        The utilisation: the multiple of each contract amount that is withdrawn.
    deferral
        Nothing is withdrawn up to and including this contract year.
    """

    kind: Literal["partial"] = "partial"
    share: Annotated[NonNegative, Usual(5)] = 1.0
    deferral: NonNegative = 0.0

    def planned_withdrawal(self, date: WithdrawalDate) -> float:
        return self.share * date.due_after(self.deferral)


class Moneyness(Behaviour):
    """A policyholder whose withdrawals depend on the benefit base ÷ the account, and who never surrenders.

    Parameters
    ----------
    ratios
        Two or more values of the benefit base ÷ the account, in rising order.
    shares
        The share of the contract amount that is taken at each. It is linear between them, and flat beyond.
    """

    kind: Literal["moneyness"] = "moneyness"
    ratios: Annotated[tuple[NonNegative, ...], Usual(10)] = (0.8, 1.2)
    shares: Annotated[tuple[NonNegative, ...], Usual(5)] = (0.5, 1.0)

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if len(self.ratios) < 2 or any(lower >= higher for lower, higher in pairwise(self.ratios)):
            raise KeyProblem("ratios", "must list two or more ratios of base to account, each larger than the last.")
        if len(self.shares) != len(self.ratios):
            raise KeyProblem(
                "shares", f"has {len(self.shares)} shares for {len(self.ratios)} ratios. Give one for each."
            )
        return self

    def may_take_nothing(self, dates: Iterable[WithdrawalDate]) -> bool:
        return min(self.shares) == 0 or any(date.contract_amount == 0 for date in dates)

    def withdrawal(self, situation: WithdrawalSituation) -> ArrayLike:
        return situation.contract_amount * np.interp(situation.moneyness, self.ratios, self.shares)

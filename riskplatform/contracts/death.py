"""A death benefit with a base of its own."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.contracts.events import TINY, shortfall
from riskplatform.contracts.states import Anniversary, State, States, Term, Withdrawn
from riskplatform.contracts.withdrawal import Excess
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import KeyProblem, NonNegative, Parameters
from riskplatform.quantities import LONGEST_TERM, ROLL_UP

if TYPE_CHECKING:
    from riskplatform.contracts.contract import Contract

DEATH_BASE = State("death_base", is_money=True)


class Death(Parameters, Term):
    """A death benefit with a base of its own, which can join any rider.

    A death pays the death base less the account, if that is positive. It pays nothing once the account is empty.

    Parameters
    ----------
    base
        Today's death base. By default it is the premium.
    reduction
        With "pro-rata", a withdrawal cuts the death base in the same proportion as the account. With
        "dollar-for-dollar", it lowers the death base by its own amount.
    roll_up
        The effective rate by which the death base grows on each anniversary.
    ratchet
        Whether the death base steps up to the account on each anniversary, after any roll-up.
    until_age
        The oldest age at which an anniversary brings the roll-up and the ratchet. By default they never stop.
    """

    base: NonNegative | None = None
    reduction: Excess = "pro-rata"
    roll_up: Annotated[NonNegative, ROLL_UP] = 0.0
    ratchet: bool = False
    until_age: Annotated[NonNegative | None, Field(le=LONGEST_TERM)] = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.until_age is not None and not self.acts_yearly:
            raise KeyProblem("until_age", "ends a ratchet or a roll-up, but there is neither. Leave it out.")
        return self

    def opening_states(self, contract: "Contract") -> Mapping[State, float]:
        return {DEATH_BASE: contract.premium_paid if self.base is None else self.base}

    @property
    def acts_yearly(self) -> bool:
        return self.ratchet or self.roll_up > 0

    def after_anniversary(self, anniversary: Anniversary, states: States) -> States:
        base = states[DEATH_BASE.name]
        stepped = np.maximum(base * (1 + self.roll_up), anniversary.account if self.ratchet else 0.0)
        is_young_enough = self.until_age is None or np.less_equal(anniversary.age, self.until_age + INSTANT)
        return {DEATH_BASE.name: np.where(is_young_enough, stepped, base)}

    def after_withdrawal(self, withdrawn: Withdrawn, states: States) -> States:
        base = states[DEATH_BASE.name]
        if self.reduction == "dollar-for-dollar":
            return {DEATH_BASE.name: np.maximum(base - withdrawn.amount, 0.0)}
        share_taken = np.minimum(withdrawn.amount, withdrawn.account) / np.maximum(withdrawn.account, TINY)
        return {DEATH_BASE.name: base * (1 - share_taken)}

    def paid_on_death(self, account: Floats, states: States) -> Floats:
        return shortfall(states[DEATH_BASE.name], account) * (account > 0)

"""The built-in surrender rules."""

from typing import ClassVar, Literal

from numpy.typing import ArrayLike

from riskplatform.behaviour.rule import Behaviour, Situation
from riskplatform.parameters import Positive

INDIFFERENCE = 1e-7
"""A gain below this share of the account is rounding, and no reason to leave."""


class Static(Behaviour):
    """Never surrenders."""

    kind: Literal["static"] = "static"
    stays: ClassVar[bool] = True

    def surrender_share(self, situation: Situation) -> ArrayLike:
        return False


class Optimal(Behaviour):
    """Surrenders whenever that is worth more to the policyholder than staying."""

    kind: Literal["optimal"] = "optimal"
    reads_continuation: ClassVar[bool] = True
    maximises: ClassVar[bool] = True

    def surrender_share(self, situation: Situation) -> ArrayLike:
        return situation.surrender_value - situation.continuation_value > INDIFFERENCE * situation.account


class Barrier(Behaviour):
    """Surrenders when the account first reaches `account`."""

    kind: Literal["barrier"] = "barrier"
    account: Positive

    @property
    def exit_level(self) -> float:
        return self.account

    def surrender_share(self, situation: Situation) -> ArrayLike:
        return situation.account >= self.account

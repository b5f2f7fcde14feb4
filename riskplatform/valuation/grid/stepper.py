"""The part of a grid engine that is its own: one step backwards in time."""

from abc import ABC, abstractmethod
from typing import ClassVar

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.grid.claim import Claim, RunningFlows
from riskplatform.valuation.grid.mesh import Mesh

OPTIMAL = -1
NEVER = -2


class Stepper(ABC):
    """Takes steps on one mesh.

    `exit_node` is the account node from which the solution is the exit value at every instant. It is OPTIMAL if that
    is wherever the exit value is higher, and NEVER if there is nothing to enforce.
    """

    name: ClassVar[str]
    """The algorithm, in words."""
    graded: ClassVar[bool] = True
    """Whether steps may shrink towards maturity, because a new length costs little."""
    starts_early: ClassVar[bool] = False
    """Whether its error estimate has been found sound on the coarsest meshes of two axes."""
    iterates: ClassVar[bool] = False
    """Whether a step iterates to a tolerance, and so leaves too much noise for a tiny bump."""
    exit_doubt: ClassVar[float] = 1
    """Multiplies the error estimate where the holder may leave at any instant."""
    most_work: ClassVar[float] = 1.5e9
    """The nodes times steps in one solve, beyond which refining stops and the error estimate stands as it is."""

    @abstractmethod
    def __init__(self, claim: Claim, market: Market, mesh: Mesh, exit_node: int) -> None: ...

    @abstractmethod
    def step(
        self,
        values: Floats,
        push: Floats,
        start: float,
        end: float,
        flows: RunningFlows,
        exit_value: Floats,
        damped: bool,
    ) -> None:
        """Take `values` (quantity, base, rate, factor, account) from `end` back to `start`, in place.

        `push` is what leaving gains a year, and so positive just where the holder leaves. `flows` is the same object
        for as long as they are steady. `damped` says that the values have the payoff's kink.
        """

"""The behaviour seam."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from riskplatform.contracts import Contract
from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import Parameters


@dataclass(frozen=True)
class Situation:
    """What a policyholder knows on a decision date. The arrays hold paths or grid nodes, and broadcast together."""

    contract: Contract
    time: float
    elapsed: float
    """The time since the last decision date, for rules stated as a rate a year. Zero today."""
    account: Floats
    vix: Floats
    _excess: Callable[[], Floats]
    """Looks up the continuation value less the account."""

    @property
    def benefit_base(self) -> float:
        return self.contract.benefit_base(self.time)

    @cached_property
    def surrender_charge(self) -> Floats:
        return self.contract.surrender_charge(self.time, self.account)

    @property
    def surrender_value(self) -> Floats:
        return self.account - self.surrender_charge

    @property
    def continuation_value(self) -> Floats:
        """The value of staying now and following the same behaviour afterwards."""
        return self.account + self._excess()


class Behaviour(Parameters):
    """A rule for surrender, written once over arrays for both the solver's nodes and the simulated paths."""

    reads_continuation: ClassVar[bool] = False
    """Set this in a rule that uses `Situation.continuation_value`, so that its surface is solved."""
    maximises: ClassVar[bool] = False
    """The rule is the optimal one, so that between dates it is an obstacle problem."""
    stays: ClassVar[bool] = False
    """The rule never surrenders."""

    @abstractmethod
    def surrender_share(self, situation: Situation) -> ArrayLike:
        """The share of the policies in force that surrender now, from 0 to 1. Booleans will do."""

    @property
    def exit_level(self) -> float | None:
        """The account at and above which everybody surrenders, if that is the whole rule."""
        return None

    def leaving(self, situation: Situation) -> Floats:
        """`surrender_share`, checked."""
        share = np.asarray(self.surrender_share(situation))
        if share.dtype != bool and not ((share >= 0) & (share <= 1)).all():
            raise InputError(
                f"{type(self).__name__}.surrender_share returned a value outside [0, 1] at time {situation.time:g}."
            )
        return share.astype(float)

    def undeclared_continuation(self) -> Floats:
        """Stands in for the lookup in a rule that has not asked for one."""
        raise InputError(
            f"{type(self).__name__} uses continuation_value. Add `reads_continuation = True` to the class, "
            "so that its surface is solved."
        )

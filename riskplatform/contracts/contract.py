"""The contract seam."""

from abc import abstractmethod
from typing import Annotated

from pydantic import Field

from riskplatform.contracts.fee import Fee
from riskplatform.contracts.surrender import Surrender
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import NonNegative, Number, Parameters, Positive


class Contract(Parameters):
    """An account invested in the index, with a guarantee on it.

    The backward engines and the forward projection read a contract through these members alone.
    """

    rider: str
    premium: Positive
    maturity: Annotated[Number, Field(ge=1e-4, le=200)]
    contributions: NonNegative = 0.0
    fee: Fee = Field(default_factory=Fee)
    surrender: Surrender = Field(default_factory=Surrender)

    @abstractmethod
    def benefit_base(self, time: float) -> float:
        """The amount guaranteed at `time`."""

    @abstractmethod
    def maturity_claim(self, account: Floats) -> Floats:
        """What the insurer adds to the account at maturity."""

    def surrender_charge(self, time: float, account: Floats) -> Floats:
        """What the insurer keeps of an account that is surrendered."""
        return self.surrender.share_kept(time, self.maturity) * account

    @property
    def dates(self) -> tuple[float, ...]:
        """When a fee or a charge jumps."""
        return (*self.fee.dates, *self.surrender.dates)

    @property
    def levels(self) -> tuple[float, ...]:
        """The accounts at which a fee jumps."""
        return (self.fee.below,) if self.fee.below else ()

"""The guaranteed minimum maturity benefit."""

import math
from typing import Annotated, Any, Literal

import numpy as np

from riskplatform.contracts.contract import Contract
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.decay import decayed
from riskplatform.parameters import NonNegative, Number, Usual


class GMMB(Contract):
    """Pays the larger of the account and the benefit base at maturity.

    The base starts at `guarantee` (the premium by default), takes in contributions, and grows at `roll_up`.
    """

    rider: Literal["gmmb"] = "gmmb"
    guarantee: NonNegative | None = None
    roll_up: Annotated[Number, Usual(0.2)] = 0.0

    def benefit_base(self, time: float) -> float:
        opening = self.premium if self.guarantee is None else self.guarantee
        return opening * math.exp(self.roll_up * time) + self.contributions * decayed(-self.roll_up, time)

    def maturity_claim(self, account: Floats) -> Floats:
        return np.maximum(self.benefit_base(self.maturity) - account, 0.0)

    def as_table(self) -> dict[str, Any]:
        return {**super().as_table(), "guarantee": self.benefit_base(0.0)}

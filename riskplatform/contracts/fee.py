"""What leaves the account."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, model_validator

from riskplatform.contracts.steps import Steps, rate_at, rate_or_steps, step_dates
from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import KeyProblem, NonNegative, Parameters, Positive, Usual
from riskplatform.quantities import FEE

FeeFunction = Callable[[float, Floats, Floats], ArrayLike]


def _base_rate(given: Any) -> Any:
    return given if callable(given) else rate_or_steps(given)


class Fee(Parameters):
    """The rider fee is min(rate + vix·VIX + vix_squared·VIX², cap) of the account a year, plus `amount`.

    `rate` is a number, steps of (from year, rate), or a function of (time, account, VIX) that takes arrays for the
    last two; list the times at which such a function jumps in `jumps_at`. The percentage is charged only while the
    account is under `below`. `management` also leaves the account, but is not the insurer's.

    With `per_year` the two percentages are taken in arrears on that many dates a year, and the rider fee may be `on`
    the benefit base. Times count from issue.
    """

    rate: Annotated[float | Steps | FeeFunction, PlainValidator(_base_rate), FEE] = 0.0
    vix: Annotated[NonNegative, Usual(1)] = 0.0
    vix_squared: Annotated[NonNegative, Usual(5)] = 0.0
    cap: Annotated[NonNegative | None, Usual(0.5)] = None
    below: Positive | None = None
    amount: NonNegative = 0.0
    management: Annotated[NonNegative, FEE] = 0.0
    per_year: Annotated[Positive, Field(le=366)] | None = None
    on: Literal["account", "base"] = "account"
    jumps_at: tuple[Positive, ...] | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.jumps_at and not callable(self.rate):
            raise KeyProblem("jumps_at", "applies only when the rate is a Python function. Leave it out.")
        if self.on == "base" and not self.per_year:
            raise KeyProblem("per_year", "is missing. A fee on the base is taken on dates: give how many a year.")
        if self.per_year and self.management > self.per_year:
            raise KeyProblem("management", "would take more than the account on each date. Rates are decimals.")
        return self

    @property
    def dates(self) -> tuple[float, ...]:
        """When the rate jumps."""
        return self.jumps_at or () if callable(self.rate) else step_dates(self.rate)

    @property
    def reads_vix(self) -> bool:
        return callable(self.rate) or self.vix > 0 or self.vix_squared > 0

    @property
    def reads_account(self) -> bool:
        return callable(self.rate) or self.below is not None

    def rider_rate(self, time: float, account: Floats, vix: Floats) -> Floats:
        """The percentage rider fee, in whatever shape broadcasts against `account` and `vix`."""
        rate = self._base(time, account, vix)
        if self.vix or self.vix_squared:
            rate = rate + vix * (self.vix + self.vix_squared * vix)
        if self.cap is not None:
            rate = np.minimum(rate, self.cap)
        return rate if self.below is None else rate * (account < self.below)

    def _base(self, time: float, account: Floats, vix: Floats) -> Floats:
        if not callable(self.rate):
            return np.array(rate_at(self.rate, time))
        try:
            rate = np.asarray(self.rate(time, account, vix), dtype=float)
            np.broadcast_shapes(rate.shape, account.shape, vix.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The fee function failed: {error}. It takes (time, account, vix), the last two as NumPy arrays, "
                "so use np.where in place of if."
            ) from error
        if not np.isfinite(rate).all():
            raise InputError(f"The fee function returned a rate that is not finite at time {time:g}.")
        return rate

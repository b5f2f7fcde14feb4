"""The fees that leave the account."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, model_validator

from riskplatform.contracts.steps import Steps, rate_at, rate_or_steps, step_dates
from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import KeyProblem, NonNegative, Parameters, Positive, Usual
from riskplatform.quantities import FEE, FUND_FEE

FeeFunction = Callable[[float, Floats, Floats], ArrayLike]


def _base_rate(given: Any) -> Any:
    return given if callable(given) else rate_or_steps(given)


class Fee(Parameters):
    """The rider fee, which the insurer earns, and the other fees that leave the account.

    The rider fee a year is min(rate + vix·VIX + vix_squared·VIX², cap) of the account, plus `amount`.

    Parameters
    ----------
    rate
        The rider fee a year, as a share of the account: 0.01 is 100 basis points. Or steps of [from year since issue,
        rate], such as [[0, 0.011], [5, 0.005]]. From Python it may be a function of the years since issue, the account
        and VIX, with arrays for the last two.
    on
        Whether the rider fee is a share of the "account" or of the benefit "base". A fee on the base needs `per_year`,
        and stops when the account is empty.
    per_year
        The rider and management fees are taken in arrears on this many dates a year, and a part period is free. By
        default they are taken continuously.
    management
        A further share of the account that is taken each year, and does not pay for the guarantee, such as the M&E and
        administration fees.
    retained
        The part of `management` that the insurer keeps, also as a rate a year of the account. It is income in reserves
        and capital, but is no part of the guarantee's net liability or of a hedge's P&L.
    fund
        The fund's own fee, as a rate a year of the account. It goes to the fund manager, and is taken continuously even
        with `per_year`.
    revenue_sharing
        The part of `fund` that comes back to the insurer, net of any expenses, as a rate a year of the account. It
        counts where `retained` does.
    amount
        A fixed rider fee a year, in money, besides the percentage. It stops while the account is empty.
    vix
        For a VIX-linked fee, this times VIX is added to `rate`. VIX is a decimal here, so 0.05 adds 1% a year when VIX
        is at 20.
    vix_squared
        This times the square of VIX is added to `rate` too.
    cap
        The most that the percentage rider fee can be. It does not limit `amount` or `management`.
    below
        The percentage rider fee is charged only while the account is under this level. By default it always is.
    jumps_at
        The times since issue at which a Python function that is given as `rate` jumps.
    """

    rate: Annotated[float | Steps | FeeFunction, PlainValidator(_base_rate), FEE] = 0.0
    vix: Annotated[NonNegative, Usual(1)] = 0.0
    vix_squared: Annotated[NonNegative, Usual(5)] = 0.0
    cap: Annotated[NonNegative | None, Usual(0.5)] = None
    below: Positive | None = None
    amount: NonNegative = 0.0
    management: Annotated[NonNegative, FEE] = 0.0
    retained: Annotated[NonNegative, FEE] = 0.0
    fund: Annotated[NonNegative, FUND_FEE] = 0.0
    revenue_sharing: Annotated[NonNegative, FUND_FEE] = 0.0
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
        for part, whole in {"retained": "management", "revenue_sharing": "fund"}.items():
            if getattr(self, part) > getattr(self, whole):
                raise KeyProblem(
                    part,
                    f"is {getattr(self, part):g}, but is a part of {whole}, which is {getattr(self, whole):g}. "
                    f"Both are rates a year of the account. Lower it, or raise {whole}.",
                )
        return self

    @property
    def dates(self) -> tuple[float, ...]:
        """The times since issue at which the rate jumps."""
        if callable(self.rate):
            return self.jumps_at or ()
        return step_dates(self.rate)

    @property
    def paid_to_others(self) -> float:
        """The total rate of the fees that leave the account and are not the insurer's."""
        return self.management + self.fund

    @property
    def reads_vix(self) -> bool:
        """Whether the rate may depend on VIX."""
        return callable(self.rate) or self.vix > 0 or self.vix_squared > 0

    @property
    def reads_account(self) -> bool:
        """Whether the rate may depend on the account."""
        return callable(self.rate) or self.below is not None

    def rider_rate(self, time: float, account: Floats, vix: Floats) -> Floats:
        """Return the rate of the rider fee, in whatever shape broadcasts against `account` and `vix`."""
        rate = self._rate_before_vix(time, account, vix)
        if self.vix or self.vix_squared:
            rate = rate + vix * (self.vix + self.vix_squared * vix)
        if self.cap is not None:
            rate = np.minimum(rate, self.cap)
        return rate if self.below is None else rate * (account < self.below)

    def _rate_before_vix(self, time: float, account: Floats, vix: Floats) -> Floats:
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

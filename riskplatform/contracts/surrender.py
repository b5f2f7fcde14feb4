"""The right to leave early, and its price."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from riskplatform.contracts.states import NO_STATES, Amounts, State, States, Term, Withdrawn
from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import KeyProblem, NonNegative, Parameters, Positive, Share, Usual

if TYPE_CHECKING:
    from riskplatform.contracts.contract import Contract

SurrenderTiming = Literal["continuous", "monthly"]
"""Policyholders may leave at any instant, or else today and at the end of each month since issue."""

PREMIUM = State("premium", is_money=True)
"""The part of the premium on which a surrender would still be charged."""


class Surrender(Parameters, Term):
    """The right to surrender, and the surrender charge (CDSC) that the insurer then keeps.

    Give at most one of `charges`, `charge_rate`, `cubic` and `charge`.

    Parameters
    ----------
    allowed
        Whether the policyholder may surrender at all. If not, every behaviour stays until maturity.
    charges
        The charge in each contract year, such as [0.07, 0.06, 0.05]. After the last there is none. An anniversary
        belongs to the new year.
    on
        Whether the charge is a share of the "account" or of the "premium". With "premium" it is on the premium, or on
        the account less the free amount if that is smaller. An excess withdrawal then bears it too, on its part above
        the free amount, and that part lowers the premium that is still charged.
    free
        The free withdrawal amount: the share of the account, or of the premium, that may be taken without charge.
    premium
        The premium that is still subject to a charge today, by default the contract's. It is also the default of
        `death.base` and `deferral.amount`.
    charge_rate
        A charge that fades smoothly: it is 1 − exp(−`charge_rate` × the years left until maturity).
    cubic
        A charge that starts at this level, and falls with the cube of the share of the term that is left.
    charge
        From Python only: a function of the years since issue that returns the charge.
    jumps_at
        The times since issue at which that function jumps.
    """

    allowed: bool = True
    charge_rate: Annotated[NonNegative | None, Usual(0.2)] = None
    charges: tuple[Share, ...] | None = None
    cubic: Share | None = None
    charge: Callable[[float], float] | None = None
    jumps_at: tuple[Positive, ...] | None = None
    on: Literal["account", "premium"] = "account"
    free: Share = 0.0
    premium: NonNegative | None = None

    @model_validator(mode="after")
    def _one_charge(self) -> Self:
        given = [key for key in ("charge_rate", "charges", "cubic", "charge") if getattr(self, key)]
        if len(given) > 1:
            raise KeyProblem(
                given[0], f"and {given[1]} are both given, but a contract has one kind of charge. Keep one."
            )
        if self.jumps_at and not self.charge:
            raise KeyProblem("jumps_at", "applies only when the charge is a Python function. Leave it out.")
        if self.on == "premium" and (self.charge_rate or self.cubic):
            raise KeyProblem("on", 'is "premium", which needs the charge of each contract year. Give them as charges.')
        return self

    def opening_states(self, contract: "Contract") -> Mapping[State, float]:
        if self.on == "account" or not self.has_charge:
            return {}
        return {PREMIUM: contract.premium if self.premium is None else self.premium}

    def still_reads(self, state: State, states: States, duration: float) -> bool:
        return not self.charges or duration + INSTANT < (self.last_charged_year or 0)

    def charge_on(self, withdrawn: Withdrawn, states: States) -> Amounts:
        if PREMIUM.name not in states:
            return 0.0
        return self.on_premium(withdrawn.duration, math.inf, withdrawn.excess, states[PREMIUM.name])

    def after_withdrawal(self, withdrawn: Withdrawn, states: States) -> States:
        if (premium := states.get(PREMIUM.name)) is None:
            return NO_STATES
        return {PREMIUM.name: premium - self._charged_part(withdrawn.excess, premium)}

    def on_premium(self, time: float, maturity: float, amount: Floats, premium: Amounts) -> Floats:
        """Return the charge on taking an amount at a `time` since issue, if the charge is on this premium."""
        return self._rate(time, maturity) * self._charged_part(amount, premium)

    def _charged_part(self, amount: Floats, premium: Amounts) -> Floats:
        return np.minimum(premium, np.maximum(amount - self.free * premium, 0.0))

    @property
    def has_charge(self) -> bool:
        """Whether any surrender is charged."""
        return bool(self.charge_rate or self.last_charged_year or self.cubic or self.charge)

    @property
    def dates(self) -> tuple[float, ...]:
        """The times since issue at which the charge jumps."""
        if self.charges:
            return tuple(range(1, len(self.charges) + 1))
        return self.jumps_at or ()

    @property
    def last_charged_year(self) -> int | None:
        """The number of years until the listed `charges` end, if there are any."""
        return max((year for year, charge in enumerate(self.charges or (), start=1) if charge), default=None)

    def share_kept(self, time: float, maturity: float) -> float:
        """Return the charge on the account at a `time` since issue. On an anniversary it is the new contract year's."""
        return self._rate(time, maturity) * (1 - self.free)

    def _rate(self, time: float, maturity: float) -> float:
        if self.charges:
            year = int(time + INSTANT)
            return self.charges[year] if year < len(self.charges) else 0.0
        if self.cubic:
            return self.cubic * (1 - time / maturity) ** 3
        if self.charge:
            share = float(self.charge(time))
            if not 0 <= share <= 1:
                raise InputError(f"The charge function returned {share:g} at time {time:g}. A charge lies in [0, 1].")
            return share
        return -math.expm1(-(self.charge_rate or 0.0) * (maturity - time))

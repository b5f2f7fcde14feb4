"""The roll-up that a lifetime withdrawal benefit earns until income starts."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.contracts.schedule import dates_passed
from riskplatform.contracts.states import NO_STATES, Amounts, Anniversary, State, States, Term
from riskplatform.contracts.withdrawal import LOCKED_RATE
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.parameters import KeyProblem, NonNegative, Parameters
from riskplatform.quantities import LONGEST_TERM, ROLL_UP

if TYPE_CHECKING:
    from riskplatform.contracts.contract import Contract

ROLL_UP_AMOUNT = State("roll_up_amount", is_money=True)
ROLL_UP_YEARS = State("roll_up_years", is_money=False)
"""The years of roll-up that have passed since the last reset."""

Years = Annotated[int, Field(ge=0, le=LONGEST_TERM)]


class Deferral(Parameters, Term):
    """The roll-up of a GLWB's benefit base on each anniversary, until income starts or the account is empty.

    The ratchet comes after it, so a year gives the better of the two gains, and never both.

    Parameters
    ----------
    rate
        The roll-up a year, as an effective rate.
    simple
        Whether the roll-up is simple, and so adds `rate` times `amount` each year. Otherwise it compounds.
    years
        The last anniversary since issue that earns the roll-up. By default it has no end.
    resets
        Whether a ratchet that lifts the benefit base also lifts `amount` to the new base, and starts the `years` again.
    amount
        Today's amount, on which a simple roll-up is earned. By default it is the premium.
    years_used
        With `years` and `resets`, the anniversaries that have passed since the last reset. By default it is all since
        issue.
    """

    rate: Annotated[NonNegative, ROLL_UP]
    simple: bool = False
    years: Years | None = None
    resets: bool = False
    amount: NonNegative | None = None
    years_used: Years | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.amount is not None and not self.simple:
            raise KeyProblem("amount", "applies only to a simple roll-up. Set simple = true, or leave it out.")
        if self.years_used is not None and not self._counts_years:
            raise KeyProblem("years_used", "applies only with both years and resets. Leave it out.")
        return self

    @property
    def _counts_years(self) -> bool:
        return self.resets and self.years is not None

    def opening_states(self, contract: "Contract") -> Mapping[State, float]:
        states: dict[State, float] = {}
        if self.simple:
            states[ROLL_UP_AMOUNT] = contract.premium_paid if self.amount is None else self.amount
        if self._counts_years:
            used = dates_passed(contract.duration, per_year=1) if self.years_used is None else self.years_used
            states[ROLL_UP_YEARS] = min(used, self.years or 0)
        return states

    def still_reads(self, state: State, states: States, duration: float) -> Flags | bool:
        has_ended = not self.resets and self.years is not None and dates_passed(duration, per_year=1) >= self.years
        return np.equal(states[LOCKED_RATE.name], 0) & (not has_ended)

    @property
    def acts_yearly(self) -> bool:
        return True

    def roll_up_on(self, anniversary: Anniversary, states: States) -> Amounts:
        years_used = states[ROLL_UP_YEARS.name] if self._counts_years else anniversary.number - 1
        earns = np.equal(states[LOCKED_RATE.name], 0) & (self.years is None or np.less(years_used, self.years))
        share_of_base = states[ROLL_UP_AMOUNT.name] / anniversary.base if self.simple else 1.0
        return np.asarray(self.rate * earns * share_of_base)

    def after_anniversary(self, anniversary: Anniversary, states: States) -> States:
        if not self._counts_years:
            return NO_STATES
        return {ROLL_UP_YEARS.name: np.minimum(states[ROLL_UP_YEARS.name] + 1, self.years or 0)}

    def after_ratchet(self, is_lifted: Flags, new_base: Floats, states: States) -> States:
        restarted: States = {ROLL_UP_AMOUNT.name: new_base, ROLL_UP_YEARS.name: 0.0} if self.resets else {}
        return {name: np.where(is_lifted, new, states[name]) for name, new in restarted.items() if name in states}

"""The contract seam."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.contracts.events import Terms, shortfall
from riskplatform.contracts.fee import Fee
from riskplatform.contracts.mortality import Mortality
from riskplatform.contracts.schedule import Event, Life, dates_ahead
from riskplatform.contracts.surrender import Surrender
from riskplatform.contracts.withdrawal import Withdrawal, WithdrawalDate
from riskplatform.markets.rates import Rates
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.decay import decayed
from riskplatform.numerics.timeline import INSTANT, JUST_BEFORE, among, merge_dates
from riskplatform.parameters import KeyProblem, NonNegative, Number, Parameters, Positive, is_named_in_studies
from riskplatform.quantities import (
    BALANCE_TO_PREMIUM,
    CONTRACT_TERM,
    FIXED_FEE_TO_PREMIUM,
    GUARANTEE_TO_PREMIUM,
    LONGEST_TERM,
    PAYMENT_TO_PREMIUM,
    ROLL_UP,
)

SHORTEST, LONGEST = 1e-4, LONGEST_TERM
Maturity = Annotated[Number, Field(ge=SHORTEST, le=LONGEST), CONTRACT_TERM]
VANISHING = 1e-7
"""A base that steps is the unit of a policy's size, so a base of zero is taken as this share of the premium."""


class Contract(Parameters):
    """An account invested in the index, with a guarantee on it.

    The backward engines and the forward projection read a contract through these members alone. Their times are in
    years from today, and their amounts for a policy of today's size: see `events`.
    """

    rider: str
    premium: Positive
    maturity: Maturity
    account: NonNegative | None = None
    guarantee: NonNegative | None = None
    roll_up: Annotated[Number, ROLL_UP] = 0.0
    annual_roll_up: Annotated[NonNegative, ROLL_UP] = 0.0
    ratchet: bool = False
    contributions: NonNegative = 0.0
    duration: Annotated[NonNegative, Field(le=LONGEST)] = 0.0
    age: NonNegative | None = None
    sex: Literal["male", "female"] | None = None
    mortality: Mortality | None = None
    death_benefit: bool = False
    fee: Fee = Field(default_factory=Fee)
    surrender: Surrender = Field(default_factory=Surrender)
    for_life: ClassVar[bool] = False
    """The living benefit is paid until death."""
    has_balance: ClassVar[bool] = False
    """The benefit base is a total that withdrawals use up, and so a state beside the account."""

    @model_validator(mode="after")
    def _has_a_life(self) -> Self:
        if not (mortality := self.mortality):
            if self.for_life or self.death_benefit:
                what = f"A {self.rider.upper()}" if self.for_life else "A death benefit"
                raise KeyProblem("mortality", f"is missing. {what} needs a table, and the policyholder's age.")
            return self
        if self.age is None:
            raise KeyProblem("age", "is missing. With mortality, give the policyholder's exact age today.")
        by_sex = mortality.male, mortality.female, mortality.male_improvement, mortality.female_improvement
        if not self.sex and any(each is not None for each in by_sex):
            raise KeyProblem("sex", 'is missing, but the mortality depends on it. Give "male" or "female".')
        if (mortality.male or mortality.female) and not getattr(mortality, str(self.sex)):
            raise KeyProblem("sex", f"is {self.sex!r}, but mortality.{self.sex} is missing. Give that table.")
        youngest, oldest = mortality.ages(self.life.male)
        if not youngest <= self.age <= oldest - SHORTEST:
            raise KeyProblem("age", f"is {self.age:g}, but the mortality table runs from {youngest:g} to {oldest:g}.")
        return self

    @model_validator(mode="after")
    def _scales(self) -> Self:
        fixed = {
            "contributions": self.contributions,
            "fee.amount": self.fee.amount,
            "fee.below": self.fee.below,
            "fee.rate": callable(self.fee.rate),
        }
        if (cause := self.stepped_by) and (key := next(filter(fixed.get, fixed), None)):
            what = "is a function that may read the account" if key == "fee.rate" else "is a fixed amount"
            raise KeyProblem(
                key, f"{what}, but with {cause} every amount must scale with the benefit base. Leave one of them out."
            )
        return self

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        if self.age is not None and not self.mortality:
            yield f"{prefix}age has no effect, because without {prefix}mortality nobody dies."
        yield from self._amounts_on_another_scale(prefix)

    def _amounts_on_another_scale(self, prefix: str) -> Iterator[str]:
        amounts = {
            "guarantee": (self.guarantee, BALANCE_TO_PREMIUM if self.has_balance else GUARANTEE_TO_PREMIUM),
            "account": (self.account, BALANCE_TO_PREMIUM),
            "contributions": (self.contributions, PAYMENT_TO_PREMIUM),
            "fee.amount": (self.fee.amount, FIXED_FEE_TO_PREMIUM),
            "fee.below": (self.fee.below, GUARANTEE_TO_PREMIUM),
        }
        for key, (amount, quantity) in amounts.items():
            if amount and quantity.is_unusual(ratio := amount / self.premium):
                yield (
                    f"{prefix}{key} is {amount:,.10g}, which is {ratio:.3g} times the premium of {self.premium:,.10g}. "
                    f"{quantity.slip(ratio)}"
                )

    @property
    def withdrawal_terms(self) -> Withdrawal | None:
        """Those of a rider with withdrawals."""
        return None

    @property
    def renewal_term(self) -> float | None:
        return None

    @property
    def life(self) -> Life:
        return Life(self.mortality, self.sex == "male", self.age or 0.0, self.duration)

    @property
    def stepped_by(self) -> str | None:
        """What moves the base in steps, and so changes a policy's size."""
        causes = {
            "a ratchet": self.ratchet,
            "an annual roll-up": self.annual_roll_up,
            "renewals": self.renewal_term,
            "lifetime withdrawals": self.for_life and self.withdrawal_terms,
        }
        return next(filter(causes.get, causes), None)

    @property
    def plain(self) -> bool:
        """It is sold today, and has no `events`."""
        return not (self.duration or self.mortality or self.stepped_by or self.fee.per_year)

    @property
    def has_own_claim(self) -> bool:
        """Whether a user's subclass sets the claim at maturity, so that no formula may take it for a put."""
        kind = type(self)
        built_in = next(filter(is_named_in_studies, kind.__mro__), Contract)
        return any(getattr(kind, name) is not getattr(built_in, name) for name in ("maturity_claim", "conversion"))

    @property
    def opening_account(self) -> float:
        return self.premium if self.account is None else self.account

    @property
    def opening_base(self) -> float:
        if self.guarantee == 0 and self.stepped_by and not self.has_balance:
            return VANISHING * min(self.premium, self.opening_account or self.premium)
        return self.premium if self.guarantee is None else self.guarantee

    def benefit_base(self, time: float) -> float:
        """The amount guaranteed at `time`, to a policyholder who has taken exactly the contract's withdrawals."""
        return self.opening_base * math.exp(self.roll_up * time) + self.contributions * decayed(-self.roll_up, time)

    def base(self, time: float) -> float:
        """That on which contract amounts, the death benefit, fees and steps act."""
        return self.premium if self.has_balance else self.benefit_base(time)

    def conversion(self, rates: Rates, deviation: Floats) -> Floats:
        """What each unit of the benefit base is worth at maturity, at these deviations of the short rate."""
        return np.ones(())

    @abstractmethod
    def maturity_claim(self, account: Floats, benefit_base: Floats, date: WithdrawalDate | None) -> Floats:
        """What the insurer adds to the account at maturity, given the base after its `conversion`. `date` is the last
        of `withdrawal_dates`, if any."""

    def death_claim(self, time: float, account: Floats) -> Floats:
        return shortfall(self.base(time) * self.death_benefit, account)

    @abstractmethod
    def guaranteed_value(self, time: float, benefit_base: Floats, rate: float) -> Floats:
        """The rider's guaranteed payments after `time`, to one alive then, discounted to it at a flat `rate`."""

    def death_value(self, time: float, benefit_base: Floats, rate: float) -> Floats:
        """The same for a death benefit."""
        of_base, of_contributions = _death_values(self, time, rate)
        return (np.array(self.premium) if self.has_balance else benefit_base) * of_base + of_contributions

    def lump_sum_value(self, time: float, benefit_base: Floats, rate: float, due: float) -> Floats:
        """The same for the base, paid to a survivor on the date `due`."""
        paid_in = self.contributions * decayed(self.roll_up, due - time)
        return (benefit_base + paid_in) * self.rolled_up(time, due) * self.endowment(time, due, rate)

    def endowment(self, time: float, later: Floats | float, rate: float) -> Floats:
        """The value at `time` of 1 paid to a survivor at `later` times."""
        return np.asarray(np.exp(-rate * (later - time)) * self.life.in_force(time, later, self.maturity))

    def rolled_up(self, time: float, later: Floats | float) -> Floats:
        """The base's certain growth between them."""
        if not (self.roll_up or self.annual_roll_up):
            return np.ones(())
        years = np.floor(self.duration + later + INSTANT) - math.floor(self.duration + time + INSTANT)
        return np.asarray(np.exp(self.roll_up * (later - time)) * (1 + self.annual_roll_up) ** years)

    def events(self) -> list[Event]:
        """After today, up to and with maturity."""
        if self.plain:
            return []
        end, term = self.maturity, self.renewal_term
        frequencies = self.fee.per_year, float(self.ratchet or self.annual_roll_up > 0), term and 1 / term
        groups = [dates_ahead(self.duration, end, each) if each else np.zeros(0) for each in frequencies]
        times = merge_dates(end, self.life.deaths(end)[0], *groups)
        alive = np.broadcast_to(self.life.in_force(0.0, times, end), times.shape)
        dying = 1 - np.divide(alive[1:], alive[:-1], out=np.zeros(times.size - 1), where=alive[:-1] > 0)
        columns = times[1:], dying, *(among(times[1:], group) for group in groups)
        events = map(Event._make, zip(*(column.tolist() for column in columns), strict=True))
        return [event for event in events if event.dying or event.settles]

    def terms(self, event: Event, account: Floats, vix: Floats) -> Terms:
        """For `events.settle`. A fee is at the rate of the period that it closes, on the date's own account and VIX."""
        fee, share = self.fee, event.fees / (self.fee.per_year or 1.0)
        rider = share * fee.rider_rate(self.duration + event.time - JUST_BEFORE, account, vix) if share else 0.0
        steps = self.annual_roll_up * event.anniversary, self.ratchet and event.anniversary, event.renews
        return Terms(self.base(event.time), rider, share * fee.management, fee.on == "base", *steps)

    def running_rate(self, time: float, account: Floats, vix: Floats) -> Floats:
        """The percentage rider fee that is taken continuously."""
        return np.zeros(()) if self.fee.per_year else self.fee.rider_rate(self.duration + time, account, vix)

    @property
    def running_management(self) -> float:
        return 0.0 if self.fee.per_year else self.fee.management

    def withdrawal_dates(self, stops: Floats) -> list[WithdrawalDate]:
        """Up to and with maturity. Continuous withdrawals are gathered onto `stops`, which run from 0 to maturity."""
        terms = self.withdrawal_terms
        return terms.on_dates(self.base(0.0), stops, self.duration, self.for_life) if terms else []

    def as_table(self) -> dict[str, Any]:
        return {**super().as_table(), "guarantee": self.premium if self.guarantee is None else self.guarantee}

    def surrender_charge(self, time: float, account: Floats) -> Floats:
        """What the insurer keeps of an account that is surrendered."""
        return self.surrender.share_kept(self.duration + time, self.duration + self.maturity) * account

    @property
    def cash_surrender_value(self) -> float:
        """Today's. There is none if the policyholder may not surrender."""
        account = np.array(self.opening_account)
        return float(account - self.surrender_charge(0.0, account)) if self.surrender.allowed else 0.0

    @property
    def dates(self) -> tuple[float, ...]:
        """When a fee or a charge jumps."""
        dates = (date - self.duration for date in (*self.fee.dates, *self.surrender.dates))
        return tuple(date for date in dates if date > INSTANT)

    @property
    def levels(self) -> tuple[float, ...]:
        """The accounts at which a fee jumps."""
        return (self.fee.below,) if self.fee.below else ()


@lru_cache(maxsize=16)  # a solver asks several times on each date
def _death_values(contract: Contract, time: float, rate: float) -> tuple[float, float]:
    """Of a base of 1, and of the contributions to come. A death precedes its date's roll-up."""
    dates = contract.life.deaths(contract.maturity)[0]
    dates = dates[dates > time + INSTANT]
    dying = -np.diff(contract.life.in_force(time, dates, contract.maturity), prepend=1.0)
    worth = dying * np.exp(-rate * (dates - time)) * contract.rolled_up(time, dates - JUST_BEFORE)
    paid_in = worth @ [decayed(contract.roll_up, each - time) for each in dates] if contract.contributions else 0.0
    return float(worth.sum()), contract.contributions * float(paid_in)

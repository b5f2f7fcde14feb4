"""The base class of every rider."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.contracts.death import Death
from riskplatform.contracts.events import DateTerms, shortfall
from riskplatform.contracts.fee import Fee
from riskplatform.contracts.mortality import DeathShock, Mortality
from riskplatform.contracts.schedule import Event, Life, Spouse, dates_ahead
from riskplatform.contracts.states import Amounts, Term
from riskplatform.contracts.surrender import Surrender
from riskplatform.contracts.withdrawal import Withdrawal, WithdrawalDate
from riskplatform.markets.rates import Rates
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.decay import decayed
from riskplatform.numerics.timeline import INSTANT, JUST_BEFORE, among, merge_dates
from riskplatform.parameters import KeyProblem, Labelled, NonNegative, Number, Positive, is_named_in_studies
from riskplatform.quantities import (
    BALANCE_TO_PREMIUM,
    CONTRACT_TERM,
    FIXED_FEE_TO_PREMIUM,
    GUARANTEE_TO_PREMIUM,
    LONGEST_TERM,
    PAYMENT_TO_PREMIUM,
    ROLL_UP,
)

SHORTEST_TERM = 1e-4
Maturity = Annotated[Number, Field(ge=SHORTEST_TERM, le=LONGEST_TERM), CONTRACT_TERM]
VANISHING = 1e-7
"""A base that steps is the unit of a policy's size, so a base of zero is taken as this share of the premium."""


class Contract(Labelled):
    """An account invested in the index, with a guarantee on it.

    The solvers and the projections read a contract through these members alone. Their times are in years from today,
    and their amounts are for a policy of today's size. A subclass gives `maturity_claim` and `guaranteed_value`.

    Parameters
    ----------
    rider
        The kind of guarantee: "gmmb", "gmab", "gmdb", "gmib", "gmwb" or "glwb".
    premium
        The single premium that was paid in. For a GMWB, it is the benefit base today.
    maturity
        The years from today until the contract ends.
    account
        Today's account value, which may be zero. By default it is the premium.
    guarantee
        Today's benefit base, which is the amount that is guaranteed. By default it is the premium.
    roll_up
        The rate a year at which the benefit base grows continuously. It cannot be combined with withdrawals.
    annual_roll_up
        The effective rate by which the benefit base grows on each anniversary.
    ratchet
        Whether the benefit base steps up to the account on each anniversary, if that is higher.
    contributions
        Further premiums a year, paid continuously. They add to the account and to the benefit base, and roll up with
        it. They cannot be combined with withdrawals.
    duration
        The years since issue. Anniversaries, surrender charges and most other dates count from issue.
    age
        The policyholder's exact age today. A mortality table needs it.
    sex
        The policyholder's sex, "male" or "female", if the mortality depends on it.
    mortality
        The mortality table. Without one nobody dies. A GMDB, a GMIB, a GLWB and any death benefit need it.
    death_benefit
        Whether a death pays the larger of the account and the benefit base. It can join any rider.
    death
        A death benefit with a base of its own, such as a return of premium.
    spouse
        A second life. The contract then lasts until the second death.
    fee
        The rider fee, and the other fees that leave the account. By default there are none.
    surrender
        The right to surrender, and the surrender charge (CDSC). By default surrender is allowed, and free.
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
    duration: Annotated[NonNegative, Field(le=LONGEST_TERM)] = 0.0
    age: NonNegative | None = None
    sex: Literal["male", "female"] | None = None
    mortality: Mortality | None = None
    death_benefit: bool = False
    death: Death | None = None
    spouse: Spouse | None = None
    fee: Fee = Field(default_factory=Fee)
    surrender: Surrender = Field(default_factory=Surrender)
    for_life: ClassVar[bool] = False
    """Whether the living benefit is paid until death."""
    has_balance: ClassVar[bool] = False
    """Whether the benefit base is a total that withdrawals use up, and so a state beside the account."""
    has_living_benefit: ClassVar[bool] = True
    """Whether anything is guaranteed to a survivor."""

    # Checks of the keys

    @model_validator(mode="after")
    def _has_a_life(self) -> Self:
        mortality = self.mortality
        if not mortality:
            if self.for_life or self.pays_on_death or self.spouse:
                what = f"A {self.rider.upper()}" if self.for_life else "A spouse" if self.spouse else "A death benefit"
                raise KeyProblem("mortality", f"is missing. {what} needs a table, and the policyholder's age.")
            return self
        if self.age is None:
            raise KeyProblem("age", "is missing. With mortality, give the policyholder's exact age today.")
        _check_life(mortality, self.age, self.sex, prefix="")
        if self.spouse:
            _check_life(mortality, self.spouse.age, self.spouse.sex, prefix="spouse.")
        return self

    @model_validator(mode="after")
    def _scales_with_its_base(self) -> Self:
        cause = self.stepped_by
        if not cause:
            return self
        fixed_in_money = {
            "contributions": self.contributions,
            "fee.amount": self.fee.amount,
            "fee.below": self.fee.below,
            "fee.rate": callable(self.fee.rate),
        }
        for key, is_given in fixed_in_money.items():
            if is_given:
                what = "is a function that may read the account" if key == "fee.rate" else "is a fixed amount"
                reason = f"with {cause} every amount must scale with the benefit base"
                raise KeyProblem(key, f"{what}, but {reason}. Leave one of them out.")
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

    def as_table(self) -> dict[str, Any]:
        return {**super().as_table(), "guarantee": self.premium if self.guarantee is None else self.guarantee}

    # What kind of contract this is

    @property
    def withdrawal_terms(self) -> Withdrawal | None:
        """The terms of the withdrawals, if the rider has any."""
        return None

    @property
    def deferral_terms(self) -> Term | None:
        """The roll-up until income starts, if the rider has one."""
        return None

    @property
    def stateful_terms(self) -> tuple[Term, ...]:
        """The terms that may keep states. A subclass with a term of its own adds it here."""
        terms = self.withdrawal_terms, self.deferral_terms, self.death, self.surrender
        return tuple(term for term in terms if term)

    @property
    def has_states(self) -> bool:
        """Whether a term needs more memory than the account and a GMWB's balance."""
        return any(term.opening_states(self) for term in self.stateful_terms)

    @property
    def pays_on_death(self) -> bool:
        """Whether it has a death benefit, on the benefit base or from one of its terms."""
        return self.death_benefit or any(term.pays_on_death for term in self.stateful_terms)

    @property
    def premium_paid(self) -> float:
        """The premium from which a death base and a simple roll-up start, unless they are given."""
        return self.premium if self.surrender.premium is None else self.surrender.premium

    @property
    def covered_age(self) -> Amounts:
        """Today's age of the younger life, to which the ages in the terms refer. It is NaN if there is no life."""
        age = math.nan if self.age is None else self.age
        return np.minimum(age, self.spouse.age) if self.spouse else age

    @property
    def renewal_term(self) -> float | None:
        """The years between renewals, if the rider has any."""
        return None

    @property
    def guaranteed_annuity_rate(self) -> float | None:
        """The rate at which the base buys a life annuity at maturity, if it does."""
        return None

    @property
    def life(self) -> Life:
        """The insured life."""
        return Life(self.mortality, self.sex == "male", self.age or 0.0, self.duration, self.spouse)

    @property
    def steps_yearly(self) -> bool:
        """Whether a base ratchets or rolls up on anniversaries."""
        return self.ratchet or self.annual_roll_up > 0 or any(term.acts_yearly for term in self.stateful_terms)

    @property
    def has_guaranteed_growth(self) -> bool:
        """Whether the base grows whatever the account does."""
        return self.roll_up > 0 or self.annual_roll_up > 0

    @property
    def has_growing_death_benefit(self) -> bool:
        """Whether a death benefit's base does so."""
        return (self.death_benefit and self.has_guaranteed_growth) or bool(self.death and self.death.roll_up)

    @property
    def stepped_by(self) -> str | None:
        """The term that moves the base in steps, and so changes a policy's size, in words."""
        terms = self.withdrawal_terms
        causes = {
            "a ratchet": self.ratchet,
            "an annual roll-up": self.annual_roll_up,
            "renewals": self.renewal_term,
            "lifetime withdrawals": terms and self.for_life,
            "pro-rata excess withdrawals": terms and terms.is_pro_rata(self.for_life),
            "a death base": self.death,
            "a surrender charge on the premium": self.surrender.opening_states(self),
            "a term that keeps states": self.has_states,
        }
        return next((cause for cause, applies in causes.items() if applies), None)

    @property
    def plain(self) -> bool:
        """Whether the contract is sold today, and has neither `events` nor a fund fee."""
        return not (self.duration or self.mortality or self.stepped_by or self.fee.per_year or self.fee.fund)

    @classmethod
    def built_in(cls) -> "type[Contract]":
        """Return the rider of this package that a user's class derives from, or else `Contract` itself."""
        return next(filter(is_named_in_studies, cls.__mro__), Contract)

    @classmethod
    def overrides(cls, *members: str) -> bool:
        """Return whether this is a user's class that replaces any of these methods or properties."""
        built_in = cls.built_in()
        return any(getattr(cls, name) is not getattr(built_in, name) for name in members)

    @property
    def has_own_claim(self) -> bool:
        """Whether a user's subclass sets the claim at maturity, so that no formula may take it for a put."""
        return self.overrides("maturity_claim", "conversion")

    def seen_from(self, origin: float) -> Self:
        """Return the same contract, with its times counted from `origin` years after today, which may be negative."""
        changes: dict[str, Any] = {"duration": self.duration + origin, "maturity": self.maturity - origin}
        if self.mortality:
            youngest, _ = self.mortality.ages(self.life.male)
            changes["age"] = max(self.life.age + origin, youngest)
        if self.spouse:
            changes["spouse"] = self.spouse.model_copy(update={"age": self.spouse.age + origin})
        if self.roll_up or self.contributions:
            changes["guarantee"] = self.benefit_base(origin)
        return self.model_copy(update=changes)

    # The account and the base

    @property
    def opening_account(self) -> float:
        """Today's account value."""
        return self.premium if self.account is None else self.account

    @property
    def opening_base(self) -> float:
        """Today's benefit base, which for a GMWB is the balance."""
        if self.guarantee == 0 and self.stepped_by and not self.has_balance:
            return VANISHING * min(self.premium, self.opening_account or self.premium)
        return self.premium if self.guarantee is None else self.guarantee

    def benefit_base(self, time: float) -> float:
        """Return the amount guaranteed at `time`, to a policyholder who has taken exactly the contract amounts."""
        return self.opening_base * math.exp(self.roll_up * time) + self.contributions * decayed(-self.roll_up, time)

    def base(self, time: float) -> float:
        """Return the base on which contract amounts, the death benefit, fees and steps act."""
        return self.premium if self.has_balance else self.benefit_base(time)

    def rolled_up(self, time: float, later: Floats | float) -> Floats:
        """Return the multiple by which the base is certain to grow from `time` to `later` times."""
        if not (self.roll_up or self.annual_roll_up):
            return np.ones(())
        anniversaries = np.floor(self.duration + later + INSTANT) - math.floor(self.duration + time + INSTANT)
        return np.asarray(np.exp(self.roll_up * (later - time)) * (1 + self.annual_roll_up) ** anniversaries)

    # Payments

    @abstractmethod
    def maturity_claim(self, account: Floats, benefit_base: Floats, date: WithdrawalDate | None) -> Floats:
        """Return what the insurer adds to the account at maturity.

        Parameters
        ----------
        account
            The account values, after the fees and steps of that date.
        benefit_base
            The base, multiplied by its `conversion`.
        date
            The last of the `withdrawal_dates`, if the rider has any.
        """

    def with_deaths(self, shock: DeathShock | None) -> Self:
        """Return the contract with its deaths under a shock, if one is given."""
        if not (shock and self.mortality) or shock == self.mortality.shock:
            return self
        return self.replace(mortality=self.mortality.under(shock))

    def conversion(self, rates: Rates, deviation: Floats) -> Floats:
        """Return what each unit of the benefit base is worth at maturity, at these deviations of the short rate."""
        return np.ones(())

    def death_claim(self, time: float, account: Floats) -> Floats:
        """Return what the insurer adds to the account on a death at `time`."""
        return shortfall(self.base(time) * self.death_benefit, account)

    def surrender_charge(self, time: float, account: Floats) -> Floats:
        """Return what the insurer keeps of an account that is surrendered at `time`."""
        since_issue = self.duration + time, self.duration + self.maturity
        if self.surrender.on == "premium":  # today's premium, which `rules.surrender_charge` replaces by each policy's
            return self.surrender.on_premium(*since_issue, account, self.premium_paid)
        return self.surrender.share_kept(*since_issue) * account

    @property
    def cash_surrender_value(self) -> float:
        """What a surrender would pay today, which is nothing if the policyholder may not surrender."""
        if not self.surrender.allowed:
            return 0.0
        account = np.array(self.opening_account)
        return float(account - self.surrender_charge(0.0, account))

    def terms(self, event: Event, account: Floats, vix: Floats) -> DateTerms:
        """Return what falls due at an event, for `events.settle`.

        A fee is at the rate of the period that it closes, on the date's own account and VIX. A batch of policies
        calls this too, with arrays for the age, the ratchet, the roll-up, the fees' rates and `event.renews`.
        """
        fee = self.fee
        period = event.fees / (fee.per_year or 1.0)
        rate = fee.rider_rate(self.duration + event.time - JUST_BEFORE, account, vix) if period else 0.0
        return DateTerms(
            base=self.base(event.time),
            rider_fee=period * rate,
            management_fee=period * fee.management,
            fee_on_base=fee.on == "base",
            roll_up=self.annual_roll_up * event.anniversary,
            ratchets=self.ratchet & (event.anniversary and not self._ratchet_waits(event.time)),
            renews=event.renews,
        )

    def _ratchet_waits(self, time: float) -> bool:
        """Return whether an anniversary's ratchet comes after its withdrawal. The last date has no later."""
        terms = self.withdrawal_terms
        return bool(terms and terms.before_ratchet and time < self.maturity - INSTANT)

    def running_rate(self, time: float, account: Floats, vix: Floats) -> Floats:
        """Return the rate of the rider fee that is taken continuously."""
        return np.zeros(()) if self.fee.per_year else self.fee.rider_rate(self.duration + time, account, vix)

    @property
    def running_management(self) -> float:
        """The rate of the fees that leave the account continuously, and are not the insurer's."""
        return self.fee.fund + (0.0 if self.fee.per_year else self.fee.management)

    # Dates

    def events(self) -> list[Event]:
        """Return the dates with deaths, fees or steps in the base, after today and up to and with maturity."""
        if self.plain:
            return []
        end = self.maturity

        def dates(per_year: float | None) -> Floats:
            return dates_ahead(self.duration, end, per_year) if per_year else np.zeros(0)

        fee_dates = dates(self.fee.per_year)
        anniversaries = dates(1.0 if self.steps_yearly else None)
        renewals = dates(self.renewal_term and 1 / self.renewal_term)
        death_dates, _ = self.life.deaths(end)
        times = merge_dates(end, death_dates, fee_dates, anniversaries, renewals)

        alive = np.broadcast_to(self.life.in_force(0.0, times, end), times.shape)
        dying = 1 - np.divide(alive[1:], alive[:-1], out=np.zeros(times.size - 1), where=alive[:-1] > 0)
        later = times[1:]
        columns = later, dying, among(later, fee_dates), among(later, anniversaries), among(later, renewals)
        events = map(Event._make, zip(*(column.tolist() for column in columns), strict=True))
        return [event for event in events if event.dying or event.settles]

    def withdrawal_dates(self, stops: Floats) -> list[WithdrawalDate]:
        """Return the chances to withdraw, up to and with maturity.

        Continuous withdrawals are gathered onto the `stops`, which run from 0 to maturity.
        """
        terms = self.withdrawal_terms
        return terms.on_dates(self.base(0.0), stops, self.duration, self.for_life) if terms else []

    @property
    def dates(self) -> tuple[float, ...]:
        """The times at which a fee or a surrender charge jumps."""
        times = (date - self.duration for date in (*self.fee.dates, *self.surrender.dates))
        return tuple(time for time in times if time > INSTANT)

    @property
    def levels(self) -> tuple[float, ...]:
        """The accounts at which a fee jumps."""
        return (self.fee.below,) if self.fee.below else ()

    # Actuarial present values, which VM-21's lapse table reads

    @abstractmethod
    def guaranteed_value(self, time: float, benefit_base: Floats, rate: float) -> Floats:
        """Return the present value of the rider's guaranteed payments.

        Parameters
        ----------
        time
            The payments after this time count, for one who is alive then, and are discounted to it.
        benefit_base
            The base at that time.
        rate
            A flat, continuously compounded discount rate.
        """

    def death_value(self, time: float, benefit_base: Floats, rate: float) -> Floats:
        """Return the present value of a death benefit, with the arguments of `guaranteed_value`.

        As VM-21 asks, it is valued as if it never expired. Its base grows no further after maturity.
        """
        of_unit_base, of_contributions = _death_values(self, time, rate)
        base = np.array(self.premium) if self.has_balance else benefit_base
        return base * of_unit_base + of_contributions

    def death_base_value(self, time: float, rate: float) -> float:
        """Return the same for a base of 1 in the `death` benefit, which rolls up until its age or until maturity."""
        return _death_base_value(self, time, rate)

    def lump_sum_value(self, time: float, benefit_base: Floats, rate: float, due: float) -> Floats:
        """Return the present value of the base, if it is paid to a survivor at the time `due`."""
        paid_in = self.contributions * decayed(self.roll_up, due - time)
        return (benefit_base + paid_in) * self.rolled_up(time, due) * self.endowment(time, due, rate)

    def endowment(self, time: float, later: Floats | float, rate: float) -> Floats:
        """Return the value at `time` of 1 paid to a survivor at `later` times."""
        return np.asarray(np.exp(-rate * (later - time)) * self.life.in_force(time, later, self.maturity))


def _check_life(mortality: Mortality, age: float, sex: str | None, prefix: str) -> None:
    by_sex = mortality.male, mortality.female, mortality.male_improvement, mortality.female_improvement
    if not sex and any(table is not None for table in by_sex):
        raise KeyProblem(f"{prefix}sex", 'is missing, but the mortality depends on it. Give "male" or "female".')
    has_tables_by_sex = mortality.male is not None or mortality.female is not None
    if has_tables_by_sex and getattr(mortality, str(sex)) is None:
        raise KeyProblem(f"{prefix}sex", f"is {sex!r}, but mortality.{sex} is missing. Give that table.")
    youngest, oldest = mortality.ages(sex == "male")
    if not youngest <= age <= oldest - SHORTEST_TERM:
        raise KeyProblem(f"{prefix}age", f"is {age:g}, but the mortality table runs from {youngest:g} to {oldest:g}.")


@lru_cache(maxsize=16)  # a solver asks several times on each date
def _death_values(contract: Contract, time: float, rate: float) -> tuple[float, float]:
    """Return the present values at death of a base of 1, and of the contributions to come."""
    dates, dying = _deaths_for_life(contract, time)
    growing_until = np.minimum(dates, contract.maturity)
    growth = contract.rolled_up(time, np.minimum(dates - JUST_BEFORE, contract.maturity))  # a death precedes a roll-up
    values = dying * np.exp(-rate * (dates - time)) * growth
    paid_in = (
        values @ [decayed(contract.roll_up, date - time) for date in growing_until] if contract.contributions else 0.0
    )
    return float(values.sum()), contract.contributions * float(paid_in)


@lru_cache(maxsize=16)
def _death_base_value(contract: Contract, time: float, rate: float) -> float:
    assert contract.death is not None
    dates, dying = _deaths_for_life(contract, time)
    until_age = math.inf if contract.death.until_age is None else contract.death.until_age
    last_roll_up = max(min(contract.maturity, until_age - float(contract.covered_age)), time)
    years = contract.duration + np.minimum(dates - JUST_BEFORE, last_roll_up)
    n_roll_ups = np.floor(years + INSTANT) - math.floor(contract.duration + time + INSTANT)
    return float(dying @ (np.exp(-rate * (dates - time)) * (1 + contract.death.roll_up) ** n_roll_ups))


def _deaths_for_life(contract: Contract, time: float) -> tuple[Floats, Floats]:
    """Return the dates after `time`, to the end of the table, and the chance of dying on each if alive at `time`."""
    life = contract.life
    end = life.years_left if life.mortality else contract.maturity
    dates, _ = life.deaths(end)
    dates = dates[dates > time + INSTANT]
    return dates, -np.diff(life.in_force(time, dates, end), prepend=1.0)

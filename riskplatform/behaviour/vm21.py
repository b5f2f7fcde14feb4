"""The surrenders and partial withdrawals that VM-21 prescribes for its standard projection, in its Section 6.C."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from riskplatform.behaviour.situation import Situation
from riskplatform.contracts import Contract, Mortality
from riskplatform.contracts.death import DEATH_BASE
from riskplatform.contracts.mortality import iam_2012_basic
from riskplatform.contracts.states import NO_STATES, Amounts, States
from riskplatform.contracts.withdrawal import LOCKED_RATE
from riskplatform.errors import described
from riskplatform.markets import Market
from riskplatform.markets.par import par_yield
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.numerics.vectors import stepwise
from riskplatform.parameters import Integer, KeyProblem, NonNegative, Number, Parameters, Share, Usual, WrittenAs

Edition = Annotated[
    Literal["2024", "2026"],
    BeforeValidator(lambda year: str(year) if type(year) is int else year),
    WrittenAs(Literal["2024", "2026", 2024, 2026]),
]
"""The year of the Valuation Manual."""

_Row = Literal["charged", "first_free_year", "later"]
_PERCENT: Mapping[str, Mapping[_Row, tuple[float, ...]]] = {
    "2024": {
        "charged": (4, 3, 2.5, 2.5, 2.5, 2.5, 2.5, 2.5),
        "first_free_year": (25, 18, 12, 8, 6, 5, 4.5, 4),
        "later": (15, 10, 7, 4.5, 3, 2.5, 2, 2),
    },
    "2026": {
        "charged": (4, 3, 2.5, 2.5, 2.5, 2, 2, 2),
        "first_free_year": (25, 18, 12, 8, 6, 5, 4.5, 4),
        "later": (15, 10, 7, 4.5, 3, 2, 1.5, 1),
    },
}
"""Table 6.3: the yearly surrender rate in each band of in-the-moneyness."""
LAST_IMPROVEMENT = 2017
"""The mortality behind a guarantee's present value is improved to the end of this year."""


def _mortality(given: Any, info: ValidationInfo) -> Mortality | str | None:
    if isinstance(given, str) and given != "prescribed":
        raise ValueError(
            f'is {described(given)}, but must be "prescribed", or a table with the keys of a contract\'s mortality.'
        )
    if given is None or isinstance(given, str | Mortality):
        return given
    return Mortality.model_validate(given, context=info.context)


class PrescribedRates(Parameters):
    """VM-21's rates of surrender and of partial withdrawal. Every factor of the regulation is a default here.

    A surrender rate goes by the charge period, and by the in-the-moneyness: the guarantee's actuarial present value
    (GAPV) over the account.

    Parameters
    ----------
    edition
        The year of the Valuation Manual, "2024" or "2026".
    bands
        The edges between the bands of in-the-moneyness.
    charged, first_free_year, later
        The yearly rate in each band: during the surrender charges, in the first year after them, and later. By default
        they are the edition's.
    years_without_charges
        A contract that never has a charge takes the first of those for this long, and then the last.
    accumulation_multiple
        The in-the-moneyness of a GMMB or a GMAB is multiplied by this.
    death_multiple
        The in-the-moneyness of a death benefit is multiplied by this.
    withdrawing_multiple
        The surrender rate is multiplied by this in a year with guaranteed withdrawals.
    treasury_rate
        The semi-annual yield at which the GAPV is discounted. By default it is the market's ten-year par yield.
    mortality
        The mortality behind the GAPV, by default the contract's own. The regulation's is "prescribed": the 2012 IAM
        Basic table, improved by Scale G2 to the end of 2017.
    death_withdrawals
        The yearly partial withdrawals from a GMDB, without and then with guaranteed growth.
    income_withdrawals
        The yearly partial withdrawals from a GMIB, without and then with guaranteed growth.
    accumulation_withdrawals
        The yearly partial withdrawals from a GMMB or a GMAB.
    """

    edition: Edition = "2024"
    bands: Annotated[tuple[NonNegative, ...], Usual(10)] = (0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0)
    charged: tuple[Share, ...] | None = None
    first_free_year: tuple[Share, ...] | None = None
    later: tuple[Share, ...] | None = None
    years_without_charges: Annotated[Integer, Field(ge=0)] = 3
    accumulation_multiple: Annotated[NonNegative, Usual(10)] = 1.5
    death_multiple: Annotated[NonNegative, Usual(10)] = 0.75
    withdrawing_multiple: Share = 0.6
    treasury_rate: Annotated[Number, Field(gt=-0.5), Usual(0.2)] | None = None
    mortality: Annotated[Mortality | Literal["prescribed"] | None, PlainValidator(_mortality)] = None
    death_withdrawals: tuple[Share, Share] = (0.035, 0.02)
    income_withdrawals: tuple[Share, Share] = (0.02, 0.015)
    accumulation_withdrawals: Share = 0.02

    @model_validator(mode="after")
    def _has_a_rate_for_each_band(self) -> Self:
        if any(lower >= higher for lower, higher in pairwise(self.bands)):
            raise KeyProblem("bands", "must rise from each edge to the next.")
        for row in _PERCENT[self.edition]:
            if (n_rates := self._rates(row).size) != len(self.bands) + 1:
                raise KeyProblem(row, f"has {n_rates} rates, for {len(self.bands) + 1} bands. Give one for each.")
        return self

    def surrenders(
        self,
        year: int,
        situation: Situation,
        is_drawing: Flags | bool,
        as_share: Callable[[Floats], Floats] = np.asarray,
    ) -> Floats:
        """Return the yearly surrender rate in each situation, or what `as_share` makes of it.

        Parameters
        ----------
        year
            The contract year, counted from 0.
        situation
            The contract and its states.
        is_drawing
            Where guaranteed withdrawals are taken in that year.
        as_share
            It is applied to the table's few rates, which is quicker than to apply it to the result.
        """
        rates = self._rates(self._row_in(year, situation.contract))
        in_the_money = situation.per_account(self._adjusted_guarantee(situation))

        def shares(multiple: float) -> Floats:
            return stepwise(in_the_money, np.array(self.bands, dtype=float), as_share(multiple * rates))

        if np.all(is_drawing):
            return shares(self.withdrawing_multiple)
        if np.any(is_drawing):
            return np.where(is_drawing, shares(self.withdrawing_multiple), shares(1.0))
        return shares(1.0)

    def partial_withdrawals(self, contract: Contract) -> float:
        """Return the share a year of the account that is withdrawn, from a contract with no withdrawal benefit."""
        if not contract.has_living_benefit:
            return self.death_withdrawals[contract.has_growing_death_benefit]
        if contract.for_life:
            return self.income_withdrawals[contract.has_guaranteed_growth]
        return self.accumulation_withdrawals

    def for_present_values(self, contract: Contract) -> Contract:
        """Return a contract with the mortality on which its guarantees are valued. One with no life stays so."""
        if self.mortality is None or not contract.mortality:
            return contract
        if isinstance(self.mortality, str):
            return _with_mortality(contract, iam_2012_basic(LAST_IMPROVEMENT + 1, LAST_IMPROVEMENT))
        return _with_mortality(contract, self.mortality)

    def lacks_sex(self, contract: Contract) -> bool:
        """Return whether the mortality behind the GAPV is by sex, and the contract's life has none."""
        lives = self.for_present_values(contract).mortality
        return is_without_sex(contract, lives)

    def _rates(self, row: _Row) -> Floats:
        given = getattr(self, row)
        return np.array(_PERCENT[self.edition][row]) / 100 if given is None else np.array(given, dtype=float)

    def _adjusted_guarantee(self, situation: Situation) -> Floats:
        """Of a living and a death benefit the larger counts, which gives the lower rate."""
        contract = self.for_present_values(situation.contract)
        treasury_rate = _ten_year_yield(situation.market) if self.treasury_rate is None else self.treasury_rate
        time, states = situation.time, situation.states
        rate = 2 * math.log1p(treasury_rate / 2)
        of_rider = contract.guaranteed_value(time, situation.benefit_base, rate)
        if not contract.has_living_benefit:
            values = [self.death_multiple * of_rider]
        elif contract.withdrawal_terms or contract.for_life:
            values = [payout_multiple(contract, time, states) * of_rider]
        else:
            values = [self.accumulation_multiple * of_rider]
        if contract.death_benefit and contract.has_living_benefit:
            values.append(self.death_multiple * contract.death_value(time, situation.benefit_base, rate))
        if contract.death:
            death_base = states.get(DEATH_BASE.name, contract.death.opening_states(contract)[DEATH_BASE])
            values.append(np.asarray(self.death_multiple * death_base * contract.death_base_value(time, rate)))
        return reduce(np.maximum, values)

    def _row_in(self, year: int, contract: Contract) -> _Row:
        if year < (contract.surrender.last_charged_year or 0) or is_charged(contract, year):
            return "charged"
        if year and is_charged(contract, year - 1):
            return "first_free_year"
        is_early = year < self.years_without_charges
        return "charged" if is_early and not any(is_charged(contract, past) for past in range(year)) else "later"


def is_without_sex(contract: Contract, mortality: Mortality | None) -> bool:
    """Return whether a table goes by sex, and one of a contract's lives has none."""
    is_by_sex = bool(mortality and (mortality.male or mortality.female))
    return is_by_sex and not (contract.sex and (contract.spouse is None or contract.spouse.sex))


def payout_multiple(contract: Contract, time: float, states: States = NO_STATES) -> Amounts:
    """Return a GLWB's payout rate over the one in its `guaranteed_value`: the locked rate, or that for the age then."""
    terms = contract.withdrawal_terms
    if not (terms and terms.locks_rate and contract.for_life and isinstance(terms.rate, float) and terms.rate):
        return 1.0
    locked = states.get(LOCKED_RATE.name, terms.locked_rate or 0.0)
    return np.where(np.greater(locked, 0), locked, terms.rate_at(contract.covered_age + time)) / terms.rate


def is_charged(contract: Contract, year: int) -> bool:
    """Return whether a surrender is charged as a contract year, counted from 0, opens."""
    return contract.surrender.share_kept(year, contract.duration + contract.maturity) > 0


@lru_cache(maxsize=16)  # it is asked on each date, and the copy is a key to further caches
def _with_mortality(contract: Contract, mortality: Mortality) -> Contract:
    return contract.model_copy(update={"mortality": mortality})


@lru_cache(maxsize=16)
def _ten_year_yield(market: Market) -> float:
    return float(par_yield(lambda terms: np.array([market.rates.discount(term) for term in terms]), 10))

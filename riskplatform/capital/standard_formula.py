"""The `[capital.solvency2]` table. Every factor of the regulation is a default here."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import (
    Correlation,
    KeyProblem,
    NonNegative,
    Number,
    Parameters,
    Positive,
    Share,
    Usual,
    WrittenAs,
)

LIFE_MODULES = ("mortality", "longevity", "lapse", "expense", "catastrophe")
LAST_RELATIVE_TERM = 90
"""The relative shocks to rates reach `interest_at_90` at this term."""


def _decimals(listed: str, per: int) -> tuple[float, ...]:
    return tuple(int(number) / per for number in listed.split())


EDITIONS: Mapping[str, Mapping[str, Any]] = {
    "2015": {
        "largest_adjustment": 0.1,
        "interest_up": _decimals("70 70 64 59 55 52 49 47 44 42 39 37 35 34 33 31 30 29 27 26", per=100),
        "interest_down": _decimals("75 65 56 50 46 42 39 36 33 31 30 29 28 28 27 28 28 28 29 29", per=100),
        "least_rise": 0.01,
        "cost_of_capital": 0.06,
        "margin_decay": 1.0,
    },
    "2027": {
        "largest_adjustment": 0.13,
        "interest_up": _decimals(
            "61 53 49 46 45 41 37 34 32 30 30 30 30 29 28 28 27 26 26 25 25 24 24 23 22 "
            "22 21 21 20 20 20 20 20 20 20 20 21 21 21 21 21 21 21 21 21 21 21 21 21 21",
            per=100,
        ),
        "interest_down": _decimals(
            "58 51 44 40 40 38 37 38 39 40 41 42 43 44 45 47 48 49 49 50 49 50 51 51 52 "
            "52 53 53 53 53 53 53 54 54 54 54 55 55 56 57 57 58 59 61 62 62 63 64 64 65",
            per=100,
        ),
        "shift_up": _decimals(
            "214 186 172 161 158 144 130 119 112 105 105 105 105 102 98 98 95 91 91 88 87 85 82 80 78 "
            "76 74 72 70 69 70 71 71 71 71 72 72 72 73 73 74 74 75 75 75 75 75 74 74 73",
            per=10_000,
        ),
        "shift_down": _decimals(
            "116 99 83 74 71 67 63 62 61 61 60 60 59 58 57 56 55 54 52 50 49 49 48 48 47 "
            "46 45 44 42 41 40 39 37 36 35 34 33 32 31 30 29 28 27 26 25 23 22 21 19 18",
            per=10_000,
        ),
        "shifts_end": 60.0,
        "interest_floors": ((7.0, -0.0125), (20.0, -0.00893)),
        "liquid_weights": ((20.0, 0.33), (25.0, 0.12), (30.0, 0.48), (40.0, 0.04), (50.0, 0.03)),
        "last_liquid_term": 15.0,
        "convergence": 0.11,
        "ultimate_shift": 0.0015,
        "least_rise": 0.0,
        "cost_of_capital": 0.0475,
        "margin_decay": 0.96,
    },
}
"""The defaults that follow the edition. A key that the 2015 edition lacks is refused there."""
_ONLY_2027 = [key for key in EDITIONS["2027"] if key not in EDITIONS["2015"]]


def _as_text(given: Any) -> Any:
    return str(given) if isinstance(given, int) else given


class StandardFormula(Parameters):
    """The shocks and correlations of Solvency II's standard formula, and the terms of its risk margin.

    Parameters
    ----------
    edition
        "2015" is Delegated Regulation 2015/35. "2027" is the same as amended by Regulation 2026/269, which applies from
        30 January 2027. It sets the defaults of the interest shocks, the risk margin and `largest_adjustment`.
    equity_shocks
        The falls in type 1 and type 2 equity.
    largest_adjustment
        The most that the symmetric adjustment may be, either way.
    interest_up, interest_down
        The relative shocks to annually compounded spot rates, for years 1, 2 and so on.
    interest_at_90
        The relative shock at ninety years, to which both lists continue linearly.
    least_rise
        The least by which a rate rises in the upward shock.
    shift_up, shift_down
        From 2027, the further absolute shocks to rates for years 1, 2 and so on.
    shifts_end
        From 2027, the term at which those further shocks have fallen to zero.
    interest_floors
        From 2027, pairs of a term and the lowest rate after the downward shock. The floor is linear between them.
    liquid_weights
        From 2027, pairs of a term and its weight in the last liquid forward rate. The first term is the first smoothing
        point, beyond which the shocked curve is extrapolated. With no pairs, nothing is extrapolated.
    last_liquid_term
        From 2027, the term from which the forward rate to the first smoothing point runs.
    convergence
        From 2027, the speed at which extrapolated forward rates near the ultimate forward rate.
    ultimate_shift
        From 2027, the shock to the ultimate forward rate.
    lapse_up, lapse_down
        The relative rise and fall in the rates of lapse and of partial surrender.
    largest_fall
        The most by which a lapse rate falls, in absolute terms.
    mass_lapse
        The share of policyholders who leave at once.
    mortality_up
        The relative rise in death rates, for mortality risk.
    mortality_down
        The relative fall in death rates, for longevity risk.
    expense_up
        The relative rise in expenses.
    inflation_up
        The absolute rise in expense inflation that comes with it.
    catastrophe
        The absolute rise in the death rates of the next twelve months.
    equity_rates_up
        The correlation of the equity and interest charges, if a rise in rates is the worse shock.
    equity_rates_down
        That correlation if a fall in rates is the worse shock.
    market_life, mortality_longevity, lapse_longevity, lapse_mortality, expense_mortality, expense_longevity
        The correlation between the two charges in the key's name.
    expense_lapse, catastrophe_mortality, catastrophe_longevity, catastrophe_lapse, catastrophe_expense
        The correlation between the two charges that the key names.
    cost_of_capital
        The risk margin's charge a year on the capital for life risks.
    margin_decay
        In the risk margin, the capital of year t is weighted by this to the power t.
    margin_floor
        The least that this weight can be.
    margin_driver
        What a policy's lapse, mortality and longevity charges run off with. "annuity" is the value of the years that it
        still has in force, and "policies" is the chance that it is in force.
    """

    edition: Annotated[
        Literal["2015", "2027"], BeforeValidator(_as_text), WrittenAs(Literal["2015", "2027", 2015, 2027])
    ] = "2015"
    equity_shocks: tuple[Share, Share] = (0.39, 0.49)
    largest_adjustment: Share = math.nan
    interest_up: Annotated[tuple[NonNegative, ...], Usual(3)] = ()
    interest_down: tuple[Share, ...] = ()
    interest_at_90: Share = 0.2
    least_rise: Annotated[Share, Usual(0.05)] = math.nan
    shift_up: Annotated[tuple[Share, ...], Usual(0.1)] = ()
    shift_down: Annotated[tuple[Annotated[Number, Field(ge=0, le=0.5)], ...], Usual(0.1)] = ()
    shifts_end: Positive = math.nan
    interest_floors: tuple[tuple[NonNegative, Annotated[Number, Field(gt=-0.5, le=0.5)]], ...] = ()
    liquid_weights: tuple[tuple[Annotated[Number, Field(gt=0, le=100)], Share], ...] = ()
    last_liquid_term: NonNegative = math.nan
    convergence: Annotated[Positive, Usual(1)] = math.nan
    ultimate_shift: Annotated[Number, Field(ge=0, le=0.1), Usual(0.02)] = math.nan
    lapse_up: Annotated[NonNegative, Usual(5)] = 0.5
    lapse_down: Share = 0.5
    largest_fall: Share = 0.2
    mass_lapse: Share = 0.4
    mortality_up: Annotated[NonNegative, Usual(2)] = 0.15
    mortality_down: Share = 0.2
    expense_up: Annotated[NonNegative, Usual(2)] = 0.1
    inflation_up: Annotated[Share, Usual(0.1)] = 0.01
    catastrophe: Annotated[Share, Usual(0.05)] = 0.0015
    equity_rates_up: Correlation = 0.0
    equity_rates_down: Correlation = 0.5
    market_life: Correlation = 0.25
    mortality_longevity: Correlation = -0.25
    lapse_longevity: Correlation = 0.25
    lapse_mortality: Correlation = 0.0
    expense_mortality: Correlation = 0.25
    expense_longevity: Correlation = 0.25
    expense_lapse: Correlation = 0.5
    catastrophe_mortality: Correlation = 0.25
    catastrophe_longevity: Correlation = 0.0
    catastrophe_lapse: Correlation = 0.25
    catastrophe_expense: Correlation = 0.25
    cost_of_capital: Annotated[Share, Usual(0.2)] = math.nan
    margin_decay: Share = math.nan
    margin_floor: Share = 0.5
    margin_driver: Literal["annuity", "policies"] = "annuity"

    @model_validator(mode="after")
    def _of_its_edition(self) -> Self:
        given = self.model_fields_set
        # The edition's defaults stay out of the fields that were set, so that a copy with another edition gets its own.
        defaults = {**EDITIONS["2027"], **EDITIONS[self.edition]}
        vars(self).update({key: value for key, value in defaults.items() if key not in given})
        for key in ("interest_up", "interest_down"):
            if not 0 < len(getattr(self, key)) < LAST_RELATIVE_TERM:
                raise KeyProblem(key, "must list the shocks for years 1, 2 and so on, and stop before year 90.")
        if self.edition == "2027":
            self._check_2027()
        elif too_new := [key for key in _ONLY_2027 if key in given]:
            raise KeyProblem(too_new[0], 'belongs to the 2027 edition. Give edition = "2027", or leave it out.')
        return self

    def _check_2027(self) -> None:
        for key in ("shift_up", "shift_down"):
            if len(getattr(self, key)) >= self.shifts_end:
                raise KeyProblem(key, f"must stop before shifts_end, which is year {self.shifts_end:g}. Change one.")
        for key in ("interest_floors", "liquid_weights"):
            if any(earlier >= later for (earlier, _), (later, _) in pairwise(getattr(self, key))):
                raise KeyProblem(key, "must list its terms in increasing order.")
        if not self.liquid_weights:
            return
        if abs((total := sum(weight for _, weight in self.liquid_weights)) - 1) > 0.0015:
            raise KeyProblem("liquid_weights", f"add up to {total:g}, but must add up to 1.")
        if self.last_liquid_term >= (first := self.liquid_weights[0][0]):
            where = f"the first term of liquid_weights, which is {first:g}"
            raise KeyProblem("last_liquid_term", f"is {self.last_liquid_term:g}, but must be less than {where}.")

    def as_table(self) -> dict[str, Any]:
        """Return the table without the edition's own defaults, so that a stored study can be run under the other."""
        left_out = EDITIONS["2027"].keys() - self.model_fields_set
        return {key: value for key, value in super().as_table().items() if key not in left_out}

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        outdated = [key for key in ("interest_up", "interest_down") if getattr(self, key) == EDITIONS["2015"][key]]
        if self.edition == "2027" and outdated:
            yield (
                f"{prefix}{outdated[0]} has the shocks of the 2015 edition, though {prefix}edition is 2027. For the "
                "new ones, leave out interest_up, interest_down and least_rise."
            )

    @property
    def life_correlations(self) -> Floats:
        """The matrix for the `LIFE_MODULES`."""
        matrix = np.eye(len(LIFE_MODULES))
        for row, first in enumerate(LIFE_MODULES):
            for column, second in enumerate(LIFE_MODULES):
                if (key := f"{first}_{second}") in type(self).model_fields:
                    matrix[row, column] = matrix[column, row] = getattr(self, key)
        return matrix

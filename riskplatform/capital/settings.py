"""The `[capital]` table. Every factor of the regulations is a default here."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from riskplatform.contracts import AnyContract
from riskplatform.parameters import Correlation, KeyProblem, NonNegative, Number, Parameters, Share, Usual, as_decimal
from riskplatform.risk.measures import in_percent

Level = Annotated[Number, AfterValidator(in_percent)]


def _shares(*percentages: float) -> tuple[float, ...]:
    return tuple(each / 100 for each in percentages)


class StandardFormula(Parameters):
    """Solvency II's shocks and correlations. Interest shocks are relative, for years 1, 2 and so on."""

    equity_shocks: tuple[Share, Share] = (0.39, 0.49)
    interest_up: Annotated[tuple[NonNegative, ...], Usual(3)] = _shares(
        70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26
    )
    interest_down: tuple[Share, ...] = _shares(
        75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29
    )
    interest_at_90: Share = 0.2
    least_rise: Annotated[Share, Usual(0.05)] = 0.01
    lapse_up: Annotated[NonNegative, Usual(5)] = 0.5
    lapse_down: Share = 0.5
    largest_fall: Share = 0.2
    mass_lapse: Share = 0.4
    mortality_up: Annotated[NonNegative, Usual(2)] = 0.15
    mortality_down: Share = 0.2
    equity_rates_up: Correlation = 0.0
    equity_rates_down: Correlation = 0.5
    market_life: Correlation = 0.25
    mortality_longevity: Correlation = -0.25
    lapse_longevity: Correlation = 0.25
    lapse_mortality: Correlation = 0.0

    @model_validator(mode="after")
    def _has_years(self) -> Self:
        for key in ("interest_up", "interest_down"):
            if not 0 < len(getattr(self, key)) < 90:
                raise KeyProblem(key, "must list the shocks for years 1, 2 and so on, and stop before year 90.")
        return self


class CapitalSettings(Parameters):
    behaviour: str | None = None
    strategy: str | None = None
    contracts: dict[str, AnyContract] = Field(default_factory=dict)
    """Further ones, which only this job adds to the study's own."""

    expenses: NonNegative = 0.0
    expense_inflation: Annotated[Number, Usual(0.15)] = 0.0
    expense_rate: Annotated[Share, Usual(0.03)] = 0.0
    error_factor: Number = 0.2
    aspa: NonNegative = 0.0
    reserve_level: Level = 70
    capital_level: Level = 98
    c3_share: Share = 0.25
    tax_rate: Share = 0.0
    tax_reserve: NonNegative | None = None
    non_admitted_dta: NonNegative = 0.0

    equity_type: Literal[1, 2] = 1
    symmetric_adjustment: Number = 0.0
    solvency2: StandardFormula = Field(default_factory=StandardFormula)

    var_level: Level = 99.5
    cte_level: Level = 99

    @model_validator(mode="after")
    def _within_the_rules(self) -> Self:
        if not 0.05 <= (value := self.error_factor) <= 1:
            raise KeyProblem(
                "error_factor", f"is {value:g}, but VM-21 has it from 0.05 to 1.{as_decimal(value) * (value >= 5)}"
            )
        if abs(value := self.symmetric_adjustment) > 0.1:
            raise KeyProblem(
                "symmetric_adjustment",
                f"is {value:g}, but lies within ±0.1.{as_decimal(value) * (1 <= abs(value) <= 10)}",
            )
        if not 0 <= self.equity_shock < 1:
            raise KeyProblem("solvency2.equity_shocks", "with the symmetric adjustment must be a fall of under 100%.")
        return self

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        if self.tax_reserve is not None and not (self.tax_rate and self.non_admitted_dta):
            yield f"{prefix}tax_reserve gives no relief without both {prefix}tax_rate and {prefix}non_admitted_dta."

    @property
    def equity_shock(self) -> float:
        return self.solvency2.equity_shocks[self.equity_type - 1] + self.symmetric_adjustment

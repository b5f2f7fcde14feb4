"""The `[capital]` table. Every factor of the regulations is a default here."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from riskplatform.contracts import AnyContract
from riskplatform.parameters import Correlation, KeyProblem, NonNegative, Number, Parameters, Share, Usual, as_decimal
from riskplatform.risk.measures import in_percent

Level = Annotated[Number, AfterValidator(in_percent)]


def _shares(*percentages: float) -> tuple[float, ...]:
    return tuple(percentage / 100 for percentage in percentages)


class StandardFormula(Parameters):
    """The shocks and correlations of Solvency II's standard formula, from Delegated Regulation 2015/35.

    Parameters
    ----------
    equity_shocks
        The falls in type 1 and type 2 equity.
    interest_up, interest_down
        The relative shocks to annually compounded spot rates, for years 1, 2 and so on.
    interest_at_90
        The relative shock at ninety years, to which both lists continue linearly.
    least_rise
        The least by which a rate rises in the upward shock.
    lapse_up, lapse_down
        The relative rise and fall in lapse rates.
    largest_fall
        The most by which a lapse rate falls, in absolute terms.
    mass_lapse
        The share of policyholders who leave at once.
    mortality_up, mortality_down
        The relative rise and fall in death rates.
    equity_rates_up, equity_rates_down
        The correlation of the equity and interest charges, if rates up or rates down is the worse shock.
    market_life, mortality_longevity, lapse_longevity, lapse_mortality
        The correlations of those pairs of charges.
    """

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
    """The assumptions behind reserves and capital.

    Parameters
    ----------
    behaviour, strategy
        The names of those behind the headline. By default they are the valuation's behaviour and the last strategy.
    contracts
        Further contracts by name, beside the study's own.
    expenses, expense_inflation, expense_rate
        An amount a year for each policy in force, its yearly growth, and a share a year of the account. They count in
        VM-21 alone.
    error_factor
        VM-21's share of the hedge's benefit for which no credit is taken, from 0.05 to 1.
    aspa
        The additional standard projection amount.
    reserve_level, capital_level
        The levels, in percent, of the CTEs behind the reserve and the C-3 charge.
    c3_share
        The share of the excess of the capital CTE over the reserve that C-3 charges.
    tax_rate, tax_reserve, non_admitted_dta
        The terms of C-3's tax adjustment. The tax reserve is by default the statutory one.
    equity_type, symmetric_adjustment
        Which of Solvency II's equity shocks applies, and what is added to it.
    solvency2
        The standard formula's factors.
    var_level, cte_level
        The levels, in percent, of economic capital.
    """

    behaviour: str | None = None
    strategy: str | None = None
    contracts: dict[str, AnyContract] = Field(default_factory=dict)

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
        if not 0.05 <= (factor := self.error_factor) <= 1:
            hint = as_decimal(factor) if factor >= 5 else ""
            raise KeyProblem("error_factor", f"is {factor:g}, but VM-21 has it from 0.05 to 1.{hint}")
        if abs(adjustment := self.symmetric_adjustment) > 0.1:
            hint = as_decimal(adjustment) if 1 <= abs(adjustment) <= 10 else ""
            raise KeyProblem("symmetric_adjustment", f"is {adjustment:g}, but lies within ±0.1.{hint}")
        if not 0 <= self.equity_shock < 1:
            raise KeyProblem("solvency2.equity_shocks", "with the symmetric adjustment must be a fall of under 100%.")
        return self

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        if self.tax_reserve is not None and not (self.tax_rate and self.non_admitted_dta):
            yield f"{prefix}tax_reserve gives no relief without both {prefix}tax_rate and {prefix}non_admitted_dta."

    @property
    def equity_shock(self) -> float:
        """The fall in equity under Solvency II, with the symmetric adjustment."""
        return self.solvency2.equity_shocks[self.equity_type - 1] + self.symmetric_adjustment

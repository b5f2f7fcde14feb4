"""The `[capital]` table. Every factor of the regulations is a default here."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from riskplatform.behaviour.vm21 import Edition
from riskplatform.capital.expenses import Expenses
from riskplatform.capital.prescribed import Prescribed
from riskplatform.capital.standard_formula import EDITIONS, StandardFormula
from riskplatform.contracts import AnyContract
from riskplatform.parameters import Integer, KeyProblem, NonNegative, Number, Parameters, Share, Usual, as_decimal
from riskplatform.risk.levels import Level


class CapitalSettings(Parameters):
    """The assumptions behind reserves and capital.

    Parameters
    ----------
    behaviour
        The name of the behaviour behind the headline figures, by default the valuation's.
    strategy
        The name of the hedge behind the headline figures, by default the study's last.
    contracts
        Further contracts by name, beside the study's own.
    expenses
        Maintenance expenses, as an amount a year for each policy in force. All expenses count in VM-21 and Solvency II.
    expense_inflation
        The yearly growth of that amount.
    expense_rate
        Further expenses, as a share a year of the account.
    revenue_sharing_credit
        The share of revenue sharing that VM-21 counts in projection years 1, 2 and so on. The last continues. Give 1
        if the revenue is guaranteed.
    earned_term
        The general account earns the scenario's Treasury yield at this term, as each year opens. By default it earns
        the short rate.
    earned_spread
        What the general account earns above that yield, net of defaults and expenses.
    error_factor
        VM-21's error factor E: the share of the hedge's benefit for which no credit is taken, from 0.05 to 1.
    aspa
        The additional standard projection amount, if it is known and not to be computed.
    standard_projection
        Whether to compute the additional standard projection amount, by the CTEPA method.
    edition
        The year of the Valuation Manual whose assumptions the standard projection takes: "2024" or "2026".
    prescribed
        Any changes to those assumptions.
    reserve_level
        The level, in percent, of the CTE behind the stochastic reserve.
    capital_level
        The level, in percent, of the CTE behind the C-3 charge.
    c3_share
        The share of the excess of the capital CTE over the reserve that C-3 charges.
    tax_rate
        The income tax rate in the C-3 charge.
    tax_reserve
        The tax reserve, for C-3's tax adjustment. By default it is the statutory reserve.
    non_admitted_dta
        The non-admitted deferred tax assets, which cap that adjustment.
    prior_c3_ratio
        Last year's C-3 charge over last year's reserve. Give it to smooth the charge.
    prior_c3_weight
        The weight of last year's ratio in that smoothing.
    allocation_paths
        The most scenarios of the tail on which each policy's risk is measured, to allocate the reserve. By default
        there are 500, or as few as 32 for a very large block. With 0 the reserve is not allocated.
    equity_type
        Whether Solvency II's shock for type 1 or type 2 equity applies.
    symmetric_adjustment
        Solvency II's symmetric adjustment, which is added to the equity shock.
    solvency2
        The edition of Solvency II's standard formula, and any changes to its factors.
    var_level
        The level, in percent, of the VaR behind economic capital.
    cte_level
        The level, in percent, of the CTE behind economic capital.
    """

    behaviour: str | None = None
    strategy: str | None = None
    contracts: dict[str, AnyContract] = Field(default_factory=dict)

    expenses: NonNegative = 0.0
    expense_inflation: Annotated[Number, Usual(0.15)] = 0.0
    expense_rate: Annotated[Share, Usual(0.03)] = 0.0
    revenue_sharing_credit: Annotated[tuple[Share, ...], Field(min_length=1)] = (1.0, 0.95, 0.9, 0.85, 0.8)
    earned_term: Annotated[Number, Field(ge=0.25, le=30)] | None = None
    earned_spread: Annotated[Number, Field(gt=-0.5), Usual(0.04)] = 0.0
    error_factor: Number = 0.2
    aspa: NonNegative = 0.0
    standard_projection: bool = False
    edition: Edition = "2024"
    prescribed: Prescribed | None = None
    reserve_level: Level = 70
    capital_level: Level = 98
    c3_share: Share = 0.25
    tax_rate: Share = 0.0
    tax_reserve: NonNegative | None = None
    non_admitted_dta: NonNegative = 0.0
    prior_c3_ratio: Annotated[Share | None, Usual(0.2)] = None
    prior_c3_weight: Share = 0.4
    allocation_paths: Annotated[Integer, Field(ge=0)] | None = None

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
        if self.standard_projection and self.aspa:
            raise KeyProblem("aspa", "and standard_projection are both given, but that computes it. Keep one.")
        if self.standard_projection and (level := (self.prescribed or Prescribed()).buffer_level) > self.reserve_level:
            raise KeyProblem(
                "prescribed.buffer_level",
                f"is {level:g}, but must not be above reserve_level, which is {self.reserve_level:g}. Lower it.",
            )
        if self.tax_rate == 1:
            raise KeyProblem("tax_rate", "is 1, which leaves nothing after tax. Rates are decimals: 0.21 is 21%.")
        if abs(adjustment := self.symmetric_adjustment) > (largest := self.solvency2.largest_adjustment):
            hint = as_decimal(adjustment) if 1 <= abs(adjustment) <= 100 * largest else ""
            if abs(adjustment) <= EDITIONS["2027"]["largest_adjustment"] and self.solvency2.edition == "2015":
                hint = ' For the wider range of 2027, give solvency2.edition = "2027".'
            raise KeyProblem("symmetric_adjustment", f"is {adjustment:g}, but lies within ±{largest:g}.{hint}")
        if not 0 <= self.equity_shock < 1:
            raise KeyProblem("solvency2.equity_shocks", "with the symmetric adjustment must be a fall of under 100%.")
        return self

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        if self.prescribed and not self.standard_projection:
            yield f"{prefix}prescribed has no effect, because {prefix}standard_projection is false."
        if self.tax_reserve is not None and not (self.tax_rate and self.non_admitted_dta):
            yield f"{prefix}tax_reserve gives no relief without both {prefix}tax_rate and {prefix}non_admitted_dta."

    @property
    def company_expenses(self) -> Expenses:
        """The expenses that the company assumes."""
        return Expenses(self.expenses, self.expense_inflation, self.expense_rate)

    @property
    def equity_shock(self) -> float:
        """The fall in equity under Solvency II, with the symmetric adjustment."""
        return self.solvency2.equity_shocks[self.equity_type - 1] + self.symmetric_adjustment

"""The `[capital.prescribed]` table: the assumptions of VM-21's standard projection, from its Section 6.C."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from riskplatform.behaviour import Behaviour, Lapse, PrescribedRates
from riskplatform.behaviour.cohorts import WithdrawalDelay
from riskplatform.capital.expenses import Expenses
from riskplatform.contracts import Contract, Mortality
from riskplatform.contracts.mortality import Year, iam_2012_basic
from riskplatform.parameters import NonNegative, Number, Parameters, Share, Usual
from riskplatform.risk.levels import Level

EXPENSES = 100.0
"""A policy's maintenance expense in dollars a year, before any inflation."""
INFLATION = {"2024": 0.02, "2026": 0.025}
EXPENSES_FROM = 2015
"""The 2026 edition inflates the expense from this year, and the 2024 edition only from the valuation date."""


class Assumptions(NamedTuple):
    """What one contract is assumed to do in place of the study's own behaviour and mortality."""

    behaviour: Behaviour
    mortality: Mortality | None


class Prescribed(Parameters):
    """The assumptions of the standard projection. Every factor of the regulation is a default here.

    Parameters
    ----------
    year
        The calendar year of the valuation. By default it is that of the block's date or of the study's mortality, or
        else that of the edition.
    expenses
        The expenses for each policy in the first year. By default they are the edition's, in dollars.
    expense_inflation
        Their yearly growth. By default it is the edition's.
    expense_rate
        Further expenses, as a share a year of the account.
    mortality
        One table for all the policies, in place of the 2012 IAM Basic with Scale G2 and the edition's factors.
    rates
        Any changes to the rates of surrender and partial withdrawal. By default they are of the same edition, and the
        guarantee's present value is on the prescribed mortality.
    lifetime_utilisation
        The share of the contract amount that is taken from a GLWB, until the account is empty.
    utilisation
        The same share for a GMWB.
    delay
        The factors of the withdrawal delay cohort method, which says when those withdrawals start.
    buffer_level
        The buffer is the company's CTE at the reserve's level less its CTE at this one, in percent.
    """

    year: Year | None = None
    expenses: NonNegative | None = None
    expense_inflation: Annotated[Number | None, Usual(0.15)] = None
    expense_rate: Annotated[Share, Usual(0.03)] = 0.0007
    mortality: Mortality | None = None
    rates: PrescribedRates | None = None
    lifetime_utilisation: Share = 0.9
    utilisation: Share = 0.7
    delay: WithdrawalDelay = Field(default_factory=WithdrawalDelay)
    buffer_level: Level = 65


class StandardBasis(NamedTuple):
    """The prescribed assumptions of one edition, in one year of valuation."""

    table: Prescribed
    edition: Literal["2024", "2026"]
    year: float

    @property
    def expenses(self) -> Expenses:
        """The maintenance expenses of a company that administers its contracts."""
        table = self.table
        inflation = INFLATION[self.edition]
        years_inflated = int(self.year) - EXPENSES_FROM if self.edition == "2026" else 0
        return Expenses(
            per_policy=EXPENSES * (1 + inflation) ** years_inflated if table.expenses is None else table.expenses,
            inflation=inflation if table.expense_inflation is None else table.expense_inflation,
            rate=table.expense_rate,
        )

    @property
    def rates(self) -> PrescribedRates:
        """The rates of surrender and partial withdrawal."""
        changes = self.table.rates.given_values() if self.table.rates else {}
        return PrescribedRates(edition=self.edition, mortality="prescribed").replace(**changes)

    def mortality(self, contract: Contract) -> Mortality | None:
        """Return a contract's prescribed mortality. In one that has no table of its own, nobody dies."""
        if not contract.mortality:
            return None
        kind = "living-benefit" if contract.has_living_benefit else "other"
        if kind == "other" and self.edition == "2026" and contract.has_growing_death_benefit:
            kind = "roll-up"
        return self.table.mortality or iam_2012_basic(self.year, age_multiplier=f"vm-21-{self.edition}-{kind}")

    def assumptions(self, contract: Contract) -> Assumptions:
        """Return what is prescribed for one contract."""
        table, rates = self.table, self.rates
        behaviour = Lapse(table="vm-21", vm21=rates, partial_withdrawals="vm-21")
        if contract.withdrawal_terms:
            behaviour = behaviour.replace(
                utilisation=table.lifetime_utilisation if contract.for_life else table.utilisation,
                income_age=table.delay.income_ages(rates.for_present_values(contract)),
            )
        return Assumptions(behaviour.for_contract(contract), self.mortality(contract))

"""What a valuation returns, for a contract and for a block."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from riskplatform.risk import Estimate
from riskplatform.studies.run import Result
from riskplatform.studies.sweep import Record
from riskplatform.studies.value.compare import EngineRow
from riskplatform.surface import GREEK_NAMES, Valuation
from riskplatform.valuation.incentive import Incentive
from riskplatform.valuation.monthly import Values

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

NUMBERS = (
    "value",
    "net_liability",
    *GREEK_NAMES,
    "maturity_benefit",
    "surrender_option",
    "vix",
    "error_estimate",
)


@dataclass(frozen=True, kw_only=True, repr=False)
class ValueResult(Valuation, Result):
    """A contract's value, net liability and Greeks, with its surrender region if the engine found one."""

    surrender_option: float
    """The value, less that under static behaviour. With withdrawals it includes the freedom to choose them."""
    vix: float
    incentive: Incentive | None = field(repr=False)
    """Whether the fees and charges leave a reason to surrender. None with withdrawals."""
    comparison: list[EngineRow] = field(repr=False)
    """Every engine, if they were compared."""

    def __repr__(self) -> str:
        return Result.__repr__(self)  # and not that of `Valuation`, which comes first

    def numbers(self) -> Record:
        """Return the main figures by name, as a sweep records them."""
        return {name: getattr(self, name) for name in NUMBERS}

    def figures(self) -> dict[str, Any]:
        region = self.surrender_region
        today = region.intervals(0.0) if region else []
        return {
            **self.numbers(),
            **{f"{name}_error": error for name, error in self.greek_errors.items()},
            "engine": self.engine,
            "method": self.method,
            "behaviour": self.study.valuation.behaviour,
            "surrender_today": [[low, None if math.isinf(high) else high] for low, high in today],
            "standard_error": self.standard_error,
            "incentive": self.incentive and {"removed": self.incentive.removed, **vars(self.incentive)},
            **({"engines": {row.engine: row.figures() for row in self.comparison}} if self.comparison else {}),
        }

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"result": self.numbers()}).rename_axis("figure")


@dataclass(frozen=True, kw_only=True, repr=False)
class BlockValueResult(Result):
    """A block's net liability and its Greeks, in total and for each policy.

    Only the monte-carlo engine's figures have standard errors. Every figure has an error estimate. For the solver
    that is the sum of the policies' grid errors, and for the monte-carlo engine three standard errors.
    """

    net_liability: float
    value: float
    account: float
    error_estimate: float
    standard_error: float | None
    deltas: dict[str, Estimate]
    """By index, for each unit of relative move."""
    rhos: dict[int, Estimate]
    """By term, for each unit of rate."""
    gamma: Estimate
    """The second derivative by a relative move in all the indices together."""
    net_vega: float | None
    delta_errors: dict[str, float]
    rho_errors: dict[int, float]
    total_rho_error: float
    gamma_error: float
    vega_error: float | None
    engine: str
    method: str
    by_policy: Values = field(repr=False)

    def numbers(self) -> Record:
        """Return the main figures by name, as a sweep records them. Delta and gamma are by the total account."""
        named = ("value", "net_liability", "account", "net_vega", "error_estimate", "standard_error")
        return {name: getattr(self, name) for name in named} | {
            "net_delta": sum(delta.value for delta in self.deltas.values()) / (self.account or 1),
            "net_gamma": self.gamma.value / (self.account or 1) ** 2,
            "net_rho": sum(rho.value for rho in self.rhos.values()),
        }

    def figures(self) -> dict[str, Any]:
        slopes = {
            "deltas": {index: delta.value for index, delta in self.deltas.items()},
            "deltas_se": {index: delta.error for index, delta in self.deltas.items()},
            "rhos": {str(term): rho.value for term, rho in self.rhos.items()},
            "rhos_se": {str(term): rho.error for term, rho in self.rhos.items()},
        }
        errors = {
            "deltas_error": self.delta_errors,
            "rhos_error": {str(term): error for term, error in self.rho_errors.items()},
            "net_delta_error": sum(self.delta_errors.values()) / (self.account or 1),
            "net_gamma_error": self.gamma_error / (self.account or 1) ** 2,
            "net_rho_error": self.total_rho_error,
            "net_vega_error": self.vega_error,
        }
        method = {"engine": self.engine, "method": self.method, "behaviour": self.study.valuation.behaviour}
        return self.numbers() | slopes | errors | method

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        assert self.breakdown is not None
        return pd.DataFrame(self.breakdown.rows()).set_index("product")

    def policy_table(self) -> "pl.DataFrame":
        """Return the net liability and the Greeks of each policy or model point, in the order of the policy file."""
        import polars as pl

        portfolio = self.model_points.portfolio if self.model_points else self.study.portfolio
        policies = portfolio.policies
        values = self.by_policy
        has_vega = self.net_vega is not None
        columns = {
            "id": policies.ids,
            "product": policies.product,
            "account": policies.count * portfolio.accounts,
            "base": policies.count * policies.base,
            "net_liability": values.net_liability,
            "error_estimate" if self.standard_error is None else "standard_error": values.error,
            "value": values.value,
            **{f"delta_{index}": delta for index, delta in zip(self.deltas, values.delta, strict=True)},
            **{f"rho_{term}y": rho for term, rho in zip(self.rhos, values.rho, strict=True)},
            "vega": values.vega if has_vega else None,
            "error_of_delta": values.delta_error.sum(axis=0),
            "error_of_rho": values.total_rho_error,
            "error_of_vega": values.vega_error if has_vega else None,
            "gamma": values.gamma,
            "error_of_gamma": values.gamma_error,
        }
        return pl.DataFrame({name: column for name, column in columns.items() if column is not None})

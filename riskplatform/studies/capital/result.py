"""What a capital study returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from riskplatform.capital import Charges, Economic, Statutory, WorstScenarios, scenario_reserves
from riskplatform.capital.risk_margin import Provisions
from riskplatform.capital.vm21 import StandardProjection
from riskplatform.generators import Scenarios
from riskplatform.numerics.arrays import Floats
from riskplatform.studies.capital.allocation import Allocation
from riskplatform.studies.run import Result

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


Projected = tuple[str, str | None]
"""A behaviour and a strategy, or None for no hedge."""


class Requirement(NamedTuple):
    """What one behaviour needs under one strategy."""

    vm21: Statutory
    solvency2: Charges
    """Before any credit for the hedge."""
    solvency2_hedged: Charges
    economic: Economic
    economic_unhedged: Economic
    provisions: Provisions
    """Solvency II's best estimate and risk margin, which no hedge changes."""
    standard: StandardProjection | None = None
    """The steps to the additional standard projection amount, if it was computed."""

    def figures(self) -> dict[str, Any]:
        solvency2 = self.solvency2.figures() | self.provisions.figures()
        return {
            "vm21": self.vm21.figures() | (self.standard.figures() if self.standard else {}),
            "solvency2": solvency2 | {"hedged": self.solvency2_hedged.figures()},
            "economic": self.economic.figures() | {"unhedged": self.economic_unhedged.figures()},
        }


@dataclass(frozen=True, kw_only=True, repr=False)
class CapitalResult(Result):
    """The reserves and capital of each behaviour under each strategy. The report opens with the `headline`."""

    behaviour: str
    strategy: str
    """Those of the headline."""
    account: float
    cash_surrender_value: float
    net_liabilities: dict[str, float]
    """By behaviour."""
    error_estimate: float
    """Of the largest of those."""
    cells: dict[tuple[str, str], Requirement] = field(repr=False)
    greatest: dict[tuple[str, str | None], Floats] = field(repr=False)
    """Each scenario's greatest accumulated deficiency, by behaviour and strategy, or None for no hedge."""
    year_ends: Floats = field(repr=False)
    worst: tuple[WorstScenarios, WorstScenarios] = field(repr=False)
    """The headline's worst scenarios, without and with the hedge."""
    at_greatest: Floats = field(repr=False)
    """(run, `Item`, scenario): the assets of those two runs, at the year end of each greatest deficiency."""
    prescribed: Floats | None = field(repr=False)
    """Each scenario's greatest accumulated deficiency in the standard projection, if that was run."""
    allocation: Allocation | None = field(repr=False)
    """The headline's reserve by contract, unless `capital.allocation_paths` is 0."""
    scenarios: Scenarios = field(repr=False)

    summary_caption: ClassVar[str] = "solvency2.total is before any credit for the hedge. _se marks a standard error."

    @property
    def headline(self) -> Requirement:
        return self.cells[self.behaviour, self.strategy]

    def reserves(self, behaviour: str, strategy: str | None) -> Floats:
        """By scenario."""
        return scenario_reserves(self.greatest[behaviour, strategy], self.account, self.cash_surrender_value)

    def figures(self) -> dict[str, Any]:
        results: dict[str, dict[str, Any]] = {}
        for (behaviour, strategy), cell in self.cells.items():
            results.setdefault(behaviour, {})[strategy] = {"account": self.account, **cell.figures()}
        return {
            "paths": self.scenarios.n_paths,
            **{key: getattr(self, key) for key in ("behaviour", "strategy", "account", "cash_surrender_value")},
            "net_liability": self.net_liabilities[self.behaviour],
            "error_estimate": self.error_estimate,
            **self.headline.figures(),
            "results": results,
        }

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"behaviour": behaviour, "strategy": strategy, **_flat(cell.figures())}
            for (behaviour, strategy), cell in self.cells.items()
        ]

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        columns = [
            "vm21.reserve",
            "vm21.reserve_se",
            "vm21.c3",
            "solvency2.total",
            "solvency2.hedged.total",
            "economic.var",
        ]
        return pd.DataFrame(self.rows()).set_index(["behaviour", "strategy"])[columns].astype(float)

    def scenario_table(self) -> "pl.DataFrame":
        """A row for each behaviour, strategy and scenario. The strategy is null for the run with no hedge."""
        import polars as pl

        return pl.concat(
            pl.DataFrame(
                {
                    "scenario": np.arange(greatest.size) + 1,
                    "greatest_deficiency": greatest,
                    "reserve": self.reserves(*cell),
                }
            ).select(pl.lit(cell[0]).alias("behaviour"), pl.lit(cell[1], dtype=pl.String).alias("strategy"), pl.all())
            for cell, greatest in self.greatest.items()
        )


def _flat(figures: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Without the intervals, which follow from the errors."""
    found: dict[str, Any] = {}
    for name, figure in figures.items():
        if not name.endswith("_ci"):
            found |= _flat(figure, f"{prefix}{name}.") if isinstance(figure, dict) else {prefix + name: figure}
    return found

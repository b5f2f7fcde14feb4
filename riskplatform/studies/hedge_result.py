"""What a hedge study returns."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from riskplatform.generators import Scenarios
from riskplatform.hedging import Outcome
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.risk import Estimate, RiskProfile, cte, profile, sd_reduction
from riskplatform.studies.run import Result
from riskplatform.studies.schema import Study
from riskplatform.surface import Price

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


@dataclass(frozen=True)
class Cell(RiskProfile):
    """One strategy against one behaviour. Reductions are shares of the unhedged figure for that behaviour."""

    sd_reduction: Estimate | None
    cte_reduction: float | None
    """At 95%. None if the unhedged tail holds no loss."""

    def figures(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, estimate in (("mean", self.mean), ("sd", self.sd), ("sd_reduction", self.sd_reduction)):
            found[name], found[f"{name}_se"] = estimate or (None, None)
        for name, by_level in (("var", self.var), ("cte", self.cte)):
            found[name] = {f"{level:g}": estimate.value for level, estimate in by_level.items()}
            found[f"{name}_se"] = {f"{level:g}": estimate.error for level, estimate in by_level.items()}
        return {**found, "cte95_reduction": self.cte_reduction}


@dataclass(frozen=True)
class Surrenders:
    share: Estimate
    """Of the policies sold."""
    mean_time: Estimate | None
    """In years, among those that surrender."""


@dataclass(frozen=True, kw_only=True)
class HedgeResult(Result):
    cells: dict[tuple[str, str], Cell] = field(repr=False)
    """By (behaviour, strategy)."""
    surrenders: dict[str, Surrenders] = field(repr=False)
    prices: dict[str, Price] = field(repr=False)
    """By behaviour, on the simulation's decision dates, for each behaviour whose surface was needed."""
    scenarios: Scenarios = field(repr=False)
    times: Floats = field(repr=False)
    fan_times: Floats = field(repr=False)
    outcome: Outcome = field(repr=False)

    @property
    def paths(self) -> int:
        return self.scenarios.n_paths

    @property
    def net_liability(self) -> float:
        """Today's, under the valuation's behaviour."""
        return self.prices[self.study.valuation.behaviour].net_liability

    def pnl(self, behaviour: str, strategy: str) -> Floats:
        """The insurer's P&L on each path, discounted to today."""
        row, column = list(self.study.behaviours).index(behaviour), list(self.study.strategies).index(strategy)
        pnl: Floats = self.outcome.pnl[row, column]
        return pnl

    def surrenders_by_year(self) -> dict[str, list[float]]:
        """For each behaviour, the share of the policies sold that surrender in each contract year."""
        years, n_years = (self.times + INSTANT).astype(int), math.ceil(self.times[-1] - INSTANT)
        shares = (np.bincount(years, exits / self.paths)[:n_years].tolist() for exits in self.outcome.exits)
        return dict(zip(self.study.behaviours, shares, strict=True))

    def figures(self) -> dict[str, Any]:
        by_year, surrenders = self.surrenders_by_year(), {}
        for name, found in self.surrenders.items():
            values = (*found.share, *(found.mean_time or (None, None)), by_year[name])
            surrenders[name] = dict(
                zip(("share", "share_se", "mean_time", "mean_time_se", "by_year"), values, strict=True)
            )
        return {
            "paths": self.paths,
            "net_liability": self.net_liability,
            "error_estimate": self.prices[self.study.valuation.behaviour].error_estimate,
            "results": {
                behaviour: {strategy: self.cells[behaviour, strategy].figures() for strategy in self.study.strategies}
                for behaviour in self.study.behaviours
            },
            "surrenders": surrenders,
            "valuations": {
                name: {
                    key: getattr(price, key) for key in ("value", "net_liability", "error_estimate", "engine", "method")
                }
                for name, price in self.prices.items()
            },
        }

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each cell."""
        rows = []
        for (behaviour, strategy), cell in self.cells.items():
            row: dict[str, Any] = {"behaviour": behaviour, "strategy": strategy}
            for name, figure in cell.figures().items():
                by_level = figure if isinstance(figure, dict) else {"": figure}
                row |= {name[:3] + level + name[3:]: number for level, number in by_level.items()}
            rows.append(row)
        return rows

    def summary(self) -> "pd.DataFrame":
        """The main figures of each cell. `rows()` has them all."""
        import pandas as pd

        columns = ["mean", "mean_se", "sd", "sd_reduction", "var95", "cte95", "cte95_se", "cte95_reduction", "cte99"]
        return pd.DataFrame(self.rows()).set_index(["behaviour", "strategy"])[columns].astype(float)

    def path_table(self) -> "pl.DataFrame":
        """One row for each path, and a column of P&L for each "behaviour/strategy"."""
        import polars as pl

        columns: dict[str, Any] = {"path": np.arange(self.paths)}
        if self.scenarios.starts:
            columns["start"] = self.scenarios.starts
        for cell in self.cells:
            label = "/".join(name.replace("\\", "\\\\").replace("/", "\\/") for name in cell)
            columns[label] = self.pnl(*cell)
        return pl.DataFrame(columns)

    def _repr_html_(self) -> str:
        return self.summary().to_html()


def summarise_cells(study: Study, outcome: Outcome, independent: bool) -> dict[tuple[str, str], Cell]:
    cells = {}
    for behaviour, by_strategy, unhedged in zip(study.behaviours, outcome.pnl, outcome.unhedged, strict=True):
        exposed = cte(-unhedged, 0.95).value
        for strategy, pnl in zip(study.strategies, by_strategy, strict=True):
            risk = profile(pnl, independent)
            cells[behaviour, strategy] = Cell(
                **vars(risk),
                sd_reduction=sd_reduction(pnl, unhedged, independent),
                cte_reduction=1 - risk.cte[95].value / exposed if exposed > 0 else None,
            )
    return cells


def summarise_surrenders(study: Study, outcome: Outcome, independent: bool) -> dict[str, Surrenders]:
    found = {}
    for behaviour, left, dated in zip(study.behaviours, outcome.surrendered, outcome.surrender_time, strict=True):
        share, mean_time = float(left.mean()), None

        def error(influence: Floats) -> float | None:
            return (
                float(influence.std(ddof=1)) / math.sqrt(influence.size) if independent and influence.size > 1 else None
            )

        if share > 0:
            time = float(dated.mean()) / share
            mean_time = Estimate(time, error((dated - time * left) / share))
        found[behaviour] = Surrenders(Estimate(share, error(left)), mean_time)
    return found

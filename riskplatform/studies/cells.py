"""Every behaviour against every strategy: what a hedge study finds, for a contract or a block."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from riskplatform.generators import Scenarios
from riskplatform.hedging.outcome import Profits
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate, RiskProfile, Sampling, cte, profile, sd_reduction
from riskplatform.studies.run import Result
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
    costs: Estimate
    """The mean present value of trading costs."""

    def figures(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, estimate in (("mean", self.mean), ("sd", self.sd), ("sd_reduction", self.sd_reduction)):
            found[name], found[f"{name}_se"] = estimate or (None, None)
        for name, by_level in (("var", self.var), ("cte", self.cte)):
            found[name] = {f"{level:g}": estimate.value for level, estimate in by_level.items()}
            found[f"{name}_se"] = {f"{level:g}": estimate.error for level, estimate in by_level.items()}
        return {**found, "cte95_reduction": self.cte_reduction, **self.costs.named("costs")}


@dataclass(frozen=True, kw_only=True)
class Comparison(Result):
    cells: dict[tuple[str, str], Cell] = field(repr=False)
    """By (behaviour, strategy)."""
    sampling: Sampling = field(repr=False)
    """The paths' weights, if they have any."""
    prices: dict[str, Price] = field(repr=False)
    """By behaviour, on the simulation's decision dates, for each behaviour that was solved."""
    scenarios: Scenarios = field(repr=False)
    outcome: Profits = field(repr=False)

    @property
    def paths(self) -> int:
        """As many as start. Branching may end with a few more or fewer."""
        return self.scenarios.n_paths

    @property
    def net_liability(self) -> float:
        """Today's, under the valuation's behaviour."""
        return self.prices[self.study.valuation.behaviour].net_liability

    def pnl(self, behaviour: str, strategy: str) -> Floats:
        """The insurer's P&L on each path, discounted to today."""
        pnl: Floats = self.outcome.pnl[self.row(behaviour, strategy)]
        return pnl

    def row(self, behaviour: str, strategy: str) -> int:
        """The cell's place in the arrays of `outcome` and `detail`."""
        return list(self.cells).index((behaviour, strategy))

    def figures(self) -> dict[str, Any]:
        return {
            "paths": self.paths,
            "effective_paths": self.sampling.effective_size(self.paths),
            "net_liability": self.net_liability,
            "error_estimate": self.prices[self.study.valuation.behaviour].error_estimate,
            "results": {
                behaviour: {strategy: self._cell_figures(behaviour, strategy) for strategy in self.study.strategies}
                for behaviour in self.study.behaviours
            },
            "valuations": {
                name: {
                    key: getattr(price, key) for key in ("value", "net_liability", "error_estimate", "engine", "method")
                }
                for name, price in self.prices.items()
            },
        }

    def _cell_figures(self, behaviour: str, strategy: str) -> dict[str, Any]:
        return self.cells[behaviour, strategy].figures()

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each cell."""
        return [{"behaviour": b, "strategy": s, **flat_figures(cell)} for (b, s), cell in self.cells.items()]

    def summary(self) -> "pd.DataFrame":
        """The main figures of each cell. `rows()` has them all."""
        import pandas as pd

        columns = ["mean", "mean_se", "sd", "sd_reduction", "var95", "cte95", "cte95_se", "cte95_reduction", "cte99"]
        return pd.DataFrame(self.rows()).set_index(["behaviour", "strategy"])[columns].astype(float)

    def path_table(self) -> "pl.DataFrame":
        """One row for each path, and a column of P&L for each "behaviour/strategy"."""
        import polars as pl

        columns: dict[str, Any] = {"path": np.arange(self.outcome.pnl.shape[-1])}
        if self.scenarios.starts:
            columns["start"] = self.scenarios.starts
        if self.sampling.weights is not None:
            columns["weight"] = self.sampling.weights / self.sampling.weights.sum()
        if self.sampling.families is not None:
            columns["family"] = self.sampling.families
        for cell in self.cells:
            label = "/".join(name.replace("\\", "\\\\").replace("/", "\\/") for name in cell)
            columns[label] = self.pnl(*cell)
        return pl.DataFrame(columns)


def flat_figures(cell: Cell) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, figure in cell.figures().items():
        by_level = figure if isinstance(figure, dict) else {"": figure}
        row |= {name[:3] + level + name[3:]: number for level, number in by_level.items()}
    return row


def summarise(outcome: Profits, sampling: Sampling, n_strategies: int) -> list[Cell]:
    """For pairings that run through the strategies for each behaviour in turn."""
    cells, exposed = [], [cte(-unhedged, 0.95, sampling).value for unhedged in outcome.unhedged]
    for row, (pnl, costs) in enumerate(zip(outcome.pnl, outcome.costs, strict=True)):
        risk, behaviour = profile(pnl, sampling), row // n_strategies
        cells.append(
            Cell(
                **vars(risk),
                sd_reduction=sd_reduction(pnl, outcome.unhedged[behaviour], sampling),
                cte_reduction=1 - risk.cte[95].value / exposed[behaviour] if exposed[behaviour] > 0 else None,
                costs=sampling.estimate(costs.astype(float)),
            )
        )
    return cells

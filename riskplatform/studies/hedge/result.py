"""What a hedge study returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from riskplatform.generators import Scenarios
from riskplatform.hedging import Detail, Outcome
from riskplatform.numerics.arrays import Floats
from riskplatform.projection import Flow
from riskplatform.risk import Effectiveness, Estimate, Sampling
from riskplatform.studies.hedge.backtest import BackTest
from riskplatform.studies.hedge.cells import Cell, CellName, ProductShare
from riskplatform.studies.hedge.earnings import PARTS, Earnings
from riskplatform.studies.hedge.fits import Fit
from riskplatform.studies.hedge.policyholders import CashFlows, Incidence, Policyholders
from riskplatform.studies.run import Result
from riskplatform.surface import Price
from riskplatform.valuation.montecarlo import AuditPoint

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

PRICE_FIELDS = ("value", "net_liability", "error_estimate", "engine", "method")
SUMMARY_COLUMNS = ["mean", "mean_se", "sd", "sd_reduction", "var95", "cte95", "cte95_se", "cte95_reduction", "cte99"]
BACKTEST_COLUMNS = ["earnings", "quarterly_sd", "worst_quarter", "worst_quarter_earnings", "drawdown", "costs", "pnl"]


@dataclass(frozen=True, kw_only=True, repr=False)
class HedgeResult(Result):
    """Every behaviour against every strategy. Each such cell is keyed by the two names."""

    cells: dict[CellName, Cell] = field(repr=False)
    earnings: dict[CellName, Earnings] = field(repr=False)
    """From the first `simulation.detail_paths`."""
    deltas: dict[CellName, dict[str, float]] = field(repr=False)
    """By index, the change in today's net liability for each unit of relative move, as the strategy assumes it."""
    products: dict[CellName, dict[str, ProductShare]] = field(repr=False)
    """Only a block has any."""
    fits: dict[CellName, Fit] = field(default_factory=dict, repr=False)
    """The error and the exposure to equities of each fitted strategy."""
    lead: str | None
    """The behaviour that reports open with: the valuation's, or else the first that does not leave at once."""
    prices: dict[str, Price] = field(repr=False)
    """By behaviour, on the simulation's decision dates, for each behaviour that was solved."""
    audit: list[AuditPoint] = field(repr=False)
    """The valuation's surface against nested simulation, if the study asks for that."""
    backtest: BackTest | None = field(default=None, repr=False)
    """The earnings by date and by calendar quarter, if the study runs through one window of history."""
    sampling: Sampling = field(repr=False)
    """The paths' weights, if they have any."""
    scenarios: Scenarios = field(repr=False)
    times: Floats = field(repr=False)
    outcome: Outcome = field(repr=False)
    detail: Detail | None = field(repr=False)

    summary_caption: ClassVar[str] = "P&L is the insurer's. VaR and CTE are losses. _se marks a standard error."

    @property
    def paths(self) -> int:
        """As many as start. Branching may end with a few more or fewer."""
        return self.scenarios.n_paths

    @property
    def net_liability(self) -> float:
        """Today's, under the valuation's behaviour."""
        return self.prices[self.study.valuation.behaviour].net_liability

    @property
    def n_attributed(self) -> int:
        """The number of paths whose earnings are split into their sources."""
        return self.detail.n_attributed if self.detail else 0

    @property
    def horizon(self) -> float | None:
        """The years after which the study was closed at its marks, or None if it ran until the last policy ended."""
        return None if self.outcome.closing_liability is None else float(self.times[-1])

    @property
    def closing_liabilities(self) -> dict[str, Estimate]:
        """By behaviour, the mean net liability at the horizon, discounted to today. It is empty with no horizon."""
        by_behaviour = () if self.outcome.closing_liability is None else self.outcome.closing_liability
        return dict(zip(self.study.behaviours, map(self.sampling.estimate, by_behaviour), strict=False))

    def pnl(self, behaviour: str, strategy: str) -> Floats:
        """Return the insurer's P&L on each path, discounted to today."""
        pnl: Floats = self.outcome.pnl[self.row(behaviour, strategy)]
        return pnl

    def row(self, behaviour: str, strategy: str) -> int:
        """Return the cell's place in the arrays of `outcome` and `detail`."""
        return list(self.cells).index((behaviour, strategy))

    @cached_property
    def surrenders(self) -> dict[str, Incidence]:
        """By behaviour. Like `emptied` and `cash_flows`, it is empty for a block."""
        return self._policyholders.surrenders()

    @property
    def anyone_surrenders(self) -> bool:
        return bool(self.outcome.mean_flow(Flow.SURRENDERED).any())

    @cached_property
    def emptied(self) -> dict[str, Incidence]:
        """By behaviour, the accounts that withdrawals empty, the last payment included. Empty without withdrawals."""
        return self._policyholders.emptied() if self.study.proxy_contract.withdrawal_terms else {}

    @cached_property
    def cash_flows(self) -> dict[str, CashFlows]:
        """By behaviour."""
        return self._policyholders.cash_flows()

    def figures(self) -> dict[str, Any]:
        study = self.study
        return {
            "paths": self.paths,
            "effective_paths": self.sampling.effective_size(self.paths),
            "net_liability": self.net_liability,
            "error_estimate": self.prices[study.valuation.behaviour].error_estimate,
            "horizon": self.horizon,
            "closing_liability": {name: mean.named("mean") for name, mean in self.closing_liabilities.items()},
            "results": {
                behaviour: {strategy: self._cell_figures((behaviour, strategy)) for strategy in study.strategies}
                for behaviour in study.behaviours
            },
            "valuations": {
                name: {key: getattr(price, key) for key in PRICE_FIELDS} for name, price in self.prices.items()
            },
            "detail_paths": self.n_attributed,
            "surrenders": {name: found.figures() for name, found in self.surrenders.items()},
            "emptied": {name: found.figures() for name, found in self.emptied.items()},
            "cash_flows": {name: found.figures() for name, found in self.cash_flows.items()},
            "audit": [point.figures() for point in self.audit],
            **({"backtest": self.backtest.figures()} if self.backtest else {}),
        }

    def rows(self) -> list[dict[str, Any]]:
        """Return one flat record for each cell. A back-test's has its own figures, and none of a distribution."""
        if self.backtest:
            return [
                {"behaviour": behaviour, "strategy": strategy, **ledger.figures()}
                for (behaviour, strategy), ledger in self.backtest.ledgers.items()
            ]
        return [
            {"behaviour": behaviour, "strategy": strategy, **cell.flat_figures()}
            for (behaviour, strategy), cell in self.cells.items()
        ]

    def summary(self) -> "pd.DataFrame":
        """Return the main figures of each cell. `rows()` has them all."""
        import pandas as pd

        table = pd.DataFrame(self.rows()).set_index(["behaviour", "strategy"])
        return table[BACKTEST_COLUMNS] if self.backtest else table[SUMMARY_COLUMNS].astype(float)

    def path_table(self) -> "pl.DataFrame":
        """Return one row for each path, with a column of P&L for each "behaviour/strategy"."""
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

    def attribution_table(self) -> "pl.DataFrame":
        """Return one row for each cell and each of the first paths.

        The parts add up to `earnings`, which is `pnl` plus the `opening_liability`. A column "index.NAME" has that
        index's share of delta and gamma together.
        """
        import polars as pl

        if not self.detail or not self.n_attributed:
            return pl.DataFrame()
        tables = []
        for row, (behaviour, strategy) in enumerate(self.cells):
            opening = self.detail.opening_liability[row]
            pnl = self.pnl(behaviour, strategy)[: self.n_attributed]
            labels = {"behaviour": behaviour, "strategy": strategy, "path": np.arange(self.n_attributed)}
            parts = dict(zip(PARTS, self.detail.lifetime_parts[row], strict=True))
            indices = (f"index.{name}" for name in self.earnings[behaviour, strategy].by_index)
            by_index = dict(zip(indices, self.detail.by_index[row], strict=True))
            totals = {"earnings": pnl + opening, "opening_liability": opening, "pnl": pnl}
            tables.append(pl.DataFrame({**labels, **parts, **totals, **by_index}))
        return pl.concat(tables)

    @property
    def _policyholders(self) -> Policyholders:
        return Policyholders(self.outcome, list(self.study.behaviours), self.times, self.sampling)

    def _cell_figures(self, cell: CellName) -> dict[str, Any]:
        found = self.cells[cell].figures()
        if cell in self.earnings:
            found |= self.earnings[cell].figures()
        if self.backtest:
            ledger = self.backtest.ledgers[cell]
            found |= {"backtest": ledger.figures(), "quarters": [quarter.figures() for quarter in ledger.quarters]}
        if cell in self.fits:
            found["fit"] = self.fits[cell].figures()
        found["deltas"] = self.deltas[cell]
        if self.products[cell]:
            found["products"] = {name: share._asdict() for name, share in self.products[cell].items()}
        return found


class HedgeAtAGlance(NamedTuple):
    effectiveness: Effectiveness | None
    turnover: dict[str, Estimate]
    opening: dict[str, float]
    """By index, today's delta."""
    products: dict[str, ProductShare]
    fan: Floats
    """(fan date, level): quantiles of P&L to date less the liability."""


@dataclass(frozen=True, kw_only=True, repr=False)
class BlockHedgeResult(HedgeResult):
    """A block's result also gathers each cell's figures in one record."""

    @property
    def programmes(self) -> dict[CellName, HedgeAtAGlance]:
        assert self.detail is not None
        return {
            cell: HedgeAtAGlance(found.effectiveness, found.turnover, self.deltas[cell], self.products[cell], fan)
            for (cell, found), fan in zip(self.earnings.items(), self.detail.fan, strict=True)
        }

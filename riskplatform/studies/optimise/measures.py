"""The figures of some hedges on one sample of paths, each in a form that can be paired with another's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from riskplatform.capital import CapitalSettings, Charges, Deficiencies, DeficiencyReader, scenario_reserves
from riskplatform.capital.assets import AssetModel
from riskplatform.capital.economic import economic_statistics
from riskplatform.capital.vm21 import statutory_statistics, with_intervals
from riskplatform.config.optimise import EARNINGS_TABLES, OptimiseSettings
from riskplatform.errors import InputError, suggest
from riskplatform.hedging import Detail, Plan, Simulator
from riskplatform.numerics.arrays import Floats
from riskplatform.projection import ProjectedPaths
from riskplatform.risk import Sampling, Statistic, cte_statistic, effectiveness, sd_statistic, var_statistic
from riskplatform.risk.effectiveness import BATCHES
from riskplatform.studies.hedge.cells import Cell
from riskplatform.studies.run import require_finite

UNHEDGED = 0
"""The first pairing of every plan here holds nothing."""
EARNINGS_PATHS = 2000
"""Effectiveness and turnover are measured on at least so many of the first paths."""


class CapitalBasis(NamedTuple):
    """What turns a sample's deficiencies into reserves and capital, whatever the hedge."""

    settings: CapitalSettings
    assets: AssetModel
    account: float
    cash_surrender_value: float
    net_liability: float
    additional_amount: Callable[[Floats], Statistic] | None
    """With the standard projection, it takes each scenario's greatest deficiency with no hedge."""


class Sample(NamedTuple):
    """What a plan's pairings did on some paths."""

    pnl: Floats
    costs: Floats
    """Both are (pairing, path)."""
    deficiencies: Deficiencies | None
    detail: Detail | None
    """These two are there if a figure needs them."""

    @classmethod
    def join(cls, chunks: Sequence[Self]) -> Self:
        pnl = np.concatenate([chunk.pnl for chunk in chunks], axis=-1)
        require_finite(pnl)
        costs = np.concatenate([chunk.costs for chunk in chunks], axis=-1)
        deficiencies = [chunk.deficiencies for chunk in chunks if chunk.deficiencies]
        details = [chunk.detail for chunk in chunks if chunk.detail]
        return cls(
            pnl,
            costs,
            Deficiencies.join(deficiencies) if deficiencies else None,
            Detail.join(details) if details else None,
        )


@dataclass(frozen=True)
class Meter:
    """Hedges the pairings of a plan on one sample of paths, and finds the figures that a search reads."""

    plan: Plan
    settings: OptimiseSettings
    sampling: Sampling
    capital: CapitalBasis | None
    detail_paths: int
    periods_per_year: float
    rounding: float
    """An amount under this counts as none."""

    def run(self, paths: ProjectedPaths, on_date: Callable[[], None] = lambda: None) -> Sample:
        """Take one chunk through all its dates, and call `on_date` after each."""
        paths = paths._replace(n_explainable=0, by_product=None)
        reads_earnings = self.settings.reads(*EARNINGS_TABLES)
        deficiencies = None
        if self.capital:
            if reads_earnings:  # the states are then gone through twice
                paths = paths._replace(states=list(paths.states))
            deficiencies = DeficiencyReader(self.plan, self.capital.assets, followed=[]).run(paths, on_date)
            if not reads_earnings:
                return Sample(deficiencies.lifetime, deficiencies.costs, deficiencies, None)
        n_recorded = max(self.detail_paths, EARNINGS_PATHS) if reads_earnings else 0
        simulator = Simulator(self.plan, [self.plan.pairings[UNHEDGED].actual], n_recorded, self.periods_per_year)
        outcome = simulator.run(paths, on_date)
        detail = outcome.recorders[0].detail() if outcome.recorders else None
        return Sample(outcome.pnl, outcome.costs.astype(float), deficiencies, detail)

    def statistics(self, sample: Sample, row: int, in_shocks: Charges | None) -> dict[str, Statistic]:
        """Return the search's figures for one pairing, given its Solvency II charges if they are among those."""
        of_capital = self._of_capital(sample, row)
        if in_shocks:
            charges = {name: charge for name, charge in in_shocks._asdict().items() if name != "rises"}
            of_capital |= {f"solvency2.hedged.{name}": Statistic(charge) for name, charge in charges.items()}
        return {name: of_capital.get(name) or self._of_cell(sample, row, name) for name in self.settings.figures}

    def fields(self, sample: Sample, row: int) -> dict[str, Any]:
        """Return one pairing's JSON fields, under the names that `hedge` and `capital` give them."""
        fields = Cell.of(sample.pnl[row], sample.pnl[UNHEDGED], sample.costs[row], self.sampling).figures()
        for name in self.settings.figures:
            table, _, key = name.partition(".")
            if table in ("cte", "var", "turnover"):
                estimate = self._of_cell(sample, row, name).estimate(self.sampling)
                fields.setdefault(table, {})[key], fields.setdefault(f"{table}_se", {})[key] = estimate
            elif table == "effectiveness":
                fields.setdefault(table, {}).update(self._of_cell(sample, row, name).estimate(self.sampling).named(key))
        for name, statistic in self._of_capital(sample, row).items():
            table, _, key = name.partition(".")
            fields.setdefault(table, {}).update(with_intervals({key: statistic.estimate(self.sampling)}))
        return fields

    def _of_cell(self, sample: Sample, row: int, name: str) -> Statistic:
        table, _, key = name.partition(".")
        pnl, sampling = sample.pnl[row], self.sampling
        match table:
            case "mean" | "costs":
                values = pnl if table == "mean" else sample.costs[row]
                return Statistic(sampling.mean(values), values)
            case "sd":
                return sd_statistic(pnl, sampling)
            case "cte" | "var":
                return (cte_statistic if table == "cte" else var_statistic)(-pnl, float(key) / 100, sampling)
            case "sd_reduction" | "cte95_reduction":
                return self._reduction(sample, row, name)
            case "turnover":
                return self._turnover(sample, row, key)
        return self._effectiveness(sample, row, key)

    def _reduction(self, sample: Sample, row: int, name: str) -> Statistic:
        measure = "sd" if name == "sd_reduction" else "cte.95"
        unhedged = self._of_cell(sample, UNHEDGED, measure)
        if unhedged.value <= self.rounding:
            raise InputError(f'optimise names {name}, but with no hedge there is no loss to reduce. Name "{measure}".')
        return Statistic(1.0) - self._of_cell(sample, row, measure) / unhedged

    def _turnover(self, sample: Sample, row: int, label: str) -> Statistic:
        assert sample.detail is not None
        labels = self.plan.turnover_labels(row)
        if label not in labels:
            raise InputError(
                f"optimise names turnover.{label}, but nothing of that name trades. {suggest(label, labels)}"
            )
        traded = sample.detail.turnover[row, labels.index(label)] / sum(self.plan.sizes)
        return _from_parts(float(traded.mean()), traded, sample.pnl.shape[1])

    def _effectiveness(self, sample: Sample, row: int, measure: str) -> Statistic:
        assert sample.detail is not None
        loss, gain = sample.detail.liability_loss[row], sample.detail.hedge_gain[row]

        def on_paths(paths: slice) -> float | None:
            found = effectiveness(loss[:, paths], gain[:, paths], Sampling(independent=False), self.rounding)
            return None if found is None else float(getattr(found, measure).value)

        value = on_paths(slice(None))
        if value is None:
            raise InputError(f"optimise names effectiveness.{measure}, but too few periods have a loss to measure it.")
        by_batch = [on_paths(slice(first, None, BATCHES)) for first in range(BATCHES)]
        return (
            Statistic(value, None) if None in by_batch else _from_parts(value, np.array(by_batch), sample.pnl.shape[1])
        )

    def _of_capital(self, sample: Sample, row: int) -> dict[str, Statistic]:
        basis, found = self.capital, sample.deficiencies
        if basis is None or found is None:
            return {}
        adjusted, hedged = scenario_reserves(found.greatest[[UNHEDGED, row]], basis.account, basis.cash_surrender_value)
        aspa = basis.additional_amount(found.greatest[UNHEDGED]) if basis.additional_amount else None
        own_funds = found.first_year[row] - found.liability[UNHEDGED]
        tables = {
            "vm21": statutory_statistics(adjusted, hedged, basis.settings, self.sampling, aspa),
            "economic": economic_statistics(
                own_funds, found.lifetime[row], basis.net_liability, basis.settings, self.sampling
            ),
        }
        return {f"{table}.{name}": figure for table, by_name in tables.items() for name, figure in by_name.items()}


def _from_parts(value: float, parts: Floats, n_paths: int) -> Statistic:
    """Return a figure whose standard error is that of the mean of some independent parts, fewer than the paths."""
    influence = np.zeros(n_paths)
    influence[: parts.size] = (parts - parts.mean()) * n_paths / parts.size
    return Statistic(value, influence)

"""The report of a search for the best hedge."""

from functools import partial
from pathlib import Path
from typing import Any

from riskplatform.config.optimise import USUAL_FIGURE, Value, is_number, is_range
from riskplatform.reporting.assumptions import SIMULATION_TABLES
from riskplatform.reporting.jobs.base import DataFiles, Paragraphs, StudyReport
from riskplatform.reporting.numbers import amount_and_error, listed, number_and_error, percent_and_error, setting
from riskplatform.reporting.table import Table
from riskplatform.reporting.wording import behaviour_words, figure_words
from riskplatform.risk import Estimate
from riskplatform.studies import OptimiseResult
from riskplatform.studies.optimise.cautions import BEYOND_CHANCE
from riskplatform.studies.optimise.space import SearchedKey

STRATEGY_FILE = "best.toml"
MOST_LISTED = 12
"""A key that may take no more values than this has them all shown."""


class OptimiseReport(StudyReport[OptimiseResult]):
    template = "optimise.html"

    def __init__(self, result: OptimiseResult) -> None:
        super().__init__(result)
        self.settings = self.study.optimise
        self.objective = figure_words(self.settings.objective)

    @property
    def study_tables(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*SIMULATION_TABLES, *(["capital"] if self.settings.reads_capital else []), "optimise")

    def finding(self) -> list[str]:
        sentences = [self._answer(), self._gain(), *self._limits_on_fresh_paths()]
        if self.result.meets_limits and not self.result.trials[0].meets_limits:
            sentences.append("The starting hedge does not meet the limits.")
        if on_bounds := [f"{name} lies on its {side} bound" for name, side in self.result.on_bounds.items()]:
            sentences.append(f"In the ranges that were searched, {listed(on_bounds)}.")
        return sentences

    def details(self) -> Paragraphs:
        yield self._keys_table()
        yield self._figures_table()
        yield f"Those are on {self.result.scenarios.n_paths:,} paths that the search never saw. {self._errors()}"

    def brief(self) -> Paragraphs:
        yield from super().brief()
        if toml := self.result.as_toml():  # it comes last, where it is easy to copy
            yield f"\n{toml}"

    def sections(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import optimise as figures

        cost, risk = self._frontier_axes()
        return {
            "keys": self._keys_table(),
            "figures": self._figures_table(in_search=True),
            "errors": self._errors(),
            "toml": self.result.as_toml(),
            "frontier_figure": partial(figures.frontier, self.result, cost, risk),
            "has_costs": cost == "costs",
            "keys_figure": partial(figures.by_key, self.result),
            "objective": self.objective.label,
        }

    def own_data_files(self) -> DataFiles:
        import polars as pl

        yield "trials.csv", self.result.trial_rows()
        start, found = self.result.pnl
        yield "paths.parquet", pl.DataFrame({"start": start, "found": found}).with_row_index("path")

    def write_other_files(self, folder: Path) -> None:
        super().write_other_files(folder)
        if toml := self.result.as_toml():
            (folder / STRATEGY_FILE).write_bytes(toml.encode(errors="replace"))

    def variants_table(self) -> Table:
        rows = []
        for name, variant in self.result.compared.items():
            objective = variant.study.optimise.objective
            change = variant.changes[objective]
            best = _assignments(variant.best) + ("" if variant.meets_limits else " (beyond the limits)")
            figures = (self._shown(objective, figure) for figure in (change.start, change.found, variant.gain))
            rows.append((name, best, figure_words(objective).title, *figures))
        return Table(("Variant", "Best", "Figure", "Start", "Found", "Gain"), rows, range(3, 6))

    def _answer(self) -> str:
        result, settings = self.result, self.settings
        tried = f"{len(result.trials)} trials of “{settings.strategy}”"
        if not result.meets_limits:
            return f"None of {tried} meets the limits. The nearest has {_assignments(result.best)}."
        behaviour = behaviour_words(self.study, str(settings.behaviour))
        extreme = "highest" if settings.maximise else "lowest"
        within = " within the limits" if result.limits else ""
        return (
            f"If {behaviour.clause}, the {extreme} {self.objective.label}{within} among {tried} comes with "
            f"{_assignments(result.best)}."
        )

    def _gain(self) -> str:
        result, name = self.result, self.settings.objective
        if result.winner is result.trials[0]:
            return "That is the starting hedge itself."
        start, found, _ = result.changes[name]
        gain = result.gain
        before, after = (self._shown(name, figure).partition(" ± ")[0] for figure in (start, found))
        size = self._shown(name, Estimate(abs(gain.value), gain.error))
        sentence = (
            f"On fresh paths the {self.objective.label} goes from {before} to {after}, which is "
            f"{'better' if gain.value >= 0 else 'worse'} by {size}."
        )
        could_be_chance = gain.error and abs(gain.value) < BEYOND_CHANCE * gain.error
        return f"{sentence} That could be chance." if could_be_chance else sentence

    def _limits_on_fresh_paths(self) -> list[str]:
        return [
            f"On those paths its {figure_words(limit.figure).label} is "
            f"{self._shown(limit.figure, self.result.changes[limit.figure].found)}, which is "
            f"{'over' if limit.is_upper else 'under'} its limit of {limit.bound:,.10g}."
            for limit in self.result.broken_limits
        ]

    def _errors(self) -> str:
        if self.result.scenarios.starts:
            return "The historical windows overlap, so they are not independent and no standard error can be given."
        return "Both hedges share them, and ± is one standard error: for a change, that of the difference itself."

    def _keys_table(self) -> Table:
        result = self.result
        rows = [
            (key.name, _searched(key), _value(result.starting_values[key.name]), _value(result.best[key.name]))
            for key in result.keys
        ]
        return Table(("Key", "Searched", "Start", "Best" if result.meets_limits else "Nearest"), rows, range(2, 4))

    def _figures_table(self, in_search: bool = False) -> Table:
        result = self.result
        header = ["Figure", "Aim", "Start", "Found", "Change"] + ["Found, in the search"] * in_search
        rows = []
        for name, change in result.changes.items():
            figures = [*change, result.winner.figures[name]] if in_search else list(change)
            rows.append((figure_words(name).title, self._aim(name), *(self._shown(name, each) for each in figures)))
        return Table(tuple(header), rows, range(2, len(header)))

    def _aim(self, name: str) -> str:
        aims = ["highest" if self.settings.maximise else "lowest"] if name == self.settings.objective else []
        limits = (limit for limit in self.result.limits if limit.figure == name)
        return ", ".join(aims + [f"at {'most' if each.is_upper else 'least'} {each.bound:,.10g}" for each in limits])

    def _shown(self, name: str, figure: Estimate) -> str:
        words = figure_words(name)
        if words.is_money:
            return amount_and_error(figure, self.study, extra=0 if self.study.block else 1)
        return percent_and_error(figure, 2) if words.is_share else number_and_error(figure, 3)

    def _frontier_axes(self) -> tuple[str, str]:
        """Return the figures that stand for cost and for risk. Where trades are free, the cost is in the mean P&L."""
        costs = {trial.figures["costs"].value for trial in self.result.trials}
        risks = (name for name in self.settings.figures if name not in ("costs", "mean"))
        return "costs" if len(costs) > 1 else "mean", next(risks, USUAL_FIGURE)


def _assignments(values: dict[str, Value]) -> str:
    return listed([f"{name} = {_value(value)}" for name, value in values.items()])


def _value(value: Value | None) -> str:
    if value is None:
        return "its default"
    return f"{value:.6g}" if is_number(value) else setting(value)


def _searched(key: SearchedKey) -> str:
    if is_range(key.given) and (key.is_continuous or len(key.values) > MOST_LISTED):
        return f"{_value(key.values[0])} to {_value(key.values[-1])}"
    return ", ".join(map(_value, key.values))

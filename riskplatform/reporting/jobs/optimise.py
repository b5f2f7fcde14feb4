"""The report of a search for the best hedge."""

from functools import partial
from pathlib import Path
from typing import Any

from riskplatform.config.optimise import USUAL_FIGURE, Value, is_number, is_range
from riskplatform.reporting.assumptions import SIMULATION_TABLES
from riskplatform.reporting.jobs.base import DataFiles, Paragraphs, StudyReport
from riskplatform.reporting.numbers import (
    amount_and_error,
    frequency,
    in_words,
    listed,
    number_and_error,
    percent_and_error,
    setting,
)
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.table import Table
from riskplatform.reporting.wording import figure_words
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.hedges import hedge_words
from riskplatform.risk import Estimate
from riskplatform.studies import OptimiseResult
from riskplatform.studies.optimise.cautions import BEYOND_CHANCE
from riskplatform.studies.optimise.space import SearchedKey

STRATEGY_FILE = "best.toml"
MOST_LISTED = 12
"""A key that may take no more values than this has them all shown."""
_KEY_WORDS = {"ratio": "hedge ratio", "band": "no-trade band", "per_year": "frequency of rebalancing"}


class OptimiseReport(StudyReport[OptimiseResult]):
    template = "optimise.html"

    def __init__(self, result: OptimiseResult) -> None:
        super().__init__(result)
        self.settings = self.study.optimise
        self.objective = figure_words(self.settings.objective)

    @property
    def study_tables(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*SIMULATION_TABLES, *(["capital"] if self.settings.reads_capital else []), "optimise")

    def tiles(self) -> list[Tile]:
        result = self.result
        names = list(dict.fromkeys([self.settings.objective, "costs", "mean", *result.changes]))
        return [
            Tile(
                figure_words(name).title,
                self._spoken(name, change.found),
                f"from {self._spoken(name, change.start)} at the start",
            )
            for name in names
            if (change := result.changes.get(name))
        ][:4]

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import optimise as figures

        cost, risk = self._frontier_axes()
        caption = (
            "Each point is one trial on the search's paths, and none beats one on the frontier on both counts. The "
            "trials gather round the winner, so far from it the true frontier may be better."
        )
        if cost != "costs":
            caption += " They do not differ in trading costs, so the mean P&L stands for what each gives up."
        return Chart(partial(figures.frontier, self.result, cost, risk), "Cost against risk", caption)

    def headline(self) -> list[str]:
        sentences = [self._answer(), self._gain(), *self._price(), *self._limits_on_fresh_paths()]
        if self.result.meets_limits and not self.result.trials[0].meets_limits:
            sentences.append("The starting hedge does not meet the limits.")
        if on_bounds := [
            f"the {_key_words(name)} lies on its {side} bound" for name, side in self.result.on_bounds.items()
        ]:
            sentences.append(f"In the ranges that were searched, {listed(on_bounds)}.")
        return sentences

    def details(self) -> Paragraphs:
        yield self._keys_table()
        yield self._figures_table()
        yield f"Those are on {self.result.scenarios.n_paths:,} paths that the search never saw. {self._errors()}"
        yield f"Behaviour: “{self.settings.behaviour}”. Strategy: “{self.settings.strategy}”."

    def brief(self) -> Paragraphs:
        yield from super().brief()
        if toml := self.result.as_toml():  # it comes last, where it is easy to copy
            yield f"\n{toml}"

    def sections(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import optimise as figures

        return {
            "keys": self._keys_table(),
            "figures": self._figures_table(in_search=True),
            "errors": self._errors(),
            "toml": self.result.as_toml(),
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
        tried = f"{len(result.trials)} variations on {hedge_words(self.study, str(settings.strategy))}"
        if not result.meets_limits:
            return f"None of {tried} meets the limits. The nearest has {_choices(result.best)}."
        behaviour = behaviour_words(self.study, str(settings.behaviour))
        extreme = "highest" if settings.maximise else "lowest"
        within = " within the limits" if result.limits else ""
        return (
            f"If {behaviour.clause}, the {extreme} {self.objective.label}{within} among {tried} comes with "
            f"{_choices(result.best)}."
        )

    def _gain(self) -> str:
        result, name = self.result, self.settings.objective
        if result.winner is result.trials[0]:
            return "That is the starting hedge itself."
        start, found, _ = result.changes[name]
        gain = result.gain
        before, after = (self._spoken(name, figure) for figure in (start, found))
        size = self._shown(name, Estimate(abs(gain.value), gain.error))
        sentence = (
            f"On fresh paths the {self.objective.label} goes from {before} to {after}, which is "
            f"{'better' if gain.value >= 0 else 'worse'} by {size}."
        )
        could_be_chance = gain.error and abs(gain.value) < BEYOND_CHANCE * gain.error
        return f"{sentence} That could be chance." if could_be_chance else sentence

    def _price(self) -> list[str]:
        """Say what the hedge that was found gives up or gains, in the figures that the search did not aim at."""
        if self.result.winner is self.result.trials[0]:
            return []
        moves = [
            f"the {figure_words(name).label} from {self._spoken(name, change.start)} "
            f"to {self._spoken(name, change.found)}"
            for name in ("mean", "costs")
            if name != self.settings.objective
            and (change := self.result.changes.get(name))
            and change.start != change.found
        ]
        return [f"The change takes {', and '.join(moves)}."] if moves else []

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

    def _spoken(self, name: str, figure: Estimate) -> str:
        if self.study.block and figure_words(name).is_money:
            return in_words(figure, self.study)
        return self._shown(name, figure).partition(" ± ")[0]

    def _frontier_axes(self) -> tuple[str, str]:
        """Return the figures that stand for cost and for risk. Where trades are free, the cost is in the mean P&L."""
        costs = {trial.figures["costs"].value for trial in self.result.trials}
        risks = (name for name in self.settings.figures if name not in ("costs", "mean"))
        return "costs" if len(costs) > 1 else "mean", next(risks, USUAL_FIGURE)


def _choices(values: dict[str, Value]) -> str:
    """Say in words what the keys of a strategy are set to."""
    return listed([_choice(name, value) for name, value in values.items()])


def _choice(name: str, value: Value) -> str:
    if name not in _KEY_WORDS or not is_number(value):
        return f"{name} = {_value(value)}"
    if name == "per_year":
        return f"rebalancing {frequency(float(value))}"
    return f"a {_KEY_WORDS[name]} of {100 * float(value):.3g}%"


def _key_words(name: str) -> str:
    return _KEY_WORDS.get(name, f"key {name}")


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

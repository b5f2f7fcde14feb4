"""What the terminal, the page and the folder show of a capital study."""

from functools import partial
from pathlib import Path
from typing import Any

from riskplatform.reporting.assumptions import SIMULATION_TABLES, as_one_table, assumptions
from riskplatform.reporting.jobs.base import DataFiles, Paragraphs, StudyReport
from riskplatform.reporting.jobs.capital import solvency2, tables, walk
from riskplatform.reporting.jobs.capital.basis import basis
from riskplatform.reporting.numbers import in_words
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.table import Amounts, Rough, Table
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.hedges import hedge_words
from riskplatform.risk import Estimate
from riskplatform.studies import CapitalResult


class CapitalReport(StudyReport[CapitalResult]):
    template = "capital.html"
    study_tables = (*SIMULATION_TABLES, "capital")
    standing_caveat = "This is a study and not a filing. What it follows and what it leaves out are listed below."

    def tiles(self) -> list[Tile]:
        result = self.result
        is_hedged = bool(tables.instruments_held(result))
        return [
            Tile(
                name,
                in_words(hedged, self.study),
                f"hedged, against {in_words(unhedged, self.study)} unhedged" if is_hedged else "with no hedge",
            )
            for name, (unhedged, hedged) in self._before_and_after(over_the_account=False).items()
        ]

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import bars

        draw = partial(
            bars.before_and_after, self.study, self.result.strategy, self._before_and_after(over_the_account=True)
        )
        account = in_words(self.result.account, self.study)
        caption = f"The reserve is shown less the account value of {account}. The four measures do not add up."
        return Chart(draw, "What the insurer must hold", caption)

    def _before_and_after(self, over_the_account: bool) -> dict[str, tuple[Estimate, Estimate]]:
        """Return each requirement with no hedge and with the headline's."""
        cell = self.result.headline
        vm21 = cell.vm21
        account = self.result.account if over_the_account else 0.0
        unhedged = vm21.cte70_adjusted._replace(value=vm21.cte70_adjusted.value + vm21.aspa.value - account)
        hedged = vm21.reserve._replace(value=vm21.reserve.value - account)
        return {
            "Reserve over the account" if over_the_account else "VM-21 reserve": (unhedged, hedged),
            "C-3 charge": (vm21.c3_unhedged, vm21.c3),
            "Solvency II capital": (Estimate(cell.solvency2.total, None), Estimate(cell.solvency2_hedged.total, None)),
            f"One-year VaR {self.study.capital.var_level:g}": (cell.economic_unhedged.var, cell.economic.var),
        }

    def headline(self) -> list[str]:
        no_filing = [] if self.main_caveat == self.standing_caveat else ["This is a study and not a filing."]
        return [*self._requirements(), *self._credit_for_the_hedge(), *no_filing]

    def further_findings(self) -> list[str]:
        return self._worst_other_behaviour()

    def details(self) -> Paragraphs:
        scenarios = self.result.scenarios
        yield tables.headline(self.result).as_text(self.study)
        yield tables.walk(self.result).as_text(self.study)
        if len(self.study.behaviours) > 1:
            yield tables.by_behaviour(self.result).as_text(self.study)
        errors = "" if scenarios.starts else " ± is one standard error."
        yield (
            f"{scenarios.n_paths:,} {scenarios.description}.{errors} Behaviour: “{self.result.behaviour}”. "
            f"The error factor of {self.study.capital.error_factor:g} needs a back-test to support it."
        )
        rows = basis(self.result)
        yield " ".join(f"{heading}: {rows[heading]}" for heading in ("VM-21", "Left out"))

    def sections(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import capital as figures

        result = self.result
        steps = walk.steps(result)
        shown = tables.headline, tables.by_behaviour, tables.vm21, tables.economic
        statutory = tables.walk, tables.standard_projection, tables.c3, tables.allocation
        amounts = {table.__name__: table(result) for table in (*shown, *statutory)}
        drawn = figures.waterfall, figures.reserves, figures.worst, figures.behaviours
        return {
            "tables": {name: table.as_text(self.study) for name, table in amounts.items() if table.rows},
            "figures": {draw.__name__: partial(draw, result) for draw in drawn},
            "solvency2": solvency2.section(result),
            "walk_figure": partial(figures.walk, result, steps),
            "walk_totals": [step.is_total for step in steps],
            "basis_rows": basis(result),
            "hedge": hedge_words(self.study, result.strategy),
            "clause": behaviour_words(self.study, result.behaviour).clause,
            "is_hedged": bool(tables.instruments_held(result)),
            "cash_surrender_value": in_words(result.cash_surrender_value, self.study),
        }

    def own_data_files(self) -> DataFiles:
        yield "scenarios.parquet", self.result.scenario_table()
        if allocation := self.result.allocation:
            yield "allocation.csv", allocation.table()

    def write_other_files(self, folder: Path) -> None:
        from riskplatform.reporting.jobs.capital.workbook import write_workbook  # only this job needs xlsxwriter

        super().write_other_files(folder)
        followed = [f"{heading}: {text}" for heading, text in basis(self.result).items()]
        notes = [self.title, *self.finding(), *followed, *self.caveats, *self.result.warnings]
        settings = as_one_table(assumptions(self.study, self.study_tables))
        write_workbook(self.result, map(self.without_folders, notes), settings, folder / "capital.xlsx")

    def variants_table(self) -> Table:
        header = ("Variant", "Reserve", "C-3", "Solvency II", "One-year VaR")
        rows: list[tuple[str, ...]] = []
        for name, variant in self.result.compared.items():
            cell = variant.headline
            row = (name, cell.vm21.reserve, cell.vm21.c3, cell.solvency2_hedged.total, cell.economic.var)
            rows += Amounts(header, [row]).as_text(variant.study).rows
        return Table(header, rows, range(1, 5))

    def _requirements(self) -> list[str]:
        result = self.result
        study = self.study
        cell = result.headline
        excess = cell.vm21.reserve.value - result.account
        reserve, margin, c3, var = (
            in_words(estimate, study)
            for estimate in (
                cell.vm21.reserve,
                cell.vm21.reserve._replace(value=abs(excess)),
                cell.vm21.c3,
                cell.economic.var,
            )
        )
        return [
            f"If {behaviour_words(study, result.behaviour).clause}, the VM-21 reserve is {reserve}, which is {margin} "
            f"{'more' if excess >= 0 else 'less'} than the account value of {in_words(result.account, study)}.",
            self._margin_over_cash_value(),
            *self._standard_projection(),
            f"The C-3 charge is {c3}, for a total asset requirement of {in_words(cell.vm21.total, study)}.",
            f"The Solvency II capital is {in_words(cell.solvency2_hedged.total, study)}, and "
            f"the one-year VaR {study.capital.var_level:g} is {var}.",
        ]

    def _margin_over_cash_value(self) -> str:
        reserve = self.result.headline.vm21.reserve
        margin = reserve._replace(value=max(reserve.value - self.result.cash_surrender_value, 0.0))
        sentence = f"It is {in_words(margin, self.study)} above the cash surrender value"
        if not reserve.error:
            return f"{sentence}."
        return f"{sentence}, with a standard error of {in_words(Estimate(reserve.error, reserve.error), self.study)}."

    def _standard_projection(self) -> list[str]:
        if not self.study.capital.standard_projection:
            return []
        aspa = self.result.headline.vm21.aspa
        added = f"{in_words(aspa, self.study)} of that" if aspa.value else "nothing"
        return [f"The standard projection adds {added}."]

    def _credit_for_the_hedge(self) -> list[str]:
        result = self.result
        instruments = tables.instruments_held(result)
        if not instruments:
            return []
        cell = result.headline
        statutory = self._effect(cell.vm21.total_credit, "the reserve and C-3 together")
        solvency2 = self._effect(cell.solvency2.total - cell.solvency2_hedged.total, "the Solvency II capital")
        sentences = [
            f"Those figures count {hedge_words(self.study, result.strategy)}, which {statutory}, and {solvency2}."
        ]
        is_free = not any(map(self.study.strategies[result.strategy].cost_of, instruments))
        costs = "It is assumed to cost nothing to trade" if is_free else "Its trading costs are counted"
        return [
            *sentences,
            f"That credit assumes an error factor of {self.study.capital.error_factor:g}, which needs a back-test.",
            f"{costs}. What it gives up in good markets does not show in a tail: a hedge study has that.",
        ]

    def _worst_other_behaviour(self) -> list[str]:
        result = self.result
        totals = {name: result.cells[name, result.strategy].vm21.total for name in self.study.behaviours}
        headline = totals.pop(result.behaviour)
        if not totals:
            return []
        worst = max(totals, key=lambda name: totals[name].value)
        effect = self._effect(Rough.gap(headline, totals[worst]).estimate, "the reserve and C-3 together")
        return [f"If instead {behaviour_words(self.study, worst).clause}, that {effect}."]

    def _effect(self, fall: float | Estimate, figure: str) -> str:
        shown = in_words(fall, self.study)
        return f"{'raises' if shown.startswith('-') else 'lowers'} {figure} by {shown.lstrip('-')}"

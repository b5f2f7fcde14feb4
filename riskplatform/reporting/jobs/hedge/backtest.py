"""What the terminal, the page and the folder show of a back-test, which has one path and so no distribution."""

from functools import partial
from typing import TYPE_CHECKING, Any

from riskplatform.reporting.assumptions import SIMULATION_TABLES
from riskplatform.reporting.jobs.base import DataFiles, Paragraphs, StudyReport
from riskplatform.reporting.jobs.hedge import backtest_findings as findings
from riskplatform.reporting.jobs.hedge import backtest_tables as tables
from riskplatform.reporting.jobs.hedge import earnings, exports
from riskplatform.reporting.jobs.hedge.findings import open_positions
from riskplatform.reporting.jobs.hedge.tables import audit, solved
from riskplatform.reporting.numbers import day_in_words, frequency
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.names import strategy_label
from riskplatform.studies import HedgeResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class BackTestReport(StudyReport[HedgeResult]):
    template = "backtest.html"
    study_tables = SIMULATION_TABLES
    standing_caveat = "This is one path of history. It gives no probabilities, and the next crisis will differ."

    def __init__(self, result: HedgeResult) -> None:
        super().__init__(result)
        assert result.backtest is not None
        self.backtest = result.backtest
        self.lead = result.lead or next(iter(self.study.behaviours))
        self.ledgers = {name: self.backtest.ledgers[self.lead, name] for name in self.study.strategies}

    def tiles(self) -> list[Tile]:
        return findings.tiles(self.result, self.backtest, self.lead)

    def headline(self) -> list[str]:
        return findings.headline(self.result, self.backtest, self.lead, self.subject)

    def further_findings(self) -> list[str]:
        return open_positions(self.result, self.lead)

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import backtest as figures

        caption = (
            f"If {behaviour_words(self.study, self.lead).clause}. Earnings are fees and hedge gains, less claims, "
            "costs and the rise in the net liability beyond its interest."
        )
        draw = partial(figures.earnings_to_date, self.study, self.backtest, self.ledgers)
        return Chart(draw, "Earnings to date, hedged against unhedged", caption)

    def details(self) -> Paragraphs:
        result, backtest, lead = self.result, self.backtest, self.lead
        yield "\n" + " ".join(findings.first_day(result, backtest, lead))
        yield tables.totals(result, backtest)
        yield f"Earnings if {behaviour_words(self.study, lead).clause}:"
        yield tables.quarters(result, backtest, lead)
        yield tables.sources(result, backtest, lead)
        yield audit(result)
        yield "Earnings are in the money of each day. This is one path of history, so it gives no probabilities."

    def sections(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import backtest as figures

        result, backtest, lead = self.result, self.backtest, self.lead
        ledgers = self.ledgers
        sources = {name: earnings.by_shown_source(result, each.parts, each.by_index) for name, each in ledgers.items()}
        return {
            "start": day_in_words(backtest.days[0]),
            "end": day_in_words(backtest.days[-1]),
            "lead_clause": behaviour_words(self.study, lead).clause,
            "decisions": frequency(self.study.simulation.steps_per_year),
            "periods": frequency(self.study.simulation.periods_per_year),
            "first_day": " ".join(findings.first_day(result, backtest, lead)),
            "market_figure": partial(figures.market, backtest),
            "totals": tables.totals(result, backtest),
            "programme": tables.programme(result, backtest, lead, self.subject),
            "quarters_figure": partial(figures.quarters, self.study, ledgers),
            "quarters": tables.quarters(result, backtest, lead),
            "sources_figure": partial(figures.sources, self.study, sources),
            "sources": tables.sources(result, backtest, lead),
            "sources_by_quarter": {
                strategy_label(self.study, name): tables.sources_by_quarter(result, ledger)
                for name, ledger in ledgers.items()
            },
            "effectiveness": earnings.effectiveness(result, in_full=False),
            "turnover": earnings.turnover(result),
            "marks": tables.marks(result, backtest),
            "solved": solved(result),
            "audit": audit(result),
        }

    def own_data_files(self) -> DataFiles:
        yield from exports.data_files(self.result)
        yield "market.csv", self.backtest.market_rows()
        by_date = [
            {"behaviour": behaviour, "strategy": strategy, **row}
            for (behaviour, strategy), ledger in self.backtest.ledgers.items()
            for row in ledger.rows()
        ]
        yield "earnings.csv", by_date

    def variants_table(self) -> Table:
        return tables.variants(self.result)

    def sweep_table(self) -> Table:
        return tables.sweep(self.result)

    def sweep_figure(self) -> "Figure":
        from riskplatform.reporting.figures import sweep

        assert self.result.sweep is not None
        measures = {"earnings": "Earnings", "drawdown": "Largest drawdown", "costs": "Trading costs"}
        return sweep.hedges(self.result, self.result.sweep.rows, is_frontier=False, measures=measures)

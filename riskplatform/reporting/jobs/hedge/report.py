"""What the terminal, the page and the folder show of a hedge study."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from riskplatform.generators import RealWorld
from riskplatform.hedging import Detail
from riskplatform.reporting.assumptions import SIMULATION_TABLES
from riskplatform.reporting.jobs.base import DataFiles, Paragraphs, StudyReport
from riskplatform.reporting.jobs.hedge import comparisons, earnings, exports, findings, tables
from riskplatform.reporting.numbers import frequency, in_words
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.studies import HedgeResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OWN_MODEL = (
    "The paths come from the very model that gives the hedge its Greeks. Real markets will not follow that model, so "
    "expect a real hedge to leave more risk than is shown here."
)
MOST_CHARTED = 3
"""More strategies than this would crowd the main chart."""


class HedgeReport(StudyReport[HedgeResult]):
    template = "hedge.html"
    study_tables = SIMULATION_TABLES

    @property
    def main_caveat(self) -> str:
        caveat = super().main_caveat
        world = self.study.real_world
        is_own_model = isinstance(world, RealWorld) and world.market is None
        return OWN_MODEL if caveat == self.standing_caveat and is_own_model and self._verdict.hedge else caveat

    @cached_property
    def _verdict(self) -> findings.Verdict:
        return findings.Verdict.of(self.result)

    def tiles(self) -> list[Tile]:
        return findings.tiles(self.result, self._verdict)

    def headline(self) -> list[str]:
        result = self.result
        return [*findings.headline(result, self._verdict, self.subject), *comparisons.sweep_finding(result)]

    def further_findings(self) -> list[str]:
        return [*findings.further(self.result, self._verdict, self.subject), *comparisons.variants_finding(self.result)]

    @property
    def _charted(self) -> list[str]:
        """The strategies of the main chart: all of a few, or else only the best."""
        strategies = list(self.study.strategies)
        best = self._verdict.hedge
        return [best] if best and len(strategies) > MOST_CHARTED else strategies

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import pnl

        behaviour = self._verdict.behaviour
        caption = (
            f"If {behaviour_words(self.study, behaviour).clause}. Losses are to the left, and a narrower shape is a "
            "better hedge. The worst 0.1% and the best 1% of paths may lie outside the frame."
        )
        return Chart(
            partial(pnl.distribution, self.result, behaviour, self._charted), "P&L, hedged against unhedged", caption
        )

    def details(self) -> Paragraphs:
        result = self.result
        yield tables.comparison(result, every_error=False)
        if result.fits:
            yield tables.fits(result, every_error=False)
        if lead := result.lead:
            yield f"If {behaviour_words(self.study, lead).clause}:"
            yield earnings.programme(result, lead, self.subject)
            if result.detail and result.detail.quarters:
                yield earnings.worst_quarters(result, lead)
        yield earnings.effectiveness(result, in_full=False)
        if result.emptied:
            yield tables.withdrawals(result)
        if result.anyone_surrenders:
            yield tables.surrenders(result)
        yield tables.audit(result)
        windows_overlap = bool(result.scenarios.starts)
        errors = "Windows overlap, so there are no standard errors" if windows_overlap else "± is one standard error"
        yield (
            f"{result.paths:,} {result.scenarios.description}. Net liability today: "
            f"{in_words(result.net_liability, self.study)}. "
            f"VaR and CTE are losses, and cuts are against no hedge. {errors}."
        )

    def sections(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import pnl, surrender

        result = self.result
        lead = self._verdict.behaviour
        is_lead_charted = self._charted == list(self.study.strategies)
        others = [name for name in self.study.behaviours if name != lead or not is_lead_charted]
        return {
            "lead": lead,
            "lead_clause": behaviour_words(self.study, lead).clause,
            "decisions": frequency(12 if self.study.block else self.study.simulation.steps_per_year),
            "is_frontier": comparisons.trades_cost_for_risk(result),
            "programme": earnings.programme(result, lead, self.subject),
            "comparison": tables.comparison(result, every_error=True),
            "fits": tables.fits(result, every_error=True),
            "fitted_on": findings.fitted_on(result),
            "tails": [tables.tails(result, measure) for measure in ("CTE", "VaR")],
            "surrenders": tables.surrenders(result),
            "audit": tables.audit(result),
            "deltas": result.breakdown and tables.deltas(result),
            "solved": tables.solved(result),
            "detail": result.detail and self._earnings_section(result.detail, lead),
            "withdrawals": result.emptied and self._withdrawals_section(),
            "distributions": others and partial(pnl.distributions, result, others),
            "regions": surrender.drawing_of_regions(self.study, result.prices),
            "timing": result.anyone_surrenders and partial(surrender.timing, result),
            "variant_figure": partial(pnl.variants, result),
            "by_start": result.scenarios.starts and partial(pnl.by_start, result),
        }

    def own_data_files(self) -> DataFiles:
        return exports.data_files(self.result)

    def variants_table(self) -> Table:
        return comparisons.variants_table(self.result)

    def sweep_table(self) -> Table:
        return comparisons.sweep_table(self.result)

    def sweep_figure(self) -> "Figure":
        from riskplatform.reporting.figures import sweep

        result = self.result
        return sweep.hedges(result, comparisons.moving_rows(result), comparisons.trades_cost_for_risk(result))

    def _earnings_section(self, detail: Detail, lead: str) -> dict[str, Any]:
        from riskplatform.reporting.figures import earnings as figures
        from riskplatform.reporting.figures import pnl

        result = self.result
        has_calendar = detail.quarters is not None
        shown = {
            cell: earnings.by_shown_source(result, each.sources, each.by_index)
            for cell, each in result.earnings.items()
        }
        return {
            "paths": f"{detail.n_attributed:,}",
            "recorded_paths": f"{detail.n_recorded:,}",
            "periods": frequency(self.study.simulation.periods_per_year),
            "sources": detail.n_attributed and partial(figures.sources, result, shown),
            "fans": partial(pnl.fans, result, detail.fan_times, detail.fan),
            "means": earnings.attribution(result, of_variance=False),
            "shares": earnings.attribution(result, of_variance=True),
            "effectiveness": earnings.effectiveness(result),
            "turnover": earnings.turnover(result),
            "worst": has_calendar and earnings.worst_quarters(result, lead),
            "quarters": partial(figures.quarters, result, lead),
        }

    def _withdrawals_section(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import withdrawals as figures

        return {
            "table": tables.withdrawals(self.result),
            "maps": figures.drawings_of_maps(self.study, self.result.prices),
            "emptying": partial(figures.emptying, self.result),
            "cash_flows": partial(figures.cash_flows, self.result),
        }

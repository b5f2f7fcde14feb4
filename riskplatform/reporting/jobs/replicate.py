"""The report of a replication: the papers' numbers beside ours."""

from functools import partial
from typing import Any

from riskplatform.replication import ReplicatedTable, Replication
from riskplatform.reporting.jobs.base import DataFiles, Paragraphs, Report
from riskplatform.reporting.numbers import counted, error_size, to_error
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.table import Table


class ReplicationReport(Report[Replication]):
    template = "replicate.html"
    standing_caveat = (
        "Agreement with a paper checks the methods on that paper's contracts and parameters, and on no others."
    )

    @property
    def title(self) -> str:
        return "The papers, recomputed"

    def tiles(self) -> list[Tile]:
        agreements = [row["agrees"] for row in self.result.rows()]
        n_tables = sum(len(paper.tables) for paper in self.result.papers.values())
        return [
            Tile("Published numbers", f"{len(agreements):,}", f"in {counted(n_tables, 'table')}"),
            Tile("Agree with ours", f"{sum(agreements):,}", "within the margin and twice our error"),
            Tile("Differ", f"{len(agreements) - sum(agreements):,}", "or have parameters that we refuse"),
        ]

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import papers

        caption = "Two numbers agree if they are within their table's margin, plus twice our own error."
        return Chart(partial(papers.agreement, self.result), "Agreement, paper by paper", caption)

    def headline(self) -> list[str]:
        agreements = [row["agrees"] for row in self.result.rows()]
        sentences = [f"Of {len(agreements)} published numbers, {sum(agreements)} agree with ours."]
        if not all(agreements):
            sentences.append("Each table that differs says why.")
        return sentences

    def brief(self) -> Paragraphs:
        if len(self.result.papers) == 1:
            (paper,) = self.result.papers.values()
            for table in paper.tables:
                yield f"{table.name}. {table.caption} {table.note}"
                yield _entries(table)
        yield self._overview()
        yield " ".join(self.finding())

    def page(self) -> dict[str, Any]:
        from riskplatform.reporting.figures import papers

        sections = [
            (
                paper,
                [(table, _entries(table)) for table in paper.tables],
                [(plot.recipe, partial(papers.draw, plot)) for plot in paper.plots],
            )
            for paper in self.result.papers.values()
        ]
        return {"overview": self._overview(), "papers": sections}

    def data_files(self) -> DataFiles:
        yield "results.csv", self.result.rows()

    def _overview(self) -> Table:
        rows = []
        for name, paper in self.result.papers.items():
            for table in paper.tables:
                agreeing = f"{table.n_agreeing} of {len(table.entries)}"
                rows.append((name, table.name, agreeing, f"{table.margin:g}", error_size(table.largest_difference)))
        header = ("Paper", "Table", "Numbers that agree", "Margin", "Largest difference")
        return Table(header, rows, range(2, 5), grouped=True)


def _entries(table: ReplicatedTable) -> Table:
    rows = []
    for entry in table.entries:
        cells = "", "", "", "refused"
        if entry.ours is not None and entry.difference is not None:
            error = entry.error or 1e-5 * abs(entry.ours)
            our_error = to_error(error, error) if entry.error and error > 5e-7 else ""
            verdict = "" if entry.agrees else "differs"
            cells = to_error(entry.ours, error), our_error, to_error(entry.difference, error), verdict
        rows.append((entry.row, entry.column, f"{entry.published:.10g}", *cells))
    return Table(("", "", "Published", "Ours", "Our error", "Difference", ""), rows, range(2, 7), grouped=True)

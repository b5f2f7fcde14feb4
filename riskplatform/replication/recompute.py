"""Runs the studies behind each paper's tables and figures, and compares their results with the published ones."""

import itertools
import time
import warnings
from contextlib import closing
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from riskplatform.config.arguments import require_controls
from riskplatform.errors import InputError, StudyWarning, require_kind
from riskplatform.parallel import Forking, check_workers, in_order
from riskplatform.presentation import Presented
from riskplatform.replication.measures import MEASURES, StudyResults
from riskplatform.replication.published import Changes, Paper, PublishedFigure, PublishedTable, list_papers, load_paper
from riskplatform.replication.requests import REGION, Request, line_requests, number_request, requests_of
from riskplatform.risk import Estimate
from riskplatform.studies import Progress
from riskplatform.surface import SurrenderRegion

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ReplicatedNumber:
    """One published number, beside ours."""

    row: str
    column: str
    published: float
    ours: float | None
    """Our figure, or None where the paper's parameters are refused."""
    error: float | None
    difference: float | None
    agrees: bool
    refusal: str | None = None


@dataclass(frozen=True)
class ReplicatedTable:
    """One published table, with our figure for each of its numbers."""

    name: str
    caption: str
    note: str
    margin: float
    """Two numbers agree if they are within this, plus twice our error."""
    entries: list[ReplicatedNumber]

    @property
    def n_agreeing(self) -> int:
        return sum(entry.agrees for entry in self.entries)

    @property
    def largest_difference(self) -> float:
        return max((abs(entry.difference) for entry in self.entries if entry.difference is not None), default=0.0)


@dataclass(frozen=True)
class Plot:
    """Our data for one published figure."""

    recipe: PublishedFigure
    panels: dict[str, dict[str, SurrenderRegion | list[float]]]
    """Each line's surrender region or curve, by the labels of its panel and of the line."""


@dataclass(frozen=True)
class ReplicatedPaper:
    """One paper's tables and figures, recomputed."""

    title: str
    tables: list[ReplicatedTable]
    plots: list[Plot]


@dataclass(frozen=True, repr=False)
class Replication(Presented):
    """The result of `replicate`: the recomputed papers by name, and the time taken by stage."""

    papers: dict[str, ReplicatedPaper]
    seconds: dict[str, float]

    def rows(self) -> list[dict[str, Any]]:
        """Return one flat record for each published number."""
        return [
            {"paper": name, "table": table.name, **asdict(entry)}
            for name, paper in self.papers.items()
            for table in paper.tables
            for entry in table.entries
        ]

    def summary(self) -> "pd.DataFrame":
        """Return each published number beside ours, by paper and table."""
        import pandas as pd

        return pd.DataFrame(self.rows()).set_index(["paper", "table"])

    def as_dict(self) -> dict[str, Any]:
        """Return the object that `--json` prints."""
        papers = {
            name: {"title": paper.title, "tables": list(map(asdict, paper.tables))}
            for name, paper in self.papers.items()
        }
        return {"papers": papers, "seconds": self.seconds}


def replicate(paper: str | None = None, *, workers: int | None = None, progress: Progress | None = None) -> Replication:
    """Recompute the papers' tables and main figures, and compare them with what was published.

    Parameters
    ----------
    paper
        A paper's name, such as "kang-ziveyi". By default all are recomputed.
    workers
        The number of cores to use, by default all.
    progress
        A function that is called with what is being done, and the share of it that is finished.

    Returns
    -------
    Each published number beside ours, with whether the two agree, and the data for the figures.

    Raises
    ------
    InputError
        If no paper has this name.
    """
    require_kind("paper", paper, str | None, 'a name, such as "kang-ziveyi"')
    require_controls(workers, progress)
    check_workers(workers)
    start = time.perf_counter()
    names = [paper] if paper else list_papers()
    progress = progress or (lambda _doing, _share: None)
    papers = {name: load_paper(name) for name in names}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)  # each number carries its own error
        found = _run_studies(papers, workers, progress)
    replicated = {
        name: ReplicatedPaper(
            title=paper.title,
            tables=[_replicated_table(paper, table, found) for table in paper.tables],
            plots=[_plot(paper, figure, found) for figure in paper.figures],
        )
        for name, paper in papers.items()
    }
    seconds = {"startup": 0.0, "valuation": time.perf_counter() - start, "simulation": 0.0, "report": 0.0}
    return Replication(replicated, seconds)


_Found = dict[tuple[str, str], Estimate | SurrenderRegion | InputError]
"""What each request gave, by the identity of its study and then by its measure."""


def _run_studies(papers: dict[str, Paper], workers: int | None, progress: Progress) -> _Found:
    """Run each distinct study once, as one task, for all the measures that the tables and figures take from it."""
    by_study: dict[str, list[Request]] = {}
    paper_names: dict[str, str] = {}
    for name, paper in papers.items():
        for request in requests_of(paper):
            by_study.setdefault(request.identity, []).append(request)
            paper_names.setdefault(request.identity, name)
    found: _Found = {}
    progress(f"Replicating {next(iter(papers))}", 0.0)
    with closing(in_order(_take_measures, None, by_study.values(), workers, Forking(lambda: None))) as results:
        for n_done, (identity, measures) in enumerate(zip(by_study, results, strict=True), start=1):
            found |= measures
            progress(f"Replicating {paper_names[identity]}", n_done / len(by_study))
    return found


def _take_measures(_: None, requests: list[Request]) -> _Found:
    """Take several measures from one study. A refusal of its parameters is an answer too."""
    found: _Found = {}
    results = None
    for request in requests:
        try:
            results = results or StudyResults(request.study())
            name, *arguments = request.measure.split()
            found[request.key] = results.surrender_region if name == REGION else MEASURES[name](results, *arguments)
        except InputError as refusal:
            found[request.key] = refusal
    return found


def _replicated_table(paper: Paper, table: PublishedTable, found: _Found) -> ReplicatedTable:
    entries = [
        _number(table, row, column, found[number_request(paper, table, row, column).key])
        for row, column in itertools.product(range(len(table.rows)), range(len(table.columns)))
    ]
    return ReplicatedTable(table.name, table.caption, table.note, table.agrees_within, entries)


def _number(table: PublishedTable, row: int, column: int, answer: object) -> ReplicatedNumber:
    published = table.published[row][column]
    row_label = _label(table.rows[row])
    column_label = _label(table.columns[column])
    if not isinstance(answer, Estimate):
        return ReplicatedNumber(
            row_label,
            column_label,
            published,
            ours=None,
            error=None,
            difference=None,
            agrees=False,
            refusal=str(answer),
        )
    scale = (table.set | table.rows[row] | table.columns[column]).get("scale", table.scale)
    ours = scale * answer.value
    error = answer.error and scale * answer.error
    difference = ours - published
    agrees = abs(difference) <= table.agrees_within + 2 * (error or 0.0)
    return ReplicatedNumber(row_label, column_label, published, ours, error, difference, agrees)


def _plot(paper: Paper, figure: PublishedFigure, found: _Found) -> Plot:
    def line(row: Changes, column: Changes) -> SurrenderRegion | list[float]:
        values = []
        for request in line_requests(paper, figure, row, column):
            answer = found[request.key]
            if isinstance(answer, InputError):
                raise answer
            if isinstance(answer, SurrenderRegion):
                return answer
            values.append(answer.value)
        return values

    panels = {_label(row): {_label(column): line(row, column) for column in figure.columns} for row in figure.rows}
    return Plot(figure, panels)


def _label(changes: Changes) -> str:
    """Return the label of a row or a column. By default it lists the numbers that it sets."""
    if "label" in changes:
        return str(changes["label"])
    numbers = {key: value for key, value in changes.items() if isinstance(value, int | float)}
    return ", ".join(f"{key.rpartition('.')[2]} {value:g}" for key, value in numbers.items())

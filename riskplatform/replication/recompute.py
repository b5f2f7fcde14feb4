"""Runs the studies behind each paper's tables and figures, and compares their results with the published ones."""

import copy
import itertools
import time
import warnings
from dataclasses import asdict, dataclass
from threading import Lock
from typing import Any

from riskplatform.errors import InputError, StudyWarning
from riskplatform.parallel import check_workers, in_threads
from riskplatform.replication.measures import MEASURES, StudyResults, cubic_fee
from riskplatform.replication.published import Changes, Paper, PublishedFigure, PublishedTable, list_papers, load_paper
from riskplatform.studies import Progress, Study
from riskplatform.surface import SurrenderRegion

OWN_KEYS = ("label", "take", "scale", "cubic_fee")
"""These keys of a recipe's changes are not keys of a study."""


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


@dataclass(frozen=True)
class Replication:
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
        The number of threads to use. By default there is one for each core.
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
    check_workers(workers)
    start = time.perf_counter()
    names = [paper] if paper else list_papers()
    progress = progress or (lambda _doing, _share: None)
    papers = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)  # each number carries its own error
        for name in names:
            papers[name] = _Replicator(load_paper(name), workers).run(name, progress)
    seconds = {"startup": 0.0, "valuation": time.perf_counter() - start, "simulation": 0.0, "report": 0.0}
    return Replication(papers, seconds)


class _Replicator:
    """Recomputes one paper. Numbers in one table that have the same study share its results."""

    def __init__(self, paper: Paper, workers: int | None) -> None:
        self._paper = paper
        self._workers = workers
        self._results_by_study: dict[str, tuple[StudyResults, Lock]] = {}

    def run(self, name: str, progress: Progress) -> ReplicatedPaper:
        tables: list[ReplicatedTable] = []
        plots: list[Plot] = []
        n_parts = len(self._paper.tables) + len(self._paper.figures)
        for table in self._paper.tables:
            progress(f"Replicating {name}", len(tables) / n_parts)
            tables.append(self._table(table))
            self._results_by_study.clear()  # their surfaces are large
        for figure in self._paper.figures:
            progress(f"Replicating {name}", (len(tables) + len(plots)) / n_parts)
            plots.append(self._plot(figure))
        return ReplicatedPaper(self._paper.title, tables, plots)

    def _table(self, table: PublishedTable) -> ReplicatedTable:
        # The numbers are taken by diagonals, so that threads seldom wait for the same study.
        places = sorted(itertools.product(range(len(table.rows)), range(len(table.columns))), key=sum)
        numbers = in_threads(lambda place: self._number(table, *place), places, self._workers)
        by_place = dict(zip(places, numbers, strict=True))
        entries = [by_place[place] for place in sorted(places)]
        return ReplicatedTable(table.name, table.caption, table.note, table.agrees_within, entries)

    def _number(self, table: PublishedTable, row: int, column: int) -> ReplicatedNumber:
        changes = table.set | table.rows[row] | table.columns[column]
        published = table.published[row][column]
        row_label = _label(table.rows[row])
        column_label = _label(table.columns[column])
        if table.published_as:
            column_label += f", at {published:g}"
            changes[table.published_as] = published
            published = table.should_give
        try:
            value, error = self._measure(changes, table.take)
        except InputError as refusal:
            return ReplicatedNumber(
                row_label,
                column_label,
                published,
                ours=None,
                error=None,
                difference=None,
                agrees=False,
                refusal=str(refusal),
            )
        scale = changes.get("scale", table.scale)
        ours = scale * value
        error = error and scale * error
        difference = ours - published
        agrees = abs(difference) <= table.agrees_within + 2 * (error or 0.0)
        return ReplicatedNumber(row_label, column_label, published, ours, error, difference, agrees)

    def _plot(self, figure: PublishedFigure) -> Plot:
        def line(changes: Changes) -> SurrenderRegion | list[float]:
            if figure.kind == "curve":
                return [self._measure(changes | {figure.across: value}, figure.take)[0] for value in figure.values]
            region = StudyResults(self._study(changes)).valued.surrender_region
            assert region is not None
            return region

        panels = {}
        for row in figure.rows:
            lines = in_threads(line, [figure.set | row | column for column in figure.columns], self._workers)
            panels[_label(row)] = dict(zip(map(_label, figure.columns), lines, strict=True))
        return Plot(figure, panels)

    def _measure(self, changes: Changes, take: str) -> tuple[float, float | None]:
        """Return a measure and its error. The first thread to need a study runs it, while any others wait."""
        name, *arguments = changes.get("take", take).split()
        identity = repr((self._study_table(changes), changes.get("cubic_fee")))
        results, lock = self._results_by_study.setdefault(identity, (StudyResults(self._study(changes)), Lock()))
        with lock:
            return MEASURES[name](results, *arguments)

    def _study(self, changes: Changes) -> Study:
        table = self._study_table(changes)
        if "cubic_fee" in changes:
            table["contract"]["fee"] = cubic_fee(changes["cubic_fee"], table["contract"]["maturity"])
        return Study(**table)

    def _study_table(self, changes: Changes) -> dict[str, Any]:
        """Return a copy of the paper's study table, with the dotted keys among these changes set."""
        table = copy.deepcopy(self._paper.study)
        for key, value in changes.items():
            if key in OWN_KEYS:
                continue
            *parents, last = key.split(".")
            inner = table
            for parent in parents:
                inner = inner.setdefault(parent, {})
            inner[last] = copy.deepcopy(value)
        return table


def _label(changes: Changes) -> str:
    """Return the label of a row or a column. By default it lists the numbers that it sets."""
    if "label" in changes:
        return str(changes["label"])
    numbers = {key: value for key, value in changes.items() if isinstance(value, int | float)}
    return ", ".join(f"{key.rpartition('.')[2]} {value:g}" for key, value in numbers.items())

"""Running the studies behind each paper's tables and figures."""

import copy
import itertools
import time
import warnings
from dataclasses import asdict, dataclass
from threading import Lock
from typing import Any

from riskplatform.errors import InputError, StudyWarning
from riskplatform.parallel import check_workers, in_threads
from riskplatform.replication.measures import MEASURES, Subject, cubic_fee
from riskplatform.replication.published import Changes, Paper, PublishedFigure, PublishedTable, list_papers, load_paper
from riskplatform.studies import Progress, Study
from riskplatform.surface import SurrenderRegion

OWN_KEYS = ("label", "take", "scale", "cubic_fee")


@dataclass(frozen=True)
class Entry:
    row: str
    column: str
    published: float
    ours: float | None
    """None where the paper's parameters are refused."""
    error: float | None
    difference: float | None
    agrees: bool
    refusal: str | None = None


@dataclass(frozen=True)
class ReplicatedTable:
    name: str
    caption: str
    note: str
    margin: float
    """Two numbers agree if they are within this, plus twice our error."""
    entries: list[Entry]

    @property
    def n_agreeing(self) -> int:
        return sum(entry.agrees for entry in self.entries)

    @property
    def largest_difference(self) -> float:
        return max((abs(entry.difference) for entry in self.entries if entry.difference is not None), default=0.0)


@dataclass(frozen=True)
class Plot:
    recipe: PublishedFigure
    panels: dict[str, dict[str, SurrenderRegion | list[float]]]
    """By panel and line."""


@dataclass(frozen=True)
class ReplicatedPaper:
    title: str
    tables: list[ReplicatedTable]
    plots: list[Plot]


@dataclass(frozen=True)
class Replication:
    papers: dict[str, ReplicatedPaper]
    seconds: dict[str, float]

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each published number."""
        return [
            {"paper": name, "table": table.name, **asdict(entry)}
            for name, paper in self.papers.items()
            for table in paper.tables
            for entry in table.entries
        ]

    def as_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        papers = {
            name: {"title": each.title, "tables": list(map(asdict, each.tables))} for name, each in self.papers.items()
        }
        return {"papers": papers, "seconds": self.seconds}


def replicate(paper: str | None = None, *, workers: int | None = None, progress: Progress | None = None) -> Replication:
    """Recompute one paper's tables and main figures, or by default those of all."""
    check_workers(workers)
    start, found = time.perf_counter(), {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)  # each number carries its own error
        for name in [paper] if paper else list_papers():
            found[name] = _Replicator(load_paper(name), workers).run(name, progress or (lambda _doing, _share: None))
    seconds = {"startup": 0.0, "valuation": time.perf_counter() - start, "simulation": 0.0, "report": 0.0}
    return Replication(found, seconds)


class _Replicator:
    """Entries of one table that have the same study share its results."""

    def __init__(self, paper: Paper, workers: int | None) -> None:
        self._paper, self._workers = paper, workers
        self._subjects: dict[str, tuple[Subject, Lock]] = {}

    def run(self, name: str, progress: Progress) -> ReplicatedPaper:
        tables, plots = list[ReplicatedTable](), list[Plot]()
        n_parts = len(self._paper.tables) + len(self._paper.figures)
        for table in self._paper.tables:
            progress(f"Replicating {name}", len(tables) / n_parts)
            tables.append(self._table(table))
            self._subjects.clear()  # their surfaces are large
        for figure in self._paper.figures:
            progress(f"Replicating {name}", (len(tables) + len(plots)) / n_parts)
            plots.append(self._plot(figure))
        return ReplicatedPaper(self._paper.title, tables, plots)

    def _table(self, table: PublishedTable) -> ReplicatedTable:
        def entry(place: tuple[int, int]) -> Entry:
            row, column = table.rows[place[0]], table.columns[place[1]]
            changes, published = table.set | row | column, table.published[place[0]][place[1]]
            labels, scale = (_label(row), _label(column)), changes.get("scale", table.scale)
            if table.published_as:
                labels = labels[0], f"{labels[1]}, at {published:g}"
                changes, published = changes | {table.published_as: published}, table.should_give
            try:
                value, error = self._measure(changes, table.take)
            except InputError as refusal:
                return Entry(*labels, published, None, None, None, False, str(refusal))
            gap, error = scale * value - published, error and scale * error
            agrees = abs(gap) <= table.agrees_within + 2 * (error or 0.0)
            return Entry(*labels, published, scale * value, error, gap, agrees)

        # By diagonals, so that threads seldom wait for the same study.
        places = sorted(itertools.product(range(len(table.rows)), range(len(table.columns))), key=sum)
        entries = dict(zip(places, in_threads(entry, places, self._workers), strict=True))
        return ReplicatedTable(
            table.name, table.caption, table.note, table.agrees_within, [entries[place] for place in sorted(places)]
        )

    def _plot(self, figure: PublishedFigure) -> Plot:
        def line(changes: Changes) -> SurrenderRegion | list[float]:
            if figure.kind == "curve":
                return [self._measure(changes | {figure.across: each}, figure.take)[0] for each in figure.values]
            region = Subject(self._subject(changes)[0].study).valued.surrender_region
            assert region is not None
            return region

        panels = {}
        for row in figure.rows:
            lines = in_threads(line, [figure.set | row | column for column in figure.columns], self._workers)
            panels[_label(row)] = dict(zip(map(_label, figure.columns), lines, strict=True))
        return Plot(figure, panels)

    def _measure(self, changes: Changes, take: str) -> tuple[float, float | None]:
        (subject, lock), (name, *arguments) = self._subject(changes), changes.get("take", take).split()
        with lock:
            return MEASURES[name](subject, *arguments)

    def _subject(self, changes: Changes) -> tuple[Subject, Lock]:
        table = copy.deepcopy(self._paper.study)
        for key, value in changes.items():
            if key not in OWN_KEYS:
                *parents, last = key.split(".")
                inner = table
                for parent in parents:
                    inner = inner.setdefault(parent, {})
                inner[last] = copy.deepcopy(value)
        identity = repr((table, changes.get("cubic_fee")))
        if "cubic_fee" in changes:
            table["contract"]["fee"] = cubic_fee(changes["cubic_fee"], table["contract"]["maturity"])
        return self._subjects.setdefault(identity, (Subject(Study(**table)), Lock()))


def _label(changes: Changes) -> str:
    settings = (
        f"{key.rpartition('.')[2]} {value:g}" for key, value in changes.items() if isinstance(value, int | float)
    )
    return str(changes["label"]) if "label" in changes else ", ".join(settings)

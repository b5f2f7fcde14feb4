"""What a paper's tables and figures ask for: each number or line is one measure of one study."""

import copy
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from riskplatform.replication.measures import cubic_fee
from riskplatform.replication.published import Changes, Paper, PublishedFigure, PublishedTable
from riskplatform.studies import Study

OWN_KEYS = ("label", "take", "scale", "cubic_fee")
"""These keys of a recipe's changes are not keys of a study."""
REGION = "region"
"""The measure that gives a surrender region, and not a number."""


class Request(NamedTuple):
    """One measure of one study."""

    study_table: dict[str, Any]
    cubic_fee: float | None
    """The level of a fee that the table cannot hold, if the study has one."""
    measure: str
    """`REGION`, or a name in `MEASURES` followed by any arguments."""

    @property
    def identity(self) -> str:
        """The same for all the requests that can share one study's results."""
        return repr((self.study_table, self.cubic_fee))

    @property
    def key(self) -> tuple[str, str]:
        """The same for all the requests that have the same answer."""
        return self.identity, self.measure

    def study(self) -> Study:
        """Return the study, or refuse its parameters."""
        table = copy.deepcopy(self.study_table)
        if self.cubic_fee is not None:
            table["contract"]["fee"] = cubic_fee(self.cubic_fee, table["contract"]["maturity"])
        return Study(**table)


def requests_of(paper: Paper) -> Iterator[Request]:
    """Yield all that a paper's tables and figures ask for."""
    for table in paper.tables:
        for row, column in itertools.product(range(len(table.rows)), range(len(table.columns))):
            yield number_request(paper, table, row, column)
    for figure in paper.figures:
        for panel, line in itertools.product(figure.rows, figure.columns):
            yield from line_requests(paper, figure, panel, line)


def number_request(paper: Paper, table: PublishedTable, row: int, column: int) -> Request:
    """Return the request behind one number of a table."""
    return _request(paper, table.set | table.rows[row] | table.columns[column], table.take)


def line_requests(paper: Paper, figure: PublishedFigure, row: Changes, column: Changes) -> list[Request]:
    """Return the requests behind one line of a figure: one for each point of a curve, or one for a region."""
    changes = figure.set | row | column
    if figure.kind == "curve":
        return [_request(paper, changes | {figure.across: value}, figure.take) for value in figure.values]
    return [_request(paper, changes, REGION)]


def _request(paper: Paper, changes: Changes, usual_measure: str) -> Request:
    """Set the dotted keys among these changes in a copy of the paper's study table."""
    table = copy.deepcopy(paper.study)
    for key, value in changes.items():
        if key in OWN_KEYS:
            continue
        *parents, last = key.split(".")
        inner = table
        for parent in parents:
            inner = inner.setdefault(parent, {})
        inner[last] = copy.deepcopy(value)
    return Request(table, changes.get("cubic_fee"), changes.get("take", usual_measure))

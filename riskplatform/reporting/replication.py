"""The papers' numbers beside ours, in tables and sentences."""

from riskplatform.replication import ReplicatedTable, Replication
from riskplatform.reporting.numbers import (
    error_size,
    to_error,
)
from riskplatform.reporting.table import Table


def finding(result: Replication) -> list[str]:
    agreements = [row["agrees"] for row in result.rows()]
    rest = [] if all(agreements) else ["Each table that differs says why."]
    return [f"Of {len(agreements)} published numbers, {sum(agreements)} agree with ours.", *rest]


def overview(result: Replication) -> Table:
    rows = [
        (
            name,
            table.name,
            f"{table.n_agreeing} of {len(table.entries)}",
            f"{table.margin:g}",
            error_size(table.largest_difference),
        )
        for name, paper in result.papers.items()
        for table in paper.tables
    ]
    return Table(
        ("Paper", "Table", "Numbers that agree", "Margin", "Largest difference"), rows, range(2, 5), grouped=True
    )


def entries(table: ReplicatedTable) -> Table:
    rows = []
    for entry in table.entries:
        figures = "", "", "refused"
        if entry.ours is not None and entry.difference is not None:
            error = entry.error or 1e-5 * abs(entry.ours)
            ours = to_error(entry.ours, error) + (
                f" ± {to_error(error, error)}" if entry.error and error > 5e-7 else ""
            )
            figures = ours, to_error(entry.difference, error), "" if entry.agrees else "differs"
        rows.append((entry.row, entry.column, f"{entry.published:.10g}", *figures))
    return Table(("", "", "Published", "Ours", "Difference", ""), rows, range(2, 6), grouped=True)

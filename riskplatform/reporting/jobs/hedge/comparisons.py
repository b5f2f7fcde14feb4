"""A hedge study's variants and its sweep, in tables and sentences."""

from collections import defaultdict

from riskplatform.reporting.numbers import amount_and_error, in_words, setting
from riskplatform.reporting.sweep import extremes, point_in_words, short_keys
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.hedges import hedge_words
from riskplatform.reporting.words.names import cell_labels
from riskplatform.risk import Estimate
from riskplatform.studies import HedgeResult
from riskplatform.studies.hedge.cells import CellName
from riskplatform.studies.sweep import Record


def variants_finding(result: HedgeResult) -> list[str]:
    """Describe the two variants that move a tail furthest from that of the first, or of the study as written."""
    if not result.variants:
        return []
    (first, base), *others = result.compared.items()
    moves = []
    for name, other in others:
        shared = [cell for cell in base.cells if cell in other.cells]
        gaps = [abs(other.cells[cell].cte[95].value - base.cells[cell].cte[95].value) for cell in shared]
        if any(gaps):
            moves.append((max(gaps), name, shared[gaps.index(max(gaps))]))

    def change(before: Estimate, after: Estimate) -> str:
        return f"from {in_words(before, result.study, -1)} to {in_words(after, result.study, -1)}"

    sentences = []
    for _, name, (behaviour, strategy) in sorted(moves, reverse=True)[:2]:
        hedge, clause = hedge_words(base.study, strategy), behaviour_words(base.study, behaviour).clause
        before = base.cells[behaviour, strategy]
        after = result.compared[name].cells[behaviour, strategy]
        sentences.append(
            f"Against “{first}”, the variant “{name}” matters most with {hedge}, if {clause}: "
            f"the mean P&L goes {change(before.mean, after.mean)}, the standard deviation "
            f"{change(before.sd, after.sd)}, and CTE 95 {change(before.cte[95], after.cte[95])}."
        )
    return sentences


def variants_table(result: HedgeResult) -> Table:
    variants = result.compared
    rows = []
    for cell_name in dict.fromkeys(cell_name for variant in variants.values() for cell_name in variant.cells):
        for name, variant in variants.items():
            if cell := variant.cells.get(cell_name):
                figures = (amount_and_error(figure, variant.study) for figure in (cell.mean, cell.sd, cell.cte[95]))
                rows.append((", ".join(cell_labels(result.study, cell_name)), name, *figures))
    return Table(("Behaviour, strategy", "Variant", "Mean P&L", "SD", "CTE 95"), rows, range(2, 5), grouped=True)


def moving_rows(result: HedgeResult) -> list[Record]:
    """Return the sweep's rows, cell by cell. The cells that it does not change are left out, unless it changes none."""
    assert result.sweep is not None
    by_cell: dict[CellName, list[Record]] = defaultdict(list)
    for row in result.sweep.rows:
        by_cell[row["behaviour"], row["strategy"]].append(row)
    moving = [rows for rows in by_cell.values() if len({(row["mean"], row["sd"]) for row in rows}) > 1]
    return [row for rows in moving or by_cell.values() for row in rows]


def trades_cost_for_risk(result: HedgeResult) -> bool:
    """Return whether there is a sweep over the strategies alone, along which their trading costs change."""
    if not result.sweep or not all(key.startswith("strategies.") for key in result.sweep.keys):
        return False
    return len({row["costs"] for row in moving_rows(result)}) > 1


def sweep_finding(result: HedgeResult) -> list[str]:
    """Say where the sweep's tail is smallest: among all the hedges if it varies their costs, or else for one cell."""
    if not result.sweep:
        return []
    rows = moving_rows(result)
    if not trades_cost_for_risk(result):
        behaviour, strategy = rows[0]["behaviour"], rows[-1]["strategy"]
        of_cell = [row for row in rows if (row["behaviour"], row["strategy"]) == (behaviour, strategy)]
        words = f"the CTE 95 of “{', '.join(cell_labels(result.study, (behaviour, strategy)))}”"
        return extremes(result.sweep, of_cell, "cte95", words, lambda tail: in_words(tail, result.study, -1))
    keys = result.sweep.keys
    best = min((row for row in rows if row["behaviour"] == rows[0]["behaviour"]), key=lambda row: row["cte95"])
    point = point_in_words(keys, best)
    tail, costs, sd = (in_words(_estimate(best, measure), result.study) for measure in ("cte95", "costs", "sd"))
    _, hedge = cell_labels(result.study, (best["behaviour"], best["strategy"]))
    return [
        f"In the sweep, the tail after costs is smallest with {point}. The CTE 95 of “{hedge}” is then {tail}, with "
        f"costs of {costs} and a standard deviation of {sd}."
    ]


def sweep_table(result: HedgeResult) -> Table:
    assert result.sweep is not None
    keys = result.sweep.keys
    measures = {"costs": "Cost", "mean": "Mean P&L", "sd": "SD", "cte95": "CTE 95"}
    rows = []
    for row in moving_rows(result):
        figures = (amount_and_error(_estimate(row, measure), result.study) for measure in measures)
        labels = cell_labels(result.study, (row["behaviour"], row["strategy"]))
        rows.append((", ".join(labels), *(setting(row[key]) for key in keys), *figures))
    header = ("Behaviour, strategy", *short_keys(keys), *measures.values())
    return Table(header, rows, range(1, len(header)), grouped=True)


def _estimate(row: Record, measure: str) -> Estimate:
    return Estimate(row[measure], row[f"{measure}_se"])

"""The tables of a hedge study's risk, of what its policyholders do, and of its numerical error."""

from riskplatform.hedging import Unhedged
from riskplatform.reporting.numbers import (
    amount,
    amount_and_error,
    error_size,
    number,
    number_and_error,
    percent,
    percent_and_error,
    solved_amount,
)
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.names import behaviour_label, cell_labels
from riskplatform.risk import LEVELS
from riskplatform.studies import HedgeResult, Incidence


def comparison(result: HedgeResult, every_error: bool) -> Table:
    """Tabulate each cell's risk. Without `every_error`, only the mean and the CTE show theirs, to fit a terminal."""
    study = result.study
    show = amount_and_error if every_error else amount
    rows = [
        (
            *cell_labels(study, names),
            amount_and_error(cell.mean, study),
            show(cell.sd, study),
            show(cell.var[95], study),
            amount_and_error(cell.cte[95], study),
            percent(cell.sd_reduction.value if cell.sd_reduction else None),
            percent(cell.cte_reduction),
        )
        for names, cell in result.cells.items()
    ]
    header = ("Behaviour", "Strategy", "Mean P&L", "SD", "VaR 95", "CTE 95", "SD cut", "CTE cut")
    return Table(header, rows, range(2, 8), grouped=True)


def tails(result: HedgeResult, measure: str) -> Table:
    """Tabulate each cell's "CTE" or "VaR" at every level."""
    rows = [
        (
            *cell_labels(result.study, names),
            *(amount_and_error(getattr(cell, measure.lower())[level], result.study) for level in LEVELS),
        )
        for names, cell in result.cells.items()
    ]
    header = ("Behaviour", "Strategy", *(f"{measure} {level:g}" for level in LEVELS))
    return Table(header, rows, range(2, len(header)), grouped=True)


def fits(result: HedgeResult, every_error: bool) -> Table:
    """Tabulate each fitted hedge's mean P&L and exposure to equities, beside its risk."""
    show = amount_and_error if every_error else amount
    rows = []
    for names, fit in result.fits.items():
        cell = result.cells[names]
        figures = fit.rmse, cell.sd, cell.mean, fit.net_exposure, fit.absolute_exposure
        rows.append(
            (
                *cell_labels(result.study, names),
                "yes" if fit.bets else "no",
                *(show(figure, result.study) for figure in figures),
            )
        )
    header = ("Behaviour", "Fitted strategy", "Bets", "RMS error", "SD", "Mean P&L", "Net exposure", "Absolute")
    return Table(header, rows, range(3, 8), grouped=True)


def deltas(result: HedgeResult) -> Table:
    """Tabulate today's delta to each index, as each hedge assumes it."""
    study = result.study
    hedged = {
        names: by_index
        for names, by_index in result.deltas.items()
        if not isinstance(study.strategies[names[1]], Unhedged)
    }
    indices = list(next(iter(hedged.values()), {}))
    rows = [
        (*cell_labels(study, names), *(amount(by_index[index], study) for index in indices))
        for names, by_index in hedged.items()
    ]
    return Table(("Behaviour", "Strategy", *indices), rows, range(2, 2 + len(indices)), grouped=True)


def surrenders(result: HedgeResult) -> Table:
    rows = [
        (behaviour_label(result.study, name), *_incidence(surrendered))
        for name, surrendered in result.surrenders.items()
    ]
    return Table(("Behaviour", "Policies surrendered", "Mean time to surrender, years"), rows, range(1, 3))


def withdrawals(result: HedgeResult) -> Table:
    rows = []
    for name, flows in result.cash_flows.items():
        income = amount_and_error(flows.income, result.study)
        claims = amount_and_error(flows.claims, result.study)
        rows.append((behaviour_label(result.study, name), income, claims, *_incidence(result.emptied[name])))
    header = ("Behaviour", "Fees and penalties", "Claims", "Accounts emptied", "Mean time to empty, years")
    return Table(header, rows, range(1, 5))


def _incidence(event: Incidence) -> tuple[str, str]:
    return percent_and_error(event.share), number_and_error(event.mean_time, 2)


def solved(result: HedgeResult) -> Table:
    """Tabulate today's net liability under each behaviour that was solved, with its error and method."""
    rows = [
        (
            behaviour_label(result.study, name),
            solved_amount(price.net_liability, price.error_estimate, result.study),
            error_size(price.error_estimate),
            price.method,
        )
        for name, price in result.prices.items()
    ]
    return Table(("Behaviour", "Net liability today", "Numerical error", "Method"), rows, range(1, 3))


def audit(result: HedgeResult) -> Table:
    """Tabulate the liability and the delta that were looked up, beside those of a nested simulation."""
    study = result.study
    rows = []
    for point in result.audit:
        where = str(point.path + 1), number(point.time, 2), amount(point.account, study, -1)
        levels = amount(point.surface, study), amount_and_error(point.nested, study)
        slopes = number(point.surface_delta, 3), number_and_error(point.nested_delta, 3)
        rows.append((*where, *levels, *slopes))
    header = ("Outer path", "Year", "Account", "Liability", "Nested", "Delta", "Nested")
    return Table(header, rows, range(1, 7), grouped=True)

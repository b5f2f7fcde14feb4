"""The tables of a back-test."""

from collections.abc import Mapping
from typing import Any

from riskplatform.reporting.jobs.hedge.backtest_findings import liability_in_study
from riskplatform.reporting.jobs.hedge.earnings import by_shown_source
from riskplatform.reporting.numbers import amount, number, setting
from riskplatform.reporting.sweep import short_keys
from riskplatform.reporting.table import Table
from riskplatform.reporting.wording import Subject
from riskplatform.reporting.words.hedges import trades
from riskplatform.reporting.words.names import capitalised, cell_labels, strategy_label
from riskplatform.studies import HedgeResult, Study
from riskplatform.studies.hedge.backtest import BackTest, Ledger

TOTALS_HEADER = ("Earnings", "Quarterly SD", "Drawdown", "Worst quarter", "Which")


def totals(result: HedgeResult, backtest: BackTest) -> Table:
    """Tabulate each cell's earnings over the window, and its worst stretches."""
    rows = [
        (*cell_labels(result.study, names), *_totals(ledger.figures(), result.study))
        for names, ledger in backtest.ledgers.items()
    ]
    return Table(("Behaviour", "Strategy", *TOTALS_HEADER), rows, range(2, 6), grouped=True)


def programme(result: HedgeResult, backtest: BackTest, behaviour: str, subject: Subject) -> Table:
    """Tabulate what each strategy trades, and how much of the liability's loss it makes good."""
    study = result.study
    rows = []
    for name, strategy in study.strategies.items():
        figures = backtest.ledgers[behaviour, name].figures()
        turnover = sum(traded.value for traded in result.earnings[behaviour, name].turnover.values())
        amounts = (amount(figures[key], study) for key in ("costs", "liability_loss", "hedge_gain", "earnings"))
        rows.append((strategy_label(study, name), trades(strategy, study, subject), number(turnover, 1), *amounts))
    header = ("Strategy", "Trades", "Turnover", "Cost", "Liability loss", "Hedge gain", "Earnings")
    return Table(header, rows, range(2, 7))


def quarters(result: HedgeResult, backtest: BackTest, behaviour: str) -> Table:
    """Tabulate each calendar quarter's earnings, with a column for each strategy."""
    study = result.study
    ledgers = [backtest.ledgers[behaviour, name] for name in study.strategies]
    rows = [
        (by_strategy[0].label, *(amount(quarter.earnings, study) for quarter in by_strategy))
        for by_strategy in zip(*(ledger.quarters for ledger in ledgers), strict=True)
    ]
    rows.append(("Total", *(amount(ledger.earnings.sum(), study) for ledger in ledgers)))
    return Table(
        ("Quarter", *(strategy_label(study, name) for name in study.strategies)), rows, range(1, 1 + len(ledgers))
    )


def sources(result: HedgeResult, backtest: BackTest, behaviour: str) -> Table:
    """Tabulate the whole window's earnings by source, with a column for each strategy."""
    study = result.study
    ledgers = [backtest.ledgers[behaviour, name] for name in study.strategies]
    by_strategy = [by_shown_source(result, ledger.parts, ledger.by_index) for ledger in ledgers]
    rows = [
        (capitalised(label), *(amount(by_source[label].sum(), study) for by_source in by_strategy))
        for label in by_strategy[0]
    ]
    rows.append(("Total", *(amount(ledger.earnings.sum(), study) for ledger in ledgers)))
    return Table(
        ("Source", *(strategy_label(study, name) for name in study.strategies)), rows, range(1, 1 + len(ledgers))
    )


def sources_by_quarter(result: HedgeResult, ledger: Ledger) -> Table:
    """Tabulate one cell's earnings by calendar quarter and by source."""
    by_source = by_shown_source(result, ledger.parts, ledger.by_index)
    columns = [ledger.by_quarter(earned) for earned in (*by_source.values(), ledger.earnings)]
    rows = [
        (quarter.label, *(amount(earned, result.study) for earned in figures))
        for quarter, *figures in zip(ledger.quarters, *columns, strict=True)
    ]
    rows.append(("Total", *(amount(column.sum(), result.study) for column in columns)))
    return Table(("Quarter", *map(capitalised, by_source), "Earnings"), rows, range(1, 1 + len(columns)))


def marks(result: HedgeResult, backtest: BackTest) -> Table:
    """Tabulate the way from the liability in the study's market to the window's P&L, in present values."""
    rows = []
    for names, ledger in backtest.ledgers.items():
        earnings = ledger.pnl + ledger.opening_liability - ledger.restatement
        figures = liability_in_study(result, *names), ledger.opening_liability, earnings, ledger.restatement, ledger.pnl
        rows.append((*cell_labels(result.study, names), *(amount(figure, result.study) for figure in figures)))
    titles = ("Liability in the study's market", "Opening liability", "Discounted earnings", "Restatement", "P&L")
    return Table(("Behaviour", "Strategy", *titles), rows, range(2, 7), grouped=True)


def variants(result: HedgeResult) -> Table:
    """Tabulate each cell's totals under each variant, which may have a window of its own."""
    rows = []
    for names in dict.fromkeys(names for variant in result.compared.values() for names in variant.cells):
        for name, variant in result.compared.items():
            if variant.backtest and names in variant.cells:
                figures = variant.backtest.ledgers[names].figures()
                rows.append((", ".join(cell_labels(result.study, names)), name, *_totals(figures, variant.study)))
    return Table(("Behaviour, strategy", "Variant", *TOTALS_HEADER), rows, range(2, 6), grouped=True)


def sweep(result: HedgeResult) -> Table:
    """Tabulate each cell's totals at each point of the sweep."""
    assert result.sweep is not None
    keys = result.sweep.keys
    rows = [
        (", ".join(cell_labels(result.study, names)), *(setting(row[key]) for key in keys), *_totals(row, result.study))
        for names in result.cells
        for row in result.sweep.rows
        if (row["behaviour"], row["strategy"]) == names
    ]
    header = ("Behaviour, strategy", *short_keys(keys), *TOTALS_HEADER)
    return Table(header, rows, range(1, len(header) - 1), grouped=True)


def _totals(figures: Mapping[str, Any], study: Study) -> tuple[str, ...]:
    keys = ("earnings", "quarterly_sd", "drawdown", "worst_quarter_earnings")
    return *("–" if figures[key] is None else amount(figures[key], study) for key in keys), figures["worst_quarter"]

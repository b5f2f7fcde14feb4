"""The tables of what each hedge trades, how well it works, and where its earnings come from."""

from collections.abc import Mapping
from typing import TypeVar

from riskplatform.reporting.numbers import (
    amount,
    amount_and_error,
    number,
    number_and_error,
    percent,
    percent_and_error,
)
from riskplatform.reporting.table import Table
from riskplatform.reporting.wording import EARNINGS_LABELS, Subject
from riskplatform.reporting.words.hedges import instrument_words, trades
from riskplatform.reporting.words.names import behaviour_label, capitalised, cell_labels, strategy_label
from riskplatform.studies import HedgeResult
from riskplatform.studies.hedge.earnings import Earnings

SMALLEST_SHARE_NAMED = 0.1
"""A source of earnings is named as a main one only if it has this share of their variance."""


_Figure = TypeVar("_Figure")


def by_shown_source(
    result: HedgeResult, parts: Mapping[str, _Figure], by_index: Mapping[str, _Figure]
) -> dict[str, _Figure]:
    """Return the sources that a report shows, under their labels. They add up to the whole.

    If there are several indices, each stands for its delta and gamma together. Only a contract has a fund with a basis,
    and only a block has a mix of funds.
    """
    left_out = {"basis" if result.study.block else "mix"}
    shown = {}
    if len(by_index) > 1:
        left_out |= {"delta", "gamma"}
        shown = {f"“{name}”": figure for name, figure in by_index.items()}
    return shown | {EARNINGS_LABELS[name]: figure for name, figure in parts.items() if name not in left_out}


def main_sources(earnings: Earnings) -> list[str]:
    """Name up to three sources of the variance of earnings, largest first, each with its share."""
    shares = {name: source.variance_share.value for name, source in earnings.sources.items() if source.variance_share}
    largest = sorted(shares, key=shares.__getitem__, reverse=True)[:3]
    return [
        f"{EARNINGS_LABELS[name]} ({percent(shares[name])})" for name in largest if shares[name] >= SMALLEST_SHARE_NAMED
    ]


def programme(result: HedgeResult, behaviour: str, subject: Subject) -> Table:
    """Tabulate what each strategy trades, costs and leaves. A column that was not measured is left out."""
    study = result.study
    rows = []
    for name, strategy in study.strategies.items():
        cell = result.cells[behaviour, name]
        earnings = result.earnings.get((behaviour, name))
        row = {"Strategy": strategy_label(study, name), "Trades": trades(strategy, study, subject)}
        if earnings and result.n_attributed:
            row["Risk left"] = ", ".join(main_sources(earnings))
        if earnings:
            row["Turnover"] = number(sum(traded.value for traded in earnings.turnover.values()), 1)
        row |= {"Cost": amount(cell.costs, study), "Mean P&L": amount(cell.mean, study)}
        row |= {"SD": amount(cell.sd, study), "CTE 95": amount(cell.cte[95], study)}
        rows.append(row)
    header = tuple(rows[0])
    n_labels = 3 if "Risk left" in header else 2
    return Table(header, [tuple(row.values()) for row in rows], range(n_labels, len(header)))


def effectiveness(result: HedgeResult, in_full: bool = True) -> Table:
    """Tabulate the tests of each hedge's effectiveness. If not `in_full`, the table fits a terminal."""
    titles = ["SD cut, period", "Dollar offset", "Loss recovery", "Slope", "R²", "Regression test"]
    if in_full:
        titles += ["Periods in 80–125%", "SD cut, lifetime"]
    rows = []
    for names, earnings in result.earnings.items():
        measures = earnings.effectiveness
        if not measures or not earnings.turnover:
            continue
        cells = [
            percent_and_error(measures.volatility_reduction),
            percent_and_error(measures.dollar_offset),
            percent_and_error(measures.loss_recovery),
            number_and_error(measures.slope, 3),
            number_and_error(measures.r_squared, 3),
            "passes" if measures.passes_regression else "fails",
        ]
        if in_full:
            cells += [percent_and_error(measures.periods_in_band), percent_and_error(result.cells[names].sd_reduction)]
        else:
            cells = [cell.partition(" ± ")[0] for cell in cells]
        rows.append((*cell_labels(result.study, names), *cells))
    return Table(("Behaviour", "Strategy", *titles), rows, range(2, 10), grouped=True)


def attribution(result: HedgeResult, of_variance: bool) -> Table:
    """Tabulate each source's mean earnings, or else its share of their variance."""
    shown = {names: by_shown_source(result, each.sources, each.by_index) for names, each in result.earnings.items()}
    rows = []
    for behaviour in result.study.behaviours:
        by_strategy = [shown[behaviour, strategy] for strategy in result.study.strategies]
        for label in by_strategy[0]:
            sources = [by_source[label] for by_source in by_strategy]
            if of_variance:
                cells = [percent_and_error(source.variance_share) for source in sources]
            else:
                cells = [amount_and_error(source.mean, result.study) for source in sources]
            rows.append((behaviour_label(result.study, behaviour), capitalised(label), *cells))
    header = ("Behaviour", "Source", *(strategy_label(result.study, name) for name in result.study.strategies))
    return Table(header, rows, range(2, len(header)), grouped=True)


def turnover(result: HedgeResult) -> Table:
    study = result.study
    rows = []
    for (behaviour, name), earnings in result.earnings.items():
        strategy = study.strategies[name]
        traded = strategy.traded(study.market, study.proxy_contract.maturity)
        linear = [instrument for instrument in traded.values() if instrument.on_every_index]
        for label, volume in earnings.turnover.items():
            instrument = traded.get(label) or next(held for held in linear if held.index in (None, label))
            description = instrument_words(instrument)
            cost = f"{10_000 * strategy.cost_of(instrument):g}"
            rows.append(
                (
                    ", ".join(cell_labels(study, (behaviour, name))),
                    label,
                    description,
                    cost,
                    number_and_error(volume, 2),
                )
            )
    header = ("Behaviour, strategy", "Position", "Instrument", "Cost, basis points", "Turnover")
    return Table(header, rows, range(3, 5), grouped=True)


def worst_quarters(result: HedgeResult, behaviour: str) -> Table:
    study = result.study
    rows = []
    for name in study.strategies:
        for quarter in result.earnings[behaviour, name].worst_quarters:
            figures = (amount(money, study) for money in (quarter.earnings, quarter.liability_loss, quarter.hedge_gain))
            offset = percent(quarter.hedge_gain / quarter.liability_loss if quarter.liability_loss > 0 else None)
            part = min(quarter.parts, key=quarter.parts.__getitem__)
            largest_loss = f"{EARNINGS_LABELS[part]} {amount(quarter.parts[part], study)}"
            rows.append(
                (
                    strategy_label(study, name),
                    quarter.label,
                    number(quarter.contracts, 0),
                    *figures,
                    offset,
                    largest_loss,
                )
            )
    header = ("Strategy", "Quarter", "Contracts", "Earnings", "Liability loss", "Hedge gain", "Offset", "Largest loss")
    return Table(header, rows, range(2, 8), grouped=True)

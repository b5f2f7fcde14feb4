"""Figures of a back-test. Each takes one behaviour's ledgers, by strategy."""

import calendar
import math
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FixedFormatter, FixedLocator

from riskplatform.numerics.arrays import Floats
from riskplatform.reporting.figures.labels import short
from riskplatform.reporting.figures.panels import grid, legend, main_panel, opens_row, panel_grid
from riskplatform.reporting.figures.style import (
    GREY,
    INK,
    MODEL,
    as_percent,
    draw_groups,
    in_money,
    line_styles,
    strategy_colours,
    stroke,
)
from riskplatform.reporting.words.names import strategy_label
from riskplatform.studies import Study
from riskplatform.studies.hedge.backtest import BackTest, Ledger

MONTH_ROUNDING = 0.1
"""An axis is not stretched by a whole month for less than this share of one."""
MOST_DATE_TICKS = 9
TICK_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 240)
"""The dates along an axis are the first of these numbers of months apart that leaves few enough of them."""


def earnings_to_date(study: Study, backtest: BackTest, ledgers: Mapping[str, Ledger]) -> Figure:
    """Draw the earnings to date, hedged and unhedged."""
    figure, axes = main_panel(175)
    years = _years(backtest.days)
    lines = _earnings_to_date(study, ledgers)
    handles = [axes.plot(years, to_date, **stroke(colour), linewidth=1.4)[0] for colour, to_date in lines.values()]
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set_ylabel(in_money("Earnings to date", study))
    _date_ticks(axes, years[0], years[-1], most=MOST_DATE_TICKS // 2 + 1)
    legend(figure, handles, lines)
    return figure


def market(backtest: BackTest) -> Figure:
    """Draw the indices through the window, above any VIX and interest rate."""
    series_by_title = {"VIX": backtest.vix, "Zero rate of the marks": backtest.rates}
    shown = {label: series for label, series in series_by_title.items() if series is not None}
    figure, cells = grid(1 + len(shown), 1, 80, sharex=True)
    of_indices, *others = cells[:, 0]
    years = _years(backtest.days)
    for (name, levels), (colour, dash) in zip(backtest.levels.items(), line_styles(), strict=False):
        of_indices.plot(years, 100 * levels, color=colour, linestyle=dash, linewidth=1.1, label=short(name, 16))
    if len(backtest.levels) > 1:
        of_indices.legend(loc="lower right", bbox_to_anchor=(1, 1.02), ncols=6, borderaxespad=0, borderpad=0)
    of_indices.set_title("Total return, from 100")
    for axes, (label, series) in zip(others, shown.items(), strict=True):
        axes.plot(years, series, color=MODEL, linewidth=1.1)
        axes.set_title(label)
        as_percent(axes.yaxis)
    _date_ticks(cells[-1, 0], years[0], years[-1])
    return figure


def quarters(study: Study, ledgers: Mapping[str, Ledger]) -> Figure:
    """Draw a group of bars for each calendar quarter, with each strategy's earnings and those with no hedge."""
    first = next(iter(ledgers.values()))
    lines = _earnings_to_date(study, ledgers)
    figure, (axes,) = panel_grid(1, 170)
    openings = np.array([int(quarter.label[:4]) + (int(quarter.label[-1]) - 1) / 4 for quarter in first.quarters])
    width = 0.8 / 4 / len(lines)
    for number, (colour, to_date) in enumerate(lines.values()):
        earnings = first.by_quarter(np.diff(to_date, prepend=0.0))
        axes.bar(openings + 0.1 / 4 + number * width, earnings, width, align="edge", color=colour)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set_ylabel(in_money("Quarter's earnings", study))
    _date_ticks(axes, openings[0], openings[-1] + 0.25, fewest_months=3)
    legend(figure, [Patch(color=colour) for colour, _ in lines.values()], lines)
    return figure


def sources(study: Study, by_strategy: Mapping[str, Mapping[str, Floats]]) -> Figure:
    """Draw the whole window's earnings by source, with a panel for each strategy, all on one scale."""
    colours = strategy_colours(study)
    labels = [short(label, 24) for label in next(iter(by_strategy.values()))]
    figure, panels = panel_grid(len(by_strategy), 14 * len(labels))
    totals = np.array([[earned.sum() for earned in by_source.values()] for by_source in by_strategy.values()])
    margin = 0.05 * np.ptp(np.append(totals, 0.0)) or 1.0
    for strategy, by_source, axes in zip(by_strategy, totals, panels, strict=True):
        draw_groups(axes, labels, [(colours[strategy], by_source.tolist())])
        axes.set_xlim(min(totals.min(), 0) - margin, max(totals.max(), 0) + margin)
        axes.set(title=short(strategy_label(study, strategy)), xlabel=in_money("Earnings", study))
        if not opens_row(axes):
            axes.set_yticks([])
    return figure


def _earnings_to_date(study: Study, ledgers: Mapping[str, Ledger]) -> dict[str, tuple[str, Floats]]:
    """Return each strategy's colour and earnings, after those with no hedge if that is not among the strategies."""
    colours = strategy_colours(study)
    lines = {strategy_label(study, name): (colours[name], ledger.earnings_to_date) for name, ledger in ledgers.items()}
    if GREY in colours.values():
        return lines
    return {"no hedge": (GREY, next(iter(ledgers.values())).unhedged_to_date), **lines}


def _years(days: Sequence[date]) -> Floats:
    """Return the end of each day as a number, such as 2008.75 for 30 September 2008."""
    months = [12 * day.year + day.month - 1 + day.day / calendar.monthrange(day.year, day.month)[1] for day in days]
    return np.asarray(np.array(months) / 12)


def _date_ticks(axes: Axes, first: float, last: float, fewest_months: int = 1, most: int = MOST_DATE_TICKS) -> None:
    """Mark the starts of months or years on an axis that runs between these two `_years`."""
    n_months = 12 * (last - first)
    steps = [step for step in TICK_MONTHS if step >= fewest_months and n_months / step < most]
    step = steps[0] if steps else TICK_MONTHS[-1]
    first_month, last_month = math.floor(12 * first + MONTH_ROUNDING), math.ceil(12 * last - MONTH_ROUNDING)
    months = [month for month in range(first_month, last_month + 1) if month % step == 0]
    labels = [f"{calendar.month_abbr[month % 12 + 1]} " * (step < 12) + str(month // 12) for month in months]
    axes.xaxis.set_major_locator(FixedLocator([month / 12 for month in months]))
    axes.xaxis.set_major_formatter(FixedFormatter(labels))
    axes.set_xlim(min(first, first_month / 12), max(last, last_month / 12))

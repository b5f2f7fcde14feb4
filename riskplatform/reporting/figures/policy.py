"""The main charts of a fair fee and of a trace."""

from matplotlib.figure import Figure

from riskplatform.reporting.figures.panels import legend, main_panel
from riskplatform.reporting.figures.style import GREY, INK, MODEL, as_percent, in_money, line_styles
from riskplatform.studies import FairFeeResult, TraceResult

WIDEST_MULTIPLE = 2.5
"""A search may try values far beyond the fair one. Those over this multiple of it would flatten the chart."""


def fair_value(result: FairFeeResult, key_words: str, is_rate: bool) -> Figure:
    """Draw the net liability at the values that the search tried, and mark the fair one."""
    near = [point for point in result.tried if point[0] <= WIDEST_MULTIPLE * result.fair] or result.tried
    figure, axes = main_panel(175)
    axes.axhline(0, color=INK, linewidth=0.6)
    handles = axes.plot(*zip(*near, strict=True), color=GREY, marker="o", markersize=3)
    handles += axes.plot(result.fair, 0, "D", color=MODEL, markersize=7)
    measure = "Value over the account" if result.touches else "Net liability"
    axes.set(xlabel=key_words, ylabel=in_money(measure, result.study))
    if is_rate:
        as_percent(axes.xaxis)
    legend(figure, handles, ["values tried", "fair"])
    return figure


def balances(result: TraceResult, titles: dict[str, str]) -> Figure:
    """Draw the columns of a trace that have `titles`, through time, for the first of its rules."""
    rows = result.rules[0].rows
    years = [row["month"] / 12 for row in rows]
    figure, axes = main_panel(175)
    lines = [
        axes.plot(years, [row[name] for row in rows], color=colour, linestyle=dash)[0]
        for name, (colour, dash) in zip(titles, line_styles(), strict=False)
    ]
    axes.set(xlabel="Years from today", ylabel="Amount, for one policy", ylim=(0, None))
    legend(figure, lines, titles.values())
    return figure

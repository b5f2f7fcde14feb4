"""Figures of a capital study."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from riskplatform.capital.solvency2 import charges
from riskplatform.markets import Indices
from riskplatform.reporting.figures.labels import short
from riskplatform.reporting.figures.panels import grid, legend, panel_grid
from riskplatform.reporting.figures.style import (
    GREY,
    INK,
    behaviour_title,
    draw_groups,
    harm_colour,
    in_brief,
    in_money,
    log_scale,
    rows_height,
    strategy_colours,
    strategy_labels,
    stroke,
)
from riskplatform.reporting.jobs.capital.walk import Step, value_of
from riskplatform.reporting.numbers import amount, signed
from riskplatform.reporting.words.names import strategy_label
from riskplatform.risk import Estimate
from riskplatform.studies import CapitalResult


def walk(result: CapitalResult, steps: Sequence[Step]) -> Figure:
    """Draw the headline's steps from the cash surrender value to the total asset requirement."""
    study = result.study
    vm21 = result.headline.vm21
    steps = [step for step in steps if step.is_total or value_of(step.hedged)]
    figure, ((axes,),) = grid(1, 1, 34 + 17 * len(steps))
    level = 0.0
    for row, step in enumerate(steps):
        value = value_of(step.hedged)
        start, level = (0.0, value) if step.is_total else (level, level + value)
        figures = Estimate(value, vm21.total.error)
        if step.is_total:
            axes.plot(level, row, "D", color=INK, markersize=5, zorder=3)
            label = amount(figures, study)
        else:
            axes.barh(row, value, 0.62, start, color=harm_colour(value))
            label = signed(figures, study)
        if row < len(steps) - 1:
            axes.vlines(level, row, row + 1, color=GREY, linewidth=0.8, zorder=1)
        right = level if step.is_total else max(start, level)
        weight = "bold" if step.is_total else None
        axes.annotate(in_brief(label), (right, row), (7, 0), textcoords="offset points", va="center", weight=weight)
    axes.set_yticks(range(len(steps)), [step.label.partition(":")[0] for step in steps])
    for label, step in zip(axes.get_yticklabels(), steps, strict=True):
        label.set_fontweight("bold" if step.is_total else "normal")
    axes.use_sticky_edges = False
    axes.margins(x=0.16)
    axes.set(ylim=(len(steps) - 0.4, -0.6), xlabel=in_money("Amount, with the account", study))
    axes.grid(axis="y", visible=False)
    return figure


def waterfall(result: CapitalResult) -> Figure:
    """Draw the steps by which the hedge changes the VM-21 requirement, and the Solvency II capital."""
    figure, ((left, right),) = grid(1, 2, 165, width_ratios=(5, 4))
    cell = result.headline
    vm21 = cell.vm21
    steps = {
        "Reserve:\nbest efforts": vm21.cte70_best_efforts.value - vm21.cte70_adjusted.value,
        "Reserve:\nerror factor": vm21.stochastic_reserve.value - vm21.cte70_best_efforts.value,
        "C-3\ncharge": -vm21.c3_credit.value,
    }
    unhedged = vm21.total.value + vm21.total_credit.value - result.account
    _steps(left, result, unhedged, steps, vm21.total.error)
    left.set_title("Reserve and C-3 charge, over the account")
    rises = cell.solvency2.rises._replace(equity=cell.solvency2_hedged.rises.equity)
    equity_hedged = charges(rises, result.study.capital.solvency2).total
    steps = {"Equity": equity_hedged - cell.solvency2.total, "Interest": cell.solvency2_hedged.total - equity_hedged}
    _steps(right, result, cell.solvency2.total, steps, None)
    right.set_title("Solvency II capital")
    return figure


def _steps(axes: Axes, result: CapitalResult, start: float, steps: Mapping[str, float], error: float | None) -> None:
    levels = start + np.cumsum([0.0, *steps.values()])
    colours = [GREY, *map(harm_colour, steps.values()), strategy_colours(result.study)[result.strategy]]
    axes.bar(range(len(colours)), [start, *steps.values(), levels[-1]], 0.62, [0, *levels[:-1], 0], color=colours)
    axes.set_xticks(range(len(colours)), ["No hedge", *steps, "Hedged"])
    axes.hlines(levels, np.arange(levels.size) + 0.31, np.arange(levels.size) + 0.69, color=GREY, linewidth=0.8)
    labels = [
        amount(Estimate(start, error), result.study),
        *(signed(Estimate(step, error), result.study) for step in steps.values()),
        amount(Estimate(levels[-1], error), result.study),
    ]
    for position, (label, top) in enumerate(zip(labels, np.maximum([0, *levels], [*levels, 0]), strict=True)):
        axes.annotate(in_brief(label), (position, top), (0, 3), textcoords="offset points", ha="center")
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.use_sticky_edges = False
    axes.margins(y=0.12)
    axes.grid(axis="x", visible=False)
    axes.set_ylabel(in_money("Amount", result.study))


def reserves(result: CapitalResult) -> Figure:
    """Draw the share of scenarios whose reserve exceeds each amount, on a log scale so that the tail shows."""
    settings = result.study.capital
    n_paths = result.scenarios.n_paths
    ranks = np.unique(np.geomspace(1, n_paths, 400).astype(int))
    runs = _runs(result)
    figure, (axes,) = panel_grid(1, 170)
    for strategy, (_, colour) in runs.items():
        largest_first = np.sort(result.reserves(result.behaviour, strategy))[::-1]
        axes.plot(largest_first[ranks - 1], ranks / n_paths, **stroke(colour))
    for level in (settings.reserve_level, settings.capital_level):
        axes.axhline(1 - level / 100, color=INK, linewidth=0.7, linestyle=":")
        axes.annotate(
            f"CTE {level:g} averages those below",
            (1, 1 - level / 100),
            (0, 3),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            ha="right",
            fontsize=8.5,
        )
    axes.set(
        yscale="log",
        xlabel=in_money("Scenario reserve, with the account", result.study),
        ylabel="Share of scenarios at or above it",
    )
    ticks = [10.0**-power for power in range(len(str(n_paths)))]
    axes.set_yticks(ticks, [f"{100 * tick:g}%" for tick in ticks])
    axes.minorticks_off()
    handles = [Line2D([], [], **stroke(colour)) for _, colour in runs.values()]
    legend(figure, handles, [label for label, _ in runs.values()])
    return figure


def worst(result: CapitalResult) -> Figure:
    """Draw the accumulated deficiency and the fund in the worst scenarios, with and without the hedge."""
    times = np.append(0.0, result.year_ends)
    runs = _runs(result)
    figure, cells = grid(2, len(runs), 135, sharex=True, sharey="row")
    for (top, bottom), (label, colour), scenarios in zip(cells.T, runs.values(), result.worst, strict=False):
        for axes, values, opening in ((top, scenarios.deficiency, -result.account), (bottom, scenarios.index, 1.0)):
            axes.plot(times, np.insert(values, 0, opening, axis=0), color=colour, linewidth=0.9, alpha=0.8)
        top.axhline(0.0, color=INK, linewidth=0.6)
        bottom.axhline(1.0, color=INK, linewidth=0.6)
        top.set_title(short(label))
        bottom.set(xlabel="Years from today", xlim=(0, times[-1]))
        log_scale(bottom)
    cells[0, 0].set_ylabel(in_money("Accumulated deficiency,\npresent value", result.study))
    followed = short(Indices.of(result.study.market).names[0], 20) if result.study.block else "Fund"
    cells[1, 0].set_ylabel(f"{followed} (today = 1)")
    return figure


def behaviours(result: CapitalResult) -> Figure:
    """Draw three measures of capital for each behaviour and strategy."""
    study = result.study
    colours = strategy_colours(study)
    names = [behaviour_title(study, name, 20) for name in study.behaviours]
    figure, (panels,) = grid(1, 3, rows_height(names, 7 + 14 * len(colours)), sharey=True)
    measures: dict[str, Callable[[Any], float]] = {
        "Reserve and C-3, over the account": lambda cell: cell.vm21.total.value - result.account,
        "Solvency II capital": lambda cell: cell.solvency2_hedged.total,
        f"One-year VaR {study.capital.var_level:g}": lambda cell: cell.economic.var.value,
    }
    for axes, (title, measure) in zip(panels, measures.items(), strict=True):
        bars = [
            (colour, [measure(result.cells[name, strategy]) for name in study.behaviours])
            for strategy, colour in colours.items()
        ]
        draw_groups(axes, names, bars)
        axes.set(title=title, xlabel=in_money("Amount", study))
    legend(figure, [Patch(color=colour) for colour in colours.values()], strategy_labels(study, colours))
    return figure


def _runs(result: CapitalResult) -> dict[str | None, tuple[str, str]]:
    """Return the label and the colour of the headline's runs, by strategy. The run with no hedge has the key None."""
    colour = strategy_colours(result.study)[result.strategy]
    return {None: ("no hedge", GREY)} | (
        {} if colour == GREY else {result.strategy: (strategy_label(result.study, result.strategy), colour)}
    )

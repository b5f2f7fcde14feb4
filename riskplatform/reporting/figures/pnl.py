"""Figures of P&L."""

import math
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from riskplatform.numerics.arrays import Floats
from riskplatform.reporting.figures.labels import short
from riskplatform.reporting.figures.panels import grid, label_sides, legend, panel_grid
from riskplatform.reporting.figures.style import (
    DASHES,
    GREY,
    INK,
    as_percent,
    draw_fan,
    in_money,
    strategy_colours,
    years_label,
)
from riskplatform.studies import HedgeResult


def distributions(result: HedgeResult) -> Figure:
    """Draw the histogram of P&L under each strategy and with no hedge, with a panel for each behaviour."""
    study = result.study
    colours = strategy_colours(study)
    figure, panels = panel_grid(len(study.behaviours), 165)
    for row, (behaviour, axes) in enumerate(zip(study.behaviours, panels, strict=True)):
        samples = [(colours[strategy], result.pnl(behaviour, strategy)) for strategy in study.strategies]
        if GREY not in colours.values():
            samples.insert(0, (GREY, result.outcome.unhedged[row]))
        edges = _bins(result, [pnl for _, pnl in samples])
        heights = [(colour, _shares(result, pnl, edges)) for colour, pnl in samples]
        axes.set_ylim(0, 1.12 * max(shares.max() for _, shares in heights))
        for colour, shares in heights:
            outline = np.repeat(edges, 2), np.pad(np.repeat(shares, 2), 1)
            axes.fill_between(*outline, color=colour, alpha=0.3 if colour == GREY else 0.1, linewidth=0)
            axes.plot(*outline, color=colour, linewidth=1.3)
        for strategy, colour in colours.items():
            tail = -result.cells[behaviour, strategy].cte[95].value
            axes.plot(tail, 0.97, "v", color=colour, transform=axes.get_xaxis_transform())
        axes.set(title=short(behaviour), xlabel=in_money("Present value of P&L", study))
        as_percent(axes.yaxis)
    label_sides(panels, "Share of paths")
    named_colours = dict(colours) if GREY in colours.values() else {"no hedge": GREY, **colours}
    handles = [Line2D([], [], color=colour, linewidth=2) for colour in named_colours.values()]
    handles.append(Line2D([], [], color=INK, marker="v", linestyle=""))
    legend(figure, handles, [*named_colours, "mean of the worst 5%"])
    return figure


def fans(result: HedgeResult, times: Floats, fan: Floats) -> Figure:
    """Draw the quantiles of P&L to date, with a row for each behaviour and a column for each strategy.

    Parameters
    ----------
    result
        The hedge study.
    times
        The dates of the quantiles.
    fan
        The quantiles, shaped (pair of behaviour and strategy, date, level).
    """
    study = result.study
    colours = strategy_colours(study)
    figure, cells = grid(len(study.behaviours), len(study.strategies), 115, sharex=True, sharey="row")
    for row, behaviour in enumerate(study.behaviours):
        for column, (strategy, colour) in enumerate(colours.items()):
            draw_fan(cells[row, column], times, fan[result.row(behaviour, strategy)], colour)
            cells[row, column].axhline(0, color=INK, linewidth=0.6)
            cells[0, column].set_title(short(strategy))
            cells[-1, column].set_xlabel(years_label(study))
        cells[row, 0].set_ylabel(in_money(f"{short(behaviour, 20)}\nP&L to date", study))
    return figure


def by_start(result: HedgeResult) -> Figure:
    """Draw the P&L of each window of history against its date of sale."""
    study = result.study
    colours = strategy_colours(study)
    figure, panels = panel_grid(len(study.behaviours), 165)
    years = [start.year + (start.month - 1) / 12 for start in result.scenarios.starts or ()]
    for behaviour, axes in zip(study.behaviours, panels, strict=True):
        lines = [axes.plot(years, result.pnl(behaviour, name), color=colour)[0] for name, colour in colours.items()]
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.set(title=short(behaviour), xlabel="Year of sale")
    label_sides(panels, in_money("P&L, as of the day of sale", study))
    legend(figure, lines, colours)
    return figure


def variants(result: HedgeResult) -> Figure:
    """Draw the histogram of P&L under each variant, with a panel for each pair of behaviour and strategy."""
    colours = strategy_colours(result.study)
    dashes = dict(zip(result.compared, cycle(DASHES)))
    figure, panels = panel_grid(len(result.cells), 150)
    for (behaviour, strategy), axes in zip(result.cells, panels, strict=True):
        present = {name: variant for name, variant in result.compared.items() if (behaviour, strategy) in variant.cells}
        edges = _bins(result, [variant.pnl(behaviour, strategy) for variant in present.values()])
        middles = (edges[:-1] + edges[1:]) / 2
        for name, variant in present.items():
            shares = _shares(variant, variant.pnl(behaviour, strategy), edges)
            axes.plot(middles, shares, color=colours[strategy], linestyle=dashes[name], linewidth=1.4)
        title = short(f"{behaviour}, {strategy}", 34)
        axes.set(title=title, xlabel=in_money("Present value of P&L", result.study), ylim=(0, None))
        as_percent(axes.yaxis)
    label_sides(panels, "Share of paths")
    legend(figure, [Line2D([], [], color=INK, linestyle=dash) for dash in dashes.values()], dashes)
    return figure


def _bins(result: HedgeResult, samples: list[Floats]) -> Floats:
    """Return edges that span all the samples, but for their most extreme outcomes."""
    ends = np.array([np.quantile(pnl, [0.001, 0.99]) for pnl in samples])
    low = ends.min()
    high = ends.max()
    margin = max(0.04 * (high - low), 1e-4 * result.study.proxy_contract.premium)
    n_edges = min(max(round(1.5 * math.sqrt(result.paths)), 10), 80)
    return np.linspace(low - margin, high + margin, n_edges)


def _shares(result: HedgeResult, pnl: Floats, edges: Floats) -> Floats:
    weights = np.ones(pnl.size) if result.sampling.weights is None else result.sampling.weights
    return np.histogram(pnl, edges, weights=weights / weights.sum())[0].astype(float)

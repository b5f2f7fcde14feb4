"""Figures of P&L."""

import math
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from riskplatform.numerics.arrays import Floats
from riskplatform.reporting.figures.labels import short
from riskplatform.reporting.figures.panels import grid, label_sides, legend, main_panel, panel_grid
from riskplatform.reporting.figures.style import (
    DASHES,
    GREY,
    INK,
    as_percent,
    behaviour_title,
    draw_fan,
    in_money,
    strategy_colours,
    strategy_labels,
    stroke,
    years_label,
)
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.names import cell_labels, strategy_label
from riskplatform.risk import profile
from riskplatform.studies import HedgeResult

MOST_TITLE_LETTERS = 90
"""A panel's title is wrapped to its width later, so this only cuts a very long label."""


def distribution(result: HedgeResult, behaviour: str, strategies: Sequence[str]) -> Figure:
    """Draw the histogram of P&L under some strategies and with no hedge, for one behaviour."""
    colours = {name: colour for name, colour in strategy_colours(result.study).items() if name in strategies}
    figure, axes = main_panel(175)
    _draw_histograms(axes, result, behaviour, colours)
    axes.set_ylabel("Share of paths")
    _histograms_legend(figure, result, colours)
    return figure


def distributions(result: HedgeResult, behaviours: Sequence[str]) -> Figure:
    """Draw the same for every strategy, with a panel for each of some behaviours."""
    colours = strategy_colours(result.study)
    figure, panels = panel_grid(len(behaviours), 165)
    for behaviour, axes in zip(behaviours, panels, strict=True):
        _draw_histograms(axes, result, behaviour, colours)
        axes.set_title(short(f"If {behaviour_words(result.study, behaviour).clause}", MOST_TITLE_LETTERS))
    label_sides(panels, "Share of paths")
    _histograms_legend(figure, result, colours)
    return figure


def _draw_histograms(axes: Axes, result: HedgeResult, behaviour: str, colours: dict[str, str]) -> None:
    study = result.study
    samples = [(colours[strategy], result.pnl(behaviour, strategy)) for strategy in colours]
    tails = [result.cells[behaviour, strategy].cte[95] for strategy in colours]
    if GREY not in colours.values():
        unhedged = result.outcome.unhedged[list(study.behaviours).index(behaviour)]
        samples.insert(0, (GREY, unhedged))
        tails.insert(0, profile(unhedged, result.sampling).cte[95])
    edges = _bins(result, [pnl for _, pnl in samples])
    heights = [(colour, _shares(result, pnl, edges)) for colour, pnl in samples]
    axes.set_ylim(0, 1.12 * max(shares.max() for _, shares in heights))
    for (colour, shares), tail in zip(heights, tails, strict=True):
        outline = np.repeat(edges, 2), np.pad(np.repeat(shares, 2), 1)
        axes.fill_between(*outline, color=colour, alpha=0.3 if colour == GREY else 0.1, linewidth=0)
        axes.plot(*outline, **stroke(colour), linewidth=1.5)
        axes.plot(-tail.value, 0.97, "v", color=colour, transform=axes.get_xaxis_transform())
    axes.set_xlabel(in_money("Present value of P&L", study))
    as_percent(axes.yaxis)


def _histograms_legend(figure: Figure, result: HedgeResult, colours: dict[str, str]) -> None:
    entries = list(zip(strategy_labels(result.study, colours), colours.values(), strict=True))
    if GREY not in colours.values():
        entries.insert(0, ("no hedge", GREY))
    handles = [Line2D([], [], **stroke(colour), linewidth=1.6) for _, colour in entries]
    handles.append(Line2D([], [], color=INK, marker="v", linestyle=""))
    legend(figure, handles, [*(label for label, _ in entries), "mean of the worst 5%"])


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
            cells[0, column].set_title(short(strategy_label(study, strategy)))
            cells[-1, column].set_xlabel(years_label(study))
        cells[row, 0].set_ylabel(in_money(f"{behaviour_title(study, behaviour, 20)}\nP&L to date", study))
    return figure


def by_start(result: HedgeResult) -> Figure:
    """Draw the P&L of each window of history against its date of sale."""
    study = result.study
    colours = strategy_colours(study)
    figure, panels = panel_grid(len(study.behaviours), 165)
    years = [start.year + (start.month - 1) / 12 for start in result.scenarios.starts or ()]
    for behaviour, axes in zip(study.behaviours, panels, strict=True):
        lines = [axes.plot(years, result.pnl(behaviour, name), **stroke(colour))[0] for name, colour in colours.items()]
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.set(title=behaviour_title(study, behaviour), xlabel="Year of sale")
    label_sides(panels, in_money("P&L, as of the day of sale", study))
    legend(figure, lines, strategy_labels(study, colours))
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
        title = short(", ".join(cell_labels(result.study, (behaviour, strategy))), 34)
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

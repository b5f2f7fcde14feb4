"""Figures of where earnings come from."""

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from riskplatform.hedging import Unhedged
from riskplatform.reporting.earnings import LABELS
from riskplatform.reporting.figures.layout import legend, opens_row, panel_grid, short
from riskplatform.reporting.figures.style import INK, draw_groups, in_money, strategy_colours
from riskplatform.reporting.numbers import frequency
from riskplatform.studies import HedgeResult


def sources(result: HedgeResult) -> Figure:
    """Each part's share of the variance, times the standard deviation, so that a hedge's bars add up to its risk."""
    study, colours = result.study, strategy_colours(result.study)
    names = [name for name, each in study.strategies.items() if not isinstance(each, Unhedged)] or list(colours)
    periods = frequency(study.simulation.periods_per_year)
    figure, panels = panel_grid(len(study.behaviours), len(LABELS) * max(14, 5 * len(names)))
    for behaviour, axes in zip(study.behaviours, panels, strict=True):
        bars = []
        for name in names:
            found, sd = result.earnings[behaviour, name].sources.values(), result.earnings[behaviour, name].period_sd
            bars.append(
                (colours[name], [sd * each.variance_share.value if each.variance_share else 0 for each in found])
            )
        draw_groups(axes, list(LABELS.values()), bars)
        axes.set(title=short(behaviour), xlabel=in_money(f"Part of the SD of {periods} earnings", study))
        if not opens_row(axes):
            axes.set_yticks([])
    legend(figure, [Patch(color=colours[name]) for name in names], names)
    return figure


def quarters(result: HedgeResult, behaviour: str) -> Figure:
    """History's earnings by calendar quarter."""
    colours, (figure, (axes,)) = strategy_colours(result.study), panel_grid(1, 155)
    lines = []
    for name, colour in colours.items():
        found = result.earnings[behaviour, name].quarters
        years = [int(each.label[:4]) + (int(each.label[-1]) - 0.5) / 4 for each in found]
        lines += axes.plot(years, [each.earnings for each in found], color=colour, linewidth=1.1)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set(xlabel="Calendar year", ylabel=in_money("Quarter's earnings a contract", result.study))
    legend(figure, lines, colours)
    return figure

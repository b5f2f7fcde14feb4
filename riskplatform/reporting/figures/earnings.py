"""Figures of where earnings come from."""

from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from riskplatform.hedging import Unhedged
from riskplatform.reporting.figures.labels import short
from riskplatform.reporting.figures.panels import legend, opens_row, panel_grid
from riskplatform.reporting.figures.style import (
    INK,
    behaviour_title,
    draw_groups,
    in_money,
    strategy_colours,
    strategy_labels,
    stroke,
)
from riskplatform.reporting.numbers import frequency
from riskplatform.studies import HedgeResult
from riskplatform.studies.hedge.cells import CellName
from riskplatform.studies.hedge.earnings import EarningsSource


def sources(result: HedgeResult, by_cell: Mapping[CellName, Mapping[str, EarningsSource]]) -> Figure:
    """Draw the attribution of each hedge's earnings risk, with a panel for each behaviour.

    A bar is a source's share of the variance times the standard deviation, so that a hedge's bars add up to its risk.
    `by_cell` has the sources to show, under their labels.
    """
    study = result.study
    colours = strategy_colours(study)
    hedges = [name for name, strategy in study.strategies.items() if not isinstance(strategy, Unhedged)]
    shown = hedges or list(colours)
    periods = frequency(study.simulation.periods_per_year)
    labels = [short(label, 24) for label in next(iter(by_cell.values()))]
    figure, panels = panel_grid(len(study.behaviours), len(labels) * max(14, 5 * len(shown)))
    for behaviour, axes in zip(study.behaviours, panels, strict=True):
        bars = []
        for strategy in shown:
            earnings = result.earnings[behaviour, strategy]
            shares = [source.variance_share for source in by_cell[behaviour, strategy].values()]
            bars.append(
                (colours[strategy], [(earnings.period_sd or 0) * share.value if share else 0 for share in shares])
            )
        draw_groups(axes, labels, bars)
        axes.set(
            title=behaviour_title(study, behaviour), xlabel=in_money(f"Part of the SD of {periods} earnings", study)
        )
        if not opens_row(axes):
            axes.set_yticks([])
    legend(figure, [Patch(color=colours[strategy]) for strategy in shown], strategy_labels(study, shown))
    return figure


def quarters(result: HedgeResult, behaviour: str) -> Figure:
    """Draw each strategy's earnings by calendar quarter, for one behaviour in a study on history."""
    colours = strategy_colours(result.study)
    figure, (axes,) = panel_grid(1, 155)
    lines = []
    for strategy, colour in colours.items():
        by_quarter = result.earnings[behaviour, strategy].quarters
        middles = [int(quarter.label[:4]) + (int(quarter.label[-1]) - 0.5) / 4 for quarter in by_quarter]
        lines += axes.plot(middles, [quarter.earnings for quarter in by_quarter], **stroke(colour), linewidth=1.1)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set(
        xlabel="Calendar year",
        ylabel=in_money(f"Quarter's earnings a {'window' if result.study.block else 'contract'}", result.study),
    )
    legend(figure, lines, strategy_labels(result.study, colours))
    return figure

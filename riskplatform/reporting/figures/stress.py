"""Figures of a stress study. Red hurts the insurer, and purple helps."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from riskplatform.reporting.figures.labels import short, width
from riskplatform.reporting.figures.panels import WIDTH, grid
from riskplatform.reporting.figures.style import (
    HELPS,
    HURTS,
    INK,
    draw_changes,
    in_brief,
    in_money,
    rows_height,
)
from riskplatform.reporting.numbers import signed
from riskplatform.risk import Estimate
from riskplatform.studies import StressResult


def tornado(result: StressResult) -> Figure:
    shocks = dict(sorted(result.shocks.items(), key=lambda each: -abs(each[1].hedged_cte.value)))
    names = [short(name, 32) for name in shocks]
    figure, (row,) = grid(1, 3, rows_height(names, 21), sharey=True)
    narrowest = (WIDTH - max(map(width, names))) / 3 - 25
    panels = {
        f"Hedged CTE {result.level:g}": [each.hedged_cte for each in shocks.values()],
        f"Unhedged CTE {result.level:g}": [each.unhedged_cte for each in shocks.values()],
        "Net liability": [Estimate(each.net_liability, None) for each in shocks.values()],
    }
    for axes, (title, changes) in zip(row, panels.items(), strict=True):
        values, errors = [value for value, _ in changes], [2 * (error or 0.0) for _, error in changes]
        bars = draw_changes(axes, names, values, xerr=errors, error_kw={"linewidth": 0.8})
        labels = [in_brief(signed(each, result.study)) for each in changes]
        axes.bar_label(bars, labels, padding=3, fontsize=8.5)
        low, high = min(0.0, *np.subtract(values, errors)), max(0.0, *np.add(values, errors))
        share = min(max(map(width, labels)) / narrowest, 0.4)  # of the panel, for a label at each end
        room = (high - low) * share / (1 - 2 * share) or 1.0
        axes.set(title=title, xlabel=in_money("Change", result.study))
        axes.set_xlim(low - room * (1 if min(values) < 0 else 0.1), high + room)
    return figure


def joint(result: StressResult) -> Figure:
    """The change in the hedged CTE, by behaviour shock and market shock."""
    alone = [Estimate(0.0, None), *(each.hedged_cte for each in result.shocks.values())]
    struck = [
        [each.hedged_cte for each in (found.alone, *found.together.values())] for found in result.markets.values()
    ]
    changes = np.array([[each.value for each in column] for column in (alone, *struck)]).T
    names = [short(name, 32) for name in ("behaviour as assumed", *result.shocks)]
    figure, ((axes,),) = grid(1, 1, rows_height(names, 21))
    most = 1.7 * float(np.abs(changes).max()) or 1.0  # so that the text shows on the deepest colour
    colours = LinearSegmentedColormap.from_list("harm", [HELPS, "#f7f7f7", HURTS])
    axes.pcolormesh(changes, cmap=colours, vmin=-most, vmax=most, edgecolors="white")
    for column, found in enumerate((alone, *struck)):
        for row, change in enumerate(found):
            label = in_brief(signed(change, result.study))
            axes.text(column + 0.5, row + 0.5, label, ha="center", va="center", color=INK)
    axes.set_xticks(
        np.arange(changes.shape[1]) + 0.5, [short(name, 22) for name in ("market as it is", *result.markets)]
    )
    axes.set_yticks(np.arange(len(changes)) + 0.5, names)
    axes.set_title(in_money(f"Change in hedged CTE {result.level:g}", result.study))
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    axes.grid(visible=False)
    return figure

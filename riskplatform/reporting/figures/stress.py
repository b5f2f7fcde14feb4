"""Figures of a stress study. Red hurts the insurer, and purple helps."""

from functools import partial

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
    label_bars,
    rows_height,
)
from riskplatform.reporting.numbers import signed
from riskplatform.reporting.words.names import market_shock_label, shock_label
from riskplatform.risk import Estimate
from riskplatform.studies import StressResult


def tornado(result: StressResult) -> Figure:
    """Draw each shock's change in the hedged and unhedged CTE and in the net liability, largest first."""
    shocks = dict(sorted(result.shocks.items(), key=lambda item: -abs(item[1].hedged_cte.value)))
    names = [short(shock_label(result.study, name), 32) for name in shocks]
    figure, (panels,) = grid(1, 3, rows_height(names, 21), sharey=True)
    panel_width = (WIDTH - max(map(width, names))) / 3 - 25
    measures = {
        f"Hedged CTE {result.level:g}": [shock.hedged_cte for shock in shocks.values()],
        f"Unhedged CTE {result.level:g}": [shock.unhedged_cte for shock in shocks.values()],
        "Net liability": [Estimate(shock.net_liability, None) for shock in shocks.values()],
    }
    for axes, (title, changes) in zip(panels, measures.items(), strict=True):
        values = [change.value for change in changes]
        errors = [change.error or 0.0 for change in changes]
        bars = draw_changes(axes, names, values, xerr=errors, error_kw={"linewidth": 0.8})
        labels = [in_brief(signed(change, result.study)) for change in changes]
        label_bars(axes, bars, labels, [*np.subtract(values, errors), *np.add(values, errors)], panel_width)
        axes.set(title=title, xlabel=in_money("Change", result.study))
    return figure


def joint(result: StressResult) -> Figure:
    """Draw the change in the hedged CTE as a table of behaviour shocks by market shocks."""
    names = list(next(iter(result.markets.values())).together)
    columns = [[Estimate(0.0, None), *(result.shocks[name].hedged_cte for name in names)]]
    for market in result.markets.values():
        columns.append([case.hedged_cte for case in (market.alone, *market.together.values())])
    changes = np.array([[change.value for change in column] for column in columns]).T
    row_names = [short(name, 32) for name in ("behaviour as assumed", *map(partial(shock_label, result.study), names))]
    markets = [market_shock_label(result.study, name) for name in result.markets]
    column_names = [short(name, 22) for name in ("market as it is", *markets)]
    figure, ((axes,),) = grid(1, 1, rows_height(row_names, 21))
    end_of_scale = 1.7 * float(np.abs(changes).max()) or 1.0  # so that the text shows on the deepest colour
    colours = LinearSegmentedColormap.from_list("harm", [HELPS, "#f7f7f7", HURTS])
    axes.pcolormesh(changes, cmap=colours, vmin=-end_of_scale, vmax=end_of_scale, edgecolors="white")
    for column_number, column in enumerate(columns):
        for row_number, change in enumerate(column):
            label = in_brief(signed(change, result.study))
            axes.text(column_number + 0.5, row_number + 0.5, label, ha="center", va="center", color=INK)
    axes.set_xticks(np.arange(len(column_names)) + 0.5, column_names)
    axes.set_yticks(np.arange(len(row_names)) + 0.5, row_names)
    axes.set_title(in_money(f"Change in hedged CTE {result.level:g}", result.study))
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    axes.grid(visible=False)
    return figure

"""The main charts that are a few labelled bars."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from riskplatform.reporting.figures.labels import short, width
from riskplatform.reporting.figures.panels import MAIN_WIDTH, legend, main_panel
from riskplatform.reporting.figures.style import (
    GREY,
    draw_changes,
    in_brief,
    in_money,
    label_bars,
    name_rows,
    rows_height,
    strategy_colours,
)
from riskplatform.reporting.numbers import amount, signed
from riskplatform.reporting.words.names import strategy_label
from riskplatform.risk import Estimate
from riskplatform.studies import Study

NAME_LETTERS = 22
"""A row's name is folded to this, so that the bars keep over half of the chart."""


def changes(study: Study, title: str, by_name: Sequence[tuple[str, Estimate]]) -> Figure:
    """Draw a bar for each change in a liability or a loss, with a whisker of one standard error if it has one."""
    names = [short(name, NAME_LETTERS) for name, _ in by_name]
    values = [change.value for _, change in by_name]
    errors = [change.error or 0.0 for _, change in by_name]
    figure, axes = main_panel(max(rows_height(names, 21), 130))
    bars = draw_changes(axes, names, values, xerr=errors if any(errors) else None, error_kw={"linewidth": 0.8})
    labels = [in_brief(signed(change, study)) for _, change in by_name]
    label_bars(axes, bars, labels, [*np.subtract(values, errors), *np.add(values, errors)], _room(names))
    axes.set_xlabel(in_money(title, study))
    return figure


def before_and_after(study: Study, strategy: str, by_name: Mapping[str, tuple[Estimate, Estimate]]) -> Figure:
    """Draw each requirement with no hedge and, unless the strategy is none, with it."""
    names = [short(name, NAME_LETTERS - 4) for name in by_name]
    colours = {GREY: "no hedge"}
    colours.setdefault(strategy_colours(study)[strategy], strategy_label(study, strategy))
    figure, axes = main_panel(rows_height(names, 8 + 18 * len(colours)))
    height = 0.8 / len(colours)
    rows = [row - 0.4 + (side + 0.5) * height for row in range(len(names)) for side in range(len(colours))]
    amounts = [each for pair in by_name.values() for each in pair[: len(colours)]]
    values = [each.value for each in amounts]
    bars = axes.barh(rows, values, height, color=list(colours) * len(names))
    name_rows(axes, names)
    label_bars(axes, bars, [in_brief(amount(each, study)) for each in amounts], values, _room(names))
    axes.set_xlabel(in_money("Amount", study))
    legend(figure, [Patch(color=colour) for colour in colours], colours.values())
    return figure


def _room(names: Sequence[str]) -> float:
    return MAIN_WIDTH - max(map(width, names)) - 15

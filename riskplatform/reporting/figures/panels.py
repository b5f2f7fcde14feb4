"""A figure's grid of panels and its legend. matplotlib places them, once their text is fit to be placed."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import AutoLocator, FixedLocator, FuncFormatter, LogLocator, MaxNLocator, ScalarFormatter

from riskplatform.reporting.figures import labels

POINTS_PER_INCH = 72
WIDTH = 690.0
"""A figure is as wide as the report's text. This is in points, like all lengths here."""
MAIN_WIDTH = 345.0
"""A report's main chart is only as wide as a phone, so that it need not shrink there."""
LEGEND_HANDLE = 4.4 * labels.FONT
"""A legend's entry takes this much besides its text."""
SIDE_MARGIN = 50.0
ROW_MARGIN = 20.0
"""About this much goes to the numbers and the label beside a panel, and to the gaps above and below a row of them."""
TICK_WIDTH = 42.0
TICK_HEIGHT = 24.0
"""A numbered tick needs at least this much of a horizontal axis, and of a vertical one."""


def grid(n_rows: int, n_columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    """Make a figure with a full grid of panels.

    Parameters
    ----------
    n_rows, n_columns
        The shape of the grid.
    height
        The height of each panel's plot, without its text.
    **options
        These go to matplotlib's `Figure.subplots`.

    Returns
    -------
    The figure, and its panels as an array shaped (row, column).
    """
    figure = _figure(n_rows * height)
    return figure, figure.subplots(n_rows, n_columns, squeeze=False, **options)


def panel_grid(n_panels: int, height: float) -> tuple[Figure, list[Axes]]:
    """Make a figure with up to three panels in each row.

    Parameters
    ----------
    n_panels
        The number of panels.
    height
        The height of each panel's plot, without its text.

    Returns
    -------
    The figure, and its panels in reading order.
    """
    n_columns = 2 if n_panels == 4 else min(n_panels, 3)
    n_rows = math.ceil(n_panels / n_columns)
    figure = _figure(n_rows * height)
    cells = figure.add_gridspec(n_rows, n_columns)
    return figure, [figure.add_subplot(cells[number]) for number in range(n_panels)]


def main_panel(height: float) -> tuple[Figure, Axes]:
    """Make the figure of a report's main chart, whose one panel is so high without its text."""
    figure = _figure(height, MAIN_WIDTH)
    return figure, figure.subplots()


def opens_row(axes: Axes) -> bool:
    """Return whether a panel is the first in its row."""
    cell = axes.get_subplotspec()
    return cell is not None and cell.is_first_col()


def label_sides(panels: Iterable[Axes], label: str) -> None:
    """Label the vertical axis of the first panel in each row."""
    for axes in filter(opens_row, panels):
        axes.set_ylabel(label)


def legend(figure: Figure, handles: Iterable[Artist], names: Iterable[str]) -> None:
    """Put a legend above the panels, in as few rows as fit."""
    entries = [labels.short(name, 44 if _width(figure) > MAIN_WIDTH + 1 else 32) for name in names]
    widths = np.array([labels.width(entry) + LEGEND_HANDLE for entry in entries])
    for n_columns in range(len(entries), 0, -1):
        if sum(column.max() for column in np.array_split(widths, n_columns)) < _width(
            figure
        ):  # as matplotlib fills them
            break
    spacing = {"handlelength": 2.4, "handletextpad": 0.6, "columnspacing": 1.4, "borderaxespad": 0.2}
    figure.legend(list(handles), entries, loc="outside upper center", ncols=n_columns, **spacing)


def arrange(figure: Figure, is_final: bool = False) -> None:
    """Wrap a finished figure's text, make the figure taller by the room that it needs, and place the panels.

    If it `is_final`, nobody will change its axes, so their ticks are found once and not at every measurement.
    """
    cells = {axes: cell for axes in figure.axes if (cell := axes.get_subplotspec())}
    shape = next(iter(cells.values())).get_gridspec()
    panel_height = POINTS_PER_INCH * figure.get_figheight() / shape.nrows
    margins = np.full(shape.ncols, SIDE_MARGIN)
    for axes, cell in cells.items():
        margins[cell.colspan.start] = max(margins[cell.colspan.start], _width_of_row_names(axes) + labels.LINE)
    ratios = np.array(shape.get_width_ratios(), dtype=float)
    panel_widths = (_width(figure) - margins.sum()) * ratios / ratios.sum()

    text_heights = np.zeros(shape.nrows)
    for axes, cell in cells.items():
        text_height = _fit_text(axes, panel_widths[cell.colspan.start], panel_height)
        text_heights[cell.rowspan.start] = max(text_heights[cell.rowspan.start], text_height)
    for axes in cells if is_final else ():  # only now, because panels may share an axis
        _fix_ticks(axes.xaxis)
        _fix_ticks(axes.yaxis)
    legend_height = sum(box.get_window_extent().height + labels.FONT for box in figure.legends)
    total_height = (panel_height + ROW_MARGIN + text_heights).sum() + legend_height
    figure.set_figheight(total_height / POINTS_PER_INCH)
    ConstrainedLayoutEngine().execute(figure)  # as the figure's own engine, it would cost a second drawing


def _width(figure: Figure) -> float:
    return POINTS_PER_INCH * figure.get_figwidth()


def _figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width / POINTS_PER_INCH, height / POINTS_PER_INCH), dpi=POINTS_PER_INCH)


def _names(axis: Axis) -> list[str]:
    """Return the labels of an axis whose ticks were set by hand, and none for any other."""
    locator = axis.get_major_locator()
    return axis.get_major_formatter().format_ticks(list(locator())) if isinstance(locator, FixedLocator) else []


def _width_of_row_names(axes: Axes) -> float:
    shown = axes.yaxis.get_tick_params().get("labelleft")
    return max(map(labels.width, _names(axes.yaxis)), default=0.0) if shown else 0.0


def _fit_text(axes: Axes, width: float, height: float) -> float:
    """Wrap a panel's labels and thin its ticks. Return the height of the text above and below it."""
    axes.set_title(labels.wrapped(axes.get_title("left"), width + labels.LINE, bold=True))
    axes.set_xlabel(labels.wrapped(axes.get_xlabel(), width + labels.LINE))
    axes.set_ylabel(labels.wrapped(axes.get_ylabel(), height + labels.LINE))
    _number_ticks(axes.xaxis, most=int(np.clip(width / TICK_WIDTH, 3, 10)))
    _number_ticks(axes.yaxis, most=int(np.clip(height / TICK_HEIGHT, 3, 7)))
    names = _names(axes.xaxis)
    if names:
        names = [labels.wrapped(name, width / len(names)) for name in names]
        axes.set_xticklabels(names)
    below = max(map(labels.height, names), default=labels.LINE) + labels.height(axes.get_xlabel())
    return labels.height(axes.get_title("left")) + below


def _fix_ticks(axis: Axis) -> None:
    """Keep only the ticks that are in view. matplotlib would also build, and then hide, one beyond each end."""
    locator = axis.get_major_locator()
    if isinstance(locator, MaxNLocator):
        low, high = sorted(axis.get_view_interval())
        slack = 1e-9 * (high - low)
        axis.set_major_locator(FixedLocator([tick for tick in locator() if low - slack <= tick <= high + slack]))


def _number_ticks(axis: Axis, most: int) -> None:
    """Put ticks on round numbers. Large amounts read 2.5m, where matplotlib would put a power of ten in a corner."""
    low, high = sorted(axis.get_view_interval())
    locator = axis.get_major_locator()
    if type(locator) is AutoLocator or (type(locator) is LogLocator and high < 4 * low):
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3))
    if type(axis.get_major_formatter()) is ScalarFormatter:
        unit, suffix = labels.unit_for(max(-low, high))

        def in_units(tick: float, _position: object) -> str:
            is_zero = abs(tick) < 1e-9 * (high - low)
            return "0" if is_zero else f"{tick / unit:.8g}{suffix}".replace("-", "−")

        axis.set_major_formatter(FuncFormatter(in_units))

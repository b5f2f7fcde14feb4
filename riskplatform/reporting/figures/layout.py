"""A figure's grid of panels, and the room for its text.

matplotlib's own layout draws every tick several times over, and takes longer than all the rest. This measures each
string once, and also wraps or thins what would not fit.
"""

import math
import textwrap
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import AutoLocator, FixedLocator, FuncFormatter, LogLocator, MaxNLocator, ScalarFormatter
from matplotlib.transforms import Bbox, IdentityTransform

WIDTH, FONT, LINE, GAP = 690.0, 9.5, 12.0, 5.0
"""In points, like all lengths here."""
RULE = "#e1e4e8"
LEGEND_HANDLE = 4.4 * FONT
"""What an entry takes besides its text."""


class _Scale(NamedTuple):
    shares: list[float]
    """Of the way along the axis, for each tick."""
    labels: list[str]
    title: str
    depth: float
    """The room that it takes outside the panel."""


def grid(n_rows: int, n_columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    """The panels come as (row, column). `height` is that of each one's plot, without its text."""
    figure = Figure(figsize=(WIDTH / 72, n_rows * height / 72), dpi=72)
    return figure, figure.subplots(n_rows, n_columns, squeeze=False, **options)


def panel_grid(n_panels: int, height: float) -> tuple[Figure, list[Axes]]:
    """Up to three in a row."""
    n_columns = 2 if n_panels == 4 else min(n_panels, 3)
    n_rows = math.ceil(n_panels / n_columns)
    figure = Figure(figsize=(WIDTH / 72, n_rows * height / 72), dpi=72)
    cells = figure.add_gridspec(n_rows, n_columns)
    return figure, [figure.add_subplot(cells[at]) for at in range(n_panels)]


def opens_row(axes: Axes) -> bool:
    cell = axes.get_subplotspec()
    return cell is not None and cell.is_first_col()


def label_sides(panels: Iterable[Axes], label: str) -> None:
    """Once for each row."""
    for axes in filter(opens_row, panels):
        axes.set_ylabel(label)


def legend(figure: Figure, handles: Iterable[Artist], names: Iterable[str]) -> None:
    """Above the panels, in as few rows as fit."""
    labels = [short(name, 44) for name in names]
    for n_columns in range(len(labels), 0, -1):
        if sum(max(map(width, column)) + LEGEND_HANDLE for column in _columns(labels, n_columns)) < WIDTH:
            break
    spacing = {"handlelength": 2.4, "handletextpad": 0.6, "columnspacing": 1.4, "borderaxespad": 0.2}
    figure.legend(list(handles), labels, loc="upper center", ncols=n_columns, **spacing)


def short(name: str, letters: int = 28) -> str:
    """A user's name, on two lines at most. Its middle gives way, because names tend to differ at their ends."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    if len(name) > 2 * letters - 1:
        name = f"{name[: letters - 1]}…{name[1 - letters :]}"
    lines = textwrap.wrap(name, letters)
    return "\n".join(lines if len(lines) <= 2 else (name[:letters], name[letters:]))


@lru_cache(4096)
def width(text: str, bold: bool = False) -> float:
    """In DejaVu Sans, which is wider than the fonts that a browser would use in its place."""
    font = FontProperties(size=FONT, weight="bold" if bold else "normal")
    return max(
        (text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.splitlines() if line),
        default=0.0,
    )


def unit_for(largest: float) -> tuple[float, str]:
    """Years, with their four digits, keep them."""
    return next((each for each in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if largest >= max(each[0], 1e4)), (1, ""))


def fit(figure: Figure) -> None:
    """Place the panels, and make the figure taller by the room that their text needs."""
    cells = {axes: spec for axes in figure.axes if (spec := axes.get_subplotspec())}
    shape = next(iter(cells.values())).get_gridspec()
    height = 72 * figure.get_figheight() / shape.nrows
    lefts, tops, bottoms = np.zeros(shape.ncols), np.zeros(shape.nrows), np.zeros(shape.nrows)
    sides = {axes: _side(axes, height) for axes in cells}
    for axes, cell in cells.items():
        lefts[cell.colspan.start] = max(lefts[cell.colspan.start], sides[axes].depth)
    ratios = np.array(shape.get_width_ratios(), dtype=float)
    widths = (WIDTH - lefts.sum() - 3 * GAP * shape.ncols) * ratios / ratios.sum()
    feet = {axes: _foot(axes, widths[cell.colspan.start]) for axes, cell in cells.items()}
    for axes, cell in cells.items():
        row, room = cell.rowspan.start, widths[cell.colspan.start] + 2 * GAP
        axes.set_title(title := _wrapped(axes.get_title("left"), room, bold=True))
        tops[row], bottoms[row] = max(tops[row], _height(title) + 2 * GAP), max(bottoms[row], feet[axes].depth)
    total = height * shape.nrows + tops.sum() + bottoms.sum() + _legend_height(figure)
    across = np.cumsum(lefts + widths + 3 * GAP) - widths - 3 * GAP
    up = np.cumsum((bottoms + height + tops)[::-1])[::-1] - height - tops
    figure.set_figheight(total / 72)
    for axes, cell in cells.items():
        row, column = cell.rowspan.start, cell.colspan.start
        frame = Bbox.from_bounds(across[column], up[row], widths[column], height)
        axes.set_position((frame.x0 / WIDTH, frame.y0 / total, frame.width / WIDTH, height / total))
        _draw_scales(figure, axes, frame, sides[axes]._replace(depth=lefts[column]), feet[axes])


def _draw_scales(figure: Figure, axes: Axes, frame: Bbox, side: _Scale, foot: _Scale) -> None:
    """In place of matplotlib's axes, each of whose ticks is five objects."""

    def write(x: float, y: float, text: str, **alignment: Any) -> None:
        if text:
            figure.text(x, y, text, transform=IdentityTransform(), **alignment)

    for share, label in zip(side.shares, side.labels, strict=True):
        write(frame.x0 - GAP, frame.y0 + share * frame.height, label, ha="right", va="center")
    for share, label in zip(foot.shares, foot.labels, strict=True):
        write(frame.x0 + share * frame.width, frame.y0 - 1.5 * GAP, label, ha="center", va="top")
    write(
        frame.x0 - side.depth + 3,
        frame.y0 + frame.height / 2,
        side.title,
        rotation=90,
        ha="left",
        va="center",
        ma="center",
    )
    write(frame.x0 + frame.width / 2, frame.y0 - foot.depth + GAP, foot.title, ha="center", va="bottom")
    rules = [[(0.0, share), (1.0, share)] for share in side.shares if axes.yaxis.get_tick_params()["gridOn"]]
    rules += [[(share, 0), (share, 1)] for share in foot.shares if axes.xaxis.get_tick_params()["gridOn"]]
    axes.add_collection(LineCollection(rules, colors=RULE, linewidths=0.8, zorder=0, transform=axes.transAxes), False)
    axes.xaxis.set_visible(False)
    axes.yaxis.set_visible(False)


def _side(axes: Axes, height: float) -> _Scale:
    shares, labels = _ticks(axes.yaxis, max(min(int(height / 24), 7), 3))
    title = _wrapped(axes.get_ylabel(), height + LINE)
    return _Scale(shares, labels, title, max(map(width, labels), default=0) + 2 * GAP + _height(title))


def _foot(axes: Axes, room: float) -> _Scale:
    """Ticks with names are wrapped, and those with numbers thinned."""
    shares, labels = _ticks(axes.xaxis, max(min(int(room / 34), 10), 3))
    if isinstance(axes.xaxis.get_major_locator(), FixedLocator) and axes.get_xscale() == "linear":
        labels = [_wrapped(label, room / len(labels) - GAP) for label in labels]
    else:
        labels = _thinned([room * share for share in shares], labels, room)
    title = _wrapped(axes.get_xlabel(), room + 2 * GAP)
    below = max(map(_height, labels)) + 2 * GAP if any(labels) else 0
    return _Scale(shares, labels, title, below + _height(title) + GAP)


def _ticks(axis: Axis, most: int) -> tuple[list[float], list[str]]:
    """Large amounts read 2.5m, where matplotlib would put a power of ten in a corner."""
    ends = axis.get_view_interval()
    locator, formatter, (low, high) = axis.get_major_locator(), axis.get_major_formatter(), sorted(ends)
    if type(locator) is AutoLocator or (type(locator) is LogLocator and high < 4 * low):
        found = MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(low, high)
    else:
        found = locator()
    if type(formatter) is ScalarFormatter:
        formatter = FuncFormatter(partial(_in_words, *unit_for(max(-low, high))))
    places = [0.0 if abs(at) < 1e-9 * (high - low) and low <= 0 else float(at) for at in found]
    start, end, *scaled = axis.get_transform().transform(np.array([*ends, *places]))
    pairs = zip(((at - start) / (end - start) for at in scaled), formatter.format_ticks(places), strict=True)
    kept = [(share, label) for share, label in pairs if -1e-9 <= share <= 1 + 1e-9]
    labelled = (settings := axis.get_tick_params()).get("labelbottom", settings.get("labelleft"))
    return [share for share, _ in kept], [label if labelled else "" for _, label in kept]


def _in_words(unit: float, suffix: str, at: float, _: object) -> str:
    return f"{at / unit:.8g}{suffix}".replace("-", "−") if at else "0"


def _thinned(points: list[float], labels: list[str], room: float) -> list[str]:
    """Without those that would touch a neighbour or reach too far beyond the panel."""
    halves = [width(label) / 2 for label in labels]
    inside = [at for at, point in enumerate(points) if point + halves[at] < room + 3 * GAP]
    for step in range(1, len(inside) + 1):
        kept = inside[::step]
        if all(points[b] - points[a] > halves[a] + halves[b] + GAP for a, b in pairwise(kept)):
            return [label if at in kept else "" for at, label in enumerate(labels)]
    return labels


def _wrapped(text: str, room: float, bold: bool = False) -> str:
    """A bracket that does not fit on the line starts the next."""
    if not text or width(text, bold) <= room:
        return text
    parts = text.replace(" (", "\n(").split("\n")
    for letters in range(max(map(len, parts)), 1, -1):
        text = "\n".join(textwrap.fill(part, letters) for part in parts)
        if width(text, bold) <= room:
            break
    return text


def _height(text: str) -> float:
    return LINE * (text.count("\n") + 1) if text else 0.0


def _columns(labels: Sequence[str], n_columns: int) -> list[Sequence[str]]:
    """As matplotlib fills a legend."""
    return [labels[rows[0] : rows[-1] + 1] for rows in np.array_split(np.arange(len(labels)), n_columns)]


def _legend_height(figure: Figure) -> float:
    return sum(each.get_window_extent().height + GAP for each in figure.legends)

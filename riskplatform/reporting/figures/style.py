"""What all figures share. A colour has one meaning throughout, and those that meet suit colour-blind readers."""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter
from numpy.typing import ArrayLike

from riskplatform.hedging import Unhedged
from riskplatform.numerics.arrays import Floats
from riskplatform.reporting.figures.labels import FONT, LINE, short, unit_for, width
from riskplatform.reporting.figures.panels import arrange
from riskplatform.reporting.words.names import behaviour_label, strategy_label
from riskplatform.studies import Study

GREY = "#7a7f87"
INK = "#1d2733"
SHADE = "#c9d6e6"
HEDGE_COLOURS = ("#e69f00", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#999933")
"""These stand for strategies, and for nothing else."""
HURTS = "#b2182b"
HELPS = "#8073ac"
"""These mark what is bad and what is good for the insurer."""
MODEL = "#34506f"
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)), (0, (1, 4)), (0, (3, 5)))
_DASHES_BY_COLOUR = {GREY: (0, (1, 0.8))} | dict(zip(HEDGE_COLOURS, ("-", (0, (4, 1)), *DASHES[3:]), strict=False))
UNITS_OF_KEYS = {
    "years": ("maturity", "term", "age", "duration", "deferral"),
    "times a year": ("per_year", "steps_per_year"),
    "decimal, a year": ("rate", "volatility", "roll_up", "charge_rate", "management", "equity_premium"),
}
STYLE = {
    "font.size": FONT,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "axes.titlesize": FONT,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e1e4e8",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 6,
    "ytick.major.pad": 5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "riskplatform",
    "text.parse_math": False,  # a name with dollar signs is text
}


def as_svg(draw: Callable[[], Figure]) -> bytes:
    """Call a function that draws a figure, and return that as SVG. The user's matplotlib settings play no part."""
    buffer = io.BytesIO()
    with _own_style():
        figure = draw()
        arrange(figure, is_final=True)
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return buffer.getvalue()


def as_figure(draw: Callable[[], Figure]) -> Figure:
    """Call a function that draws a figure, and return it laid out as in a report, for a user to show or to change."""
    with _own_style():
        figure = draw()
        arrange(figure)
        figure.draw_without_rendering()  # this makes the ticks, while the style still holds
    figure.set_dpi(2 * figure.dpi)
    vars(figure)["_original_dpi"] = figure.dpi  # which is the one that savefig takes by default
    return figure


@contextmanager
def _own_style() -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)  # type: ignore[arg-type, unused-ignore]
        warnings.filterwarnings("ignore", "Glyph .* missing|.* not support .* natively")  # the browser draws the text
        yield


def in_money(label: str, study: Study) -> str:
    """Return the label of an amount, with the study's unit of money."""
    if study.block or study.contracts or study.capital.contracts:
        return f"{label} ({'policies' if study.block else 'contracts'}' currency)"
    return f"{label} (premium = {study.contract.premium:,.10g})"


def in_brief(shown: str) -> str:
    """Return a formatted amount cut to four digits if it is large, to fit beside a bar. The tables have the rest."""
    value = float(shown.replace(",", "").replace("k", "e3").replace("m", "e6"))
    unit, suffix = unit_for(abs(value))
    sign = "+" if shown.startswith("+") else ""
    return f"{sign}{value / unit:,.4g}{suffix}" if suffix or shown[-1].isalpha() else shown


def years_label(study: Study) -> str:
    """Return the label of an axis of time."""
    return "Years from today" if study.block or study.contracts or study.contract.duration else "Years since sale"


def key_label(key: str) -> str:
    """Return a study's key as a label, with its unit if its last word tells that."""
    label = short(key, 44)
    for unit, last_words in UNITS_OF_KEYS.items():
        if key.rpartition(".")[2] in last_words:
            return f"{label} ({unit})"
    return label


def as_percent(axis: Axis) -> None:
    """Label an axis of decimals in percent."""
    axis.set_major_formatter(FuncFormatter(lambda tick, _: f"{100 * tick:.6g}%".replace("-", "−")))


def strategy_colours(study: Study) -> dict[str, str]:
    """Return the colour of each strategy, by name. No hedge is grey."""
    colours = cycle(HEDGE_COLOURS)
    return {
        name: GREY if isinstance(strategy, Unhedged) else next(colours) for name, strategy in study.strategies.items()
    }


def stroke(colour: str) -> dict[str, Any]:
    """Return the style of a strategy's line. Each colour has its own dashes, which tell it apart in black and white."""
    return {"color": colour, "linestyle": _DASHES_BY_COLOUR[colour]}


def strategy_labels(study: Study, names: Iterable[str]) -> list[str]:
    return [strategy_label(study, name) for name in names]


def behaviour_title(study: Study, name: str, letters: int = 28) -> str:
    """Return the title of a behaviour's panel."""
    return short(behaviour_label(study, name), letters)


def label_bars(axes: Axes, bars: BarContainer, labels: Sequence[str], spans: Sequence[float], room: float) -> None:
    """Write each horizontal bar's amount beside it, and widen a panel of `room` points so that the amounts fit.

    The `spans` are how far the bars and any whiskers reach.
    """
    axes.bar_label(bars, list(labels), padding=3, fontsize=8.5)
    low, high = min(0.0, *spans), max(0.0, *spans)
    share_for_a_label = min((max(map(width, labels)) + 3) / room, 0.4)
    margin = (high - low) * share_for_a_label / (1 - 2 * share_for_a_label) or 1.0
    is_any_left = any(value < 0 for value in np.asarray(bars.datavalues))
    axes.set_xlim(low - margin * (1 if is_any_left else 0.1), high + margin)


def draw_fan(axes: Axes, times: Floats, quantiles: Floats, colour: str) -> None:
    """Draw bands through time, from quantiles shaped (date, level) for the levels 5%, 25%, 50%, 75% and 95%."""
    dates = np.unique(np.linspace(0, times.size - 1, 150).round().astype(int))  # more would not show
    times = times[dates]
    quantiles = quantiles[dates]
    axes.fill_between(times, quantiles[:, 0], quantiles[:, 4], color=colour, alpha=0.2, linewidth=0)
    axes.fill_between(times, quantiles[:, 1], quantiles[:, 3], color=colour, alpha=0.4, linewidth=0)
    axes.plot(times, quantiles[:, 2], color=colour)
    axes.set_xlim(0, times[-1])


def log_scale(axes: Axes, base: int = 2) -> None:
    """Give the vertical axis a log scale, labelled with plain numbers."""
    axes.set_yscale("log", base=base)
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:.3g}"))


def draw_groups(axes: Axes, labels: Sequence[str], bars: Sequence[tuple[str, Sequence[float]]]) -> None:
    """Draw a group of horizontal bars for each label. Each of `bars` is a colour, with its length for each label."""
    height = 0.8 / len(bars)
    boxes = []  # one collection of these draws much faster than a patch for each
    for number, (_, lengths) in enumerate(bars):
        for row, length in enumerate(lengths):
            top = row - 0.4 + number * height
            boxes.append([(0, top), (length, top), (length, top + height), (0, top + height)])
    axes.add_collection(PolyCollection(boxes, facecolors=[colour for colour, lengths in bars for _ in lengths]))
    axes.autoscale_view()
    name_rows(axes, labels)


def draw_columns(axes: Axes, years: ArrayLike, bottoms: ArrayLike, tops: ArrayLike, colour: str) -> None:
    """Draw a vertical bar for each year, between its bottom and its top."""
    boxes = [
        [(year - 0.4, bottom), (year + 0.4, bottom), (year + 0.4, top), (year - 0.4, top)]
        for year, bottom, top in zip(*np.broadcast_arrays(years, bottoms, tops), strict=True)
    ]
    axes.add_collection(PolyCollection(boxes, facecolors=colour))
    axes.autoscale_view()


def draw_changes(axes: Axes, labels: Sequence[str], changes: Sequence[float] | Floats, **options: Any) -> BarContainer:
    """Draw a labelled bar for each change in a liability or a loss. The `options` go to matplotlib's `barh`."""
    bars = axes.barh(range(len(changes)), changes, 0.7, color=list(map(harm_colour, changes)), **options)
    name_rows(axes, labels)
    return bars


def harm_colour(rise: float) -> str:
    """Return the colour of a change in a liability or a loss, of which a rise hurts."""
    return HURTS if rise > 0 else HELPS


def name_rows(axes: Axes, labels: Sequence[str]) -> None:
    """Label the rows of horizontal bars from the top down, and mark zero."""
    axes.axvline(0, color=INK, linewidth=0.7)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.yaxis.set_major_locator(FixedLocator(range(len(labels))))
    axes.yaxis.set_major_formatter(FixedFormatter(labels))
    axes.grid(axis="y", visible=False)


def rows_height(labels: Sequence[str], least: float) -> float:
    """Return the height in points of a panel with a row for each label, each at least `least` high."""
    return len(labels) * max(least, LINE * max(label.count("\n") + 1 for label in labels) + 3)


def line_styles() -> Iterator[tuple[str, Any]]:
    """Return an endless run of colours and dashes for behaviours or variants, which leave strategies their colours."""
    return cycle((colour, dash) for colour in (INK, GREY) for dash in DASHES[:4])

"""What all figures share. A colour has one meaning throughout, and those that meet suit colour-blind readers."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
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
from riskplatform.reporting.figures import layout
from riskplatform.studies import Study

GREY, INK, SHADE = "#7a7f87", "#1d2733", "#c9d6e6"
HEDGE_COLOURS = ("#e69f00", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#999933")
"""For strategies alone."""
HURTS, HELPS = "#b2182b", "#8073ac"
"""The insurer."""
MODEL = "#34506f"
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)), (0, (1, 4)), (0, (3, 5)))
STYLE = {
    "font.size": layout.FONT,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "axes.titlesize": layout.FONT,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "riskplatform",
    "text.parse_math": False,  # a name with dollar signs is text
}


def as_svg(draw: Callable[[], Figure]) -> bytes:
    """The user's own matplotlib settings play no part."""
    buffer = io.BytesIO()
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(STYLE)  # type: ignore[arg-type, unused-ignore]
        warnings.filterwarnings("ignore", "Glyph .* missing|.* not support .* natively")  # the browser draws the text
        layout.fit(figure := draw())
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return buffer.getvalue()


def in_money(label: str, study: Study) -> str:
    """With its unit."""
    if study.block or study.capital.contracts:
        return f"{label} ({'policies' if study.block else 'contracts'}' currency)"
    return f"{label} (premium = {study.contract.premium:,.10g})"


def in_brief(shown: str) -> str:
    """A large amount in four digits, to fit beside a bar. The tables have the rest."""
    value = float(shown.replace(",", ""))
    unit, suffix = layout.unit_for(abs(value))
    return f"{'+' * shown.startswith('+')}{value / unit:.4g}{suffix}" if suffix else shown


def years_label(study: Study) -> str:
    return "Years from today" if study.block or study.contract.duration else "Years since sale"


def key_label(key: str) -> str:
    """A study's key, with its unit where its last word tells."""
    units: dict[str, tuple[str, ...]] = {
        "years": ("maturity", "term", "age", "duration", "deferral"),
        "times a year": ("per_year", "steps_per_year"),
    }
    units["decimal, a year"] = ("rate", "volatility", "roll_up", "charge_rate", "management", "equity_premium")
    return layout.short(key, 44) + "".join(
        f" ({unit})" for unit, words in units.items() if key.rpartition(".")[2] in words
    )


def as_percent(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda at, _: f"{100 * at:.6g}%".replace("-", "−")))


def strategy_colours(study: Study) -> dict[str, str]:
    colours = cycle(HEDGE_COLOURS)
    return {
        name: GREY if isinstance(strategy, Unhedged) else next(colours) for name, strategy in study.strategies.items()
    }


def draw_fan(axes: Axes, times: Floats, quantiles: Floats, colour: str) -> None:
    """From (time, level), for the levels 5%, 25%, 50%, 75% and 95%."""
    dates = np.unique(np.linspace(0, times.size - 1, 150).round().astype(int))  # more would not show
    times, quantiles = times[dates], quantiles[dates]
    axes.fill_between(times, quantiles[:, 0], quantiles[:, 4], color=colour, alpha=0.2, linewidth=0)
    axes.fill_between(times, quantiles[:, 1], quantiles[:, 3], color=colour, alpha=0.4, linewidth=0)
    axes.plot(times, quantiles[:, 2], color=colour)
    axes.set_xlim(0, times[-1])


def log_scale(axes: Axes, base: int = 2) -> None:
    """Up the side, with plain numbers."""
    axes.set_yscale("log", base=base)
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(FuncFormatter(lambda at, _: f"{at:.3g}"))


def draw_groups(axes: Axes, labels: Sequence[str], bars: Sequence[tuple[str, Sequence[float]]]) -> None:
    """Against each label, a bar of each colour. One collection draws much faster than a patch for each."""
    height, boxes = 0.8 / len(bars), []
    for at, (_, widths) in enumerate(bars):
        for row, width in enumerate(widths):
            top = row - 0.4 + at * height
            boxes.append([(0, top), (width, top), (width, top + height), (0, top + height)])
    axes.add_collection(PolyCollection(boxes, facecolors=[colour for colour, widths in bars for _ in widths]))
    axes.autoscale_view()
    name_rows(axes, labels)


def draw_columns(axes: Axes, years: ArrayLike, bottoms: ArrayLike, tops: ArrayLike, colour: str) -> None:
    boxes = [
        [(year - 0.4, bottom), (year + 0.4, bottom), (year + 0.4, top), (year - 0.4, top)]
        for year, bottom, top in zip(*np.broadcast_arrays(years, bottoms, tops), strict=True)
    ]
    axes.add_collection(PolyCollection(boxes, facecolors=colour))
    axes.autoscale_view()


def draw_changes(axes: Axes, labels: Sequence[str], changes: Sequence[float] | Floats, **options: Any) -> BarContainer:
    """Of a liability or a loss, so that a rise hurts."""
    bars = axes.barh(range(len(changes)), changes, 0.7, color=list(map(harm_colour, changes)), **options)
    name_rows(axes, labels)
    return bars


def harm_colour(rise: float) -> str:
    return HURTS if rise > 0 else HELPS


def name_rows(axes: Axes, labels: Sequence[str]) -> None:
    """From the top down."""
    axes.axvline(0, color=INK, linewidth=0.7)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.yaxis.set_major_locator(FixedLocator(range(len(labels))))
    axes.yaxis.set_major_formatter(FixedFormatter(labels))
    axes.grid(axis="y", visible=False)


def rows_height(labels: Sequence[str], least: float) -> float:
    """Of a panel with a row for each label."""
    return len(labels) * max(least, layout.LINE * max(label.count("\n") + 1 for label in labels) + 3)


def line_styles() -> Iterator[tuple[str, Any]]:
    """Colours and dashes for lines that stand for behaviours or variants, and so leave the colours to strategies."""
    return cycle((colour, dash) for colour in (INK, GREY) for dash in DASHES[:4])

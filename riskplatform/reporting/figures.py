"""The report's figures. A strategy keeps its colour throughout, from a palette that suits colour-blind readers."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Mapping
from itertools import cycle
from typing import Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from riskplatform.hedging import Unhedged
from riskplatform.studies import HedgeResult, Study
from riskplatform.surface import SurrenderRegion

WIDTH = 9.6
GREY, INK, SHADE = "#7a7f87", "#1d2733", "#c9d6e6"
HEDGE_COLOURS = ("#e69f00", "#0072b2", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
DASHES: tuple[Literal["-", "--", ":", "-."], ...] = ("-", "--", ":", "-.")
STYLE = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8eaed",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "riskplatform",
    "text.parse_math": False,  # a name with dollar signs is text
}


def as_svg(draw: Callable[[], Figure]) -> bytes:
    buffer = io.BytesIO()
    with mpl.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type, unused-ignore]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, with its own fonts
        draw().savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()


def distributions(result: HedgeResult) -> Figure:
    """For each behaviour, the P&L under each strategy and unhedged."""
    study, colours = result.study, _colours(result.study)
    figure, panels = _panels(len(study.behaviours), 2.9)
    for row, (behaviour, axes) in enumerate(zip(study.behaviours, panels, strict=True)):
        samples = [(colours[strategy], result.pnl(behaviour, strategy)) for strategy in study.strategies]
        if GREY not in colours.values():
            samples.insert(0, (GREY, result.outcome.unhedged[row]))
        ends = np.array([np.quantile(pnl, [0.001, 0.99]) for _, pnl in samples])
        low, high = ends.min(), ends.max()
        margin = max(0.04 * (high - low), 1e-4 * study.contract.premium)
        edges = np.linspace(low - margin, high + margin, min(max(round(1.5 * math.sqrt(result.paths)), 10), 80))
        for colour, pnl in samples:
            shares = np.histogram(pnl, edges)[0] / pnl.size
            axes.stairs(shares, edges, color=colour, fill=True, alpha=0.3 if colour == GREY else 0.1)
            axes.stairs(shares, edges, color=colour, linewidth=1.3)
        for strategy, colour in colours.items():
            tail = -result.cells[behaviour, strategy].cte[95].value
            axes.plot(tail, 0.97, "v", color=colour, transform=axes.get_xaxis_transform())
        axes.margins(y=0.12)
        axes.set(title=_label(behaviour), xlabel="Present value of P&L")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    panels[0].set_ylabel("Share of paths")
    keys = dict(colours) if GREY in colours.values() else {"no hedge": GREY, **colours}
    handles = [Line2D([], [], color=colour, linewidth=2) for colour in keys.values()]
    handles.append(Line2D([], [], color=INK, marker="v", linestyle=""))
    figure.legend(handles, [*map(_label, keys), "mean of the worst 5%"], loc="outside upper center", ncols=4)
    return figure


def fans(result: HedgeResult) -> Figure:
    """A row for each behaviour and a column for each strategy."""
    study, colours, times, fan = result.study, _colours(result.study), result.fan_times, result.outcome.fan
    assert fan is not None
    figure = Figure(figsize=(WIDTH, 0.6 + 1.9 * len(study.behaviours)), layout="constrained")
    grid = figure.subplots(len(study.behaviours), len(study.strategies), sharex=True, sharey="row", squeeze=False)
    for row, behaviour in enumerate(study.behaviours):
        for column, (strategy, colour) in enumerate(colours.items()):
            axes, quantiles = grid[row, column], fan[row, column].T
            axes.fill_between(times, quantiles[0], quantiles[4], color=colour, alpha=0.2, linewidth=0)
            axes.fill_between(times, quantiles[1], quantiles[3], color=colour, alpha=0.4, linewidth=0)
            axes.plot(times, quantiles[2], color=colour)
            axes.axhline(0, color=INK, linewidth=0.6)
            axes.set_xlim(0, times[-1])
            grid[0, column].set_title(_label(strategy))
            grid[-1, column].set_xlabel("Years since sale")
        grid[row, 0].set_ylabel(f"{_label(behaviour, 20)}\nP&L to date")
    return figure


def regions(study: Study, by_behaviour: Mapping[str, SurrenderRegion]) -> Figure:
    """Each region at today's volatility, with its outline at a lower and a higher one."""
    contract, market = study.contract, study.market
    figure, panels = _panels(len(by_behaviour), 3.3)
    keys: dict[str, Line2D | Patch] = {}
    for (behaviour, region), axes in zip(by_behaviour.items(), panels, strict=True):
        times = np.append(region.times, contract.maturity)

        def nodes(factor: float | None, region: SurrenderRegion = region) -> np.ndarray:
            inside = region.at_factor(factor)
            return np.vstack([inside, inside[-1]]).T.astype(float)

        axes.contourf(times, region.accounts, nodes(None), [0, np.inf], colors=[SHADE])
        keys["surrenders" + (f" at today's volatility, {market.volatility_today:.0%}" if market.factor else "")] = (
            Patch(color=SHADE)
        )
        volatilities = np.sqrt(market.variance(region.factors))
        others = [np.abs(volatilities - share * market.volatility_today).argmin() for share in (0.6, 1.4)]
        for node, dash in zip(others if market.factor else [], DASHES[1:], strict=False):
            outline = nodes(float(region.factors[node]))
            if outline.min() < 0 < outline.max():
                axes.contour(
                    times, region.accounts, outline, [0], colors=[HEDGE_COLOURS[1]], linestyles=dash, linewidths=1
                )
                keys[f"edge at {volatilities[node]:.0%} volatility"] = Line2D(
                    [], [], color=HEDGE_COLOURS[1], linestyle=dash
                )
        (keys["guarantee"],) = axes.plot(times, [contract.benefit_base(time) for time in times], color=INK, linewidth=1)

        leaves = region.at_factor() > 0
        lowest = region.accounts[leaves.argmax(axis=1)[leaves.any(axis=1)]]
        reference = max(contract.premium, contract.benefit_base(contract.maturity))
        top = min(max(1.6 * float(np.quantile(lowest, 0.9)) if lowest.size else 0, 2 * reference), region.accounts[-1])
        axes.set(title=_label(behaviour), xlabel="Years since sale", xlim=(0, contract.maturity), ylim=(0, top))
    panels[0].set_ylabel("Account")
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=4)
    return figure


def surrender_timing(result: HedgeResult) -> Figure:
    figure, (axes,) = _panels(1, 2.5)
    styles = cycle((colour, dash) for colour in (INK, GREY) for dash in DASHES)
    lines = [
        axes.step(result.times, np.cumsum(exits) / result.paths, where="post", color=colour, linestyle=dash)[0]
        for exits, (colour, dash) in zip(result.outcome.exits, styles, strict=False)
    ]
    axes.set(xlabel="Years since sale", ylabel="Surrendered so far", xlim=(0, result.times[-1]), ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(lines, map(_label, result.study.behaviours), loc="outside upper center", ncols=4)
    return figure


def by_start(result: HedgeResult) -> Figure:
    """For history: each window's P&L against the date of sale."""
    study, colours = result.study, _colours(result.study)
    figure, panels = _panels(len(study.behaviours), 2.9)
    years = [start.year + (start.month - 1) / 12 for start in result.scenarios.starts or ()]
    for behaviour, axes in zip(study.behaviours, panels, strict=True):
        lines = [axes.plot(years, result.pnl(behaviour, name), color=colour)[0] for name, colour in colours.items()]
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.set(title=_label(behaviour), xlabel="Year of sale")
    panels[0].set_ylabel("P&L, at its value on the day of sale")
    figure.legend(lines, map(_label, colours), loc="outside upper center", ncols=4)
    return figure


def _panels(n_panels: int, height: float) -> tuple[Figure, list[Axes]]:
    n_columns = 2 if n_panels == 4 else min(n_panels, 3)
    n_rows = math.ceil(n_panels / n_columns)
    figure = Figure(figsize=(WIDTH, 0.3 + height * n_rows), layout="constrained")
    return figure, [figure.add_subplot(n_rows, n_columns, at + 1) for at in range(n_panels)]


def _colours(study: Study) -> dict[str, str]:
    colours = cycle(HEDGE_COLOURS)
    return {
        name: GREY if isinstance(strategy, Unhedged) else next(colours) for name, strategy in study.strategies.items()
    }


def _label(name: str, width: int = 28) -> str:
    return textwrap.fill("".join(c if c.isprintable() else " " for c in name), width, max_lines=2, placeholder="…")

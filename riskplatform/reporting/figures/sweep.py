"""Figures of a sweep. The first key runs along the axis, and the second has a line for each value."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from riskplatform.reporting.figures.layout import grid, legend, panel_grid, short
from riskplatform.reporting.figures.style import (
    DASHES,
    GREY,
    in_money,
    key_label,
    strategy_colours,
)
from riskplatform.reporting.numbers import setting
from riskplatform.reporting.sweep import moving_rows, short_keys, trades_cost_for_risk
from riskplatform.studies import Comparison, FairFeeResult, Result
from riskplatform.studies.sweep import Record

MARKERS = "osD^vP*X"
Style = dict[str, Any]


def draw(result: Result) -> Figure:
    assert result.sweep is not None
    keys, rows = result.sweep.keys, moving_rows(result)
    if isinstance(result, Comparison):
        return _hedges(result, keys, rows)
    measures = (
        {"fair": f"Fair {key_label(result.key)}"}
        if isinstance(result, FairFeeResult)
        else {
            "net_liability": in_money("Net liability", result.study),
            "net_delta": "Net delta, per unit of account",
            "net_vega": in_money("Net vega, per unit of volatility", result.study),
        }
    )
    figure, panels = panel_grid(len(measures), 170)
    lines = list(_lines(keys, rows, None))
    for axes, (measure, label) in zip(panels, measures.items(), strict=True):
        _against_key(axes, keys, lines, measure)
        axes.set_ylabel(label)
    _legend(figure, lines)
    return figure


def _hedges(result: Comparison, keys: Sequence[str], rows: list[Record]) -> Figure:
    """A row of panels for each behaviour."""
    behaviours, frontier = list(dict.fromkeys(row["behaviour"] for row in rows)), trades_cost_for_risk(result)
    measures = {"sd": "SD of P&L", "cte95": "CTE 95"} | ({} if frontier else {"mean": "Mean P&L"})
    figure, cells = grid(len(behaviours), len(measures), 195 if frontier else 145)
    for behaviour, panels in zip(behaviours, cells, strict=True):
        lines = list(
            _lines(keys, [row for row in rows if row["behaviour"] == behaviour], strategy_colours(result.study))
        )
        for axes, (measure, label) in zip(panels, measures.items(), strict=True):
            (_against_cost if frontier else _against_key)(axes, keys, lines, measure)
            axes.set_ylabel(in_money(label, result.study))
            if frontier:
                axes.set_xlabel(in_money(f"Mean trading cost, marked with {short(short_keys(keys)[0])}", result.study))
        panels[0].set_title(short(behaviour))
    _legend(figure, lines)
    return figure


def _lines(
    keys: Sequence[str], rows: list[Record], colours: dict[str, str] | None
) -> Iterator[tuple[str, Style, list[Record]]]:
    """Colours stand for strategies, and their depth, dashes and markers for the second key."""
    strategies = list(dict.fromkeys(row.get("strategy") for row in rows))
    seconds = list(dict.fromkeys(setting(row[keys[1]]) for row in rows)) if len(keys) > 1 else [""]
    for strategy in strategies:
        for second, depth, dash, marker in zip(
            seconds, np.linspace(0, 0.85, len(seconds)), cycle(DASHES), cycle(MARKERS)
        ):
            chosen = [
                row
                for row in rows
                if row.get("strategy") == strategy and (not second or setting(row[keys[1]]) == second)
            ]
            named = colours is not None and (len(strategies) > 1 or not second)
            label = ", ".join(filter(None, (strategy if named else "", second and f"{short_keys(keys)[1]} = {second}")))
            colour = to_hex((1 - depth) * np.array(to_rgb(colours[str(strategy)] if colours else GREY)))
            yield label, {"color": colour, "linestyle": dash, "marker": marker, "markersize": 4.5}, chosen


def _against_key(axes: Axes, keys: Sequence[str], lines: list[tuple[str, Style, list[Record]]], measure: str) -> None:
    values = [row[keys[0]] for _, _, rows in lines for row in rows]
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    names = list(dict.fromkeys(map(setting, values)))
    for _, style, rows in lines:
        points = [(row[keys[0]] if numeric else names.index(setting(row[keys[0]])), row) for row in rows]
        points.sort(key=lambda point: point[0])
        heights = [float("nan") if row[measure] is None else row[measure] for _, row in points]
        errors = [2 * (row.get(f"{measure}_se") or 0.0) for _, row in points]
        axes.errorbar([at for at, _ in points], heights, errors if any(errors) else None, elinewidth=0.8, **style)
    if not numeric:
        axes.set_xticks(range(len(names)), [short(name, 14) for name in names])
        axes.margins(x=0.5 / max(len(names) - 1, 1))
    elif min(values) > 0 and max(values) > 30 * min(values):
        axes.set_xscale("log")
        axes.set_xticks(sorted(set(values)), [setting(value) for value in sorted(set(values))])
        axes.minorticks_off()
    axes.set_xlabel(key_label(short_keys(keys)[0]))


def _against_cost(axes: Axes, keys: Sequence[str], lines: list[tuple[str, Style, list[Record]]], measure: str) -> None:
    for _, style, rows in lines:
        axes.plot([row["costs"] for row in rows], [row[measure] for row in rows], **style)
    for row in lines[0][2]:
        axes.annotate(
            setting(row[keys[0]]), (row["costs"], row[measure]), (4, 4), textcoords="offset points", fontsize=8.5
        )
    axes.margins(0.08)


def _legend(figure: Figure, lines: list[tuple[str, Style, list[Record]]]) -> None:
    if any(label for label, _, _ in lines):
        handles = [Line2D([], [], **style) for _, style, _ in lines]
        legend(figure, handles, [label for label, _, _ in lines])

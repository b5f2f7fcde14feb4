"""Figures of a sweep. The first key runs along the axis, and the second has a line for each value."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from riskplatform.reporting.figures.labels import short
from riskplatform.reporting.figures.panels import grid, legend, panel_grid
from riskplatform.reporting.figures.style import DASHES, GREY, behaviour_title, in_money, key_label, strategy_colours
from riskplatform.reporting.numbers import setting
from riskplatform.reporting.sweep import short_keys
from riskplatform.reporting.words.names import strategy_label
from riskplatform.studies import FairFeeResult, HedgeResult, Result, Study, Sweep
from riskplatform.studies.sweep import Record

MARKERS = "osD^vP*X"
WIDEST_LINEAR_RANGE = 30
"""A key whose largest value is more than this many times its smallest gets a log scale."""


class _Line(NamedTuple):
    label: str
    style: dict[str, Any]
    rows: list[Record]


def valuations(result: Result) -> Figure:
    """Draw the net liability and its Greeks against the keys of a sweep."""
    measures = {
        "net_liability": in_money("Net liability", result.study),
        "net_delta": "Net delta, per unit of account",
    }
    if result.sweep and any(row["net_vega"] is not None for row in result.sweep.rows):
        measures["net_vega"] = in_money("Net vega, per unit of volatility", result.study)
    return _panel_for_each(measures, result.sweep)


def fair_values(result: FairFeeResult) -> Figure:
    """Draw the fair value of the key that was solved for, against the keys of a sweep."""
    return _panel_for_each({"fair": f"Fair {key_label(result.key)}"}, result.sweep)


def _panel_for_each(measures: dict[str, str], sweep: Sweep | None) -> Figure:
    assert sweep is not None
    keys = sweep.keys
    figure, panels = panel_grid(len(measures), 170)
    lines = _lines(keys, sweep.rows, study=None)
    for axes, (measure, label) in zip(panels, measures.items(), strict=True):
        _against_key(axes, keys, lines, measure)
        axes.set_ylabel(label)
    _legend(figure, lines)
    return figure


def hedges(
    result: HedgeResult, rows: list[Record], is_frontier: bool, measures: dict[str, str] | None = None
) -> Figure:
    """Draw a row of panels for each behaviour. A frontier has the trading cost along its axis, and not the key.

    `measures` has the label of each figure to draw, which by default are those of the distribution of P&L.
    """
    assert result.sweep is not None
    keys = result.sweep.keys
    study = result.study
    behaviours = list(dict.fromkeys(row["behaviour"] for row in rows))
    if measures is None:
        measures = {"sd": "SD of P&L", "cte95": "CTE 95"} | ({} if is_frontier else {"mean": "Mean P&L"})
    figure, rows_of_panels = grid(len(behaviours), len(measures), 195 if is_frontier else 145)
    for behaviour, panels in zip(behaviours, rows_of_panels, strict=True):
        lines = _lines(keys, [row for row in rows if row["behaviour"] == behaviour], study)
        for axes, (measure, label) in zip(panels, measures.items(), strict=True):
            if is_frontier:
                _against_cost(axes, keys, lines, measure)
                axes.set_xlabel(in_money(f"Mean trading cost, marked with {short(short_keys(keys)[0])}", study))
            else:
                _against_key(axes, keys, lines, measure)
            axes.set_ylabel(in_money(label, study))
        panels[0].set_title(behaviour_title(study, behaviour))
    _legend(figure, lines)
    return figure


def _lines(keys: Sequence[str], rows: list[Record], study: Study | None) -> list[_Line]:
    """Colours stand for strategies, and their darkness, dashes and markers for the values of the second key."""
    strategies = list(dict.fromkeys(row.get("strategy") for row in rows))
    second_values = list(dict.fromkeys(setting(row[keys[1]]) for row in rows)) if len(keys) > 1 else [""]
    darknesses = np.linspace(0, 0.85, len(second_values))
    lines = []
    for strategy in strategies:
        of_strategy = [row for row in rows if row.get("strategy") == strategy]
        colour = np.array(to_rgb(strategy_colours(study)[str(strategy)] if study else GREY))
        for value, darkness, dash, marker in zip(second_values, darknesses, cycle(DASHES), cycle(MARKERS)):
            names = []
            if study is not None and strategy and (len(strategies) > 1 or not value):
                names.append(strategy_label(study, strategy))
            if value:
                names.append(f"{short_keys(keys)[1]} = {value}")
            style = {"color": to_hex((1 - darkness) * colour), "linestyle": dash, "marker": marker, "markersize": 4.5}
            chosen = [row for row in of_strategy if not value or setting(row[keys[1]]) == value]
            lines.append(_Line(", ".join(names), style, chosen))
    return lines


def _against_key(axes: Axes, keys: Sequence[str], lines: list[_Line], measure: str) -> None:
    key = keys[0]
    values = [row[key] for line in lines for row in line.rows]
    is_numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    names = list(dict.fromkeys(map(setting, values)))

    def position(row: Record) -> Any:
        return row[key] if is_numeric else names.index(setting(row[key]))

    for line in lines:
        rows = sorted(line.rows, key=position)
        heights = [math.nan if row[measure] is None else row[measure] for row in rows]
        errors = [row.get(f"{measure}_se") or 0.0 for row in rows]
        axes.errorbar(list(map(position, rows)), heights, errors if any(errors) else None, elinewidth=0.8, **line.style)
    if not is_numeric:
        axes.set_xticks(range(len(names)), [short(name, 14) for name in names])
        axes.margins(x=0.5 / max(len(names) - 1, 1))
    elif min(values) > 0 and max(values) > WIDEST_LINEAR_RANGE * min(values):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:g}"))
        axes.minorticks_off()
    axes.set_xlabel(key_label(short_keys(keys)[0]))


def _against_cost(axes: Axes, keys: Sequence[str], lines: list[_Line], measure: str) -> None:
    for line in lines:
        axes.plot([row["costs"] for row in line.rows], [row[measure] for row in line.rows], **line.style)
    for row in lines[0].rows:
        point = row["costs"], row[measure]
        axes.annotate(setting(row[keys[0]]), point, (4, 4), textcoords="offset points", fontsize=8.5)
    axes.margins(0.08)


def _legend(figure: Figure, lines: list[_Line]) -> None:
    if any(line.label for line in lines):
        legend(figure, [Line2D([], [], **line.style) for line in lines], [line.label for line in lines])

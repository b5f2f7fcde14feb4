"""Figures of a search for the best hedge. Every trial is drawn as it came out on the search's own paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riskplatform.config.optimise import is_better_higher, is_number
from riskplatform.numerics.arrays import Floats
from riskplatform.reporting.figures.labels import short
from riskplatform.reporting.figures.panels import label_sides, legend, main_panel, panel_grid
from riskplatform.reporting.figures.style import GREY, HEDGE_COLOURS, HURTS, INK, MODEL, as_percent, in_money, key_label
from riskplatform.reporting.numbers import setting
from riskplatform.reporting.wording import figure_words
from riskplatform.studies import OptimiseResult


def frontier(result: OptimiseResult, cost: str, risk: str) -> Figure:
    """Draw each trial's risk against its cost, with a line through those that no other beats on both."""
    figure, axes = main_panel(190)
    costs, risks = ([trial.figures[name].value for trial in result.trials] for name in (cost, risk))
    _draw_trials(axes, result, costs, risks)
    signs = [-1.0 if is_better_higher(name) else 1.0 for name in (cost, risk)]
    efficient = _unbeaten(signs[0] * np.array(costs), signs[1] * np.array(risks))
    axes.plot(np.take(costs, efficient), np.take(risks, efficient), color=INK, linewidth=1, label="frontier", zorder=1)
    for name, values, draw_line in ((cost, costs, axes.axvline), (risk, risks, axes.axhline)):
        span = max(values) - min(values)
        for limit in result.limits:  # one that is far away would squash the trials
            if limit.figure == name and min(values) - span <= limit.bound <= max(values) + span:
                draw_line(limit.bound, color=HURTS, linestyle="--", linewidth=1, label="limit")
    axes.set(xlabel=_axis_label(result, cost), ylabel=_axis_label(result, risk))
    for axis, name in ((axes.xaxis, cost), (axes.yaxis, risk)):
        if figure_words(name).is_share:
            as_percent(axis)
    _add_legend(figure, axes)
    return figure


def by_key(result: OptimiseResult) -> Figure:
    """Draw the objective against each searched key, which shows how much that key matters."""
    objective = result.study.optimise.objective
    figure, panels = panel_grid(len(result.keys), 170)
    heights = [trial.figures[objective].value for trial in result.trials]
    for number, (axes, key) in enumerate(zip(panels, result.keys, strict=True)):
        values = [trial.point[number] for trial in result.trials]
        if all(map(is_number, key.values)):
            places = [np.nan if value is None else float(value) for value in values]
        else:
            choices = list(dict.fromkeys(values))
            places = [choices.index(value) for value in values]
            axes.set_xticks(range(len(choices)), [short(setting(choice), 20) for choice in choices])
            axes.set_xlim(-0.5, len(choices) - 0.5)
        _draw_trials(axes, result, places, heights)
        axes.set_xlabel(key_label(key.name.removeprefix("instruments.")))
        if figure_words(objective).is_share:
            as_percent(axes.yaxis)
    label_sides(panels, _axis_label(result, objective))
    _add_legend(figure, panels[0])
    return figure


def _draw_trials(axes: Axes, result: OptimiseResult, across: Sequence[float], up: Sequence[float]) -> None:
    def draw(places: list[int], label: str, **style: Any) -> None:
        if places:
            axes.scatter(np.take(across, places), np.take(up, places), label=label, **style)

    within = [place for place, trial in enumerate(result.trials) if trial.meets_limits]
    beyond = [place for place, trial in enumerate(result.trials) if not trial.meets_limits]
    draw(within, "within the limits" if result.limits else "trial", s=14, color=MODEL, alpha=0.55, linewidths=0)
    draw(beyond, "beyond a limit", s=12, facecolors="none", edgecolors=GREY, linewidths=0.7)
    marked = {"s": 70, "edgecolors": "white", "zorder": 3}
    draw([0], "start", marker="s", color=HEDGE_COLOURS[0], **marked)
    best = result.trials.index(result.winner)
    draw([best], "best" if result.meets_limits else "nearest", marker="D", color=HEDGE_COLOURS[2], **marked)


def _unbeaten(costs: Floats, risks: Floats) -> list[int]:
    """Return the places of the points whose risk is below that of every cheaper one, from the cheapest."""
    places: list[int] = []
    for place in np.lexsort((risks, costs)).tolist():
        if not places or risks[place] < risks[places[-1]]:
            places.append(place)
    return places


def _axis_label(result: OptimiseResult, name: str) -> str:
    words = figure_words(name)
    return in_money(words.title, result.study) if words.is_money else words.title


def _add_legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))
    legend(figure, by_label.values(), by_label)

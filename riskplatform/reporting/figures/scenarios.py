"""Figures of a set of scenarios."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from riskplatform.reporting.figures.panels import main_panel, panel_grid
from riskplatform.reporting.figures.style import MODEL, as_percent, draw_fan, log_scale
from riskplatform.studies import GenerateResult


def index_fan(result: GenerateResult) -> Figure:
    """Draw the quantiles of the index through time."""
    figure, axes = main_panel(175)
    draw_fan(axes, result.fan_times, result.fans["index"], MODEL)
    axes.set(xlabel="Years from today", ylabel="Index (today = 1), on a log scale")
    log_scale(axes)
    return figure


def drawing_of_other_fans(result: GenerateResult) -> Callable[[], Figure] | None:
    """Return a function that draws the quantiles of VIX and of the rates, or None if none of them moves."""
    titles = {
        "vix": "The hedger's estimate of VIX" if result.scenarios.estimates_vix else "VIX",
        "short_rate": "Short rate",
        "yield": "10-year yield",
    }
    moving = {name: title for name, title in titles.items() if name in result.fans and np.ptp(result.fans[name]) > 1e-9}
    return partial(_fans, result, moving) if moving else None


def _fans(result: GenerateResult, titles: Mapping[str, str]) -> Figure:
    figure, panels = panel_grid(len(titles), 150)
    for (name, title), axes in zip(titles.items(), panels, strict=True):
        draw_fan(axes, result.fan_times, result.fans[name], MODEL)
        axes.set(title=title, xlabel="Years from today", ylabel="Per cent a year")
        as_percent(axes.yaxis)
    return figure

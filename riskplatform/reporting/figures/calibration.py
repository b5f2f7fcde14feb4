"""Figures of a calibration: the data in grey, and the model in blue."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from riskplatform.calibration.regimes import RegimeFit
from riskplatform.calibration.variance import VarianceFit
from riskplatform.reporting.figures.panels import label_sides, legend, main_panel, panel_grid
from riskplatform.reporting.figures.style import GREY, INK, MODEL, as_percent, log_scale
from riskplatform.studies import CalibrationResult

MOST_QUOTES_DRAWN = 800
"""More dots than this would only make the page heavy."""


def fit_to_quotes(result: CalibrationResult) -> Figure:
    """Draw each quote's fitted implied volatility against its quoted one."""
    assert result.quotes is not None
    assert result.fit is not None
    figure, axes = main_panel(185)
    quoted = result.quotes.smiles.volatilities
    every = math.ceil(quoted.size / MOST_QUOTES_DRAWN)
    axes.plot(quoted[::every], result.fit.volatilities[::every], ".", color=MODEL, markersize=3, alpha=0.6)
    axes.axline((quoted.min(), quoted.min()), slope=1, color=GREY, linewidth=0.8)
    axes.set(xlabel="Quoted implied volatility", ylabel="Fitted implied volatility")
    as_percent(axes.xaxis)
    as_percent(axes.yaxis)
    return figure


def smiles(result: CalibrationResult) -> Figure:
    """Draw the quoted and the fitted implied volatilities, for up to six terms from the shortest to the longest."""
    assert result.quotes is not None
    assert result.fit is not None
    quoted = result.quotes.smiles
    terms = np.unique(quoted.terms)
    evenly_in_logs = np.geomspace(terms[0], terms[-1], 6)
    shown = terms[np.unique([np.abs(terms - wanted).argmin() for wanted in evenly_in_logs])]
    figure, panels = panel_grid(shown.size, 120)
    for term, axes in zip(shown, panels, strict=True):
        rows = quoted.terms == term
        moneyness = quoted.strikes[rows] / quoted.forwards[rows]
        axes.plot(moneyness, quoted.volatilities[rows], ".", color=GREY, markersize=4)
        axes.plot(moneyness, result.fit.volatilities[rows], color=MODEL)
        axes.set(title=f"{term:.2f} years", xlabel="Strike ÷ forward")
        as_percent(axes.yaxis)
    label_sides(panels, "Implied volatility")
    handles = [Line2D([], [], color=GREY, marker=".", linestyle=""), Line2D([], [], color=MODEL)]
    legend(figure, handles, ["quoted", "fitted"])
    return figure


def returns(fit: RegimeFit, on_log_scale: bool) -> Figure:
    """Draw the monthly returns against the fitted density and a normal one. A log scale shows the tails."""
    points = np.linspace(fit.returns.min(), fit.returns.max(), 300)
    sd = fit.returns.std() or 1.0
    normal_density = np.exp(-(((points - fit.returns.mean()) / sd) ** 2) / 2) / sd / math.sqrt(2 * math.pi)
    figure, axes = main_panel(175)
    heights, _, _ = axes.hist(fit.returns, 50, density=True, color=GREY, alpha=0.45)
    lines = axes.plot(points, fit.density(points), color=MODEL)
    lines += axes.plot(points, normal_density, color=INK, linestyle=":")
    axes.set(xlabel="Monthly log return", ylabel="Density, per unit of return")
    as_percent(axes.xaxis)
    if on_log_scale:
        log_scale(axes, base=10)
        lowest_bar = np.min(heights, where=np.greater(heights, 0), initial=1.0)
        axes.set(ylim=(lowest_bar / 5, None), ylabel="Density, on a log scale")
    legend(figure, lines, ["two regimes", "one lognormal"])
    return figure


def vix(fit: VarianceFit) -> Figure:
    """Draw the history of VIX against its average and the realised volatility, whose gap is the variance premium."""
    figure, (axes,) = panel_grid(1, 135)
    axes.plot(fit.years, fit.vix, color=GREY, linewidth=0.6, label="VIX")
    axes.axhline(math.sqrt(fit.mean_vix_squared), color=INK, linestyle=":", label="its root mean square")
    axes.axhline(math.sqrt(fit.realised_variance), color=MODEL, label="realised volatility")
    axes.set(xlabel="Calendar year", ylabel="Volatility, a year", ylim=(0, None))
    as_percent(axes.yaxis)
    legend(figure, *axes.get_legend_handles_labels())
    return figure

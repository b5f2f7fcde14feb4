"""Figures of a calibration: the data in grey, and the model in blue."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from riskplatform.calibration.regimes import RegimeFit
from riskplatform.calibration.variance import VarianceFit
from riskplatform.reporting.figures.layout import label_sides, legend, panel_grid
from riskplatform.reporting.figures.style import (
    GREY,
    INK,
    MODEL,
    as_percent,
    log_scale,
)
from riskplatform.studies import CalibrationResult


def smiles(result: CalibrationResult) -> Figure:
    assert result.quotes is not None
    assert result.fit is not None
    quoted, terms = result.quotes.smiles, np.unique(result.quotes.smiles.terms)
    shown = terms[np.unique([np.abs(terms - each).argmin() for each in np.geomspace(terms[0], terms[-1], 6)])]
    figure, panels = panel_grid(shown.size, 120)
    for term, axes in zip(shown, panels, strict=True):
        rows = quoted.terms == term
        relative = quoted.strikes[rows] / quoted.forwards[rows]
        axes.plot(relative, quoted.volatilities[rows], ".", color=GREY, markersize=4)
        axes.plot(relative, result.fit.volatilities[rows], color=MODEL)
        axes.set(title=f"{term:.2f} years", xlabel="Strike ÷ forward")
        as_percent(axes.yaxis)
    label_sides(panels, "Implied volatility")
    legend(
        figure,
        [Line2D([], [], color=GREY, marker=".", linestyle=""), Line2D([], [], color=MODEL)],
        ["quoted", "fitted"],
    )
    return figure


def returns(fit: RegimeFit) -> Figure:
    figure, panels = panel_grid(2, 150)
    points, (mean, sd) = (
        np.linspace(fit.returns.min(), fit.returns.max(), 300),
        (fit.returns.mean(), fit.returns.std() or 1.0),
    )
    for axes in panels:
        heights, _, _ = axes.hist(fit.returns, 50, density=True, color=GREY, alpha=0.45)
        lines = axes.plot(points, fit.density(points), color=MODEL)
        lines += axes.plot(
            points, np.exp(-(((points - mean) / sd) ** 2) / 2) / sd / math.sqrt(2 * math.pi), color=INK, linestyle=":"
        )
        axes.set_xlabel("Monthly log return")
        as_percent(axes.xaxis)
    panels[0].set_ylabel("Density, per unit of return")
    log_scale(panels[1], base=10)
    panels[1].set(
        ylim=(np.min(heights, where=np.greater(heights, 0), initial=1.0) / 5, None),
        ylabel="Density, on a log scale",
    )
    legend(figure, lines, ["two regimes", "one lognormal"])
    return figure


def vix(fit: VarianceFit) -> Figure:
    figure, (axes,) = panel_grid(1, 135)
    axes.plot(fit.years, fit.vix, color=GREY, linewidth=0.6, label="VIX")
    axes.axhline(math.sqrt(fit.mean_vix_squared), color=INK, linestyle=":", label="its root mean square")
    axes.axhline(math.sqrt(fit.realised_variance), color=MODEL, label="realised volatility")
    axes.set(xlabel="Calendar year", ylabel="Volatility, a year", ylim=(0, None))
    as_percent(axes.yaxis)
    legend(figure, *axes.get_legend_handles_labels())
    return figure

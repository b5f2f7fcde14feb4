"""The papers' figures, redrawn."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from riskplatform.replication import Plot, Replication
from riskplatform.reporting.figures.labels import short
from riskplatform.reporting.figures.panels import legend, main_panel, panel_grid
from riskplatform.reporting.figures.style import MODEL, SHADE, key_label, line_styles, name_rows, rows_height
from riskplatform.surface import SurrenderRegion


def agreement(result: Replication) -> Figure:
    """Draw how many of each paper's numbers agree with ours, and how many do not."""
    tables = [paper.tables for paper in result.papers.values()]
    agreeing = np.array([sum(table.n_agreeing for table in of_paper) for of_paper in tables])
    published = np.array([sum(len(table.entries) for table in of_paper) for of_paper in tables])
    names = [short(paper.title.partition(":")[0], 22) for paper in result.papers.values()]
    figure, axes = main_panel(max(rows_height(names, 28), 60))
    rows = range(len(names))
    axes.barh(rows, agreeing, 0.6, color=MODEL)
    axes.barh(rows, published - agreeing, 0.6, agreeing, color=SHADE)
    name_rows(axes, names)
    axes.set_xlabel("Published numbers")
    legend(figure, [Patch(color=MODEL), Patch(color=SHADE)], ["agree with ours", "differ"])
    return figure


def draw(plot: Plot) -> Figure:
    """Draw a paper's figure. Regions get a panel each, and boundaries and curves share one for each row."""
    recipe = plot.recipe
    panels = plot.panels
    if recipe.kind == "region":
        panels = {f"{row}: {name}": {name: line} for row, lines in panels.items() for name, line in lines.items()}
    figure, all_axes = panel_grid(len(panels), 155)
    for (title, lines), axes in zip(panels.items(), all_axes, strict=True):
        for (name, line), (colour, dash) in zip(lines.items(), line_styles(), strict=False):
            if not isinstance(line, SurrenderRegion):
                axes.plot(recipe.values, line, color=colour, linestyle=dash, label=name)
                axes.set(xlabel=key_label(recipe.across), ylabel=recipe.take.replace("_", " ").capitalize())
            elif recipe.kind == "region":
                _shade_region(axes, line)
            else:
                lowest = [min((low for low, _ in line.intervals(time)), default=np.nan) for time in line.times]
                axes.plot(line.times, lowest, color=colour, linestyle=dash, linewidth=1.2, label=name)
                axes.set(xlabel="Years since sale", ylabel="Lowest account that surrenders (premium's currency)")
        axes.set_title(short(title, 48))
    if recipe.kind != "region":
        handles, names = all_axes[0].get_legend_handles_labels()
        legend(figure, handles, names)
    return figure


def _shade_region(axes: Axes, region: SurrenderRegion) -> None:
    axes.contourf(region.times, region.accounts, region.at_factor().T.astype(float), [0, np.inf], colors=[SHADE])
    axes.set(
        xlabel="Years since sale",
        ylabel="Account (premium's currency); shaded stops",
        ylim=(region.accounts[1], 4 * region.bases[-1]),
    )

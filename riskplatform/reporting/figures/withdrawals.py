"""Figures of withdrawals, and of what they do to the account and to the insurer's cash flows."""

import numpy as np
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from riskplatform.reporting.figures.layout import grid, label_sides, legend, panel_grid, short
from riskplatform.reporting.figures.style import (
    GREY,
    HURTS,
    INK,
    SHADE,
    as_percent,
    draw_columns,
    in_money,
)
from riskplatform.studies import HedgeResult, Study
from riskplatform.surface import WithdrawalMap

KINDS = {
    "nothing": "#ffffff",
    "less than the contract amount": "#e6ecf4",
    "the contract amount, or what is left": "#b3c5dc",
}


def policy(study: Study, found: WithdrawalMap) -> Figure:
    """A panel for each date. Amounts above the contract amount are coloured by their share of the base."""
    figure, ((*panels, key),) = grid(
        1, found.times.size + 1, 170, width_ratios=[45 / found.times.size] * found.times.size + [1]
    )
    bases, (left, right), (bottom, top) = found.bases[1:, None], found.accounts[[0, -1]], found.bases[[0, -1]]
    for time, due, amounts, axes in zip(found.times, found.contract_amounts, found.amounts[:, 1:], panels, strict=True):
        slack = 1e-6 * top
        kinds = np.select([amounts <= slack, amounts < np.minimum(due, bases) - slack], [0, 1], 2)
        excess = np.ma.masked_where(amounts <= due + slack, amounts / bases)
        for layer, colours, most in ((kinds, ListedColormap(list(KINDS.values())), 2), (excess, "Reds", 1)):
            scale = Normalize(-0.25 if layer is excess else 0, most)
            frame = {"aspect": "auto", "origin": "lower", "interpolation": "none"}
            axes.imshow(layer, colours, scale, extent=(left, right, bottom, top), **frame)
        axes.plot([0, top], [0, top], color=GREY, linewidth=0.7, linestyle=":")
        axes.grid(visible=False)
        axes.set(title=f"After {time:.3g} year{'s' * (f'{time:.3g}' != '1')}", xlabel=in_money("Account", study))
    panels[0].set_ylabel(in_money("Benefit base", study))
    key.imshow(np.linspace(0, 1, 50)[:, None], "Reds", scale, extent=(0, 1, 0, 1), **frame)
    key.set(xticks=[], ylabel="More: share of the base withdrawn")
    key.grid(visible=False)
    as_percent(key.yaxis)
    handles = [Patch(facecolor=colour, edgecolor=GREY, linewidth=0.5) for colour in KINDS.values()]
    legend(figure, handles, KINDS)
    return figure


def emptying(result: HedgeResult) -> Figure:
    """For each behaviour, the share of accounts that empty in each contract year."""
    figure, panels = panel_grid(len(result.emptied), 120)
    highest = max(max(found.by_year) for found in result.emptied.values())
    for (behaviour, found), axes in zip(result.emptied.items(), panels, strict=True):
        draw_columns(axes, np.arange(len(found.by_year)) + 1, 0, found.by_year, GREY)
        axes.set(title=short(behaviour), xlabel=_year(result), ylim=(0, 1.08 * highest or 1))
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
        as_percent(axes.yaxis)
    label_sides(panels, "Share of accounts that empty")
    return figure


def cash_flows(result: HedgeResult) -> Figure:
    """For each behaviour, income above the axis and claims below it."""
    figure, panels = panel_grid(len(result.cash_flows), 140)
    for (behaviour, found), axes in zip(result.cash_flows.items(), panels, strict=True):
        fees, charges, claims = (np.array(found.by_year[key]) for key in ("fees", "charges", "claims"))
        years = np.arange(fees.size) + 1
        draw_columns(axes, years, 0, fees, SHADE)
        draw_columns(axes, years, fees, fees + charges, GREY)
        draw_columns(axes, years, 0, -claims, HURTS)
        axes.plot(years, fees + charges - claims, color=INK, marker="o", markersize=2.5, linewidth=1)
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.set(title=short(behaviour), xlabel=_year(result))
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    label_sides(panels, in_money("Mean present value", result.study))
    handles = [
        *(Patch(color=colour) for colour in (SHADE, GREY, HURTS)),
        Line2D([], [], color=INK, marker="o", markersize=2.5),
    ]
    legend(figure, handles, ["fees", "penalties and charges", "claims", "net"])
    return figure


def _year(result: HedgeResult) -> str:
    return "Year from today" if result.study.contract.duration else "Contract year"

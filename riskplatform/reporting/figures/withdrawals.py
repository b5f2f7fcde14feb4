"""Figures of withdrawals, and of what they do to the account and to the insurer's cash flows."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from riskplatform.reporting.figures.panels import grid, label_sides, legend, panel_grid
from riskplatform.reporting.figures.style import (
    GREY,
    HURTS,
    INK,
    SHADE,
    as_percent,
    behaviour_title,
    draw_columns,
    in_money,
)
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.studies import HedgeResult, Study
from riskplatform.surface import Price, WithdrawalMap

KINDS = {
    "nothing": "#ffffff",
    "less than the contract amount": "#e6ecf4",
    "the contract amount, or what is left": "#b3c5dc",
}
"""The colour of each kind of withdrawal that is no more than the contract amount."""


def policy(study: Study, withdrawals: WithdrawalMap) -> Figure:
    """Draw what is withdrawn at each account and benefit base, with a panel for each date.

    Amounts above the contract amount are coloured by their share of the base.

    Parameters
    ----------
    study
        The study of a contract with withdrawals.
    withdrawals
        The behaviour's withdrawals, as the valuation found them.
    """
    n_dates = withdrawals.times.size
    figure, ((*panels, colour_bar),) = grid(1, n_dates + 1, 170, width_ratios=[45 / n_dates] * n_dates + [1])
    bases = withdrawals.bases[1:, None]
    top = withdrawals.bases[-1]
    extent = (withdrawals.accounts[0], withdrawals.accounts[-1], withdrawals.bases[0], top)
    rounding = 1e-6 * top
    excess_scale = Normalize(-0.25, 1)  # the smallest excess is already a visible red
    image_options = {"aspect": "auto", "origin": "lower", "interpolation": "none"}
    dates = zip(withdrawals.times, withdrawals.contract_amounts, withdrawals.amounts[:, 1:], panels, strict=True)
    for time, due, amounts, axes in dates:
        kinds = np.select([amounts <= rounding, amounts < np.minimum(due, bases) - rounding], [0, 1], 2)
        excess = np.ma.masked_where(amounts <= due + rounding, amounts / bases)
        axes.imshow(kinds, ListedColormap(list(KINDS.values())), Normalize(0, 2), extent=extent, **image_options)
        axes.imshow(excess, "Reds", excess_scale, extent=extent, **image_options)
        axes.plot([0, top], [0, top], color=GREY, linewidth=0.7, linestyle=":")
        axes.grid(visible=False)
        years = f"{time:.3g}"
        axes.set(title=f"After {years} {'year' if years == '1' else 'years'}", xlabel=in_money("Account", study))
    panels[0].set_ylabel(in_money("Benefit base", study))
    colour_bar.imshow(np.linspace(0, 1, 50)[:, None], "Reds", excess_scale, extent=(0, 1, 0, 1), **image_options)
    colour_bar.set(xticks=[], ylabel="More: share of the base withdrawn")
    colour_bar.grid(visible=False)
    as_percent(colour_bar.yaxis)
    handles = [Patch(facecolor=colour, edgecolor=GREY, linewidth=0.5) for colour in KINDS.values()]
    legend(figure, handles, KINDS)
    return figure


def emptying(result: HedgeResult) -> Figure:
    """Draw the share of accounts that empty in each contract year, with a panel for each behaviour."""
    figure, panels = panel_grid(len(result.emptied), 120)
    highest = max(max(emptied.by_year) for emptied in result.emptied.values())
    for (behaviour, emptied), axes in zip(result.emptied.items(), panels, strict=True):
        draw_columns(axes, np.arange(len(emptied.by_year)) + 1, 0, emptied.by_year, GREY)
        axes.set(
            title=behaviour_title(result.study, behaviour), xlabel=_year_label(result), ylim=(0, 1.08 * highest or 1)
        )
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
        as_percent(axes.yaxis)
    label_sides(panels, "Share of accounts that empty")
    return figure


def cash_flows(result: HedgeResult) -> Figure:
    """Draw each year's income above the axis and its claims below, with a panel for each behaviour."""
    figure, panels = panel_grid(len(result.cash_flows), 140)
    for (behaviour, flows), axes in zip(result.cash_flows.items(), panels, strict=True):
        fees, charges, claims = (np.array(flows.by_year[key]) for key in ("fees", "charges", "claims"))
        years = np.arange(fees.size) + 1
        draw_columns(axes, years, 0, fees, SHADE)
        draw_columns(axes, years, fees, fees + charges, GREY)
        draw_columns(axes, years, 0, -claims, HURTS)
        axes.plot(years, fees + charges - claims, color=INK, marker="o", markersize=2.5, linewidth=1)
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.set(title=behaviour_title(result.study, behaviour), xlabel=_year_label(result))
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    label_sides(panels, in_money("Mean present value", result.study))
    handles = [
        *(Patch(color=colour) for colour in (SHADE, GREY, HURTS)),
        Line2D([], [], color=INK, marker="o", markersize=2.5),
    ]
    legend(figure, handles, ["fees", "penalties and charges", "claims", "net"])
    return figure


def _year_label(result: HedgeResult) -> str:
    return "Year from today" if result.study.contracts or result.study.contract.duration else "Contract year"


def drawings_of_maps(study: Study, prices: Mapping[str, Price]) -> dict[str, Callable[[], Figure]]:
    """Return functions that draw the withdrawals that depend on more than the date, by the words for each behaviour."""
    return {
        behaviour_words(study, name).clause: partial(policy, study, price.withdrawal_map)
        for name, price in prices.items()
        if price.withdrawal_map and not study.named_behaviours[name].keeps_to_plan
    }

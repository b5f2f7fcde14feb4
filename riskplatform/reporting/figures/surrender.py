"""Figures of where and when policyholders surrender."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from riskplatform.contracts import Contract
from riskplatform.contracts.schedule import dates_passed
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.projection import Flow
from riskplatform.reporting.figures.panels import label_sides, legend, panel_grid
from riskplatform.reporting.figures.style import (
    DASHES,
    INK,
    MODEL,
    SHADE,
    as_percent,
    behaviour_title,
    in_money,
    line_styles,
    years_label,
)
from riskplatform.studies import HedgeResult, Study
from riskplatform.surface import Price, SurrenderRegion

OTHER_VOLATILITIES = (0.6, 1.4)
"""A region's edge is also drawn at these multiples of today's volatility."""


def regions(study: Study, by_behaviour: Mapping[str, SurrenderRegion]) -> Figure:
    """Draw each behaviour's surrender region at today's volatility, with its edge at a lower and a higher one.

    Parameters
    ----------
    study
        The study of a contract.
    by_behaviour
        The regions, by the name of their behaviour.
    """
    contract = study.contract
    figure, panels = panel_grid(len(by_behaviour), 195)
    handles: dict[str, Line2D | Patch] = {}
    for (behaviour, region), axes in zip(by_behaviour.items(), panels, strict=True):
        handles |= _draw_region(axes, study, region)
        top = _highest_account_shown(contract, region)
        axes.set(
            title=behaviour_title(study, behaviour),
            xlabel=years_label(study),
            xlim=(0, contract.maturity),
            ylim=(0, top),
        )
    label_sides(panels, in_money("Account, rescaled to today's base" if contract.stepped_by else "Account", study))
    legend(figure, handles.values(), handles)
    return figure


def _draw_region(axes: Axes, study: Study, region: SurrenderRegion) -> dict[str, Line2D | Patch]:
    """Return the legend's entries for what is drawn."""
    contract = study.contract
    market = study.market
    period_starts = _period_starts(contract, region)
    times = np.append(region.times[period_starts], contract.maturity)

    def gain_from_leaving(factor: float | None) -> Floats:
        by_period = np.maximum.reduceat(region.at_factor(factor), period_starts)
        return np.vstack([by_period, by_period[-1]]).T.astype(float)

    axes.contourf(times, region.accounts, gain_from_leaving(None), [0, np.inf], colors=[SHADE])
    label = "leaves by the next fee" if contract.fee.per_year else "surrenders"
    if market.factor:
        label += f" at today's volatility, {market.volatility_today:.0%}"
    handles: dict[str, Line2D | Patch] = {label: Patch(color=SHADE)}

    if market.factor:
        volatilities = np.sqrt(market.variance(region.factors))
        for multiple, dash in zip(OTHER_VOLATILITIES, DASHES[1:], strict=False):
            node = np.abs(volatilities - multiple * market.volatility_today).argmin()
            gain = gain_from_leaving(float(region.factors[node]))
            if gain.min() < 0 < gain.max():
                axes.contour(times, region.accounts, gain, [0], colors=[MODEL], linestyles=dash, linewidths=1)
                handles[f"edge at {volatilities[node]:.0%} volatility"] = Line2D([], [], color=MODEL, linestyle=dash)
    (handles["guarantee"],) = axes.plot(region.times, region.bases, color=INK, linewidth=1)
    return handles


def _highest_account_shown(contract: Contract, region: SurrenderRegion) -> float:
    """Leave room for twice the guarantee, and for the region's lower edge on most dates."""
    leaves = region.at_factor() > 0
    lower_edge = region.accounts[leaves.argmax(axis=1)[leaves.any(axis=1)]]
    for_the_edge = 1.6 * float(np.quantile(lower_edge, 0.9)) if lower_edge.size else 0
    for_the_guarantee = 2 * max(contract.premium, contract.benefit_base(contract.maturity))
    return float(min(max(for_the_edge, for_the_guarantee), region.accounts[-1]))


def timing(result: HedgeResult) -> Figure:
    """Draw the share of policies that have surrendered by each date, with a line for each behaviour."""
    figure, (axes,) = panel_grid(1, 135)
    lines = [
        axes.step(result.times, np.cumsum(exits), where="post", color=colour, linestyle=dash)[0]
        for exits, (colour, dash) in zip(result.outcome.mean_flow(Flow.SURRENDERED), line_styles(), strict=False)
    ]
    axes.set(
        xlabel=years_label(result.study),
        ylabel="Share of policies surrendered",
        xlim=(0, result.times[-1]),
        ylim=(-0.02, 1.02),
    )
    as_percent(axes.yaxis)
    legend(figure, lines, [behaviour_title(result.study, name, 44) for name in result.study.behaviours])
    return figure


def _period_starts(contract: Contract, region: SurrenderRegion) -> Integers:
    """Return the first of each run of dates that is drawn as one. Exits bunch just before dated fees."""
    if not contract.fee.per_year:
        return np.arange(region.times.size)
    passed = [dates_passed(contract.duration + time, contract.fee.per_year) for time in region.times]
    return np.flatnonzero(np.diff(passed, prepend=-1))


def drawing_of_regions(study: Study, prices: Mapping[str, Price]) -> Callable[[], Figure] | None:
    """Return a function that draws the behaviours' surrender regions, or None if none of them has one."""
    solved = {name: price.surrender_region for name, price in prices.items()}
    to_draw = {name: region for name, region in solved.items() if region and not region.is_empty}
    return partial(regions, study, to_draw) if to_draw else None

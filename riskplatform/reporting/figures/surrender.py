"""Figures of where and when policyholders surrender."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from riskplatform.contracts import Contract
from riskplatform.contracts.schedule import dates_passed
from riskplatform.numerics.arrays import Integers
from riskplatform.projection import Flow
from riskplatform.reporting.figures.layout import label_sides, legend, panel_grid, short
from riskplatform.reporting.figures.style import (
    DASHES,
    INK,
    MODEL,
    SHADE,
    as_percent,
    in_money,
    line_styles,
    years_label,
)
from riskplatform.studies import HedgeResult, Study
from riskplatform.surface import SurrenderRegion


def regions(study: Study, by_behaviour: Mapping[str, SurrenderRegion]) -> Figure:
    """Each region at today's volatility, with its outline at a lower and a higher one."""
    contract, market = study.contract, study.market
    figure, panels = panel_grid(len(by_behaviour), 195)
    keys: dict[str, Line2D | Patch] = {}
    label = "leaves by the next fee" if contract.fee.per_year else "surrenders"
    for (behaviour, region), axes in zip(by_behaviour.items(), panels, strict=True):
        firsts = _periods(contract, region)
        times = np.append(region.times[firsts], contract.maturity)

        def nodes(factor: float | None, region: SurrenderRegion = region, firsts: Integers = firsts) -> np.ndarray:
            inside = np.maximum.reduceat(region.at_factor(factor), firsts)
            return np.vstack([inside, inside[-1]]).T.astype(float)

        axes.contourf(times, region.accounts, nodes(None), [0, np.inf], colors=[SHADE])
        keys[label + (f" at today's volatility, {market.volatility_today:.0%}" if market.factor else "")] = Patch(
            color=SHADE
        )
        volatilities = np.sqrt(market.variance(region.factors))
        others = [np.abs(volatilities - share * market.volatility_today).argmin() for share in (0.6, 1.4)]
        for node, dash in zip(others if market.factor else [], DASHES[1:], strict=False):
            outline = nodes(float(region.factors[node]))
            if outline.min() < 0 < outline.max():
                axes.contour(times, region.accounts, outline, [0], colors=[MODEL], linestyles=dash, linewidths=1)
                keys[f"edge at {volatilities[node]:.0%} volatility"] = Line2D([], [], color=MODEL, linestyle=dash)
        (keys["guarantee"],) = axes.plot(region.times, region.bases, color=INK, linewidth=1)

        leaves = region.at_factor() > 0
        lowest = region.accounts[leaves.argmax(axis=1)[leaves.any(axis=1)]]
        reference = max(contract.premium, contract.benefit_base(contract.maturity))
        top = min(max(1.6 * float(np.quantile(lowest, 0.9)) if lowest.size else 0, 2 * reference), region.accounts[-1])
        axes.set(title=short(behaviour), xlabel=years_label(study), xlim=(0, contract.maturity), ylim=(0, top))
    label_sides(panels, in_money("Account, rescaled to today's base" if contract.stepped_by else "Account", study))
    legend(figure, keys.values(), keys)
    return figure


def timing(result: HedgeResult) -> Figure:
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
    legend(figure, lines, result.study.behaviours)
    return figure


def _periods(contract: Contract, region: SurrenderRegion) -> Integers:
    """The first of each run of dates that is drawn as one. Exits bunch before dated fees, like a comb's teeth."""
    if not contract.fee.per_year:
        return np.arange(region.times.size)
    passed = [dates_passed(contract.duration + time, contract.fee.per_year) for time in region.times]
    return np.flatnonzero(np.diff(passed, prepend=-1))

"""The walk from the cash surrender value to the reserve and to the total asset requirement."""

from typing import NamedTuple

from riskplatform.capital.assets import Item
from riskplatform.reporting.table import Amounts, AmountsRow, Rough
from riskplatform.reporting.words.names import strategy_label
from riskplatform.risk import Estimate
from riskplatform.risk.measures import tail_shares
from riskplatform.studies import CapitalResult

ITEM_LABELS = {
    Item.GUARANTEE: "Claims, less rider fees and charges",
    Item.RETAINED_FEES: "Retained fees",
    Item.REVENUE_SHARING: "Revenue sharing",
    Item.EXPENSES: "Expenses",
    Item.HEDGE: "The hedge's losses and costs, less its gains",
    Item.ACCOUNTS: "Accounts still in force",
}
ROUNDING = 1e-9
"""A step under this share of the reserve is none."""


class Step(NamedTuple):
    """One line of the walk, with no hedge and with the headline's."""

    label: str
    unhedged: float | Estimate
    hedged: float | Estimate
    is_total: bool = False


def steps(result: CapitalResult) -> list[Step]:
    """Return the lines of the walk. Each total is the sum of the total before it and the steps between."""
    settings = result.study.capital
    vm21 = result.headline.vm21
    floor = result.cash_surrender_value
    ctes = vm21.cte70_adjusted, vm21.cte70_best_efforts
    least = ROUNDING * abs(vm21.reserve.value)
    parts = []
    for strategy, assets, cte in zip((None, result.strategy), result.at_greatest, ctes, strict=True):
        tail = tail_shares(result.greatest[result.behaviour, strategy], settings.reserve_level / 100)
        by_item = -assets @ tail
        of_floor = cte.value - result.account - by_item.sum()
        parts.append([Rough.of(float(part) * (abs(part) > least), cte.error) for part in (*by_item, of_floor)])
    labels = [*ITEM_LABELS.values(), "The floor at the cash surrender value"]
    unhedged_reserve = ctes[0]._replace(value=ctes[0].value + vm21.aspa.value)
    unhedged_total = unhedged_reserve._replace(value=vm21.total.value + vm21.total_credit.value)
    lines = [
        Step("Cash surrender value", floor, floor, is_total=True),
        Step("The rest of the account", result.account - floor, result.account - floor),
        *(Step(*line) for line in zip(labels, *parts, strict=True)),
        Step(f"CTE {settings.reserve_level:g}: adjusted, and best efforts", *ctes, is_total=True),
        Step("The error factor", 0.0, Rough.gap(vm21.stochastic_reserve, ctes[1])),
        Step("Additional standard projection amount", vm21.aspa, vm21.aspa),
        Step("Reserve", Rough.of(unhedged_reserve.value, ctes[0].error), vm21.reserve, is_total=True),
        Step("C-3 charge", vm21.c3_unhedged, vm21.c3),
        Step("Total asset requirement", Rough.of(unhedged_total.value, ctes[0].error), vm21.total, is_total=True),
    ]
    is_computed = {"Additional standard projection amount": settings.standard_projection, "C-3 charge": True}
    return [
        line
        for line in lines
        if line.is_total
        or is_computed.get(line.label)
        or max(abs(value_of(line.unhedged)), abs(value_of(line.hedged))) > least
    ]


def value_of(figure: float | Estimate) -> float:
    """Return a figure without its error."""
    return figure.value if isinstance(figure, Estimate) else float(figure)


def table(result: CapitalResult, is_hedged: bool) -> Amounts:
    """Return the walk with no hedge and, if there is one, with the hedge."""
    lines = steps(result)
    if not is_hedged:
        return Amounts(("", "No hedge"), [(line.label.partition(":")[0], line.hedged) for line in lines])
    rows: list[AmountsRow] = [line[:3] for line in lines]
    return Amounts(("", "No hedge", f"With {strategy_label(result.study, result.strategy)}"), rows)

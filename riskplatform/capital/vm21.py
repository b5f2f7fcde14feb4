"""The VM-21 reserve (2024 edition), and the C-3 charge of risk-based capital."""

from typing import Any, NamedTuple

import numpy as np

from riskplatform.capital.settings import CapitalSettings
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate, Sampling, Statistic, cte_statistic


class Statutory(NamedTuple):
    """The CTEs and the reserves are totals, with the account. "Adjusted" is with no future hedging."""

    cte70_adjusted: Estimate
    cte70_best_efforts: Estimate
    stochastic_reserve: Estimate
    reserve: Estimate
    """With the additional standard projection amount."""
    cte98_adjusted: Estimate
    cte98_best_efforts: Estimate
    cte98: Estimate
    """With the same credit for the hedge as the reserve."""
    c3_unhedged: Estimate
    c3: Estimate
    total: Estimate
    """The reserve and the charge: the total asset requirement."""
    reserve_credit: Estimate
    c3_credit: Estimate
    total_credit: Estimate
    """Each is the figure with no hedge, less that with it."""

    def figures(self) -> dict[str, Any]:
        return with_intervals(self._asdict())


def with_intervals(estimates: dict[str, Estimate]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, each in estimates.items():
        width = each.half_width
        found |= each.named(name) | {f"{name}_ci": None if width is None else [each.value - width, each.value + width]}
    return found


def scenario_reserves(greatest_deficiency: Floats, account: float, cash_surrender_value: float) -> Floats:
    """Return the starting assets plus the greatest accumulated deficiency, or the cash surrender value if more."""
    return np.maximum(account + greatest_deficiency, cash_surrender_value)


def statutory(adjusted: Floats, best_efforts: Floats, settings: CapitalSettings, sampling: Sampling) -> Statutory:
    """From the scenario reserves without and with the hedge."""

    def credited(level: float) -> tuple[Statistic, Statistic, Statistic]:
        without, hedged = (cte_statistic(each, level / 100, sampling) for each in (adjusted, best_efforts))
        return without, hedged, hedged + (without - hedged).at_least(0.0) * settings.error_factor

    cte70, cte98 = credited(settings.reserve_level), credited(settings.capital_level)
    bare, reserve = cte70[0] + settings.aspa, cte70[2] + settings.aspa
    bare_c3, c3 = _c3(cte98[0], bare, settings), _c3(cte98[2], reserve, settings)
    credits = bare - reserve, bare_c3 - c3, bare + bare_c3 - reserve - c3
    return Statutory(
        *(each.estimate(sampling) for each in (*cte70, reserve, *cte98, bare_c3, c3, reserve + c3, *credits))
    )


def _c3(cte98: Statistic, reserve: Statistic, settings: CapitalSettings) -> Statistic:
    untaxed = Statistic(0.0) if settings.tax_reserve is None else reserve - settings.tax_reserve
    relief = (untaxed * settings.tax_rate).at_most(settings.non_admitted_dta)
    return (((cte98 + settings.aspa - reserve) * (1 - settings.tax_rate) - relief) * settings.c3_share).at_least(0.0)

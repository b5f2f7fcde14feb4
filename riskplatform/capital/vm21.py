"""The VM-21 reserve, and the C-3 charge of risk-based capital."""

from typing import Any, NamedTuple

import numpy as np

from riskplatform.capital.settings import CapitalSettings
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate, Sampling, Statistic, cte_statistic


class Statutory(NamedTuple):
    """The statutory reserve and capital.

    The CTEs and the reserves are totals, with the account. "Adjusted" is with no future hedging, and "best efforts" is
    with it. Each credit is a figure with no hedge, less that figure with the hedge.
    """

    cte70_adjusted: Estimate
    cte70_best_efforts: Estimate
    stochastic_reserve: Estimate
    aspa: Estimate
    """The additional standard projection amount, whether it was given or computed."""
    reserve: Estimate
    """The stochastic reserve plus the additional standard projection amount."""
    cte98_adjusted: Estimate
    cte98_best_efforts: Estimate
    cte98: Estimate
    """The CTE behind C-3, with the same credit for the hedge as the reserve."""
    c3_unhedged: Estimate
    c3: Estimate
    c3_smoothed: Estimate
    """It is the charge itself, unless last year's ratio to the reserve is given."""
    c3_pre_tax: Estimate
    """The smoothed charge over 1 − the tax rate, as it enters the formula of risk-based capital."""
    total: Estimate
    """The reserve and the charge before smoothing: the total asset requirement."""
    reserve_credit: Estimate
    c3_credit: Estimate
    total_credit: Estimate

    def figures(self) -> dict[str, Any]:
        """Return the fields for JSON."""
        return with_intervals(self._asdict())


class StandardProjection(NamedTuple):
    """The steps to the additional standard projection amount by the CTEPA method, in VM-21's Section 6.B.3."""

    prescribed_cte70: Estimate
    """The Prescribed Projections Amount: the adjusted CTE on the prescribed assumptions, with each scenario floored."""
    unbuffered_aspa: Estimate
    """That amount less the company's adjusted CTE."""
    buffer: Estimate
    """The company's adjusted CTE 70 less its CTE 65, with no scenario floored."""

    def figures(self) -> dict[str, Any]:
        """Return the fields for JSON."""
        return with_intervals(self._asdict())


def additional_amount(
    prescribed: Floats, unfloored: Floats, cash_surrender_value: float, levels: tuple[float, float], sampling: Sampling
) -> tuple[Statistic, StandardProjection]:
    """Return the additional standard projection amount, and the steps to it.

    It is max(0, the prescribed CTE − the company's CTE − the buffer).

    Parameters
    ----------
    prescribed, unfloored
        Each scenario's reserve with no future hedging and before its floor, on the prescribed assumptions and on the
        company's.
    cash_surrender_value
        The floor.
    levels
        Those of the reserve and of the buffer, in percent.
    sampling
        How the scenarios were drawn, for the standard errors.
    """
    reserve_level, buffer_level = (level / 100 for level in levels)
    prescribed_cte = cte_statistic(np.maximum(prescribed, cash_surrender_value), reserve_level, sampling)
    unbuffered = prescribed_cte - cte_statistic(np.maximum(unfloored, cash_surrender_value), reserve_level, sampling)
    buffer = cte_statistic(unfloored, reserve_level, sampling) - cte_statistic(unfloored, buffer_level, sampling)
    steps = StandardProjection._make(step.estimate(sampling) for step in (prescribed_cte, unbuffered, buffer))
    return (unbuffered - buffer).at_least(0.0), steps


def with_intervals(estimates: dict[str, Estimate]) -> dict[str, Any]:
    """Return each estimate's fields for JSON, with its confidence interval under its name and `_ci`."""
    fields: dict[str, Any] = {}
    for name, estimate in estimates.items():
        width = estimate.half_width
        fields |= estimate.named(name)
        fields[f"{name}_ci"] = None if width is None else [estimate.value - width, estimate.value + width]
    return fields


def scenario_reserves(
    greatest_deficiency: Floats, account: Floats | float, cash_surrender_value: Floats | float
) -> Floats:
    """Return the starting assets plus the greatest accumulated deficiency, or the cash surrender value if more."""
    return np.maximum(account + greatest_deficiency, cash_surrender_value)


def statutory(
    adjusted: Floats, best_efforts: Floats, settings: CapitalSettings, sampling: Sampling, aspa: Statistic | None = None
) -> Statutory:
    """Return the reserve and the C-3 charge.

    At each CTE level, the figure that takes credit for the hedge is
    best efforts + error_factor × max(0, adjusted − best efforts).

    Parameters
    ----------
    adjusted, best_efforts
        Each scenario's reserve, without and with future hedging.
    settings
        These give the levels, the error factor and the terms of C-3.
    sampling
        How the scenarios were drawn, for the standard errors.
    aspa
        The additional standard projection amount, if it was computed on the same scenarios. Otherwise it is the
        settings' own.
    """
    statistics = statutory_statistics(adjusted, best_efforts, settings, sampling, aspa)
    return Statutory(**{name: statistic.estimate(sampling) for name, statistic in statistics.items()})


def statutory_statistics(
    adjusted: Floats, best_efforts: Floats, settings: CapitalSettings, sampling: Sampling, aspa: Statistic | None = None
) -> dict[str, Statistic]:
    """Return the figures of `statutory` by name, in a form that can be compared with others on the same scenarios."""
    aspa = Statistic(settings.aspa) if aspa is None else aspa

    def ctes(level: float) -> tuple[Statistic, Statistic, Statistic]:
        unhedged = cte_statistic(adjusted, level / 100, sampling)
        hedged = cte_statistic(best_efforts, level / 100, sampling)
        return unhedged, hedged, hedged + (unhedged - hedged).at_least(0.0) * settings.error_factor

    cte70_adjusted, cte70_best_efforts, stochastic_reserve = ctes(settings.reserve_level)
    cte98_adjusted, cte98_best_efforts, cte98 = ctes(settings.capital_level)
    reserve_unhedged = cte70_adjusted + aspa
    reserve = stochastic_reserve + aspa
    c3_unhedged = _c3(cte98_adjusted, reserve_unhedged, aspa, settings)
    c3 = _c3(cte98, reserve, aspa, settings)
    c3_smoothed = c3
    if settings.prior_c3_ratio is not None:
        c3_smoothed = reserve * (settings.prior_c3_weight * settings.prior_c3_ratio) + c3 * (
            1 - settings.prior_c3_weight
        )
    return {
        "cte70_adjusted": cte70_adjusted,
        "cte70_best_efforts": cte70_best_efforts,
        "stochastic_reserve": stochastic_reserve,
        "aspa": aspa,
        "reserve": reserve,
        "cte98_adjusted": cte98_adjusted,
        "cte98_best_efforts": cte98_best_efforts,
        "cte98": cte98,
        "c3_unhedged": c3_unhedged,
        "c3": c3,
        "c3_smoothed": c3_smoothed,
        "c3_pre_tax": c3_smoothed * (1 / (1 - settings.tax_rate)),
        "total": reserve + c3,
        "reserve_credit": reserve_unhedged - reserve,
        "c3_credit": c3_unhedged - c3,
        "total_credit": reserve_unhedged + c3_unhedged - reserve - c3,
    }


def _c3(cte98: Statistic, reserve: Statistic, aspa: Statistic, settings: CapitalSettings) -> Statistic:
    """Return the C-3 Phase II charge, with the macro tax adjustment."""
    excess_after_tax = (cte98 + aspa - reserve) * (1 - settings.tax_rate)
    over_tax_reserve = Statistic(0.0) if settings.tax_reserve is None else reserve - settings.tax_reserve
    tax_relief = (over_tax_reserve * settings.tax_rate).at_most(settings.non_admitted_dta)
    return ((excess_after_tax - tax_relief) * settings.c3_share).at_least(0.0)

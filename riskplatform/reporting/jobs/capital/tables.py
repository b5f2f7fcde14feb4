"""The tables of a capital study, as amounts that the page shows as text and the workbook keeps as numbers."""

import numpy as np

from riskplatform.hedging import Instrument
from riskplatform.reporting.jobs.capital import walk as reserve_walk
from riskplatform.reporting.table import Amounts, AmountsRow, Rough
from riskplatform.reporting.words.names import behaviour_label, cell_labels, strategy_label
from riskplatform.studies import CapitalResult

MOST_ALLOCATED = 40


def instruments_held(result: CapitalResult) -> list[Instrument]:
    """Return the instruments that the headline's strategy trades."""
    study = result.study
    return list(study.strategies[result.strategy].traded(study.market, study.proxy_contract.maturity).values())


def headline(result: CapitalResult) -> Amounts:
    """Return each requirement with no hedge and, if there is one, with the headline's hedge."""
    cell = result.headline
    settings = result.study.capital
    statutory = cell.vm21
    adjusted = statutory.cte70_adjusted
    unhedged_reserve = adjusted._replace(value=adjusted.value + statutory.aspa.value)
    scr, hedged_scr = cell.solvency2.total, cell.solvency2_hedged.total
    var, hedged_var = cell.economic_unhedged.var, cell.economic.var
    header = ("", "No hedge", f"With {strategy_label(result.study, result.strategy)}", "The hedge's credit")
    rows: list[AmountsRow] = [
        ("VM-21 reserve, with the account", unhedged_reserve, statutory.reserve, statutory.reserve_credit),
        ("C-3 charge", statutory.c3_unhedged, statutory.c3, statutory.c3_credit),
        ("Solvency II capital", scr, hedged_scr, scr - hedged_scr),
        (f"One-year VaR {settings.var_level:g}", var, hedged_var, Rough.gap(var, hedged_var)),
    ]
    if instruments_held(result):
        return Amounts(header, rows)
    return Amounts(header[:2], [row[:2] for row in rows])


def vm21(result: CapitalResult) -> Amounts:
    settings = result.study.capital
    columns = {
        "cte70_adjusted": f"CTE {settings.reserve_level:g}, adjusted",
        "cte70_best_efforts": f"CTE {settings.reserve_level:g}, best efforts",
        **({"aspa": "Standard amount"} if settings.standard_projection else {}),
        "reserve": "Reserve",
        "cte98": f"CTE {settings.capital_level:g}",
        "c3": "C-3",
        "total": "Reserve + C-3",
        "total_credit": "Hedge's credit",
    }
    rows = [
        (*cell_labels(result.study, names), *(getattr(cell.vm21, field) for field in columns))
        for names, cell in result.cells.items()
    ]
    return Amounts(("Behaviour", "Strategy", *columns.values()), rows)


def walk(result: CapitalResult) -> Amounts:
    """Return the walk from the cash surrender value to the total asset requirement."""
    return reserve_walk.table(result, is_hedged=bool(instruments_held(result)))


def standard_projection(result: CapitalResult) -> Amounts:
    """Return the steps to each behaviour's additional standard projection amount, if it was computed."""
    rows: list[AmountsRow] = []
    for name in result.study.behaviours:
        cell = result.cells[name, result.strategy]
        if steps := cell.standard:
            company = cell.vm21.cte70_adjusted
            rows.append(
                (
                    behaviour_label(result.study, name),
                    steps.prescribed_cte70,
                    company,
                    steps.unbuffered_aspa,
                    steps.buffer,
                    cell.vm21.aspa,
                )
            )
    level = f"CTE {result.study.capital.reserve_level:g}"
    header = "Behaviour", f"Prescribed {level}", f"Company's {level}", "Difference", "Buffer", "Additional amount"
    return Amounts(header, rows)


def c3(result: CapitalResult) -> Amounts:
    """Return the headline's C-3 charge, from its CTE to the figure before tax."""
    settings = result.study.capital
    statutory = result.headline.vm21
    rows: list[AmountsRow] = [
        (f"CTE {settings.capital_level:g}, with the hedge's credit", statutory.cte98),
        ("Stochastic reserve", statutory.stochastic_reserve),
        ("C-3 charge, after tax", statutory.c3),
    ]
    if settings.prior_c3_ratio is not None:
        rows.append(("Smoothed", statutory.c3_smoothed))
    return Amounts(("", "Amount"), [*rows, ("Before tax", statutory.c3_pre_tax)])


def allocation(result: CapitalResult) -> Amounts:
    """Return the allocated reserve of each contract, or of each of a block's products, largest excess first."""
    header = "Product" if result.study.block else "Contract", "Cash value", "Risk measure", "Excess", "Reserve"
    if not (allocated := result.allocation):
        return Amounts(header, [])
    policies = allocated.policies
    names, groups = np.unique(policies.products if result.study.block else policies.ids, return_inverse=True)
    by_policy = policies.cash_values, allocated.risks, allocated.reserves - policies.cash_values, allocated.reserves
    totals = np.array([np.bincount(groups, figures) for figures in by_policy]).T
    order = np.argsort(-totals[:, 2], kind="stable")
    shown, rest = order[:MOST_ALLOCATED], order[MOST_ALLOCATED:]
    lines = [(str(names[group]), totals[group]) for group in shown]
    if rest.size:
        lines.append((f"({rest.size} others)", totals[rest].sum(axis=0)))
    error = result.headline.vm21.reserve.error
    rows: list[AmountsRow] = [
        (name, *(Rough.of(float(figure), error) for figure in figures))
        for name, figures in (*lines, ("All", totals.sum(axis=0)))
    ]
    return Amounts(header, rows)


def economic(result: CapitalResult) -> Amounts:
    settings = result.study.capital
    measures = (
        f"One-year VaR {settings.var_level:g}",
        f"One-year CTE {settings.cte_level:g}",
        f"Run-off CTE {settings.cte_level:g}",
        "Less the net liability",
    )
    rows = [(*cell_labels(result.study, names), *cell.economic) for names, cell in result.cells.items()]
    return Amounts(("Behaviour", "Strategy", *measures), rows)


def by_behaviour(result: CapitalResult) -> Amounts:
    """Return the main requirements for each behaviour, under the headline's strategy."""
    rows: list[AmountsRow] = []
    for name in result.study.behaviours:
        cell = result.cells[name, result.strategy]
        change = Rough.gap(cell.vm21.total, result.headline.vm21.total)
        rows.append(
            (
                behaviour_label(result.study, name),
                cell.vm21.reserve,
                cell.vm21.c3,
                change,
                cell.solvency2_hedged.total,
                cell.economic.var,
            )
        )
    var = f"One-year VaR {result.study.capital.var_level:g}"
    return Amounts(("Behaviour", "Reserve", "C-3", "Change in reserve + C-3", "Solvency II", var), rows)

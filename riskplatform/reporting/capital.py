"""A capital study, in tables and sentences."""

from riskplatform.capital import Charges
from riskplatform.reporting.numbers import amount, interval, signed
from riskplatform.reporting.table import Figures, Rough
from riskplatform.risk import Estimate
from riskplatform.studies import CapitalResult


def finding(result: CapitalResult) -> list[str]:
    study, cell, settings = result.study, result.headline, result.study.capital
    strategy = study.strategies[result.strategy]
    vm21, hedges = cell.vm21, strategy.traded(study.market, study.specimen.maturity)
    over = vm21.reserve.value - result.account
    reserve, margin, c3, var = (
        amount(interval(each), study)
        for each in (vm21.reserve, vm21.reserve._replace(value=abs(over)), vm21.c3, cell.economic.var)
    )
    sentences = [
        f"On an account of {amount(result.account, study)}, the VM-21 reserve is {reserve}, "
        f"which is {margin} {'more' if over >= 0 else 'less'}, and the C-3 charge is "
        f"{c3}. Solvency II asks for {amount(cell.solvency2_hedged.total, study)}, and the "
        f"one-year VaR {settings.var_level:g} is {var}."
    ]

    def effect(credit: float | Estimate) -> str:
        shown = amount(credit, study)
        return f"adds {shown[1:]} to" if shown.startswith("-") else f"takes {shown} off"

    if hedges:
        sentences.append(
            f"The hedge “{result.strategy}” {effect(interval(vm21.total_credit))} the reserve and charge together, and "
            f"{effect(cell.solvency2.total - cell.solvency2_hedged.total)} Solvency II's."
        )
        if not any(map(strategy.cost_of, hedges.values())):
            sentences.append("It is assumed to cost nothing to trade.")
    totals = {name: result.cells[name, result.strategy].vm21.total for name in study.behaviours}
    others = [name for name in totals if name != result.behaviour]
    ending = "."
    if others:
        worst = max(others, key=lambda name: totals[name].value)
        change = signed(Rough.gap(totals[worst], vm21.total).estimate, study)
        ending = f"; under “{worst}” the reserve and charge change by {change}."
    return [*sentences, f"All that is for the behaviour “{result.behaviour}”{ending}"]


def headline(result: CapitalResult) -> Figures:
    cell, settings = result.headline, result.study.capital
    vm21, hedged, bare = cell.vm21, cell.economic, cell.economic_unhedged
    unhedged_reserve = vm21.cte70_adjusted._replace(value=vm21.cte70_adjusted.value + settings.aspa)

    def solved(label: str, before: float, after: float) -> tuple[str, float, float, float]:
        return label, before, after, before - after

    table = Figures(
        ("", "No hedge", f"With {result.strategy}", "The hedge's credit"),
        [
            ("VM-21 reserve, with the account", unhedged_reserve, vm21.reserve, vm21.reserve_credit),
            ("C-3 charge", vm21.c3_unhedged, vm21.c3, vm21.c3_credit),
            solved("Solvency II capital", cell.solvency2.total, cell.solvency2_hedged.total),
            (f"One-year VaR {settings.var_level:g}", bare.var, hedged.var, Rough.gap(bare.var, hedged.var)),
        ],
    )
    if result.study.strategies[result.strategy].traded(result.study.market, result.study.specimen.maturity):
        return table
    return Figures(table.header[:2], [row[:2] for row in table.rows])


def vm21(result: CapitalResult) -> Figures:
    low, high = (f"CTE {level:g}" for level in (result.study.capital.reserve_level, result.study.capital.capital_level))
    names = ("cte70_adjusted", "cte70_best_efforts", "reserve", "cte98", "c3", "total", "total_credit")
    rows = [(*key, *(getattr(cell.vm21, name) for name in names)) for key, cell in result.cells.items()]
    header = (f"{low}, adjusted", f"{low}, best efforts", "Reserve", high, "C-3", "Reserve + C-3", "Hedge's credit")
    return Figures(("Behaviour", "Strategy", *header), rows)


def solvency2(result: CapitalResult) -> Figures:
    def shown(charges: Charges) -> tuple[float, ...]:
        life = charges.lapse, charges.mortality, charges.longevity
        return charges.equity, charges.rises.interest_up, charges.rises.interest_down, *life, charges.total

    rows: list[tuple[str | float, ...]] = [
        (*key, *shown(cell.solvency2_hedged), cell.solvency2.total - cell.solvency2_hedged.total)
        for key, cell in result.cells.items()
    ]
    return Figures(
        (
            "Behaviour",
            "Strategy",
            "Equity",
            "Rates up",
            "Rates down",
            "Lapse",
            "Mortality",
            "Longevity",
            "Total",
            "Hedge's credit",
        ),
        rows,
    )


def lapses(result: CapitalResult) -> Figures:
    rows: list[tuple[str | float, ...]] = [
        (name, result.net_liabilities[name], *result.cells[name, result.strategy].solvency2.rises[3:6])
        for name in result.study.behaviours
    ]
    return Figures(("Behaviour", "Net liability today", "Lapses up", "Lapses down", "Mass lapse"), rows)


def economic(result: CapitalResult) -> Figures:
    settings = result.study.capital
    header = (
        f"One-year VaR {settings.var_level:g}",
        f"One-year CTE {settings.cte_level:g}",
        f"Run-off CTE {settings.cte_level:g}",
        "Less the net liability",
    )
    return Figures(("Behaviour", "Strategy", *header), [(*key, *cell.economic) for key, cell in result.cells.items()])


def by_behaviour(result: CapitalResult) -> Figures:
    """Under the headline's strategy."""
    rows: list[tuple[str | float | Estimate, ...]] = []
    for name in result.study.behaviours:
        cell = result.cells[name, result.strategy]
        rows.append(
            (
                name,
                cell.vm21.reserve,
                cell.vm21.c3,
                Rough.gap(cell.vm21.total, result.headline.vm21.total),
                cell.solvency2_hedged.total,
                cell.economic.var,
            )
        )
    header = (
        "Behaviour",
        "Reserve",
        "C-3",
        "Both, against the headline",
        "Solvency II",
        f"One-year VaR {result.study.capital.var_level:g}",
    )
    return Figures(header, rows)

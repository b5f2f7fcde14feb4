"""The main tables of each job."""

import math
from collections.abc import Iterator
from typing import Any

from riskplatform.reporting.numbers import (
    amount,
    amount_and_error,
    error_size,
    money_decimals,
    number,
    number_and_error,
    percent,
    percent_and_error,
    setting,
    to_error,
)
from riskplatform.reporting.table import Table
from riskplatform.risk import LEVELS, Estimate
from riskplatform.studies import (
    FairFeeResult,
    HedgeResult,
    Incidence,
    Study,
    ValueResult,
)
from riskplatform.valuation.incentive import Incentive

VALUATION_TABLES = ("contract", "block", "market", "valuation", "behaviours", "variants")
SIMULATION_TABLES = ("contract", "contracts", *VALUATION_TABLES[1:], "strategies", "real_world", "simulation")


def comparison(result: HedgeResult, every_error: bool) -> Table:
    """Without `every_error`, only the mean and the CTE show theirs, to fit a terminal."""
    study, rows = result.study, []
    for (behaviour, strategy), cell in result.cells.items():
        sd, var = (amount_and_error(e, study) if every_error else amount(e, study) for e in (cell.sd, cell.var[95]))
        cuts = percent(cell.sd_reduction.value if cell.sd_reduction else None), percent(cell.cte_reduction)
        mean, cte = amount_and_error(cell.mean, study), amount_and_error(cell.cte[95], study)
        rows.append((behaviour, strategy, mean, sd, var, cte, *cuts))
    header = ("Behaviour", "Strategy", "Mean P&L", "SD", "VaR 95", "CTE 95", "SD cut", "CTE cut")
    return Table(header, rows, range(2, 8), grouped=True)


def tails(result: HedgeResult, measure: str) -> Table:
    rows = [
        (*names, *(amount_and_error(getattr(cell, measure.lower())[level], result.study) for level in LEVELS))
        for names, cell in result.cells.items()
    ]
    header = ("Behaviour", "Strategy", *(f"{measure} {level:g}" for level in LEVELS))
    return Table(header, rows, range(2, len(header)), grouped=True)


def surrenders(result: HedgeResult) -> Table:
    rows = [(name, *_incidence(found)) for name, found in result.surrenders.items()]
    return Table(("Behaviour", "Policies surrendered", "Mean time to surrender, years"), rows, range(1, 3))


def withdrawals(result: HedgeResult) -> Table:
    rows = [
        (name, *(amount_and_error(each, result.study) for each in (flows.income, flows.claims)), *_incidence(emptied))
        for (name, flows), emptied in zip(result.cash_flows.items(), result.emptied.values(), strict=True)
    ]
    header = ("Behaviour", "Fees and penalties", "Claims", "Accounts emptied", "Mean time to empty, years")
    return Table(header, rows, range(1, 5))


def _incidence(found: Incidence) -> tuple[str, str]:
    return percent_and_error(found.share), number_and_error(found.mean_time, 2)


def solved(result: HedgeResult) -> Table:
    rows = [
        (name, to_error(price.net_liability, price.error_estimate), error_size(price.error_estimate), price.method)
        for name, price in result.prices.items()
    ]
    return Table(("Behaviour", "Net liability today", "Error estimate", "Method"), rows, range(1, 3))


def valuation(result: ValueResult) -> Table:
    study, error = result.study, result.error_estimate
    money = money_decimals(study)

    def greek(name: str, decimals: int) -> str:
        return number_and_error(Estimate(getattr(result, name), result.greek_errors[name]), decimals)

    rows = [
        ("Present value", to_error(result.value, error), to_error(result.net_liability, error)),
        ("Delta, per unit of account", greek("delta", 4), greek("net_delta", 4)),
        ("Gamma, per unit of account", greek("gamma", 3 + round(math.log10(study.contract.premium))), ""),
        ("Vega, per unit of volatility", greek("vega", money), greek("net_vega", money)),
        ("Rho, per unit of all rates", greek("rho", money - 1), greek("net_rho", money - 1)),
        (
            "Value over static behaviour" if study.contract.withdrawal_terms else "Surrender option",
            to_error(result.surrender_option, error),
            "",
        ),
        ("Value under static behaviour", to_error(result.maturity_benefit or 0.0, error), ""),
        ("Error estimate of the present value", error_size(error), error_size(error)),
    ]
    return Table(("", "Value to the policyholder", "Insurer's net liability"), rows, range(1, 3))


def fair_fee(result: FairFeeResult) -> Table:
    row = (
        result.key,
        to_error(result.fair, result.error_estimate),
        error_size(result.error_estimate, 1),
        result.engine,
    )
    return Table(("Key", "Fair value", "Error estimate", "Engine"), [row], range(1, 3))


def fair_pairs(result: FairFeeResult) -> Table:
    rows = [
        (f"{given:g}", "none is fair", "")
        if fair is None or error is None
        else (f"{given:g}", to_error(fair, error), error_size(error, 1))
        for given, fair, error in result.pairs
    ]
    return Table((str(result.over), f"Fair {result.key}", "Error estimate"), rows, range(3))


def engines(result: ValueResult) -> Table:
    rows = []
    for row in result.comparison:
        if price := row.price:
            levels = (to_error(level, price.error_estimate) for level in (price.value, price.net_liability))
            rows.append((row.engine, *levels, error_size(price.error_estimate, 1), f"{row.seconds:.2f}"))
    return Table(("Engine", "Value", "Net liability", "Error estimate", "Seconds"), rows, range(1, 5))


def smallest_charges(found: Incentive) -> Table:
    rows = [(str(year), percent(charge, 2)) for year, charge in enumerate(found.smallest_charges, start=1)]
    return Table(("Contract year", "Smallest charge"), rows, range(1, 2))


def audit(result: HedgeResult) -> Table:
    study, rows = result.study, []
    for each in result.audit:
        levels = amount(each.surface, study), amount_and_error(each.nested, study)
        deltas = number(each.surface_delta, 3), number_and_error(each.nested_delta, 3)
        rows.append((str(each.path + 1), number(each.time, 2), amount(each.account, study, -1), *levels, *deltas))
    header = ("Outer path", "Year", "Account", "Liability", "Nested", "Delta", "Nested")
    return Table(header, rows, range(1, 7), grouped=True)


def assumptions(study: Study, sections: tuple[str, ...]) -> Table:
    """The study's tables, one a row, in the study file's own words."""

    def flatten(name: str, table: dict[str, Any]) -> Iterator[tuple[str, ...]]:
        settings = [f"{key} = {setting(value)}" for key, value in table.items() if not isinstance(value, dict)]
        if settings:
            yield name, ",  ".join(settings)
        for key, value in table.items():
            if isinstance(value, dict):
                yield from flatten(f"{name}.{key}", value)

    table = study.as_table()
    return Table(
        ("Table", "Settings"), [row for name in sections for row in flatten(name, table.get(name, {}))], range(0)
    )

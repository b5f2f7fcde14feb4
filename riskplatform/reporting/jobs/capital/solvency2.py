"""The Solvency II part of a capital study's report: its tables, and a sheet that adds up the charges again."""

from typing import Any

from riskplatform.capital.standard_formula import LIFE_MODULES
from riskplatform.markets import Indices, Market
from riskplatform.reporting.table import Amounts, AmountsRow
from riskplatform.reporting.words.names import behaviour_label, cell_labels
from riskplatform.studies import CapitalResult
from riskplatform.studies.capital.solvency2 import has_servicing, servicing_paths


def modules(result: CapitalResult) -> Amounts:
    """Return the market shocks after each hedge, and the total."""
    rows: list[AmountsRow] = []
    for names, cell in result.cells.items():
        charges = cell.solvency2_hedged
        market = charges.equity, charges.rises.interest_up, charges.rises.interest_down, charges.market
        rows.append(
            (
                *cell_labels(result.study, names),
                *market,
                charges.life,
                charges.total,
                cell.solvency2.total - charges.total,
            )
        )
    risks = ("Equity", "Rates up", "Rates down", "Market", "Life")
    return Amounts(("Behaviour", "Strategy", *risks, "Total", "Hedge's credit"), rows)


def life(result: CapitalResult) -> Amounts:
    """Return the life shocks, which no hedge changes."""
    shocks = {
        "lapse_up": "Lapses up",
        "lapse_down": "Lapses down",
        "mass_lapse": "Mass lapse",
        "mortality": "Mortality",
        "longevity": "Longevity",
        "expense": "Expense",
        "catastrophe": "Catastrophe",
    }
    rows: list[AmountsRow] = []
    for name in result.study.behaviours:
        charges = result.cells[name, result.strategy].solvency2
        rows.append(
            (behaviour_label(result.study, name), *(getattr(charges.rises, shock) for shock in shocks), charges.life)
        )
    return Amounts(("Behaviour", *shocks.values(), "Life"), rows)


def provisions(result: CapitalResult) -> Amounts:
    """Return the walk from the account to the technical provisions, with a column for each behaviour."""
    names = list(result.study.behaviours)
    columns = [result.cells[name, result.strategy].provisions for name in names]
    beside_the_guarantee: list[AmountsRow] = [
        ("Expenses", *(column.expenses for column in columns)),
        ("Retained fees", *(-column.retained_fees for column in columns)),
        ("Revenue sharing", *(-column.revenue_sharing for column in columns)),
    ]
    rows: list[AmountsRow] = [
        ("Account", *(column.account for column in columns)),
        ("Net liability of the guarantee", *(column.net_liability for column in columns)),
        *(row for row in beside_the_guarantee if any(row[1:])),
        ("Best estimate", *(column.best_estimate for column in columns)),
        ("Risk margin", *(column.margin.total for column in columns)),
        ("Technical provisions", *(column.total for column in columns)),
    ]
    return Amounts(("Present value", *(behaviour_label(result.study, name) for name in names)), rows)


def section(result: CapitalResult) -> dict[str, Any]:
    """Return what the page's section shows."""
    study = result.study
    return {
        **{table.__name__: table(result).as_text(study) for table in (modules, life, provisions)},
        "formula": study.capital.solvency2,
        "has_servicing": has_servicing(study),
        "paths": servicing_paths(study),
        "still_indices": _without_durations(study.market),
    }


def _without_durations(market: Market) -> list[str]:
    """Return the indices that are no equities, and have no duration by which the interest shocks could move them."""
    if not isinstance(market, Indices):
        return []
    others = [name for name, is_equity in zip(market.names, market.is_equity, strict=True) if not is_equity]
    return [name for name in others if name not in (market.durations or {})]


def add_check_sheet(book: Any, result: CapitalResult) -> None:
    """Add a sheet whose live formulas rebuild the headline's capital from its charges, and its risk margin."""
    formula = result.study.capital.solvency2
    charges = result.headline.solvency2_hedged
    margin = result.headline.provisions.margin
    amount = book.add_format({"num_format": "#,##0.0000"})
    head = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
    sheet = book.add_worksheet("Solvency II check")
    sheet.set_column(0, 0, 40)
    sheet.set_column(1, 6, 17, amount)

    titles = [module.capitalize() for module in LIFE_MODULES]
    life_charges = [getattr(charges, module) for module in LIFE_MODULES]
    sheet.write_row("A1", [f"Life correlations, {formula.edition} edition", "Charge", *titles], head)
    sheet.write_row("A2", ["Charge", None, *life_charges])
    for row, correlations in enumerate(formula.life_correlations.tolist()):
        sheet.write_row(row + 2, 0, [titles[row]])
        sheet.write_formula(row + 2, 1, f"={'CDEFG'[row]}2", amount, life_charges[row])
        sheet.write_row(row + 2, 2, correlations)

    first_year = 22
    last_year = first_year + margin.life_capital.size - 1
    rates_up_is_worse = charges.rises.interest_up > charges.rises.interest_down
    equity_rates = formula.equity_rates_up if rates_up_is_worse else formula.equity_rates_down
    sheet.write_row("A9", ["With the hedge", "Input or formula", "In the report"], head)
    rows = [
        ("Equity", charges.equity, None),
        ("Interest", charges.interest, None),
        ("Correlation of equity and interest", equity_rates, None),
        ("Correlation of market and life", formula.market_life, None),
        ("Cost of capital", margin.cost_of_capital, None),
        ("Market", charges.market, "=SQRT(B10^2+B11^2+2*B12*B10*B11)"),
        ("Life", charges.life, "=SQRT(MAX(0,SUMPRODUCT(B3:B7*C2:G2*C3:G7)))"),
        ("Solvency II capital", charges.total, "=SQRT(B15^2+B16^2+2*B13*B15*B16)"),
        ("Risk margin", margin.total, f"=SUM(E{first_year}:E{last_year})"),
    ]
    for row, (label, value, live) in enumerate(rows, start=9):
        sheet.write_row(row, 0, [label, None, value] if live else [label, value])
        if live:
            sheet.write_formula(row, 1, live, amount, value)

    sheet.write_row(first_year - 2, 0, ["Year", "Life capital", "Weight", "Discount from its end", "Cost"], head)
    for year, terms in enumerate(zip(margin.life_capital, margin.weights, margin.discounts, strict=True)):
        row = first_year + year
        sheet.write_row(row - 1, 0, [year, *terms])
        cost = margin.cost_of_capital * terms[0] * terms[1] * terms[2]
        sheet.write_formula(row - 1, 4, f"=B14*B{row}*C{row}*D{row}", amount, cost)

"""A block's results, in tables and sentences."""

from riskplatform.reporting.numbers import (
    amount,
    amount_and_error,
    percent,
    percent_and_error,
    scaled,
    signed,
)
from riskplatform.reporting.table import Figures, Rough, Table
from riskplatform.risk import Estimate
from riskplatform.studies import BlockValueResult, Result

MOST_COLUMNS = 8
"""Of amounts by product. The file products.csv has them all."""


def value_finding(result: BlockValueResult) -> list[str]:
    assert result.breakdown is not None
    study, found, totals = result.study, result.breakdown, result.numbers()
    liability, parts = Estimate(result.net_liability, result.standard_error), found.columns[1].by_product
    share = f", or {percent(result.net_liability / result.account, 1)} of their accounts" if result.account else ""
    falls = -totals["net_delta"] * result.account / 100, -totals["net_rho"] / 1000
    return [
        f"The {sum(found.policies):,} policies have a net liability of {amount_and_error(liability, study)}{share}, "
        f"if they behave as “{study.valuation.behaviour}”.",
        f"The largest part is that of {found.products[parts.argmax()]}, at {amount(parts.max(), study)}.",
        f"A fall of 1% in every index changes it by {signed(falls[0], study)}, and a fall of 10 basis points in all "
        f"rates by {signed(falls[1], study)}.",
    ]


def approximation(result: Result) -> list[str]:
    """Nothing for a contract, or for a block that was valued by projection."""
    if not result.breakdown or (isinstance(result, BlockValueResult) and result.engine == "monte-carlo"):
        return []
    sentences = ["The solver takes each policy's funds as one constant mix, though in truth the mix drifts."]
    if not (error := result.breakdown.mix_error):
        return [*sentences, "That error was not measured, because block.checked_policies is 0."]
    sentences.append(
        f"On {error.policies:,} of these policies and {error.paths:,} paths, its net liability differs from that of a "
        f"projection of each fund by {percent_and_error(error.total, 2)} of the benefit base in total, and by "
        f"{percent_and_error(error.largest, 2)} for the worst policy."
    )
    if not isinstance(result, BlockValueResult):
        sentences.append("Cash flows and P&L are projected fund by fund, so it affects only liabilities and Greeks.")
    return sentences


def products(result: Result, most: int = MOST_COLUMNS) -> Figures:
    assert result.breakdown is not None
    found = result.breakdown
    columns = [each._replace(by_product=each.move * each.by_product) for each in found.columns[:most]]
    rows: list[tuple[str | float, ...]] = [
        (name, f"{n:,}", *(Rough.of(each.by_product[at], each.error) for each in columns))
        for at, (name, n) in enumerate(zip(found.products, found.policies, strict=True))
    ]
    if any(each.rest for each in columns):
        rows.append(("(no product)", "", *(Rough.of(each.rest, each.error) for each in columns)))
    totals = (Rough.of(each.by_product.sum() + each.rest, each.error) for each in columns)
    rows.append(("Total", f"{sum(found.policies):,}", *totals))
    return Figures(("Product", "Policies", *(each.label for each in columns)), rows)


def product_table(result: Result, most: int = MOST_COLUMNS) -> Table:
    shown = products(result, most).as_text(result.study)
    return Table(shown.header, shown.rows, range(1, len(shown.header)))


def greeks(result: BlockValueResult) -> Table:
    def row(move: str, of: str, size: float, slope: Estimate, grid_error: float | None) -> tuple[str, ...]:
        """A sampled slope has its standard error, and a solved one the error of its grid."""
        shown = Estimate(slope.value, grid_error) if slope.error is None else slope
        return move, of, amount_and_error(scaled(shown, size), result.study)

    rows = [row("Index up 1%", name, 0.01, delta, result.delta_errors[name]) for name, delta in result.deltas.items()]
    for term, rho in result.rhos.items():
        years = f"{term} year{'s' * (term > 1)}"
        rows.append(row("Zero rate up 10 basis points", years, 0.001, rho, result.rho_errors[term]))
    if result.net_vega is not None:
        vega = Estimate(result.net_vega, None)
        rows.append(row("Volatility up one point", "equity indices", 0.01, vega, result.vega_error))
    header = ("Move", "Of", "Change in net liability")
    return Table(header, rows, range(2, 3), grouped=True)

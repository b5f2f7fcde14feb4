"""A block's results, in tables and sentences."""

from collections.abc import Mapping

from riskplatform.hedging import Unhedged
from riskplatform.reporting import earnings
from riskplatform.reporting.numbers import (
    amount,
    amount_and_error,
    loss_or_gain,
    number_and_error,
    percent,
    percent_and_error,
    scaled,
    signed,
    size,
)
from riskplatform.reporting.table import Figures, Rough, Table
from riskplatform.risk import Estimate, profile
from riskplatform.studies import BlockHedgeResult, BlockValueResult, Result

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


def hedge_finding(result: BlockHedgeResult) -> list[str]:
    study, lead = result.study, result.lead
    exposed = profile(result.outcome.unhedged[list(study.behaviours).index(lead)], result.sampling)

    sentences = [
        f"Unhedged, the worst 5% of outcomes average {loss_or_gain(exposed.cte[95], study)} on {size(study)}, "
        f"when policyholders behave as “{lead}”."
    ]
    if hedges := [name for name, strategy in study.strategies.items() if not isinstance(strategy, Unhedged)]:
        best = min(hedges, key=lambda name: result.cells[lead, name].cte[95].value)
        cell, schedule = result.cells[lead, best], earnings.schedule(study.strategies[best], study)
        sentences.append(
            f"The hedge “{best}” trades the indices {schedule}, and makes that {loss_or_gain(cell.cte[95], study)}."
        )
        if cut := cell.sd_reduction:
            verb = "cuts" if cut.value >= 0 else "raises"
            sentences.append(f"It {verb} the standard deviation of P&L by {percent(abs(cut.value))}.")
    return sentences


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
    def rows(kind: str, slopes: Mapping[str, Estimate], move: float) -> list[tuple[str, ...]]:
        return [(kind, name, amount_and_error(scaled(each, move), result.study)) for name, each in slopes.items()]

    terms = {f"{term} year{'s' * (term > 1)}": each for term, each in result.rhos.items()}
    vega = {} if result.net_vega is None else {"equity indices": Estimate(result.net_vega, None)}
    listed = rows("Index up 1%", result.deltas, 0.01) + rows("Zero rate up 10 basis points", terms, 0.001)
    header = ("Move", "Of", "Change in net liability")
    return Table(header, listed + rows("Volatility up one point", vega, 0.01), range(2, 3), grouped=True)


def effectiveness(result: BlockHedgeResult, in_full: bool = True) -> Table:
    measured = {cell: found.effectiveness for cell, found in result.programmes.items()}
    return earnings.effectiveness_of(result, measured, in_full)


def trades(result: BlockHedgeResult) -> Table:
    rows = [
        (f"{behaviour}, {name}", index, amount(found.opening[index], result.study), number_and_error(turnover, 2))
        for (behaviour, name), found in result.programmes.items()
        for index, turnover in found.turnover.items()
    ]
    return Table(("Behaviour, strategy", "Index", "Delta today", "Turnover"), rows, range(2, 4), grouped=True)

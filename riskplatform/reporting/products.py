"""The breakdown by product, which any job's report has if the study is of a block."""

from riskplatform.reporting.numbers import percent_and_error
from riskplatform.reporting.table import Amounts, Rough, Table
from riskplatform.studies import Result

MOST_COLUMNS = 8
"""No more columns of amounts fit the page. The file products.csv has them all."""


def amounts(result: Result, most_columns: int = MOST_COLUMNS) -> Amounts:
    """Return a row for each product, one for whatever belongs to no product, and the totals."""
    breakdown = result.breakdown
    assert breakdown is not None
    columns = [column._replace(by_product=column.move * column.by_product) for column in breakdown.columns]
    columns = columns[:most_columns]
    rows: list[tuple[str | float, ...]] = [
        (name, f"{n_policies:,}", *(Rough.of(column.by_product[row], column.error) for column in columns))
        for row, (name, n_policies) in enumerate(zip(breakdown.products, breakdown.policies, strict=True))
    ]
    if any(column.rest for column in columns):
        rows.append(
            ("(costs, other hedges and any floor)", "", *(Rough.of(column.rest, column.error) for column in columns))
        )
    totals = (Rough.of(column.by_product.sum() + column.rest, column.error) for column in columns)
    rows.append(("Total", f"{sum(breakdown.policies):,}", *totals))
    return Amounts(("Product", "Policies", *(column.label for column in columns)), rows)


def table(result: Result, most_columns: int = MOST_COLUMNS) -> Table:
    shown = amounts(result, most_columns).as_text(result.study)
    return Table(shown.header, shown.rows, range(1, len(shown.header)))


def constant_mix_error(result: Result) -> list[str]:
    """Say what the solver assumes of each policy's funds, and how large an error that was measured to cause."""
    assert result.breakdown is not None
    assumption = "The solver takes each policy's funds as one constant mix, though in truth the mix drifts."
    if factors := result.study.market.moving_factors:
        assumption += f" It also solves for {factors} on only a few nodes."
    error = result.breakdown.mix_error
    if not error:
        return [assumption, "That error was not measured, because block.checked_policies is 0."]
    sentences = [
        assumption,
        f"On {error.policies:,} of these policies and {error.paths:,} paths, its net liability differs from that of a "
        f"projection of each fund by {percent_and_error(error.total, 2)} of the benefit base in total, and by "
        f"{percent_and_error(error.largest, 2)} for the worst policy.",
    ]
    if states := error.states:
        names = ", ".join(name.replace("roll_up", "roll-up").replace("_", " ") for name in states.names)
        sentences.append(
            f"The terms of {states.policies:,} of them keep states ({names}), which the projection carries exactly and "
            f"the solver holds on a few nodes. For those the difference is {percent_and_error(states.total, 2)}."
        )
    return sentences

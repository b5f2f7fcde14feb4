"""A study's variants side by side, in a table and in sentences."""

from riskplatform.reporting import tables
from riskplatform.reporting.numbers import (
    amount,
    amount_and_error,
    number,
    signed,
    to_error,
)
from riskplatform.reporting.table import Figures, Table
from riskplatform.risk import Estimate
from riskplatform.studies import (
    BlockValueResult,
    CapitalResult,
    FairFeeResult,
    HedgeResult,
    Result,
    StressResult,
    ValueResult,
)


def finding(result: HedgeResult) -> list[str]:
    """The two that move a tail the most from that of the first variant, or of the study as written."""
    (first, base), *others = result.compared.items()
    moves = []
    for name, other in others:
        shared = [cell for cell in base.cells if cell in other.cells]
        gaps = [abs(other.cells[cell].cte[95].value - base.cells[cell].cte[95].value) for cell in shared]
        if gaps and max(gaps) > 0:
            moves.append((max(gaps), name, shared[gaps.index(max(gaps))]))

    def change(before: Estimate, after: Estimate) -> str:
        return f"from {amount(before, result.study, -1)} to {amount(after, result.study, -1)}"

    sentences = []
    for _, name, cell in sorted(moves, reverse=True)[:2]:
        before, after = base.cells[cell], result.compared[name].cells[cell]
        sentences.append(
            f"Against “{first}”, the variant “{name}” matters most to “{cell[0]}” with “{cell[1]}”: the mean P&L goes "
            f"{change(before.mean, after.mean)}, the standard deviation {change(before.sd, after.sd)}, and CTE 95 "
            f"{change(before.cte[95], after.cte[95])}."
        )
    return sentences


def table(result: Result) -> Table:
    """The job's main figures for each variant."""
    rows: list[tuple[str, ...]] = []
    if isinstance(result, HedgeResult):
        for cell in dict.fromkeys(cell for each in result.compared.values() for cell in each.cells):
            for name, each in result.compared.items():
                if found := each.cells.get(cell):
                    figures = (amount_and_error(e, each.study) for e in (found.mean, found.sd, found.cte[95]))
                    rows.append((", ".join(cell), name, *figures))
        return Table(("Behaviour, strategy", "Variant", "Mean P&L", "SD", "CTE 95"), rows, range(2, 5), grouped=True)
    if isinstance(result, ValueResult):
        for name, valued in result.compared.items():
            levels = (to_error(level, valued.error_estimate) for level in (valued.value, valued.net_liability))
            rows.append((name, *levels, number(valued.net_delta, 4), amount(valued.net_vega, valued.study)))
        return Table(("Variant", "Value", "Net liability", "Net delta", "Net vega"), rows, range(1, 5))
    if isinstance(result, BlockValueResult):
        return _block(result)
    if isinstance(result, StressResult):
        for name, each_stress in result.compared.items():
            study, base, (worst, change) = (
                each_stress.study,
                each_stress.base,
                next(iter(each_stress.shocks.items()), ("", None)),
            )
            shock = f"{worst}: {signed(change.hedged_cte, study)}" if change else "–"
            rows.append((name, amount(base.net_liability, study), amount_and_error(base.hedged_cte, study), shock))
        return Table(("Variant", "Net liability", "Hedged CTE", "Worst shock to it"), rows, range(1, 4))
    if isinstance(result, CapitalResult):
        for name, required in result.compared.items():
            held, study = required.headline, required.study
            estimates = held.vm21.reserve, held.vm21.c3, held.solvency2_hedged.total, held.economic.var
            rows.append(Figures((), [(name, *estimates)]).as_text(study).rows[0])
        return Table(("Variant", "Reserve", "C-3", "Solvency II", "One-year VaR"), rows, range(1, 5))
    assert isinstance(result, FairFeeResult)
    rows = [(name, *tables.fair_fee(solved).rows[0][1:3]) for name, solved in result.compared.items()]
    return Table(("Variant", "Fair value", "Error estimate"), rows, range(1, 3))


def _block(result: BlockValueResult) -> Table:
    rows = [
        (
            name,
            *(amount(level, each.study) for level in (each.value, each.net_liability)),
            number(each.numbers()["net_delta"], 4),
        )
        for name, each in result.compared.items()
    ]
    return Table(("Variant", "Value", "Net liability", "Net delta"), rows, range(1, 4))

"""A result in short, as the terminal shows it: paragraphs and tables."""

from collections.abc import Iterator
from functools import singledispatch

from riskplatform.replication import Replication
from riskplatform.reporting import (
    block,
    capital,
    earnings,
    generate,
    replication,
    stress,
    sweep,
    tables,
    variants,
    wording,
)
from riskplatform.reporting.numbers import amount
from riskplatform.reporting.table import Table
from riskplatform.studies import (
    BlockValueResult,
    CapitalResult,
    FairFeeResult,
    GenerateResult,
    HedgeResult,
    Result,
    StressResult,
    ValueResult,
)

Items = Iterator[str | Table]


def brief(result: Result | Replication) -> Items:
    if isinstance(result, Replication):
        yield from _replication(result)
        return
    finding, *details = _own(result)
    yield finding
    yield from (f"\nNote: {caveat}" for caveat in result.caveats)
    yield from (item for item in details if isinstance(item, str) or item.rows)
    if result.breakdown:
        yield from (block.product_table(result, most=4), " ".join(block.approximation(result)))
    if result.sweep:
        yield sweep.table(result)
    if result.variants:
        yield variants.table(result)


def _replication(result: Replication) -> Items:
    for paper in result.papers.values() if len(result.papers) == 1 else ():
        for table in paper.tables:
            yield from (f"{table.name}. {table.caption} {table.note}", replication.entries(table))
    yield from (replication.overview(result), " ".join(replication.finding(result)))


@singledispatch
def _own(result: Result) -> Items:
    raise TypeError(f"there is no summary of {type(result).__name__}")


@_own.register
def _hedge(result: HedgeResult) -> Items:
    yield " ".join(wording.hedge_finding(result))
    yield tables.comparison(result, every_error=False)
    if lead := result.lead:
        yield f"When policyholders behave as “{lead}”:"
        yield earnings.programme(result, lead)
        if result.detail and result.detail.quarters:
            yield earnings.worst_quarters(result, lead)
    yield earnings.effectiveness(result, in_full=False)
    if result.emptied:
        yield tables.withdrawals(result)
    if result.anyone_surrenders:
        yield tables.surrenders(result)
    yield tables.audit(result)
    errors = "Windows overlap, so there are no standard errors" if result.scenarios.starts else "± is a standard error"
    yield (
        f"{result.paths:,} {result.scenarios.description}. Net liability today: "
        f"{amount(result.net_liability, result.study)}. "
        f"VaR and CTE are losses, and cuts are against no hedge. {errors}."
    )


@_own.register
def _block_value(result: BlockValueResult) -> Items:
    yield " ".join(block.value_finding(result))
    yield block.greeks(result)
    errors = "an estimate of the numerical error" if result.standard_error is None else "a standard error"
    yield f"± is {errors}. Engine: {result.engine} ({result.method})."


@_own.register
def _value(result: ValueResult) -> Items:
    yield " ".join(wording.value_finding(result))
    yield tables.valuation(result)
    yield tables.engines(result)
    yield f"± is a Greek's estimated error. VIX {100 * result.vix:.2f}. Engine: {result.engine} ({result.method})."


@_own.register
def _fair_fee(result: FairFeeResult) -> Items:
    yield " ".join(wording.fair_fee_finding(result))
    yield tables.fair_pairs(result) if result.pairs else tables.fair_fee(result)


@_own.register
def _stress(result: StressResult) -> Items:
    yield " ".join(stress.finding(result))
    yield from (
        stress.shocks(result),
        stress.reverse(result),
        f"Hedged CTE {result.level:g}:",
        stress.matrix(result, "cte"),
    )
    errors = "" if result.scenarios.starts else " ± is a standard error, and is paired for a change."
    yield f"{result.scenarios.n_paths:,} {result.scenarios.description}. Shocks show changes.{errors}"


@_own.register
def _capital(result: CapitalResult) -> Items:
    yield " ".join(capital.finding(result))
    yield capital.headline(result).as_text(result.study)
    if len(result.study.behaviours) > 1:
        yield capital.by_behaviour(result).as_text(result.study)
    errors = "" if result.scenarios.starts else " ± is a 95% confidence interval."
    yield (
        f"{result.scenarios.n_paths:,} {result.scenarios.description}.{errors} The error factor of "
        f"{result.study.capital.error_factor:g} needs a back-test to support it."
    )


@_own.register
def _generate(result: GenerateResult) -> Items:
    yield " ".join(generate.finding(result))
    if result.risk_neutral:
        yield from (generate.prices(result.martingales), generate.prices(result.options))
    else:
        yield generate.calibration(result)

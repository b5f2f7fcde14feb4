"""What a report says of a block's model points, and the files in which it hands them on."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from riskplatform.reporting.numbers import amount, amount_and_error, percent, signed, signed_and_error
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.risk import Estimate
from riskplatform.studies import Study
from riskplatform.studies.model_points import Comparison, ModelPoints
from riskplatform.tables.policies import write_policies

POLICY_FILE = "model_points.csv"
STUDY_FILE = "model_points.toml"
_READING_KEYS = ("synthetic", "synthetic_income", "date", "date_order", "unit", "columns", "sheet", "skip_bad_rows")
_TOTALS = {
    "account": "account value",
    "count": "number of policies",
    "base": "benefit base",
    "cash_surrender_value": "cash surrender value",
}


def headline(points: ModelPoints, study: Study) -> str:
    """Say that the figures come from model points, and how far those miss the block in the job's main figures."""
    if not points.net_liability:
        return "block.model_points leaves room for every policy, so they are all run as they are."
    sentences = [f"These figures are those of {points.count:,} model points, for {points.policies:,} policies."]
    name, on_a_path = next(iter(points.on_a_path.items()))
    is_own = on_a_path is points.unhedged.get(name)
    liability = amount_and_error(points.net_liability[name].mean_error, study)
    paths = f"{on_a_path.paths} risk-neutral paths"
    if is_own:
        paths = "the scenario" if on_a_path.paths == 1 else f"{on_a_path.paths} of the scenarios"
    against = f"Against every policy, if {_clause(study, name)}, on {paths} that the fit never saw,"
    if points.unhedged:
        what = "the unhedged P&L" if is_own else "the unhedged P&L over the policies' whole life"
        sentences.append(f"{against} they miss {what} by {_miss(on_a_path, study)}.")
        sentences.append(f"The error in their net liability is {liability}.")
    else:
        sentences.append(f"{against} the error in their net liability is {liability}.")
    main_name, main = next(iter(points.net_liability.items()))
    if main_name != name:
        error = amount_and_error(main.mean_error, study)
        sentences.append(f"If {_clause(study, main_name)}, that error is {error}, against {_population(main, points)}.")
    for hedged in points.hedged.values():
        if hedged.relative_error is None:
            error = f"they miss the delta-hedged P&L by {_rough(hedged.rms_error, study)}"
        else:
            error = f"their delta-hedged standard deviation is off by {percent(abs(hedged.sd_error) / hedged.sd, 1)}"
        sentences.append(f"Against {_population(hedged, points)}, {error}.")
    if points.shocks:
        label, shock = max(points.shocks.items(), key=lambda named: abs(named[1].mean_error.value))
        error = amount_and_error(shock.mean_error, study)
        sentences.append(f"Their largest error in a shock is {error}, in the {_rough(shock.mean, study)} of “{label}”.")
    return " ".join([*sentences, "The ± of the other figures leaves these errors out."])


def _clause(study: Study, name: str) -> str:
    """A check may be under a behaviour of its own, which the study does not have."""
    return behaviour_words(study, name).clause if name in study.named_behaviours else f"behaviour is “{name}”"


def _miss(comparison: Comparison, study: Study) -> str:
    size, share = _rough(comparison.rms_error, study), comparison.relative_error
    return size if share is None else f"{size} (root mean square), or {percent(share, 1)} of its standard deviation"


def table(points: ModelPoints, study: Study) -> Table:
    """Return a row for each figure that was checked, with the points' error in it."""
    rows: list[tuple[str, ...]] = []

    def add(label: str, comparisons: Mapping[str, Comparison], cells: Callable[[Comparison], tuple[str, str]]) -> None:
        rows.extend(
            (label, name, *cells(each), f"{each.paths:,}", f"{each.policies:,}") for name, each in comparisons.items()
        )

    def mean(each: Comparison) -> tuple[str, str]:
        error = signed_and_error(each.mean_error, study) if each.paths > 1 else change(each.mean_error.value)
        return _rough(each.mean, study), error

    def change(money: float) -> str:
        return _rough(money, study, with_sign=True)

    def spread(comparisons: Mapping[str, Comparison]) -> dict[str, Comparison]:
        return {name: each for name, each in comparisons.items() if each.paths > 1}

    add("Net liability", points.net_liability, lambda each: ("", signed_and_error(each.mean_error, study)))
    add("Unhedged loss, mean", points.unhedged, mean)
    add("Unhedged loss, SD", spread(points.unhedged), lambda each: (_rough(each.sd, study), change(each.sd_error)))
    add("Unhedged loss, CTE 70", spread(points.unhedged), lambda each: ("", change(each.cte70_error)))
    add("Unhedged loss, worst miss", spread(points.unhedged), lambda each: ("", change(each.largest_error)))
    add("Delta-hedged loss, mean", points.hedged, mean)
    add("Delta-hedged loss, SD", spread(points.hedged), lambda each: (_rough(each.sd, study), change(each.sd_error)))
    add("Change in net liability", points.shocks, mean)
    header = ("Figure", "Under", "Of the policies", "Model points' error", "Paths", "Policies compared")
    return Table(header, rows, range(2, 6), grouped=True)


def notes(points: ModelPoints, study: Study) -> list[str]:
    """Say how to read the table, what is exact, and what the check does not cover."""
    sentences = [
        "An error is the points' figure less the policies', and ± is one standard error. The policies' figures are on "
        "these few paths alone, and only give the scale.",
        _exact_totals(points),
    ]
    if points.shocks:
        sentences.append(f"The shocks are applied to “{points.shocked}”, one at a time, on risk-neutral paths.")
    if missed := {name: each for name, each in points.products.items() if each.rms_error}:
        name = max(missed, key=lambda product: abs(missed[product].mean_error.value))
        error = signed_and_error(missed[name].mean_error, study)
        sentences.append(
            f"A product has few points, so it is less exact: {name}'s net liability is off most, by {error}."
        )
    comparisons = [each for name, check in points.checks.items() if name != "products" for each in check.values()]
    if any(each.policies != points.policies for each in comparisons):
        sentences.append(
            "A check that needs each policy solved is made against twice as many points, so it finds only part of the "
            "error: perhaps two thirds. Set block.check_every_policy = true to make it against the whole block."
        )
    unchecked = ["Greeks by index and by term"]
    if points.unhedged:
        unchecked = ["tails beyond CTE 70", "hedges other than a monthly delta hedge"]
    if points.shocks and points.unhedged:
        unchecked.append("shocks in combination, or counted only for the policies that they hurt")
    if study.sweep:
        unchecked.append("the other points of the sweep")
    return [*sentences, f"Not checked: {'; '.join(unchecked)}."]


def _exact_totals(points: ModelPoints) -> str:
    by_product = [words for name, words in _TOTALS.items() if f"{name}_by_product" in points.exact]
    overall = [words for name, words in _TOTALS.items() if name in points.exact and words not in by_product]
    inexact = [words for name, words in _TOTALS.items() if name not in points.exact]
    kinds = {"Exact for each product": by_product, "Exact in total": overall, "Not exact": inexact}
    return " ".join(f"{kind}: {', '.join(totals)}." for kind, totals in kinds.items() if totals)


def _population(comparison: Comparison, points: ModelPoints) -> str:
    return "every policy" if comparison.policies == points.policies else f"{comparison.policies:,} points"


def _rough(money: float, study: Study, with_sign: bool = False) -> str:
    """Format an amount to about two digits, which is all that a few paths can tell."""
    estimate = Estimate(money, abs(money) / 2)
    return signed(estimate, study) if with_sign else amount(estimate, study)


def write_policy_file(points: ModelPoints, study: Study, folder: Path) -> None:
    """Write the points as a policy file, with their rider fees as they were before `block.fee_multiplier`."""
    assert study.block is not None
    as_read = study.replace(block=study.block.model_copy(update={"fee_multiplier": 1.0})).portfolio.policies
    write_policies(
        replace(as_read.take(points.rows_of_block), count=points.portfolio.policies.count), folder / POLICY_FILE
    )


def study_of_points(study: Study) -> dict[str, Any]:
    """Return the tables of a study that reads the points' policy file in place of the block's."""
    tables = study.replace(variants={}, sweep={}).as_table()
    dropped = (*_READING_KEYS, "model_points", "check_every_policy")
    block = {key: value for key, value in tables["block"].items() if key not in dropped}
    if study.block and (products := study.block.all_products):
        block["products"] = {name: product.as_table() for name, product in products.items()}
    return tables | {"block": block | {"file": POLICY_FILE}}

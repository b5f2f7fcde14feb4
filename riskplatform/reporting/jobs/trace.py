"""The report of a trace: one policy, month by month."""

import math
from functools import partial
from typing import Any

from riskplatform.contracts import rules
from riskplatform.reporting.jobs.base import Paragraphs, StudyReport
from riskplatform.reporting.numbers import counted, number, percent
from riskplatform.reporting.opening import Chart, Tile
from riskplatform.reporting.table import Table
from riskplatform.reporting.words.behaviours import behaviour_words
from riskplatform.reporting.words.contracts import describe_contract
from riskplatform.studies import TraceResult
from riskplatform.studies.trace.ledger import FLOWS, Row

PERCENTAGES = ("return", "locked_rate", "in_force")
MONEY_DIGITS = 5
"""Amounts are shown to so many digits of the premium, and at least to whole units."""
LONGEST_LIST = 12
"""More returns than this are counted, and not listed."""
BALANCES = {"account": "account", "benefit_base": "benefit base", "death_base": "death base"}
"""The columns that the main chart draws, where a trace has them."""


class TraceReport(StudyReport[TraceResult]):
    template = "trace.html"
    study_tables = ("contract", "block", "behaviours")
    standing_caveat = (
        "This is one policy on one path of returns. It checks the policy's set-up, and says nothing of its value."
    )

    def tiles(self) -> list[Tile]:
        rows = self.result.rules[0].rows
        span = counted(rows[-1]["month"] / 12, "year")
        if len(self.result.rules) > 1:
            span += ", for the first cohort"
        totals = {"Withdrawals": "withdrawal", "Rider fees": "rider_fees", "Claims on the insurer": "claims"}
        decimals = _money_decimals(self.result)
        return [
            Tile("Account at the end", number(rows[-1]["account"], decimals), f"after {span}"),
            *(
                Tile(label, number(sum(row[name] for row in rows), decimals), "in total, not discounted")
                for label, name in totals.items()
            ),
        ]

    def headline(self) -> list[str]:
        return [_opening(self.result), *self._outcome()]

    def _outcome(self) -> list[str]:
        """Say whether the account runs out, and what the insurer pays."""
        rows = self.result.rules[0].rows
        claims = number(sum(row["claims"] for row in rows), _money_decimals(self.result))
        empty = next((row for row in rows[:-1] if not row["account"]), None)
        account = f"the account is empty by month {empty['month']}" if empty else "the account lasts"
        opening = "For the first cohort" if len(self.result.rules) > 1 else "On this path"
        return [f"{opening} {account}, and the claims come to {claims}."]

    def chart(self) -> Chart:
        from riskplatform.reporting.figures import policy

        result = self.result
        titles = {name: title for name, title in BALANCES.items() if name in result.rules[0].rows[0]}
        cohort = f" This is the cohort “{result.rules[0].name}”." if len(result.rules) > 1 else ""
        return Chart(
            partial(policy.balances, result, titles),
            "The account and the guarantee",
            f"After each date's events.{cohort}",
        )

    def brief(self) -> Paragraphs:
        yield " ".join(self.finding())
        yield from self.result.caveats
        yield from self.details()

    def details(self) -> Paragraphs:
        """Yield for each rule a table of its flows and one of its bases."""
        result = self.result
        for traced in result.rules:
            if len(result.rules) > 1:
                yield f"Cohort “{traced.name}”, with {percent(traced.share)} of the policies:"
            rows = traced.rows
            flows = [name for name in FLOWS if any(row[name] for row in rows)]
            dates = ["month", "age" if "age" in rows[0] else "duration"]
            others = [name for name in rows[0] if name not in (*FLOWS, "month", "age", "duration", "return", "account")]
            yield _table(result, rows, [*dates, "return", *flows, "account"])
            yield _table(result, rows, [*dates, *others])
            if not rows[-1]["in_force"]:
                yield f"No policy is left in force after month {rows[-1]['month']}."

    def behaviours_used(self) -> list[str]:
        return [self.result.behaviour]

    def sections(self) -> dict[str, Any]:
        contract = self.result.contract
        return {
            "policy": describe_contract(contract) if contract != self.study.contract else "",
            "ledger": list(self.details()),
        }


def _money_decimals(result: TraceResult) -> int:
    return max(MONEY_DIGITS - 1 - math.floor(math.log10(result.contract.premium)), 0)


def _opening(result: TraceResult) -> str:
    rider = result.contract.rider.upper()
    subject = f"The {rider}" if result.policy is None else f"Policy {result.policy}, a {rider},"
    values, period, reading = result.returns
    if values.size == 1:
        path = f"{percent(values[0], 2)} a {period}"
    elif reading or values.size > LONGEST_LIST:
        path = f"{values.size} {period}ly returns"
    else:
        path = f"{', '.join(percent(value, 1) for value in values)} in successive {period}s"
    return (
        f"{subject} is traced while its fund earns {path}, before fees, and "
        f"{behaviour_words(result.study, result.behaviour).clause}. Amounts are "
        "for one policy that stays in force, after each row's events, and are not discounted. Claims are what the "
        "insurer pays to such a policy."
    )


def _table(result: TraceResult, rows: list[Row], columns: list[str]) -> Table:
    contract = result.contract
    money_decimals = _money_decimals(result)
    counts = {"month", *(state.name for state in rules.declared_states(contract) if not state.is_money)}

    def cell(name: str, value: float) -> str:
        if name in PERCENTAGES:
            return percent(value, 2)
        if name in counts:
            return f"{value:g}"
        return number(value, 2 if name in ("age", "duration") else money_decimals)

    header = tuple(name.replace("roll_up", "roll-up").replace("_", " ").capitalize() for name in columns)
    return Table(header, [tuple(cell(name, row[name]) for name in columns) for row in rows], range(len(columns)))

"""The compiled steps of one month of a batch's policies, and the sums of their flows.

A policy's state is shaped (policy, path), and only the policies that are `live` are touched. Other arrays have a row
for each of those.
"""

from typing import NamedTuple

from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.projection.block.schedule import Live
from riskplatform.projection.block.sums import Flows
from riskplatform.projection.stream import Servicing


class BatchCohort(NamedTuple):
    """How many of a batch's policies are left, if they follow one rule."""

    weight: Floats
    """The number of standard policies that they amount to."""
    policies_in_force: Floats
    """Their number, whatever their size. It is empty if the sums do not keep it."""


class Ledger(NamedTuple):
    """Where a policy's figures go among the sums."""

    output_rows: Integers
    """By policy."""
    periods: Integers
    """By date, with one more entry that differs from the last."""
    discounts: Floats
    """(date, path)"""
    work: Floats
    """Room for one figure on each path."""


@kernel
def multiply(values: Floats, rows: Integers, growths: Floats) -> None:
    """Multiply some policies' values by their growth. Both are shaped (policy, path)."""
    for policy in rows:
        value = values[policy]
        growth = growths[policy]
        for path in range(value.size):
            value[path] *= growth[path]


@kernel
def leave(
    cohort: BatchCohort, live: Live, shares: Floats, amounts: Floats, share_kept: float, ledger: Ledger, flows: Flows
) -> None:
    """Let `shares` of the policies leave. Each that does so pays the insurer `share_kept` of the `amounts`."""
    cash = ledger.work
    for at, policy in enumerate(live.rows):
        weight = cohort.weight[policy]
        share = shares[at]
        if share_kept:
            amount = amounts[at]
            for path in range(cash.size):
                cash[path] = weight[path] * share[path] * share_kept * amount[path]
            _book(cash, policy, live.dates[at], ledger, flows)
        for path in range(weight.size):
            weight[path] *= 1 - share[path]
        if cohort.policies_in_force.size:
            in_force = cohort.policies_in_force[policy]
            for path in range(in_force.size):
                in_force[path] *= 1 - share[path]


@kernel
def pay(cohort: BatchCohort, live: Live, costs: Floats, growths: Floats, ledger: Ledger, flows: Flows) -> None:
    """Pay the `costs` of each standard policy, and then multiply its size by the `growths`."""
    cash = ledger.work
    for at, policy in enumerate(live.rows):
        weight = cohort.weight[policy]
        cost = costs[at]
        growth = growths[at]
        for path in range(cash.size):
            cash[path] = -weight[path] * cost[path]
            weight[path] *= growth[path]
        _book(cash, policy, live.dates[at], ledger, flows)


@inlined
def _book(cash: Floats, policy: int, date: int, ledger: Ledger, flows: Flows) -> None:
    discount = ledger.discounts[date]
    of_row = flows.cash_by_row[ledger.output_rows[policy], ledger.periods[date]]
    for path in range(cash.size):
        of_row[path] += discount[path] * cash[path]
    if flows.cash.size:
        of_date = flows.cash[date]
        for path in range(cash.size):
            of_date[path] += discount[path] * cash[path]


@kernel
def add_management_fees(cohort: BatchCohort, live: Live, fees: Floats, ledger: Ledger, flows: Flows) -> None:
    """Add the `fees` that each standard policy pays to others than the insurer."""
    for at, policy in enumerate(live.rows):
        weight = cohort.weight[policy]
        discount = ledger.discounts[live.dates[at]]
        fee = fees[at]
        total = 0.0
        for path in range(fee.size):
            total += discount[path] * weight[path] * fee[path]
        flows.management_fees[ledger.output_rows[policy]] += total


@kernel
def add_retained_fees(
    cohort: BatchCohort, live: Live, fees: Floats, shares_retained: Floats, ledger: Ledger, flows: Flows
) -> None:
    """Add the insurer's share, which is by policy, of the management `fees` that each standard policy pays."""
    for at, policy in enumerate(live.rows):
        date = live.dates[at]
        weight = cohort.weight[policy]
        discount = ledger.discounts[date]
        fee = fees[at]
        share = shares_retained[policy]
        total = flows.servicing_by_row[ledger.output_rows[policy], ledger.periods[date], Servicing.RETAINED_FEES.value]
        for path in range(fee.size):
            total[path] += share * discount[path] * weight[path] * fee[path]


@kernel
def add_month_ahead(
    cohort: BatchCohort, live: Live, accounts: Floats, revenue_sharing: Floats, ledger: Ledger, flows: Flows
) -> None:
    """Add the month that starts on each policy's date to its servicing. The rates of sharing are by policy."""
    for policy, date in zip(live.rows, live.dates):  # noqa: B905
        if date + 1 == len(ledger.discounts):
            continue
        totals = flows.servicing_by_row[ledger.output_rows[policy], ledger.periods[date + 1]]
        shared = totals[Servicing.REVENUE_SHARING.value]
        account_years = totals[Servicing.ACCOUNT_YEARS.value]
        policy_years = totals[Servicing.POLICY_YEARS.value]
        discount = ledger.discounts[date]
        weight = cohort.weight[policy]
        in_force = cohort.policies_in_force[policy]
        account = accounts[policy]
        rate = revenue_sharing[policy]
        for path in range(account.size):
            account_month = discount[path] * weight[path] * account[path] * (1 / 12)
            account_years[path] += account_month
            shared[path] += rate * account_month
            policy_years[path] += discount[path] * in_force[path] * (1 / 12)


@kernel
def add_in_force(
    cohort: BatchCohort, live: Live, accounts: Floats, account_rows: Integers, ledger: Ledger, flows: Flows
) -> None:
    """Add the policies and accounts that are in force to the sums. `account_rows` says where each account is."""
    for at, policy in enumerate(live.rows):
        date = live.dates[at]
        weight = cohort.weight[policy]
        account = accounts[account_rows[at]]
        if flows.in_force.size:
            in_force = cohort.policies_in_force[policy]
            total_in_force = flows.in_force[date, 0]
            total_accounts = flows.in_force[date, 1]
            for path in range(account.size):
                total_in_force[path] += in_force[path]
                total_accounts[path] += weight[path] * account[path]
        if ledger.periods[date] != ledger.periods[date + 1]:
            discount = ledger.discounts[date]
            at_end = flows.accounts_by_row[ledger.output_rows[policy], ledger.periods[date]]
            for path in range(account.size):
                at_end[path] += discount[path] * weight[path] * account[path]

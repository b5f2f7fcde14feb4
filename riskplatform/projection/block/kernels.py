"""The compiled steps of one month of a batch.

Arrays are shaped (policy, ..., path), and only the policies that are `live` are touched. They share their `duration`,
which is the months since issue. A `month` counts from today, and so differs between them.
"""

from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.numerics.compiler import kernel
from riskplatform.projection.block.sums import Flows, Risks


class Live(NamedTuple):
    """Some policies of the batch, and where each one's figures go."""

    rows: Integers
    starts: Integers
    """The duration of every policy of the batch today."""
    output_rows: Integers
    """The row among the sums of every policy of the batch."""


class FundHoldings(NamedTuple):
    """How each account is split among the funds.

    Fees, withdrawals and top-ups fall on all funds alike, so these shares serve every behaviour.
    """

    shares: Floats
    """Shaped (policy, fund, path)."""
    opening_shares: Floats
    """Today's shares, shaped (policy, fund). A fund that has none never gets any."""
    fees: Floats
    """Each fund's fee a year, shaped (policy, fund)."""
    mixes: Floats
    """Each fund's weights, shaped (fund, index)."""
    growth: Floats
    """The account's growth in the last month, after the funds' fees, shaped (policy, path)."""
    fee: Floats
    """The mean rate of those fees over that month, in the same shape."""


class FundMixDrift(NamedTuple):
    """How far each policy's mix has drifted from today's, for which its surfaces were solved."""

    volatility: Floats
    fee: Floats
    """These two are the changes since today, shaped (policy, path)."""
    volatility_by_weight: Floats
    """The slope of the volatility by a fund's share, shaped (policy, fund, path)."""
    opening_volatility: Floats
    opening_fee: Floats
    """These two are today's, by policy."""


class BatchCohort(NamedTuple):
    """The policies of a batch that follow one rule. Each array is shaped (policy, path)."""

    account: Floats
    balance: Floats
    """These two are those of a standard policy."""
    policies_in_force: Floats
    weight: Floats
    """The number of standard policies that those amount to."""
    cash: Floats
    """The insurer's fees and charges less its claims, in this month."""


class Deaths(NamedTuple):
    """One month's deaths, by policy."""

    dying: Floats
    death_benefit_floor: Floats


class IndexReturns(NamedTuple):
    """The market along the paths."""

    growth: Floats
    """Each index's growth over the month that follows, shaped (month, index, path)."""
    discounts: Floats


@kernel
def grow(funds: FundHoldings, live: Live, duration: int, index_growth: Floats, work: Floats) -> None:
    """Take the funds' shares through the month that has just ended, and find the account's growth and fee."""
    n_funds, n_indices = funds.mixes.shape
    n_paths = index_growth.shape[2]
    fund_growth = work[0]
    for policy in live.rows:
        growth = funds.growth[policy]
        fee = funds.fee[policy]
        indices = index_growth[duration - live.starts[policy] - 1]
        for path in range(n_paths):
            growth[path] = fee[path] = 0.0
        for fund in range(n_funds):
            if funds.opening_shares[policy, fund] == 0:
                continue
            share = funds.shares[policy, fund]
            rate = funds.fees[policy, fund]
            for path in range(n_paths):
                fee[path] += rate * share[path]
                fund_growth[path] = 0.0
            for index in range(n_indices):
                weight = funds.mixes[fund, index] * (1 - rate / 12)
                of_index = indices[index]
                for path in range(n_paths if weight else 0):
                    fund_growth[path] += weight * of_index[path]
            for path in range(n_paths):
                share[path] *= fund_growth[path]
                growth[path] += share[path]
        inverse_growth = work[0]
        for path in range(n_paths):
            inverse_growth[path] = 1 / growth[path]
        for fund in range(n_funds):
            share = funds.shares[policy, fund]
            for path in range(n_paths if funds.opening_shares[policy, fund] else 0):
                share[path] *= inverse_growth[path]


@kernel
def measure_drift(funds: FundHoldings, rows: Integers, fund_covariance: Floats, drift: FundMixDrift) -> None:
    """Fill in the `drift` of the policies in `rows`."""
    n_funds, n_paths = funds.shares.shape[1:]
    for policy in rows:
        fee = drift.fee[policy]
        variance = drift.volatility[policy]  # this row is reused for each stage of the calculation
        for path in range(n_paths):
            variance[path] = 1e-12
            fee[path] = -drift.opening_fee[policy]
        for fund in range(n_funds):
            if funds.opening_shares[policy, fund] == 0:
                continue
            covariance = drift.volatility_by_weight[policy, fund]
            for path in range(n_paths):
                covariance[path] = 0.0
            for other in range(n_funds):
                of_pair = fund_covariance[fund, other]
                other_share = funds.shares[policy, other]
                for path in range(n_paths if funds.opening_shares[policy, other] else 0):
                    covariance[path] += of_pair * other_share[path]
            share = funds.shares[policy, fund]
            rate = funds.fees[policy, fund]
            for path in range(n_paths):
                variance[path] += share[path] * covariance[path]
                fee[path] += share[path] * rate

        inverse_volatility = variance
        for path in range(n_paths):
            inverse_volatility[path] = 1 / np.sqrt(max(inverse_volatility[path], 1e-12))
        for fund in range(n_funds):
            slope = drift.volatility_by_weight[policy, fund]
            for path in range(n_paths if funds.opening_shares[policy, fund] else 0):
                slope[path] *= inverse_volatility[path]
        change = inverse_volatility
        opening = drift.opening_volatility[policy]
        for path in range(n_paths):
            change[path] = 1 / change[path] - opening


@kernel
def advance(
    cohort: BatchCohort,
    funds: FundHoldings,
    live: Live,
    duration: int,
    deaths: Deaths,
    discounts: Floats,
    management_fees: Floats,
) -> None:
    """Grow the accounts, add the funds' fees to the `management_fees`, and settle the month's deaths."""
    for policy in live.rows:
        account = cohort.account[policy]
        in_force = cohort.policies_in_force[policy]
        weight = cohort.weight[policy]
        cash = cohort.cash[policy]
        growth = funds.growth[policy]
        fee = funds.fee[policy]
        dying = deaths.dying[policy]
        floor = deaths.death_benefit_floor[policy]
        yearly_fund_fees = 0.0
        for path in range(account.size):
            yearly_fund_fees += weight[path] * account[path] * fee[path]
            account[path] *= growth[path]
        for path in range(account.size):
            cash[path] = -dying * weight[path] * max(floor - account[path], 0.0)
            weight[path] *= 1 - dying
        for path in range(account.size):
            in_force[path] *= 1 - dying
        opening_discount = discounts[duration - live.starts[policy] - 1]
        management_fees[live.output_rows[policy]] += yearly_fund_fees / 12 * opening_discount


@kernel
def leave(cohort: BatchCohort, rows: Integers, shares: Floats, charges: Floats) -> None:
    """Let `shares` of the policies in `rows` leave, each paying `charges`. Both are shaped (row, path)."""
    for at, policy in enumerate(rows):
        in_force = cohort.policies_in_force[policy]
        weight = cohort.weight[policy]
        cash = cohort.cash[policy]
        share = shares[at]
        charge = charges[at]
        for path in range(cash.size):
            cash[path] += weight[path] * share[path] * charge[path]
            weight[path] *= 1 - share[path]
            in_force[path] *= 1 - share[path]


@kernel
def add_flows(cohort: BatchCohort, live: Live, duration: int, discounts: Floats, flows: Flows) -> None:
    """Add the month's cash, and the policies and accounts that are left in force, to the sums."""
    n_years = flows.cash_by_row.shape[1]
    for policy in live.rows:
        month = duration - live.starts[policy]
        output_row = live.output_rows[policy]
        discount = discounts[month]

        cash = cohort.cash[policy]
        total_cash = flows.cash[month]
        row_cash = flows.cash_by_row[output_row, min(max(month - 1, 0) // 12, n_years - 1)]
        for path in range(cash.size):
            total_cash[path] += discount * cash[path]
            row_cash[path] += discount * cash[path]

        in_force = cohort.policies_in_force[policy]
        weight = cohort.weight[policy]
        account = cohort.account[policy]
        total_in_force = flows.in_force[month, 0]
        total_accounts = flows.in_force[month, 1]
        for path in range(cash.size):
            total_in_force[path] += in_force[path]
            total_accounts[path] += weight[path] * account[path]
        if month % 12 == 0 and 0 < month // 12 < flows.accounts_by_row.shape[1]:
            year_end = flows.accounts_by_row[output_row, month // 12 - 1]
            for path in range(cash.size):
                year_end[path] += discount * weight[path] * account[path]


@kernel
def add_exposures(
    cohort: BatchCohort,
    funds: FundHoldings,
    drift: FundMixDrift,
    live: Live,
    duration: int,
    readings: Floats,
    market: IndexReturns,
    risks: Risks,
    work: Floats,
) -> None:
    """Add the liability and its deltas to the sums. Both allow, to first order, for the drift in the mix.

    The `readings` of a `MonthlySurface` are overwritten.
    """
    n_paths = cohort.cash.shape[1]
    n_years = risks.gains_by_row.shape[1]
    for at, policy in enumerate(live.rows):
        month = duration - live.starts[policy]
        discount = market.discounts[month]
        weight = cohort.weight[policy]
        account = cohort.account[policy]
        reading = readings[at]
        level = reading[0]
        by_account = reading[1]
        by_volatility = reading[2]
        by_fee = reading[3]

        volatility = drift.volatility[policy]
        fee = drift.fee[policy]
        total = risks.exposures[month, 0]
        for path in range(n_paths):
            liability = level[path] + by_volatility[path] * volatility[path] + by_fee[path] * fee[path]
            total[path] += discount * weight[path] * liability
        for path in range(n_paths):
            invested = discount * weight[path] if account[path] > 0 else 0.0
            by_account[path] *= invested * account[path]
            by_volatility[path] *= invested
            by_fee[path] *= invested

        _index_deltas(funds, drift, policy, reading, work[0], work[1:])
        gains = risks.gains_by_row[live.output_rows[policy], min(month // 12, n_years - 1)]
        month_discount = market.discounts[month + 1] / discount
        for index in range(funds.mixes.shape[1]):
            total_delta = risks.exposures[month, 1 + index]
            _add_delta(work[1 + index], market.growth[month, index], month_discount, total_delta, gains)


@kernel
def _index_deltas(
    funds: FundHoldings, drift: FundMixDrift, policy: int, reading: Floats, fund_delta: Floats, deltas: Floats
) -> None:
    """Turn the slopes by the log account, the volatility and the fee into `deltas`, shaped (index, path)."""
    n_funds, n_indices = funds.mixes.shape
    n_paths = fund_delta.size
    of_any_fund = reading[1]
    by_volatility = reading[2]
    by_fee = reading[3]
    volatility = drift.volatility[policy]
    fee = drift.fee[policy]
    opening_volatility = drift.opening_volatility[policy]
    opening_fee = drift.opening_fee[policy]
    for index in range(n_indices):
        for path in range(n_paths):
            deltas[index, path] = 0.0
    for path in range(n_paths):  # a rise in one fund dilutes the whole mix
        through_volatility = by_volatility[path] * (volatility[path] + opening_volatility)
        of_any_fund[path] -= through_volatility + by_fee[path] * (fee[path] + opening_fee)
    for fund in range(n_funds):
        if funds.opening_shares[policy, fund] == 0:
            continue
        share = funds.shares[policy, fund]
        slope = drift.volatility_by_weight[policy, fund]
        rate = funds.fees[policy, fund]
        for path in range(n_paths):
            fund_delta[path] = share[path] * (
                of_any_fund[path] + by_volatility[path] * slope[path] + by_fee[path] * rate
            )
        for index in range(n_indices):
            weight = funds.mixes[fund, index]
            delta = deltas[index]
            for path in range(n_paths if weight else 0):
                delta[path] += weight * fund_delta[path]


@kernel
def _add_delta(delta: Floats, growth: Floats, month_discount: float, total: Singles, gains: Floats) -> None:
    """Add a delta to its `total`, and what a hedge of it gains over the next month to the `gains`."""
    for path in range(delta.size):
        total[path] += delta[path]
        gains[path] += delta[path] * (growth[path] * month_discount - 1)


@kernel
def add_by_month(figures: Floats, live: Live, duration: int, discounts: Floats, totals: Floats) -> None:
    """Add `figures` (row, path), discounted, to the `totals` (month, path) of each policy's own month from today."""
    for at, policy in enumerate(live.rows):
        month = duration - live.starts[policy]
        figure = figures[at]
        total = totals[month]
        discount = discounts[month]
        for path in range(figure.size):
            total[path] += discount * figure[path]

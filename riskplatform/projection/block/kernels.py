"""One month of a batch. Arrays are (policy, ..., path), and only the policies that are `live` are touched.

`age` is the months since issue, which they share.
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
    homes: Integers
    """Both by policy: today, in months since its issue; and its row among the sums."""


class Funds(NamedTuple):
    """Fees, withdrawals and top-ups fall on all funds alike, so their shares serve every behaviour."""

    shares: Floats
    """(policy, fund, path)"""
    held: Floats
    """(policy, fund): today's shares. A fund that has none never gets any."""
    fees: Floats
    mixes: Floats
    """(fund, index)"""
    growth: Floats
    """(policy, path): of the account in the last month, after the funds' fees."""
    fee: Floats
    """(policy, path): their mean rate over that month."""


class Lean(NamedTuple):
    """How far each policy's mix has drifted from that of its surfaces."""

    volatility: Floats
    fee: Floats
    """Each (policy, path), less today's."""
    tilts: Floats
    """(policy, fund, path): the slope of the volatility by a fund's share."""
    opening: Floats
    mean_fee: Floats
    """Each (policy,): today's volatility and fee."""


class Cohort(NamedTuple):
    """Each (policy, path). Accounts and balances are those of a standard policy."""

    account: Floats
    balance: Floats
    heads: Floats
    weight: Floats
    """The standard policies that the heads amount to."""
    cash: Floats
    """This month's."""


class Deaths(NamedTuple):
    """By policy."""

    dying: Floats
    covered: Floats


class Market(NamedTuple):
    returns: Floats
    """(month, index, path)"""
    discounts: Floats


@kernel
def grow(funds: Funds, live: Live, age: int, returns: Floats, work: Floats) -> None:
    """Take the shares through the month that has just ended."""
    n = returns.shape[2]
    for p in live.rows:
        total, fee, gross, indices = funds.growth[p], funds.fee[p], work[0], returns[age - live.starts[p] - 1]
        for path in range(n):
            total[path] = fee[path] = 0.0
        for f in range(funds.mixes.shape[0]):
            if funds.held[p, f] == 0:
                continue
            share, rate = funds.shares[p, f], funds.fees[p, f]
            for path in range(n):
                fee[path] += rate * share[path]
                gross[path] = 0.0
            for i in range(funds.mixes.shape[1]):
                weight, index = funds.mixes[f, i] * (1 - rate / 12), indices[i]
                for path in range(n if weight else 0):
                    gross[path] += weight * index[path]
            for path in range(n):
                share[path] *= gross[path]
                total[path] += share[path]
        for path in range(n):
            gross[path] = 1 / total[path]
        for f in range(funds.mixes.shape[0]):
            share = funds.shares[p, f]
            for path in range(n if funds.held[p, f] else 0):
                share[path] *= gross[path]


@kernel
def lean(funds: Funds, rows: Integers, covariance: Floats, out: Lean) -> None:
    """`covariance` is the funds'."""
    n_funds, n = funds.shares.shape[1:]
    for p in rows:
        spread, fee = out.volatility[p], out.fee[p]
        for path in range(n):
            spread[path], fee[path] = 1e-12, -out.mean_fee[p]
        for f in range(n_funds):
            if funds.held[p, f] == 0:
                continue
            tilt, own, rate = out.tilts[p, f], funds.shares[p, f], funds.fees[p, f]
            for path in range(n):
                tilt[path] = 0.0
            for g in range(n_funds):
                weight, share = covariance[f, g], funds.shares[p, g]
                for path in range(n if funds.held[p, g] else 0):
                    tilt[path] += weight * share[path]
            for path in range(n):
                spread[path] += own[path] * tilt[path]
                fee[path] += own[path] * rate
        for path in range(n):
            spread[path] = 1 / np.sqrt(max(spread[path], 1e-12))
        today = out.opening[p]
        for f in range(n_funds):
            tilt = out.tilts[p, f]
            for path in range(n if funds.held[p, f] else 0):
                tilt[path] *= spread[path]
        for path in range(n):
            spread[path] = 1 / spread[path] - today


@kernel
def advance(
    cohort: Cohort, funds: Funds, live: Live, age: int, deaths: Deaths, discounts: Floats, leaked: Floats
) -> None:
    """Grow the accounts, and settle the month's deaths."""
    for p in live.rows:
        account, heads, weight, cash = cohort.account[p], cohort.heads[p], cohort.weight[p], cohort.cash[p]
        growth, fee, dies, least, paid = funds.growth[p], funds.fee[p], deaths.dying[p], deaths.covered[p], 0.0
        for path in range(account.size):
            paid += weight[path] * account[path] * fee[path]
            account[path] *= growth[path]
        for path in range(account.size):
            cash[path] = -dies * weight[path] * max(least - account[path], 0.0)
            weight[path] *= 1 - dies
        for path in range(account.size):
            heads[path] *= 1 - dies
        leaked[live.homes[p]] += paid / 12 * discounts[age - live.starts[p] - 1]


@kernel
def leave(cohort: Cohort, rows: Integers, shares: Floats, charges: Floats) -> None:
    """`shares` and `charges` are (row, path)."""
    for at, p in enumerate(rows):
        heads, weight, cash, share, charge = cohort.heads[p], cohort.weight[p], cohort.cash[p], shares[at], charges[at]
        for path in range(cash.size):
            cash[path] += weight[path] * share[path] * charge[path]
            weight[path] *= 1 - share[path]
            heads[path] *= 1 - share[path]


@kernel
def book(cohort: Cohort, live: Live, age: int, discounts: Floats, flows: Flows) -> None:
    for p in live.rows:
        month, cash = age - live.starts[p], cohort.cash[p]
        total, discount = flows.cash[month], discounts[month]
        own = flows.cash_by_row[live.homes[p], min(max(month - 1, 0) // 12, flows.cash_by_row.shape[1] - 1)]
        for path in range(cash.size):
            total[path] += discount * cash[path]
            own[path] += discount * cash[path]
        heads, accounts = flows.in_force[month, 0], flows.in_force[month, 1]
        alive, weight, account = cohort.heads[p], cohort.weight[p], cohort.account[p]
        for path in range(cash.size):
            heads[path] += alive[path]
            accounts[path] += weight[path] * account[path]
        if month % 12 == 0 and 0 < month // 12 < flows.accounts_by_row.shape[1]:
            year_end = flows.accounts_by_row[live.homes[p], month // 12 - 1]
            for path in range(cash.size):
                year_end[path] += discount * weight[path] * account[path]


@kernel
def expose(
    cohort: Cohort,
    funds: Funds,
    drift: Lean,
    live: Live,
    age: int,
    readings: Floats,
    market: Market,
    risks: Risks,
    work: Floats,
) -> None:
    """Add the liability and its slopes to the sums. Both allow, to first order, for the drift in the mix.
    The `readings` of a `MonthlySurface` are used up."""
    n, exposures, discounts = cohort.cash.shape[1], risks.exposures, market.discounts
    for at, p in enumerate(live.rows):
        month, reading, weight, account = age - live.starts[p], readings[at], cohort.weight[p], cohort.account[p]
        level, common, by_volatility, by_fee, discount = (
            reading[0],
            reading[1],
            reading[2],
            reading[3],
            discounts[month],
        )
        volatility, fee, total, own = drift.volatility[p], drift.fee[p], exposures[month, 0], work[0]
        for path in range(n):
            total[path] += (
                discount
                * weight[path]
                * (level[path] + by_volatility[path] * volatility[path] + by_fee[path] * fee[path])
            )
        for path in range(n):
            held = discount * weight[path] if account[path] > 0 else 0.0
            common[path] *= held * account[path]
            by_volatility[path] *= held
            by_fee[path] *= held
        _spread(funds, drift, p, reading, own, work[1:])
        gains, carried = (
            risks.gains_by_row[live.homes[p], min(month // 12, risks.gains_by_row.shape[1] - 1)],
            discounts[month + 1] / discount,
        )
        for i in range(funds.mixes.shape[1]):
            _add_index(work[1 + i], market.returns[month, i], carried, exposures[month, 1 + i], gains)


@kernel
def _spread(funds: Funds, drift: Lean, p: int, reading: Floats, own: Floats, by_index: Floats) -> None:
    """From the slopes by the account, the volatility and the fee to those by each index."""
    common, by_volatility, by_fee, n = reading[1], reading[2], reading[3], own.size
    volatility, fee, today = drift.volatility[p], drift.fee[p], drift.mean_fee[p]
    for i in range(by_index.shape[0]):
        for path in range(n):
            by_index[i, path] = 0.0
    for path in range(n):
        common[path] -= by_volatility[path] * (volatility[path] + drift.opening[p]) + by_fee[path] * (fee[path] + today)
    for f in range(funds.mixes.shape[0]):
        if funds.held[p, f] == 0:
            continue
        share, tilt, rate = funds.shares[p, f], drift.tilts[p, f], funds.fees[p, f]
        for path in range(n):
            own[path] = share[path] * (common[path] + by_volatility[path] * tilt[path] + by_fee[path] * rate)
        for i in range(funds.mixes.shape[1]):
            weight, total = funds.mixes[f, i], by_index[i]
            for path in range(n if weight else 0):
                total[path] += weight * own[path]


@kernel
def _add_index(slope: Floats, returns: Floats, carried: float, total: Singles, gains: Floats) -> None:
    for path in range(slope.size):
        total[path] += slope[path]
        gains[path] += slope[path] * (returns[path] * carried - 1)


@kernel
def add_by_month(figures: Floats, live: Live, age: int, discounts: Floats, totals: Floats) -> None:
    """Add `figures` (row, path), discounted, to the `totals` (month, path) of each policy's own month from today."""
    for at, p in enumerate(live.rows):
        month = age - live.starts[p]
        figure, total, discount = figures[at], totals[month], discounts[month]
        for path in range(figure.size):
            total[path] += discount * figure[path]

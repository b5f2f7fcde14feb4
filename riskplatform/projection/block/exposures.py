"""The net liability of a batch's policies and its slopes, from readings of their surfaces.

A surface is solved for a policy's funds as they are mixed today. The liability and its deltas allow, to first order,
for the drift since then in the mix's volatility, fee and duration.
"""

from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.lanes import Lanes, add_to, keep, kept, single, store, stream, tiles
from riskplatform.projection.block.funds import (
    DURATION,
    FEE,
    VOLATILITY,
    FundMix,
    Holdings,
    MixRoom,
    from_funds,
    list_parts,
    measure_mix,
)
from riskplatform.projection.block.kernels import Ledger
from riskplatform.projection.block.schedule import Live
from riskplatform.projection.block.sums import Risks
from riskplatform.surface.monthly import BY_ACCOUNT, BY_FACTOR, BY_RATE, BY_VOLATILITY, LEVEL


class Readings(NamedTuple):
    """A surface, read at the accounts of some `live` policies."""

    live: Live
    accounts: Floats
    """(live policy, path)"""
    columns: Singles
    """(live policy, column, path)"""
    crosses: Singles
    """(live policy, trait, path): the slope by the account of the slope by each trait of the mix."""


class Funds(NamedTuple):
    """What `measure_mix` takes of a `BatchFunds`."""

    holdings: Holdings
    values: Floats
    room: MixRoom


class Outputs(NamedTuple):
    """Where `mark` puts the discounted exposures of a standard policy.

    They are the rows of `Risks.exposures`, and then what a hedge gains by the next date.
    """

    weights: Floats
    risks: Risks
    """They are added to the sums of one view, for these weights (policy, path) of standard policies."""
    for_others: Singles
    """(live policy, exposure + 1, path): they are also written here for any other views, unless it is empty."""
    shelf: Singles
    """Room for them on one tile of paths."""


def net_liability(columns: Singles, mix: FundMix) -> Floats:
    """Return (live policy, path): a standard policy's net liability, from a reading's columns and its funds' mix."""
    liability = np.empty(mix.values.shape)
    _fill_liabilities(columns, mix.drift, liability)
    return liability


@kernel
def _fill_liabilities(columns: Singles, drift: Singles, liabilities: Floats) -> None:
    for at in range(len(liabilities)):
        for start in tiles(liabilities.shape[1]):
            allowance = _dot(_by_trait(columns[at, BY_VOLATILITY:], start), _by_trait(drift[at], start))
            store(liabilities[at], start, stream(columns[at, LEVEL], start) + allowance)


_ByTrait = tuple[Lanes, Lanes, Lanes]


@inlined
def _by_trait(rows: Singles, start: int) -> _ByTrait:
    """Return a tile of the first three rows. If rates stay still there is none for the duration."""
    by_duration = stream(rows[DURATION], start) if len(rows) > DURATION else single(0.0)
    return stream(rows[VOLATILITY], start), stream(rows[FEE], start), by_duration


@inlined
def _dot(first: _ByTrait, second: _ByTrait) -> Lanes:
    return first[VOLATILITY] * second[VOLATILITY] + first[FEE] * second[FEE] + first[DURATION] * second[DURATION]


@kernel
def mark(funds: Funds, readings: Readings, ledger: Ledger, hedge_returns: Singles, outputs: Outputs) -> None:
    """Find each live policy's exposures, and what a hedge gains if each slope earns its row of `hedge_returns`."""
    holdings = funds.holdings
    found = outputs.shelf
    n_indices = holdings.mixes.shape[1]
    n_exposures = len(found) - 1
    for at, policy in enumerate(readings.live.rows):
        date = readings.live.dates[at]
        reading = readings.columns[at]
        opening = holdings.opening_traits[policy]
        n_parts = list_parts(holdings, policy, date, funds.room)
        for start in tiles(reading.shape[1]):
            traits = measure_mix(holdings, policy, date, funds.values, start, n_parts, funds.room)
            drift = (
                single(traits[VOLATILITY] - opening[VOLATILITY]),
                single(traits[FEE] - opening[FEE]),
                single(traits[DURATION] - opening[DURATION]),
            )
            slopes = _by_trait(reading[BY_VOLATILITY:], start)
            discount = single(stream(ledger.discounts[date], start))
            keep(found, 0, discount * (stream(reading[LEVEL], start) + _dot(slopes, drift)))

            # A rise in one fund raises the account, dilutes the whole mix, and then adds that fund's own traits to it.
            account = stream(readings.accounts[at], start)
            by_account = stream(reading[BY_ACCOUNT], start) + _dot(_by_trait(readings.crosses[at], start), drift)
            of_any_fund = by_account * single(account) - _dot(slopes, traits)
            scale = discount * single(account > 0.0)
            by_trait = scale * slopes[VOLATILITY] / traits[VOLATILITY], scale * slopes[FEE], scale * slopes[DURATION]
            _keep_deltas(funds.room, holdings.n_held[policy], n_parts, scale * of_any_fund, by_trait, found[1:])
            if date != holdings.month_openings[date]:
                _follow_indices(holdings, date, start, found[1:])
            if n_exposures > n_indices + 1:
                keep(found, n_indices + 1, discount * stream(reading[BY_FACTOR], start))
                keep(found, n_indices + 2, discount * stream(reading[BY_RATE], start))

            gain = single(0.0)
            for slope in range(hedge_returns.shape[1]):
                gain += kept(found, 1 + slope) * stream(hedge_returns[date, slope], start)
            keep(found, n_exposures, gain)
            _add_tile(found, outputs.weights, policy, date, start, ledger, outputs.risks)
            for row in range(len(found) if outputs.for_others.size else 0):
                store(outputs.for_others[at, row], start, kept(found, row))


@inlined
def _keep_deltas(
    room: MixRoom, n_held: int, n_parts: int, of_any_fund: Lanes, by_trait: _ByTrait, deltas: Singles
) -> None:
    """Put a policy's slope by the log of each index on a shelf, with the funds' mixes as the month opened.

    For the volatility, `by_trait` has the slope by a fund's covariance with the account.
    """
    by_fund = room.by_fund
    for place in range(n_held):
        of_traits = by_trait[FEE] * room.funds[place, FEE] + by_trait[DURATION] * room.funds[place, DURATION]
        keep(by_fund, place, of_any_fund + of_traits)
    for part in range(n_parts):
        place = room.part_places[part, 0]
        covariance = room.part_shares[part] * kept(room.covariances, room.part_places[part, 1])
        keep(by_fund, place, kept(by_fund, place) + by_trait[VOLATILITY] * covariance)
    for place in range(n_held):
        keep(by_fund, place, kept(by_fund, place) * kept(room.opening_shares, place))
    from_funds(by_fund, n_parts, room, deltas)


@inlined
def _follow_indices(holdings: Holdings, date: int, start: int, deltas: Singles) -> None:
    """Between months, the funds have held each index since their mixes were last restored."""
    now = holdings.index_levels[date]
    then = holdings.index_levels[holdings.month_openings[date]]
    for index in range(len(now)):
        keep(deltas, index, kept(deltas, index) * single(stream(now[index], start) / stream(then[index], start)))


@inlined
def _add_tile(
    found: Singles, weights: Floats, policy: int, date: int, start: int, ledger: Ledger, risks: Risks
) -> None:
    weight = single(stream(weights[policy], start))
    n_exposures = len(found) - 1
    for row in range(n_exposures):
        add_to(risks.exposures[date, row], start, weight * kept(found, row))
    output_row = ledger.output_rows[policy]
    if date + 1 < len(risks.exposures):
        add_to(risks.gains_by_row[output_row, ledger.periods[date + 1]], start, weight * kept(found, n_exposures))
    else:
        add_to(risks.closing_by_row[output_row], start, weight * kept(found, 0))


@kernel
def add_to_another(live: Live, ledger: Ledger, outputs: Outputs) -> None:
    """Add the exposures that `mark` wrote down for other views to the sums of one of them."""
    for at, policy in enumerate(live.rows):
        for start in tiles(outputs.weights.shape[1]):
            for row in range(len(outputs.shelf)):
                keep(outputs.shelf, row, stream(outputs.for_others[at, row], start))
            _add_tile(outputs.shelf, outputs.weights, policy, live.dates[at], start, ledger, outputs.risks)


@kernel
def add_by_date(weights: Floats, live: Live, figures: Floats, discounts: Floats, totals: Floats) -> None:
    """Add the `figures` (live policy, path), discounted and times the policies' `weights`, to each date's `totals`."""
    for at, policy in enumerate(live.rows):
        weight = weights[policy]
        figure = figures[at]
        total = totals[live.dates[at]]
        discount = discounts[live.dates[at]]
        for path in range(figure.size):
            total[path] += discount[path] * weight[path] * figure[path]


@kernel
def add_gammas(weights: Floats, live: Live, gammas: Floats, betas: Floats, discounts: Floats, totals: Floats) -> None:
    """Add the `gammas` by the account, times the square of the account's `betas` to each index, to the `totals`."""
    for at, policy in enumerate(live.rows):
        weight = weights[policy]
        gamma = gammas[at]
        discount = discounts[live.dates[at]]
        for index in range(betas.shape[1]):
            beta = betas[at, index]
            total = totals[live.dates[at], index]
            for path in range(gamma.size):
                total[path] += discount[path] * weight[path] * gamma[path] * beta[path] * beta[path]

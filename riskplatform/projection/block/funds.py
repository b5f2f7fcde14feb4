"""A batch's funds along some paths: how they grow, and how their mix drifts from today's.

Fees, withdrawals and top-ups fall on all of a policy's funds alike, and nobody switches between them. So the split of
an account is that of 1 invested today and left alone, whatever policyholders do. That 1 is a number of units of each
fund, which only the fund's fee wears down, and which is the same on every path.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from riskplatform.inforce.batch import Batch
from riskplatform.markets import Indices
from riskplatform.numerics.arrays import Floats, Integers, Singles, aligned
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.lanes import Lanes, double, keep, kept, new_shelf, single, store, stream, tiles
from riskplatform.projection.block.paths import IndexPaths
from riskplatform.projection.block.schedule import Live, MonthRows

VOLATILITY, FEE, DURATION = range(3)
"""The traits of a mix of funds for which a policy's surfaces are solved."""
UNITS = 0
"""A fund's own figures have its units in place of a volatility."""
LEAST_VARIANCE = 1e-12
"""It keeps the slopes of the volatility finite for a mix that has no risk."""


class Holdings(NamedTuple):
    """What 1 that was invested in each policy's funds today has become, and the market in which it lies."""

    units: Floats
    """(policy, fund), as of each policy's last whole month."""
    held: NDArray[np.uint32]
    n_held: Integers
    """Each policy's row of `held` starts with the numbers of the so many funds that it holds."""
    fees: Floats
    """(policy, fund): each fund's fee a year."""
    mixes: Floats
    """(fund, index)"""
    durations: Floats
    """(fund,): the fall in each fund's log price for a unit rise in the short rate."""
    covariance: Floats
    """(index, index)"""
    opening_traits: Floats
    """(policy, trait): those of today's mix."""
    fund_levels: Floats
    """(date, fund, path)"""
    index_levels: Floats
    """(date, index, path)"""
    month_openings: Integers
    month_shares: Floats
    """These two are the `Calendar`'s, by date."""


class FundMix(NamedTuple):
    """The mix of funds of some `Live` policies. Each array has those as its first axis, and the paths as its last.

    It serves only the deltas and a correction to the liability, so single precision is enough.
    """

    values: Floats
    """What 1 that was invested today is worth."""
    drift: Singles
    """By trait: its change since today."""
    weights: Singles
    """By index: its share of the account, with each fund's mix restored."""


class MixRoom(NamedTuple):
    """What `measure_mix` reads of one policy on one date, and room for what it finds on one tile of paths.

    A part is one index within one fund. `list_parts` fills in the first three arrays, for the funds that are held.
    They spare each tile the search for those, and the change of precision.
    """

    funds: Singles
    """(held fund, `UNITS`, `FEE` or `DURATION`)"""
    part_places: NDArray[np.uint32]
    """(part, 2): its fund's place among those that are held, and its index."""
    part_shares: Singles
    """By part: its share of its fund."""
    covariance: Singles
    """(index, index)"""
    weights: Singles
    """By index: its share of the account, with each fund's mix restored."""
    covariances: Singles
    """By index: its covariance with the account."""
    shares: Singles
    """By held fund: its share of the account."""
    opening_shares: Singles
    """By held fund: its value as the month opened, over the value of all the funds now."""
    by_fund: Singles
    """By held fund: a shelf for the caller."""

    @classmethod
    def of(cls, holdings: Holdings) -> Self:
        n_funds, n_indices = holdings.mixes.shape
        return cls(
            np.zeros((n_funds, 3), dtype=np.float32),
            np.zeros((n_funds * n_indices, 2), dtype=np.uint32),
            np.zeros(n_funds * n_indices, dtype=np.float32),
            holdings.covariance.astype(np.float32),
            *(new_shelf(n_rows) for n_rows in (n_indices, n_indices, n_funds, n_funds, n_funds)),
        )


class BatchFunds:
    """The funds of a batch's policies on some paths.

    Attributes
    ----------
    values
        (policy, path): what 1 that was invested today was worth at each policy's last whole month.
    growth
        (policy, path): the accounts' growth since the month that was taken before, after the funds' fees.
    fees_taken
        The same shape, if it was asked for: those fees, as a share of the account that opened the month.
    room
        For the kernels that measure a policy's mix.
    """

    def __init__(self, batch: Batch, market: Indices, paths: IndexPaths, counts_fees: bool = False) -> None:
        portfolio = batch.portfolio
        mixes = np.ascontiguousarray(portfolio.mixes, dtype=float)
        durations = mixes @ market.rate_durations
        covariance = market.covariance
        self.holdings = Holdings(
            units=np.array(portfolio.shares, order="C"),
            held=np.argsort(portfolio.shares == 0, axis=1, kind="stable").astype(np.uint32, order="C"),
            n_held=np.count_nonzero(portfolio.shares, axis=1),
            fees=np.ascontiguousarray(batch.policies.fund_fees),
            mixes=mixes,
            durations=durations,
            covariance=covariance,
            opening_traits=np.column_stack(
                [batch.volatilities(covariance), batch.fund_fees, portfolio.shares @ durations]
            ),
            fund_levels=paths.fund_levels(mixes),
            index_levels=paths.levels,
            month_openings=paths.calendar.month_openings,
            month_shares=paths.calendar.shares,
        )
        self.values, self.growth = aligned((2, len(batch), paths.n_paths), np.float64)
        self.values[:] = 1.0
        self.growth[:] = 1.0
        self.fees_taken = np.zeros((len(batch) * counts_fees, paths.n_paths))
        self.room = MixRoom.of(self.holdings)

    def grow(self, due: MonthRows) -> None:
        """Take the policies that have aged up to a month."""
        if self.fees_taken.size:
            _count_fees(self.holdings, due.aged, self.values, self.fees_taken)
        _grow(self.holdings, due.aged, due.n_months, self.values, self.growth)

    def values_on(self, live: Live) -> Floats:
        """Return the `values` of some policies, on dates from their last whole month up to but without the next."""
        values = aligned((live.rows.size, self.values.shape[1]), np.float64)
        _fill_values(self.holdings, live, values)
        return values

    def mix(self, live: Live) -> FundMix:
        """Return the mix of some policies on such dates."""
        n_live = live.rows.size
        n_paths = self.values.shape[1]
        mix = FundMix(
            values=self.values_on(live),
            drift=aligned((n_live, 3, n_paths), np.float32),
            weights=aligned((n_live, len(self.room.weights), n_paths), np.float32),
        )
        _fill_mix(self.holdings, live, self.values, self.room, mix)
        return mix


@inlined
def _units(holdings: Holdings, policy: int, fund: int, date: int) -> float:
    """Return a policy's units of a fund, after the part of the month's fee that has accrued by a date."""
    return float(holdings.units[policy, fund] * (1 - holdings.month_shares[date] * holdings.fees[policy, fund] / 12))


@inlined
def share_after_fee(holdings: Holdings, policy: int, fund: int) -> float:
    """Return the share of a policy's units of a fund that a month's fee leaves."""
    return float(1 - holdings.fees[policy, fund] / 12)


@inlined
def _value_within_month(holdings: Holdings, policy: int, date: int, start: int) -> Lanes:
    value = double(0.0)
    for fund in holdings.held[policy, : holdings.n_held[policy]]:
        value += _units(holdings, policy, fund, date) * stream(holdings.fund_levels[date, fund], start)
    return value


@kernel
def _grow(holdings: Holdings, aged: Live, n_months: int, values: Floats, growths: Floats) -> None:
    for at, policy in enumerate(aged.rows):
        date = aged.dates[at]
        held = holdings.held[policy, : holdings.n_held[policy]]
        units = holdings.units[policy]
        levels = holdings.fund_levels[date]
        for fund in held:
            units[fund] *= share_after_fee(holdings, policy, fund) ** min(n_months, date)
        for start in tiles(values.shape[1]):
            closing = double(0.0)
            for fund in held:
                closing += units[fund] * stream(levels[fund], start)
            store(growths[policy], start, closing / stream(values[policy], start))
            store(values[policy], start, closing)


@kernel
def _count_fees(holdings: Holdings, aged: Live, values: Floats, fees_taken: Floats) -> None:
    for at, policy in enumerate(aged.rows):
        levels = holdings.fund_levels[aged.dates[at]]
        for start in tiles(values.shape[1]):
            taken = double(0.0)
            for fund in holdings.held[policy, : holdings.n_held[policy]]:
                taken += holdings.units[policy, fund] * holdings.fees[policy, fund] / 12 * stream(levels[fund], start)
            store(fees_taken[policy], start, taken / stream(values[policy], start))


@kernel
def _fill_values(holdings: Holdings, live: Live, values: Floats) -> None:
    for at, policy in enumerate(live.rows):
        for start in tiles(values.shape[1]):
            store(values[at], start, _value_within_month(holdings, policy, live.dates[at], start))


@kernel
def _fill_mix(holdings: Holdings, live: Live, month_values: Floats, room: MixRoom, mix: FundMix) -> None:
    for at, policy in enumerate(live.rows):
        date = live.dates[at]
        n_parts = list_parts(holdings, policy, date, room)
        for start in tiles(month_values.shape[1]):
            traits = measure_mix(holdings, policy, date, month_values, start, n_parts, room)
            for trait, now in enumerate(traits):
                store(mix.drift[at, trait], start, now - holdings.opening_traits[policy, trait])
            for index in range(len(room.weights)):
                store(mix.weights[at, index], start, kept(room.weights, index))


@kernel
def list_parts(holdings: Holdings, policy: int, date: int, room: MixRoom) -> int:
    """Make the `room` ready for a policy on a date, and return the number of its parts."""
    n_parts = 0
    for place, fund in enumerate(holdings.held[policy, : holdings.n_held[policy]]):
        room.funds[place, UNITS] = _units(holdings, policy, fund, date)
        room.funds[place, FEE] = holdings.fees[policy, fund]
        room.funds[place, DURATION] = holdings.durations[fund]
        for index, share in enumerate(holdings.mixes[fund]):
            room.part_places[n_parts, 0] = place
            room.part_places[n_parts, 1] = index
            room.part_shares[n_parts] = share
            n_parts += share != 0
    return n_parts


@inlined
def measure_mix(
    holdings: Holdings, policy: int, date: int, month_values: Floats, start: int, n_parts: int, room: MixRoom
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the volatility, the fee and the duration of a policy's mix on a tile of paths, and fill the shelves."""
    opening = holdings.month_openings[date]
    value = (
        stream(month_values[policy], start) if date == opening else _value_within_month(holdings, policy, date, start)
    )
    per_value = 1 / single(value)
    opening_levels = holdings.fund_levels[opening]
    fee = single(0.0)
    duration = single(0.0)
    for place in range(holdings.n_held[policy]):
        fund = holdings.held[policy, place]
        units = room.funds[place, UNITS] * per_value
        share = units * single(stream(opening_levels[fund], start))
        keep(room.opening_shares, place, share)
        if date != opening:
            share = units * single(stream(holdings.fund_levels[date, fund], start))
            keep(room.shares, place, share)
        fee += room.funds[place, FEE] * share
        duration += room.funds[place, DURATION] * share
    from_funds(room.opening_shares if date == opening else room.shares, n_parts, room, room.weights)

    variance = single(0.0)
    n_indices = len(room.weights)
    for index in range(n_indices):
        covariance = single(0.0)
        for other in range(n_indices):
            covariance += room.covariance[index, other] * kept(room.weights, other)
        keep(room.covariances, index, covariance)
        variance += kept(room.weights, index) * covariance
    return single(math.sqrt(max(variance, LEAST_VARIANCE))), single(fee), single(duration)


@inlined
def from_funds(by_fund: Singles, n_parts: int, room: MixRoom, by_index: Singles) -> None:
    """Share out what is on a shelf for each held fund among its indices."""
    for index in range(len(room.weights)):
        keep(by_index, index, single(0.0))
    for part in range(n_parts):
        index = room.part_places[part, 1]
        of_part = room.part_shares[part] * kept(by_fund, room.part_places[part, 0])
        keep(by_index, index, kept(by_index, index) + of_part)

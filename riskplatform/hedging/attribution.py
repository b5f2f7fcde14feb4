"""Where a step's earnings come from.

The market's move is taken in turn: the index, the fund's departure from it, and then volatility and rates. Each leg is
valued on the opening date by the trapezoidal rule on the slopes at its ends, which holds every second-order term. Time
is the step on which nothing moves. Behaviour is what policyholders did, against what the hedge assumed that they would.
No part is found by subtraction but the unexplained rest, which is of third order in the move.

Delta is the mismatch that the strategy left when it last looked. What has opened since then counts as gamma, so that
the split does not depend on how often the simulation stops in between. On the step into a payoff's kink, and
the last three into a ratchet's or a renewal's, slopes say little. The index's and the fund's legs are then valued in
full on the closing date.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from riskplatform.hedging import kernels
from riskplatform.hedging.book import Assumption, Book, Line, View, weighted
from riskplatform.hedging.instruments import FACTOR, INDEX, LEVEL, RATE
from riskplatform.hedging.position import Hedge
from riskplatform.hedging.quotes import Quotes
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import kernel
from riskplatform.numerics.streams import ByPath
from riskplatform.projection import Accounts, Cohort
from riskplatform.surface import Slice


class Part(IntEnum):
    DELTA = 0
    GAMMA = 1
    VEGA = 2
    RHO = 3
    TIME = 4
    """And fees."""
    BEHAVIOUR = 5
    BASIS = 6
    COSTS = 7
    UNEXPLAINED = 8


N_MOVED = Part.BASIS + 1
"""The parts that are found step by step."""


class _Move(NamedTuple):
    """A step's effect on one policy's liability, or on one unit of each instrument."""

    parts: Floats
    """(..., `Part`, path), but for delta."""
    delta: Floats
    """By the discounted index, as the step opens."""

    def only(self) -> "_Move":
        return _Move(self.parts[0], self.delta[0])


class Analyst(ByPath):
    """Steps a book, and explains each step. Amounts are discounted to today."""

    def __init__(self, book: Book, n_paths: int) -> None:
        self._book, lines = book, book.lines
        self._views = list(dict.fromkeys(line.view for line in lines))
        self._desks = list(dict.fromkeys(line.desk for line in lines if line.desk))
        self._sharing: dict[Hedge, list[int]] = {}
        """Lines with the same hedge earn the same for each policy in force."""
        for at, line in enumerate(lines):
            self._sharing.setdefault(line.position.hedge, []).append(at)
        self._left_open = np.zeros((len(self._sharing), n_paths))
        """One policy's net delta at each hedge's last look."""
        self._sums = np.zeros((len(lines), N_MOVED, n_paths))
        self._opening = np.zeros((len(lines), n_paths))

    def opening_liability(self, line: Line) -> Floats:
        """As assumed, before today's decisions."""
        found: Floats = self._opening[self._book.lines.index(line)]
        return found

    def earnings(self, line: Line) -> Floats:
        """(`Part`, path), from today up to and with the latest date's decisions and trades."""
        moved, costs = self._sums[self._book.lines.index(line)], -line.position.costs
        earned = self._book.marked(line) + self.opening_liability(line)
        return np.vstack([moved, costs, earned - costs - moved.sum(axis=0)])

    def step(self, state: MarketState) -> None:
        book, started = self._book, self._book.date >= 0
        book.inherit(state.parents)
        if started and state.parents is not None:
            self.inherit(state.parents)
        if started:
            self._arrive(state)
        else:
            book.arrive(state)
        expected = {view: self._before_decisions(view, view.accounts, state) for view in self._views}
        if not started:
            self._opening[:] = [expected[line.view] for line in book.lines]
        booked = {(line.cohort, line.view): line for line in book.lines}
        surprises = {(cohort, view): cohort.in_force * expected[view] - cohort.cash for cohort, view in booked}
        book.decide()
        book.trade()
        for key, line in booked.items():
            surprises[key] += line.cohort.cash - state.discount * line.liability()
        for sums, line in zip(self._sums, book.lines, strict=True):
            sums[Part.BEHAVIOUR] += surprises[line.cohort, line.view]
        for left_open, (first, *_) in zip(self._left_open, self._sharing.values(), strict=True):
            left_open[:] = book.lines[first].view.spread(left_open)

    def _arrive(self, end: MarketState) -> None:
        """Take the book to the next date, and add the parts that the market and time make."""
        book, start = self._book, self._book.state
        still, index = start.held_until(end), _growth(start.index[0], end.index[0], start, end)
        fund = index if start.fund is None else _growth(start.invested, end.invested, start, end)
        views = {view: _trapezoids(self._reader(view), start, end, index, fund).only() for view in self._views}
        desks = {desk: _instruments(desk.quotes, end, still, index) for desk in self._desks}
        rolled = {accounts: accounts.copy() for accounts in {view.accounts for view in self._views}}
        for accounts in rolled.values():
            accounts.advance(start, still)
        book.arrive(end)
        rise = start.index[0] * start.discount * (index - 1)
        occasion, *_ = coming = book.plan.agenda[book.date : book.date + 3]
        for view, move in views.items():
            accounts = rolled[view.accounts]
            unmoved = self._before_decisions(view, accounts, still)
            move.parts[Part.TIME] += unmoved - accounts.fees
            if occasion.matures or any(each.event and each.event.steps for each in coming):
                moved, funded = (
                    self._before_decisions(view, accounts.copy(each), still) - accounts.fees * each
                    for each in (index, fund)
                )
                if occasion.matures:  # only an annuity's price still moves with the market
                    paid = self._before_decisions(
                        view, accounts.copy(fund), replace(still, rate_deviation=end.rate_deviation)
                    )
                    move.parts[Part.VEGA], move.parts[Part.RHO] = 0, paid - accounts.fees * fund - funded
                move.parts[Part.GAMMA], move.parts[Part.BASIS] = (
                    moved - (unmoved - accounts.fees) - move.delta * rise,
                    funded - moved,
                )

        for left_open, (hedge, sharing) in zip(self._left_open, self._sharing.items(), strict=True):
            line = book.lines[sharing[0]]
            parts, delta = -views[line.view].parts, -views[line.view].delta
            if line.desk:
                for row, units in enumerate(hedge.holdings):
                    kernels.add_scaled(desks[line.desk].parts[row], units, parts)
                    delta += desks[line.desk].delta[row] * units
            if line.looks[book.date - 1]:
                left_open[:] = delta
            parts[Part.DELTA] = left_open * rise
            parts[Part.GAMMA] += (delta - left_open) * rise
            for at in sharing:
                kernels.add_scaled(parts, book.lines[at].cohort.in_force, self._sums[at])

    def _reader(self, view: View) -> Callable[[Floats | None, MarketState], Floats]:
        def read(multiple: Floats | None, state: MarketState) -> Floats:
            def one(assumption: Assumption) -> Floats:
                return view.accounts.exposure_after(self._placed(assumption, state), multiple)

            return (view.read() if multiple is None else weighted(view.assumed, one))[None]

        return read

    def _placed(self, assumption: Assumption, state: MarketState) -> Slice:
        surface = assumption.slices[None]
        return surface if state is self._book.state else surface.at(state.factor, state.rate_deviation)

    def _before_decisions(self, view: View, accounts: Accounts, state: MarketState) -> Floats:
        """One policy's liability on the book's date, if it is about to do what is assumed."""
        plan, date = self._book.plan, self._book.date

        def one(assumption: Assumption) -> Floats:
            surface, cohort = self._placed(assumption, state), Cohort(accounts.copy(), assumption.rule, plan.market)
            cohort.act(state, plan.agenda[date], surface)
            left: Floats = state.discount * cohort.in_force * cohort.accounts.exposure(surface)[LEVEL]
            return left - cohort.cash

        return weighted(view.assumed, one)


def _growth(opening: Floats, closing: Floats, start: MarketState, end: MarketState) -> Floats:
    """Over the short rate."""
    return closing * end.discount / (opening * start.discount)


def _instruments(held: Quotes, end: MarketState, still: MarketState, index: Floats) -> _Move:
    """Under the model that sets their prices."""

    def read(multiple: Floats | None, state: MarketState) -> Floats:
        return held.traded if multiple is None else held.traded_at(state.moved(multiple))

    move = _trapezoids(read, held.state.traded, end.traded, index, index)
    unmoved = still.discount * held.traded_at(still)[:, LEVEL]
    move.parts[:, Part.TIME] += unmoved
    if rows := [at for at, each in enumerate(held.basket.instruments) if each.kinked(held.issues[at], end)]:
        moved = still.discount * held.traded_at(still.moved(index))[:, LEVEL]
        rise = held.state.index[0] * held.state.discount * (index - 1)
        move.parts[rows, Part.GAMMA] = (moved - unmoved - move.delta * rise)[rows]
        move.parts[rows, Part.VEGA] = move.parts[rows, Part.RHO] = 0
    return move


def _trapezoids(
    read: Callable[[Floats | None, MarketState], Floats],
    start: MarketState,
    end: MarketState,
    index: Floats,
    fund: Floats,
) -> _Move:
    """The rise in the quantities (quantity, 4, path) that `read` gives at a multiple of the index or account. Time gets
    just the opening level, negated."""
    opening, moved = read(None, start), read(index, start)
    funded = moved if fund is index else read(fund, start)
    factor, rate = end.factor - start.factor, end.rate_deviation - start.rate_deviation
    shifted = replace(start, factor=end.factor, rate_deviation=end.rate_deviation)
    closing = read(fund, shifted) if factor.any() or rate.any() else funded
    legs, parts = _Legs(index, fund, factor, rate, start.discount), np.zeros((len(opening), N_MOVED, index.size))
    for readings in zip(opening, moved, funded, closing, parts, strict=True):
        _integrate(legs, *readings)
    return _Move(parts, opening[:, INDEX] / start.index[0])


class _Legs(NamedTuple):
    """The multiples of the index and of the fund, and the changes in the factor and the rate."""

    index_multiple: Floats
    fund_multiple: Floats
    factor: Floats
    rate: Floats
    discount: Floats


@kernel
def _integrate(legs: _Legs, opening: Floats, moved: Floats, funded: Floats, closing: Floats, parts: Floats) -> None:
    index, fund, factor, rate, discount = legs
    for p in range(index.size):
        slope, half = moved[INDEX, p] / index[p], discount[p] / 2
        parts[Part.GAMMA.value, p] = half * (slope - opening[INDEX, p]) * (index[p] - 1)
        parts[Part.BASIS.value, p] = half * (slope + funded[INDEX, p] / fund[p]) * (fund[p] - index[p])
        parts[Part.VEGA.value, p] = half * (funded[FACTOR, p] + closing[FACTOR, p]) * factor[p]
        parts[Part.RHO.value, p] = half * (funded[RATE, p] + closing[RATE, p]) * rate[p]
        parts[Part.TIME.value, p] = -discount[p] * opening[LEVEL, p]

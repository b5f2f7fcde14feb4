"""The closer look that the first paths get: earnings by period and by source, turnover, and the fan."""

from collections import deque
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, Self

import numpy as np

from riskplatform.generators.history import DAYS_A_YEAR
from riskplatform.hedging.attribution import Analyst, Part
from riskplatform.hedging.book import Book, Line
from riskplatform.hedging.plan import Plan
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.numerics.streams import ByPath
from riskplatform.numerics.timeline import INSTANT

FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
FAN_DATES = 30
MOST_WAITING = 2_000_000
"""Paths times dates, at about 40 bytes each."""


@dataclass(frozen=True)
class Quarters:
    """History's earnings by calendar quarter, summed over the contracts, in the money of each date."""

    first: int
    """Quarters since the year 0."""
    parts: Floats
    """(pairing, `Part`, quarter)"""
    hedge_gain: Floats
    """(pairing, quarter)"""
    contracts: Floats
    """(quarter,): those sold and not yet matured, on average."""


@dataclass(frozen=True)
class Detail:
    parts: Floats
    """(pairing, `Part`, path): lifetime earnings, discounted to today."""
    products: Floats
    """The same shape: the sum over the periods of each part times the period's earnings."""
    opening_liability: Floats
    """(pairing, path): what each pairing booked. The parts add up to the P&L plus this."""
    liability_loss: Singles
    hedge_gain: Singles
    """Each (pairing, period, path), in the money of the period's end. The gain is net of costs."""
    turnover: Floats
    """(pairing, instrument, path), padded with zeros."""
    fan: Floats
    """(pairing, fan date, level): quantiles of P&L to date less the liability. Of the first block alone."""
    fan_times: Floats
    quarters: Quarters | None

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        by_path = ("parts", "products", "opening_liability", "liability_loss", "hedge_gain", "turnover")
        joined: dict[str, Any] = {name: np.concatenate([getattr(each, name) for each in parts], -1) for name in by_path}
        return replace(parts[0], **joined)


class Observer(ByPath):
    """Runs a book of its own, and records its `Detail`."""

    def __init__(self, plan: Plan, n_paths: int, periods_per_year: float, starts: list[date] | None) -> None:
        self.book, times, n_pairings = Book(plan, n_paths, counts_trades=True), plan.timeline.times, len(plan.pairings)
        self._analyst = Analyst(self.book, n_paths)
        passed = np.floor((times + INSTANT) * periods_per_year)
        self._closes = sorted({*(np.flatnonzero(np.diff(passed)) + 1).tolist(), times.size - 1})
        self._fan_dates = np.unique(np.linspace(0, times.size - 1, FAN_DATES + 1).round().astype(int)).tolist()
        self._fan: list[Floats] = []
        self._closed, self._products = np.zeros((2, n_pairings, len(Part), n_paths))
        self._periods = np.zeros((2, n_pairings, len(self._closes), n_paths), dtype=np.float32)
        self._gained = np.zeros((n_pairings, n_paths))
        self._waiting: deque[MarketState] = deque()
        self._calendar = _Calendar(starts, times.tolist(), n_pairings) if starts else None

    def put_off(self, state: MarketState) -> None:
        """Keep a step for later, while there is room. The observer's work is mostly Python's, and would hold up the
        threads of the other blocks."""
        self._waiting.append(state)
        if len(self._waiting) * state.discount.size > MOST_WAITING:
            self.step(self._waiting.popleft())

    def step(self, state: MarketState) -> None:
        book = self.book
        if state.parents is not None and book.date >= 0:
            self.inherit(state.parents)
        self._analyst.step(state)
        if self._calendar:
            self._calendar.add(book.date, *self._so_far(), state.discount)
        if book.date in self._closes:
            parts, gained = self._so_far()
            of_period, gain = parts - self._closed, gained - self._gained
            earned = of_period.sum(axis=1)
            self._periods[:, :, self._closes.index(book.date)] = np.array([gain - earned, gain]) / state.discount
            self._products += of_period * earned[:, None]
            self._closed, self._gained = parts, gained
        if book.date in self._fan_dates:
            marked = book.by_pairing(book.marked)
            self._fan.append(np.quantile(marked, FAN_LEVELS, axis=-1, weights=state.weight, method="inverted_cdf"))

    def _so_far(self) -> tuple[Floats, Floats]:
        """The earnings by part, and the hedge's gains net of costs."""
        by_pairing = self.book.by_pairing
        return by_pairing(self._analyst.earnings), by_pairing(lambda line: line.position.gains - line.position.costs)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Observed, (self.detail(),)

    def detail(self) -> Detail:
        while self._waiting:
            self.step(self._waiting.popleft())
        book = self.book
        most = max(len(line.position.turnover) for line in book.lines)

        def turnover(line: Line) -> Floats:
            return np.pad(line.position.turnover, ((0, most - len(line.position.turnover)), (0, 0)))

        return Detail(
            parts=self._closed,
            products=self._products,
            opening_liability=book.by_pairing(self._analyst.opening_liability),
            liability_loss=self._periods[0],
            hedge_gain=self._periods[1],
            turnover=book.by_pairing(turnover),
            fan=np.transpose(self._fan, (2, 0, 1)),
            fan_times=book.plan.timeline.times[self._fan_dates],
            quarters=self._calendar.quarters if self._calendar else None,
        )


class _Observed(Observer):
    """What an observer pickles as. Its book would bring every surface along."""

    def __init__(self, detail: Detail) -> None:
        self._detail = detail

    def detail(self) -> Detail:
        return self._detail


class _Calendar:
    """A step counts in the quarter in which it ends."""

    def __init__(self, starts: list[date], times: list[float], n_pairings: int) -> None:
        self._starts, self._times = np.array(starts, dtype="datetime64[D]"), times
        first, last = starts[0], starts[-1] + timedelta(days=round(times[-1] * DAYS_A_YEAR))
        first_quarter, last_quarter = (4 * day.year + (day.month - 1) // 3 for day in (first, last))
        n = last_quarter - first_quarter + 1
        self.quarters = Quarters(
            first_quarter, np.zeros((n_pairings, len(Part), n)), np.zeros((n_pairings, n)), np.zeros(n)
        )
        self._parts: Floats | float = 0.0
        self._gained: Floats | float = 0.0

    def add(self, at: int, parts: Floats, gained: Floats, discount: Floats) -> None:
        """`parts` and `gained` are the sums so far."""
        found, time = self.quarters, self._times[at]
        months = (self._starts + round(time * DAYS_A_YEAR)).astype("datetime64[M]").astype(np.int64)
        quarter: Integers = months // 3 + 4 * 1970 - found.first
        firsts = np.flatnonzero(np.diff(quarter, prepend=-1))
        for total, by_path in (
            (found.parts, (parts - self._parts) / discount),
            (found.hedge_gain, (gained - self._gained) / discount),
            (found.contracts, np.full(discount.size, 4 * (time - self._times[max(at - 1, 0)]))),
        ):
            total[..., quarter[firsts]] += np.add.reduceat(by_path, firsts, axis=-1)
        self._parts, self._gained = parts, gained

"""Every behaviour against every strategy, on one block of paths at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract
from riskplatform.generators import Scenarios
from riskplatform.hedging.instruments import Quotes
from riskplatform.hedging.position import Position
from riskplatform.hedging.strategies import Strategy
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import Block
from riskplatform.numerics.timeline import Timeline, among, regular_dates
from riskplatform.projection import Projection
from riskplatform.surface import Slice, Surface

FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
FAN_DATES = 40


@dataclass(frozen=True)
class Outcome:
    """A block's results. Amounts are discounted to today."""

    pnl: Floats
    """(behaviour, strategy, path)"""
    unhedged: Floats
    """(behaviour, path)"""
    surrendered: Floats
    """(behaviour, path): the share that surrendered."""
    surrender_time: Floats
    """(behaviour, path): that share times its mean date."""
    exits: Floats
    """(behaviour, date): the share that surrendered on each date, summed over paths."""
    fan: Floats | None
    """(behaviour, strategy, fan date, level): quantiles of P&L to date less the liability. The first block's only."""


@dataclass(frozen=True)
class Simulator:
    """The world (`scenarios`), the hedger's model (`market`, `assumed`) and the actual `behaviours` are independent."""

    contract: Contract
    market: Market
    scenarios: Scenarios
    timeline: Timeline
    behaviours: Mapping[str, Behaviour]
    strategies: Sequence[Strategy]
    assumed: Mapping[str, Sequence[str]]
    """For each actual behaviour, the name of the surface that each strategy hedges and books."""
    surfaces: Mapping[str, Surface]
    """By behaviour: those assumed, and those that read their own continuation value."""

    @property
    def fan_dates(self) -> Integers:
        return np.unique(np.linspace(0, self.timeline.times.size - 1, FAN_DATES + 1).round().astype(np.int64))

    def run(self, block: Block, on_date: Callable[[], None] = lambda: None) -> Outcome:
        times, names = self.timeline.times, list(self.behaviours)
        decides = among(times, self.timeline.decisions)
        rebalances = [
            among(times, regular_dates(times[-1], strategy.per_year)) if strategy.per_year else decides
            for strategy in self.strategies
        ]
        traded = [strategy.instruments(self.market, float(times[-1])) for strategy in self.strategies]
        books = [Projection(self.contract, behaviour, block.size) for behaviour in self.behaviours.values()]
        desks = [[Position(*pair, block.size) for pair in zip(self.strategies, traded, strict=True)] for _ in books]
        exits, fan = np.zeros((len(books), times.size)), []
        fan_dates = set(self.fan_dates.tolist()) if block.start == 0 else set()

        previous: MarketState | None = None
        quotes: dict[object, Quotes] = {}
        for date, state in enumerate(self.scenarios.states(block)):
            before, quotes = quotes, {each: Quotes(each, self.market, state) for each in traded if each}
            moves = {each: quotes[each].discounted - before[each].discounted for each in before}
            slices = {
                name: Slice(surface, date, state.factor, state.rate_deviation)
                for name, surface in self.surfaces.items()
            }
            for row, (name, book, desk) in enumerate(zip(names, books, desks, strict=True)):
                if previous:
                    book.advance(previous, state)
                if date == times.size - 1:
                    book.mature(state)
                elif decides[date]:
                    exits[row, date] = book.decide(state, self.timeline.since_decision(state.time), slices.get(name))
                exposure = cache(book.exposure)
                for position, due, assumed in zip(desk, rebalances, self.assumed[name], strict=True):
                    if position.instruments:
                        if previous:
                            position.mark(moves[position.instruments])
                        if due[date]:
                            position.rebalance(
                                exposure(slices[assumed])[1:], book.in_force, quotes[position.instruments]
                            )
                        elif exits[row, date] or date == times.size - 1:
                            position.release(book.in_force, quotes[position.instruments])
                    if date in fan_dates:
                        marked = book.cash + position.gains - state.discount * exposure(slices[assumed])[0]
                        fan.append(np.quantile(marked, FAN_LEVELS))
            previous = state
            on_date()

        return Outcome(
            pnl=np.array(
                [[book.cash + position.gains for position in desk] for book, desk in zip(books, desks, strict=True)]
            ),
            unhedged=np.array([book.cash for book in books]),
            surrendered=np.array([book.surrendered for book in books]),
            surrender_time=np.array([book.surrender_time for book in books]),
            exits=exits,
            fan=np.reshape(fan, (-1, len(books), len(traded), len(FAN_LEVELS))).transpose(1, 2, 0, 3) if fan else None,
        )

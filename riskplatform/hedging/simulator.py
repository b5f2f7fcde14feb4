"""Every behaviour against every strategy, on one block of paths at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract
from riskplatform.generators import Scenarios
from riskplatform.hedging.instruments import Instrument, Quotes
from riskplatform.hedging.position import Hedge, Position
from riskplatform.hedging.strategies import Strategy
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import Block
from riskplatform.numerics.timeline import Timeline, among, regular_dates
from riskplatform.projection import Accounts, Cohort
from riskplatform.surface import Slice, Surface

FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
FAN_DATES = 30
FAN_PATHS = 10_000
"""The fan is drawn from the first paths alone, so that memory does not grow with paths × dates."""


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
        run = _BlockRun(self, block.size)
        fan_dates, fan = set(self.fan_dates.tolist()) if block.start == 0 else set(), []
        for date, state in enumerate(self.scenarios.states(block)):
            run.step(date, state)
            if date in fan_dates:
                fan.append(np.quantile(run.marked_pnl()[..., :FAN_PATHS], FAN_LEVELS, axis=-1))
            on_date()
        records = np.array([cohort.surrender_record for cohort in run.cohorts.values()])
        return Outcome(
            pnl=run.marked_pnl(),
            unhedged=np.array([cohort.cash for cohort in run.cohorts.values()]),
            surrendered=records[:, 0],
            surrender_time=records[:, 1],
            exits=run.exits,
            fan=np.transpose(fan, (2, 3, 0, 1)) if fan else None,
        )


class _BlockRun:
    """The state of one block. The market is drawn, the accounts grown and each surface read once for all cells."""

    def __init__(self, simulator: Simulator, n_paths: int) -> None:
        self._simulator, times = simulator, simulator.timeline.times
        self._decides = among(times, simulator.timeline.decisions)
        self._rebalances = [
            among(times, regular_dates(times[-1], strategy.per_year)) if strategy.per_year else self._decides
            for strategy in simulator.strategies
        ]
        self._accounts = Accounts(simulator.contract, n_paths)
        self.cohorts = {name: Cohort(self._accounts, behaviour) for name, behaviour in simulator.behaviours.items()}
        self.exits = np.zeros((len(self.cohorts), times.size))

        traded = [strategy.instruments(simulator.market, float(times[-1])) for strategy in simulator.strategies]
        hedges: dict[tuple[int, str], Hedge] = {}  # by strategy and assumed behaviour
        self._cells: list[tuple[str, Position]] = []
        for name, cohort in self.cohorts.items():
            for column, assumed in enumerate(simulator.assumed[name]):
                if (column, assumed) not in hedges:
                    hedges[column, assumed] = Hedge(simulator.strategies[column], traded[column], n_paths)
                self._cells.append((assumed, Position(hedges[column, assumed], cohort)))
        self._traded = set(traded) - {()}
        self._hedges = {key: hedge for key, hedge in hedges.items() if hedge.instruments}
        self._positions = [position for _, position in self._cells if position.hedge.instruments]
        self._quotes: dict[tuple[Instrument, ...], Quotes] = {}
        self._state: MarketState

    def step(self, date: int, state: MarketState) -> None:
        """Settle the step that ends on this date, let policyholders decide, then trade."""
        simulator = self._simulator
        quotes = {instruments: Quotes(instruments, simulator.market, state) for instruments in self._traded}
        if date:
            self._accounts.advance(self._state, state)
            for cohort in self.cohorts.values():
                cohort.collect_fees()
            for hedge in self._hedges.values():
                hedge.mark(self._quotes[hedge.instruments], quotes[hedge.instruments])
            for position in self._positions:
                position.book_gain()
        self._state, self._quotes = state, quotes
        self._slices = {
            name: Slice(surface, date, state.factor, state.rate_deviation)
            for name, surface in simulator.surfaces.items()
        }

        for row, (name, cohort) in enumerate(self.cohorts.items()):
            if date == self._decides.size - 1:
                cohort.mature(state)
            elif self._decides[date]:
                elapsed = simulator.timeline.since_decision(state.time)
                self.exits[row, date] = cohort.decide(state, elapsed, self._slices.get(name))

        for (column, assumed), hedge in self._hedges.items():
            if self._rebalances[column][date]:
                hedge.rebalance(self._accounts.exposure(self._slices[assumed])[1:], quotes[hedge.instruments])
        for position in self._positions:
            position.pay_costs(quotes[position.hedge.instruments])

    def marked_pnl(self) -> Floats:
        """(behaviour, strategy, path): P&L so far, less the assumed liability of the policies in force."""
        marked = []
        for assumed, position in self._cells:
            liability = position.cohort.in_force * self._accounts.exposure(self._slices[assumed])[0]
            marked.append(position.cohort.cash + position.gains - self._state.discount * liability)
        return np.reshape(marked, (len(self.cohorts), len(self._simulator.strategies), -1))

"""Every behaviour against every strategy, on one block of paths at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract
from riskplatform.generators import Scenarios
from riskplatform.hedging.instruments import Instrument, Quotes
from riskplatform.hedging.outcome import Outcome
from riskplatform.hedging.position import Hedge, Position
from riskplatform.hedging.strategies import Strategy
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import Block
from riskplatform.numerics.timeline import Timeline, among, nearest, regular_dates
from riskplatform.projection import Accounts, Cohort, Flow
from riskplatform.surface import Slice, Surface

FAN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
FAN_DATES = 30
FAN_PATHS = 10_000
"""The fan is drawn from the first paths alone, so that memory does not grow with paths × dates."""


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
                weights = None if state.weight is None else state.weight[:FAN_PATHS]
                marked = run.marked_pnl()[..., :FAN_PATHS]
                fan.append(np.quantile(marked, FAN_LEVELS, axis=-1, weights=weights, method="inverted_cdf"))
            on_date()
        return Outcome(
            pnl=run.marked_pnl(),
            unhedged=np.array([cohort.cash for cohort in run.cohorts.values()]),
            totals=np.array([cohort.totals for cohort in run.cohorts.values()], dtype=np.float32),
            weights=state.weight,
            families=block.start + run.ancestors if self.scenarios.branches else None,
            flows=run.flows,
            mass=run.mass,
            fan=np.transpose(fan, (2, 3, 0, 1)) if fan else None,
        )


class _BlockRun:
    """The state of one block. The market is drawn once for all cells, and so is whatever else they can share."""

    def __init__(self, simulator: Simulator, n_paths: int) -> None:
        contract, timeline, times = simulator.contract, simulator.timeline, simulator.timeline.times
        self._simulator, self._decides = simulator, among(times, timeline.decisions)
        self._rebalances = [
            among(times, regular_dates(times[-1], strategy.per_year)) if strategy.per_year else self._decides
            for strategy in simulator.strategies
        ]
        self._withdrawals = {nearest(times, each.time): each for each in contract.withdrawal_dates(timeline.stops)}
        shared = None if contract.withdrawal_terms else Accounts(contract, n_paths)
        self.cohorts = {
            name: Cohort(shared or Accounts(contract, n_paths), behaviour)
            for name, behaviour in simulator.behaviours.items()
        }
        self._accounts = list(dict.fromkeys(cohort.accounts for cohort in self.cohorts.values()))
        self.flows, self.mass = np.zeros((len(self.cohorts), len(Flow), times.size)), np.zeros(times.size)
        self.ancestors = np.arange(n_paths)

        traded = [strategy.instruments(simulator.market, float(times[-1])) for strategy in simulator.strategies]
        hedges: dict[tuple[int, str, Accounts], Hedge] = {}  # by strategy, assumed behaviour and what is hedged
        self._cells: list[tuple[str, Position]] = []
        for name, cohort in self.cohorts.items():
            for column, assumed in enumerate(simulator.assumed[name]):
                if (key := (column, assumed, cohort.accounts)) not in hedges:
                    hedges[key] = Hedge(simulator.strategies[column], traded[column], n_paths)
                self._cells.append((assumed, Position(hedges[key], cohort)))
        self._traded = set(traded) - {()}
        self._hedges = {key: hedge for key, hedge in hedges.items() if hedge.instruments}
        self._positions = [position for _, position in self._cells if position.hedge.instruments]
        self._state: MarketState

    def step(self, date: int, state: MarketState) -> None:
        """Settle the step that ends on this date, let policyholders decide, then trade."""
        if state.parents is not None:
            self._inherit(state.parents)
        quotes = self._quote(state)
        if date:
            self._settle(state, quotes)
        self._state, self._quotes = state, quotes
        self._slices = {
            name: Slice(surface, date, state.factor, state.rate_deviation)
            for name, surface in self._simulator.surfaces.items()
        }
        self._let_decide(date, state)
        self._trade(date)

    def marked_pnl(self) -> Floats:
        """(behaviour, strategy, path): P&L so far, less the assumed liability of the policies in force."""
        marked = []
        for assumed, position in self._cells:
            cohort = position.cohort
            liability = cohort.in_force * cohort.accounts.exposure(self._slices[assumed])[0]
            marked.append(cohort.cash + position.gains - self._state.discount * liability)
        return np.reshape(marked, (len(self.cohorts), len(self._simulator.strategies), -1))

    def _quote(self, state: MarketState) -> dict[tuple[Instrument, ...], Quotes]:
        return {instruments: Quotes(instruments, self._simulator.market, state) for instruments in self._traded}

    def _inherit(self, parents: Integers) -> None:
        positions = (position for _, position in self._cells)
        for each in (*self._accounts, *self.cohorts.values(), *self._hedges.values(), *positions):
            each.inherit(parents)
        self.ancestors, self._state = self.ancestors[parents], self._state.inherited_by(parents)
        self._quotes = self._quote(self._state)

    def _settle(self, state: MarketState, quotes: dict[tuple[Instrument, ...], Quotes]) -> None:
        for accounts in self._accounts:
            accounts.advance(self._state, state)
        for cohort in self.cohorts.values():
            cohort.collect_fees(state)
        for hedge in self._hedges.values():
            hedge.mark(self._quotes[hedge.instruments], quotes[hedge.instruments])
        for position in self._positions:
            position.book_gain()

    def _let_decide(self, date: int, state: MarketState) -> None:
        withdrawal = self._withdrawals.get(date)
        for row, (name, cohort) in enumerate(self.cohorts.items()):
            if date == self._decides.size - 1:
                cohort.mature(state, withdrawal)
            elif withdrawal:
                cohort.withdraw(state, withdrawal, self._slices.get(name))
            if self._decides[date]:
                cohort.decide(state, self._simulator.timeline.since_decision(state.time), self._slices.get(name))
            self.flows[row, :, date] = cohort.flows
        self.mass[date] = state.discount.size if state.weight is None else state.weight.sum()

    def _trade(self, date: int) -> None:
        jumps = self._simulator.market.jumps
        for (column, assumed, accounts), hedge in self._hedges.items():
            if self._rebalances[column][date]:
                surface = self._slices[assumed]
                exposure = accounts.exposure(surface)[1:]
                if jumps and hedge.strategy.sees_jumps:
                    exposure = np.concatenate([exposure, accounts.jump_exposure(surface, jumps.scenarios()[0])])
                hedge.rebalance(exposure, self._quotes[hedge.instruments])
        for position in self._positions:
            position.pay_costs(self._quotes[position.hedge.instruments])

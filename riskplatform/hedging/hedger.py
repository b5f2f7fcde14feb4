"""The hedger: it reads liability streams along one chunk of paths, and trades against them.

On each date it marks what it held, lets the policies take their step, and then rebalances. Whatever the pairings can
share is done once for them all. If a study stops early, this is also where it is closed at its marks.
"""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.hedging.fitted.trader import Trader
from riskplatform.hedging.plan import Cover, Plan
from riskplatform.hedging.position import InstrumentQuotes, Position, UnitHedge, rebalance
from riskplatform.hedging.programme import Leg, Programme
from riskplatform.hedging.sensitivities import Exposure
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import ByPath
from riskplatform.projection import LiabilityStream, Projection, weighted
from riskplatform.projection.kernels import EQUAL_WEIGHTS, add_product
from riskplatform.projection.netted import NettedStream, StreamPart
from riskplatform.projection.stream import UnitLiability


class HedgedStream(ByPath):
    """One liability stream under one programme. Amounts are discounted to today."""

    def __init__(self, stream: LiabilityStream, programme: Programme, positions: list[Position], n_paths: int) -> None:
        self.stream = stream
        self.programme = programme
        self.positions = positions
        self.gains = np.zeros(n_paths)
        """The hedge's so far, net of financing and before costs."""
        self.costs = np.zeros(n_paths)
        self.trader: Trader | None = None
        """It sets the holdings of a fitted strategy."""

    def realised(self) -> Floats:
        """Return the cash flows and the hedge's gains so far, net of costs."""
        return self.stream.cash + self.gains - self.costs

    def net_exposure(self) -> Floats:
        """Return `Trader.net_exposure` so far, which is measured only for a fitted strategy."""
        return self.trader.net_exposure if self.trader else np.zeros((2, self.gains.size))

    def hedged_units(self, date: int) -> Floats:
        """Return the units for which a hedge is held after a date. It is closed when the last policy ends."""
        units = self.stream.units
        return units if date < self.programme.n_dates - 1 else np.zeros(units.size)


class Hedger:
    """It runs all the pairings of a plan on one chunk of paths.

    Parameters
    ----------
    plan
        What to hedge, and with what.
    projections
        One for each of the plan's members. The hedger steps them.
    n_paths
        The number of paths in the chunk.
    counts_trades
        Whether to record the turnover of instruments that cost nothing to trade.
    """

    state: MarketState

    def __init__(
        self, plan: Plan, projections: Sequence[Projection], n_paths: int, counts_trades: bool = False
    ) -> None:
        self.plan = plan
        self.projections = projections
        self.date = -1
        self.netted: list[NettedStream] = []
        self.streams: dict[tuple[int, Behaviour], LiabilityStream] = {}
        """By member and actual rule, under any one of the assumed behaviours."""
        self._n_paths = n_paths
        self._counts_trades = counts_trades
        self._quotes: dict[Hashable, InstrumentQuotes] = {}
        self._hedges: dict[tuple[Leg, UnitLiability | Cover], UnitHedge] = {}
        covers = dict.fromkeys(cover for of_pairing in plan.covers for _, cover in of_pairing)
        by_cover = {cover: self._hedged_stream(cover) for cover in covers}
        self.hedged = list(by_cover.values())
        self.mixes = [[(weight, by_cover[cover]) for weight, cover in of_pairing] for of_pairing in plan.covers]
        """For each pairing, the hedged streams whose weighted figures add up to its own."""
        self._trading = [hedged for hedged in self.hedged if hedged.positions]
        self._closing_streams = {
            (member, rule): projections[member].stream(rule, rule)
            for member, rule in (self.streams if plan.closing_date is not None else ())
        }

    def step(self, state: MarketState) -> None:
        """Take the next date. The first call is for today, when nothing is held yet."""
        self.inherit(state.parents)
        self.mark(state)
        self.step_policies()
        self.trade()

    def mark(self, state: MarketState) -> None:
        """Go to the next date, and book the gains on what was held."""
        self.date += 1
        self.state = state
        for quotes in self._quotes.values():
            if self.date < len(quotes.basket.rolls):
                quotes.arrive(self.date, state)
        if not self.date:
            return
        for hedge in self._live_hedges():
            hedge.mark()
        for hedged in self._live_streams():
            for position in hedged.positions:
                add_product(hedged.stream.units, position.hedge.gain, EQUAL_WEIGHTS, hedged.gains)

    def step_policies(self) -> None:
        """Let the policies take the step that ends on the current date."""
        for projection in self.projections:
            projection.step(self.state)
        for stream in self.netted:
            stream.close_step()

    def trade(self) -> None:
        """Rebalance the hedges whose date it is, follow the policies that have left, and pay the costs."""
        if self.date == self.plan.closing_date:
            return
        exposures: dict[Hashable, Exposure] = {}
        due: dict[tuple[Programme, UnitLiability], list[UnitHedge]] = {}
        for hedge in self._live_hedges():
            hedge.holdings = hedge.unit.per_new_unit(hedge.holdings)
            if hedge.programme.rebalances[self.date] and not hedge.programme.rule:
                due.setdefault((hedge.programme, hedge.unit), []).append(hedge)
        for legs in due.values():
            rebalance(legs, self.state, self.date, exposures)
        for hedged in self._live_streams():
            units = hedged.hedged_units(self.date)
            if hedged.trader and hedged.programme.rebalances[self.date]:
                unhedged = hedged.stream.cash - self.state.discount * hedged.stream.liability()
                hedged.trader.rebalance(self.state, self.date, units, hedged.gains, unhedged)
            for position in hedged.positions:
                position.trade(self.date, units, hedged.costs)

    def inherit(self, parents: Integers | None) -> None:
        """Follow paths that have split, died or been dropped."""
        if parents is None or self.date < 0:
            return
        carried: list[Projection | ByPath | InstrumentQuotes] = [*self.projections, *self.netted, *self.hedged]
        carried += [*self._quotes.values(), *self._hedges.values()]
        carried += [position for hedged in self.hedged for position in hedged.positions]
        carried += [hedged.trader for hedged in self.hedged if hedged.trader]
        for part in carried:
            part.inherit(parents)
        self.state = self.state.inherited_by(parents)

    def by_pairing(self, figure: Callable[[HedgedStream], Floats]) -> Floats:
        """Return a figure that adds over policies, with the pairings as its first axis."""
        found = {hedged: figure(hedged) for hedged in self.hedged}
        return np.array([weighted(mix, found.__getitem__) for mix in self.mixes])

    def pnl(self) -> Floats:
        """Return (pairing, path): the cash flows and the hedge's gains so far, less costs and any closing liability."""
        actual = [pairing.actual for pairing in self.plan.pairings]
        return self.by_pairing(HedgedStream.realised) - self.closing_liability(actual)

    def unhedged(self, behaviours: Sequence[Behaviour]) -> Floats:
        """Return (behaviour, path): the P&L with no hedge, under some of the pairings' actual behaviours."""
        return self._by_behaviour(behaviours, lambda key: self.streams[key].cash) - self.closing_liability(behaviours)

    def closing_liability(self, behaviours: Sequence[Behaviour]) -> Floats:
        """Return (behaviour, path): the discounted net liability at the horizon, which is zero on any other date.

        Policies are valued under the behaviour that they follow, whatever a hedge assumes. That is what their remaining
        cash flows are worth, so the P&L has the same risk-neutral mean at every horizon.
        """
        if self.date != self.plan.closing_date:
            return np.zeros((len(behaviours), self.state.discount.size))
        return self.state.discount * self._by_behaviour(behaviours, lambda key: self._closing_streams[key].liability())

    def marked(self, hedged: HedgedStream) -> Floats:
        """Return the P&L so far, less the assumed liability of the policies in force."""
        return hedged.realised() - self.state.discount * hedged.stream.liability()

    def _by_behaviour(
        self, behaviours: Sequence[Behaviour], figure: Callable[[tuple[int, Behaviour]], Floats]
    ) -> Floats:
        """Add up a figure of one member under one rule, over the members and over each behaviour's rules."""

        def of_rule(rule: Behaviour) -> Floats:
            return np.asarray(np.sum([figure((member, rule)) for member in range(len(self.projections))], axis=0))

        return np.array([weighted(behaviour.parts, of_rule) for behaviour in behaviours])

    def _live_hedges(self) -> list[UnitHedge]:
        return [hedge for hedge in self._hedges.values() if self.date < hedge.programme.n_dates]

    def _live_streams(self) -> list[HedgedStream]:
        return [hedged for hedged in self._trading if self.date < hedged.programme.n_dates]

    def _hedged_stream(self, cover: Cover) -> HedgedStream:
        programme, parts = cover.programme, []
        for weight, (member, actual, assumed) in cover.streams:
            self.streams[member, actual] = self.projections[member].stream(actual, assumed)
            parts.append(StreamPart(weight, self.streams[member, actual], self.plan.sizes[member]))
        stream = parts[0].stream
        if len(parts) > 1 or (programme.legs and not programme.follows_exits):
            stream = NettedStream(parts, programme.follows_exits, self._n_paths)
            self.netted.append(stream)
        positions = []
        holder = cover if programme.rule else stream.unit  # a fitted hedge depends on its own past, so is not shared
        for leg in programme.legs:
            if (leg, holder) not in self._hedges:
                quotes = self._quotes.setdefault((id(leg.basket), leg.index), InstrumentQuotes(leg))
                self._hedges[leg, holder] = UnitHedge(programme, leg, stream.unit, quotes, self._n_paths)
            positions.append(Position(self._hedges[leg, holder], self._counts_trades))
        hedged = HedgedStream(stream, programme, positions, self._n_paths)
        if programme.rule:
            hedges = [position.hedge for position in positions]
            hedged.trader = Trader(programme.rule, hedges, self.plan.simulated_times, self._n_paths)
        return hedged

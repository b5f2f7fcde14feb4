"""Where each step's earnings come from.

The liability's side comes with its stream. This module adds the instruments' side, and splits off delta. Delta is the
mismatch that the strategy left when it last looked. Any mismatch that has opened since then counts as gamma, so that
the split does not depend on how often the simulation stops in between. What rates do to a bond index
counts as rho, and only the rest of its move as its own.
"""

from dataclasses import replace

import numpy as np

from riskplatform.hedging import kernels
from riskplatform.hedging.hedger import HedgedStream, Hedger
from riskplatform.hedging.position import InstrumentQuotes
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import ByPath
from riskplatform.projection.moves import excess_growth, market_moves, own_growth
from riskplatform.projection.stream import LEVEL, N_STEPWISE_PARTS, Move, Part


class Attribution(ByPath):
    """Steps a hedger whose projections explain their steps, and adds up the parts. Amounts are discounted to today."""

    def __init__(self, hedger: Hedger, n_indices: int, n_paths: int) -> None:
        self._hedger = hedger
        self._rows = {each: row for row, each in enumerate(hedger.hedged)}
        sharing: dict[object, list[HedgedStream]] = {}
        for each in hedger.hedged:
            sharing.setdefault(each.trader or (each.stream.unit, each.programme), []).append(each)
        self._groups = list(sharing.values())
        """The streams of a group earn the same for each unit in force."""
        self._left_open = np.zeros((len(self._groups), n_indices, n_paths))
        """One unit's net delta at each group's last look."""
        self._sums = np.zeros((len(hedger.hedged), N_STEPWISE_PARTS, n_paths))
        self._by_index = np.zeros((len(hedger.hedged), n_indices, n_paths))
        self._opening = np.zeros((len(hedger.hedged), n_paths))

    def opening_liability(self, each: HedgedStream) -> Floats:
        """Return the liability as assumed, before today's decisions."""
        return np.asarray(self._opening[self._rows[each]])

    def stepwise(self, each: HedgedStream) -> Floats:
        """Return the earnings so far as (`Part`, path), with the costs and the unexplained rest left at zero."""
        return np.pad(self._sums[self._rows[each]], ((0, len(Part) - N_STEPWISE_PARTS), (0, 0)))

    def by_index(self, each: HedgedStream) -> Floats:
        """Return the earnings so far from delta and gamma together, as (index, path)."""
        return np.asarray(self._by_index[self._rows[each]])

    def step(self, state: MarketState) -> None:
        hedger = self._hedger
        is_first = hedger.date < 0
        if state.parents is not None and not is_first:
            hedger.inherit(state.parents)
            self.inherit(state.parents)
        start = state if is_first else hedger.state
        opening_units = {each: each.stream.units.copy() for each in hedger.hedged}
        for stream in hedger.netted:
            stream.open_step()
        hedger.mark(state)
        hedger.step_policies()
        for stream in hedger.netted:
            stream.explain_step(is_first)
        if is_first:
            self._opening[:] = [each.stream.opening_liability for each in hedger.hedged]
        else:
            self._add_market_and_time(start, state, opening_units)
        hedger.trade()
        for each, row in self._rows.items():
            self._sums[row, Part.BEHAVIOUR] += each.stream.surprise
        for left_open, (first, *_) in zip(self._left_open, self._groups, strict=True):
            left_open[:] = first.stream.unit.per_new_unit(left_open)

    def _add_market_and_time(
        self, start: MarketState, end: MarketState, opening_units: dict[HedgedStream, Floats]
    ) -> None:
        date = self._hedger.date
        growth = own_growth(start, end)
        rises = start.index * start.discount * (growth - 1)
        instrument_moves: dict[InstrumentQuotes, list[Move]] = {}
        for left_open, group in zip(self._left_open, self._groups, strict=True):
            first = group[0]
            if date >= first.programme.n_dates:
                continue
            parts = -first.stream.unit.move.parts
            deltas = -first.stream.unit.move.deltas
            gammas = -first.stream.unit.move.gammas
            for hedge in (position.hedge for position in first.positions):
                if hedge.quotes not in instrument_moves:
                    instrument_moves[hedge.quotes] = _instrument_moves(hedge.quotes, growth[hedge.leg.index])
                for move, holding in zip(instrument_moves[hedge.quotes], hedge.holdings, strict=True):
                    kernels.add_scaled(move.parts, holding, parts)
                    deltas[hedge.leg.index] += move.deltas[0] * holding
                    gammas[hedge.leg.index] += move.gammas[0] * holding
            if first.programme.rebalances[date - 1]:
                left_open[:] = deltas
            parts[Part.DELTA] = (left_open * rises).sum(axis=0)
            parts[Part.GAMMA] += ((deltas - left_open) * rises).sum(axis=0)
            by_index = deltas * rises + gammas
            for each in group:
                kernels.add_scaled(by_index, opening_units[each], self._by_index[self._rows[each]])
                kernels.add_scaled(parts, opening_units[each], self._sums[self._rows[each]])


def _instrument_moves(quotes: InstrumentQuotes, growth: Floats) -> list[Move]:
    """Return the last step's effect on one unit of each instrument, under the model that sets their prices.

    `growth` is the underlying's own, over the short rate.
    """
    held = quotes.before
    start, end = held.state, quotes.closing.state
    still = start.held_until(end)
    with_bond = growth if end.bond_returns is None else excess_growth(start.index[0], end.index[0], start, end)

    def read(multiple: Floats | None, state: MarketState) -> Floats:
        return held.traded if multiple is None else held.traded_at(state.moved(multiple))

    moves = market_moves(read, start.traded, end.traded, growth, with_bond)
    unmoved = still.discount * held.traded_at(still)[:, LEVEL]
    for move, level in zip(moves, unmoved, strict=True):
        move.parts[Part.TIME] += level
        move.parts[Part.RHO] += move.parts[Part.BASIS]  # the bond's return took the place of a fund's departure
        move.parts[Part.BASIS] = 0
    if end.curve is not None:  # the model's one rate says nothing of a change in an observed curve's shape
        in_old_shape = held.traded_at(replace(end, curve=still.curve))[:, LEVEL]
        for move, change in zip(moves, end.discount * (quotes.closing.prices - in_old_shape), strict=True):
            move.parts[Part.RHO] += change
    expiring = [row for row, each in enumerate(held.basket.instruments) if each.kinked(held.issues[row], end)]
    if expiring:  # slopes say little about a payoff's kink, so the index's move is valued in full
        moved = still.discount * held.traded_at(still.moved(growth))[:, LEVEL]
        rise = start.index[0] * start.discount * (growth - 1)
        for row in expiring:
            parts = moves[row].parts
            parts[Part.GAMMA] = moved[row] - unmoved[row] - moves[row].deltas[0] * rise
            parts[Part.VEGA] = 0
            parts[Part.RHO] = end.discount * quotes.closing.prices[row] - moved[row] if with_bond is not growth else 0
    return moves

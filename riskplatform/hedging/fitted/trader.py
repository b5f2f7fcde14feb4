"""A fitted hedge along one chunk of paths. The fit and the study see the market through the same `observe`."""

from collections.abc import Sequence

import numpy as np

from riskplatform.hedging.fitted.rule import FittedRule, Observation, divided
from riskplatform.hedging.position import UnitHedge, wanted_holdings
from riskplatform.hedging.programme import Programme
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import ByPath
from riskplatform.projection.stream import INDEX, LEVEL


def observe(hedges: Sequence[UnitHedge], state: MarketState, date: int, units: Floats) -> Observation:
    """Return what is known on a rebalancing date, given the `hedges` of all of a programme's legs."""
    programme = hedges[0].programme
    unit = hedges[0].unit
    model = hedges[0].leg.underlying.model
    signals = [unit.read(0)[LEVEL], sum(unit.read(index)[INDEX] for index in _equities(programme))]
    if programme.shared_risks.first.factor if programme.shared_risks else model.factor:
        signals.append(state.factor)
    if model.rates.stochastic:
        signals.append(state.rate_deviation)

    sizes = sizes_of(hedges)
    partners = programme.partners
    ratios = np.zeros(sizes.shape)
    if (options := np.flatnonzero(partners >= 0)).size:
        deltas = divided(np.vstack([hedge.quotes.current.delta for hedge in hedges]), sizes)
        ratios[options] = divided(deltas[options], deltas[partners[options]])
    baseline = np.vstack(wanted_holdings(hedges, state, date, {})) * sizes
    return Observation(np.array(signals), baseline, partners, ratios, units * state.discount, state.vix)


def sizes_of(hedges: Sequence[UnitHedge]) -> Floats:
    """Return (instrument, path): the size of one unit of each contract that is in hand after the date's rolls."""
    return np.vstack([hedge.quotes.current.sizes for hedge in hedges])


class Trader(ByPath):
    """It follows a `FittedRule` for one liability stream, and measures the exposure to equities that this leaves."""

    def __init__(self, rule: FittedRule, hedges: Sequence[UnitHedge], times: Floats, n_paths: int) -> None:
        self._rule = rule
        self._hedges = hedges
        self._programme = hedges[0].programme
        dates = self._programme.intervals(times.size)
        self._shares_of_time = dict(zip(dates.tolist(), np.diff(times[dates]) / times[-1], strict=False))
        self._opening = np.zeros(n_paths)
        self.net_exposure = np.zeros((2, n_paths))
        """The hedge's delta to equities less the liability's, and then its absolute value. Both are taken after each
        rebalancing, discounted to today, and averaged over the study's time."""

    def rebalance(self, state: MarketState, date: int, units: Floats, gains: Floats, unhedged: Floats) -> None:
        """Set the holdings of all the legs.

        Parameters
        ----------
        state, date, units
            The market, the number of the date, and the units that are hedged.
        gains
            The hedge's so far, before costs. A bet that set out to win those back would only add risk.
        unhedged
            The policies' cash flows so far, less their net liability. Both figures are discounted to today.
        """
        hedges = self._hedges
        seen = observe(hedges, state, date, units)
        sizes = sizes_of(hedges)
        amounts = seen.baseline
        if date_rule := self._rule.by_date.get(date):
            ratio = self._programme.strategy.ratio or 1.0  # the rule is that of a full hedge, which is then scaled
            result = unhedged + gains / ratio
            if date_rule.opens_period:
                self._opening = result
            corrections, needed = date_rule.aims(seen)
            held = np.vstack([hedge.holdings for hedge in hedges]) * sizes / ratio
            amounts = self._rule.amounts(date, seen, corrections, needed - (result - self._opening), held)
        wanted = divided(amounts, sizes)
        net_delta = -seen.signals[1]
        for hedge in hedges:
            of_leg, wanted = np.split(wanted, [len(hedge.holdings)])
            hedge.rebalance(of_leg, date)
            if hedge.leg.index in _equities(self._programme):
                net_delta += (hedge.holdings * hedge.quotes.current.delta).sum(axis=0)
        net_delta *= seen.scale * self._shares_of_time.get(date, 0.0)
        self.net_exposure[0] += net_delta
        self.net_exposure[1] += np.abs(net_delta)


def _equities(programme: Programme) -> list[int]:
    return programme.shared_risks.equities if programme.shared_risks else [0]

"""A plan, run on one chunk of paths at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.hedging.detail import PeriodRecorder
from riskplatform.hedging.hedger import HedgedStream, Hedger
from riskplatform.hedging.outcome import Outcome
from riskplatform.hedging.plan import Plan
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.projection import Flow, ProjectedPaths, Total, weighted
from riskplatform.projection.stream import INDEX, ByProduct

LOOK_EVERY = 8
WORTH_DROPPING = 0.75
"""Paths on which every policy has left are looked for on every few dates, and go once the rest are under this share."""

_AMOUNTS = {"flows": [Flow.FEES, Flow.CHARGES, Flow.CLAIMS], "totals": [Total.CLAIMS]}
"""The parts of the experience that add over contracts. The others are shares of the policies, and are averaged."""


@dataclass(frozen=True)
class Simulator:
    """Hedges the liability streams of any chunk of paths, and returns the outcome."""

    plan: Plan
    behaviours: Sequence[Behaviour]
    """The actual ones to report on."""
    recorded_paths: int = 0
    """The first paths get a closer look, whose time and memory would be too much for all."""
    periods_per_year: float = 4
    branches: bool = False
    starts: list[date] | None = None
    """These two are the scenarios'. If paths branch or are windows of history, the closer look takes whole chunks."""
    is_backtest: bool = False
    """Whether there is one window of history, whose earnings are recorded on every date."""

    def run(self, paths: ProjectedPaths, on_date: Callable[[], None] = lambda: None) -> Outcome:
        """Take one chunk through all its dates, and call `on_date` after each.

        If every path of the chunk gets the closer look, the recorder's hedger serves for the results too. Otherwise the
        recorder has a small hedger of its own.
        """
        plan, chunk = self.plan, paths.chunk
        n_recorded = self._n_recorded(chunk)
        recorder = None
        if n_recorded:
            starts = self.starts and self.starts[chunk.start : chunk.start + chunk.size]
            recorder = PeriodRecorder(plan, paths, n_recorded, self.periods_per_year, starts, self.is_backtest)
        records_all = n_recorded == chunk.size
        if recorder and records_all:
            hedger = recorder.hedger
        else:
            hedger = Hedger(plan, paths.start_projections(chunk.size, False), chunk.size)
        remaining = _Remaining(hedger, self.behaviours)
        ancestors = np.arange(chunk.size)
        flows, mass = [], []
        for number, state in enumerate(paths.states):
            if recorder and records_all:
                recorder.step(state)
            else:
                hedger.step(remaining.of(state))
                if recorder:
                    recorder.put_off(state.first(n_recorded))
            if number == 0:
                opening_deltas = hedger.by_pairing(lambda each: _first_deltas(each, plan.n_indices))
            flows.append(_experience(hedger, self.behaviours, "flows"))
            mass.append(state.discount.size if state.weight is None else state.weight.sum())
            if number % LOOK_EVERY == 1 and not (records_all or self.branches):
                remaining.drop_finished()
            if state.parents is not None:
                ancestors = ancestors[state.parents]
            on_date()
        by_product = None
        if paths.by_product is not None:
            by_product = np.array([by_year[:, -1] for by_year in realised_by_product(plan, paths.by_product)])
            if plan.closing_date is not None:
                by_product -= [
                    weighted(each.actual.parts, paths.by_product.closing_liability) for each in plan.pairings
                ]
        return Outcome(
            **remaining.results(),
            opening_deltas=opening_deltas,
            by_product=by_product,
            flows=None if flows[0] is None else np.stack(flows, axis=-1),  # type: ignore[arg-type]
            mass=np.array(mass, dtype=float),
            weights=state.weight,
            families=chunk.start + ancestors if self.branches else None,
            recorders=[recorder] if recorder else [],
        )

    def _n_recorded(self, chunk: PathChunk) -> int:
        n_wanted = min(max(self.recorded_paths - chunk.start, 0), chunk.size)
        return chunk.size if n_wanted and (self.branches or self.starts) else n_wanted


def realised_by_product(plan: Plan, products: ByProduct) -> list[Floats]:
    """Return each pairing's cash flows and hedge gains so far, as (product, year, path).

    A product is credited with a hedge of its own deltas, reset on every date. So costs, bands, slower rebalancing and
    other instruments belong to no product.
    """
    found = []
    for pairing, covers in zip(plan.pairings, plan.covers, strict=True):
        realised = weighted(pairing.actual.parts, products.cash)
        if any(each.on_every_index for leg in covers[0][1].programme.legs for each in leg.basket.instruments):
            gains = weighted(pairing.parts, lambda part: products.delta_hedge_gains(part.actual, part.assumed))
            realised = realised + pairing.strategy.ratio * gains
        found.append(realised)
    return found


def _first_deltas(each: HedgedStream, n_indices: int) -> Floats:
    stream = each.stream
    return np.array([stream.units[0] * stream.unit.read(index)[INDEX, 0] for index in range(n_indices)])


def _experience(hedger: Hedger, behaviours: Sequence[Behaviour], field: str) -> Floats | None:
    """Return one field of the `Experience` for each behaviour, or None if the projection does not record it."""
    projections = hedger.projections
    if projections[0].experience(behaviours[0].parts[0][1]) is None:
        return None

    def of_rule(rule: Behaviour) -> Floats:
        by_contract = [getattr(projection.experience(rule), field) for projection in projections]
        if len(by_contract) == 1:
            return np.asarray(by_contract[0])
        combined = np.mean(by_contract, axis=0)
        combined[_AMOUNTS[field]] *= len(by_contract)
        return np.asarray(combined)

    return np.array([weighted(behaviour.parts, of_rule) for behaviour in behaviours])


class _Remaining:
    """The paths that a hedger still carries, and the results of those that it has dropped."""

    def __init__(self, hedger: Hedger, behaviours: Sequence[Behaviour]) -> None:
        self._hedger = hedger
        self._behaviours = behaviours
        self._streams = [*hedger.streams.values(), *hedger.netted]
        self._paths: Integers | None = None
        self._results: dict[str, Any] = {}

    def of(self, state: MarketState) -> MarketState:
        return state if self._paths is None else state.inherited_by(self._paths)

    def drop_finished(self) -> None:
        if any(np.count_nonzero(each.units > 0) >= WORTH_DROPPING * each.units.size for each in self._streams):
            return
        in_force = np.any([each.units != 0 for each in self._streams], axis=0)
        in_force[0] = True  # so that no array is ever empty
        if in_force.mean() < WORTH_DROPPING:
            self.results()
            kept = np.flatnonzero(in_force)
            self._hedger.inherit(kept)
            self._paths = kept if self._paths is None else self._paths[kept]

    def results(self) -> dict[str, Any]:
        """Return those fields of an `Outcome` that the hedger holds by path, for all the paths."""
        hedger = self._hedger
        totals = _experience(hedger, self._behaviours, "totals")
        closes = hedger.plan.closing_date is not None
        is_fitted = any(each.trader for each in hedger.hedged)
        found = {
            "pnl": hedger.pnl(),
            "costs": hedger.by_pairing(lambda each: each.costs).astype(np.float32),
            "net_exposure": hedger.by_pairing(HedgedStream.net_exposure).astype(np.float32) if is_fitted else None,
            "unhedged": hedger.unhedged(self._behaviours),
            "closing_liability": hedger.closing_liability(self._behaviours) if closes else None,
            "totals": None if totals is None else totals.astype(np.float32),
        }
        if self._paths is None:
            self._results = found
        else:
            for name, values in found.items():
                if values is not None:
                    self._results[name][..., self._paths] = values
        return self._results

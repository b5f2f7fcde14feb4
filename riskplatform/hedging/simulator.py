"""A plan, run on one block of paths at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.generators import Scenarios
from riskplatform.hedging.book import Book, Line, weighted
from riskplatform.hedging.detail import Observer
from riskplatform.hedging.outcome import Outcome
from riskplatform.hedging.plan import Plan
from riskplatform.markets import MarketState
from riskplatform.numerics.arrays import Integers
from riskplatform.numerics.streams import Block
from riskplatform.projection import Flow

LOOK_EVERY = 8
WORTH_DROPPING = 0.75
"""Paths on which every policy has left are looked for on every few dates, and go once the rest are under this share."""


@dataclass(frozen=True)
class Simulator:
    """The world (`scenarios`) is independent of the plan's model, assumed behaviours and actual ones."""

    plan: Plan
    scenarios: Scenarios
    behaviours: Sequence[Behaviour]
    """The actual ones to report on."""
    detail_paths: int = 0
    """The first paths get a closer look, whose time and memory would be too much for all. Where paths branch, it
    takes in whole blocks."""
    periods_per_year: float = 4

    def run(self, block: Block, on_date: Callable[[], None] = lambda: None) -> Outcome:
        plan, scenarios, n_dates = self.plan, self.scenarios, self.plan.timeline.times.size
        observed = min(max(self.detail_paths - block.start, 0), block.size)
        observed = block.size if observed and (scenarios.branches or scenarios.starts) else observed
        observer = Observer(plan, observed, self.periods_per_year, scenarios.starts) if observed else None
        book = observer.book if observer and observed == block.size else Book(plan, block.size)
        flows, mass = np.zeros((len(book.cohorts), len(Flow), n_dates)), np.zeros(n_dates)
        ancestors, remaining = np.arange(block.size), _Remaining(book, self.behaviours)
        for date, state in enumerate(scenarios.states(block)):
            if observer and observer.book is book:
                observer.step(state)
            else:
                book.step(remaining.of(state))
                if date % LOOK_EVERY == 1 and not scenarios.branches:
                    remaining.drop_finished()
                if observer:
                    observer.put_off(state.first(observed))
            ancestors = ancestors if state.parents is None else ancestors[state.parents]
            flows[:, :, date] = [cohort.flows for cohort in book.cohorts.values()]
            mass[date] = state.discount.size if state.weight is None else state.weight.sum()
            on_date()
        by_rule = dict(zip(book.cohorts, flows, strict=True))
        return Outcome(
            **remaining.results(),
            weights=state.weight,
            families=block.start + ancestors if scenarios.branches else None,
            flows=np.array([weighted(each.parts, by_rule.__getitem__) for each in self.behaviours]),
            mass=mass,
            observers=[observer] if observer else [],
        )


class _Remaining:
    """The paths that a book still carries, and the results of those that it has dropped."""

    def __init__(self, book: Book, behaviours: Sequence[Behaviour]) -> None:
        self._book, self._behaviours = book, behaviours
        self._paths: Integers | None = None
        self._results: dict[str, Any] = {}

    def of(self, state: MarketState) -> MarketState:
        return state if self._paths is None else state.inherited_by(self._paths)

    def drop_finished(self) -> None:
        cohorts = self._book.cohorts.values()
        if any(np.count_nonzero(each.in_force > 0) >= WORTH_DROPPING * each.in_force.size for each in cohorts):
            return
        held = np.any([each.in_force != 0 for each in cohorts], axis=0)
        held[0] = True  # so that no array is ever empty
        if held.mean() < WORTH_DROPPING:
            self.results()
            self._book.inherit(kept := np.flatnonzero(held))
            self._paths = kept if self._paths is None else self._paths[kept]

    def results(self) -> dict[str, Any]:
        """`Outcome`'s fields by path, for all the paths."""
        book = self._book
        found = {
            "pnl": book.by_pairing(Line.realised),
            "costs": book.by_pairing(lambda line: line.position.costs).astype(np.float32),
            "unhedged": book.by_behaviour(self._behaviours, lambda cohort: cohort.cash),
            "totals": book.by_behaviour(self._behaviours, lambda cohort: cohort.totals).astype(np.float32),
        }
        if self._paths is None:
            self._results = found
        else:
            for name, values in found.items():
                self._results[name][..., self._paths] = values
        return self._results

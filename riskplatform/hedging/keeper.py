"""Keeping the liability streams that a plan's hedges read, so that others like them can be tried without projecting."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from riskplatform.errors import InputError
from riskplatform.hedging.hedger import Hedger
from riskplatform.hedging.plan import Plan
from riskplatform.hedging.sensitivities import GAMMA_MOVE
from riskplatform.markets import MarketState
from riskplatform.numerics.timeline import among, year_ends
from riskplatform.projection import ProjectedPaths
from riskplatform.projection.replay import KeptPaths, Recorder


@dataclass(frozen=True)
class Keeper:
    """Keeps any chunk of paths, with its streams. They then serve each hedge that reads no more than the plan's do."""

    plan: Plan
    by_year: bool = False
    """Whether to keep what capital reads at each year end."""

    def run(self, paths: ProjectedPaths, on_date: Callable[[], None] = lambda: None) -> KeptPaths:
        """Take one chunk through all its dates, and call `on_date` after each."""
        projections = paths.start_projections(paths.chunk.size, False)
        if replays := [replay for projection in projections if (replay := projection.replay())]:
            return KeptPaths(paths.chunk, list(_equally_likely(paths.states)), replays)

        recorders = [Recorder(projection) for projection in projections]
        closes_year = among(self.plan.times, year_ends(self.plan.times)) & self.by_year
        reads_gamma = any("gamma" in pairing.strategy.reads for pairing in self.plan.pairings)
        states = []
        for date, state in enumerate(_equally_likely(paths.states)):
            if date == 0:  # every hedge trades today, and so shows what it reads
                Hedger(self.plan, recorders, paths.chunk.size).step(state)
            for recorder in recorders:
                if date:
                    recorder.step(state)
                elif reads_gamma:
                    recorder.also_read([1 - GAMMA_MOVE, 1 + GAMMA_MOVE])
                recorder.record(closes_year[date])
            states.append(state)
            on_date()
        return KeptPaths(paths.chunk, states, [recorder.replay() for recorder in recorders])


def _equally_likely(states: Iterable[MarketState]) -> Iterator[MarketState]:
    for state in states:
        if state.weight is not None or state.parents is not None:
            raise InputError(
                "real_world gives paths that have weights or split, but a search needs equally likely ones."
            )
        yield state

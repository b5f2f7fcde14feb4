"""Keeping the liability streams that a plan's hedges read, so that others like them can be tried without projecting."""

from collections.abc import Callable
from dataclasses import dataclass

from riskplatform.hedging.hedger import Hedger
from riskplatform.hedging.plan import Plan
from riskplatform.hedging.sensitivities import GAMMA_MOVE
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
            return KeptPaths(paths.chunk, list(paths.states), replays)

        recorders = [Recorder(projection) for projection in projections]
        closes_year = among(self.plan.times, year_ends(self.plan.times)) & self.by_year
        reads_gamma = any("gamma" in pairing.strategy.reads for pairing in self.plan.pairings)
        states = []
        for date, state in enumerate(paths.states):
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

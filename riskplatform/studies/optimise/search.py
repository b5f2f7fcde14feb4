"""The search itself. It knows a trial only by its keys' values and its figures.

Differential evolution finds the region, because it needs no slopes and tries a whole generation on one pass over the
paths. The continuous keys are then refined on quadratics through the nearest trials, which smooth over the paths' noise
and also give a batch at a time. A space with few enough points is tried in full.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from riskplatform.config.optimise import OptimiseSettings
from riskplatform.errors import InputError
from riskplatform.hedging import Strategy
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.response_surface import best_step
from riskplatform.risk import Estimate
from riskplatform.studies.optimise.space import Point, SearchSpace

Figures = Mapping[str, Estimate]

BEYOND_THE_ENDS = 0.05
"""The optimiser's box reaches this far past each range. All of that stands for the end, so ends get tried exactly."""
POPULATION_STEP = 8
"""A generation has so many trials for a single key, and as many again for each further two."""
BRANCHES_BY_ROUND = (3, 3, 2)
"""In its first rounds, refining follows so many combinations of the keys that are not continuous, and then one."""
REFINING_BATCH = 8
SCATTER = 0.2
"""A batch has the quadratics' best point, the one halfway to it, and others scattered along the way by this share
of the fit's reach."""


class Limit(NamedTuple):
    """The most or the least that a figure may be."""

    figure: str
    bound: float
    is_upper: bool

    @classmethod
    def all_of(cls, settings: OptimiseSettings) -> list["Limit"]:
        upper = [cls(figure, bound, True) for figure, bound in settings.limits.items()]
        return upper + [cls(figure, bound, False) for figure, bound in settings.lower_limits.items()]

    @property
    def key(self) -> str:
        """Its key in the study."""
        return f"optimise.{'limits' if self.is_upper else 'lower_limits'}.{self.figure}"

    def excess(self, figures: Figures, margin: float = 0.0) -> float:
        """Return how far beyond the limit the figure is, once it has been moved so many standard errors that way."""
        value, error = figures[self.figure]
        return (value - self.bound if self.is_upper else self.bound - value) + margin * (error or 0.0)


class Trial(NamedTuple):
    """One hedge that was tried, with its figures on the search's paths."""

    point: Point
    figures: Figures
    meets_limits: bool


class Search:
    """A search of one space.

    Parameters
    ----------
    space
        The hedges that may be tried.
    settings
        The objective, the limits and the most trials.
    measure
        It returns the figures of each of some hedges. They must not depend on which others are measured with it.
    """

    def __init__(
        self, space: SearchSpace, settings: OptimiseSettings, measure: Callable[[list[Strategy]], Sequence[Figures]]
    ) -> None:
        self._space = space
        self._settings = settings
        self._measure = measure
        self._limits = Limit.all_of(settings)
        self._most_trials = int(settings.trials or 0)
        self.trials: dict[Point, Trial] = {}
        """In the order in which they were tried, from the start."""

    def run(self, seed: int) -> Trial:
        """Return the best trial that meets the limits or, if none does, the one that comes nearest."""
        space = self._space
        self._try([space.start_point])
        if space.size < self._most_trials:
            self._try(space.every_point())
            return self._ranked()[0]
        random = np.random.default_rng(seed)
        continuous = [number for number, key in enumerate(space.keys) if key.is_continuous]
        self._evolve(self._most_trials // 2 if continuous else self._most_trials, random)
        if continuous:
            self._refine(continuous, random)
        return self._ranked()[0]

    def _try(self, points: Iterable[Point]) -> None:
        """Measure those of the points that are new, as far as the trials allow."""
        new = (point for point in dict.fromkeys(points) if point not in self.trials)
        hedges = [(point, strategy) for point in new if (strategy := self._space.strategy(point))]
        hedges = hedges[: self._most_trials - len(self.trials)]
        by_hedge = self._measure([strategy for _, strategy in hedges]) if hedges else []
        for (point, _), figures in zip(hedges, by_hedge, strict=True):
            meets_limits = all(limit.excess(figures, self._settings.margin) <= 0 for limit in self._limits)
            self.trials[point] = Trial(point, figures, meets_limits)

    def _ranked(self) -> list[Trial]:
        """Return the trials that lie in the space, as the start may not, from the best to the worst."""
        candidates = [trial for trial in self.trials.values() if self._space.admits(trial.point)]
        if not candidates:
            raise InputError(
                "No values that were tried from optimise.search go together. Keep each roll within its term, and "
                "each key's dates on those of the scenarios."
            )
        return sorted(candidates, key=self._rank)

    def _objective(self, trial: Trial) -> float:
        return self._settings.sign * trial.figures[self._settings.objective].value

    def _excesses(self, trial: Trial) -> list[float]:
        return [limit.excess(trial.figures, self._settings.margin) for limit in self._limits]

    def _rank(self, trial: Trial | None) -> float:
        """Return a number that orders the trials, from the best.

        Those within the limits lie between ±π/2, by the objective. The others lie above 2, by how far beyond the limits
        they are. A point that could not be tried comes last.
        """
        if trial is None:
            return 4.0
        start = self.trials[self._space.start_point]
        if trial.meets_limits:
            scale = abs(self._objective(start)) or 1.0
            return math.atan((self._objective(trial) - self._objective(start)) / scale)
        scales = [max(abs(limit.bound), abs(start.figures[limit.figure].value)) or 1.0 for limit in self._limits]
        return 2 + math.atan(np.maximum(self._excesses(trial), 0.0) @ np.reciprocal(scales))

    def _evolve(self, most_trials: int, random: np.random.Generator) -> None:
        from scipy.optimize import Bounds, differential_evolution  # slow to import
        from scipy.stats import qmc

        space = self._space
        n_keys = len(space.keys)
        size = min(POPULATION_STEP * (1 + n_keys // 2), max(most_trials // 3, 5))
        low, high = -BEYOND_THE_ENDS, 1 + BEYOND_THE_ENDS
        population = low + (high - low) * qmc.LatinHypercube(n_keys, seed=random).random(size)
        if space.admits(space.start_point):
            population[0] = space.shares_of(space.start_point)

        def ranks(generation: Floats) -> Floats:
            points = [space.point_at(shares) for shares in generation.T]
            self._try(points)
            return np.array([self._rank(self.trials.get(point)) for point in points])

        def is_spent(intermediate_result: object) -> bool:
            return len(self.trials) + size // 2 > most_trials

        differential_evolution(
            ranks,  # type: ignore[arg-type]
            Bounds(np.full(n_keys, low), np.full(n_keys, high)),
            init=population,
            maxiter=3 * most_trials // size,  # a point that comes up again is not tried again
            callback=is_spent,  # type: ignore[arg-type]
            recombination=0.9,  # the best value of one key depends on the others, so they should move together
            tol=0,
            seed=random,
            polish=False,
            updating="deferred",
            vectorized=True,
        )

    def _refine(self, continuous: list[int], random: np.random.Generator) -> None:
        """Move the continuous keys, in batches, until the trials run out or no point is new.

        The leading trial may owe its lead to better continuous values, and not to the best of the other keys. So the
        first rounds also refine the runners-up among those.
        """
        for n_branches in chain(BRANCHES_BY_ROUND, repeat(1)):
            n_tried = len(self.trials)
            branches: dict[Point, list[Trial]] = {}
            for trial in self._ranked():
                of_other_keys = tuple(value for number, value in enumerate(trial.point) if number not in continuous)
                branches.setdefault(of_other_keys, []).append(trial)
            leading = list(branches.values())[:n_branches]
            self._try([point for branch in leading for point in self._batch(branch, continuous, random)])
            if len(self.trials) in (n_tried, self._most_trials):
                return

    def _batch(self, branch: list[Trial], continuous: list[int], random: np.random.Generator) -> list[Point]:
        """Return points that may improve on the first of some trials, which differ only in the continuous keys."""
        shares = np.array([self._space.shares_of(trial.point) for trial in branch])
        centre = shares[0, continuous]
        figures = np.array([[self._objective(trial), *self._excesses(trial)] for trial in branch])
        step, reach = best_step(shares[:, continuous] - centre, figures, lowest=-centre, highest=1 - centre)
        along = np.linspace(0, 1, REFINING_BATCH - 2)[:, None] * step
        scattered = along + SCATTER * reach * random.uniform(-1, 1, along.shape)
        batch = np.tile(shares[0], (REFINING_BATCH, 1))
        batch[:, continuous] += np.vstack([step, step / 2, scattered])
        return [self._space.point_at(of_point) for of_point in batch]

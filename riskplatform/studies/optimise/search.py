"""The search itself. It knows a trial only by its keys' values and its figures.

Differential evolution finds the region, because it needs no slopes and tries a whole generation on one pass over the
paths. COBYLA then refines the continuous keys. A space with few enough points is tried in full.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from riskplatform.config.optimise import OptimiseSettings
from riskplatform.errors import InputError
from riskplatform.hedging import Strategy
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate
from riskplatform.studies.optimise.space import Point, SearchSpace

Figures = Mapping[str, Estimate]

BEYOND_THE_ENDS = 0.05
"""The optimiser's box reaches this far past each range. All of that stands for the end, which is so tried exactly."""
POPULATION_STEP = 8
"""A generation has so many trials for a single key, and as many again for each further two."""
REFINING_TRIALS = 10
"""COBYLA gets so many for each continuous key, and at most a third of all."""
FIRST_RADIUS = 0.08
LAST_RADIUS = 0.003
"""COBYLA's steps, as shares of each range."""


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
            return self._best()
        continuous = [number for number, key in enumerate(space.keys) if key.is_continuous]
        self._evolve(self._most_trials - min(REFINING_TRIALS * len(continuous), self._most_trials // 3), seed)
        if continuous:
            self._refine(continuous)
        return self._best()

    def _try(self, points: Iterable[Point]) -> None:
        """Measure those of the points that are new, as far as the trials allow."""
        new = (point for point in dict.fromkeys(points) if point not in self.trials)
        hedges = [(point, strategy) for point in new if (strategy := self._space.strategy(point))]
        hedges = hedges[: self._most_trials - len(self.trials)]
        by_hedge = self._measure([strategy for _, strategy in hedges]) if hedges else []
        for (point, _), figures in zip(hedges, by_hedge, strict=True):
            meets_limits = all(limit.excess(figures, self._settings.margin) <= 0 for limit in self._limits)
            self.trials[point] = Trial(point, figures, meets_limits)

    def _best(self) -> Trial:
        candidates = [trial for trial in self.trials.values() if self._space.admits(trial.point)]
        if not candidates:
            raise InputError(
                "No values that were tried from optimise.search go together. Keep each roll within its term, and "
                "each key's dates on those of the scenarios."
            )
        return min(candidates, key=self._rank)

    def _objective(self, trial: Trial) -> float:
        return self._settings.sign * trial.figures[self._settings.objective].value

    def _excesses(self, trial: Trial) -> list[float]:
        return [limit.excess(trial.figures, self._settings.margin) for limit in self._limits]

    def _rank(self, trial: Trial | None) -> float:
        """Return a number that orders the trials: those within the limits by the objective, and then the others by
        how far beyond they are. A point that could not be tried comes last."""
        if trial is None:
            return 4.0
        start = self.trials[self._space.start_point]
        if trial.meets_limits:
            scale = abs(self._objective(start)) or 1.0
            return math.atan((self._objective(trial) - self._objective(start)) / scale)
        scales = [max(abs(limit.bound), abs(start.figures[limit.figure].value)) or 1.0 for limit in self._limits]
        return 2 + math.atan(np.maximum(self._excesses(trial), 0.0) @ np.reciprocal(scales))

    def _evolve(self, most_trials: int, seed: int) -> None:
        from scipy.optimize import differential_evolution  # slow to import
        from scipy.stats import qmc

        space = self._space
        n_keys = len(space.keys)
        size = min(POPULATION_STEP * (1 + n_keys // 2), max(most_trials // 3, 5))
        random = np.random.default_rng(seed)
        low, high = -BEYOND_THE_ENDS, 1 + BEYOND_THE_ENDS
        population = low + (high - low) * qmc.LatinHypercube(n_keys, seed=random).random(size)
        if space.admits(space.start_point):
            population[0] = space.shares_of(space.start_point)

        def ranks(generation: Floats) -> Floats:
            points = [space.point_at(shares) for shares in generation.T]
            self._try(points)
            return np.array([self._rank(self.trials.get(point)) for point in points])

        differential_evolution(
            ranks,
            [(low, high)] * n_keys,
            init=population,
            maxiter=3 * most_trials // size,  # a point that comes up again is not tried again
            callback=lambda intermediate_result: len(self.trials) + size // 2 > most_trials,
            recombination=0.9,  # the best value of one key depends on the others, so they should move together
            tol=0,
            seed=random,
            polish=False,
            updating="deferred",
            vectorized=True,
        )

    def _refine(self, continuous: list[int]) -> None:
        from scipy.optimize import minimize  # slow to import

        best = self._best()
        opening = self._space.shares_of(best.point)
        seen = np.array([[self._objective(trial), *self._excesses(trial)] for trial in self.trials.values()])
        spreads = np.where(seen.std(axis=0) > 0, seen.std(axis=0), 1.0)

        def scaled(shares: Floats) -> Floats:
            """Return the objective and then each excess, in units of their spread."""
            all_shares = opening.copy()
            all_shares[continuous] = shares
            self._try([point := self._space.point_at(all_shares)])
            trial = self.trials.get(point)
            figures = np.array([self._objective(trial), *self._excesses(trial)]) if trial else seen.max(axis=0)
            return np.asarray(figures / spreads)

        minimize(
            lambda shares: scaled(shares)[0],
            opening[continuous],
            method="COBYLA",
            bounds=[(0, 1)] * len(continuous),
            constraints=[{"type": "ineq", "fun": lambda shares: -scaled(shares)[1:]}] if self._limits else [],
            tol=LAST_RADIUS,
            options={"rhobeg": FIRST_RADIUS, "maxiter": 2 * REFINING_TRIALS * len(continuous)},
        )

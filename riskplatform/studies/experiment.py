"""What every simulated job shares: a study's dates and paths, the surfaces that its pairings need, and the run."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from riskplatform.behaviour import Behaviour
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld
from riskplatform.hedging import (
    Basket,
    Greek,
    InstantMove,
    Outcome,
    Pairing,
    Plan,
    Simulator,
    Strategy,
    bumped_markets,
    instant_move,
)
from riskplatform.markets import Market
from riskplatform.numerics.streams import Block, split_paths
from riskplatform.numerics.timeline import Timeline
from riskplatform.parallel import current_cluster, in_order, in_path_chunks
from riskplatform.risk import Sampling
from riskplatform.studies.dates import timeline_of
from riskplatform.studies.engines import choose_engine
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.forecast.sizes import contract_simulation_size
from riskplatform.studies.memory import SCENARIOS_TOO_LARGE, if_out_of_memory, require_room
from riskplatform.studies.run import Run, require_finite
from riskplatform.studies.schema import Study
from riskplatform.surface import Price, Surface
from riskplatform.valuation import Problem
from riskplatform.valuation.mixed import mix

_Part = TypeVar("_Part")

BYTES_A_PAIRING = 32
"""On each path: its results, and its share of its behaviour's."""


class Solves:
    """Solves problems side by side. It remembers the last batch, so that a sweep solves only what it changes."""

    def __init__(self, workers: int | None) -> None:
        self.workers = workers
        self._last: dict[tuple[str, Problem], Price] = {}

    def prices(self, problems: Sequence[Problem], engine: str) -> list[Price]:
        keys = [(engine, problem) for problem in problems]
        self._last = {key: price for key, price in self._last.items() if key in keys}
        new = [key for key in dict.fromkeys(keys) if key not in self._last]
        for key in new:
            choose_engine(*key)  # refuses before any work starts
        # A small solve spends its time in Python, where threads only get in each other's way.
        large = any(
            each.market.factor
            or each.market.rates.stochastic
            or (each.contract.has_balance and (each.any_base or not each.behaviour.keeps_to_plan))
            for each in problems
        )
        solved = in_order(_solve, None, new, self.workers if large or current_cluster() else 1)
        advice = "The liability's grids do not fit. Raise valuation.tolerance, or use fewer workers."
        with measured(Work.SOLVING, len(new)) as advance, if_out_of_memory(advice):
            for n_solved, (key, price) in enumerate(zip(new, solved, strict=True), start=1):
                self._last[key] = price
                advance(n_solved / len(new))
        return [self._last[key] for key in keys]


def _solve(_: None, key: tuple[str, Problem]) -> Price:
    return choose_engine(*key).price(key[1])


class Experiment:
    """For a study that is ready `for_hedging`. All its runs share their paths.

    A `timeline` has all the study's own dates, and may have others and go on for longer.
    """

    def __init__(self, study: Study, run: Run, solves: Solves, timeline: Timeline | None = None) -> None:
        self.study, self._run, self._solves, settings = study, run, solves, study.simulation
        whole = timeline or timeline_of([study])
        self.timeline = whole.until(study.contract.maturity)
        with run.stage("simulation", "Preparing the scenarios"), if_out_of_memory(SCENARIOS_TOO_LARGE):
            self.scenarios = study.real_world.scenarios(study.market, whole.times, settings.paths, settings.scheme)
        run.cautions.add(*self.scenarios.cautions)
        run.record(*self.scenarios.readings)
        self._solved: dict[tuple[Behaviour, Greek | None], tuple[Problem, Price]] = {}
        self._baskets: dict[object, Basket] = {}

    def plan(
        self, pairings: Sequence[Pairing], priced: Iterable[Behaviour] = (), kept: Iterable[Behaviour] = ()
    ) -> Plan:
        """Solve what the pairings need. The `priced` behaviours are solved to the study's tolerance, and the `kept`
        ones get a surface even if no pairing reads it."""
        study = self.study
        require_room({"simulation.paths": (self.scenarios.n_paths, BYTES_A_PAIRING * len(pairings))})
        with self._run.stage("valuation", "Solving the liability surfaces"):
            problems = self._problems(pairings, _rules(priced), _rules(kept))
            new = {key: problem for key, problem in problems.items() if not self._serves(key, problem)}
            prices = self._solves.prices(list(new.values()), study.valuation.engine)
            self._solved |= {key: (new[key], price) for key, price in zip(new, prices, strict=True)}
            baskets = {each.strategy: basket for each in pairings if (basket := self.basket(each.strategy))}
        solved = {key: self._solved[key][1].surface for key, problem in problems.items() if problem.wants_surface}
        surfaces = {key: surface for key, surface in solved.items() if isinstance(surface, Surface)}
        return Plan(study.contract, study.market, self.timeline, pairings, baskets, surfaces)

    def has_price(self, behaviour: Behaviour) -> bool:
        return all((rule, None) in self._solved for _, rule in behaviour.parts)

    def price(self, behaviour: Behaviour) -> Price:
        """Today's, on the simulation's decision dates, of a behaviour that a plan has solved."""
        return mix([(weight, self._solved[rule, None][1]) for weight, rule in behaviour.parts])

    def basket(self, strategy: Strategy) -> Basket | None:
        """Strategies that trade the same contracts share one, whatever they pay for them."""
        market, scenarios = self.study.market, self.scenarios
        traded = strategy.traded(market, self.study.contract.maturity).values()
        instruments, bumped = (
            tuple(each.model_copy(update={"cost": None}) for each in traded),
            bumped_markets(market, strategy.reads),
        )
        if instruments and (key := (instruments, tuple(bumped))) not in self._baskets:
            highest = scenarios.highest_factor, scenarios.highest_true_factor
            self._baskets[key] = Basket.prepare(
                instruments, market, scenarios.prices, bumped, self.timeline.times, highest
            )
        return self._baskets[key] if instruments else None

    def instant_move(self, plan: Plan, change: Callable[[Market], Market], multiple: float) -> InstantMove:
        """Of the hedge in place, if the model changes so and the index moves to a `multiple` of itself."""
        study = self.study
        world = study.real_world if isinstance(study.real_world, RealWorld) else RealWorld()
        today = next(world.scenarios(study.market, self.timeline.times, 1).states(Block(0, 1, 0)))
        with self._run.stage("valuation", "Marking the hedge"):
            return instant_move(plan, today, change(self.scenarios.prices or study.market), multiple)

    def simulate(
        self, plan: Plan, behaviours: Sequence[Behaviour], detail_paths: int = 0, doing: str = "Simulating"
    ) -> tuple[Outcome, Sampling]:
        scenarios, n_paths = self.scenarios, self.scenarios.n_paths
        simulator = Simulator(plan, scenarios, behaviours, detail_paths, self.study.simulation.periods_per_year)
        room = 3 * n_paths + 10 if scenarios.branches else n_paths  # no weight stays under half the mean
        size = contract_simulation_size(self.study.simulation.paths, self.timeline.times.size, len(plan.pairings))
        with self._run.stage("simulation", doing), measured(Work.SIMULATING, size):
            outcome = Outcome.join(self.by_block(simulator.run, self.timeline.times.size, doing), room)
            require_finite(outcome.pnl, outcome.unhedged, outcome.mass)
        sampling = Sampling(outcome.weights, outcome.families, independent=scenarios.starts is None)
        self._run.cautions.add(*uneven_weights(sampling, n_paths))
        return outcome, sampling

    def by_block(self, work: Callable[[Block, Callable[[], None]], _Part], n_dates: int, doing: str) -> Iterator[_Part]:
        """Run `work` on each block of paths. It calls its second argument after each date."""
        blocks = split_paths(self.scenarios.n_paths, self.study.simulation.seed)
        return in_path_chunks(work, blocks, n_dates, partial(self._run.progress, doing), self._solves.workers)

    def _problems(
        self, pairings: Sequence[Pairing], priced: list[Behaviour], kept: list[Behaviour]
    ) -> dict[tuple[Behaviour, Greek | None], Problem]:
        study, parts = self.study, [part for pairing in pairings for _, part in pairing.parts]
        read = dict.fromkeys([*kept, *(part.actual for part in parts if part.actual.reads_continuation)], False)
        markets: dict[tuple[Behaviour, Greek | None], Market] = {
            (rule, None): study.market for rule in (*priced, *read)
        }
        for actual, strategy, assumed in parts:
            for _, rule in assumed.parts:
                read[rule] = read.get(rule, False) or self._strays(actual, rule)
                markets[rule, None] = study.market
                markets |= {(rule, greek): each for greek, each in bumped_markets(study.market, strategy.reads).items()}
        plain = Problem(study.contract, study.market, parts[0].actual, study.valuation.tolerance, self.timeline)
        return {
            (rule, greek): replace(
                plain,
                market=market,
                behaviour=rule,
                wants_surface=rule in read,
                highest_factor=self.scenarios.highest_factor,
                rate_reach=self.scenarios.rate_reach,
                any_base=read.get(rule, False),
                surface_only=bool(greek) or rule not in priced,
            )
            for (rule, greek), market in markets.items()
        }

    def _strays(self, actual: Behaviour, assumed: Behaviour) -> bool:
        """The actual withdrawals can leave a benefit base that the assumed rule's own surface would lack."""
        dates = self.study.contract.withdrawal_dates(self.timeline.stops)
        if not self.study.contract.has_balance or not assumed.keeps_to_plan or actual.leaves_today:
            return False
        return not actual.keeps_to_plan or any(
            actual.planned_withdrawal(d) != assumed.planned_withdrawal(d) for d in dates
        )

    def _serves(self, key: tuple[Behaviour, Greek | None], wanted: Problem) -> bool:
        if key not in self._solved:
            return False
        had = self._solved[key][0]
        return (
            had.wants_surface >= wanted.wants_surface
            and had.any_base >= wanted.any_base
            and had.surface_only <= wanted.surface_only
        )


def _rules(behaviours: Iterable[Behaviour]) -> list[Behaviour]:
    return [rule for behaviour in behaviours for _, rule in behaviour.parts]


def uneven_weights(sampling: Sampling, n_paths: int) -> list[str]:
    """The weights should average 1. If they do not, the sample lacks the rare paths that carry the difference."""
    if sampling.weights is None:
        return []
    effective, mean = sampling.effective_size(n_paths), sampling.weights.sum() / n_paths
    found = (
        f"The weights are so uneven that the {n_paths:,} paths are worth only about {effective:,.0f}, and they average "
        f"{mean:.2g} where they should average 1."
    )
    cure = 'simulation.scheme = "auto" needs no weights.'
    if not 0.5 < mean < 2:
        raise InputError(f"{found} No figure from them would mean anything. {cure}")
    if effective > n_paths / 10 and abs(mean - 1) < 0.05 + 4 / math.sqrt(effective):
        return []
    return [f"{found} The figures may be wrong by many standard errors. {cure}"]


def thin_tails(n_paths: int, levels: Iterable[float]) -> list[str]:
    thin = ", ".join(f"{level:g}%" for level in levels if n_paths * (1 - level / 100) < 1 - 1e-9)
    found = f"With {n_paths} path(s), the tail at {thin} holds less than one. VaR and CTE there are the worst outcome."
    return [found] if thin else []

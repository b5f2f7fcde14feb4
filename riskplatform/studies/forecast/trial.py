"""Setting a run's clock, with speeds from a short trial of its own work where the run looks long."""

import bisect
import itertools
import math
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from riskplatform.config.schema import Study
from riskplatform.errors import InputError
from riskplatform.numerics.arrays import Integers
from riskplatform.numerics.compile_events import compile_timer
from riskplatform.numerics.streams import split_paths
from riskplatform.projection.block import IndexPaths, Sums
from riskplatform.studies.experiment import block_tasks
from riskplatform.studies.experiment.block import BlockExperiment
from riskplatform.studies.experiment.block_rounds import in_rounds
from riskplatform.studies.experiment.dates import most_trades_a_year
from riskplatform.studies.forecast.clock import Clock, Tally, Work
from riskplatform.studies.forecast.sizes import block_projection_size
from riskplatform.studies.forecast.workload import Workload, workloads
from riskplatform.studies.run import Run
from riskplatform.valuation.monthly import valued_together

USUAL_BLOCK_SECONDS = {Work.SOLVING: 1e-3, Work.SIMULATING: 5e-3}
USUAL_CONTRACT_SECONDS = {Work.SOLVING: None, Work.SIMULATING: 1.5e-8}
"""The seconds for a unit of work on one core, from docs/performance.md. A contract's solve has no usual time: it takes
from a hundredth of a second to a minute, depending on how fine its grid must be."""

TRIAL_SHARE = 0.02
LONGEST_TRIAL = 2.0
SHORTEST_TRIAL = 0.5
"""The trial of one kind of work gets that share of the work's usual time, up to the longest. Under the shortest, in
seconds, it would not finish enough pieces to be better than the usual figure."""

BLOCK_PATIENCE = {Work.SOLVING: math.inf, Work.SIMULATING: 30.0}
CONTRACT_PATIENCE = 0.5
"""These are the `patience` of a `Tally`. A block is solved one rider at a time, so its early speed says little of the
rest. A contract's paths are all alike."""
CONTRACT_SECONDS_TO_SETTLE = 8.0
"""A contract has no trial, and its first chunk of paths, which also carries the attribution, is up to three times as
slow as the rest. By this time the later half of the run is usually past that."""


def set_clock(job: str, study: Study, n_cores: int) -> Clock:
    """Return a clock that expects a command's work, at the best speeds that can be had in a few seconds.

    Parameters
    ----------
    job
        One of `workload.FORECAST_JOBS`.
    study
        The study, with any variants and sweep.
    n_cores
        The number of cores, or of a cluster's threads, that will share the work.

    Returns
    -------
    The clock. It expects nothing of a study that the job will refuse, since the job has the better words for that.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the job itself will warn
            loads = workloads(job, study)
            tallies = {kind: _tally(kind, job, loads, n_cores) for kind in Work}
        return Clock(tallies, 0.0 if study.block else CONTRACT_SECONDS_TO_SETTLE)
    except InputError:
        return Clock({kind: Tally(0, None, CONTRACT_PATIENCE, uniform=False) for kind in Work})


def _tally(kind: Work, job: str, loads: list[Workload], n_cores: int) -> Tally:
    expected = sum(load.size(kind) for load in loads)
    uniform = kind is Work.SIMULATING
    own = loads[0]
    if not own.study.block:
        usual = USUAL_CONTRACT_SECONDS[kind]
        return Tally(expected, usual and usual / n_cores, CONTRACT_PATIENCE, uniform)
    seconds_per_unit = USUAL_BLOCK_SECONDS[kind]
    if kind is Work.SIMULATING and job != "value":  # a unit has a date for each month
        seconds_per_unit *= max(most_trades_a_year(own.study) / 12, 1.0)
    budget = min(TRIAL_SHARE * expected * seconds_per_unit / n_cores, LONGEST_TRIAL)
    timed_size = own.size(kind) - own.simulated * (kind is Work.SIMULATING)  # model points' fit goes at the same rate
    if budget >= SHORTEST_TRIAL and (own.projections if kind is Work.SIMULATING else own.solved):
        seconds_per_unit = _trial(kind, own, greeks=job == "value", budget=budget) / timed_size
    return Tally(expected, seconds_per_unit / n_cores, BLOCK_PATIENCE[kind], uniform)


def _trial(kind: Work, load: Workload, greeks: bool, budget: float) -> float:
    """Return the seconds that one core would take for all of a block's work of one kind."""
    run = Run(load.study, None)
    experiment = _experiment_to_time(load, run)
    estimate = (
        _solving_estimator(experiment, load, greeks)
        if kind is Work.SOLVING
        else _projecting_estimator(experiment, load)
    )
    estimates = []
    with run.stage("valuation", "Timing a sample of the work"), compile_timer() as compiling:

        def timed(work: Callable[[], object]) -> float:
            started = time.perf_counter() - compiling.seconds
            work()
            return time.perf_counter() - compiling.seconds - started

        deadline = time.perf_counter() + budget
        for case_share, batch_share in _spread_over_a_square():
            estimates.append(estimate(case_share, batch_share, timed))
            if time.perf_counter() - compiling.seconds > deadline and len(estimates) > 1:
                break
    return statistics.fmean(estimates)


def _experiment_to_time(load: Workload, run: Run) -> BlockExperiment:
    """Model points have not been chosen yet, so as many policies, taken at random, stand for them."""
    assert load.study.block is not None
    every_policy = load.study.block.model_copy(update={"model_points": None, "check_every_policy": False})
    experiment = BlockExperiment(load.study.model_copy(update={"block": every_policy}), run, workers=1)
    if load.n_policies < load.n_in_block:
        rows = np.random.default_rng(0).choice(load.n_in_block, load.n_policies, replace=False)
        experiment.portfolio = experiment.portfolio.take(rows)
        experiment.products = experiment.products[rows]
    return experiment


_Timer = Callable[[Callable[[], object]], float]
_Estimator = Callable[[float, float, _Timer], float]
"""It times one case on one batch, each picked by a share of its list, and scales that up to the whole work."""


def _solving_estimator(experiment: BlockExperiment, load: Workload, greeks: bool) -> _Estimator:
    portfolio = experiment.portfolio
    cases = [block_tasks.Case(rule, experiment.basis) for rule in load.solved]
    solving = block_tasks.Solving(portfolio, cases, load.study.valuation.tolerance, greeks)
    batches_by_case = [valued_together(portfolio, experiment.basis, rule) for rule in load.solved]

    def estimate(case_share: float, batch_share: float, timed: _Timer) -> float:
        number = int(case_share * len(cases))
        batches = batches_by_case[number]
        piece = number, batches[int(batch_share * len(batches))]
        return timed(lambda: block_tasks.solve(solving, piece)) * len(cases) * len(batches)

    return estimate


def _projecting_estimator(experiment: BlockExperiment, load: Workload) -> _Estimator:
    portfolio = experiment.portfolio
    scenarios = experiment.scenarios
    width = block_tasks.paths_in_a_chunk(experiment.times.size)
    chunks = split_paths(scenarios.n_paths, load.study.simulation.seed, width)
    sizes = list(itertools.accumulate(projection.size for projection in load.projections))
    paths = IndexPaths.of(scenarios.states(chunks[0]), experiment.basis.curve)

    @cache
    def pass_of(number: int) -> tuple[block_tasks.Projecting, list[Integers]]:
        projection = load.projections[number]
        job = replace(experiment.one_pass(projection.request), rules=projection.rules)
        return job, job.batches()

    def estimate(projection_share: float, batch_share: float, timed: _Timer) -> float:
        job, batches = pass_of(bisect.bisect(sizes, projection_share * sizes[-1]))
        rows = batches[int(batch_share * len(batches))]
        sums = Sums.zeros(job.rules, job.request, job.shape(paths.times, chunks[0]))
        solved = []
        solving = timed(lambda: solved.append(job.projector(rows, experiment.products[rows])))
        projecting = timed(lambda: solved[0].run(paths, sums))
        n_rounds = len(in_rounds(chunks, [job], paths.times, load.n_in_block))
        seconds = solving * n_rounds + projecting * scenarios.n_paths / chunks[0].size
        whole_pass = block_projection_size(
            load.study.simulation.paths, len(portfolio), len(job.rules), len(job.request)
        )
        return seconds * len(batches) * sizes[-1] / whole_pass

    return estimate


def _spread_over_a_square() -> Iterator[tuple[float, float]]:
    """Yield points that cover the unit square evenly however few are taken, by irrational steps along each side.

    Batches are sorted by rider, so an even spread meets each rider in proportion.
    """
    for step in itertools.count():
        yield (0.5 + step * math.sqrt(2)) % 1, (0.5 + step * (1 + math.sqrt(5)) / 2) % 1

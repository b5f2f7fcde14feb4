"""The default study's loop over dates: against drawing its normals with NumPy, and on two cores against one."""

from contextlib import nullcontext

import numpy as np
from threadpoolctl import threadpool_limits

import riskplatform as rp
from benchmarks.timing import best_of
from riskplatform.hedging import Simulator
from riskplatform.numerics.streams import CHUNK_PATHS, PathChunk
from riskplatform.studies import forked
from riskplatform.studies.experiment import Solves, experiment_for
from riskplatform.studies.run import Run

ONE_CELL = {
    "Heston, optimal, delta": (["market.short_rate"], ("optimal", "delta"), 2),
    "Heston, never, delta": (["market.short_rate"], ("never", "delta"), 2),
    "With Hull–White, optimal, delta": ([], ("optimal", "delta"), 3),
    "With Hull–White, optimal, minimum-variance": ([], ("optimal", "minimum-variance"), 3),
}
"""What is unset, the cell, and the normals for a step."""


def prepared(unset, cells=None):
    study = rp.load_study(unset=[*unset, "real_world"]).for_hedging()
    experiment = experiment_for(study, Run(study, None), solves := Solves(1))
    cells = cells or [(behaviour, strategy) for behaviour in study.behaviours for strategy in study.strategies]
    behaviours = [study.named_behaviours[name] for name in dict(cells)]
    return experiment, solves, experiment.plan([study.pairing(*cell) for cell in cells], behaviours), behaviours


def one_cell(label, unset, cell, n_normals):
    experiment, _, plan, behaviours = prepared(unset, [cell])
    simulator, n_steps = Simulator(plan, behaviours), plan.times.size - 1
    stream, out = np.random.default_rng(1), np.empty((n_normals, CHUNK_PATHS))
    loop, outcome = best_of(5, lambda: simulator.run(experiment.paths(plan, PathChunk(0, CHUNK_PATHS, 1))))
    normals = best_of(5, lambda: [stream.standard_normal(out=out) for _ in range(n_steps)])[0]
    each, errors = 1e9 / n_steps / CHUNK_PATHS, outcome.pnl[0] + experiment.price(behaviours[0]).net_liability
    print(
        f"  {label:<43} {loop * each:5.1f} ns a path step, normals {normals * each:4.1f}: ratio {loop / normals:.2f}"
        f"   error {errors.mean():+.3f} ± {errors.std() / CHUNK_PATHS**0.5:.3f}"
    )


def main():
    print("The hedge loop for one cell, paths included, against NumPy's normals (targets: 1.5, then 0.7)")
    with threadpool_limits(1):
        for label, case in ONE_CELL.items():
            one_cell(label, *case)
    experiment, solves, plan, behaviours = prepared([])

    def timed(workers, host):
        solves.workers = workers
        with host():
            return best_of(1, lambda: experiment.simulate(plan, behaviours))[0]

    ways = (1, nullcontext), (2, forked), (2, nullcontext)
    one, processes, threads = np.min([[timed(*way) for way in ways] for _ in range(3)], axis=0)
    print(f"Nine cells on 100,000 paths: {one:.1f} s on one core (target for two: 1.8 times as fast)")
    print(f"  two processes, as commands run on Linux: {processes:.1f} s, ratio {one / processes:.2f}")
    print(f"  two threads: {threads:.1f} s, ratio {one / threads:.2f}")

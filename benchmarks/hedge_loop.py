"""The default study's loop over dates: against drawing its normals with NumPy, and on two cores against one."""

import os
from contextlib import nullcontext

import numpy as np
from threadpoolctl import threadpool_limits

import riskplatform as rp
from benchmarks.timing import best_of
from riskplatform.cli.allocator import keep_freed_memory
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
    keep_freed_memory()
    print("The hedge loop for one cell, paths included, against NumPy's normals (targets: 1.5, then 0.7)")
    with threadpool_limits(1):
        for label, case in ONE_CELL.items():
            one_cell(label, *case)
    two_cores()


def two_cores():
    experiment, solves, plan, behaviours = prepared([])

    def timed(workers, host):
        """Return the seconds on the wall, and those of the processor in this process and its workers."""
        solves.workers = workers
        before = sum(os.times()[:4])
        with host():
            seconds, _ = best_of(1, lambda: experiment.simulate(plan, behaviours))
        return seconds, sum(os.times()[:4]) - before

    ways = {"two processes, as commands run on Linux": (2, forked), "two threads": (2, nullcontext)}
    rounds = [[timed(*way) for way in ((1, nullcontext), *ways.values())] for _ in range(3)]
    (one, work_alone), *others = (min(times) for times in zip(*rounds, strict=True))
    print(f"Nine cells on 100,000 paths: {one:.1f} s on one core (target for two: 1.8 times as fast)")
    for label, (seconds, work) in zip(ways, others, strict=True):
        print(
            f"  {label}: {seconds:.1f} s, ratio {one / seconds:.2f}. The cores were {work / seconds / 2:.0%} busy, "
            f"and the work took {work / work_alone:.2f} times as long on them."
        )


if __name__ == "__main__":
    keep_freed_memory()
    two_cores()

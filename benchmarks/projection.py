"""The time that a block's projection takes for each policy, month and path, with and without Greeks."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import riskplatform as rp
from benchmarks.block import FUNDS, MARKET
from riskplatform.cli.allocator import keep_freed_memory
from riskplatform.generators.indices import index_scenarios
from riskplatform.inforce import Basis
from riskplatform.numerics.streams import PathChunk
from riskplatform.projection.block import IndexPaths, Sums, View
from riskplatform.studies.experiment.block_cash import cash_batches, project_cash
from riskplatform.studies.experiment.block_tasks import PATHS, Projecting

LAPSE = rp.Lapse(rate=0.05, dynamic=True)
MOVING = {
    "equities": MARKET["names"][:3],
    "durations": {"bonds": 5},
    "variance": {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 0.3, "rho": -0.7},
    "short_rate": {"kappa": 0.05, "sigma": 0.01},
}
BATCHES_TIMED = 20


def block_on_paths(n_policies, market, n_paths):
    """Return a synthetic block, its basis, its scenarios and the paths of their first chunk."""
    block = {
        "synthetic": n_policies,
        "funds": FUNDS,
        "mortality": {"makeham": [0.00022, 2.7e-6, 1.124]},
        "surrender": {"charges": [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01]},
    }
    study = rp.Study(block=block, market=market)
    portfolio = study.portfolio
    basis = Basis.of(study.market)
    times = np.arange(portfolio.months + 1) / 12
    scenarios = index_scenarios(rp.RealWorld(), study.market, times, n_paths)
    return portfolio, basis, scenarios, IndexPaths.of(scenarios.states(PathChunk(0, n_paths, 1)), basis.curve)


def nanoseconds(project, portfolio, batches, n_paths):
    """Return the CPU time for each policy, month and path, on batches spread evenly over the block."""
    timed = batches[:: max(len(batches) // BATCHES_TIMED, 1)]
    months = portfolio.ends - portfolio.policies.duration
    project(timed[0])  # load the kernels
    seconds = sum(project(rows) for rows in timed)
    return 1e9 * seconds / (n_paths * sum(months[rows].sum() for rows in timed))


def without_greeks(n_policies, n_paths, rules=(LAPSE,)):
    portfolio, basis, _, paths = block_on_paths(n_policies, MARKET | MOVING, n_paths)

    def project(rows):
        start = time.process_time()
        project_cash(portfolio.take(rows), basis, list(rules), paths, period_ends=(1, 3, 6, 10, 15), rough=True)
        return time.process_time() - start

    return nanoseconds(project, portfolio, cash_batches(portfolio, basis, list(rules), n_paths), n_paths)


def with_greeks(n_policies, market):
    portfolio, basis, scenarios, paths = block_on_paths(n_policies, market, PATHS)
    request = {View(LAPSE, LAPSE): frozenset()}
    job = Projecting(portfolio, basis, scenarios, [LAPSE], request, np.zeros(n_policies, dtype=int))
    sums = Sums.zeros(job.rules, request, job.shape(paths.times, PathChunk(0, PATHS, 1)))

    def project(rows):
        projector = job.projector(rows, job.products[rows])
        start = time.process_time()
        projector.run(paths, sums)
        return time.process_time() - start

    return nanoseconds(project, portfolio, job.batches(), PATHS)


@threadpool_limits.wrap(limits=1)
def main():
    keep_freed_memory()  # as the commands do
    print("A block's projection, in ns for each policy, month and path (without Greeks: reach 6, then aim for 3)")
    print("19 products, five indices, ten funds and dynamic lapses, on one core")
    print(f"  without Greeks, 190,000 policies on 256 paths: {without_greeks(190_000, 256):.1f}")
    print(f"  with the liability and its deltas, 500 policies on {PATHS:,} paths: {with_greeks(500, MARKET):.1f}")
    print(f"  the same with vega and rho, under Heston and Hull–White: {with_greeks(500, MARKET | MOVING):.1f}")

"""The bias and cost of each path scheme, on Kouritzin and MacKay's GMWB."""

import time
import warnings

import riskplatform as rp
from riskplatform.numerics.streams import CHUNK_PATHS, PathChunk

PATHS = 100_000
JUMPS = rp.Jumps(intensity=0.21, mean=-0.1252, volatility=0.18)
CONTRACT = rp.GMWB(
    premium=100,
    withdrawal=rp.Withdrawal(rate=0.07, per_year="continuous"),
    fee=rp.Fee(rate=0.03517, management=0.0075),
)
CASES = [  # kappa × theta, sigma, schemes
    (0.18, 0.6, ["auto", "explicit"]),
    (0.1773, 0.6, ["auto", "weighted", "branching"]),
    (0.18, 0.41, ["auto", "weighted", "branching"]),
    (0.18, 0.75, ["auto", "weighted", "branching"]),
]


def main():
    print(f"Path schemes: mean P&L plus the solved net liability, on {PATHS:,} risk-neutral paths")
    print("  dimension  scheme      unhedged bias     hedged bias  effective paths  seconds for the paths alone")
    warnings.simplefilter("ignore", rp.StudyWarning)
    for pull, sigma, schemes in CASES:
        market = rp.Heston(rate=0.02, v0=0.04, kappa=2.86, theta=pull / 2.86, sigma=sigma, rho=-0.96, jumps=JUMPS)
        for scheme in schemes:
            strategies = {"unhedged": rp.Unhedged(), "hedged": rp.Delta()}
            result = rp.hedge(CONTRACT, market, behaviour="static", strategies=strategies, paths=PATHS, scheme=scheme)
            biases = [f"{c.mean.value + result.net_liability:7.3f} ± {c.mean.error:.3f}" for c in result.cells.values()]
            start = time.perf_counter()
            for _ in result.scenarios.states(PathChunk(0, CHUNK_PATHS, 1)):
                pass
            seconds = (time.perf_counter() - start) * PATHS / CHUNK_PATHS
            effective = result.sampling.effective_size(PATHS)
            print(f"  {4 * pull / sigma**2:9.2f}  {scheme:<9} {' '.join(biases)} {effective:16,.0f} {seconds:8.1f}")

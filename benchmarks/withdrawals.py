"""The GMWB: two fair fees, and optimal withdrawals under stochastic volatility with jumps, solved and hedged."""

import time

import riskplatform as rp
from benchmarks import study
from benchmarks.timing import best_of

OPTIMAL_UNDER_JUMPS = [
    "vix-linked-gmwb",
    *("--unset", "variants", "--unset", "behaviours"),
    *("--set", "contract.withdrawal.per_year=4", "--set", "contract.withdrawal.penalty=0.1"),
    *("--set", "valuation.behaviour=optimal"),
]


def main():
    print("Fair fees of the GMWB, once compiled (target: about 2 s each)")
    seconds = {}
    for name in ("optimal-withdrawals-gmwb", "vix-linked-gmwb"):
        loaded = rp.load_study(name).replace(variants={})
        seconds[name], found = best_of(3, lambda loaded=loaded: rp.run_fair_fee(loaded))
        print(f"  {name:<40} {seconds[name]:6.1f} s   {found.fair:.6f} ± {found.error_estimate:.1g}")

    settings = ["simulation={paths=25_000, steps_per_year=250, scheme='explicit'}", "strategies={none={kind='none'}}"]
    one_trial = rp.load_study("vix-linked-gmwb", settings, ["variants", "real_world"])
    start = time.perf_counter()
    result = rp.run_hedge(one_trial, workers=1)
    simulated = 8 * (time.perf_counter() - start - result.seconds["valuation"] - result.seconds["startup"])
    ratio = simulated / seconds["vix-linked-gmwb"]
    print(f"  one trial fee as the paper does it, on 200,000 daily paths: {simulated:.0f} s, or {ratio:.0f} times that")

    print("Optimal quarterly withdrawals under jumps (target: about a minute and under 2 GB)")
    study.measure("solved and hedged on 100,000 paths", 1, OPTIMAL_UNDER_JUMPS, 100_000)

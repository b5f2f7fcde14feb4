"""Searches for the best hedge, as whole processes."""

from benchmarks.study import measure, run

THREE_KEYS = (
    "optimise.strategy=weekly",
    "optimise.search={ratio=[0.7,1.2],band=[0,0.01],per_year=[4,52]}",
    "optimise.limits.costs=650_000",
)


def main():
    print("The best hedge (target for three keys on the bundled block: about a minute)")
    block = ["hedged-block", *(word for setting in THREE_KEYS for word in ("--set", setting))]
    run([*block, "--set", "optimise.trials=10", "--set", "block.synthetic=19"], 200, job="optimise")  # compile
    for label, study, paths in (("hedged-block", block, 2000), ("best-hedge-gmmb", ["best-hedge-gmmb"], 20_000)):
        found = measure(f"{label}, three keys", 1, study, paths, job="optimise").figures
        print(f"    {found['trials']} trials; best {found['best']}; gain {found['gain']:.4g} ± {found['gain_se']:.2g}")

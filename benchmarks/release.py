"""Whole commands, side by side with the same commands at the released commit.

RISKPLATFORM_BASELINE may name another commit, or a folder that holds one already. RISKPLATFORM_ROUNDS is the number of
times that each side runs (2), and the best counts. `python -m benchmarks.release WORDS` runs only the commands whose
labels hold those words.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.block import write_study
from benchmarks.study import run

RELEASED = "5c6e182"
ROOT = Path(__file__).parents[1]
NO_ATTRIBUTION = ["--no-report", "--set", "simulation.detail_paths=0"]


def commands(folder):
    """Return each command's job, arguments and paths."""
    small, medium, large = (write_study(folder, size) for size in (190, 1900, 190_000))
    sampled = ["--set", "valuation.engine=monte-carlo", "--set", "valuation.behaviour=static"]
    return {
        "The default study, with its report": ("hedge", [], 100_000),
        "hedge hedge-programme-gmwb": ("hedge", ["hedge-programme-gmwb", "--no-report"], 20_000),
        "The sweep rebalancing-gmmb": ("hedge", ["rebalancing-gmmb", "--no-report"], 20_000),
        "stress lapse-stress-gmmb": ("stress", ["lapse-stress-gmmb", "--no-report"], 20_000),
        "capital capital-block": ("capital", ["capital-block", "--no-report"], 10_000),
        "generate capital-block": ("generate", ["capital-block"], 10_000),
        "value vix-linked-gmmb": ("value", ["vix-linked-gmmb"], 1),
        "The same by Monte Carlo": ("value", ["vix-linked-gmmb", *sampled], 1),
        "fair-fee optimal-withdrawals-gmwb": ("fair-fee", ["optimal-withdrawals-gmwb"], 1),
        "1,900 hedged, without attribution": ("hedge", [medium, *NO_ATTRIBUTION], 1000),
        "The same with the default attribution": ("hedge", [medium, "--no-report"], 1000),
        "Capital for 190": ("capital", [small, "--no-report"], 1000),
        "190,000 policies valued": ("value", [large], 1000),
        "replicate": ("replicate", ["--no-report"], None),
    }


def baseline(folder):
    named = os.environ.get("RISKPLATFORM_BASELINE", RELEASED)
    if Path(named).is_dir():
        return Path(named).resolve()
    archive = subprocess.run(["git", "archive", named], cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "baseline", filter="data")
    return folder / "baseline"


def environment_for(tree):
    """Return an environment that runs this tree, and lets Python keep its bytecode as an installed package does."""
    return os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}


def main(wanted=""):
    print("Seconds at the released commit and now, and how many times faster it is now")
    n_rounds = int(os.environ.get("RISKPLATFORM_ROUNDS", "2"))
    with tempfile.TemporaryDirectory() as name:
        environments = [environment_for(tree) for tree in (baseline(Path(name)), ROOT)]
        for label, (job, arguments, paths) in commands(Path(name)).items():
            if wanted not in label:
                continue
            rounds = [
                [run(arguments, paths, job=job, environment=environment).seconds for environment in environments]
                for _ in range(n_rounds)
            ]
            then, now = map(min, zip(*rounds, strict=True))
            print(f"  {label:<40} {then:6.1f} {now:6.1f}   {then / now:.2f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

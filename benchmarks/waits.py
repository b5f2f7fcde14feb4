"""What a user waits for before any real work."""

import os
import subprocess
import tempfile

from benchmarks.study import COMMAND, measure, run
from benchmarks.timing import best_of

BLACK_SCHOLES = ["rebalancing-gmmb", "--unset", "sweep"]


def main():
    print("Waiting (targets: 0.3 s, 1.5 s and 60 s)")
    seconds = best_of(5, lambda: subprocess.run([*COMMAND, "--help"], capture_output=True, check=True))[0]
    print(f"  {'--help':<44} {seconds:7.2f} s")
    measure("value, under Black–Scholes", 5, BLACK_SCHOLES, 1, job="value")
    with tempfile.TemporaryDirectory() as cache:
        first = run([], 100_000, environment=os.environ | {"NUMBA_CACHE_DIR": cache, "MPLCONFIGDIR": cache})
    print(f"  {'The default study, with nothing compiled':<44} {first.seconds:6.1f} s")

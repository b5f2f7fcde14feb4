"""The default study at ten times its paths and its steps, and hedged daily for 30 years."""

import subprocess

from benchmarks.study import COMMAND, measure
from benchmarks.timing import best_of
from riskplatform.parallel.memory import WORKING_COPIES, installed

STORED_BYTES = 8 * (9 + 3) + 4 * (9 + 5 * 3)
"""For each path: nine cells' P&L, each behaviour's unhedged P&L, and in single precision their costs and totals."""
STUDY = ["--no-report"]


def main():
    print("Growth (targets: time in proportion, and memory flat but for stored results)")
    usual = measure("100,000 paths, 780 steps", 2, STUDY, 100_000)
    larger = {
        "Ten times the paths": (1_000_000, 10, []),
        "Ten times the steps": (100_000, 10, ["simulation.steps_per_year=520"]),
        "Daily for 30 years": (100_000, 252 * 30 / 780, ["simulation.steps_per_year=252", "contract.maturity=30"]),
    }
    for label, (paths, times, settings) in larger.items():
        found = measure(label, 1, STUDY, paths, *(word for each in settings for word in ("--set", each)))
        stored, added = (paths - 100_000) * STORED_BYTES / 1e6, found.megabytes - usual.megabytes
        print(
            f"    {times:.1f} times the work takes {found.seconds / usual.seconds:.1f} times as long, and adds "
            f"{added:.0f} MB, of which results by path are {stored:.0f}"
        )
    too_many = int(installed() / (WORKING_COPIES * STORED_BYTES)) + 1
    command = [*COMMAND, "hedge", "--set", f"simulation.paths={too_many}"]
    seconds, refused = best_of(1, lambda: subprocess.run(command, capture_output=True, encoding="utf-8"))
    print(f"  {too_many:,} paths are refused in {seconds:.1f} s: {refused.stderr.splitlines()[-1]}")

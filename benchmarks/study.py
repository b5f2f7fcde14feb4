"""Commands as whole processes, with their wall time and peak memory, and the default study measured so."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

COMMAND = sys.executable, "-m", "riskplatform"


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    figures: dict


def in_use(process):
    """Bytes, with its forked copies. A page that they share counts once."""
    with suppress(psutil.Error):
        if copies := process.children():
            return sum(each.memory_full_info().pss for each in (process, *copies))
        return process.memory_info().rss
    return 0


def run(study, paths, *flags, job="hedge", environment=None, every=None):
    """Memory is sampled `every` so many seconds, if at all, since that slows the run."""
    of_paths = ["--set", f"simulation.paths={paths}"] if paths else []
    command = [*COMMAND, job, "--json", *study, *of_paths, *flags]
    with tempfile.TemporaryDirectory() as folder, (printed := Path(folder, "printed")).open("wb") as out:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=folder, stdout=out, stderr=subprocess.DEVNULL, env=environment)
        while every and process.poll() is None:
            peak = max(peak, in_use(process))
            with suppress(psutil.TimeoutExpired):
                process.wait(every)
        process.communicate()
        return Measured(time.perf_counter() - start, peak / 1e6, json.loads(printed.read_bytes()))


def measure(label, repeats, study, paths, *flags, job="hedge"):
    first = run(study, paths, *flags, job=job, every=0.1 if repeats > 1 else 1.0)
    others = [run(study, paths, *flags, job=job) for _ in range(repeats - 1)]
    found = min([first, *others], key=lambda each: each.seconds)._replace(megabytes=first.megabytes)
    detail = ", ".join(f"{stage} {spent:.1f}" for stage, spent in found.figures["seconds"].items())
    if job == "hedge":
        *_, cell = next(iter(found.figures["results"].values())).values()
        detail += f"; hedged sd {cell['sd']:.4g} ± {cell['sd_se']:.1g}"
    elif "error_estimate" in found.figures:
        detail += f"; net liability {found.figures['net_liability']:.6g} ± {found.figures['error_estimate']:.1g}"
    print(f"  {label:<44} {found.seconds:6.1f} s {found.megabytes:5.0f} MB   ({detail})")
    return found


def main():
    print("The default study: 780 weeks, nine cells (target: about 5 s, with the report the quicker part)")
    run([], 1000)  # compile
    measure("100,000 paths, with the report", 4, [], 100_000)
    measure("Without it", 4, [], 100_000, "--no-report")
    measure("And without attribution", 4, [], 100_000, "--no-report", "--set", "simulation.detail_paths=0")
    measure("With attribution, on one worker", 3, [], 100_000, "--no-report", "--workers", "1")

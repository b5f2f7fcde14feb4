"""Run every benchmark, or those named: python -m benchmarks [put] [paths] [study] [withdrawals] [schemes] [engines]

A child process's peak memory starts from its parent's, so those that measure it always run before the large ones.
"""

import os
import platform
import sys

from benchmarks import american_put, engines, paths, schemes, study, withdrawals

BENCHMARKS = {
    "put": american_put.main,
    "paths": paths.main,
    "study": study.main,
    "withdrawals": withdrawals.main,
    "schemes": schemes.main,
    "engines": engines.main,
}

print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in sorted(sys.argv[1:] or BENCHMARKS, key=list(BENCHMARKS).index):
    print()
    BENCHMARKS[name]()

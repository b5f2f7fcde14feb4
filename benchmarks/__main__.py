"""Run every benchmark, or those named: python -m benchmarks [put] [paths] [study] [withdrawals] [schemes] [engines]"""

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
for name in sys.argv[1:] or BENCHMARKS:
    print()
    BENCHMARKS[name]()

"""Run every benchmark, or those named: python -m benchmarks [put] [paths] [study]"""

import os
import platform
import sys

from benchmarks import american_put, paths, study

BENCHMARKS = {"put": american_put.main, "paths": paths.main, "study": study.main}

print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in sys.argv[1:] or BENCHMARKS:
    print()
    BENCHMARKS[name]()

"""Run every benchmark, or those named: python -m benchmarks [NAME ...]"""

import os
import platform
import sys
from importlib import import_module

NAMES = (
    *("american_put", "paths", "hedge_loop", "study", "waits", "growth", "machine"),
    *(
        "reading",
        "scenarios",
        "block",
        "model_points",
        "whole_block",
        "projection",
        "savings",
        "drivers",
        "stress",
        "optimise",
        "fitted",
        "capital",
        "statutory",
        "calibration",
        "withdrawals",
        "income",
        "schemes",
        "engines",
        "release",
    ),
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"No benchmark is called {min(unknown)}. Choose from {', '.join(NAMES)}.")
print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    print()
    import_module(f"benchmarks.{name}").main()

import os
import subprocess
import sys
from pathlib import Path

import pytest

KERNEL = """
import numpy as np
from riskplatform.numerics.arrays import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def draw(stream):
    return stream.random()

assert double(2.0) == 4
assert draw(np.random.default_rng(1)) == np.random.default_rng(1).random()
print(sum(double.stats.cache_hits.values()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache folder as Linux does")
def test_kernels_are_kept_for_the_user_if_the_package_cannot_be_written_and_run_if_nothing_can(tmp_path):
    (tmp_path / "module.py").write_text(KERNEL, encoding="utf-8")
    (tmp_path / "__pycache__").touch()  # a file in the folder's place stops even root

    def hits(cache):
        environment = {key: each for key, each in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        environment |= {"XDG_CACHE_HOME": str(tmp_path / cache), "PYTHONPATH": str(Path(__file__).parents[2])}
        return int(subprocess.check_output([sys.executable, "module.py"], cwd=tmp_path, env=environment))

    assert [hits("home"), hits("home"), hits("__pycache__")] == [0, 1, 0]

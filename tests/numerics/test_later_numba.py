"""If numba's private parts or llvmlite's deprecated calls go, the product is slower and gives the same answers."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from riskplatform.surface.blend import vector_blend
from riskplatform.surface.factor_blend import vector_blend_factors

ROOT = Path(__file__).parents[2]
HIDE_FROM_THE_PACKAGE = """
import builtins

def hide(*modules, plain_import=builtins.__import__):
    def guarded_import(name, scope=None, *arguments, **keywords):
        if name.startswith(modules) and (scope or {}).get("__name__", "").startswith("riskplatform"):
            raise ImportError(name)
        return plain_import(name, scope, *arguments, **keywords)
    builtins.__import__ = guarded_import
"""
READ_A_SURFACE = """
import numpy as np
from riskplatform.cli.progress import shown_progress
from riskplatform.numerics.compile_events import compile_timer
from riskplatform.surface.blend import vector_blend
from riskplatform.surface.kernels import Located, interpolate

rate, factor, account, column = np.indices((2, 2, 2, 4))
table = (column + 10 * account + 100 * factor + 1000 * rate)[None].astype(np.float32)
point = [Located(np.zeros(1, np.int32), np.full(1, share, np.float32)) for share in (0, 0.5, 0.25, 0.75)]
with shown_progress(), compile_timer():
    interpolate(table, *point, columns := np.zeros((4, 1)))
assert columns[:, 0].tolist() == [532.5, 533.5, 534.5, 535.5]  # 1000 * 0.5 + 100 * 0.25 + 10 * 0.75 + the column
assert vector_blend() is None

from riskplatform.numerics.compiler import kernel_options
from riskplatform.surface.factor_blend import blend_factors, vector_blend_factors
import numba

account, variance, rate, column = np.indices((2, 2, 2, 8))
table = (column + 10 * rate + 100 * variance + 1000 * account).astype(np.float32)
weights = np.array([0.75, 0.25, 0.5, 0.5], np.float32)
blended = np.zeros(8, np.float32)
nodes = (0, 1), (0, 1)
numba.njit(**kernel_options(False))(lambda *given: blend_factors(given[0], 32, 8, given[1], nodes, given[2]))(
    table, weights, blended
)
assert blended.tolist() == [*range(1030, 1038)]  # 1000 + 100 * 0.25 + 10 * 0.5 + the column
assert vector_blend_factors() is None

from riskplatform.numerics.lanes import vector_instructions
from tests.numerics.test_lanes import check_tiles

check_tiles(37)
assert vector_instructions() is None
"""
DRAW = """
import numpy as np
from riskplatform.numerics.vectors import _exponential, exponential

assert abs(exponential(np.ones(1))[0] - np.e) < 1e-14
print(sum(_exponential.stats.cache_hits.values()))
"""


def python(script, cache):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", HIDE_FROM_THE_PACKAGE + script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_todays_numba_compiles_the_vector_lookup():
    assert vector_blend() is not None
    assert vector_blend_factors() is not None


def test_a_surface_is_read_with_none_of_numbas_private_parts_and_no_llvmlite(tmp_path):
    python("hide('numba.core', 'llvmlite')\n" + READ_A_SURFACE, tmp_path)
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_surface_is_read_if_numba_drops_its_private_option_and_llvmlite_a_call(tmp_path):
    removals = """
import llvmlite.ir, numba.core.cpu
del llvmlite.ir.IRBuilder.shuffle_vector
options = numba.core.cpu.CPUTargetOptions
for kind in options.__mro__:
    if "_nrt" in vars(kind):
        del kind._nrt
"""
    python(removals + READ_A_SURFACE, tmp_path)


@pytest.mark.parametrize(
    ("change", "hits"),
    [
        ("hide('numba.core.runtime')", "1"),
        ("import numba.core.caching as caching; del caching.Cache._load_overload, caching.Cache.flush", "0"),
    ],
    ids=["only the quick load fails", "the whole cache fails"],
)
def test_a_kept_kernel_runs_if_the_way_to_load_it_has_changed(tmp_path, change, hits):
    python(DRAW, tmp_path)
    assert python(change + DRAW, tmp_path) == hits


def test_a_kernel_on_tiles_compiles_when_it_is_the_first_of_its_process(tmp_path):
    python("from tests.numerics.test_lanes import check_tiles; check_tiles(37)", tmp_path)

import os
import subprocess
import sys

PROGRAM = """
import numpy
from threadpoolctl import threadpool_info
from riskplatform.numerics.blas import one_blas_thread, scipy_linalg

def threads():
    return sorted({library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"})

before = threads()
with one_blas_thread():
    scipy_linalg()
    assert threads() == [1], threads()
assert threads() == before, threads()
"""


def test_a_blas_that_is_loaded_during_a_job_is_limited_too_and_freed_after_it():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"})

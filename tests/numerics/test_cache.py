"""Kernels that are kept on disk, as later processes find them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "riskplatform"
KERNELS = """
from riskplatform.numerics.compiler import kernel
from riskplatform.numerics.factor import FACTOR

@kernel
def scale(x):
    return FACTOR * x

print(scale(1.0), sum(scale.stats.cache_hits.values()))
"""


@pytest.fixture
def install(tmp_path):
    """A copy of what a kernel needs of the package, with a kernel that reads a constant from another module."""
    package = tmp_path / "riskplatform"
    shutil.copytree(PACKAGE / "numerics", package / "numerics", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(PACKAGE / "version.py", package)
    (package / "__init__.py").touch()
    (package / "numerics" / "factor.py").write_text("FACTOR = 2", encoding="utf-8")
    (package / "scaling.py").write_text(KERNELS, encoding="utf-8")
    return package


def run_kernel(install, **settings):
    """Return the kernel's answer, and whether it was loaded from disk."""
    environment = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "PYTHONPATH")}
    command = [sys.executable, "-B", "-m", "riskplatform.scaling"]
    answer, hits = subprocess.check_output(command, cwd=install.parent, env=environment | settings).split()
    return float(answer), bool(int(hits))


def cache_files(install):
    return set((install / "__pycache__").glob("*.nb?"))


def test_an_edit_to_another_module_compiles_again_and_removes_the_old_files(install):
    assert run_kernel(install) == (2, False)
    of_the_first_release = install / "__pycache__" / "gone.shift_0a1b2c3d-12.py311.1.nbc"
    not_ours = install / "__pycache__" / "theirs.shift-12.py311.nbi"
    of_the_first_release.touch()
    old_files = cache_files(install)
    not_ours.touch()

    (install / "numerics" / "factor.py").write_text("FACTOR = 3", encoding="utf-8")
    assert run_kernel(install) == (3, False)
    assert not cache_files(install) & old_files
    assert not_ours.exists()
    assert run_kernel(install) == (3, True)


@pytest.mark.parametrize(("suffix", "share_left"), [(".nbi", 0), (".nbc", 0.5)])
def test_an_empty_or_truncated_file_is_compiled_again_and_replaced(install, suffix, share_left):
    run_kernel(install)
    [file] = [file for file in cache_files(install) if file.suffix == suffix]
    os.truncate(file, int(share_left * file.stat().st_size))
    assert [run_kernel(install), run_kernel(install)] == [(2, False), (2, True)]


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache folder as Linux does")
def test_kernels_are_kept_for_the_user_if_the_package_cannot_be_written_and_run_if_nothing_can(install):
    (install / "__pycache__").touch()  # a file in the folder's place stops even root
    homes = ["home", "home", "__pycache__"]
    runs = [run_kernel(install, XDG_CACHE_HOME=str(install / home)) for home in homes]
    assert runs == [(2, False), (2, True), (2, False)]

import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from riskplatform.cli import allocator
from tests.cases import STUDY

os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")  # the tests already fill the cores, so jobs default to one thread
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers and the commands that the tests start
gc.set_threshold(50_000, 20, 100)
allocator.keep_freed_memory()

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=15, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def study_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "study.toml"
    path.write_text(STUDY, encoding="utf-8")
    return path


@pytest.fixture
def real_data():
    if "RISKPLATFORM_DATA" not in os.environ:
        pytest.skip("set RISKPLATFORM_DATA to a folder of real files")
    return Path(os.environ["RISKPLATFORM_DATA"])

"""Against a real scheduler and worker processes on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from threadpoolctl import threadpool_info

import riskplatform as rp
from riskplatform.numerics.streams import PathChunk
from riskplatform.parallel import cluster, current_cluster, dask_cluster, in_order
from tests.block import policies, test_model_points
from tests.block.test_projection import LAPSE, MOVING
from tests.cases import BLACK_SCHOLES
from tests.commands import figures, refusal, run

pytest.importorskip("distributed")

ROOT = Path(__file__).parents[2]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUICK = "--set", "contract.maturity=1", "--set", "simulation.steps_per_year=4", "--set", "valuation.tolerance=0.5"


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Processes:
    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, role, *arguments, path=ROOT):
        command = [sys.executable, "-P", "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
        environment = os.environ | {"PYTHONPATH": str(path), "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        self.started.append(subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL))
        return self.started[-1]

    def worker(self, path=ROOT):
        return self.start("worker", "--scheduler-file", "scheduler.json", "--no-nanny", "--nthreads", "1", path=path)


@contextmanager
def running_scheduler(folder, n_workers):
    processes, file = Processes(folder), folder / "scheduler.json"
    (folder / "riskplatform").mkdir()  # hides the real one from all who do not have it first on their path
    hidden = folder / "riskplatform" / "__init__.py"
    hidden.write_text("raise ModuleNotFoundError(name='riskplatform')")
    try:
        processes.scheduler = processes.start("scheduler", "--port", "0", "--scheduler-file", file, path=folder)
        for _ in range(n_workers):
            processes.worker()
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        processes.address = json.loads(file.read_text())["address"]
        yield processes
    finally:
        for process in processes.started:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with running_scheduler(tmp_path_factory.mktemp("dask"), 2) as processes:
        yield processes


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(dask_cluster, "SECONDS_TO_CONNECT", 120)
    monkeypatch.setattr(dask_cluster, "SECONDS_FOR_A_FIRST_WORKER", 120)


@pytest.mark.parametrize(("job", "paths"), [("hedge", 51_000), ("capital", 300), ("stress", 300), ("optimise", 300)])
def test_a_cluster_gives_the_same_numbers(dask, study_file, job, paths):
    command = job, study_file, "--set", f"simulation.paths={paths}", *QUICK
    command += ("--set", "stress.markets={}") * (job == "stress")
    command += ("--set", "optimise={search={ratio=[0.5,1.5]},trials=10}") * (job == "optimise")
    assert figures(run(*command, "--scheduler", dask.address)) == figures(run(*command))


@pytest.mark.parametrize("job", ["value", "capital"])
def test_a_cluster_gives_a_block_the_same_numbers(dask, tmp_path, job):
    block = policies.study(
        tmp_path, policies.EVERY_RIDER[:4], block={"checked_policies": 2}, simulation={"paths": 1100}
    )
    (file := tmp_path / "block.toml").write_text(tomli_w.dumps(block.as_table()), encoding="utf-8")
    here, there = (
        figures(run(job, file, "--out", tmp_path / name, *more))["products"]
        for name, more in (("a", ()), ("b", ("--scheduler", dask.address)))
    )
    for found, wanted in zip(there, here, strict=True):  # a freshly compiled kernel may round otherwise
        assert found.pop("product") == wanted.pop("product")
        assert found == pytest.approx(wanted)


def test_a_cluster_gives_the_same_hedge_where_the_variance_and_rates_move(dask, tmp_path):
    tables = {"strategies": {"all": rp.Greeks(per_year=24)}, "simulation": {"paths": 2100, "horizon": 1}}
    block = policies.study(tmp_path, policies.EVERY_RIDER[:4], LAPSE, MOVING, valuation={"tolerance": 0.1}, **tables)
    (file := tmp_path / "block.toml").write_text(tomli_w.dumps(block.as_table()), encoding="utf-8")
    here = figures(run("hedge", file, "--out", tmp_path / "a"))
    there = figures(run("hedge", file, "--out", tmp_path / "b", "--scheduler", dask.address))
    assert there["results"] == here["results"]


def test_a_cluster_chooses_the_same_model_points(dask, tmp_path):
    block = test_model_points.study(tmp_path, test_model_points.random_policies(1200), 12)
    (file := tmp_path / "block.toml").write_text(tomli_w.dumps(block.as_table()), encoding="utf-8")
    here, there = (
        figures(run("value", file, "--out", tmp_path / name, *more))
        for name, more in (("a", ()), ("b", ("--scheduler", dask.address)))
    )
    assert there["net_liability"] == pytest.approx(here["net_liability"])
    assert there["model_points"]["error"] == pytest.approx(here["model_points"]["error"])


class Counted:
    """Notes each process that unpickles it."""

    def __init__(self, folder):
        self.folder = folder

    def __setstate__(self, state):
        vars(self).update(state)
        with (self.folder / "arrivals").open("a") as log:
            log.write(f"{os.getpid()}\n")


def square_unless_first_try(shared, piece):
    if piece == 5 and not (shared.folder / "victim").exists():
        (shared.folder / "victim").write_text(str(os.getpid()))
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    if piece == 20:  # leaves the next ones to the other worker
        wait_until(lambda: len((shared.folder / "arrivals").read_text().split()) >= 3)
    return piece**2, os.getpid()


def test_a_run_outlives_a_killed_worker_and_each_worker_gets_the_inputs_once(dask, tmp_path):
    with cluster(dask.address):
        wait_until(lambda: len(current_cluster().workers()) == 2)
        outputs = in_order(square_unless_first_try, Counted(tmp_path), range(30), None)
        found = [next(outputs) for _ in range(8)]
        dask.worker()
        wait_until(lambda: len(current_cluster().workers()) == 2)
        found += outputs
    squares, processes = zip(*found, strict=True)
    assert list(squares) == [piece**2 for piece in range(30)]
    arrivals = [int(each) for each in (tmp_path / "arrivals").read_text().split()]
    assert sorted(arrivals) == sorted({*processes, int((tmp_path / "victim").read_text())})
    assert len(arrivals) == 3


def conditions(_, piece):
    if piece:
        raise rp.InputError("policies.csv, line 3: the age is missing.")
    return set(np.geterr().values()), {pool["num_threads"] for pool in threadpool_info()}


def test_workers_run_as_threads_do_and_their_refusals_arrive_whole(dask):
    with cluster(dask.address):
        outputs = in_order(conditions, None, [0, 1], None)
        assert next(outputs) == ({"ignore"}, {1})
        with pytest.raises(rp.InputError, match=r"^policies\.csv, line 3: the age is missing\.$"):
            next(outputs)


def last_levels(scenarios, block):
    *_, last = scenarios.states(block)
    return last.index[0]


def test_scenario_files_need_not_exist_on_the_workers(dask, tmp_path):
    file = tmp_path / "index.csv"
    file.write_text("1,1.01,0.99,1.02\n1,0.98,1.01,1.01\n")
    scenarios = rp.ScenarioFile(index=file).scenarios(BLACK_SCHOLES, np.arange(4) / 12, 2)
    file.unlink()
    with cluster(dask.address):
        [levels] = in_order(last_levels, scenarios, [PathChunk(0, 2, 1)], None)
    assert levels == pytest.approx([1.01 * 0.99 * 1.02, 0.98 * 1.01 * 1.01])


def test_a_cluster_that_cannot_work_is_refused_with_the_cure(study_file, tmp_path_factory, monkeypatch):
    with running_scheduler(folder := tmp_path_factory.mktemp("bare"), 0) as bare:
        command = "hedge", study_file, "--scheduler", bare.address
        with monkeypatch.context() as hasty:
            hasty.setattr(dask_cluster, "SECONDS_FOR_A_FIRST_WORKER", 0)
            assert f"has no workers. Start some with: dask worker {bare.address}" in refusal(*command)
        bare.worker(path=folder)
        assert "does not have riskplatform. Install riskplatform" in refusal(*command)
        (folder / "riskplatform" / "__init__.py").write_text("")
        (folder / "riskplatform" / "parallel").mkdir()
        (folder / "riskplatform" / "parallel" / "dask_worker.py").write_text("BUILD = '0.0.1'")
        assert "has riskplatform 0.0.1. Install riskplatform" in refusal(*command)
        monkeypatch.setattr(dask_cluster, "build", lambda: "0.0.1")
        with cluster(bare.address):
            bare.scheduler.kill()
            wait_until(lambda: current_cluster().client.status != "running")
            with pytest.raises(rp.InputError, match="has stopped answering"):
                list(in_order(pow, 2, [1], None))


def test_a_scheduler_that_is_not_there_is_refused(study_file, monkeypatch):
    monkeypatch.setattr(dask_cluster, "SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert f"No scheduler answers at {address}" in refusal("hedge", study_file, "--scheduler", address)
    assert "cannot be used" in refusal("hedge", study_file, "--scheduler", "tcp://127.0.0.1:port")
    assert "is empty" in refusal("hedge", study_file, "--scheduler", "")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install "dask[distributed]"' in refusal("hedge", study_file, "--scheduler", address)

import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from riskplatform.hedging import Simulator
from riskplatform.parallel import in_order
from riskplatform.studies import fingerprint, resume
from tests.commands import figures, refusal, run

QUICK = "--set", "contract.maturity=1", "--set", "simulation.steps_per_year=4", "--set", "valuation.tolerance=0.5"
HEDGE = ["hedge", "study.toml", "--set", "simulation.paths=51000", *QUICK]
STALLS_ON_THE_THIRD_CHUNK = """
import signal, threading
from riskplatform.cli import main
from riskplatform.hedging import Outcome, Simulator
from riskplatform.parallel.checkpoints import Checkpoint
from riskplatform.studies import resume

def stalling(self, paths, on_date, run=Simulator.run):
    if paths.chunk.start < 50_000:
        return run(self, paths, on_date)
    kept.wait()
    print("stalled", flush=True)
    threading.Event().wait()

def noting(self, output, keep=Checkpoint.save):
    keep(self, output)
    outcomes.extend([output] * isinstance(output, Outcome))
    if len(outcomes) == 2:
        kept.set()

kept, outcomes = threading.Event(), []
signal.signal(signal.SIGINT, signal.default_int_handler)
Simulator.run, Checkpoint.save, resume.SHORT_RUN = stalling, noting, 0
main()
"""


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.fixture
def stopped(study_file, monkeypatch):
    """Runs a command with Ctrl-C pressed just before its results are written."""

    def stop(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(resume, "SHORT_RUN", 0)
            patch.setattr("riskplatform.reporting.folder.writing.write_at_or_beside", interrupt)
            assert run(*arguments).exit_code == 130

    return stop


@pytest.mark.skipif(os.name == "nt", reason="sends signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_run_that_is_stopped_resumes_to_the_same_numbers(study_file, monkeypatch, name):
    command = [sys.executable, "-c", STALLS_ON_THE_THIRD_CHUNK, *HEDGE, "--workers", "2"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as first:
        try:
            assert first.stdout.readline() == "stalled\n"
            first.send_signal(getattr(signal, name))
            said = first.communicate(timeout=120)[1]
        finally:
            first.kill()
    if name == "SIGINT":
        assert first.returncode == 130
        assert "Traceback" not in said
        assert shlex.split(said.splitlines()[-1]) == ["riskplatform", *HEDGE, "--workers", "2", "--resume"]
    [kept], plain, ran, simulate = Path("reports").iterdir(), figures(run(*HEDGE, "--out", "plain")), [], Simulator.run
    monkeypatch.setattr(Simulator, "run", lambda *given: ran.append(given[1].chunk.start) or simulate(*given))
    assert figures(run(*HEDGE, "--resume")) == plain
    assert ran == [50_000]
    assert list(Path("reports").iterdir()) == [folder := kept.with_suffix("")]
    assert (folder / "attribution.csv").read_bytes() == Path("plain/attribution.csv").read_bytes()


@pytest.mark.parametrize(
    ("job", "setting"), [("stress", "stress.markets={}"), ("optimise", "optimise={search={ratio=[0.5,1.5]},trials=20}")]
)
def test_a_job_of_many_stages_resumes(stopped, job, setting):
    command = job, "study.toml", "--set", "simulation.paths=300", "--set", setting, *QUICK
    stopped(*command, "--out", "out")
    assert figures(run(*command, "--out", "out", "--resume")) == figures(run(*command))


MOVING_MARKET = (
    *("--set", "market.variance={v0=0.04,kappa=1.5,theta=0.04,sigma=0.3,rho=-0.7}"),
    *("--set", "market.short_rate={kappa=0.05,sigma=0.01}", "--set", "block.checked_policies=1"),
    *("--set", "simulation.horizon=1", "--set", "simulation.steps_per_year=24"),
)


@pytest.mark.parametrize("market", [(), MOVING_MARKET], ids=["constant", "moving"])
def test_a_block_resumes_without_projecting_again(stopped, monkeypatch, market):
    monkeypatch.setattr("riskplatform.studies.experiment.block_rounds.ROUND_BYTES", 1)
    command = "hedge", "synthetic-block", "--set", "block.synthetic=3", "--set", "simulation.paths=2100", *market
    plain = figures(run(*command, "--out", "plain"))
    stopped(*command, "--out", "out")
    monkeypatch.setattr("riskplatform.projection.block.Projector.run", interrupt)
    assert figures(run(*command, "--out", "out", "--resume")) == plain


def test_resuming_is_refused_with_what_differs(stopped, monkeypatch):
    Path("curve.csv").write_text("term,rate\n1,0.02\n5,0.03\n")
    curve = "--unset", "market.rate", "--set", 'market.curve={file="curve.csv",compounding="annual"}'
    study = "study.toml", *curve, "--out", "out"
    assert "nothing to resume" in refusal("hedge", *study, "--resume")
    assert "no unfinished run" in refusal("value", "study.toml", "--resume")
    stopped("hedge", *study)
    assert "holds an unfinished run. Complete it with --resume" in refusal("hedge", *study)
    assert "simulation.seed was 1, and is now 2" in refusal("hedge", *study, "--resume", "--set", "simulation.seed=2")
    assert "the command was hedge, and is now capital" in refusal("capital", *study, "--resume")
    with monkeypatch.context() as patch:
        patch.setattr(fingerprint, "build", lambda: "9.9")
        assert "the version of riskplatform was 0." in refusal("hedge", *study, "--resume")
    Path("curve.csv").write_text("term,rate\n1,0.02\n5,0.04\n")
    assert "curve.csv have changed" in refusal("hedge", *study, "--resume")
    Path("out.unfinished/run.json").write_text("{")
    assert "missing or damaged" in refusal("hedge", *study, "--resume")
    assert list(Path("out.unfinished").rglob("*.checkpoint"))


def test_resume_picks_the_run_that_matches(stopped):
    command = "hedge", "study.toml", *QUICK
    for seed in (1, 2):
        stopped(*command, "--set", f"simulation.seed={seed}")
    assert run(*command, "--resume").exit_code == 0
    assert "simulation.seed was 2, and is now 1" in refusal(*command, "--resume")


def test_value_resumes_without_a_folder_and_leaves_none(study_file, monkeypatch):
    def in_two_blocks(*_, **__):
        return list(in_order(lambda _, stop: stop and interrupt(), None, [False, True], 1))

    with monkeypatch.context() as patch:
        patch.setattr(resume, "SHORT_RUN", 0)
        patch.setattr("riskplatform.studies.run_value", in_two_blocks)
        assert "To complete the run" in run("value", "study.toml").stderr
    assert "is now value --compare" in refusal("value", "study.toml", "--resume", "--compare")
    assert json.loads(run("value", "study.toml", "--resume").stdout)["folder"] is None
    assert list(Path().iterdir()) == [Path("study.toml")]

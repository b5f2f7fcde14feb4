"""What a long run says of its time, and what one that is out of memory advises."""

import sys
import threading

import pytest

from riskplatform.cli.forecast import Forecaster, in_words
from riskplatform.cli.progress import ProgressDisplay, shown_progress
from riskplatform.studies.forecast.clock import Clock, Tally, Work
from tests.commands import refusal, run


class Watched:
    """A forecaster on a stopped watch, for 1,000 units of simulation and some solves."""

    def __init__(self, seconds_per_unit, n_solves=0):
        self.now = 0.0
        self.simulating = Tally(1000, seconds_per_unit, patience=0, uniform=True)
        self.solving = Tally(n_solves, None, patience=0, uniform=False)
        clock = Clock({Work.SIMULATING: self.simulating, Work.SOLVING: self.solving}, seconds_to_settle=4)
        self.forecaster = Forecaster(clock, lambda: "Do less.", started=0, now=lambda: self.now)

    def news_at(self, seconds, done=0, reminding=True):
        self.now = seconds
        if done:
            self.simulating.record(done, seconds)
        return self.forecaster.news(reminding)


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(1, "5 seconds"), (93, "95 seconds"), (200, "3.5 minutes"), (5400, "90 minutes"), (1.08e7, "120 days")],
)
def test_a_time_is_given_no_more_exactly_than_it_is_known(seconds, words):
    assert in_words(seconds) == words


def test_a_short_run_says_nothing():
    assert [Watched(0.02).news_at(seconds) for seconds in (1, 5)] == [None, None]


def test_a_long_run_states_its_time_once_then_reminds_a_log_and_corrects_itself():
    run = Watched(0.6)
    assert run.news_at(3) is None
    assert run.news_at(5, done=5 / 0.6) == "This run will take about 10 minutes. Do less."
    assert run.news_at(30, done=50) is None
    assert run.news_at(120, done=200, reminding=False) is None
    assert run.news_at(120, done=200) == "About 8 minutes left."
    assert (
        run.news_at(360, done=300) == "At its present speed, this run will take about 34 minutes, with 28 minutes left."
    )


def test_a_run_that_cannot_know_its_time_yet_says_so_and_states_it_later():
    run = Watched(0.0, n_solves=10)
    assert run.news_at(5) is None
    assert run.news_at(10).startswith("This run is still solving.")
    assert run.news_at(11) is None
    run.solving.record(done=1, seconds=60)
    assert run.news_at(60) == "This run will take about 10 minutes."


def test_the_bar_shows_the_time_left(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with shown_progress() as display:
        display("Simulating", None)
        display.show_forecast(Watched(0.6).forecaster)
        display.bar.refresh()
    assert "about 10 minutes left" in capsys.readouterr().err


@pytest.mark.parametrize("job", ["value", "hedge", "capital", "stress"])
def test_a_large_block_states_its_time_in_the_log_before_any_of_its_work_is_done(study_file, monkeypatch, job):
    looked = threading.Event()

    def show_forecast(display, forecaster, show=ProgressDisplay.show_forecast):
        show(display, forecaster)
        looked.set()

    def first_task(*_):
        assert looked.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(ProgressDisplay, "show_forecast", show_forecast)
    monkeypatch.setattr("riskplatform.studies.forecast.trial.SHORTEST_TRIAL", float("inf"))
    monkeypatch.setattr("riskplatform.studies.experiment.block_tasks.solve", first_task)
    monkeypatch.setattr("riskplatform.studies.experiment.block_tasks.project", first_task)
    said = run(job, "synthetic-block", "--set", "block.synthetic=50000", "--workers", "1").stderr
    assert "This run will take about" in said
    assert "lower block.synthetic (now 50,000)" in said
    assert ("simulation.paths" in said) == (job != "value")


@pytest.mark.parametrize(
    ("study", "failing", "cure", "no_cure"),
    [
        ("synthetic-block", "inforce.portfolio.Portfolio.load", "Lower block.synthetic", "paths"),
        ("synthetic-block", "inforce.portfolio.Portfolio.proxy_contract", "Lower block.synthetic", "paths"),
        ("study.toml", "studies.experiment.solves._solve", "Raise valuation.tolerance", "paths"),
        ("study.toml", "hedging.Simulator.run", "lower simulation.paths", "tolerance"),
    ],
)
def test_a_run_out_of_memory_gets_the_cure_for_its_stage(study_file, monkeypatch, study, failing, cure, no_cure):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(f"riskplatform.{failing}", property(exhaust) if failing.endswith("proxy_contract") else exhaust)
    said = refusal("hedge", study, "--set", "valuation.tolerance=0.5").splitlines()[-1]
    assert cure in said
    assert no_cure not in said

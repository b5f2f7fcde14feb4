"""A run's expected work is the work that it then does, and the advice on shortening it names only keys that work."""

import math

import pytest

import riskplatform as rp
from riskplatform.studies.advice import way_to_fit_in_memory, ways_to_shorten
from riskplatform.studies.forecast import trial
from riskplatform.studies.forecast.clock import Clock, Tally, Work, measured
from riskplatform.studies.forecast.workload import workloads

pytestmark = pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")

CONTRACT = "study.toml", "contract.maturity=2", "simulation.steps_per_year=4", "valuation.tolerance=0.5"
BLOCK = "synthetic-block", "block.synthetic=2", "block.renewal_years=0", "block.checked_policies=1"
POINTS = *BLOCK, "block.synthetic=21", "block.model_points=20"
HORIZON = "simulation.horizon=0.6"
SEARCH = "optimise.search.ratio=[0.5,1]", "optimise.trials=10"
CRASH = "stress.markets={crash={equity=-0.3}}"
FITTED = "strategies.learned={kind='fitted',fit_paths=200}"
SIMULATING = {Work.SOLVING: 0.0, Work.SIMULATING: 1.0}
SOLVING = {Work.SOLVING: 1.0, Work.SIMULATING: 0.0}


def load(name, *settings):
    return rp.load_study(name, ["simulation.paths=50", *settings])


@pytest.mark.parametrize(
    ("job", "study"),
    [
        ("value", (*CONTRACT, "sweep={contract.fee.rate=[0.011,0.012]}", "variants.other.market.rate=0.011")),
        ("hedge", (*CONTRACT, "variants.more.simulation.paths=150", "simulation.audit_paths=1")),
        ("capital", CONTRACT),
        ("capital", (*CONTRACT, "capital.contracts.short={rider='gmmb',premium=100,maturity=1}")),
        ("value", (*BLOCK, "valuation.engine=monte-carlo")),
        ("hedge", (*CONTRACT, "sweep={contract.fee.rate=[0.011,0.012],simulation.seed=[2,3]}")),
        ("hedge", (*CONTRACT, HORIZON, "simulation.audit_paths=1", "sweep={simulation.horizon=[0.6,1]}")),
        ("hedge", (*BLOCK, HORIZON)),
        ("hedge", (*CONTRACT, FITTED, "sweep={strategies.learned.fit_paths=[200,300],strategies.learned.ratio=[1,2]}")),
        ("capital", (*CONTRACT, FITTED)),
        ("hedge", (*BLOCK, HORIZON, FITTED)),
        ("value", BLOCK),
        ("hedge", (*BLOCK, "variants.larger.block.synthetic=3")),
        ("capital", BLOCK),
        ("capital", (*CONTRACT, "capital.standard_projection=true")),
        ("hedge", (*POINTS, "variants.dearer.block.fee_multiplier=2")),
        ("optimise", (*CONTRACT, *SEARCH, HORIZON, "optimise.paths=40")),
        ("optimise", (*CONTRACT, *SEARCH, "optimise.minimise=solvency2.hedged.total")),
        ("optimise", (*POINTS, *SEARCH, HORIZON)),
        ("value", (*POINTS, "sweep={market.rate=[0.02,0.04]}")),
    ],
)
def test_a_job_does_the_work_that_was_expected(study_file, job, study):
    clock = trial.set_clock(job, study := load(*study), n_cores=1)
    with clock.following():
        getattr(rp, f"run_{job}")(study)
    assert any(tally.done for tally in clock.tallies.values())
    for tally in clock.tallies.values():
        assert tally.done == pytest.approx(tally.expected)


@pytest.mark.parametrize(
    "study", [CONTRACT, (*CONTRACT, HORIZON), (*BLOCK, "block.synthetic=1", "stress.shocks.few.lapses=0.5")]
)
def test_a_stress_does_about_the_work_that_was_expected(study_file, study):
    """How far the reverse stress searches depends on the results, so it cannot be known exactly."""
    clock = trial.set_clock("stress", study := load(*study, CRASH), n_cores=1)
    with clock.following():
        rp.run_stress(study)
    for tally in clock.tallies.values():
        assert tally.done == pytest.approx(tally.expected, rel=1 / 3)


def test_the_trial_scales_the_time_of_a_few_batches_up_to_the_whole_block(monkeypatch):
    """On a stopped watch, each batch takes a second to solve for one rule, and three to project on 2,000 paths."""
    watch = [0.0]
    monkeypatch.setattr(trial.time, "perf_counter", lambda: watch[0])
    monkeypatch.setattr(trial.block_tasks, "solve", lambda *_: watch.append(watch.pop() + 1))
    monkeypatch.setattr("riskplatform.projection.block.Projector.__init__", lambda *_: None)
    monkeypatch.setattr("riskplatform.projection.block.Projector.run", lambda *_: watch.append(watch.pop() + 3))
    monkeypatch.setattr(trial, "SHORTEST_TRIAL", 0)
    study = load(*BLOCK, "block.synthetic=2000", "block.checked_policies=0", "simulation.paths=10000")
    n_solved = len(study.portfolio.batches(256, alike=False, planned=True))
    n_projected = len(study.portfolio.batches(32, alike=False))
    left = trial.set_clock("hedge", study, n_cores=4).seconds_left()
    assert left[Work.SOLVING] == pytest.approx(2 * n_solved * 1 / 4)  # two behaviours
    assert left[Work.SIMULATING] == pytest.approx(5 * n_projected * 3 / 4)


def test_a_study_that_its_job_refuses_gets_no_forecast_and_no_other_refusal(study_file):
    study = load(*CONTRACT, "stress.shocks.idle.withdrawals=0.5")
    with pytest.raises(rp.InputError):
        workloads("stress", study)
    assert set(trial.set_clock("stress", study, n_cores=1).seconds_left().values()) == {0}


def test_the_clock_moves_from_the_assumed_speed_to_the_runs_own():
    watch = [0.0]
    tally = Tally(1000, seconds_per_unit=1.0, patience=30, uniform=True)
    clock = Clock({Work.SIMULATING: tally}, now=lambda: watch[0])
    assert tally.seconds_left() == 1000
    with clock.following(), measured(Work.SIMULATING, 500) as advance:
        watch[0] = 30
        advance(10 / 500)
        assert tally.seconds_left() == pytest.approx(990 * (1 + 3) / 2)  # at the patience, each counts for half
        watch[0] = 40
        assert clock.seconds_left()[Work.SIMULATING] == pytest.approx(990 * 2 - 10)
        watch[0] = 1500
    assert tally.seconds_left() == pytest.approx(500 * 3, rel=1e-3)


def test_work_that_a_resumed_run_only_loads_does_not_count_as_speed():
    tally = Tally(1000, None, patience=0, uniform=True)
    tally.record(done=600, seconds=1)
    for seconds in range(2, 12):
        tally.record(done=600 + (seconds - 1) / 2, seconds=seconds)
    assert tally.seconds_left() == pytest.approx((1000 - 605) * 2)


def test_a_first_solve_has_no_time_until_it_ends():
    tally = Tally(5, None, patience=math.inf, uniform=False)
    assert tally.seconds_left() is None
    tally.record(done=2, seconds=14)
    assert tally.seconds_left() == 21


@pytest.mark.parametrize(
    ("job", "study", "shares", "named", "not_named"),
    [
        ("hedge", CONTRACT, SIMULATING, ["simulation.paths", "steps_per_year", "[strategies]"], ["tolerance", "block"]),
        ("hedge", (*CONTRACT, "strategies={daily={kind='delta',per_year=252}}"), SIMULATING, [], ["steps_per_year"]),
        ("hedge", (*CONTRACT, "real_world={generator='academy'}"), SIMULATING, ["paths"], ["steps_per_year"]),
        ("value", CONTRACT, SOLVING, ["valuation.tolerance"], ["simulation", "[behaviours]", "[strategies]"]),
        ("value", BLOCK, SOLVING, ["block.synthetic"], ["simulation", "tolerance", "[behaviours]"]),
        ("value", (*BLOCK, "valuation.tolerance=0.005"), SOLVING, ["valuation.tolerance"], []),
        ("value", (*BLOCK, "valuation.engine=monte-carlo"), SIMULATING, ["simulation.paths", '"pde"'], ["checked"]),
        ("capital", BLOCK, SIMULATING, ["simulation.paths", "[behaviours]"], ["steps_per_year", "[strategies]"]),
        ("stress", (*BLOCK, "stress.markets={}"), SIMULATING, ["stress.shocks"], ["stress.markets", "[behaviours]"]),
        ("stress", (*CONTRACT, "sweep={market.rate=[0.01]}"), SIMULATING, ["stress.markets"], ["[sweep]"]),
    ],
)
def test_only_keys_that_shorten_this_job_are_named(study_file, job, study, shares, named, not_named):
    advice = ", ".join(ways_to_shorten(job, load(*study), shares))
    assert [key for key in (*named, *not_named) if key in advice] == named


@pytest.mark.parametrize(
    ("job", "study", "named"),
    [
        ("value", CONTRACT, ["tolerance"]),
        ("value", BLOCK, ["block.synthetic"]),
        ("capital", BLOCK, ["simulation.paths", "block.synthetic"]),
        ("generate", CONTRACT, ["simulation.paths"]),
    ],
)
def test_only_keys_that_save_this_job_memory_are_named(study_file, job, study, named):
    advice = way_to_fit_in_memory(job, load(*study))
    keys = ["tolerance", "simulation.paths", "block.synthetic", "steps_per_year"]
    assert [key for key in keys if key in advice] == named

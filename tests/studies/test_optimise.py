"""The search for the best hedge, against closed forms, a brute-force grid, and the hedge and capital studies."""

import math
import tomllib

import numpy as np
import pytest
from scipy.stats import norm

import riskplatform as rp
from riskplatform.studies.experiment import Solves, experiment_for
from riskplatform.studies.optimise.setup import kept_bytes_a_path, ready_for_optimise, search_paths
from riskplatform.studies.optimise.space import SearchSpace
from riskplatform.studies.optimise.trials import Trials
from riskplatform.studies.run import Run
from tests.cases import BLACK_SCHOLES, MERTON, gmmb
from tests.commands import figures, refusal, run

pytestmark = pytest.mark.filterwarnings("ignore::riskplatform.errors.StudyWarning")

RATIO = {"ratio": (0.5, 1.5)}
PUT_DELTA = norm.cdf(-(0.03 + 0.2**2 / 2) / 0.2)
"""Minus the Black–Scholes delta of a one-year put at the money."""


def one_trade(strategy, search, **settings):
    """A one-year guarantee with no fee is a put, and here it is hedged once."""
    options = {"behaviour": "static", "steps_per_year": 1, "paths": 20_000, "workers": 1}
    return rp.optimise(gmmb(1), BLACK_SCHOLES, strategy, search, **options | settings)


def study(strategy=None, contract=None, **tables):
    tables = {
        "market": BLACK_SCHOLES,
        "real_world": {"equity_premium": 0.04},
        "valuation": {"behaviour": "static", "tolerance": 0.1},
        "simulation": {"paths": 500, "steps_per_year": 12},
        "strategies": {"mine": strategy or rp.Delta(cost=0.002)},
    } | tables
    return rp.Study(contract=contract or gmmb(2, rate=0.02), **tables)


def block(*settings):
    small = "block.synthetic=3", "block.checked_policies=0", "block.renewal_years=0", "simulation.paths=60"
    return rp.load_study("synthetic-block", [*small, *settings])


def test_the_ratio_of_least_variance_is_the_regression_of_the_put_on_the_index():
    premium, sigma = 0.1, 0.2
    growth = 0.03 + premium

    def below_strike(power):
        """E[S^power; S < 1] for the lognormal index."""
        drift = growth - sigma**2 / 2
        return math.exp(power * drift + (power * sigma) ** 2 / 2) * norm.cdf(-drift / sigma - power * sigma)

    covariance = below_strike(1) - below_strike(2) - (below_strike(0) - below_strike(1)) * math.exp(growth)
    slope = covariance / (math.exp(2 * growth) * math.expm1(sigma**2))
    world = rp.RealWorld(equity_premium=premium)
    found = one_trade(rp.Delta(), {"ratio": (0.2, 1.5)}, minimise="sd", real_world=world, trials=40)
    assert found.best["ratio"] == pytest.approx(-slope / PUT_DELTA, abs=0.015)
    assert found.gain.value > 10 * found.gain.error > 0
    assert (found.on_bounds, found.meets_limits) == ({}, True)


def test_the_put_that_matches_the_guarantee_is_found_by_its_strike_and_ratio():
    start = rp.StaticPut(notional=80, strike=0.9)
    found = one_trade(start, {"ratio": (0.5, 2), "strike": (0.7, 1.2)}, minimise="sd", paths=1000)
    assert found.best == pytest.approx({"ratio": 100 / 80, "strike": 1}, rel=0.015)
    assert found.found["sd"] < 0.02 * found.start["sd"]


def test_a_budget_that_binds_sets_the_ratio():
    """The hedge is opened and closed, each at the cost rate times the discounted index, whose mean is 1."""
    full_cost = 2 * 0.01 * 100 * PUT_DELTA
    found = one_trade(rp.Delta(cost=0.01), {"ratio": (0, 1)}, minimise="sd", limits={"costs": 0.6 * full_cost})
    assert found.best["ratio"] == pytest.approx(0.6, abs=0.0075)
    assert not found.trials[0].meets_limits
    assert found.gain.value < 0


def test_a_floor_on_the_mean_and_the_greatest_mean_within_a_risk_are_the_same_hedge():
    """A short index loses the equity premium, in proportion to the ratio."""
    world = rp.RealWorld(equity_premium=0.05)
    options = {"real_world": world, "trials": 40}
    at_ends = one_trade(rp.Delta(), {"ratio": (0, 1, 2)}, real_world=world).trials
    full, unhedged = (trial.figures["mean"].value for trial in at_ends[:2])
    assert unhedged - full == pytest.approx(100 * PUT_DELTA * math.expm1(0.05), rel=0.06)
    floor = unhedged - 0.6 * (unhedged - full)
    floored = one_trade(rp.Delta(), RATIO, minimise="sd", lower_limits={"mean": floor}, **options)
    assert floored.best["ratio"] == pytest.approx(0.6, abs=0.0075)
    limit = {"sd": floored.winner.figures["sd"].value}
    greatest = one_trade(rp.Delta(), RATIO, maximise="mean", limits=limit, **options)
    assert greatest.best["ratio"] == pytest.approx(0.6, abs=0.0075)
    assert any("risk premium" in caveat for caveat in greatest.caveats)


def test_three_keys_do_as_well_as_a_brute_force_grid_of_hedge_studies():
    simulation = {"paths": 4000, "steps_per_year": 12}
    grid = {
        f"{ratio} {band} {per_year}": rp.Delta(cost=0.01, ratio=ratio, band=band, per_year=per_year)
        for ratio in (0.7, 0.8, 0.9, 1.0, 1.1)
        for band in (0, 0.05, 0.1, 0.15, 0.2)
        for per_year in (2, 4, 12)
    }
    cells = rp.run_hedge(study(strategies=grid, simulation=simulation | {"detail_paths": 0}), workers=1).cells.values()
    least = min(cell.sd.value for cell in cells if cell.costs.value <= 1.0)
    search = {"ratio": (0.7, 1.1), "band": (0, 0.2), "per_year": (2, 12)}
    settings = {"minimise": "sd", "search": search, "limits": {"costs": 1.0}}
    found = rp.run_optimise(study(rp.Delta(cost=0.01), simulation=simulation, optimise=settings), workers=1)
    assert found.found["sd"] < 1.01 * least
    assert found.found["costs"] < 1.0 + 3 * found.found["costs_se"]
    assert list(found.keys[2].values) == [2, 3, 4, 6, 12]
    assert len(found.trials) <= 160


def test_the_standard_error_of_the_gain_is_its_spread_over_seeds():
    """No trial meets the limit on costs, so the nearest is the same for every seed."""
    limits = {"costs": 0.1, "cte.90": 99, "var.90": 99, "cte95_reduction": 99}
    options = {"paths": 2000, "search_paths": 200, "tolerance": 5, "limits": limits}
    runs = [one_trade(rp.Delta(cost=0.01), {"ratio": (0.85, 2, 3)}, seed=seed, **options) for seed in range(30)]
    for figure in ("sd", "mean", *limits):
        values, errors = np.transpose([found.changes[figure].change for found in runs])
        # The SD of 30 values is itself uncertain by 13%.
        assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.35), figure


def pasted(written, result):
    return written.replace(strategies=tomllib.loads(result.as_toml())["strategies"])


@pytest.mark.parametrize("subject", ["contract", "block"])
def test_the_pasted_winner_gives_the_same_cell_in_a_hedge_study(subject):
    written = study() if subject == "contract" else block("simulation.horizon=2", "simulation.detail_paths=0")
    limits = {"turnover.index": 99} if subject == "contract" else {}
    settings = {"search": {"ratio": (0.5, 0.9)}, "trials": 10, "limits": limits}
    written = written.replace(optimise=settings | {"lower_limits": {"effectiveness.volatility_reduction": -9}})
    found = rp.run_optimise(written, workers=1)
    hedged = rp.run_hedge(pasted(written, found), workers=1).as_dict()["results"]
    cell = hedged[found.study.optimise.behaviour][found.study.optimise.strategy]
    for name in ("mean", "sd", "sd_se", "cte", "var", "costs", "sd_reduction", *(["turnover"] if limits else [])):
        assert found.found[name] == pytest.approx(cell[name], rel=1e-6), name
    name = "volatility_reduction"
    assert found.found["effectiveness"][name] == pytest.approx(cell["effectiveness"][name], rel=1e-5)
    assert found.found["effectiveness"][f"{name}_se"] == pytest.approx(cell["effectiveness"][f"{name}_se"], rel=0.03)
    assert found.winner.figures["sd"].value != pytest.approx(cell["sd"], rel=1e-4)  # the search had other paths


@pytest.mark.parametrize("subject", ["contract", "block"])
def test_the_pasted_winner_gives_the_same_capital(subject):
    written = study() if subject == "contract" else block()
    settings = {
        "minimise": "vm21.total",
        "search": {"ratio": (0.3, 0.6, 0.9)},
        "limits": {"solvency2.hedged.total": 1e12},
    }
    written = written.replace(optimise=settings, capital={"allocation_paths": 0})
    found = rp.run_optimise(written, workers=1)
    capital = rp.run_capital(pasted(written, found), workers=1).as_dict()
    for table, name in (("vm21", "total"), ("vm21", "reserve_se"), ("economic", "var"), ("economic", "runoff_capital")):
        assert found.found[table][name] == pytest.approx(capital[table][name], rel=1e-6)
    assert found.found["solvency2"]["hedged"]["total"] == pytest.approx(capital["solvency2"]["hedged"]["total"])
    assert found.winner.figures["vm21.total"] == min(trial.figures["vm21.total"] for trial in found.trials[1:])


class Curving(rp.Strategy):
    """It first reads gamma after today, and has a key that is a whole number."""

    months: int = 1

    @property
    def reads(self):
        return ("gamma",)

    def holdings(self, exposure, quotes):
        is_due = round(12 * quotes.state.time) >= self.months
        return (exposure.delta + (0.1 * exposure.gamma if is_due else 0)) / quotes.delta


LAPSING = {
    "lapsing": rp.Lapse(rate=0.3, dynamic=True),
    "mixed": {"kind": "mixture", "weights": {"lapsing": 0.5, "optimal": 0.5}},
}
REPLAYED = {
    "ratchet, netted": lambda: study(
        rp.Delta(cost=0.002, per_year=2, netted=True),
        gmmb(3, rate=0.02, ratchet=True),
        contracts={"short": gmmb(1, rate=0.01)},
        behaviours=LAPSING,
        optimise={"behaviour": "mixed", "search": {"on_exit": ("close", "hold"), "assumes": ("static", "actual")}},
    ),
    "all the Greeks, to a horizon": lambda: study(
        rp.Greeks(match=("delta", "gamma", "vega", "rho")),
        behaviours=LAPSING,
        simulation={"paths": 300, "steps_per_year": 12, "horizon": 1},
        optimise={"behaviour": "lapsing", "search": {"instruments.short-put.strike": (0.8, 1), "per_year": (4, 6)}},
    ),
    "jumps, and capital": lambda: study(
        rp.MinimumVariance(),
        market=MERTON,
        optimise={"minimise": "economic.cte", "search": RATIO, "limits": {"vm21.total": 0}},
    ),
    "optimal exits": lambda: study(
        contract=gmmb(3, rate=0.04), valuation={"tolerance": 0.1}, optimise={"search": {"per_year": (1, 12)}}
    ),
    "one's own": lambda: study(Curving(), optimise={"search": {"months": (1, 9)}}),
    "block": lambda: block("optimise.search.per_year=[4,24]", "simulation.horizon=1"),
    "block, by convention": lambda: block(
        "strategies={mine={kind='delta',per_year=1}}",
        "optimise.search={on_exit=['hold','close'],assumes=['actual','static']}",
        "simulation.horizon=2",
    ),
}


@pytest.mark.parametrize("case", REPLAYED)
def test_a_replayed_stream_gives_the_figures_of_a_fresh_projection(case):
    ready = ready_for_optimise(REPLAYED[case]())
    space = SearchSpace(ready)
    experiment = experiment_for(ready, Run(ready, None), Solves(1), space.extremes, ready.optimise.reads_capital)
    experiment.plan([], priced=ready.actual_behaviours.values())
    trials = Trials(experiment, None, workers=1)
    trials.keep(space.extremes)
    hedges = [space.strategy(space.point_at(np.full(len(space.keys), share))) for share in (0.3, 0.7)]
    assert hedges[0] != hedges[1]
    for replayed, fresh in zip(trials.replay(hedges, ""), trials.project(hedges, ""), strict=True):
        for name, statistic in fresh.statistics.items():
            assert replayed[name].value == pytest.approx(statistic.value, rel=1e-4, abs=1e-5), name


def test_the_policies_are_projected_once_for_all_the_trials_and_once_for_the_test():
    steps = []

    class Counted(rp.Behaviour):
        def surrender_share(self, situation):
            if situation.account.shape in ((123,), (77,)):
                steps.append(situation.account.size)
            return np.zeros(situation.account.shape)

    options = {"behaviour": Counted(), "steps_per_year": 4, "paths": 123, "search_paths": 77, "trials": 20}
    assert len(one_trade(rp.Delta(), RATIO, **options).trials) > 10
    assert steps == [77] * 4 + [123] * 4


def test_a_long_contract_searches_on_no_more_paths_than_a_gigabyte_holds():
    ready = ready_for_optimise(study(contract=gmmb(30), simulation={"steps_per_year": 252}, optimise={"search": RATIO}))
    space = SearchSpace(ready)
    assert 0.9e9 < search_paths(ready, space) * kept_bytes_a_path(ready, space) <= 1e9
    assert kept_bytes_a_path(ready, space) > 30 * 252 * (5 * 8 + 2 * 8 + 4 * 4)  # the state, the cash and a reading


def test_a_search_and_its_test_share_no_scenario_of_a_file(tmp_path):
    """The index rises in the file's first scenarios and falls in the others, so each side shows which it was given."""
    rows = [f"{number},0,1\n{number},1,{1.1 if number <= 200 else 0.7}" for number in range(1, 401)]
    (path := tmp_path / "scenarios.csv").write_text("\n".join(["scenario,time,index", *rows]), encoding="utf-8")
    world = rp.ScenarioTable(file=path, levels={"index": "index"})
    found = one_trade(rp.Delta(), {"ratio": (0, 1, 2)}, real_world=world, paths=400)
    unhedged = next(trial for trial in found.trials if trial.point == (0,))
    assert unhedged.figures["mean"].value == pytest.approx(-30 * math.exp(-0.03))
    assert found.start["mean"] == pytest.approx(-100 * PUT_DELTA * (1.1 * math.exp(-0.03) - 1), rel=1e-3)
    assert (found.search_paths, found.scenarios.n_paths) == (200, 200)


def test_it_says_when_no_trial_meets_the_limits_and_when_the_best_is_on_a_bound():
    found = one_trade(rp.Delta(cost=0.01), RATIO, limits={"costs": 0.01}, paths=500, trials=20)
    assert (found.best, found.meets_limits, found.on_bounds) == ({"ratio": 0.5}, False, {"ratio": "lower"})
    assert "No trial meets the limits" in found.warnings[0]
    assert "widen optimise.search.ratio" in found.warnings[1]
    assert found.as_dict()["broken_limits"] == ["optimise.limits.costs"]

    free = one_trade(rp.Delta(cost=0.01), {"ratio": (0, 1)}, minimise="costs", paths=500, trials=20)
    assert (free.on_bounds, free.warnings) == ({"ratio": "lower"}, ())  # no ratio is lower


def test_a_source_with_its_own_dates_bounds_the_frequency_and_is_not_asked_for_more():
    search = {"per_year": (5, 52), "instruments.futures.roll": (0.1, 0.25)}
    written = study(rp.Delta(instruments={"futures": {}}), real_world={"generator": "academy"})
    found = rp.run_optimise(written.replace(optimise={"minimise": "sd", "search": search}), workers=1)
    assert [list(key.values) for key in found.keys] == [[6, 12], [2 / 12, 3 / 12]]
    assert found.starting_values == {"per_year": 12, "instruments.futures.roll": None}
    assert (found.best["per_year"], found.on_bounds["per_year"]) == (12, "upper")
    assert not any("widen optimise.search.per_year" in warning for warning in found.warnings)


def test_values_that_do_not_go_together_are_passed_over():
    start = rp.Greeks(match=("delta", "rho"), instruments={"index": {}, "bond": {"term": 1, "roll": 0.5}})
    search = {"instruments.bond.term": (0.5, 1, 2), "instruments.bond.roll": (0.25, 1, 2)}
    found = rp.run_optimise(study(start, optimise={"search": search}), workers=1)
    tried = {trial.point for trial in found.trials[1:]}
    assert tried == {(0.5, 0.25), (1, 0.25), (1, 1), (2, 0.25), (2, 1), (2, 2)}


def test_the_command_writes_a_folder_that_reruns_on_any_number_of_workers(study_file):
    settings = "--set", "optimise.search={ratio=[0.5,1.5],band=[0,0.1]}", "--set", "optimise.trials=30"
    first = figures(
        run("optimize", "study.toml", *settings, "--set", "simulation.paths=300", "--workers", 1, "--out", "a")
    )
    assert first == figures(run("optimise", "a/study.toml", "--workers", 2, "--out", "b"))
    stored = rp.open_results("a")
    (best,) = stored.tables["trials.csv"].filter("is_best").to_dicts()
    assert {key: best[key] for key in first["best"]} == stored.summary["best"] == first["best"]
    assert stored.tables["paths.parquet"]["found"].mean() == pytest.approx(first["found"]["mean"])
    assert (stored.folder / "best.toml").read_text(encoding="utf-8") == first["toml"]


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ("trials=20", "optimise.search is missing"),
        ("search.ration=[0,1]", "Did you mean ratio?"),
        ("search.ratio=1", "must be from and to"),
        ("search.ratio=[1,0.5]", "the first must be the smaller"),
        ("search.ratio=[50,120]", "a full hedge is 1"),
        ("search.strategies.delta.ratio=[0,1]", "Write ratio"),
        ("search.instruments.put.strike=[0.8,1]", "names no instrument of strategies.delta"),
        ("search.assumes=['never','nerve']", "no behaviour has that name"),
        ("search.ratio=[0,1] strategy=unhedged", "holds nothing"),
        ("search.ratio=[0,1] strategy=detla", "Did you mean delta?"),
        ("search.ratio=[0,1] minimise=cte.0.95", "Did you mean 95?"),
        ("search.ratio=[0,1] limits.cost=1", "Did you mean costs?"),
        ("search.ratio=[0,1] minimise=solvency2.total", "solvency2.hedged.total"),
        ("search.ratio=[0,1] minimise=turnover.put", "nothing of that name trades"),
        ("search.ratio=[0,1] minimise=sd maximise=mean", "both given"),
        ("search.ratio=[0,1] limits.sd=1 lower_limits.sd=2", "above its upper limit"),
        ("search.ratio=[0,1] paths=100_000_000", "Lower optimise.paths"),
    ],
)
def test_a_search_that_cannot_work_is_refused_with_a_cure(study_file, settings, said):
    flags = [word for setting in settings.split() for word in ("--set", f"optimise.{setting}")]
    assert said in " ".join(refusal("optimise", "study.toml", *flags).split())

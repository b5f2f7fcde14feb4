"""The edges of the inputs, as docs/limits.md states them."""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from typer.testing import CliRunner

import riskplatform as rp
from riskplatform.cli.commands import app
from riskplatform.config import changes, optimise, settings
from riskplatform.parallel import memory
from riskplatform.studies import run_generate
from riskplatform.studies.experiment import dates
from riskplatform.valuation import Problem
from riskplatform.valuation.engines import choose_engine
from riskplatform.valuation.grid import refine
from riskplatform.valuation.montecarlo import engine as monte_carlo
from riskplatform.valuation.pde.adi import ADI
from tests import lives, oracles
from tests.cases import BLACK_SCHOLES, HESTON, HESTON_HULL_WHITE, MERTON, OTHER_MODELS, gmmb, gmwb

ROOT = Path(__file__).parents[2]
DAY = 1 / 365
STILL = BLACK_SCHOLES.replace(volatility=0)
WILD = HESTON.replace(kappa=0.4, sigma=0.8)
THREE_HALVES, FOUR_HALVES, HULL_WHITE_SV, SCOTT, HYPERGEOMETRIC = OTHER_MODELS


def with_rates(market, kappa=0.15, sigma=0.012, **keys):
    return market.replace(short_rate=rp.HullWhite(kappa=kappa, sigma=sigma, **keys))


def price(contract, market, engine="pde", behaviour=None, tolerance=0.05):
    problem = Problem(contract, market, behaviour or rp.Static(), tolerance)
    return choose_engine(engine, problem).price(problem)


def assert_within_estimate(found, net_liability, tolerance=0.05):
    assert abs(found.net_liability - net_liability) <= found.error_estimate + 1e-4
    assert found.error_estimate <= tolerance


def hedge(contract, market, behaviour=None, strategy=None, **keys):
    keys = {"paths": 1000, "steps_per_year": 12, "tolerance": 0.2, "detail_paths": 20} | keys
    pair = {"behaviours": {"b": behaviour or rp.Static()}, "strategies": {"s": strategy or rp.MinimumVariance()}}
    return rp.hedge(contract, market, behaviour="b", **pair, **keys)


def assert_mean_is_minus_liability(study):
    json.dumps(study.as_dict(), allow_nan=False)
    mean, solved = study.cells["b", "s"].mean, study.prices["b"]
    assert abs(mean.value + solved.net_liability) <= 3.5 * mean.error + solved.error_estimate + 1e-3


@pytest.mark.parametrize("engine", ["analytic", "pde", "ctmc-fast", "lines"])
@pytest.mark.parametrize(
    ("term", "guarantee", "rate"),
    [(DAY, 100, 0.03), (80, 100, -0.02), (1.37, 100, 0), (5, 0, 0.03), (5, 1000, 0.03)],
)
def test_extreme_terms_guarantees_and_rates_meet_blacks_formula(engine, term, guarantee, rate):
    expected = oracles.held_to_maturity(100, guarantee or 1e-9, term, 0.02, rate, 0.2) - 100
    contract = gmmb(term, guarantee=guarantee, rate=0.02)
    assert_within_estimate(price(contract, BLACK_SCHOLES.replace(rate=rate), engine), expected)


@pytest.mark.parametrize(("term", "volatility"), [(DAY, 0.2), (1e-4, 0.005)])
def test_the_chain_and_the_integral_equation_agree_on_the_shortest_terms(term, volatility):
    contract, market = gmmb(term, rate=0.02), BLACK_SCHOLES.replace(volatility=volatility)
    chain, integral = (price(contract, market, each, rp.Optimal()) for each in ("ctmc-bermudan", "integral"))
    assert chain.net_liability == pytest.approx(integral.net_liability, rel=1e-3)


@pytest.mark.parametrize(
    "market",
    [
        *(HESTON.replace(rho=rho) for rho in (-1, 1)),
        *(HESTON.replace(**{key: 0}) for key in ("v0", "theta", "sigma", "kappa")),
        *(WILD.replace(rho=rho) for rho in (-1, 0, 0.5, 0.9)),
        *(with_rates(BLACK_SCHOLES, rho=rho) for rho in (-1, 1)),
        with_rates(BLACK_SCHOLES, kappa=0),
        with_rates(STILL.replace(rate=0.02)),
        MERTON.replace(volatility=0),
    ],
)
def test_the_pde_meets_the_fourier_integral_at_the_edges_of_the_models(market):
    contract = gmmb(5, rate=0.02)
    assert_within_estimate(price(contract, market), price(contract, market, "analytic").net_liability)


@pytest.mark.parametrize(
    "market",
    [
        HESTON.replace(v0=0.04, kappa=0, sigma=0),
        THREE_HALVES.replace(v0=0.04, kappa=0, sigma=0),
        FOUR_HALVES.replace(sigma=0),
        HULL_WHITE_SV.replace(alpha=0, beta=0),
        SCOTT.replace(kappa=0, sigma=0),
        HYPERGEOMETRIC.replace(sigma=0),
        with_rates(BLACK_SCHOLES, kappa=0, sigma=0),
    ],
)
def test_a_factor_that_cannot_move_leaves_black_scholes(market):
    expected = oracles.held_to_maturity(100, 100, 2, 0.02, market.rate, 0.2) - 100
    assert_within_estimate(price(gmmb(2, rate=0.02), market), expected)


@pytest.mark.parametrize("engine", ["analytic", "pde", "monte-carlo"])
@pytest.mark.parametrize("guarantee", [90, 102, 102.1, 103, 120])
def test_with_no_volatility_the_value_is_the_larger_of_two_known_amounts(engine, guarantee):
    expected = max(100 * math.exp(-0.02 * 2), guarantee * math.exp(-0.03 * 2)) - 100
    assert_within_estimate(price(gmmb(2, guarantee=guarantee, rate=0.02), STILL, engine), expected)


def test_a_variance_that_stays_at_zero_leaves_exactly_the_guarantee():
    found = price(gmmb(2, rate=0.02), HESTON.replace(rate=0, v0=0, kappa=0), behaviour=rp.Optimal(), tolerance=0.5)
    assert found.value == pytest.approx(100, abs=1e-6)


def test_the_method_of_lines_follows_a_known_rate_that_drifts():
    market = with_rates(BLACK_SCHOLES, sigma=0, theta=0.01)
    mean_rate = 0.01 + 0.02 * -math.expm1(-0.15 * 5) / (0.15 * 5)
    expected = oracles.held_to_maturity(100, 100, 5, 0.02, mean_rate, 0.2) - 100
    assert_within_estimate(price(gmmb(5, rate=0.02), market, "lines"), expected)


@pytest.mark.parametrize(
    ("engine", "market"), [("lines", STILL), ("ctmc", STILL), ("lines", with_rates(BLACK_SCHOLES, kappa=0))]
)
def test_an_engine_that_cannot_converge_names_one_that_can(engine, market):
    with pytest.raises(rp.InputError, match=r"which needs .* Use 'pde'"):
        rp.value(gmmb(80, rate=0.02), market, engine=engine)


DATED = {"maturity": 3.25, "fee": rp.Fee(rate=0.02, per_year=4)}
RIDERS = [
    rp.GMWB(premium=100, withdrawal=rp.Withdrawal(rate=0.25, per_year=3), **DATED),
    rp.GLWB(withdrawal=rp.Withdrawal(rate=0.45, per_year=3), **DATED, **lives.LIFE),
    rp.GMAB(premium=100, term=2, **DATED),
    rp.GMDB(guarantee=1000, **DATED, **lives.LIFE),
    rp.GMMB(premium=100, guarantee=0, ratchet=True, **DATED),
]


@pytest.mark.parametrize("contract", RIDERS, ids=lambda each: each.rider)
def test_with_no_volatility_a_negative_rate_and_dates_between_steps_riders_pay_their_arithmetic(contract):
    expected = lives.project(contract, np.exp(-0.02 * np.arange(40) / 12)[:, None], -0.02)[0].item()
    study = hedge(contract, STILL.replace(rate=-0.02), strategy=rp.Delta(per_year=7), steps_per_year=5, paths=200)
    assert study.pnl("b", "s") == pytest.approx(-expected, abs=1e-6)
    assert_within_estimate(study.prices["b"], expected, tolerance=0.2)


@pytest.mark.parametrize(
    "contract",
    [
        rp.GMAB(premium=100, guarantee=0, term=1, maturity=2, fee=rp.Fee(rate=0.02)),
        gmmb(2, guarantee=0, ratchet=True, rate=0.02),
    ],
)
def test_a_base_of_zero_that_resets_is_a_forward_starting_put(contract):
    expected = math.exp(-0.02) * lives.put(100, 100, 1, fee=0.02) + 100 * math.expm1(-0.04)
    assert_within_estimate(price(contract, BLACK_SCHOLES), expected)
    assert_mean_is_minus_liability(hedge(contract, BLACK_SCHOLES))
    assert contract.as_table()["guarantee"] == 0


@pytest.mark.parametrize(
    "market",
    [
        *(HESTON.replace(rho=rho) for rho in (-1, 1)),
        HESTON.replace(v0=0, sigma=0),
        HESTON.replace(kappa=0),
        with_rates(HESTON.replace(rho=-0.6), rho=0.8),
        with_rates(BLACK_SCHOLES, kappa=0, rho=-1),
        FOUR_HALVES.replace(rho=1),
        SCOTT.replace(kappa=0, rho=-1),
    ],
)
def test_hedged_paths_average_the_liability_at_the_edges_of_the_models(market):
    assert_mean_is_minus_liability(hedge(gmmb(1, rate=0.02), market))


@pytest.mark.parametrize("strategy", [rp.MinimumVariance(), rp.Greeks()])
def test_when_only_rates_move_the_hedge_still_averages_the_closed_form(strategy):
    contract, market = gmmb(2, rate=0.02), with_rates(STILL.replace(rate=0.02))
    study, expected = hedge(contract, market, strategy=strategy), price(contract, market, "analytic").net_liability
    assert_within_estimate(study.prices["b"], expected, tolerance=0.2)
    assert study.cells["b", "s"].mean.value == pytest.approx(-expected, abs=4 * study.cells["b", "s"].mean.error)


@pytest.mark.parametrize(
    ("contract", "steps_per_year"),
    [
        (gmmb(DAY, rate=0.02), 52),
        (gmmb(80, rate=0.002, charge_rate=0.001), 1),
        (gmwb(0.3, per_year=3, fee=0.02, maturity=2.37), 5),
        (gmwb(0.3, per_year="continuous", fee=0.02, maturity=1.37, guarantee=0), 5),
        (gmwb(0.3, per_year=3, fee=0.02, maturity=1.37, guarantee=1000), 5),
    ],
)
def test_optimal_behaviour_averages_its_liability_on_awkward_dates(contract, steps_per_year):
    study = hedge(contract, BLACK_SCHOLES, rp.Optimal(), rp.Delta(per_year=7), steps_per_year=steps_per_year)
    assert_mean_is_minus_liability(study)


@pytest.mark.parametrize(
    "changes", ["market.correlation=[[1,-1,1],[-1,1,-1],[1,-1,1]]", "market.volatility=[0,0,0]", "market.rate=-0.02"]
)
def test_a_block_averages_its_liability_in_degenerate_markets(changes):
    small = ["block.synthetic=3", "block.checked_policies=0", "simulation.paths=200", "valuation.tolerance=0.3"]
    small += ["real_world.equity_premium=0", "strategies.monthly.cost=0"]
    study = rp.run_hedge(rp.load_study("synthetic-block", [*small, changes]))
    mean, solved = study.cells["lapsing", "monthly"].mean, study.prices["lapsing"]
    assert abs(mean.value + solved.net_liability) <= 3.5 * mean.error + solved.error_estimate


@pytest.mark.parametrize(("term", "guarantee", "rate"), [(DAY, 97, 0.03), (80, 100, 0.03), (1.37, 90, -0.02)])
def test_fair_fees_at_the_edges_solve_blacks_formula(term, guarantee, rate):
    expected = brentq(lambda fee: oracles.held_to_maturity(100, guarantee, term, fee, rate, 0.2) - 100, 0, 1)
    found = rp.fair_fee(gmmb(term, guarantee=guarantee), BLACK_SCHOLES.replace(rate=rate), behaviour="static")
    assert found.fair == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("guarantee", "market"), [(0, BLACK_SCHOLES), (100, STILL)])
def test_a_guarantee_that_never_pays_is_fair_at_no_fee(guarantee, market):
    assert rp.fair_fee(gmmb(5, guarantee=guarantee), market).fair == 0


@pytest.mark.parametrize(("guarantee", "rate"), [(1000, 0.03), (100, 0), (100, -0.02)])
def test_a_guarantee_that_is_worth_the_premium_by_itself_has_no_fair_fee(guarantee, rate):
    with pytest.raises(rp.NoFairFee):
        rp.fair_fee(gmmb(5, guarantee=guarantee), BLACK_SCHOLES.replace(rate=rate), behaviour="static")


def command(name, study_file, *settings, options=("--json", "--no-report")):
    changes = [word for setting in settings for word in ("--set", setting)]
    ran = CliRunner().invoke(app, [name, str(study_file), "--out", "out", *options, *changes], catch_exceptions=False)
    assert ran.exit_code == 0, ran.stderr
    return json.loads(Path("out/summary.json").read_text(encoding="utf-8"), parse_constant=pytest.fail)


@pytest.mark.parametrize(("term", "rate"), [(DAY, 0.03), (1.37, -0.02)])
def test_the_reserve_for_a_certain_claim_on_one_path_is_its_present_value(study_file, term, rate):
    settings = "market.volatility=0", "contract.guarantee=1000", "simulation.paths=1"
    found = command("capital", study_file, *settings, f"contract.maturity={term}", f"market.rate={rate}")
    assert found["vm21"]["reserve"] == pytest.approx(1000 * math.exp(-rate * term), abs=1e-3)
    assert found["vm21"]["reserve_se"] is None
    assert found["solvency2"]["equity"] == pytest.approx(39, abs=1e-3)
    assert any("too few lie in the tail" in each for each in found["warnings"])


def test_a_mass_lapse_with_no_guarantee_loses_its_share_of_the_fees():
    shocks = {"mass": rp.Shock(mass_lapse=0.4)}
    contract = gmmb(1.37, guarantee=0, rate=0.02)
    found = rp.stress(contract, STILL, rp.Static(), shocks=shocks, markets={}, paths=200, steps_per_year=4)
    lost = -40 * math.expm1(-0.02 * 1.37)
    assert found.shocks["mass"].net_liability == pytest.approx(lost, abs=1e-3)
    assert found.shocks["mass"].hedged_cte.value == pytest.approx(lost, abs=1e-3)


def test_one_path_is_its_own_mean_and_tail_and_has_a_report(study_file):
    found = command("hedge", study_file, "simulation.paths=1", "contract.maturity=1.37", options=())
    cell = found["results"]["never"]["delta"]
    assert {*cell["var"].values(), *cell["cte"].values()} == {-cell["mean"]}
    assert {cell["mean_se"], *cell["cte_se"].values()} == {None}
    assert not re.search(r"\b(nan|inf)\b", Path("out/report.html").read_text(encoding="utf-8"))


def test_a_tail_of_less_than_one_scenario_is_the_worst():
    with pytest.warns(rp.StudyWarning, match="the tail at 98%, 99%, 99.5% holds less than one"):
        study = hedge(gmmb(1), BLACK_SCHOLES, paths=20)
    cell, worst = study.cells["b", "s"], -study.pnl("b", "s").min()
    assert cell.var[98] == cell.cte[98] == (worst, None)


def test_a_put_that_no_scenario_reaches_does_not_fail_the_scenarios(study_file):
    found = command("generate", study_file, "generate.years=0.083333", "simulation.paths=300")
    assert found["options"][0]["found"] == 0 < found["options"][0]["price"]
    assert all(each["passes"] for each in found["options"])


def test_a_monthly_source_says_nothing_of_one_day():
    with pytest.raises(rp.InputError, match=r"contract\.maturity is 0\.00274, .* its first step"):
        hedge(gmmb(DAY), BLACK_SCHOLES, real_world=rp.Academy())


DRAWS = """
import numpy as np
from riskplatform.numerics.compiler import kernel

@kernel
def draw(stream):
    return stream.standard_normal()

print(draw(np.random.default_rng(1)), sum(draw.stats.cache_hits.values()))
"""


def test_a_kernel_that_draws_its_own_normals_runs_again_from_the_cache(tmp_path):
    """As the step of every volatility model but Heston's does."""
    (tmp_path / "draws.py").write_text(DRAWS, encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path)}
    for hits in (0, 1):
        printed = subprocess.check_output([sys.executable, "draws.py"], cwd=tmp_path, env=environment)
        assert [*map(float, printed.split())] == pytest.approx([np.random.default_rng(1).standard_normal(), hits])


def stated(heading):
    """The rows of the table in docs/limits.md that opens so."""
    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    lines = page[page.index(f"| {heading} |") :].partition("\n\n")[0].splitlines()[2:]
    return [[cell.strip().replace(",", "") for cell in line.split("|")[1:-1]] for line in lines]


@pytest.mark.parametrize(
    ("key", "low", "high"), [(key, *ends) for keys, *ends in stated("Key") for key in re.findall("`(.*?)`", keys)]
)
def test_the_stated_range_of_a_key_is_the_one_enforced(study_file, key, low, high):
    others = ["contract.rider=gmwb", "contract.withdrawal.rate=0.1", "behaviours.NAME={kind='inertia', threshold=0}"]
    others += ["market.jumps.intensity=0", "strategies.NAME={kind='fitted', instruments={index={}, put={roll=0.002}}}"]

    def load(value):
        setting = f"{key}={value}"
        block = key.startswith("block")
        return rp.load_study("synthetic-block", [setting]) if block else rp.load_study(study_file, [*others, setting])

    least = 1e-9 if low == "above 0" else json.loads(low)
    edges = [(least, 0 if low == "above 0" else least - 1 if isinstance(least, int) else 0.99 * least)]
    for inside, outside in edges + ([(int(high), int(high) + 1)] if high else []):
        load(inside)
        with pytest.raises(rp.InputError, match=re.escape(f"{key} is ")):
            load(outside)


def test_the_stated_totals_are_those_enforced():
    assert [int(row[1]) for row in stated("Together")] == [
        settings.MOST_SWEEP_POINTS,
        optimise.MOST_KEYS,
        changes.DEEPEST,
        dates.MOST_DATES,
        monte_carlo.MOST_DATES,
        refine.HOPELESS_STEPS,
        refine.HOPELESS_WORK * ADI.most_work / 1e9,
        refine.MOST_SURFACE_BYTES / 2**30,
    ]


DAILY = gmwb(0.02, per_year=366)
JITTER = MERTON.replace(jumps=rp.Jumps(intensity=1000, mean=-0.001))


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: hedge(gmmb(1), STILL, sweep={"market.rate": [0.01] * 401}), "sweep has 401 points"),
        (lambda: hedge(gmmb(10.001), STILL, steps_per_year=10_000), "simulation.steps_per_year asks for the most"),
        (lambda: hedge(gmmb(11), STILL, strategy=rp.Delta(per_year=9999)), "strategies.s.per_year asks for the most"),
        (lambda: price(DAILY, HESTON, "monte-carlo"), "stops on at most 5,000 dates"),
        (lambda: price(gmmb(40), JITTER), "too many to solve. Lower market.jumps.intensity"),
        (lambda: price(DAILY, HESTON_HULL_WHITE, behaviour=rp.Optimal()), "solve. Lower contract.withdrawal.per_year"),
        (lambda: rp.value(DAILY, HESTON_HULL_WHITE), "GB. Lower contract.withdrawal.per_year"),
    ],
)
def test_what_would_never_finish_is_refused_by_its_key(job, message):
    with pytest.raises(rp.InputError, match=message):
        job()


def test_scenarios_that_cannot_be_tested_in_memory_are_refused(study_file, monkeypatch):
    monkeypatch.setattr(memory, "installed", lambda: 10**9)
    with pytest.raises(rp.InputError, match=r"Lower simulation\.paths"):
        run_generate(rp.load_study(study_file, ["simulation.paths=100_000_000"]))

"""A call with objects gives just what the study file with the same keys gives."""

import pandas as pd
import pytest

import riskplatform as rp

POLICIES = pd.DataFrame(
    {
        "id": ["A", "B"],
        "rider": ["gmmb", "gmdb"],
        "sex": ["F", "M"],
        "age": [61, 70],
        "duration": [1, 2],
        "term": 4,
        "base": [1000, 2500],
        "account": [1100, 2700],
        "rider_fee": 0.02,
    }
)
BLOCK = rp.InForce(policies=POLICIES, mortality=rp.Mortality(makeham=(0.00022, 2.7e-6, 1.124)))
MARKET = rp.BlackScholes(rate=0.03, volatility=0.2)
CONTRACT = rp.GMMB(premium=100, maturity=1, fee=rp.Fee(rate=0.02))
LAPSE = rp.Lapse(rate=0.05)
STUDY = """
[block]
file = "policies.csv"
mortality.makeham = [0.00022, 2.7e-6, 1.124]
[market]
model = "black-scholes"
rate = 0.03
volatility = 0.2
[valuation]
behaviour = "lapse"
[behaviours.lapse]
kind = "lapse"
rate = 0.05
[strategies.delta]
kind = "delta"
[simulation]
paths = 400
[stress]
shocks.fewer.lapses = 0.5
markets = {}
[optimise]
search.ratio = [0.5, 0.8, 1.0]
"""
SHOCKS = {"shocks": {"fewer": rp.Shock(lapses=0.5)}, "markets": {}}
HEDGE = {"behaviour": LAPSE, "strategies": [rp.Delta()], "paths": 400}
CALLS = {
    rp.run_value: lambda: rp.value(BLOCK, MARKET, behaviour=LAPSE),
    rp.run_fair_fee: lambda: rp.fair_fee(BLOCK, MARKET, behaviour=LAPSE),
    rp.run_hedge: lambda: rp.hedge(BLOCK, MARKET, **HEDGE),
    rp.run_capital: lambda: rp.required_capital(BLOCK, MARKET, **HEDGE),
    rp.run_stress: lambda: rp.stress(BLOCK, MARKET, LAPSE, strategy=rp.Delta(), paths=400, **SHOCKS),
    rp.run_optimise: lambda: rp.optimise(
        BLOCK, MARKET, rp.Delta(), {"ratio": [0.5, 0.8, 1.0]}, behaviour=LAPSE, paths=400
    ),
}


@pytest.fixture
def study(tmp_path):
    POLICIES.to_csv(tmp_path / "policies.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    return rp.load_study(tmp_path / "study.toml")


@pytest.mark.filterwarnings("ignore::riskplatform.StudyWarning")
@pytest.mark.parametrize("run", CALLS, ids=lambda run: run.__name__)
def test_a_block_from_a_dataframe_gives_the_figures_of_its_study_file(study, run):
    assert CALLS[run]().figures() == run(study).figures()


def test_a_policy_of_a_block_is_traced_as_from_its_study_file(study):
    traced = rp.trace(BLOCK, 0.05, market=MARKET, policy="B", behaviour=LAPSE)
    assert traced.rows()[0]["account"] == 2700
    assert traced.figures() == rp.run_trace(study, 0.05, policy="B").figures()


def small_hedge(**arguments):
    return rp.hedge(CONTRACT, MARKET, paths=200, steps_per_year=4, detail_paths=0, **arguments)


def test_lists_give_the_figures_of_dicts_that_are_named_after_the_kinds():
    more = rp.Lapse(rate=0.2)
    half = rp.Delta(ratio=0.5)
    listed = small_hedge(behaviour=LAPSE, behaviours=[LAPSE, more, "static"], strategies=(rp.Delta(), half))
    named = small_hedge(
        behaviour="lapse",
        behaviours={"lapse": LAPSE, "lapse-2": more, "static": rp.Static()},
        strategies={"delta": rp.Delta(), "delta-2": half},
    )
    assert listed.figures() == named.figures()


def test_an_assumed_behaviour_keeps_its_name_or_joins_the_others_without_taking_theirs():
    study = small_hedge(behaviour=LAPSE, behaviours={"mine": LAPSE}, strategies=rp.Delta()).study
    assert (study.valuation.behaviour, list(study.behaviours)) == ("mine", ["mine"])
    study = small_hedge(behaviour=LAPSE, behaviours=[rp.Lapse(rate=0.2)], strategies=rp.Delta()).study
    assert study.behaviours[study.valuation.behaviour] == LAPSE
    assert study.behaviours["lapse"].rate == 0.2

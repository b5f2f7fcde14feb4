import csv
import json

import pytest

import riskplatform as rp
from riskplatform.valuation.pde.engine import PDE
from tests import oracles
from tests.cli.test_commands import run

STATIC = "--set", "valuation.behaviour=static"


def test_a_value_sweep_is_a_tidy_table_with_a_chart(study_file):
    sweeps = "--sweep", "market.volatility=0.1,0.3", "--sweep", "contract.premium=50,100,200"
    found = json.loads(run("value", study_file, "--json", "--out", "out", *STATIC, *sweeps).stdout)["sweep"]
    assert [(row["market.volatility"], row["contract.premium"]) for row in found["rows"]][2:4] == [
        (0.1, 200),
        (0.3, 50),
    ]
    for row in found["rows"]:
        premium = row["contract.premium"]
        assert row["value"] == pytest.approx(
            oracles.held_to_maturity(premium, premium, 3, 0.03, 0.03, row["market.volatility"])
        )
    with (study_file.parent / "out/sweep.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 6
    assert "<img" in (study_file.parent / "out/report.html").read_text(encoding="utf-8")
    assert json.loads(run("value", "out/study.toml", "--json").stdout)["sweep"] == found


def test_a_fair_fee_sweep_keeps_going_where_no_fee_is_fair(study_file):
    done = run("fair-fee", study_file, "--json", "--out", "out", *STATIC, "--sweep", "contract.guarantee=90,150")
    low, high = json.loads(done.stdout)["sweep"]["rows"]
    assert oracles.held_to_maturity(100, 90, 3, low["fair"], 0.03, 0.2) == pytest.approx(100)
    assert high["fair"] is None


def test_a_hedge_sweep_solves_once_what_it_does_not_change_and_matches_separate_runs(study_file, monkeypatch):
    solved, price = [], PDE.price
    monkeypatch.setattr(PDE, "price", lambda self, problem: solved.append(problem) or price(self, problem))
    sweeps = ["strategies.delta.per_year=4,12", "real_world.equity_premium=0,0.05"]
    result = rp.run_hedge(rp.load_study(study_file, sweeps=sweeps))
    assert len(solved) == 1
    solved.clear()
    rp.run_hedge(rp.load_study(study_file, sweeps=["real_world.equity_premium=0,0.05", "contract.fee.rate=0.02,0.03"]))
    assert len(solved) == 2

    settings = ["strategies.delta={kind='delta', per_year=4}", "real_world.equity_premium=0.05"]
    alone = rp.run_hedge(rp.load_study(study_file, settings)).cells["never", "delta"]
    table = result.sweep.summary().set_index([*result.sweep.keys, "behaviour", "strategy"])
    assert tuple(table.loc[(4, 0.05, "never", "delta"), ["mean", "cte95"]]) == (alone.mean.value, alone.cte[95].value)
    assert "The sweep" in (rp.write_report(result, "out") / "report.html").read_text(encoding="utf-8")


def test_words_lists_and_items_of_lists_can_be_swept(study_file):
    def values(sweep, *settings):
        return [row["value"] for row in rp.run_value(rp.load_study(study_file, settings, sweeps=[sweep])).sweep.rows]

    best, never = values("valuation.behaviour=optimal,never")
    assert best > never
    charged = "contract.surrender.charges=[0.02, 0]"
    assert values("contract.surrender.charges.1=0,0.01", charged) == values(
        "contract.surrender.charges=[0.02,0],[0.02,0.01]"
    )


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        (["market.volatilty=0.1"], "market.volatilty is not a known key. Did you mean volatility?"),
        (["market.volatility=0.1,20"], "market.volatility is 20"),
        (["market.volatility"], "has no values"),
        (["market.rate=0", "market.volatility=0.1", "contract.maturity=1"], "takes one or two"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(study_file, sweeps, message):
    with pytest.raises(rp.InputError, match=message):
        rp.load_study(study_file, sweeps=sweeps)


def test_a_sweep_over_the_timing_of_surrenders_values_each_timing():
    def study(**tables):
        contract = rp.GMMB(premium=100, maturity=3, fee=rp.Fee(rate=0.04))
        return rp.Study(contract=contract, market=rp.BlackScholes(rate=0.03, volatility=0.2), **tables)

    timings = ["continuous", "monthly"]
    swept = rp.run_value(study(sweep={"valuation.surrenders": timings})).sweep.rows
    alone = [rp.run_value(study(valuation={"surrenders": timing})).value for timing in timings]
    assert [row["value"] for row in swept] == alone
    assert alone[0] > alone[1]  # more chances to leave are worth more

import json
import re

import polars as pl
import pytest

import riskplatform as rp
from riskplatform.reporting import page
from tests.cases import BLACK_SCHOLES, HESTON, gmmb


@pytest.fixture(scope="module")
def result():
    behaviours = {"optimal": rp.Optimal(), "never": rp.Static()}
    return rp.hedge(gmmb(3, rate=0.04), HESTON, behaviours=behaviours, paths=1000, steps_per_year=12)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return rp.write_report(result, tmp_path_factory.mktemp("runs") / "first")


def test_the_stored_paths_reproduce_the_summary(folder):
    pnl = pl.read_parquet(folder / "paths.parquet")["never/delta"]
    cell = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["results"]["never"]["delta"]
    assert (cell["mean"], cell["sd"]) == pytest.approx((pnl.mean(), pnl.std()))
    assert cell["cte"]["95"] == pytest.approx(-pnl.sort()[:50].mean())


def test_the_folders_own_study_reruns_to_the_same_numbers(result, folder):
    assert rp.run_hedge(rp.load_study(folder / "study.toml")).figures() == result.figures()


def test_the_finding_quotes_the_tail_before_and_after_the_best_hedge(result, folder):
    finding = re.search(r'class="finding">(.*?)</p>', (folder / "report.html").read_text(encoding="utf-8"))[1]
    tails = [result.cells["optimal", strategy].cte[95].value for strategy in result.study.strategies]
    assert f"average a loss of {tails[0]:.1f}" in finding
    assert f"into a loss of {min(tails):.1f}" in finding


@pytest.mark.filterwarnings("ignore:contract.fee.rate reaches 0.2")
def test_the_finding_says_so_when_everyone_leaves_at_once():
    gone = rp.hedge(gmmb(rate=0.2), BLACK_SCHOLES, paths=500, steps_per_year=4)
    assert "all surrender at once" in page.render(gone)


def test_a_folder_is_never_overwritten(result, folder):
    before = (folder / "summary.json").read_bytes()
    with pytest.raises(rp.InputError, match="never overwritten"):
        rp.write_report(result, folder)
    assert (folder / "summary.json").read_bytes() == before


def test_a_study_with_a_python_function_is_reported_but_refuses_to_rerun_without_it(tmp_path):
    rp.write_report(rp.value(gmmb(2, rate=lambda time, account, vix: 0.05), BLACK_SCHOLES), tmp_path / "run")
    assert (tmp_path / "run/surrender_region.csv").read_text().startswith("time,account_from,account_to")
    with pytest.raises(rp.InputError, match=r"contract\.fee\.rate was written in Python"):
        rp.load_study(tmp_path / "run/study.toml")


def test_the_finding_names_what_a_hedge_trades_for_nothing(tmp_path):
    hedges = {"both": rp.Greeks(match=("delta", "vega"), cost=0.001)}
    found = rp.hedge(gmmb(1, rate=0.02), HESTON, strategies=hedges, behaviour="static", paths=200, steps_per_year=4)
    assert "with none assumed for 1-year puts" in page.render(found)

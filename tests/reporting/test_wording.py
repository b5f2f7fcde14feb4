"""A report's words suit what the study is of, and say what a behaviour is."""

import pytest

import riskplatform as rp
from riskplatform.reporting import page
from riskplatform.reporting.jobs import report_for
from tests.cases import BLACK_SCHOLES, gmmb

FEW_PATHS = {"paths": 200, "steps_per_year": 12}


def finding(result):
    return " ".join(report_for(result).finding())


def test_a_headline_says_what_policyholders_do_and_what_the_hedge_assumes():
    behaviours = {"optimal": rp.Optimal(), "never": rp.Static()}
    words = finding(rp.hedge(gmmb(3, rate=0.04), BLACK_SCHOLES, behaviours=behaviours, **FEW_PATHS))
    assert words.startswith("If policyholders surrender optimally, then with no hedge the worst 5%")
    assert "If instead nobody surrenders, while the hedge assumes optimal surrender, " in words


def test_only_a_job_that_counts_further_contracts_counts_their_premiums():
    tables = {"contract": gmmb(3), "contracts": {"second": gmmb(2)}, "valuation": {"behaviour": "static"}}
    study = rp.Study(market=BLACK_SCHOLES, simulation=FEW_PATHS, **tables)
    hedged = rp.run_hedge(study)
    assert "on premiums of 200" in finding(hedged)
    assert "contracts.second.fee" in page.render(hedged)
    with pytest.warns(rp.StudyWarning, match="left out"):
        assert "on a premium of 100" in finding(rp.run_value(study))


def test_a_blocks_hedge_names_the_index_of_its_puts_and_omits_what_was_not_measured():
    settings = ["block.synthetic=19", "simulation.paths=200", "simulation.detail_paths=0", "block.checked_policies=0"]
    puts = "strategies.monthly={kind='greeks', match=['delta','vega'], instruments={index={}, put={index='small'}}}"
    html = page.render(rp.run_hedge(rp.load_study("synthetic-block", [*settings, puts])))
    assert "every index and 1-year puts on “small”" in html
    assert "<span>left</span>" not in html
    assert "premium's" not in html


def test_what_no_job_returned_has_no_report(tmp_path):
    with pytest.raises(TypeError, match="no report of a dict"):
        rp.write_report({}, tmp_path / "out")

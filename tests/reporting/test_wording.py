"""A report's words suit what the study is of, and say what a behaviour is."""

import re

import pytest

import riskplatform as rp
from riskplatform.reporting import page
from riskplatform.reporting.assumptions import SIMULATION_TABLES, assumptions
from riskplatform.reporting.jobs import report_for
from riskplatform.reporting.subjects import descriptions
from riskplatform.reporting.words.behaviours import behaviour_words, describe_behaviour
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


class LeavesAfterACrash(rp.Lapse):
    """Lapses double after a bad year.

    This paragraph is for programmers.
    """

    band: float = 0.2


def study_of(**tables):
    return rp.Study(**{"market": BLACK_SCHOLES, "contract": gmmb(3, rate=0.04)} | tables)


@pytest.mark.parametrize(
    ("behaviour", "clause"),
    [
        (rp.Lapse(rate=0.04), "policyholders lapse at 4% a year"),
        (rp.Lapse(rate=[0.02, 0.08], dynamic=True), "policyholders lapse dynamically, at 2% to 8% a year"),
        (rp.Lapse(table="vm-21"), "policyholders lapse at VM-21's prescribed rates"),
        (rp.Barrier(account=150), "policyholders surrender once the account reaches 150"),
        (rp.Static(label="Prudent"), "nobody surrenders (“Prudent”)"),
        (
            rp.Mixture(weights={"optimal": 0.2, "static": 0.8}),
            "behaviour is a mix of 20% optimal surrender and 80% in which nobody surrenders",
        ),
        (LeavesAfterACrash(rate=0.04), "policyholders follow the custom rule “leaves after a crash”"),
        (LeavesAfterACrash(rate=0.04, label="Panic"), "policyholders follow the custom rule “Panic”"),
    ],
)
def test_a_behaviour_is_described_and_not_named(behaviour, clause):
    assert behaviour_words(study_of(behaviours={"b7": behaviour}), "b7").clause == clause


def test_two_behaviours_that_read_alike_are_told_apart_by_name():
    study = study_of(
        behaviours={"plain": rp.Lapse(rate=0.04, dynamic=True), "steep": rp.Lapse(rate=0.04, dynamic=True, slope=3)}
    )
    assert behaviour_words(study, "steep").clause.endswith("4% a year (“steep”)")


def test_a_mixture_may_name_another_of_the_studys_behaviours():
    study = study_of(behaviours={"base": rp.Lapse(rate=0.1), "mix": rp.Mixture(weights={"base": 0.7, "optimal": 0.3})})
    assert behaviour_words(study, "base").clause == "policyholders lapse at 10% a year"
    assert behaviour_words(study, "mix").noun == "a mix of 70% lapses at 10% a year and 30% optimal surrender"


def test_a_users_own_class_is_described_by_its_docstring_and_its_keys():
    study = study_of(behaviours={"own": LeavesAfterACrash(rate=0.04)})
    assert describe_behaviour(study, "own").endswith("“leaves after a crash”. Lapses double after a bad year.")
    (settings,) = assumptions(study, ["behaviours"])
    assert {("Python class", "LeavesAfterACrash"), ("Lapse rate", "4% a year"), ("Band", "0.2")} <= set(settings.rows)


def test_assumptions_are_in_words_and_units_without_what_is_switched_off():
    study = study_of(contract=gmmb(3, rate=[[0, 0.011], [2, 0.005]], allowed=False))
    rows = {table.key: dict(table.rows) for table in assumptions(study, ["contract", "market"])}
    assert rows["contract"]["Time to maturity"] == "3 years"
    assert rows["contract.fee"]["Rider fee"] == "1.1% from 0, 0.5% from 2"
    assert rows["contract.surrender"]["Surrender allowed"] == "no"
    assert rows["market"]["Volatility"] == "20%"
    assert "Roll-up" not in rows["contract"]


@pytest.mark.parametrize("name", [name for name in rp.list_examples() if name not in ("gan-valdez", "history-gmmb")])
def test_every_bundled_study_can_be_put_in_words(name):
    study = rp.load_study(name)
    tables = (*SIMULATION_TABLES, "capital", "stress", "optimise")
    words = [text for _, text in descriptions(study, tables, study.behaviours)]
    words += [value for table in assumptions(study, tables) for _, value in table.rows]
    assert len(words) > 10
    assert not [text for text in words if re.search(r"\b(None|nan|True|False)\b|[{}]|\.\.", text)]


def test_labels_head_the_rows_change_no_figure_and_survive_in_the_folder(tmp_path):
    def hedged(label):
        tables = {"behaviours": {"b": rp.Lapse(rate=0.1, label=label and "Company")}, "valuation": {"behaviour": "b"}}
        tables |= {"strategies": {"s": rp.Delta(label=label)}, "contract": gmmb(2, rate=0.04).replace(label=label)}
        return rp.run_hedge(study_of(simulation=FEW_PATHS, **tables))

    plain, labelled = hedged(None), hedged("Desk <A>")
    assert labelled.figures() == plain.figures()
    assert "A monthly delta hedge (“Desk <A>”) turns" in finding(labelled)
    table = next(item for item in report_for(labelled).brief() if not isinstance(item, str))
    assert table.rows[0][:2] == ("Company", "Desk <A>")
    stored = rp.open_results(rp.write_report(labelled, tmp_path / "out", html=False))
    assert stored.study.strategies["s"].label == "Desk <A>"
    assert stored.tables["results.csv"]["strategy"].to_list() == ["s"]


def test_an_income_benefit_has_a_term_and_a_static_put_needs_no_strike():
    contract = rp.GMIB(premium=100, maturity=8, age=60, mortality={"makeham": [0.00022, 2.7e-6, 1.124]})
    study = study_of(contract=contract, strategies={"put": rp.StaticPut()})
    words = dict(descriptions(study, SIMULATION_TABLES, []))
    assert words["Contract"].startswith("A guaranteed income benefit (GMIB) on a premium of 100, with 8 years to run.")
    assert "It trades 8-year puts, bought once" in words["Strategy “put”"]

"""Plausible numbers that mislead are explained in the terminal, on the report's first screen and in the JSON."""

import json
from pathlib import Path

import pytest

import riskplatform as rp
from riskplatform.studies.caveats import note_frozen_risks
from riskplatform.studies.run import Run
from tests.block import policies as block
from tests.cases import BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, HESTON_HULL_WHITE, gmmb
from tests.cli.test_commands import run

LIVES = {"age": 80, "mortality": rp.Mortality(makeham=(0.00022, 2.7e-6, 1.124))}
ROUGH = {"tolerance": 0.1}
FEW = {"paths": 200, "steps_per_year": 4, "detail_paths": 0, "behaviour": "static", **ROUGH}


def glwb(bonus=0.0, **terms):
    return rp.GLWB(premium=100, maturity=5, withdrawal=rp.Withdrawal(rate=0.2, bonus=bonus), **LIVES, **terms)


def test_a_death_benefit_on_a_lifetime_income_base_is_a_warning(tmp_path):
    with pytest.warns(rp.StudyWarning, match="contract.death_benefit pays the whole income base at death, even from"):
        rp.value(glwb(death_benefit=True), BLACK_SCHOLES, behaviour="static", **ROUGH)
    with pytest.warns(rp.StudyWarning, match="GLWB's death benefit pays the whole income base"):
        rp.run_value(block.study(tmp_path, [block.policy("glwb", withdrawal_rate=0.2, death_benefit=True)]))


def test_a_bonus_that_no_behaviour_earns_is_a_warning(tmp_path):
    for never_waits in (rp.Static(), rp.Lapse(rate=0.05), rp.Moneyness(), rp.Partial(share=0.5)):
        with pytest.warns(rp.StudyWarning, match="contract.withdrawal.bonus has no effect"):
            rp.value(glwb(bonus=0.05), BLACK_SCHOLES, behaviour=never_waits, **ROUGH)
    for may_wait in (rp.Optimal(), rp.Partial(deferral=2), rp.Moneyness(shares=(0, 1))):
        assert not rp.value(glwb(bonus=0.05), BLACK_SCHOLES, behaviour=may_wait, **ROUGH).warnings
    with pytest.warns(rp.StudyWarning, match="The policies' bonus has no effect"):
        rp.run_value(block.study(tmp_path, [block.policy("glwb", withdrawal_rate=0.2, bonus=0.05)]))


def test_optimal_withdrawals_that_are_free_only_by_default_are_a_warning():
    def value(behaviour="optimal", surrender=None, **terms):
        contract = rp.GMWB(premium=100, withdrawal=rp.Withdrawal(rate=0.5, **terms), surrender=surrender or {})
        return rp.value(contract, BLACK_SCHOLES, behaviour=behaviour, **ROUGH)

    with pytest.warns(rp.StudyWarning, match="no penalty and no surrender charge, only because those are the defaults"):
        value()
    assert not value(penalty=0).warnings
    assert not value("static").warnings
    assert "escapes the surrender charge" in value(surrender={"charges": [0.05]}).caveats[0]


def test_with_a_management_fee_optimal_behaviour_is_said_not_to_be_the_worst_case():
    contract = gmmb(5, management=0.03)
    optimal, static = (rp.value(contract, BLACK_SCHOLES, behaviour=name, **ROUGH) for name in ("optimal", "static"))
    assert optimal.net_liability < static.net_liability
    assert "not the insurer's worst case" in optimal.caveats[0]
    assert not static.caveats
    assert not rp.value(gmmb(5, rate=0.03), BLACK_SCHOLES, **ROUGH).caveats


@pytest.mark.parametrize(
    ("market", "world", "frozen"),
    [
        (BLACK_SCHOLES, None, "interest rates and volatility cannot move"),
        (HESTON, None, "study interest rates cannot move"),
        (BLACK_SCHOLES_HULL_WHITE, None, "study volatility cannot move"),
        (BLACK_SCHOLES_HULL_WHITE, rp.TwoRegimes(), "study the volatility at which the liability is valued cannot"),
        (HESTON_HULL_WHITE, None, None),
    ],
)
def test_a_hedge_study_says_which_risks_cannot_move(market, world, frozen):
    caveats = rp.hedge(gmmb(1), market, real_world=world, **FEW).caveats
    assert frozen in caveats[0] if frozen else not caveats


def test_a_block_is_told_if_rates_move_and_its_bond_index_does_not():
    def caveats(*settings):
        study = rp.load_study("synthetic-block", settings)
        run = Run(study, None)
        note_frozen_risks(run, study)
        return " ".join(run.common()["caveats"])

    moving = "market.short_rate={kappa=0.1,sigma=0.01}", "market.variance={v0=0.04,kappa=1,theta=0.04,sigma=0.3,rho=0}"
    assert "interest rates and volatility cannot move" in caveats()
    assert "a rise in rates takes nothing from “bonds”" in caveats(*moving)
    assert caveats(*moving, "market.durations.bonds=0") == ""


def test_a_caveat_comes_before_the_first_table(study_file):
    printed = " ".join(run("hedge", study_file, "--out", "out").stdout.split())
    (caveat,) = json.loads(Path("out/summary.json").read_text(encoding="utf-8"))["caveats"]
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert 0 < printed.index(caveat) < printed.index("Mean P&L")
    assert 0 < page.index(caveat.replace("&", "&amp;")) < page.index("<h2")

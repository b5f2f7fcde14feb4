"""A user's own rider is worth the same in a block as on its own, and a block of them runs in every job."""

from typing import Literal

import numpy as np
import pandas as pd
import pytest

import riskplatform as rp
from riskplatform.inforce.riders import BUILT_IN, columns_of
from riskplatform.tables.policies import RIDERS, read_policies, write_policies
from tests.parity.twins import BASE, MARKET, MORTALITY, assert_agree, assert_projection_meets, twins, valued

pytestmark = pytest.mark.filterwarnings("ignore::riskplatform.StudyWarning")


class Buffer(rp.Contract):
    """Makes good a shortfall at maturity, up to `share` of the base and to `most` in money."""

    rider: Literal["buffer"] = "buffer"
    share: float
    most: float = 1e9
    doubled: bool = False

    def maturity_claim(self, account, benefit_base, date):
        claim = np.clip(benefit_base - account, 0, np.minimum(self.share * benefit_base, self.most))
        return 2 * claim if self.doubled else claim

    def guaranteed_value(self, time, benefit_base, rate):
        return self.share * self.lump_sum_value(time, benefit_base, rate, self.maturity)


class Enhanced(rp.GMDB):
    """Adds a share of the gains at death, and charges a fixed amount for leaving."""

    of_gains: float = 0.4

    def death_claim(self, time, account):
        return super().death_claim(time, account) + self.of_gains * np.maximum(account - self.premium, 0)

    def surrender_charge(self, time, account):
        return np.minimum(account, 20.0)


class Quarterly(rp.GMWB):
    @property
    def withdrawal_terms(self):
        return self.withdrawal.replace(per_year=4)


class SameAsGMIB(rp.GMIB):
    def conversion(self, rates, deviation):
        return super().conversion(rates, deviation)


def own_twins(kind, like, keys=(), columns=(), **options):
    return twins(
        like, kind=kind, keys=keys, columns={"rider": "own"} | dict(columns), block={"riders": {"own": kind}}, **options
    )


def buffer_twins(**terms):
    plain = {"death_benefit": False}
    return own_twins(Buffer, "gmmb", plain | {"annual_roll_up": 0} | terms, plain | {"roll_up": 0} | terms)


@pytest.mark.parametrize("terms", [{"share": 0.2}, {"share": 0.5, "most": 150, "doubled": True}])
@pytest.mark.parametrize("behaviour", [rp.Static(), rp.Optimal()], ids=["static", "optimal"])
def test_a_claim_of_ones_own_agrees(behaviour, terms):
    assert_agree(buffer_twins(**terms), behaviour)


@pytest.mark.parametrize("surrenders", ["monthly", "continuous"])
def test_a_rider_with_rules_of_its_own_agrees(surrenders):
    pair = own_twins(Enhanced, "gmdb", {"ratchet": False}, {"ratchet": False}, management=0.01, fund_fee=0.006)
    assert_agree(pair, rp.Lapse(rate=0.1, dynamic=True), surrenders, tolerance=0.02)


def test_the_general_solver_gives_a_blocks_key_rates_as_the_monthly_one_does():
    mass_lapse = rp.Shock(mass_lapse=1, mass_lapse_at=3).applied(rp.Static())  # this counts from issue in a block
    for rule in (mass_lapse, rp.Lapse(rate=0.1)):
        general, monthly = (
            valued(pair[1], rule, tolerance=0.02) for pair in (own_twins(SameAsGMIB, "gmib"), twins("gmib"))
        )
        errors = general["error_estimate"] + monthly["error_estimate"]
        assert general["net_liability"] == pytest.approx(monthly["net_liability"], abs=errors)
    for term, rho in monthly["rhos"].items():
        assert general["rhos"][term] == pytest.approx(
            rho, abs=general["rhos_error"][term] + monthly["rhos_error"][term]
        )


@pytest.mark.parametrize(
    ("pair", "behaviour"),
    [
        (buffer_twins(share=0.5, most=150), rp.Lapse(rate=0.1)),
        (own_twins(Enhanced, "gmdb", {"ratchet": False}, {"ratchet": False}), rp.Optimal()),
        (own_twins(Quarterly, "gmwb", excess="dollar-for-dollar"), rp.Optimal()),
        (own_twins(SameAsGMIB, "gmib"), rp.Lapse(rate=0.1)),
    ],
    ids=["claim", "death-and-charge", "withdrawals", "conversion"],
)
def test_a_blocks_projection_pays_what_the_contract_is_worth(pair, behaviour):
    assert_projection_meets(pair[1], valued(pair[0], behaviour, surrenders="monthly", tolerance=0.05), behaviour)


def block_of(rows, riders=None, **terms):
    usual = {"sex": "F", "age": 60, "duration": 1, "term": 3, "base": BASE, "account": 950, "rider_fee": 0.01}
    policies = pd.DataFrame([usual | row for row in rows])
    riders = riders or {"buffer": Buffer, "enhanced": Enhanced}
    return rp.InForce(policies=policies, riders=riders, mortality=MORTALITY, checked_policies=0, **terms)


MIXED = [
    {"rider": "buffer", "share": "10%"},
    {"rider": "Buffer", "share": "30%"},
    {"rider": "enhanced"},
    {"rider": "gmmb"},
]


def test_each_row_has_its_own_terms_and_an_empty_cell_takes_the_default():
    portfolio = rp.Study(block=block_of(MIXED), market=MARKET).portfolio
    assert [portfolio.contract(0).share, portfolio.contract(1).share, portfolio.contract(2).of_gains] == [0.1, 0.3, 0.4]

    def liabilities(rows):
        study = rp.Study(block=block_of(rows), market=MARKET, valuation={"behaviour": "static"})
        return rp.run_value(study, workers=1).by_policy.net_liability

    assert liabilities(MIXED[:2]) == pytest.approx([liabilities([row])[0] for row in MIXED[:2]], abs=0.05)


def test_every_job_takes_such_a_block_and_its_result_opens(tmp_path):
    study = rp.Study(
        block=block_of(MIXED),
        market=MARKET,
        behaviours={"it": rp.Lapse(rate=0.1)},
        valuation={"behaviour": "it", "tolerance": 0.2},
        simulation={"paths": 200},
        stress={"shocks": {"more": rp.Shock(lapses=2)}, "markets": {}, "limit": 1e9},
    )
    liability = rp.run_value(study).net_liability
    hedged = rp.run_hedge(study)
    assert hedged.net_liability == pytest.approx(liability, abs=4 * 0.2 * BASE / 100)
    assert hedged.cells["it", "delta"].sd.value < hedged.cells["it", "unhedged"].sd.value / 2
    assert rp.run_stress(study).shocks["more"].net_liability < 0
    assert rp.run_capital(study).figures()["vm21"]["total"] >= 4 * 950
    assert rp.run_fair_fee(study).fair > 1
    rp.write_report(hedged, tmp_path / "out")
    with pytest.raises(rp.InputError, match=r"block\.riders\.buffer was written in Python"):
        _ = rp.open_results(tmp_path / "out").study


def test_own_columns_are_written_and_read_back(tmp_path):
    policies = rp.Study(block=block_of(MIXED), market=MARKET).portfolio.policies
    write_policies(policies, tmp_path / "policies.csv")
    riders = {**RIDERS, "buffer": columns_of(Buffer), "enhanced": columns_of(Enhanced)}
    again = read_policies(tmp_path / "policies.csv", funds=["index"], riders=riders)
    np.testing.assert_array_equal(again.own_terms["share"], [0.1, 0.3, np.nan, np.nan])


def test_the_reader_knows_the_built_in_riders_as_their_classes_describe_them():
    assert {name: columns_of(rider)._replace(own={}) for name, rider in BUILT_IN.items()} == RIDERS


class Counted(Buffer):
    count: float = 1


class Tiered(Buffer):
    tiers: tuple[float, ...]


class Saver(Buffer):
    contributions: float = 10


class Weekly(rp.GMWB):
    @property
    def withdrawal_terms(self):
        return self.withdrawal.replace(per_year=52)


@pytest.mark.parametrize(
    ("rider", "row", "complaint"),
    [
        (Buffer, {}, "a Buffer needs share. Give it in a column of that name"),
        (Buffer, {"share": "high"}, "line 2, column share"),
        (Buffer, {"share": 0.1, "rider": "bufer"}, "the rider is unknown. Choose from .*own"),
        (Buffer(premium=1, maturity=1, share=0.1), {}, "must be its class, Buffer"),
        (rp.Fee, {}, "must be a subclass of Contract"),
        (rp.Contract, {}, "lacks guaranteed_value and maturity_claim"),
        (Counted, {}, "has the key count, but that column has its own meaning"),
        (Tiered, {}, "has the key tiers, which no cell can hold"),
        (Saver, {}, "has contributions"),
        (Weekly, {"withdrawal_rate": 0.1}, "must fall on whole months"),
    ],
)
def test_what_a_block_cannot_hold_is_refused_with_the_reason(rider, row, complaint):
    with pytest.raises(rp.InputError, match=complaint):
        _ = rp.Study(block=block_of([{"rider": "own"} | row], {"own": rider}), market=MARKET).portfolio

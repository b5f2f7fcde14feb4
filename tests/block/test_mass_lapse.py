"""A mass lapse falls when the study says, and a shock that changes nothing says why."""

import numpy as np
import pytest

import riskplatform as rp
from tests.block.policies import alive, policy, study

STILL = rp.BlackScholes(rate=0, volatility=0)
BLOCK = {"funds": {name: rp.FundMix(mix={"index": 1}) for name in ("stock", "blend")}, "surrender": rp.Surrender()}
YOUNG, OLD = (
    policy("gmmb", duration=duration, term=duration + 3, rider_fee=0, management_fee=0) for duration in (0.5, 6)
)
CLAIM = 100 * alive(70.25, 3)
"""With no interest, fees or volatility, each policy's liability is its shortfall of 100 times its survival."""

pytestmark = pytest.mark.filterwarnings("ignore:.*tail")


def stress(folder, policies, shock, behaviour=None, **block):
    shocks = {"shocks": shock and {"it": shock}, "markets": {}, "limit": 1e6}
    return rp.run_stress(
        study(folder, policies, behaviour, STILL, BLOCK | block, stress=shocks, simulation={"paths": 20})
    )


@pytest.mark.parametrize(
    ("when", "reached"),
    [
        ({"mass_lapse_at": 8}, 1),  # beyond the three years that the block has left
        ({"mass_lapse_at": 2}, 1),
        ({"mass_lapse_at": 2, "mass_lapse_from": "today"}, 2),
    ],
)
def test_a_mass_lapse_counts_from_issue_or_from_today(tmp_path, when, reached):
    found = stress(tmp_path, [YOUNG, OLD], rp.Shock(mass_lapse=0.4, **when))
    change = found.shocks["it"]
    assert (change.net_liability, -change.hedged_mean.value) == pytest.approx([-0.4 * reached * CLAIM] * 2, rel=1e-4)
    assert any("reaches 1 of 2 policies" in caveat for caveat in found.caveats) == (reached == 1)


def test_a_contract_takes_a_mass_lapse_from_issue_too():
    contract = rp.GMMB(premium=100, account=90, maturity=3, duration=6, surrender={"charges": [0.1] * 7 + [0.05]})
    shocks = {
        "issue": rp.Shock(mass_lapse=0.4, mass_lapse_at=7.5, mass_lapse_from="issue"),
        "today": rp.Shock(mass_lapse=0.4, mass_lapse_at=1.5),
    }
    found = rp.stress(contract, STILL, rp.Static(), paths=20, steps_per_year=4, shocks=shocks, markets={}, limit=1e6)
    for change in found.shocks.values():
        assert change.net_liability == pytest.approx(-0.4 * (10 + 0.05 * 90), abs=0.005)


def test_the_usual_lapse_at_the_end_of_the_charges_needs_a_policy_that_is_still_charged(tmp_path):
    label, charges = "40% lapse when charges end", rp.Surrender(charges=np.full(7, 0.01).tolist())
    assert stress(tmp_path, [OLD], None, surrender=charges).shocks[label].net_liability == pytest.approx(
        -0.4 * CLAIM, rel=1e-4
    )
    assert label not in stress(tmp_path, [OLD], None, surrender=rp.Surrender(charges=[0.02, 0.01])).shocks


def test_a_shock_that_changes_nothing_says_why(tmp_path):
    with pytest.warns(rp.StudyWarning, match=r'no policy has year 2 still ahead of it.*mass_lapse_from = "today"'):
        stress(tmp_path, [OLD], rp.Shock(mass_lapse=0.4, mass_lapse_at=2))
    with pytest.raises(rp.InputError, match=r"every policy has ended by then\. That time counts from issue"):
        stress(tmp_path, [OLD], rp.Shock(mass_lapse=0.4, mass_lapse_at=9))
    with pytest.warns(rp.StudyWarning, match="because the lapse rate is zero"):
        stress(tmp_path, [OLD], rp.Shock(lapses=2), rp.Lapse(rate=0))
    empty = policy("gmwb", withdrawal_rate=0.2, balance=300, stock=0, blend=0)
    with pytest.warns(rp.StudyWarning, match="because every account is empty"):
        stress(tmp_path, [empty], rp.Shock(mass_lapse=0.4))

"""A contract whose account is already empty is an annuity from the insurer."""

import numpy as np
import pytest

import riskplatform as rp
from tests.block.policies import MAKEHAM, alive
from tests.cases import BLACK_SCHOLES, HESTON, gmmb, gmwb

GLWB = rp.GLWB(
    premium=100,
    account=0,
    age=85,
    mortality=rp.Mortality(makeham=MAKEHAM),
    ratchet=True,
    withdrawal=rp.Withdrawal(rate=0.05),
    fee=rp.Fee(rate=0.01, per_year=4, on="base"),
)
YEARS = np.arange(1, 37)
ANNUITY = 5 * alive(85, YEARS) @ np.exp(-0.03 * YEARS)


@pytest.mark.parametrize("behaviour", [rp.Static(), rp.Optimal(), rp.Lapse(rate=0.1, dynamic=True)])
def test_an_empty_lifetime_benefit_is_a_life_annuity(behaviour):
    found = rp.value(GLWB, BLACK_SCHOLES, behaviour=behaviour, tolerance=0.02)
    assert found.net_liability == pytest.approx(ANNUITY, abs=1e-3)
    assert found.net_rho == pytest.approx(-5 * (YEARS * alive(85, YEARS)) @ np.exp(-0.03 * YEARS), rel=1e-3)
    assert found.net_vega == pytest.approx(0, abs=1e-6)
    assert -1.01 < found.net_delta < 0


@pytest.mark.parametrize("engine", ["auto", "monte-carlo"])
def test_an_empty_withdrawal_benefit_pays_what_is_left_of_its_balance(engine):
    contract = gmwb(0.1, per_year=1, account=0, guarantee=25, duration=7, allowed=True)
    found = rp.value(contract, HESTON, behaviour="static", engine=engine, tolerance=0.05)
    assert found.net_liability == pytest.approx(np.dot([10, 10, 5], np.exp(-0.03 * np.arange(1, 4))), abs=1e-3)


def test_an_empty_maturity_benefit_is_a_bond():
    found = rp.value(gmmb(5, account=0, rate=0.02), BLACK_SCHOLES, compare=True, tolerance=0.5)
    assert found.net_liability == pytest.approx(100 * np.exp(-0.15), abs=1e-3)


@pytest.mark.filterwarnings("ignore:The shock")
def test_an_empty_account_leaves_nothing_to_hedge_or_to_lapse():
    few = {"paths": 200, "steps_per_year": 1, "tolerance": 0.05}
    found = rp.stress(GLWB, BLACK_SCHOLES, rp.Lapse(rate=0.1), shocks={"mass": rp.Shock(mass_lapse=0.4)}, **few)
    assert (found.base.hedged_mean.value, found.base.hedged_cte.value) == pytest.approx((-ANNUITY, ANNUITY))
    assert found.shocks["mass"].net_liability == pytest.approx(0, abs=1e-3)
    assert any("every account is empty" in warning for warning in found.warnings)

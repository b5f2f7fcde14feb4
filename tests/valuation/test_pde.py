import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskplatform as rp
from riskplatform.valuation import Problem
from riskplatform.valuation.engines import ENGINES
from riskplatform.valuation.grid.family import MeshFamily
from riskplatform.valuation.grid.options import PutClaim
from riskplatform.valuation.grid.policy import Policy
from riskplatform.valuation.grid.refine import refine
from riskplatform.valuation.grid.sweep import solve
from riskplatform.valuation.pde.adi import ADI
from tests import oracles
from tests.cases import BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, gmmb

contracts = st.builds(
    gmmb,
    maturity=st.floats(0.5, 25),
    guarantee=st.floats(60, 140),
    rate=st.floats(0, 0.05),
    amount=st.sampled_from([0, 0.8]),
    management=st.sampled_from([0, 0.01]),
    contributions=st.sampled_from([0, 5]),
    cubic=st.floats(0, 0.08),
)
markets = st.builds(rp.BlackScholes, rate=st.floats(-0.01, 0.07), volatility=st.floats(0.08, 0.45))


def price(contract, market, behaviour=None, tolerance=0.005):
    return ENGINES["pde"].price(Problem(contract, market, behaviour or rp.Optimal(), tolerance))


@given(contracts, markets, st.floats(105, 200))
def test_optimal_behaviour_is_worth_at_least_any_other_and_the_surrender_value(contract, market, level):
    best = price(contract, market)
    assert best.value >= 100 * (1 - contract.surrender.cubic) - 1e-9
    for behaviour in (rp.Static(), rp.Barrier(account=level)):
        other = price(contract, market, behaviour)
        assert best.value >= other.value - best.error_estimate - other.error_estimate


@given(contracts, markets)
def test_the_tolerance_is_met(contract, market):
    usual, tight = price(contract, market), price(contract, market, tolerance=0.0005)
    assert (usual.value, usual.net_liability) == pytest.approx((tight.value, tight.net_liability), abs=0.005)


@pytest.mark.parametrize("market", [HESTON, HESTON.replace(kappa=0.8, sigma=0.6), BLACK_SCHOLES_HULL_WHITE])
def test_the_errors_stated_on_the_coarsest_meshes_cover_the_gap_to_the_closed_form(market):
    exact, found = (
        rp.value(gmmb(rate=0.015), market, behaviour="static", engine=engine, tolerance=0.05)
        for engine in ("analytic", "pde")
    )
    assert found.value == pytest.approx(exact.value, abs=found.error_estimate)
    for greek, error in found.greek_errors.items():
        assert getattr(found, greek) == pytest.approx(getattr(exact, greek), abs=error + exact.greek_errors[greek])


def test_a_capped_fee_converges_evenly_wherever_the_cap_falls_between_variances():
    """Read on the nodes alone, the cap would leave these errors changing sign, at about 0.005."""
    claim = Policy(gmmb(rate=0.005415, vix_squared=0.3, cap=0.02), rp.Static())
    family = MeshFamily(claim, HESTON, None, None)
    changes = np.diff([solve(ADI, claim, HESTON, family.mesh(scale), None).today[0, 0] for scale in (4, 6, 8, 12, 16)])
    assert (changes < 0).all()
    assert abs(changes[-1]) < 0.0005


def test_mackay_vachon_and_cuis_contract_meets_a_tolerance_of_a_thousandth_on_129_accounts():
    """103.0205 is what both Markov chains give, which share no step with the PDE."""
    found = rp.value(gmmb(rate=0.015338, charge_rate=0.002), HESTON, tolerance=0.001)
    assert "129 account" in found.method
    assert found.error_estimate < 0.001
    assert found.value == pytest.approx(103.0205, abs=found.error_estimate)


@pytest.mark.parametrize("market", [BLACK_SCHOLES, HESTON])
def test_the_error_falls_as_the_square_of_the_spacing(market):
    contract = gmmb(rate=0.015)
    exact = rp.value(contract, market, behaviour="static").net_liability
    claim = Policy(contract, rp.Static())
    family = MeshFamily(claim, market, None, None)
    errors = np.array([solve(ADI, claim, market, family.mesh(scale), None).today[0, 0] - exact for scale in (4, 8, 16)])
    assert errors[:-1] / errors[1:] == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("barrier", [101, 130, 250])
def test_a_barrier_matches_the_closed_form(barrier):
    result = price(gmmb(rate=0.015), BLACK_SCHOLES, rp.Barrier(account=barrier))
    assert result.value == pytest.approx(oracles.up_and_out(100, 100, barrier, 10, 0.015, 0.03, 0.2), abs=0.001)


def test_a_barrier_at_the_premium_pays_the_surrender_value_today():
    result = rp.value(gmmb(rate=0.015, charges=[0.07]), BLACK_SCHOLES, behaviour=rp.Barrier(account=100))
    assert (result.value, result.delta, result.vega) == pytest.approx((93, 0.93, 0))


def test_the_boundary_matches_its_integral_equation():
    ((low, high),) = rp.value(gmmb(rate=0.015), BLACK_SCHOLES).surrender_region.intervals(0)
    assert low == pytest.approx(oracles.boundary_today(100, 10, 0.015, 0.03, 0.2), abs=0.1)
    assert high == np.inf


def test_an_account_just_under_the_boundary_is_not_surrendered_with_certainty():
    assert 100 < oracles.boundary_today(100, 10, 0.0537, 0.03, 0.2) < 100.3
    result = price(gmmb(rate=0.0437, management=0.01), BLACK_SCHOLES, tolerance=0.02)
    assert result.net_liability > result.error_estimate > 0


def test_surrender_is_worthless_when_the_charge_outruns_the_fee():
    result = rp.value(gmmb(rate=0.010, charge_rate=0.011), BLACK_SCHOLES)
    assert result.value == pytest.approx(oracles.held_to_maturity(100, 100, 10, 0.01, 0.03, 0.2), abs=1e-3)
    assert result.surrender_region.is_empty


def test_the_region_vanishes_while_the_fee_is_below_the_charge_rate():
    contract = gmmb(15, rate=[[0, 0.010908], [5, 0.005454], [10, 0.010908]], charge_rate=0.0055)
    region = rp.value(contract, BLACK_SCHOLES).surrender_region
    assert [len(region.intervals(time)) for time in (2, 7, 12)] == [1, 0, 1]


def test_the_region_is_bands_where_the_fee_is_charged_in_bands():
    def rate(time, account, vix):
        return np.where((account < 160) | ((account > 230) & (account < 300)), 0.08, 0.0)

    first, second = rp.value(
        gmmb(2, rate=rate, charge_rate=0.01), BLACK_SCHOLES, tolerance=0.02
    ).surrender_region.intervals(1)
    assert 100 < first[0] < first[1] <= 160
    assert 230 <= second[0] < second[1] <= 300


def test_functions_give_what_the_same_keys_give():
    keyed = gmmb(rate=[[0, 0.02], [4, 0.01]], vix=0.02, charges=[0.05, 0.02])
    written = rp.GMMB(
        premium=100,
        maturity=10,
        fee=rp.Fee(rate=lambda time, account, vix: (0.02 if time < 4 else 0.01) + 0.02 * vix, jumps_at=[4]),
        surrender=rp.Surrender(charge=lambda time: 0.05 if time < 1 else 0.02 if time < 2 else 0, jumps_at=[1, 2]),
    )
    assert price(written, HESTON).value == pytest.approx(price(keyed, HESTON).value, abs=1e-6)


def test_optimal_greeks_are_the_slopes_of_the_price():
    contract = gmmb(guarantee=100, rate=0.015, management=0.005, charge_rate=0.002)
    result = rp.value(contract, BLACK_SCHOLES)
    bumps = {
        "delta": (1.0, lambda h: (contract.replace(premium=100 + h), BLACK_SCHOLES)),
        "vega": (0.005, lambda h: (contract, BLACK_SCHOLES.replace(volatility=0.2 + h))),
        "rho": (0.001, lambda h: (contract, BLACK_SCHOLES.replace(rate=0.03 + h))),
    }
    for greek, (h, bumped) in bumps.items():
        up, down = (price(*bumped(shift), tolerance=0.0005) for shift in (h, -h))
        assert getattr(result, greek) == pytest.approx((up.value - down.value) / (2 * h), rel=0.003)
        assert getattr(result, f"net_{greek}") == pytest.approx(
            (up.net_liability - down.net_liability) / (2 * h), rel=0.005
        )


@pytest.mark.parametrize(
    "market",
    [
        HESTON.replace(v0=0.04, sigma=0),
        HESTON.replace(v0=0.04, sigma=1e-5, kappa=0, theta=0.3),
        BLACK_SCHOLES.replace(short_rate=rp.HullWhite(kappa=0, sigma=1e-7, rho=1)),
        BLACK_SCHOLES.replace(short_rate=rp.HullWhite(kappa=0.2, theta=0.03, sigma=0)),
        rp.BlackScholes(curve=rp.Curve(terms=[2, 7], rates=[0.03, 0.03]), volatility=0.2),
    ],
)
def test_limits_are_continuous(market):
    contract = gmmb(15, rate=0.009094)
    assert price(contract, market).value == pytest.approx(104.4009, abs=0.005)
    assert rp.value(contract, market, behaviour="static").value == pytest.approx(100.0003, abs=0.001)


def test_a_fee_level_close_to_the_premium_is_stable_under_strong_correlation():
    market = rp.Heston(rate=0.004, v0=0.07, kappa=3.15, theta=0.085, sigma=0.41, rho=-0.85)
    result = price(gmmb(25, rate=0.034, below=102.6), market, rp.Static())
    always, never = (rp.value(gmmb(25, rate=rate), market, behaviour="static").value for rate in (0.034, 0))
    assert always < result.value < never
    assert result.error_estimate < 0.005


def test_a_long_contract_under_wild_variance_converges_on_fine_meshes():
    market = rp.Heston(rate=-0.01, v0=0.0486, kappa=5, theta=0.0296, sigma=1.2, rho=-0.9)
    claim = Policy(gmmb(25, rate=0.05), rp.Optimal())
    family = MeshFamily(claim, market, None, None)
    values = [solve(ADI, claim, market, family.mesh(scale), None).today[0, 0] for scale in (8, 16, 32)]
    assert abs(values[2] - values[1]) < abs(values[1] - values[0]) / 2


def test_the_solver_prices_clarke_and_parrotts_american_puts():
    market = rp.Heston(rate=0.1, v0=0.0625, kappa=5, theta=0.16, sigma=0.9, rho=0.1)
    # Ikonen and Toivanen's values for this standard test.
    for spot, expected in {8: 2.0, 9: 1.10762, 10: 0.52003, 11: 0.21368, 12: 0.08204}.items():
        put = PutClaim(spot=spot, strike=10, maturity=0.25, dividend=0, american=True)
        assert refine(ADI, put, market, 0.001).solution.today[0, 0] == pytest.approx(expected, abs=1e-4)


def test_a_contract_that_forbids_surrender_is_held_by_everyone():
    result = rp.value(gmmb(rate=0.03, allowed=False), BLACK_SCHOLES)
    assert result.value == pytest.approx(oracles.held_to_maturity(100, 100, 10, 0.03, 0.03, 0.2))

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskplatform as rp
from tests import oracles
from tests.cases import BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, HESTON_HULL_WHITE, gmmb

GREEKS = ("delta", "gamma", "vega", "rho", "net_delta", "net_vega", "net_rho")

hestons = st.builds(
    rp.Heston,
    rate=st.floats(-0.01, 0.06),
    v0=st.floats(0.01, 0.15),
    kappa=st.floats(0.3, 5),
    theta=st.floats(0.01, 0.1),
    sigma=st.floats(0.05, 1),
    rho=st.floats(-0.95, 0.3),
)


def held(contract, market, **options):
    return rp.value(contract, market, behaviour="static", **options)


def test_black_scholes_value_and_greeks_are_those_of_the_formula():
    def formula(account=100, rate=0.03, volatility=0.2):
        return oracles.held_to_maturity(account, 110, 10, 0.025, rate, volatility)

    result = held(gmmb(guarantee=110, rate=0.015, management=0.01), BLACK_SCHOLES)
    assert result.engine == "analytic"
    assert result.value == pytest.approx(formula(), abs=1e-10)
    assert result.net_liability == pytest.approx(formula() - 100 + 100 * 0.4 * -np.expm1(-0.25), abs=1e-10)
    assert result.delta == pytest.approx((formula(100.01) - formula(99.99)) / 0.02, rel=1e-6)
    assert result.gamma == pytest.approx((formula(100.1) + formula(99.9) - 2 * formula()) / 0.01, rel=1e-5)
    assert result.vega == pytest.approx((formula(volatility=0.2001) - formula(volatility=0.1999)) / 2e-4, rel=1e-5)
    assert result.rho == pytest.approx((formula(rate=0.03001) - formula(rate=0.02999)) / 2e-5, rel=1e-5)


@given(hestons, st.integers(1, 30), st.floats(50, 200))
def test_the_fourier_integral_agrees_with_quantlib(market, term, guarantee):
    expected = 100 * np.exp(-0.01 * term) + oracles.heston_put(market, guarantee, term, 0.01)
    assert held(gmmb(term, guarantee=guarantee, rate=0.01), market).value == pytest.approx(expected, abs=1e-6)


def test_heston_with_independent_hull_white_rates_agrees_with_quantlib():
    market = HESTON.replace(short_rate=rp.HullWhite(kappa=0.1, sigma=0.015))
    result = held(gmmb(), market)
    assert result.engine == "analytic"
    assert result.value == pytest.approx(100 + oracles.heston_put(market, 100, 10, 0), abs=1e-6)


@given(hestons, st.floats(0.5, 25), st.floats(70, 140), st.floats(0, 0.4), st.sampled_from([0, 0.01]))
def test_the_engines_agree_within_their_error_estimates(market, term, guarantee, multiplier, management):
    contract = gmmb(
        term, guarantee=guarantee, rate=[[0, 0.02], [2, 0.01]], vix_squared=multiplier, management=management
    )
    exact, solved = (held(contract, market, engine=engine) for engine in ("analytic", "pde"))
    assert solved.error_estimate <= 0.005
    assert solved.value == pytest.approx(exact.value, abs=solved.error_estimate)
    assert solved.net_liability == pytest.approx(exact.net_liability, abs=solved.error_estimate)


@pytest.mark.parametrize(
    "market",
    [
        BLACK_SCHOLES,
        BLACK_SCHOLES_HULL_WHITE,
        HESTON,
        HESTON_HULL_WHITE.replace(short_rate=rp.HullWhite(kappa=0.5, theta=0.04, sigma=0.01)),
    ],
)
def test_the_engines_agree_on_every_greek_with_one_two_and_three_factors(market):
    contract = gmmb(7, rate=0.01, vix_squared=0.1, management=0.005)
    exact, solved = (held(contract, market, engine=engine) for engine in ("analytic", "pde"))
    assert solved.value == pytest.approx(exact.value, abs=solved.error_estimate)
    for greek in GREEKS:
        assert getattr(solved, greek) == pytest.approx(getattr(exact, greek), rel=0.002), greek


@pytest.mark.parametrize(
    ("contract", "market", "behaviour"),
    [
        (gmmb(), BLACK_SCHOLES, "optimal"),
        (gmmb(amount=1), BLACK_SCHOLES, "static"),
        (gmmb(rate=0.02, below=120), BLACK_SCHOLES, "static"),
        (gmmb(vix=0.1), HESTON, "static"),
        (gmmb(), HESTON_HULL_WHITE, "static"),
    ],
)
def test_a_contract_with_no_formula_is_refused_with_the_engine_that_can(contract, market, behaviour):
    with pytest.raises(rp.InputError, match=r"valuation\.engine.*Use 'pde'"):
        rp.value(contract, market, behaviour=behaviour, engine="analytic")

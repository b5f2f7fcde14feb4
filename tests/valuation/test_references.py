"""Values from independent solvers and from the literature."""

import pytest

import riskplatform as rp
from tests.cases import BLACK_SCHOLES, HESTON, HESTON_HULL_WHITE, gmmb

WITH_SURRENDER = {
    "high volatility": (
        gmmb(15, 90, guarantee=100, rate=0.037631),
        BLACK_SCHOLES.replace(volatility=0.4),
        103.0238,
        0.005,
    ),
    "fixed amount": (gmmb(amount=2.032, charge_rate=0.005), BLACK_SCHOLES, 101.0178, 0.005),
    "mixed fee": (gmmb(15, rate=0.006, amount=0.427, charge_rate=0.004), BLACK_SCHOLES, 101.3105, 0.005),
    "stepped fee": (
        gmmb(15, rate=[[0, 0.010908], [5, 0.005454], [10, 0.010908]], charge_rate=0.0055),
        BLACK_SCHOLES,
        101.2628,
        0.005,
    ),
    "stepped charges": (
        gmmb(rate=0.0158, charges=[0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01]),
        BLACK_SCHOLES,
        102.421,
        0.005,
    ),
    "below a level": (gmmb(rate=0.03, below=120, charge_rate=0.002), BLACK_SCHOLES, 102.1438, 0.005),
    "roll-up": (gmmb(15, roll_up=0.01, rate=0.02, charge_rate=0.005), BLACK_SCHOLES, 101.1475, 0.005),
    "negative rate": (
        gmmb(20, rate=0.025, charge_rate=0.003),
        rp.BlackScholes(rate=-0.01, volatility=0.12),
        125.4597,
        0.005,
    ),
    "Heston": (gmmb(rate=0.015338, charge_rate=0.002), HESTON, 103.0206, 0.005),
    "VIX squared": (gmmb(vix_squared=0.4345, charge_rate=0.002), HESTON, 103.0041, 0.005),
    "capped": (gmmb(vix_squared=0.4927, cap=0.02, charge_rate=0.002), HESTON, 102.977, 0.008),
    "VIX": (gmmb(vix=0.0836, charge_rate=0.002), HESTON, 103.0, 0.006),
}


@pytest.mark.parametrize("case", WITH_SURRENDER)
def test_value_with_optimal_surrender(case):
    contract, market, expected, tolerance = WITH_SURRENDER[case]
    assert rp.value(contract, market).value == pytest.approx(expected, abs=tolerance)


def test_black_scholes_value_and_greeks():
    result = rp.value(gmmb(15, rate=0.009094), BLACK_SCHOLES, tolerance=0.0002)
    assert result.value == pytest.approx(104.40088, abs=0.00025)
    assert result.net_liability == pytest.approx(4.40088, abs=0.00025)
    assert result.surrender_option == pytest.approx(4.4006, abs=0.0005)
    assert result.delta == pytest.approx(0.80635, abs=0.001)
    assert result.gamma == pytest.approx(0.005084, abs=0.0001)


def test_three_factors():
    result = rp.value(gmmb(15, rate=0.0474), HESTON_HULL_WHITE)
    assert result.value == pytest.approx(101.478, abs=0.008)
    assert result.delta == pytest.approx(0.8583, abs=0.002)
    assert result.surrender_option == pytest.approx(17.44, abs=0.012)


def test_flexible_premiums_are_netted_off():
    result = rp.value(gmmb(roll_up=0.01, contributions=10, rate=0.02), BLACK_SCHOLES, behaviour="static")
    assert (result.value, result.net_liability) == pytest.approx((104.103, 4.103), abs=0.01)


@pytest.mark.parametrize("engine", ["analytic", "pde"])
def test_published_heston_calls(engine):
    lewis = rp.Heston(rate=0.01, v0=0.04, kappa=4, theta=0.25, sigma=1, rho=-0.5)
    andersen = rp.Heston(rate=0, v0=0.04, kappa=0.5, theta=0.04, sigma=1, rho=-0.9)
    options = {"behaviour": "static", "engine": engine}
    assert rp.value(gmmb(1, rate=0.02), lewis, **options).value == pytest.approx(115.075138, abs=0.001)
    assert rp.value(gmmb(10), andersen, **options).value == pytest.approx(113.08467, abs=0.005)

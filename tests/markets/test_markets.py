import numpy as np
import pytest
import QuantLib as ql

import riskplatform as rp
from tests.cases import BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, CURVE, HESTON


def test_a_curve_has_flat_forwards_between_and_beyond_its_terms():
    assert [CURVE.accrued(term) for term in (0.5, 2, 3, 17)] == pytest.approx([0.005, 0.0425, 0.075, 0.625])


def test_hull_white_without_theta_reprices_the_curve():
    assert BLACK_SCHOLES_HULL_WHITE.rates.discount(10) == pytest.approx(np.exp(-0.35), rel=1e-14)


def test_hull_white_with_theta_prices_bonds_as_vasicek_does():
    rates = BLACK_SCHOLES.replace(short_rate=rp.HullWhite(kappa=0.3, theta=0.05, sigma=0.02)).rates
    expected_rate = 0.05 - 0.02 * np.exp(-0.3 * 2)
    vasicek = ql.Vasicek(0.03, 0.3, 0.05, 0.02)
    assert rates.bond(2, 12, np.array(0.01)) == pytest.approx(vasicek.discountBond(2, 12, expected_rate + 0.01))


def test_vix_is_the_root_of_thirty_days_of_expected_variance_and_inverts():
    assert HESTON.vix(np.array(0.03)) == pytest.approx(0.175439, abs=1e-6)
    assert BLACK_SCHOLES.vix(np.array(0.0)) == pytest.approx(0.2)
    assert HESTON.from_vix(np.array([0.175439, 0.01])) == pytest.approx([0.03, 0], abs=1e-6)


def test_only_a_volatility_typed_in_percent_is_refused_and_other_large_values_warn():
    with pytest.raises(rp.InputError, match=r"volatility is 20.*Did you mean 0\.2\?"):
        rp.BlackScholes(rate=0.03, volatility=20)
    (caution,) = HESTON.replace(sigma=15).cautions()
    assert caution.startswith("sigma reaches 15")

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.surface import Surface
from tests.cases import BLACK_SCHOLES, HESTON, gmmb
from tests.oracles import held_to_maturity


def test_a_multilinear_function_is_read_exactly_with_its_slopes_and_extends_linearly_in_the_account():
    rates, factors, accounts = np.array([-1, 0, 1.0]), np.array([0, 0.1, 0.5, 2]), np.array([0, 1, 1.001, 3, 9.0])
    r, f, a = np.meshgrid(rates, factors, accounts, indexing="ij")
    values = np.array([[1 + 2 * a + 3 * f * a - r * f]] * 2, dtype=np.float32)
    surface = Surface(np.array([0, 1.0]), np.ones((2, 1)), rates, factors, accounts, values, np.ones(2))
    r, f, a = np.random.default_rng(0).uniform([-1, 0, 0], [1, 2, 12], (500, 3)).T
    reading = surface.read(0.4, a, f, r)
    assert reading.level == pytest.approx(1 + 2 * a + 3 * f * a - r * f, abs=2e-4)
    assert reading.by_account == pytest.approx(2 + 3 * f, abs=2e-3)
    assert reading.by_factor == pytest.approx(3 * np.minimum(a, 9) - r, abs=2e-4)
    assert reading.by_rate == pytest.approx(-f, abs=2e-4)


def test_a_surface_is_read_at_todays_variance_by_default_and_never_at_nan():
    surface = rp.value(gmmb(), HESTON, behaviour="static", engine="pde").surface
    assert surface.read(0, 100).level == pytest.approx(
        rp.value(gmmb(), HESTON, behaviour="static").net_liability, abs=0.005
    )
    with pytest.raises(rp.InputError, match="finite"):
        surface.read(0, np.nan)


def test_the_solved_surface_is_black_scholes_away_from_today_too():
    surface = rp.value(gmmb(rate=0.015), BLACK_SCHOLES, behaviour="static", engine="pde").surface
    accounts = np.array([40, 95, 180.0])
    up, exact, down = (
        held_to_maturity(accounts + h, 100, 5.5, 0.015, 0.03, 0.2) - accounts - h for h in (0.01, 0, -0.01)
    )
    reading = surface.read(4.5, accounts)
    assert reading.level == pytest.approx(exact, abs=0.005)
    assert reading.by_account == pytest.approx((up - down) / 0.02, abs=5e-4)

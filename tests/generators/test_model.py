import numpy as np
import pytest

import riskplatform as rp
from riskplatform.numerics.streams import Block
from tests.cases import BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, HESTON_HULL_WHITE, gmmb

FELLER_BROKEN = rp.Heston(rate=0, v0=0.04, kappa=0.5, theta=0.04, sigma=1, rho=-0.9)
MARKETS = [
    BLACK_SCHOLES,
    BLACK_SCHOLES_HULL_WHITE,
    HESTON,
    HESTON_HULL_WHITE,
    FELLER_BROKEN,
    HESTON.replace(sigma=0),
    HESTON.replace(kappa=0, rho=-1),
    HESTON.replace(rho=0.6, short_rate=rp.HullWhite(kappa=0, sigma=0.01, rho=-0.8)),
]


def last_state(market, world=None, term=5, per_year=4, n_paths=100_000):
    scenarios = (world or rp.RealWorld()).scenarios(market, np.linspace(0, term, round(term * per_year) + 1), n_paths)
    *_, state = scenarios.states(Block(0, n_paths, seed=7))
    return state


def assert_mean(sample, expected):
    assert sample.mean() == pytest.approx(expected, abs=3.5 * sample.std() / np.sqrt(sample.size) + 1e-10)


@pytest.mark.parametrize("market", MARKETS)
def test_discounted_index_and_bonds_are_martingales(market):
    state = last_state(market)
    assert_mean(state.index[0] * state.discount, 1)
    assert_mean(state.discount, market.rates.discount(5))
    assert_mean(state.discount * market.rates.bond(5, 12, state.rate_deviation), market.rates.discount(12))


@pytest.mark.parametrize("market", [BLACK_SCHOLES_HULL_WHITE, HESTON, FELLER_BROKEN, HESTON.replace(sigma=0)])
def test_paths_reprice_the_put(market):
    state = last_state(market, n_paths=300_000)
    put = rp.value(gmmb(5), market, behaviour="static").net_liability
    assert_mean(state.discount * np.maximum(100 - 100 * state.index[0], 0), put)


def test_premia_move_the_drifts_as_stated():
    world = rp.RealWorld(equity_premium=0.02, premium_per_variance=1.5, variance_premium=-2)
    state = last_state(HESTON, world)
    speed, level = 4, 0.02
    integral = level * 5 + (0.03 - level) * -np.expm1(-speed * 5) / speed
    assert_mean(state.factor, level)
    assert_mean(np.log(state.index[0]), (0.03 + 0.02) * 5 + (1.5 - 0.5) * integral)
    assert_mean(np.log(last_state(BLACK_SCHOLES, world.replace(variance_premium=0)).index[0]), 5 * (0.05 + 0.04))


def test_one_step_has_the_models_correlations():
    state = last_state(HESTON_HULL_WHITE, term=0.01, per_year=100)
    found = np.corrcoef([np.log(state.index[0]), state.factor, state.rate_deviation])
    assert found == pytest.approx(np.array([[1, -0.5, 0.2], [-0.5, 1, 0], [0.2, 0, 1]]), abs=0.01)


@pytest.mark.parametrize(("market", "premium"), [(BLACK_SCHOLES, -1), (HESTON, 2)])
def test_an_impossible_variance_premium_is_refused(market, premium):
    with pytest.raises(rp.InputError, match="variance_premium"):
        last_state(market, rp.RealWorld(variance_premium=premium))

import numpy as np
import pytest
from scipy.special import ndtr

import riskplatform as rp
from riskplatform.generators.equity import equity_scheme
from riskplatform.numerics.streams import PathChunk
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
    *_, state = scenarios.states(PathChunk(0, n_paths, seed=7))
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


@np.errstate(invalid="ignore")  # in the branch that is not taken
def andersen(market, dt, variance, for_index, for_variance):
    """His scheme with the martingale correction, in its usual form and in double precision."""
    kappa, theta, sigma, rho = market.kappa, market.theta, market.sigma, market.rho
    memory = np.exp(-kappa * dt)
    m = theta + (variance - theta) * memory
    psi = sigma**2 * (1 - memory) * (variance * memory + theta * (1 - memory) / 2) / kappa / m**2
    low = np.minimum(psi, 1.5)
    b2 = 2 / low - 1 + np.sqrt(2 / low * (2 / low - 1))
    a, p = m / (1 + b2), np.maximum((psi - 1) / (psi + 1), 0)
    beta, k2, k3 = (1 - p) / m, dt / 2 * (kappa * rho / sigma - 0.5) + rho / sigma, dt / 2 * (1 - rho**2)
    rare = np.maximum(np.log((1 - p) / ndtr(-for_variance)), 0) / beta
    following, tilt = np.where(psi > 1.5, rare, a * (np.sqrt(b2) + for_variance) ** 2), k2 + k3 / 2
    log_mean = np.where(
        psi > 1.5,
        np.log(p + beta * (1 - p) / (beta - tilt)),
        tilt * b2 * a / (1 - 2 * tilt * a) - np.log(1 - 2 * tilt * a) / 2,
    )
    return following, k2 * following - log_mean - k3 / 2 * variance + np.sqrt(k3 * (variance + following)) * for_index


@pytest.mark.parametrize(
    "market", [HESTON, FELLER_BROKEN, FELLER_BROKEN.replace(sigma=4, rho=0.95), HESTON.replace(sigma=1e-3)]
)
def test_the_variance_step_is_andersens_to_single_precision(market):
    scheme, stream = equity_scheme(market, 0, 0), np.random.default_rng(1)
    variance, shocks = np.geomspace(1e-6, 1, 4000), stream.standard_normal((2, 4000), dtype=np.float32)
    log_index = np.zeros(4000)
    following = scheme.step(scheme.longest_step, variance, log_index, shocks, stream)
    wanted, rise = andersen(market, scheme.longest_step, variance, *shocks.astype(float))
    assert following == pytest.approx(wanted, rel=1e-5, abs=1e-6)
    assert log_index == pytest.approx(rise, abs=5e-6)
    assert abs(np.mean(log_index - rise)) < 3e-8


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

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.numerics.streams import PathChunk
from tests.cases import BATES, BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, gmmb

TIMES = np.arange(13) / 12


def last_state(world, market, n_paths=20_000):
    *_, state = world.scenarios(market, TIMES, n_paths).states(PathChunk(0, n_paths, 1))
    return state


def test_whatever_the_hedger_believes_the_mean_pnl_is_minus_the_worlds_own_liability():
    contract, believed = gmmb(2, vix_squared=0.3), BLACK_SCHOLES.replace(rate=0.02, volatility=0.15)
    strategies = {"delta": rp.Delta(), "options": rp.Greeks(match=["delta", "gamma"]), "put": rp.StaticPut()}
    options = {"behaviour": "static", "paths": 10_000, "steps_per_year": 52, "detail_paths": 0}
    result = rp.hedge(contract, believed, strategies=strategies, real_world=rp.RealWorld(market=BATES), **options)
    true = rp.value(contract, BATES, behaviour="static").net_liability
    assert true - result.net_liability > 2
    for cell in result.cells.values():
        assert cell.mean.value == pytest.approx(-true, abs=4 * cell.mean.error)


def test_the_hedger_takes_the_variance_at_which_their_model_shows_the_worlds_vix():
    state = last_state(rp.RealWorld(market=BATES), HESTON)
    assert state.vix == pytest.approx(BATES.vix(state.world.factor))
    assert HESTON.vix(state.factor) == pytest.approx(state.vix)


def test_a_world_with_no_rates_takes_the_pricing_models_and_says_so_when_saved():
    world = rp.RealWorld(market={"model": "black-scholes", "volatility": 0.2})
    assert "rate" not in world.as_table()["market"]
    own, same = (
        last_state(world, BLACK_SCHOLES_HULL_WHITE, 10),
        last_state(rp.RealWorld(), BLACK_SCHOLES_HULL_WHITE, 10),
    )
    assert own.discount == pytest.approx(same.discount)
    assert own.rate_deviation == pytest.approx(same.rate_deviation)


def test_a_fund_has_its_beta_alpha_and_tracking_error_and_leaves_the_index_alone():
    state = last_state(rp.RealWorld(fund=rp.Fund(beta=0.8, alpha=-0.01, tracking_error=0.05)), BLACK_SCHOLES)
    assert np.array_equal(state.index, last_state(rp.RealWorld(), BLACK_SCHOLES).index)
    slope, intercept = np.polyfit(index := np.log(state.index[0]), fund := np.log(state.fund), 1)
    assert (slope, np.std(fund - slope * index - intercept)) == pytest.approx((0.8, 0.05), rel=0.02)
    assert np.mean(state.discount * (state.fund - 0.8 * state.index[0])) == pytest.approx(
        np.exp(-0.01) - 0.8, abs=0.0015
    )

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.numerics.streams import PathChunk
from riskplatform.risk import Sampling
from tests.cases import BATES, BLACK_SCHOLES, JUMPS, MERTON


def closing(world, market, term):
    *_, state = world.scenarios(market, np.linspace(0, term, 4), 400_000).states(PathChunk(0, 400_000, 1))
    return state.index[0] * state.discount


def assert_mean(sample, expected):
    value, error = Sampling().estimate(sample)
    assert value == pytest.approx(expected, abs=3.5 * error)


@pytest.mark.parametrize("market", [MERTON, BATES, MERTON.replace(jumps=JUMPS.replace(intensity=15))])
def test_vix_squared_is_minus_twice_the_expected_log_of_a_martingale(market):
    index = closing(rp.RealWorld(), market, 30 / 365)
    assert_mean(index, 1)
    assert_mean(2 * (index - 1 - np.log(index)) * 365 / 30, market.vix(market.factor_today) ** 2)


def test_the_jump_premium_raises_the_expected_log_by_itself_and_leaves_the_mean():
    index = closing(rp.RealWorld(jump_premium=0.003), MERTON.replace(volatility=0), 10)
    drag = 0.21 * (-0.1252 - np.log(1 - 0.1252) + 0.18**2 / 2)
    assert_mean(index, 1)
    assert_mean(np.log(index) / 10, 0.003 - drag)


def test_the_variance_is_recovered_from_a_vix_that_includes_jumps():
    assert BATES.from_vix(BATES.vix(np.array([0.0, 0.09]))) == pytest.approx([0, 0.09])


@pytest.mark.parametrize(("market", "message"), [(BLACK_SCHOLES, "needs"), (MERTON, "at most 0.0052")])
def test_a_jump_premium_that_cannot_be_met_is_refused(market, message):
    with pytest.raises(rp.InputError, match=f"real_world.jump_premium.*{message}"):
        closing(rp.RealWorld(jump_premium=0.01), market, 1)

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.valuation.incentive import surrender_incentive
from tests.cases import BLACK_SCHOLES, HESTON, gmmb


def test_a_flat_fee_needs_a_charge_rate_as_high():
    found = surrender_incentive(gmmb(3, rate=0.01, management=0.005, charge_rate=0.0149), BLACK_SCHOLES)
    assert (found.periods, found.exact, found.smallest_charge_rate) == ([(0, 3)], True, pytest.approx(0.015))
    assert found.smallest_charges == pytest.approx(-np.expm1(-0.015 * np.array([3, 2, 1])))
    assert surrender_incentive(gmmb(3, rate=0.015, charge_rate=0.015), BLACK_SCHOLES).removed


def test_a_cubic_charge_allows_mackay_and_vachons_falling_fee_and_no_more():
    def contract(multiple):
        return gmmb(
            rate=lambda t, *_: multiple * 0.015 * (1 - t / 10) ** 2 / (1 - 0.05 * (1 - t / 10) ** 3), cubic=0.05
        )

    assert [surrender_incentive(contract(each), BLACK_SCHOLES).removed for each in (0.999, 1.01)] == [True, False]


@pytest.mark.parametrize(
    "contract",
    [
        gmmb(15, rate=[[0, 0.010908], [5, 0.005454], [10, 0.010908]], charge_rate=0.0055),
        gmmb(6, rate=0.016, charges=[0.08, 0.05, 0.04, 0.01]),
    ],
)
def test_the_dates_that_fail_are_those_on_which_the_solver_finds_a_region(contract):
    result = rp.value(contract, BLACK_SCHOLES)
    for time in np.arange(0.2, contract.maturity, 0.5):
        fails = any(start <= time < end for start, end in result.incentive.periods)
        assert bool(result.surrender_region.intervals(time)) == fails, time


@pytest.mark.parametrize(
    ("keys", "market"),
    [
        ({"rate": 0.01, "amount": 1}, BLACK_SCHOLES),
        ({"rate": 0.02, "contributions": 4}, BLACK_SCHOLES),
        ({"vix": 0.1}, HESTON),
    ],
)
def test_the_smallest_charges_make_the_surrender_option_worthless(keys, market):
    free = rp.value(gmmb(5, **keys), market)
    charged = rp.value(gmmb(5, charges=free.incentive.smallest_charges, **keys), market)
    assert free.surrender_option > 0.5
    assert charged.incentive.removed
    assert charged.surrender_option < 0.002

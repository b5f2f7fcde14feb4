import numpy as np
import pytest

import riskplatform as rp
from tests.cases import BLACK_SCHOLES, gmmb


def test_the_cap_and_the_level_act_on_the_whole_percentage_fee():
    fee = rp.Fee(rate=[[0, 0.01], [5, 0.002]], vix=0.02, vix_squared=0.1, cap=0.03, below=120)
    account, vix = np.array([100, 100, 120.0]), np.array([0.2, 0.5, 0.2])
    assert fee.rider_rate(4.9, account, vix) == pytest.approx([0.018, 0.03, 0])
    assert fee.rider_rate(5.0, account, vix) == pytest.approx([0.010, 0.03, 0])


@pytest.mark.parametrize(
    ("keys", "time", "share"),
    [
        ({"charge_rate": 0.005}, 4, 1 - np.exp(-0.03)),
        ({"charges": [0.07, 0.06]}, 0.99, 0.07),
        ({"charges": [0.07, 0.06]}, 1, 0.06),
        ({"charges": [0.07, 0.06]}, 2, 0),
        ({"cubic": 0.05}, 5, 0.05 / 8),
        ({"charge": lambda time: time / 100}, 3, 0.03),
    ],
)
def test_surrender_charges(keys, time, share):
    assert gmmb(**keys).surrender_charge(time, np.array(200.0)) == pytest.approx(200 * share)


def test_the_base_rolls_up_on_contributions_too():
    contract = gmmb(guarantee=90, roll_up=0.02, contributions=10)
    assert contract.benefit_base(10) == pytest.approx(90 * np.exp(0.2) + 500 * np.expm1(0.2))


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"rate": lambda time, account, vix: 0.01 if account < 100 else 0}, "np.where"),
        ({"rate": lambda time, account, vix: np.nan}, "not finite"),
        ({"charge": lambda time: 7}, "lies in"),
    ],
)
def test_a_faulty_function_is_named(keys, complaint):
    with pytest.raises(rp.InputError, match=complaint):
        rp.value(gmmb(**keys), BLACK_SCHOLES)

import re

import numpy as np
import pytest

import riskplatform as rp
from tests.cases import BLACK_SCHOLES, gmmb, gmwb


def test_the_default_maturity_is_when_the_contract_amounts_repay_the_premium():
    assert gmwb(0.07).maturity == pytest.approx(1 / 0.07)
    assert gmwb([[0, 0], [3, 0.05], [7, 0.2]]).maturity == pytest.approx(11)
    assert gmwb().replace(withdrawal=rp.Withdrawal(rate=0.2)).maturity == pytest.approx(5)
    assert gmwb(maturity=10).replace(withdrawal=rp.Withdrawal(rate=0.2)).maturity == 10


def test_amounts_fall_due_in_arrears_with_a_short_last_period():
    dates = gmwb([[0, 0.1], [1.5, 0.3]], 1, maturity=2.5).withdrawal_dates(np.array([0, 2.5]))
    assert np.array([(d.time, d.contract_amount) for d in dates]) == pytest.approx(
        np.array([[1, 10], [2, 20], [2.5, 15]])
    )


def test_cash_flows_with_no_risk_are_those_worked_by_hand():
    # The fee takes 30 a year. Withdrawing 40 a year, 15 above the contract amount, leaves 30 and then nothing.
    market, contract = rp.BlackScholes(rate=0, volatility=0), gmwb(0.25, 1, amount=30)
    behaviours, strategies = {"eager": rp.Partial(share=1.6)}, {"none": rp.Unhedged()}
    options = {"behaviour": "eager", "paths": 200, "steps_per_year": 1, "tolerance": 0.5}
    result = rp.hedge(contract, market, behaviours=behaviours, strategies=strategies, **options)
    by_year = result.cash_flows["eager"].by_year
    assert by_year["fees"] == pytest.approx([30, 30, 0, 0])
    assert by_year["charges"] == pytest.approx([1.5, 1.5, 0, 0])
    assert by_year["claims"] == pytest.approx([0, 40, 20, 0])
    assert result.emptied["eager"].by_year == [0, 1, 0, 0]
    assert result.emptied["eager"].mean_time.value == 2


class Negative(rp.Behaviour):
    def withdrawal(self, situation):
        return -1


class Peeks(rp.Behaviour):
    def withdrawal(self, situation):
        return situation.best[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gmwb(0), "maturity defaults to when the contract amounts add up to the premium, which is never"),
        (lambda: gmwb(per_year="monthly"), "per_year is 'monthly', but must be a number of dates a year"),
        (lambda: gmwb(penalty=10), "Did you mean 0.1?"),
        (lambda: gmwb(contributions=5), "contributions does not apply to a GMWB"),
        (lambda: rp.Jumps(intensity=1, mean=-12.5), "Did you mean -0.125?"),
        (lambda: rp.Moneyness(ratios=[1, 2, 3]), "shares has 2 shares for 3 ratios"),
        (lambda: rp.value(gmmb(), BLACK_SCHOLES, behaviour=rp.Partial()), "withdrawals, which a GMMB does not have"),
        (lambda: rp.value(gmwb(), BLACK_SCHOLES, behaviour="static", engine="analytic"), "Use 'pde'"),
        (lambda: rp.value(gmwb(), BLACK_SCHOLES, behaviour=Negative()), "negative or not a number"),
        (lambda: rp.value(gmwb(), BLACK_SCHOLES, behaviour=Peeks()), "reads_continuation = True"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(rp.InputError, match=re.escape(message)):
        make()

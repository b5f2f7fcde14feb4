"""What ties the forward simulation to the backward solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskplatform as rp
from tests.cases import BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, HESTON_HULL_WHITE, gmmb

BEHAVIOURS = {"optimal": rp.Optimal(), "barrier": rp.Barrier(account=125), "never": rp.Static()}
STRATEGIES = {
    "unhedged": rp.Unhedged(),
    "quarterly": rp.Delta(per_year=4),
    "best": rp.MinimumVariance(assumes="actual"),
}


def assert_breaks_even(contract, market, behaviours=BEHAVIOURS, steps_per_year=12):
    result = rp.hedge(
        contract,
        market,
        behaviours=behaviours,
        strategies=STRATEGIES,
        paths=50_000,
        steps_per_year=steps_per_year,
        tolerance=0.01,
    )
    for (behaviour, strategy), cell in result.cells.items():
        price = result.prices[behaviour]
        allowed = 4 * cell.mean.error + price.error_estimate
        assert cell.mean.value == pytest.approx(-price.net_liability, abs=allowed), (behaviour, strategy)
    return result


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (gmmb(5, rate=0.03, charges=[0.05, 0.03]), BLACK_SCHOLES),
        (gmmb(5, rate=0.02, management=0.015, cubic=0.05), BLACK_SCHOLES),
        (gmmb(4.3, rate=[[0, 0.05], [1.37, 0.01]], roll_up=0.02, contributions=8), BLACK_SCHOLES),
        (gmmb(5, amount=15), BLACK_SCHOLES),
        (gmmb(5, rate=0.05, below=115, charge_rate=0.004), BLACK_SCHOLES),
        (gmmb(5, rate=0.03), BLACK_SCHOLES_HULL_WHITE),
        (gmmb(5, vix=0.05, vix_squared=0.4, cap=0.04, management=0.005), HESTON),
        (gmmb(5, rate=0.04, charge_rate=0.005), HESTON_HULL_WHITE),
    ],
)
def test_mean_pnl_is_minus_the_net_liability(contract, market):
    assert_breaks_even(contract, market)


def test_a_fee_below_a_level_is_followed_between_yearly_decisions():
    assert_breaks_even(gmmb(5, rate=0.04, below=100), BLACK_SCHOLES, {"never": rp.Static()}, steps_per_year=1)


@settings(max_examples=8)
@given(st.floats(1, 8), st.floats(0, 0.05), st.floats(80, 130), st.floats(0.1, 0.4), st.sampled_from([1, 4, 12]))
def test_mean_pnl_is_minus_the_net_liability_on_any_parameters(term, fee, guarantee, volatility, steps_per_year):
    contract = gmmb(term, guarantee=guarantee, rate=fee, charge_rate=0.003)
    assert_breaks_even(contract, BLACK_SCHOLES.replace(volatility=volatility), steps_per_year=steps_per_year)


def test_a_behaviour_written_by_a_user_is_solved_and_simulated_alike():
    class Lapsing(rp.Behaviour):
        force: float

        def surrender_share(self, situation):
            return -np.expm1(-self.force * situation.elapsed)

    class Reluctant(rp.Behaviour):
        reads_continuation = True

        def surrender_share(self, situation):
            return 0.3 * (situation.surrender_value > situation.continuation_value)

    behaviours = {"lapsing": Lapsing(force=0.1), "reluctant": Reluctant()}
    result = assert_breaks_even(gmmb(5, rate=0.03), BLACK_SCHOLES, behaviours)
    assert result.surrenders["lapsing"].share.value == pytest.approx(-np.expm1(-0.1 * 59 / 12))


def test_four_times_the_rebalancing_halves_the_hedged_risk():
    strategies = {str(n): rp.Delta(per_year=n, assumes="actual") for n in (13, 52, 208)}
    result = rp.hedge(gmmb(3, rate=0.01), BLACK_SCHOLES, behaviour="static", strategies=strategies, paths=20_000)
    sd = np.array([result.cells["static", name].sd.value for name in strategies])
    assert sd[:-1] / sd[1:] == pytest.approx(2, abs=0.1)


@given(st.floats(1e-3, 1e6))
@settings(max_examples=4)
def test_scaling_every_amount_scales_every_result(k):
    def figures(k):
        contract = gmmb(3, 100 * k, guarantee=105 * k, contributions=2 * k, rate=0.03, below=140 * k, amount=0.5 * k)
        behaviours = {"optimal": rp.Optimal(), "barrier": rp.Barrier(account=125 * k)}
        result = rp.hedge(contract, BLACK_SCHOLES, behaviours=behaviours, paths=2000, steps_per_year=4)
        value = rp.value(contract, BLACK_SCHOLES)
        simulated = result.summary()[["mean", "sd", "var95", "cte95"]].to_numpy().ravel()
        return np.array([*simulated, value.value, value.vega, value.rho, value.delta * k, value.gamma * k * k])

    assert figures(k) / k == pytest.approx(figures(1), rel=1e-4, abs=1e-4)

"""What ties the forward simulation to the backward solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskplatform as rp
from tests.cases import BATES, BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, HESTON_HULL_WHITE, MERTON, gmmb, gmwb

BEHAVIOURS = {"optimal": rp.Optimal(), "barrier": rp.Barrier(account=125), "never": rp.Static()}
STRATEGIES = {
    "unhedged": rp.Unhedged(),
    "quarterly": rp.Delta(per_year=4),
    "best": rp.MinimumVariance(assumes="actual"),
}


def assert_breaks_even(contract, market, behaviours=BEHAVIOURS, steps_per_year=12, paths=50_000):
    result = rp.hedge(
        contract,
        market,
        behaviours=behaviours,
        strategies=STRATEGIES,
        paths=paths,
        steps_per_year=steps_per_year,
        tolerance=0.01,
        detail_paths=0,
    )
    for (behaviour, strategy), cell in result.cells.items():
        price = result.prices[behaviour]
        allowed = 4 * cell.mean.error + price.error_estimate + 1e-12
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
        (gmmb(5, rate=0.03, charge_rate=0.005), MERTON),
        (gmmb(3, vix_squared=0.5), BATES),
    ],
)
def test_mean_pnl_is_minus_the_net_liability(contract, market):
    assert_breaks_even(contract, market)


WITHDRAWING = {
    "optimal": rp.Optimal(),
    "static": rp.Static(),
    "deferred": rp.Partial(share=0.7, deferral=1.3),
    "moneyness": rp.Moneyness(ratios=[0.9, 1.3], shares=[0.4, 1.5]),
    "inert": rp.Inertia(threshold=0.005),
}


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (gmwb(0.25, fee=0.03), BLACK_SCHOLES),
        (gmwb(0.25, "continuous", fee=0.02, management=0.01, amount=0.5), MERTON),
        (gmwb([[0, 0.1], [1.5, 0.37]], 5, fee=0.04, below=120, allowed=True, charges=[0.06, 0.03]), MERTON),
        (gmwb(0.45, 1, fee=0.03, guarantee=110, allowed=True, cubic=0.08), BLACK_SCHOLES_HULL_WHITE),
        (gmwb(0.4, 2, 0.05, fee=0.02, vix_squared=0.3, management=0.005), BATES),
    ],
)
def test_every_way_of_withdrawing_breaks_even_and_none_beats_the_optimal_one(contract, market):
    leaving = {"barrier": rp.Barrier(account=115)} if contract.surrender.allowed else {}
    result = assert_breaks_even(contract, market, WITHDRAWING | leaving, paths=25_000)
    best = result.prices["optimal"]
    for name, price in result.prices.items():
        assert price.value <= best.value + best.error_estimate + price.error_estimate, name
        flows = result.cash_flows[name]
        fees, charges, claims = (sum(flows.by_year[key]) for key in ("fees", "charges", "claims"))
        assert (fees + charges, claims) == pytest.approx((flows.income.value, flows.claims.value), abs=1e-4)
        assert fees + charges - claims == pytest.approx(result.cells[name, "unhedged"].mean.value)


def test_a_hedge_may_assume_a_plan_that_the_policyholder_has_left():
    # Both take the contract amounts from the second date on, so from then the static Greeks are right for either.
    behaviours = {"static": rp.Static(), "late": rp.Partial(deferral=0.25)}
    strategies = {"matched": rp.Delta(assumes="actual"), "assumed": rp.Delta(assumes="static")}
    result = rp.hedge(
        gmwb(0.25, fee=0.02), BLACK_SCHOLES, behaviours=behaviours, strategies=strategies, paths=5000, detail_paths=0
    )
    accounts, late, static = [50, 80, 110], result.prices["late"].surface, result.prices["static"].surface
    assert static.read(2, accounts, benefit_base=56.25).level == pytest.approx(late.read(2, accounts).level, abs=0.003)
    assert result.cells["late", "assumed"].sd.value == pytest.approx(result.cells["late", "matched"].sd.value, rel=0.1)


def test_a_withdrawal_rule_written_by_a_user_is_solved_and_simulated_alike():
    class CashesOut(rp.Behaviour):
        def withdrawal(self, situation):
            return np.where(situation.account < 0.7 * situation.benefit_base, np.inf, situation.contract_amount)

    assert_breaks_even(gmwb(0.2, fee=0.02), BLACK_SCHOLES, {"cashes out": CashesOut()})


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


@pytest.mark.parametrize(
    ("contract", "behaviour"), [(gmmb(3, rate=0.01), "static"), (gmwb(0.25, 1, fee=0.03), "optimal")]
)
def test_four_times_the_rebalancing_halves_the_hedged_risk(contract, behaviour):
    strategies = {str(n): rp.Delta(per_year=n, assumes="actual") for n in (13, 52, 208)}
    result = rp.hedge(contract, BLACK_SCHOLES, behaviour=behaviour, strategies=strategies, paths=20_000, detail_paths=0)
    sd = np.array([result.cells[behaviour, name].sd.value for name in strategies])
    assert sd[:-1] / sd[1:] == pytest.approx(2, abs=0.1)


@given(st.floats(1e-3, 1e6))
@settings(max_examples=4)
def test_scaling_every_amount_scales_every_result(k):
    def figures(k):
        contract = gmmb(3, 100 * k, guarantee=105 * k, contributions=2 * k, rate=0.03, below=140 * k, amount=0.5 * k)
        behaviours = {"optimal": rp.Optimal(), "barrier": rp.Barrier(account=125 * k)}
        result = rp.hedge(contract, BLACK_SCHOLES, behaviours=behaviours, paths=2000, steps_per_year=4, detail_paths=0)
        value = rp.value(contract, BLACK_SCHOLES)
        simulated = result.summary()[["mean", "sd", "var95", "cte95"]].to_numpy().ravel()
        return np.array([*simulated, value.value, value.vega, value.rho, value.delta * k, value.gamma * k * k])

    assert figures(k) / k == pytest.approx(figures(1), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("contract", [gmmb(4, rate=0.06, charge_rate=0.002), gmwb(0.25, fee=0.05, allowed=True)])
def test_dropping_the_paths_that_have_left_changes_nothing(contract):
    """Beside a behaviour that stays, none is dropped."""
    early = {"early": rp.Barrier(account=103)}
    hedges = {"hedge": rp.Greeks(match=("delta", "vega"), cost=0.001, per_year=6)}
    keys = {"strategies": hedges, "paths": 3000, "detail_paths": 100, "steps_per_year": 12, "tolerance": 1}
    dropping, keeping = (
        rp.hedge(contract, HESTON, behaviours=each, behaviour="static", **keys).outcome
        for each in (early, early | {"never": rp.Static()})
    )
    assert dropping.totals[0, 0].mean() > 0.4
    for name in ("pnl", "costs", "unhedged", "totals", "flows"):
        assert getattr(dropping, name)[0] == pytest.approx(getattr(keeping, name)[0], rel=1e-6, abs=1e-9)

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.valuation import Problem
from riskplatform.valuation.engines import ENGINES
from tests import oracles
from tests.cases import BATES, BLACK_SCHOLES, gmmb, gmwb

STANDARD = rp.BlackScholes(rate=0.05, volatility=0.2)


def price(contract, market, behaviour=None, tolerance=0.005):
    return ENGINES["pde"].price(Problem(contract, market, behaviour or rp.Optimal(), tolerance))


@pytest.mark.parametrize(
    ("contract", "market", "behaviour", "fair", "within"),
    [
        # Luo and Shevchenko (2015), and an independent dynamic programme.
        (gmwb(), STANDARD, "static", 0.009581, 2e-6),
        (gmwb(0.05), STANDARD, "static", 0.002833, 2e-6),
        (gmwb(per_year=1), STANDARD, "optimal", 0.012918, 1e-5),
        (gmwb(), STANDARD, "optimal", 0.013593, 1e-5),
        (gmwb(penalty=0.05), STANDARD, "optimal", 0.021681, 2e-5),
        (gmwb(per_year=2), STANDARD.replace(volatility=0.3), "optimal", 0.030258, 2e-5),
        # Kouritzin and MacKay's contract, by an independent PDE.
        (gmwb(0.07, "continuous", management=0.0075), BATES, "static", 0.035165, 2e-5),
        (gmwb(0.07, "continuous", management=0.0075, vix_squared=0.3), BATES, "static", 0.01772, 2e-5),
    ],
)
def test_fair_fees_match_other_solvers(contract, market, behaviour, fair, within):
    assert rp.fair_fee(contract, market, behaviour=behaviour).fair == pytest.approx(fair, abs=within)


@pytest.mark.parametrize(
    ("amounts", "penalty", "management"),
    [([20] * 5, 0.1, 0.0), ([0, 12, 12, 30, 18], 0.04, 0.0), ([14] * 4, 0.08, 0.015)],
)
def test_optimal_withdrawals_match_a_search_by_brute_force(amounts, penalty, management):
    steps = [[year, amount / 100] for year, amount in enumerate(amounts)]
    contract = gmwb(steps, 1, penalty, fee=0.02, management=management, maturity=len(amounts))
    found = price(contract, STANDARD)
    # With a management fee the liability jumps where the policy does, which one grid places only to within a cell.
    sizes = range(1500, 1600, 9) if management else [2400]
    arguments = amounts, penalty, 0.02, management, 0.05, 0.2, 2
    expected = np.mean([oracles.best_withdrawals(*arguments, n_accounts=size) for size in sizes], axis=0)
    assert (found.value, found.net_liability) == pytest.approx(expected, abs=0.005)


def test_continuous_withdrawals_are_the_limit_of_frequent_ones():
    coarse, fine, limit = (price(gmwb(0.25, n, fee=0.03), STANDARD).value for n in (12, 24, "continuous"))
    assert limit == pytest.approx(2 * fine - coarse, abs=0.005)
    assert limit > fine + 0.01


def test_surrender_follows_the_withdrawal_of_the_same_date():
    charges = [0.06, 0.04, 0.02, 0.01]
    contract = gmwb(0.25, 1, fee=0.04, allowed=True, charges=charges)
    found = rp.hedge(contract, STANDARD, steps_per_year=1, paths=200).prices["optimal"]
    expected = oracles.best_withdrawals([25] * 4, 0.1, 0.04, 0, 0.05, 0.2, 1, charges)
    assert found.value == pytest.approx(expected[0], abs=0.005)
    assert price(contract, STANDARD).value > found.value > price(gmwb(0.25, 1, fee=0.04), STANDARD).value + 0.1


def test_with_an_empty_account_it_is_best_to_take_what_waiting_would_discount_by_more_than_the_penalty():
    # At 5%, a payment more than 2.1 years away is worth under 90%, so eight quarterly amounts of 2.5 are left.
    found = rp.value(gmwb(fee=0.01), STANDARD).withdrawal_map
    assert found.amounts[0, :, 0] == pytest.approx(np.maximum(found.bases - 20, np.minimum(found.bases, 2.5)))


def test_a_single_date_is_a_maturity_guarantee_net_of_the_penalty():
    result = rp.value(gmwb(0.4, 1, maturity=1, fee=0.02), BLACK_SCHOLES)
    closed = rp.value(gmmb(1, guarantee=100 - 0.1 * 60, rate=0.02), BLACK_SCHOLES, behaviour="static")
    for name in ("value", "delta", "gamma", "vega", "rho"):
        assert getattr(result, name) == pytest.approx(getattr(closed, name), rel=2e-3, abs=1e-4), name


def test_never_withdrawing_is_a_maturity_guarantee_too():
    found = price(gmwb(per_year="continuous", fee=0.01), BLACK_SCHOLES, rp.Partial(deferral=10))
    assert found.value == pytest.approx(oracles.held_to_maturity(100, 90, 10, 0.01, 0.03, 0.2), abs=0.003)


def test_an_account_that_a_fee_empties_at_once_leaves_an_annuity():
    found = price(gmwb(per_year=1, amount=2000), BLACK_SCHOLES, rp.Static(), tolerance=0.02)
    assert found.value == pytest.approx(10 * np.exp(-0.03 * np.arange(1, 11)).sum(), abs=0.02)


def test_rules_that_reduce_to_another_are_worth_the_same():
    contract = gmwb(0.2, fee=0.02)
    pairs = [
        (rp.Inertia(threshold=0), rp.Optimal()),
        (rp.Inertia(threshold=0.4), rp.Static()),
        (rp.Moneyness(shares=[0.63, 0.63]), rp.Partial(share=0.63)),
    ]
    for one, other in pairs:
        assert price(contract, STANDARD, one).value == pytest.approx(price(contract, STANDARD, other).value, abs=0.005)


def test_greeks_are_the_slopes_of_the_price():
    contract = gmwb(0.2, "continuous", fee=0.02, guarantee=100)
    result = rp.value(contract, STANDARD, behaviour="static")

    def bumped(premium=100, **market):
        moved = contract.replace(premium=premium, maturity=5, withdrawal=contract.withdrawal.replace(rate=20 / premium))
        return price(moved, STANDARD.replace(**market), rp.Static(), 0.0005).value

    assert result.delta == pytest.approx((bumped(101) - bumped(99)) / 2, abs=0.001)
    assert result.vega == pytest.approx((bumped(volatility=0.205) - bumped(volatility=0.195)) / 0.01, rel=0.003)
    assert result.rho == pytest.approx((bumped(rate=0.051) - bumped(rate=0.049)) / 0.002, rel=0.003)


def test_scaling_every_amount_scales_the_value():
    small, large = (price(gmwb(0.22, 2, premium=k, fee=0.02, guarantee=1.1 * k), STANDARD).value for k in (0.01, 3e6))
    assert small / 0.01 == pytest.approx(large / 3e6, rel=1e-6)


def test_the_fair_withdrawal_rate_moves_the_default_maturity_with_it():
    found = rp.fair_fee(gmwb(fee=0.002833), STANDARD, behaviour="static", solve="contract.withdrawal.rate")
    assert found.fair == pytest.approx(0.05, abs=1e-4)

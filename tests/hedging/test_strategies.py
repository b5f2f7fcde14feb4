import numpy as np
import pytest

import riskplatform as rp
from riskplatform.hedging import Bond, Index, Quotes
from riskplatform.markets import MarketState
from tests.cases import BLACK_SCHOLES, HESTON_HULL_WHITE, MERTON, gmmb

STREAM = np.random.default_rng(0)
N = 700
STATE = MarketState(2.0, STREAM.uniform(0.5, 2, (1, N)), np.ones(N), np.ones(N), STREAM.uniform(0, 0.2, N), np.zeros(N))
EXPOSURE = STREAM.normal(size=(3, N)) * [[20], [50], [200]]


def test_minimum_variance_is_least_squares_on_the_models_covariance():
    quotes = Quotes((Index(), Bond(15)), HESTON_HULL_WHITE, STATE)
    holdings = rp.MinimumVariance().holdings(EXPOSURE, quotes)
    root = np.linalg.cholesky([[1, -0.5, 0.2], [-0.5, 1, 0], [0.2, 0, 1]])
    for path in (0, 255, 256, N - 1):
        volatility = np.sqrt(STATE.factor[path])
        loadings = np.diag([volatility, 0.4 * volatility, 0.01]) @ root
        expected = np.linalg.lstsq((quotes.slopes[..., path] @ loadings).T, EXPOSURE[:, path] @ loadings)[0]
        assert holdings[:, path] == pytest.approx(expected)


def test_with_uncorrelated_rates_it_is_kang_and_ziveyis_formula_even_at_zero_variance():
    market = HESTON_HULL_WHITE.replace(short_rate=rp.HullWhite(kappa=0.5, sigma=0.01))
    state = MarketState(**{**vars(STATE), "factor": np.where(STATE.factor < 0.05, 0, STATE.factor)})
    index, bond = rp.MinimumVariance().holdings(EXPOSURE, quotes := Quotes((Index(), Bond(15)), market, state))
    assert index * STATE.index[0] == pytest.approx(EXPOSURE[0] - 0.5 * 0.4 * EXPOSURE[1])
    assert bond * quotes.slopes[1, 2] == pytest.approx(EXPOSURE[2])


def test_a_redundant_instrument_is_not_held():
    once, twice = (Quotes((Index(),) * n, HESTON_HULL_WHITE, STATE).least_variance(EXPOSURE) for n in (1, 2))
    assert twice == pytest.approx(np.vstack([once, np.zeros(N)]))


class OneUnit(rp.Strategy):
    def holdings(self, exposure, quotes):
        return np.ones_like(quotes.discounted)


def test_gains_are_net_of_financing_and_the_hedge_closes_with_the_policy():
    # With no volatility the account is 100·exp(0.1 t), which passes 116 at the decision at t = 1.5.
    result = rp.hedge(
        gmmb(5, guarantee=0),
        BLACK_SCHOLES.replace(volatility=0),
        behaviours={"barrier": rp.Barrier(account=116)},
        strategies={"free": OneUnit(per_year=1), "costly": OneUnit(per_year=1, cost=0.01)},
        real_world=rp.RealWorld(equity_premium=0.07),
        paths=200,
        steps_per_year=4,
    )
    growth = np.exp(0.07 * 1.5)
    assert result.pnl("barrier", "free") == pytest.approx(growth - 1)
    assert result.pnl("barrier", "costly") == pytest.approx(growth - 1 - 0.01 * (1 + growth))
    assert result.surrenders["barrier"].mean_time.value == pytest.approx(1.5)
    assert result.surrenders["barrier"].by_year == [0, 1, 0, 0, 0]


def test_under_jumps_the_minimum_variance_hedge_is_mertons_quadratic_one():
    market, contract = MERTON.replace(jumps=rp.Jumps(intensity=0.5, mean=-0.25)), gmmb(1, rate=0.01)

    def liability(account):
        return rp.value(contract.replace(premium=account, guarantee=100), market, behaviour="static")

    class Watched(rp.MinimumVariance):
        def holdings(self, exposure, quotes):
            seen.append(super().holdings(exposure, quotes))
            return seen[-1]

    seen, now, jumped = [], liability(100), liability(75)
    rp.hedge(contract, market, behaviour="static", strategies={"it": Watched(per_year=1)}, paths=200)
    covariance = 0.15**2 * 100 * now.net_delta + 0.5 * -0.25 * (jumped.net_liability - now.net_liability)
    assert seen[0] == pytest.approx(covariance / (0.15**2 + 0.5 * 0.25**2), rel=1e-3)

import numpy as np
import pytest
from scipy.stats import poisson

import riskplatform as rp
from riskplatform.valuation.grid.options import PutClaim
from riskplatform.valuation.grid.refine import refine
from riskplatform.valuation.pde.adi import ADI
from tests import oracles
from tests.cases import BATES, BLACK_SCHOLES, BLACK_SCHOLES_HULL_WHITE, HESTON, JUMPS, MERTON, gmmb


@pytest.mark.parametrize("market", [BATES, HESTON.replace(jumps=rp.Jumps(intensity=3, mean=0.04, volatility=0.05))])
@pytest.mark.parametrize("term", [1, 10])
def test_the_fourier_formula_matches_quantlib(market, term):
    expected = 100 * np.exp(-0.015 * term) + oracles.bates_put(market, 110, term, 0.015)
    found = rp.value(gmmb(term, guarantee=110, rate=0.015), market, behaviour="static")
    assert (found.engine, found.value) == ("analytic", pytest.approx(expected, abs=1e-6))


def test_mertons_series_is_the_limit_of_no_volatility_of_variance():
    still = HESTON.replace(v0=0.15**2, theta=0.15**2, sigma=1e-3, rho=0, jumps=JUMPS)
    expected = 100 * np.exp(-0.05) + oracles.bates_put(still, 100, 5, 0.01)
    assert rp.value(gmmb(5, rate=0.01), MERTON, behaviour="static").value == pytest.approx(expected, abs=1e-4)


def test_jumps_of_one_size_and_nothing_else_are_a_poisson_sum():
    market, counts = rp.BlackScholes(rate=0, volatility=0, jumps=rp.Jumps(intensity=0.5, mean=-0.2)), np.arange(40)
    expected = poisson.pmf(counts, 2) @ np.maximum(100 * 0.8**counts * np.exp(0.4), 100)
    assert rp.value(gmmb(4), market, behaviour="static").value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (gmmb(rate=0.015, management=0.01), MERTON),
        (gmmb(0.1, guarantee=80), MERTON.replace(jumps=rp.Jumps(intensity=1, mean=-0.4, volatility=0.5))),
        (gmmb(5, rate=0.015), MERTON.replace(jumps=rp.Jumps(intensity=0.5, mean=-0.3))),
        (gmmb(5, rate=0.015), MERTON.replace(jumps=rp.Jumps(intensity=15, mean=0.01, volatility=0.03))),
        (gmmb(20, rate=0.015), MERTON.replace(jumps=rp.Jumps(intensity=0.3, mean=0.5, volatility=0.4))),
        (gmmb(rate=0.015), BLACK_SCHOLES_HULL_WHITE.replace(jumps=JUMPS)),
        (gmmb(rate=0.01, vix_squared=0.3), BATES),
    ],
)
def test_the_solver_matches_the_formula(contract, market):
    solved, exact = (rp.value(contract, market, behaviour="static", engine=name) for name in ("pde", "analytic"))
    assert (solved.value, solved.net_liability) == pytest.approx((exact.value, exact.net_liability), abs=0.005)
    assert (solved.delta, solved.vega, solved.rho) == pytest.approx((exact.delta, exact.vega, exact.rho), rel=0.01)


def test_an_american_put_matches_quantlib():
    market = HESTON.replace(rate=0.06, jumps=JUMPS)
    premium = oracles.bates_put(market, 100, 1, 0, american=True) - oracles.bates_put(market, 100, 1, 0)
    american, european = (
        refine(
            ADI, PutClaim(spot=100, strike=100, maturity=1, dividend=0, american=early), market, 0.002
        ).solution.today[0, 0]
        for early in (True, False)
    )
    assert american - european == pytest.approx(premium, abs=0.01)


@pytest.mark.parametrize("jumps", [rp.Jumps(intensity=0, mean=-0.2), rp.Jumps(intensity=2, volatility=1e-4)])
def test_the_limit_of_no_jumps_is_continuous(jumps):
    found = rp.value(gmmb(15, rate=0.009094), BLACK_SCHOLES.replace(jumps=jumps))
    assert found.value == pytest.approx(104.4009, abs=0.005)

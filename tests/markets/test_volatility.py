import re

import numpy as np
import pytest
from scipy.integrate import quad

import riskplatform as rp
from riskplatform.numerics.streams import PathChunk
from riskplatform.risk import Sampling
from tests.cases import HESTON, OTHER_MODELS, gmmb
from tests.hedging.test_invariants import assert_breaks_even

THREE, FOUR, HULL_WHITE, SCOTT, ALPHA = OTHER_MODELS


def held(contract, market, **options):
    return rp.value(contract, market, behaviour="static", **options)


@pytest.mark.parametrize(
    ("contract", "market", "expected", "within"),
    [
        # Baldeaux's call, and a published 4/2 call, each plus the discounted guarantee.
        (gmmb(1), rp.ThreeHalves(rate=0.05, v0=1, kappa=2, theta=1.5, sigma=0.2, rho=-0.5), 139.4288, 0.01),
        (gmmb(1), FOUR, 107.1268, 0.01),
        # Independent simulations.
        (gmmb(rate=0.015), SCOTT, 100.485, 0.035),
        (gmmb(rate=0.015), ALPHA, 101.495, 0.025),
        (gmmb(rate=0.015), HULL_WHITE, 99.983, 0.02),
    ],
)
def test_values_match_other_sources(contract, market, expected, within):
    study = rp.Study(contract=contract, market=market, valuation={"behaviour": "static"})
    assert rp.run_price(study).value == pytest.approx(expected, abs=within)


def test_figures_that_would_mislead_draw_a_warning():
    with pytest.warns(rp.StudyWarning, match="vega has no meaning"):
        held(gmmb(1), FOUR)  # v0 is b / a
    with pytest.warns(rp.StudyWarning, match="from 18% to 28%"):
        rp.hedge(gmmb(0.5), SCOTT, real_world=rp.RealWorld(variance_premium=-0.5), paths=200, steps_per_year=4)


def test_four_halves_without_b_is_heston_with_its_greeks_and_its_vix_fee():
    same = rp.FourHalves(rate=0.03, v0=0.03, kappa=2, theta=0.04, sigma=0.2, rho=-0.75, a=1, b=0)
    found, exact = (held(gmmb(rate=0.01, vix_squared=0.15), market) for market in (same, HESTON))
    assert (found.value, found.vix) == pytest.approx((exact.value, exact.vix), rel=1e-5)
    assert (found.delta, found.vega, found.rho) == pytest.approx((exact.delta, exact.vega, exact.rho), rel=2e-3)


def test_vix_by_chain_matches_scotts_integral_and_the_published_three_halves():
    def variance(time, start):
        mean = SCOTT.theta + (start - SCOTT.theta) * np.exp(-1.5 * time)
        return np.exp(2 * mean + 2 * 0.6**2 * -np.expm1(-3 * time) / 3)

    starts = np.array([-2.5, -1.6, -0.7])
    expected = [quad(variance, 0, 30 / 365, args=(start,))[0] * 365 / 30 for start in starts]
    assert SCOTT.vix(starts) ** 2 == pytest.approx(expected, rel=2e-5)
    assert THREE.vix(np.log([0.01, 0.04, 0.09])) == pytest.approx([0.112203, 0.214901, 0.292735], abs=5e-5)


@pytest.mark.parametrize("market", [THREE, FOUR.replace(v0=0.1), FOUR.replace(v0=0.01), HULL_WHITE, SCOTT, ALPHA])
def test_the_factor_is_recovered_from_vix(market):
    factors = market.start + np.array([-0.2, 0, 0.2])
    assert market.from_vix(market.vix(factors)) == pytest.approx(factors, abs=1e-3)


@pytest.mark.parametrize("market", OTHER_MODELS)
def test_paths_are_martingales_with_the_chains_mean_variance(market):
    *_, state = rp.RealWorld().scenarios(market, np.linspace(0, 1, 13), 100_000).states(PathChunk(0, 100_000, 5))
    index = state.index[0] * state.discount
    for sample, expected in ((index, 1), (2 * (index - 1 - np.log(index)), market.mean_variance(market.start, 1.0))):
        value, error = Sampling().estimate(sample)
        assert value == pytest.approx(expected, abs=3.5 * error)


@pytest.mark.parametrize("market", OTHER_MODELS)
def test_each_model_runs_a_hedge_study_that_breaks_even(market):
    behaviours = {"optimal": rp.Optimal(), "never": rp.Static()}
    assert_breaks_even(gmmb(3, rate=0.02, vix_squared=0.3, charge_rate=0.005), market, behaviours, paths=25_000)


@pytest.mark.parametrize(
    "market",
    [
        SCOTT.replace(sigma=0, theta=np.log(0.2), y0=np.log(0.2)),
        HULL_WHITE.replace(alpha=0, beta=1e-4),
        THREE.replace(v0=0.04, theta=0.04, sigma=0.01),
        ALPHA.replace(sigma=0),
    ],
)
def test_with_no_noise_in_the_factor_each_is_black_scholes(market):
    assert rp.run_price(rp.Study(contract=gmmb(15, rate=0.009094), market=market)).value == pytest.approx(
        104.4009, abs=0.005
    )


@pytest.mark.parametrize(
    ("market", "changes", "condition"),
    [
        (SCOTT, {"rho": 0.6}, "rho ≤ 0"),
        (HULL_WHITE, {"rho": 0.1}, "rho ≤ 0"),
        (ALPHA, {"rho": 0.9, "b": 0.4}, "alpha = 1 and b ≥ rho × sigma"),
        (THREE, {"rho": 0.9, "kappa": 0.1, "sigma": 1}, "kappa + sigma² ÷ 2"),
        (FOUR, {"b": 0.5}, "2 × rho × sigma × b"),
    ],
)
def test_parameters_that_break_the_martingale_are_refused_with_the_condition(market, changes, condition):
    with pytest.raises(rp.InputError, match=f"rho is .* not a martingale.*{re.escape(condition)}"):
        market.replace(**changes)

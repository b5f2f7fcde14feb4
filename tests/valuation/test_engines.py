"""Methods that share no algorithm agree."""

import numpy as np
import pytest

import riskplatform as rp
from riskplatform.valuation import Problem
from riskplatform.valuation.engines import ENGINES
from tests import oracles
from tests.cases import BATES, BLACK_SCHOLES, CURVE, HESTON, HESTON_HULL_WHITE, MERTON, OTHER_MODELS, gmmb, gmwb


def random_problem(seed):
    stream = np.random.default_rng(seed)
    draw, rate = stream.uniform, stream.uniform(-0.005, 0.06)
    variance, rho = draw(0.015, 0.08), draw(-0.85, 0)
    level = np.log(variance) / 2
    markets = [
        rp.BlackScholes(rate=rate, volatility=draw(0.1, 0.4)),
        rp.Heston(rate=rate, v0=variance, kappa=draw(0.5, 4), theta=draw(0.02, 0.07), sigma=draw(0.15, 0.7), rho=rho),
        rp.BlackScholes(curve=CURVE, volatility=draw(0.1, 0.4)),
        rp.Scott(rate=rate, y0=level, kappa=draw(0.5, 3), theta=draw(-2, -1.4), sigma=draw(0.2, 0.8), rho=rho),
        rp.ThreeHalves(rate=rate, v0=variance, kappa=draw(10, 40), theta=draw(0.04, 0.1), sigma=draw(2, 9), rho=rho),
        rp.FourHalves(
            rate=rate, v0=variance, kappa=2, theta=0.05, sigma=draw(0.1, 0.3), rho=rho, a=0.7, b=draw(0, 0.02)
        ),
        rp.HullWhiteSV(rate=rate, v0=variance, alpha=draw(-0.03, 0.03), beta=draw(0.1, 0.5), rho=rho),
        rp.AlphaHypergeometric(
            rate=rate, y0=level, a=draw(0.4, 1), b=4, alpha=draw(0.8, 1.3), sigma=draw(0.2, 0.6), rho=rho
        ),
    ]
    market = markets[seed % len(markets)]
    fee = {"rate": draw(0.008, 0.03), "vix_squared": draw(0, 0.2), "management": 0.005 * (seed % 5 == 4)}
    contract = gmmb(draw(2, 12), guarantee=draw(85, 120), charge_rate=draw(0, 0.006), **fee)
    return Problem(contract, market, rp.Static() if seed % 7 == 6 else rp.Optimal(), 0.02)


def assert_agree(problem, names):
    exact = ENGINES["pde"].price(Problem(problem.contract, problem.market, problem.behaviour, 0.005))
    for name in names:
        found = ENGINES[name].price(problem)
        allowed = found.error_estimate + exact.error_estimate
        assert (found.value, found.net_liability) == pytest.approx((exact.value, exact.net_liability), abs=allowed), (
            name
        )


@pytest.mark.parametrize("seed", [*range(8), 18])
def test_on_random_parameters_the_engines_agree_within_their_error_estimates(seed):
    problem = random_problem(seed)
    fitting = [name for name, engine in ENGINES.items() if engine.objection(problem) is None and name != "monte-carlo"]
    assert {"ctmc", "ctmc-fast", "lines"} <= set(fitting)
    assert_agree(problem, fitting)


@pytest.mark.parametrize(
    ("contract", "market", "behaviour"),
    [
        (gmmb(4, rate=0.03, management=0.01, charge_rate=0.005), BLACK_SCHOLES, rp.Optimal()),
        (gmmb(3, rate=0.04, cubic=0.03), HESTON_HULL_WHITE, rp.Optimal()),
        (gmmb(3, rate=0.02, contributions=5, amount=1), MERTON, rp.Barrier(account=130)),
        (gmmb(3, vix=0.1), OTHER_MODELS[0], rp.Static()),
        (gmwb(0.3, fee=0.02, management=0.01), BATES, rp.Moneyness()),
    ],
)
def test_monte_carlo_agrees_with_the_pde(contract, market, behaviour):
    assert_agree(Problem(contract, market, behaviour, 0.3), ["monte-carlo"])


@pytest.mark.parametrize(
    ("contract", "market", "behaviour"),
    [
        (gmwb(0.2, "continuous", fee=0.01, vix_squared=0.2), HESTON, rp.Static()),
        (gmwb(0.25, 2, fee=0.02), BLACK_SCHOLES, rp.Optimal()),
        (gmmb(6, rate=0.006, amount=1.2, contributions=3, charges=[0.04, 0.02]), HESTON, rp.Optimal()),
    ],
)
def test_the_chain_takes_withdrawals_and_fixed_amounts(contract, market, behaviour):
    assert_agree(Problem(contract, market, behaviour, 0.02), ["ctmc-fast"])


@pytest.mark.parametrize("engine", ["ctmc-fast", "lines"])
def test_a_variance_that_mostly_sits_at_zero_matches_the_formula(engine):
    market, contract = rp.Heston(rate=0, v0=0.04, kappa=0.5, theta=0.04, sigma=1, rho=-0.9), gmmb(rate=0.015)
    exact, found = (ENGINES[name].price(Problem(contract, market, rp.Static(), 0.02)) for name in ("analytic", engine))
    assert found.value == pytest.approx(exact.value, abs=0.004)


def test_the_method_of_lines_prices_kang_and_ziveyis_contract():
    found = rp.value(gmmb(15, rate=0.0474), HESTON_HULL_WHITE, engine="lines", tolerance=0.02)
    assert (found.value, found.delta) == (pytest.approx(101.478, abs=0.02), pytest.approx(0.8583, abs=0.003))


@pytest.mark.parametrize("engine", ["integral", "ctmc-bermudan", "ctmc-surrender-premium", "ctmc-continuation-premium"])
def test_one_factor_engines_give_the_split_the_greeks_and_the_boundary(engine):
    found = rp.value(gmmb(15, rate=0.009094), BLACK_SCHOLES, engine=engine)
    assert (found.maturity_benefit, found.surrender_option) == pytest.approx((100.0003, 4.4006), abs=0.001)
    assert (found.delta, found.gamma) == pytest.approx((0.80635, 0.005084), rel=0.003)
    ((low, _),) = found.surrender_region.intervals(0)
    assert low == pytest.approx(oracles.boundary_today(100, 15, 0.009094, 0.03, 0.2), rel=0.015)


def test_the_continuous_reward_has_the_same_value_and_stops_everywhere_once_surrender_cannot_pay():
    contract = gmmb(15, rate=[[0, 0.010908], [10, 0.005454]], charge_rate=0.0055)
    own, continuous = (rp.value(contract, BLACK_SCHOLES, engine=name) for name in ("pde", "ctmc-continuous-reward"))
    assert continuous.value == pytest.approx(own.value, abs=0.002)
    assert own.surrender_region.intervals(12) == []
    for region in (continuous.surrender_region, own.surrender_region.with_continuous_reward()):
        assert region.intervals(12) == [(0, np.inf)]
        assert region.intervals(5)[-1] == pytest.approx(own.surrender_region.intervals(5)[0], rel=0.02)


def test_a_hedge_study_on_the_chains_greeks_is_that_on_the_pdes():
    def study(engine):
        contract, behaviours = gmmb(4, rate=0.03, charge_rate=0.002), {"optimal": rp.Optimal(), "never": rp.Static()}
        return rp.hedge(contract, HESTON, behaviours=behaviours, engine=engine, paths=10_000, steps_per_year=12)

    chain, pde = study("ctmc-fast"), study("pde")
    assert chain.prices["optimal"].engine == "ctmc-fast"
    for name, cell in pde.cells.items():
        for ours, theirs in ((getattr(chain.cells[name], key), getattr(cell, key)) for key in ("mean", "sd")):
            assert ours.value == pytest.approx(theirs.value, abs=theirs.error), name
        assert chain.cells[name].cte[95].value == pytest.approx(cell.cte[95].value, abs=cell.cte[95].error)


@pytest.mark.parametrize(
    ("engine", "contract", "market"),
    [
        ("ctmc", gmmb(), MERTON),
        ("ctmc-fast", gmmb(), HESTON.replace(sigma=1e-4)),
        ("lines", gmmb(), HESTON.replace(sigma=0)),
        ("lines", gmwb(), BLACK_SCHOLES),
        ("integral", gmmb(rate=0.01, charge_rate=0.02), BLACK_SCHOLES),
        ("ctmc-bermudan", gmmb(rate=0.02, below=120), BLACK_SCHOLES),
        ("monte-carlo", gmwb(), BLACK_SCHOLES),
    ],
)
def test_an_engine_that_cannot_take_a_study_names_one_that_can(engine, contract, market):
    with pytest.raises(rp.InputError, match="Use 'pde'"):
        rp.value(contract, market, engine=engine)

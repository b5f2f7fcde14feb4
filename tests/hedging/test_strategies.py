import numpy as np
import pytest

import riskplatform as rp
from riskplatform.hedging import Basket, Exposure
from riskplatform.markets import MarketState
from tests import oracles
from tests.cases import BLACK_SCHOLES, HESTON, HESTON_HULL_WHITE, MERTON, gmmb, gmwb

STREAM = np.random.default_rng(0)
N = 700
STATE = MarketState(2.0, STREAM.uniform(0.5, 2, (1, N)), np.ones(N), np.ones(N), STREAM.uniform(0, 0.2, N), np.zeros(N))
READING = STREAM.normal(size=(4, N)) * [[1], [20], [50], [200]]
EXPOSURE = READING[1:]


def held(strategy, market, *instruments, state=STATE):
    quotes = Basket.prepare(instruments, market, None, {}, np.arange(61) / 4, (None, None)).open(state)
    return strategy.holdings(Exposure(market, lambda multiple, bump: READING * (multiple or 1) ** 2), quotes), quotes


def test_minimum_variance_is_least_squares_on_the_models_covariance():
    holdings, quotes = held(rp.MinimumVariance(), HESTON_HULL_WHITE, rp.Index(), rp.Bond())
    root = np.linalg.cholesky([[1, -0.5, 0.2], [-0.5, 1, 0], [0.2, 0, 1]])
    for path in (0, 255, 256, N - 1):
        volatility = np.sqrt(STATE.factor[path])
        loadings = np.diag([volatility, 0.4 * volatility, 0.01]) @ root
        expected = np.linalg.lstsq((quotes.reading[:, 1:, path] @ loadings).T, EXPOSURE[:, path] @ loadings)[0]
        assert holdings[:, path] == pytest.approx(expected)


def test_with_uncorrelated_rates_it_is_kang_and_ziveyis_formula_even_at_zero_variance():
    market = HESTON_HULL_WHITE.replace(short_rate=rp.HullWhite(kappa=0.5, sigma=0.01))
    state = MarketState(**{**vars(STATE), "factor": np.where(STATE.factor < 0.05, 0, STATE.factor)})
    (index, bond), quotes = held(rp.MinimumVariance(), market, rp.Index(), rp.Bond(), state=state)
    assert index * STATE.index[0] == pytest.approx(EXPOSURE[0] - 0.5 * 0.4 * EXPOSURE[1])
    assert bond * quotes.rho[1] == pytest.approx(EXPOSURE[2])


def test_a_redundant_instrument_is_not_held():
    once, twice = (held(rp.MinimumVariance(), HESTON_HULL_WHITE, *[rp.Index()] * n)[0] for n in (1, 2))
    assert twice == pytest.approx(np.vstack([once, np.zeros(N)]))


def test_greeks_are_matched():
    holdings, quotes = held(rp.Greeks(), HESTON_HULL_WHITE, rp.Futures(), rp.VarianceSwap(), rp.Swap())
    for greek, wanted in zip(("delta", "vega", "rho"), EXPOSURE, strict=True):
        assert (holdings * getattr(quotes, greek)).sum(axis=0) == pytest.approx(wanted, rel=0.005, abs=0.03)


def test_nearly_equal_puts_share_the_work_and_a_worthless_one_is_not_bought():
    vega = rp.Greeks(match=["delta", "vega"])
    one = held(vega, HESTON, rp.Index(), rp.Put())[0]
    two = held(vega, HESTON, rp.Index(), rp.Put(), rp.Put(strike=1.0001))[0]
    assert np.abs(two[1:] - one[1] / 2).max() < 0.01 * np.abs(one[1]).max()

    both = held(rp.Greeks(match=["delta", "gamma", "vega"]), HESTON, rp.Index(), rp.Put(), rp.Put(strike=1.0001))[0]
    assert np.abs(both[1:] * STATE.index).max() < 2000  # solving exactly would take millions
    assert np.abs(held(vega, HESTON, rp.Index(), rp.Put(strike=0.02))[0][1] * STATE.index).max() < 1


def static_study(contract, market, strategies, **options):
    options = {"paths": 3000, "steps_per_year": 12, "detail_paths": 0, "tolerance": 0.02} | options
    result = rp.hedge(contract, market, behaviour="static", strategies=strategies, **options)
    return result, {name: result.cells["static", name] for name in strategies}


@pytest.mark.parametrize("contract", [gmmb(3, rate=0.02), gmwb(0.33, fee=0.02)])
def test_each_greek_that_is_matched_takes_out_risk(contract):
    matches = ["delta"], ["delta", "vega"], ["delta", "gamma", "vega"]
    strategies = {str(len(each)): rp.Greeks(match=each) for each in matches}
    sd = [cell.sd.value for cell in static_study(contract, HESTON.replace(sigma=0.4), strategies)[1].values()]
    assert sd[1] < 0.75 * sd[0]
    assert sd[2] < sd[1]


def test_vega_and_rho_under_black_scholes_are_those_of_the_formula():
    class Watched(rp.Greeks):
        def holdings(self, exposure, quotes):
            seen.append((exposure.gamma[0], exposure.vega[0], exposure.rho[0], quotes.vega[1, 0], quotes.rho[2, 0]))
            return super().holdings(exposure, quotes)

    seen, contract = [], gmmb(3, rate=0.02)
    static_study(contract, BLACK_SCHOLES, {"it": Watched()}, paths=200, tolerance=0.002)
    exact = rp.value(contract, BLACK_SCHOLES, behaviour="static")
    put_vega = np.exp(-(0.25**2) / 2) / np.sqrt(2 * np.pi)
    expected = exact.gamma * 100**2, exact.net_vega, exact.net_rho, put_vega, -3 * np.exp(-0.09)
    assert seen[0] == pytest.approx(expected, rel=0.01)


def test_a_static_put_pays_just_what_the_insurer_owes():
    contract = gmmb(3, management=0.02, roll_up=0.01)
    result, _ = static_study(contract, BLACK_SCHOLES, {"put": rp.StaticPut(cost=0.001)})
    price = oracles.held_to_maturity(100, 100 * np.exp(0.03), 3, 0.02, 0.03, 0.2) - 100 * np.exp(-0.06)
    assert result.pnl("static", "put") == pytest.approx(-price - 0.1 * np.exp(-0.06), abs=2e-4)


def test_a_hedge_ratio_scales_the_hedges_gains():
    strategies = {"none": rp.Unhedged(), "part": rp.Delta(ratio=0.6), "full": rp.Delta()}
    result, _ = static_study(gmmb(2), BLACK_SCHOLES, strategies)
    none, part, full = (result.pnl("static", name) for name in strategies)
    assert part == pytest.approx(0.4 * none + 0.6 * full)


def test_costs_grow_as_the_square_root_of_the_frequency():
    strategies = {str(n): rp.Delta(per_year=n, cost=0.001) for n in (1 / 2, 16, 64, 256)}
    fixed, *costs = (cell.costs.value for cell in static_study(gmmb(2), BLACK_SCHOLES, strategies)[1].values())
    rebalancing = np.array(costs) - fixed  # opening and closing cost about the same at any frequency
    assert np.log(rebalancing[1:] / rebalancing[:-1]) / np.log(4) == pytest.approx(0.5, abs=0.05)


def test_a_band_trades_less_and_a_wide_one_seldom_does():
    strategies = {str(band): rp.Delta(band=band, cost=0.001) for band in (0, 0.03, 0.5)} | {
        "once": rp.Delta(per_year=0.5, cost=0.001)
    }
    result, cells = static_study(
        gmmb(2, guarantee=80), BLACK_SCHOLES.replace(volatility=0.05, rate=-0.11), strategies, steps_per_year=52
    )
    assert cells["0"].costs.value > cells["0.03"].costs.value > cells["0.5"].costs.value > cells["once"].costs.value
    assert cells["0"].sd.value < cells["0.03"].sd.value < cells["0.5"].sd.value
    unmoved = result.pnl("static", "0.5") == result.pnl("static", "once")
    assert 0 < unmoved.mean() < 1


def test_each_instrument_pays_its_own_cost_on_its_turnover():
    instruments = {"futures": rp.Futures(), "put": rp.Put(cost=0.004), "bond": rp.Bond()}
    strategies = {"it": rp.Greeks(instruments=instruments, cost=0.001)}
    result, cells = static_study(gmmb(2), BLACK_SCHOLES.replace(rate=0), strategies, paths=500, detail_paths=500)
    turnover = {name: each.value for name, each in result.earnings["static", "it"].turnover.items()}
    assert min(turnover.values()) > 0
    assert cells["it"].costs.value == pytest.approx(100 * (0.001 * turnover["futures"] + 0.004 * turnover["put"]))


def test_a_roll_closes_one_contract_and_opens_another():
    class OneFuture(OneUnit):
        def traded(self, market, horizon):
            return {"futures": rp.Futures(term=0.5, roll=0.5)}

    still = rp.BlackScholes(rate=0, volatility=0)
    result, _ = static_study(gmmb(2), still, {"it": OneFuture()}, paths=200, detail_paths=200)
    assert result.earnings["static", "it"].turnover["futures"].value == pytest.approx(8 / 100)


class OneUnit(rp.Strategy):
    def holdings(self, exposure, quotes):
        return np.ones_like(quotes.prices)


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


def test_minimum_variance_stays_bounded_with_a_put_that_fades():
    instruments = {"index": rp.Index(), "put": rp.Put(term=0.25, strike=0.9)}
    _, cells = static_study(gmmb(2), HESTON, {"none": rp.Unhedged(), "it": rp.MinimumVariance(instruments=instruments)})
    assert cells["it"].sd.value < 0.5 * cells["none"].sd.value

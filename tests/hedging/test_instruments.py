import numpy as np
import pytest

import riskplatform as rp
from riskplatform.hedging import Basket
from riskplatform.markets import MarketState
from riskplatform.numerics.streams import PathChunk
from riskplatform.valuation.closed_form import fourier
from tests.cases import BATES, BLACK_SCHOLES_HULL_WHITE, CURVE, HESTON_HULL_WHITE, MERTON, OTHER_MODELS

TIMES = np.arange(25) / 12
UNLINKED = HESTON_HULL_WHITE.replace(rate=None, curve=CURVE, short_rate=rp.HullWhite(kappa=0.2, sigma=0.015))


def state(market, time, index, factor=None, deviation=0.0):
    factor = market.factor_today if factor is None else factor
    return MarketState(time, np.array([[index]]), np.ones(1), np.ones(1), np.full(1, factor), np.full(1, deviation))


def opened(market, *instruments):
    return Basket.prepare(instruments, market, None, {}, TIMES, (None, None)).open(state(market, 0.0, 1.0))


@pytest.mark.parametrize("market", [MERTON, BLACK_SCHOLES_HULL_WHITE, BATES, UNLINKED])
@pytest.mark.parametrize("strike", [0.8, 1.0, 1.15])
def test_a_put_has_the_price_and_greeks_of_the_fourier_formula(market, strike):
    quotes = opened(market, rp.Put(strike=strike))
    (price, delta, gamma), _ = fourier.put(market, 1.0, strike, 1.0, 0.0)
    assert quotes.prices.item() == pytest.approx(price, abs=1e-5)
    assert (quotes.delta.item(), quotes.gamma.item()) == pytest.approx((delta, gamma), rel=0.005)


def test_an_older_put_is_priced_on_the_days_own_curve_and_variance():
    quotes = opened(UNLINKED, rp.Put(term=1.5, roll=1))
    for factor, deviation in [(0.01, 0.02), (0.2, -0.03)]:
        now = quotes.on(state(UNLINKED, 0.75, 0.9, factor, deviation))
        rate = -np.log(UNLINKED.rates.bond(0.75, 1.5, np.array(deviation))) / 0.75
        then = UNLINKED.replace(v0=factor, curve=None, rate=float(rate))
        assert now.prices.item() == pytest.approx(fourier.put(then, 0.9, 1.0, 0.75, 0.0)[0][0], abs=2e-5)


@pytest.mark.parametrize("instrument", [rp.Futures(), rp.Bond(term=5), rp.Swap(term=7.5), rp.Put(), rp.VarianceSwap()])
def test_slopes_are_those_of_the_price(instrument):
    quotes, point = opened(HESTON_HULL_WHITE, instrument), np.array([0.05, 0.08, 0.01])

    def at(point):
        return quotes.on(state(HESTON_HULL_WHITE, 1 / 6, np.exp(point[0]), *point[1:]))

    slopes = [(at(point + step).prices - at(point - step).prices).item() / 0.008 for step in 0.004 * np.eye(3)]
    assert at(point).reading[0, 1:, 0] == pytest.approx(slopes, rel=0.005, abs=1e-9)


def test_futures_and_swaps_cost_nothing_to_enter_and_a_variance_swap_is_struck_at_vix():
    quotes = opened(BATES, rp.Futures(), rp.Swap(), rp.VarianceSwap(term=30 / 365))
    assert quotes.prices == pytest.approx(0, abs=1e-9)  # the time left is rounded to ten places
    assert quotes.issues[1].terms[0] == pytest.approx(np.expm1(0.02))
    assert quotes.issues[2].terms[0] == pytest.approx(BATES.vix(BATES.factor_today) ** 2)


@pytest.mark.parametrize("market", [HESTON_HULL_WHITE, BATES, OTHER_MODELS[3]])
def test_no_instrument_gains_on_average_under_the_pricing_measure(market):
    instruments = (
        rp.Futures(term=0.5),
        rp.Bond(term=4),
        rp.Swap(term=3, roll=0.5),
        rp.Put(strike=0.9),
        rp.Put(term=0.25),
        rp.VarianceSwap(term=0.5, roll=0.5),
        rp.VarianceSwap(),
    )
    states = rp.RealWorld().scenarios(market, TIMES, 1).states(PathChunk(0, 100_000, 3))
    quotes, gains = Basket.prepare(instruments, market, None, {}, TIMES, (None, None)).open(next(states)), 0
    for date, later in enumerate(states, start=1):
        closing = quotes.on(later)
        gains = gains + closing.prices * closing.state.discount - quotes.prices * quotes.state.discount
        quotes = closing.renewed(date)
    assert (np.abs(gains.mean(axis=1)) < 3.5 * gains.std(axis=1) / np.sqrt(100_000) + 1e-12).all()

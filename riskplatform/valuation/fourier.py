"""A put on the account, from the model's moment function."""

import math
from collections.abc import Callable

import numpy as np

from riskplatform.markets import Jumps, Market
from riskplatform.numerics.arrays import Complexes, Floats
from riskplatform.numerics.decay import decayed_integral
from riskplatform.numerics.quadrature import gauss_legendre


def black_put(forward: float, strike: float, variance: float) -> Floats:
    """E[(strike − X)⁺] for lognormal X, then forward × its slope and forward² × its curvature by the forward."""
    if variance <= 0 or strike <= 0 or forward <= 0:
        return np.array([strike - forward, -forward, 0.0]) if strike > forward else np.zeros(3)
    sd = math.sqrt(variance)
    d1 = (math.log(forward) - math.log(strike)) / sd + sd / 2
    in_shares, in_cash = (math.erfc(d / math.sqrt(2)) / 2 for d in (d1, d1 - sd))
    density = math.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi)
    return np.array([strike * in_cash - forward * in_shares, -forward * in_shares, forward * density / sd])


def merton_put(forward: float, strike: float, variance: float, jumps: Jumps | None, term: float) -> Floats:
    """`black_put`, averaged over the number of jumps."""
    if not jumps:
        return black_put(forward, strike, variance)
    expected = jumps.intensity * term
    reach = 9 * math.sqrt(expected) + 12
    total = np.zeros(3)
    for count in range(max(int(expected - reach), 0), int(expected + reach)):
        chance = math.exp(count * math.log(expected) - expected - math.lgamma(count + 1))
        growth = math.exp(count * math.log1p(jumps.mean) - jumps.compensator * term)
        total += chance * black_put(forward * growth, strike, variance + count * jumps.volatility**2)
    return total


def has_moments(market: Market) -> bool:
    return market.diffusion_log_moment(np.array([0.5j]), 1.0, 0.0) is not None


def expected_growth(market: Market, term: float, drag: float) -> float:
    """E[discounted index × exp(−drag ∫variance)]."""
    return math.exp(_log_moment(market, np.ones(1), term, drag)[0].real) if drag else 1.0


def put(market: Market, account: float, strike: float, term: float, drag: float) -> tuple[Floats, float]:
    """Today's price of a put on account × index × exp(−drag ∫variance), laid out as by `black_put`, and its error.

    Gaussian rates add to the variance under the forward measure. With a volatility factor, Lewis's integral along
    Re z = ½ gives the difference from a lognormal with the same half moment, so that the integrand dies quickly.
    Both have the same jumps.
    """
    rates, growth = market.rates, expected_growth(market, term, drag)
    forward, strike = account * growth, strike * rates.discount(term)
    from_rates = rates.accrual_variance(term)
    from_rates += 2 * rates.rho * rates.sigma * market.volatility_today * decayed_integral(rates.kappa, term)
    from_index = -8 * (_log_moment(market, np.array([0.5]), term, drag)[0].real - math.log(growth) / 2)
    lognormal = merton_put(forward, strike, from_index + from_rates, market.jumps, term)
    if market.factor is None or from_index < 1e-14 or strike <= 0 or forward <= 0:
        return lognormal, 0.0

    def integrand(u: Floats) -> Floats:
        z = 0.5 + 1j * u
        square = z * (z - 1)
        model = np.exp(_log_moment(market, z, term, drag) - z * math.log(growth) + square * from_rates / 2)
        gap = (model - np.exp(square * (from_index + from_rates) / 2)) * np.exp(z * math.log(forward / strike))
        if market.jumps:
            gap *= np.exp(market.jumps.log_moment(z, term))
        terms: Floats = strike / math.pi * np.array([gap / square, gap / (z - 1), gap]).real
        return terms

    correction, error = np.zeros(3), 0.0
    start, end = 0.0, 1 / math.sqrt(from_index + from_rates)
    for _ in range(16):  # each range doubles the last, until one adds nothing
        n_panels = 4 + min(int((end - start) * (0.5 + abs(math.log(forward / strike))) / 4), 2000)
        rough, fine = (_integrate(integrand, start, end, n) for n in (n_panels, 2 * n_panels))
        correction, error = correction + fine, error + abs(fine[0] - rough[0])
        if start and np.abs(integrand(np.linspace(start, end, 9))).max() * end < 1e-11 * strike:
            break
        start, end = end, 2 * end
    return lognormal + correction, float(error + abs(fine[0]))


def _log_moment(market: Market, power: Floats | Complexes, term: float, drag: float) -> Complexes:
    moment = market.diffusion_log_moment(power.astype(complex), term, drag)
    if moment is None:
        raise TypeError(f"the {market.model} model has no moment function")
    return moment


def _integrate(integrand: Callable[[Floats], Floats], start: float, end: float, n_panels: int) -> Floats:
    points, weights = gauss_legendre(np.linspace(start, end, n_panels + 1))
    return integrand(points) @ weights

"""A European put on the account, from the market model's moment function.

Throughout, `drag` is the multiple of the index's variance that leaves the account as a fee on VIX².
"""

import math
from collections.abc import Callable

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.arrays import Complexes, Floats
from riskplatform.numerics.decay import decayed_integral
from riskplatform.numerics.quadrature import gauss_legendre
from riskplatform.valuation.closed_form.black import merton_put

MOST_RANGES = 16
"""The integral is taken over at most this many ranges of frequency, each ending twice as far out as the last."""
MOST_EXTRA_PANELS = 2000
"""This caps the work in one range where the strike is far from the forward, so that the integrand oscillates fast."""
NEGLIGIBLE_TAIL = 1e-11
"""The integration stops at a range that could add no more than this share of the strike."""


def has_moments(market: Market) -> bool:
    """Return whether the model has a formula for the moments of its index."""
    return market.diffusion_log_moment(np.array([0.5j]), 1.0, 0.0) is not None


def expected_growth(market: Market, term: float, drag: float) -> float:
    """Return E[discounted index × exp(−drag ∫variance)] after `term`."""
    return math.exp(_log_moment(market, np.ones(1), term, drag)[0].real) if drag else 1.0


def put(market: Market, account: float, strike: float, term: float, drag: float) -> tuple[Floats, float]:
    """Return today's price of a put on account × index × exp(−drag ∫variance).

    Gaussian rates add to the variance under the forward measure. With a volatility factor, Lewis's (2001) integral
    along Re z = ½ gives the difference from a lognormal with the same half moment, so that the integrand dies quickly.
    The model and that lognormal have the same jumps.

    Returns
    -------
    The price with its scaled slope and curvature, as `black_put` lays them out, and the price's numerical error.
    """
    rates = market.rates
    growth = expected_growth(market, term, drag)
    forward = account * growth
    discounted_strike = strike * rates.discount(term)
    rate_variance = rates.accrual_variance(term)
    rate_variance += 2 * rates.rho * rates.sigma * market.volatility_today * decayed_integral(rates.kappa, term)
    # A lognormal with mean m and log variance V has the half moment √m × exp(−V/8).
    index_variance = -8 * (_log_moment(market, np.array([0.5]), term, drag)[0].real - math.log(growth) / 2)
    variance = index_variance + rate_variance
    lognormal_put = merton_put(forward, discounted_strike, variance, market.jumps, term)
    if market.factor is None or index_variance < 1e-14 or discounted_strike <= 0 or forward <= 0:
        return lognormal_put, 0.0
    log_moneyness = math.log(forward / discounted_strike)

    def integrand(frequency: Floats) -> Floats:
        z = 0.5 + 1j * frequency
        quadratic = z * (z - 1)
        moment = np.exp(_log_moment(market, z, term, drag) - z * math.log(growth) + quadratic * rate_variance / 2)
        lognormal_moment = np.exp(quadratic * variance / 2)
        gap = (moment - lognormal_moment) * np.exp(z * log_moneyness)
        if market.jumps:
            gap *= np.exp(market.jumps.log_moment(z, term))
        terms: Floats = discounted_strike / math.pi * np.array([gap / quadratic, gap / (z - 1), gap]).real
        return terms

    correction, error = _integrate_to_infinity(integrand, 1 / math.sqrt(variance), log_moneyness, discounted_strike)
    return lognormal_put + correction, error


def _log_moment(market: Market, power: Floats | Complexes, term: float, drag: float) -> Complexes:
    moment = market.diffusion_log_moment(power.astype(complex), term, drag)
    if moment is None:
        raise TypeError(f"the {market.model} model has no moment function")
    return moment


def _integrate_to_infinity(
    integrand: Callable[[Floats], Floats], first_end: float, log_moneyness: float, strike: float
) -> tuple[Floats, float]:
    """Integrate from zero over ranges that double, until one adds nothing. Return the integrals and the first's error.

    The error is the change from halving the panels, plus the whole of the last range as an allowance for the tail.
    """
    total = np.zeros(3)
    error = 0.0
    start, end = 0.0, first_end
    for _ in range(MOST_RANGES):
        n_panels = 4 + min(int((end - start) * (0.5 + abs(log_moneyness)) / 4), MOST_EXTRA_PANELS)
        rough = _integrate(integrand, start, end, n_panels)
        fine = _integrate(integrand, start, end, 2 * n_panels)
        total += fine
        error += abs(fine[0] - rough[0])
        if start and np.abs(integrand(np.linspace(start, end, 9))).max() * end < NEGLIGIBLE_TAIL * strike:
            break
        start, end = end, 2 * end
    return total, float(error + abs(fine[0]))


def _integrate(integrand: Callable[[Floats], Floats], start: float, end: float, n_panels: int) -> Floats:
    points, weights = gauss_legendre(np.linspace(start, end, n_panels + 1))
    return integrand(points) @ weights

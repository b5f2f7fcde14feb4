"""European puts on a lognormal asset, with or without jumps.

Each function returns three numbers: the price, the forward times the price's slope by the forward, and the forward's
square times its curvature. Scaled so, all three are amounts of money.
"""

import math

import numpy as np

from riskplatform.markets import Jumps
from riskplatform.numerics.arrays import Floats

POISSON_SDS = 9
POISSON_MARGIN = 12
"""Merton's series covers the expected number of jumps, give or take `POISSON_SDS` standard deviations and this many
more. The margin is for rare jumps, whose Poisson law is far from normal."""


def black_put(forward: float, strike: float, variance: float) -> Floats:
    """Return Black's price of a put, E[(strike − X)⁺], with its scaled slope and curvature.

    X is lognormal. Its mean is `forward`, and `variance` is that of its log.
    """
    if variance <= 0 or strike <= 0 or forward <= 0:
        return np.array([strike - forward, -forward, 0.0]) if strike > forward else np.zeros(3)
    sd = math.sqrt(variance)
    d1 = (math.log(forward) - math.log(strike)) / sd + sd / 2
    d2 = d1 - sd
    price = strike * _normal_tail(d2) - forward * _normal_tail(d1)
    density = math.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi)
    return np.array([price, -forward * _normal_tail(d1), forward * density / sd])


def merton_put(forward: float, strike: float, variance: float, jumps: Jumps | None, term: float) -> Floats:
    """Return Merton's (1976) price of a put: `black_put`, averaged over the number of jumps within `term`."""
    if not jumps:
        return black_put(forward, strike, variance)
    expected_jumps = jumps.intensity * term
    reach = POISSON_SDS * math.sqrt(expected_jumps) + POISSON_MARGIN
    total = np.zeros(3)
    for n_jumps in range(max(int(expected_jumps - reach), 0), int(expected_jumps + reach)):
        probability = math.exp(n_jumps * math.log(expected_jumps) - expected_jumps - math.lgamma(n_jumps + 1))
        growth = math.exp(n_jumps * math.log1p(jumps.mean) - jumps.compensator * term)
        total += probability * black_put(forward * growth, strike, variance + n_jumps * jumps.volatility**2)
    return total


def _normal_tail(x: float) -> float:
    """Return the probability that a standard normal exceeds `x`."""
    return math.erfc(x / math.sqrt(2)) / 2

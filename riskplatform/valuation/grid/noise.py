"""Where a market's noise comes from and how much there is, which decides the grids and engines that suit it."""

import math

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.chains import chain_rates, expected_average

STILL = 0.01
"""A volatility under this counts as next to none."""


def drift_outruns_noise(market: Market, term: float) -> bool:
    """On most of the factor's nodes, so that central differences along it are far from a Markov chain's rates."""
    if not market.factor:
        return False
    nodes = market.factor.grid(term, None).nodes(8)
    rates = chain_rates(nodes, market.factor.drift(nodes), market.factor.diffusion(nodes) ** 2)
    return bool((rates[::2] < 0).any(axis=0).mean() > 0.5)


def nearly_still(market: Market, term: float) -> bool:
    """The index has so little noise that the drift carries a kink along the account without smoothing it."""
    return bool(market.mean_variance(market.factor_today, term) < STILL**2)


def rates_drive_index(market: Market, term: float) -> bool:
    """Much of the index's variance comes from the short rate, so a kink is smoothed along the rate axis."""
    return bool(market.rates.accrual_variance(term) > market.mean_variance(market.factor_today, term) * term / 8)


def variance_on_the_way_up(market: Market, term: float) -> float:
    """The variance's root mean square, with paths weighted by the index. Unless the two move apart, the index has a
    long upper tail, which its mean variance does not show."""
    if not (factor := market.factor) or factor.correlation < 0:
        return 0.0
    nodes = factor.grid(term, None).nodes(16)
    variance, noise = market.variance(nodes), factor.diffusion(nodes)
    rates = chain_rates(nodes, factor.drift(nodes) + factor.correlation * noise * np.sqrt(variance), noise**2)
    return math.sqrt(max(np.interp(factor.start, nodes, expected_average(rates, variance**2, term)), 0.0))

"""Where a market's noise comes from and how much there is, which decides the grids and engines that suit it."""

import math

import numpy as np

from riskplatform.markets import Market
from riskplatform.numerics.chains import chain_rates, expected_average

STILL = 0.01
"""A volatility under this counts as next to none."""


def drift_outruns_noise(market: Market, term: float) -> bool:
    """Return whether, on most of the factor's nodes, central differences are far from a Markov chain's rates."""
    if not market.factor:
        return False
    nodes = market.factor.grid(term, None).nodes(8)
    rates = chain_rates(nodes, market.factor.drift(nodes), market.factor.diffusion(nodes) ** 2)
    return bool((rates[::2] < 0).any(axis=0).mean() > 0.5)


def nearly_still(market: Market, term: float) -> bool:
    """Return whether the index has so little noise that the drift carries a kink along without smoothing it."""
    return bool(market.mean_variance(market.factor_today, term) < STILL**2)


def rates_drive_index(market: Market, term: float) -> bool:
    """Return whether much of the index's variance comes from the short rate, whose axis then smooths a kink."""
    return bool(market.rates.accrual_variance(term) > market.mean_variance(market.factor_today, term) * term / 8)


def variance_on_the_way_up(market: Market, term: float) -> float:
    """Return the variance's root mean square, with paths weighted by the index.

    Unless the two move apart, the index has a long upper tail, which its mean variance does not show.
    """
    factor = market.factor
    if not factor or factor.correlation < 0:
        return 0.0
    nodes = factor.grid(term, None).nodes(16)
    variance = market.variance(nodes)
    noise = factor.diffusion(nodes)
    weighted_drift = factor.drift(nodes) + factor.correlation * noise * np.sqrt(variance)
    mean_squares = expected_average(chain_rates(nodes, weighted_drift, noise**2), variance**2, term)
    return math.sqrt(max(np.interp(factor.start, nodes, mean_squares), 0.0))

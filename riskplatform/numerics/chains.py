"""Birth-and-death chains that stand in for a diffusion."""

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.stencils import first_derivative, second_derivative


def chain_rates(nodes: Floats, drift: Floats, variance: Floats) -> Floats:
    """Rates (3, n) down, on the diagonal and up, which match the drift and the variance: Lo and Skindilias's.

    The ends only drift inwards. Where the drift outruns the diffusion a rate is slightly negative. That is kept, as
    it is what holds the error to second order.
    """
    inward = drift.copy()
    inward[0], inward[-1] = max(drift[0], 0), min(drift[-1], 0)
    return variance / 2 * second_derivative(nodes) + inward * first_derivative(nodes)


def expected_average(rates: Floats, values: Floats, term: float) -> Floats:
    """From each state, the expected average of `values` over the coming `term`.

    It is extrapolated from implicit steps, which stay accurate however fast the fastest states are left.
    """
    from scipy.linalg import lapack

    averages = []
    for n_steps in (32, 64, 128):
        down, stay, up = -term / n_steps * rates
        factored, total = lapack.dgttrf(down[1:], 1 + stay, up[:-1])[:5], np.zeros(values.size)
        for _ in range(n_steps):
            total = lapack.dgttrs(*factored, total + values / n_steps)[0]
        averages.append(total)
    average: Floats = (averages[0] - 6 * averages[1] + 8 * averages[2]) / 3
    return average

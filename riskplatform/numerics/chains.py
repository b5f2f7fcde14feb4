"""Birth-and-death chains that stand in for a diffusion."""

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.blas import scipy_linalg
from riskplatform.numerics.stencils import first_derivative, second_derivative


def chain_rates(nodes: Floats, drift: Floats, variance: Floats) -> Floats:
    """Return the transition rates of the chain that matches a diffusion's drift and variance, after Lo and Skindilias.

    The ends only drift inwards. Where the drift outruns the diffusion a rate is slightly negative. That is kept, as
    it is what holds the error to second order.

    Parameters
    ----------
    nodes
        The chain's states, in increasing order.
    drift, variance
        The diffusion's drift and variance for each unit of time, at each node.

    Returns
    -------
    The generator's three diagonals, shaped (3, node): the rate down, minus the rate of leaving, and the rate up.
    """
    inward_drift = drift.copy()
    inward_drift[0] = max(drift[0], 0)
    inward_drift[-1] = min(drift[-1], 0)
    return variance / 2 * second_derivative(nodes) + inward_drift * first_derivative(nodes)


def expected_average(rates: Floats, values: Floats, term: float) -> Floats:
    """Return the expected average over time of a function of the chain's state.

    It is extrapolated from implicit steps, which stay accurate however fast the fastest states are left.

    Parameters
    ----------
    rates
        The chain's generator, from `chain_rates`.
    values
        The function's value in each state.
    term
        The length of time over which to average.

    Returns
    -------
    The expected average from each starting state.
    """
    coarse, middle, fine = (_implicit_average(rates, values, term, n_steps) for n_steps in (32, 64, 128))
    return (coarse - 6 * middle + 8 * fine) / 3  # this cancels the errors of first and of second order


def _implicit_average(rates: Floats, values: Floats, term: float, n_steps: int) -> Floats:
    lapack = scipy_linalg().lapack
    down, stay, up = -term / n_steps * rates
    factored = lapack.dgttrf(down[1:], 1 + stay, up[:-1])[:5]
    total = np.zeros(values.size)
    for _ in range(n_steps):
        total, _status = lapack.dgttrs(*factored, total + values / n_steps)
    return total

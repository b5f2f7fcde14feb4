"""The Academy's own random numbers, which give each numbered scenario its shocks.

The uniforms come from three linear congruential generators with a shuffle. Each scenario has one stream for its rates
and another for its funds, so it is the same whichever others are drawn with it.
"""

from collections.abc import Iterator

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.compiler import inlined, kernel

RATE_SEED = 199
FUND_SEED = 10_199
"""A stream's seed is the scenario's number plus one of these."""
N_SLOTS = 97
MONTHS_AT_ONCE = 12
"""Drawing several months together keeps a scenario's slots in the cache while they are used."""
NEAREST_TO_AN_END = 1e-10
"""The Academy's rounded constants let a uniform reach 0 or pass 1, about once in a billion draws."""


def correlated_shocks(seeds: Integers, correlation: Floats, n_wanted: int) -> Iterator[Floats]:
    """Yield each month's standard normal shocks, shaped (shock, scenario), without end.

    Parameters
    ----------
    seeds
        One for each scenario.
    correlation
        That of all the shocks which a month draws.
    n_wanted
        Only so many of them, from the first, are made and returned. The rest still take their turns in the stream.
    """
    from scipy.special import ndtri  # slow to import

    loadings = np.linalg.cholesky(correlation)[:n_wanted, :n_wanted]
    counters = np.empty((seeds.size, 3), dtype=np.int64)
    slots = np.empty((seeds.size, N_SLOTS))
    _start(seeds.astype(np.int64), counters, slots)
    uniforms = np.empty((seeds.size, MONTHS_AT_ONCE, n_wanted))
    while True:
        _draw(counters, slots, len(correlation), uniforms)
        normals = ndtri(uniforms.clip(NEAREST_TO_AN_END, 1 - NEAREST_TO_AN_END))
        for month in range(MONTHS_AT_ONCE):
            yield loadings @ normals[:, month].T


@inlined
def _next_coarse(x: int) -> int:
    return (7141 * x + 54773) % 259200


@inlined
def _next_fine(y: int) -> int:
    return (8121 * y + 28411) % 134456


@inlined
def _uniform(coarse: int, fine: int) -> float:
    return (coarse + 7.4373773e-6 * fine) * 3.8580247e-6


@kernel
def _start(seeds: Integers, counters: Integers, slots: Floats) -> None:
    """Set each scenario's three counters from its seed, and fill its slots."""
    for scenario in range(seeds.size):
        coarse = _next_coarse(54773 - seeds[scenario])
        fine = coarse % 134456
        coarse = _next_coarse(coarse)
        counters[scenario, 2] = coarse % 243000
        for slot in range(N_SLOTS):
            coarse = _next_coarse(coarse)
            fine = _next_fine(fine)
            slots[scenario, slot] = _uniform(coarse, fine)
        counters[scenario, 0] = coarse
        counters[scenario, 1] = fine


@kernel
def _draw(counters: Integers, slots: Floats, draws_a_month: int, uniforms: Floats) -> None:
    """Fill `uniforms`, shaped (scenario, month, draw), with the first draws of each month."""
    n_scenarios, n_months, n_kept = uniforms.shape
    for scenario in range(n_scenarios):
        coarse, fine, shuffle = counters[scenario, 0], counters[scenario, 1], counters[scenario, 2]
        for month in range(n_months):
            for draw in range(draws_a_month):
                coarse = _next_coarse(coarse)
                fine = _next_fine(fine)
                shuffle = (4561 * shuffle + 51349) % 243000
                slot = N_SLOTS * shuffle // 243000
                if draw < n_kept:
                    uniforms[scenario, month, draw] = slots[scenario, slot]
                slots[scenario, slot] = _uniform(coarse, fine)
        counters[scenario, 0] = coarse
        counters[scenario, 1] = fine
        counters[scenario, 2] = shuffle

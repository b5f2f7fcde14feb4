"""Warnings of paths that are too few, or too unevenly weighted, for the figures that are read from them."""

import math
from collections.abc import Iterable

from riskplatform.errors import InputError
from riskplatform.risk import Sampling


def uneven_weights(sampling: Sampling, n_paths: int) -> list[str]:
    """The weights should average 1. If they do not, the sample lacks the rare paths that carry the difference."""
    if sampling.weights is None:
        return []
    effective, mean = sampling.effective_size(n_paths), sampling.weights.sum() / n_paths
    found = (
        f"The weights are so uneven that the {n_paths:,} paths are worth only about {effective:,.0f}, and they average "
        f"{mean:.2g} where they should average 1."
    )
    cure = 'simulation.scheme = "auto" needs no weights.'
    if not 0.5 < mean < 2:
        raise InputError(f"{found} No figure from them would mean anything. {cure}")
    if effective > n_paths / 10 and abs(mean - 1) < 0.05 + 4 / math.sqrt(effective):
        return []
    return [f"{found} The figures may be wrong by many standard errors. {cure}"]


def thin_tails(n_paths: int, levels: Iterable[float]) -> list[str]:
    thin = ", ".join(f"{level:g}%" for level in levels if n_paths * (1 - level / 100) < 1 - 1e-9)
    found = f"With {n_paths} path(s), the tail at {thin} holds less than one. VaR and CTE there are the worst outcome."
    return [found] if thin else []

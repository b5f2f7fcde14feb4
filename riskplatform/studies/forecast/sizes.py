"""The units in which work is counted, both when it is forecast and when it is done.

Only their proportions matter, because the seconds that a unit takes are measured. They count the paths that the study
asks for, even if its source of scenarios has fewer.
"""

import math

from riskplatform.studies.block.tasks import PATHS

PATH_COST_IN_PAIRINGS = 2
"""Drawing a contract's path and carrying its account cost about as much as hedging this many pairings on it."""


def contract_simulation_size(n_paths: int, n_dates: int, n_pairings: int) -> float:
    """Return the size of one simulation of a contract, for some pairings of behaviour and strategy."""
    return float(n_paths) * n_dates * (n_pairings + PATH_COST_IN_PAIRINGS)


def block_projection_size(n_paths: int, n_policies: int, n_rules: int, n_views: int) -> float:
    """Return the size of one pass over a block's policies, which follows some rules and values them in some views.

    A part of a chunk of paths counts as a whole one, because the policies are solved again for each chunk.
    """
    return float(math.ceil(n_paths / PATHS)) * n_policies * (n_rules + n_views)

"""The units in which work is counted, both when it is forecast and when it is done.

Only their proportions matter, because the seconds that a unit takes are measured. They count the paths that the study
asks for, even if its source of scenarios has fewer.
"""

import math

from riskplatform.config.schema import Study
from riskplatform.config.settings import Simulation
from riskplatform.markets.monthly import KEY_TERMS
from riskplatform.valuation.montecarlo.nested import AUDIT_DATES

UNIT_PATHS = 1000
"""A block's unit of work is one policy on so many paths, under one rule or in one view."""
PASS_COST = 0.25
"""What a pass costs however few its paths, in that unit: its surfaces, and the Python between the kernels."""
PATH_COST_IN_PAIRINGS = 2
"""Drawing a contract's path and carrying its account cost about as much as hedging this many pairings on it."""
REPLAY_COST_IN_PAIRINGS = 0.5
"""A trial on a contract's kept stream has no surface to look up."""
YEAR_OF_A_BLOCKS_HEDGE = 1.0
"""In a block's unit: replaying one hedge for a year on `UNIT_PATHS`."""
CASH_COST = 0.4
SOLVE_COST = 6.0
"""In the units of `block_projection_size`: a policy's cash alone on a chunk of paths, and the solve of its surface.
That measured about 13 when variance and rates move, and 2 when they do not."""


def contract_simulation_size(n_paths: int, n_dates: int, n_pairings: int) -> float:
    """Return the size of one simulation of a contract, for some pairings of behaviour and strategy."""
    return float(n_paths) * n_dates * (n_pairings + PATH_COST_IN_PAIRINGS)


def replay_size(study: Study, n_paths: int, n_trials: int) -> float:
    """Return the size of a search's trials on a kept stream. Like a block's unit, it counts a date for each month."""
    years = min(study.proxy_contract.maturity, study.simulation.horizon or math.inf)
    if study.block:
        return n_trials * (n_paths / UNIT_PATHS + PASS_COST) * years * YEAR_OF_A_BLOCKS_HEDGE
    n_dates = years * study.simulation.steps_per_year * (1 + len(study.contracts))
    return n_trials * n_paths * n_dates * REPLAY_COST_IN_PAIRINGS


def audit_size(simulation: Simulation, n_dates: int, n_outer_dates: int) -> float:
    """Return the size of the nested audit, whose inner paths run from each audited date to maturity."""
    n_inner_paths = simulation.audit_paths * simulation.audit_inner_paths
    inner_dates = sum(round(n_dates - share * n_outer_dates) for share in AUDIT_DATES)
    return contract_simulation_size(n_inner_paths, inner_dates, n_pairings=3)  # the account, and a bump each way


def projections_for_greeks(n_indices: int, with_vega: bool) -> int:
    """Return how often the monte-carlo engine projects a block: as it is, and bumped for each of its Greeks."""
    return 1 + 2 * (n_indices + 1 + with_vega) + len(KEY_TERMS)


def block_projection_size(n_paths: int, n_policies: int, n_rules: int, n_views: int) -> float:
    """Return the size of one pass over a block's policies, which follows some rules and values them in some views."""
    return (n_paths / UNIT_PATHS + PASS_COST) * n_policies * (n_rules + n_views)


def cash_projection_size(n_paths: int, n_policies: int, n_rules: int, valued: bool = False) -> float:
    """Return the size of a pass for model points, which keeps only each policy's cash unless it is `valued` too."""
    return n_policies * n_paths / UNIT_PATHS * (CASH_COST * (1 + n_rules) / 2 + valued * n_rules)


def standard_projection_size(n_paths: int, n_policies: int) -> float:
    """Return the size of a block's standard projection. Its cohorts and its table cost what a hedge's reading would."""
    return block_projection_size(n_paths, n_policies, n_rules=1, n_views=0)


def surfaces_size(n_policies: int, n_rules: int) -> float:
    """Return the size of the solves that such a pass needs."""
    return SOLVE_COST * n_policies * n_rules

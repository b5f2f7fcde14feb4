"""Each policy's value and Greeks, on grids that grow finer until they are accurate enough."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.batch import Batch, OwnRulesBatch
from riskplatform.markets.monthly import KEY_TERMS
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.valuation.engine import INDEX_MOVE, RATE_MOVE, VOLATILITY_MOVE, greek_allowance
from riskplatform.valuation.monthly.greeks import greek_solver
from riskplatform.valuation.monthly.kernels import EXCESS, LIABILITY
from riskplatform.valuation.monthly.solver import BatchSolver
from riskplatform.valuation.monthly.stepper import LAST_MONTHLY_LEVEL, LEVELS

FINEST = 4
"""The level of the finest grid. Each level halves the spacing."""
FINEST_FOR_GREEKS = 2
"""Beyond this level, only the net liability can ask for a finer grid."""
LOOSE_TOLERANCE = 0.02
"""From this tolerance up, the coarsest grid is worth trying."""
MONTHLY_STEP_ERROR = 0.0012
"""Two grids that both step by months share that error, and so hide it. Against the general solver it is up to about
this share of the base times the funds' variance, as measured a few months before a renewal."""

_Solve = Callable[[Batch, Integers, int], Floats]
"""Gives figures (figure, policy) for some of a batch's policies, their rows in that batch, and a level."""
_Test = Callable[[Floats, Floats, int], Flags]
"""Picks out the policies that need a finer grid, from their figures and errors on a level."""


@dataclass(frozen=True)
class Values:
    """Each policy's figures in money, with the policies as the last axis, and estimates of their numerical errors."""

    net_liability: Floats
    value: Floats
    error: Floats
    """The error of the net liability or of the value, whichever is larger."""
    delta: Floats
    """The change in the net liability for each unit of relative move in an index, shaped (index, policy)."""
    rho: Floats
    """The change for each unit rise in a key rate, shaped (key term, policy)."""
    vega: Floats
    """The change for each unit rise in the volatility of all equity indices."""
    delta_error: Floats
    rho_error: Floats
    vega_error: Floats

    @classmethod
    def zeros(cls, n_policies: int, n_indices: int) -> Self:
        """Return figures that are all zero."""
        leading_axes = {"delta": (n_indices,), "rho": (len(KEY_TERMS),)}
        shapes = (leading_axes.get(figure.name.removesuffix("_error"), ()) for figure in fields(cls))
        return cls(*(np.zeros((*shape, n_policies)) for shape in shapes))

    def add(self, other: "Values", weight: float = 1.0, rows: Integers | slice = slice(None)) -> None:
        """Add a multiple of other figures to those of the policies in `rows`."""
        for figure in fields(self):
            getattr(self, figure.name)[..., rows] += weight * getattr(other, figure.name)


def value_batch(batch: Batch, basis: Basis, behaviour: Behaviour, tolerance: float, with_greeks: bool) -> Values:
    """Value each policy to within `tolerance` for each 100 of its base, and perhaps find its Greeks too."""
    n_indices = len(basis.market.names)
    order = _order(batch, basis, behaviour)
    first_level = 0
    if tolerance < LOOSE_TOLERANCE:
        first_level = 2 if order < 2 else 1
    allowed = tolerance * batch.base / 100
    greek_counts = [n_indices, 1, len(KEY_TERMS)]
    moves = np.repeat([INDEX_MOVE, VOLATILITY_MOVE, RATE_MOVE], greek_counts)[:, None]
    solver = BatchSolver(behaviour, basis)

    def levels(part: Batch, _: Integers, level: int) -> Floats:
        return solver.today(part, basis, level, LEVELS).decided()

    def are_rough(figures: Floats, errors: Floats, level: int) -> Flags:
        rough = errors[:LEVELS].max(axis=0) > allowed
        if with_greeks and level < FINEST_FOR_GREEKS:
            rough |= (errors[LEVELS:] > greek_allowance(figures[LEVELS:], moves, allowed)).any(axis=0)
        return np.asarray(rough)

    greeks = greek_solver(batch, basis, solver) if with_greeks else None
    figures, errors = _refined(batch, basis, first_level, order, greeks or levels, are_rough)

    sizes = batch.sizes
    values = Values.zeros(len(batch), n_indices)
    values.net_liability[:] = sizes * figures[LIABILITY]
    values.value[:] = sizes * (figures[EXCESS] + batch.accounts)
    values.error[:] = sizes * errors[:LEVELS].max(axis=0)
    if greeks:
        errors[LEVELS:] += np.repeat(greeks.least_errors, greek_counts)[:, None] * np.abs(figures[LEVELS:])
        splits = [n_indices, n_indices + 1]
        values.delta[:], values.vega[:], values.rho[:] = np.split(sizes * figures[LEVELS:], splits)
        values.delta_error[:], values.vega_error[:], values.rho_error[:] = np.split(sizes * errors[LEVELS:], splits)
    return values


def _order(batch: Batch, basis: Basis, behaviour: Behaviour) -> float:
    """Return the order of the error in the spacing. It is below 2 if a decision can flip between nodes or dates."""
    at_any_instant = basis.surrenders == "continuous"
    if behaviour.exit_moneyness and at_any_instant:
        return 0.5  # as in the general solver
    if isinstance(batch, OwnRulesBatch) and at_any_instant:
        return 1
    if behaviour.maximises:
        searches = any(not date.pro_rata for date in batch.withdrawals.values())
        return 1 if searches or at_any_instant else 2
    return 1 if behaviour.abrupt else 2


def _refined(
    batch: Batch, basis: Basis, first_level: int, order: float, solve: _Solve, are_rough: _Test
) -> tuple[Floats, Floats]:
    """Solve on two grids, and on finer ones for the policies that are still rough.

    Returns the figures (figure, policy) of each policy's finest grid, and their errors. An error is what the last
    change implies at this `order`, and at least half that change. Two grids can agree by luck, so it falls by no more
    than a factor of eight from one to the next.
    """
    rows = np.arange(len(batch))
    figures = solve(batch, rows, first_level)
    errors = np.zeros_like(figures)
    error_per_change = max(1 / (2**order - 1), 0.5)
    step_errors = MONTHLY_STEP_ERROR * batch.base * basis.volatilities(batch) ** 2
    for level in range(first_level + 1, FINEST + 1):
        rough = batch if rows.size == len(batch) else Batch.of(batch.portfolio.take(rows))
        finer = solve(rough, rows, level)
        errors[:, rows] = np.maximum(np.abs(finer - figures[:, rows]) * error_per_change, errors[:, rows] / 8)
        if level <= LAST_MONTHLY_LEVEL:
            errors[:LEVELS, rows] = np.maximum(errors[:LEVELS, rows], step_errors[rows])
        figures[:, rows] = finer
        rows = rows[are_rough(finer, errors[:, rows], level)]
        if not rows.size:
            break
    return figures, errors

"""Each policy's value and Greeks, on grids that grow finer until they are accurate enough."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts.batch import Batch
from riskplatform.contracts.portfolio import STANDARD
from riskplatform.markets.monthly import KEY_TERMS
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.valuation.batch.greeks import greek_solver
from riskplatform.valuation.batch.kernels import EXCESS, LIABILITY
from riskplatform.valuation.batch.sweep import LEVELS, Basis, Sweep
from riskplatform.valuation.engine import INDEX_MOVE, RATE_MOVE, VOLATILITY_MOVE, greek_allowance

FINEST = 4
"""The level of the finest grid. Each level halves the spacing."""
FINEST_FOR_GREEKS = 2
"""Beyond this level, only the net liability can ask for a finer grid."""
LOOSE_TOLERANCE = 0.02
"""From this tolerance up, the coarsest grid is worth trying."""

_Solve = Callable[[Batch, Integers, int], Floats]
"""Gives figures (figure, policy) for some of a batch's policies, their rows in that batch, and a level."""
_Test = Callable[[Floats, Floats, int], Flags]
"""Picks out the policies that need a finer grid, from their figures and errors on a level."""


@dataclass(frozen=True)
class Values:
    """In money, with the policies as the last axis. Each error is an estimate of a figure's numerical error."""

    net_liability: Floats
    value: Floats
    error: Floats
    """Of the net liability."""
    delta: Floats
    """(index, policy): the change in the net liability for each unit of relative move in the index."""
    rho: Floats
    """(key term, policy)"""
    vega: Floats
    """For each unit rise in the volatility of all equity indices."""
    delta_error: Floats
    rho_error: Floats
    vega_error: Floats

    @classmethod
    def zeros(cls, n_policies: int, n_indices: int) -> Self:
        leading_axes = {"delta": (n_indices,), "rho": (len(KEY_TERMS),)}
        shapes = (leading_axes.get(each.name.removesuffix("_error"), ()) for each in fields(cls))
        return cls(*(np.zeros((*shape, n_policies)) for shape in shapes))

    def add(self, other: "Values", weight: float = 1.0, rows: Integers | slice = slice(None)) -> None:
        for each in fields(self):
            getattr(self, each.name)[..., rows] += weight * getattr(other, each.name)


def value_batch(batch: Batch, basis: Basis, behaviour: Behaviour, tolerance: float, with_greeks: bool) -> Values:
    """Value each policy to within `tolerance` for each 100 of its base, and perhaps find its Greeks too."""
    n_indices = len(basis.market.names)
    first_level = 0 if tolerance >= LOOSE_TOLERANCE else 1
    allowed = tolerance * STANDARD / 100
    moves = np.repeat([INDEX_MOVE, VOLATILITY_MOVE, RATE_MOVE], [n_indices, 1, len(KEY_TERMS)])[:, None]

    def levels(part: Batch, _: Integers, level: int) -> Floats:
        return Sweep(part, basis, behaviour, level, LEVELS).run().decided()

    def are_rough(figures: Floats, errors: Floats, level: int) -> Flags:
        rough = errors[LIABILITY] > allowed
        if with_greeks and level < FINEST_FOR_GREEKS:
            rough |= (errors[LEVELS:] > greek_allowance(figures[LEVELS:], moves, allowed)).any(axis=0)
        return np.asarray(rough)

    solver = greek_solver(batch, basis, behaviour) if with_greeks else None
    figures, errors = _refined(batch, first_level, solver or levels, are_rough)

    sizes = batch.portfolio.sizes
    found = Values.zeros(len(batch), n_indices)
    found.net_liability[:] = sizes * figures[LIABILITY]
    found.value[:] = sizes * (figures[EXCESS] + batch.accounts)
    found.error[:] = sizes * errors[LIABILITY]
    if solver:
        errors[LEVELS:] += solver.least_error * np.abs(figures[LEVELS:])
        splits = [n_indices, n_indices + 1]
        found.delta[:], found.vega[:], found.rho[:] = np.split(sizes * figures[LEVELS:], splits)
        found.delta_error[:], found.vega_error[:], found.rho_error[:] = np.split(sizes * errors[LEVELS:], splits)
    return found


def _refined(batch: Batch, first_level: int, solve: _Solve, are_rough: _Test) -> tuple[Floats, Floats]:
    """Solve on two grids, and on finer ones for the policies that are still rough.

    Returns the figures (figure, policy) of each policy's finest grid, and their errors. An error is half the last
    change. Two grids can agree by luck, so it falls by no more than a factor of eight from one to the next.
    """
    rows = np.arange(len(batch))
    figures = solve(batch, rows, first_level)
    errors = np.zeros_like(figures)
    for level in range(first_level + 1, FINEST + 1):
        finer = solve(batch if rows.size == len(batch) else Batch(batch.portfolio.take(rows)), rows, level)
        errors[:, rows] = np.maximum(np.abs(finer - figures[:, rows]) / 2, errors[:, rows] / 8)
        figures[:, rows] = finer
        rows = rows[are_rough(finer, errors[:, rows], level)]
        if not rows.size:
            break
    return figures, errors

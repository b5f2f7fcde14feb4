"""Each policy of a block's batch, valued with its Greeks and their errors."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.batch import Batch
from riskplatform.inforce.portfolio import Portfolio
from riskplatform.markets.monthly import KEY_TERMS
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.valuation.engine import INDEX_MOVE, RATE_MOVE, VOLATILITY_MOVE
from riskplatform.valuation.monthly.columns import EXCESS, LEVELS, LIABILITY, Columns
from riskplatform.valuation.monthly.greeks import greek_solver
from riskplatform.valuation.monthly.refine import RATE_COUNTS, VARIANCE_COUNTS, VERY_LOOSE_TOLERANCE, Refinement
from riskplatform.valuation.monthly.solver import BatchSolver, Resolution

LARGE_INDEX_MOVE = 0.25
"""A delta is uncertain by at least the levels' error divided by this, as a contract's is."""


def valued_together(portfolio: Portfolio, basis: Basis, rule: Behaviour) -> list[Integers]:
    """Return the batches' rows: enough to hide Python's time, and few enough to stay in the processor's cache."""
    size = 96 if basis.has_factors else 256
    return portfolio.batches(size, alike=rule.reads_terms, planned=rule.once_in_force().keeps_to_plan)


@dataclass(frozen=True)
class Values:
    """Each policy's figures in money, with the policies as the last axis, and estimates of their numerical errors."""

    net_liability: Floats
    value: Floats
    error: Floats
    """The error of the net liability or of the value, whichever is larger."""
    delta: Floats
    """The change in the net liability for each unit of relative move in an index, shaped (index, policy)."""
    gamma: Floats
    """The second derivative by a relative move in all the indices together."""
    rho: Floats
    """The change for each unit rise in a key rate, with the bond funds' loss, shaped (key term, policy)."""
    vega: Floats
    """The change for each unit rise in all equities' constant volatilities, or else in the first one's today."""
    delta_error: Floats
    gamma_error: Floats
    rho_error: Floats
    total_rho_error: Floats
    """That of the key rates' sum, which is known better than its split."""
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


def value_batch(
    batch: Batch, basis: Basis, behaviour: Behaviour, tolerance: float, with_greeks: bool, in_total: bool = False
) -> Values:
    """Value each policy to within `tolerance` for each 100 of its base, and perhaps find its Greeks too.

    If only the policies' total is wanted, the tolerance need only hold `in_total`.
    """
    n_indices = len(basis.market.names)
    solver = BatchSolver(behaviour, basis)
    refinement = Refinement(batch, solver, tolerance, batch.base, batch.sizes if in_total else None)
    values = Values.zeros(len(batch), n_indices)
    if with_greeks:
        figures, errors = _with_greeks(batch, solver, refinement, tolerance)
        splits = LEVELS + np.cumsum([0, n_indices, 1, 1, 1])
        _, values.delta[:], values.gamma[:], values.vega[:], _, values.rho[:] = np.split(batch.sizes * figures, splits)
        targets = values.delta_error, values.gamma_error, values.vega_error, values.total_rho_error, values.rho_error
        for target, error in zip(targets, np.split(batch.sizes * errors, splits)[1:], strict=True):
            target[:] = error
    else:

        def levels(rows: Integers, resolution: Resolution) -> Floats:
            return solver.today(batch.take(rows), basis, resolution, Columns()).decided().columns

        figures, errors = refinement.run(levels, moves=np.zeros(0))
    values.net_liability[:] = batch.sizes * figures[LIABILITY]
    values.value[:] = batch.sizes * (figures[EXCESS] + batch.accounts)
    values.error[:] = batch.sizes * errors[:LEVELS].max(axis=0)
    return values


def _with_greeks(batch: Batch, solver: BatchSolver, refinement: Refinement, tolerance: float) -> tuple[Floats, Floats]:
    """Return the figures of a `GreekSolver` for a standard policy, and their errors."""
    basis = solver.unbumped
    n_indices = len(basis.market.names)
    counts = [n_indices, 1, 1, 1 + len(KEY_TERMS)]
    # Key rates are solved for on the first accounts. With a very loose tolerance, that is only on the first grid.
    keys_until = refinement.first
    if tolerance < VERY_LOOSE_TOLERANCE:
        keys_until = Resolution(refinement.first.level, VARIANCE_COUNTS[-1], RATE_COUNTS[-1])
    greeks = greek_solver(batch, solver, keys_until)
    moves = np.repeat([INDEX_MOVE, 0.0, VOLATILITY_MOVE, RATE_MOVE], counts)
    figures, errors = refinement.run(lambda rows, resolution: greeks(batch.take(rows), rows, resolution), moves)

    errors[LEVELS:] += greeks.unseen_errors
    # Two grids can agree on a slope by luck, but the levels' error comes and goes as the account moves.
    deltas = slice(LEVELS, LEVELS + n_indices)
    least = errors[:LEVELS].max(axis=0) / LARGE_INDEX_MOVE * batch.index_weights.T * (batch.accounts > 0)
    errors[deltas] = np.maximum(errors[deltas], least)
    vega = deltas.stop + 1
    errors[vega] = np.maximum(errors[vega], refinement.least_vega_errors(errors))
    return figures, errors

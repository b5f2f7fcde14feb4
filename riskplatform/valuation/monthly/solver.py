"""Solves a batch with the solver that can take it, for today's figures or for its surfaces."""

from dataclasses import dataclass

from riskplatform.behaviour import Behaviour
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.batch import Batch, OwnRulesBatch
from riskplatform.surface.monthly import MonthlySurfaces
from riskplatform.valuation.grid.extrapolation import without_one_term
from riskplatform.valuation.monthly import general
from riskplatform.valuation.monthly.stepper import SLOPES
from riskplatform.valuation.monthly.sweep import MonthlySweep
from riskplatform.valuation.monthly.today import Staying, Today

SURFACE_LEVEL = 1
"""The level of the grid whose surfaces a projection reads."""


def solve_surfaces(batch: Batch, basis: Basis, behaviour: Behaviour, any_balance: bool) -> MonthlySurfaces:
    """Solve a batch for its surfaces. With `any_balance`, they also serve policies that withdraw otherwise."""
    if isinstance(batch, OwnRulesBatch):
        return general.surfaces(batch, basis, behaviour.once_in_force(), SURFACE_LEVEL)
    surfaces = MonthlySurfaces()
    MonthlySweep(batch, basis, behaviour, SURFACE_LEVEL, SLOPES, any_balance=any_balance).run(surfaces)
    return surfaces


@dataclass(frozen=True)
class BatchSolver:
    """Solves batches under one behaviour, on a basis or on bumps of it."""

    behaviour: Behaviour
    unbumped: Basis

    def today(self, batch: Batch, basis: Basis, level: int, n_columns: int) -> Today:
        """Solve for this many columns on the grid of a `level`, and take today's decision."""
        if isinstance(batch, OwnRulesBatch):
            return general.today(batch, basis, self.unbumped, self.behaviour, level)
        return Today.decide(batch, basis, self.behaviour, self._staying(batch, basis, level, n_columns))

    def _staying(self, batch: Batch, basis: Basis, level: int, n_columns: int) -> Staying:
        exits = batch.contract.surrender.allowed and not self.behaviour.once_in_force().stays
        if not (basis.surrenders == "continuous" and exits):
            return MonthlySweep(batch, basis, self.behaviour, level, n_columns).run()

        # Deciding on dates errs in proportion to their spacing, so two spacings give the limit.
        coarse = MonthlySweep(batch, basis, self.behaviour, level, n_columns, decisions_per_month=1 << level).run()
        fine = MonthlySweep(batch, basis, self.behaviour, level, n_columns, decisions_per_month=2 << level).run()
        return Staying(
            columns=without_one_term(coarse.columns, fine.columns, ratio=2, order=1),
            slope=without_one_term(coarse.slope, fine.slope, ratio=2, order=1),
        )

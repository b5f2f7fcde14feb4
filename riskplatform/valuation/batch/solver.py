"""Today's figures of a batch on one grid, under either timing of surrenders."""

from dataclasses import dataclass

from riskplatform.behaviour import Behaviour
from riskplatform.contracts.batch import Batch
from riskplatform.valuation.batch.basis import Basis
from riskplatform.valuation.batch.sweep import MonthlySweep, once_in_force
from riskplatform.valuation.batch.today import Staying, Today
from riskplatform.valuation.grid.extrapolation import without_one_term


@dataclass(frozen=True)
class BatchSolver:
    """Solves batches under one behaviour."""

    behaviour: Behaviour

    def today(self, batch: Batch, basis: Basis, level: int, n_columns: int) -> Today:
        """Solve for this many columns on the grid of a `level`, and take today's decision."""
        return Today.decide(batch, basis, self.behaviour, self._staying(batch, basis, level, n_columns))

    def _staying(self, batch: Batch, basis: Basis, level: int, n_columns: int) -> Staying:
        exits = batch.contract.surrender.allowed and not once_in_force(self.behaviour).stays
        if not (basis.surrenders == "continuous" and exits):
            return MonthlySweep(batch, basis, self.behaviour, level, n_columns).run()

        # Deciding on dates errs in proportion to their spacing, so two spacings give the limit.
        coarse = MonthlySweep(batch, basis, self.behaviour, level, n_columns, decisions_per_month=1 << level).run()
        fine = MonthlySweep(batch, basis, self.behaviour, level, n_columns, decisions_per_month=2 << level).run()
        return Staying(
            columns=without_one_term(coarse.columns, fine.columns, ratio=2, order=1),
            slope=without_one_term(coarse.slope, fine.slope, ratio=2, order=1),
        )

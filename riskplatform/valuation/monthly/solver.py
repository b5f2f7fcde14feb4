"""Solves a batch for today's figures, on one grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.policy_batch import PolicyBatch
from riskplatform.markets.factor_nodes import FactorNodes, FactorRange
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.grid.extrapolation import without_one_term
from riskplatform.valuation.monthly.calendar import Calendar, even_dates
from riskplatform.valuation.monthly.columns import LEVELS, Columns
from riskplatform.valuation.monthly.mesh import Grid
from riskplatform.valuation.monthly.stepper import LAST_MONTHLY_LEVEL
from riskplatform.valuation.monthly.sweep import MonthlySweep
from riskplatform.valuation.monthly.today import Staying, Today

STOPS_A_YEAR = {-1: 2, 0: 4, 1: 8}
"""By level, if surrenders happen at a rate or not at all. Finer grids stop in every month. The error in time then falls
as that in the accounts does, and over every rider it measured about half as large."""


class Resolution(NamedTuple):
    """How fine a grid is along each of its axes. A factor that stays still has one node, whatever is asked."""

    level: int
    """Each level halves the spacing of the accounts and the balances."""
    n_variances: int
    n_rates: int


@dataclass(frozen=True)
class BatchSolver:
    """Solves batches under one behaviour, on a basis or on bumps of it."""

    behaviour: Behaviour
    unbumped: Basis

    def today(self, batch: PolicyBatch, basis: Basis, resolution: Resolution, columns: Columns) -> Today:
        """Solve for some columns on one grid, and take today's decision."""
        if self.behaviour.leaves_today and batch.contract.surrender.allowed and batch.accounts.all():
            nothing = Staying(np.zeros((len(columns), len(batch))), *np.zeros((3, LEVELS, len(batch))))
            return Today.decide(batch, basis, self.behaviour, nothing)
        return Today.decide(batch, basis, self.behaviour, self._staying(batch, basis, resolution, columns))

    def bumped_slopes(
        self, batch: PolicyBatch, resolution: Resolution, bumped: Callable[[float], Basis], bump: float
    ) -> Floats:
        """Return the levels' central differences (level, policy), if policyholders decide afresh after today."""
        up, down = (self._staying(batch, bumped(size), resolution, Columns()).columns for size in (bump, -bump))
        return np.asarray((up - down)[:LEVELS] / (2 * bump))

    def holds_decisions(self, batch: PolicyBatch) -> bool:
        """Return whether the net liability's slopes are the same if the policyholder does not decide afresh.

        That is so if the rule ignores the market. By the envelope theorem it is also so if the rule maximises the net
        liability. An optimal policyholder does that only when no management or fund fee leaves the account.
        """
        rule = self.behaviour
        if rule.exit_moneyness and self.unbumped.surrenders == "continuous":  # the solver shifts it by the volatility
            return False
        return not rule.reads_market or (rule.maximises and not batch.pays_others)

    def nodes(self, batch: PolicyBatch, resolution: Resolution) -> FactorNodes:
        """Return the factors' nodes. They suit the batch's longest life, and stay as they are under a bump."""
        horizon = math.ceil((batch.ends - batch.starts).max() / 3) / 4
        return FactorNodes.of(self.unbumped.market, resolution.n_variances, resolution.n_rates, FactorRange(horizon))

    def calendar(self, batch: PolicyBatch, decisions: Floats, stops_a_year: int = 12) -> Calendar:
        """Return the dates on which to solve, given the chances to surrender as months since issue."""
        return Calendar.of(batch, decisions, stops_a_year=stops_a_year)

    def _staying(self, batch: PolicyBatch, basis: Basis, resolution: Resolution, columns: Columns) -> Staying:
        level = resolution.level
        rule = self.behaviour.once_in_force()
        may_leave = batch.contract.surrender.allowed and not rule.stays
        stops_a_year = STOPS_A_YEAR.get(level, 12) if rule.lapses_at_a_rate or not may_leave else 12

        def deciding_on(*dates: Floats) -> Staying:
            calendar = self.calendar(batch, np.concatenate(dates), stops_a_year)
            grid = Grid(level, self.nodes(batch, resolution), calendar)
            return MonthlySweep(batch, basis, self.behaviour, grid, columns).run()

        if not (basis.surrenders == "continuous" and may_leave):
            return deciding_on(even_dates(batch, 1))
        if rule.lapses_at_a_rate:
            # The sweep takes half of a period's lapses at each end, which is of second order. But nothing smooths the
            # kinks of today's own half, and they would show in the delta, so the first month has more periods.
            in_first_month = np.add.outer(np.unique(batch.starts), np.arange(0, 1, 0.25 / 2.0**level)).ravel()
            return deciding_on(even_dates(batch, 1 << max(level - LAST_MONTHLY_LEVEL, 0)), in_first_month)

        # Deciding on dates errs in proportion to their spacing, so two spacings give the limit.
        per_month = 1 << max(level, 0)
        pairs = zip(
            deciding_on(even_dates(batch, per_month)), deciding_on(even_dates(batch, 2 * per_month)), strict=True
        )
        return Staying(*(without_one_term(coarse, fine, ratio=2, order=1) for coarse, fine in pairs))

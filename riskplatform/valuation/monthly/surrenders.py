"""Surrenders, taken backwards on the monthly solver's grid."""

import math

import numpy as np

from riskplatform.behaviour import Situation
from riskplatform.inforce.policy_batch import ON_EVERY_NODE
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import JUST_BEFORE
from riskplatform.valuation.grid.decisions import DATED_BARRIER
from riskplatform.valuation.monthly import kernels
from riskplatform.valuation.monthly.cells import share_of_cell_with
from riskplatform.valuation.monthly.decrements import LapseYears
from riskplatform.valuation.monthly.layout import Layout, by_lane, filled
from riskplatform.valuation.monthly.mix import ConstantMix


class Surrenders:
    """Applies a rule's surrenders to the values of one solve."""

    def __init__(self, solve: Layout) -> None:
        self._solve = solve
        at_any_instant = solve.basis.surrenders == "continuous" and solve.rule.lapses_at_a_rate
        self._years = LapseYears.of(solve.batch, solve.grid.calendar, at_any_instant)

    def take_closing(self, month: int, period: int) -> None:
        """Take the lapses at a period's end, from values that have been discounted over it."""
        if years := self._years.closing[period]:
            calendar = self._solve.grid.calendar
            periods = self._solve.stepper.periods
            start, end = calendar.dates[period : period + 2]
            just_before_end = end - JUST_BEFORE * (end - start) / calendar.years[period]
            self._take(month, just_before_end, years, periods.closing_frames[period], periods.discounts[period])

    def take_opening(self, month: int, period: int) -> None:
        """Take the lapses of a period's first half, at its start."""
        if years := self._years.opening[period]:
            start, end = self._solve.grid.calendar.dates[period : period + 2]
            frames = self._solve.stepper.periods.opening_frames[period]
            self._take(month, (start + end) / 2, years, frames, charged_on=start)

    def take_decision(self, month: int, period: int) -> None:
        """Take the surrenders that are decided as a period starts, with any lapses that are taken with them."""
        if years := self._years.deciding[period]:
            start = self._solve.grid.calendar.dates[period]
            frames = self._solve.stepper.periods.opening_frames[period]
            self._take(month, start + 12 * self._years.ahead[period], years, frames, charged_on=start)

    def _take(
        self,
        month: int,
        date: float,
        elapsed: float,
        frames: Floats,
        discounts: Floats | None = None,
        charged_on: float | None = None,
    ) -> None:
        """Go from just after a chance to surrender to just before it.

        The `date` is in months since issue, and `elapsed` is in years. If the values have been discounted already, so
        are the charges. They may be those of another date.
        """
        solve = self._solve
        if not solve.exits:
            return
        accounts = solve.accounts * frames[:, None]
        balances, states = solve.states.nodes(month)
        excess = solve.rule.lookup(lambda: solve.values[solve.weighed].astype(float))
        choice = float(date), accounts, balances, float(elapsed), excess
        shares = self._share_leaving(solve.basis.situation(solve.batch, *choice, ON_EVERY_NODE, solve.vix, states))
        if not shares.any():
            return
        charges = solve.batch.surrender_charge(float(date if charged_on is None else charged_on), accounts, states)
        if discounts is not None:
            charges = charges * discounts[:, None]
        n_layers, _, _, n_nodes = np.broadcast_shapes(shares.shape, charges.shape, (1, 1, 1, 1))
        shares = filled(shares, (n_layers, *accounts.shape[:2], n_nodes))
        charges = filled(charges, (n_layers, *accounts.shape))[..., 0]
        kernels.let_leave(by_lane(solve.values[: solve.n_live]), shares, charges, solve.stepper.work)

    def _share_leaving(self, situation: Situation) -> Floats:
        solve = self._solve
        rule = solve.rule
        if rule.maximises:
            return share_of_cell_with(gain=situation.gain_from_surrender())
        if not rule.exit_moneyness:
            return rule.leaving(situation)
        barrier = situation.benefit_base / rule.exit_moneyness
        if solve.basis.surrenders == "continuous":  # the dates stand for every instant
            variances = ConstantMix.of(solve.batch, solve.basis, solve.grid.nodes).covariances.variance
            barrier = barrier * np.exp(-DATED_BARRIER * np.sqrt(variances) * math.sqrt(situation.elapsed))
        return share_of_cell_with(gain=np.array(situation.account - barrier, ndmin=4))

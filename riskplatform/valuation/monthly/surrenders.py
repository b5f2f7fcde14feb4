"""Surrenders, taken backwards on the monthly solver's grid."""

import math
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Situation
from riskplatform.inforce.policy_batch import ON_EVERY_NODE
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import JUST_BEFORE
from riskplatform.valuation.grid.decisions import DATED_BARRIER
from riskplatform.valuation.monthly import kernels
from riskplatform.valuation.monthly.cells import share_of_cell_below, share_of_cell_with
from riskplatform.valuation.monthly.decrements import LapseYears
from riskplatform.valuation.monthly.layout import Layout, by_lane
from riskplatform.valuation.monthly.mix import ConstantMix


class _Window(NamedTuple):
    """Some years of surrenders that are taken at one instant. Its dates are months since issue."""

    end: float
    years: float
    taken_on: float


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
            window = _Window(just_before_end, years, taken_on=just_before_end)
            self._take(month, window, periods.closing_frames[period], periods.discounts[period])

    def take_opening(self, month: int, period: int) -> None:
        """Take the lapses of a period's first half, at its start."""
        if years := self._years.opening[period]:
            start, end = self._solve.grid.calendar.dates[period : period + 2]
            window = _Window((start + end) / 2, years, taken_on=start)
            self._take(month, window, self._solve.stepper.periods.opening_frames[period])

    def take_decision(self, month: int, period: int) -> None:
        """Take the surrenders that are decided as a period starts, with any lapses that are taken with them."""
        if years := self._years.deciding[period]:
            start = self._solve.grid.calendar.dates[period]
            window = _Window(start + 12 * self._years.ahead[period], years, taken_on=start)
            self._take(month, window, self._solve.stepper.periods.opening_frames[period])

    def _take(self, month: int, window: _Window, frames: Floats, discounts: Floats | None = None) -> None:
        """Go from just after some surrenders to just before them. If the values are discounted, so are the charges."""
        solve = self._solve
        if not solve.exits:
            return
        end, years, taken_on = map(float, window)
        accounts = solve.accounts * frames[:, None]
        balances, states = solve.states.nodes(month)
        excess = solve.rule.lookup(self._excess)
        choice = end, accounts, balances, years, excess
        situation = solve.basis.situation(solve.batch, *choice, ON_EVERY_NODE, solve.vix, states, accounts_on=taken_on)
        shares = self._share_leaving(situation)
        if not shares.any():
            return
        charges = solve.batch.surrender_charge(taken_on, accounts, states)
        if discounts is not None:
            charges = charges * discounts[:, None]
        values = by_lane(solve.values[: solve.n_live])
        kernels.let_leave(values, solve.for_kernel(shares), solve.for_kernel(charges), solve.stepper.work)

    def _excess(self) -> Floats:
        """Return the value of staying, less the account.

        A rule that maximises is shown zero, so that its gain is the excess at which it would be indifferent.
        """
        solve = self._solve
        return np.zeros(()) if solve.rule.maximises else solve.values[solve.weighed].astype(float)

    def _share_leaving(self, situation: Situation) -> Floats:
        solve = self._solve
        rule = solve.rule
        if rule.maximises:
            indifferent_at = solve.for_kernel(situation.gain_from_surrender())
            return share_of_cell_below(solve.values[solve.weighed], indifferent_at)
        if not rule.exit_moneyness:
            return rule.leaving(situation)
        barrier = situation.benefit_base / rule.exit_moneyness
        if solve.basis.surrenders == "continuous":  # the dates stand for every instant
            variances = ConstantMix.of(solve.batch, solve.basis, solve.grid.nodes).covariances.variance
            barrier = barrier * np.exp(-DATED_BARRIER * np.sqrt(variances) * math.sqrt(situation.elapsed))
        return share_of_cell_with(gain=np.array(situation.account - barrier, ndmin=4))

"""One backward solve of a batch, month by month since issue.

A policy's funds are taken as one constant mix. Each policy is given its last values on its own last date and is read on
its own first. Outside those months its values mean nothing, and they are left out only where that saves time.
"""

from itertools import pairwise

import numpy as np

from riskplatform.contracts.events import Change
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.valuation.monthly.columns import LEVELS
from riskplatform.valuation.monthly.kernels import DYING, FRAME
from riskplatform.valuation.monthly.layout import Layout, by_lane
from riskplatform.valuation.monthly.maturity import closing_values
from riskplatform.valuation.monthly.settlement import MonthlySettlement
from riskplatform.valuation.monthly.surrenders import Surrenders
from riskplatform.valuation.monthly.today import Staying, rows_by_month


class Recorder:
    """It is shown the values on the way back. This one keeps nothing."""

    def closing(self, values: Floats) -> None:
        """See the values just before the events of the batch's last month."""

    def staying(self, period: int, values: Floats) -> None:
        """See the values as a period starts, of policies that do not surrender then."""

    def deciding(self, month: int, values: Floats) -> None:
        """See the values just after a month's withdrawal, with the choice to surrender still ahead."""


class MonthlySweep(Layout):
    """Solves a batch on one grid."""

    def run(self, recorder: Recorder | None = None) -> Staying:
        """Go back to the first month. A month's events are met in reverse order."""
        recorder = recorder or Recorder()
        surrenders = Surrenders(self)
        settlement = MonthlySettlement(self)
        batch = self.batch
        calendar = self.grid.calendar
        starting = rows_by_month(batch.starts)
        ending = rows_by_month(batch.ends)
        latest_start = int(batch.starts.max())
        exits_leave_jumps = self.exits and self.rule.abrupt and not self.rule.maximises
        opening = np.empty_like(self.values[:, 0], dtype=float)
        self._mature(batch.last, ending[batch.last])
        recorder.closing(self.values)
        for month, next_stop in reversed(list(pairwise(calendar.stops.tolist()))):
            if not batch.converts:  # an annuity's price reads the rates beyond its own date
                self.n_live = self.columns.n_live((month - latest_start) / 12)
            kinked = exits_leave_jumps or next_stop in ending or next_stop in batch.steps
            periods = calendar.periods_in(month)
            for period in reversed(periods):
                self._cross(month, next_stop, period, kinked, surrenders)
                recorder.staying(period, self.values)
                if period == periods.start and month in starting:
                    opening[:, :, starting[month]] = self._at_opening(month, starting[month])
                surrenders.take_decision(month, period)
            if month == batch.first:
                break
            if month in batch.withdrawals:
                recorder.deciding(month, self.values)
            if month in batch.eventful:
                settlement.take(month)
            if month in ending:
                self._mature(month, ending[month])

        frames = self.stepper.periods.opening_frames
        todays_frames = frames[calendar.first_periods[batch.starts - batch.first], np.arange(len(batch))]
        factor_today = self.basis.market.factor_today
        return Staying.read(opening, self.cubic, batch.accounts, todays_frames, self.grid.nodes, factor_today)

    def _cross(self, month: int, next_stop: int, period: int, kinked: bool, surrenders: Surrenders) -> None:
        """Go back over a period, with the deaths and lapses at each of its ends."""
        periods = self.stepper.periods
        values = by_lane(self.values[: self.n_live])
        self.stepper.settle_closing_deaths(values, period)
        self._pay_death_claims(month, next_stop, periods.terms[period])
        surrenders.take_closing(month, period)
        self.stepper.step(values, period, kinked)
        surrenders.take_opening(month, period)
        if self.grid.calendar.skipped_years[period]:
            self.stepper.settle_opening_deaths(values, period)
            self._pay_death_claims(month, month, periods.opening_terms[period])

    def _pay_death_claims(self, month: int, paid_in: int, terms: Floats) -> None:
        """Add the claims that are more than a floor under the account, on the states that follow a `month`."""
        dying = terms[DYING, :, None]
        if self.batch.has_death_claim and dying.any():
            accounts = self.accounts * terms[FRAME, :, None]
            _, states = self.states.nodes(month)
            claims = dying * self.batch.death_claim(paid_in, accounts, states)
            self.values[:LEVELS] += claims.astype(self.values.dtype)

    def _mature(self, month: int, rows: Integers) -> None:
        accounts = self.accounts_before_events(month)[:, rows, 0]
        balances, states = self.states.nodes(month - 1)
        of_rows = {name: np.asarray(values)[:, :, rows, 0] for name, values in states.items()}
        solve = self.batch, self.basis, self.columns, self.grid.nodes
        self.values[:, :, :, rows] = closing_values(
            *solve, month, rows, Change(accounts, balances[:, :, rows, 0], states=of_rows)
        )

    def _at_opening(self, month: int, rows: Integers) -> Floats:
        """Return the values (column, account, row, node) of the policies for which it is today.

        Their other states have not left today's values, which are those of the first layers.
        """
        layers = self.states.layers(month)
        if layers.n_balances == 1:
            return np.asarray(self.values[:, 0][:, :, rows])
        position = np.asarray(layers.balance_position(self.batch.balances[rows], rows))
        above = position.astype(np.int64)
        below = np.minimum(above + 1, layers.n_balances - 1)
        down = (position - above)[:, None, None, None]
        by_row = (1 - down) * self.values[:, above, :, rows] + down * self.values[:, below, :, rows]
        return np.asarray(np.moveaxis(by_row, 0, 2))

"""One backward solve of a batch, month by month since issue.

A policy's funds are taken as one constant mix, and so as one lognormal asset. Each policy is given its last values on
its own last date and is read on its own first. Outside those months its values mean nothing, and cost less to compute
than to leave out.
"""

import math
from functools import cached_property, partial

import numpy as np

from riskplatform.behaviour import Behaviour, Situation
from riskplatform.behaviour.situation import INDIFFERENCE, Prospects
from riskplatform.contracts import WithdrawalDate
from riskplatform.contracts.events import Change
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.batch import EVERY, Batch
from riskplatform.markets.monthly import KEY_TERMS, MonthlyCurve
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.surface.axes import cubic_axis
from riskplatform.surface.monthly import MonthlySurface, MonthlySurfaces, best_withdrawal
from riskplatform.valuation.grid.decisions import DATED_BARRIER
from riskplatform.valuation.monthly import kernels
from riskplatform.valuation.monthly.kernels import EXCESS, LIABILITY, RATES
from riskplatform.valuation.monthly.mesh import BalanceGrid, account_axis
from riskplatform.valuation.monthly.stepper import LEVELS, MonthlyStepper
from riskplatform.valuation.monthly.today import Staying, rows_by_month

CLAIM_POINTS = 4
"""The claim at maturity is averaged over this many points in each node's cell."""
ANNUITY_CLAIM_POINTS = 16
"""An annuity needs more. Its claim's slope by the rates jumps within a cell, and the first grid sets each key rate."""
SMALL_BUMP = 1e-6


class MonthlySweep:
    """Solves a batch on the grid of one `level`, with `decisions_per_month` chances to surrender."""

    def __init__(
        self,
        batch: Batch,
        basis: Basis,
        behaviour: Behaviour,
        level: int,
        n_columns: int,
        *,
        any_balance: bool = False,
        decisions_per_month: int = 1,
    ) -> None:
        self._batch = batch
        self._basis = basis
        self._rule = behaviour.once_in_force()
        self._exits = batch.contract.surrender.allowed and not self._rule.stays
        self._n_columns = n_columns
        self._per_month = decisions_per_month

        self._stencils = account_axis(level, withdraws=bool(batch.contract.withdrawal_terms))
        self._cubic = cubic_axis(self._stencils.nodes)
        self._accounts = self._stencils.nodes[:, None]
        self._balances = BalanceGrid(batch, self._rule, level, any_balance)
        self._stepper = MonthlyStepper(batch, basis, self._stencils, level, n_columns, decisions_per_month, self._exits)
        self._conversions = batch.conversions(basis.curve)

        soonest_times = (np.arange(batch.last + 1) - batch.starts.max()) / 12
        n_later_keys = (soonest_times[:, None] < KEY_TERMS[1:]).sum(axis=1)
        self._live_columns = np.minimum(RATES + 1 + n_later_keys, n_columns).tolist()
        """By month. A key rate has no effect on what comes after the next key term."""
        n_layers = len(self._balances.nodes(batch.last - 1))
        self._values = np.zeros((n_layers, n_columns, self._accounts.size, len(batch)))

    def run(self, surfaces: MonthlySurfaces | None = None) -> Staying:
        """Go back to the first month, keeping the `surfaces` on the way. A month's events are met in reverse order."""
        batch = self._batch
        starting = rows_by_month(batch.starts)
        ending = rows_by_month(batch.ends)
        keeps_excess = self._rule.reads_continuation
        exits_leave_jumps = self._exits and self._rule.abrupt and not self._rule.maximises
        opening = np.empty(self._values.shape[1:])
        self._mature(batch.last, ending[batch.last])
        for month in range(batch.last - 1, batch.first - 1, -1):
            self._cross_month(month, kinked=exits_leave_jumps or month + 1 in ending or month + 1 in batch.steps)
            if month in starting:
                opening[..., starting[month]] = self._balances.at_opening(self._values, month, starting[month])
            if surfaces:
                surfaces.liability[month] = self._surface(month, LIABILITY)
            if surfaces and keeps_excess:
                surfaces.staying[month] = self._surface(month, EXCESS)
            if month == batch.first:
                break
            if self._exits:
                self._surrender(month)
            if surfaces and keeps_excess and month in batch.withdrawals:
                surfaces.deciding[month] = self._surface(month, EXCESS)
            if month in batch.eventful:
                self._settle(month)
            if month in ending:
                self._mature(month, ending[month])
        return self._read_today(opening)

    def _period(self, month: int) -> int:
        """Return the number of the month's first period."""
        return (month - self._batch.first) * self._per_month

    def _cross_month(self, month: int, kinked: bool) -> None:
        for part in reversed(range(self._per_month)):
            self._stepper.step(self._values, self._live_columns[month], self._period(month) + part, kinked)
            if part and self._exits:
                self._surrender(month, part)

    def _accounts_before_events(self, month: int) -> Floats:
        return np.asarray(self._accounts * self._stepper.periods.closing_frames[self._period(month) - 1])

    def _surrender(self, month: int, part: int = 0) -> None:
        """Go from just after a chance to surrender to just before it. It falls `part` periods into the month."""
        values = self._values
        periods = self._stepper.periods
        situation = self._basis.situation(
            self._batch,
            month + part / self._per_month,
            account=self._accounts * periods.opening_frames[self._period(month) + part],
            balance=self._balances.nodes(month),
            elapsed=periods.years,
            excess=self._rule.lookup(lambda: values[:, EXCESS]),
        )
        share = self._share_leaving(situation)
        values[:, : self._live_columns[month]] *= 1 - _for_each_column(share)
        values[:, :LEVELS] -= _for_each_column(share * situation.surrender_charge)

    def _share_leaving(self, situation: Situation) -> Floats:
        rule = self._rule
        if rule.maximises:
            return _share_of_cell_with(gain=situation.gain_from_surrender())
        if not rule.exit_moneyness:
            return rule.leaving(situation)
        barrier = situation.benefit_base / rule.exit_moneyness
        if self._basis.surrenders == "continuous":  # the dates stand for every instant
            barrier = barrier * np.exp(-DATED_BARRIER * self._stepper.volatilities * math.sqrt(situation.elapsed))
        return _share_of_cell_with(gain=np.array(situation.account - barrier, ndmin=3))

    def _mature(self, month: int, rows: Integers) -> None:
        """Give the policies that end their values just before this month's events.

        Those are averaged over each node's cell, so that the claim's kink costs the same wherever it lies.
        """
        batch = self._batch
        widths = np.gradient(self._stencils.nodes)
        widths[[0, 1, -1]] = 0
        n_points = CLAIM_POINTS if batch.contract.guaranteed_annuity_rate is None else ANNUITY_CLAIM_POINTS
        offsets = (np.arange(n_points) + 0.5) / n_points - 0.5
        points = self._stencils.nodes + np.multiply.outer(offsets, widths)
        frames = self._stepper.periods.closing_frames[self._period(month) - 1, rows]
        balances = self._balances.nodes(month - 1)[..., rows]
        settled = batch.settle(month, points[:, None, :, None] * frames, balances, (rows,))

        def liability(conversions: Floats) -> Floats:
            claim = batch.maturity_claim(month, rows, settled.account, settled.balance, conversions[rows])
            return np.asarray((settled.cost + settled.growth * claim).mean(axis=0))

        closing = np.zeros((*self._values.shape[:3], rows.size))
        level = liability(self._conversions)
        closing[:, LIABILITY] = level
        closing[:, EXCESS] = level - np.mean(settled.management_fees, axis=0)
        if self._n_columns > RATES and (self._conversions != 1).any():
            by_conversion = (liability(self._conversions + SMALL_BUMP) - level) / SMALL_BUMP
            closing[:, RATES:] = by_conversion[:, None] * self._conversion_slopes[:, None, rows]
        self._values[..., rows] = closing

    @cached_property
    def _conversion_slopes(self) -> Floats:
        """The slopes of an annuity's price by the rates of each rho column, shaped (column, policy)."""
        curves = (MonthlyCurve(self._basis.curve.accrued + SMALL_BUMP * shift) for shift in self._stepper.rate_shifts)
        bumped = np.array([self._batch.conversions(curve) for curve in curves])
        return np.asarray((bumped - self._conversions) / SMALL_BUMP)

    def _settle(self, month: int) -> None:
        """Go from just after the month's fees and withdrawal to just before them."""
        batch = self._batch
        rule = self._rule
        settled = batch.settle(month, self._accounts_before_events(month), self._balances.nodes(month - 1), EVERY)
        date = batch.withdrawals.get(month)
        if not date:
            self._values = self._before(month, settled)
        elif rule.maximises and date.pro_rata:
            due = np.minimum(date.contract_amount, batch.benefit_base(month, settled.balance))
            taking = self._before_withdrawing(month, date, settled, due)
            waiting = self._before_withdrawing(month, date, settled, np.zeros(()))
            gain = waiting[:, EXCESS] - taking[:, EXCESS] - INDIFFERENCE * date.contract_amount
            self._values = taking + _share_of_cell_with(gain)[:, None] * (waiting - taking)
        else:
            choice = month, date, settled
            prospects = Prospects(partial(self._excess_of, *choice), partial(self._best_withdrawals, *choice))
            situation = self._basis.withdrawal_situation(batch, month, settled, rule.lookup(lambda: prospects))
            self._values = self._before_withdrawing(month, date, settled, rule.withdrawing(situation))

    def _excess_of(self, month: int, date: WithdrawalDate, settled: Change, amount: Floats) -> Floats:
        withdrawn = self._batch.withdraw(date, amount, settled, EVERY)
        return np.asarray(self._read(month, withdrawn, np.array([EXCESS]), width=1)[:, 0] + withdrawn.cost)

    def _best_withdrawals(self, month: int, date: WithdrawalDate, settled: Change) -> Floats:
        batch = self._batch
        accounts, balances = np.broadcast_arrays(settled.account, settled.balance)
        nodes = self._balances.nodes(month)[:, 0]
        best = np.zeros((2, *accounts.shape))
        for row in np.flatnonzero((batch.starts < month) & (month < batch.ends)).tolist():
            points = accounts[..., row].ravel(), balances[..., row].ravel()
            found = best_withdrawal(date, self._values[:, EXCESS, :, row], nodes[:, row], self._stencils.nodes, *points)
            best[..., row] = found.reshape(best.shape[:-1])
        return best

    def _before_withdrawing(self, month: int, date: WithdrawalDate, settled: Change, amount: Floats) -> Floats:
        change = settled.then(self._batch.withdraw(date, amount, settled, EVERY))
        before = self._before(month, change)
        guaranteed = np.minimum(amount, date.contract_amount) if date.pro_rata else amount
        forfeits = amount > guaranteed
        if forfeits.any() or (self._exits and not self._rule.maximises):
            before += self._emptying(month, change, settled.account, guaranteed, forfeits)
        return before

    def _before(self, month: int, change: Change) -> Floats:
        """Return the values just before a change."""
        before = self._read(month, change, np.arange(self._live_columns[month]), self._n_columns)
        cost = change.cost
        before[:, LIABILITY] += cost
        before[:, EXCESS] += cost - change.management_fees
        return before

    def _emptying(self, month: int, change: Change, account: Floats, guaranteed: Floats, forfeits: Flags) -> Floats:
        """Return what is added by averaging over the cell in which a `guaranteed` withdrawal just empties the account.

        The value jumps there. Nobody lapses from an empty account, and one who takes the last of a small account as a
        pro-rata excess `forfeits` the whole guarantee.
        """
        widths = np.maximum(np.gradient(account, axis=0), 1e-9)
        left = account - guaranteed
        share_to_add = np.clip(0.5 - left / widths, 0, 1) - (left <= 0)
        shape = (len(self._balances.nodes(month - 1)), *left.shape[-2:])
        balance = np.broadcast_to(change.balance, shape)[:, :1]
        growth = np.broadcast_to(change.growth, shape)[:, :1]
        empty_and_smallest = Change(self._accounts[:2], balance, growth)
        sides = self._read(month, empty_and_smallest, np.arange(self._live_columns[month]), self._n_columns)
        added = (sides[:, :, :1] - sides[:, :, 1:]) * _for_each_column(share_to_add)
        if forfeits.any():
            added += sides[:, :, 1:] * _for_each_column(share_to_add * forfeits)
        return np.asarray(added)

    def _read(self, month: int, change: Change, columns: Integers, width: int) -> Floats:
        """Return some columns where a change leads, in a result of `width` columns on the nodes before the change."""
        n_layers = len(self._balances.nodes(month - 1))
        shape = n_layers, change.account.shape[-2], len(self._batch)
        coordinates = change.account, self._balances.layers(month, change.balance), change.growth
        points = kernels.Points(*(np.array(np.broadcast_to(values, shape), order="C") for values in coordinates))
        out = np.zeros((n_layers, width, *shape[1:]))
        kernels.read(self._values, columns, self._cubic, points, out)
        return out

    def _surface(self, month: int, column: int) -> MonthlySurface:
        n_layers, _, n_nodes, n_policies = self._values.shape
        kept = np.empty((n_policies, n_layers, n_nodes, 4), dtype=np.float32)
        kernels.keep(self._values, column, self._stencils.slope, self._stepper.volatilities, kept)
        frames = self._stepper.periods.opening_frames[self._period(month)]
        return MonthlySurface(kept, self._cubic.axis, frames, self._balances.tops(month), self._balances.spacing)

    def _read_today(self, opening: Floats) -> Staying:
        """Interpolate each policy's opening values at its own account, and just above it for the slope."""
        batch = self._batch
        bump = 1e-4
        periods = (batch.starts - batch.first) * self._per_month
        frames = self._stepper.periods.opening_frames[periods, np.arange(len(batch))]
        accounts = np.array([[batch.accounts, batch.accounts + bump]]) / frames
        points = kernels.Points(accounts, np.zeros_like(accounts), np.ones_like(accounts))
        out = np.empty((1, self._n_columns, 2, len(batch)))
        kernels.read(opening[None], np.arange(self._n_columns), self._cubic, points, out)
        here, above = out[0, :, 0], out[0, :, 1]
        return Staying(here, (above[LIABILITY] - here[LIABILITY]) / bump)


def _for_each_column(array: Floats) -> Floats:
    """Give an array that broadcasts to (balance, account, policy) an axis for the columns."""
    return array[:, None] if array.ndim == 3 else array


def _share_of_cell_with(gain: Floats) -> Floats:
    """Return the share of each node's cell in which a `gain` (balance, account, policy) is positive.

    The net liability jumps where a decision flips, unless the holder maximises that very quantity. Averaging over the
    cell makes it converge at second order, and move smoothly with the market.
    """
    positive = gain > 0
    shares = positive.astype(float)
    layer, cell, policy = np.nonzero(positive[:, 1:] != positive[:, :-1])
    left = gain[layer, cell, policy]
    right = gain[layer, cell + 1, policy]
    cut = left / (left - right)
    node = cell + (cut > 0.5)
    beyond_the_cut = np.abs(cut - 0.5) * (node > 0)  # an empty account stands for itself alone
    np.add.at(shares, (layer, node, policy), np.where(positive[layer, node, policy], -beyond_the_cut, beyond_the_cut))
    return shares

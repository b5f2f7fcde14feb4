"""Fees, steps in the base and withdrawals, taken backwards on the monthly solver's grid."""

from functools import partial

import numpy as np

from riskplatform.behaviour.situation import INDIFFERENCE, Prospects
from riskplatform.contracts import WithdrawalDate
from riskplatform.contracts.events import Amounts, Change
from riskplatform.inforce.policy_batch import ON_EVERY_NODE
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.surface.axes import Places
from riskplatform.surface.layers import Corner
from riskplatform.surface.monthly import continuation_value
from riskplatform.valuation.monthly import kernels
from riskplatform.valuation.monthly.cells import average_jump, correct_step_kink, share_of_cell_with
from riskplatform.valuation.monthly.columns import EXCESS, LIABILITY
from riskplatform.valuation.monthly.layout import Layout, by_lane, filled

PROBE = 1e-9
"""An account this share of the base above zero is not empty, whatever the rounding."""


class MonthlySettlement:
    """Applies a month's events to the values of one solve: V(before) = cost + growth × V(after)."""

    def __init__(self, solve: Layout) -> None:
        self._solve = solve
        ends_when_empty = (
            (solve.exits and not solve.rule.maximises) or solve.batch.states or solve.rule.has_income_habits
        )
        self._jumps_when_empty = bool(solve.batch.contract.withdrawal_terms and ends_when_empty)
        """An empty account has no lapses and no death base, and its income is taken in full."""

    def take(self, month: int) -> None:
        """Go from just after the month's fees and withdrawal to just before them."""
        solve = self._solve
        accounts = solve.accounts_before_events(month)
        if not (self._jumps_when_empty and solve.batch.contract.fee.on == "base"):
            self._settle_on(month, accounts)
            return
        # A fee on the base empties every account below some level, and so moves the jump there. To find the jump's
        # size, the smallest account is moved to just above that level.
        trials = solve.batch.base * np.array([0.3, 0.6])[:, None, None] * np.ones_like(accounts[:2])
        settled = solve.batch.settle(month, trials, 0.0, ON_EVERY_NODE)
        left = settled.account * settled.growth - settled.claims
        emptied = np.maximum(trials[0] - left[0] * (trials[1] - trials[0]) / (left[1] - left[0]), 0.0)
        probing = accounts.copy()
        probing[1] = emptied + PROBE * solve.batch.base
        self._settle_on(month, probing)
        average_jump(solve.values[: solve.n_live], accounts, emptied, fee=np.asarray(settled.fees)[0])

    def _settle_on(self, month: int, accounts: Floats) -> None:
        solve = self._solve
        batch = solve.batch
        rule = solve.rule
        balances, states = solve.states.nodes(month - 1)
        settled = batch.settle(month, accounts, balances, ON_EVERY_NODE, states)
        if month not in batch.withdrawals:
            solve.values = self._before(month, settled)
            return
        date = batch.withdrawal_date(month, settled.states, ON_EVERY_NODE)
        if rule.maximises and date.pro_rata:
            due = np.minimum(date.contract_amount, batch.benefit_base(month, settled.balance))
            taking = self._before_withdrawing(month, date, settled, due)
            waiting = self._before_withdrawing(month, date, settled, np.zeros(()))
            gain = waiting[solve.weighed] - taking[solve.weighed] - INDIFFERENCE * date.contract_amount
            taking += share_of_cell_with(gain) * (waiting - taking)
            solve.values = taking
        else:
            choice = month, date, settled
            prospects = Prospects(partial(self._excess_of, *choice), partial(self._best_withdrawals, *choice))
            lookup = rule.lookup(lambda: prospects)
            situation = solve.basis.withdrawal_situation(batch, month, settled, lookup, ON_EVERY_NODE, solve.vix)
            solve.values = self._before_withdrawing(month, date, settled, rule.withdrawing(situation))

    def _excess_of(self, month: int, date: WithdrawalDate, settled: Change, amount: Floats) -> Floats:
        solve = self._solve
        withdrawn = solve.batch.withdraw(date, amount, settled, ON_EVERY_NODE)
        later = self._read(month, withdrawn, slice(solve.weighed, solve.weighed + 1))[solve.weighed]
        return np.asarray(later + withdrawn.cost)

    def _best_withdrawals(self, month: int, date: WithdrawalDate, settled: Change) -> Floats:
        solve = self._solve
        batch = solve.batch
        accounts, balances, nodes = np.broadcast_arrays(
            settled.account, settled.balance, np.arange(len(solve.grid.nodes))
        )
        balance_nodes = solve.states.nodes(month)[0][:, 0, :, 0]
        on_nodes = nodes[:, :, 0].ravel()
        places = Places.on_nodes(np.array([np.zeros_like(on_nodes), on_nodes]))
        best = np.zeros((2, *accounts.shape))
        for row in np.flatnonzero((batch.starts < month) & (month < batch.ends)).tolist():
            values = solve.values[solve.weighed, :, :, row].swapaxes(1, 2)[:, None]  # the nodes serve as one axis
            table = continuation_value(values, balance_nodes[:, row], solve.cubic)
            found = table.best(places, accounts[:, :, row].ravel(), balances[:, :, row].ravel(), date)
            best[:, :, :, row] = found.reshape(best[:, :, :, row].shape)
        return best

    def _before_withdrawing(self, month: int, date: WithdrawalDate, settled: Change, amount: Floats) -> Floats:
        change = settled.then(self._solve.batch.withdraw(date, amount, settled, ON_EVERY_NODE))
        before = self._before(month, change, change.growth if date.terms.before_ratchet else settled.growth)
        guaranteed = np.minimum(amount, date.contract_amount) if date.pro_rata else amount
        forfeits = amount > guaranteed
        if forfeits.any() or self._jumps_when_empty:
            self._average_emptying(month, change, settled.account, guaranteed, forfeits, before)
        return before

    def _before(self, month: int, change: Change, stepped_by: Amounts | None = None) -> Floats:
        """Return the values just before a change. `stepped_by` is the part of its growth that is a step in the base."""
        solve = self._solve
        before = self._read(month, change, slice(solve.n_live))
        cost = change.cost
        for column, paid in ((LIABILITY, cost), (EXCESS, cost - change.management_fees)):
            kernels.add_to_lanes(by_lane(before)[column], solve.for_kernel(np.asarray(paid)), solve.stepper.work[0])
        growth = np.array(change.growth if stepped_by is None else stepped_by, ndmin=4, copy=None)
        if month in solve.batch.steps and growth.shape[1] > 1 and growth.shape[-1] == 1:
            accounts = solve.accounts_before_events(month)
            growths = filled(growth[..., 0], (len(growth), *accounts.shape[:2]))
            correct_step_kink(before[: solve.n_live], accounts.reshape(accounts.shape[:2]), growths)
        return before

    def _average_emptying(
        self, month: int, change: Change, account: Floats, guaranteed: Floats, forfeits: Flags, before: Floats
    ) -> None:
        """Average the values `before` a `guaranteed` withdrawal over the cell in which it just empties the account.

        The value may jump there. One who takes the last of a small account as a pro-rata excess also `forfeits` the
        whole guarantee.
        """
        solve = self._solve
        widths = np.maximum(np.gradient(account, axis=-3), 1e-11 * solve.batch.base)
        left = account - guaranteed
        share_to_add = np.array((np.clip(0.5 - left / widths, 0, 1) - (left <= 0)) * (guaranteed > 0), ndmin=4)
        near = np.flatnonzero(share_to_add.any(axis=(0, 2, 3)))
        if not near.size:
            return

        def on_accounts(figure: Amounts, nodes: Integers) -> Floats:
            array = np.array(figure, ndmin=4)
            return array[:, nodes] if array.shape[1] > 1 else array

        balance, growth = (on_accounts(figure, near[:1] * 0) for figure in (change.balance, change.growth))
        states = {name: on_accounts(values, near) for name, values in change.states.items()}
        when_empty, when_smallest = (
            self._read(month, Change(side, balance, growth, states=states), slice(solve.n_live))
            for side in solve.accounts[:2]
        )
        before[:, :, near] += (when_empty - when_smallest) * share_to_add[:, near]
        if forfeits.any():
            before[:, :, near] += when_smallest * (share_to_add * forfeits)[:, near]

    def _read(self, month: int, change: Change, columns: slice) -> Floats:
        """Return the values where a change leads, on the nodes before it. Only these columns are filled in."""
        solve = self._solve
        layers = solve.states.layers(month)
        corners = [Corner(np.arange(float(layers.size))[:, None, None, None], 1.0)]
        if layers is not solve.states.layers(month - 1):  # on a date with only fees, each layer leads to itself
            corners = layers.corners(change.account, change.balance, change.states, ON_EVERY_NODE, cubic=True)
        coordinates = [(change.account, position, weight * change.growth) for position, weight in corners]
        least_shape = solve.states.layers(month - 1).size, 1, len(solve.batch), 1
        shape = np.broadcast_shapes(least_shape, *map(np.shape, coordinates[0]))
        out = np.zeros((len(solve.columns), *shape[:3], len(solve.grid.nodes)), dtype=solve.values.dtype)
        # If the change differs between nodes, the kernel takes each lane as a policy of its own.
        by_point = shape[2] * shape[3], -1
        source, target = (
            array[columns].reshape(len(out[columns]), *array.shape[1:3], *by_point) for array in (solve.values, out)
        )
        for of_corner in coordinates:
            points = kernels.Points(*(filled(values, shape).reshape(*shape[:2], -1) for values in of_corner))
            kernels.read(source, solve.cubic, points, target)
        return out

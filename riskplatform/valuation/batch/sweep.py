"""One backward solve of a batch, month by month since issue.

A policy's funds are taken as one constant mix, and so as one lognormal asset. Each policy is given its last values on
its own last date and is read on its own first. Outside those months its values mean nothing, and cost less to compute
than to leave out.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour, Situation, Static, WithdrawalSituation
from riskplatform.behaviour.rule import INDIFFERENCE, AllOrNothing
from riskplatform.contracts import Contract
from riskplatform.contracts.batch import EVERY, Batch
from riskplatform.contracts.events import Amounts, Change, settle
from riskplatform.markets import Indices
from riskplatform.markets.monthly import KEY_SHIFTS, KEY_TERMS, MonthlyCurve
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.surface.axes import cubic_axis
from riskplatform.surface.monthly import Sheet
from riskplatform.valuation.batch import kernels
from riskplatform.valuation.batch.kernels import EXCESS, LIABILITY, RATES, VARIANCE
from riskplatform.valuation.batch.mesh import Balances, account_axis

LEVELS, SLOPES, TOTAL_RHO, KEY_RHOS = VARIANCE, RATES, RATES + 1, RATES + len(KEY_TERMS)
"""The numbers of columns that a solve may carry."""
SHEET_LEVEL = 1


Shown = tuple[Contract, Indices, float, Floats, Floats, Floats]


class Basis(NamedTuple):
    """The market, as a batch reads it."""

    market: Indices
    curve: MonthlyCurve
    variance_multiple: float = 1.0
    """Of each policy's funds. Behaviours are not shown it."""

    @classmethod
    def of(cls, market: Indices) -> "Basis":
        return cls(market, MonthlyCurve.of(market))

    def shifted(self, key: int | None, size: float) -> "Basis":
        """Return the basis with rates shifted as by `MonthlyCurve.shifted`, in the market that behaviours see too."""
        curve = self.curve.shifted(key, size)
        return self._replace(market=self.market.replace(rate=None, curve=curve.by_year()), curve=curve)

    def shown(self, batch: Batch, month: int, account: Floats, balance: Amounts) -> Shown:
        """The fields that open any situation."""
        vix = np.array(self.market.volatility[0])
        return batch.contract, self.market, month / 12, account, batch.benefit_base(balance), vix


class Today(NamedTuple):
    """What a solve finds for each policy on its valuation date."""

    staying: Floats
    """(column, policy), for one that does not surrender today."""
    staying_slope: Floats
    """Of its net liability, by the account."""
    leaving: Floats
    """The share that does surrender today."""
    accounts: Floats
    charge_rate: Floats

    def decided(self) -> Floats:
        """Return the columns before today's decision."""
        columns = (1 - self.leaving) * self.staying
        columns[:LEVELS] -= self.leaving * self.charge_rate * self.accounts
        return np.asarray(columns)

    def slope_by_account(self) -> Floats:
        return np.asarray((1 - self.leaving) * self.staying_slope - self.leaving * self.charge_rate)


@dataclass
class Sheets:
    """By month since issue, after that month's fees and withdrawal."""

    liability: dict[int, Sheet] = field(default_factory=dict)
    staying: dict[int, Sheet] = field(default_factory=dict)
    """Both for a policy that does not surrender then. This is the excess, if the rule reads it."""
    deciding: dict[int, Sheet] = field(default_factory=dict)
    """The excess before that decision, on withdrawal dates."""


def sheets_of(batch: Batch, basis: Basis, behaviour: Behaviour, any_balance: bool) -> Sheets:
    """With `any_balance`, they also serve policies that withdraw otherwise."""
    sheets = Sheets()
    Sweep(batch, basis, behaviour, SHEET_LEVEL, SLOPES, any_balance).run(sheets)
    return sheets


def once_in_force(behaviour: Behaviour) -> Behaviour:
    """A rule that leaves today leaves only the empty accounts, which go on drawing their guarantee."""
    return Static() if behaviour.leaves_today else behaviour


class Sweep:
    def __init__(
        self, batch: Batch, basis: Basis, behaviour: Behaviour, level: int, n_columns: int, any_balance: bool = False
    ) -> None:
        self._batch, self._basis, self._rule, self._first_rule = batch, basis, once_in_force(behaviour), behaviour
        self._stencils = account_axis(level, withdraws=bool(batch.contract.withdrawal_terms))
        self._cubic, self._accounts = cubic_axis(self._stencils.nodes), self._stencils.nodes[:, None]
        self._balances = Balances(batch, self._rule, level, any_balance)
        self._volatilities = batch.volatilities(basis.variance_multiple * basis.market.covariance)
        self._n_columns = n_columns
        self._level, self._schemes = level, dict[int, kernels.Scheme]()
        self._exits = batch.contract.surrender.allowed and not self._rule.stays

        self._rate_shifts = _rate_shifts(n_columns)
        self._frames, self._months = _months(batch, basis.curve, self._rate_shifts)
        soonest = (np.arange(batch.last + 1) - batch.starts.max()) / 12
        later = (soonest[:, None] < KEY_TERMS[1:]).sum(axis=1)
        self._live_columns = np.minimum(RATES + 1 + later, n_columns).tolist()
        """By month. A key rate has no effect on what comes after the next key term."""
        self._conversions = batch.conversions(basis.curve.at)
        self._values = np.zeros((len(self._balances.nodes(batch.last)), n_columns, self._accounts.size, len(batch)))

    def run(self, sheets: Sheets | None = None) -> Today:
        batch, opening = self._batch, np.empty((1, *self._values.shape[1:]))
        starting, ending = _by_month(batch.starts), _by_month(batch.ends)
        for month in range(batch.last, batch.first - 1, -1):
            if month < batch.last:
                self._step(month, kinked=month + 1 in ending or month + 1 in batch.steps)
            if month in starting:
                opening[0][..., starting[month]] = self._values[0][..., starting[month]]
            if sheets:
                sheets.liability[month] = self._sheet(month, LIABILITY)
                if self._rule.reads_continuation:
                    sheets.staying[month] = self._sheet(month, EXCESS)
            if self._exits and batch.first < month < batch.last:
                self._surrender(month)
            if month in ending:
                self._close(month, ending[month])
            if sheets and self._rule.reads_continuation and month in batch.withdrawals:
                sheets.deciding[month] = self._sheet(month, EXCESS)
            if month in batch.eventful and month > batch.first:
                self._settle(month)
        return self._today(opening, starting)

    def _step(self, month: int, kinked: bool) -> None:
        if (n_steps := 2 << self._level if kinked else 1 << max(self._level - 2, 0)) not in self._schemes:
            n_nodes, n = self._values.shape[2:]
            smooth = self._level < 2 and not (kinked or self._exits)
            method, bands = kernels.CRANK_NICOLSON if smooth else kernels.DAMPING, np.empty((3, n_nodes, n))
            self._schemes[n_steps] = kernels.Scheme(
                bands, method.stages, n_steps, np.empty((n_nodes, n)), np.ones(n), np.arange(n_nodes)
            )
            kernels.factor(self._stencils.spread, method.implicit * self._volatilities**2 / 12 / n_steps, bands)
        at, scheme = month - self._batch.first, self._schemes[n_steps]
        kernels.step(self._values, self._live_columns[month], self._months, at, self._stencils, scheme)

    def _surrender(self, month: int) -> None:
        values, account = self._values, self._accounts * self._frames[month - self._batch.first]
        shown = self._basis.shown(self._batch, month, account, self._balances.nodes(month))
        situation = Situation(*shown, 1 / 12, self._rule.lookup(lambda: values[:, EXCESS]), self._batch.starts / 12)
        if self._rule.maximises:
            share = _share_of_cell_with(gain=situation.gain_from_surrender())
        else:
            share = self._rule.leaving(situation)
        values[:, : self._live_columns[month]] *= 1 - (share[:, None] if share.ndim == 3 else share)
        paid = share * situation.surrender_charge
        values[:, :VARIANCE] -= paid[:, None] if paid.ndim == 3 else paid

    def _close(self, month: int, rows: Integers) -> None:
        """The last claim is averaged over each node's cell, so that its kink costs the same wherever it lies."""
        widths = np.gradient(self._stencils.nodes)
        widths[[0, 1, -1]] = 0
        points = self._stencils.nodes + np.multiply.outer((np.arange(4) - 1.5) / 4, widths)
        account = points[:, None, :, None] * self._frames[month - self._batch.first, rows]
        balance = self._balances.nodes(month)[..., rows]

        def claim(conversions: Floats) -> Floats:
            return np.asarray(self._batch.closing_claim(account, balance, conversions[rows]).mean(axis=0))

        closing, level = np.zeros((*self._values.shape[:3], rows.size)), claim(self._conversions)
        closing[:, LIABILITY] = closing[:, EXCESS] = level
        if self._n_columns > RATES and (self._conversions != 1).any():
            by_conversion = (claim(self._conversions + 1e-6) - level) / 1e-6
            closing[:, RATES:] = by_conversion[:, None] * self._conversion_slopes[:, None, rows]
        self._values[..., rows] = closing

    @cached_property
    def _conversion_slopes(self) -> Floats:
        curves = (MonthlyCurve(self._basis.curve.accrued + 1e-6 * shift) for shift in self._rate_shifts)
        return np.asarray(([self._batch.conversions(each.at) for each in curves] - self._conversions) / 1e-6)

    def _settle(self, month: int) -> None:
        """Go from just after the month's fees and withdrawal to just before them."""
        batch, rule, at = self._batch, self._rule, month - self._batch.first
        account, balances = (
            self._accounts * self._months.closing_frames[at - 1],
            self._balances.nodes(month - 1),
        )
        settled = settle(batch.terms(month, EVERY), account, balances)
        if not (date := batch.withdrawals.get(month)):
            self._values = self._before(month, settled, len(balances))
            return

        def excess(amount: Floats) -> Floats:
            drawn = batch.withdraw(date, amount, settled, EVERY)
            return self._read(month, drawn, np.array([EXCESS]), len(balances))[:, 0] + drawn.cost

        def before_taking(amount: Floats) -> Floats:
            change = settled.then(batch.withdraw(date, amount, settled, EVERY))
            before = self._before(month, change, len(balances))
            if self._exits and not rule.maximises:
                before += self._emptying(month, change, settled.account, amount, len(balances))
            return before

        if rule.maximises:
            taking = before_taking(np.minimum(date.contract_amount, batch.benefit_base(settled.balance)))
            waiting = before_taking(np.zeros(()))
            gain = waiting[:, EXCESS] - taking[:, EXCESS] - INDIFFERENCE * date.contract_amount
            self._values = taking + _share_of_cell_with(gain)[:, None] * (waiting - taking)
        else:
            shown = self._basis.shown(batch, month, settled.account, settled.balance)
            situation = WithdrawalSituation(*shown, date, rule.lookup(lambda: AllOrNothing(excess)))
            self._values = before_taking(rule.withdrawing(situation))

    def _before(self, month: int, change: Change, n_layers: int) -> Floats:
        """Return the values just before a change."""
        before = self._read(month, change, np.arange(self._live_columns[month]), n_layers, self._n_columns)
        cost = change.cost
        before[:, LIABILITY] += cost
        before[:, EXCESS] += cost - change.management
        return before

    def _emptying(self, month: int, change: Change, account: Floats, amount: Floats, n_layers: int) -> Floats:
        """The value jumps where a withdrawal just empties the account. Return what averaging that cell adds."""
        left = account - amount
        emptied = np.clip(0.5 - left / np.maximum(np.gradient(account, axis=0), 1e-9), 0, 1) - (left <= 0)
        shape = (n_layers, *account.shape[-2:])
        balance, growth = (np.broadcast_to(each, shape)[:, :1] for each in (change.balance, change.growth))
        sides = Change(self._accounts[:2], balance, growth)
        columns = np.arange(self._live_columns[month])
        jump = -np.diff(self._read(month, sides, columns, n_layers, self._n_columns), axis=2)
        return np.asarray(jump * (emptied[:, None] if emptied.ndim == 3 else emptied))

    def _read(self, month: int, change: Change, columns: Integers, n_layers: int, width: int = 1) -> Floats:
        shape, layers = (
            (n_layers, change.account.shape[-2], len(self._batch)),
            self._balances.layers(month, change.balance),
        )
        points = (np.array(np.broadcast_to(each, shape), order="C") for each in (change.account, layers, change.growth))
        out = np.zeros((n_layers, width, *shape[1:]))
        kernels.read(self._values, columns, self._cubic, kernels.Points(*points), out)
        return out

    def _sheet(self, month: int, column: int) -> Sheet:
        n_layers, _, n_nodes, n = self._values.shape
        kept = np.empty((n, n_layers, n_nodes, 4), dtype=np.float32)
        kernels.keep(self._values, column, self._stencils.slope, self._volatilities, kept)
        frames = self._frames[month - self._batch.first]
        return Sheet(kept, self._cubic.axis, frames, self._balances.tops(month), self._balances.spacing)

    def _today(self, opening: Floats, starting: dict[int, Integers]) -> Today:
        """Today's decision is taken at today's own account, which need not be a node."""
        batch, step = self._batch, 1e-4
        frames = self._frames[batch.starts - batch.first, np.arange(len(batch))]
        accounts = ((batch.accounts + step * np.arange(2)[:, None]) / frames)[None]
        out, points = np.empty((1, self._n_columns, 2, len(batch))), (np.zeros_like(accounts), np.ones_like(accounts))
        kernels.read(opening, np.arange(self._n_columns), self._cubic, kernels.Points(accounts, *points), out)
        values, slopes = out[0, :, 0], (out[0, LIABILITY, 1] - out[0, LIABILITY, 0]) / step
        rule = self._first_rule
        leaving, charge_rate = np.zeros((2, len(batch)))
        if batch.contract.surrender.allowed and not rule.stays:
            for month, rows in starting.items():
                shown = self._basis.shown(batch, month, batch.accounts[rows], batch.balances[rows])
                excess: Callable[[], Floats] = values[EXCESS, rows].copy
                leaving[rows] = rule.leaving(Situation(*shown, 0.0, rule.lookup(excess), month / 12))
                charge_rate[rows] = batch.contract.surrender_charge(month / 12, np.ones(()))
        return Today(values, slopes, leaving, batch.accounts, charge_rate)


def _share_of_cell_with(gain: Floats) -> Floats:
    """Return the share of each node's cell in which a `gain` (balance, account, policy) is positive.

    The net liability jumps where an optimal decision flips, unless the holder maximises that very quantity. Averaging
    over the cell makes it converge at second order, and move smoothly with the market.
    """
    positive = gain > 0
    shares = positive.astype(float)
    layer, cell, policy = np.nonzero(positive[:, 1:] != positive[:, :-1])
    left, right = gain[layer, cell, policy], gain[layer, cell + 1, policy]
    cut = left / (left - right)
    node = cell + (cut > 0.5)
    beyond_the_cut = np.abs(cut - 0.5) * (node > 0)  # an empty account stands for itself alone
    np.add.at(shares, (layer, node, policy), np.where(positive[layer, node, policy], -beyond_the_cut, beyond_the_cut))
    return shares


def _rate_shifts(n_columns: int) -> Floats:
    """Return (column from `RATES` on, month): what a unit shift in that column's rates adds to the interest accrued.
    The longest key term comes first, so that the columns which are idle in late months come last."""
    if n_columns == TOTAL_RHO:
        return np.asarray(KEY_SHIFTS.sum(axis=0, keepdims=True))
    return KEY_SHIFTS[::-1][: max(n_columns - RATES, 0)]


def _months(batch: Batch, curve: MonthlyCurve, rate_shifts: Floats) -> tuple[Floats, kernels.Months]:
    """First the frames (month − first, policy): the account that 1 on the axis stands for, after any events."""
    interest = np.diff(curve.at(batch.elapsed), axis=0)
    drifts = np.vstack([np.zeros(len(batch)), np.cumsum(interest + np.log1p(-batch.fund_fees / 12), axis=0)])
    reset = np.maximum.accumulate([at * (batch.first + at in batch.eventful) for at in range(len(drifts))])
    frames, discounts = np.exp(drifts - drifts[reset]), np.exp(-interest)
    keys = np.diff(rate_shifts[:, : batch.elapsed.max() + 2])
    return frames, kernels.Months(
        discounts * (1 - batch.dying),
        discounts * batch.dying,
        np.exp(drifts[1:] - drifts[reset[:-1]]),
        frames[:-1] * batch.fund_fees / 12,
        np.ascontiguousarray(keys[:, batch.elapsed[:-1]].transpose(1, 0, 2)),
        batch.covered,
    )


def _by_month(months: Integers) -> dict[int, Integers]:
    return {month: np.flatnonzero(months == month) for month in np.unique(months).tolist()}

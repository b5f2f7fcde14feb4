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
from riskplatform.behaviour.rule import AllOrNothing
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

LEVELS, SLOPES, GREEKS = VARIANCE, RATES, RATES + len(KEY_TERMS)
"""The numbers of columns that a solve may carry."""
SHEET_LEVEL = 1


Shown = tuple[Contract, Indices, float, Floats, Floats, Floats]


class Basis(NamedTuple):
    """The market, as a batch reads it."""

    market: Indices
    curve: MonthlyCurve

    @classmethod
    def of(cls, market: Indices) -> "Basis":
        return cls(market, MonthlyCurve.of(market))

    def shown(self, batch: Batch, month: int, account: Floats, balance: Amounts) -> Shown:
        """The fields that open any situation."""
        vix = np.array(self.market.volatility[0])
        return batch.contract, self.market, month / 12, account, batch.benefit_base(balance), vix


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


def leaving_today(behaviour: Behaviour, situation: Situation) -> Floats:
    return situation.unless_guaranteed(np.ones(())) if behaviour.leaves_today else behaviour.leaving(situation)


class Sweep:
    def __init__(
        self, batch: Batch, basis: Basis, behaviour: Behaviour, level: int, n_columns: int, any_balance: bool = False
    ) -> None:
        self._batch, self._basis, self._rule, self._first_rule = batch, basis, once_in_force(behaviour), behaviour
        self._stencils = account_axis(level, withdraws=bool(batch.contract.withdrawal_terms))
        self._cubic, self._accounts = cubic_axis(self._stencils.nodes), self._stencils.nodes[:, None]
        self._balances = Balances(batch, self._rule, level, any_balance)
        self._volatilities, self._n_columns = batch.volatilities(basis.market.covariance), n_columns
        self._level, self._schemes = level, dict[int, kernels.Scheme]()
        self._exits = batch.contract.surrender.allowed and not self._rule.stays

        self._frames, self._months = _months(batch, basis.curve, max(n_columns - RATES, 0))
        soonest = (np.arange(batch.last + 1) - batch.starts.max()) / 12
        later = (soonest[:, None] < KEY_TERMS[1:]).sum(axis=1)
        self._live_columns = np.minimum(RATES + 1 + later, n_columns).tolist()
        """By month. A key rate has no effect on what comes after the next key term."""
        self._conversions = batch.conversions(basis.curve.at)
        self._values = np.zeros((len(self._balances.nodes(batch.last)), n_columns, self._accounts.size, len(batch)))

    def run(self, sheets: Sheets | None = None) -> tuple[Floats, Floats]:
        """Today's values (column, policy), and the liability's slope by the account."""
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
        situation = Situation(*shown, 1 / 12, self._rule.lookup(lambda: values[:, EXCESS]))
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
        curves = (self._basis.curve.shifted(key, 1e-6) for key in reversed(range(len(KEY_TERMS))))
        return np.asarray(([self._batch.conversions(each.at) for each in curves] - self._conversions) / 1e-6)

    def _settle(self, month: int) -> None:
        """Go from just after the month's fees and withdrawal to just before them."""
        batch, rule, at = self._batch, self._rule, month - self._batch.first
        account, balances = (
            self._accounts * self._months.closing_frames[at - 1],
            self._balances.nodes(month - 1),
        )
        change = settled = settle(batch.terms(month, EVERY), account, balances)
        if date := batch.withdrawals.get(month):

            def excess(amount: Floats) -> Floats:
                drawn = batch.withdraw(date, amount, settled, EVERY)
                return self._read(month, drawn, np.array([EXCESS]), len(balances))[:, 0] + drawn.cost

            shown = self._basis.shown(batch, month, settled.account, settled.balance)
            amount = rule.withdrawing(WithdrawalSituation(*shown, date, rule.lookup(lambda: AllOrNothing(excess))))
            change = settled.then(batch.withdraw(date, amount, settled, EVERY))
        columns = np.arange(self._live_columns[month])
        before = self._read(month, change, columns, len(balances), self._n_columns)
        if date and self._exits:  # the value jumps where the withdrawal just empties the account, so average that cell
            left = settled.account - amount
            emptied = np.clip(0.5 - left / np.maximum(np.gradient(settled.account, axis=0), 1e-9), 0, 1) - (left <= 0)
            ends = np.broadcast_arrays(change.balance, change.growth, before[:, 0])
            sides = Change(self._accounts[:2], ends[0][:, :1], ends[1][:, :1])
            jump = -np.diff(self._read(month, sides, columns, len(balances), self._n_columns), axis=2)
            before += jump * (emptied[:, None] if emptied.ndim == 3 else emptied)
        self._values = before
        self._values[:, LIABILITY] += (cost := change.cost)
        self._values[:, EXCESS] += cost - change.management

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

    def _today(self, opening: Floats, starting: dict[int, Integers]) -> tuple[Floats, Floats]:
        """Today's decision is taken at today's own account, which need not be a node."""
        batch, step = self._batch, 1e-4
        frames = self._frames[batch.starts - batch.first, np.arange(len(batch))]
        accounts = ((batch.accounts + step * np.arange(2)[:, None]) / frames)[None]
        out, points = np.empty((1, self._n_columns, 2, len(batch))), (np.zeros_like(accounts), np.ones_like(accounts))
        kernels.read(opening, np.arange(self._n_columns), self._cubic, kernels.Points(accounts, *points), out)
        values, slopes = out[0, :, 0], (out[0, LIABILITY, 1] - out[0, LIABILITY, 0]) / step
        rule = self._first_rule
        for month, rows in starting.items() if batch.contract.surrender.allowed and not rule.stays else ():
            shown = self._basis.shown(batch, month, batch.accounts[rows], batch.balances[rows])
            excess: Callable[[], Floats] = values[EXCESS, rows].copy
            share = leaving_today(rule, Situation(*shown, 0.0, rule.lookup(excess)))
            charge = share * batch.contract.surrender_charge(month / 12, np.ones(()))
            values[:, rows] *= 1 - share
            values[:VARIANCE, rows] -= charge * batch.accounts[rows]
            slopes[rows] = (1 - share) * slopes[rows] - charge
        return values, slopes


def _months(batch: Batch, curve: MonthlyCurve, n_keys: int) -> tuple[Floats, kernels.Months]:
    """First the frames (month − first, policy): the account that 1 on the axis stands for, after any events."""
    interest = np.diff(curve.at(batch.elapsed), axis=0)
    drifts = np.vstack([np.zeros(len(batch)), np.cumsum(interest + np.log1p(-batch.fund_fees / 12), axis=0)])
    reset = np.maximum.accumulate([at * (batch.first + at in batch.eventful) for at in range(len(drifts))])
    frames, discounts = np.exp(drifts - drifts[reset]), np.exp(-interest)
    keys = np.diff(KEY_SHIFTS[::-1][:n_keys, : batch.elapsed.max() + 2])  # longest first, so that the idle come last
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

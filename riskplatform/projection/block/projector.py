"""One batch on one block of paths, month by month since issue."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour, Situation, WithdrawalSituation
from riskplatform.behaviour.rule import AllOrNothing
from riskplatform.contracts.batch import Batch
from riskplatform.contracts.events import Amounts, settle
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.projection.block import kernels
from riskplatform.projection.block.kernels import Cohort, Live
from riskplatform.projection.block.paths import IndexPaths
from riskplatform.projection.block.sums import Flows, Sums
from riskplatform.surface.monthly import LEVEL, Sheet
from riskplatform.valuation.batch import Basis, Sheets, sheets_of
from riskplatform.valuation.batch.sweep import once_in_force


class View(NamedTuple):
    """Policies that follow one rule, as another values them."""

    actual: Behaviour
    assumed: Behaviour


class _Roll(NamedTuple):
    """The policies that one month concerns."""

    present: Live
    aged: Live
    """All but those for which it is today."""
    staying: Live
    """All but those that end."""
    deciding: Integers
    """Those that are both."""
    new: Integers
    ending: Integers


def _rolls(batch: Batch, homes: Integers) -> Iterator[tuple[int, _Roll]]:
    changes = {month + after for month in {*batch.starts.tolist(), *batch.ends.tolist()} for after in (0, 1)}
    for month in range(batch.first, batch.last + 1):
        if month in changes:
            begun, going = batch.starts < month, month < batch.ends
            present = (batch.starts <= month) & (month <= batch.ends)
            rows = [(present & each).nonzero()[0] for each in (present, begun, going, begun & going, ~begun, ~going)]
            lives = [Live(each, batch.starts, homes) for each in rows[:3]]
            roll = _Roll(lives[0], lives[1], lives[2], *rows[3:])
        if roll.present.rows.size:
            yield month, roll


class Projector:
    """It solves the surfaces that the rules and the views need, and may then be run on any paths."""

    def __init__(self, batch: Batch, basis: Basis, rules: list[Behaviour], views: list[View], homes: Integers) -> None:
        """Among the sums, each policy has the row that `homes` gives."""
        self._batch, self._basis, self._rules, self._views = batch, basis, rules, views
        self._rolls = list(_rolls(batch, homes))
        strays = dict.fromkeys((rule for rule in rules if rule.reads_continuation), False)
        for actual, assumed in views:
            strays[assumed] = strays.get(assumed, False) or self._strays(once_in_force(actual), once_in_force(assumed))
        self._sheets: Mapping[Behaviour, Sheets] = {
            rule: sheets_of(batch, basis, rule, any_balance) for rule, any_balance in strays.items()
        }

    def run(self, paths: IndexPaths, sums: Sums) -> None:
        """Add to the `sums`."""
        batch, n_paths = self._batch, paths.levels.shape[2]
        funds, drift, covariance = self._funds(n_paths)
        work, conversions = np.empty((1 + paths.levels.shape[1], n_paths)), batch.conversions(paths.curve.at)
        cohorts, market = (
            {rule: self._cohort(n_paths) for rule in self._rules},
            kernels.Market(paths.growth, paths.discounts),
        )
        allowed = batch.contract.surrender.allowed
        acting = [(rule, cohort, sums.flows[rule], allowed and not rule.stays) for rule, cohort in cohorts.items()]
        watching = [
            (cohorts[view.actual], self._sheets[view.assumed].liability, sums.risks[view]) for view in self._views
        ]
        for month, (present, aged, staying, deciding, new, ending) in self._rolls:
            kernels.grow(funds, aged, month, paths.growth, work)
            deaths = kernels.Deaths(batch.dying[month - batch.first - 1], batch.covered)
            for rule, cohort, flows, exits in acting:
                kernels.advance(cohort, funds, aged, month, deaths, paths.discounts, flows.leaked)
                if month in batch.eventful and aged.rows.size:
                    self._settle(rule, cohort, month, aged, paths.discounts, flows)
                if exits:
                    self._surrender(once_in_force(rule), cohort, month, deciding, 1 / 12)
                    self._surrender(rule, cohort, month, new, 0.0)
                if ending.size:
                    claim = batch.closing_claim(
                        cohort.account[ending], cohort.balance[ending], conversions[ending, None]
                    )
                    kernels.leave(cohort, ending, np.ones_like(claim), -claim)
                kernels.book(cohort, present, month, paths.discounts, flows)
            if watching and (rows := staying.rows).size:
                kernels.lean(funds, rows, covariance, drift)
                for cohort, sheets, risks in watching:
                    reading = sheets[month].read(rows, *self._state(cohort, rows))
                    kernels.expose(cohort, funds, drift, staying, month, reading, market, risks, work)

    def _strays(self, actual: Behaviour, assumed: Behaviour) -> bool:
        dates = self._batch.withdrawals.values()
        return not actual.keeps_to_plan or any(
            actual.planned_withdrawal(d) != assumed.planned_withdrawal(d) for d in dates
        )

    def _funds(self, n_paths: int) -> tuple[kernels.Funds, kernels.Lean, Floats]:
        batch, portfolio, covariance = self._batch, self._batch.portfolio, self._basis.market.covariance
        shares, mixes = np.repeat(portfolio.shares[:, :, None], n_paths, axis=2), portfolio.mixes
        growth, fee, volatility, extra = np.zeros((4, len(batch), n_paths))
        held, fees = (np.ascontiguousarray(each) for each in (portfolio.shares, batch.policies.fund_fees))
        drift = kernels.Lean(volatility, extra, np.empty_like(shares), batch.volatilities(covariance), batch.fund_fees)
        return kernels.Funds(shares, held, fees, mixes, growth, fee), drift, mixes @ covariance @ mixes.T

    def _cohort(self, n_paths: int) -> Cohort:
        batch = self._batch
        opening = batch.accounts, batch.balances, batch.policies.count, batch.portfolio.sizes, np.zeros(len(batch))
        return Cohort(*np.repeat(np.array(opening)[:, :, None], n_paths, axis=2))

    def _state(self, cohort: Cohort, rows: Integers) -> tuple[Floats, Floats]:
        """A rider with no balance never reads one."""
        account = cohort.account[rows]
        return account, cohort.balance[rows] if self._batch.has_balance else account

    def _settle(self, rule: Behaviour, cohort: Cohort, month: int, live: Live, discounts: Floats, flows: Flows) -> None:
        batch, rows, pick = self._batch, live.rows, (live.rows, None)
        balance: Amounts = cohort.balance[rows] if batch.has_balance else 0.0
        change = settled = settle(batch.terms(month, pick), cohort.account[rows], balance)
        if date := batch.withdrawals.get(month):

            def excess(amount: Floats) -> Floats:
                drawn = batch.withdraw(date, amount, settled, pick)
                later = _level(self._sheets[rule].deciding[month], rows, drawn.account, drawn.balance)
                return drawn.growth * later + drawn.cost

            shown, acting = self._basis.shown(batch, month, settled.account, settled.balance), once_in_force(rule)
            amount = acting.withdrawing(WithdrawalSituation(*shown, date, rule.lookup(lambda: AllOrNothing(excess))))
            change = settled.then(batch.withdraw(date, amount, settled, pick))
        weight = cohort.weight[rows]
        leaked = (weight * change.management).sum(axis=1) * discounts[month - batch.starts[rows]]
        np.add.at(flows.leaked, live.homes[rows], leaked)
        cohort.cash[rows] -= weight * change.cost
        cohort.account[rows], cohort.weight[rows] = change.account, weight * change.growth
        if batch.has_balance:
            cohort.balance[rows] = change.balance

    def _surrender(self, rule: Behaviour, cohort: Cohort, month: int, rows: Integers, elapsed: float) -> None:
        if not rows.size or rule.stays:
            return
        account, balance = self._state(cohort, rows)
        excess: Callable[[], Floats] = cache(lambda: _level(self._sheets[rule].staying[month], rows, account, balance))
        shown, today = self._basis.shown(self._batch, month, account, balance), self._batch.starts[rows, None] / 12
        situation = Situation(*shown, elapsed, rule.lookup(excess), today)
        share = rule.leaving(situation)
        share = share if share.shape == account.shape else np.full(account.shape, share)
        kernels.leave(cohort, rows, share, situation.surrender_charge)


def _level(sheet: Sheet, rows: Integers, account: Floats, balance: Amounts) -> Floats:
    return sheet.read(rows, account, balance + np.zeros_like(account))[:, LEVEL]

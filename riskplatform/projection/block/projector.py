"""One batch on one chunk of paths, month by month since issue."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.situation import Prospects
from riskplatform.contracts.events import Amounts, Change
from riskplatform.inforce import Basis
from riskplatform.inforce.batch import Batch, OwnRulesBatch
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.projection.block import kernels
from riskplatform.projection.block.kernels import BatchCohort, FundHoldings, FundMixDrift, Live
from riskplatform.projection.block.paths import IndexPaths
from riskplatform.projection.block.sums import Extra, Flows, Sums, View
from riskplatform.surface.monthly import LEVEL, MonthlySurface, MonthlySurfaces

BatchSurfaces = Mapping[tuple[Behaviour, Extra | None], MonthlySurfaces]
"""By rule, in the study's market or in that of `Extra.VEGA` or `Extra.RHO`."""

GAMMA_MOVE = 0.01
"""Gamma is the change in delta across this move in the account, each way."""


class _MonthRows(NamedTuple):
    """The policies that one month since issue concerns."""

    present: Live
    """All that are in force in it, from those for which it is today to those that end."""
    aged: Live
    """The present policies for which it is after today."""
    staying: Live
    """The present policies that do not end in it."""
    deciding: Integers
    """The policies that have aged and that do not end."""
    new: Integers
    """The policies for which it is today."""
    ending: Integers


def _rows_by_month(batch: Batch, output_rows: Integers) -> Iterator[tuple[int, _MonthRows]]:
    def live(mask: Flags) -> Live:
        return Live(np.flatnonzero(mask), batch.starts, output_rows)

    changes = {month + after for month in {*batch.starts.tolist(), *batch.ends.tolist()} for after in (0, 1)}
    for month in range(batch.first, batch.last + 1):
        if month in changes:
            present = (batch.starts <= month) & (month <= batch.ends)
            aged = present & (batch.starts < month)
            staying = present & (month < batch.ends)
            rows = _MonthRows(
                present=live(present),
                aged=live(aged),
                staying=live(staying),
                deciding=np.flatnonzero(aged & staying),
                new=np.flatnonzero(present & ~aged),
                ending=np.flatnonzero(present & ~staying),
            )
        if rows.present.rows.size:
            yield month, rows


class Projector:
    """Carries one batch of policies along any paths, and adds what it finds to the block's sums."""

    def __init__(self, batch: Batch, basis: Basis, surfaces: BatchSurfaces, output_rows: Integers) -> None:
        """`output_rows` gives each policy's row among the sums."""
        self._batch = batch
        self._basis = basis
        self._surfaces = surfaces
        self._unbumped = {rule: solved for (rule, bump), solved in surfaces.items() if bump is None}
        self._months = list(_rows_by_month(batch, output_rows))

    def run(self, paths: IndexPaths, sums: Sums) -> None:
        """Project the policies under each rule that the `sums` list, and value them for each view."""
        n_indices, n_paths = paths.levels.shape[1:]
        funds, drift, covariance = self._funds(n_paths)
        work = np.empty((1 + n_indices, n_paths))
        market = kernels.IndexReturns(paths.growth, paths.discounts)
        conversions = self._batch.conversions(paths.curve)
        cohorts = {rule: self._cohort(n_paths) for rule in sums.flows}
        acting = [(rule, cohorts[rule], flows) for rule, flows in sums.flows.items()]
        valued = [
            (cohorts[view.actual], self._unbumped[view.assumed].liability, risks) for view, risks in sums.risks.items()
        ]
        extras = [
            self._adder(kind, view, cohorts[view.actual], funds, drift, paths.discounts, totals)
            for (view, kind), totals in sums.extras.items()
            if kind not in (Extra.UNMOVED, Extra.EXPECTED)
        ]
        for month, due in self._months:
            kernels.grow(funds, due.aged, month, paths.growth, work)
            for rule, cohort, flows in acting:
                self._take_month(rule, cohort, funds, month, due, paths.discounts, conversions, flows)
                kernels.add_flows(cohort, due.present, month, paths.discounts, flows)
            if valued and (rows := due.staying.rows).size:
                kernels.measure_drift(funds, rows, covariance, drift)
                for cohort, surfaces, risks in valued:
                    reading = surfaces[month].read(rows, *self._state(cohort, rows))
                    kernels.add_exposures(cohort, funds, drift, due.staying, month, reading, market, risks, work)
                for add in extras:
                    add(month, due.staying)

    def explain(self, paths: IndexPaths, sums: Sums) -> None:
        """Add to `Extra.UNMOVED` and `Extra.EXPECTED`, by taking each month again on a copy of the policies."""
        n_indices, n_paths = paths.levels.shape[1:]
        funds, drift, covariance = self._funds(n_paths)
        work = np.empty((1 + n_indices, n_paths))
        conversions = self._batch.conversions(paths.curve)
        cohorts = {view.actual: self._cohort(n_paths) for view in sums.risks}
        any_flows = next(iter(sums.flows.values()))
        unread = any_flows._replace(management_fees=np.zeros_like(any_flows.management_fees))
        interest = np.append(1.0, paths.discounts[:-1] / paths.discounts[1:])

        def add_if_as_assumed(kind: Extra, funds: FundHoldings, month: int, due: _MonthRows) -> None:
            for (view, of), totals in sums.extras.items():
                if of is kind:
                    cohort = BatchCohort(*(array.copy() for array in cohorts[view.actual]))
                    self._take_month(view.assumed, cohort, funds, month, due, paths.discounts, conversions, unread)
                    liability = self._liability(self._unbumped[view.assumed], cohort, drift, month, due.staying.rows)
                    kernels.add_by_month(liability, due.staying, month, paths.discounts, totals)
                    kernels.add_by_month(-cohort.cash[due.present.rows], due.present, month, paths.discounts, totals)

        for month, due in self._months:
            kernels.grow(funds, due.aged, month, paths.growth, work)
            elapsed = np.clip(month - self._batch.starts, 0, interest.size - 1)
            still = funds._replace(growth=(1 - funds.fee / 12) * interest[elapsed, None])
            add_if_as_assumed(Extra.UNMOVED, still, month, due)
            kernels.measure_drift(funds, due.staying.rows, covariance, drift)
            add_if_as_assumed(Extra.EXPECTED, funds, month, due)
            for rule, cohort in cohorts.items():
                self._take_month(rule, cohort, funds, month, due, paths.discounts, conversions, unread)

    def _take_month(
        self,
        rule: Behaviour,
        cohort: BatchCohort,
        funds: FundHoldings,
        month: int,
        due: _MonthRows,
        discounts: Floats,
        conversions: Floats,
        flows: Flows,
    ) -> None:
        """Grow the accounts, and take the month's deaths, events, surrenders and last claims in that order."""
        batch = self._batch
        ending = due.ending
        deaths = kernels.Deaths(batch.dying[month - batch.first - 1], batch.death_benefit_floor)
        own_death_claims = self._own_death_claims(cohort, funds, month, due, deaths)
        kernels.advance(cohort, funds, due.aged, month, deaths, discounts, flows.management_fees)
        if own_death_claims is not None:
            cohort.cash[:] -= own_death_claims
        if month in batch.eventful and due.aged.rows.size:
            self._settle(rule, cohort, month, due.aged, discounts, flows)
        if batch.contract.surrender.allowed and not rule.stays:
            self._surrender(rule.once_in_force(), cohort, month, due.deciding, 1 / 12)
            self._surrender(rule, cohort, month, due.new, 0.0)
        if ending.size:
            account, balance = self._state(cohort, ending)
            claim = batch.maturity_claim(month, ending, account.T, balance.T, conversions[ending]).T.copy()
            kernels.leave(cohort, ending, np.ones_like(claim), -claim)

    def _own_death_claims(
        self, cohort: BatchCohort, funds: FundHoldings, month: int, due: _MonthRows, deaths: kernels.Deaths
    ) -> Floats | None:
        """Return the coming month's death claims of a rider with its own rules. The kernel knows only a floor."""
        batch = self._batch
        if not (isinstance(batch, OwnRulesBatch) and batch.contract.death_benefit and due.aged.rows.size):
            return None
        return deaths.dying[:, None] * cohort.weight * batch.death_claim(month, cohort.account * funds.growth)

    def _adder(
        self,
        kind: Extra,
        view: View,
        cohort: BatchCohort,
        funds: FundHoldings,
        drift: FundMixDrift,
        discounts: Floats,
        totals: Floats,
    ) -> Callable[[int, Live], None]:
        """Return the function that adds a month's figures to one of the extra sums."""
        if kind is Extra.UNITS:
            return self._units_adder(cohort, totals)
        surfaces = self._surfaces[view.assumed, None if kind is Extra.GAMMA else kind]

        def add_liability(month: int, live: Live) -> None:
            kernels.add_by_month(
                self._liability(surfaces, cohort, drift, month, live.rows), live, month, discounts, totals
            )

        def add_gammas(month: int, live: Live) -> None:
            account, balance = self._state(cohort, live.rows)
            surface = surfaces.liability[month]
            up, down = (
                surface.read(live.rows, account * (1 + move), balance)[:, 1] for move in (GAMMA_MOVE, -GAMMA_MOVE)
            )
            by_account = cohort.weight[live.rows] * account * (up - down) / (2 * GAMMA_MOVE)
            betas = np.einsum("pfn,fi->ipn", funds.shares[live.rows], self._fund_betas)
            for index, beta in enumerate(betas):
                kernels.add_by_month(by_account * beta**2, live, month, discounts, totals[:, index])

        return add_gammas if kind is Extra.GAMMA else add_liability

    def _units_adder(self, cohort: BatchCohort, totals: Floats) -> Callable[[int, Live], None]:
        """A policy's units fall with its chance of being in force, and with any cut in its base."""
        units = cohort.weight.copy()
        last_in_force = cohort.policies_in_force.copy()
        last_weight = cohort.weight.copy()
        undiscounted = np.ones(len(totals))

        def add(month: int, live: Live) -> None:
            rows = live.rows
            staying = cohort.policies_in_force[rows] / np.maximum(last_in_force[rows], 1e-300)
            units[rows] *= np.minimum(staying, cohort.weight[rows] / np.maximum(last_weight[rows], 1e-300))
            last_in_force[rows] = cohort.policies_in_force[rows]
            last_weight[rows] = cohort.weight[rows]
            kernels.add_by_month(units[rows], live, month, undiscounted, totals)

        return add

    def _liability(
        self, surfaces: MonthlySurfaces, cohort: BatchCohort, drift: FundMixDrift, month: int, rows: Integers
    ) -> Floats:
        """Return (row, path): the net liability in force, allowing to first order for the drift in the mix."""
        if not rows.size:  # there is no surface after the last policy has ended
            return np.zeros((0, cohort.account.shape[1]))
        level, _, by_volatility, by_fee = (
            surfaces.liability[month].read(rows, *self._state(cohort, rows)).swapaxes(0, 1)
        )
        return np.asarray(
            cohort.weight[rows] * (level + by_volatility * drift.volatility[rows] + by_fee * drift.fee[rows])
        )

    @cached_property
    def _fund_betas(self) -> Floats:
        """(fund, index): each fund's expected move for a unit move in that index."""
        covariance = self._basis.market.covariance
        variances = covariance.diagonal()
        betas = np.where(variances > 0, covariance / np.maximum(variances, 1e-300), np.eye(variances.size))
        return np.asarray(self._batch.portfolio.mixes @ betas)

    def _funds(self, n_paths: int) -> tuple[FundHoldings, FundMixDrift, Floats]:
        """Return today's holdings, their drift, which is none yet, and the funds' covariance."""
        batch = self._batch
        portfolio = batch.portfolio
        by_path = len(batch), n_paths
        funds = FundHoldings(
            shares=np.repeat(portfolio.shares[:, :, None], n_paths, axis=2),
            opening_shares=np.ascontiguousarray(portfolio.shares),
            fees=np.ascontiguousarray(batch.policies.fund_fees),
            mixes=portfolio.mixes,
            growth=np.zeros(by_path),
            fee=np.zeros(by_path),
        )
        covariance = self._basis.market.covariance
        drift = FundMixDrift(
            volatility=np.zeros(by_path),
            fee=np.zeros(by_path),
            volatility_by_weight=np.empty_like(funds.shares),
            opening_volatility=batch.volatilities(covariance),
            opening_fee=batch.fund_fees,
        )
        return funds, drift, portfolio.mixes @ covariance @ portfolio.mixes.T

    def _cohort(self, n_paths: int) -> BatchCohort:
        batch = self._batch
        opening = batch.accounts, batch.balances, batch.policies.count, batch.sizes, np.zeros(len(batch))
        return BatchCohort(*np.repeat(np.array(opening)[:, :, None], n_paths, axis=2))

    def _state(self, cohort: BatchCohort, rows: Integers) -> tuple[Floats, Floats]:
        """Return the accounts and the balances. A rider with no balance never reads one, so none is copied."""
        account = cohort.account[rows]
        return account, cohort.balance[rows] if self._batch.has_balance else account

    def _settle(
        self, rule: Behaviour, cohort: BatchCohort, month: int, live: Live, discounts: Floats, flows: Flows
    ) -> None:
        """Take the month's fees, steps and withdrawal. A policy that ends withdraws nothing: it is paid its claim."""
        batch = self._batch
        ends = batch.ends[live.rows] == month
        for rows, may_withdraw in ((live.rows[~ends], True), (live.rows[ends], False)):
            if not rows.size:
                continue
            balance: Amounts = cohort.balance[rows] if batch.has_balance else 0.0
            change = batch.settle(month, cohort.account[rows], balance, (rows, None))
            if may_withdraw and month in batch.withdrawals:
                change = change.then(self._withdraw(rule, month, rows, change))
            weight = cohort.weight[rows]
            management_fees = (weight * change.management_fees).sum(axis=1) * discounts[month - batch.starts[rows]]
            np.add.at(flows.management_fees, live.output_rows[rows], management_fees)
            cohort.cash[rows] -= weight * change.cost
            cohort.account[rows] = change.account
            cohort.weight[rows] = weight * change.growth
            if batch.has_balance:
                cohort.balance[rows] = change.balance

    def _withdraw(self, rule: Behaviour, month: int, rows: Integers, settled: Change) -> Change:
        batch = self._batch
        date = batch.withdrawals[month]

        def excess(amount: Floats) -> Floats:
            withdrawn = batch.withdraw(date, amount, settled, (rows, None))
            later = _level(self._unbumped[rule].deciding[month], rows, withdrawn.account, withdrawn.balance)
            return withdrawn.growth * later + withdrawn.cost

        def search() -> Floats:
            surface = self._unbumped[rule].deciding[month]
            return surface.best_withdrawals(rows, date, settled.account, np.asarray(settled.balance))

        prospects = rule.lookup(lambda: Prospects(excess, search))
        situation = self._basis.withdrawal_situation(batch, month, settled, prospects, (rows, None))
        return batch.withdraw(date, rule.once_in_force().withdrawing(situation), settled, (rows, None))

    def _surrender(self, rule: Behaviour, cohort: BatchCohort, month: int, rows: Integers, elapsed: float) -> None:
        if not rows.size or rule.stays:
            return
        account, balance = self._state(cohort, rows)
        excess: Callable[[], Floats] = cache(
            lambda: _level(self._unbumped[rule].staying[month], rows, account, balance)
        )
        situation = self._basis.situation(
            self._batch, month, account, balance, elapsed, rule.lookup(excess), (rows, None)
        )
        share = rule.leaving(situation)
        share = share if share.shape == account.shape else np.full(account.shape, share)
        kernels.leave(cohort, rows, share, situation.surrender_charge)


def _level(surface: MonthlySurface, rows: Integers, account: Floats, balance: Amounts) -> Floats:
    return surface.read(rows, account, balance + np.zeros_like(account))[:, LEVEL]

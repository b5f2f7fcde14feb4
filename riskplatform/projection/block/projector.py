"""One batch on one chunk of paths, month by month since issue."""

from collections.abc import Mapping

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.inforce import Basis
from riskplatform.inforce.batch import Batch
from riskplatform.numerics.arrays import Integers, aligned
from riskplatform.projection.block.funds import BatchFunds
from riskplatform.projection.block.kernels import BatchCohort, Ledger
from riskplatform.projection.block.lookup import BatchSurfaces, Lookup
from riskplatform.projection.block.marks import Marker, UnitCounter
from riskplatform.projection.block.paths import IndexPaths
from riskplatform.projection.block.policies import BatchOnPaths, BatchPolicies
from riskplatform.projection.block.schedule import Live, MonthRows
from riskplatform.projection.block.sums import Extra, Shape, Sums, View


class Projector:
    """Carries one batch of policies along any paths, and adds what it finds to the block's sums.

    Parameters
    ----------
    batch, basis
        The policies, and the hedger's model.
    surfaces
        Those of each assumed rule, and of each rule that reads its own value.
    output_rows
        Each policy's row among the sums.
    """

    def __init__(self, batch: Batch, basis: Basis, surfaces: BatchSurfaces, output_rows: Integers) -> None:
        self._batch = batch
        self._basis = basis
        self._surfaces = surfaces
        self._output_rows = output_rows

    def on(self, paths: IndexPaths, shape: Shape) -> BatchOnPaths:
        """Set the batch at the start of some paths, for sums of this shape."""
        periods = np.append(shape.periods, shape.n_periods)
        return BatchOnPaths(
            batch=self._batch,
            basis=self._basis,
            paths=paths,
            funds=BatchFunds(self._batch, self._basis.market, paths, counts_fees=shape.management_fees),
            lookup=Lookup(self._surfaces, paths),
            ledger=Ledger(self._output_rows, periods, paths.discounts, aligned((paths.n_paths,), np.float64)),
        )

    def run(self, paths: IndexPaths, sums: Sums) -> None:
        """Project the policies under each rule that the `sums` list, and value them for each view."""
        setting = self.on(paths, sums.shape)
        by_rule = BatchPolicies.by_rule(setting, sums.flows)
        markers = _markers(setting, by_rule, sums)
        counters = [
            UnitCounter(by_rule[view.actual].cohorts[view.actual], totals)
            for (view, kind), totals in sums.extras.items()
            if kind is Extra.UNITS
        ]
        skipped: set[int] = set()
        if sums.may_skip_quiet_months:
            asked = set().union(*(policies.months_asked for policies in markers))
            skipped = paths.calendar.quiet_months(self._batch) - asked
        for month in sorted(skipped.intersection(self._batch.starts.tolist())):
            rows = np.flatnonzero(self._batch.starts == month)
            for policies in markers:
                policies.take_today(month, Live(rows, np.zeros_like(rows)))
        for due in paths.calendar.months_of(self._batch, skipped):
            setting.funds.grow(due)
            for policies in markers:
                policies.take_month(due, setting.funds.growth)
                policies.add_in_force(due.staying)
            if sums.risks and due.staying.rows.size:
                _mark_month(markers, due)
            if due.between.rows.size:
                _mark_between(setting.funds, markers, due)
            for counter in counters:
                counter.add(due.staying, due.between)


_Markers = Mapping[BatchPolicies, list[Marker]]


def _markers(setting: BatchOnPaths, by_rule: Mapping[Behaviour, BatchPolicies], sums: Sums) -> _Markers:
    """Return each set of accounts, with a marker for each rule that is assumed of it."""
    cohorts: dict[tuple[BatchPolicies, Behaviour], dict[View, BatchCohort]] = {}
    for view in sums.risks:
        policies = by_rule[view.actual]
        cohorts.setdefault((policies, view.assumed), {})[view] = policies.cohorts[view.actual]
    markers: dict[BatchPolicies, list[Marker]] = {policies: [] for policies in by_rule.values()}
    for (policies, assumed), of_views in cohorts.items():
        returns = setting.paths.hedge_returns(setting.basis.market, sums.shape.hedges_factors)
        markers[policies].append(Marker(setting, assumed, of_views, sums, returns))
    return markers


def _mark_month(markers: _Markers, due: MonthRows) -> None:
    for policies, of_policies in markers.items():
        states = policies.states(due.month, due.staying)
        for marker in of_policies:
            marker.add(states)


def _mark_between(funds: BatchFunds, markers: _Markers, due: MonthRows) -> None:
    """Between months only the accounts move. Deaths, fees and decisions wait for the end of the month."""
    growth = funds.values_on(due.between) / funds.values[due.between.rows]
    for policies, of_policies in markers.items():
        states = policies.states_between(due.month, due.between, growth)
        policies.add_in_force(due.between, states.accounts)
        for marker in of_policies:
            marker.add(states)

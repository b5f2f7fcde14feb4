"""Why a batch's liability changed: each step is taken in each of the `MarketsInTurn`.

Each difference is a full revaluation, with that date's events and with policyholders doing as assumed. All are for the
mix of funds that the surfaces were solved for, and the allowance for the drift in that mix is followed apart from them.

Some policies' *marks* are shaped (policy, row, path). The rows are the net liability for today's mix in each turn, and
then, in the real market, the allowance for the drift and the slope by the log account. All are discounted, and count
the policies in force.
"""

from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.numerics.compiler import kernel
from riskplatform.projection.block import exposures
from riskplatform.projection.block.funds import FEE, BatchFunds, FundMix
from riskplatform.projection.block.in_turn import MarketsInTurn
from riskplatform.projection.block.lookup import PolicyStates
from riskplatform.projection.block.policies import BatchPolicies
from riskplatform.projection.block.projector import Projector
from riskplatform.projection.block.schedule import Live, MonthRows
from riskplatform.projection.block.sums import Extra, Flows, Source, Sums, View
from riskplatform.surface.monthly import BY_ACCOUNT, LEVEL

SMALL_MOVE = 1e-4
"""Where the indices' moves cancel to less than this share of an account, they share its gamma by their squares."""

_TINY = 1e-300
"""It lets the indices share equally where none has moved."""

_STILL, _AFTER_INDICES, _REAL, _DRIFT, _SLOPE = 0, 1, -3, -2, -1
"""These are rows of the marks."""


def explain(projector: Projector, markets: MarketsInTurn, sums: Sums) -> None:
    """Add one batch to `Extra.SOURCES` and `Extra.EXPECTED`."""
    _Explainer(projector, markets, sums).run()


class _Funds(NamedTuple):
    """The funds of some policies on some dates. Each array has those as its first axis, and the paths as its last."""

    values: Floats
    """What 1 that was invested today is worth."""
    fees: Floats
    """Their mean rate."""
    weights: Floats
    """By index: its share of the account."""


class _Step(NamedTuple):
    """What the market did to the accounts of some live policies, since each one's date before."""

    values: Floats
    """(live policy, turn, path): the funds' values at its end."""
    own_moves: Floats
    """(live policy, index, path): each index's part of the account's return over the short rate."""
    bond_moves: Floats
    """(live policy, path): the rest of that return."""


class _Explainer:
    """It carries the policies on all the turns side by side, and starts each step from where the real one left them."""

    def __init__(self, projector: Projector, markets: MarketsInTurn, sums: Sums) -> None:
        self._markets = markets
        self._views = [view for view, kind in sums.extras if kind is Extra.SOURCES]
        self._sources = [sums.extras[view, Extra.SOURCES] for view in self._views]
        self._expected = [sums.extras.get((view, Extra.EXPECTED)) for view in self._views]
        shape = sums.shape._replace(n_paths=markets.side_by_side.n_paths, period_ends=(), by_date=False, in_force=False)
        setting = projector.on(markets.side_by_side, shape)
        everybody = np.arange(len(setting.batch))
        self._setting = setting._replace(ledger=setting.ledger._replace(output_rows=everybody))
        self._funds = BatchFunds(setting.batch, shape.market, markets.real)

        def no_flows(rule: Behaviour) -> Flows:
            return Sums.zeros([rule], {}, shape._replace(n_rows=everybody.size)).flows[rule]

        self._flows = {view.actual: no_flows(view.actual) for view in self._views}
        self._flows_as_assumed = no_flows(self._views[0].assumed)
        """These two take each policy's cash in one month."""
        self._by_rule = BatchPolicies.by_rule(self._setting, self._flows)
        today = Live(everybody, np.zeros_like(everybody))
        self._latest_funds = self._funds_of(today, self._funds.mix(today))
        self._marks_shape = everybody.size, markets.n_turns + 2, markets.real.n_paths
        self._latest_marks = [np.zeros(self._marks_shape) for _ in self._views]
        """The latest are those of the last date that each policy has reached."""

    def run(self) -> None:
        for due in self._markets.real.calendar.months_of(self._setting.batch):
            self._take_month(due)
            if due.between.rows.size:
                self._take_dates_between(due.month, due.between)

    def _take_month(self, due: MonthRows) -> None:
        funds, aged = self._funds, due.aged
        opening_values = funds.values[aged.rows]
        funds.grow(due)
        step = self._step(aged, _Funds(*(array[aged.rows] for array in self._latest_funds)), funds.values[aged.rows])
        growth = np.ones((len(funds.values), self._setting.paths.n_paths))
        growth[aged.rows] = self._side_by_side(step.values / opening_values[:, None])
        mix = funds.mix(due.staying)

        as_assumed = [self._as_assumed(view, due, growth, mix) for view in self._views]
        for flows in self._flows.values():
            flows.cash_by_row[:] = 0
        all_policies = dict.fromkeys(self._by_rule.values())
        for policies in all_policies:
            policies.take_month(due, growth)
        for number, (view, expected) in enumerate(zip(self._views, as_assumed, strict=True)):
            marks = self._month_marks(self._by_rule[view.actual], view, due, mix)
            if expected is None:
                expected = self._less_cash(marks, self._flows[view.actual])
            self._add_expected(number, due.present, expected[due.present.rows])
            self._add_sources(number, aged, step, self._latest_marks[number][aged.rows], expected[aged.rows])
            self._latest_marks[number] = marks
        for policies in all_policies:
            self._follow_real_turn(policies)
        for array, latest in zip(self._latest_funds, self._funds_of(due.staying, mix), strict=True):
            array[due.staying.rows] = latest

    def _as_assumed(self, view: View, due: MonthRows, growth: Floats, mix: FundMix) -> Floats | None:
        """Return the marks less the month's cash if policyholders did as assumed, or None if that is what they do."""
        if view.actual == view.assumed:
            return None
        flows = self._flows_as_assumed
        flows.cash_by_row[:] = 0
        policies = self._by_rule[view.actual].switched(view.actual, view.assumed, flows)
        policies.take_month(due, growth)
        return self._less_cash(self._month_marks(policies, View(view.assumed, view.assumed), due, mix), flows)

    def _take_dates_between(self, month: int, live: Live) -> None:
        """Between months only the accounts move, so all of a month's dates are taken at once."""
        mix = self._funds.mix(live)
        pairs = zip(self._latest_funds, self._funds_of(live, mix), strict=True)
        step = self._step(live, _Funds(*(_roll_on(*pair, live.rows) for pair in pairs)), mix.values)
        growth = self._side_by_side(step.values / self._funds.values[live.rows, None])
        for number, view in enumerate(self._views):
            policies = self._by_rule[view.actual]
            marks = self._marks(policies, view, policies.states_between(month, live, growth), mix)
            self._add_expected(number, live, marks)
            self._add_sources(number, live, step, _roll_on(self._latest_marks[number], marks, live.rows), marks)

    def _step(self, live: Live, opening: _Funds, closing_values: Floats) -> _Step:
        markets = self._markets
        paths = markets.real
        years = paths.times[live.dates] - paths.times[live.dates - 1]
        interest = paths.discounts[live.dates - 1] / paths.discounts[live.dates]
        still_values = opening.values * (1 - opening.fees * years[:, None]) * interest
        bond_moves = np.einsum("lip,lip->lp", opening.weights, markets.bond_returns[live.dates])
        values = np.empty((live.rows.size, markets.n_turns, paths.n_paths))
        values[:, 0] = still_values
        values[:, 1:-1] = (closing_values - still_values * bond_moves)[:, None]
        values[:, -1] = closing_values
        return _Step(values, opening.weights * markets.own_returns[live.dates], bond_moves)

    def _funds_of(self, live: Live, mix: FundMix) -> _Funds:
        paths = self._markets.real
        holdings = self._funds.holdings
        fees = holdings.opening_traits[live.rows, FEE, None] + mix.drift[:, FEE]
        openings = holdings.month_openings[live.dates]
        if (openings == live.dates).all():
            return _Funds(mix.values, fees, mix.weights.astype(float))
        # A fund's own mix is restored only monthly, so its indices' shares have moved since.
        fees_accrued = holdings.month_shares[live.dates, None] * holdings.fees[live.rows] / 12
        units = holdings.units[live.rows] * (1 - fees_accrued)
        held = holdings.mixes.T @ (units[:, :, None] * holdings.fund_levels[openings])
        return _Funds(
            mix.values, fees, held * paths.levels[live.dates] / (paths.levels[openings] * mix.values[:, None])
        )

    def _month_marks(self, policies: BatchPolicies, view: View, due: MonthRows, mix: FundMix) -> Floats:
        """Return the marks of all the batch's policies after a month. They are zero for those that do not stay."""
        marks = np.zeros(self._marks_shape)
        if due.staying.rows.size:
            marks[due.staying.rows] = self._marks(policies, view, policies.states(due.month, due.staying), mix)
        return marks

    def _marks(self, policies: BatchPolicies, view: View, states: PolicyStates, mix: FundMix) -> Floats:
        columns = self._setting.lookup.liability(view.assumed, states)
        real = slice(-self._markets.real.n_paths, None)
        with_drift = exposures.net_liability(np.ascontiguousarray(columns[..., real]), mix)
        marks = np.empty((len(columns), *self._marks_shape[1:]))
        weights = policies.cohorts[view.actual].weight
        _fill_marks(states.live, columns, with_drift, states.accounts, weights, self._markets.real.discounts, marks)
        return marks

    def _less_cash(self, marks: Floats, flows: Flows) -> Floats:
        net = marks.copy()
        net[:, :_DRIFT] -= flows.cash_by_row.reshape(len(marks), self._markets.n_turns, -1)
        return net

    def _side_by_side(self, by_turn: Floats) -> Floats:
        return by_turn.reshape(len(by_turn), self._setting.paths.n_paths)

    def _follow_real_turn(self, policies: BatchPolicies) -> None:
        for array in policies.arrays:
            by_turn = array.reshape(len(array), self._markets.n_turns, -1)
            by_turn[:, :-1] = by_turn[:, -1:]

    def _add_sources(self, number: int, live: Live, step: _Step, opening: Floats, closing: Floats) -> None:
        opening, closing = (self._of_cohort(number, live, marks) for marks in (opening, closing))
        _add_sources(live.dates, step, opening, closing, self._markets.variance_turn, self._sources[number])

    def _add_expected(self, number: int, live: Live, marks: Floats) -> None:
        if (totals := self._expected[number]) is not None:
            marks = self._of_cohort(number, live, marks)
            np.add.at(totals, live.dates, marks[:, _REAL] + marks[:, _DRIFT])

    def _of_cohort(self, number: int, live: Live, marks: Floats) -> Floats:
        """Return some marks at the weights that a view gives their policies."""
        view = self._views[number]
        if not view.is_one_of_cohorts:
            return marks
        return marks * self._setting.batch.portfolio.policy_weights(view.assumed)[live.rows, None, None]


def _roll_on(latest: Floats, closing: Floats, rows: Integers) -> Floats:
    """Return the figures with which some steps opened, and bring each policy's `latest` up to its last step.

    The steps are listed policy by policy, in order of date.
    """
    opening = np.roll(closing, 1, axis=0)
    is_first = np.diff(rows, prepend=-1) > 0
    opening[is_first] = latest[rows[is_first]]
    is_last = np.roll(is_first, -1)
    latest[rows[is_last]] = closing[is_last]
    return opening


@kernel
def _fill_marks(
    live: Live,
    columns: Singles,
    with_drift: Floats,
    accounts: Floats,
    weights: Floats,
    discounts: Floats,
    marks: Floats,
) -> None:
    """Fill in the `marks` from a reading of all the turns, and the real turn's net liability `with_drift`."""
    n_paths = marks.shape[2]
    n_turns = marks.shape[1] - 2
    for at, policy in enumerate(live.rows):
        discount = discounts[live.dates[at]]
        for turn in range(n_turns):
            for path in range(n_paths):
                place = turn * n_paths + path
                marks[at, turn, path] = discount[path] * weights[policy, place] * columns[at, LEVEL, place]
        for path in range(n_paths):
            place = (n_turns - 1) * n_paths + path
            scale = discount[path] * weights[policy, place]
            marks[at, _DRIFT, path] = scale * (with_drift[at, path] - columns[at, LEVEL, place])
            marks[at, _SLOPE, path] = scale * columns[at, BY_ACCOUNT, place] * accounts[at, place]


@kernel
def _add_sources(
    dates: Integers, step: _Step, opening: Floats, closing: Floats, variance_turn: int, totals: Floats
) -> None:
    """Add each live policy's step to the `totals` of `Extra.SOURCES`. The `closing` marks are net of the step's cash.

    The account's curvature is shared among the indices in proportion to their parts of its move. That is what each
    would be found to cause if all moved together, a little at a time.
    """
    n_indices = step.own_moves.shape[1]
    for at, date in enumerate(dates):
        total = totals[date]
        moves = step.own_moves[at]
        before = opening[at]
        after = closing[at]
        for path in range(moves.shape[1]):
            move = 0.0
            squares = _TINY * n_indices
            for index in range(n_indices):
                move += moves[index, path]
                squares += moves[index, path] ** 2
            through_indices = before[_SLOPE, path] * move
            through_bonds = before[_SLOPE, path] * step.bond_moves[at, path]
            drift = after[_DRIFT, path] - before[_DRIFT, path]
            total[Source.TIME.value, path] += after[_STILL, path] - before[_REAL, path]
            total[Source.VEGA.value, path] += after[variance_turn, path] - after[_AFTER_INDICES, path]
            total[Source.RHO.value, path] += after[_REAL, path] - after[variance_turn, path] - through_bonds
            total[Source.MIX.value, path] += drift + through_indices + through_bonds

            curvature = after[_AFTER_INDICES, path] - after[_STILL, path] - through_indices
            for index in range(n_indices):
                own = moves[index, path]
                share = (own * move + SMALL_MOVE**2 * (own**2 + _TINY) / squares) / (move**2 + SMALL_MOVE**2)
                total[Source.GAMMAS.value + index, path] += share * curvature

"""A batch's policies on some paths, and what one month does to them."""

from collections.abc import Hashable, Mapping
from copy import copy
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.behaviour.situation import Prospects, Situation
from riskplatform.contracts.events import Amounts, Change
from riskplatform.inforce import Basis
from riskplatform.inforce.batch import Batch
from riskplatform.numerics.arrays import Floats, aligned
from riskplatform.numerics.lanes import new_shelf
from riskplatform.parameters import is_named_in_studies
from riskplatform.projection.block import decrements, kernels
from riskplatform.projection.block.decrements import NO_DEATHS, NO_LAPSES, Accounts, Deaths, Lapses, LapseTerms, Skipped
from riskplatform.projection.block.funds import BatchFunds
from riskplatform.projection.block.kernels import BatchCohort, Ledger
from riskplatform.projection.block.lapse_rates import LapseRates, charges_a_share, share_charged
from riskplatform.projection.block.lookup import Lookup, PolicyStates
from riskplatform.projection.block.paths import IndexPaths
from riskplatform.projection.block.schedule import Live, MonthRows, of_rows
from riskplatform.projection.block.settlement import settle_in_place, terms_by_policy
from riskplatform.projection.block.sums import Flows


class BatchOnPaths(NamedTuple):
    """What all the rules share while one batch is carried along one chunk of paths."""

    batch: Batch
    basis: Basis
    paths: IndexPaths
    funds: BatchFunds
    lookup: Lookup
    ledger: Ledger


class _Followers(NamedTuple):
    """The policies that follow one rule, and the sums that take their flows."""

    rule: Behaviour
    cohort: BatchCohort
    flows: Flows

    @property
    def has_a_rule_for_today(self) -> bool:
        """Whether another rule takes over after today's decision, as it does after a mass lapse today."""
        return self.rule.once_in_force() is not self.rule


class BatchPolicies:
    """A batch's policies under some rules that take the same withdrawals.

    The rules share the accounts, and differ only in how many policies are left.

    Attributes
    ----------
    accounts, balances
        (policy, path): those of a standard policy. A rider with no balance has its accounts for both.
    term_states
        By name, and of the same shape: what the contract's terms remember, such as a death base.
    """

    def __init__(self, setting: BatchOnPaths, flows: Mapping[Behaviour, Flows]) -> None:
        """Start from today's policies. What they pay under each rule is added to its `flows`."""
        batch = setting.batch

        def on_each_path(by_policy: Floats) -> Floats:
            by_path = aligned((by_policy.size, setting.paths.n_paths), np.float64)
            by_path[:] = by_policy[:, None]
            return by_path

        self._setting = setting
        self.accounts = on_each_path(batch.accounts)
        self.balances = on_each_path(batch.balances) if batch.has_balance else self.accounts
        self.term_states = {name: on_each_path(values) for name, values in batch.states.items()}
        self._followers = []
        self._lives: dict[int, Batch] = {}
        self._rates = LapseRates(batch, list(flows))
        for rule, sums in flows.items():
            multiples = batch.portfolio.policy_weights(rule)
            counts = batch.policies.count * multiples if _keeps_counts(sums) else np.zeros(0)
            cohort = BatchCohort(on_each_path(batch.sizes * multiples), on_each_path(counts))
            self._followers.append(_Followers(rule, cohort, sums))

    @property
    def arrays(self) -> list[Floats]:
        """All that is carried from one month to the next, apart from the numbers of policies."""
        weights = (cohort.weight for cohort in self.cohorts.values())
        return [self.accounts, self.balances, *self.term_states.values(), *weights]

    @property
    def _own_balances(self) -> Floats:
        """The balances as kernels take them, which is with no rows for a rider that has none."""
        return self.balances if self._setting.batch.has_balance else self.balances[:0]

    @property
    def cohorts(self) -> dict[Behaviour, BatchCohort]:
        """How many are left under each rule."""
        return {rule: cohort for rule, cohort, _ in self._followers}

    @classmethod
    def by_rule(cls, setting: BatchOnPaths, flows: Mapping[Behaviour, Flows]) -> dict[Behaviour, Self]:
        """Return the policies under each rule. Rules that take the same withdrawals get the same object."""
        groups: dict[Hashable, dict[Behaviour, Flows]] = {}
        for rule, sums in flows.items():
            groups.setdefault(withdrawals_of(rule, setting.batch), {})[rule] = sums
        started = [cls(setting, group) for group in groups.values()]
        return {rule: policies for policies in started for rule in policies.cohorts}

    def switched(self, actual: Behaviour, rule: Behaviour, flows: Flows) -> Self:
        """Return a copy of the policies that have followed `actual`, which from now on follow `rule`."""
        switched = copy(self)
        switched._lives = {}
        switched._rates = LapseRates(self._setting.batch, [rule])
        switched.accounts = self.accounts.copy()
        switched.balances = self.balances.copy() if self._setting.batch.has_balance else switched.accounts
        switched.term_states = {name: values.copy() for name, values in self.term_states.items()}
        cohort = BatchCohort(*(array.copy() for array in self.cohorts[actual]))
        switched._followers = [_Followers(rule, cohort, flows)]
        return switched

    def states(self, month: int, live: Live) -> PolicyStates:
        """Return the states of some policies on the month's own date. They are shared, so do not change them."""
        accounts = of_rows(self.accounts, live.rows)
        balances = of_rows(self.balances, live.rows) if self._setting.batch.has_balance else accounts
        term_states = {name: of_rows(values, live.rows) for name, values in self.term_states.items()}
        return PolicyStates(month, live, accounts, balances, term_states)

    def states_between(self, month: int, live: Live, growth: Floats) -> PolicyStates:
        """Return the states on dates before the next month, by which the accounts have had this `growth`."""
        accounts = self.accounts[live.rows] * growth
        balances = self.balances[live.rows] if self._setting.batch.has_balance else accounts
        term_states = {name: values[live.rows] for name, values in self.term_states.items()}
        return PolicyStates(month, live, accounts, balances, term_states, is_between=True)

    @property
    def months_asked(self) -> set[int]:
        """The months that may not be skipped, because a rule or a death claim needs more than the kernels know."""
        batch = self._setting.batch
        return set(range(batch.first, batch.last + 1)) if batch.has_death_claim else self._rates.months_asked

    def take_today(self, month: int, new: Live) -> None:
        """Take the surrenders under any rules that are for today alone. They are due even in a skipped month."""
        if new.rows.size and self._setting.batch.contract.surrender.allowed:
            asked = [followers for followers in self._followers if followers.has_a_rule_for_today]
            self._surrender(month, new, asked, elapsed=0.0)

    def take_month(self, due: MonthRows, growth: Floats) -> None:
        """Grow the accounts, and take the month's deaths, events, surrenders and last claims in that order.

        Any quiet months that were skipped come first.
        """
        batch = self._setting.batch
        is_quiet = due.month not in batch.eventful and not due.ending.rows.size
        lapses = self._rates.in_month(due.month)
        terms = self._rates.terms(due.month, due.n_months)
        if due.aged.rows.size:
            self._count_fund_fees(due.aged)
            kernels.multiply(self.accounts, due.aged.rows, growth)
            self._die(due, lapses, terms, and_lapse=is_quiet)
        if due.month in batch.eventful:
            self._settle(due.month, due.deciding, may_withdraw=True)
            self._settle(due.month, due.ending, may_withdraw=False)
        if batch.contract.surrender.allowed:
            asked = []
            for followers, at_a_rate in zip(self._followers, lapses, strict=True):
                if at_a_rate is None:
                    asked.append(followers)
                elif at_a_rate.are_any and not is_quiet:
                    self._decrement(followers, due.deciding, NO_DEATHS, at_a_rate, terms)
            self._surrender(due.month, due.deciding, asked, elapsed=1 / 12)
            with_no_rule_for_today = [followers for followers in asked if not followers.has_a_rule_for_today]
            self._surrender(due.month, due.new, with_no_rule_for_today, elapsed=0.0)
            self.take_today(due.month, due.new)
        if due.ending.rows.size:
            self._mature(due.month, due.ending)

    def add_in_force(self, live: Live, accounts: Floats | None = None) -> None:
        """Add what is in force to the flows. Between months, give the `accounts`, shaped (live policy, path)."""
        if accounts is None:
            self._add_month_ahead(live)
        rows = live.rows if accounts is None else np.arange(live.rows.size)
        accounts = self.accounts if accounts is None else accounts
        for _, cohort, flows in self._followers:
            kernels.add_in_force(cohort, live, accounts, rows, self._setting.ledger, flows)

    def _add_month_ahead(self, live: Live) -> None:
        for _, cohort, flows in self._followers:
            if flows.servicing_by_row.size:
                rates = self._setting.batch.portfolio.revenue_sharing
                kernels.add_month_ahead(cohort, live, self.accounts, rates, self._setting.ledger, flows)

    def _count_retained_fees(self, live: Live, management_fees: Amounts) -> None:
        for _, cohort, flows in self._followers:
            if flows.servicing_by_row.size and (shares := self._setting.batch.portfolio.shares_retained).any():
                fees = self._filled(live, management_fees)
                kernels.add_retained_fees(cohort, live, fees, shares, self._setting.ledger, flows)

    def _count_fund_fees(self, live: Live) -> None:
        taken = self._setting.funds.fees_taken
        if taken.size:
            self._count_management_fees(live, self.accounts[live.rows] * taken[live.rows])

    def _count_management_fees(self, live: Live, fees: Amounts) -> None:
        for _, cohort, flows in self._followers:
            if flows.management_fees.size:
                kernels.add_management_fees(cohort, live, self._filled(live, fees), self._setting.ledger, flows)

    def _with_deaths(self, rule: Behaviour) -> Batch:
        """Return the batch under a rule's shock to deaths. Every month asks, and hashing a rule is slow."""
        if id(rule) not in self._lives:
            self._lives[id(rule)] = self._setting.batch.with_deaths(rule.deaths)
        return self._lives[id(rule)]

    def _die(self, due: MonthRows, lapses: list[Lapses | None], terms: LapseTerms, and_lapse: bool) -> None:
        """Make up for any skipped months, and take this one's deaths. With no events between, lapses go with those."""
        batch = self._setting.batch
        live = due.aged
        claims = None
        if batch.has_death_claim:  # the kernel knows only a floor
            states = self.states(due.month, live)
            claims = batch.death_claim(due.month, states.accounts, states.term_states)
        months_ended = due.month - batch.first - 1 - np.arange(due.n_months)
        for followers, at_a_rate in zip(self._followers, lapses, strict=True):
            rule, cohort, flows = followers
            dying = self._with_deaths(rule).dying.take(months_ended, axis=0, mode="clip")
            if claims is not None:
                costs = self._filled(live, dying[0, live.rows, None] * claims)
                kernels.pay(cohort, live, costs, self._filled(live, 1.0), self._setting.ledger, flows)
            deaths = Deaths(dying, batch.death_benefit_floor)
            if due.n_months > 1:
                assert at_a_rate is not None
                self._take_quiet_months(followers, live, deaths, at_a_rate.in_single_precision(), terms)
            self._decrement(followers, live, deaths, at_a_rate if at_a_rate and and_lapse else NO_LAPSES, terms)

    def _decrement(self, followers: _Followers, live: Live, deaths: Deaths, lapses: Lapses, terms: LapseTerms) -> None:
        _, cohort, flows = followers
        state = Accounts(self.accounts, self._own_balances)
        decrements.take_month(cohort, live, state, deaths, lapses, terms, self._setting.ledger, flows)

    def _take_quiet_months(
        self, followers: _Followers, live: Live, deaths: Deaths, lapses: Lapses, terms: LapseTerms
    ) -> None:
        _, _, paths, funds, _, ledger = self._setting
        _, cohort, flows = followers
        mixes = funds.holdings.mixes
        units = np.empty((terms.charges.size, len(mixes)), dtype=np.float32)
        skipped = Skipped(funds.holdings, funds.values, paths.single_fund_levels(mixes), units, new_shelf(len(units)))
        state = Accounts(self.accounts, self._own_balances)
        decrements.take_quiet_months(cohort.weight, live, state, skipped, deaths, lapses, terms, ledger, flows)

    def _settle(self, month: int, live: Live, may_withdraw: bool) -> None:
        """Take the month's fees, steps and withdrawal. A policy that ends withdraws nothing: it is paid its claim."""
        if not live.rows.size:
            return
        batch = self._setting.batch
        if (terms := terms_by_policy(batch, month, live.rows)) is None:
            states = self.states(month, live)
            balances = states.balances if batch.has_balance else 0.0
            self._apply(live, batch.settle(month, states.accounts, balances, (live.rows, None), states.term_states))
        else:
            costs, growths, management_fees = settle_in_place(terms, live.rows, self.accounts, self._own_balances)
            self._book(live, costs, growths, management_fees)
        if may_withdraw and month in batch.withdrawals:
            states = self.states(month, live)
            settled = Change(states.accounts, states.balances if batch.has_balance else 0.0, states=states.term_states)
            self._apply(live, self._withdraw(month, live, settled))

    def _apply(self, live: Live, change: Change) -> None:
        self._book(live, change.cost, change.growth, change.management_fees)
        for name, values in change.states.items():
            self.term_states[name][live.rows] = values
        self.accounts[live.rows] = change.account
        if self._setting.batch.has_balance:
            self.balances[live.rows] = change.balance

    def _withdraw(self, month: int, live: Live, settled: Change) -> Change:
        batch, basis, _, _, lookup, _ = self._setting
        rule = self._followers[0].rule
        date = batch.withdrawals[month]
        pick = live.rows, None

        def excess(amount: Floats) -> Floats:
            withdrawn = batch.withdraw(date, amount, settled, pick)
            later = lookup.excess_after_withdrawal(rule, PolicyStates.after(withdrawn, month, live))
            return withdrawn.growth * later + withdrawn.cost

        def search() -> Floats:
            return lookup.best_withdrawals(rule, PolicyStates.after(settled, month, live), date)

        prospects = rule.lookup(lambda: Prospects(excess, search))
        situation = basis.withdrawal_situation(batch, month, settled, prospects, pick, self._vix(rule, live))
        return batch.withdraw(date, rule.once_in_force().withdrawing(situation), settled, pick)

    def _surrender(self, month: int, live: Live, asked: list[_Followers], elapsed: float) -> None:
        if not (asked and live.rows.size):
            return
        states = self.states(month, live)
        charges = shared = None
        for rule, cohort, flows in asked:
            deciding = rule.once_in_force() if elapsed else rule
            if deciding.stays:
                continue
            if (
                rule.reads_continuation
                or rule.reads_vix
                or (self._with_deaths(rule) is not self._setting.batch and rule.reads_terms)
            ):
                situation = self._situation(rule, states, elapsed)
            else:  # such rules see the same, so they share what they work out from it
                situation = shared = shared or self._situation(rule, states, elapsed)
            shares = self._filled(live, deciding.leaving(situation))
            charges = charges or self._surrender_charges(states)
            kernels.leave(cohort, live, shares, *charges, self._setting.ledger, flows)
            if cohort.policies_in_force.size and 0 < (withdrawn := deciding.share_withdrawn(situation)) < 1:
                cohort.policies_in_force[live.rows] /= 1 - withdrawn

    def _situation(self, rule: Behaviour, states: PolicyStates, elapsed: float) -> Situation:
        batch, basis, _, _, lookup, _ = self._setting
        month, live, accounts, balances, term_states, _ = states
        excess = rule.lookup(partial(lookup.excess_if_staying, rule, states))
        if rule.reads_continuation:
            excess = cache(excess)
        vix = self._vix(rule, live)
        batch = batch.with_deaths(rule.deaths) if rule.reads_terms else batch
        return basis.situation(batch, month, accounts, balances, elapsed, excess, (live.rows, None), vix, term_states)

    def _vix(self, rule: Behaviour, live: Live) -> Floats:
        """Return VIX on each policy's date and path. Gathering it takes time, so only a rule that may look gets it."""
        vix = self._setting.paths.vix
        return vix[live.dates] if rule.reads_vix else vix[0, :1]

    def _surrender_charges(self, states: PolicyStates) -> tuple[Floats, float]:
        """Return some amounts, and the share of them that is charged. A charge on the account is linear."""
        batch = self._setting.batch
        if charges_a_share(batch):
            return states.accounts, share_charged(batch, states.month)
        charges = batch.surrender_charge(states.month, states.accounts, states.term_states)
        return self._filled(states.live, charges), float(np.any(charges))

    def _mature(self, month: int, live: Live) -> None:
        batch, basis, paths, *_ = self._setting
        states = self.states(month, live)
        term_states = {name: values.T for name, values in states.term_states.items()}
        on_paths_curve = basis._replace(curve=paths.curve)

        @cache
        def claims(annuitants: Batch) -> Floats:
            conversions = on_paths_curve.conversions(annuitants, live.rows, paths.rate_deviation[live.dates]).T
            by_path = batch.maturity_claim(
                month, live.rows, states.accounts.T, states.balances.T, conversions, term_states
            )
            return self._filled(live, by_path.T)

        everybody = self._filled(live, 1.0)
        for rule, cohort, flows in self._followers:
            annuitants = batch.with_deaths(rule.deaths) if batch.converts else batch
            kernels.leave(cohort, live, everybody, claims(annuitants), -1.0, self._setting.ledger, flows)

    def _book(self, live: Live, cost: Amounts, growth: Amounts, management_fees: Amounts) -> None:
        self._count_management_fees(live, management_fees)
        self._count_retained_fees(live, management_fees)
        costs = self._filled(live, cost)
        growths = self._filled(live, growth)
        for _, cohort, flows in self._followers:
            kernels.pay(cohort, live, costs, growths, self._setting.ledger, flows)

    def _filled(self, live: Live, figures: Amounts) -> Floats:
        """Return some figures as the kernels take them: one for each of the live policies and each path."""
        shape = live.rows.size, self.accounts.shape[1]
        if isinstance(figures, np.ndarray) and figures.shape == shape and figures.flags.carray:
            return figures.astype(float, copy=False)
        return np.full(shape, figures, dtype=float)


def _keeps_counts(flows: Flows) -> bool:
    """Return whether some flows need the number of policies in force, and not only their size."""
    return bool(flows.in_force.size or flows.servicing_by_row.size)


def withdrawals_of(rule: Behaviour, batch: Batch) -> Hashable:
    """Return something that is equal for two rules only if they always withdraw the same from this batch."""
    acting = rule.once_in_force()
    dates = list(batch.withdrawals.values())
    alike = acting.withdrawals_on(dates)
    if not (dates and acting.keeps_to_plan):
        return rule if alike is acting else alike
    # Two ways to the same amounts can part when the balance is nearly gone, or the policies have rates of their own.
    is_usual = alike == tuple(date.contract_amount for date in dates)
    if batch.states:
        return alike if is_usual and is_named_in_studies(type(acting)) else rule
    return alike if is_usual or not batch.has_balance else rule

"""Deaths and lapses at a known rate, taken in one kernel for a month or for a run of quiet months.

In a quiet month nothing else happens to a policy, so its account only follows its funds. The kernel is called once the
accounts have grown to the last month of the run, and finds the earlier ones from the funds' levels.
"""

from typing import NamedTuple, Self

import numpy as np

from riskplatform.behaviour.dynamic import share_by_series
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.lanes import Lanes, add_to, double, load, store, tiles
from riskplatform.projection.block.funds import Holdings, share_after_fee, value_of
from riskplatform.projection.block.kernels import BatchCohort, Ledger
from riskplatform.projection.block.schedule import Live
from riskplatform.projection.block.sums import Flows


class Accounts(NamedTuple):
    """A batch's accounts in the last month of a run. Each array but the holdings is (policy, path)."""

    accounts: Floats
    balances: Floats
    """It is empty if the rider has none."""
    fund_values: Floats
    holdings: Holdings


class Deaths(NamedTuple):
    """The deaths in a run of months."""

    dying: Floats
    """(months before the last, policy). It is empty if none are to be taken."""
    death_benefit_floor: Floats


class Lapses(NamedTuple):
    """The lapses in a run of months, which all lie in one contract year."""

    series: Floats
    slope: float
    """These two are as `share_by_series` takes them. A series of one term is the share itself."""
    charges: Floats
    bases: Floats
    """These two are by the months before the last: the share of the account that the insurer keeps, and the benefit
    base of a rider that has no balance."""
    least_account: float
    stays_if_empty: bool
    """Whether nobody with an empty account leaves."""
    in_last_month: bool
    """If not, that month's lapses must wait for its events."""

    @property
    def are_any(self) -> bool:
        return bool(self.series[-1])

    def of_last_month(self) -> Self:
        """Return just the lapses that had to wait."""
        return self._replace(charges=self.charges[:1], bases=self.bases[:1], in_last_month=True)


NO_DEATHS = Deaths(np.zeros((0, 0)), np.zeros(0))
NO_LAPSES = Lapses(np.zeros(1), 0.0, np.zeros(1), np.zeros(1), 0.0, False, False)


@kernel
def take_decrements(
    cohort: BatchCohort,
    live: Live,
    state: Accounts,
    deaths: Deaths,
    lapses: Lapses,
    ledger: Ledger,
    flows: Flows,
    units: Floats,
) -> None:
    """Take each month's deaths and then its lapses. `units` is room for each month's units of each fund.

    If a period ends before the last month, the accounts that are then in force are added to the flows.
    """
    for at, policy in enumerate(live.rows):
        last_date = live.dates[at]
        n_earlier = min(lapses.charges.size - 1, last_date)
        _fill_earlier_units(state.holdings, policy, n_earlier, units)
        floor = deaths.death_benefit_floor[policy] if deaths.dying.size else 0.0
        row = ledger.output_rows[policy]
        for start in tiles(state.accounts.shape[1]):
            last_account = load(state.accounts[policy], start)
            per_value = last_account / load(state.fund_values[policy], start) if n_earlier else last_account
            opening_weight = load(cohort.weight[policy], start)
            left = double(1.0)
            for before in range(n_earlier, -1, -1):
                date = last_date - before
                period = ledger.periods[date]
                ends_period = before > 0 and period != ledger.periods[date + 1]
                lapse = date > 0 and (before > 0 or lapses.in_last_month)
                charge = lapses.charges[before] if lapse and lapses.series[-1] else 0.0
                account = last_account
                if before and (floor or charge or ends_period or lapses.series.size > 1):
                    account = per_value * value_of(state.holdings, policy, units[before], date, start)

                cash = double(0.0)
                if date and deaths.dying.size:
                    dying = deaths.dying[before, policy]
                    if floor:
                        cash -= dying * left * max(floor - account, 0.0)
                    left *= 1 - dying
                if lapse:
                    leaving = left * _share_lapsing(lapses, before, account, state.balances, policy, start)
                    if charge:
                        cash += charge * leaving * account
                    left -= leaving

                if floor or charge or ends_period:
                    discounted = opening_weight * load(ledger.discounts[date], start)
                    add_to(flows.cash_by_row[row, period], start, discounted * cash)
                    if flows.cash.size:
                        add_to(flows.cash[date], start, discounted * cash)
                    if ends_period:
                        add_to(flows.accounts_by_row[row, period], start, discounted * left * account)
            store(cohort.weight[policy], start, opening_weight * left)
            if cohort.policies_in_force.size:
                store(cohort.policies_in_force[policy], start, left * load(cohort.policies_in_force[policy], start))


@inlined
def _fill_earlier_units(holdings: Holdings, policy: int, n_earlier: int, units: Floats) -> None:
    for fund in holdings.held[policy, : holdings.n_held[policy]]:
        growth_backwards = 1 / share_after_fee(holdings, policy, fund)
        held = holdings.units[policy, fund]
        for before in range(1, n_earlier + 1):
            held *= growth_backwards
            units[before, fund] = held


@inlined
def _share_lapsing(lapses: Lapses, before: int, account: Lanes, balances: Floats, policy: int, start: int) -> Lanes:
    if lapses.series.size == 1:
        share = double(lapses.series[0])
    else:
        base = load(balances[policy], start) if balances.size else double(lapses.bases[before])
        share = share_by_series(base / max(account, lapses.least_account), lapses.slope, lapses.series)
    return share * (account > 0.0) if lapses.stays_if_empty else share

"""Deaths, and lapses at a known rate, taken in one pass over the accounts.

In a quiet month nothing else happens to a policy, so its account only follows its funds. A `rough` projection of
the cash by period does not stop in such months. `take_quiet_months` makes up for them once the accounts have grown past
them, and finds the earlier accounts from the funds' levels. It works in single precision, and adds up in double.
"""

from typing import NamedTuple, Self

import numpy as np

from riskplatform.behaviour.dynamic import share_by_series, shortened
from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.compiler import inlined, kernel
from riskplatform.numerics.lanes import Lanes, add_to, double, keep, kept, load, single, store, tiles
from riskplatform.projection.block.funds import Holdings, share_after_fee
from riskplatform.projection.block.kernels import BatchCohort, Ledger
from riskplatform.projection.block.schedule import Live
from riskplatform.projection.block.sums import Flows


class Accounts(NamedTuple):
    """A batch's accounts and balances, each (policy, path). A rider with no balance has no rows of those."""

    accounts: Floats
    balances: Floats


class Deaths(NamedTuple):
    """The deaths in a month, and in any quiet months before it."""

    dying: Floats
    """(months before, policy). It is empty if none are to be taken."""
    death_benefit_floor: Floats


class Lapses(NamedTuple):
    """The lapses under one rule in any month of one contract year."""

    series: Floats | Singles
    slope: float
    """These two are as `share_by_series` takes them. A series of one term is the share itself."""
    least_account: float
    stays_if_empty: bool
    """Whether nobody with an empty account leaves."""

    @property
    def are_any(self) -> bool:
        return bool(self.series[-1])

    def in_single_precision(self) -> Self:
        return self._replace(series=shortened(self.series, np.float32))


class LapseTerms(NamedTuple):
    """What lapses depend on in a month, and in any quiet months before it. Each is by the months before."""

    charges: Floats
    """The share of the account that the insurer keeps."""
    bases: Floats
    """The benefit base of a rider that has no balance."""


class Skipped(NamedTuple):
    """What gives the accounts in the quiet months."""

    holdings: Holdings
    fund_values: Floats
    """(policy, path): the `BatchFunds.values` now."""
    fund_levels: Singles
    """Those of the holdings."""
    units: Singles
    """(months before, held fund): room for one policy's."""
    accounts: Singles
    """A shelf, by the months before."""


NO_DEATHS = Deaths(np.zeros((0, 0)), np.zeros(0))
NO_LAPSES = Lapses(np.zeros(1), 0.0, 0.0, False)


@inlined
def _month(
    account: Lanes, base: Lanes, dying: float, floor: float, lapses: Lapses, charge: float
) -> tuple[Lanes, Lanes]:
    """Return the share of the policies that dies or lapses in a month, and what the insurer earns for each policy."""
    if lapses.series.size == 1:
        share = 0.0 * account + lapses.series[0]
    else:
        share = share_by_series(base / max(account, lapses.least_account), lapses.slope, lapses.series)
    lapsing = (1 - dying) * (share * (account > 0.0) if lapses.stays_if_empty else share)
    return dying + lapsing, charge * lapsing * account - dying * max(floor - account, 0.0)


@kernel
def take_month(
    cohort: BatchCohort,
    live: Live,
    state: Accounts,
    deaths: Deaths,
    lapses: Lapses,
    terms: LapseTerms,
    ledger: Ledger,
    flows: Flows,
) -> None:
    """Take the month's deaths, and then its lapses."""
    charge = terms.charges[0] if lapses.series[-1] else 0.0
    for at, policy in enumerate(live.rows):
        date = live.dates[at]
        dying = deaths.dying[0, policy] if deaths.dying.size else 0.0
        floor = deaths.death_benefit_floor[policy] if deaths.dying.size else 0.0
        of_row = flows.cash_by_row[ledger.output_rows[policy], ledger.periods[date]]
        for start in tiles(of_row.size):
            base = load(state.balances[policy], start) if state.balances.size else double(terms.bases[0])
            leaving, cash = _month(load(state.accounts[policy], start), base, dying, floor, lapses, charge)
            weight = load(cohort.weight[policy], start)
            store(cohort.weight[policy], start, weight * (1 - leaving))
            if cohort.policies_in_force.size:
                in_force = cohort.policies_in_force[policy]
                store(in_force, start, load(in_force, start) * (1 - leaving))
            if floor or charge:
                discounted = weight * cash * load(ledger.discounts[date], start)
                add_to(of_row, start, discounted)
                if flows.cash.size:
                    add_to(flows.cash[date], start, discounted)


@kernel
def take_quiet_months(
    weights: Floats,
    live: Live,
    state: Accounts,
    skipped: Skipped,
    deaths: Deaths,
    lapses: Lapses,
    terms: LapseTerms,
    ledger: Ledger,
    flows: Flows,
) -> None:
    """Take the deaths and lapses of the months that were skipped, and close any period that ended in one."""
    holdings = skipped.holdings
    for at, policy in enumerate(live.rows):
        n_skipped = min(terms.charges.size - 1, live.dates[at])
        held = holdings.held[policy, : holdings.n_held[policy]]
        _fill_earlier_units(holdings, policy, n_skipped, skipped.units)
        floor = deaths.death_benefit_floor[policy]
        row = ledger.output_rows[policy]
        for start in tiles(weights.shape[1]):
            account = single(load(state.accounts[policy], start))
            per_value = account / single(load(skipped.fund_values[policy], start))
            for before in range(1, n_skipped + 1):
                levels = skipped.fund_levels[np.uint64(live.dates[at] - before)]
                units = skipped.units[before]
                value = single(0.0)
                for place in range(held.size):
                    value += units[place] * load(levels[held[place]], start)
                keep(skipped.accounts, before, per_value * value)

            balance = single(load(state.balances[policy], start)) if state.balances.size else account
            weight = load(weights[policy], start)
            gone = single(0.0)
            earned = single(0.0)
            for before in range(n_skipped, 0, -1):
                date = live.dates[at] - before
                period = ledger.periods[date]
                ends_period = period != ledger.periods[date + 1]
                charge = terms.charges[before] if lapses.series[-1] else 0.0
                account = kept(skipped.accounts, before)
                if date:
                    base = balance if state.balances.size else single(terms.bases[before])
                    leaving, cash = _month(account, base, deaths.dying[before, policy], floor, lapses, charge)
                    if floor or charge:
                        earned += (1 - gone) * cash * single(load(ledger.discounts[date], start))
                    gone += (1 - gone) * leaving
                if ends_period or before == 1:
                    add_to(flows.cash_by_row[row, period], start, weight * earned)
                    earned = single(0.0)
                if ends_period:
                    in_force = weight * (1 - gone) * account * load(ledger.discounts[date], start)
                    add_to(flows.accounts_by_row[row, period], start, in_force)
            store(weights[policy], start, weight - weight * gone)


@inlined
def _fill_earlier_units(holdings: Holdings, policy: int, n_months: int, units: Singles) -> None:
    for place, fund in enumerate(holdings.held[policy, : holdings.n_held[policy]]):
        growth_backwards = 1 / share_after_fee(holdings, policy, fund)
        earlier = holdings.units[policy, fund]
        for before in range(1, n_months + 1):
            earlier *= growth_backwards
            units[before, place] = earlier

"""VM-21's withdrawal delay cohort method, from its Section 6.C.5: when guaranteed withdrawals start."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from riskplatform.behaviour.income import Cohorts
from riskplatform.behaviour.vm21 import payout_multiple
from riskplatform.contracts import GLWB, Contract
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT, JUST_BEFORE
from riskplatform.parameters import Integer, NonNegative, Number, Parameters, Share, Usual

OLDEST_START = 120


class WithdrawalDelay(Parameters):
    """The shares of a contract's holders who start their guaranteed withdrawals at each age, as VM-21 prescribes.

    Each anniversary from issue is a possible start. Its weight is the square of the guarantee's present value at issue,
    if nothing is withdrawn before it.

    Parameters
    ----------
    qualified
        The share of the policies that are tax-qualified.
    starting_qualified
        The share of the tax-qualified policies that ever start withdrawals.
    starting_other
        The share of the other policies that ever start.
    treasury_rate
        The semi-annual yield at which the guarantee is valued.
    early_age
        A start before this age is an early one.
    early_multiple
        The weight of an early start is multiplied by this.
    growth_jump
        The share of the weight still to come that moves to the age at which guaranteed growth ends.
    rmd_age
        The age at which required minimum distributions begin.
    rmd_jump
        For tax-qualified policies, the share of the weight still to come that moves to that age.
    most_cohorts
        The starting ages are grouped into at most so many, of about equal weight. Each is projected apart.
    """

    qualified: Share = 1.0
    starting_qualified: Share = 0.95
    starting_other: Share = 0.8
    treasury_rate: Annotated[Number, Field(gt=-0.5), Usual(0.2)] = 0.03
    early_age: NonNegative = 60.0
    early_multiple: Annotated[Share, Field(gt=0)] = 0.5
    growth_jump: Share = 0.35
    rmd_age: NonNegative = 73.0
    rmd_jump: Share = 0.5
    most_cohorts: Annotated[Integer, Field(ge=1)] = 5

    def income_ages(self, contract: Contract) -> Cohorts | None:
        """Return the `income_age` that a behaviour should have for a GMWB or a GLWB.

        Parameters
        ----------
        contract
            The guarantee is valued on its own mortality. `PrescribedRates.for_present_values` gives it the prescribed.

        Returns
        -------
        Pairs of an age and a share, for the ages that are still to come. The rest never start by choice. It is None,
        which means at once, for a contract that is drawing already or that has no life.
        """
        if not contract.mortality or is_drawing(contract):
            return None
        ages, values = self._present_values(contract)
        if not values.any():
            return None
        deferral = contract.deferral if isinstance(contract, GLWB) else None
        growth_ends = deferral.years if deferral and deferral.rate else None
        is_ahead = ages > contract.covered_age - INSTANT
        shares = np.zeros(ages.size)
        for is_qualified, share_of_policies in ((True, self.qualified), (False, 1 - self.qualified)):
            weights = self.weights(ages, values, growth_ends, is_qualified)
            if (not_passed := 1 - weights[~is_ahead].sum()) > INSTANT:
                shares += share_of_policies * is_ahead * weights / not_passed
        return self._grouped(ages, shares)

    def weights(self, ages: Floats, values: Floats, growth_ends: int | None, is_qualified: bool) -> Floats:
        """Return the share who start at each age, as seen at issue.

        Parameters
        ----------
        ages, values
            The age at issue and on each anniversary, and the guarantee's present value if withdrawals start then.
        growth_ends
            The number of the last anniversary with guaranteed growth, if that ends.
        is_qualified
            Whether the policy is tax-qualified.
        """
        weights = values**2 * np.where(ages < self.early_age - INSTANT, self.early_multiple, 1.0)
        weights *= (self.starting_qualified if is_qualified else self.starting_other) / weights.sum()
        jumps = [] if growth_ends is None else [(growth_ends, self.growth_jump)]
        if is_qualified and ages[0] < self.rmd_age + 1:
            jumps.append((int(np.searchsorted(ages, self.rmd_age - INSTANT)), self.rmd_jump))
        for anniversary, share in jumps:
            if anniversary < ages.size:
                weights[anniversary] += share * weights[anniversary + 1 :].sum()
                weights[anniversary + 1 :] *= 1 - share
        return np.asarray(weights)

    def _present_values(self, contract: Contract) -> tuple[Floats, Floats]:
        """Return the age on each anniversary from issue, and the value at issue of the withdrawals from then on."""
        at_issue = contract.seen_from(-contract.duration)
        issue_age = float(contract.covered_age) - contract.duration
        years = np.arange(math.floor(min(at_issue.maturity, OLDEST_START - issue_age) + INSTANT) + 1)
        rate = 2 * math.log1p(self.treasury_rate / 2)
        values = []
        for year in years.tolist():
            start = max(year - JUST_BEFORE, 0.0)  # so that the anniversary's own withdrawal counts
            base = contract.premium * (1.0 if contract.has_balance else _growth(at_issue, year, start))
            value_then = payout_multiple(at_issue, year) * at_issue.guaranteed_value(start, np.array(base), rate)
            values.append(float(value_then * at_issue.endowment(0.0, start, rate)))
        return issue_age + years.astype(float), np.array(values)

    def _grouped(self, ages: Floats, shares: Floats) -> Cohorts:
        """Join neighbouring ages into groups of about equal weight, each at the anniversary nearest its mean age."""
        ages, shares = ages[shares > 0], shares[shares > 0]
        if not shares.size:
            return ((float(OLDEST_START), 0.0),)
        groups = np.arange(ages.size)
        if ages.size > self.most_cohorts:
            groups = ((np.cumsum(shares) - shares / 2) / shares.sum() * self.most_cohorts).astype(int)
            groups = np.minimum(groups, self.most_cohorts - 1)
        cohorts = []
        for group in np.unique(groups).tolist():
            is_in = groups == group
            mean_age = np.average(ages[is_in], weights=shares[is_in])
            cohorts.append((float(ages[np.abs(ages - mean_age).argmin()]), min(float(shares[is_in].sum()), 1.0)))
        return tuple(cohorts)


def is_drawing(contract: Contract) -> bool:
    """Return whether withdrawals have begun: a rate is locked, some of a balance is gone, or the account is empty."""
    terms = contract.withdrawal_terms
    has_used_balance = contract.has_balance and contract.opening_base < contract.premium * (1 - INSTANT)
    return bool(terms and terms.locked_rate) or has_used_balance or contract.opening_account == 0


def _growth(contract: Contract, year: int, start: float) -> float:
    """Return the multiple by which a GLWB's base has grown by `start`, for one who first withdraws in that `year`."""
    terms = contract.withdrawal_terms
    assert terms is not None
    growth = float(contract.rolled_up(0.0, start))
    if isinstance(terms.per_year, str):
        growth *= math.exp(terms.bonus * year)
    else:
        growth *= (1 + terms.bonus / terms.per_year) ** max(math.ceil(year * terms.per_year) - 1, 0)
    if isinstance(contract, GLWB) and (deferral := contract.deferral):
        n_years = year if deferral.years is None else min(year, deferral.years)
        growth *= 1 + deferral.rate * n_years if deferral.simple else (1 + deferral.rate) ** n_years
    return growth

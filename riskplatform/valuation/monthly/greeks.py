"""The Greeks of a batch's net liabilities on one grid.

They are stacked as rows: a delta for each index, the vega, and a rho for each key term. Each is for a standard policy.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts.events import TINY
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.batch import Batch, OwnRulesBatch
from riskplatform.markets.monthly import KEY_TERMS
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.valuation.monthly.kernels import FUND_FEE, LIABILITY, RATES, VARIANCE
from riskplatform.valuation.monthly.solver import BatchSolver
from riskplatform.valuation.monthly.stepper import KEY_RHOS, LEVELS, TOTAL_RHO
from riskplatform.valuation.monthly.today import Today

# A rule of thumb flips one whole node at a time, so each bump is wide enough to flip many.
RATE_BUMP = 0.001
FEE_BUMP = 0.0025
VOLATILITY_BUMP = 0.01
"""On the coarsest grid. It halves with the spacing, so that comparing two grids also shows the bump's own error."""
VARIANCE_BUMP = 0.1
"""As a share of each policy's own variance."""


class LeastErrors(NamedTuple):
    """The share of each Greek that comparing two grids does not show."""

    delta: float
    vega: float
    rho: float


def greek_solver(batch: Batch, basis: Basis, solver: BatchSolver) -> "GreekSolver":
    """Return the quickest method whose Greeks are the derivatives of this batch's net liabilities."""
    if not isinstance(batch, OwnRulesBatch) and _decisions_may_be_held(batch, basis, solver.behaviour):
        return Tangents(basis, solver)
    return Bumps(basis, solver)


def _decisions_may_be_held(batch: Batch, basis: Basis, behaviour: Behaviour) -> bool:
    """Return whether the net liability's slopes are the same if the policyholder does not decide afresh.

    That is so if the rule ignores the market. By the envelope theorem it is also so if the rule maximises the net
    liability. An optimal policyholder does that only when no management or fund fee leaves the account.
    """
    if behaviour.exit_moneyness and basis.surrenders == "continuous":  # the solver shifts it by the volatility
        return False
    fees_leak = batch.policies.management_fee.any() or batch.fund_fees.any()
    return not behaviour.reads_market or (behaviour.maximises and not fees_leak)


class PolicySlopes(NamedTuple):
    """The slopes of each policy's net liability, with the policies as the last axis."""

    by_variance: Floats
    by_fee: Floats
    """These two are by the variance and by the fee of the policy's mix of funds."""
    vega: Floats
    rhos: Floats
    """Shaped (key term, policy), or (1, policy) if only their total was found."""

    def take(self, rows: Integers) -> "PolicySlopes":
        """Return the slopes of some of the policies."""
        return PolicySlopes(*(slope[..., rows] for slope in self))


class GreekSolver(ABC):
    """Solves one batch on ever finer grids.

    Eight key rates would be most of the work. So only the first grid solves for each of them. Finer grids solve for
    their total, and its change is shared out among them in proportion to their sizes.
    """

    least_errors: ClassVar[LeastErrors]

    def __init__(self, basis: Basis, solver: BatchSolver) -> None:
        self._basis = basis
        self._solver = solver
        self._first: PolicySlopes | None = None

    def __call__(self, batch: Batch, rows: Integers, level: int) -> Floats:
        """Return the net liability, the excess and then the Greeks, for a batch that has these rows of the first."""
        first = self._first and self._first.take(rows)
        today, slopes = self._solve(batch, level, first)
        self._first = self._first or slopes
        rhos = _adding_up_to(first.rhos, slopes.rhos[0]) if first else slopes.rhos
        deltas = _index_deltas(batch, self._basis, today.slope_by_account(), slopes)
        return np.vstack([today.decided()[:LEVELS], deltas, slopes.vega, rhos])

    @abstractmethod
    def _solve(self, batch: Batch, level: int, first: PolicySlopes | None) -> tuple[Today, PolicySlopes]:
        """Solve on one grid. If the `first` grid's slopes are given, the total rho will do."""


class Tangents(GreekSolver):
    """Finds the slopes in the same solve as the value, with the decisions held still."""

    least_errors = LeastErrors(delta=0.0005, vega=0.005, rho=0.001)
    """Steps of a month miss the general solver's Greeks by up to about this much, as measured on short contracts."""

    def _solve(self, batch: Batch, level: int, first: PolicySlopes | None) -> tuple[Today, PolicySlopes]:
        today = self._solver.today(batch, self._basis, level, TOTAL_RHO if first else KEY_RHOS)
        columns = today.decided()
        vega = columns[VARIANCE] * _variance_by_equity_volatility(batch, self._basis)
        return today, PolicySlopes(columns[VARIANCE], columns[FUND_FEE], vega, columns[RATES:][::-1])


class Bumps(GreekSolver):
    """Solves again in bumped markets, in each of which the policyholder decides afresh.

    Today's own decision is held still. The net liability jumps where that flips, and a jump is no slope.
    """

    least_errors = LeastErrors(delta=0.003, vega=0.003, rho=0.003)
    """Bumps this wide miss the derivative by up to about this much, as measured on long lifetime benefits."""

    def _solve(self, batch: Batch, level: int, first: PolicySlopes | None) -> tuple[Today, PolicySlopes]:
        today = self._solver.today(batch, self._basis, level, LEVELS)
        n_rhos = 1 if first else len(KEY_TERMS)
        by_variance, by_fee, vega = np.zeros((3, len(batch)))
        slopes = PolicySlopes(by_variance, by_fee, vega, np.zeros((n_rhos, len(batch))))
        rows = np.flatnonzero(today.leaving < 1)
        if rows.size:
            stayers = Batch.of(batch.portfolio.take(rows))
            differences = self._differences(stayers, level, first and first.take(rows))
            for slope, difference in zip(slopes, differences, strict=True):
                slope[..., rows] = difference
        return today, slopes

    def _differences(self, batch: Batch, level: int, first: PolicySlopes | None) -> PolicySlopes:
        basis = self._basis
        market = basis.market

        def slope(bumped: Callable[[float], tuple[Batch, Basis]], bump: float) -> Floats:
            up, down = (self._solver.today(*bumped(size), level, LEVELS).staying for size in (bump, -bump))
            return np.asarray((up.columns[LIABILITY] - down.columns[LIABILITY]) / (2 * bump))

        def with_equity_volatility(rise: float) -> tuple[Batch, Basis]:
            return batch, basis._replace(market=market.with_volatility(market.volatility_today + rise))

        def with_rates(key: int | None, rise: float) -> tuple[Batch, Basis]:
            return batch, basis.shifted(key, rise)

        def with_variance(share: float) -> tuple[Batch, Basis]:
            return batch, basis._replace(variance_multiple=1 + share)

        def with_fund_fees(rise: float) -> tuple[Batch, Basis]:
            policies = replace(batch.policies, fund_fees=batch.policies.fund_fees + rise)
            return Batch.of(replace(batch.portfolio, policies=policies)), basis

        vega = slope(with_equity_volatility, VOLATILITY_BUMP / 2**level)
        if first:  # the mix is a small part of a delta, so its first slopes serve
            return first._replace(vega=vega, rhos=slope(partial(with_rates, None), RATE_BUMP)[None])
        rhos = np.zeros((len(KEY_TERMS), len(batch)))
        for key in range(_n_live_keys(batch, self._solver.behaviour)):
            rhos[key] = slope(partial(with_rates, key), RATE_BUMP)
        if (np.count_nonzero(batch.portfolio.shares, axis=1) == 1).all():  # no move in an index changes the mix
            return PolicySlopes(np.zeros(len(batch)), np.zeros(len(batch)), vega, rhos)
        variances = np.maximum(basis.volatilities(batch) ** 2, 1e-12)
        by_variance = slope(with_variance, VARIANCE_BUMP) / variances
        return PolicySlopes(by_variance, slope(with_fund_fees, FEE_BUMP), vega, rhos)


def _adding_up_to(parts: Floats, total: Floats) -> Floats:
    sizes = np.abs(parts)
    sizes[0] += TINY  # if all the parts are zero, the first takes the total
    return np.asarray(parts + (total - parts.sum(axis=0)) * (sizes / sizes.sum(axis=0)))


def _n_live_keys(batch: Batch, behaviour: Behaviour) -> int:
    """Count the key rates that can move a liability. An annuity's price or a rule may read beyond its end."""
    if batch.contract.guaranteed_annuity_rate is not None or isinstance(batch, OwnRulesBatch) or behaviour.reads_terms:
        return len(KEY_TERMS)
    return 1 + sum(12 * term < batch.portfolio.months for term in KEY_TERMS[:-1])


def _index_deltas(batch: Batch, basis: Basis, by_account: Floats, slopes: PolicySlopes) -> Floats:
    """Return the deltas (index, policy). A move in one index changes the account, and the mix's variance and fee."""
    shares = batch.portfolio.shares.T
    mixes = batch.portfolio.mixes
    covariances = mixes @ basis.market.covariance @ mixes.T @ shares
    through_variance = 2 * (covariances - (shares * covariances).sum(axis=0)) * slopes.by_variance
    through_fee = (batch.policies.fund_fees.T - batch.fund_fees) * slopes.by_fee
    by_fund = by_account * batch.accounts + (through_variance + through_fee) * (batch.accounts > 0)
    return np.asarray(mixes.T @ (shares * by_fund))


def _variance_by_equity_volatility(batch: Batch, basis: Basis) -> Floats:
    market = basis.market
    weights = batch.portfolio.shares @ batch.portfolio.mixes
    return np.asarray(2 * ((weights * market.is_equity) @ market.correlation * weights) @ market.volatility)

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
from riskplatform.contracts.batch import Batch
from riskplatform.markets.monthly import KEY_TERMS
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.valuation.batch.kernels import FUND_FEE, LIABILITY, RATES, VARIANCE
from riskplatform.valuation.batch.sweep import KEY_RHOS, LEVELS, TOTAL_RHO, Basis, Sweep, Today

# A rule of thumb flips one whole node at a time, so each bump is wide enough to flip many.
RATE_BUMP = 0.001
FEE_BUMP = 0.0025
VOLATILITY_BUMP = 0.01
VARIANCE_BUMP = 0.1
"""As a share of each policy's own variance."""
BUMP_ERROR = 0.003
"""Bumps this wide miss the derivative by up to about this share of it, as measured on long lifetime benefits."""


def greek_solver(batch: Batch, basis: Basis, behaviour: Behaviour) -> "GreekSolver":
    """Return the quickest solver whose Greeks are the derivatives of this batch's net liabilities."""
    return (Tangents if _decisions_may_be_held(batch, behaviour) else Bumps)(basis, behaviour)


def _decisions_may_be_held(batch: Batch, behaviour: Behaviour) -> bool:
    """Return whether the net liability's slopes are the same if the policyholder does not decide afresh.

    That is so if the rule ignores the market. By the envelope theorem it is also so if the rule maximises the net
    liability. An optimal policyholder does that only when no management or fund fee leaves the account.
    """
    fees_leak = batch.policies.management_fee.any() or batch.fund_fees.any()
    return not behaviour.reads_market or (behaviour.maximises and not fees_leak)


class PolicySlopes(NamedTuple):
    """Of each policy's net liability."""

    by_variance: Floats
    by_fee: Floats
    """Both of its mix of funds."""
    vega: Floats
    rhos: Floats
    """(key term, policy), or only their total as (1, policy)."""


class GreekSolver(ABC):
    """Solves one batch on ever finer grids.

    Eight key rates would be most of the work. So only the first grid solves for each of them. Finer grids solve for
    their total, and its change is shared out among them in proportion to their sizes.
    """

    least_error: ClassVar[float] = 0.0
    """The share of a Greek that no finer grid removes."""

    def __init__(self, basis: Basis, behaviour: Behaviour) -> None:
        self._basis = basis
        self._behaviour = behaviour
        self._first: PolicySlopes | None = None

    def __call__(self, batch: Batch, rows: Integers, level: int) -> Floats:
        """Return the net liability, the excess and then the Greeks, for a batch that has these rows of the first."""
        first = self._first and PolicySlopes(*(each[..., rows] for each in self._first))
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

    def _solve(self, batch: Batch, level: int, first: PolicySlopes | None) -> tuple[Today, PolicySlopes]:
        today = Sweep(batch, self._basis, self._behaviour, level, TOTAL_RHO if first else KEY_RHOS).run()
        columns = today.decided()
        vega = columns[VARIANCE] * _variance_by_equity_volatility(batch, self._basis)
        return today, PolicySlopes(columns[VARIANCE], columns[FUND_FEE], vega, columns[RATES:][::-1])


class Bumps(GreekSolver):
    """Solves again in bumped markets, in each of which the policyholder decides afresh.

    Today's own decision is held still. The net liability jumps where that flips, and a jump is no slope.
    """

    least_error = BUMP_ERROR

    def _solve(self, batch: Batch, level: int, first: PolicySlopes | None) -> tuple[Today, PolicySlopes]:
        today = Sweep(batch, self._basis, self._behaviour, level, LEVELS).run()
        by_variance, by_fee, vega = np.zeros((3, len(batch)))
        slopes = PolicySlopes(by_variance, by_fee, vega, np.zeros((1 if first else len(KEY_TERMS), len(batch))))
        if (rows := np.flatnonzero(today.leaving < 1)).size:
            stayers = Batch(batch.portfolio.take(rows))
            first = first and PolicySlopes(*(each[..., rows] for each in first))
            for slope, found in zip(slopes, self._differences(stayers, level, first), strict=True):
                slope[..., rows] = found
        return today, slopes

    def _differences(self, batch: Batch, level: int, first: PolicySlopes | None) -> PolicySlopes:
        basis, market = self._basis, self._basis.market

        def slope(bumped: Callable[[float], tuple[Batch, Basis]], bump: float) -> Floats:
            up, down = (Sweep(*bumped(size), self._behaviour, level, LEVELS).run() for size in (bump, -bump))
            return np.asarray((up.staying[LIABILITY] - down.staying[LIABILITY]) / (2 * bump))

        def with_equity_volatility(rise: float) -> tuple[Batch, Basis]:
            return batch, basis._replace(market=market.with_volatility(market.volatility_today + rise))

        def with_rates(key: int | None, rise: float) -> tuple[Batch, Basis]:
            return batch, basis.shifted(key, rise)

        def with_variance(share: float) -> tuple[Batch, Basis]:
            return batch, basis._replace(variance_multiple=1 + share)

        def with_fund_fees(rise: float) -> tuple[Batch, Basis]:
            policies = replace(batch.policies, fund_fees=batch.policies.fund_fees + rise)
            return Batch(replace(batch.portfolio, policies=policies)), basis

        vega = slope(with_equity_volatility, VOLATILITY_BUMP)
        if first:  # the mix is a small part of a delta, so its first slopes serve
            return first._replace(vega=vega, rhos=slope(partial(with_rates, None), RATE_BUMP)[None])
        rhos = np.zeros((len(KEY_TERMS), len(batch)))
        for key in range(_n_live_keys(batch, self._behaviour)):
            rhos[key] = slope(partial(with_rates, key), RATE_BUMP)
        if (np.count_nonzero(batch.portfolio.shares, axis=1) == 1).all():  # no move in an index changes the mix
            return PolicySlopes(np.zeros(len(batch)), np.zeros(len(batch)), vega, rhos)
        variances = np.maximum(batch.volatilities(market.covariance) ** 2, 1e-12)
        return PolicySlopes(
            slope(with_variance, VARIANCE_BUMP) / variances, slope(with_fund_fees, FEE_BUMP), vega, rhos
        )


def _adding_up_to(parts: Floats, total: Floats) -> Floats:
    sizes = np.abs(parts)
    sizes[0] += 1e-300  # if all the parts are zero, the first takes the total
    return np.asarray(parts + (total - parts.sum(axis=0)) * (sizes / sizes.sum(axis=0)))


def _n_live_keys(batch: Batch, behaviour: Behaviour) -> int:
    """Count the key rates that can move a liability. An annuity's price or a rule may read beyond its end."""
    if batch.contract.rider == "gmib" or behaviour.reads_terms:
        return len(KEY_TERMS)
    return 1 + sum(12 * term < batch.portfolio.months for term in KEY_TERMS[:-1])


def _index_deltas(batch: Batch, basis: Basis, by_account: Floats, slopes: PolicySlopes) -> Floats:
    """A move in one index changes the account, and also the variance and the fee of the mix."""
    shares, mixes = batch.portfolio.shares.T, batch.portfolio.mixes
    covariances = mixes @ basis.market.covariance @ mixes.T @ shares
    through_variance = 2 * (covariances - (shares * covariances).sum(axis=0)) * slopes.by_variance
    through_fee = (batch.policies.fund_fees.T - batch.fund_fees) * slopes.by_fee
    by_fund = by_account * batch.accounts + (through_variance + through_fee) * (batch.accounts > 0)
    return np.asarray(mixes.T @ (shares * by_fund))


def _variance_by_equity_volatility(batch: Batch, basis: Basis) -> Floats:
    market, weights = basis.market, batch.portfolio.shares @ batch.portfolio.mixes
    return np.asarray(2 * ((weights * market.is_equity) @ market.correlation * weights) @ market.volatility)

"""The Greeks of a batch's net liabilities on one grid.

They are stacked as rows: a delta for each index, the gamma, the vega, the rho of all rates together, and a
rho for each key term. Each is for a standard policy.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts.events import TINY
from riskplatform.inforce.basis import Basis, MixBump
from riskplatform.inforce.batch import Batch
from riskplatform.inforce.policy_batch import PolicyBatch
from riskplatform.markets.monthly import KEY_TERMS, key_rate_durations
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.valuation.monthly.columns import LEVELS, LIABILITY, By, Columns
from riskplatform.valuation.monthly.mix import mix_causes
from riskplatform.valuation.monthly.solver import BatchSolver, Resolution
from riskplatform.valuation.monthly.today import Staying, Today

# A rule of thumb flips one whole node at a time, so each bump is wide enough to flip many.
RATE_BUMP = 0.001
FEE_BUMP = 0.0025
DURATION_BUMP = 0.5
VOLATILITY_BUMP = 0.01
"""On the coarsest grid. It halves with the spacing, so that comparing two grids also shows the bump's own error."""
VARIANCE_BUMP = 0.1
"""As a share of each policy's own variance."""


class LeastErrors(NamedTuple):
    """The share of each Greek that comparing two grids does not show."""

    delta: float
    gamma: float
    vega: float
    rho: float


HELD_ERRORS = LeastErrors(delta=0.0005, gamma=0.02, vega=0.005, rho=0.001)
"""Steps of a month miss the general solver's Greeks by up to about this much, as measured on short contracts."""
BUMPED_ERRORS = LeastErrors(delta=0.003, gamma=0.02, vega=0.003, rho=0.003)
"""Bumps this wide miss the derivative by up to about this much, as measured on long lifetime benefits."""
SHARED_OUT_ERROR = 0.5
"""A change in the total rho that was shared among the key rates might belong to any one. Each is taken to be uncertain
by this share of it."""
SPLIT_ERROR = 0.002
"""A key rate's rho is the net of gains and losses, so it errs with all a policy's rhos. On level 0 that measured up to
about this share of their sizes' sum, which each level divides by four."""
COARSE_MIX_ERROR = 0.05
"""The share of a delta's part through the mix that is uncertain, if the mix's slopes come from a coarser grid."""


def greek_solver(batch: Batch, solver: BatchSolver, keys_until: Resolution) -> "GreekSolver":
    """Return the quickest method whose Greeks are the derivatives of this batch's net liabilities."""
    return Tangents(solver, keys_until) if solver.holds_decisions(batch) else Bumps(solver, keys_until)


def vega_by_factor(staying: Staying, basis: Basis) -> Floats:
    """Return the levels' vegas (level, policy) where the variance moves. Its nodes already decide afresh."""
    return 2 * basis.market.volatility_today * staying.by_factor


def variance_by_equity_volatility(batch: PolicyBatch, basis: Basis) -> Floats:
    """Return the slope of each mix's variance by a rise in all the equities' constant volatilities."""
    market = basis.market
    weights = batch.index_weights
    return np.asarray(2 * ((weights * market.is_equity) @ market.correlation * weights) @ market.volatility)


class PolicySlopes(NamedTuple):
    """The slopes of each policy's net liability, with the policies as the last axis."""

    by_mix: Floats
    """Shaped (cause, policy): by the variance, the fee and perhaps the duration of the policy's mix of funds."""
    vega: Floats
    rhos: Floats
    """With the accounts as they are. It is (key term, policy), or (1, policy) if only their total was found."""

    def take(self, rows: Integers) -> "PolicySlopes":
        """Return the slopes of some of the policies."""
        return PolicySlopes(*(slope[..., rows] for slope in self))

    def put(self, rows: Integers, slopes: "PolicySlopes") -> None:
        """Replace the slopes of some of the policies."""
        for mine, new in zip(self, slopes, strict=True):
            mine[..., rows] = new


class GreekSolver(ABC):
    """Solves one batch on ever finer grids.

    Eight key rates would be most of the work. So only grids as coarse as `keys_until` solve for each of them.
    Finer grids solve for their total, and its change is shared out among them in proportion to their sizes.
    """

    least_errors: ClassVar[LeastErrors]

    def __init__(self, solver: BatchSolver, keys_until: Resolution) -> None:
        self._solver = solver
        self._keys_until = keys_until
        self._basis = solver.unbumped
        self._mix_causes = mix_causes(self._basis.market)
        self._in_full: dict[Resolution, PolicySlopes] = {}
        """Each policy's slopes on the grids that solved for them all."""
        self.unseen_errors = np.zeros((0, 0))
        """Shaped (Greek, policy): the errors of each policy's Greeks that comparing two grids does not show."""

    def __call__(self, batch: Batch, rows: Integers, resolution: Resolution) -> Floats:
        """Return the net liability, the excess and then the Greeks, for a batch that has these rows of the first."""
        coarser = [slopes for grid, slopes in self._in_full.items() if _is_within(grid, resolution)]
        earlier = None if _is_within(resolution, self._keys_until) else coarser[-1].take(rows)
        today, slopes = self._solve(batch, resolution, earlier)
        if not earlier:
            self._in_full[resolution] = PolicySlopes(*map(np.copy, coarser[-1] if coarser else slopes))
            self._in_full[resolution].put(rows, slopes)
        decided = today.decided()
        deltas = _index_deltas(batch, self._basis, decided.by_account[LIABILITY], slopes.by_mix)
        gamma = decided.curvature[LIABILITY] * batch.accounts**2
        vega = vega_by_factor(decided, self._basis)[LIABILITY] if self._basis.market.factor else slopes.vega
        rhos = _adding_up_to(earlier.rhos, slopes.rhos[0]) if earlier else slopes.rhos
        through_bonds = -key_rate_durations(self._basis.market.bond_terms) @ deltas
        greeks = np.vstack([deltas, gamma, vega, (rhos + through_bonds).sum(axis=0), rhos + through_bonds])

        counts = [len(deltas), 1, 1, 1 + len(KEY_TERMS)]
        unseen = np.repeat(self.least_errors, counts)[:, None] * np.abs(greeks)
        if earlier:
            shared_out = np.abs(slopes.rhos[0] - earlier.rhos.sum(axis=0))
            of_split = SPLIT_ERROR / 4.0**self._keys_until.level * np.abs(rhos).sum(axis=0)
            unseen[-len(KEY_TERMS) :] += (SHARED_OUT_ERROR * shared_out + of_split) * (rhos != 0)
        if earlier and np.array_equal(earlier.by_mix[1:], slopes.by_mix[1:]):
            with_mix_held = decided.by_account[LIABILITY] * batch.accounts * batch.index_weights.T
            unseen[: len(deltas)] += COARSE_MIX_ERROR * np.abs(deltas - with_mix_held)
        self.unseen_errors = self.unseen_errors if self.unseen_errors.size else unseen
        self.unseen_errors[:, rows] = np.maximum(self.unseen_errors[:, rows], unseen)
        return np.vstack([decided.columns[:LEVELS], greeks])

    @abstractmethod
    def _solve(self, batch: Batch, resolution: Resolution, earlier: PolicySlopes | None) -> tuple[Today, PolicySlopes]:
        """Solve on one grid. If an `earlier` grid's slopes are given, the total rho will do."""


class Tangents(GreekSolver):
    """Finds the slopes in the same solve as the value, with the decisions held still."""

    least_errors = HELD_ERRORS

    def _solve(self, batch: Batch, resolution: Resolution, earlier: PolicySlopes | None) -> tuple[Today, PolicySlopes]:
        basis = self._basis
        causes = self._mix_causes
        if basis.has_factors and (earlier or not _mixes_can_change(batch)):
            # Each column costs much on the factors' nodes, and the mix is a small part of a delta.
            causes = () if basis.market.factor else (By.VARIANCE,)
        columns = Columns.of((*causes, By.RATES)) if earlier else Columns.of(causes, key_rates=True)
        today = self._solver.today(batch, basis, resolution, columns)
        solved, rhos = np.split(today.decided().columns[LEVELS:], [len(causes)])
        by_mix = earlier.by_mix.copy() if earlier else np.zeros((len(self._mix_causes), len(batch)))
        by_mix[: len(causes)] = solved
        return today, PolicySlopes(by_mix, by_mix[0] * variance_by_equity_volatility(batch, basis), rhos[::-1])


class Bumps(GreekSolver):
    """Solves again in bumped markets, in each of which the policyholder decides afresh.

    Today's own decision is held still. The net liability jumps where that flips, and a jump is no slope.
    """

    least_errors = BUMPED_ERRORS

    def _solve(self, batch: Batch, resolution: Resolution, earlier: PolicySlopes | None) -> tuple[Today, PolicySlopes]:
        today = self._solver.today(batch, self._basis, resolution, Columns())
        n_rows = len(self._mix_causes), 1 if earlier else len(KEY_TERMS)
        slopes = PolicySlopes(
            np.zeros((n_rows[0], len(batch))), np.zeros(len(batch)), np.zeros((n_rows[1], len(batch)))
        )
        rows = np.flatnonzero(today.leaving < 1)
        if rows.size:
            slopes.put(rows, self._differences(batch.take(rows), resolution, earlier and earlier.take(rows)))
        return today, slopes

    def _differences(self, batch: Batch, resolution: Resolution, earlier: PolicySlopes | None) -> PolicySlopes:
        basis = self._basis

        def slope(bumped: Callable[[float], Basis], bump: float) -> Floats:
            return np.asarray(self._solver.bumped_slopes(batch, resolution, bumped, bump)[LIABILITY])

        vega = np.zeros(len(batch))
        if not basis.market.factor:
            vega = slope(basis.with_higher_volatility, VOLATILITY_BUMP / 2.0**resolution.level)
        if earlier:  # the mix is a small part of a delta, so its earlier slopes serve
            return PolicySlopes(earlier.by_mix, vega, slope(partial(basis.shifted, None), RATE_BUMP)[None])

        rhos = np.zeros((len(KEY_TERMS), len(batch)))
        for key in range(_n_live_keys(batch, self._solver.behaviour)):
            rhos[key] = slope(partial(basis.shifted, key), RATE_BUMP)
        by_mix = np.zeros((len(self._mix_causes), len(batch)))
        if _mixes_can_change(batch):
            by_share = slope(lambda share: basis._replace(mix_bump=MixBump(variance_multiple=1 + share)), VARIANCE_BUMP)
            by_mix[0] = by_share / np.maximum(basis.volatilities(batch) ** 2, 1e-12)
            by_mix[1] = slope(lambda rise: basis._replace(mix_bump=MixBump(fee=rise)), FEE_BUMP)
            if By.DURATION in self._mix_causes:
                by_mix[2] = slope(lambda rise: basis._replace(mix_bump=MixBump(duration=rise)), DURATION_BUMP)
        return PolicySlopes(by_mix, vega, rhos)


def _is_within(grid: Resolution, limit: Resolution) -> bool:
    return all(nodes <= most for nodes, most in zip(grid, limit, strict=True))


def _mixes_can_change(batch: Batch) -> bool:
    """Return whether a move in an index changes any policy's mix. A fund's own mix is restored."""
    return bool((np.count_nonzero(batch.portfolio.shares, axis=1) > 1).any())


def _adding_up_to(parts: Floats, total: Floats) -> Floats:
    sizes = np.abs(parts)
    sizes[0] += TINY  # if all the parts are zero, the first takes the total
    return np.asarray(parts + (total - parts.sum(axis=0)) * (sizes / sizes.sum(axis=0)))


def _n_live_keys(batch: Batch, behaviour: Behaviour) -> int:
    """Count the key rates that can move a liability. An annuity's price or a rule may read beyond its end."""
    if batch.converts or behaviour.reads_terms:
        return len(KEY_TERMS)
    return 1 + sum(12 * term < batch.portfolio.months for term in KEY_TERMS[:-1])


def _index_deltas(batch: Batch, basis: Basis, by_account: Floats, by_mix: Floats) -> Floats:
    """Return the deltas (index, policy). A move in one index changes the account, and the mix of its funds."""
    shares = batch.portfolio.shares.T
    mixes = batch.portfolio.mixes
    twice_covariances = 2 * mixes @ basis.market.covariance @ mixes.T @ shares
    durations = (mixes @ basis.market.rate_durations)[:, None]
    by_fund = by_account * batch.accounts
    for of_fund, slope in zip((twice_covariances, batch.policies.fund_fees.T, durations), by_mix, strict=False):
        by_fund = by_fund + (of_fund - (shares * of_fund).sum(axis=0)) * slope * (batch.accounts > 0)
    return np.asarray(mixes.T @ (shares * by_fund))

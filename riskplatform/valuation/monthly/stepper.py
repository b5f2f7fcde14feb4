"""The monthly solver's steps back in time, between one decision and the next."""

import numpy as np

from riskplatform.inforce.basis import Basis
from riskplatform.inforce.batch import Batch
from riskplatform.markets.monthly import KEY_SHIFTS, KEY_TERMS, MonthlyCurve
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.monthly import kernels
from riskplatform.valuation.monthly.kernels import RATES, VARIANCE

LEVELS = VARIANCE
SLOPES = RATES
TOTAL_RHO = RATES + 1
KEY_RHOS = RATES + len(KEY_TERMS)
"""The numbers of columns that a solve may carry. Each has those of the one before, and what it names."""

LAST_MONTHLY_LEVEL = 2
"""Up to this level, a month without a kink is a single step."""
STEPS_AFTER_A_KINK = 4
"""In a part of a month. With fewer, the step is too far from Gaussian for the shift in a barrier to hold."""


class MonthlyStepper:
    """Discounts and diffuses a batch's values, and settles its deaths.

    Each month has `periods_per_month` periods of equal length. They are numbered from the batch's first month.
    """

    def __init__(
        self,
        batch: Batch,
        basis: Basis,
        stencils: kernels.Stencils,
        level: int,
        n_columns: int,
        periods_per_month: int,
        exits: bool,
    ) -> None:
        self._stencils = stencils
        self._level = level
        self._periods_per_month = periods_per_month
        self._exits = exits
        self._schemes: dict[tuple[int, bool], kernels.FactoredStep] = {}
        self.volatilities = basis.volatilities(batch)
        self.rate_shifts = _rate_shifts(n_columns)
        self.periods = _periods(batch, basis.curve, self.rate_shifts, periods_per_month)

    def step(self, values: Floats, n_columns: int, period: int, kinked: bool) -> None:
        """Take the first `n_columns` back over a period. Its month is `kinked` if it ends in a kink or a jump."""
        steps_per_month = 2 << self._level if kinked else 1 << max(self._level - LAST_MONTHLY_LEVEL, 0)
        fewest = STEPS_AFTER_A_KINK if kinked and self._periods_per_month > 1 else 1
        n_steps = max(steps_per_month // self._periods_per_month, fewest)
        damped = kinked or self._exits or self._level >= 2
        if (n_steps, damped) not in self._schemes:
            self._schemes[n_steps, damped] = self._factored(n_steps, damped)
        kernels.step(values, n_columns, self.periods, period, self._stencils, self._schemes[n_steps, damped])

    def _factored(self, n_steps: int, damped: bool) -> kernels.FactoredStep:
        method = kernels.DAMPING if damped else kernels.CRANK_NICOLSON
        n_nodes = self._stencils.nodes.size
        n_policies = self.volatilities.size
        bands = np.empty((3, n_nodes, n_policies))
        step_variances = self.volatilities**2 * self.periods.years / n_steps
        kernels.factor(self._stencils.spread, method.implicit * step_variances, bands)
        work = np.empty((n_nodes, n_policies))
        return kernels.FactoredStep(bands, method.stages, n_steps, work, np.ones(n_policies), np.arange(n_nodes))


def _rate_shifts(n_columns: int) -> Floats:
    """Return what a unit shift in each rho column's rates adds to the interest accrued, shaped (column, month).

    The longest key term comes first, so that the columns which are idle in late months come last.
    """
    if n_columns == TOTAL_RHO:
        return np.asarray(KEY_SHIFTS.sum(axis=0, keepdims=True))
    return KEY_SHIFTS[::-1][: max(n_columns - RATES, 0)]


def _periods(batch: Batch, curve: MonthlyCurve, rate_shifts: Floats, per_month: int) -> kernels.Periods:
    """Return each period's discounts and deaths. The axis drifts with the funds, and is reset at each event."""

    def shared_out(monthly: Floats) -> Floats:
        return monthly if per_month == 1 else np.repeat(monthly / per_month, per_month, axis=0)

    interest = shared_out(np.diff(curve.at(batch.elapsed), axis=0))
    log_fund_fee = np.log1p(-batch.fund_fees / 12) / per_month
    drifts = np.vstack([np.zeros(len(batch)), np.cumsum(interest + log_fund_fee, axis=0)])
    resets = np.zeros(len(interest), dtype=np.int64)
    eventful = [per_month * (month - batch.first) for month in batch.eventful if batch.first <= month < batch.last]
    resets[eventful] = eventful
    drifts_at_reset = drifts[np.maximum.accumulate(resets)]
    opening_frames = np.exp(drifts[:-1] - drifts_at_reset)

    dying = np.zeros_like(interest)
    dying[per_month - 1 :: per_month] = batch.dying  # deaths are settled at the end of the month
    discounts = np.exp(-interest)
    monthly_shifts = np.diff(rate_shifts[:, : batch.elapsed.max() + 2])[:, batch.elapsed[:-1]]
    return kernels.Periods(
        years=1 / (12 * per_month),
        surviving=discounts * (1 - dying),
        dying=discounts * dying,
        opening_frames=opening_frames,
        closing_frames=np.exp(drifts[1:] - drifts_at_reset),
        fund_fees=opening_frames * -np.expm1(log_fund_fee),
        shifts=np.ascontiguousarray(shared_out(monthly_shifts.transpose(1, 0, 2))),
        death_benefit_floor=batch.death_benefit_floor,
    )

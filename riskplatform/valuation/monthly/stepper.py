"""The monthly solver's steps back in time, between one decision and the next."""

import math
from typing import NamedTuple

import numpy as np

from riskplatform.contracts.events import TINY
from riskplatform.inforce.basis import Basis
from riskplatform.inforce.policy_batch import PolicyBatch
from riskplatform.markets.monthly import at_months, convexity
from riskplatform.numerics.arrays import Floats
from riskplatform.valuation.monthly import kernels
from riskplatform.valuation.monthly.calendar import Calendar
from riskplatform.valuation.monthly.columns import LEVELS, By, Columns
from riskplatform.valuation.monthly.decrements import Deaths
from riskplatform.valuation.monthly.kernels import Stencils
from riskplatform.valuation.monthly.mesh import Grid
from riskplatform.valuation.monthly.mix import ConstantMix
from riskplatform.valuation.monthly.motion import Diffusion, FactorMotion, Motion

LAST_MONTHLY_LEVEL = 2
"""Up to this level, a month without a kink is a single step."""
LAST_SINGLE_PRECISION_LEVEL = 2
"""Up to this level, values on the factors' nodes are in single precision. Its rounding adds up over the steps, to about
0.00005 of the liability, so finer grids need double."""
WIDE_BATCH = 48
"""With no factors, single precision pays from so many policies up. It is used there only on the coarser levels."""
STEPS_AFTER_A_KINK = 4
"""In a part of a month. With fewer, the step is too far from Gaussian for the shift in a barrier to hold."""

_KINDS = {
    By.VARIANCE: kernels.CURVATURE,
    By.DURATION: kernels.CURVATURE,
    By.FUND_FEE: kernels.DRIFT,
    By.RATES: kernels.INTEREST,
}


class Periods(NamedTuple):
    """What happens between one date of the calendar and the next."""

    terms: Floats
    """Shaped (period, row, policy), with the rows from `SURVIVING` to `ALL_FEES`."""
    opening_terms: Floats
    """The rows up to `FLOOR`, for the deaths that are taken as a period of several months starts."""
    discounts: Floats
    """The discount factor over each period, at the short rate's known part, shaped (period, policy)."""
    opening_frames: Floats
    closing_frames: Floats
    """The account that 1 on the axis stands for, at the start after any events, and at the end before them. Each is
    shaped (period, policy)."""


class MonthlyStepper:
    """Discounts and diffuses a batch's values, settles its deaths, and takes its continuous fees."""

    def __init__(
        self, batch: PolicyBatch, basis: Basis, grid: Grid, stencils: Stencils, columns: Columns, exits: bool
    ) -> None:
        self._grid = grid
        self._exits = exits
        self._moving = columns.moving
        self._stands_for_every_instant = basis.surrenders == "continuous"
        self.volatilities = basis.volatilities(batch)
        self.periods = _periods(batch, basis, grid.calendar)

        is_wide = len(grid.nodes) > 1 or (len(batch) >= WIDE_BATCH and grid.level < LAST_SINGLE_PRECISION_LEVEL)
        is_single = is_wide and grid.level <= LAST_SINGLE_PRECISION_LEVEL
        self.precision: type = np.float32 if is_single else np.float64
        self._stencils = Stencils._make(array.astype(self.precision) for array in stencils)
        self._terms: Floats = self.periods.terms.astype(self.precision, copy=False)
        self.work: Floats = np.empty((3, len(batch) * len(grid.nodes)), dtype=self.precision)

        mix = ConstantMix.of(batch, basis, grid.nodes)
        dates = grid.calendar.dates[:, None]
        in_force = (batch.starts < dates[1:]) & (dates[:-1] < batch.ends)
        self._motion: Motion
        if len(grid.nodes) > 1 or basis.market.jumps:
            self._motion = FactorMotion(stencils, mix, basis.market, grid, in_force, self.precision)
        else:
            self._motion = Diffusion(stencils, mix, in_force, self.precision)
        levels_with_slopes = dict.fromkeys(slope.of for slope in columns.slopes)
        self._sources = [_Sources(level, columns, batch, grid, mix, self.precision) for level in levels_with_slopes]

    def settle_closing_deaths(self, values: Floats, period: int) -> None:
        """Take the values to just before the deaths at a period's end, and discount them over the period."""
        kernels.settle_deaths(values, self._stencils.nodes, self._by_lane(self._terms[period]))

    def settle_opening_deaths(self, values: Floats, period: int) -> None:
        """Take the values to just before the deaths at a period's start."""
        terms = self._by_lane(self.periods.opening_terms[period].astype(self.precision))
        kernels.settle_deaths(values, self._stencils.nodes, terms)

    def step(self, values: Floats, period: int, kinked: bool) -> None:
        """Take values (column, balance, account, lane) back over a period, whose month may be `kinked` at its end."""
        years = float(self._grid.calendar.years[period])
        terms = self._by_lane(self._terms[period])
        damped = kinked or self._exits or self._grid.level >= 2
        n_steps = self._n_steps(period, kinked)
        for columns in self._moving:
            if len(moving := values[columns]):
                self._motion.step(moving, period, years, n_steps, damped)
        kernels.take_running_fees(values, self._stencils.nodes, terms)
        for sources in self._sources:
            kernels.add_to_slopes(values, sources.in_period(period), self._stencils, self.work)
            for column, by in sources.with_cross_terms.items():
                self._motion.add_cross_terms(values[sources.level], by, period, years, values[column])

    def _by_lane(self, terms: Floats) -> Floats:
        n_nodes = len(self._grid.nodes)
        return terms if n_nodes == 1 else terms.repeat(n_nodes, axis=1)

    def _n_steps(self, period: int, kinked: bool) -> int:
        level = self._grid.level
        dates = self._grid.calendar.dates
        share_of_month = min(float(dates[period + 1] - dates[period]), 1.0)  # several months are stepped as one
        steps_per_month = 2.0 ** (level + 1 if kinked else max(level - LAST_MONTHLY_LEVEL, 0))
        fewest = STEPS_AFTER_A_KINK if kinked and self._stands_for_every_instant and share_of_month < 1 else 1
        return max(math.ceil(steps_per_month * share_of_month - 1e-6), fewest)


class _Sources:
    """What each of one level's slopes gains in each period."""

    def __init__(
        self, level: int, columns: Columns, batch: PolicyBatch, grid: Grid, mix: ConstantMix, precision: type
    ) -> None:
        self.level = level
        slopes = {LEVELS + at: slope for at, slope in enumerate(columns.slopes) if slope.of == level}
        self.with_cross_terms = {column: slope.by for column, slope in slopes.items() if slope.by in mix.slopes}
        self._columns = np.array(list(slopes))
        self._kinds = np.array([_KINDS[slope.by] for slope in slopes.values()])

        self._by_node: Floats = np.ones((len(slopes), len(batch), len(grid.nodes)), dtype=precision)
        self._by_period: Floats = np.empty((grid.calendar.years.size, len(slopes), len(batch), 1), dtype=precision)
        for at, slope in enumerate(slopes.values()):
            if slope.by is By.RATES:
                self._by_period[:, at, :, 0] = grid.calendar.by_period(at_months(slope.rate_shift, batch.elapsed))
            else:
                self._by_period[:, at] = grid.calendar.years[:, None, None]
                self._by_node[at] = mix.slopes[slope.by].variance if slope.by in mix.slopes else -1

    def in_period(self, period: int) -> kernels.SlopeSources:
        multiples = (self._by_period[period] * self._by_node).reshape(self._columns.size, -1)
        return kernels.SlopeSources(self.level, self._columns, self._kinds, multiples)


def _periods(batch: PolicyBatch, basis: Basis, calendar: Calendar) -> Periods:
    """Return each period's discounts, deaths and fees. The axis drifts with the funds, and is reset at each event."""
    known_interest = basis.curve.accrued + convexity(basis.market.rates)
    interest = calendar.by_period(at_months(known_interest, batch.elapsed))
    rider_rates, other_rates = batch.running_fees((calendar.dates[:-1] + calendar.dates[1:]) / 2)
    fee_rates = rider_rates + other_rates + basis.mix_bump.fee
    log_kept = -fee_rates * calendar.years[:, None]

    drifts = np.vstack([np.zeros(len(batch)), np.cumsum(interest + log_kept, axis=0)])
    resets = np.zeros(len(interest), dtype=np.int64)
    eventful = [calendar.period_starting(month) for month in batch.eventful if batch.first <= month < batch.last]
    resets[eventful] = eventful
    drifts_at_reset = drifts[np.maximum.accumulate(resets)]
    opening_frames = np.exp(drifts[:-1] - drifts_at_reset)
    closing_frames = np.exp(drifts[1:] - drifts_at_reset)

    deaths = Deaths.of(batch, calendar)
    discounts = np.exp(-interest)
    all_fees = opening_frames * -np.expm1(log_kept)
    rider_fees = all_fees * (rider_rates / np.maximum(fee_rates, TINY))
    floor = batch.death_benefit_floor
    rows = discounts * (1 - deaths.closing), discounts * deaths.closing, closing_frames, floor, rider_fees, all_fees
    opening_rows = 1 - deaths.opening, deaths.opening, opening_frames, floor
    terms, opening_terms = (np.stack(np.broadcast_arrays(*each), axis=1) for each in (rows, opening_rows))
    return Periods(terms, opening_terms, discounts, opening_frames, closing_frames)

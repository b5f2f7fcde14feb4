"""Hedge effectiveness: how well the hedge's gains offset the liability's losses, period by period."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from riskplatform.numerics.arrays import Flags, Floats, Singles
from riskplatform.risk.sampling import Estimate, Sampling, without_negative_zero

BAND = (0.8, 1.25)
LEAST_R_SQUARED = 0.8
"""By the usual tests of hedge accounting, the dollar offset and the regression's slope must lie in that band, and the
regression must explain this share of the variance."""
BATCHES = 20
"""The paths are split into this many batches, whose spread gives the standard errors to about a sixth of their size."""


@dataclass(frozen=True)
class Effectiveness:
    """The measures of hedge effectiveness, over all periods of all paths in which there is a liability.

    Attributes
    ----------
    volatility_reduction
        1 − sd(hedged earnings) ÷ sd(unhedged earnings).
    dollar_offset
        The median period's hedge gain ÷ liability loss. The ratio of the totals means nothing, as both average zero.
    periods_in_band
        The share of periods whose dollar offset lies in `BAND`.
    slope, r_squared
        The slope and the R² of the regression of hedge gain on liability loss.
    loss_recovery
        Total hedge gain ÷ total liability loss, over the periods with a loss.
    """

    volatility_reduction: Estimate
    dollar_offset: Estimate
    periods_in_band: Estimate
    slope: Estimate
    r_squared: Estimate
    loss_recovery: Estimate

    @property
    def passes_regression(self) -> bool:
        """Whether the slope and the R² pass the usual regression test."""
        return BAND[0] <= self.slope.value <= BAND[1] and self.r_squared.value >= LEAST_R_SQUARED

    def figures(self) -> dict[str, Any]:
        """Return the measures and their standard errors as JSON fields."""
        figures: dict[str, Any] = {}
        for measure in fields(self):
            figures |= getattr(self, measure.name).named(measure.name)
        return figures | {"passes_regression": self.passes_regression}


def effectiveness(
    loss: Singles | Floats, gain: Singles | Floats, sampling: Sampling, least: float
) -> Effectiveness | None:
    """Measure a hedge's effectiveness.

    A path's periods are not independent, so the standard errors come from the spread between batches of whole paths.

    Parameters
    ----------
    loss, gain
        The liability's loss and the hedge's gain, each shaped (period, path).
    sampling
        How the paths were drawn.
    least
        A period whose loss is no larger than this, either way, is only rounding, and is left out.

    Returns
    -------
    The measures, or None if too few periods have a loss to give any.
    """
    n_paths = loss.shape[1]
    path_weights = np.ones(n_paths) if sampling.weights is None else sampling.weights
    families = np.arange(n_paths) if sampling.families is None else sampling.families

    def measures_on(paths: Flags | slice) -> list[float] | None:
        counted = np.abs(loss[:, paths]) > least
        weights = np.broadcast_to(path_weights[paths], counted.shape)[counted]
        return _measures(loss[:, paths][counted].astype(float), gain[:, paths][counted].astype(float), weights)

    values = measures_on(slice(None))
    if values is None:
        return None
    errors = [None] * len(values)
    if sampling.independent:
        by_batch = [measures_on(families % BATCHES == number) for number in range(BATCHES)]
        if None not in by_batch:
            errors = (np.array(by_batch).std(axis=0, ddof=1) / math.sqrt(BATCHES)).tolist()
    return Effectiveness(*map(Estimate, values, errors))


def _measures(loss: Floats, gain: Floats, weights: Floats) -> list[float] | None:
    """Return the fields of `Effectiveness` in order, or None unless the losses vary and one is positive."""
    if loss.size < 2 or not (loss > 0).any() or np.ptp(loss) == 0:
        return None
    (loss_variance, covariance), (_, gain_variance) = np.cov(loss, gain, aweights=weights, ddof=0)
    hedged_variance = max(loss_variance - 2 * covariance + gain_variance, 0.0)
    offsets = gain / loss
    weights_of_losses = weights * (loss > 0)
    measures = (
        1 - math.sqrt(hedged_variance / loss_variance),
        np.quantile(offsets, 0.5, weights=weights if np.ptp(weights) else None, method="inverted_cdf"),
        np.average((offsets >= BAND[0]) & (offsets <= BAND[1]), weights=weights),
        covariance / loss_variance,
        covariance**2 / (loss_variance * gain_variance) if gain_variance else 0.0,
        (weights_of_losses @ gain) / (weights_of_losses @ loss),
    )
    return [without_negative_zero(float(measure)) for measure in measures]


def period_covariances(
    parts: Floats, products: Floats, n_periods: Floats, sampling: Sampling, totals: Floats | None = None
) -> Floats:
    """Find the covariance of each part of a period's earnings with their total, over all periods of all paths.

    Parameters
    ----------
    parts
        Each part summed over a path's periods, shaped (part, path).
    products
        The same sums of each part times the period's total.
    n_periods
        The number of periods of each path.
    sampling
        How the paths were drawn.
    totals
        Each path's earnings over all its periods, if the `parts` are only some of them.

    Returns
    -------
    Each path's contribution, shaped (part, path). A part's covariance is the mean of its row.
    """
    mean_periods = sampling.mean(n_periods) or 1.0
    means = np.array([sampling.mean(part) for part in parts])[:, None] / mean_periods
    totals = parts.sum(axis=0) if totals is None else totals
    mean_total = sampling.mean(totals) / mean_periods
    centred: Floats = products - means * totals - mean_total * (parts - means * n_periods)
    return centred / mean_periods

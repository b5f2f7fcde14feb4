"""The mean, standard deviation, value at risk (VaR) and conditional tail expectation (CTE) of a sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskplatform.numerics.arrays import Floats
from riskplatform.risk.sampling import PLAIN, Estimate, Sampling, without_negative_zero
from riskplatform.risk.statistic import Statistic

LEVELS = (70, 90, 95, 98, 99, 99.5)
"""The levels, in percent, at which a `RiskProfile` gives VaR and CTE."""
ROUNDING = 1e-12
"""A share of the outcomes, or of the largest one, that is smaller than this is only floating-point error."""


def in_percent(level: float) -> float:
    """Return a level that a user gave, or raise a `ValueError` unless it is a percentage from 50 to under 100."""
    if not 50 <= level < 100:
        cure = f" Did you mean {100 * level:g}?" if 0.5 <= level < 1 else ""
        raise ValueError(f"is {level:g}, but a level is in percent, from 50 to under 100.{cure}")
    return level


@dataclass(frozen=True)
class RiskProfile:
    """The risk measures of one sample of P&L, each with its standard error.

    Attributes
    ----------
    mean, sd
        The mean and the standard deviation of the P&L.
    var, cte
        The VaR and the CTE of the loss, so that larger is worse, for each of `LEVELS`.
    """

    mean: Estimate
    sd: Estimate
    var: dict[float, Estimate]
    cte: dict[float, Estimate]


def profile(pnl: Floats, sampling: Sampling = PLAIN) -> RiskProfile:
    """Return all the risk measures of a sample of P&L.

    Parameters
    ----------
    pnl
        One present value for each path. A loss is negative.
    sampling
        How the paths were drawn.

    Returns
    -------
    The mean, the standard deviation, and VaR and CTE at each of `LEVELS`.
    """
    losses = _SortedLosses(-pnl, sampling)
    return RiskProfile(
        mean=sampling.estimate(pnl),
        sd=standard_deviation(pnl, sampling),
        var={level: losses.value_at_risk(level / 100) for level in LEVELS},
        cte={level: losses.cte(level / 100) for level in LEVELS},
    )


def value_at_risk(losses: Floats, level: float, sampling: Sampling = PLAIN) -> Estimate:
    """Return the value at risk: the smallest loss that a given share of the outcomes do not exceed.

    Parameters
    ----------
    losses
        One present value for each path. A gain is negative.
    level
        That share, as a decimal such as 0.995.
    sampling
        How the paths were drawn.

    Returns
    -------
    The VaR, with its standard error unless it is the worst outcome.
    """
    return _SortedLosses(losses, sampling).value_at_risk(level)


def cte(losses: Floats, level: float, sampling: Sampling = PLAIN) -> Estimate:
    """Return the conditional tail expectation: the mean of the worst losses.

    Parameters
    ----------
    losses
        One present value for each path. A gain is negative.
    level
        A decimal. At 0.95 the worst 5% of the paths are averaged, with the one on the boundary counted by its fraction.
    sampling
        How the paths were drawn.

    Returns
    -------
    The CTE, with its standard error unless the tail holds only the worst outcome.
    """
    return _SortedLosses(losses, sampling).cte(level)


def cte_statistic(losses: Floats, level: float, sampling: Sampling = PLAIN) -> Statistic:
    """Return the conditional tail expectation in a form that can be combined with others on the same paths.

    Parameters
    ----------
    losses, level, sampling
        As for `cte`.

    Returns
    -------
    The CTE, with its influence function.
    """
    sorted_losses = _SortedLosses(losses, sampling)
    estimate = sorted_losses.cte(level)
    return Statistic(estimate.value, None if estimate.error is None else sorted_losses.cte_influence(level))


def var_statistic(losses: Floats, level: float, sampling: Sampling = PLAIN) -> Statistic:
    """Return the value at risk in a form that can be combined with others on the same paths.

    Parameters
    ----------
    losses, level, sampling
        As for `value_at_risk`.

    Returns
    -------
    The VaR, with its influence function: a step at the VaR, as high as the local slope of the quantiles.
    """
    value, error = value_at_risk(losses, level, sampling)
    if not error:
        return Statistic(value, error)
    is_beyond = (losses > value).astype(float)
    return Statistic(value, is_beyond * (error / (sampling.error(is_beyond) or 1.0)))


def cte_contrast(terms: Sequence[tuple[float, Floats]], level: float, sampling: Sampling = PLAIN) -> Estimate:
    """Return a weighted sum of conditional tail expectations on shared paths, such as the difference of two.

    Parameters
    ----------
    terms
        Each term's coefficient and losses.
    level, sampling
        As for `cte`.

    Returns
    -------
    The sum, with the standard error of the paired figure.
    """
    total = Statistic(0.0)
    for coefficient, losses in terms:
        total += cte_statistic(losses, level, sampling) * coefficient
    return total.estimate(sampling)


def tail_shares(losses: Floats, level: float) -> Floats:
    """Return each outcome's weight in the conditional tail expectation, for splitting that into parts.

    Parameters
    ----------
    losses, level
        As for `cte`. The outcomes must be equally likely.

    Returns
    -------
    Weights that add up to 1. A part of the loss, such as one product's, averaged with them is its part of the CTE.
    """
    n_in_tail = max((1 - level) * losses.size, 1.0)
    worst_first = np.argsort(-losses, kind="stable")
    shares = np.empty(losses.size)
    shares[worst_first] = np.clip(n_in_tail - np.arange(losses.size), 0, 1) / n_in_tail
    return shares


def standard_deviation(sample: Floats, sampling: Sampling = PLAIN) -> Estimate:
    """Return the standard deviation of a sample, with Bessel's correction.

    Parameters
    ----------
    sample
        One value for each path.
    sampling
        How the paths were drawn.

    Returns
    -------
    The standard deviation, with its standard error.
    """
    return sd_statistic(sample, sampling).estimate(sampling)


def sd_statistic(sample: Floats, sampling: Sampling = PLAIN) -> Statistic:
    """Return the standard deviation in a form that can be combined with others on the same paths.

    Parameters
    ----------
    sample, sampling
        As for `standard_deviation`.

    Returns
    -------
    The standard deviation, with its influence function.
    """
    sd, log_influence = _sd_and_log_influence(sample, sampling)
    sd *= math.sqrt(sample.size / max(sample.size - 1, 1))
    return Statistic(sd, sd * log_influence)


def sd_reduction(hedged: Floats, unhedged: Floats, sampling: Sampling = PLAIN) -> Estimate | None:
    """Return the share of the standard deviation that a hedge removes: 1 − sd(hedged) ÷ sd(unhedged).

    Parameters
    ----------
    hedged, unhedged
        The P&L with the hedge and without it, on the same paths.
    sampling
        How the paths were drawn.

    Returns
    -------
    The reduction with its standard error, or None if there is no risk to reduce.
    """
    hedged_sd, hedged_influence = _sd_and_log_influence(hedged, sampling)
    unhedged_sd, unhedged_influence = _sd_and_log_influence(unhedged, sampling)
    if unhedged_sd <= ROUNDING * np.abs(unhedged).max():
        return None
    share_left = hedged_sd / unhedged_sd
    return Estimate(1 - share_left, sampling.error(share_left * (hedged_influence - unhedged_influence)))


def _sd_and_log_influence(sample: Floats, sampling: Sampling) -> tuple[float, Floats]:
    """Return the standard deviation, and the influence function of its log."""
    squares = (sample - sampling.mean(sample)) ** 2
    variance = sampling.mean(squares)
    return math.sqrt(variance), squares / (2 * (variance or 1.0))


class _SortedLosses:
    """A sample that is sorted once, for its tail measures at any level."""

    def __init__(self, losses: Floats, sampling: Sampling) -> None:
        self._losses = losses
        self._sampling = sampling
        if sampling.weights is None:
            self._sorted = np.sort(losses)
            cumulative_weights = np.arange(1.0, losses.size + 1)
        else:
            order = np.argsort(losses)
            self._sorted = losses[order]
            cumulative_weights = np.cumsum(sampling.weights[order])
        self._probabilities = cumulative_weights / cumulative_weights[-1]

    def value_at_risk(self, level: float) -> Estimate:
        """The error is that of the share of outcomes beyond the VaR, times the local slope of the quantiles."""
        rank = self._rank(level)
        value = without_negative_zero(self._sorted[rank])
        if rank == self._sorted.size - 1:
            return Estimate(value, None)
        share_error = self._sampling.error((self._losses > value).astype(float))
        if share_error is None:
            return Estimate(value, None)
        low = min(self._rank(level - 2 * share_error), max(rank - 1, 0))
        high = max(self._rank(level + 2 * share_error), rank + 1)
        slope = (self._sorted[high] - self._sorted[low]) / (self._probabilities[high] - self._probabilities[low])
        return Estimate(value, share_error * float(slope))

    def cte(self, level: float) -> Estimate:
        """The CTE is the VaR plus the mean excess over it ÷ (1 − level). The VaR's own error is of second order."""
        within_the_worst_outcome = self._sorted.size == 1 or self._probabilities[-2] <= level + ROUNDING
        if within_the_worst_outcome:
            return Estimate(without_negative_zero(self._sorted[-1]), None)
        excess = self._sampling.estimate(self.cte_influence(level))
        return Estimate(float(self._sorted[self._rank(level)]) + excess.value, excess.error)

    def cte_influence(self, level: float) -> Floats:
        return np.maximum(self._losses - float(self._sorted[self._rank(level)]), 0.0) / (1 - level)

    def _rank(self, level: float) -> int:
        return min(int(np.searchsorted(self._probabilities, level - ROUNDING)), self._sorted.size - 1)

"""Mean, standard deviation, VaR and CTE of a sample."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskplatform.numerics.arrays import Floats

LEVELS = (70, 90, 95, 98, 99, 99.5)
"""In percent."""


class Estimate(NamedTuple):
    value: float
    error: float | None
    """The standard error, or None where the sample cannot give one."""


@dataclass(frozen=True)
class RiskProfile:
    """The mean and sd are of P&L. VaR and CTE are of the loss, so larger is worse, keyed by level in percent."""

    mean: Estimate
    sd: Estimate
    var: dict[float, Estimate]
    cte: dict[float, Estimate]


def profile(pnl: Floats, independent: bool = True) -> RiskProfile:
    """Summarise P&L. Outcomes that are not `independent` get no standard errors."""
    n, losses = pnl.size, np.sort(-pnl)
    sd = float(pnl.std(ddof=1)) if n > 1 else 0.0

    def kept(estimate: Estimate) -> Estimate:
        return Estimate(estimate.value + 0.0, estimate.error if independent and n > 1 else None)

    return RiskProfile(
        mean=kept(Estimate(float(pnl.mean()), sd / math.sqrt(n))),
        sd=kept(Estimate(sd, sd * float(_log_sd_influence(pnl).std()) / math.sqrt(n))),
        var={level: kept(_value_at_risk(losses, level / 100)) for level in LEVELS},
        cte={level: kept(_cte(losses, level / 100)) for level in LEVELS},
    )


def value_at_risk(losses: Floats, level: float) -> Estimate:
    """The smallest loss that a share `level` of the outcomes do not exceed."""
    return _value_at_risk(np.sort(losses), level)


def cte(losses: Floats, level: float) -> Estimate:
    """The mean of the worst (1 − level)·n losses, the boundary one weighted by its fraction; at least one loss."""
    return _cte(np.sort(losses), level)


def sd_reduction(hedged: Floats, unhedged: Floats, independent: bool = True) -> Estimate | None:
    """1 − sd(hedged) ÷ sd(unhedged) on shared paths, or None if there is no risk to reduce."""
    if unhedged.std() <= 1e-12 * np.abs(unhedged).max():
        return None
    ratio = float(hedged.std() / unhedged.std())
    error = ratio * float((_log_sd_influence(hedged) - _log_sd_influence(unhedged)).std()) / math.sqrt(hedged.size)
    return Estimate(1 - ratio, error if independent else None)


def _log_sd_influence(sample: Floats) -> Floats:
    squares = (sample - sample.mean()) ** 2
    influence: Floats = squares / (2 * (squares.mean() or 1.0))
    return influence


def _rank(n: int, level: float) -> int:
    return min(max(math.ceil(n * level - 1e-9) - 1, 0), n - 1)


def _value_at_risk(ordered: Floats, level: float) -> Estimate:
    """The error is the binomial sd of the quantile's rank, times the local spacing of the ordered losses."""
    n, rank = ordered.size, _rank(ordered.size, level)
    if n * (1 - level) < 1 - 1e-9:
        return Estimate(float(ordered[-1]), None)
    rank_sd = math.sqrt(n * level * (1 - level))
    low, high = max(rank - math.ceil(2 * rank_sd), 0), min(rank + math.ceil(2 * rank_sd), n - 1)
    return Estimate(float(ordered[rank]), rank_sd * float(ordered[high] - ordered[low]) / max(high - low, 1))


def _cte(ordered: Floats, level: float) -> Estimate:
    """VaR plus the mean excess over it ÷ (1 − level). The error is that mean's, as VaR's own is of second order."""
    n, threshold = ordered.size, float(ordered[_rank(ordered.size, level)])
    if n * (1 - level) <= 1 + 1e-9:
        return Estimate(float(ordered[-1]), None)
    excess = np.maximum(ordered - threshold, 0.0) / (1 - level)
    return Estimate(threshold + float(excess.mean()), float(excess.std(ddof=1)) / math.sqrt(n))

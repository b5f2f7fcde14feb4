"""The premia for risk that the instruments earn on the paths of a fit: how to bet on them, or to take them out."""

import numpy as np

from riskplatform.hedging.fitted.lessons import Interval, Lessons
from riskplatform.hedging.fitted.ridge import N_FOLDS, UNSEEN_RISK, WEIGHTS, Ridge, folds
from riskplatform.numerics.arrays import Floats

LEAST_WEIGHT = 0.01
"""Taking the premia out leaves every path at least this share of its weight."""


def best_bet(lessons: Lessons, years: float) -> Floats:
    """Return `FittedRule.bet`: the amounts whose gains come nearest to 1, and so make up a shortfall best.

    One date's paths hardly show a premium, so all the dates of the lessons' `years` are taken together. The bet is zero
    unless it also does well on paths that are left out.
    """
    n_columns = 2 * lessons.partners.size + 1
    products = np.zeros((N_FOLDS, n_columns, n_columns))
    for number in range(len(lessons.stacked)):
        interval = lessons.interval(number)
        columns = np.vstack([*_gains(interval), interval.seen.scale > 0])
        columns *= np.sqrt(interval.weight / lessons.n_paths)
        for of_fold, tiles in zip(products, folds(lessons.n_paths), strict=True):
            for paths in tiles:
                of_fold += columns[:, paths] @ columns[:, paths].T
    second_moments = products.sum(axis=0).diagonal()[:-1]
    ridge = Ridge(products, second_moments, np.full(second_moments.size, UNSEEN_RISK**2 * years))
    choice = int(ridge.errors().argmin())
    is_worthwhile = choice < WEIGHTS.size - 1
    return is_worthwhile * ridge.coefficients(choice).reshape(-1, 2)


def without_premia(interval: Interval, bet: Floats) -> Interval:
    """Return the interval with its paths weighted so that no instrument gains on average.

    The weight is 1 less the gain of the best bet. That is the regression's residual, which is orthogonal to every gain.
    """
    gain = np.tensordot(bet, _gains(interval))
    return interval._replace(weight=interval.weight * np.maximum(1 - gain, LEAST_WEIGHT))


def _gains(interval: Interval) -> Floats:
    """Return (instrument, bet feature, path): the gain on an amount that equals each feature."""
    seen = interval.seen
    return seen.net_of_partners(interval.returns)[:, None] * seen.bet_features

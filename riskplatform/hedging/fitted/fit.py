"""The backward regression that finds a fitted hedge.

Let V be the surplus that is needed on a date, over the net liability, for no error to be expected in the end. It is
zero on the last date. Going back, the liability's loss plus the next V is regressed on features of the state, which
gives this date's V, and on the instruments' gains times those features, which gives the hedge. That is the recursion of
variance-optimal hedging. Its remaining term is the bet: a holding in proportion to V less the surplus that there is.
"""

import numpy as np

from riskplatform.generators import Scenarios
from riskplatform.hedging.fitted.costs import Replay, cost_rates
from riskplatform.hedging.fitted.lessons import Interval, Lessons
from riskplatform.hedging.fitted.premia import best_bet, without_premia
from riskplatform.hedging.fitted.ridge import N_FOLDS, UNSEEN_RISK, WEIGHTS, Ridge, folds
from riskplatform.hedging.fitted.rule import DateRule, FittedRule, Ramps, divided
from riskplatform.hedging.programme import Programme
from riskplatform.hedging.strategies import Fitted
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.numerics.timeline import INSTANT

PATHS_A_RAMP = 100
MOST_RAMPS = 12
"""There is a ramp in the liability for each so many paths and each instrument, up to the most. More ramps gained
under 1% on the ratchet of `docs/validation.md`, and a ramp for each 40 paths lost 3% on the bundled block."""
FEWEST_IN_FORCE = 50
"""A date on which fewer paths have any policy in force is not fitted."""
MEMORY = 1.0
"""The weight of the penalty is chosen on the errors of about so many years of dates, since one date's are noisy."""
SLIGHT = 1e-7
"""A penalty of this share of the paths' weight only keeps the equations of V regular."""


def fit(
    lessons: Lessons, programme: Programme, times: Floats, periods_per_year: float, source: Scenarios
) -> FittedRule:
    """Return the rule that some lessons from a `source` teach, for a programme that is simulated on these `times`."""
    strategy = programme.strategy
    assert isinstance(strategy, Fitted)
    dates = programme.intervals(times.size)
    years = np.diff(times[dates])
    opens_period = _opens_period(times[dates], periods_per_year if strategy.objective == "earnings" else 0.0)
    n_instruments = lessons.partners.size
    rates = cost_rates(programme, dates)
    replay = Replay(lessons, programme, dates, opens_period) if rates.any() else None
    charges = replay.baseline_error * replay.rates if replay else np.zeros(n_instruments)
    no_bet = np.zeros((n_instruments, 2))
    bet = no_bet if source.risk_neutral else best_bet(lessons, float(years.sum()))

    by_date = {}
    recent_errors = np.zeros(WEIGHTS.size)
    needed = np.zeros(lessons.n_paths)
    for number in reversed(range(years.size)):
        interval = lessons.interval(number)
        if opens_period[number + 1]:
            needed = np.zeros(lessons.n_paths)
        if np.count_nonzero(interval.seen.scale) < FEWEST_IN_FORCE:
            continue
        if strategy.neutral and bet.any():
            interval = without_premia(interval, bet)
        regression = _DateRegression(interval, needed, years[number], charges)
        errors = regression.ridge.errors()
        recent_errors *= np.exp(-years[number] / MEMORY)
        recent_errors += errors / max(errors[-1], np.finfo(float).tiny)
        rule, needed = regression.solved(int(recent_errors.argmin()), rates[number], bool(opens_period[number]))
        by_date[int(dates[number])] = rule

    fitted = FittedRule(
        by_date, no_bet if strategy.neutral else bet, programme.size, lessons.n_paths, source.description
    )
    return replay.tuned(fitted) if replay and by_date else fitted


def _opens_period(times: Floats, periods_per_year: float) -> Flags:
    """Tell of each rebalancing whether it is the first in its period. Today and the end always are."""
    periods_passed = np.floor((times[:-1] + INSTANT) * periods_per_year)
    return np.concatenate([[True], np.diff(periods_passed) > 0, [True]])


def _affordable_ramps(returns: Floats, years: float) -> int:
    """Return the number of ramps in the liability. Redundant instruments add no noise, so they do not count."""
    n_paths = returns.shape[1]
    variances = np.linalg.eigvalsh(returns @ returns.T / n_paths)
    n_distinct = max(int(np.count_nonzero(variances > UNSEEN_RISK**2 * years)), 1)
    return min(max(n_paths // (PATHS_A_RAMP * n_distinct), 1), MOST_RAMPS)


class _DateRegression:
    """The regression of one interval. Its columns are those of V, each instrument's, and then the loss to be hedged."""

    def __init__(self, interval: Interval, later: Floats, years: float, charges: Floats) -> None:
        """`later` is V as the interval ends. `charges` is what trading an amount of 1 adds to the mean square."""
        seen = interval.seen
        self._scale = seen.scale
        in_force = seen.scale > 0
        returns = seen.net_of_partners(interval.returns)
        n_ramps = _affordable_ramps(returns, years)
        self._ramps = Ramps.spanning(seen.signals if in_force.all() else seen.signals[:, in_force], n_ramps)
        self._features = self._ramps.features(seen.signals)
        root_weight = np.sqrt(interval.weight)
        scale = root_weight * seen.scale
        left_by_baseline = interval.loss + later - seen.scale * (seen.baseline * interval.returns).sum(axis=0)
        total_weight = float(scale @ scale)
        self._typical_baseline = np.sqrt(seen.baseline**2 @ scale**2 / total_weight) + np.finfo(np.float32).tiny
        own_features = seen.baseline / self._typical_baseline[:, None]
        products = self._products(scale, scale * returns, own_features, root_weight * left_by_baseline)

        n_features = len(self._features)
        # The first feature is 1, so its columns are the scale and the gains alone.
        plain = np.array([0, *range(n_features, products.shape[1] - 1, n_features + 1)])
        moments = products.sum(axis=0)[plain[:, None], plain] / total_weight
        unseen = UNSEEN_RISK**2 * years
        self._covariance = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:]) + unseen * np.eye(len(returns))
        variances = self._covariance.diagonal()
        # A cost is in proportion to the amount. It counts as the square that equals it where the amount is as risky
        # as the liability, which is enough to stop the fit from setting costly instruments against each other.
        liability_sd = float(np.sqrt(interval.loss**2 @ interval.weight / total_weight))
        for_costs = divided(charges * np.sqrt(variances), np.array(liability_sd))
        penalties = np.append(np.zeros(n_features), np.repeat(variances, n_features + 1))
        floors = np.append(np.full(n_features, SLIGHT), np.repeat(unseen + for_costs, n_features + 1))
        self.ridge = Ridge(products, total_weight * penalties, total_weight * floors)

    def solved(self, choice: int, rates: Floats, opens_period: bool) -> tuple[DateRule, Floats]:
        """Return the date's rule at one weight of the penalty, and V on each path in money today."""
        needed, by_instrument = np.split(self.ridge.coefficients(choice), [len(self._features)])
        by_instrument = by_instrument.reshape(len(self._covariance), -1)
        multipliers = by_instrument[:, -1] / self._typical_baseline
        corrections = by_instrument[:, :-1].copy()
        rule = DateRule(self._ramps, corrections, multipliers, needed, self._covariance, rates, opens_period)
        return rule, needed @ self._features * self._scale

    def _products(self, scale: Floats, gains: Floats, own_features: Floats, target: Floats) -> Floats:
        """Return (fold, column, column): the sums of the products of the columns."""
        n_features = len(self._features)
        n_columns = n_features + len(gains) * (n_features + 1) + 1
        products = np.zeros((N_FOLDS, n_columns, n_columns))
        for of_fold, tiles in zip(products, folds(scale.size), strict=True):
            for paths in tiles:
                features = self._features[:, paths]
                columns = np.empty((n_columns, features.shape[1]))
                of_instruments = columns[n_features:-1].reshape(len(gains), n_features + 1, -1)
                np.multiply(features, scale[paths], out=columns[:n_features])
                np.multiply(features, gains[:, None, paths], out=of_instruments[:, :-1])
                np.multiply(own_features[:, paths], gains[:, paths], out=of_instruments[:, -1])
                columns[-1] = target[paths]
                of_fold += columns @ columns.T
        return products

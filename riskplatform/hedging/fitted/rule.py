"""What a fit finds: for each rebalancing date, the holdings as a function of what is known on that date.

A holding is counted as an amount: its units times its size, for each unit of the policies in force.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from riskplatform.hedging.fitted import kernels
from riskplatform.numerics.arrays import Floats, Integers

KNOT_PATHS = 2000
"""The ramps are placed by so many paths."""
OUTLYING = 0.005
"""This share of the paths lies beyond the ramps on either side, where the fit stays as it is at their ends."""
ROUNDING = 1e-5
"""A signal that varies by less than this share of itself is the same on all paths, since surfaces are single."""
USUAL_VIX = 0.2
LOWEST_VIX = 0.07
"""These keep a feature of the bet near 1, and bounded."""


class Observation(NamedTuple):
    """All that a fitted hedge knows on one date, apart from its own past. The paths are the last axis."""

    signals: Floats
    """The net liability of one unit, then its delta, and then the market's factor and short rate if they move."""
    baseline: Floats
    """(instrument, path): the amounts that leave the least instantaneous variance."""
    partners: Integers
    """For each option, the row of the index or the futures that offset its delta. It is -1 where there is none."""
    ratios: Floats
    """(instrument, path): the amount of its partner that has the delta of an amount of 1 in each option."""
    scale: Floats
    """The units in force times the discount factor, which turns an amount for each unit into money today."""
    vix: Floats

    @property
    def bet_features(self) -> Floats:
        """(2, path): 1, and nearly the inverse of the variance. The first suits a premium that is in proportion to
        the variance, and the second one that is constant."""
        return np.array([np.ones(self.vix.size), USUAL_VIX**2 / (self.vix**2 + LOWEST_VIX**2)])

    def with_partners(self, amounts: Floats) -> Floats:
        """Return what must be held for these amounts, if each option comes with its delta offset."""
        held = amounts.copy()
        for row in np.flatnonzero(self.partners >= 0):
            held[self.partners[row]] -= self.ratios[row] * amounts[row]
        return held

    def net_of_partners(self, returns: Floats) -> Floats:
        """Return the instruments' returns, if each option comes with its delta offset."""
        return np.asarray(returns - self.ratios * returns[self.partners])


class Ramps(NamedTuple):
    """The features of one date: a constant, and ramps that each rise from 0 to 1 over a span of one signal.

    Sums of them are piecewise linear, and stay level beyond the range of the paths that placed them.
    """

    rows: Integers
    lows: Floats
    slopes: Floats

    @classmethod
    def spanning(cls, signals: Floats, n_in_liability: int) -> Self:
        """Place so many ramps along the first signal, and a quarter as many along each of the others."""
        rows, lows, slopes = [], [], []
        for row, signal in enumerate(np.sort(signals[:, :KNOT_PATHS], axis=1)):
            n_ramps = max(n_in_liability // 4, 1) if row else n_in_liability
            shares = np.linspace(OUTLYING, 1 - OUTLYING, n_ramps + 1)
            quantiles = signal[(shares * signal.size).astype(int)]
            low, high = quantiles[0], quantiles[-1]
            if high - low <= ROUNDING * max(abs(low), abs(high), ROUNDING):
                continue
            # Halfway to even spacing, the knots stay apart where many paths are alike, as just after a ratchet.
            knots = (quantiles + np.linspace(low, high, n_ramps + 1)) / 2
            rows += [row] * n_ramps
            lows += knots[:-1].tolist()
            slopes += (1 / np.diff(knots)).tolist()
        return cls(np.array(rows, dtype=np.int64), np.array(lows), np.array(slopes))

    def features(self, signals: Floats) -> Floats:
        """Return the features, shaped (feature, path)."""
        features = np.empty((1 + self.rows.size, signals.shape[1]))
        kernels.fill_ramps(signals, self.rows, self.lows, self.slopes, features)
        return features


class DateRule(NamedTuple):
    """The fit for one rebalancing date."""

    ramps: Ramps
    corrections: Floats
    """(instrument, feature): what is added to the baseline, with each option's delta offset."""
    multipliers: Floats
    """(instrument,): the share of its own baseline that is added likewise."""
    needed: Floats
    """(feature,): the surplus that each unit needs now, if no error is to be expected in the end."""
    covariance: Floats
    """(instrument, instrument): of the returns until the next rebalancing, with each option's delta offset."""
    cost_rates: Floats
    """(2, instrument): the cost of holding an amount of 1 until then, through rolls, and that of trading it now."""
    opens_period: bool
    """Whether the surplus is counted afresh from this date."""

    def aims(self, seen: Observation) -> tuple[Floats, Floats]:
        """Return the amounts to add to the baseline, and the surplus that is needed in money today."""
        features = self.ramps.features(seen.signals)
        corrections = self.corrections @ features + self.multipliers[:, None] * seen.baseline
        return corrections, self.needed @ features * seen.scale


@dataclass(frozen=True, eq=False)
class FittedRule:
    by_date: dict[int, DateRule]
    """A rebalancing date on which too few paths had policies in force has none, and the baseline is held."""
    bet: Floats
    """(instrument, bet feature): what is also held for each 1 by which the surplus falls short of what is needed.
    These amounts earn premia for risk, and are zero in a neutral hedge."""
    largest_bet: float
    """For each unit of the policies, no amount in the bet exceeds this."""
    n_paths: int
    source: str
    """The number of the scenarios on which it was fitted, and what they are."""
    share_of_corrections: float = 1.0
    """It is under 1 if the corrections are not worth their trading costs in full."""
    holding_aversion: float = 0.0
    trading_aversion: float = 0.0
    """The variance that is worth bearing to save a cost of 1, in each row of `DateRule.cost_rates`."""

    def amounts(self, date: int, seen: Observation, corrections: Floats, shortfall: Floats, held: Floats) -> Floats:
        """Return the amounts to hold, shaped (instrument, path).

        Parameters
        ----------
        date, seen
            The number of the date, and what is known on it.
        corrections
            The amounts that `DateRule.aims` returned.
        shortfall
            The surplus that is needed less that which there is, in money today.
        held
            The amounts in hand.
        """
        added = self.share_of_corrections * corrections
        if self.bet.any():
            bet = self.bet @ seen.bet_features * divided(shortfall, seen.scale)
            added += bet / np.maximum(np.abs(bet).max(axis=0) / self.largest_bet, 1.0)
        amounts = seen.baseline + seen.with_partners(added)
        if self.holding_aversion or self.trading_aversion:
            rule = self.by_date[date]
            charges = np.array([[self.holding_aversion], [self.trading_aversion]]) * rule.cost_rates
            gaps = np.empty(len(amounts))
            kernels.settle_trades(rule.covariance, charges, seen.partners, seen.ratios, held, gaps, amounts)
        return amounts


def divided(numerator: Floats, denominator: Floats) -> Floats:
    """Return the quotient, or zero where the denominator is as good as zero, as when no policy is left."""
    return np.asarray(numerator / np.where(np.abs(denominator) > 1e-12, denominator, np.inf))

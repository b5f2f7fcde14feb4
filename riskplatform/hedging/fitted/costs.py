"""How far a fitted hedge gives way to trading costs, which is found by replaying it on the paths of its fit."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from riskplatform.hedging.fitted.lessons import Lessons
from riskplatform.hedging.fitted.rule import FittedRule, divided
from riskplatform.hedging.programme import Programme
from riskplatform.numerics.arrays import Flags, Floats, Integers

REPLAYED_POINTS = 250_000
FEWEST_REPLAYED = 500
"""A replay takes the first paths: so many for all the dates together, but at least the fewest."""
HOLDING_AVERSIONS = (1 / 8, 1 / 2, 2.0)
TRADING_AVERSIONS = (1 / 16, 1 / 4, 1.0, 4.0)
"""The aversions to cost that are tried, as multiples of the baseline's root mean square error. Each further 1 of cost
adds twice the mean loss to the mean square, but the best multiple also depends on how long a trade lasts."""
SHARES = (0.5, 0.0)
"""The corrections, and the bet, are also tried at these shares of themselves."""


def cost_rates(programme: Programme, dates: Integers) -> Floats:
    """Return (interval, 2, instrument): `DateRule.cost_rates` for the intervals between these dates.

    A contract that rolls is bought and sold whatever the hedge does in between, so that cost is spread over its life.
    """
    rates, rolls = _rates_and_rolls(programme, dates)
    by_interval = np.zeros((len(rolls), 2, rates.size))
    for row, rate in enumerate(rates.tolist()):
        issues = np.cumsum(rolls[:, row])
        if issues[-1] > 1:
            by_interval[:, 0, row] = 2 * rate / np.bincount(issues)[issues]
        by_interval[:, 1, row] = rate * ~(rolls[:, row] & (issues[-1] > 1))
    return by_interval


def _rates_and_rolls(programme: Programme, dates: Integers) -> tuple[Floats, Flags]:
    """Return each instrument's cost rate, and whether it rolls as each interval opens."""
    rates = np.array([rate for leg in programme.legs for rate in leg.cost_rates])
    return rates, np.hstack([leg.basket.rolls[dates[:-1]] for leg in programme.legs])


class Replay:
    """The first paths of some lessons. It leaves out the cost of following the policies that leave between trades."""

    def __init__(self, lessons: Lessons, programme: Programme, dates: Integers, opens_period: Flags) -> None:
        n_paths = max(REPLAYED_POINTS // dates.size, FEWEST_REPLAYED)
        self._dates = dates[:-1].tolist()
        self._closes_period = opens_period[1:]
        self.rates, self._rolls = _rates_and_rolls(programme, dates)
        self._intervals = [lessons.interval(number, n_paths) for number in range(len(self._dates))]
        self._aims: dict[int, tuple[Floats, Floats]] = {}
        self.baseline_error = math.sqrt(self.mean_square(None))

    def tuned(self, rule: FittedRule) -> FittedRule:
        """Return the rule with the aversions and the shares that leave the least error. Each is chosen in turn."""
        mean_square = cache(self.mean_square)
        rates = np.hstack([each.cost_rates for each in rule.by_date.values()])
        holding_costs, trading_costs = rates[0].any(), rates[1].any()
        tried: dict[str, list[Any]] = {
            "share_of_corrections": list(SHARES),
            "trading_aversion": [multiple * self.baseline_error for multiple in TRADING_AVERSIONS if trading_costs],
            "holding_aversion": [multiple * self.baseline_error for multiple in HOLDING_AVERSIONS if holding_costs],
            "bet": [share * rule.bet for share in SHARES if rule.bet.any()],
        }
        for name, values in tried.items():
            rule = min([rule, *(replace(rule, **{name: value}) for value in values)], key=mean_square)
        return rule

    def mean_square(self, rule: FittedRule | None) -> float:
        """Return the mean square of a period's error after costs, under the one fit's rule or else the baseline."""
        held = np.zeros(self._intervals[0].returns.shape)
        surplus, costs = np.zeros((2, self._intervals[0].loss.size))
        total = 0.0
        steps = zip(self._dates, self._intervals, self._rolls, self._closes_period, strict=True)
        for date, interval, rolls, closes_period in steps:
            seen = interval.seen
            amounts = seen.baseline
            if rule and date in rule.by_date:
                if date not in self._aims:
                    self._aims[date] = rule.by_date[date].aims(seen)
                corrections, needed = self._aims[date]
                amounts = rule.amounts(date, seen, corrections, needed - surplus, divided(held, seen.scale))
            wanted = amounts * seen.scale
            trades = np.abs(wanted - held)
            trades[rolls] = np.abs(wanted[rolls]) + np.abs(held[rolls])
            surplus += (wanted * interval.returns).sum(axis=0) - interval.loss
            costs += self.rates @ trades
            held = wanted * interval.growth
            if closes_period:
                total += float(np.average((surplus - costs) ** 2, weights=interval.weight))
                surplus[:] = costs[:] = 0.0
        return total / np.count_nonzero(self._closes_period)

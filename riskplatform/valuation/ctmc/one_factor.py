"""MacKay and Vachon's algorithms, on a chain for the log of the discounted index.

That chain does not depend on the fee, the charge or the rates. Its states are evenly spaced, so a step's transition
probabilities are the same from each, and the step is a convolution.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.stencils import polynomial_weights
from riskplatform.surface import SurrenderRegion
from riskplatform.valuation.engine import Problem
from riskplatform.valuation.one_factor.engine import DatedTerms, OneFactorEngine, OneFactorSolution

MOVES_PER_STEP = 2.0
"""The expected number of the chain's moves in a step. The spacing's square is thus in proportion to the step, as are
both their errors."""
MOST_MOVES = 16
"""The most states that a step can cross, to rounding."""
SDS_COVERED = 7
"""The states reach this many standard deviations of the log index at maturity, either way, and a margin beyond."""
CELL_POINTS = 16
"""The payoff is averaged over this many points in each state's cell, to smooth its kink."""
REGION_DATES = 300
"""The surrender region is recorded on at most this many dates."""


class DateAmounts(NamedTuple):
    """Amounts on one date, in each state, discounted to today."""

    accounts: Floats
    surrender_value: Floats
    fees_saved: Floats
    """What surrendering a step earlier would have saved, in fees and charges, over surrendering now."""
    value_if_held: Floats


class Expectation:
    """The expectation over one step of the chain, whose rates up and down make the discounted index a martingale."""

    def __init__(self, spacing: float) -> None:
        from scipy.special import ive

        # The net move is the difference of two Poisson counts, and so has Skellam's law.
        moves = np.arange(-MOST_MOVES, MOST_MOVES + 1)
        up = MOVES_PER_STEP / (1 + math.exp(spacing))
        down = MOVES_PER_STEP / (1 + math.exp(-spacing))
        weights = (up / down) ** (moves / 2) * ive(np.abs(moves), 2 * math.sqrt(up * down))
        self._probabilities = weights / weights.sum()
        self._growth_beyond_top = np.exp(spacing * np.arange(1, MOST_MOVES + 1))

    def __call__(self, values: Floats) -> Floats:
        """Return the expectation of `values`. They are flat below the states, and grow with the index above them."""
        padded = np.concatenate([np.full(MOST_MOVES, values[0]), values, values[-1] * self._growth_beyond_top])
        return np.correlate(padded, self._probabilities).astype(float, copy=False)


class OneFactorChain(OneFactorEngine):
    """The backward sweep that the algorithms share. Each supplies its own `step`."""

    order = 1
    date_counts = (500, 1000, 2000, 4000, 8000, 16000)

    @abstractmethod
    def step(self, expect: Expectation, value: Floats, later: DateAmounts, now: DateAmounts) -> Floats:
        """Return the value now, given the `value` a step later."""

    def reward(self, now: DateAmounts) -> Floats:
        """Return what the policyholder gets by stopping now."""
        return now.surrender_value

    def solve(self, contract: Contract, market: Market, n_dates: int) -> OneFactorSolution:
        fewest_dates = self.date_counts[0]
        years = math.ceil(contract.maturity)  # so that the anniversaries of a whole term are dates
        n_steps = years * math.ceil(fewest_dates / years) * (n_dates // fewest_dates)
        terms = DatedTerms.on(np.linspace(0, contract.maturity, n_steps + 1), contract, market)

        sd = terms.volatility * math.sqrt(contract.maturity)
        spacing = sd / math.sqrt(MOVES_PER_STEP * n_steps)
        margin_for_region = min(10 * sd, 1)
        middle = math.ceil((SDS_COVERED * sd + sd**2 / 2 + margin_for_region) / spacing)
        index = terms.account * np.exp(spacing * np.arange(-middle, middle + 1))
        expect = Expectation(spacing)
        after_fees = np.exp(-terms.fee_accrued)
        after_charges = terms.surrender_share * after_fees

        def amounts_on(date: int, value_if_held: Floats) -> DateAmounts:
            return DateAmounts(
                accounts=index * after_fees[date],
                surrender_value=index * after_charges[date],
                fees_saved=index * (after_charges[date - 1] - after_charges[date]),
                value_if_held=value_if_held,
            )

        guarantee = terms.guarantee * math.exp(-terms.rate_accrued[-1])
        final_accounts = index * after_fees[-1]
        cell = np.exp(spacing * (np.arange(CELL_POINTS)[:, None] - (CELL_POINTS - 1) / 2) / CELL_POINTS)
        value = final_accounts + np.maximum(guarantee - final_accounts * cell, 0.0).mean(axis=0)

        region_accounts = terms.region_accounts()
        gains_by_date = {}
        now = amounts_on(n_steps, value)
        for date in reversed(range(n_steps)):
            later = now
            now = amounts_on(date, expect(later.value_if_held))
            if date % math.ceil(n_steps / REGION_DATES) == 0:
                tie_break = 1e-7 * (now.accounts + terms.account)  # indifference counts as inside the region
                gain = self.reward(now) - expect(value) + tie_break
                undiscounted_accounts = now.accounts * math.exp(terms.rate_accrued[date])
                gains_by_date[date] = np.interp(region_accounts, undiscounted_accounts, gain)
            value = self.step(expect, value, later, now)

        dates = sorted(gains_by_date)
        region = SurrenderRegion(
            times=terms.times[dates],
            factors=np.zeros(1),
            accounts=region_accounts,
            inside=np.array([gains_by_date[date] for date in dates], dtype=np.float32)[:, None],
            factor_today=0.0,
            bases=np.array([contract.benefit_base(time) for time in terms.times[dates]]),
        )
        value_delta_gamma = polynomial_weights(index, terms.account) @ value
        return OneFactorSolution(np.append(value_delta_gamma, now.value_if_held[middle]), region)


class Bermudan(OneFactorChain):
    """Algorithm 1, in which the value on each date is the larger of surrendering and staying."""

    name = "ctmc-bermudan"
    description = "Markov chain, Bermudan,"

    def step(self, expect: Expectation, value: Floats, later: DateAmounts, now: DateAmounts) -> Floats:
        return np.maximum(expect(value), self.reward(now))


class ContinuousReward(Bermudan):
    """Algorithm 1 with a reward that has no jump at maturity: the larger of the surrender value and the value if held.

    It has the same value. Its region also takes in the states from which surrender will never pay.
    """

    name = "ctmc-continuous-reward"
    description = "Markov chain, with the continuous reward,"

    def reward(self, now: DateAmounts) -> Floats:
        return np.maximum(now.surrender_value, now.value_if_held)


class _PremiumChain(OneFactorChain):
    """An algorithm that sums the fees saved or paid step by step, and so needs a charge with no jumps."""

    def objection(self, problem: Problem) -> str | None:
        if objection := super().objection(problem):
            return objection
        return "needs a surrender charge with no jumps" if problem.contract.surrender.dates else None


class SurrenderPremium(_PremiumChain):
    """Algorithm 2, in which the value is that if held, plus the fees saved while in the surrender region."""

    name = "ctmc-surrender-premium"
    description = "Markov chain, by the surrender premium,"

    def step(self, expect: Expectation, value: Floats, later: DateAmounts, now: DateAmounts) -> Floats:
        return expect(value + _saved_in_region(value, later))


class ContinuationPremium(_PremiumChain):
    """Algorithm 3, in which the value is the surrender value, plus a put, less the fees paid outside the region."""

    name = "ctmc-continuation-premium"
    description = "Markov chain, by the continuation premium,"

    def step(self, expect: Expectation, value: Floats, later: DateAmounts, now: DateAmounts) -> Floats:
        fees_paid = later.fees_saved - _saved_in_region(value, later)
        return now.surrender_value + expect(value - later.surrender_value - fees_paid)


def _saved_in_region(value: Floats, amounts: DateAmounts) -> Floats:
    """Return one step's saving in the states of the surrender region, and zero outside it.

    It fades to zero as staying comes to be worth that saving, because a sharp edge would chatter between two states.
    """
    gain_from_staying = value - amounts.surrender_value
    inside = np.clip(1 - gain_from_staying / np.maximum(amounts.fees_saved, 1e-300), 0.0, 1.0)
    saved: Floats = np.maximum(amounts.fees_saved, 0.0) * inside
    return saved

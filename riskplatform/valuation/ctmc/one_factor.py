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
from riskplatform.valuation.black_scholes import OneFactorEngine, Solved, Terms, region_accounts
from riskplatform.valuation.engine import Problem

MOVES = 2.0
"""The expected number in a step. The spacing's square is thus in proportion to the step, as are both their errors."""
REACH = 16
"""The most states that a step can cross, to rounding."""
REGION_DATES = 300


class Date(NamedTuple):
    """Amounts on one date, in each state, discounted to today."""

    accounts: Floats
    surrender_value: Floats
    premium: Floats
    """What surrendering a step earlier would have saved, in fees and charges, over surrendering now."""
    held: Floats
    """The value if held to maturity."""


class OneFactorChain(OneFactorEngine):
    order = 1
    counts = (500, 1000, 2000, 4000, 8000, 16000)

    @abstractmethod
    def step(self, expect: "Expectation", value: Floats, later: Date, now: Date) -> Floats:
        """The value now, from that a step later."""

    def reward(self, now: Date) -> Floats:
        return now.surrender_value

    def solve(self, contract: Contract, market: Market, count: int) -> Solved:
        years = math.ceil(contract.maturity)  # so that the anniversaries of a whole term are dates
        n_steps = years * math.ceil(self.counts[0] / years) * (count // self.counts[0])
        terms = Terms.on(np.linspace(0, contract.maturity, n_steps + 1), contract, market)
        spread = terms.volatility * math.sqrt(contract.maturity)
        spacing = spread / math.sqrt(MOVES * n_steps)
        half = math.ceil((7 * spread + spread**2 / 2 + min(10 * spread, 1)) / spacing)  # the margin is for the region
        index, expect = terms.premium * np.exp(spacing * np.arange(-half, half + 1)), Expectation(spacing)
        kept, shown, inside = np.exp(-terms.fee_accrued), region_accounts(terms), {}

        def on(date: int, held: Floats) -> Date:
            saved = terms.paid[date - 1] * kept[date - 1] - terms.paid[date] * kept[date]
            return Date(index * kept[date], index * (terms.paid[date] * kept[date]), index * saved, held)

        floor = terms.guarantee * math.exp(-terms.rate_accrued[-1])
        within = np.exp(spacing * (np.arange(16)[:, None] - 7.5) / 16)  # each state's cell, for the payoff's kink
        value = index * kept[-1] + np.maximum(floor - index * kept[-1] * within, 0.0).mean(axis=0)
        now = on(n_steps, value)
        for date in range(n_steps - 1, -1, -1):
            later, now = now, on(date, expect(now.held))
            if date % math.ceil(n_steps / REGION_DATES) == 0:
                gain = self.reward(now) - expect(value) + 1e-7 * (now.accounts + terms.premium)
                inside[date] = np.interp(shown, now.accounts * math.exp(terms.rate_accrued[date]), gain)
            value = self.step(expect, value, later, now)
        today = np.append(polynomial_weights(index, terms.premium) @ value, now.held[half])
        dates = sorted(inside)
        region = np.array([inside[date] for date in dates], dtype=np.float32)[:, None]
        bases = np.array([contract.benefit_base(time) for time in terms.times[dates]])
        return Solved(today, SurrenderRegion(terms.times[dates], np.zeros(1), shown, region, 0.0, bases))


class Expectation:
    """One step of the chain. Its rates up and down make the index a martingale."""

    def __init__(self, spacing: float) -> None:
        from scipy.special import ive

        moves = np.arange(-REACH, REACH + 1)
        up, down = MOVES / (1 + math.exp(spacing)), MOVES / (1 + math.exp(-spacing))
        chances = (up / down) ** (moves / 2) * ive(np.abs(moves), 2 * math.sqrt(up * down))  # Skellam's law
        self._chances, self._growth = chances / chances.sum(), np.exp(spacing * np.arange(1, REACH + 1))

    def __call__(self, values: Floats) -> Floats:
        """Below the states, values are flat; above, in proportion to the index."""
        padded = np.concatenate([np.full(REACH, values[0]), values, values[-1] * self._growth])
        return np.correlate(padded, self._chances).astype(float, copy=False)


class Bermudan(OneFactorChain):
    """Algorithm 1: the larger of surrendering and staying, on each date."""

    name = "ctmc-bermudan"
    description = "Markov chain, Bermudan,"

    def step(self, expect: Expectation, value: Floats, later: Date, now: Date) -> Floats:
        return np.maximum(expect(value), self.reward(now))


class ContinuousReward(Bermudan):
    """The same with the reward that has no jump at maturity: the larger of the surrender value and the value if held.

    It has the same value. Its region also takes in the states from which surrender will never pay.
    """

    name = "ctmc-continuous-reward"
    description = "Markov chain, with the continuous reward,"

    def reward(self, now: Date) -> Floats:
        return np.maximum(now.surrender_value, now.held)


class _Premium(OneFactorChain):
    def objection(self, problem: Problem) -> str | None:
        stepped = problem.contract.surrender.dates
        return super().objection(problem) or ("needs a surrender charge with no jumps" if stepped else None)


class SurrenderPremium(_Premium):
    """Algorithm 2: the value if held, plus the fees saved while in the surrender region."""

    name = "ctmc-surrender-premium"
    description = "Markov chain, by the surrender premium,"

    def step(self, expect: Expectation, value: Floats, later: Date, now: Date) -> Floats:
        return expect(value + np.maximum(later.premium, 0.0) * _leaves(value, later))


class ContinuationPremium(_Premium):
    """Algorithm 3: the surrender value, plus a put, less the fees paid while outside that region."""

    name = "ctmc-continuation-premium"
    description = "Markov chain, by the continuation premium,"

    def step(self, expect: Expectation, value: Floats, later: Date, now: Date) -> Floats:
        lost = later.premium - np.maximum(later.premium, 0.0) * _leaves(value, later)
        return now.surrender_value + expect(value - later.surrender_value - lost)


def _leaves(value: Floats, date: Date) -> Floats:
    """1 in the surrender region. It falls to 0 as staying comes to be worth one step's premium, because a sharp
    edge would chatter between two states."""
    return np.clip(1 - (value - date.surrender_value) / np.maximum(date.premium, 1e-300), 0.0, 1.0)

"""The Monte Carlo engine."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from riskplatform.behaviour import Static
from riskplatform.contracts import Contract
from riskplatform.generators import RealWorld
from riskplatform.markets import Market, MarketState
from riskplatform.montecarlo.regression import FittedExits
from riskplatform.montecarlo.walk import ExitRule, Walk
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import BLOCK_PATHS, Block
from riskplatform.numerics.timeline import Timeline
from riskplatform.projection import Accounts
from riskplatform.surface import Greeks, Price
from riskplatform.valuation import Engine, Problem
from riskplatform.valuation.engine import first_reason
from riskplatform.valuation.grid.rules import DATED_BARRIER

SEED = 20_180_621
FEWEST_DATES, USUAL_DATES, MOST_DATES = 50, 400, 5000
MOST_PATH_STEPS = 6e7
"""Beyond this the error stands as it is."""
CONFIDENCE = 3
"""The standard errors in the error estimate."""


class MonteCarlo(Engine):
    """Risk-neutral projection, with trading gains as control variates. Optimal surrender is fitted on paths of its
    own, so that its value is a lower bound."""

    name = "monte-carlo"

    def objection(self, problem: Problem) -> str | None:
        behaviour = problem.behaviour
        return first_reason(
            {
                "gives no surface for a hedge to read": problem.timeline,
                "fits optimal surrender, but not withdrawals or other rules that weigh their own value": (
                    behaviour.reads_continuation and (problem.contract.withdrawal_terms or not behaviour.maximises)
                ),
                f"stops on at most {MOST_DATES:,} dates, and contract.maturity with a fee's or withdrawal's per_year "
                "asks for more": _timeline(problem.contract).times.size > MOST_DATES + 1,
            }
        )

    def price(self, problem: Problem) -> Price:
        return _Run(problem).price(self.name)

    def price_and_greeks(self, problem: Problem) -> tuple[Price, Greeks]:
        run = _Run(problem)
        return run.price(self.name), run.greeks()


def _steps_per_year(contract: Contract) -> int:
    term = contract.maturity
    per_year = 48 if term * 48 <= USUAL_DATES or contract.fee.reads_account else 24 if term * 24 <= USUAL_DATES else 12
    return per_year * math.ceil(FEWEST_DATES / (per_year * term))


def _timeline(contract: Contract) -> Timeline:
    dates = [event.time for event in contract.events()]
    dates += [date.time for date in contract.withdrawal_dates(np.array([0, contract.maturity]))]
    return Timeline.regular(contract.maturity, _steps_per_year(contract), also=dates)


class _Run:
    def __init__(self, problem: Problem) -> None:
        self._problem, contract, market = problem, problem.contract, problem.market
        self._per_year, self._timeline = _steps_per_year(contract), _timeline(contract)
        self._exits: ExitRule | None = None
        if problem.behaviour.maximises:
            self._exits = FittedExits(
                contract, market, self._timeline, self._states(market, Block(0, BLOCK_PATHS, SEED + 1))
            )
        elif problem.barrier or (problem.behaviour.exit_moneyness and contract.surrender.allowed):
            self._exits = self._at_barrier

    def price(self, engine: str) -> Price:
        problem, premium, blocks = self._problem, self._problem.contract.premium, list[Floats]()
        while True:
            blocks.append(self._project(problem.market, len(blocks)))
            samples = np.concatenate(blocks, axis=1)
            means, error = samples.mean(axis=1), float(samples.std(axis=1).max()) / math.sqrt(samples.shape[1])
            sampling_ends = (
                CONFIDENCE * error + self._bias() <= problem.tolerance * premium / 100 or error < self._bias() / 10
            )
            if sampling_ends or samples.shape[1] * self._timeline.times.size > MOST_PATH_STEPS:
                break
        return Price(
            value=problem.contract.opening_account + float(means[0]),
            net_liability=float(means[1]),
            error_estimate=CONFIDENCE * error + self._bias(),
            standard_error=error,
            engine=engine,
            method=f"{'Regression' if problem.behaviour.maximises else 'Projection'} on {samples.shape[1]:,} paths "
            f"of {self._timeline.times.size - 1} steps",
        )

    def greeks(self) -> Greeks:
        """By wide bumps on one block of shared paths, with the rule for surrender held still."""
        market, step, volatility = self._problem.market, 0.03, self._problem.market.volatility_today

        def figures(bumped: Market = market, scale: float = 1.0) -> Floats:
            means: Floats = self._project(bumped, 0, scale).mean(axis=1)
            return means

        width = step * self._problem.contract.opening_account
        down, here, up = (figures(scale=1 + shift) for shift in (-step, 0.0, step))
        slope, gamma = (up - down) / (2 * width), float((up - 2 * here + down)[0]) / width**2
        low, high = 0.95 * volatility, 1.05 * volatility + 1e-3
        vega = (figures(market.with_volatility(high)) - figures(market.with_volatility(low))) / (high - low)
        rho = (figures(market.with_shifted_rates(0.002)) - figures(market.with_shifted_rates(-0.002))) / 0.004
        found = 1 + slope[0], gamma, vega[0], rho[0], slope[1], vega[1], rho[1]
        return Greeks(**dict(zip((each.name for each in fields(Greeks)), map(float, found), strict=True)))

    def _project(self, market: Market, number: int, scale: float = 1.0) -> Floats:
        """(2, path): the value less the account, and the net liability, with the account `scale` times the premium."""
        problem, states = self._problem, self._states(market, Block(number * BLOCK_PATHS, BLOCK_PATHS, SEED))
        behaviour = Static() if problem.behaviour.maximises else problem.behaviour
        walk = Walk(replace(problem, behaviour=behaviour, timeline=self._timeline), next(states), exits=self._exits)
        walk.cohort.accounts.balance *= scale
        walk.decide(0)
        for date, state in enumerate(states, start=1):
            walk.advance(state)
            walk.decide(date)
        return np.array(
            [walk.steadied(-walk.cohort.cash - walk.managed - walk.cohort.managed), walk.steadied(-walk.cohort.cash)]
        )

    def _states(self, market: Market, block: Block) -> Iterator[MarketState]:
        return RealWorld().scenarios(market, self._timeline.times, block.size).states(block)

    def _at_barrier(self, date: int, state: MarketState, accounts: Accounts) -> Floats:
        step_sd = np.sqrt(self._problem.market.variance(state.factor) / self._per_year) * (date > 0)
        level = self._problem.barrier or accounts.benefit_base / (self._problem.behaviour.exit_moneyness or 1.0)
        reached: Floats = (accounts.balance * np.exp(DATED_BARRIER * step_sd) >= level) * np.sign(accounts.balance)
        return reached

    def _bias(self) -> float:
        """An allowance for deciding on dates and by a fitted rule, in terms of the fees at stake in one step."""
        contract, market = self._problem.contract, self._problem.market
        account, vix, fee = np.array(contract.premium), market.vix(market.factor_today), contract.fee
        rates = [float(fee.rider_rate(time, account * 0.999, vix)) for time in (0.0, *fee.dates)]
        yearly = (max(rates) + fee.management) * contract.premium + fee.amount
        if (terms := contract.withdrawal_terms) and terms.continuous and not contract.plain:  # paid after events
            yearly += contract.base(0.0) * terms.accrued(contract.duration, contract.duration + 1)
        if self._problem.behaviour.maximises:
            return yearly * (1 / self._per_year + 0.04)
        decides = not self._problem.behaviour.stays and contract.surrender.allowed
        return yearly / self._per_year if decides or fee.reads_account or contract.withdrawal_terms else 0.0

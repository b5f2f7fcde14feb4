"""The Monte Carlo engine."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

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
from riskplatform.surface import Greeks, Price, Slopes
from riskplatform.valuation import Engine, Problem
from riskplatform.valuation.engine import first_reason, rate_slope, volatility_slope
from riskplatform.valuation.grid.decisions import DATED_BARRIER

SEED = 20_180_621
FEWEST_DATES, USUAL_DATES, MOST_DATES = 50, 400, 5000
MOST_PATH_STEPS = 6e7
"""Beyond this the error stands as it is."""
CONFIDENCE = 3
"""The standard errors in the error estimate."""
ACCOUNT_BUMP = 0.03


class MonteCarlo(Engine):
    """Risk-neutral projection, with trading gains as control variates. Optimal surrender is fitted on paths of its
    own, so that its value is a lower bound."""

    name = "monte-carlo"

    def objection(self, problem: Problem) -> str | None:
        behaviour = problem.behaviour
        return first_reason(
            {
                "lets policyholders leave at any instant, and not monthly": problem.surrenders == "monthly"
                and problem.timeline,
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
        self._exits = self._exit_rule(market)

    def price(self, engine: str) -> Price:
        problem, premium, blocks = self._problem, self._problem.contract.premium, list[Floats]()
        while True:
            blocks.append(self._project(problem.market, len(blocks), self._exits))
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
        """Difference wide bumps on one block of shared paths."""
        contract, market = self._problem.contract, self._problem.market
        volatility, bias = market.volatility_today, self._bias()

        def in_market(bumped: Market) -> Floats:
            # The best rule maximises the value, so to first order it may be held still. But with a management fee
            # the net liability is another quantity, which moves with the rule.
            return self._project(bumped, 0, self._exit_rule(bumped) if contract.fee.paid_to_others else self._exits)

        def estimated(by_path: Floats, allowance: float) -> Slopes:
            standard_errors = by_path.std(axis=1) / math.sqrt(by_path.shape[1])
            return Slopes(by_path.mean(axis=1), CONFIDENCE * standard_errors + allowance)

        account = contract.opening_account or contract.premium
        width = ACCOUNT_BUMP * account
        centre = max(contract.opening_account, width)
        down, here, up = (self._project(market, 0, self._exits, centre + shift) for shift in (-width, 0.0, width))
        # The bias may come or go over a move of about the size of the account, of the volatility, or of 1 ÷ term.
        return Greeks.of(
            delta=estimated((up - down) / (2 * width), bias / account),
            gamma=estimated((up - 2 * here + down) / width**2, bias / account**2),
            vega=estimated(volatility_slope(in_market, market, 0.05 * volatility + 5e-4), bias / max(volatility, 0.01)),
            rho=estimated(rate_slope(in_market, market, 0.002), bias * contract.maturity),
        )

    def _exit_rule(self, market: Market) -> ExitRule | None:
        """Return the rule that replaces the behaviour's own surrenders, if there is one."""
        problem = self._problem
        if problem.behaviour.maximises:
            states = self._states(market, Block(0, BLOCK_PATHS, SEED + 1))
            return FittedExits(problem.contract, market, self._timeline, states)
        if problem.barrier or (problem.behaviour.exit_moneyness and problem.contract.surrender.allowed):
            return partial(self._at_barrier, market)
        return None

    def _project(self, market: Market, number: int, exits: ExitRule | None, account: float | None = None) -> Floats:
        """Return (2, path): the value less the account, and the net liability. `account` replaces today's."""
        problem, states = self._problem, self._states(market, Block(number * BLOCK_PATHS, BLOCK_PATHS, SEED))
        behaviour = Static() if problem.behaviour.maximises else problem.behaviour
        walk = Walk(
            replace(problem, market=market, behaviour=behaviour, timeline=self._timeline), next(states), exits=exits
        )
        if account is not None:
            walk.cohort.accounts.account_value[:] = account
        walk.decide(0)
        for date, state in enumerate(states, start=1):
            walk.advance(state)
            walk.decide(date)
        return np.array(
            [
                walk.steadied(-walk.cohort.cash - walk.managed - walk.cohort.management_fees),
                walk.steadied(-walk.cohort.cash),
            ]
        )

    def _states(self, market: Market, block: Block) -> Iterator[MarketState]:
        return RealWorld().scenarios(market, self._timeline.times, block.size).states(block)

    def _at_barrier(self, market: Market, date: int, state: MarketState, accounts: Accounts) -> Floats:
        step_sd = np.sqrt(market.variance(state.factor) / self._per_year) * (date > 0)
        level = self._problem.barrier or accounts.benefit_base / (self._problem.behaviour.exit_moneyness or 1.0)
        reached: Floats = (accounts.account_value * np.exp(DATED_BARRIER * step_sd) >= level) * np.sign(
            accounts.account_value
        )
        return reached

    def _bias(self) -> float:
        """An allowance for deciding on dates and by a fitted rule, in terms of the fees at stake in one step."""
        contract, market = self._problem.contract, self._problem.market
        account, vix, fee = np.array(contract.premium), market.vix(market.factor_today), contract.fee
        rates = [float(fee.rider_rate(time, account * 0.999, vix)) for time in (0.0, *fee.dates)]
        yearly = (max(rates) + fee.paid_to_others) * contract.premium + fee.amount
        if (terms := contract.withdrawal_terms) and terms.continuous and not contract.plain:  # paid after events
            yearly += contract.base(0.0) * terms.accrued(contract.duration, contract.duration + 1)
        if self._problem.behaviour.maximises:
            return yearly * (1 / self._per_year + 0.04)
        decides = not self._problem.behaviour.stays and contract.surrender.allowed
        return yearly / self._per_year if decides or fee.reads_account or contract.withdrawal_terms else 0.0

"""What every hedging instrument supplies."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.markets import Market, MarketState, Rates
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.timeline import INSTANT, regular_dates
from riskplatform.parameters import KeyProblem, Number, Parameters, Share, Usual
from riskplatform.projection.stream import Greek

Term = Annotated[Number, Field(ge=0.002, le=100)]

USUAL_ROLL = 0.25
"""Futures, puts and variance swaps are replaced quarterly, unless they expire sooner or the study says otherwise."""


class Issue(NamedTuple):
    """The contract that is held until the next roll."""

    time: float
    """When it was issued, in years from today."""
    terms: Floats
    """(term, path): whatever differs between paths, such as the strike."""


@dataclass(frozen=True)
class Pricer:
    """A market model that is ready to price one instrument, until the `horizon` at which the hedge ends."""

    market: Market
    horizon: float

    @cached_property
    def rates(self) -> Rates:
        return self.market.rates


class Instrument(Parameters):
    """A traded claim with no interim payments.

    A subclass gives `greeks` and `quote`, and perhaps its `rolls` and the terms of each `issue`. Its gamma and its
    response to jumps are found by quoting it again.

    Parameters
    ----------
    cost
        The cost of each trade, as a share of the size that is traded: 0.0002 is two basis points. By default the index
        and its futures have the strategy's `cost`, and anything else is free.
    index
        The name of its underlying, in a market of several indices. By default the index and its futures are held on
        every index, and anything else is on the first.
    """

    cost: Annotated[Share | None, Usual(0.05)] = None
    index: str | None = None
    greeks: ClassVar[tuple[Greek, ...]]
    """The Greeks that it is fit to hedge."""
    on_every_index: ClassVar[bool] = False
    """Whether it is held on each index of the market, unless it names one."""

    def rolls(self, horizon: float) -> Floats:
        """Return the times at which the contract in hand is replaced by a new one.

        Parameters
        ----------
        horizon
            The end of the hedge, in years from today.

        Returns
        -------
        The times in years, of which today is the first. By default there is no other.
        """
        return np.zeros(1)

    def pricer(self, market: Market, times: Floats, highest_factor: float | None) -> Pricer:
        """Do whatever work can be done once, before any path is drawn.

        Parameters
        ----------
        market
            The model under which to price.
        times
            The simulation's dates.
        highest_factor
            How high the volatility factor may go, if that is beyond the model's own range.

        Returns
        -------
        The object that `issue` and `quote` will be given.
        """
        return Pricer(market, float(times[-1]))

    def issue(self, pricer: Pricer, state: MarketState) -> Issue:
        """Fix the terms of a new contract, today or on a roll.

        Parameters
        ----------
        pricer
            The object that `pricer` returned.
        state
            The market on this date, by path.

        Returns
        -------
        The new contract. By default it has no terms that differ between paths.
        """
        return Issue(state.time, np.zeros((0, state.discount.size)))

    def observe(self, issue: Issue, state: MarketState) -> Issue:
        """Return the contract after this date's fixing, which must leave its price as it was."""
        return issue

    @abstractmethod
    def quote(self, issue: Issue, pricer: Pricer, state: MarketState, out: Floats) -> None:
        """Write one unit's price and its three slopes into `out`.

        Parameters
        ----------
        issue
            The contract in hand.
        pricer
            The object that `pricer` returned.
        state
            The market on this date, by path.
        out
            An array of zeros, shaped (4, path). Its rows take the price, and then its slopes by the log index, the
            volatility factor and the short rate.
        """

    def kinked(self, issue: Issue, state: MarketState) -> bool:
        """Return whether the contract expires on this date, with a payoff that no slopes describe."""
        return False

    def size(self, issue: Issue, state: MarketState, price: Floats) -> Floats:
        """Return the amount that one unit counts for in costs, turnover and bands. By default it is the `price`."""
        return price


class Rolled(Instrument):
    """An instrument with a `term`, which is replaced every `roll` years."""

    term: Term
    roll: Term | None = None

    @model_validator(mode="after")
    def _rolls_in_time(self) -> Self:
        if self.roll and self.roll > self.term + INSTANT:
            raise KeyProblem(
                "roll", f"is {self.roll:g}, but the contract has expired by then. Keep it within the term."
            )
        return self

    def rolls(self, horizon: float) -> Floats:
        return regular_dates(horizon, 1 / (self.roll or min(self.term, USUAL_ROLL)))

    def time_left(self, issue: Issue, state: MarketState) -> float:
        """Return the years until the contract expires, which are exactly zero on its last date."""
        left = round(issue.time + self.term - state.time, 10)
        return left if left > 2 * INSTANT else 0.0

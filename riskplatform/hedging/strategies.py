"""The strategy seam, and the built-in strategies."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskplatform.hedging.instruments import INDEX, Bond, Index, Instrument, Quotes
from riskplatform.markets import Market
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import Parameters, Positive, Share, Usual


class Strategy(Parameters):
    """A rule for hedging the net liability.

    It rebalances `per_year` times a year (by default on every step), on the Greeks of the behaviour that it
    `assumes`: a behaviour's name, "actual", or by default the valuation's. Each index trade loses `cost` of its value.
    """

    per_year: Annotated[Positive, Field(le=10_000)] | None = None
    assumes: str | None = None
    cost: Annotated[Share, Usual(0.02)] = 0.0
    sees_jumps: ClassVar[bool] = False
    """Set this to have the exposure followed by a row for each of `Jumps.scenarios`: the liability's rise in it."""

    def instruments(self, market: Market, horizon: float) -> tuple[Instrument, ...]:
        """What it trades."""
        return (Index(),)

    @abstractmethod
    def holdings(self, exposure: Floats, quotes: Quotes) -> Floats:
        """Units (instrument, path) to hold for one policy.

        `exposure` holds the liability's slopes by log index, factor and short rate. It is shared, so do not change it.
        """


class Unhedged(Strategy):
    """Holds nothing."""

    kind: Literal["none"] = "none"

    def instruments(self, market: Market, horizon: float) -> tuple[Instrument, ...]:
        return ()

    def holdings(self, exposure: Floats, quotes: Quotes) -> Floats:
        return np.zeros(quotes.discounted.shape)


class Delta(Strategy):
    """Matches the liability's delta with the index."""

    kind: Literal["delta"] = "delta"

    def holdings(self, exposure: Floats, quotes: Quotes) -> Floats:
        units: Floats = exposure[INDEX] / quotes.slopes[:, INDEX]
        return units


class MinimumVariance(Strategy):
    """Holds the index, and a bond where rates move, in the amounts that leave the least instantaneous variance.

    They also offset whatever part of the volatility risk is correlated with them, and allow for jumps.
    """

    kind: Literal["minimum-variance"] = "minimum-variance"
    sees_jumps: ClassVar[bool] = True

    def instruments(self, market: Market, horizon: float) -> tuple[Instrument, ...]:
        return (Index(), Bond(horizon)) if market.rates.stochastic else (Index(),)

    def holdings(self, exposure: Floats, quotes: Quotes) -> Floats:
        return quotes.least_variance(exposure)

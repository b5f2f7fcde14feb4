"""The scenario-source seam."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import Block
from riskplatform.parameters import NonNegative, Number, Parameters, Usual
from riskplatform.tables import Reading

Scheme = Literal["auto", "explicit", "weighted", "branching"]
"""How a model's paths are stepped."""


class Scenarios(ABC):
    """A set of market paths on given dates, streamed one date of one block at a time."""

    n_paths: int
    description: str
    """What the paths are, as a plural noun phrase for the report."""
    risk_neutral: bool = False
    """The model that makes the paths has no premia for risk."""
    starts: list[date] | None = None
    """The date on which each path starts, if they are overlapping windows of one history, and so not independent."""
    estimates_vix: bool = False
    """The source has no VIX, so the states hold the hedger's estimate."""
    own_rates: bool = False
    """The rates may differ from the pricing model's curve, even if that model has them known."""
    branches: bool = False
    """Paths split and die, as `MarketState.parents` tells."""
    highest_factor: float | None = None
    """How high the factor may go, if that is beyond the pricing model's own range."""
    rate_reach: float = 0.0
    """The same for the short rate's deviation, either way."""
    prices: Market | None = None
    """The model that sets the instruments' prices, if it is not the pricing model. States then have a `world`."""
    highest_true_factor: float | None = None
    """`highest_factor`, for that model."""
    cautions: tuple[str, ...] = ()
    readings: tuple[Reading, ...] = ()
    """How the files behind the paths were understood."""

    @abstractmethod
    def states(self, block: Block) -> Iterator[MarketState]:
        """The block's state on each date. A state's arrays are its own: later states do not overwrite them."""


class Derived(Scenarios):
    """Another source's paths, with something changed."""

    def __init__(self, source: Scenarios) -> None:
        self._source, self.n_paths, self.description = source, source.n_paths, source.description
        self.risk_neutral, self.rate_reach = source.risk_neutral, source.rate_reach
        self.starts, self.branches, self.cautions = source.starts, source.branches, source.cautions
        self.highest_factor, self.prices = source.highest_factor, source.prices
        self.highest_true_factor = source.highest_true_factor
        self.readings = source.readings
        self.estimates_vix, self.own_rates = source.estimates_vix, source.own_rates


class Fund(Parameters):
    """A fund that tracks the index imperfectly. Over the short rate, it returns `beta` times what the index does, plus
    `alpha` a year, plus independent noise with the volatility `tracking_error`."""

    beta: Annotated[Number, Usual(3)] = 1.0
    alpha: Annotated[Number, Usual(0.1)] = 0.0
    tracking_error: Annotated[NonNegative, Field(le=1), Usual(0.3)] = 0.0


class World(Parameters):
    """The `[real_world]` table: what makes the paths, as opposed to the hedger's model."""

    generator: str
    fund: Fund | None = None

    @property
    def own_dates(self) -> Floats | None:
        """The only dates that the source has, if it has no others. They set a study's default step."""
        return None

    @property
    def own_frequency(self) -> float:
        """Of `own_dates`, a year: a whole number, if their rounding allows one."""
        assert self.own_dates is not None
        per_year = 1 / float(np.median(np.diff(self.own_dates)))
        return round(per_year) if abs(per_year - round(per_year)) < 0.02 * per_year else per_year

    @property
    def has_rates(self) -> bool:
        """Rates come from its files, and not from a model."""
        return False

    def hedgers_model(self, market: Market) -> Market:
        """The pricing model, with whatever it needs to follow this world."""
        return market

    def fund_multiple(self, index_multiple: float) -> float:
        """What an instant move in the index does to accounts."""
        return max(1 + (self.fund.beta if self.fund else 1.0) * (index_multiple - 1), 1e-6)

    def scenarios(self, market: Market, times: Floats, n_paths: int, scheme: Scheme = "auto") -> Scenarios:
        """Check that this world suits the pricing model and the dates, and get ready to stream paths."""
        paths = self.index_paths(market, times, n_paths, scheme)
        return _WithFund(paths, self.fund) if self.fund and self.fund != Fund() else paths

    @abstractmethod
    def index_paths(self, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> Scenarios:
        """`scenarios`, apart from the fund."""


class _WithFund(Derived):
    def __init__(self, source: Scenarios, fund: Fund) -> None:
        super().__init__(source)
        self._fund = fund

    def states(self, block: Block) -> Iterator[MarketState]:
        fund, stream, before, level = self._fund, block.stream(1), None, np.ones(block.size)
        for state in self._source.states(block):
            if state.parents is not None and before:
                before, level = before.inherited_by(state.parents), level[state.parents]
            if before:
                dt, excess = (
                    state.time - before.time,
                    state.index[0] * state.discount / before.index[0] / before.discount,
                )
                noise = fund.tracking_error * math.sqrt(dt) * stream.standard_normal(level.size)
                drift = (fund.alpha - fund.tracking_error**2 / 2) * dt
                level = level * np.maximum(1 + fund.beta * (excess - 1), 1e-9) * np.exp(noise + drift)
            before = state
            yield replace(state, fund=level / state.discount)

"""What every source of scenarios supplies, and a fund that tracks its index."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr

from riskplatform.markets import HullWhite, Market, MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.parameters import Labelled, NonNegative, Number, Parameters, Usual
from riskplatform.risk.sampling import Sampling, Strata
from riskplatform.tables import Reading

Scheme = Literal["auto", "explicit", "weighted", "branching"]
"""How a model's paths are stepped."""

FUND_STREAM = 1
EQUITY_STREAM = 2
RESIDUAL_STREAM = 3
"""These number a chunk's separate random streams: for a fund's tracking error, for a monthly model's returns, and for
the part of each further index that the first does not explain. Changing one changes the simulated numbers."""
TOKEN_RATE_VOLATILITY = 1e-6
"""This is enough to give a surface a rate axis, and too little to change its values."""


def with_token_short_rate(market: Market) -> Market:
    """Return a model whose rates are known, with a short rate that stands for a parallel shift of its curve."""
    return market.replace(short_rate=HullWhite(kappa=0.0, sigma=TOKEN_RATE_VOLATILITY))


class IndexStep(NamedTuple):
    """How the discounted index moved between two dates, on each path. Further indices follow from it."""

    diffusion: Floats
    """The rise in its log, apart from the `jumps`."""
    variance: Floats
    """The integral of its variance."""
    brownian: Floats | None = None
    """The rise in the Brownian motion that drives it, if that is known."""
    premium: Floats | float = 0.0
    """The part of the `diffusion` that is a premium for risk."""
    jumps: Floats | None = None
    """What jumps added to its log, less their compensator."""


class Scenarios(ABC):
    """A set of market paths on given dates, which are streamed one date of one chunk of paths at a time."""

    n_paths: int
    description: str
    """What the paths are, as a plural noun phrase for the report."""
    risk_neutral: bool = False
    """The model that makes the paths has no premia for risk."""
    starts: list[date] | None = None
    """The date on which each path starts, if they are overlapping windows of one history, and so not independent."""
    numbers: Integers | None = None
    """The source's own number for each path, if it has a fixed set of them."""
    strata: Strata | None = None
    """How the paths were picked from a larger set, if they were picked by significance."""
    estimates_vix: bool = False
    """The source has no VIX, so the states hold the hedger's estimate."""
    own_rates: bool = False
    """The rates may differ from the pricing model's curve, even if that model has them known."""
    branches: bool = False
    """Paths split and die, as `MarketState.parents` tells."""
    explains_steps: bool = False
    """The method `steps` tells how the index moved."""
    highest_factor: float | None = None
    """How high the factor may go, if that is beyond the pricing model's own range."""
    rate_reach: float = 0.0
    """How far the short rate's deviation may go either way, if that is beyond the pricing model's own range."""
    prices: Market | None = None
    """The model that sets the instruments' prices, if it is not the pricing model. States then have a `world`."""
    highest_true_factor: float | None = None
    """How high the factor of the model in `prices` may go, if that is beyond its own range."""
    cautions: tuple[str, ...] = ()
    """Warnings for the user about these paths."""
    readings: tuple[Reading, ...] = ()
    """How the files behind the paths were understood."""

    def sampling(self, weights: Floats | None = None, families: Integers | None = None) -> Sampling:
        """Return how to estimate means and their errors from these paths, with any weights that they came to have."""
        return Sampling(weights, families, self.starts is None, self.strata)

    @abstractmethod
    def states(self, chunk: PathChunk) -> Iterator[MarketState]:
        """Yield the chunk's state on each date. A state's arrays are its own: later states do not overwrite them."""

    def steps(self, chunk: PathChunk) -> Iterator[tuple[MarketState, IndexStep | None]]:
        """Yield the same `states`, each with the step that led to it if the source `explains_steps`."""
        return ((state, None) for state in self.states(chunk))


class Derived(Scenarios):
    """Another source's paths, with something changed."""

    def __init__(self, source: Scenarios) -> None:
        self._source = source
        self.n_paths = source.n_paths
        self.description = source.description
        self.risk_neutral = source.risk_neutral
        self.starts = source.starts
        self.numbers = source.numbers
        self.strata = source.strata
        self.estimates_vix = source.estimates_vix
        self.own_rates = source.own_rates
        self.branches = source.branches
        self.highest_factor = source.highest_factor
        self.rate_reach = source.rate_reach
        self.prices = source.prices
        self.highest_true_factor = source.highest_true_factor
        self.cautions = source.cautions
        self.readings = source.readings


class Fund(Parameters):
    """A fund that tracks the index imperfectly, and so leaves basis risk in a hedge.

    Over the short rate, it returns beta times what the index does, plus alpha, plus independent noise.

    Parameters
    ----------
    beta
        The fund's excess return for each unit of the index's.
    alpha
        The fund's extra return a year, after beta.
    tracking_error
        The volatility a year of the part of the fund's return that the index does not explain.
    """

    beta: Annotated[Number, Usual(3)] = 1.0
    alpha: Annotated[Number, Usual(0.1)] = 0.0
    tracking_error: Annotated[NonNegative, Field(le=1), Usual(0.3)] = 0.0


class World(Labelled):
    """The `[real_world]` table: what makes the paths, as opposed to the hedger's model.

    Parameters
    ----------
    fund
        A fund that a contract's account follows in place of the index, which leaves basis risk in a hedge. A block has
        funds of its own, and refuses this.
    """

    generator: str
    fund: Fund | None = None
    moves_every_index: ClassVar[bool] = False
    """It has paths of its own for each of a block's indices, so that none need follow the first."""
    _policies_end: float | None = PrivateAttr(default=None)
    _usual_marking_term: float | None = PrivateAttr(default=None)

    @property
    def own_dates(self) -> Floats | None:
        """The only dates that the source has, if it has no others. They set a study's default step."""
        return None

    @property
    def own_frequency(self) -> float:
        """The number of `own_dates` in a year. It is a whole number if their rounding allows one."""
        assert self.own_dates is not None
        per_year = 1 / float(np.median(np.diff(self.own_dates)))
        return round(per_year) if abs(per_year - round(per_year)) < 0.02 * per_year else per_year

    @property
    def has_rates(self) -> bool:
        """Whether its rates are its own, and not those of a pricing model."""
        return False

    @property
    def has_curves(self) -> bool:
        """Whether it has a whole yield curve on each date, on which bonds and swaps are marked."""
        return False

    @property
    def longest_marking_term(self) -> float | None:
        """The longest term of the zero rate at which the liability is marked on those curves, if there is a limit."""
        return getattr(self, "rates_term", None) or self._usual_marking_term

    def marking_term(self, time: float, last_time: float) -> float:
        """Return the term of the zero rate at which the liability is marked, on paths that end at `last_time`."""
        term_left = max(max(self._policies_end or 0.0, last_time) - time, 1 / 12)
        return min(term_left, self.longest_marking_term or term_left)

    def for_policies_ending(self, years: float | None, usual_marking_term: float | None = None) -> Self:
        """Return this world for policies that last so many years, which may be longer than the paths do."""
        copy = self.model_copy()
        copy._policies_end = years
        copy._usual_marking_term = usual_marking_term
        return copy

    def usual_paths(self, asked: int | None) -> int | None:
        """Return the number of paths that a study runs if it asks for so many. None stands for the default."""
        return asked

    def hedgers_model(self, market: Market) -> Market:
        """Return the pricing model, with a short rate if it needs one to follow this world's yield curves.

        A model whose rates are known gets a rate that neither reverts nor, to speak of, varies. Its surface is then the
        same valuation at each parallel shift of the curve.
        """
        return with_token_short_rate(market) if self.has_curves and not market.rates.stochastic else market

    def fund_multiple(self, index_multiple: float) -> float:
        """Return the multiple by which accounts move when the index moves at once by `index_multiple`."""
        return max(1 + (self.fund.beta if self.fund else 1.0) * (index_multiple - 1), 1e-6)

    def scenarios(self, market: Market, times: Floats, n_paths: int, scheme: Scheme = "auto") -> Scenarios:
        """Check that this world suits the pricing model and the dates, and get ready to stream paths."""
        paths = self.index_paths(market, times, n_paths, scheme)
        return _WithFund(paths, self.fund) if self.fund and self.fund != Fund() else paths

    @abstractmethod
    def index_paths(self, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> Scenarios:
        """Return the scenarios of the index and rates, to which `scenarios` adds any fund."""


class _WithFund(Derived):
    def __init__(self, source: Scenarios, fund: Fund) -> None:
        super().__init__(source)
        self._fund = fund

    def states(self, chunk: PathChunk) -> Iterator[MarketState]:
        fund = self._fund
        stream = chunk.stream(FUND_STREAM)
        discounted_fund = np.ones(chunk.size)
        before = None
        for state in self._source.states(chunk):
            if before:
                if state.parents is not None:
                    before = before.inherited_by(state.parents)
                    discounted_fund = discounted_fund[state.parents]
                dt = state.time - before.time
                excess_return = state.index[0] * state.discount / before.index[0] / before.discount - 1
                noise = fund.tracking_error * math.sqrt(dt) * stream.standard_normal(discounted_fund.size)
                drift = (fund.alpha - fund.tracking_error**2 / 2) * dt
                growth_from_index = np.maximum(1 + fund.beta * excess_return, 1e-9)
                discounted_fund = discounted_fund * growth_from_index * np.exp(noise + drift)
            before = state
            yield replace(state, fund=discounted_fund / state.discount)

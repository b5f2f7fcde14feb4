"""What sources share that have dates of their own, such as monthly ones, and perhaps no VIX or rates."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np

from riskplatform.errors import InputError, ScenariosTooShort
from riskplatform.generators.model import RealWorld
from riskplatform.generators.source import Scenarios, Scheme, World
from riskplatform.markets import BlackScholes, Market, MarketState
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import Block
from riskplatform.parameters import Positive, Usual

_World = TypeVar("_World", bound=World)
_Read = TypeVar("_Read")

MONTHS = np.arange(12 * 200 + 1) / 12
SLACK = 0.02
"""A date within this share of a step of one of the source's is that date: files round their times."""
HIGHEST_ESTIMATE = 1.0
"""Of VIX. The surfaces reach this far."""


class Observation(NamedTuple):
    """What a source has for one date of a block. The pricing model or the hedger supplies the rest."""

    level: Floats
    """Of the index."""
    vix: Floats | None = None
    discount: Floats | None = None
    rate_deviation: Floats | None = None


class SteppedWorld(World):
    """With no VIX, the hedger takes the root of an exponentially weighted mean of the squared log returns so far. Their
    mean age is `memory` years, and the mean starts from the pricing model's VIX. With no rates, those follow the
    pricing model, independently of the index."""

    memory: Annotated[Positive, Usual(10)] = 0.5

    @property
    def own_dates(self) -> Floats:
        return MONTHS

    def contents(self) -> Any:
        """What its files hold. A run asks once, so that all its blocks see the same, wherever they run."""

    @abstractmethod
    def observations(self, market: Market, block: Block, contents: Any, /) -> Iterator[Observation]:
        """On each of `own_dates`, for as long as they are asked for."""

    def prepare(self, paths: Scenarios, market: Market) -> None:
        """Describe the paths, and change whatever else differs from the usual."""

    def index_paths(self, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> Scenarios:
        if scheme != "auto":
            raise InputError(
                f"simulation.scheme is {scheme!r}, which is for the pricing model's own paths. Leave it out."
            )
        paths = _SteppedPaths(self, market, times, n_paths)
        self.prepare(paths, market)
        return paths


class _SteppedPaths(Scenarios):
    estimates_vix = True

    def __init__(self, world: SteppedWorld, market: Market, times: Floats, n_paths: int) -> None:
        self._world, self._market, self._times, self.n_paths = world, market, times, n_paths
        self._steps, self._contents = _steps(times, world.own_dates), world.contents()
        self._dates = world.own_dates[: self._steps[-1] + 1]
        self.description = f"{world.generator} scenarios"
        if market.factor:
            self.highest_factor = float(market.factor.from_vix(np.array([HIGHEST_ESTIMATE]))[0])

    def states(self, block: Block) -> Iterator[MarketState]:
        before = None
        for step, state in enumerate(self._on_own_dates(block)):
            for time in self._times[self._steps == step].tolist():
                yield _at(time, before or state, state)
            before = state

    def _on_own_dates(self, block: Block) -> Iterator[MarketState]:
        market, dates, still = self._market, self._dates.tolist(), np.zeros(block.size)
        variance, level = np.full(block.size, market.vix(market.factor_today) ** 2), np.ones(block.size)
        sources = zip(dates, self._world.observations(market, block, self._contents), self._rates(block), strict=False)
        for step, (time, seen, modelled) in enumerate(sources):
            if step and seen.vix is None:
                dt = time - dates[step - 1]
                kept = math.exp(-dt / self._world.memory)
                variance = kept * variance + (1 - kept) * np.log(seen.level / level) ** 2 / dt
            level, vix = seen.level, np.minimum(np.sqrt(variance), HIGHEST_ESTIMATE) if seen.vix is None else seen.vix
            discount = modelled.discount if modelled else np.full(block.size, market.rates.discount(time))
            deviation = modelled.rate_deviation if modelled else still
            if seen.discount is not None:
                discount, deviation = seen.discount, still if seen.rate_deviation is None else seen.rate_deviation
            factor = market.factor.from_vix(vix) if market.factor else still
            yield MarketState(time, level[None], discount, vix, factor, deviation)

    def _rates(self, block: Block) -> Iterator[MarketState | None]:
        market = self._market
        if self.own_rates or not market.rates.stochastic:
            return repeat(None)
        rates_alone = BlackScholes(volatility=0, rate=market.rate, curve=market.curve, short_rate=market.short_rate)
        return RealWorld().scenarios(rates_alone, self._dates, block.size).states(block)


def _steps(times: Floats, dates: Floats) -> Integers:
    """The source's date for each of the study's, or the later one if it falls between two."""
    slack = SLACK * float(np.diff(dates).min())
    if times[-1] > dates[-1] + slack:
        raise ScenariosTooShort(
            f"The scenarios end after {dates[-1]:.4g} years, but the study runs for {times[-1]:.4g}.", float(dates[-1])
        )
    steps: Integers = np.searchsorted(dates, times - slack)
    return steps


def _at(time: float, before: MarketState, after: MarketState) -> MarketState:
    """A maturity between two of the source's dates gets that share of the step's log return and interest."""
    span = after.time - before.time
    share = (time - before.time) / span if span and after.time - time > SLACK * span else 1.0
    index, discount = after.index, after.discount
    if share < 1:
        index = before.index * (index / before.index) ** share
        discount = before.discount * (discount / before.discount) ** share
    return MarketState(time, index, discount, after.vix, after.factor, after.rate_deviation)


def by_file(read: Callable[[_World], _Read]) -> Callable[[_World], _Read]:
    """Remember what the last world's files held, for as long as they are unchanged."""

    @lru_cache(maxsize=2)
    def cached(world: _World, stamps: object) -> _Read:
        return read(world)

    def stamped(world: _World) -> _Read:
        try:
            stats = [value.stat() for _, value in world if isinstance(value, Path)]
        except OSError:
            return read(world)  # which says why
        return cached(world, tuple((each.st_mtime_ns, each.st_size) for each in stats))

    return stamped

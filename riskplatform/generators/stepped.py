"""The base of the sources that have dates of their own, such as monthly ones, and perhaps no VIX or rates."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import repeat
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np

from riskplatform.errors import InputError, ScenariosTooShort
from riskplatform.generators.curves import marked_curve, marking_deviation
from riskplatform.generators.model import RealWorld
from riskplatform.generators.source import Scenarios, Scheme, World
from riskplatform.markets import BlackScholes, Indices, Market, MarketState
from riskplatform.markets.par import accrued_at
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.parameters import Positive, Usual

_World = TypeVar("_World", bound=World)
_Read = TypeVar("_Read")

MONTHS = np.arange(12 * 200 + 1) / 12
"""A source's dates unless it has others: every month of the longest term that a contract may have."""
SLACK = 0.02
"""A date within this share of a step of one of the source's is that date: files round their times."""
HIGHEST_ESTIMATE = 1.0
"""The hedger's estimate of VIX is capped at this, and the surfaces reach this far."""
RATE_COVERAGE = 0.998
"""The surfaces' rate axis reaches this quantile of the size of the scenarios' deviations."""
SURVEYED_PATHS = 1000
"""Where they have whole curves, that quantile is taken over so many scenarios, from the first."""
OPENING_GAP = 0.001
"""Scenarios whose curve opens further than this from the market's, at the liability's term, draw a warning."""


class Observation(NamedTuple):
    """What a source has for one date of a chunk of paths. The pricing model or the hedger supplies the rest."""

    level: Floats
    """The index's level, or those of several indices shaped (index, path)."""
    vix: Floats | None = None
    discount: Floats | None = None
    rate_deviation: Floats | None = None
    accrued: Floats | None = None
    """A whole yield curve, as minus the log discount factors for the world's `curve_terms`, shaped (term, path)."""


class SteppedWorld(World):
    """A source that need give only the index, on its own dates. VIX and rates then follow.

    With no VIX, the hedger takes the root of an exponentially weighted mean of the squared log returns so far. Their
    mean age is `memory` years, and the mean starts from the pricing model's VIX. With no rates, those follow the
    pricing model, independently of the index.

    Parameters
    ----------
    memory
        Where the scenarios have no VIX, the hedger estimates it from past squared returns. This is their mean age, in
        years.
    """

    memory: Annotated[Positive, Usual(10)] = 0.5

    @property
    def own_dates(self) -> Floats:
        return MONTHS

    @property
    def curve_terms(self) -> tuple[float, ...]:
        """The terms of its yield curves, if it has whole ones. With no bank account, money then earns their rate."""
        return ()

    @property
    def has_curves(self) -> bool:
        return bool(self.curve_terms)

    def contents(self) -> Any:
        """Return what its files hold. A run asks once, so that all its chunks see the same, wherever they run."""

    def contents_for(self, market: Market) -> Any:
        """Return what `observations` is given under this pricing model, which by default is all the `contents`."""
        return self.contents()

    @abstractmethod
    def observations(self, market: Market, chunk: PathChunk, contents: Any, /) -> Iterator[Observation]:
        """Yield an observation on each of `own_dates`, for as long as they are asked for."""

    def prepare(self, paths: Scenarios, market: Market) -> None:
        """Set the description of the `paths`, and any other of their attributes that differs from the usual."""

    def index_paths(self, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> Scenarios:
        if scheme != "auto":
            raise InputError(
                f"simulation.scheme is {scheme!r}, which is for the pricing model's own paths. Leave it out."
            )
        paths = _SteppedPaths(self, market, times, n_paths)
        self.prepare(paths, market)
        if self.has_curves:
            paths.survey_curves()
        return paths


class _SteppedPaths(Scenarios):
    estimates_vix = True

    def __init__(self, world: SteppedWorld, market: Market, times: Floats, n_paths: int) -> None:
        self._world = world
        self._market = market
        self._times = times
        self.n_paths = n_paths
        self._steps = _source_steps(times, world.own_dates)
        self._contents = world.contents_for(market)
        self._dates = world.own_dates[: self._steps[-1] + 1]
        self._curve_terms = world.curve_terms
        self.description = f"{world.generator} scenarios"
        if market.factor:
            self.highest_factor = float(market.factor.from_vix(np.array([HIGHEST_ESTIMATE]))[0])

    def survey_curves(self) -> None:
        """Find how far the surfaces must reach to follow the curves, and warn if they open away from the market's."""
        chunk = PathChunk(0, min(self.n_paths, SURVEYED_PATHS), seed=0)
        states = self._on_own_dates(chunk)
        opening = next(states)
        deviations = np.array([opening.rate_deviation, *(state.rate_deviation for state in states)])
        self.rate_reach = float(np.quantile(np.abs(deviations), RATE_COVERAGE))
        term = self._marking_term(0.0)
        gap = float(deviations[0].mean()) * self._market.rates.duration(term) / term
        if abs(gap) > OPENING_GAP:
            assert opening.curve is not None
            in_market = self._market.rates.zero_rate(term)
            terms = ", ".join(f"{each:.4g}" for each in self._curve_terms)
            zero_rates = ", ".join(f"{rate:.5f}" for rate in opening.curve[1:].mean(axis=1) / self._curve_terms)
            self.cautions += (
                f"The scenarios open with a {term:.3g}-year zero rate of {in_market + gap:.2%}, but the market has "
                f"{in_market:.2%}. So their P&L starts from another liability than today's. To start from theirs, "
                f"set market.curve = {{ terms = [{terms}], rates = [{zero_rates}] }}, with no market.rate.",
            )

    def states(self, chunk: PathChunk) -> Iterator[MarketState]:
        before = None
        for step, state in enumerate(self._on_own_dates(chunk)):
            for time in self._times[self._steps == step].tolist():
                yield _state_between(time, before or state, state)
            before = state

    def _on_own_dates(self, chunk: PathChunk) -> Iterator[MarketState]:
        """Yield the state on each of the source's dates, filling in whatever the source does not observe."""
        market = self._market
        dates = self._dates.tolist()
        zeros = np.zeros(chunk.size)
        estimated_variance = np.full(chunk.size, market.vix(market.factor_today) ** 2)
        last_level = np.ones(chunk.size)
        is_vix_fixed = isinstance(market, Indices) and not market.factor
        before = None
        observations = self._world.observations(market, chunk, self._contents)
        sources = zip(dates, observations, self._simulated_rates(chunk), strict=False)
        for step, (time, observed, simulated) in enumerate(sources):
            levels = np.atleast_2d(observed.level)
            vix = observed.vix
            if vix is None:
                if step and not is_vix_fixed:
                    dt = time - dates[step - 1]
                    kept = math.exp(-dt / self._world.memory)
                    squared_return = np.log(levels[0] / last_level) ** 2
                    estimated_variance = kept * estimated_variance + (1 - kept) * squared_return / dt
                vix = np.minimum(np.sqrt(estimated_variance), HIGHEST_ESTIMATE)
            last_level = levels[0]

            factor = market.factor.from_vix(vix) if market.factor else zeros
            if observed.accrued is not None:
                state = MarketState(time, levels, np.ones(chunk.size), vix, factor, zeros)
                before = self._on_curve(state, observed.accrued, observed.discount, before)
                yield before
                continue
            if observed.discount is not None:
                discount = observed.discount
                deviation = zeros if observed.rate_deviation is None else observed.rate_deviation
            elif simulated:
                discount = simulated.discount
                deviation = simulated.rate_deviation
            else:
                discount = np.full(chunk.size, market.rates.discount(time))
                deviation = zeros
            yield MarketState(time, levels, discount, vix, factor, deviation)

    def _marking_term(self, time: float) -> float:
        return self._world.marking_term(time, float(self._times[-1]))

    def _on_curve(
        self, state: MarketState, accrued: Floats, discount: Floats | None, before: MarketState | None
    ) -> MarketState:
        """Return a state with a yield curve. With no `discount`, money has earned the last curve's rate."""
        rates = self._market.rates
        terms = np.array(self._curve_terms)
        term = self._marking_term(state.time)
        curve = marked_curve(rates, state.time, term, terms, accrued)
        unmoved = curve[0]
        if before and before.curve is not None:
            unmoved = marking_deviation(rates, state.time, term, terms, before.curve[1:])
            if discount is None:
                discount = before.discount * np.exp(-accrued_at(terms, before.curve[1:].T, state.time - before.time))
        return replace(
            state,
            discount=state.discount if discount is None else discount,
            rate_deviation=curve[0],
            curve_terms=self._curve_terms,
            curve=curve,
            unmoved_deviation=unmoved,
        )

    def _simulated_rates(self, chunk: PathChunk) -> Iterator[MarketState | None]:
        """Yield states that hold the pricing model's random rates, or None on each date if none are needed."""
        market = self._market
        if self.own_rates or not market.rates.stochastic:
            return repeat(None)
        rates_alone = BlackScholes(volatility=0, rate=market.rate, curve=market.curve, short_rate=market.short_rate)
        return RealWorld().scenarios(rates_alone, self._dates, chunk.size).states(chunk)


def _source_steps(times: Floats, dates: Floats) -> Integers:
    """Return the number of the source's date for each of the study's, or of the later one if it falls between two."""
    slack = SLACK * float(np.diff(dates).min())
    if times[-1] > dates[-1] + slack:
        raise ScenariosTooShort(
            f"The scenarios end after {dates[-1]:.4g} years, but the study runs for {times[-1]:.4g}.", float(dates[-1])
        )
    steps: Integers = np.searchsorted(dates, times - slack)
    return steps


def _state_between(time: float, before: MarketState, after: MarketState) -> MarketState:
    """Return the state at `time`, which is the later state's date unless it is a maturity between the two.

    Such a maturity gets its share of the step's log return and interest.
    """
    span = after.time - before.time
    share = (time - before.time) / span if span and after.time - time > SLACK * span else 1.0
    index, discount = after.index, after.discount
    if share < 1:
        index = before.index * (index / before.index) ** share
        discount = before.discount * (discount / before.discount) ** share
    return replace(after, time=time, index=index, discount=discount)


def by_file(read: Callable[[_World], _Read]) -> Callable[[_World], _Read]:
    """Make a reader remember what the last two worlds' files held, for as long as those files are unchanged."""

    @lru_cache(maxsize=2)
    def cached(world: _World, stamps: object) -> _Read:
        return read(world)

    def stamped(world: _World) -> _Read:
        try:
            stats = [file.stat() for file in world.files()]
        except OSError:
            return read(world)  # which says why
        return cached(world.for_policies_ending(None), tuple((stat.st_mtime_ns, stat.st_size) for stat in stats))

    return stamped

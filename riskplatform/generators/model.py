"""Paths of the pricing model, with or without premia for risk."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from riskplatform.errors import InputError
from riskplatform.generators.equity import equity_scheme
from riskplatform.generators.kernels import RateStep, rate_step
from riskplatform.generators.misjudged import Misjudged
from riskplatform.generators.source import IndexStep, Scenarios, Scheme, World
from riskplatform.generators.weak import ExplicitSolution, Likelihoods
from riskplatform.markets import ANY_MARKET, Indices, Jumps, Market, MarketState, Rates, Scott
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.normals import fill_normals
from riskplatform.numerics.streams import ByPath, PathChunk
from riskplatform.numerics.vectors import exponential
from riskplatform.parameters import Number, Usual
from riskplatform.quantities import RISK_PREMIUM


def _own_market(table: Any, info: ValidationInfo) -> Market | None:
    """Validate the world's own model. A table with no rates is checked at a rate of zero, and left without one."""
    if table is None:
        return None
    borrows_rates = isinstance(table, Mapping) and table.get("rate") is None and table.get("curve") is None
    market: Market = ANY_MARKET.func({**table, "rate": 0.0} if borrows_rates else table, info)  # type: ignore[call-arg]
    return market.model_copy(update={"rate": None}) if borrows_rates else market


class RealWorld(World):
    """Scenarios from the pricing model plus premia for risk. With no premia, the paths are risk-neutral.

    The index's drift gains equity_premium + premium_per_variance × variance. Rates carry no premium.

    Parameters
    ----------
    equity_premium
        The constant part of the index's expected return over the short rate, a year.
    premium_per_variance
        The further expected return for each unit of the index's variance.
    variance_premium
        The real-world variance reverts at the speed kappa less this, with kappa × theta kept, so a negative premium
        lowers its long-run level. It needs a model with those keys. Under "scott" the effect is the opposite, and draws
        a warning.
    jump_premium
        Jumps are less frequent than in the pricing model, so that their yearly drag on the log of the index is lower by
        this. They still add nothing to the expected return.
    market
        For model risk: another model for the world to follow, with the premia added, while the hedger keeps the pricing
        model. Instruments trade at its prices. With no `rate` or `curve` it has the pricing model's, and their
        `short_rate` too unless it has its own.
    """

    generator: Literal["model"] = "model"
    market: Annotated[Market | None, PlainValidator(_own_market)] = None
    equity_premium: Annotated[Number, RISK_PREMIUM] = 0.0
    premium_per_variance: Annotated[Number, Usual(20)] = 0.0
    variance_premium: Number = 0.0
    jump_premium: Annotated[Number, Usual(0.1)] = 0.0

    def index_paths(self, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> Scenarios:
        if self.market is None:
            return _ModelPaths(self, market, times, n_paths, scheme)
        if isinstance(self.market, Indices):
            raise InputError('real_world.market.model is "indices", which is for a block. A contract has one index.')
        own = self.market.with_rates_of(market, "real_world.market.")
        try:
            return Misjudged(_ModelPaths(self, own, times, n_paths, scheme), own, market, float(times[-1]))
        except InputError as error:
            raise InputError(re.sub(r"(?<![\w.])market\.", "real_world.market.", str(error))) from None

    def jumps(self, market: Market) -> Jumps | None:
        """Return the market's jumps as they occur in the real world, after the `jump_premium`."""
        if not self.jump_premium:
            return market.jumps
        if not market.jumps:
            raise InputError("real_world.jump_premium needs [market.jumps]. Add them, or leave the premium out.")
        if self.jump_premium > (drag := market.jumps.log_drag):
            raise InputError(
                f"real_world.jump_premium is {self.jump_premium:g}, so the jumps would have a negative intensity. "
                f"For these jumps it can be at most {drag:.4g}."
            )
        return market.jumps.model_copy(update={"intensity": market.jumps.intensity * (1 - self.jump_premium / drag)})


class _ModelPaths(Scenarios):
    """The scenarios of one model under one set of premia."""

    explains_steps = True

    def __init__(self, world: RealWorld, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> None:
        self.market = market
        self.n_paths = n_paths
        self._times = times
        self.equity_premium = world.equity_premium
        self.premium_per_variance = world.premium_per_variance
        self.jumps = world.jumps(market)
        premia = (world.premium_per_variance, world.variance_premium)
        self.scheme = equity_scheme(market, *premia) if scheme == "auto" else ExplicitSolution(market, *premia, scheme)
        self.risk_neutral = not any((world.equity_premium, world.jump_premium, *premia))
        self.description = "risk-neutral paths" if self.risk_neutral else "real-world paths"
        if isinstance(self.scheme, ExplicitSolution) and self.scheme.needs_weights:
            self.description = f"{scheme} {self.description}"
            self.branches = scheme == "branching"
        if world.variance_premium and (factor := self.scheme.world.factor):
            self.highest_factor = float(factor.grid(times[-1], None).nodes(2)[-1])
            if isinstance(market, Scott) and isinstance(real := self.scheme.world, Scott):
                self.cautions = (
                    f"Scott's theta is a log, so real_world.variance_premium takes the long-run volatility from "
                    f"{math.exp(market.theta):.0%} to {math.exp(min(real.theta, 9)):.0%}. Check that this is meant.",
                )

    def states(self, chunk: PathChunk, opening: MarketState | None = None) -> Iterator[MarketState]:
        paths = _PathState(self, chunk, opening)
        yield paths.state(float(self._times[0]))
        for start, end in pairwise(self._times.tolist()):
            paths.advance(start, end)
            yield paths.state(end)

    def steps(self, chunk: PathChunk) -> Iterator[tuple[MarketState, IndexStep | None]]:
        paths = _ExplainedPathState(self, chunk, None)
        yield paths.state(float(self._times[0])), None
        for start, end in pairwise(self._times.tolist()):
            step = paths.explained_advance(start, end)
            yield paths.state(end), step


def risk_neutral_from(opening: MarketState, market: Market, times: Floats, chunk: PathChunk) -> Iterator[MarketState]:
    """Yield the states of paths that all start from one path's `opening` state, on the first of `times`.

    The index and the discount factor are reset to 1.
    """
    return _ModelPaths(RealWorld(), market, times, chunk.size, "auto").states(chunk, opening)


class _PathState(ByPath):
    """One chunk of paths, on its latest date."""

    def __init__(self, model: _ModelPaths, chunk: PathChunk, opening: MarketState | None) -> None:
        self._model = model
        self._rates = model.market.rates
        self._stream = chunk.stream()
        self._logs = np.zeros((2, chunk.size))
        """The logs of the index and of the bank account, each less `_known_interest`."""
        self._known_interest = 0.0
        """The interest accrued so far, if rates are not random. Otherwise it is in `_logs`, and this stays zero."""
        self._factor = np.full(chunk.size, model.market.factor_today)
        self._deviation = np.zeros(chunk.size)
        if opening:
            self._factor[:] = opening.factor
            self._deviation[:] = opening.rate_deviation
        self._shocks = np.empty((model.scheme.n_shocks + self._rates.stochastic, chunk.size), dtype=np.float32)
        self._likelihoods = None
        if isinstance(model.scheme, ExplicitSolution) and model.scheme.needs_weights:
            self._likelihoods = Likelihoods(model.scheme, chunk.size)
        # Rates are uncorrelated with the factor, so they act on the part of the index's shock that it leaves.
        unexplained = math.sqrt(1 - model.market.correlations()[0, 1] ** 2)
        self._rate_correlation = min(max(self._rates.rho / unexplained, -1.0), 1.0) if unexplained else 0.0

    def state(self, time: float) -> MarketState:
        """Return the state on the latest date, which is `time`. If the scheme branches, paths split and die first."""
        model = self._model
        parents = None
        if self._likelihoods and model.branches:
            parents = self._likelihoods.branch(self._stream)
        if parents is not None:
            self.inherit(parents)
        log_index, log_bank = self._logs
        index = exponential(log_index, 1.0, self._known_interest + model.equity_premium * time)
        if self._rates.stochastic:
            discount = exponential(log_bank, -1.0)
        else:
            discount = np.full(index.size, math.exp(-self._known_interest))
        weight = self._likelihoods.weight if self._likelihoods else None
        vix = model.market.vix(self._factor)
        return MarketState(time, index[None], discount, vix, self._factor, self._deviation, weight, parents)

    def advance(self, start: float, end: float) -> None:
        """Move from one date to the next, in as many steps as the scheme needs."""
        scheme = self._model.scheme
        rates = self._rates
        n_steps = max(math.ceil((end - start) / scheme.longest_step - 1e-9), 1)
        dt = (end - start) / n_steps
        known_log_discount = rates.accrued(start) - rates.accrued(end)
        if not rates.stochastic:
            self._known_interest -= known_log_discount
        for _ in range(n_steps):
            fill_normals(self._stream, self._shocks)
            if rates.stochastic:
                step = _rate_step(rates, dt, known_log_discount / n_steps, self._rate_correlation)
                next_deviation = np.empty(self._deviation.size)
                rate_step(step, self._deviation, self._shocks, self._logs, next_deviation)
                self._deviation = next_deviation
            next_factor = self._diffuse(dt)
            if self._likelihoods:
                self._likelihoods.update(dt, self._factor, next_factor)
            self._factor = next_factor
        if jumps := self._model.jumps:
            self._jump(jumps, end - start)

    def _diffuse(self, dt: float) -> Floats:
        """Move the log index by one step of the scheme, and return the next factor."""
        return self._model.scheme.step(dt, self._factor, self._logs[0], self._shocks, self._stream)

    def _jump(self, jumps: Jumps, dt: float) -> None:
        """Add a period's jumps exactly. The chunk's total is dealt out at random, so most paths need no draw."""
        log_index = self._logs[0]
        count = self._stream.poisson(jumps.intensity * dt * log_index.size)
        sizes = self._stream.normal(jumps.log_mean, jumps.volatility, count)
        np.add.at(log_index, self._stream.integers(log_index.size, size=count), sizes)
        log_index -= jumps.compensator * dt


class _ExplainedPathState(_PathState):
    """The same paths, which also add up how the index moves between two dates."""

    _diffusion: Floats
    _variance: Floats
    _brownian: Floats
    _jumps: Floats | None = None

    def explained_advance(self, start: float, end: float) -> IndexStep:
        """Move from one date to the next, and return how the index moved."""
        model = self._model
        self._diffusion, self._variance, self._brownian = np.zeros((3, self._factor.size))
        self.advance(start, end)
        constant_premium = model.equity_premium * (end - start)
        premium = constant_premium + model.premium_per_variance * self._variance
        return IndexStep(self._diffusion + constant_premium, self._variance, self._brownian, premium, self._jumps)

    def _diffuse(self, dt: float) -> Floats:
        market = self._model.market
        self._diffusion -= self._logs[0]
        next_factor = super()._diffuse(dt)
        self._diffusion += self._logs[0]
        self._variance += dt / 2 * (market.variance(self._factor) + market.variance(next_factor))
        rho = market.factor.correlation if market.factor else 0.0
        self._brownian += math.sqrt((1 - rho**2) * dt) * self._shocks[0]
        if rho:
            self._brownian += rho * math.sqrt(dt) * self._shocks[1]
        return next_factor

    def _jump(self, jumps: Jumps, dt: float) -> None:
        before = self._logs[0].copy()
        super()._jump(jumps, dt)
        self._jumps = self._logs[0] - before


def _rate_step(rates: Rates, dt: float, known_log_discount: float, correlation: float) -> RateStep:
    """Return the constants of one step of the short rate.

    The deviation is drawn exactly, and the discount factor is its expectation given both ends of the step. Discounted
    bond prices are therefore exact martingales, at the cost of one normal.
    """
    sd = rates.deviation_sd(dt)
    duration = rates.duration(dt)
    loading = (rates.sigma * duration) ** 2 / 2 / sd if sd else 0.0
    convexity = (rates.accrual_variance(dt) - loading**2) / 2
    return RateStep(math.exp(-rates.kappa * dt), sd, known_log_discount + convexity, duration, loading, correlation)

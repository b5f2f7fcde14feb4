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
from riskplatform.generators.source import Scenarios, Scheme, World
from riskplatform.generators.weak import ExplicitSolution, Likelihoods
from riskplatform.markets import ANY_MARKET, Jumps, Market, MarketState, Rates, Scott
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.decay import decayed
from riskplatform.numerics.normals import fill_normals
from riskplatform.numerics.streams import Block, ByPath
from riskplatform.numerics.vectors import exponential
from riskplatform.parameters import Number, Usual
from riskplatform.quantities import RISK_PREMIUM


def _own_market(table: Any, info: ValidationInfo) -> Market | None:
    if table is None:
        return None
    borrows = isinstance(table, Mapping) and table.get("rate") is None and table.get("curve") is None
    market: Market = ANY_MARKET.func({**table, "rate": 0.0} if borrows else table, info)  # type: ignore[call-arg]
    return market.model_copy(update={"rate": None}) if borrows else market


class RealWorld(World):
    """The pricing model plus premia for risk. With none, the paths are risk-neutral.

    The index's drift gains `equity_premium` + `premium_per_variance` × variance. The variance reverts at speed
    kappa − `variance_premium`, with kappa × theta kept. Jumps are less frequent, so that their drag on the log index,
    φ, is lower by `jump_premium`. Rates carry no premium.

    With a `market` of its own the world runs that model, plus the premia, and instruments trade at its prices. The
    hedger keeps the pricing model. A table that gives no rates takes those of the pricing model.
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
        own = self.market.with_rates_of(market, "real_world.market.")
        try:
            return Misjudged(_ModelPaths(self, own, times, n_paths, scheme), own, market, float(times[-1]))
        except InputError as error:
            raise InputError(re.sub(r"(?<![\w.])market\.", "real_world.market.", str(error))) from None

    def jumps(self, market: Market) -> Jumps | None:
        """As they really occur."""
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
    def __init__(self, world: RealWorld, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> None:
        self.premium, self.market, self._times, self.n_paths = world.equity_premium, market, times, n_paths
        self.jumps, premia = world.jumps(market), (world.premium_per_variance, world.variance_premium)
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

    def states(self, block: Block, opening: MarketState | None = None) -> Iterator[MarketState]:
        paths = _Paths(self, block, opening)
        yield paths.state(float(self._times[0]))
        for start, end in pairwise(self._times.tolist()):
            paths.advance(start, end)
            yield paths.state(end)


def risk_neutral_from(opening: MarketState, market: Market, times: Floats, block: Block) -> Iterator[MarketState]:
    """Paths that all leave one path's state on the first of `times`, with the index and the discount reset to 1."""
    return _ModelPaths(RealWorld(), market, times, block.size, "auto").states(block, opening)


class _Paths(ByPath):
    """One block, on its latest date."""

    def __init__(self, model: _ModelPaths, block: Block, opening: MarketState | None) -> None:
        self._model, self._stream, self._rates = model, block.stream(), model.market.rates
        self._logs, self._known = np.zeros((2, block.size)), 0.0
        """Of the index and of the bank account, each less the `_known` interest if rates are not random."""
        self._factor, self._deviation = np.full(block.size, model.market.factor_today), np.zeros(block.size)
        if opening:
            self._factor[:], self._deviation[:] = opening.factor, opening.rate_deviation
        self._shocks = np.empty((model.scheme.n_shocks + self._rates.stochastic, block.size), dtype=np.float32)
        self._likelihoods = None
        if isinstance(model.scheme, ExplicitSolution) and model.scheme.needs_weights:
            self._likelihoods = Likelihoods(model.scheme, block.size)
        # Rates are uncorrelated with the factor, so they act on the part of the index's shock that it leaves.
        unexplained = math.sqrt(1 - model.market.correlations()[0, 1] ** 2)
        self._link = min(max(self._rates.rho / unexplained, -1.0), 1.0) if unexplained else 0.0

    def state(self, time: float) -> MarketState:
        """Paths branch here, if they do."""
        model, parents = self._model, None
        if self._likelihoods and model.branches and (parents := self._likelihoods.branch(self._stream)) is not None:
            self.inherit(parents)
        log_index, log_bank = self._logs
        index = exponential(log_index, 1.0, self._known + model.premium * time)[None]
        known = math.exp(-self._known)
        discount = exponential(log_bank, -1.0) if self._rates.stochastic else np.full(index.size, known)
        weight, vix = self._likelihoods.weight if self._likelihoods else None, model.market.vix(self._factor)
        return MarketState(time, index, discount, vix, self._factor, self._deviation, weight, parents)

    def advance(self, start: float, end: float) -> None:
        scheme, rates, shocks = self._model.scheme, self._rates, self._shocks
        n_steps = max(math.ceil((end - start) / scheme.longest_step - 1e-9), 1)
        dt, known = (end - start) / n_steps, rates.accrued(start) - rates.accrued(end)
        if not rates.stochastic:
            self._known -= known
        for _ in range(n_steps):
            fill_normals(self._stream, shocks)
            if rates.stochastic:
                opening, self._deviation = self._deviation, np.empty(self._deviation.size)
                step = _rate_step(rates, dt, known / n_steps, self._link)
                rate_step(step, opening, shocks, self._logs, self._deviation)
            factor = scheme.step(dt, self._factor, self._logs[0], shocks, self._stream)
            if self._likelihoods:
                self._likelihoods.update(dt, self._factor, factor)
            self._factor = factor
        if jumps := self._model.jumps:
            self._jump(jumps, end - start)

    def _jump(self, jumps: Jumps, dt: float) -> None:
        """Exact, and with no draw for a path that does not jump: the block's jumps are dealt out at random."""
        log_index = self._logs[0]
        count = self._stream.poisson(jumps.intensity * dt * log_index.size)
        sizes = self._stream.normal(jumps.log_mean, jumps.volatility, count)
        np.add.at(log_index, self._stream.integers(log_index.size, size=count), sizes)
        log_index -= jumps.compensator * dt


def _rate_step(rates: Rates, dt: float, known: float, link: float) -> RateStep:
    """The deviation is drawn exactly, and the discount factor is its expectation given both ends of the step.

    Discounted bond prices are therefore exact martingales, at the cost of one normal.
    """
    sd, span = rates.deviation_sd(dt), decayed(rates.kappa, dt)
    loading = (rates.sigma * span) ** 2 / 2 / sd if sd else 0.0
    convexity = (rates.accrual_variance(dt) - loading**2) / 2
    return RateStep(math.exp(-rates.kappa * dt), sd, known + convexity, span, loading, link)

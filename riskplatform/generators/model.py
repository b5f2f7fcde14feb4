"""Paths of the pricing model, with or without premia for risk."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np

from riskplatform.generators.equity import equity_scheme
from riskplatform.generators.kernels import RateStep, rate_step
from riskplatform.generators.source import Scenarios, World
from riskplatform.markets import Market, MarketState, Rates
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.decay import decayed
from riskplatform.numerics.streams import Block, fill_normals
from riskplatform.parameters import Number, Usual


class RealWorld(World):
    """The pricing model plus premia for risk. With none, the paths are risk-neutral.

    The index's drift gains `equity_premium` + `premium_per_variance` × variance. The variance reverts at speed
    kappa − `variance_premium`, with kappa × theta kept. Rates carry no premium.
    """

    generator: Literal["model"] = "model"
    equity_premium: Annotated[Number, Usual(0.25)] = 0.0
    premium_per_variance: Annotated[Number, Usual(20)] = 0.0
    variance_premium: Number = 0.0

    def scenarios(self, market: Market, times: Floats, n_paths: int) -> Scenarios:
        return _ModelPaths(self, market, times, n_paths)


class _ModelPaths(Scenarios):
    def __init__(self, world: RealWorld, market: Market, times: Floats, n_paths: int) -> None:
        self._premium, self._market, self._times, self.n_paths = world.equity_premium, market, times, n_paths
        self._scheme = equity_scheme(market, world.premium_per_variance, world.variance_premium)
        self.risk_neutral = world == RealWorld()
        self.description = "risk-neutral paths" if self.risk_neutral else "real-world paths"
        if world.variance_premium and (factor := self._scheme.world.factor):
            self.highest_factor = float(factor.grid(times[-1], None).nodes(2)[-1])

    def states(self, block: Block) -> Iterator[MarketState]:
        market, scheme, rates, stream = self._market, self._scheme, self._market.rates, block.stream()
        shocks = np.empty((scheme.n_shocks + rates.stochastic, block.size))
        # Rates are uncorrelated with the factor, so they act on the part of the index's shock that it leaves.
        unexplained = math.sqrt(1 - market.correlations()[0, 1] ** 2)
        link = min(max(rates.rho / unexplained, -1.0), 1.0) if unexplained else 0.0

        discounted_index, discount = np.ones((1, block.size)), np.ones(block.size)
        factor, deviation = np.full(block.size, market.factor_today), np.zeros(block.size)
        yield MarketState(0.0, discounted_index.copy(), discount, market.vix(factor), factor, deviation)
        for start, end in pairwise(self._times.tolist()):
            n_steps = max(math.ceil((end - start) / scheme.longest_step - 1e-9), 1)
            known = rates.accrued(start) - rates.accrued(end)
            if not rates.stochastic:
                discount = discount * math.exp(known)
            for _ in range(n_steps):
                fill_normals(stream, shocks)
                if rates.stochastic:
                    out = np.empty((2, block.size))
                    rate_step(_rate_step(rates, (end - start) / n_steps, known / n_steps, link), deviation, shocks, out)
                    deviation, discount = out[0], discount * np.exp(out[1], out=out[1])
                factor, growth = scheme.step((end - start) / n_steps, factor, shocks)
                discounted_index *= growth
            index = discounted_index / discount
            if self._premium:
                index *= math.exp(self._premium * end)
            yield MarketState(end, index, discount, market.vix(factor), factor, deviation)


def _rate_step(rates: Rates, dt: float, known: float, link: float) -> RateStep:
    """The deviation is drawn exactly, and the discount factor is its expectation given both ends of the step.

    Discounted bond prices are therefore exact martingales, at the cost of one normal.
    """
    sd, span = rates.deviation_sd(dt), decayed(rates.kappa, dt)
    loading = (rates.sigma * span) ** 2 / 2 / sd if sd else 0.0
    convexity = (rates.accrual_variance(dt) - loading**2) / 2
    return RateStep(math.exp(-rates.kappa * dt), sd, known + convexity, span, loading, link)

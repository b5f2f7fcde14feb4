"""What a hedger can trade."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskplatform.hedging import kernels
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats

INDEX, FACTOR, RATE = range(3)
"""The risks: rows of an exposure, and of an instrument's slopes. The index's is per unit of its log."""


class Instrument(ABC):
    """A traded claim with no interim payments. Equal instruments are quoted once, so make it a frozen dataclass."""

    @abstractmethod
    def quote(self, market: Market, state: MarketState, slopes: Floats) -> Floats:
        """Return the price on each path, and write its slopes into the zeroed rows of `slopes` (risk, path)."""


@dataclass(frozen=True)
class Index(Instrument):
    """The total-return index."""

    def quote(self, market: Market, state: MarketState, slopes: Floats) -> Floats:
        price: Floats = state.index[0]
        slopes[INDEX] = price
        return price


@dataclass(frozen=True)
class Bond(Instrument):
    """A zero-coupon bond."""

    maturity: float

    def quote(self, market: Market, state: MarketState, slopes: Floats) -> Floats:
        rates = market.rates
        price = rates.bond(state.time, self.maturity, state.rate_deviation)
        np.multiply(price, -rates.duration(self.maturity - state.time), out=slopes[RATE])
        return price


class Quotes:
    """A set of instruments on one date, marked with the hedger's model. All behaviours share them."""

    def __init__(self, instruments: tuple[Instrument, ...], market: Market, state: MarketState) -> None:
        self.instruments, self.market, self.state = instruments, market, state
        self.slopes = np.zeros((len(instruments), 3, state.discount.size))
        """(instrument, risk, path)"""
        self.discounted = np.empty((len(instruments), state.discount.size))
        """Prices, discounted to today. Their changes are gains net of financing."""
        for instrument, slopes, discounted in zip(instruments, self.slopes, self.discounted, strict=True):
            np.multiply(instrument.quote(market, state, slopes), state.discount, out=discounted)

    def least_variance(self, exposure: Floats) -> Floats:
        """The holdings (instrument, path) that leave `exposure` (risk, path) the least instantaneous variance.

        That includes the variance from jumps, if `exposure` has their rows.
        """
        slopes, intensities = self._with_jumps if len(exposure) > 3 else (self.slopes, np.zeros(0))
        holdings = np.empty_like(self.discounted)
        work = np.empty((len(holdings), len(holdings) + 1, kernels.TILE))
        risks = kernels.Risks(self._volatilities, self.market.correlations(), intensities)
        kernels.regress(slopes, exposure, risks, work, holdings)
        return holdings

    @cached_property
    def _with_jumps(self) -> tuple[Floats, Floats]:
        """The slopes, followed by each price's change in each of the market's jump scenarios; and their intensities."""
        assert self.market.jumps is not None
        (multiples, intensities), state = self.market.jumps.scenarios(), self.state
        jumped = [Quotes(self.instruments, self.market, replace(state, index=state.index * each)) for each in multiples]
        changes = np.stack([(quotes.discounted - self.discounted) / state.discount for quotes in jumped], axis=1)
        return np.concatenate([self.slopes, changes], axis=1), intensities

    @cached_property
    def _volatilities(self) -> Floats:
        # A variance of exactly zero is left at once, so the hedge there is the limit from above.
        return self.market.volatilities(self.state.factor + 1e-14)

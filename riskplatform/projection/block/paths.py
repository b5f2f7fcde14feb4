"""A chunk of paths, whole, so that policies can be streamed past it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from riskplatform.markets import Indices, MarketState
from riskplatform.markets.factor_nodes import FactorNodes, FactorWeights
from riskplatform.markets.monthly import MonthlyCurve
from riskplatform.numerics.arrays import Floats, Integers, Singles, aligned
from riskplatform.numerics.decay import decayed
from riskplatform.projection.block.schedule import Calendar


@dataclass(frozen=True, eq=False)
class IndexPaths:
    """The market on every date of some paths. A projection stops on the last date.

    Attributes
    ----------
    times
        The dates, in years from today. They include every whole month up to the last, and may have others between.
    levels
        The indices, shaped (date, index, path) and starting at 1.
    discounts, vix, factor, rate_deviation
        As in `MarketState`, and each shaped (date, path).
    curve
        The known part of the rates.
    bond_returns, unmoved_deviation
        As in `MarketState`, by date, if the states have them. Only the attribution reads these.
    """

    times: Floats
    levels: Floats
    discounts: Floats
    vix: Floats
    factor: Floats
    rate_deviation: Floats
    curve: MonthlyCurve
    bond_returns: Floats | None = None
    unmoved_deviation: Floats | None = None
    _fund_levels: dict[bytes, Floats] = field(default_factory=dict, init=False, repr=False)
    _single_fund_levels: dict[bytes, Singles] = field(default_factory=dict, init=False, repr=False)
    _located: dict[FactorNodes, FactorWeights] = field(default_factory=dict, init=False, repr=False)
    _hedge_returns: dict[bool, Singles] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, states: Iterable[MarketState], curve: MonthlyCurve) -> Self:
        """Gather the states of a chunk."""
        states = list(states)
        rows = [(s.time, s.index, s.discount, s.vix, s.factor, s.rate_deviation) for s in states]
        times, levels, discounts, vix, factor, rate_deviation = map(np.array, zip(*rows, strict=True))
        bond_returns = unmoved = None
        if states[-1].bond_returns is not None:
            bond_returns = np.array([np.zeros_like(levels[0]), *(state.bond_returns for state in states[1:])])
        if states[-1].unmoved_deviation is not None:
            unmoved = np.array([state.unmoved_deviation for state in states])
        return cls(times, levels, discounts, vix, factor, rate_deviation, curve, bond_returns, unmoved)

    @property
    def n_paths(self) -> int:
        return int(self.levels.shape[2])

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.times)

    def fund_levels(self, mixes: Floats) -> Floats:
        """Return (date, fund, path): what 1 in each fund grows to before fees, with its mix restored monthly."""
        key = mixes.tobytes()
        if key not in self._fund_levels:
            funds = aligned((self.times.size, len(mixes), self.n_paths), np.float64)
            funds[0] = 1.0
            for date, opening in enumerate(self.calendar.month_openings[:-1].tolist(), start=1):
                np.multiply(funds[opening], mixes @ (self.levels[date] / self.levels[opening]), out=funds[date])
            self._fund_levels[key] = funds
        return self._fund_levels[key]

    def single_fund_levels(self, mixes: Floats) -> Singles:
        """Return the `fund_levels` in single precision."""
        key = mixes.tobytes()
        if key not in self._single_fund_levels:
            levels = self.fund_levels(mixes)
            singles = aligned(levels.shape, np.float32)
            singles[:] = levels
            self._single_fund_levels[key] = singles
        return self._single_fund_levels[key]

    def among(self, nodes: FactorNodes) -> FactorWeights:
        """Return where the paths' variances and short rates lie among the nodes on which surfaces are solved."""
        if nodes not in self._located:
            self._located[nodes] = nodes.locate(self.factor, self.rate_deviation)
        return self._located[nodes]

    def hedge_returns(self, market: Indices, with_factors: bool) -> Singles:
        """Return (date, slope, path): what a hedge of each unit of a slope gains by the next date, before discounting.

        The slopes are by the log of each index. `with_factors` adds those by the variance factor and by the short rate,
        which earn the part of each move that the `market` did not expect. On its own paths all the gains average zero.
        """
        if with_factors not in self._hedge_returns:
            discounted = self.levels * self.discounts[:, None]
            returns = [discounted[1:] / discounted[:-1] - 1]
            if with_factors and (market.factor or market.rates.stochastic):
                returns.append(np.stack(self._surprises(market), axis=1))
            none_after_the_last = [(0, 1), (0, 0), (0, 0)]
            joined = np.concatenate(returns, axis=1, dtype=np.float32)
            self._hedge_returns[with_factors] = np.pad(joined, none_after_the_last)
        return self._hedge_returns[with_factors]

    def _surprises(self, market: Indices) -> list[Floats]:
        """Return each step's moves in the factor and in the short rate, less their means. Both revert linearly."""

        def years_of_drift(kappa: float) -> Floats:
            return np.array([decayed(kappa, step) for step in np.diff(self.times).tolist()])[:, None]

        of_factor = np.diff(self.factor, axis=0)
        if market.factor and market.variance_factor:
            of_factor -= market.factor.drift(self.factor[:-1]) * years_of_drift(market.variance_factor.kappa)
        kappa = market.rates.kappa
        of_rate = np.diff(self.rate_deviation, axis=0) + kappa * self.rate_deviation[:-1] * years_of_drift(kappa)
        return [of_factor, of_rate]

    def first(self, n_paths: int) -> Self:
        """Return a copy of the first paths."""
        return self.take(np.arange(min(n_paths, self.n_paths)))

    def take(self, paths: Integers) -> Self:
        """Return a copy of some of the paths."""
        names = "levels", "discounts", "vix", "factor", "rate_deviation", "bond_returns", "unmoved_deviation"
        by_path = {name: getattr(self, name) for name in names}
        return replace(
            self, **{name: array.take(paths, axis=-1) for name, array in by_path.items() if array is not None}
        )

    def moved(self, index: int | slice, multiple: float) -> Self:
        """Return the paths with an index, or several, at this multiple of itself, from just after today."""
        levels = self.levels.copy()
        levels[1:, index] *= multiple
        return replace(self, levels=levels)

    def on(self, curve: MonthlyCurve) -> Self:
        """Return the paths with the same returns over the short rate, and another curve as its known part."""
        shift = curve.accrued - self.curve.accrued
        extra = np.exp(np.interp(12 * self.times, np.arange(shift.size), shift))[:, None]
        return replace(self, levels=self.levels * extra[:, None], discounts=self.discounts / extra, curve=curve)

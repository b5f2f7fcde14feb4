"""A block of paths, whole, so that policies can be streamed past it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from riskplatform.markets import MarketState
from riskplatform.markets.monthly import MonthlyCurve
from riskplatform.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class IndexPaths:
    levels: Floats
    """(month, index, path), starting at 1."""
    curve: MonthlyCurve

    @classmethod
    def of(cls, states: Iterable[MarketState], curve: MonthlyCurve) -> Self:
        return cls(np.array([state.index for state in states]), curve)

    @cached_property
    def growth(self) -> Floats:
        """Over the month that follows."""
        return self.levels[1:] / self.levels[:-1]

    @cached_property
    def discounts(self) -> Floats:
        return np.exp(-self.curve.accrued[: len(self.levels)])

    def first(self, n_paths: int) -> Self:
        return type(self)(np.ascontiguousarray(self.levels[..., :n_paths]), self.curve)

    def moved(self, index: int, multiple: float) -> Self:
        """With an index at this multiple of itself, from just after today."""
        levels = self.levels.copy()
        levels[1:, index] *= multiple
        return type(self)(levels, self.curve)

    def on(self, curve: MonthlyCurve) -> Self:
        """With the same returns over another curve."""
        extra = np.exp(curve.accrued - self.curve.accrued)[: len(self.levels)]
        return type(self)(self.levels * extra[:, None, None], curve)

"""What a simulation returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.projection import Flow


@dataclass(frozen=True)
class Outcome:
    """The results of some paths. Amounts are discounted to today."""

    pnl: Floats
    """(behaviour, strategy, path)"""
    unhedged: Floats
    """(behaviour, path)"""
    totals: Singles
    """(behaviour, `Total`, path)"""
    weights: Floats | None
    """(path,), if paths are not equally likely."""
    families: Integers | None
    """(path,): the number of the opening path from which each descends, if paths branch."""
    flows: Floats
    """(behaviour, `Flow`, date), summed over the paths by weight."""
    mass: Floats
    """(date,): the sum of the weights."""
    fan: Floats | None
    """(behaviour, strategy, fan date, level): quantiles of P&L to date less the liability. The first block's only."""

    def mean_flow(self, flow: Flow) -> Floats:
        """(behaviour, date)"""
        return self.flows[:, flow] / self.mass

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        def by_path(name: str) -> Any:
            arrays = [getattr(part, name) for part in parts]
            return None if arrays[0] is None else np.concatenate(arrays, axis=-1)

        return cls(
            **{name: by_path(name) for name in ("pnl", "unhedged", "totals", "weights", "families")},
            flows=np.sum([part.flows for part in parts], axis=0),
            mass=np.sum([part.mass for part in parts], axis=0),
            fan=parts[0].fan,
        )

"""What a simulation returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from riskplatform.hedging.detail import PeriodRecorder
from riskplatform.numerics.arrays import Floats, Integers, Singles
from riskplatform.projection import Flow

BY_PATH = (
    "pnl",
    "costs",
    "net_exposure",
    "unhedged",
    "closing_liability",
    "totals",
    "by_product",
    "weights",
    "families",
)
SUMMED = ("flows", "mass", "recorders")


@dataclass(frozen=True)
class Outcome:
    """The results of some paths. Amounts are discounted to today."""

    pnl: Floats
    """(pairing, path)"""
    costs: Singles
    """(pairing, path): the trading costs, which the P&L includes."""
    net_exposure: Singles | None
    """(pairing, 2, path): if any strategy is fitted, the `Trader.net_exposure` of those that are."""
    unhedged: Floats
    """(behaviour, path)"""
    closing_liability: Floats | None
    """(behaviour, path): if the study stops early, the net liability then, which both P&Ls have had taken off."""
    opening_deltas: Floats
    """(pairing, index): today's, on the first path."""
    by_product: Floats | None
    """(pairing, product, path): for a block, the P&L of each product."""
    totals: Singles | None
    """(behaviour, `Total`, path), if the projection records the policyholders' experience."""
    flows: Floats | None
    """(behaviour, `Flow`, date) likewise, summed over the paths by weight."""
    mass: Floats
    """(date,): the sum of the weights."""
    weights: Floats | None
    """(path,), if paths are not equally likely."""
    families: Integers | None
    """(path,): the number of the opening path from which each descends, if paths branch."""
    recorders: list[PeriodRecorder]
    """Those of the first chunks. They may have steps still to take."""

    def mean_flow(self, flow: Flow) -> Floats:
        """Return (behaviour, date). It is zero if the experience was not recorded."""
        if self.flows is None:
            return np.zeros((len(self.unhedged), self.mass.size))
        return self.flows[:, flow] / self.mass

    @classmethod
    def join(cls, parts: Iterable[Self], most_paths: int) -> Self:
        """Copy each part into the whole as it arrives, so that they are never all held twice."""
        whole: dict[str, Any] = {}
        n_paths = 0
        for part in parts:
            paths = slice(n_paths, n_paths + part.pnl.shape[-1])
            for name, piece in vars(part).items():
                if name in BY_PATH and piece is not None:
                    if name not in whole:
                        whole[name] = np.empty((*piece.shape[:-1], most_paths), piece.dtype)
                    whole[name][..., paths] = piece
                elif name in SUMMED and piece is not None and name in whole:
                    whole[name] = whole[name] + piece
                else:
                    whole.setdefault(name, piece)
            n_paths = paths.stop
        trimmed = {name: whole[name][..., :n_paths] for name in BY_PATH if whole[name] is not None}
        return cls(**whole | trimmed)

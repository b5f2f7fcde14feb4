"""Where the policyholder surrenders, and how much they withdraw."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskplatform.numerics.arrays import Floats, Singles


@dataclass(frozen=True)
class SurrenderRegion:
    """Where the policyholder leaves, over time, factor and account, with rates on their expected path
    and the benefit base on its usual one.

    It has whatever shape the contract gives it: a half-line of accounts, a band, several pieces or nothing.
    """

    times: Floats
    factors: Floats
    accounts: Floats
    inside: Singles
    """(time, factor, account): positive in the region, and crossing zero where its edge lies between nodes."""
    factor_today: float
    bases: Floats
    """(time,)"""

    @property
    def is_empty(self) -> bool:
        """At today's factor."""
        return not (self.at_factor() > 0).any()

    def with_continuous_reward(self) -> Self:
        """The region of the equivalent problem whose reward is the larger of the surrender value and the value if
        held. It also stops, at every account, once no later surrender can pay."""
        pays_later = np.cumsum(self.inside[::-1].max(axis=(1, 2)) > 0)[::-1] > 0
        return replace(self, inside=np.where(pays_later[:, None, None], self.inside, np.float32(1)))

    def at_factor(self, factor: float | None = None) -> Singles:
        """`inside` over (time, account) at the node nearest `factor`, by default today's."""
        return self.inside[:, np.abs(self.factors - (self.factor_today if factor is None else factor)).argmin()]

    def intervals(self, time: float, factor: float | None = None) -> list[tuple[float, float]]:
        """The ranges of the account that surrender on the date nearest `time`, each end to within a grid cell."""
        inside = self.at_factor(factor)[np.abs(self.times - time).argmin()].astype(float)
        cells = np.flatnonzero(np.diff(inside > 0))
        edges = self.accounts[cells] + np.diff(self.accounts)[cells] * inside[cells] / (
            inside[cells] - inside[cells + 1]
        )
        ends = [*([0.0] if inside[0] > 0 else []), *edges.tolist(), *([np.inf] if inside[-1] > 0 else [])]
        return list(zip(ends[::2], ends[1::2], strict=True))


@dataclass(frozen=True)
class WithdrawalMap:
    """What the policyholder withdraws on a few dates, at today's factor and with rates on their expected path."""

    times: Floats
    contract_amounts: Floats
    """(time,)"""
    bases: Floats
    accounts: Floats
    amounts: Floats
    """(time, base, account), by the base and the account just before the withdrawal."""

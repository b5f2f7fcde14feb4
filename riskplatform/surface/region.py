"""Where the policyholder surrenders, and how much they withdraw."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.timeline import nearest


@dataclass(frozen=True)
class SurrenderRegion:
    """Where the policyholder leaves, over time, factor and account.

    Rates are on their expected path, and the benefit base on its usual one. The region has whatever shape the contract
    gives it: a half-line of accounts, a band, several pieces or nothing.
    """

    times: Floats
    factors: Floats
    accounts: Floats
    inside: Singles
    """Shaped (time, factor, account). It is positive in the region, and crosses zero at the region's edge."""
    factor_today: float
    bases: Floats
    """The usual benefit base at each time."""

    @property
    def is_empty(self) -> bool:
        """Whether nobody ever leaves, at today's factor."""
        return not (self.at_factor() > 0).any()

    def with_continuous_reward(self) -> Self:
        """Return the region of an equivalent problem, whose reward is the larger of surrendering and holding on.

        That problem also stops, at every account, once no later surrender can pay.
        """
        pays_later = np.cumsum(self.inside[::-1].max(axis=(1, 2)) > 0)[::-1] > 0
        return replace(self, inside=np.where(pays_later[:, None, None], self.inside, np.float32(1)))

    def at_factor(self, factor: float | None = None) -> Singles:
        """Return `inside` over (time, account) at the node nearest `factor`, which by default is today's."""
        return self.inside[:, nearest(self.factors, self.factor_today if factor is None else factor)]

    def intervals(self, time: float, factor: float | None = None) -> list[tuple[float, float]]:
        """Return the ranges of the account that surrender.

        Parameters
        ----------
        time
            In years from today. The nearest date is used.
        factor
            The volatility factor, by default today's.

        Returns
        -------
        The lowest and the highest account of each range, to within a grid cell. The highest may be infinite.
        """
        inside = self.at_factor(factor)[nearest(self.times, time)].astype(float)
        cells = np.flatnonzero(np.diff(inside > 0))
        fractions = inside[cells] / (inside[cells] - inside[cells + 1])
        ends = (self.accounts[cells] + np.diff(self.accounts)[cells] * fractions).tolist()
        if inside[0] > 0:
            ends.insert(0, 0.0)
        if inside[-1] > 0:
            ends.append(np.inf)
        return list(zip(ends[::2], ends[1::2], strict=True))


@dataclass(frozen=True)
class WithdrawalMap:
    """What the policyholder withdraws on a few dates, at today's factor and with rates on their expected path."""

    times: Floats
    contract_amounts: Floats
    """The contract amount at each time."""
    bases: Floats
    accounts: Floats
    amounts: Floats
    """Shaped (time, base, account), by the base and the account just before the withdrawal."""

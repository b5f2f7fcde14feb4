"""Where the policyholder surrenders."""

from dataclasses import dataclass

import numpy as np

from riskplatform.numerics.arrays import Flags, Floats


@dataclass(frozen=True)
class SurrenderRegion:
    """The nodes (time, factor, account) at which the policyholder leaves, with rates on their expected path.

    It has whatever shape the contract gives it: a half-line of accounts, a band, several pieces or nothing.
    """

    times: Floats
    factors: Floats
    accounts: Floats
    leaves: Flags
    factor_today: float

    def at_factor(self, factor: float | None = None) -> Flags:
        """The region over (time, account) at the node nearest `factor`, by default today's."""
        return self.leaves[:, np.abs(self.factors - (self.factor_today if factor is None else factor)).argmin()]

    def intervals(self, time: float, factor: float | None = None) -> list[tuple[float, float]]:
        """The ranges of the account that surrender on the date nearest `time`, each end to within a grid cell."""
        leaves = self.at_factor(factor)[np.abs(self.times - time).argmin()]
        edges = np.flatnonzero(np.diff(leaves, prepend=False, append=False)).reshape(-1, 2)
        highs = np.append(self.accounts[:-1], np.inf)
        return [(float(self.accounts[first]), float(highs[after - 1])) for first, after in edges]

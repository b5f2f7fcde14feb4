"""The market, as a batch of policies reads it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Situation, WithdrawalSituation
from riskplatform.behaviour.situation import Prospects
from riskplatform.contracts.events import Amounts, Change
from riskplatform.contracts.surrender import SurrenderTiming
from riskplatform.inforce.batch import EVERY, Batch, Pick
from riskplatform.markets import Indices
from riskplatform.markets.monthly import MonthlyCurve
from riskplatform.numerics.arrays import Floats


class Basis(NamedTuple):
    """The valuation basis: the indices, their curve month by month, and the timing of surrenders."""

    market: Indices
    curve: MonthlyCurve
    variance_multiple: float = 1.0
    """Multiplies the variance of each policy's funds. Behaviours are not shown it."""
    surrenders: SurrenderTiming = "monthly"
    """When policyholders may leave. A projection, and so the surfaces that it reads, is always monthly."""

    @classmethod
    def of(cls, market: Indices) -> "Basis":
        """Return the basis of a market."""
        return cls(market, MonthlyCurve.of(market))

    def shifted(self, key: int | None, size: float) -> "Basis":
        """Return the basis with rates shifted as by `MonthlyCurve.shifted`, in the market that behaviours see too."""
        curve = self.curve.shifted(key, size)
        return self._replace(market=self.market.replace(rate=None, curve=curve.by_year()), curve=curve)

    def volatilities(self, batch: Batch) -> Floats:
        """Return the volatility of each policy's funds."""
        return batch.volatilities(self.variance_multiple * self.market.covariance)

    def situation(
        self,
        batch: Batch,
        month: float,
        account: Floats,
        balance: Amounts,
        elapsed: float,
        excess: Callable[[], Floats],
        pick: Pick = EVERY,
    ) -> Situation:
        """Return the choice to stay or to surrender that the picked policies face."""
        base = batch.benefit_base(month, balance)
        known = batch.contract, self.market, month / 12, account, base, self._vix
        return Situation(*known, elapsed, excess, today=batch.starts[pick] / 12)

    def withdrawal_situation(
        self, batch: Batch, month: int, settled: Change, prospects: Callable[[], Prospects], pick: Pick = EVERY
    ) -> WithdrawalSituation:
        """Return the choice of a withdrawal that the picked policies face, once the month has been `settled`."""
        return WithdrawalSituation(
            contract=batch.contract,
            market=self.market,
            time=month / 12,
            account=settled.account,
            benefit_base=batch.benefit_base(month, settled.balance),
            vix=self._vix,
            date=batch.withdrawals[month],
            _prospects=prospects,
            today=batch.starts[pick] / 12,
        )

    @property
    def _vix(self) -> Floats:
        return np.array(self.market.volatility[0])

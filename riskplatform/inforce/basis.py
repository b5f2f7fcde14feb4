"""The market, as a batch of policies reads it."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Situation, WithdrawalSituation
from riskplatform.behaviour.situation import Prospects
from riskplatform.contracts.events import Amounts, Change
from riskplatform.contracts.states import NO_STATES, States
from riskplatform.contracts.surrender import SurrenderTiming
from riskplatform.inforce.policy_batch import EVERY, Pick, PolicyBatch
from riskplatform.markets import Indices, Market
from riskplatform.markets.factor_nodes import FactorNodes, FactorRange
from riskplatform.markets.monthly import MonthlyCurve
from riskplatform.numerics.arrays import Floats, Integers

SURFACE_NODES = (4, 6)
"""The numbers of variances and of rates on which a projection's surfaces are solved."""
WIDE_SURFACE_NODES = (6, 8)
"""The same for a factor that scenarios take beyond the model's own range."""
FEW_SURFACE_NODES = (4, 4)
"""They take half the time. Against six by eight, they moved a lifetime's hedged standard deviation by 2% of itself
where delta, rho and vega were all hedged, and every mean by under 0.1% of the unhedged standard deviation."""
WIDEST_BOND_FOR_FEW_NODES = 0.45
"""Four rates will do while the log price of a 20-year bond has a standard deviation of up to this, after 40 years."""


class SurfaceDetail(Enum):
    """How finely the surfaces that a projection reads are solved, if the variance or the short rate moves."""

    FULL = auto()
    FOR_DECISIONS = auto()
    """Only a rule that reads its own value has the full nodes, because its decisions put a kink along them."""
    LEAST = auto()
    """No rule has them, and decisions also have fewer accounts. It serves to compare policies with one another."""


class MixBump(NamedTuple):
    """A change to every policy's mix of funds, from which a Greek is found. Behaviours are not shown it."""

    variance_multiple: float = 1.0
    fee: float = 0.0
    duration: float = 0.0


class Basis(NamedTuple):
    """The valuation basis: the indices, their curve month by month, and the timing of surrenders."""

    market: Indices
    curve: MonthlyCurve
    mix_bump: MixBump = MixBump()
    surrenders: SurrenderTiming = "monthly"
    """When policyholders may leave. A projection, and so the surfaces that it reads, is always monthly."""
    factor_range: FactorRange = FactorRange()
    """How far the variance and the rate may go along the paths on which surfaces are read."""
    shown: Market | None = None
    """The market as behaviours are shown it, if that is a single contract's own model."""
    surface_detail: SurfaceDetail = SurfaceDetail.FULL

    @classmethod
    def of(cls, market: Indices) -> "Basis":
        """Return the basis of a market."""
        return cls(market, MonthlyCurve.of(market))

    def covering(self, highest_factor: float | None, rate_reach: float) -> "Basis":
        """Return the basis whose surfaces also serve scenarios that go this far."""
        return self._replace(factor_range=FactorRange(self.factor_range.horizon, highest_factor, rate_reach))

    def shifted(self, key: int | None, size: float) -> "Basis":
        """Return the basis with rates shifted as by `MonthlyCurve.shifted`, in the market that behaviours see too."""
        curve = self.curve.shifted(key, size)
        fitted_to_curve = self.market.short_rate and self.market.short_rate.replace(theta=None)
        keys = {"rate": None, "curve": curve.by_year(), "short_rate": fitted_to_curve}
        shown = self.shown and self.shown.replace(**keys)
        return self._replace(market=self.market.replace(**keys), curve=curve, shown=shown)

    def with_higher_volatility(self, rise: float) -> "Basis":
        """Return the basis with today's volatility of equities higher."""
        volatility = self.market.volatility_today + rise
        shown = self.shown and self.shown.with_volatility(max(volatility, 0.0))
        return self._replace(market=self.market.with_volatility(volatility), shown=shown)

    @property
    def has_factors(self) -> bool:
        """Whether the variance or the short rate moves."""
        return bool(self.market.variance_factor or self.market.rates.stochastic)

    def surface_nodes(self, for_decisions: bool) -> FactorNodes:
        """Return the variances and rates on which all policies' surfaces are solved.

        They are `for_decisions` if the rule reads its own value, as optimal behaviour does.
        """
        reach = self.factor_range

        def is_beyond(counts: tuple[int, int]) -> tuple[bool, bool]:
            nodes = FactorNodes.of(self.market, *counts, FactorRange(reach.horizon))
            return (reach.highest_factor or 0.0) > nodes.variances.nodes[-1], reach.rate_reach > nodes.rates.nodes[-1]

        rates = self.market.rates
        detail = self.surface_detail
        may_be_few = detail is SurfaceDetail.LEAST or (detail is SurfaceDetail.FOR_DECISIONS and not for_decisions)
        has_tame_rates = rates.deviation_sd(40.0) * rates.duration(20.0) <= WIDEST_BOND_FOR_FEW_NODES
        if may_be_few and has_tame_rates and not any(is_beyond(FEW_SURFACE_NODES)):
            return FactorNodes.of(self.market, *FEW_SURFACE_NODES, reach)
        is_wide = is_beyond(SURFACE_NODES)
        n_variances, n_rates = np.where(is_wide, WIDE_SURFACE_NODES, SURFACE_NODES).tolist()
        return FactorNodes.of(self.market, n_variances, n_rates, reach)

    def volatilities(self, batch: PolicyBatch) -> Floats:
        """Return the long-run volatility of each policy's funds, with their jumps but apart from their duration."""
        return batch.volatilities(self.mix_bump.variance_multiple * self.market.covariance)

    def conversions(self, batch: PolicyBatch, rows: Integers, rate_deviation: Floats) -> Floats:
        """Return what a unit of the base is worth at maturity, which only for an income benefit is not 1.

        The short rate's deviation on each policy's last date is shaped (row, path), and so is the result.
        """
        if not batch.converts:
            return np.ones_like(rate_deviation)
        return batch.conversions(self.curve, self.market.rates, rows, rate_deviation)

    def situation(
        self,
        batch: PolicyBatch,
        month: float,
        account: Floats,
        balance: Amounts,
        elapsed: float,
        excess: Callable[[], Floats],
        pick: Pick = EVERY,
        vix: Floats | None = None,
        states: States = NO_STATES,
        accounts_on: float | None = None,
    ) -> Situation:
        """Return the choice to stay or to surrender that the picked policies face. By default VIX is today's.

        If lapses up to the `month` are taken early, the accounts and the base are those of the date `accounts_on`.
        """
        base = batch.benefit_base(month if accounts_on is None else accounts_on, balance)
        known = batch.contract, self.shown or self.market, batch.time(month), account, base
        return Situation(
            *known, self._vix_today if vix is None else vix, elapsed, excess, today=batch.today(pick), states=states
        )

    def withdrawal_situation(
        self,
        batch: PolicyBatch,
        month: int,
        settled: Change,
        prospects: Callable[[], Prospects],
        pick: Pick = EVERY,
        vix: Floats | None = None,
    ) -> WithdrawalSituation:
        """Return the choice of a withdrawal that the picked policies face, once the month has been `settled`."""
        return WithdrawalSituation(
            contract=batch.contract,
            market=self.shown or self.market,
            time=batch.time(month),
            account=settled.account,
            benefit_base=batch.benefit_base(month, settled.balance),
            vix=self._vix_today if vix is None else vix,
            date=batch.withdrawal_date(month, settled.states, pick),
            _prospects=prospects,
            today=batch.today(pick),
            states=settled.states,
            age=batch.as_one_contract(pick).covered_age + batch.time(month),
        )

    @property
    def _vix_today(self) -> Floats:
        return np.asarray(self.market.vix(self.market.factor_today))

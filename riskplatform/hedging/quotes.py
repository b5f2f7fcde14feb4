"""A strategy's instruments along a block of paths: their prices, their Greeks and their rolls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from riskplatform.hedging import kernels
from riskplatform.hedging.instruments import Instrument, Issue, Pricer
from riskplatform.hedging.sensitivities import Exposure, Sensitivities
from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.numerics.timeline import among
from riskplatform.projection.stream import LEVEL, Greek

FAINTEST = 4e-4
"""An instrument fades out of a match as the risk that only it can offset falls below this share of its size."""
OPTION_RISK = 4e-3
"""Between trades an option has risk that no slope shows. Its yearly sd counts as this share of its size."""


@dataclass(frozen=True)
class Basket:
    """Instruments with their pricers. Nothing here depends on the paths."""

    instruments: tuple[Instrument, ...]
    believed: tuple[Pricer, ...]
    """The hedger's model, which gives the Greeks."""
    traded: tuple[Pricer, ...]
    """The model that sets the prices."""
    bumped: Mapping[Greek, tuple[Pricer, ...]]
    rolls: Flags
    """(date, instrument)"""

    @classmethod
    def prepare(
        cls,
        instruments: tuple[Instrument, ...],
        market: Market,
        prices: Market | None,
        bumped: Mapping[Greek, Market],
        times: Floats,
        highest_factors: tuple[float | None, float | None],
    ) -> "Basket":
        """`highest_factors` are those of `market` and of `prices`."""

        def pricers(model: Market, highest: float | None = highest_factors[0]) -> tuple[Pricer, ...]:
            return tuple(each.pricer(model, times, highest) for each in instruments)

        believed = pricers(market)
        traded = pricers(prices, highest_factors[1]) if prices else believed
        rolls = np.column_stack([among(times, each.rolls(float(times[-1]))) for each in instruments])
        return cls(instruments, believed, traded, {greek: pricers(model) for greek, model in bumped.items()}, rolls)

    def open(self, state: MarketState) -> "Quotes":
        pairs = zip(self.instruments, self.traded, strict=True)
        return Quotes(self, [each.issue(pricer, state.traded) for each, pricer in pairs], state)


class Quotes(Sensitivities):
    """The contracts in hand on one date. Each Greek is (instrument, path), for one unit."""

    def __init__(self, basket: Basket, issues: Sequence[Issue], state: MarketState) -> None:
        self.basket, self.issues, self.state, self.market = basket, issues, state, basket.believed[0].market

    @cached_property
    def traded(self) -> Floats:
        """`reading`, under the model that sets the prices."""
        return self.traded_at(self.state) if self.state.world else self.reading

    @property
    def prices(self) -> Floats:
        return self.traded[:, LEVEL]

    @cached_property
    def sizes(self) -> Floats:
        held = zip(self.basket.instruments, self.issues, self.prices, strict=True)
        return np.array([each.size(issue, self.state.traded, price) for each, issue, price in held])

    def traded_at(self, state: MarketState) -> Floats:
        """(instrument, 4, path): the same contracts in another state, under the model that sets their prices."""
        return self._quote(self.basket.traded, state.traded)

    def on(self, state: MarketState) -> "Quotes":
        return Quotes(self.basket, self.issues, state)

    def inherited_by(self, parents: Integers) -> "Quotes":
        issues = [Issue(issue.time, issue.terms.take(parents, axis=-1)) for issue in self.issues]
        return Quotes(self.basket, issues, self.state.inherited_by(parents))

    def renewed(self, date: int) -> "Quotes":
        """After this date's fixings and rolls."""
        basket, state = self.basket, self.state.traded
        held = zip(basket.instruments, basket.traded, self.issues, basket.rolls[date], strict=True)
        issues = [each.issue(by, state) if rolls else each.observe(issue, state) for each, by, issue, rolls in held]
        unchanged = all(new is old for new, old in zip(issues, self.issues, strict=True))
        return self if unchanged else Quotes(basket, issues, self.state)

    def least_variance(self, exposure: Exposure) -> Floats:
        """The holdings (instrument, path) that leave the least instantaneous variance, that of jumps included."""
        market = self.market
        if market.jumps:
            rows, wanted, first, intensities = self.risks, exposure.risks, 0, market.jumps.scenarios()[1]
        else:  # read in place, past the level
            rows, wanted, first, intensities = self.reading, exposure.reading, 1, np.zeros(0)
        holdings, work = self._buffers()
        risks = kernels.Risks(self._volatilities, market.correlations(), intensities, first)
        options = np.array(["gamma" in each.greeks for each in self.basket.instruments])
        penalties = (OPTION_RISK * options[:, None] * self.sizes) ** 2 if options.any() else np.zeros((0, 0))
        kernels.regress(rows, wanted, risks, penalties, work, holdings)
        return holdings

    def matching(self, exposure: Exposure, greeks: Sequence[Greek]) -> Floats:
        """The holdings that match these Greeks, as nearly as the instruments allow.

        This is least squares on the P&L of a typical move in each, with a slight penalty on the holdings' size. The
        penalty is what keeps them finite when an instrument loses its Greek, or two become alike.
        """
        moves = np.array([_typical_move(self.market, greek, "vega" in greeks) for greek in greeks])
        rows, wanted = (np.stack([getattr(each, greek) for greek in greeks], axis=-2) for each in (self, exposure))
        holdings, work = self._buffers()
        kernels.match(rows, wanted, moves**2, (FAINTEST * self.sizes) ** 2, work, holdings)
        return holdings

    def _buffers(self) -> tuple[Floats, Floats]:
        n = len(self.issues)
        return np.empty((n, self.state.discount.size)), np.empty((n, n + 1, kernels.TILE))

    def _read(self, multiple: float | None = None, bump: Greek | None = None) -> Floats:
        state = self.state if multiple is None else self.state.moved(multiple)
        return self._quote(self.basket.bumped[bump] if bump else self.basket.believed, state)

    def _quote(self, pricers: Sequence[Pricer], state: MarketState) -> Floats:
        out = np.zeros((len(self.issues), 4, state.discount.size))
        for each, issue, pricer, rows in zip(self.basket.instruments, self.issues, pricers, out, strict=True):
            each.quote(issue, pricer, state, rows)
        return out

    @cached_property
    def _volatilities(self) -> tuple[Floats, Floats, float]:
        # A variance of exactly zero is left at once, so the hedge there is the limit from above.
        factor = self.state.factor + 1e-14
        of_index, of_factor, of_rate = self.market.volatilities(factor)
        return _by_path(of_index, factor.size), _by_path(of_factor, factor.size), of_rate


def _by_path(values: Floats, n_paths: int) -> Floats:
    """A model may give one number for what is constant."""
    return values if np.shape(values) == (n_paths,) else np.full(n_paths, values, dtype=float)


@lru_cache(maxsize=64)
def _typical_move(market: Market, greek: Greek, with_vega: bool) -> float:
    """Five points of volatility, and one of rates. Delta comes first, and so counts for far more than its move.

    Where gamma competes with vega for the same options, it counts for about what it risks between rebalancings. Any
    more, and large offsetting positions would buy a little gamma with much vega.
    """
    if greek == "vega" and market.factor:
        usual = max(market.volatility_today, float(np.sqrt(market.mean_variance(market.factor_today, 5.0))))
        low, high = (market.with_volatility(usual + rise).factor_today for rise in (0.0, 0.05))
        return max(abs(float(high - low)), 1e-3)
    return {"delta": 2.0, "gamma": 0.001 if with_vega else 0.01, "vega": 0.05, "rho": 0.01}[greek]

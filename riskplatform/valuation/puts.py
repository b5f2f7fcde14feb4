"""European puts on the index, solved once and looked up along paths."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from riskplatform.markets import Market, MarketState
from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.timeline import INSTANT, Timeline, merge_dates
from riskplatform.surface import Slice, Surface
from riskplatform.valuation.grid.extrapolation import without_one_term
from riskplatform.valuation.grid.family import MeshFamily
from riskplatform.valuation.grid.noise import rates_drive_index
from riskplatform.valuation.grid.options import Put
from riskplatform.valuation.grid.sweep import solve
from riskplatform.valuation.pde.adi import ADI

SCALES = {1: (32, 64, 256), 2: (8, 16, 32), 3: (8, 16, 32)}
"""By number of axes: the two meshes that are solved, and the finer one onto which they are extrapolated."""
MOST_AGES = 70
"""A put that is marked at more ages than this is read linearly between as many."""


class PutPrices:
    """Puts of one `term`, at any strike and on any date.

    In units of the discounted strike, a put depends only on the forward, the factor and the time left. Rates are
    independent of the factor, so that holds for any curve and under Hull–White too. One solve, at rates whose known
    part is zero, therefore serves every roll.
    """

    def __init__(self, market: Market, term: float, ages: Floats, horizon: float, highest_factor: float | None) -> None:
        short_rate = market.short_rate and market.short_rate.replace(theta=0.0)
        level = market.replace(rate=0.0, curve=None, short_rate=short_rate)
        ages = merge_dates(term, ages.round(10))
        if ages.size > MOST_AGES:
            ages = term * (1 - np.linspace(1, 0, MOST_AGES) ** 2)
        self._term, self._rates, self._level_rates = term, market.rates, level.rates
        self._surface = _solve(level, tuple(ages.tolist()), horizon, highest_factor)
        self._slices: dict[int, Slice] = {}

    def quote(self, state: MarketState, issued: float, strike: Floats, out: Floats) -> None:
        """Write the price, and its slopes by log index, factor and short rate."""
        index, age = state.index[0], state.time - issued
        left = self._term - age
        if left < 2 * INSTANT:
            out[0], out[1], out[2:] = np.maximum(strike - index, 0.0), -index * (index < strike), 0.0
            return
        bond = state.bonds(self._rates, [state.time + left])[0]
        unit = strike * bond / self._level_rates.discount(left)
        spot = index / unit
        found = self._read(age, spot, state.factor) * (spot < self._surface.accounts[-1])
        out[0], out[1], out[2] = unit * found[0], index * found[1], unit * found[2]
        out[3] = self._rates.duration(left) * (out[1] - out[0])

    def _read(self, age: float, spot: Floats, factor: Floats) -> Floats:
        ages = self._surface.times
        late = int(np.searchsorted(ages, age - 2 * INSTANT))
        found = self._placed(late, factor).liability(spot, spot)
        if ages[late] > age + 2 * INSTANT:
            earliness = (ages[late] - age) / (ages[late] - ages[late - 1])
            found += earliness * (self._placed(late - 1, factor).liability(spot, spot) - found)
        return found

    def _placed(self, date: int, factor: Floats) -> Slice:
        no_rate = np.zeros(factor.size)
        if date not in self._slices:  # kept for its table of slopes, which every roll reads again
            self._slices[date] = Slice(self._surface, date, factor[:0], no_rate[:0])
        return self._slices[date].at(factor, no_rate)


@lru_cache(maxsize=12)
def _solve(market: Market, ages: tuple[float, ...], horizon: float, highest_factor: float | None) -> Surface:
    """A put struck at 1, by age. The errors of each roll add up over a hedge's life, so this is far more accurate than
    a liability's surface: the whole of it is extrapolated."""
    term, timeline = ages[-1], Timeline(np.array(ages), np.zeros(1))
    claim = Put(spot=1.0, strike=1.0, maturity=term, dividend=0.0, american=False)
    volatility = max(market.volatility_today, math.sqrt(market.mean_variance(market.factor_today, horizon)))
    typical = market.with_volatility(volatility) if market.factor else market
    family = MeshFamily(claim, typical, None, None)
    *scales, finest = SCALES[family.n_axes]

    def factors(scale: int) -> Floats:
        return market.factor.grid(horizon, highest_factor).nodes(scale) if market.factor else np.zeros(1)

    n_steps = max(5 * scales[0], math.ceil(4 * term * market.jumps.intensity) if market.jumps else 0)
    times = merge_dates(term, ages, term * (1 - np.linspace(0, 1, n_steps) ** 2))
    accounts, tables = family.mesh(finest).accounts, []
    for scale in scales:
        rates = family.mesh(scale if rates_drive_index(typical, term) else 4).rates
        mesh = replace(family.mesh(scale), rates=rates, factors=factors(scale), times=times)
        kept = solve(ADI, claim, market, mesh, timeline, keep=True).kept
        assert kept is not None
        table = _resampled(kept.surface.liability[:, 0, mesh.rates.size // 2], mesh.accounts, accounts, axis=2)
        tables.append(_resampled(table, mesh.factors, factors(finest), axis=1))
        times = merge_dates(term, times, (times[:-1] + times[1:]) / 2)
    prices = without_one_term(tables[0], tables[1], ratio=2, order=2)
    prices[-1] = np.maximum(1 - accounts, 0.0)
    stored, bases = np.maximum(prices, 0.0).astype(np.float32)[:, None, None], np.ones(len(ages))
    return Surface(timeline.times, bases[:, None], np.zeros(1), factors(finest), accounts, stored, bases)


def _resampled(table: Floats | Singles, nodes: Floats, points: Floats, axis: int) -> Floats:
    from scipy.interpolate import CubicSpline  # slow to import

    return CubicSpline(nodes, table, axis=axis)(points) if nodes.size > 1 else table.astype(float)

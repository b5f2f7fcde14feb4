"""Paths of several indices."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from riskplatform.errors import InputError, ScenariosTooShort, suggest
from riskplatform.generators.files import ScenarioFile, read_scenarios
from riskplatform.generators.model import RealWorld
from riskplatform.generators.source import RESIDUAL_STREAM, Derived, Scenarios, Scheme, World
from riskplatform.markets import Indices, Market, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import PathChunk
from riskplatform.parameters import File
from riskplatform.tables import Reading, ReadsFiles, Source

DATE_ROUNDING = 0.002
"""A file's dates may be off whole months by this many years, which is less than a day."""


class IndexFiles(World, ReadsFiles):
    """Scenarios for an in-force block, from one file of monthly scenarios for each index.

    Each file is read as `ScenarioFile` reads its index, and their rows must be aligned. Rates follow the market.

    Parameters
    ----------
    indices
        The file for each of the market's indices, by its name.
    factors
        Whether files in the Academy's layout hold "monthly" accumulation factors or "cumulative" levels.
    sheet
        The sheet to read, if a file is a workbook.
    fund
        This is refused, since a block has funds of its own.
    """

    generator: Literal["files"] = "files"
    indices: dict[str, File]
    factors: Literal["monthly", "cumulative"] = "monthly"

    def index_paths(self, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> Scenarios:
        if not isinstance(market, Indices):
            raise InputError('real_world.generator is "files", which is for a block. For one index, use "file".')
        sources = {name: self.source(name, "real_world.") for name in self.indices}
        return stored_indices(sources, "real_world.indices", market, times, n_paths, self.factors)


def index_scenarios(world: World, market: Indices, times: Floats, n_paths: int) -> Scenarios:
    """Return monthly paths of all the indices, from any world whose rates are the market's."""
    own = world.market if isinstance(world, RealWorld) else None
    if world.fund:
        raise InputError("real_world.fund does not apply to a block, whose funds follow block.funds. Leave it out.")
    if world.has_rates or (own and (own.short_rate or own.rate is not None or own.curve)):
        raise InputError("real_world has rates of its own, but a block's rates follow the market. Leave them out.")
    if isinstance(world, IndexFiles):
        return world.scenarios(market, times, n_paths)
    if (dates := world.own_dates) is not None and np.diff(dates).min() > 1.02 / 12:
        raise InputError(f"A block needs monthly scenarios, but real_world has {world.own_frequency:g} dates a year.")
    return _LedByFirstIndex(world.scenarios(market.lead, times, n_paths), market)


class _LedByFirstIndex(Derived):
    """Paths of several indices, of which the source moves the first.

    Each other index takes its beta times the first's excess return, and what is left of its variance as a normal shock.
    That is exact for the pricing model, and gives each index a premium by its beta.
    """

    def __init__(self, source: Scenarios, market: Indices) -> None:
        super().__init__(source)
        covariance = market.covariance
        self._betas = covariance[0] / covariance[0, 0] if covariance[0, 0] else np.eye(len(covariance))[0]
        residual_covariance = (covariance - np.outer(self._betas, covariance[0]))[1:, 1:]
        variances, axes = np.linalg.eigh(residual_covariance)
        symmetric_root = (axes * np.sqrt(variances.clip(0))) @ axes.T
        self._residual_loadings = np.vstack([np.zeros(len(axes)), symmetric_root])  # the first index has no residual
        self._drifts = (self._betas * covariance[0, 0] - covariance.diagonal()) / 2

    def states(self, chunk: PathChunk) -> Iterator[MarketState]:
        stream = chunk.stream(RESIDUAL_STREAM)
        residuals = np.zeros((len(self._betas), chunk.size))
        last_time = 0.0
        for state in self._source.states(chunk):
            dt = state.time - last_time
            last_time = state.time
            shocks = stream.standard_normal((len(residuals) - 1, chunk.size))
            residuals = residuals + self._drifts[:, None] * dt + math.sqrt(dt) * self._residual_loadings @ shocks
            log_first = np.log(state.index[0] * state.discount)
            yield replace(state, index=np.exp(self._betas[:, None] * log_first + residuals) / state.discount)


def stored_indices(
    files: dict[str, Source],
    key: str,
    market: Indices,
    times: Floats,
    n_paths: int,
    factors: Literal["monthly", "cumulative"] | None = None,
) -> Scenarios:
    """Read a file for each index. `key` names the files, and `factors` is None where no key can give their kind."""
    if unknown := [name for name in files if name not in market.names]:
        raise InputError(f"{key}.{unknown[0]} is not an index of the market. {suggest(unknown[0], market.names)}")
    if lacking := [name for name in market.names if name not in files]:
        raise InputError(f"{key} has no file for the index {lacking[0]!r}. Give one for each.")
    levels: list[Floats] = []
    notes: list[str] = []
    readings: list[Reading] = []
    for name in market.names:
        path = files[name]
        world = ScenarioFile(index=path.file, factors=factors or "monthly")
        stored = read_scenarios(world, path, factors and "real_world.factors")
        dates, index = stored.times, stored.index
        n_shared = min(dates.size, times.size)
        if np.abs(dates[:n_shared] - times[:n_shared]).max() > DATE_ROUNDING:
            raise InputError(f"{path} does not step by months, as a block does. Give monthly scenarios.")
        if dates.size < times.size:
            raise ScenariosTooShort(
                f"{path} ends after {dates[-1]:.4g} years, but the block runs for {times[-1]:.4g}.", float(dates[-1])
            )
        if levels and index.shape[1] != levels[0].shape[1]:
            raise InputError(
                f"{path} has {index.shape[1]:,} scenarios, but the first index has {levels[0].shape[1]:,}."
            )
        levels.append(index[: times.size])
        notes += stored.notes
        readings += stored.readings
    if (n_rows := levels[0].shape[1]) > n_paths:
        notes.append(f"{key} has {n_rows:,} scenarios, of which simulation.paths takes the first {n_paths:,}.")
    scenarios = _StoredIndices(np.stack([index[:, :n_paths] for index in levels], axis=1), market, times, tuple(notes))
    scenarios.readings = tuple(readings)
    return scenarios


class _StoredIndices(Scenarios):
    description = "scenarios from files"

    def __init__(self, levels: Floats, market: Indices, times: Floats, notes: tuple[str, ...]) -> None:
        self._levels = levels  # (date, index, path)
        self._market = market
        self._times = times
        self.n_paths = levels.shape[2]
        self.cautions = notes

    def states(self, chunk: PathChunk) -> Iterator[MarketState]:
        rates = self._market.rates
        zeros = np.zeros(chunk.size)
        for time, levels in zip(self._times.tolist(), self._levels, strict=True):
            index = levels[:, chunk.start : chunk.start + chunk.size]
            discount = np.full(chunk.size, rates.discount(time))
            vix = np.full(chunk.size, self._market.volatility[0])
            yield MarketState(time, index, discount, vix, factor=zeros, rate_deviation=zeros)

"""Scenarios of several indices, from any source."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from riskplatform.errors import InputError
from riskplatform.generators.curves import WithBondReturns
from riskplatform.generators.files import FileForEachSeries, read_scenarios
from riskplatform.generators.followers import LedByFirstIndex
from riskplatform.generators.history import History, WithRecordedIndices
from riskplatform.generators.model import RealWorld
from riskplatform.generators.source import Derived, Scenarios, Scheme, World, with_token_short_rate
from riskplatform.generators.stepped import by_file
from riskplatform.generators.stored import DATE_ROUNDING, LONGEST_STEP, StoredScenarios, StoredWorld
from riskplatform.markets import Indices, Market, MarketState
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import PathChunk
from riskplatform.parameters import File, KeyProblem
from riskplatform.tables import Source


class IndexFiles(FileForEachSeries):
    """Scenarios for an in-force block, from one file for each index.

    Each file is in the Academy's layout or is a long table, as for a single index. They must have the same scenarios
    and dates, at least monthly. VIX, which is that of the first index, and rates may be further files or further
    columns of a long table.

    Parameters
    ----------
    indices
        The file for each of the market's indices, by its name.

    See Also
    --------
    FileForEachSeries : The files of rates and VIX, and the choice of scenarios.
    """

    generator: Literal["files"] = "files"
    indices: dict[str, File]
    moves_every_index: ClassVar[bool] = True

    @model_validator(mode="after")
    def _distinct_keys(self) -> Self:
        if not self.indices:
            raise KeyProblem("indices", "is empty. Give a file for each index.")
        for key in ("vix", "rates", "bank"):
            if key in self.indices and getattr(self, key):
                raise KeyProblem(key, "is also the name of an index. Call that index something else.")
        if taken := sorted(self.indices.keys() & (self.yields or {}).keys()):
            raise KeyProblem(f"yields.{taken[0]}", "is also the name of an index. Write that term in another way.")
        return self

    @property
    def origin(self) -> str:
        return "real_world.indices"

    def contents(self) -> StoredScenarios:
        return _read(self)

    def index_paths(self, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> Scenarios:
        if not isinstance(market, Indices):
            raise InputError('real_world.generator is "files", which is for a block. For one index, use "file".')
        self.require_each_index(market, self.indices, self.origin, "file")
        self.require_months(times, f"A file in {self.origin}")
        return super().index_paths(market, times, n_paths, scheme)

    def index_places(self, market: Market) -> list[int]:
        assert isinstance(market, Indices)
        return [sorted(self.indices).index(name) for name in market.names]

    def prepare(self, paths: Scenarios, market: Market) -> None:
        paths.description = "scenarios from files"
        super().prepare(paths, market)


class _ValuationFiles(IndexFiles):
    """The risk-neutral files on which the monte-carlo engine values a block."""

    key: str
    """The study's key that names them."""
    sheets: dict[str, tuple[str | None, str]]
    """For each index, the sheet of its file, and the key that names that sheet."""

    @property
    def origin(self) -> str:
        return self.key

    def source(self, key: str, prefix: str = "") -> Source:
        return Source(self.indices[key], *self.sheets[key])


@by_file
def _read(world: IndexFiles) -> StoredScenarios:
    """Return the scenarios with the indices in alphabetical order, and the first VIX and rates that any file has."""
    factors_key = None if isinstance(world, _ValuationFiles) else "real_world.factors"
    first_source, *other_sources = (world.source(name, "real_world.") for name in sorted(world.indices))
    whole, first_kind = read_scenarios(world, first_source, factors_key)
    kinds = {first_source: first_kind}
    levels = [whole.index]
    indices_alone = world.model_copy(update={"vix": None, "rates": None, "yields": None, "bank": None})
    for source in other_sources:
        stored, kind = read_scenarios(indices_alone, source, factors_key)
        kinds[source] = kind
        n_dates = min(whole.times.size, stored.times.size)
        if np.abs(whole.times[:n_dates] - stored.times[:n_dates]).max() > DATE_ROUNDING:
            raise InputError(f"{source} has other dates than {first_source}. Give every index the same ones.")
        if stored.numbers.size != whole.numbers.size:
            raise InputError(
                f"{source} has {stored.numbers.size:,} scenarios, but the first index has {whole.numbers.size:,}."
            )
        levels.append(stored.index)
        has_rates = whole if whole.discount is not None else stored
        whole = replace(
            whole,
            times=whole.times[:n_dates],
            vix=stored.vix if whole.vix is None else whole.vix,
            yields=has_rates.yields,
            discount=has_rates.discount,
            notes=whole.notes + stored.notes,
            readings=whole.readings + stored.readings,
        )
    plain = {kind: source for source, kind in kinds.items() if kind in ("monthly", "cumulative")}
    if len(plain) > 1:
        cure = f"Set {factors_key} to what both hold" if factors_key else "Give both as the same kind"
        raise InputError(f"{plain['cumulative']} seems to hold levels, but {plain['monthly']} monthly factors. {cure}.")
    if plain and "doubtful" in kinds.values():  # a doubtful file is of the same kind as the others
        return _read(world.model_copy(update={"factors": next(iter(plain))}))
    n_dates = whole.times.size
    yields = None if whole.yields is None else whole.yields[:n_dates]
    return replace(whole, index=np.concatenate([index[:n_dates] for index in levels], axis=1), yields=yields)


def stored_indices(files: Mapping[str, Source], key: str, market: Indices, times: Floats, n_paths: int) -> Scenarios:
    """Return the risk-neutral scenarios that a file for each index holds. `key` is the study's key that names them."""
    world = _ValuationFiles.model_construct(
        indices={name: source.file for name, source in files.items()},
        key=key,
        sheets={name: (source.sheet, source.sheet_key) for name, source in files.items()},
    )
    if files and market.rates.stochastic and not world.has_rates:
        raise InputError(
            f"{key} has no rates, so it cannot be risk-neutral under market.short_rate. Give long tables with a "
            "short_rate column, or leave one of the two keys out."
        )
    return world.scenarios(market, times, n_paths)


def index_scenarios(world: World, market: Indices, times: Floats, n_paths: int) -> Scenarios:
    """Return paths of all the indices, on dates that may be uneven.

    Parameters
    ----------
    world
        Any source. Unless it has paths for each index, it moves the first, and the others follow.
    market
        The hedger's model.
    times
        The dates, in years from today.
    n_paths
        The number of paths that are asked for. A source may have fewer.
    """
    if world.fund:
        raise InputError("real_world.fund does not apply to a block, whose funds follow block.funds. Leave it out.")
    if world.moves_every_index:
        scenarios = world.scenarios(market, times, n_paths)
        return WithBondReturns(scenarios, market) if world.has_curves and market.bond_terms.any() else scenarios
    if (dates := world.own_dates) is not None and np.diff(dates).min() > LONGEST_STEP:
        raise InputError(f"A block needs monthly scenarios, but real_world has {world.own_frequency:g} dates a year.")
    if isinstance(world, RealWorld) and isinstance(world.market, Indices):
        return _of_own_indices(world, world.market, market, times, n_paths)
    first: Market = market.lead
    shows_yields = isinstance(world, StoredWorld) and world.contents().yields is not None and not world.has_curves
    if shows_yields and market.bond_terms.any() and not first.rates.stochastic:
        first = with_token_short_rate(first)
        return _WithKnownRates(_following(world.scenarios(first, times, n_paths), market, first))
    source = world.scenarios(first, times, n_paths)
    followers = _following(source, market, first)
    if isinstance(world, History) and world.indices:
        return WithRecordedIndices(followers, source, world, market.names)
    return followers


def _following(source: Scenarios, market: Indices, first: Market) -> Scenarios:
    """Return the paths of all the indices, where the `source` was drawn for this model of the `first`."""
    if source.branches:
        raise InputError("real_world has paths that split, but a block's are drawn whole. Use a source that has none.")
    if len(market.names) == 1 and not market.bond_terms.any():
        return source
    return LedByFirstIndex(source, market, (source.prices or first).rates)


def _of_own_indices(world: RealWorld, own: Indices, market: Indices, times: Floats, n_paths: int) -> Scenarios:
    """Return the paths of a world that has its `own` model of every index."""
    if own.names != market.names:
        raise InputError(f"real_world.market.names must be the same as market.names, in order: {list(market.names)}.")
    own = own.with_rates_of(market, "real_world.market.")
    source = world.model_copy(update={"market": own.lead}).scenarios(market.lead, times, n_paths)
    scenarios = LedByFirstIndex(source, own, own.rates)
    scenarios.prices = own
    return scenarios


class _WithKnownRates(Derived):
    """Paths whose yields moved the bond indices, as a hedger sees them whose model has no short rate."""

    def __init__(self, source: Scenarios) -> None:
        super().__init__(source)
        self.rate_reach = 0.0

    def states(self, chunk: PathChunk) -> Iterator[MarketState]:
        for state in self._source.states(chunk):
            yield replace(state, rate_deviation=np.zeros(chunk.size))

"""Real index closes, replayed in one window for a back-test, or as one contract sold each month."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.errors import InputError, ScenariosTooShort, suggest
from riskplatform.generators.curves import marked_curve
from riskplatform.generators.source import Derived, Scenarios, Scheme, World
from riskplatform.generators.stepped import by_file
from riskplatform.generators.window import Window
from riskplatform.markets import Market, MarketState
from riskplatform.markets.par import accrued_from
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.numerics.timeline import INSTANT
from riskplatform.parameters import Day, File, KeyProblem, Number, Positive, Usual
from riskplatform.quantities import DIVIDEND_YIELD, INTEREST_RATE
from riskplatform.tables import DateOrder, ReadsFiles, Series, Unit, read_series
from riskplatform.tables.market.conventions import Compounding, Convention
from riskplatform.tables.market.curves import CurveKeys
from riskplatform.tables.market.yields import is_yield_history, read_yield_history
from riskplatform.tables.parsing.sheets import read_sheet

DAYS_A_YEAR = 365.25
LONG_WEEKEND = 3
"""A file is taken to cover so many days after its last one."""
MEMORY_DAYS = 30
"""The mean age of the squared returns that stand in for VIX when there is no VIX file."""

INDEX_COLUMNS = ("close", "close/last", "last", "price", "adj close", "adjusted close", "level", "index", "value")
VIX_COLUMNS = ("vix", "vixcls", "vix close", "close vix", *INDEX_COLUMNS)
"""These are the headers that are looked for, in order of preference."""


def missing_dividends(how_to_give: str) -> str:
    """Return the warning for closes with no dividend yield. `how_to_give` is the cure, up to its number."""
    return (
        "No dividend yield was given. A price index, such as the S&P 500, leaves out dividends of about 2% a year, so "
        f"its returns and the equity premium are about two points too low. {how_to_give} 0.02, or to the index's own "
        "yield. For a total-return index, set it to 0."
    )


class Closes(World, ReadsFiles):
    """The base of the worlds that read a file of the index's daily closes, and perhaps one of VIX.

    Parameters
    ----------
    index
        A file or a DataFrame of the index's daily closes.
    vix
        A file of VIX closes, which set the variance and any VIX-linked fee. Without it, realised volatility stands in.
    dividend_yield
        The yield that is added to the return of the closes. Leaving it out draws a warning, so give 0 for a
        total-return index.
    index_column, vix_column
        The header of the column to read in each of those files, if it is not recognised.
    vix_unit
        Whether VIX is in "points" or "decimal", if that cannot be told from the file.
    date_order
        Whether the files' dates are "day-first" or "month-first", if they fit both.
    """

    index: File
    vix: File | None = None
    dividend_yield: Annotated[Number, DIVIDEND_YIELD] = 0.0
    index_column: str | None = None
    vix_column: str | None = None
    vix_unit: Literal["points", "decimal"] | None = None
    date_order: DateOrder | None = None

    def as_table(self) -> dict[str, Any]:
        """Leave out a dividend yield that was never given, so that a saved study warns of that too."""
        table = super().as_table()
        if "dividend_yield" not in self.model_fields_set:
            del table["dividend_yield"]
        return table

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        if "dividend_yield" not in self.model_fields_set:
            yield missing_dividends(f"Set {prefix}dividend_yield to")

    def read(self) -> tuple[Series, Series | None]:
        """Return the index's closes, and VIX as a decimal if it is given."""
        index = self._read("index", INDEX_COLUMNS, self.index_column, "closes of the index", "index_column")
        if not self.vix:
            return index, None
        quoted = self._read("vix", VIX_COLUMNS, self.vix_column, "VIX", "vix_column")
        divisor = vix_divisor(quoted.values, quoted.path, self.vix_unit)
        reading = replace(quoted.reading, holds=f"VIX, in {'points' if divisor == 100 else 'decimals'}")
        return index, replace(quoted, values=quoted.values / divisor, reading=reading)

    def _read(
        self, key: str, usual_columns: tuple[str, ...], column: str | None, holds: str, column_key: str
    ) -> Series:
        return read_series(
            self.source(key, "real_world."),
            usual_columns,
            column,
            f"real_world.{column_key}",
            date_order=self.date_order,
            order_key="real_world.date_order",
            holds=holds,
        )


class History(Closes):
    """Scenarios that replay the index's history, with the variance that VIX implies.

    With a `start`, the study's policies are run through one window, which is a back-test. Without one, a window opens
    on the first trading day of each month that leaves room for the whole study. Those windows overlap, so their results
    have no standard errors. Each date takes the last close on or before it.

    Parameters
    ----------
    start
        The first day of a back-test, such as 2007-01-01.
    end
        The last day of a back-test. By default it runs to `simulation.horizon`, or else for as long as the files and
        the policies last.
    rates
        A file of yields by date, such as the Treasury's, to which the liability and the hedge are marked. Without it,
        rates follow the market's curve, and the market may not have a `short_rate`.
    rates_term
        The liability is marked at each day's zero rate to the end of the last policy, or at that of this term if it is
        shorter. The default is 10 years for a block, and no limit for a contract.
    rates_unit
        Whether the yields are in "percent" or "decimal", if that cannot be told from the file.
    rates_par, rates_compounding
        Whether the yields are par yields, and how they compound. They are taken as semi-annual par yields, like the
        Treasury's, unless the file or these keys say otherwise.
    indices
        For a block, a file of closes for any of its other indices, by name. An index with no file follows the first,
        with a random residual.
    dividend_yields
        The dividend yield of each of those other indices, by name.

    See Also
    --------
    Closes : The files of the index and of VIX.
    """

    generator: Literal["history"] = "history"
    rates: File | None = None
    rates_unit: Unit | None = None
    rates_par: bool | None = None
    rates_compounding: Compounding | None = None
    rates_term: Annotated[Positive | None, Usual(50)] = None
    indices: dict[str, File] | None = None
    dividend_yields: dict[str, Annotated[Number, Field(ge=-0.2, le=0.2)]] | None = None
    start: Day | None = None
    end: Day | None = None

    @model_validator(mode="after")
    def _has_a_window(self) -> Self:
        if self.end and not self.start:
            raise KeyProblem("start", "is missing, but a back-test with an end needs it. Give its first day.")
        if self.start and self.end and Window(self.start).time(self.end) <= 0:
            raise KeyProblem("end", f"is {self.end}, but must be at least a working day after the start, {self.start}.")
        return self

    @model_validator(mode="after")
    def _names_further_indices(self) -> Self:
        further = self.indices or {}
        if taken := [name for name in further if name in ("index", "vix", "rates")]:
            raise KeyProblem(
                f"indices.{taken[0]}", "has the name of another file's key. Call that index something else."
            )
        if unknown := [name for name in self.dividend_yields or {} if name not in further]:
            raise KeyProblem(f"dividend_yields.{unknown[0]}", "is for an index with no file in indices. Leave it out.")
        return self

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        for name in self.indices or {}:
            if name not in (self.dividend_yields or {}):
                yield missing_dividends(f"Set {prefix}dividend_yields.{name} to")

    def read_indices(self) -> dict[str, Series]:
        """Return the closes of the further indices, by name."""
        return {
            name: self._read(name, INDEX_COLUMNS, self.index_column, f"closes of the index {name}", "index_column")
            for name in self.indices or {}
        }

    @property
    def window(self) -> Window | None:
        """The calendar of the back-test, or None if a window opens in each month."""
        return Window(self.start) if self.start else None

    def years_in_window(self) -> float:
        """Return the length of the back-test: to its end, or else to the last day that all the files cover."""
        assert self.start is not None
        if self.end:
            return Window(self.start).time(self.end)
        files = _read_all(self).files
        _require_start(self.start, files)
        return Window(self.start).time(_as_date(_shared_days(files)[1]))

    @property
    def has_rates(self) -> bool:
        return self.rates is not None

    @property
    def has_curves(self) -> bool:
        return self.has_rates

    def read_rates(self) -> tuple[Floats, Series] | None:
        """Return the curves' terms, and for each date minus the log discount factors for those terms."""
        if not self.rates:
            return None
        keys = CurveKeys(
            *(f"real_world.{key}" for key in ("rates_unit", "date_order", "rates_par", "rates_compounding"))
        )
        sheet = read_sheet(self.source("rates", "real_world."), is_yield_history)
        given = Convention(self.rates_par, self.rates_compounding)
        terms, yields, convention = read_yield_history(sheet, given, self.rates_unit, self.date_order, keys)
        accrued = accrued_from(terms, yields.values, convention)
        if (odd := np.flatnonzero(~(np.abs(accrued / terms) < INTEREST_RATE.limit).all(axis=1))).size:
            raise InputError(
                f"{self.rates}, line {yields.lines[odd[0]]}: no curve fits these yields. Look for a mistyped one."
            )
        return terms, yields.with_values(accrued)

    def index_paths(self, market: Market, times: Floats, n_paths: int, scheme: Scheme) -> Scenarios:
        if scheme != "auto":
            raise InputError(
                f"simulation.scheme is {scheme!r}, but history is replayed and not simulated. Leave it out."
            )
        if market.rates.stochastic and not self.rates:
            raise InputError(
                "market.short_rate needs history's own rates to mark the hedge to. Give a file of Treasury yields as "
                "real_world.rates, or leave the short rate out."
            )
        return _Replay(self, market, times)


class _Records(NamedTuple):
    """What a history's files hold."""

    closes: Series
    vix: Series | None
    curves: tuple[Floats, Series] | None
    further_indices: dict[str, Series]

    @property
    def files(self) -> list[Series]:
        named = self.closes, self.vix, self.curves and self.curves[1], *self.further_indices.values()
        return [series for series in named if series]


@by_file
def _read_all(history: History) -> _Records:
    return _Records(*history.read(), history.read_rates(), history.read_indices())


class _Replay(Scenarios):
    """One path for each window of history. Days are counted from 1970."""

    def __init__(self, history: History, market: Market, times: Floats) -> None:
        self._history = history
        self._market = market
        self._times = times
        records = _read_all(history)
        files = records.files
        self._index = records.closes
        self._curves = records.curves
        self._further_indices = records.further_indices
        self._vix = records.vix or _trailing_volatility(self._index, float(market.vix(market.factor_today)))
        notes = []
        if market.factor and not records.vix:
            notes.append("There is no real_world.vix file, so trailing realised volatility stands in for VIX.")

        if history.start:
            days = _window_days(history, files, times)
            self._starts = days[:1]
            self._days_from_start = days - days[0]
        else:
            self._days_from_start = np.rint(times * DAYS_A_YEAR).astype(np.int64)
            self._starts = _monthly_starts(files, int(self._days_from_start[-1]), float(times[-1]))
        first, last = int(self._starts[0]), int(self._starts[-1] + self._days_from_start[-1])
        for series in files:
            notes += series.cautions(first, last, step_days=float(np.median(np.diff(times))) * DAYS_A_YEAR)
        self.n_paths = self._starts.size
        self.cautions = tuple(notes)
        self.readings = tuple(series.reading for series in files)
        self.starts = self._starts.astype("datetime64[D]").tolist()
        self.description = f"historical windows starting monthly from {self.starts[0]:%B %Y} to {self.starts[-1]:%B %Y}"
        if history.start:
            self.description = f"window of history, from {history.start} to {_as_date(last)}"
        if market.factor:
            seen = self._vix.on(np.arange(first, last + 1))
            self.highest_factor = float(market.factor.from_vix(seen).max())
        if self._curves:
            terms, curves = self._curves
            shortest_yields = curves.values[:-1, 0] / terms[0]
            log_bank = np.append(0.0, np.cumsum(shortest_yields * np.diff(curves.days))) / DAYS_A_YEAR
            self._log_bank_by_day = (curves.days, log_bank)
            self.own_rates = True
            self.rate_reach = max(
                float(np.abs(self._curve(time, self._starts + days)[0]).max())
                for time, days in zip(times.tolist(), self._days_from_start, strict=True)
            )

    def _curve(self, time: float, days: Integers) -> Floats:
        """Return the yield curves of these days, laid out as `MarketState.curve`.

        The hedger's rate deviation is the one that shows the day's zero rate at which the liability is marked.
        """
        assert self._curves is not None
        terms, curves = self._curves
        term_left = self._history.marking_term(time, float(self._times[-1]))
        return marked_curve(self._market.rates, time, term_left, terms, curves.on(days).T)

    def further_levels(self, name: str, chunk: PathChunk) -> Floats:
        """Return a further index's total-return levels, shaped (date, path)."""
        starts = self._starts[chunk.start : chunk.start + chunk.size]
        closes = self._further_indices[name].on(starts + self._days_from_start[:, None])
        dividend_yield = (self._history.dividend_yields or {}).get(name, 0.0)
        return np.asarray(closes / closes[0] * np.exp(dividend_yield * self._times[:, None]))

    def states(self, chunk: PathChunk) -> Iterator[MarketState]:
        market = self._market
        rates = market.rates
        starts = self._starts[chunk.start : chunk.start + chunk.size]
        opening = self._index.on(starts)
        zeros = np.zeros(chunk.size)
        days = starts
        for time, days_from_start in zip(self._times.tolist(), self._days_from_start, strict=True):
            days_before = days
            days = starts + days_from_start
            index = self._index.on(days) / opening * np.exp(self._history.dividend_yield * time)
            vix = self._vix.on(days)
            factor = market.factor.from_vix(vix) if market.factor else zeros
            if self._curves:
                curve = self._curve(time, days)
                curve_terms = tuple(self._curves[0].tolist())
                log_bank_at_start, log_bank = np.interp([starts, days], *self._log_bank_by_day)
                discount = np.exp(log_bank_at_start - log_bank)
                state = MarketState(time, index[None], discount, vix, factor, curve[0])
                unmoved = self._curve(time, days_before)[0]
                yield replace(state, curve_terms=curve_terms, curve=curve, unmoved_deviation=unmoved)
            else:
                yield MarketState(time, index[None], np.full(chunk.size, rates.discount(time)), vix, factor, zeros)


class WithRecordedIndices(Derived):
    """Paths of several indices that follow a `replay` of history, but for those that have files of their own."""

    def __init__(self, followers: Scenarios, replay: Scenarios, history: History, names: Sequence[str]) -> None:
        super().__init__(followers)
        assert isinstance(replay, _Replay)
        for name in history.indices or {}:
            if name == names[0]:
                raise InputError(f"real_world.indices.{name} is the first index. Give its file as real_world.index.")
            if name not in names:
                raise InputError(f"real_world.indices.{name} is not an index of the market. {suggest(name, names)}")
        self._replay = replay
        self._rows = {name: names.index(name) for name in history.indices or {}}

    def states(self, chunk: PathChunk) -> Iterator[MarketState]:
        recorded = {row: self._replay.further_levels(name, chunk) for name, row in self._rows.items()}
        for date_number, state in enumerate(self._source.states(chunk)):
            for row, levels in recorded.items():
                state.index[row] = levels[date_number]
            yield state


def _shared_days(files: list[Series]) -> tuple[int, int]:
    """Return the first and the last day that all the files cover."""
    return max(series.days[0] for series in files), min(series.days[-1] for series in files)


def month_ends(files: list[Series]) -> Integers:
    """Return the last day of each month that all the files cover to its end, or to within a long weekend of it."""
    first, last = _shared_days(files)
    months = np.arange(*np.array([first, last + LONG_WEEKEND + 1]).astype("datetime64[D]").astype("datetime64[M]"))
    ends: Integers = (months + 1).astype("datetime64[D]").astype(np.int64) - 1
    return ends


def _as_date(day: int) -> date:
    return date.fromordinal(date(1970, 1, 1).toordinal() + int(day))


def _spans(files: list[Series]) -> str:
    return "; ".join(f"{series.path} runs from {series.span}" for series in files)


def _require_start(start: date, files: list[Series]) -> None:
    first, last = map(_as_date, _shared_days(files))
    if first >= last:
        raise InputError(f"The files of real_world share no dates: {_spans(files)}. Give files of the same years.")
    if start < first or Window(start).time(last) <= 0:
        raise InputError(
            f"real_world.start is {start}, but {_spans(files)}. Choose a day from {first}, and before {last}."
        )


def _window_days(history: History, files: list[Series], times: Floats) -> Integers:
    """Return the day of each of a back-test's times, or refuse a window that the files do not cover."""
    assert history.start is not None
    _require_start(history.start, files)
    window = Window(history.start)
    days: Integers = window.days(times).astype(np.int64)
    last = _shared_days(files)[1]
    if history.end and window.time(history.end) <= times[-1] + INSTANT:
        days[-1] = np.datetime64(history.end).astype(np.int64)  # a market may trade on what is not a working day
        if days[-1] > last + LONG_WEEKEND:
            raise InputError(
                f"real_world.end is {history.end}, but {_spans(files)}. Choose {_as_date(last)} or sooner."
            )
    if days[-1] > last + LONG_WEEKEND:
        raise ScenariosTooShort(
            f"The history is too short for a study that runs for {times[-1]:.4g} years from {history.start}: "
            f"{_spans(files)}.",
            window.time(_as_date(last)),
        )
    return days


def _monthly_starts(files: list[Series], term_days: int, term: float) -> Integers:
    """Return the first index date of each month from which every file covers the term."""
    first, last = _shared_days(files)
    days = files[0].days[(files[0].days >= first) & (files[0].days + term_days <= last)]
    if days.size == 0:
        first_close = files[0].days[files[0].days >= first].min(initial=last)
        raise ScenariosTooShort(
            f"The history is too short for a study that runs for {term:.4g} years: {_spans(files)}.",
            float(last - first_close) / DAYS_A_YEAR,
        )
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    starts: Integers = days[np.unique(months, return_index=True)[1]]
    return starts


def vix_divisor(vix: Floats, path: object, unit: str | None) -> float:
    """Return 100 if VIX is in points and 1 if it is a decimal, by the given `unit` or else by its size."""
    if unit:
        return 100 if unit == "points" else 1
    if vix.min() >= 2 and vix.max() <= 300:
        return 100
    if np.quantile(vix, 0.99) < 2 and vix.max() < 5:
        return 1
    raise InputError(
        f"{path}: VIX runs from {vix.min():g} to {vix.max():g}, which is neither points (17.2) nor decimals (0.172). "
        'Check its column, or set real_world.vix_unit to "points" or "decimal".'
    )


def _trailing_volatility(index: Series, opening: float) -> Series:
    """Return the root of an exponentially weighted mean of the squared returns so far, starting from `opening`."""
    gaps = np.diff(index.days)
    squared_returns = np.diff(np.log(index.values)) ** 2
    variances = [opening**2]
    for gap, squared_return in zip(gaps.tolist(), squared_returns.tolist(), strict=True):
        kept = np.exp(-gap / MEMORY_DAYS)
        variances.append(kept * variances[-1] + (1 - kept) * squared_return * DAYS_A_YEAR / gap)
    return index.with_values(np.sqrt(variances))

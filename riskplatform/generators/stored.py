"""The base of the worlds whose scenarios are in files, and what those files hold once they are read."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from riskplatform.errors import InputError, ScenariosTooShort, suggest
from riskplatform.generators.history import vix_divisor
from riskplatform.generators.source import Scenarios
from riskplatform.generators.stepped import RATE_COVERAGE, SURVEYED_PATHS, Observation
from riskplatform.generators.subsets import (
    EQUITY_YEARS,
    LONG_TERM,
    RATE_YEARS,
    NumberedWorld,
    Selection,
    equity_significance,
    rate_significance,
)
from riskplatform.markets import Indices, Market
from riskplatform.markets.par import accrued_at, accrued_by_term, par_yield
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import PathChunk
from riskplatform.parameters import KeyProblem, NonNegative
from riskplatform.quantities import INTEREST_RATE
from riskplatform.tables import Reading, ReadsFiles, Unit
from riskplatform.tables.market.conventions import TREASURY, Compounding, Convention
from riskplatform.tables.market.long_tables import LongTable
from riskplatform.tables.parsing.headers import RATE, Wanted

OPTIONAL_COLUMNS = {
    "vix": Wanted(("vix",), RATE),
    "short_rate": Wanted(("short rate", "rate"), RATE),
    "discount": Wanted(("discount", "discount factor", "deflator")),
}
"""Any long table may have these."""
WIDEST_RANGE = 1e30
"""No index or bank account grows or shrinks by this factor. Much beyond it, a valuation's sums of squares overflow."""
HIGH_VOLATILITY = 0.45
"""An index whose volatility a year is above this draws a warning, since its dates may be further apart than stated."""
HIGHEST_OPENING_YIELD = 0.2
"""A curve that opens above this at every term is in percentages, even if all are under 1."""
DATE_ROUNDING = 0.002
"""Two files' dates may differ by this many years, which is less than a day."""
LONGEST_STEP = 1.02 / 12
"""A block's events are monthly, so its source must have a date in each month, give or take a file's rounding."""
RATE_RULE = 'a rate is a decimal: 0.042 for 4.2%. If these are percentages, set real_world.rates_unit = "percent"'


class Curves(NamedTuple):
    """A whole yield curve on each date of each scenario."""

    terms: tuple[float, ...]
    accrued: Floats
    """Minus the log discount factors, shaped (date, term, scenario)."""


@dataclass(frozen=True)
class StoredScenarios:
    """The scenarios that the files hold. Each series is shaped (date, scenario), and yields compound continuously."""

    times: Floats
    numbers: Integers
    index: Floats
    """Shaped (date, index, scenario). Several indices are in the alphabetical order of their names."""
    vix: Floats | None = None
    yields: Floats | None = None
    """Those of one term."""
    discount: Floats | None = None
    curves: Curves | None = None
    notes: tuple[str, ...] = ()
    readings: tuple[Reading, ...] = ()


class _Chosen(NamedTuple):
    """What a study takes from the stored scenarios."""

    stored: StoredScenarios
    indices: list[int]
    """The place among them of each of the market's indices."""
    selection: Selection


class StoredWorld(NumberedWorld, ReadsFiles):
    """The base of the worlds whose scenarios are in files.

    Parameters
    ----------
    rates_term
        The term in years of yields that have only one, where zero is the short rate. With whole curves, it is the
        longest term at which the liability is marked, and zero means 10 years for a block and no limit for a contract.
    rates_unit
        Whether the yields are in "percent" or "decimal". By default they are decimals, unless the file says otherwise.
    rates_par, rates_compounding
        Whether whole curves are par yields, and how they compound. By default they are semi-annual par yields, like the
        Treasury's.
    vix_unit
        Whether VIX is in "points" or "decimal", if that cannot be told from the file.
    """

    rates_term: NonNegative = 0.0
    rates_unit: Unit | None = None
    rates_par: bool | None = None
    rates_compounding: Compounding | None = None
    vix_unit: Literal["points", "decimal"] | None = None

    @model_validator(mode="after")
    def _par_yields_have_coupons(self) -> Self:
        if self.rates_par and self.rates_compounding == "continuous":
            raise KeyProblem("rates_compounding", "is continuous, but par yields have coupons. Say how often they pay.")
        return self

    @property
    @abstractmethod
    def origin(self) -> str:
        """What messages call the scenarios."""

    @abstractmethod
    def contents(self) -> StoredScenarios:
        """Return what the files hold."""

    @property
    def own_dates(self) -> Floats:
        return self.contents().times

    @property
    def has_rates(self) -> bool:
        return self.contents().discount is not None or self.has_curves

    @property
    def curve_terms(self) -> tuple[float, ...]:
        curves = self.contents().curves
        return curves.terms if curves else ()

    def index_places(self, market: Market) -> list[int]:
        """Return the place of each of the market's indices among those that are stored."""
        return [0]

    def contents_for(self, market: Market) -> _Chosen:
        stored = self.contents()
        indices = self.index_places(market)

        def significances(rows: Integers) -> Floats:
            if self.significance == "rates":
                return _rate_significances(stored, rows)
            n_dates = np.searchsorted(stored.times, EQUITY_YEARS + DATE_ROUNDING)
            return equity_significance(levels[indices[0], rows] for levels in stored.index[1:n_dates])

        return _Chosen(stored, indices, self.select(stored.numbers, significances, self.origin))

    def prepare(self, paths: Scenarios, market: Market) -> None:
        stored, _, selection = self.contents_for(market)
        paths.cautions = stored.notes
        if stored.numbers.size > paths.n_paths and not selection.is_chosen:
            paths.cautions += (
                f"{self.origin} has {stored.numbers.size:,} scenarios, of which simulation.paths takes the first "
                f"{paths.n_paths:,}.",
            )
        has_only_a_bank = stored.discount is not None and stored.yields is None and not stored.curves
        if has_only_a_bank and market.rates.stochastic:
            raise InputError("The scenarios have a bank account but no rates, which market.short_rate needs. Add them.")
        if isinstance(market, Indices) and market.bond_terms.any() and market.rates.stochastic and not self.has_rates:
            paths.cautions += (
                "The scenario files have no rates, so those of market.short_rate are drawn apart from them, and the "
                "bond indices do not lose when they rise. Give real_world the scenarios' own rates.",
            )
        self.describe(paths, selection)
        paths.estimates_vix = stored.vix is None
        paths.own_rates = self.has_rates
        paths.readings = stored.readings
        if stored.yields is not None and not stored.curves and market.rates.stochastic:
            deviations = [
                market.rates.deviation_showing(time, self.rates_term, yields)
                for time, yields in zip(stored.times.tolist(), stored.yields, strict=True)
            ]
            paths.rate_reach = float(np.quantile(np.abs(deviations), RATE_COVERAGE))
        if stored.vix is not None and market.factor:
            paths.highest_factor = float(market.factor.from_vix(stored.vix.ravel()).max())

    def observations(self, market: Market, chunk: PathChunk, chosen: _Chosen) -> Iterator[Observation]:
        stored = chosen.stored
        rates = market.rates
        rows = chosen.selection.rows_in(chunk)

        def on(date: int, series: Floats | None) -> Floats | None:
            return None if series is None else np.ascontiguousarray(series[date][..., rows])

        for date, time in enumerate(stored.times.tolist()):
            levels = np.ascontiguousarray(stored.index[date][:, rows][chosen.indices])
            yields = on(date, stored.yields)
            deviation = None
            if yields is not None and rates.stochastic:
                deviation = rates.deviation_showing(time, self.rates_term, yields)
            accrued = on(date, stored.curves.accrued) if stored.curves else None
            yield Observation(levels, on(date, stored.vix), on(date, stored.discount), deviation, accrued)

    def require_each_index(self, market: Indices, given: Collection[str], key: str, noun: str) -> None:
        """Refuse unless the setting `key` gives a `noun` for each of the market's indices, and for no other."""
        if unknown := [name for name in given if name not in market.names]:
            raise InputError(f"{key}.{unknown[0]} is not an index of the market. {suggest(unknown[0], market.names)}")
        if lacking := [name for name in market.names if name not in given]:
            raise InputError(f"{key} has no {noun} for the index {lacking[0]!r}. Give one for each.")

    def require_months(self, times: Floats, subject: str) -> None:
        """Refuse scenarios that do not have a block's months. Messages call the shortest file `subject`."""
        dates = self.own_dates
        if np.diff(dates).min() > LONGEST_STEP:
            raise InputError(f"{self.origin} does not step by months, as a block does. Give monthly scenarios.")
        if dates[-1] < times[-1] - DATE_ROUNDING:
            raise ScenariosTooShort(
                f"{subject} ends after {dates[-1]:.4g} years, but the block runs for {times[-1]:.4g}.", float(dates[-1])
            )

    def curves_from(
        self, place: str, terms: Sequence[float], rates: Floats, stated: Convention
    ) -> tuple[Curves, Convention]:
        """Turn quoted rates, shaped (date, term, scenario), into curves in the same memory.

        They are the Treasury's semi-annual par yields, unless the keys or the `stated` convention say otherwise. The
        convention that was taken is returned too.
        """
        if rates[0].min() > HIGHEST_OPENING_YIELD:
            raise InputError(f"{place}: the yields open at {rates[0].min():g} or more, but {RATE_RULE}.")
        convention = Convention(self.rates_par, self.rates_compounding).over(stated).over(TREASURY)
        convention.require_compounding(place, "real_world.rates_compounding")
        for date, on_date in enumerate(rates):
            on_date[:] = accrued_by_term(np.array(terms), np.ascontiguousarray(on_date), convention)
            if not (is_sound := np.isfinite(on_date).all(axis=0)).all():
                raise InputError(
                    f"{place}: no curve fits the yields of scenario {is_sound.argmin() + 1} at step {date}. Look for "
                    "a mistyped one."
                )
        return Curves(tuple(terms), rates), convention

    def with_columns(self, stored: StoredScenarios, table: LongTable, terms: Sequence[float] = ()) -> StoredScenarios:
        """Add a long table's VIX, short rate and discount, and the curves that its last columns hold at `terms`."""
        found = {key: table.series(key) for key in OPTIONAL_COLUMNS if key in table.keys}
        for key, values in found.items():
            if key == "short_rate":
                table.require(key, np.abs(values) < INTEREST_RATE.limit, RATE_RULE)
            else:
                is_sound = np.isfinite(values) & (values >= 0 if key == "vix" else values > 0)
                table.require(key, is_sound, "it must be above zero")
        curves = stored.curves
        reading = table.reading
        if terms:
            keys = table.keys[-len(terms) :]
            for key in keys:
                table.require(key, np.abs(table.series(key)) < INTEREST_RATE.limit, RATE_RULE)
            curves, convention = self.curves_from(
                table.place, terms, table.several(keys[0], len(keys)), table.convention
            )
            reading = replace(reading, holds=f"{reading.holds}, with {convention}")
        return replace(
            stored,
            vix=found.get("vix", stored.vix),
            yields=found.get("short_rate", stored.yields),
            discount=found.get("discount", stored.discount),
            curves=curves,
            readings=(*stored.readings, reading),
        )

    def completed(
        self, stored: StoredScenarios, index_file: object, rates_file: object, vix_file: object
    ) -> StoredScenarios:
        """Return scenarios whose levels start at 1, with a bank account if they have yields, and with their warnings.

        The three files are those that messages name.
        """
        times, discount, vix = stored.times, stored.discount, stored.vix
        notes = [*stored.notes, *(warning for reading in stored.readings for warning in reading.warnings)]
        for levels in stored.index.transpose(1, 0, 2):
            _start_at_one(index_file, levels, "index")
            log_returns = np.diff(np.log(levels[:, :SURVEYED_PATHS]), axis=0)
            volatility = float(np.std(log_returns / np.sqrt(np.diff(times))[:, None]))
            if volatility > HIGH_VOLATILITY:
                notes.append(
                    f"The index in {index_file} has a volatility of {volatility:.0%} a year. Check the dates' spacing."
                )
        if stored.yields is not None and discount is None:
            accrued = np.cumsum(stored.yields[:-1] * np.diff(times)[:, None], axis=0)
            discount = np.exp(-np.vstack([np.zeros(stored.numbers.size), accrued]))
        if discount is not None:
            _start_at_one(rates_file, discount, "discount factor")
        if vix is not None:
            vix /= vix_divisor(vix, vix_file, self.vix_unit)
        return replace(stored, discount=discount, notes=tuple(notes))


def require_start(table: LongTable) -> None:
    """Refuse a long table that does not start today and go on."""
    times = table.times
    if times[0] != 0 or times.size < 2:
        raise InputError(
            f"{table.place} starts at time {times[0]:g} and has {times.size} date(s). It must start at 0, and go on."
        )


def _start_at_one(file: object, levels: Floats, noun: str) -> None:
    """Turn levels shaped (date, scenario) into multiples of their first, and refuse any that overflow."""
    with np.errstate(all="ignore"):
        levels /= levels[0].copy()
    if not (sound := (levels < WIDEST_RANGE) & (levels > 1 / WIDEST_RANGE)).all():
        date, scenario = np.argwhere(~sound)[0]
        raise InputError(
            f"{file}: in scenario {scenario + 1} the {noun} overflows, reaching {levels[date, scenario]:.3g} times "
            f"its start by step {date}. Look for a mistyped number. A factor for a return of 2% is 1.02."
        )


def _rate_significances(stored: StoredScenarios, rows: Integers) -> Floats:
    if not stored.curves:
        raise InputError(
            'real_world.significance is "rates", but the scenarios have no whole yield curves. Give those, or set it '
            'to "equity".'
        )
    terms = np.array(stored.curves.terms)

    def long_yield(accrued: Floats) -> Floats:
        by_scenario = accrued[:, rows].T
        return par_yield(lambda times: np.exp([-accrued_at(terms, by_scenario, time) for time in times]), LONG_TERM)

    times = stored.times[stored.times < RATE_YEARS + DATE_ROUNDING]
    return rate_significance(map(long_yield, stored.curves.accrued), np.diff(times))

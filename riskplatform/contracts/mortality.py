"""The chance that a policyholder is alive."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, PlainValidator, TypeAdapter, ValidationError, ValidationInfo, model_validator

from riskplatform.contracts.mortality_factors import PRESCRIBED, AgeMultiples
from riskplatform.errors import InputError, described, suggest
from riskplatform.frames import FrameCopy, is_frame
from riskplatform.numerics.arrays import Flags, Floats, Integers
from riskplatform.numerics.compiler import kernel
from riskplatform.parameters import HERE, File, KeyProblem, NonNegative, Number, as_decimal, explain
from riskplatform.quantities import CALENDAR_YEARS, IMPROVEMENT_RATE, MORTALITY_MULTIPLE
from riskplatform.tables import ReadsFiles
from riskplatform.tables.decrements.life_tables import improvement_scale, life_table
from riskplatform.tables.decrements.listing import AgeGrid, RateUnit, SelectBy
from riskplatform.tables.decrements.reader import read_listing

SEXES = ("female", "male")
"""The names of the sexes, indexed by whether a life is male."""
MAKEHAM_LAST_AGE = 120
HIGHEST_AGE_MULTIPLE = 20
"""One above this was meant as a percentage."""
_ROUNDING = 1e-6
"""An age this little short of a birthday has reached it."""
_FILE: TypeAdapter[Path | FrameCopy] = TypeAdapter(File)
_ROWS: TypeAdapter[AgeMultiples] = TypeAdapter(tuple[tuple[NonNegative, ...], ...], config={"allow_inf_nan": False})
_ALREADY_READ = "mortality"
"""In a validation's context, the object whose rates are to be kept."""


def _source(given: Any, info: ValidationInfo) -> int | Path | FrameCopy | None:
    if given is None or (info.context and _ALREADY_READ in info.context):
        return given  # type: ignore[no-any-return]
    if isinstance(given, FrameCopy) or is_frame(given):
        return _FILE.validate_python(given)
    if not isinstance(given, Path) and re.fullmatch(r"\d+(\.0)?", str(given)):
        return int(float(given))
    if not isinstance(given, str | Path):
        raise ValueError(f"is {described(given)}, but must be an SOA table's number, or a file's path in quotes.")
    return _FILE.validate_python(given, context=info.context)


def _source_or_rate(given: Any, info: ValidationInfo) -> int | float | Path | FrameCopy | None:
    if isinstance(given, Real) and not isinstance(given, bool):
        rate = float(given)
        if abs(rate) < IMPROVEMENT_RATE.limit:
            return rate
        if not (rate.is_integer() and rate > 20):  # the SOA's first tables are no scales
            raise ValueError(f"is {rate:g}, but a flat rate is a decimal: 0.01 is 1% a year.{as_decimal(rate)}")
    return _source(given, info)


def _calendar_year(year: float) -> float:
    if not CALENDAR_YEARS[0] <= year <= CALENDAR_YEARS[1]:
        raise ValueError(f"is {year:g}, but must be a calendar year, such as 2025.")
    return year


def _age_multiples(given: Any) -> str | AgeMultiples | None:
    if isinstance(given, str) and given not in PRESCRIBED:
        raise ValueError(f"is {given!r}, which names no prescribed table. {suggest(given, PRESCRIBED)}")
    if given is None or isinstance(given, str):
        return given
    rows = _ROWS.validate_python(given)
    if {len(row) for row in rows} not in ({2}, {3}) or any(row[0] >= later[0] for row, later in pairwise(rows)):
        raise ValueError("must have rows of [age, multiple] or of [age, male, female], in rising order of age.")
    if (highest := max(max(row[1:]) for row in rows)) > HIGHEST_AGE_MULTIPLE:
        raise ValueError(f"has a multiple of {highest:g}, but 1 leaves a rate as it is.{as_decimal(highest)}")
    return rows


Source = Annotated[int | Path | FrameCopy | None, PlainValidator(_source)]
Improvement = Annotated[int | float | Path | FrameCopy | None, PlainValidator(_source_or_rate)]
Year = Annotated[Number, AfterValidator(_calendar_year)]


class DeathShock(NamedTuple):
    """How actual deaths depart from a mortality table."""

    multiple: float = 1.0
    """Of every death rate."""
    catastrophe: float = 0.0
    """It is added to the chance of dying within the next twelve months."""


class Mortality(ReadsFiles):
    """Yearly death rates, by age and perhaps by sex, duration and calendar year. The last age's rate is always 1.

    Parameters
    ----------
    table
        The table for both sexes: its number in the Society of Actuaries' collection, its XTbML or CSV file, a plain
        file of ages and rates, or a DataFrame.
    male, female
        In place of `table`, a table for each sex. One is enough if every life is of that sex.
    makeham
        In place of a table, Makeham's law: [a, b, c] for a force of mortality of a + b × c^age, such as [0.00022,
        2.7e-6, 1.124]. The last age is 120.
    improvement
        A mortality improvement scale, given as a table is, or one flat rate a year such as 0.01. It carries each death
        rate from `base_year` to the date on which that year of age starts.
    male_improvement, female_improvement
        In place of `improvement`, a scale for each sex.
    base_year
        The calendar year of the table. Improvement needs it.
    year
        Today's calendar year, which may be fractional. Improvement needs it.
    last_year
        The calendar year after which rates improve no further. By default they never stop.
    multiplier
        Every death rate is multiplied by this, and capped at 1. For 90% of the table, give 0.9.
    age_multiplier
        A further multiple by attained age, as rows of [age, multiple] or [age, male, female], linear between them and
        flat beyond. Or the name of one of VM-21's tables of factors, such as "vm-21-2026-living-benefit".
    select_by
        Whether a select table is laid out by "issue-age" or by "attained-age", if it does not show which.
    unit, improvement_unit
        Whether a plain file's rates are "decimal", "percent" or "per-mille", if that cannot be told from it.
    columns, improvement_columns
        A plain file's own headers, if they are not recognised, such as `{age = "Alter", rate = "Tod"}`.
    """

    table: Source = None
    male: Source = None
    female: Source = None
    makeham: tuple[Number, ...] | None = None
    improvement: Improvement = None
    male_improvement: Improvement = None
    female_improvement: Improvement = None
    base_year: Year | None = None
    year: Year | None = None
    last_year: Year | None = None
    multiplier: Annotated[NonNegative, MORTALITY_MULTIPLE] = 1.0
    age_multiplier: Annotated[str | AgeMultiples | None, PlainValidator(_age_multiples)] = None
    select_by: SelectBy | None = None
    unit: RateUnit | None = None
    columns: dict[str, str] | None = None
    improvement_unit: RateUnit | None = None
    improvement_columns: dict[str, str] | None = None
    _tables: tuple[AgeGrid | None, ...] = ()
    _scales: tuple[AgeGrid | None, ...] = ()
    _shock: DeathShock | None = None

    @model_validator(mode="after")
    def _well_formed(self, info: ValidationInfo) -> Self:
        self._check_keys()
        if read := (info.context or {}).get(_ALREADY_READ):
            self._tables = read._tables
            self._scales = read._scales
            self._readings = read._readings
        elif not self._tables:
            self._tables = tuple(self._read(sex, self._given("table", "makeham", sex)) for sex in SEXES)
            self._scales = tuple(self._read(sex, self._given("improvement", f"{sex}_improvement")) for sex in SEXES)
        for scale in filter(None, self._scales):
            for key in ("base_year", "year"):
                if getattr(self, key) < scale.first_step - 1:
                    raise KeyProblem(
                        key,
                        f"is {getattr(self, key):g}, but the improvement scale starts with {scale.first_step}. "
                        "Give a scale that covers the years between.",
                    )
        return self

    def _given(self, *keys: str) -> str | None:
        return next((key for key in keys if getattr(self, key) is not None), None)

    def _check_keys(self) -> None:
        if not self._given("table", "makeham", *SEXES):
            raise KeyProblem("table", "is missing. Give an SOA number or a file, or male and female, or makeham.")
        scales = ("male_improvement", "female_improvement")
        for key, rivals in {"table": ("makeham", *SEXES), "makeham": SEXES, "improvement": scales}.items():
            if self._given(key) and (rival := self._given(*rivals)):
                raise KeyProblem(key, f"and {rival} are both given. Keep one.")
        for sex in SEXES:
            key = f"{sex}_improvement"
            has_table = self._given("table", "makeham", sex)
            if has_table and self._given(*scales) and not self._given(key):
                raise KeyProblem(key, "is missing, though the other sex has one. Give it, or 0 for none.")
            if self._given(key) and not has_table:
                raise KeyProblem(sex, f"is missing, though {key} is given. Give both or neither.")
        for key, meaning in {"base_year": "the table's calendar year", "year": "today's calendar year"}.items():
            if self._given("improvement", *scales) and not self._given(key):
                raise KeyProblem(key, f"is missing. Improvement needs {meaning}.")
        for prefix, sources in {"": ("table", *SEXES), "improvement_": ("improvement", *scales)}.items():
            idle = self._given(f"{prefix}unit", f"{prefix}columns")
            if idle and not any(isinstance(getattr(self, key), Path | FrameCopy) for key in sources):
                raise KeyProblem(idle, f"is for {prefix.replace('_', ' ') or 'death '}rates from a file. Leave it out.")

    def _read(self, sex: str, key: str | None) -> AgeGrid | None:
        if key is None:
            return None
        source = getattr(self, key)
        is_scale = key.endswith("improvement")
        if isinstance(source, tuple):
            return _makeham(source)
        if isinstance(source, float):
            return AgeGrid.of(np.array([source]))
        unit = self.improvement_unit if is_scale else self.unit
        columns = self.improvement_columns if is_scale else self.columns
        try:
            listing = read_listing(
                source if isinstance(source, int) else self.source(key), sex, is_scale, unit, columns or {}
            )
            sexes_in_title = set(re.findall(r"\b((?:fe)?male)s?\b", listing.title.lower()))
            if key.startswith(sex) and sexes_in_title == set(SEXES) - {sex}:
                listing.log.warn(f"it is given as {key}, but its name says the other sex.")
            grid, reading = (
                improvement_scale(listing) if is_scale else life_table(listing, self.select_by, f"{HERE}select_by")
            )
        except InputError as error:
            raise KeyProblem(key, f"cannot be used. {error}".replace(HERE, "")) from None
        self._readings = tuple(dict.fromkeys((*self._readings, reading)))
        return grid

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some keys changed. A new multiplier or year reads no file again."""
        if not changes.keys() <= {"multiplier", "age_multiplier", "base_year", "year", "last_year"}:
            return super().replace(**changes)
        table = {key: getattr(self, key) for key in self.model_fields_set} | changes
        try:
            return self.model_validate(table, context={_ALREADY_READ: self})
        except ValidationError as error:
            raise InputError(explain(error, f"{type(self).__name__}.")) from None

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        if not any(self._scales) and (key := self._given("base_year", "year", "last_year")):
            yield f"{prefix}{key} has no effect, because no improvement is given."
        for key in ("improvement", "male_improvement", "female_improvement"):
            if caution := IMPROVEMENT_RATE.caution(f"{prefix}{key}", getattr(self, key)):
                yield caution

    @property
    def shock(self) -> DeathShock | None:
        """How deaths depart from the table, in a stress."""
        return self._shock

    def under(self, shock: DeathShock | None) -> Self:
        """Return the mortality under this shock in place of any other, or with None the table itself."""
        if shock == self._shock:
            return self
        shocked = self.model_copy()
        shocked._shock = shock
        return shocked

    def ages(self, male: bool) -> tuple[float, float]:
        """Return the youngest age covered, and the age by which all have died."""
        table = self._table(male)
        return float(table.first_age), float(table.first_age + len(table.values))

    def survival(self, male: Flags, age: Floats, duration: Floats, times: Floats) -> Floats:
        """Return the chance that each of some lives, who are alive today, is alive at later times.

        Deaths are uniform over each year of age. A life that is already past the table's end has no chance.

        Parameters
        ----------
        male, age, duration
            For each life: its sex, its exact age, and the years since issue.
        times
            Years from today, shaped (time,) or (life, time).

        Returns
        -------
        The chances, shaped (life, time).
        """
        male = np.asarray(male, dtype=bool)
        age = np.asarray(age, dtype=float)
        duration = np.asarray(duration, dtype=float)
        times = np.ascontiguousarray(np.atleast_2d(times), dtype=float)
        if not male.shape == duration.shape == age.shape == (age.size,) or len(times) not in (1, age.size):
            raise InputError("Survival needs one sex, age and duration for each life, and times for all or for each.")
        if not (np.isfinite(age + duration).all() and (duration > -_ROUNDING).all() and (times > -_ROUNDING).all()):
            raise InputError("Survival needs finite ages, and durations and times of at least 0.")
        alive = self._survival(male, age, duration, times)
        if not (self._shock and self._shock.catastrophe):
            return alive
        extra_deaths = self._shock.catastrophe
        after_a_year = np.maximum(self._survival(male, age, duration, np.ones((1, 1))), extra_deaths)
        within_the_year = np.maximum(alive - extra_deaths * times, 0.0)
        return np.where(times < 1, within_the_year, alive * (1 - extra_deaths / after_a_year))

    def _survival(self, male: Flags, age: Floats, duration: Floats, times: Floats) -> Floats:
        alive = np.empty((len(age), times.shape[1]))
        horizon = times.max(initial=0)
        for sex in (False, True):
            if (lives := np.flatnonzero(male == sex)).size:
                rates, lived = self._rates_ahead(sex, age[lives], duration[lives], horizon)
                _survive(rates, lived, lives, times, np.empty(rates.shape[1]), alive)
        return alive

    def _table(self, male: bool) -> AgeGrid:
        if (table := self._tables[bool(male)]) is None:
            sex = SEXES[bool(male)]
            raise InputError(f"mortality.{sex} is missing, but a life is {sex}. Give it, or one table for both sexes.")
        return table

    def _rates_ahead(self, male: bool, age: Floats, duration: Floats, horizon: float) -> tuple[Floats, Floats]:
        """Return the death rates, shaped (life, year of age from the present one), and the share of that year lived.

        That share is 1 for a life that is past the table's end.
        """
        table = self._table(male)
        scale = self._scales[male]
        first = table.first_age
        end = first + len(table.values)
        last_birthday = np.floor(np.minimum(age, end) + _ROUNDING).astype(np.int64)
        if last_birthday.min() < first:
            raise InputError(
                f"A {SEXES[male]} life is aged {age.min():g}, but the mortality table starts at {first}. "
                "Give a table that covers that age."
            )
        lived = np.where(last_birthday < end, np.maximum(age - last_birthday, 0), 1.0)
        ahead = np.arange(int(np.clip(end - last_birthday.min(), 1, horizon + 2)))
        attained = np.minimum(last_birthday[:, None] + ahead, end - 1)
        select_years = np.clip(last_birthday - np.floor(age - duration + _ROUNDING), 0, table.width).astype(np.int64)
        columns = np.minimum(select_years[:, None] + ahead, table.width - 1)
        rates = self.multiplier * table.values[attained - first, columns]
        if self._shock:
            rates *= self._shock.multiple
        if scale and self.year and self.base_year:
            dates = np.minimum(self.year - lived[:, None] + ahead, self.last_year or np.inf)
            rates *= _improvement(scale, attained, self.base_year, dates)
        if given := self.age_multiplier:
            ages, *multiples = np.transpose(PRESCRIBED[given] if isinstance(given, str) else given)
            rates *= np.interp(attained, ages, multiples[0 if male else -1])
        return np.where(attained == end - 1, 1.0, np.minimum(rates, 1.0)), lived


@lru_cache(maxsize=16)
def iam_2012_basic(year: float, last_year: float | None = None, age_multiplier: str | None = None) -> Mortality:
    """Return the 2012 IAM Basic table, improved by Scale G2, on which VM-21 bases its prescribed mortality."""
    tables: dict[str, Any] = {"male": 2581, "female": 2582, "male_improvement": 2583, "female_improvement": 2584}
    return Mortality(**tables, base_year=2012, year=year, last_year=last_year, age_multiplier=age_multiplier)


def _makeham(law: tuple[float, ...]) -> AgeGrid:
    if len(law) != 3 or min(law[0] + law[1], law[1]) < 0 or not 1 <= law[2] <= 2:
        raise KeyProblem(
            "makeham",
            f"is {list(law)}, but must be [a, b, c] for a force a + b c^age that is never negative, with c between 1 "
            "and 2, such as [0.00022, 2.7e-6, 1.124].",
        )
    a, b, c = law
    mean_growth = (c - 1) / math.log(c) if c > 1 else 1.0
    rates = -np.expm1(-a - b * mean_growth * c ** np.arange(MAKEHAM_LAST_AGE))
    return AgeGrid.of(np.append(rates, 1.0))


def _improvement(scale: AgeGrid, age: Integers, base_year: float, date: Floats) -> Floats:
    """Return the factor on the rates of `base_year`.

    A scale's rate for 2021 leads from 2020 to 2021, and its edges extend to all other ages and years.
    """
    yearly, accrued = _logs(scale)
    row = np.clip(age - scale.first_age, 0, len(yearly) - 1)

    def up_to(rows: Integers, when: Floats) -> Floats:
        elapsed = when - (scale.first_step - 1)
        column = np.clip(elapsed, 0, scale.width - 1).astype(np.int64)
        at = rows * scale.width + column
        return accrued.take(at) + (elapsed - column) * yearly.take(at)

    return np.exp(up_to(row, date) - up_to(np.arange(len(yearly)), np.array(base_year))[row])


@lru_cache(maxsize=16)
def _logs(scale: AgeGrid) -> tuple[Floats, Floats]:
    """Return the logarithms of each year's factor, and of the product of those before it."""
    yearly = np.log1p(-scale.values)
    return yearly, yearly.cumsum(axis=1) - yearly


@kernel
def _survive(rates: Floats, lived: Floats, lives: Integers, times: Floats, at_birthday: Floats, alive: Floats) -> None:
    """Fill the rows `lives` of `alive`. `rates` run past the last time, or end in 1. `at_birthday` is scratch."""
    n_years = rates.shape[1]
    for n, life in enumerate(lives):
        today = 1 - lived[n] * rates[n, 0]
        at_birthday[0] = 1 / today if lived[n] < 1 else 0.0
        for year in range(1, n_years):
            at_birthday[year] = at_birthday[year - 1] * (1 - rates[n, year - 1])
        row = life if len(times) > 1 else 0
        for k in range(times.shape[1]):
            elapsed = min(lived[n] + times[row, k], n_years)
            year = min(int(elapsed), n_years - 1)
            chance = at_birthday[year] * (1 - (elapsed - year) * rates[n, year])
            alive[life, k] = min(chance, 1.0) if times[row, k] > 0 or lived[n] == 1 else 1.0

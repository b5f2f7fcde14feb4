"""Today's yield curve."""

from bisect import bisect_left
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from riskplatform.errors import InputError
from riskplatform.markets.par import accrued_from
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.parameters import HERE, Day, File, FileProblem, KeyProblem, Number, Positive
from riskplatform.quantities import CURVE_TERM, INTEREST_RATE
from riskplatform.tables import DateOrder, ReadsFiles, Unit
from riskplatform.tables.market import eiopa
from riskplatform.tables.market.conventions import Compounding, Convention
from riskplatform.tables.market.curves import CurveKeys, Quoted, is_plain_curve, read_plain_curve
from riskplatform.tables.market.yields import is_yield_history, read_yield_history
from riskplatform.tables.parsing.sheets import Sheet, read_sheet

UNREAD = "unread"
"""In a validation's context, asks for a curve whose keys are checked but whose file is not yet read."""


class Curve(ReadsFiles):
    """Today's yield curve. The forward rate is constant between terms, and the last one continues beyond them.

    Parameters
    ----------
    terms
        The terms of the curve's points, in years.
    rates
        The zero rate at each of those terms, continuously compounded.
    file
        In place of those, a file or a DataFrame: yields by date, such as the Treasury's, EIOPA's workbook, or a plain
        table of terms and rates.
    date
        The day to take from a file that has several.
    country
        The country or currency whose curve is taken from EIOPA's workbook.
    volatility_adjustment
        Whether to take EIOPA's curve with the volatility adjustment.
    par
        Whether the file's rates are par yields, if it does not say. Yields by date are otherwise taken as par yields,
        and a plain table as zero rates.
    compounding
        How the file's rates compound, if it does not say, such as "continuous", "annual" or "semi-annual". Yields by
        date are otherwise taken as semi-annual.
    unit
        Whether the file's rates are in "percent" or "decimal", if that cannot be told from it.
    date_order
        Whether the file's dates are "day-first" or "month-first", if they fit both.
    columns
        The file's own headers, by the name of what each holds, if they are not recognised.
    """

    terms: Annotated[tuple[Positive, ...], CURVE_TERM] = ()
    rates: Annotated[tuple[Number, ...], INTEREST_RATE] = ()
    file: File | None = None
    date: Day | None = None
    country: str | None = None
    volatility_adjustment: bool = False
    compounding: Compounding | None = None
    par: bool = False
    unit: Unit | None = None
    date_order: DateOrder | None = None
    columns: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _well_formed(self, info: ValidationInfo) -> Self:
        if UNREAD in (info.context or {}):
            return self
        if self.file is None:
            self._refuse(set(type(self).model_fields) - {"terms", "rates"}, "is for a curve that is read from a file")
        elif {"terms", "rates"} & self.model_fields_set:
            raise KeyProblem("file", "and terms or rates are both given. Keep one.")
        elif not self.terms:
            try:
                terms, rates = self._read()
            except InputError as error:
                raise FileProblem(str(error)) from None
            vars(self).update(terms=tuple(terms.tolist()), rates=tuple(rates.tolist()))  # but not among the fields set
        if not self.terms or any(a >= b for a, b in pairwise(self.terms)):
            raise KeyProblem(
                "terms", "must list one or more terms in years, each longer than the last. Or give a file."
            )
        if len(self.rates) != len(self.terms):
            raise KeyProblem("rates", f"has {len(self.rates)} rates for {len(self.terms)} terms. Give one for each.")
        return self

    @property
    def convention(self) -> Convention:
        """The convention that the keys state for the file's rates."""
        return Convention(self.par if "par" in self.model_fields_set else None, self.compounding)

    def _read(self) -> tuple[Floats, Floats]:
        """Return the file's terms, and its rates as continuously compounded zero rates."""
        terms, rates, convention, reading = self._quoted()
        self._readings = (reading,)
        if convention == Convention(par=False, compounding="continuous"):
            return terms, rates
        zeros = accrued_from(terms, rates[None], convention)[0] / terms
        if not (np.abs(zeros) < INTEREST_RATE.limit).all():
            raise InputError(f"No curve prices the bonds in {self.file} at par. Look for a mistyped yield.")
        return terms, zeros

    def days_in_file(self, prefix: str) -> Integers | None:
        """Return the days since 1970 on which the file has a curve, or None if it is no history of yields.

        Messages put `prefix` before the names of keys.
        """
        sheet = self._sheet(prefix)
        if self.columns or eiopa.is_eiopa(sheet) or not is_yield_history(sheet):
            return None
        history = read_yield_history(sheet, self.convention, self.unit, self.date_order, CurveKeys.under(prefix))
        return history.series.days

    def _sheet(self, prefix: str) -> Sheet:
        def has_rates(sheet: Sheet) -> bool:
            keys = CurveKeys.under(prefix)
            return eiopa.is_eiopa(sheet) or is_yield_history(sheet) or is_plain_curve(sheet, self.columns, keys)

        return read_sheet(self.source("file", prefix), has_rates, [eiopa.sheet_name(self.volatility_adjustment)])

    def _quoted(self) -> Quoted:
        """Return the file's terms and rates as it quotes them, in whichever layout it has."""
        keys = CurveKeys.under(HERE)
        sheet = self._sheet(HERE)
        if eiopa.is_eiopa(sheet):
            self._refuse({"date", "compounding", "par", "unit", "columns"}, "does not apply to EIOPA's curves")
            return eiopa.read_eiopa(sheet, self.country, f"{HERE}country")
        self._refuse({"country", "volatility_adjustment"}, "does not apply to any curves but EIOPA's")
        if not self.columns and is_yield_history(sheet):
            history = read_yield_history(sheet, self.convention, self.unit, self.date_order, keys)
            return history.on(self.date, keys.date)
        return read_plain_curve(sheet, self.convention, self.unit, self.columns, self.date, self.date_order, keys)

    def _refuse(self, keys: set[str], reason: str) -> None:
        """Refuse the first of these keys that was given, for this reason."""
        if given := sorted(key for key in keys & self.model_fields_set if getattr(self, key)):
            raise KeyProblem(given[0], f"{reason}. Leave it out.")

    def as_table(self) -> dict[str, Any]:
        """Return the keys that were given, so that a curve from a file is read again and not copied."""
        return {key: value for key, value in super().as_table().items() if value != {} and key in self.model_fields_set}

    def shifted(self, shift: float) -> "Curve":
        """Return the curve with every zero rate higher by `shift`."""
        return Curve(terms=self.terms, rates=tuple(rate + shift for rate in self.rates))

    @classmethod
    @lru_cache(maxsize=64)
    def flat(cls, rate: float) -> Self:
        """Return the curve that has this zero rate at every term."""
        return cls(terms=(1.0,), rates=(rate,))

    def accrued(self, time: float) -> float:
        """Return the integral of the forward rate up to `time`, which is minus the log of the discount factor."""
        right = min(bisect_left(self.terms, time), len(self.terms) - 1)
        start = self.terms[right - 1] if right else 0.0
        accrued_to_start = start * self.rates[right - 1] if right else 0.0
        forward = (self.terms[right] * self.rates[right] - accrued_to_start) / (self.terms[right] - start)
        return accrued_to_start + forward * (time - start)

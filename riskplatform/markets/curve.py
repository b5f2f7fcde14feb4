"""Today's yield curve."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskplatform.errors import InputError
from riskplatform.markets.par import bootstrap
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import HERE, Day, File, FileProblem, KeyProblem, Number, Parameters, Positive
from riskplatform.quantities import CURVE_TERM, INTEREST_RATE
from riskplatform.tables import DateOrder, Unit
from riskplatform.tables import rates as published
from riskplatform.tables.cells import read_cells

PERIODS = {"continuous": 0, "annual": 1, "semi-annual": 2, "quarterly": 4, "monthly": 12}


class Curve(Parameters):
    """Continuously compounded zero `rates` at `terms` in years, or a `file` that gives them.

    That is the Treasury's par yields, on a `date`; EIOPA's workbook, for a `country`; or a plain table of terms and
    rates with a stated `compounding`, which are zero rates unless they are `par` yields.

    The forward rate is constant between terms, and the last forward rate continues beyond the last term.
    """

    terms: Annotated[tuple[Positive, ...], CURVE_TERM] = ()
    rates: Annotated[tuple[Number, ...], INTEREST_RATE] = ()
    file: File | None = None
    date: Day | None = None
    country: str | None = None
    volatility_adjustment: bool = False
    compounding: Literal["continuous", "annual", "semi-annual", "quarterly", "monthly"] | None = None
    par: bool = False
    unit: Unit | None = None
    date_order: DateOrder | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    _notes: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if self.file is None:
            self._refuse(set(type(self).model_fields) - {"terms", "rates"}, "is for a curve that is read from a file")
        elif {"terms", "rates"} & self.model_fields_set:
            raise KeyProblem("file", "and terms or rates are both given. Keep one.")
        elif not self.terms:
            try:
                terms, rates = self._read(self.file)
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

    def _read(self, path: Path) -> tuple[Floats, Floats]:
        cells = read_cells(path, sheet=f"RFR_spot_{'with' if self.volatility_adjustment else 'no'}_VA")
        if published.is_eiopa(cells):
            self._refuse({"date", "compounding", "par", "unit", "columns"}, "does not apply to EIOPA's curves")
            quoted, periods, par = published.read_eiopa(path, cells, self.country, f"{HERE}country"), 1, False
        elif published.is_yield_history(cells) and not self.columns:
            self._refuse(
                {"country", "volatility_adjustment", "compounding", "par"}, "does not apply to dated par yields"
            )
            history = published.read_yield_history(
                path, cells, self.unit, self.date_order, f"{HERE}unit", f"{HERE}date_order"
            )
            quoted, periods, par = history.on(self.date, f"{HERE}date"), 2, True
        else:
            quoted = published.read_plain_curve(path, cells, self.unit, self.columns, HERE)
            self._refuse(
                {"country", "volatility_adjustment", "date"}, "does not apply to a plain table of terms and rates"
            )
            par = self.par if "par" in self.model_fields_set else quoted.par
            if self.compounding is None or (par and self.compounding == "continuous"):
                kinds = ", ".join(list(PERIODS)[par:])
                raise KeyProblem("compounding", f"must say how the table's rates compound. Choose from {kinds}.")
            periods = PERIODS[self.compounding]
        self._notes, terms, rates = quoted.notes, quoted.terms, quoted.rates
        if par:
            with np.errstate(all="ignore"):
                zeros = bootstrap(terms, rates[None], periods)[0] / terms
            if not (np.abs(zeros) < 2).all():
                raise InputError(f"No curve prices the bonds in {path} at par. Look for a mistyped yield.")
            return terms, zeros
        return terms, periods * np.log1p(rates / periods) if periods else rates

    def _refuse(self, keys: set[str], reason: str) -> None:
        if given := sorted(key for key in keys & self.model_fields_set if getattr(self, key)):
            raise KeyProblem(given[0], f"{reason}. Leave it out.")

    def as_table(self) -> dict[str, Any]:
        """A file's curve is read again, and not copied."""
        return {key: value for key, value in super().as_table().items() if value != {} and key in self.model_fields_set}

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from (*super().cautions(prefix), *self._notes)

    def shifted(self, shift: float) -> "Curve":
        return Curve(terms=self.terms, rates=tuple(rate + shift for rate in self.rates))

    @classmethod
    @lru_cache(maxsize=64)
    def flat(cls, rate: float) -> Self:
        return cls(terms=(1.0,), rates=(rate,))

    def accrued(self, time: float) -> float:
        """The integral of the forward rate up to `time`: minus the log of the discount factor."""
        right = min(bisect_left(self.terms, time), len(self.terms) - 1)
        start, opening = (self.terms[right - 1], self.terms[right - 1] * self.rates[right - 1]) if right else (0.0, 0.0)
        forward = (self.terms[right] * self.rates[right] - opening) / (self.terms[right] - start)
        return opening + forward * (time - start)

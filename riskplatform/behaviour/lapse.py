"""Policyholders of whom a share leaves each year."""

import math
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, TypeAdapter, model_validator

from riskplatform.behaviour.dynamic import LapseRate, dynamic_share
from riskplatform.behaviour.income import IncomeHabits
from riskplatform.behaviour.situation import Situation
from riskplatform.behaviour.vm21 import PrescribedRates, is_charged
from riskplatform.contracts import Contract
from riskplatform.contracts.withdrawal import AGE_ROUNDING, LOCKED_RATE
from riskplatform.errors import InputError, described
from riskplatform.numerics.arrays import Flags, Floats
from riskplatform.numerics.timeline import INSTANT
from riskplatform.numerics.vectors import power
from riskplatform.parameters import HERE, File, FileProblem, KeyProblem, NonNegative, Share, is_named_in_studies
from riskplatform.quantities import LAPSE_MULTIPLE
from riskplatform.tables import ReadsFiles, Unit
from riskplatform.tables.decrements.lapses import read_lapse_rates

_ONE: TypeAdapter[float] = TypeAdapter(Share, config={"allow_inf_nan": False})
_BY_YEAR: TypeAdapter[tuple[float, ...]] = TypeAdapter(tuple[Share, ...], config={"allow_inf_nan": False})


def _rate_or_table(given: Any) -> float | tuple[float, ...] | None:
    if given is None:
        return None
    if not isinstance(given, list | tuple | np.ndarray):
        return _ONE.validate_python(given)
    if len(given) == 0:
        raise ValueError("is empty. Give one rate, or one for each contract year.")
    return _BY_YEAR.validate_python(tuple(given))


def _share_or_prescribed(given: Any) -> float | str:
    if isinstance(given, str) and given != "vm-21":
        raise ValueError(f'is {described(given)}, but must be a share a year of the account, or "vm-21".')
    return given if isinstance(given, str) else _ONE.validate_python(given)


_USUAL_VM21 = PrescribedRates()


class Lapse(IncomeHabits, ReadsFiles):
    """Policyholders of whom a share surrenders each year, at a constant force within the year.

    Parameters
    ----------
    rate
        The yearly lapse rate, or a list with one for each contract year, whose last continues. Give this, `file` or
        `table`.
    shock
        The shock lapse rate, which replaces `rate` in the first year after the surrender charges end.
    dynamic
        Whether fewer lapse when the guarantee is in the money. The rate is then multiplied by the American Academy of
        Actuaries' factor, min(1, max(0.5, 1 − `slope` × (benefit base ÷ account − 1.1))).
    slope
        How fast dynamic lapses fall. At 1.25, a base 30% above the account cuts the lapse rate by a quarter.
    multiplier
        Every lapse rate is multiplied by this, and capped at 1.
    table
        With "vm-21", the lapse rates are those that VM-21 prescribes for its standard projection.
    vm21
        The edition of those prescribed rates, and any changes to them.
    partial_withdrawals
        For a contract with no withdrawal benefit, the share of the account that is withdrawn each year, or "vm-21" for
        the prescribed share. It cuts the guarantee in proportion, and is taken only in years without a surrender
        charge.
    file
        A file or a DataFrame of lapse rates by contract year, with the columns `year` and `rate`.
    unit
        Whether that file's rates are in "percent" or "decimal", if that cannot be told from it.
    columns
        That file's own headers for `year` and `rate`, if they are not recognised.

    See Also
    --------
    IncomeHabits : When income starts, and how much of it is taken.
    """

    kind: Literal["lapse"] = "lapse"
    rate: Annotated[float | tuple[float, ...] | None, PlainValidator(_rate_or_table)] = None
    table: Literal["vm-21"] | None = None
    vm21: PrescribedRates | None = None
    partial_withdrawals: Annotated[float | Literal["vm-21"], PlainValidator(_share_or_prescribed)] = 0.0
    file: File | None = None
    unit: Unit | None = None
    columns: dict[str, str] | None = None
    shock: Share | None = None
    dynamic: bool = False
    slope: NonNegative = 1.25
    multiplier: Annotated[NonNegative, LAPSE_MULTIPLE] = 1.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file and (self.table or "rate" in self.model_fields_set):
            raise KeyProblem("file", "is given as well as a rate or a table. Keep one.")
        if not self.file and (self.unit or self.columns):
            raise KeyProblem(
                "unit" if self.unit else "columns", "is for rates that are read from a file. Leave it out."
            )
        if self.file and self.rate is None:
            try:
                rates, reading = read_lapse_rates(self.source("file", HERE), self.unit, self.columns or {}, HERE)
            except InputError as error:
                raise FileProblem(str(error)) from None
            self._readings = (reading,)
            vars(self)["rate"] = tuple(rates)  # but not among the fields set
        if self.rate is None and not self.table:
            raise KeyProblem("rate", 'is missing. Give one rate, one for each contract year, or table = "vm-21".')
        if self.vm21 and not self._is_prescribed:
            raise KeyProblem("vm21", 'is for the prescribed rates. Give table = "vm-21", or leave it out.')
        given = {"rate": self.rate is not None, "shock": self.shock is not None, "dynamic": self.dynamic}
        for key, is_given in given.items():
            if self.table and is_given:
                raise KeyProblem(key, "and table are both given, but the table sets every rate. Keep one.")
        return self

    def as_table(self) -> dict[str, Any]:
        return {key: value for key, value in super().as_table().items() if key != "rate" or not self.file}

    def cautions(self, prefix: str = "") -> Iterator[str]:
        yield from super().cautions(prefix)
        if not self.dynamic and self.slope != type(self).model_fields["slope"].default:
            yield f"{prefix}slope has no effect, because {prefix}dynamic is false."

    def objection(self, contract: Contract) -> str | None:
        if self.shock is not None and not contract.surrender.last_charged_year:
            return "has a shock for when the surrender charges end, which needs contract.surrender.charges"
        if self.table and self._prescribed.lacks_sex(contract):
            return "values the guarantee on mortality by sex, which needs contract.sex, and that of any spouse"
        return super().objection(contract) if self.has_income_habits else None

    @property
    def reads_terms(self) -> bool:
        return self._is_prescribed or super().reads_terms

    @property
    def _is_prescribed(self) -> bool:
        return bool(self.table) or self.partial_withdrawals == "vm-21"

    @property
    def _prescribed(self) -> PrescribedRates:
        return self.vm21 or _USUAL_VM21

    def smooth(self, dated: bool) -> bool:
        # On fixed dates, the table's small steps leave an error of about 0.0003, and finding them triples the time.
        return dated or not self.table

    @property
    def lapses_at_a_rate(self) -> bool:
        return type(self).surrender_share is Lapse.surrender_share

    def as_lapse_rate(self, contract: Contract, year: int) -> LapseRate | None:
        if self.table or self.partial_withdrawals or not is_named_in_studies(type(self)):
            return None
        return self._rate_in(year, contract)

    def dates(self, maturity: float) -> Iterable[float]:
        is_constant = isinstance(self.rate, float) and self.shock is None and not self.partial_withdrawals
        return () if is_constant else range(1, math.ceil(maturity))

    def surrender_share(self, situation: Situation) -> ArrayLike:
        shares = [self._share_in(year, exposure, situation) for year, exposure in _exposures(situation)]
        if withdrawn := self.share_withdrawn(situation):
            shares.append(np.array(withdrawn))
        in_all = reduce(lambda earlier, later: earlier + (1 - earlier) * later, shares) if shares else np.zeros(())
        return situation.unless_guaranteed(in_all)

    def share_withdrawn(self, situation: Situation) -> float:
        contract = situation.contract
        rate = self.partial_withdrawals
        if not rate or contract.withdrawal_terms:
            return 0.0
        rate = self._prescribed.partial_withdrawals(contract) if isinstance(rate, str) else rate
        free_years = sum(exposure for year, exposure in _exposures(situation) if not is_charged(contract, year))
        return float(1 - (1 - min(self.multiplier * rate, 1.0)) ** free_years)

    def _share_in(self, year: int, exposure: float, situation: Situation) -> Floats:
        """Return the share that leaves within a part of one contract year."""

        def as_share(rate: Floats | float) -> Floats:
            return 1 - power(1 - np.minimum(rate, 1.0), exposure)

        if self.table:
            draws = self._draws_in(year, situation)
            return self._prescribed.surrenders(year, situation, draws, lambda rate: as_share(self.multiplier * rate))
        rate, slope = self._rate_in(year, situation.contract)
        return dynamic_share(situation.moneyness, slope, rate, exposure) if self.dynamic else as_share(rate)

    def _draws_in(self, year: int, situation: Situation) -> Flags | bool:
        """Return where guaranteed withdrawals are taken in a contract year, which counts one on its last day."""
        contract = situation.contract
        terms = contract.withdrawal_terms
        if not (terms and terms.accrued(year, year + 1) and self.utilisation):
            return False
        has_base = situation.benefit_base > 0
        age_at_its_end = contract.covered_age + year + 1 - contract.duration
        if not isinstance(self.income_age, float) or age_at_its_end + AGE_ROUNDING >= self.income_age:
            return has_base
        return np.asarray(has_base & np.greater(situation.states.get(LOCKED_RATE.name, 0.0), 0))

    def _rate_in(self, year: int, contract: Contract) -> LapseRate:
        assert self.rate is not None
        rate = self.rate[min(year, len(self.rate) - 1)] if isinstance(self.rate, tuple) else self.rate
        if self.shock is not None and year == contract.surrender.last_charged_year:
            rate = self.shock
        return LapseRate(self.multiplier * rate, self.slope if self.dynamic else 0.0)


def _exposures(situation: Situation) -> list[tuple[int, float]]:
    """Return each contract year since the last decision, with the part of it that has passed since then."""
    end = situation.duration
    start = end - situation.elapsed
    years = range(int(start + INSTANT), math.ceil(end - INSTANT))
    return [(year, min(end, year + 1) - max(start, year)) for year in years]


class PartlyRational(IncomeHabits):
    """Policyholders who leave faster where surrender is worth more than staying. They take the contract amounts.

    Staying is judged by this same behaviour's value.

    Parameters
    ----------
    when_optimal
        The force of lapse a year while surrender is worth more than staying.
    otherwise
        The force of lapse a year at other times.

    See Also
    --------
    IncomeHabits : When income starts, and how much of it is taken.
    """

    kind: Literal["partly-rational"] = "partly-rational"
    when_optimal: NonNegative
    otherwise: NonNegative = 0.0
    reads_continuation: ClassVar[bool] = True

    def surrender_share(self, situation: Situation) -> ArrayLike:
        if_it_pays = -math.expm1(-self.when_optimal * situation.elapsed)
        if_not = -math.expm1(-self.otherwise * situation.elapsed)
        return situation.unless_guaranteed(np.where(situation.surrender_pays(), if_it_pays, if_not))

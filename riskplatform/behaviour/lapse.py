"""Policyholders of whom a share leaves each year."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, TypeAdapter

from riskplatform.behaviour.rational import INDIFFERENCE
from riskplatform.behaviour.rule import Behaviour, Situation
from riskplatform.contracts import Contract
from riskplatform.numerics.arrays import Floats
from riskplatform.parameters import NonNegative, Share

_ONE: TypeAdapter[float] = TypeAdapter(Share, config={"allow_inf_nan": False})
_BY_YEAR: TypeAdapter[tuple[float, ...]] = TypeAdapter(tuple[Share, ...], config={"allow_inf_nan": False})


def _rate_or_table(given: Any) -> float | tuple[float, ...]:
    if not isinstance(given, list | tuple | np.ndarray):
        return _ONE.validate_python(given)
    if len(given) == 0:
        raise ValueError("is empty. Give one rate, or one for each contract year.")
    return _BY_YEAR.validate_python(tuple(given))


class Lapse(Behaviour):
    """A share `rate` leaves each year, at a constant force. With one rate for each contract year, the last continues.

    `shock` replaces the rate in the first year after the surrender charges end. `dynamic` multiplies the rate by the
    American Academy of Actuaries' min(1, max(0.5, 1 − `slope` × (benefit base ÷ account − 1.1))).
    """

    kind: Literal["lapse"] = "lapse"
    rate: Annotated[float | tuple[float, ...], PlainValidator(_rate_or_table)]
    shock: Share | None = None
    dynamic: bool = False
    slope: NonNegative = 1.25

    def objection(self, contract: Contract) -> str | None:
        if self.shock is not None and not any(contract.surrender.charges or ()):
            return "has a shock for when the surrender charges end, which needs contract.surrender.charges"
        return None

    def dates(self, maturity: float) -> Iterable[float]:
        return range(1, math.ceil(maturity)) if isinstance(self.rate, tuple) or self.shock is not None else ()

    def surrender_share(self, situation: Situation) -> ArrayLike:
        multiplier: Floats | float = 1.0
        if self.dynamic:
            ratio = situation.benefit_base / np.maximum(situation.account, 1e-12 * situation.contract.premium)
            multiplier = np.clip(1 - self.slope * (ratio - 1.1), 0.5, 1)
        start, end, staying = situation.time - situation.elapsed, situation.time, np.ones(())
        for year in range(int(start), math.ceil(end)):
            exposed = min(end, year + 1) - max(start, year)
            staying = staying * (1 - multiplier * self._in_year(year, situation.contract)) ** exposed
        return _unless_guaranteed(1 - staying, situation)

    def _in_year(self, year: int, contract: Contract) -> float:
        if self.shock is not None and year == np.flatnonzero(contract.surrender.charges or ())[-1] + 1:
            return self.shock
        return self.rate[min(year, len(self.rate) - 1)] if isinstance(self.rate, tuple) else self.rate


class PartlyRational(Behaviour):
    """Leaves at the intensity `when_optimal` a year where surrender is worth more than staying, and at `otherwise`
    elsewhere. Staying is judged by this same behaviour's value. Withdrawals are the contract amounts."""

    kind: Literal["partly-rational"] = "partly-rational"
    when_optimal: NonNegative
    otherwise: NonNegative = 0.0
    reads_continuation: ClassVar[bool] = True

    def surrender_share(self, situation: Situation) -> ArrayLike:
        pays = situation.surrender_value - situation.continuation_value > INDIFFERENCE * situation.account
        shares = (-math.expm1(-intensity * situation.elapsed) for intensity in (self.when_optimal, self.otherwise))
        return _unless_guaranteed(np.where(pays, next(shares), next(shares)), situation)


def _unless_guaranteed(share: Floats, situation: Situation) -> Floats:
    """Nobody with an empty account walks away from guaranteed withdrawals."""
    return share * (situation.account > 0) if situation.contract.withdrawal_terms else share

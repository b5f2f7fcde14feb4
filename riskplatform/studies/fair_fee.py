"""The smallest value of a key at which the net liability is zero."""

import math
import re
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.contracts import Contract
from riskplatform.errors import InputError, suggest
from riskplatform.markets import Market
from riskplatform.parameters import Parameters
from riskplatform.studies.run import Progress, Result, Run, require_finite
from riskplatform.studies.schema import TOLERANCE, Study, valuation_study
from riskplatform.surface import Price
from riskplatform.valuation import choose_engine

if TYPE_CHECKING:
    import pandas as pd

FEE_RATE = "contract.fee.rate"
ROUGH = 0.2
"""The tolerance while the root is still being bracketed."""

# The values tried for a key double up to its limit: 1 for a rate, and these for the others.
_PREMIUMS = {"amount": 1, "contributions": 1, "guarantee": 16, "below": 16, "premium": 16}
_LIMITS = {"vix": 8, "vix_squared": 64, "maturity": 128, "kappa": 32, "sigma": 4}


class NoFairFee(InputError):
    """No value of the key makes the net liability zero."""


@dataclass(frozen=True, kw_only=True)
class FairFeeResult(Result):
    key: str
    fair: float
    error_estimate: float
    """Of `fair`."""
    touches: bool
    """From `fair` on, the policyholder surrenders at once, so the net liability stays at zero and never crosses it."""
    engine: str

    def figures(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("key", "fair", "error_estimate", "touches", "engine")}

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([self.figures()]).set_index("key")


def fair_fee(
    contract: Contract,
    market: Market,
    *,
    solve: str = FEE_RATE,
    behaviour: Behaviour | str = "optimal",
    engine: str = "auto",
    tolerance: float = TOLERANCE,
) -> FairFeeResult:
    """The smallest value from zero up of the key `solve` at which the net liability is zero, or `NoFairFee`."""
    return run_fair_fee(valuation_study(contract, market, behaviour, engine, tolerance), solve=solve)


def run_fair_fee(study: Study, *, solve: str = FEE_RATE, progress: Progress | None = None) -> FairFeeResult:
    """`fair_fee`, for a study."""
    run = Run(study, progress)
    with run.stage("valuation", f"Solving for {solve}"):
        search = _Search(study, solve)
        fair, error = search.solve()
        require_finite(fair, error)
    if search.closing and not search.touches:
        run.check_tolerance(search.closing)
    return FairFeeResult(
        key=solve, fair=fair, error_estimate=error, touches=search.touches, engine=search.engine, **run.common()
    )


class _Search:
    engine: str
    closing: Price | None = None
    """The accurate price nearest a root that the net liability crosses."""

    def __init__(self, study: Study, key: str) -> None:
        if key.split(".")[0] not in ("contract", "market"):
            raise InputError(f"--solve is {key}, but must name a number under contract or market, such as {FEE_RATE}.")
        self._study, self._key, self._tolerance = study, key, study.valuation.tolerance
        self._unit = study.contract.premium / 100
        self.price = cache(self._price)

        name = key.rpartition(".")[2]
        limit = _PREMIUMS[name] * study.contract.premium if name in _PREMIUMS else _LIMITS.get(name, 1)
        if re.fullmatch(rf"{FEE_RATE}\.\d+\.0", key):  # the year of a step
            limit = study.contract.maturity
        self._trials = [limit / 2**halvings for halvings in range(9, -1, -1)]
        contract = self._at(self._trials[0]).contract
        try:
            self._at(0.0)
            self._trials.insert(0, 0.0)
        except InputError:
            pass  # the key must be positive
        free_exit = contract.surrender_charge(0.0, np.ones(1))[0] == 0
        self.touches = bool(study.problem().behaviour.maximises and free_exit)

    def solve(self) -> tuple[float, float]:
        """The root and its error."""
        opening = self.price(self._trials[0], ROUGH)
        if abs(opening.net_liability) <= 10 * opening.error_estimate:
            opening = self.price(self._trials[0], self._tolerance)
        if abs(opening.net_liability) <= 1e-7 * self._unit:
            return self._trials[0], 0.0
        low = self._trials[0]
        for high in self._trials[1:]:
            if self.touches and self._surely_leaves(high):
                return self._touching(high)
            side = 1 if self.touches else self._side(high) * math.copysign(1, opening.net_liability)
            if side < 0:
                return self._crossing(low, high)
            low = high if side else low
        best = min(self._trials, key=lambda trial: abs(self.price(trial, ROUGH).net_liability))
        nearest = self.price(best, ROUGH).net_liability
        raise NoFairFee(
            f"No {self._key} is fair. From {self._trials[0]:g} to {self._trials[-1]:g} the net liability never "
            f"{'falls below' if opening.net_liability > 0 else 'rises above'} zero, and comes nearest at {best:g}, "
            f"where it is {nearest:.4g}. Change the guarantee or the other fees, or solve for another key."
        )

    def _side(self, trial: float) -> float:
        """The sign of the net liability, or zero within its error: one that only tends to zero has no root."""
        for tolerance, margin in ((ROUGH, 3), (self._tolerance, 1)):
            price = self.price(trial, tolerance)
            if abs(price.net_liability) > margin * price.error_estimate:
                return math.copysign(1, price.net_liability)
        return 0

    def _surely_leaves(self, trial: float) -> bool:
        """The premium lies well inside the surrender region, and not just beside a boundary that never reaches it."""
        if self._gap(trial, ROUGH) or self.price(trial, ROUGH, True).error_estimate > 1e-12 * self._unit:
            return False
        # A guarantee that alone repays the premium is always worth keeping, however little the grid can see of that.
        study = self._at(trial)
        contract = study.contract
        floor = float(contract.maturity_claim(np.zeros(()))) * study.market.rates.discount(contract.maturity)
        return contract.contributions > 0 or floor < contract.premium

    def _crossing(self, low: float, high: float) -> tuple[float, float]:
        """Brent's method on rough prices, then Newton steps on accurate ones."""
        from scipy.optimize import brentq

        def liability(trial: float, tolerance: float) -> float:
            return self.price(trial, tolerance).net_liability

        bracketed = liability(low, ROUGH) * liability(high, ROUGH) < 0
        root = min(low, high, key=lambda end: abs(liability(end, ROUGH)))
        if bracketed:
            root = float(brentq(liability, low, high, args=(ROUGH,), xtol=1e-4 * high))
        left, right = max(root - high / 100, self._trials[0]), min(root + high / 100, self._trials[-1])
        slope = (liability(right, ROUGH) - liability(left, ROUGH)) / (right - left)
        previous: tuple[float, float] | None = None
        for _ in range(12):
            price = self.closing = self.price(root, self._tolerance)
            if previous and abs(previous[1] - price.net_liability) > 4 * price.error_estimate:
                slope = (price.net_liability - previous[1]) / (root - previous[0])
            previous, step = (root, price.net_liability), price.net_liability / slope
            root = min(max(root - step, low), high)
            if abs(price.net_liability) <= price.error_estimate or root == previous[0]:
                break
        return root, price.error_estimate / abs(slope) + abs(step) / 10

    def _touching(self, high: float) -> tuple[float, float]:
        """Where the surrender boundary reaches the premium.

        By smooth pasting the value exceeds the premium by a multiple of the boundary's distance squared, so a
        search for zero stops far too early. The root of that gap is nearly linear in the key, and is extrapolated
        to zero from where the grid resolves it well.
        """
        market, start = self._study.market, self._trials[0]
        # A root needs better prices than a value does. They are cheap with one factor, and dear with three.
        tolerance = self._tolerance / 7 ** (2 - bool(market.factor) - market.rates.stochastic)
        opening = self._gap(start, ROUGH)
        low = max(trial for trial in self._trials if trial < high and self._gap(trial, ROUGH) > 0.24 * opening)
        for _ in range(20):  # bisect to where the gap is about a fifth of its opening size
            middle = (low + high) / 2
            share = self._gap(middle, ROUGH) / opening
            if 0.17 < share < 0.24:
                break
            low, high = (middle, high) if share > 0.2 else (low, middle)
        else:  # the gap jumps, as it does when a fee starts only above the premium
            return high, high - low
        trials, gaps = [low, middle], [self._gap(low, ROUGH), self._gap(middle, tolerance)]
        for share in (0.7, 0.42, 0.18):  # the gap is convex, so a secant step falls short of the boundary
            slope = (trials[-1] - trials[-2]) / (gaps[-1] - gaps[-2])
            trials.append(trials[-1] + slope * (share * gaps[1] - gaps[-1]))
            gaps.append(self._gap(trials[-1], tolerance))
            if not 0 < gaps[-1] < gaps[-2]:
                return trials[-1], abs(trials[-1] - trials[-2])
        cubic, quadratic = (math.exp(np.polyfit(gaps[-n:], np.log(trials[-n:]), n - 1)[-1]) for n in (4, 3))
        weights = np.polyfit(gaps[1:], np.eye(4), 3)[-1]
        # So near the boundary convergence is uneven, and a price's own estimate can be small by luck.
        least = tolerance * self._unit / 2
        errors = [max(self.price(trial, tolerance, True).error_estimate, least) for trial in trials[1:]]
        from_grid = float(np.abs(weights * errors / gaps[1:] * slope).sum()) / 2
        return cubic, abs(cubic - quadratic) + from_grid

    def _gap(self, trial: float, tolerance: float) -> float:
        """The root of what staying is worth over the premium."""
        price = self.price(trial, tolerance, True)
        gap = price.value - self._at(trial).contract.premium
        return math.sqrt(gap) if gap > 1e-9 * self._unit else 0.0

    def _price(self, trial: float, tolerance: float, value_only: bool = False) -> Price:
        study = self._at(trial)
        problem = replace(study.problem(), tolerance=tolerance, value_only=value_only)
        price = choose_engine(study.valuation.engine, problem).price(problem)
        require_finite(price.net_liability)
        self.engine = price.engine
        return price

    def _at(self, trial: float) -> Study:
        study: Study = _with_key(self._study, self._key.split("."), trial, self._key)
        return study


def _with_key(table: Any, path: list[str], number: float, key: str) -> Any:
    """A copy of nested parameters with one number changed. A list's items are numbered from 0."""
    if not path:
        if isinstance(table, tuple):
            example = f"{key}.0.1" if table and isinstance(table[0], tuple) else f"{key}.0"
            raise InputError(f"{key} is a list, so it has no one fair value. Solve for one item, such as {example}.")
        if isinstance(table, bool) or not isinstance(table, int | float | None):
            raise InputError(f"{key} is not a number, so it cannot be solved for.")
        return number
    first, rest = path[0], path[1:]
    if isinstance(table, tuple) and first.isdigit() and int(first) < len(table):
        return tuple(_with_key(item, rest, number, key) if at == int(first) else item for at, item in enumerate(table))
    known = type(table).model_fields if isinstance(table, Parameters) else {}
    if first not in known:
        raise InputError(
            f"--solve names {key}, but the study has no {first} there. {suggest(first, known) if known else ''}"
        )
    return table.replace(**{first: _with_key(getattr(table, first), rest, number, key)})

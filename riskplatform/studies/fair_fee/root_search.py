"""The search for the smallest value of a key at which the net liability is zero."""

import math
import re
import warnings
from dataclasses import replace
from functools import cache

import numpy as np

from riskplatform.config.schema import Study
from riskplatform.contracts import Contract, rules
from riskplatform.contracts.events import Change
from riskplatform.errors import InputError, NoFairFee, StudyWarning
from riskplatform.markets import Rates
from riskplatform.studies.experiment import BlockExperiment
from riskplatform.studies.fair_fee.boundary_search import fee_at_boundary, follows_boundary
from riskplatform.studies.run import Run, require_finite
from riskplatform.surface import Price
from riskplatform.valuation.engines import ENGINES, choose_engine, named_engine

FEE_RATE = "contract.fee.rate"
FEE_MULTIPLIER = "block.fee_multiplier"
ROUGH = 0.2
"""The tolerance while the root is still being bracketed."""

# The values tried for a key double up to its limit: 1 for a rate, and these for the others.
_PREMIUMS = {"amount": 1, "contributions": 1, "guarantee": 16, "below": 16, "premium": 16, "account": 16}
_LIMITS = {"vix": 8, "vix_squared": 64, "maturity": 128, "kappa": 32, "sigma": 4, "fee_multiplier": 16}


def usual_key(study: Study) -> str:
    """Return the key that is solved for unless another is named."""
    return FEE_MULTIPLIER if study.block else FEE_RATE


class RootSearch:
    """It tries values of one key, roughly at first and then to the study's tolerance."""

    engine: str
    closing: Price | None = None
    """The accurate price nearest a root that the net liability crosses."""

    def __init__(self, study: Study, key: str, workers: int | None = None) -> None:
        subject = "block" if study.block else "contract"
        if key.split(".")[0] not in (subject, "market"):
            raise InputError(
                f"The key to solve for is {key}, but must be a number under {subject} or market, "
                f"such as {usual_key(study)}."
            )
        if study.block and study.valuation.engine == "monte-carlo":
            raise InputError('fair-fee solves a block on its grids. Set valuation.engine to "pde".')
        self._study = study
        self._key = key
        self._workers = workers
        self._tolerance = study.valuation.tolerance
        self._unit = study.proxy_contract.premium / 100
        self.price = cache(self._price)
        self.tried: dict[float, float] = {}
        """The net liability at each value that was priced. If the search `touches`, the value over the account."""
        self._trials = self._valid_trials()
        contract = self._at(next(trial for trial in self._trials if trial)).contract
        self.touches = bool(contract and study.problem().behaviour.maximises and _free_exit(contract))
        """Whether the net liability falls to zero and stays there, because the policyholder can leave for nothing."""

    def solve(self) -> tuple[float, float]:
        """Return the root and its error."""
        fair, error = self._along_boundary() or self._search()
        require_finite(fair, error)
        self.engine = "pde" if self._study.block else self._engines_at(fair)
        return fair, error

    def _valid_trials(self) -> list[float]:
        """Return zero and ten values that double up to the key's limit, less any that the study refuses."""
        proxy_contract = self._study.proxy_contract
        name = self._key.rpartition(".")[2]
        limit = _PREMIUMS[name] * proxy_contract.premium if name in _PREMIUMS else _LIMITS.get(name, 1)
        if re.fullmatch(rf"{FEE_RATE}\.\d+\.0", self._key):  # the year of a step
            limit = proxy_contract.maturity
        doubling = [limit / 2**halvings for halvings in range(9, -1, -1)]
        valid = [trial for trial in (0.0, *doubling) if self._is_valid(trial)]
        if len(valid) < 2:
            self._at(doubling[0])  # this raises the refusal, which says why
        return valid

    def _engines_at(self, fair: float) -> str:
        problem = self._at(fair).problem()
        parts = (replace(problem, behaviour=rule) for _, rule in problem.behaviour.parts)
        return " and ".join(dict.fromkeys(choose_engine(self._study.valuation.engine, part).name for part in parts))

    def _along_boundary(self) -> tuple[float, float] | None:
        """Return a root that the net liability touches, if the PDE's surrender boundary shows it."""
        trials = [trial for trial in self._trials if trial]
        study = self._at(trials[0])
        if not (self.touches and study.valuation.engine in ("auto", "pde") and self._may_leave(study)):
            return None
        if not follows_boundary(study.problem(), self._key):
            return None
        root = fee_at_boundary(lambda trial: self._at(trial).problem(), trials)
        if root and math.isinf(root[0]):
            raise NoFairFee(
                f"No {self._key} is fair. Even at {trials[-1]:g} it is best to stay in force today, so the net "
                "liability never falls to zero. Change the guarantee or the other fees, or solve for another key."
            )
        return root

    def _search(self) -> tuple[float, float]:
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
            # A sampled price's allowance for bias grows with the fee, and would leave every sign in doubt.
            doubt = margin * price.error_estimate if price.standard_error is None else 4 * price.standard_error
            if abs(price.net_liability) > doubt:
                return math.copysign(1, price.net_liability)
        return 0

    def _surely_leaves(self, trial: float) -> bool:
        """The premium lies well inside the surrender region, and not just beside a boundary that never reaches it."""
        if self._gap(trial, ROUGH) or self.price(trial, ROUGH, True).error_estimate > 1e-12 * self._unit:
            return False
        return self._may_leave(self._at(trial))

    @staticmethod
    def _may_leave(study: Study) -> bool:
        """A guarantee that alone repays the premium is always worth keeping, however little a grid can see of that."""
        contract = study.contract
        return contract.contributions > 0 or _guarantee_alone(contract, study.market.rates) < contract.opening_account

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
        # A root needs better prices than a value does. They are cheap with one factor, and dear with three or
        # with a benefit base.
        n_further = bool(market.factor) + market.rates.stochastic + 2 * self._study.contract.has_balance
        tolerance = self._tolerance / 7 ** max(2 - n_further, 0)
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
        gap = price.value - self._at(trial).contract.opening_account
        return math.sqrt(gap) if gap > 1e-9 * self._unit else 0.0

    def _price(self, trial: float, tolerance: float, value_only: bool = False) -> Price:
        study = self._at(trial)
        price = self._solved(study, tolerance, value_only)
        self.tried[trial] = price.value - study.contract.opening_account if self.touches else price.net_liability
        return price

    def _solved(self, study: Study, tolerance: float, value_only: bool) -> Price:
        if study.block:
            study = study.model_copy(update={"valuation": study.valuation.replace(tolerance=tolerance)})
            with warnings.catch_warnings():  # the job warns of the block at the root, and a trial is no concern
                warnings.simplefilter("ignore", StudyWarning)
                experiment = BlockExperiment(study, Run(study, None), self._workers, study.valuation.surrenders)
                return experiment.price(study.named_behaviours[study.valuation.behaviour])
        problem = replace(study.problem(), tolerance=tolerance, value_only=value_only)
        name = study.valuation.engine  # it must fit at the root, but need not on the way there
        unfit = name in ENGINES and named_engine(name, problem).refusal(problem)
        price = choose_engine("auto" if unfit else name, problem).price(problem)
        require_finite(price.net_liability)
        return price

    def _is_valid(self, trial: float) -> bool:
        """A key may have to be positive, say, or give a maturity within range."""
        try:
            self._at(trial).proxy_contract  # noqa: B018 (a block checks its policies as it reads them)
        except InputError:
            return False
        return True

    def _at(self, trial: float) -> Study:
        return self._study.with_number(self._key, trial)


def _free_exit(contract: Contract) -> bool:
    """The premium can be taken back today, by surrender or by withdrawal."""
    terms = contract.withdrawal_terms
    at_once = terms and terms.continuous and not terms.penalty and not terms.is_pro_rata(contract.for_life)
    if at_once and contract.opening_base >= contract.opening_account:
        return True
    account = np.array([contract.opening_account or contract.premium])
    return contract.surrender.allowed and contract.surrender_charge(0.0, account)[0] == 0


def _guarantee_alone(contract: Contract, rates: Rates) -> float:
    """The value of the living benefit to a static policyholder with an empty account, if the base never steps."""
    term, life, zero = contract.maturity, contract.life, np.zeros(())
    dates, base, value = contract.withdrawal_dates(np.linspace(0, term, 201)), contract.opening_base, 0.0
    if dates and dates[0].terms.locks_rate:  # an empty account starts its income on the first date
        states = rules.withdraw(
            contract, dates[0], 0.0, Change(zero, base, states=rules.opening_states(contract))
        ).states
        dates = [rules.withdrawal_date(contract, date, states) for date in dates]
    for date in dates[:-1]:
        amount = min(date.contract_amount, base)
        value += amount * rates.discount(date.time) * float(life.in_force(0.0, date.time, term))
        base -= amount * contract.has_balance
    closing = (base if dates else contract.benefit_base(term)) * contract.conversion(rates, zero)
    claim = contract.maturity_claim(zero, closing, dates[-1] if dates else None)
    return value + float(claim * life.in_force(0.0, term, term)) * rates.discount(term)

"""Value, net liability, Greeks and the surrender region."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from riskplatform.behaviour import Behaviour, Static
from riskplatform.config.schema import TOLERANCE, Study, valuation_study
from riskplatform.contracts import Contract
from riskplatform.markets import Market
from riskplatform.parallel import check_workers
from riskplatform.studies.caveats import note_contracts_left_out, note_terms
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.run import Progress, Result, Run, require_finite, with_variants
from riskplatform.studies.sweep import Record, sweep_valuations
from riskplatform.studies.value.block import BlockValueResult, value_block
from riskplatform.studies.value.compare import EngineRow, compare_engines
from riskplatform.surface import GREEK_NAMES, Price, Valuation
from riskplatform.valuation.engines import choose_engine
from riskplatform.valuation.incentive import Incentive, surrender_incentive

if TYPE_CHECKING:
    import pandas as pd

NUMBERS = (
    "value",
    "net_liability",
    *GREEK_NAMES,
    "maturity_benefit",
    "surrender_option",
    "vix",
    "error_estimate",
)


@dataclass(frozen=True, kw_only=True)
class ValueResult(Valuation, Result):
    surrender_option: float
    """The value, less that under static behaviour. With withdrawals it includes the freedom to choose them."""
    vix: float
    incentive: Incentive | None = field(repr=False)
    """Whether the fees and charges leave a reason to surrender. None with withdrawals."""
    comparison: list[EngineRow] = field(repr=False)
    """Every engine, if they were compared."""

    def numbers(self) -> Record:
        return {name: getattr(self, name) for name in NUMBERS}

    def figures(self) -> dict[str, Any]:
        region = self.surrender_region
        today = region.intervals(0.0) if region else []
        return {
            **self.numbers(),
            **{f"{name}_error": error for name, error in self.greek_errors.items()},
            "engine": self.engine,
            "method": self.method,
            "behaviour": self.study.valuation.behaviour,
            "surrender_today": [[low, None if high == float("inf") else high] for low, high in today],
            "standard_error": self.standard_error,
            "incentive": self.incentive and {"removed": self.incentive.removed, **vars(self.incentive)},
            **({"engines": {row.engine: row.figures() for row in self.comparison}} if self.comparison else {}),
        }

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"result": self.numbers()}).rename_axis("figure")


def value(
    contract: Contract,
    market: Market,
    *,
    behaviour: Behaviour | str = "optimal",
    engine: str = "auto",
    tolerance: float = TOLERANCE,
    compare: bool = False,
) -> ValueResult:
    """Value a contract whose holder may surrender at any instant. `tolerance` is the error for each 100 of premium.

    The result has a `surface` and a `surrender_region` unless a closed form was used; engine="pde" ensures them.
    With `compare`, every other engine that fits is run too.
    """
    return cast(
        ValueResult, run_value(valuation_study(contract, market, behaviour, engine, tolerance), compare=compare)
    )


def run_value(
    study: Study, *, compare: bool = False, workers: int | None = None, progress: Progress | None = None
) -> ValueResult | BlockValueResult:
    """`value`, for a study of a contract or a block. Only a block has work for several `workers`."""
    check_workers(workers)
    if compare:
        study.require_contract("--compare")
    if study.block:
        return with_variants(lambda each: value_block(each, workers, progress), study)
    return with_variants(lambda each: _value(each, compare, progress), study)


def run_price(study: Study) -> Price:
    """The value and the net liability alone, which takes a fraction of the time."""
    study.require_contract("run_price")
    run, problem = Run(study, None), study.problem()
    with run.stage("valuation", "Valuing the contract"):
        price = choose_engine(study.valuation.engine, problem).price(problem)
        require_finite(price.value, price.net_liability, price.error_estimate)
    run.check_tolerance(price)
    return price


def _value(study: Study, compare: bool, progress: Progress | None) -> ValueResult:
    run, problem = Run(study, progress), study.problem(wants_surface=True)
    engine = choose_engine(study.valuation.engine, problem)
    note_terms(run, study, [problem.behaviour])
    note_contracts_left_out(run, study, "value")
    with run.stage("valuation", "Valuing the contract"), measured(Work.SOLVING, 1):
        price, greeks = engine.price_and_greeks(problem)
        greeks = greeks.no_surer_than(price, study.contract.opening_account or study.contract.premium)
        if problem.behaviour == Static():
            price = replace(price, maturity_benefit=price.value)
        if (static := price.maturity_benefit) is None:
            held = replace(problem, behaviour=Static(), wants_surface=False)
            static = choose_engine("auto", held).price(held).value
        incentive = surrender_incentive(study.contract, study.market)
        require_finite(price.value, price.net_liability, price.error_estimate, static)
        require_finite([getattr(greeks, name) for name in GREEK_NAMES], list(greeks.greek_errors.values()))
    run.check_tolerance(price)
    run.cautions.add(*_vega_caution(study.market), *study.unread_sweeps())
    comparison, option = compare_engines(problem, run) if compare else [], price.value - static
    result = ValueResult(
        **vars(replace(price, maturity_benefit=static)),
        **vars(greeks),
        **run.common(),
        incentive=incentive,
        comparison=comparison,
        surrender_option=max(option, 0.0) if problem.behaviour.maximises else option,
        vix=float(study.market.vix(study.market.factor_today)),
    )

    def at(point: Study) -> Record:
        run.absorb(found := _value(point, False, progress))
        return found.numbers()

    sweep = sweep_valuations(study, result.numbers(), at)
    return replace(result, sweep=sweep, **run.common())


def _vega_caution(market: Market) -> list[str]:
    low, high = market.variance(market.factor_today + np.array([0.0, 1e-3]))
    if not market.factor or abs(high - low) > 1e-4 * low:
        return []
    return ["Today's volatility is near the lowest that this model allows, where vega has no meaning. Ignore it."]

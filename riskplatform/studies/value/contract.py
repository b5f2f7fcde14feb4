"""The valuation of one contract: its value, its Greeks and its reasons to surrender."""

from dataclasses import replace

import numpy as np

from riskplatform.behaviour import Static
from riskplatform.config.schema import Study
from riskplatform.markets import Market
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.run import Run, require_finite
from riskplatform.studies.value.compare import compare_engines
from riskplatform.studies.value.result import ValueResult
from riskplatform.surface import GREEK_NAMES, Price
from riskplatform.valuation import Problem
from riskplatform.valuation.engines import choose_engine
from riskplatform.valuation.incentive import surrender_incentive


def value_contract(study: Study, run: Run, compare: bool) -> ValueResult:
    """Value the study's contract. With `compare`, every other engine that fits is run too."""
    contract = study.contract
    problem = study.problem(wants_surface=True)
    engine = choose_engine(study.valuation.engine, problem)
    with run.stage("valuation", "Valuing the contract"), measured(Work.SOLVING, 1):
        price, greeks = engine.price_and_greeks(problem)
        greeks = greeks.no_surer_than(price, contract.opening_account or contract.premium)
        static_value = _value_under_static_behaviour(problem, price)
        incentive = surrender_incentive(contract, study.market)
        require_finite(price.value, price.net_liability, price.error_estimate, static_value)
        require_finite([getattr(greeks, name) for name in GREEK_NAMES], list(greeks.greek_errors.values()))
    run.check_tolerance(price)
    run.cautions.add(*_vega_caution(study.market))
    comparison = compare_engines(problem, run) if compare else []
    surrender_option = price.value - static_value
    return ValueResult(
        **vars(replace(price, maturity_benefit=static_value)),
        **vars(greeks),
        **run.common(),
        incentive=incentive,
        comparison=comparison,
        surrender_option=max(surrender_option, 0.0) if problem.behaviour.maximises else surrender_option,
        vix=float(study.market.vix(study.market.factor_today)),
    )


def _value_under_static_behaviour(problem: Problem, price: Price) -> float:
    if problem.behaviour == Static():
        return price.value
    if price.maturity_benefit is not None:
        return price.maturity_benefit
    static = replace(problem, behaviour=Static(), wants_surface=False)
    return choose_engine("auto", static).price(static).value


def _vega_caution(market: Market) -> list[str]:
    low, high = market.variance(market.factor_today + np.array([0.0, 1e-3]))
    if not market.factor or abs(high - low) > 1e-4 * low:
        return []
    return ["Today's volatility is near the lowest that this model allows, where vega has no meaning. Ignore it."]

"""The figures that a published table can take from a study."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from riskplatform.contracts import Fee
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate
from riskplatform.studies import HedgeResult, Study, ValueResult, run_fair_fee, run_hedge, run_price, run_value
from riskplatform.surface import Price, SurrenderRegion
from riskplatform.valuation.engines import choose_engine


class StudyResults:
    """The results of the jobs on one study. Each job is run when it is first needed."""

    def __init__(self, study: Study) -> None:
        self.study = study

    @cached_property
    def price(self) -> Price:
        return run_price(self.study)

    @cached_property
    def static(self) -> Price:
        """The price if nobody surrenders."""
        valuation = {"behaviour": "static", "tolerance": self.study.valuation.tolerance}
        return run_price(self.study.replace(valuation=valuation))

    @cached_property
    def valued(self) -> ValueResult:
        return cast(ValueResult, run_value(self.study))

    @cached_property
    def surrender_region(self) -> SurrenderRegion:
        """It needs no Greeks, and no grid that is too fine to be kept."""
        problem = replace(self.study.problem(wants_surface=True), surface_only=True)
        region = choose_engine(self.study.valuation.engine, problem).price(problem).surrender_region
        assert region is not None
        return region

    @cached_property
    def hedged(self) -> HedgeResult:
        """The tables take nothing from the attribution, so it is left out."""
        return run_hedge(self.study.with_number("simulation.detail_paths", 0), workers=1)

    def fair(self, key: str) -> Estimate:
        """Return the value of this study key at which the contract is fair."""
        result = run_fair_fee(self.study, solve=key)
        return Estimate(result.fair, result.error_estimate)

    def accumulated(self, strategy: str, measure: str) -> Estimate:
        """Return the "mean", "sd" or "var" of a strategy's P&L, as Kang and Ziveyi print it.

        They accumulate the P&L to maturity at today's rate, and give VaR as the P&L's own quantile, and not as a loss.
        """
        study = self.study
        growth = float(np.exp(study.market.rates.accrued(study.contract.maturity)))
        cell = self.hedged.cells[next(iter(study.behaviours)), strategy]
        quantile = Estimate(-cell.var[95].value, cell.var[95].error)
        discounted = {"mean": cell.mean, "sd": cell.sd, "var": quantile}[measure]
        return Estimate(growth * discounted.value, growth * (discounted.error or 0.0))

    def loss(self, measure: str) -> Estimate:
        """Return the "mean", "variance" or "cte" of the loss under the study's first strategy, which is no hedge."""
        cell = next(iter(self.hedged.cells.values()))
        mean = Estimate(-cell.mean.value, cell.mean.error)
        variance = Estimate(cell.sd.value**2, 2 * cell.sd.value * (cell.sd.error or 0.0))
        return {"mean": mean, "variance": variance, "cte": cell.cte[95]}[measure]


def _with_error_of(price: Price, figure: float) -> Estimate:
    return Estimate(figure, price.error_estimate)


def _vix(results: StudyResults) -> Floats:
    return results.study.market.vix(results.study.market.factor_today)


def _fee_rate(results: StudyResults) -> Estimate:
    return Estimate(float(results.study.contract.fee.rider_rate(0.0, np.ones(()), _vix(results))), None)


MEASURES: dict[str, Callable[..., Estimate]] = {
    "value": lambda results: _with_error_of(results.price, results.price.value),
    "net_liability": lambda results: _with_error_of(results.price, results.price.net_liability),
    "static_value": lambda results: _with_error_of(results.static, results.static.value),
    "surrender_option": lambda results: _with_error_of(results.price, results.price.value - results.static.value),
    "delta": lambda results: Estimate(results.valued.delta, None),
    "gamma": lambda results: Estimate(results.valued.gamma, None),
    "vix": lambda results: Estimate(float(_vix(results)), None),
    "fee_rate": _fee_rate,
    "fair": StudyResults.fair,
    "accumulated": StudyResults.accumulated,
    "loss": StudyResults.loss,
}
"""A table's `take` is one of these names, followed by the measure's arguments."""


def cubic_fee(level: float, term: float) -> Fee:
    """Return MacKay and Vachon's fee that falls with time, which a study file cannot hold."""

    def rate(time: float, account: Floats, vix: Floats) -> float:
        share_left = 1 - time / term
        return 4 * level / term * share_left**2 / (1 - level * share_left**3)

    return Fee(rate=rate)

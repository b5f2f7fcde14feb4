"""What a table can take from a study."""

from collections.abc import Callable
from functools import cached_property
from typing import cast

import numpy as np

from riskplatform.contracts import Fee
from riskplatform.numerics.arrays import Floats
from riskplatform.risk import Estimate
from riskplatform.studies import HedgeResult, Study, ValueResult, run_fair_fee, run_hedge, run_price, run_value
from riskplatform.surface import Price


class Subject:
    """One study, and the jobs on it that have been asked for so far."""

    def __init__(self, study: Study) -> None:
        self.study = study

    @cached_property
    def price(self) -> Price:
        return run_price(self.study)

    @cached_property
    def static(self) -> Price:
        return run_price(
            self.study.replace(valuation={"behaviour": "static", "tolerance": self.study.valuation.tolerance})
        )

    @cached_property
    def valued(self) -> ValueResult:
        return cast(ValueResult, run_value(self.study))

    @cached_property
    def hedged(self) -> HedgeResult:
        return run_hedge(self.study, workers=1)

    def fair(self, key: str) -> Estimate:
        found = run_fair_fee(self.study, solve=key)
        return Estimate(found.fair, found.error_estimate)

    def accumulated(self, strategy: str, measure: str) -> Estimate:
        """Of P&L accumulated to maturity at today's rate, with VaR as its quantile, as Kang and Ziveyi print it."""
        result, study = self.hedged, self.study
        growth = float(np.exp(study.market.rates.accrued(study.contract.maturity)))
        cell = result.cells[next(iter(study.behaviours)), strategy]
        found = {"mean": cell.mean, "sd": cell.sd, "var": Estimate(-cell.var[95].value, cell.var[95].error)}[measure]
        return Estimate(growth * found.value, growth * (found.error or 0.0))

    def loss(self, measure: str) -> Estimate:
        """Of the unhedged loss."""
        cell = next(iter(self.hedged.cells.values()))
        variance = Estimate(cell.sd.value**2, 2 * cell.sd.value * (cell.sd.error or 0.0))
        return {"mean": Estimate(-cell.mean.value, cell.mean.error), "variance": variance, "cte": cell.cte[95]}[measure]


def _solved(price: Price, figure: float) -> Estimate:
    return Estimate(figure, price.error_estimate)


def _vix(subject: Subject) -> Floats:
    return subject.study.market.vix(subject.study.market.factor_today)


def _fee_rate(subject: Subject) -> Estimate:
    return Estimate(float(subject.study.contract.fee.rider_rate(0.0, np.ones(()), _vix(subject))), None)


MEASURES: dict[str, Callable[..., Estimate]] = {
    "value": lambda s: _solved(s.price, s.price.value),
    "net_liability": lambda s: _solved(s.price, s.price.net_liability),
    "static_value": lambda s: _solved(s.static, s.static.value),
    "surrender_option": lambda s: _solved(s.price, s.price.value - s.static.value),
    "delta": lambda s: Estimate(s.valued.delta, None),
    "gamma": lambda s: Estimate(s.valued.gamma, None),
    "vix": lambda s: Estimate(float(_vix(s)), None),
    "fee_rate": _fee_rate,
    "fair": Subject.fair,
    "accumulated": Subject.accumulated,
    "loss": Subject.loss,
}
"""A table's `take` is one of these names, followed by the measure's arguments."""


def cubic_fee(level: float, term: float) -> Fee:
    """MacKay and Vachon's fee that falls with time, which a study file cannot hold."""
    return Fee(rate=lambda time, *_: 4 * level / term * (1 - time / term) ** 2 / (1 - level * (1 - time / term) ** 3))

"""One self-contained HTML page for a result."""

import base64
from collections.abc import Callable
from datetime import date
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

import riskplatform
from riskplatform.hedging.simulator import FAN_PATHS
from riskplatform.reporting import figures, tables, wording
from riskplatform.studies import FairFeeResult, HedgeResult, Result, ValueResult

VALUATION_TABLES = ("contract", "market", "valuation", "behaviours")


def render(result: Result) -> str:
    if isinstance(result, HedgeResult):
        template, content = "hedge.html", _hedge(result)
    elif isinstance(result, ValueResult):
        template, content = "value.html", _value(result)
    elif isinstance(result, FairFeeResult):
        template, content = "fair_fee.html", _fair_fee(result)
    else:
        raise TypeError(f"there is no report for {type(result).__name__}")
    loader = PackageLoader("riskplatform.reporting")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template(template).render(
        result=result, study=result.study, version=riskplatform.__version__, today=date.today(), **content
    )


def _image(draw: Callable[[], Figure]) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(figures.as_svg(draw)).decode()}"


def _hedge(result: HedgeResult) -> dict[str, Any]:
    study = result.study
    solved = {name: price.surrender_region for name, price in result.prices.items()}
    regions = {name: region for name, region in solved.items() if region and not region.is_empty}
    return {
        "finding": wording.hedge_finding(result),
        "comparison": tables.comparison(result, every_error=True),
        "tails": [tables.tails(result, measure) for measure in ("CTE", "VaR")],
        "surrenders": tables.surrenders(result),
        "solved": tables.solved(result),
        "assumptions": tables.assumptions(study, (*VALUATION_TABLES, "strategies", "real_world", "simulation")),
        "decisions": wording.frequency(study.simulation.steps_per_year),
        "fan_paths": min(result.paths, FAN_PATHS),
        "distributions": _image(lambda: figures.distributions(result)),
        "fans": _image(lambda: figures.fans(result)),
        "regions": _image(lambda: figures.regions(study, regions)) if regions else None,
        "timing": _image(lambda: figures.surrender_timing(result)) if result.outcome.exits.any() else None,
        "by_start": _image(lambda: figures.by_start(result)) if result.scenarios.starts else None,
    }


def _value(result: ValueResult) -> dict[str, Any]:
    study, region = result.study, result.surrender_region
    regions = {study.valuation.behaviour: region} if region and not region.is_empty else {}
    return {
        "finding": wording.value_finding(result),
        "valuation": tables.valuation(result),
        "assumptions": tables.assumptions(study, VALUATION_TABLES),
        "regions": _image(lambda: figures.regions(study, regions)) if regions else None,
    }


def _fair_fee(result: FairFeeResult) -> dict[str, Any]:
    return {
        "finding": wording.fair_fee_finding(result),
        "fair_fee": tables.fair_fee(result),
        "assumptions": tables.assumptions(result.study, VALUATION_TABLES),
    }

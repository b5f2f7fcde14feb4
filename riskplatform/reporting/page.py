"""One self-contained HTML page for a result."""

import base64
from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

import riskplatform
from riskplatform.hedging.simulator import FAN_PATHS
from riskplatform.replication import Replication
from riskplatform.reporting import tables, wording
from riskplatform.reporting.figures import papers, pnl, style, surrender, withdrawals
from riskplatform.studies import FairFeeResult, HedgeResult, Result, Study, ValueResult
from riskplatform.surface import Price

VALUATION_TABLES = ("contract", "market", "valuation", "behaviours", "variants")


def render(result: Result | Replication) -> str:
    if isinstance(result, Replication):
        return _fill("replicate.html", **_replication(result))
    if isinstance(result, HedgeResult):
        template, content = "hedge.html", _hedge(result)
    elif isinstance(result, ValueResult):
        template, content = "value.html", _value(result)
    elif isinstance(result, FairFeeResult):
        template, content = "fair_fee.html", _fair_fee(result)
    else:
        raise TypeError(f"there is no report for {type(result).__name__}")
    content["variants"] = tables.variants(result) if result.variants else None
    return _fill(
        template, result=result, study=result.study, title=result.study.title, warnings=result.warnings, **content
    )


def _fill(template: str, **content: Any) -> str:
    loader = PackageLoader("riskplatform.reporting")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template(template).render(version=riskplatform.__version__, today=date.today(), **content)


def _image(draw: Callable[[], Figure]) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(style.as_svg(draw)).decode()}"


def _hedge(result: HedgeResult) -> dict[str, Any]:
    study = result.study
    solved = {name: price.surrender_region for name, price in result.prices.items()}
    regions = {name: region for name, region in solved.items() if region and not region.is_empty}
    return {
        "finding": wording.hedge_finding(result),
        "comparison": tables.comparison(result, every_error=True),
        "tails": [tables.tails(result, measure) for measure in ("CTE", "VaR")],
        "surrenders": tables.surrenders(result),
        "audit": tables.audit(result) if result.audit else None,
        "solved": tables.solved(result),
        "assumptions": tables.assumptions(study, (*VALUATION_TABLES, "strategies", "real_world", "simulation")),
        "decisions": wording.frequency(study.simulation.steps_per_year),
        "fan_paths": min(result.paths, FAN_PATHS),
        "distributions": _image(lambda: pnl.distributions(result)),
        "fans": _image(lambda: pnl.fans(result)),
        "regions": _image(lambda: surrender.regions(study, regions)) if regions else None,
        "timing": _image(lambda: surrender.timing(result)) if result.anyone_surrenders else None,
        "withdrawals": _withdrawals(result) if study.contract.withdrawal_terms else None,
        "variant_figure": _image(lambda: pnl.variants(result)) if result.variants else None,
        "by_start": _image(lambda: pnl.by_start(result)) if result.scenarios.starts else None,
    }


def _withdrawals(result: HedgeResult) -> dict[str, Any]:
    return {
        "table": tables.withdrawals(result),
        "maps": _maps(result.study, result.prices),
        "emptying": _image(lambda: withdrawals.emptying(result)),
        "cash_flows": _image(lambda: withdrawals.cash_flows(result)),
    }


def _maps(study: Study, prices: Mapping[str, Price]) -> dict[str, str]:
    """For each behaviour whose withdrawals depend on more than the date."""
    found = {name: price.withdrawal_map for name, price in prices.items()}
    varied = {name: each for name, each in found.items() if each and not study.named_behaviours[name].keeps_to_plan}
    return {name: _image(partial(withdrawals.policy, each)) for name, each in varied.items()}


def _value(result: ValueResult) -> dict[str, Any]:
    study, region = result.study, result.surrender_region
    regions = {study.valuation.behaviour: region} if region and not region.is_empty else {}
    return {
        "finding": wording.value_finding(result),
        "valuation": tables.valuation(result),
        "engines": tables.engines(result) if result.comparison else None,
        "charges": tables.smallest_charges(found) if (found := result.incentive) and not found.removed else None,
        "maps": _maps(study, {study.valuation.behaviour: result}),
        "assumptions": tables.assumptions(study, VALUATION_TABLES),
        "regions": _image(lambda: surrender.regions(study, regions)) if regions else None,
    }


def _fair_fee(result: FairFeeResult) -> dict[str, Any]:
    return {
        "finding": wording.fair_fee_finding(result),
        "fair_fee": tables.fair_fee(result),
        "pairs": tables.fair_pairs(result) if result.pairs else None,
        "assumptions": tables.assumptions(result.study, VALUATION_TABLES),
    }


def _replication(result: Replication) -> dict[str, Any]:
    sections = [
        (
            paper,
            [(table, tables.replicated(table)) for table in paper.tables],
            [(plot.recipe, _image(partial(papers.draw, plot))) for plot in paper.plots],
        )
        for paper in result.papers.values()
    ]
    content = {"title": "The papers, recomputed", "warnings": (), "variants": None, "papers": sections}
    return content | {"finding": wording.replication_finding(result), "overview": tables.replication(result)}

"""What each job's page shows: its template, and the sentences, tables and figures that fill it."""

import base64
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from riskplatform.replication import Replication
from riskplatform.reporting import (
    block,
    calibration,
    capital,
    earnings,
    generate,
    replication,
    stress,
    sweep,
    tables,
    variants,
    wording,
)
from riskplatform.reporting.figures import block as block_figures
from riskplatform.reporting.figures import capital as capital_figures
from riskplatform.reporting.figures import earnings as earnings_figures
from riskplatform.reporting.figures import papers, pnl, scenarios, style, surrender, withdrawals
from riskplatform.reporting.figures import stress as stress_figures
from riskplatform.reporting.figures import sweep as sweep_figures
from riskplatform.reporting.numbers import amount, frequency
from riskplatform.reporting.tables import SIMULATION_TABLES, VALUATION_TABLES
from riskplatform.studies import (
    BlockHedgeResult,
    BlockValueResult,
    CalibrationResult,
    CapitalResult,
    FairFeeResult,
    GenerateResult,
    HedgeResult,
    Result,
    StressResult,
    Study,
    ValueResult,
)
from riskplatform.surface import Price


def contents(result: Result | Replication) -> tuple[str, dict[str, Any]]:
    if isinstance(result, Replication):
        return "replicate.html", _replication(result)
    template, own = _PAGES[type(result)]
    return template, own(result) | {
        "result": result,
        "study": result.study,
        "title": result.study.title,
        "warnings": result.warnings,
        "caveats": result.caveats,
        "variants": variants.table(result) if result.variants else None,
        "by_product": _by_product(result) if result.breakdown else None,
        "sweep": _sweep(result) if result.sweep else None,
    }


def _by_product(result: Result) -> dict[str, Any]:
    return {
        "table": block.product_table(result),
        "figure": _image(lambda: block_figures.products(result)),
        "approximation": block.approximation(result),
    }


def _sweep(result: Result) -> dict[str, Any]:
    return {
        "table": sweep.table(result),
        "figure": _image(lambda: sweep_figures.draw(result)),
        "frontier": sweep.trades_cost_for_risk(result),
    }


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
        "deltas": earnings.deltas(result) if result.breakdown else None,
        "solved": tables.solved(result),
        "assumptions": tables.assumptions(study, SIMULATION_TABLES),
        "decisions": frequency(study.simulation.steps_per_year),
        "lead": (lead := result.lead or next(iter(study.behaviours))),
        "programme": earnings.programme(result, lead),
        "detail": _detail(result, lead) if result.detail else None,
        "distributions": _image(lambda: pnl.distributions(result)),
        "regions": _image(lambda: surrender.regions(study, regions)) if regions else None,
        "timing": _image(lambda: surrender.timing(result)) if result.anyone_surrenders else None,
        "withdrawals": _withdrawals(result) if result.emptied else None,
        "variant_figure": _image(lambda: pnl.variants(result)) if result.variants else None,
        "by_start": _image(lambda: pnl.by_start(result)) if result.scenarios.starts else None,
    }


def _detail(result: HedgeResult, lead: str) -> dict[str, Any]:
    assert result.detail is not None
    detail, history = result.detail, result.detail.quarters is not None
    return {
        "paths": f"{detail.n_attributed:,}",
        "recorded_paths": f"{detail.n_recorded:,}",
        "periods": frequency(result.study.simulation.periods_per_year),
        "sources": _image(lambda: earnings_figures.sources(result)) if detail.n_attributed else None,
        "fans": _image(lambda: pnl.fans(result, detail.fan_times, detail.fan)),
        "means": earnings.attribution(result, of_variance=False),
        "shares": earnings.attribution(result, of_variance=True),
        "effectiveness": earnings.effectiveness(result),
        "turnover": earnings.turnover(result),
        "worst": earnings.worst_quarters(result, lead) if history else None,
        "quarters": _image(lambda: earnings_figures.quarters(result, lead)) if history else None,
    }


def _block_value(result: BlockValueResult) -> dict[str, Any]:
    return {
        "finding": block.value_finding(result),
        "greeks": block.greeks(result),
        "greeks_figure": _image(lambda: block_figures.greeks(result)),
        "assumptions": tables.assumptions(result.study, VALUATION_TABLES),
    }


def _stress(result: StressResult) -> dict[str, Any]:
    return {
        "finding": stress.finding(result),
        "tornado": _image(lambda: stress_figures.tornado(result)) if result.shocks else None,
        "shocks": stress.shocks(result),
        "reverse": stress.reverse(result),
        "matrices": {measure: stress.matrix(result, measure) for measure in ("cte", "extra_cte", "mean", "sd")},
        "joint": stress.joint(result),
        "joint_figure": _image(lambda: stress_figures.joint(result)) if result.markets else None,
        "assumptions": tables.assumptions(result.study, (*SIMULATION_TABLES, "stress")),
    }


def _capital(result: CapitalResult) -> dict[str, Any]:
    shown = capital.headline, capital.by_behaviour, capital.vm21, capital.solvency2, capital.lapses, capital.economic
    drawn = capital_figures.waterfall, capital_figures.reserves, capital_figures.worst, capital_figures.behaviours
    return {
        "finding": capital.finding(result),
        "tables": {table.__name__: table(result).as_text(result.study) for table in shown},
        "figures": {draw.__name__: _image(partial(draw, result)) for draw in drawn},
        "cash_surrender_value": amount(result.cash_surrender_value, result.study),
        "assumptions": tables.assumptions(result.study, (*SIMULATION_TABLES, "capital")),
    }


def _calibration(result: CalibrationResult) -> dict[str, Any]:
    from riskplatform.reporting.figures import calibration as figures  # it imports the optimisers

    return {
        "finding": calibration.finding(result),
        "smiles": result.quotes and _image(partial(figures.smiles, result)),
        "expiries": result.quotes and calibration.expiries(result),
        "returns": result.regimes and _image(partial(figures.returns, result.regimes)),
        "regimes": result.regimes and calibration.regimes(result),
        "vix": result.variance and _image(partial(figures.vix, result.variance)),
    }


def _generate(result: GenerateResult) -> dict[str, Any]:
    return {
        "finding": generate.finding(result),
        "fans": _image(lambda: scenarios.fans(result)),
        "calibration": generate.calibration(result),
        "martingales": generate.prices(result.martingales),
        "options": generate.prices(result.options),
        "files": result.file_names,
        "assumptions": tables.assumptions(result.study, ("market", "real_world", "simulation", "generate")),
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
    return {name: _image(partial(withdrawals.policy, study, each)) for name, each in varied.items()}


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
            [(table, replication.entries(table)) for table in paper.tables],
            [(plot.recipe, _image(partial(papers.draw, plot))) for plot in paper.plots],
        )
        for paper in result.papers.values()
    ]
    content = {
        "title": "The papers, recomputed",
        "warnings": (),
        "caveats": (),
        "variants": None,
        "sweep": None,
        "by_product": None,
        "papers": sections,
    }
    return content | {"finding": replication.finding(result), "overview": replication.overview(result)}


_PAGES: dict[type[Result], tuple[str, Callable[[Any], dict[str, Any]]]] = {
    HedgeResult: ("hedge.html", _hedge),
    BlockHedgeResult: ("hedge.html", _hedge),
    BlockValueResult: ("block_value.html", _block_value),
    ValueResult: ("value.html", _value),
    FairFeeResult: ("fair_fee.html", _fair_fee),
    StressResult: ("stress.html", _stress),
    CapitalResult: ("capital.html", _capital),
    CalibrationResult: ("calibrate.html", _calibration),
    GenerateResult: ("generate.html", _generate),
}

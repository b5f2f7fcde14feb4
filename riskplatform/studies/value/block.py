"""Each policy's net liability and Greeks, and their totals."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.config.schema import Study
from riskplatform.errors import InputError
from riskplatform.generators import RealWorld, Scenarios
from riskplatform.generators.indices import index_scenarios, stored_indices
from riskplatform.markets.monthly import KEY_TERMS
from riskplatform.numerics.streams import PathChunk
from riskplatform.risk import Estimate, Sampling
from riskplatform.studies.breakdown import Column
from riskplatform.studies.caveats import note_terms
from riskplatform.studies.experiment import block_sampling
from riskplatform.studies.experiment.block import METHOD, BlockExperiment
from riskplatform.studies.experiment.block_tasks import Projecting
from riskplatform.studies.forecast.clock import Work, measured
from riskplatform.studies.forecast.sizes import block_projection_size, projections_for_greeks
from riskplatform.studies.run import Progress, Result, Run, require_finite
from riskplatform.studies.sweep import Record, sweep_valuations
from riskplatform.valuation.montecarlo.engine import CONFIDENCE
from riskplatform.valuation.monthly import Values

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


@dataclass(frozen=True, kw_only=True)
class BlockValueResult(Result):
    """Greeks are of the net liability. Only the monte-carlo engine's figures have standard errors.

    Every figure has an error estimate. For the solver that is the sum of the policies' grid errors, and for the
    monte-carlo engine three standard errors.
    """

    net_liability: float
    value: float
    account: float
    error_estimate: float
    standard_error: float | None
    deltas: dict[str, Estimate]
    """By index, for each unit of relative move."""
    rhos: dict[int, Estimate]
    """By term, for each unit of rate."""
    net_vega: float | None
    delta_errors: dict[str, float]
    rho_errors: dict[int, float]
    vega_error: float | None
    engine: str
    method: str
    by_policy: Values = field(repr=False)

    def numbers(self) -> Record:
        delta, rho = (sum(each.value for each in slopes.values()) for slopes in (self.deltas, self.rhos))
        named = ("value", "net_liability", "account", "net_vega", "error_estimate", "standard_error")
        return {name: getattr(self, name) for name in named} | {
            "net_delta": delta / (self.account or 1),
            "net_rho": rho,
        }

    def figures(self) -> dict[str, Any]:
        slopes = {
            f"{name}{suffix}": {str(key): each[part] for key, each in getattr(self, name).items()}
            for name in ("deltas", "rhos")
            for part, suffix in enumerate(("", "_se"))
        }
        errors = {
            "deltas_error": self.delta_errors,
            "rhos_error": {str(term): error for term, error in self.rho_errors.items()},
            "net_delta_error": sum(self.delta_errors.values()) / (self.account or 1),
            "net_rho_error": sum(self.rho_errors.values()),
            "net_vega_error": self.vega_error,
        }
        method = {"engine": self.engine, "method": self.method, "behaviour": self.study.valuation.behaviour}
        return self.numbers() | slopes | errors | method

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        assert self.breakdown is not None
        return pd.DataFrame(self.breakdown.rows()).set_index("product")

    def policy_table(self) -> "pl.DataFrame":
        """A row for each of the file's, in its order."""
        import polars as pl

        portfolio, found = self.study.portfolio, self.by_policy
        policies, error = portfolio.policies, "error_estimate" if self.standard_error is None else "standard_error"
        return pl.DataFrame(
            {"id": policies.ids, "product": policies.product}
            | {"account": policies.count * portfolio.accounts, "base": policies.count * policies.base}
            | {"net_liability": found.net_liability, error: found.error, "value": found.value}
            | {f"delta_{name}": each for name, each in zip(self.deltas, found.delta, strict=True)}
            | {f"rho_{term}y": each for term, each in zip(self.rhos, found.rho, strict=True)}
            | ({} if self.net_vega is None else {"vega": found.vega})
            | {"error_of_delta": found.delta_error.sum(axis=0), "error_of_rho": found.rho_error.sum(axis=0)}
            | ({} if self.net_vega is None else {"error_of_vega": found.vega_error})
        )


def value_block(study: Study, workers: int | None, progress: Progress | None) -> BlockValueResult:
    run = Run(study, progress)
    run.cautions.add(*study.unread_sweeps())
    experiment, behaviour = BlockExperiment(study, run, workers), study.named_behaviours[study.valuation.behaviour]
    note_terms(run, study, [behaviour])
    if sampling := study.valuation.engine == "monte-carlo":
        values, totals, method = _by_projection(experiment, behaviour)
    else:
        values, method = _by_solver(experiment, behaviour), METHOD
        totals = [Estimate(float(each.sum()), None) for each in (values.net_liability, *values.delta, *values.rho)]
    names, error = experiment.market.names, totals[0].error
    if sampling:
        errors = [CONFIDENCE * (each.error or 0.0) for each in totals]
    else:
        errors = [float(each.sum()) for each in (values.error, *values.delta_error, *values.rho_error)]
    columns = [
        Column("delta", "Indices up 1%", experiment.by_product(values.delta.sum(axis=0)), move=0.01),
        Column("rho", "Rates up 10 basis points", experiment.by_product(values.rho.sum(axis=0)), move=0.001),
    ]
    breakdown = experiment.breakdown(behaviour, lambda: columns, values.net_liability if sampling else None)
    result = BlockValueResult(
        **run.common(),
        breakdown=breakdown,
        net_liability=totals[0].value,
        value=float(values.value.sum()),
        account=float(breakdown.columns[0].by_product.sum()),
        error_estimate=errors[0],
        standard_error=error,
        deltas=dict(zip(names, totals[1:], strict=False)),
        rhos=dict(zip(KEY_TERMS, totals[1 + len(names) :], strict=True)),
        net_vega=None if sampling else float(values.vega.sum()),
        delta_errors=dict(zip(names, errors[1:], strict=False)),
        rho_errors=dict(zip(KEY_TERMS, errors[1 + len(names) :], strict=True)),
        vega_error=None if sampling else float(values.vega_error.sum()),
        engine="monte-carlo" if sampling else "pde",
        method=method,
        by_policy=values,
    )

    def at(point: Study) -> Record:
        at_point = value_block(point, workers, progress)
        run.absorb(at_point)
        return at_point.numbers()

    sweep = sweep_valuations(study, result.numbers(), at)
    return replace(result, sweep=sweep, **run.common())


def _by_solver(experiment: BlockExperiment, behaviour: Behaviour) -> Values:
    if experiment.study.valuation.surrenders == "continuous":
        # The experiment itself stays monthly, because it checks the constant mix against a projection.
        experiment = BlockExperiment(experiment.study, experiment.run, experiment.workers, "continuous")
    experiment.prepare([behaviour], greeks=True)
    return experiment.values(behaviour)


def _by_projection(experiment: BlockExperiment, behaviour: Behaviour) -> tuple[Values, list[Estimate], str]:
    study, run, portfolio = experiment.study, experiment.run, experiment.portfolio
    if study.valuation.surrenders == "continuous" and portfolio.terms.surrender.allowed and not behaviour.stays:
        raise InputError(
            'valuation.surrenders is "continuous", but the monte-carlo engine projects a block month by month. '
            "Leave one of the two keys out."
        )
    size = block_projection_size(study.simulation.paths, len(portfolio), len(behaviour.parts), n_views=0)
    size *= projections_for_greeks(len(experiment.market.names))
    with run.stage("valuation", doing := "Projecting each fund"), measured(Work.SIMULATING, size):
        scenarios, rules = _risk_neutral(experiment), [rule for _, rule in behaviour.parts]
        if scenarios.n_paths < 2:
            raise InputError("simulation.paths is 1, but the monte-carlo engine needs two or more to know its error.")
        job = block_sampling.SamplingJob(
            Projecting(portfolio, experiment.basis, scenarios, rules, {}, experiment.products), behaviour, True
        )
        found = block_sampling.sample(job, study.simulation.seed, run, experiment.workers, doing)
        require_finite(found.sums)
    means, n_indices = found.means, len(experiment.market.names)
    value = portfolio.policies.count * portfolio.accounts + means[0] - found.management_fees / scenarios.n_paths
    values = Values.zeros(len(portfolio), n_indices)
    values.net_liability[:], values.value[:], values.error[:] = means[0], value, found.errors[0]
    values.delta[:], values.rho[:] = np.split(means[1:], [n_indices])
    values.delta_error[:], values.rho_error[:] = np.split(CONFIDENCE * found.errors[1:], [n_indices])
    method = f"each fund projected along {scenarios.n_paths:,} {scenarios.description}"
    return values, [Sampling().estimate(each) for each in found.totals], method


def _risk_neutral(experiment: BlockExperiment) -> Scenarios:
    market, times, n_paths = experiment.market, experiment.timeline.times, experiment.study.simulation.paths
    if (files := experiment.portfolio.terms.scenario_files) is None:
        return index_scenarios(RealWorld(), market, times, n_paths)
    scenarios = stored_indices(files, "block.scenarios", market, times, n_paths)
    *_, last = scenarios.states(PathChunk(0, scenarios.n_paths, 0))
    experiment.run.cautions.add(*scenarios.cautions)
    experiment.run.record(*scenarios.readings)
    for name, (mean, error) in zip(market.names, map(Sampling().estimate, last.index * last.discount), strict=True):
        if abs(mean - 1) > 4 * (error or 0.0) + 0.005:
            experiment.run.cautions.add(
                f"In block.scenarios, “{name}” ends at a discounted mean of {mean:.3g}, and not 1. "
                "Values need risk-neutral scenarios on the market's curve."
            )
    return scenarios

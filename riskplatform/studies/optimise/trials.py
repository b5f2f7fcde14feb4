"""Trying hedges on one experiment's paths: many on a kept stream, or a few on a fresh projection."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from riskplatform.capital import ShockImpacts
from riskplatform.capital.assets import AssetModel
from riskplatform.capital.solvency2 import Charges, charges
from riskplatform.capital.vm21 import additional_amount
from riskplatform.config.schema import Study
from riskplatform.hedging import Pairing, Plan, Strategy, Unhedged
from riskplatform.hedging.keeper import Keeper
from riskplatform.numerics.arrays import Floats
from riskplatform.parallel import Forking, in_order
from riskplatform.projection.replay import KeptPaths
from riskplatform.risk import Sampling, Statistic
from riskplatform.studies.capital.job import run_standard_projection
from riskplatform.studies.capital.solvency2 import hedge_gains
from riskplatform.studies.capital.standard_projection import standard_basis
from riskplatform.studies.experiment import Experiment
from riskplatform.studies.optimise.measures import CapitalBasis, Meter, Sample
from riskplatform.studies.optimise.search import Figures

REPLAYED_TOGETHER = 4
"""The hedges in one task. They share the prices of any instruments that they have in common."""


class Measured(NamedTuple):
    """One hedge's figures."""

    statistics: dict[str, Statistic]
    """Those that the search reads."""
    fields: dict[str, Any]
    """All of them, for the JSON."""
    pnl: Floats


def pairings_for(study: Study, hedges: Sequence[Strategy]) -> list[Pairing]:
    """Return no hedge and then each of these, against the behaviour of a study that is `ready_for_optimise`."""
    behaviour, name = str(study.optimise.behaviour), str(study.optimise.strategy)
    pairings = [study.model_copy(update={"strategies": {name: hedge}}).pairing(behaviour, name) for hedge in hedges]
    unhedged = study.pairing(behaviour, None)
    if not study.optimise.reads_capital:  # only capital reads its liability, so it can share the hedge's stream
        start = study.pairing(behaviour, name)
        unhedged = start._replace(strategy=Unhedged(on_exit=start.strategy.on_exit, netted=start.strategy.netted))
    return [unhedged, *pairings]


class Trials:
    """Measures hedges on the paths of one experiment.

    Parameters
    ----------
    experiment
        That of a study which is `ready_for_optimise`.
    shock_rises
        The rise in the liability under each of Solvency II's shocks, if the search reads those.
    workers
        The most cores to use.
    """

    def __init__(self, experiment: Experiment, shock_rises: Floats | None, workers: int | None) -> None:
        self._experiment = experiment
        self._study = experiment.study
        self._shock_rises = shock_rises
        self._workers = workers
        self._capital = _capital_basis(experiment) if self._study.optimise.reads_capital else None
        self._kept: list[KeptPaths] = []

    def keep(self, extremes: Sequence[Strategy]) -> None:
        """Project the policies once, and keep all that these hedges read of their stream."""
        plan, by_year = self._plan(extremes), self._capital is not None
        doing = "Projecting the search's paths"
        self._kept = self._experiment.project(plan, Keeper(plan, by_year).run, list, doing, by_year=by_year)

    def replay(self, hedges: Sequence[Strategy], doing: str) -> list[Figures]:
        """Return the figures of some hedges on the kept stream."""
        groups = [hedges[first : first + REPLAYED_TOGETHER] for first in range(0, len(hedges), REPLAYED_TOGETHER)]
        meters = [self._meter(self._plan(group)) for group in groups]
        self._experiment.forget_hedges()
        tasks = [(number, self._charges(meter.plan)) for number, meter in enumerate(meters)]
        forking = Forking(load_kernels=lambda: None)  # the start was replayed first, and in this process
        by_group = in_order(_replay, (self._kept, meters), tasks, self._workers, forking)
        with self._experiment.run.stage("simulation", doing), closing(by_group):
            return [figures for of_group in by_group for figures in of_group]

    def project(self, hedges: Sequence[Strategy], doing: str) -> list[Measured]:
        """Return the figures of some hedges on a projection of their own, of which nothing is kept."""
        meter = self._meter(self._plan(hedges))
        sample = self._experiment.project(meter.plan, meter.run, _joined, doing, by_year=self._capital is not None)
        measured = []
        charges_by_hedge = self._charges(meter.plan)
        with self._experiment.run.stage("simulation", "Summarising"):
            for row, in_shocks in enumerate(charges_by_hedge, start=1):
                fields = meter.fields(sample, row)
                if in_shocks:
                    fields["solvency2"] = {"hedged": in_shocks.figures()}
                measured.append(Measured(meter.statistics(sample, row, in_shocks), fields, sample.pnl[row]))
        return measured

    def _plan(self, hedges: Sequence[Strategy]) -> Plan:
        return self._experiment.plan(pairings_for(self._study, hedges))

    def _meter(self, plan: Plan) -> Meter:
        experiment, simulation = self._experiment, self._study.simulation
        return Meter(
            plan=plan,
            settings=self._study.optimise,
            sampling=experiment.sampling,
            capital=self._capital,
            detail_paths=simulation.detail_paths,
            periods_per_year=simulation.periods_per_year,
            rounding=experiment.precision * experiment.size,
        )

    def _charges(self, plan: Plan) -> list[Charges | None]:
        """Return Solvency II's charges under each of a plan's hedges, if the search reads them."""
        if self._shock_rises is None:
            return [None] * (len(plan.pairings) - 1)
        rises = self._shock_rises - hedge_gains(self._experiment, plan)[1:]
        return [charges(ShockImpacts(*of_hedge), self._study.capital.solvency2) for of_hedge in rises.tolist()]


def _replay(job: tuple[list[KeptPaths], list[Meter]], task: tuple[int, list[Charges | None]]) -> list[Figures]:
    kept, meters = job
    number, charges_by_hedge = task
    meter = meters[number]
    sample = Sample.join([meter.run(chunk.replayed()) for chunk in kept])
    by_hedge = [meter.statistics(sample, row, in_shocks) for row, in_shocks in enumerate(charges_by_hedge, start=1)]
    return [{name: figure.estimate(meter.sampling) for name, figure in figures.items()} for figures in by_hedge]


def _joined(chunks: Iterator[Sample]) -> Sample:
    return Sample.join(list(chunks))


def _capital_basis(experiment: Experiment) -> CapitalBasis:
    study = experiment.study
    settings = study.capital
    account, cash_value = experiment.account, experiment.cash_surrender_value
    additional = None
    if settings.standard_projection and study.optimise.reads("vm21"):
        levels = settings.reserve_level, standard_basis(study).table.buffer_level
        prescribed = run_standard_projection(experiment)
        additional = partial(_additional_amount, prescribed, account, cash_value, levels, experiment.sampling)
    assets = AssetModel(settings, settings.company_expenses, study.market.rates)
    net_liability = experiment.price(study.named_behaviours[str(study.optimise.behaviour)]).net_liability
    return CapitalBasis(settings, assets, account, cash_value, net_liability, additional)


def _additional_amount(
    prescribed: Floats, account: float, cash_value: float, levels: tuple[float, float], sampling: Sampling, own: Floats
) -> Statistic:
    amount, _ = additional_amount(account + prescribed, account + own, cash_value, levels, sampling)
    return amount

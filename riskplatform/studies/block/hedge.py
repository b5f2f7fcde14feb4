"""The hedge-effectiveness study of a block."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from riskplatform.errors import InputError
from riskplatform.hedging.detail import FAN_LEVELS
from riskplatform.hedging.outcome import Profits
from riskplatform.numerics.arrays import Floats, Singles
from riskplatform.numerics.timeline import INSTANT
from riskplatform.risk import LEVELS, Effectiveness, Estimate, effectiveness
from riskplatform.risk.measures import tail_shares
from riskplatform.studies.block.experiment import ROUNDING, BlockExperiment
from riskplatform.studies.block.record import Record
from riskplatform.studies.breakdown import Column
from riskplatform.studies.caveats import note_frozen_risks, note_terms
from riskplatform.studies.cells import Comparison, summarise
from riskplatform.studies.experiment import thin_tails
from riskplatform.studies.run import Progress, Run
from riskplatform.studies.schema import Study
from riskplatform.studies.sweep import Sweep, at_point


class Programme(NamedTuple):
    """How one cell's hedge works."""

    effectiveness: Effectiveness | None
    turnover: dict[str, Estimate]
    """By index, all that is traded, as a multiple of today's account."""
    opening: dict[str, float]
    """By index, today's exposure."""
    products: dict[str, tuple[float, float]]
    """Each one's mean P&L, and its part of CTE 95."""
    fan: Floats
    """(month, level): quantiles of P&L to date less the liability, on the first block of paths."""

    def figures(self) -> dict[str, Any]:
        return {
            "effectiveness": self.effectiveness and self.effectiveness.figures(),
            "turnover": {name: found.value for name, found in self.turnover.items()},
            "turnover_se": {name: found.error for name, found in self.turnover.items()},
            "deltas": self.opening,
            "products": {name: {"mean": mean, "cte95": tail} for name, (mean, tail) in self.products.items()},
        }


@dataclass(frozen=True, kw_only=True)
class BlockHedgeResult(Comparison):
    programmes: dict[tuple[str, str], Programme] = field(repr=False)
    lead: str
    """The behaviour of the `breakdown`."""

    def _cell_figures(self, behaviour: str, strategy: str) -> dict[str, Any]:
        return super()._cell_figures(behaviour, strategy) | self.programmes[behaviour, strategy].figures()


class _Read(NamedTuple):
    """The paths are the last axis of all but the last two."""

    pnl: Floats
    costs: Floats
    unhedged: Floats
    turnover: Floats
    products: Floats
    periods: Singles
    """(2, period, path): liability losses and hedge gains, in the money of each period's end."""
    opening: Floats
    fan: Floats


def hedge_block(written: Study, workers: int | None, progress: Progress | None) -> BlockHedgeResult:
    study = written.for_hedging()
    run, named = Run(study, progress), study.named_behaviours
    if study.simulation.audit_paths or study.simulation.scheme != "auto":
        key = "audit_paths" if study.simulation.audit_paths else "scheme"
        raise InputError(f"simulation.{key} is for a single contract. Leave it out.")
    experiment, names = (
        BlockExperiment(study, run, workers),
        [(b, s) for b in study.behaviours for s in study.strategies],
    )
    run.cautions.add(*thin_tails(experiment.scenarios.n_paths, LEVELS))
    note_frozen_risks(run, study)
    note_terms(run, study, study.simulated_behaviours)
    closes = _period_ends(experiment.times, study.simulation.periods_per_year)
    by_block = experiment.records(
        [study.pairing(*name) for name in names],
        lambda record: _read(record, closes, study.simulation.detail_paths),
        "Simulating",
    )
    reads, n, sampling = list(map(_joined, by_block)), len(study.strategies), experiment.sampling
    pnl, costs, unhedged = (np.array([getattr(each, part) for each in reads]) for part in ("pnl", "costs", "unhedged"))
    outcome = Profits(pnl, costs.astype(np.float32), unhedged[::n])
    with run.stage("simulation", "Summarising"):
        cells = dict(zip(names, summarise(outcome, sampling, n), strict=True))
        programmes = {name: _programme(read, experiment) for name, read in zip(names, reads, strict=True)}

    shown = list(dict.fromkeys([study.valuation.behaviour, *study.behaviours]))
    experiment.prepare(named[name] for name in shown)
    lead, columns = next(name for name in shown if name in study.behaviours), []
    for name in study.strategies:
        cell, (means, tails) = cells[lead, name], np.array(list(programmes[lead, name].products.values())).T
        columns += [
            Column(f"{name}.{key}", f"{label}, {name}", parts, experiment.rounded(whole - parts.sum()), error=error)
            for key, label, parts, (whole, error) in (
                ("mean", "Mean P&L", means, cell.mean),
                ("cte95", "CTE 95", tails, cell.cte[95]),
            )
        ]
    breakdown, points = experiment.breakdown(named[lead], columns), []
    for keys, point in written.sweep_points() if written.sweep else ():
        with at_point(study, keys):
            run.absorb(found := hedge_block(point, workers, progress))
        points.append((keys, [{"net_liability": found.net_liability} | row for row in found.rows()]))
    return BlockHedgeResult(
        **run.common(),
        sweep=Sweep.of(study, points) if points else None,
        breakdown=breakdown,
        cells=cells,
        sampling=sampling,
        prices={name: experiment.price(named[name]) for name in shown},
        scenarios=experiment.scenarios,
        outcome=outcome,
        programmes=programmes,
        lead=lead,
    )


def _period_ends(times: Floats, per_year: float) -> list[int]:
    """Months, with today."""
    passed = np.floor((times + INSTANT) * per_year)
    return sorted({0, *(np.flatnonzero(np.diff(passed)) + 1).tolist(), times.size - 1})


def _read(record: Record, closes: list[int], detail_paths: int) -> _Read:
    trading, liability, detailed = record.trading, record.exposures[:, 0], max(detail_paths - record.block.start, 0)
    so_far = np.array([liability - record.cash, trading.gains])[:, closes, :detailed]
    periods = (np.diff(so_far, axis=1) / record.paths.discounts[closes[1:], None]).astype(np.float32)
    fan = np.quantile(record.realised - liability, FAN_LEVELS, axis=1).T if record.block.start == 0 else np.zeros(0)
    by_path = (each[..., -1, :].copy() for each in (record.realised, record.cash, record.by_product))
    return _Read(
        next(by_path), trading.costs, next(by_path), trading.turnover, next(by_path), periods, record.opening, fan
    )


def _joined(parts: list[_Read]) -> _Read:
    by_path = {name: np.concatenate([getattr(each, name) for each in parts], axis=-1) for name in _Read._fields[:-2]}
    return parts[0]._replace(**by_path)


def _programme(read: _Read, experiment: BlockExperiment) -> Programme:
    size, sampling, indices = experiment.study.specimen.premium, experiment.sampling, experiment.market.names
    trades, shares = bool(read.turnover.any()), tail_shares(-read.pnl, 0.95)
    return Programme(
        effectiveness(read.periods[0], read.periods[1], sampling, ROUNDING * size)
        if trades and read.periods.size
        else None,
        {name: sampling.estimate(each / size) for name, each in zip(indices, read.turnover, strict=True) if trades},
        dict(zip(indices, read.opening.tolist(), strict=True)),
        {
            name: (float(each.mean()), float(-each @ shares))
            for name, each in zip(experiment.names, read.products, strict=True)
        },
        read.fan,
    )

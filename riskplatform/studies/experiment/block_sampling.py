"""A block valued by projecting each fund along risk-neutral paths."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riskplatform.behaviour import Behaviour
from riskplatform.markets.monthly import KEY_TERMS
from riskplatform.numerics.arrays import Floats, Integers
from riskplatform.numerics.streams import Block, split_paths
from riskplatform.parallel import in_groups
from riskplatform.projection.block import IndexPaths, Projector, Shape, Sums
from riskplatform.studies.experiment.block_tasks import PATHS, Projecting
from riskplatform.studies.run import Run
from riskplatform.valuation.batch.greeks import RATE_BUMP

INDEX_MOVE, RATE_MOVE = 0.01, 1e-4


class Job(NamedTuple):
    """With views, each path's cash takes in the gains of a hedge, which average zero and cancel most of its noise."""

    projecting: Projecting
    behaviour: Behaviour
    greeks: bool


@dataclass(frozen=True)
class Sample:
    """The figures are the net liability and then, with Greeks, its slopes by each index and each key rate."""

    sums: Floats
    squares: Floats
    """Each (figure, policy), over the paths."""
    leaked: Floats
    """(policy,): the sum of the fees that are not the insurer's."""
    totals: Floats
    """(figure, path), over the policies."""

    @property
    def means(self) -> Floats:
        return self.sums / len(self.totals.T)

    @property
    def errors(self) -> Floats:
        n = len(self.totals.T)
        return np.sqrt(np.maximum(self.squares / n - self.means**2, 0.0) / max(n - 1, 1))


def sample(job: Job, seed: int, run: Run, workers: int | None, doing: str) -> Sample:
    chunks, n_policies = job.projecting.shares_of_work(), len(job.projecting.portfolio)
    blocks, order = (
        split_paths(job.projecting.scenarios.n_paths, seed, PATHS),
        np.concatenate([*map(np.concatenate, chunks)]),
    )

    def fold(number: int, parts: Iterator[Sample]) -> Sample:
        by_policy, totals = [], np.zeros(())
        for done, part in enumerate(parts, start=1):
            by_policy.append(np.vstack([part.sums, part.squares, part.leaked]))
            totals = totals + part.totals
            run.progress(doing, (number + done / len(chunks)) / len(blocks))
        joined = np.empty((len(by_policy[0]), n_policies))
        joined[:, order] = np.hstack(by_policy)
        return Sample(joined[: len(totals)], joined[len(totals) : -1], joined[-1], totals)

    found = in_groups(_sample, job, [[(block, chunk) for chunk in chunks] for block in blocks], fold, workers)
    whole = next(found)
    for part in found:
        added = whole.sums + part.sums, whole.squares + part.squares, whole.leaked + part.leaked
        whole = Sample(*added, np.hstack([whole.totals, part.totals]))
    return whole


def _sample(job: Job, piece: tuple[Block, list[Integers]]) -> Sample:
    paths = job.projecting.paths(piece[0])
    parts, leaks, totals = [], [], np.zeros(())
    for rows in piece[1]:
        projector = job.projecting.projector(rows, np.arange(rows.size))
        sums = _projected(job, projector, paths, rows.size)
        leaks.append(sum(weight * sums.flows[rule].management_fees for weight, rule in job.behaviour.parts))
        liabilities = _liabilities(sums, job.behaviour)
        slopes = _slopes(job, projector, paths, rows, liabilities) if job.greeks else ()
        figures = np.array([liabilities, *slopes])
        parts.append([figures.sum(axis=2), (figures**2).sum(axis=2)])
        totals = totals + figures.sum(axis=1)
    summed, squared = np.concatenate(parts, axis=-1)
    return Sample(summed, squared, np.hstack(leaks), totals)


def _projected(job: Job, projector: Projector, paths: IndexPaths, n_policies: int) -> Sums:
    n_months, n_indices, n_paths = paths.levels.shape
    shape = Shape(n_months, n_indices, n_paths, n_rows=n_policies, n_periods=1)
    sums = Sums.zeros(job.projecting.rules, job.projecting.request, shape)
    projector.run(paths, sums)
    return sums


def _liabilities(sums: Sums, behaviour: Behaviour) -> Floats:
    """(policy, path)"""
    gains = {view.actual: risks.gains_by_row for view, risks in sums.risks.items()}
    total: Floats = -np.sum(
        [w * (sums.flows[rule].cash_by_row + gains.get(rule, 0.0)) for w, rule in behaviour.parts], axis=0
    )
    return total[:, 0]


def _slopes(job: Job, projector: Projector, paths: IndexPaths, rows: Integers, unmoved: Floats) -> Iterator[Floats]:
    """Yield the liabilities' differences (policy, path) by each index, and then by each key rate."""

    def liabilities(projector: Projector, paths: IndexPaths) -> Floats:
        return _liabilities(_projected(job, projector, paths, rows.size), job.behaviour)

    def deciding_afresh(key: int, shift: float) -> Floats:
        shifted = replace(job.projecting, basis=job.projecting.basis.shifted(key, shift))
        return liabilities(shifted.projector(rows, np.arange(rows.size)), paths.on(shifted.basis.curve))

    for index in range(paths.levels.shape[1]):
        up, down = (liabilities(projector, paths.moved(index, 1 + move)) for move in (INDEX_MOVE, -INDEX_MOVE))
        yield (up - down) / (2 * INDEX_MOVE)
    for key in range(len(KEY_TERMS)):
        if any(rule.reads_market for rule in job.projecting.rules):
            yield (deciding_afresh(key, RATE_BUMP) - deciding_afresh(key, -RATE_BUMP)) / (2 * RATE_BUMP)
        else:
            yield (liabilities(projector, paths.on(paths.curve.shifted(key, RATE_MOVE))) - unmoved) / RATE_MOVE

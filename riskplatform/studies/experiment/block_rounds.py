"""A block's projection over all its paths, in rounds. A batch's surfaces are solved once for each round.

A round is as many chunks of paths as memory allows. Its tasks each take some of the policies over all those chunks, and
their sums are added in a fixed order. So neither the rounds nor the results depend on the workers.
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import islice
from operator import or_

import numpy as np

from riskplatform.generators import Scenarios
from riskplatform.numerics.arrays import Floats
from riskplatform.numerics.streams import PathChunk
from riskplatform.parallel import Forking, in_groups
from riskplatform.projection import ProjectedPaths, Projection
from riskplatform.projection.block import KeptProducts, KeptProjection, Sums
from riskplatform.projection.block.explained import ExplainedProjection
from riskplatform.studies.experiment import block_tasks
from riskplatform.studies.experiment.base import Read, Reader
from riskplatform.studies.experiment.block_tasks import Projecting

ROUND_BYTES = 1_400_000_000
"""The most memory for the paths and the sums of one round and for the block's table, unless one chunk takes more."""
BYTES_OF_A_ROW = 450
"""The table keeps about so many for each row in ten funds, even when only model points are run."""
WORTH_FORKING = 50
"""Fewer policies than this are projected before forked workers would have paid for themselves."""
COPIES_OF_SUMS = 3
"""Two workers share a round's paths, but each has sums of its own, which are then added to a third."""
BYTES_OF_FACTORS = 80
"""On each date and path: the discount, VIX, the two factors, and their weights among a surface's nodes."""


class Rounds:
    """The work of some passes over a block's policies.

    Parameters
    ----------
    passes
        They share their policies and their scenarios.
    sizes
        The work of each pass, by which progress is reported.
    times, chunks
        The scenarios' dates, and the chunks of their paths.
    n_rows
        The number of rows in the whole block.
    """

    def __init__(
        self, passes: list[Projecting], sizes: list[float], times: Floats, chunks: list[PathChunk], n_rows: int
    ) -> None:
        self._passes = passes
        self._shares_of_progress = [size / sum(sizes) for size in sizes]
        self._scenarios = passes[0].scenarios
        self._shares = [job.shares_of_work() for job in passes]
        self._rounds = in_rounds(chunks, passes, times, n_rows)

    def run(
        self, read: Reader[Read], progress: Callable[[float], None], workers: int | None
    ) -> Iterator[tuple[list[Read], Sums]]:
        """Yield, for each round, what was `read` from each of its chunks, and the start of its first path's sums."""

        def add_up_and_read(number: int, parts: Iterator[list[Sums]]) -> tuple[list[Read], Sums]:
            by_pass = self._added_up(parts, lambda done: progress(min((number + done) / len(self._rounds), 1.0)))
            by_chunk = [reduce(or_, of_chunk) for of_chunk in zip(*by_pass, strict=True)]
            chunks = zip(by_chunk, self._rounds[number], strict=True)
            results = [read(replayed(sums, self._scenarios, chunk), lambda: None) for sums, chunk in chunks]
            return results, by_chunk[0].today()

        tasks = [
            [(number, chunks, share) for number, shares in enumerate(self._shares) for share in shares]
            for chunks in self._rounds
        ]
        return in_groups(block_tasks.project, self._passes, tasks, add_up_and_read, workers, self._forking())

    def _forking(self) -> Forking | None:
        """Threads share a round's paths, which forks would each hold. On one chunk that is little memory, and most of
        the time goes on solving surfaces, in which threads wait for each other.
        """
        job = self._passes[0]
        if len(self._rounds[0]) > 1 or len(job.portfolio) < WORTH_FORKING:
            return None
        shortest = np.array([np.argmin(job.portfolio.ends - job.portfolio.policies.duration)])
        return Forking(lambda: block_tasks.project(self._passes, (0, self._rounds[0], [shortest])))

    def _added_up(self, parts: Iterator[list[Sums]], progress: Callable[[float], None]) -> Iterator[list[Sums]]:
        """Yield each pass's sums on the chunks of one round."""
        done = 0.0
        for shares, share_of_progress in zip(self._shares, self._shares_of_progress, strict=True):
            totals: list[Sums] = []
            for part in islice(parts, len(shares)):
                totals = _added(totals, part)
                del part  # so that it is freed before the next arrives
                done += share_of_progress / len(shares)
                progress(done)
            yield totals


def _added(totals: list[Sums], part: list[Sums]) -> list[Sums]:
    if not totals:
        return part
    for total, sums in zip(totals, part, strict=True):
        total.add(sums)
    return totals


def in_rounds(chunks: list[PathChunk], passes: list[Projecting], times: Floats, n_rows: int) -> list[list[PathChunk]]:
    """Put the chunks into as few rounds as their memory allows, beside a block of so many rows."""
    one_path = PathChunk(0, 1, 0)
    bytes_of_sums = sum(Sums.zeros(job.rules, job.request, job.shape(times, one_path)).n_bytes for job in passes)
    n_funds, n_indices = passes[0].portfolio.mixes.shape
    bytes_of_market = times.size * (8 * n_funds + 12 * n_indices + BYTES_OF_FACTORS)
    room = ROUND_BYTES - BYTES_OF_A_ROW * n_rows
    most_chunks = max(room // (chunks[0].size * (COPIES_OF_SUMS * bytes_of_sums + bytes_of_market)), 1)
    n_chunks = math.ceil(len(chunks) / math.ceil(len(chunks) / most_chunks))
    return [chunks[first : first + n_chunks] for first in range(0, len(chunks), n_chunks)]


def replayed(sums: Sums, scenarios: Scenarios, chunk: PathChunk) -> ProjectedPaths:
    """Return a chunk of paths, on which the policies' streams are replayed from their `sums`."""

    def project(n_paths: int, explains: bool) -> list[Projection]:
        return [(ExplainedProjection if explains else KeptProjection)(sums, n_paths)]

    return ProjectedPaths(chunk, scenarios.states(chunk), project, sums.shape.n_explained, KeptProducts(sums))

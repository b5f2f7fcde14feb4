"""Running chunks of simulated paths as tasks, with their progress counted date by date."""

import mmap
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from riskplatform.numerics.streams import PathChunk
from riskplatform.parallel.forks import Forking
from riskplatform.parallel.tasks import in_order

_Result = TypeVar("_Result")
_Work = Callable[[PathChunk, Callable[[], None]], _Result]

WORTH_FORKING = 4_000_000
"""A run of fewer paths times dates than this takes under a second, which forking would not shorten."""
WARM_UP_PATHS = 64


def in_path_chunks(
    work: _Work[_Result],
    chunks: Sequence[PathChunk],
    n_dates: int,
    report: Callable[[float], None],
    workers: int | None,
) -> Iterator[_Result]:
    """Simulate each chunk of paths as a task of `in_order`.

    Parameters
    ----------
    work
        It takes a chunk, and a function to call after each date. It returns the chunk's result.
    chunks
        All the chunks of the run.
    n_dates
        The number of dates of each path.
    report
        It is told the share done: after each date of a chunk on this machine, and at the end of any other chunk.
    workers
        The most chunks to run at once, or None for as many as there are cores.

    Returns
    -------
    An iterator of the results, in the order of the chunks.
    """
    counter = _DateCounter(len(chunks), n_dates, report)
    forking = None
    if n_dates * sum(chunk.size for chunk in chunks) >= WORTH_FORKING:
        forking = Forking(partial(_take_one_step, work, chunks[0]), counter.report, spare_processes=1)
    results = in_order(_run_chunk, (work, counter), chunks, workers, forking)

    def counted() -> Iterator[_Result]:
        with closing(results):
            for number, result in enumerate(results):
                counter.add(number, n_dates)
                yield result

    return counted()


class _DateCounter:
    """Counts each chunk's finished dates, in memory that forked workers share. Only its own process reports."""

    def __init__(self, n_chunks: int, n_dates: int, report: Callable[[float], None] | None = None) -> None:
        self._n_dates = n_dates
        self._report = report
        self._process = os.getpid()
        self._lock = threading.Lock()
        self._dates_done = np.frombuffer(mmap.mmap(-1, 8 * n_chunks), dtype=np.int64)
        self._last_reported = 0

    def add(self, chunk_number: int, n_dates: int) -> None:
        self._dates_done[chunk_number] = min(self._dates_done[chunk_number] + n_dates, self._n_dates)
        self.report()

    def report(self) -> None:
        if self._report is None or os.getpid() != self._process:
            return
        with self._lock:
            done = int(self._dates_done.sum())
            if done > self._last_reported:
                self._last_reported = done
                self._report(done / (self._dates_done.size * self._n_dates))

    def __reduce__(self) -> tuple[Any, ...]:
        return _DateCounter, (self._dates_done.size, self._n_dates)  # a copy on a cluster has nobody to report to


def _run_chunk(shared: tuple[_Work[_Result], _DateCounter], chunk: PathChunk) -> _Result:
    work, counter = shared
    return work(chunk, partial(counter.add, chunk.start // chunk.width, 1))


class _StepTaken(Exception):
    pass


def _take_one_step(work: _Work[Any], chunk: PathChunk) -> None:
    """Run a few paths to the first date after today, which loads every kernel of a step."""
    n_dates = 0

    def after_each_date() -> None:
        nonlocal n_dates
        n_dates += 1
        if n_dates > 1:
            raise _StepTaken

    with suppress(_StepTaken):
        work(replace(chunk, size=min(chunk.size, WARM_UP_PATHS)), after_each_date)

"""Blocks of paths as pieces of work: where they run, and their progress."""

import mmap
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from riskplatform.numerics.streams import Block
from riskplatform.studies.cluster import CLUSTER
from riskplatform.studies.forks import MAY_FORK, copies
from riskplatform.studies.workers import Host, in_blocks, thread_count

_Part = TypeVar("_Part")
_Work = Callable[[Block, Callable[[], None]], _Part]

WORTH_FORKING = 4_000_000
"""Paths times dates."""


def in_path_blocks(
    work: _Work[_Part], blocks: Sequence[Block], n_dates: int, report: Callable[[float], None], workers: int | None
) -> Iterator[_Part]:
    """`report` hears the share done: as blocks on this machine pass their dates, and at the end of any other."""
    meter, count = _Meter(len(blocks), n_dates, report), min(thread_count(workers), len(blocks))
    host: Host = nullcontext
    if MAY_FORK.get() and not CLUSTER.get() and count > 1 and n_dates * sum(b.size for b in blocks) >= WORTH_FORKING:
        _load_kernels(work, blocks[0])
        # The first block is the longest. With all the cores to use, a spare copy keeps them busy to the end.
        workers = count if workers else min(count + 1, len(blocks))
        host = partial(copies, count=workers, waiting=meter.tell)
    parts = in_blocks(_run, (work, meter), blocks, workers, host)

    def counted() -> Iterator[_Part]:
        for at, part in enumerate(parts):
            meter.advance(at, n_dates)
            yield part

    return counted()


class _Meter:
    """Its counts are in memory that forked copies share. Only the process that made it reports."""

    def __init__(self, n_blocks: int, n_dates: int, report: Callable[[float], None] | None = None) -> None:
        self._n_dates, self._report, self._owner, self._lock = n_dates, report, os.getpid(), threading.Lock()
        self._dates = np.frombuffer(mmap.mmap(-1, 8 * n_blocks), dtype=np.int64)
        self._told = 0

    def advance(self, block: int, dates: int) -> None:
        self._dates[block] = min(self._dates[block] + dates, self._n_dates)
        self.tell()

    def tell(self) -> None:
        if self._report and os.getpid() == self._owner:
            with self._lock:
                if (done := int(self._dates.sum())) > self._told:
                    self._told = done
                    self._report(done / (self._dates.size * self._n_dates))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Meter, (self._dates.size, self._n_dates)  # a copy on a cluster has nobody to tell


def _run(shared: tuple[_Work[_Part], _Meter], block: Block) -> _Part:
    work, meter = shared
    return work(block, partial(meter.advance, block.start // block.width, 1))


class _Loaded(Exception):
    pass


def _load_kernels(work: _Work[Any], first: Block) -> None:
    """Take a few paths through their first step, so that the copies inherit the kernels and need not each compile."""
    dates = iter(range(2))

    def on_date() -> None:
        if next(dates):
            raise _Loaded

    with suppress(_Loaded):
        work(replace(first, size=min(first.size, 64)), on_date)

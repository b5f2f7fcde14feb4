"""Blocks of paths as pieces of work: where they run, and their progress."""

import mmap
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from riskplatform.numerics.streams import Block
from riskplatform.studies.forks import Forking
from riskplatform.studies.workers import in_blocks

_Part = TypeVar("_Part")
_Work = Callable[[Block, Callable[[], None]], _Part]

WORTH_FORKING = 4_000_000
"""Paths times dates."""


def in_path_blocks(
    work: _Work[_Part], blocks: Sequence[Block], n_dates: int, report: Callable[[float], None], workers: int | None
) -> Iterator[_Part]:
    """`report` hears the share done: as blocks on this machine pass their dates, and at the end of any other."""
    meter, long = _Meter(len(blocks), n_dates, report), n_dates * sum(each.size for each in blocks) >= WORTH_FORKING
    forking = Forking(partial(_first_step, work, blocks[0]), meter.tell, spare=1) if long else None
    parts = in_blocks(_run, (work, meter), blocks, workers, forking)

    def counted() -> Iterator[_Part]:
        with closing(parts):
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


class _Taken(Exception):
    pass


def _first_step(work: _Work[Any], first: Block) -> None:
    """Take a few paths that far."""
    dates = iter(range(2))

    def on_date() -> None:
        if next(dates):
            raise _Taken

    with suppress(_Taken):
        work(replace(first, size=min(first.size, 64)), on_date)

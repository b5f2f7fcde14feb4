"""Running independent pieces of work: on all cores or a cluster, and keeping what a long run has finished."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, closing, nullcontext
from contextvars import Context
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, cpu_count, delayed

from riskplatform.errors import InputError
from riskplatform.studies.cluster import CLUSTER, Cluster, cluster
from riskplatform.studies.forks import MAY_FORK, Forking, copies
from riskplatform.studies.resume import ABSENT, Place, next_place, resumable

__all__ = ["check_workers", "cluster", "in_blocks", "in_groups", "in_parallel", "resumable"]

_Shared = TypeVar("_Shared")
_Folded = TypeVar("_Folded")
_Piece = TypeVar("_Piece")
_Output = TypeVar("_Output")

_Host = Callable[[Callable[[Any], Any]], AbstractContextManager[Callable[[Any], Any]]]
"""Given the work, it opens a function that does it for a piece, and that any thread may call."""

MOST_SPARE = 16
"""Pieces started or waiting to be taken, beyond one for each thread."""
MOST_AWAY = 2048
"""Pieces on a cluster at once. A thread here waits for each."""


def check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}, but must be at least 1. Leave it out to use all cores.")


def in_parallel(work: Callable[[_Piece], _Output], pieces: Iterable[_Piece], workers: int | None) -> Iterator[_Output]:
    """Yield `work(piece)` in order, on threads here. Nothing is kept or sent, so nothing need pickle."""
    pool = Parallel(n_jobs=workers or -1, require="sharedmem", return_as="generator", batch_size=1)
    yield from pool(delayed(_alone)(work, piece) for piece in pieces)


def in_blocks(
    work: Callable[[_Shared, _Piece], _Output],
    shared: _Shared,
    pieces: Iterable[_Piece],
    workers: int | None,
    forking: Forking | None = None,
) -> Generator[_Output, None, None]:
    """Yield `work(shared, piece)` in order, working only a few pieces ahead.

    Within `cluster`, each worker gets `work` and `shared` once. Within `resumable`, outputs are kept by the order of
    the calls and of the pieces, so neither may depend on `workers`. For both, everything must pickle.
    """
    place = next_place()
    placed = [(place / at, piece) for at, piece in enumerate(pieces)]
    if forking and MAY_FORK.get() and not CLUSTER.get() and (count := min(workers or cpu_count(), len(placed))) > 1:
        _alone(forking.load_kernels)
        count = count if workers else min(count + forking.spare, len(placed))
        return _stream(work, shared, placed, count, None, partial(copies, count=count, waiting=forking.waiting))
    return _stream(work, shared, placed, workers, CLUSTER.get())


def in_groups(
    work: Callable[[_Shared, _Piece], _Output],
    shared: _Shared,
    groups: Sequence[Sequence[_Piece]],
    fold: Callable[[int, Iterator[_Output]], _Folded],
    workers: int | None,
) -> Iterator[_Folded]:
    """Run all the groups' pieces as one stream, and yield `fold(number, outputs)` for each group in order.

    What is folded is kept in place of the outputs. A resumed run does not fold it again, so `fold` must return all
    that it finds.
    """
    place = next_place()
    kept = [(place / number).load() for number in range(len(groups))]
    pieces = [
        (place / number / at, piece)
        for number, group in enumerate(groups)
        if kept[number] is ABSENT
        for at, piece in enumerate(group)
    ]

    def folds(stream: Generator[_Output, None, None]) -> Iterator[_Folded]:
        with closing(stream):
            for number, folded in enumerate(kept):
                if folded is ABSENT:
                    outputs = islice(stream, len(groups[number]))
                    with (place / number / "fold").entered():  # any calls that it makes leave the run's count alone
                        folded = fold(number, outputs)
                    deque(outputs, maxlen=0)  # any that the fold left
                    (place / number).keep(folded)
                yield folded

    return folds(_stream(work, shared, pieces, workers, CLUSTER.get()))


def _alone(work: Callable[..., _Output], *arguments: Any) -> _Output:
    """Without the caller's cluster or kept work, whichever thread it is on. Results are checked, and not each step."""
    return Context().run(np.errstate(all="ignore")(work), *arguments)


def _stream(
    work: Callable[[_Shared, _Piece], _Output],
    shared: _Shared,
    pieces: Sequence[tuple[Place, _Piece]],
    workers: int | None,
    away: Cluster | None,
    host: _Host = nullcontext,
) -> Generator[_Output, None, None]:
    with away.running(work, shared) if away else host(partial(_alone, work, shared)) as run:

        def finish(place: Place, piece: _Piece) -> Any:
            if (output := place.load()) is ABSENT:
                place.keep(output := run(piece))
            return output

        jobs, threads = (partial(_alone, finish, *each) for each in pieces), workers or cpu_count()
        if away:
            yield from _in_order(jobs, workers or MOST_AWAY, lambda: min(away.threads(), workers or MOST_AWAY))
        elif threads == 1 or len(pieces) == 1:
            yield from (job() for job in jobs)
        else:
            yield from _in_order(jobs, threads, lambda: threads)


def _in_order(jobs: Iterator[Callable[[], _Output]], most: int, threads: Callable[[], int]) -> Iterator[_Output]:
    """joblib starts a job whenever one ends, however many outputs are waiting. This starts one when one is taken."""
    pool, started = ThreadPoolExecutor(most), deque[Future[_Output]]()
    try:
        while True:
            now = max(threads(), 1)
            started.extend(map(pool.submit, islice(jobs, max(now + min(now, MOST_SPARE) - len(started), 0))))
            if not started:
                return
            if wait([started[0]], timeout=0.5).done:
                yield started.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)

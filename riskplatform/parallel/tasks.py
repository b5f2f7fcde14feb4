"""Running a list of independent tasks, and yielding their results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, closing, nullcontext
from contextvars import Context
from functools import partial
from itertools import islice
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, cpu_count, delayed

from riskplatform.errors import InputError
from riskplatform.parallel.checkpoints import MISSING, Checkpoint, next_checkpoint
from riskplatform.parallel.dask_cluster import Cluster, current_cluster
from riskplatform.parallel.forks import Forking, forked_workers, may_fork

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_Folded = TypeVar("_Folded")

_Runner = AbstractContextManager[Callable[[Any], Any]]
"""A context that opens a function which runs one task and returns its result. Many threads may call it at once."""

MOST_QUEUED = 16
"""The most tasks, beyond one for each thread, that may have been started without their results being taken."""
MOST_ON_A_CLUSTER = 2048
"""The most tasks that are on a cluster at once. A thread here waits for each."""
SECONDS_BETWEEN_COUNTS = 0.5
"""While a result is awaited the threads are counted this often, since a cluster's workers may join or leave."""


def check_workers(workers: int | None) -> None:
    """Refuse a number of workers below one. None stands for all cores."""
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}, but must be at least 1. Leave it out to use all cores.")


def available_workers() -> int:
    """Return the number of tasks that could run at once: the current cluster's threads, or this machine's cores."""
    cluster = current_cluster()
    return max(cluster.count_threads(), 1) if cluster else int(cpu_count())


def in_threads(work: Callable[[_Task], _Result], tasks: Iterable[_Task], workers: int | None) -> Iterator[_Result]:
    """Run tasks on this machine's threads. Nothing is kept or sent, so nothing need pickle.

    Parameters
    ----------
    work
        It takes one task, and returns its result.
    tasks
        The argument of each call.
    workers
        The most threads to use, or None for one on each core.

    Yields
    ------
    The results, in the order of the tasks.
    """
    pool = Parallel(n_jobs=workers or -1, require="sharedmem", return_as="generator", batch_size=1)
    yield from pool(delayed(_in_isolation)(work, task) for task in tasks)


def in_forks(work: Callable[[_Task], _Result], tasks: Sequence[_Task], workers: int | None) -> list[_Result]:
    """Run tasks that would hold up each other's threads: in forked processes if that is allowed, or else in turn.

    Parameters
    ----------
    work
        It takes one task, and returns its result. Only the result must pickle. It must not call polars.
    tasks
        The argument of each call.
    workers
        The most processes to use, or None for one on each core.

    Returns
    -------
    The results, in the order of the tasks.
    """
    n_processes = min(workers or cpu_count(), len(tasks))
    if n_processes <= 1 or not may_fork():
        return [work(task) for task in tasks]
    in_turn = Lock()  # each process has its own, but if none can be forked the threads here share this one

    def run_numbered(number: int) -> _Result:
        with in_turn:
            return work(tasks[number])

    with forked_workers(run_numbered, n_processes, while_waiting=lambda: None) as run:
        calls = (partial(run, number) for number in range(len(tasks)))
        return list(_a_few_ahead(calls, n_processes, lambda: n_processes))


def in_order(
    work: Callable[[_Shared, _Task], _Result],
    shared: _Shared,
    tasks: Iterable[_Task],
    workers: int | None,
    forking: Forking | None = None,
) -> Generator[_Result, None, None]:
    """Run tasks on the current cluster, in forked processes or on threads, and only a few ahead of the reader.

    While checkpoints are kept, a result is known by the order of the calls and of the tasks, so neither may depend on
    `workers`. For checkpoints and for a cluster, everything must pickle.

    Parameters
    ----------
    work
        It takes `shared` and one task, and returns the task's result.
    shared
        The large inputs that all tasks need. Each worker of a cluster gets them once.
    tasks
        What differs between the calls.
    workers
        The most tasks to run at once, or None for as many as there are cores.
    forking
        Give this if the work is long enough to be worth forking for, where that is allowed.

    Returns
    -------
    A generator of the results, in the order of the tasks. Closing it stops the work.
    """
    checkpoint = next_checkpoint()
    queued = [(checkpoint / number, task) for number, task in enumerate(tasks)]
    return _wherever_is_best(work, shared, queued, workers, forking)


def in_groups(
    work: Callable[[_Shared, _Task], _Result],
    shared: _Shared,
    groups: Sequence[Sequence[_Task]],
    fold: Callable[[int, Iterator[_Result]], _Folded],
    workers: int | None,
    forking: Forking | None = None,
) -> Iterator[_Folded]:
    """Run the tasks of several groups as one queue, like `in_order`, and reduce each group's results to one.

    Parameters
    ----------
    work, shared, workers, forking
        As for `in_order`.
    groups
        The tasks of each group.
    fold
        It takes a group's number and results. What it returns replaces their checkpoints. A resumed run does not call
        it again, so it must return all that it finds.

    Returns
    -------
    An iterator of what `fold` returns for each group, in order.
    """
    checkpoint = next_checkpoint()
    already_folded = [(checkpoint / number).load() for number in range(len(groups))]
    queued = [
        (checkpoint / number / position, task)
        for number, group in enumerate(groups)
        if already_folded[number] is MISSING
        for position, task in enumerate(group)
    ]

    def fold_each(results: Generator[_Result, None, None]) -> Iterator[_Folded]:
        with closing(results):
            for number, folded in enumerate(already_folded):
                if folded is MISSING:
                    of_group = islice(results, len(groups[number]))
                    with (checkpoint / number / "fold").entered():  # calls within it must not shift the run's count
                        folded = fold(number, of_group)
                    deque(of_group, maxlen=0)  # this drains any results that the fold did not read
                    (checkpoint / number).save(folded)
                yield folded

    return fold_each(_wherever_is_best(work, shared, queued, workers, forking))


def _in_isolation(work: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call a function without the caller's cluster or checkpoints, so that it acts alike on any thread.

    NumPy's warnings are off, because a job checks its results and not each step.
    """
    return Context().run(np.errstate(all="ignore")(work), *arguments)


def _wherever_is_best(
    work: Callable[[_Shared, _Task], _Result],
    shared: _Shared,
    queued: Sequence[tuple[Checkpoint, _Task]],
    workers: int | None,
    forking: Forking | None,
) -> Generator[_Result, None, None]:
    """Run the tasks on the current cluster, or else in forks if they are wanted and allowed, or else on threads."""
    if cluster := current_cluster():
        return _results(cluster.running(partial(work, shared)), queued, workers or MOST_ON_A_CLUSTER, cluster)
    isolated = partial(_in_isolation, work, shared)
    n_processes = min(workers or cpu_count(), len(queued))
    if forking is None or not may_fork() or n_processes <= 1:
        return _results(nullcontext(isolated), queued, workers or cpu_count(), cluster=None)
    _in_isolation(forking.load_kernels)
    if workers is None:
        n_processes = min(n_processes + forking.spare_processes, len(queued))
    return _results(forked_workers(isolated, n_processes, forking.while_waiting), queued, n_processes, cluster=None)


def _results(
    runner: _Runner, queued: Sequence[tuple[Checkpoint, Any]], most_threads: int, cluster: Cluster | None
) -> Generator[Any, None, None]:
    with runner as run:

        def load_or_run(checkpoint: Checkpoint, task: Any) -> Any:
            result = checkpoint.load()
            if result is MISSING:
                result = run(task)
                checkpoint.save(result)
            return result

        calls = (partial(_in_isolation, load_or_run, checkpoint, task) for checkpoint, task in queued)
        if cluster:
            yield from _a_few_ahead(calls, most_threads, lambda: min(cluster.count_threads(), most_threads))
        elif most_threads == 1 or len(queued) == 1:
            yield from (call() for call in calls)
        else:
            yield from _a_few_ahead(calls, most_threads, lambda: most_threads)


def _a_few_ahead(
    calls: Iterator[Callable[[], _Result]], most_threads: int, count_threads: Callable[[], int]
) -> Iterator[_Result]:
    """Start a call whenever a result is taken.

    joblib starts one whenever another ends, however many results are waiting, so a slow reader would fill the memory.
    """
    pool = ThreadPoolExecutor(most_threads)
    started: deque[Future[_Result]] = deque()
    try:
        while True:
            n_threads = max(count_threads(), 1)
            n_wanted = n_threads + min(n_threads, MOST_QUEUED)
            for call in islice(calls, max(n_wanted - len(started), 0)):
                started.append(pool.submit(call))
            if not started:
                return
            if wait([started[0]], timeout=SECONDS_BETWEEN_COUNTS).done:
                yield started.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)

"""Running tasks in forked copies of this process, which share its memory and not its GIL."""

import os
import pickle
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from riskplatform.errors import InputError

if TYPE_CHECKING:
    from multiprocessing.connection import Connection
    from multiprocessing.context import ForkProcess

SECONDS_BETWEEN_POLLS = 0.1
"""A waiting thread calls back this often, which is enough for a progress bar to move smoothly."""
LARGE_BUFFER = 100_000
"""In bytes. A smaller array is copied in less time than it takes to send it apart."""

_MAY_FORK = ContextVar("may_fork", default=False)
_CHORES: ContextVar[list[Callable[[], object]]] = ContextVar("chores")


class Forking(NamedTuple):
    """How to fork for some work that is long enough to be worth it."""

    load_kernels: Callable[[], object]
    """It does a little of the work first, so that the workers inherit the kernels and need not each compile them."""
    while_waiting: Callable[[], None] = lambda: None
    """It is called now and then while a task runs."""
    spare_processes: int = 0
    """Processes beyond the cores keep those busy to the end, if there are few tasks and one is long."""


@contextmanager
def forked() -> Iterator[None]:
    """On Linux, run the long stages of the jobs within the context in forked processes, as the commands do.

    The numbers are the same as on threads, and more cores give more speed. Rules of your own then run in those
    processes, so what they store is lost, and they must not call a library that has threads of its own, such as polars.

    Examples
    --------
    >>> with rp.forked():
    ...     result = rp.run_hedge(study)
    """
    token = _MAY_FORK.set(sys.platform == "linux")  # macOS has fork, but its system libraries do not survive it
    try:
        yield
    finally:
        _MAY_FORK.reset(token)


@contextmanager
def while_workers_run(chore: Callable[[], object]) -> Iterator[None]:
    """Have this process do a chore while it first waits for forked workers, if it does so within the context.

    The chore must only save time later, as an early import does. If it fails, that is left to be found then.
    """
    token = _CHORES.set([chore])
    try:
        yield
    finally:
        _CHORES.reset(token)


def may_fork() -> bool:
    """Return whether the caller is within `forked`, on a system where that is safe."""
    return _MAY_FORK.get()


@contextmanager
def forked_workers(
    work: Callable[[Any], Any], count: int, while_waiting: Callable[[], None]
) -> Iterator[Callable[[Any], Any]]:
    """Fork some workers, and kill them when the context ends.

    Parameters
    ----------
    work
        It takes one task, and returns its result. The workers inherit it, so only those two must pickle.
    count
        The number of workers.
    while_waiting
        It is called now and then while a task runs.

    Yields
    ------
    A function that runs a task on an idle worker, and that `count` threads may call at once. If the system does not
    allow so many processes, that is `work` itself.
    """
    from multiprocessing import current_process, get_context

    context = get_context("fork")
    idle: SimpleQueue[Connection] = SimpleQueue()
    processes: list[ForkProcess] = []
    chores = _CHORES.get([])

    def pass_the_time() -> None:
        while_waiting()
        with suppress(Exception):  # which includes there being no chore left
            chores.pop()()

    def run(task: Any) -> Any:
        pipe = idle.get()
        try:
            return _run_through(pipe, task, pass_the_time)
        finally:
            idle.put(pipe)

    may_have_children = not current_process().daemon
    try:
        with suppress(OSError), warnings.catch_warnings():
            # Python warns of forking beside other threads, but the workers never take those threads' locks.
            warnings.simplefilter("ignore", DeprecationWarning)
            while may_have_children and len(processes) < count:
                our_end, their_end = context.Pipe()
                process = context.Process(target=_serve, args=(work, their_end), daemon=True)
                process.start()
                their_end.close()
                processes.append(process)
                idle.put(our_end)
        yield run if len(processes) == count else work
    finally:
        for process in processes:
            process.kill()
            process.join()


def _run_through(pipe: "Connection", task: Any, while_waiting: Callable[[], None]) -> Any:
    try:
        pipe.send(task)
        while not pipe.poll(SECONDS_BETWEEN_POLLS):
            while_waiting()
        result, failure = _receive(pipe)
    except (EOFError, OSError):
        raise InputError("A worker was killed, most likely for lack of memory. Use fewer workers.") from None
    except BaseException:
        pipe.close()  # this task's result is still to come, and the next task must not take it
        raise
    if failure:
        raise failure
    return result


def _serve(work: Callable[[Any], Any], pipe: "Connection") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    for number in (signal.SIGTERM, signal.SIGHUP):
        if callable(signal.getsignal(number)):  # the parent's handler would clear up what is the parent's
            signal.signal(number, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    while True:
        task = pipe.recv()
        try:
            _send(pipe, (work(task), None))
        except Exception as failure:
            _send(pipe, (None, _sendable(failure)))


def _send(pipe: "Connection", message: Any) -> None:
    """Large arrays go straight from their own memory, where the pipe's own methods would copy them several times."""
    large: list[memoryview] = []

    def stays_within(buffer: pickle.PickleBuffer) -> bool:
        is_small = buffer.raw().nbytes < LARGE_BUFFER
        if not is_small:
            large.append(buffer.raw())
        return is_small

    pickled = pickle.dumps(message, protocol=5, buffer_callback=stays_within)
    pipe.send((pickled, [buffer.nbytes for buffer in large]))
    for unsent in large:
        while unsent:
            unsent = unsent[os.write(pipe.fileno(), unsent) :]


def _receive(pipe: "Connection") -> Any:
    pickled, sizes = pipe.recv()
    buffers = [np.empty(size, dtype=np.uint8).data for size in sizes]
    for unfilled in buffers:
        while unfilled:
            if not (n_read := os.readv(pipe.fileno(), [unfilled])):
                raise EOFError
            unfilled = unfilled[n_read:]
    return pickle.loads(pickled, buffers=buffers)


def _sendable(failure: Exception) -> Exception:
    """Return a copy that will pickle, with the traceback, which pickling loses, as a note."""
    formatted = "".join(traceback.format_exception(failure))
    try:
        failure = pickle.loads(pickle.dumps(failure))
    except Exception:
        failure = RuntimeError(f"{type(failure).__name__}: {failure}")
    failure.add_note(f"In a forked worker:\n{formatted}")
    return failure


def _exit_with_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
    os._exit(0)

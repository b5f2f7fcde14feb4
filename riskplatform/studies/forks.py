"""Running pieces of work in copies of this process, which share its memory and not its GIL."""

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

from riskplatform.errors import InputError

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

MAY_FORK = ContextVar("may_fork", default=False)


class Forking(NamedTuple):
    """For work that is long enough to be worth it."""

    load_kernels: Callable[[], object]
    """Does a little of the work first, so that the copies inherit the kernels and need not each compile them."""
    waiting: Callable[[], None] = lambda: None
    spare: int = 0
    """Copies beyond the cores, which keep them busy to the end if there are few pieces and one is long."""


@contextmanager
def forked() -> Iterator[None]:
    """On Linux, the jobs within run their long stages in forked processes and not on threads, as commands do.

    The numbers are the same, and more cores give more speed. Rules of your own then run in those copies, so what they
    store is lost, and they must not call a library that has threads of its own, such as polars.
    """
    token = MAY_FORK.set(sys.platform == "linux")  # macOS has fork, but its system libraries do not survive it
    try:
        yield
    finally:
        MAY_FORK.reset(token)


@contextmanager
def copies(work: Callable[[Any], Any], count: int, waiting: Callable[[], None]) -> Iterator[Callable[[Any], Any]]:
    """A function that runs a piece in one of `count` copies, and calls `waiting` now and then until it is done. As
    many threads may call it at once. If the system allows no copies, that is `work` itself."""
    from multiprocessing import current_process, get_context

    context, idle, started = get_context("fork"), SimpleQueue["Connection"](), []

    def run(piece: Any) -> Any:
        line = idle.get()
        try:
            line.send(piece)
            while not line.poll(0.1):
                waiting()
            output, failure = line.recv()
        except (EOFError, OSError):
            raise InputError("A worker was killed, most likely for lack of memory. Try fewer --workers.") from None
        except BaseException:
            line.close()  # its answer is still to come, and the next piece must not take it
            raise
        finally:
            idle.put(line)
        if failure:
            raise failure
        return output

    try:
        with suppress(OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of other threads, whose locks the copies never take
            for _ in range(0 if current_process().daemon else count):
                ours, theirs = context.Pipe()
                (process := context.Process(target=_serve, args=(work, theirs), daemon=True)).start()
                theirs.close()
                started.append(process)
                idle.put(ours)
        yield run if len(started) == count else work
    finally:
        for process in started:
            process.kill()
            process.join()


def _serve(work: Callable[[Any], Any], line: "Connection") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    for number in (signal.SIGTERM, signal.SIGHUP):
        if callable(signal.getsignal(number)):  # the parent's handler would clear up what is the parent's
            signal.signal(number, signal.SIG_DFL)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    while True:
        piece = line.recv()
        try:
            line.send((work(piece), None))
        except Exception as failure:
            line.send((None, _portable(failure)))


def _portable(failure: Exception) -> Exception:
    """With the traceback, which pickling loses, and in plain words if it would not survive that itself."""
    where = "".join(traceback.format_exception(failure))
    try:
        failure = pickle.loads(pickle.dumps(failure))
    except Exception:
        failure = RuntimeError(f"{type(failure).__name__}: {failure}")
    failure.add_note(f"In a forked worker:\n{where}")
    return failure


def _leave_with_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
    os._exit(0)

"""What runs on a Dask cluster's worker: it holds each job's large inputs, and runs tasks on them."""

import pickle
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from riskplatform.errors import InputError
from riskplatform.numerics.blas import scipy_linalg
from riskplatform.version import build

BUILD = build()
"""The client reads this by name, to check that the worker has the same source as itself."""
SECONDS_TO_FORGET = 1800
"""A job that is unused for this long is taken for that of a run that crashed."""


def serialise(value: object) -> bytes:
    """Pickle a value for another machine, with any classes and functions that a user's script defines."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value, protocol=5))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"The study cannot be sent between machines: {error}. Keep such objects out of your own classes, or run "
            "without the cluster."
        ) from None


class _HeldJob:
    """A job's work. The first task unpickles it, so that the worker stays free to answer its scheduler meanwhile."""

    def __init__(self, pickled: bytes) -> None:
        self._work: bytes | Callable[[Any], Any] = pickled
        self._lock = threading.Lock()
        self.last_used = time.monotonic()

    def run(self, task: Any) -> Any:
        with self._lock:
            self.last_used = time.monotonic()
            if isinstance(self._work, bytes):
                scipy_linalg()  # loaded first, so that the limit covers its BLAS too
                threadpool_limits(1)  # this is never undone, because it holds for the whole process and tasks overlap
                work: Callable[[Any], Any] = pickle.loads(self._work)
                self._work = work
        return self._work(task)


_JOBS: dict[str, _HeldJob] = {}


def receive_job(key: str, pickled_work: bytes) -> None:
    """Hold a job's work under its key, and drop any job that was abandoned."""
    for other_key, job in list(_JOBS.items()):
        if time.monotonic() - job.last_used > SECONDS_TO_FORGET:
            forget_job(other_key)
    _JOBS.setdefault(key, _HeldJob(pickled_work))


def forget_job(key: str) -> None:
    """Free the memory of a job's work."""
    _JOBS.pop(key, None)


def run_task(key: str, task: Any) -> bytes | str:
    """Return a task's pickled result, or this worker's address if it has yet to receive the job."""
    from distributed import get_worker

    job = _JOBS.get(key)
    if job is None:
        return str(get_worker().address)
    with np.errstate(all="ignore"):
        return serialise(job.run(task))

"""What travels to a cluster's worker, and what runs there."""

import pickle
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from riskplatform.errors import InputError
from riskplatform.version import build

BUILD = build()
FORGOTTEN_AFTER = 1800
"""Seconds unused, after which a job is taken for that of a run that crashed."""


def pack(thing: object) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(thing, protocol=5))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"The study cannot be sent between machines: {error}. Mend that, or run it here.") from None


class _Job:
    """Unpacked by the first piece that needs it, which leaves the worker free to answer its scheduler."""

    def __init__(self, packed: bytes) -> None:
        self._work: bytes | Callable[[Any], Any] = packed
        self._lock, self.used = threading.Lock(), time.monotonic()

    def __call__(self, piece: Any) -> Any:
        with self._lock:
            self.used = time.monotonic()
            work = self._work
            if isinstance(work, bytes):
                work = self._work = pickle.loads(work)
                threadpool_limits(1)  # for good: it is the whole process's, and pieces overlap
        return work(piece)


_JOBS: dict[str, _Job] = {}


def receive(key: str, packed: bytes) -> None:
    for stale in [each for each, job in _JOBS.items() if time.monotonic() - job.used > FORGOTTEN_AFTER]:
        forget(stale)
    _JOBS.setdefault(key, _Job(packed))


def forget(key: str) -> None:
    _JOBS.pop(key, None)


def run_piece(key: str, piece: Any) -> bytes | str:
    """The packed output, or this worker's address if it has yet to receive the job."""
    from distributed import get_worker

    if (job := _JOBS.get(key)) is None:
        return str(get_worker().address)
    with np.errstate(all="ignore"):
        return pack(job(piece))

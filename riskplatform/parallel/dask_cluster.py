"""The client's side of a Dask cluster: connecting, checking the workers, and submitting tasks.

A job's large inputs go straight to each worker, once, and stay outside Dask's own store. Data that is scattered there
is lost with the workers that hold it, and the tasks that need it are then cancelled.
"""

import math
import pickle
import pkgutil
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from riskplatform.errors import InputError, require_kind
from riskplatform.parallel.dask_worker import forget_job, receive_job, run_task, serialise
from riskplatform.version import build

SECONDS_TO_CONNECT = 5.0
SECONDS_FOR_A_FIRST_WORKER = 10.0
SECONDS_WITHOUT_WORKERS = 120.0
"""In mid-run the workers get this much longer, because they may be restarting."""
SECONDS_BETWEEN_COUNTS = 1.0
"""The scheduler is asked for its workers no more often than this."""
SECONDS_TO_TIDY = 2.0
"""A cluster that is busy or gone may hold up a result, an error or Ctrl-C for no longer than this."""


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Run the tasks of the jobs within the context on a Dask cluster.

    Parameters
    ----------
    address
        The scheduler's address, as `dask scheduler` prints it.

    Raises
    ------
    InputError
        If no scheduler answers, or it has no workers, or a worker has another version of riskplatform.

    Examples
    --------
    >>> with rp.cluster("tcp://10.0.0.5:8786"):
    ...     result = rp.run_hedge(study)
    """
    require_kind("address", address, str, "the scheduler's address as text. A Dask client has it as scheduler.address")
    connected = Cluster(_connect(address), address)
    token = _CLUSTER.set(connected)
    try:
        while not connected.count_threads(SECONDS_FOR_A_FIRST_WORKER):
            time.sleep(0.1)
        connected.check_versions()
        yield
    finally:
        _CLUSTER.reset(token)
        connected.close()


def current_cluster() -> "Cluster | None":
    """Return the cluster of the `cluster` context that the caller is in, if any."""
    return _CLUSTER.get()


class Cluster:
    """A connection to a scheduler.

    Parameters
    ----------
    client
        Dask's `Client`.
    address
        The scheduler's address, for messages.
    """

    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address
        self._n_threads = 0
        self._last_counted = -math.inf
        self._last_had_workers = time.monotonic()
        self._jobs: set[_Job] = set()

    def workers(self) -> dict[str, int]:
        """Return the number of threads of each worker, by its address."""
        with suppress(OSError, CancelledError, RuntimeError):
            if self.client.status == "running":
                return dict(self.client.nthreads())
        raise InputError(
            f"The scheduler at {self.address} has stopped answering. Restart it, or run without the cluster."
        )

    def count_threads(self, patience: float | None = None) -> int:
        """Return the threads of all workers. Refuse a cluster that has had none for `patience` seconds."""
        now = time.monotonic()
        if not self._n_threads or now - self._last_counted > SECONDS_BETWEEN_COUNTS:
            self._n_threads = sum(self.workers().values())
            self._last_counted = now
        if self._n_threads:
            self._last_had_workers = now
        elif now - self._last_had_workers > (SECONDS_WITHOUT_WORKERS if patience is None else patience):
            raise InputError(
                f"The cluster at {self.address} has no workers. Start some with: dask worker {self.address}"
            )
        return self._n_threads

    def check_versions(self, workers: list[str] | None = None) -> None:
        """Refuse any of these workers, by default all, whose source of riskplatform differs from ours."""
        cure = f"Install riskplatform {build()} on every worker, from the same source as here, and restart them."
        answers = self.call_on_workers(pkgutil.resolve_name, "riskplatform.parallel.dask_worker:BUILD", only=workers)
        for worker, answer in answers.items():
            if isinstance(answer, ModuleNotFoundError) and answer.name == "riskplatform":
                raise InputError(f"The worker at {worker} does not have riskplatform. {cure}")
            if not isinstance(answer, str):
                raise InputError(f"The worker at {worker} has another or a broken version ({answer}). {cure}")
            if answer != build():
                raise InputError(f"The worker at {worker} has riskplatform {answer}. {cure}")

    def call_on_workers(
        self, function: Callable[..., Any], *arguments: Any, only: list[str] | None = None
    ) -> dict[str, Any]:
        """Return each worker's answer or exception, by its address. Workers that have died are left out."""
        alive = [worker for worker in self.workers() if only is None or worker in only]
        if not alive:
            return {}
        answers = self.client.run(function, *arguments, workers=alive, on_error="return")
        return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}

    @contextmanager
    def running(self, work: Callable[[Any], Any]) -> Iterator[Callable[[Any], Any]]:
        """Open a function that does the work for one task on the cluster. Many threads may call it at once."""
        job = _Job(self, work)
        self._jobs.add(job)
        try:
            yield job.run
        finally:
            self._end(job)

    def close(self) -> None:
        """End any jobs that are still open, and disconnect."""
        for job in list(self._jobs):
            self._end(job)
        _tidy_briefly(self.client.close)

    def _end(self, job: "_Job") -> None:
        if job in self._jobs:
            self._jobs.discard(job)
            _tidy_briefly(job.end)


_CLUSTER = ContextVar[Cluster | None]("cluster", default=None)


class _Job:
    """Work with its large inputs. They go to every worker before the first task, and to a later one when it asks."""

    def __init__(self, cluster: Cluster, work: Callable[[Any], Any]) -> None:
        self._cluster = cluster
        self._work = work
        self._key = uuid.uuid4().hex
        self._pickled_work = b""
        self._sent_at: dict[str, float] = {}
        self._sending = threading.Lock()
        self._futures: set[Any] = set()
        self._ended = False
        self._submitting = threading.Lock()

    def run(self, task: Any) -> Any:
        """Return the result of one task. Dask repeats it elsewhere if its worker dies."""
        from distributed import KilledWorker

        try:
            return pickle.loads(self._pickled_result(task))
        except KilledWorker:
            raise InputError(
                "A task has killed each worker that tried it, most likely for lack of memory. Give the workers more "
                "(dask worker --memory-limit), or fewer threads (--nthreads)."
            ) from None
        except Exception:
            if not self._ended:
                self._cluster.check_versions()  # the cause may be a lost scheduler, or a worker that has just joined
            raise

    def end(self) -> None:
        """Cancel the tasks that are running or yet to be submitted, and have the workers drop the inputs."""
        with self._submitting:
            self._ended = True
            running = list(self._futures)
        if running:
            self._cluster.client.cancel(running)
        with self._sending:
            if self._pickled_work:
                self._cluster.call_on_workers(forget_job, self._key)

    def _pickled_result(self, task: Any) -> bytes:
        with self._sending:
            if not self._pickled_work:
                self._pickled_work = serialise(self._work)
                self._send_work(list(self._cluster.workers()))
        while True:
            submitted_at = time.monotonic()
            answer = self._submit_and_wait(task)
            if isinstance(answer, bytes):
                return answer
            worker_without_the_job = answer
            with self._sending:
                sent_meanwhile = self._sent_at.get(worker_without_the_job, -math.inf) > submitted_at
                if not sent_meanwhile:
                    self._send_work([worker_without_the_job])

    def _submit_and_wait(self, task: Any) -> bytes | str:
        call = serialise(_CallOnUnpickling(run_task, self._key, task))
        with self._submitting:
            if self._ended:
                raise CancelledError
            future = self._cluster.client.submit(pickle.loads, call, key=f"task-{uuid.uuid4().hex}")
            self._futures.add(future)
        try:
            answer: bytes | str = future.result()
            return answer
        finally:
            with self._submitting:
                self._futures.discard(future)
            future.release()

    def _send_work(self, workers: list[str]) -> None:
        if self._ended:
            raise CancelledError
        self._cluster.check_versions(workers)
        failures = self._cluster.call_on_workers(receive_job, self._key, self._pickled_work, only=workers)
        for worker, failure in failures.items():
            if failure:
                raise failure
            self._sent_at[worker] = time.monotonic()


class _CallOnUnpickling:
    """Unpickling this makes the call. So the scheduler sees only bytes, and needs nothing installed but Dask."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function = function
        self._arguments = arguments

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return self._function, self._arguments


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask. Install it with: pip install "dask[distributed]"') from None
    cure = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786."
    if not address.strip():
        raise InputError(f"The scheduler's address is empty. {cure}")
    try:
        return Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except OSError:
        raise InputError(f"No scheduler answers at {address}. Check that it is running. {cure}") from None
    except (ValueError, TypeError, RuntimeError, AssertionError) as error:
        raise InputError(f"The scheduler's address {address} cannot be used: {error}. {cure}") from None


def _tidy_briefly(tidy: Callable[[], object]) -> None:
    def attempt() -> None:
        with suppress(Exception):
            tidy()

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(SECONDS_TO_TIDY)

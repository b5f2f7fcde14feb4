"""Sending pieces of work to a Dask cluster."""

import pickle
import pkgutil
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any

from joblib import Parallel, delayed

from riskplatform.errors import InputError
from riskplatform.studies.dask_backend import DaskBackend
from riskplatform.studies.remote import forget, pack, receive, run_piece
from riskplatform.version import build

SECONDS_TO_CONNECT = 5.0
SECONDS_FOR_A_FIRST_WORKER = 10.0
SECONDS_WITHOUT_WORKERS = 120.0
"""In mid-run, when they may be restarting."""
SECONDS_TO_TIDY = 2.0


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self._threads, self._asked, self._manned = 0, -float("inf"), time.monotonic()
        self._jobs: set[_Job] = set()

    def workers(self) -> dict[str, int]:
        """The threads of each, by address."""
        with suppress(OSError, CancelledError, RuntimeError):
            if self.client.status == "running":
                return dict(self.client.nthreads())
        raise InputError(
            f"The scheduler at {self.address} has stopped answering. Restart it, or leave out --scheduler."
        )

    def threads(self, patience: float | None = None) -> int:
        """As of the last second. Refuses a cluster that has had none for too long."""
        if (now := time.monotonic()) - self._asked > 1 or not self._threads:
            self._threads, self._asked = sum(self.workers().values()), now
            self._manned = now if self._threads else self._manned
        if now - self._manned > (SECONDS_WITHOUT_WORKERS if patience is None else patience) and not self._threads:
            raise InputError(
                f"The cluster at {self.address} has no workers. Start some with: dask worker {self.address}"
            )
        return self._threads

    def check_versions(self, workers: list[str] | None = None) -> None:
        cure = f"Install riskplatform {build()} on every worker, from the same source as here, and restart them."
        for worker, found in self.ask(pkgutil.resolve_name, "riskplatform.studies.remote:BUILD", on=workers).items():
            if isinstance(found, ModuleNotFoundError) and found.name == "riskplatform":
                raise InputError(f"The worker at {worker} does not have riskplatform. {cure}")
            if found != build():
                has = f"riskplatform {found}" if isinstance(found, str) else f"another or a broken version ({found})"
                raise InputError(f"The worker at {worker} has {has}. {cure}")

    def ask(self, function: Callable[..., Any], *arguments: Any, on: list[str] | None = None) -> dict[str, Any]:
        """Each worker's answer or exception, but for those that have died."""
        alive = [worker for worker in self.workers() if on is None or worker in on]
        answers = self.client.run(function, *arguments, workers=alive, on_error="return") if alive else {}
        return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}

    @contextmanager
    def running(self, work: Callable[[Any, Any], Any], shared: Any) -> Iterator[Callable[[Any], Any]]:
        """A function that runs a piece on the cluster and waits for it. Many threads may call it at once."""
        self._jobs.add(job := _Job(self, partial(work, shared)))
        try:
            yield job.run
        finally:
            self._end(job)

    def close(self) -> None:
        for job in list(self._jobs):
            self._end(job)
        _briefly(self.client.close)

    def _end(self, job: "_Job") -> None:
        if job in self._jobs:
            self._jobs.discard(job)
            _briefly(job.end)


class _Job:
    """Work with its large inputs. They go to every worker before the first piece, and to a later one when it asks."""

    def __init__(self, cluster: Cluster, work: Callable[[Any], Any]) -> None:
        self._cluster, self._work, self._key, self._lock = cluster, work, uuid.uuid4().hex, threading.Lock()
        self._backend, self._packed = DaskBackend(cluster.client, pack), b""
        self._sent: dict[str, float] = {}

    def run(self, piece: Any) -> Any:
        from distributed import KilledWorker

        try:
            return pickle.loads(self._output(piece))
        except KilledWorker:
            raise InputError(
                "A block has killed each worker that tried it, most likely for lack of memory. Give the workers more "
                "(--memory-limit), or fewer threads (--nthreads)."
            ) from None
        except Exception:
            if not self._backend.cancelled:
                self._cluster.check_versions()  # the cause may be a lost scheduler, or a worker that has just joined
            raise

    def end(self) -> None:
        self._backend.cancel()
        with self._lock:
            if self._packed:
                self._cluster.ask(forget, self._key)

    def _output(self, piece: Any) -> bytes:
        with self._lock:
            if not self._packed:
                self._packed = pack(self._work)
                self._send(None)
        while True:
            asked = time.monotonic()
            [answer] = Parallel(n_jobs=-1, backend=self._backend, pre_dispatch="all", batch_size=1)(
                [delayed(run_piece)(self._key, piece)]
            )
            if isinstance(answer, bytes):
                return answer
            with self._lock:
                if self._sent.get(answer, asked) <= asked:  # or another thread has seen to it meanwhile
                    self._send([answer])

    def _send(self, workers: list[str] | None) -> None:
        if self._backend.cancelled:
            raise CancelledError
        workers = workers or list(self._cluster.workers())
        self._cluster.check_versions(workers)
        for worker, failure in self._cluster.ask(receive, self._key, self._packed, on=workers).items():
            if failure:
                raise failure
            self._sent[worker] = time.monotonic()


CLUSTER = ContextVar[Cluster | None]("cluster", default=None)


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Run the blocks of the jobs within on the Dask cluster whose scheduler is at `address`."""
    connected = Cluster(_connect(address), address)
    token = CLUSTER.set(connected)
    try:
        while not connected.threads(SECONDS_FOR_A_FIRST_WORKER):
            time.sleep(0.1)
        connected.check_versions()
        yield
    finally:
        CLUSTER.reset(token)
        connected.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    cure = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786."
    if not address.strip():
        raise InputError(f"The scheduler's address is empty. {cure}")
    try:
        return Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except OSError:
        raise InputError(f"No scheduler answers at {address}. Check that it is running. {cure}") from None
    except (ValueError, TypeError, RuntimeError, AssertionError) as error:
        raise InputError(f"The scheduler's address {address} cannot be used: {error}. {cure}") from None


def _briefly(tidy: Callable[[], object]) -> None:
    """A cluster that is busy or gone must not hold up a result, an error or Ctrl-C."""

    def attempt() -> None:
        with suppress(Exception):
            tidy()

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(SECONDS_TO_TIDY)

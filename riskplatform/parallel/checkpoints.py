"""Keeping the results of finished tasks on disk, so that a run which stops can be completed later.

Each result is a pickle with a checksum. It is named by its position in the run: the first task of the third call is
`2/0.checkpoint`. The folder also holds a record of the run's inputs, which the caller writes and checks.
"""

import itertools
import json
import pickle
import shutil
import threading
import time
import uuid
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from riskplatform.errors import StudyWarning

RECORD = "run.json"
"""The file that describes the run's inputs."""
MISSING: Any = object()
"""This stands for a result that has no checkpoint, since None could be a result."""
CHECKSUM_BYTES = 4


@contextmanager
def keeping(folder: Path, record: Mapping[str, Any], resuming: bool, after_seconds: float) -> Iterator[None]:
    """Keep a checkpoint of each task within the context, and remove them all if it ends without an error.

    Parameters
    ----------
    folder
        Where to keep them. Unless the run is resumed it must not exist, and is made for the first checkpoint.
    record
        What to write into `RECORD`.
    resuming
        Whether to load the checkpoints that are in the folder, in place of running their tasks.
    after_seconds
        Tasks that finish sooner than this into the run are not kept.
    """
    store = _Store(folder, record, resuming, after_seconds)
    try:
        with Checkpoint(store).entered():
            yield
    except BaseException:
        store.close()
        raise
    store.close()
    store.remove()


@dataclass(frozen=True)
class Checkpoint:
    """The place for the result of one call, group or task. Outside `keeping` it has no store, and holds nothing."""

    store: "_Store | None" = None
    name: str = "."

    def __truediv__(self, part: int | str) -> "Checkpoint":
        return Checkpoint(self.store, f"{self.name}/{part}")

    def load(self) -> Any:
        """Return the result that was saved here, or `MISSING` if there is none or it is damaged."""
        return self.store.load(self.name) if self.store else MISSING

    def save(self, result: object) -> None:
        """Save a result here, in place of all the checkpoints under this one."""
        if self.store:
            self.store.save(self.name, result)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Give the calls within the context their checkpoints under this one, numbered in turn."""
        token = _CHECKPOINTS.set(self / number for number in itertools.count())
        try:
            yield
        finally:
            _CHECKPOINTS.reset(token)


_CHECKPOINTS = ContextVar[Iterator[Checkpoint] | None]("checkpoints", default=None)


def next_checkpoint() -> Checkpoint:
    """Return the checkpoint for the run's next call."""
    checkpoints = _CHECKPOINTS.get()
    return Checkpoint() if checkpoints is None else next(checkpoints)


class _Store:
    """The folder of checkpoints. Any thread may use it."""

    def __init__(self, folder: Path, record: Mapping[str, Any], exists: bool, after_seconds: float) -> None:
        self._folder = folder
        self._record = record
        self._exists = exists
        self._saves_from = time.monotonic() + after_seconds
        self._is_open = True
        self._lock = threading.Lock()

    def load(self, name: str) -> Any:
        if not self._exists:
            return MISSING
        try:
            content = memoryview(self._file(name).read_bytes())
        except OSError:
            return MISSING
        pickled = content[:-CHECKSUM_BYTES]
        checksum = int.from_bytes(content[-CHECKSUM_BYTES:])
        return pickle.loads(pickled) if pickled and zlib.crc32(pickled) == checksum else MISSING

    def save(self, name: str, result: object) -> None:
        if time.monotonic() < self._saves_from:
            return
        try:
            with self._lock:
                if not self._is_open:
                    return
                if not self._exists:
                    self._make_folder()
                self._file(name).parent.mkdir(parents=True, exist_ok=True)
            with _atomic_file(self._file(name)) as stream:
                writer = _ChecksumWriter(stream)
                pickle.dump(result, writer, protocol=5)
                stream.write(writer.checksum.to_bytes(CHECKSUM_BYTES))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            self._give_up(f"{error}. Define functions and classes at the top of a module")
        except OSError as error:
            self._give_up(error.strerror or str(error))
        else:
            shutil.rmtree(self._folder / name, ignore_errors=True)

    def close(self) -> bool:
        """Save no more, and return whether the store was still open."""
        with self._lock:
            was_open = self._is_open
            self._is_open = False
        return was_open

    def remove(self) -> None:
        if self._exists:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _file(self, name: str) -> Path:
        return self._folder / f"{name}.checkpoint"

    def _make_folder(self) -> None:
        self._folder.mkdir(parents=True)  # this fails if another run has taken the name meanwhile
        try:
            with _atomic_file(self._folder / RECORD) as stream:
                stream.write(json.dumps(self._record, indent=2).encode())
        except BaseException:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise
        self._exists = True

    def _give_up(self, reason: str) -> None:
        if self.close():
            warnings.warn(
                f"No more checkpoints can be kept in {self._folder}: {reason}. "
                "The run goes on, but would have to repeat its later work if it stopped.",
                StudyWarning,
                stacklevel=2,
            )


class _ChecksumWriter:
    """Takes the checksum on the way to the file, so that large arrays are not copied."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.checksum = 0

    def write(self, part: bytes | pickle.PickleBuffer) -> None:
        flat = pickle.PickleBuffer(part).raw()
        self.checksum = zlib.crc32(flat, self.checksum)
        self._stream.write(flat)


@contextmanager
def _atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Open a file for writing, which appears whole or not at all."""
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as stream:
            yield stream
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

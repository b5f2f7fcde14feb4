"""Where a result folder goes. It appears whole or not at all, and never replaces another."""

import os
import shutil
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from riskplatform.errors import InputError

REPORTS = Path("reports")
PAUSES = (0.05, 0.2, 0.5, 1.0)
"""The seconds between tries. Windows will not rename a folder while a virus scanner has one of its files open."""


def new_folder(job: str) -> Path:
    """Return a name under reports/ that no other run will choose."""
    return REPORTS / f"{job}-{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"


def check_free(folder: Path) -> None:
    """Refuse a folder that is taken or cannot be made. Call this before long work too."""
    try:
        target = Path(os.path.realpath(folder))
        if target.exists() and (not target.is_dir() or any(target.iterdir()) or target == Path.cwd()):
            raise InputError(f"{folder} is already in use, and results are never overwritten. Choose a new folder.")
        if os.path.ismount(target):
            raise InputError(f"{folder} is the root of a disk. Choose a new folder within it.")
        home = next((parent for parent in target.parents if parent.exists()), target.parent)
        probe = _hidden(home)
        try:
            with _removed_if_terminated(probe):
                (probe / target.relative_to(home)).mkdir(parents=True)  # a name that the system forbids shows now
        finally:
            shutil.rmtree(probe, ignore_errors=True)
    except (OSError, UnicodeError) as error:
        raise InputError(f"{folder} cannot be written: {reason(error)}. Choose another folder.") from None


def build(folder: Path, fill: Callable[[Path], None]) -> Path:
    """Fill a hidden draft, give it the folder's name, and return where it is.

    If that name can no longer be had, the work is kept beside it under another.
    """
    target = Path(os.path.realpath(folder))
    draft = _hidden(target.parent)
    try:
        with _removed_if_terminated(draft):
            draft.mkdir(parents=True)
            fill(draft)
            if _moved(draft, target):
                return folder
            spare = target.with_name(f"{target.name}-{uuid.uuid4().hex[:4]}")
            return spare if _moved(draft, spare) else draft
    except BaseException as error:
        shutil.rmtree(draft, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"{folder} could not be written, and is unchanged: {reason(error)}.") from None
        raise


def require_at(folder: Path, written: Path) -> None:
    """Fail if the results are not in `folder`, where a script would go on to read another run's numbers."""
    if written != folder:
        raise InputError(
            f"{folder} was taken by another run or program meanwhile, and is unchanged. "
            f"This run's results are whole, in {written}"
        )


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _hidden(parent: Path) -> Path:
    return parent / f".{uuid.uuid4().hex[:12]}.partial"


@contextmanager
def _removed_if_terminated(draft: Path) -> Iterator[None]:
    """Remove the draft before SIGTERM or SIGHUP ends a Python program, which they do without running any `finally`.

    A program that handles or ignores those signals, as the commands do, is left to its own ways.
    """

    def remove_and_terminate(number: int, _frame: object) -> None:
        shutil.rmtree(draft, ignore_errors=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    fatal = []
    if threading.current_thread() is threading.main_thread():  # no other thread may set a handler
        known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
        fatal = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, remove_and_terminate)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _moved(draft: Path, target: Path) -> bool:
    for pause in (0, *PAUSES):
        time.sleep(pause)
        with suppress(OSError):
            target.rmdir()  # only an empty folder, onto which Windows would not rename
        try:
            draft.rename(target)
        except PermissionError:
            continue
        except OSError:
            break
        return True
    return False

"""Where a result folder goes. It appears whole or not at all, and never replaces another."""

import os
import shutil
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from riskplatform.errors import InputError

REPORTS = Path("reports")
PAUSES = (0.05, 0.2, 0.5, 1.0)
"""Seconds. Windows refuses to rename a folder while a virus scanner or an indexer has one of its files open."""


def new_folder(job: str) -> Path:
    """A name under reports/ that no other run will choose."""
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
            (probe / target.relative_to(home)).mkdir(parents=True)  # so that a name which the system forbids shows now
        finally:
            shutil.rmtree(probe, ignore_errors=True)
    except (OSError, UnicodeError) as error:
        raise InputError(f"{folder} cannot be written: {reason(error)}. Choose another folder.") from None


def build(folder: Path, fill: Callable[[Path], None]) -> Path:
    """Fill a hidden draft, and give it the folder's name. If that can no longer be had, the work is kept beside it
    under another. Returns where it is."""
    target = Path(os.path.realpath(folder))
    draft = _hidden(target.parent)
    try:
        draft.mkdir(parents=True)
        fill(draft)
        spare = target.with_name(f"{target.name}-{uuid.uuid4().hex[:4]}")
        return folder if _moved(draft, target) else spare if _moved(draft, spare) else draft
    except BaseException as error:
        shutil.rmtree(draft, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"{folder} could not be written, and is unchanged: {reason(error)}.") from None
        raise


def require_at(folder: Path, written: Path) -> None:
    """A script that went on to read `folder` would get another run's numbers, so this is a failure."""
    if written != folder:
        raise InputError(
            f"{folder} was taken by another run or program meanwhile, and is unchanged. "
            f"This run's results are whole, in {written}"
        )


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _hidden(parent: Path) -> Path:
    return parent / f".{uuid.uuid4().hex[:12]}.partial"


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

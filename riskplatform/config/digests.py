"""Digests of the files that a study reads, by which they are known again."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path


def digests(files: Iterable[Path]) -> dict[str, str]:
    """Return the SHA-256 of each file that can be read. Whatever reads the others will say what is wrong."""
    by_path = {}
    for file in sorted({*files}):
        with suppress(OSError):
            state = file.stat()
            by_path[str(file)] = _digest(file.resolve(), (state.st_mtime_ns, state.st_ctime_ns, state.st_size))
    return by_path


@lru_cache(maxsize=256)
def _digest(file: Path, stamp: object) -> str:
    """Return a file's SHA-256. The `stamp` changes whenever the file does, so that the cache is not used then."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()

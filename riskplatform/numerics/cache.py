"""Keeping compiled kernels on disk.

numba's own cache has three faults for us. It notices an edit only to a kernel's own file, though the machine code also
holds constants and callees from other files. It stops at a damaged file. And it spends half a second on preparing to
compile, even if it has only to load.

Mending those takes parts of numba that are private. So every use of them may fail, and the kernel is then compiled
afresh: a later numba can make a run slower, but cannot stop it.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from riskplatform.version import source_digest

_KEY_IN_FILE_NAME = re.compile(r"_(?P<key>(?:build_)?[0-9a-f]{8})-\d+\.py\w+(?:\.\d+)?\.nb[ic](?:\.tmp\.\w+)?$")
"""Matches the end of a name such as kernels.locate_build_1a2b3c4d-52.py311.1.nbc. Version 0.1.0 wrote no "build_"."""


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a compiled function a cache that belongs to this build of the package, if it can have one.

    The files go to NUMBA_CACHE_DIR, beside the source, or to the user's cache folder: the first that can be written.

    Parameters
    ----------
    dispatcher
        What `numba.njit` made of the function.
    function
        The function itself. The key is added to its qualified name, from which numba names the files.
    """
    function.__qualname__ += f"_{cache_key()}"
    with suppress(Exception):  # no folder can be written, or numba has changed
        dispatcher._cache = _cache_class()(function)


def cache_key() -> str:
    """Return the text that marks this build's files. It changes with any module of the package."""
    return f"build_{source_digest()}"


@cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache

    class KernelCache(FunctionCache):  # type: ignore[misc]
        def load_overload(self, signature: Any, context: Any) -> Any:
            """Return the compiled kernel, or None if it must be compiled."""
            with suppress(Exception):
                loaded = super().load_overload(signature, _LoadingContext(context))
                return loaded and loaded._replace(target_context=context)
            with suppress(Exception):
                return super().load_overload(signature, context)
            with suppress(Exception):
                self.flush()  # a file is damaged, and an empty index lets the kernel be saved again
            return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with suppress(Exception):  # a full disk only means compiling again
                _remove_other_builds(Path(self.cache_path))
                super().save_overload(signature, compiled)

    return KernelCache


class _LoadingContext:
    """Stands for numba's context, but skips the half second in which that registers all that it can compile."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def refresh(self) -> None:
        from numba.core.runtime import rtsys

        rtsys.initialize(self._context)  # unpacking some arguments, such as a random stream, needs the runtime

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


def _remove_other_builds(folder: Path) -> None:
    for file in folder.glob("*.nb[ic]*"):
        match = _KEY_IN_FILE_NAME.search(file.name)
        if match and match["key"] != cache_key():
            with suppress(OSError):
                file.unlink()

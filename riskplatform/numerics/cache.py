"""Where compiled kernels are kept, and a quick way to load them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys


class _Unrefreshed:
    """numba's context, but for the half second in which it would register all that it knows how to compile. A kernel
    that is only loaded needs none of that, since it does not allocate."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def refresh(self) -> None:
        rtsys.initialize(self._context)  # unpacking some arguments, such as a random stream, needs its runtime

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        found = super().load_overload(signature, _Unrefreshed(context))
        return found and found._replace(target_context=context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk only means compiling again
            super().save_overload(signature, compiled)


def cache_for(function: Callable[..., Any]) -> Any:
    """In NUMBA_CACHE_DIR, beside the source or in the user's cache folder: the first that can be written, if any."""
    try:
        return _KernelCache(function)
    except RuntimeError:
        return NullCache()

"""Keeping BLAS to one thread during a job. Its products are small, and its threads would spin against ours."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

_OPEN_LIMITS: list[ExitStack] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit the libraries that are loaded already, and SciPy's if `scipy_linalg` loads it within the context."""
    with ExitStack() as limits:
        limits.enter_context(_libraries(len(sys.modules)).limit(limits=1))
        _OPEN_LIMITS.append(limits)
        try:
            yield
        finally:
            _OPEN_LIMITS.remove(limits)


@cache
def scipy_linalg() -> Any:
    """Return `scipy.linalg`, which is slow to import, and brings a BLAS of its own."""
    import scipy.linalg

    for outermost in _OPEN_LIMITS[:1]:
        outermost.enter_context(_libraries(len(sys.modules)).limit(limits=1))
    return scipy.linalg


@lru_cache(maxsize=1)
def _libraries(n_modules: int) -> ThreadpoolController:
    """The search for them takes longer than a small job, so it is repeated only after further imports."""
    return ThreadpoolController()

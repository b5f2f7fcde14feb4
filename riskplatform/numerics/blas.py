"""Keeping BLAS to one thread during a job. Its products are small, and its threads would spin against ours."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

_OPEN_LIMITS: list[ExitStack] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit the libraries that are loaded already, and SciPy's if `scipy_linalg` loads it within the context."""
    with ExitStack() as limits:
        limits.enter_context(threadpool_limits(1))
        _OPEN_LIMITS.append(limits)
        try:
            yield
        finally:
            _OPEN_LIMITS.remove(limits)


@cache
def scipy_linalg() -> Any:
    """Return `scipy.linalg`, which is slow to import, and brings a BLAS of its own that compiled kernels also call."""
    import scipy.linalg

    for outermost in _OPEN_LIMITS[:1]:
        outermost.enter_context(threadpool_limits(1))
    return scipy.linalg

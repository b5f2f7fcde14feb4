"""Running independent pieces of work on all cores."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed

from riskplatform.errors import InputError

_Piece = TypeVar("_Piece")
_Output = TypeVar("_Output")


def check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}, but must be at least 1. Leave it out to use all cores.")


def in_parallel(work: Callable[[_Piece], _Output], pieces: Iterable[_Piece], workers: int | None) -> Iterator[_Output]:
    """Yield `work(piece)` in order. Threads suffice, because the kernels release the GIL."""

    def quietly(piece: _Piece) -> _Output:
        with np.errstate(all="ignore"):  # a per-thread setting; the results are checked instead
            return work(piece)

    pool = Parallel(n_jobs=workers or -1, require="sharedmem", return_as="generator", batch_size=1)
    yield from pool(delayed(quietly)(piece) for piece in pieces)

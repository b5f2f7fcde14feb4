"""The types of the arrays that the package passes around, and arrays with memory of a special kind."""

import math
import mmap
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Float = TypeVar("_Float", np.float32, np.float64)

CACHE_LINE = 64
"""In bytes. It is also the width of the widest vector register."""


def aligned(shape: tuple[int, ...], dtype: type[_Float]) -> NDArray[_Float]:
    """Return an empty array that starts on a cache line, so that no vector load from it has to read two."""
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(n_bytes + CACHE_LINE, dtype=np.uint8)
    return np.ndarray(shape, dtype, buffer, -buffer.__array_interface__["data"][0] % CACHE_LINE)


def in_small_pages(shape: tuple[int, ...], dtype: type[_Float]) -> NDArray[_Float]:
    """Return an empty array for a large table that is written once, in order.

    NumPy would ask Linux for huge pages, which can take five times as long to fill on a virtual machine.
    """
    try:
        buffer = mmap.mmap(-1, max(math.prod(shape) * np.dtype(dtype).itemsize, 1), access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError(str(error)) from None
    return np.ndarray(shape, dtype, buffer)

"""Array types, and the decorator that compiles a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function`, cached on disk and free of the GIL.

    numba's cache misses an edit to a callee in another file, so a kernel calls only kernels of its own module.
    The fast-math flags allow fused and reordered arithmetic, but leave NaN and infinity meaningful.
    A kernel fills its caller's buffers and cannot allocate, which spares it from counting references to arrays.
    """
    flags = {"contract", "reassoc", "arcp", "nsz"}
    compile_ = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags, _nrt=False)
    return cast(_Function, compile_(function))

"""The decorators that compile a function to machine code, with numba."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

from riskplatform.numerics.cache import keep_on_disk

_Function = TypeVar("_Function", bound=Callable[..., Any])

FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
"""These flags allow fused and reordered arithmetic, but leave NaN and infinity meaningful."""


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call, and keep the machine code on disk for later runs.

    A kernel releases the GIL. It fills its caller's buffers and may not allocate, which spares it from counting
    references to arrays.

    Parameters
    ----------
    function
        A function of numbers, arrays and tuples of them, in the part of Python that numba can compile.

    Returns
    -------
    The compiled function, which Python and other kernels can call.
    """
    return _compiled(function, kernel_options(inline=False))


def inlined(function: _Function) -> _Function:
    """Compile a kernel that others call for each point, where passing its arrays would cost more than its work.

    Parameters
    ----------
    function
        A function that `kernel` could take.

    Returns
    -------
    The compiled function, whose body is copied into each kernel that calls it.
    """
    return _compiled(function, kernel_options(inline=True))


def kernel_options(inline: bool) -> dict[str, Any]:
    """Return the options with which numba compiles a kernel.

    Parameters
    ----------
    inline
        Whether the kernel's body is copied into its callers.

    Returns
    -------
    Keyword arguments for `numba.njit`. Those that only add speed are left out if this numba does not know them.
    """
    required = {"nogil": True, "error_model": "numpy", "fastmath": FAST_MATH}
    for_speed = {"forceinline": inline, "no_cfunc_wrapper": True, "_nrt": False}
    return required | {name: value for name, value in for_speed.items() if _numba_has_option(name)}


def _compiled(function: _Function, options: dict[str, Any]) -> _Function:
    dispatcher = numba.njit(**options)(function)
    keep_on_disk(dispatcher, function)
    return cast(_Function, dispatcher)


@cache
def _numba_has_option(name: str) -> bool:
    """Look the option up now, because numba would refuse an unknown one only on the kernel's first call."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)

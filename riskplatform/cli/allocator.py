"""Keeps a command from handing memory back to the system, only to ask for it again.

By default the C library gives up large blocks, and the system must then clear each page when it is next touched. A
block's surfaces are made and dropped batch after batch, and that clearing measured a third of the time to solve them.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import TypeVar

_Result = TypeVar("_Result")

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
"""These are glibc's numbers for the settings of `mallopt`."""

MOST_BYTES_KEPT = 1 << 30
LARGEST_KEPT_BLOCK = 1 << 25
"""In bytes. It is the most that glibc allows."""
FRAME_SLOTS = 1 << 16
"""A frame this large makes Python take a block of 1 MB for frames, and leaves half of that for the calls within."""


@cache
def keep_freed_memory() -> None:
    """Change the settings for this process. Only a command does so, since a library's host may have its own."""
    if sys.platform != "linux":
        return
    with suppress(OSError, AttributeError):  # another C library may have no such function
        library = ctypes.CDLL(None)
        mallopt = library.mallopt
        mallopt(_M_MMAP_THRESHOLD, LARGEST_KEPT_BLOCK)
        mallopt(_M_TRIM_THRESHOLD, MOST_BYTES_KEPT)
        mallopt(_M_ARENA_MAX, 1)  # a thread's own arena would hand its memory back regardless
        # Forked workers cannot use what is kept without copying it, so it would only add to the memory in use.
        os.register_at_fork(before=partial(library.malloc_trim, 0))


def with_room_for_frames(work: Callable[[], _Result]) -> _Result:
    """Do some work in a block of memory that is large enough for all its frames.

    Python keeps frames in blocks of 16 kB, and frees each as soon as it is empty. So a loop that happens to call across
    the end of a block goes to the system twice for each call. In importing numba that measured a quarter of a second.
    """

    def in_a_large_frame() -> _Result:
        return work()

    in_a_large_frame.__code__ = in_a_large_frame.__code__.replace(co_stacksize=FRAME_SLOTS)
    return in_a_large_frame()

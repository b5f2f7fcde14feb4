"""Asks the C library to keep freed memory for the command's next arrays.

By default it hands large blocks back to the system, which must then clear each page again when it is next touched. A
block's surfaces are made and dropped batch after batch, and that clearing measured a third of the time to solve them.
"""

import ctypes
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
"""These are glibc's numbers for the settings of `mallopt`."""

MOST_BYTES_KEPT = 1 << 30
LARGEST_KEPT_BLOCK = 1 << 25
"""In bytes. It is the most that glibc allows."""


def keep_freed_memory() -> None:
    """Change the settings for this process. Only a command does so, since a library's host may have its own."""
    if sys.platform != "linux":
        return
    with suppress(OSError, AttributeError):  # another C library may have no such function
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, LARGEST_KEPT_BLOCK)
        mallopt(_M_TRIM_THRESHOLD, MOST_BYTES_KEPT)
        mallopt(_M_ARENA_MAX, 1)  # a thread's own arena would hand its memory back regardless

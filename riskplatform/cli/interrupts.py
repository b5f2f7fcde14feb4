"""Ctrl-C, wherever it lands."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 130
CLEARING_UP = 2.0
"""Seconds for which a second Ctrl-C is ignored, so that it cannot stop a draft from being removed."""


@contextmanager
def watched() -> Iterator[None]:
    """Leave with status 130, even if a library turns the interrupt into an error of its own or loses it."""
    pressed: list[float] = []

    def on_signal(*_: object) -> None:
        if not pressed or time.monotonic() > pressed[-1] + CLEARING_UP:
            pressed.append(time.monotonic())
            raise KeyboardInterrupt

    def on_lost(lost: Any) -> None:
        """Python drops an exception raised in a finaliser, or in one of the compiler's callbacks."""
        if isinstance(lost.exc_value, KeyboardInterrupt):
            pressed.append(-CLEARING_UP)
            threading.Timer(0.01, _thread.interrupt_main).start()
        else:
            sys.__unraisablehook__(lost)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # and not ignored, as for a job in the background
        signal.signal(signal.SIGINT, on_signal)
        sys.unraisablehook = on_lost
    try:
        yield
    except BaseException as error:
        if not (pressed or isinstance(error, KeyboardInterrupt)):
            raise
        if not isinstance(error, SystemExit):
            sys.stderr.write("Interrupted.\n")
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(INTERRUPTED)  # Python would wait for the blocks that are still running
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # all is done, and only Python's own exit is left to interrupt

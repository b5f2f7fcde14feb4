"""Stopping cleanly on Ctrl-C, or when the system asks, wherever in a run the signal lands."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 128 + signal.SIGINT
"""By the shells' convention, a program that a signal stops has the exit status 128 plus the signal's number."""
SECONDS_TO_CLEAR_UP = 2.0
"""A second signal is ignored for this long, so that it cannot stop a draft folder from being removed."""
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
"""They come from Ctrl-C, from `kill` or a job scheduler, and from a closed terminal. Windows lacks the last."""


class _StopRequest:
    """Turns each of the `STOP_SIGNALS` into a `KeyboardInterrupt`, so that a run clears up alike after any of them."""

    def __init__(self) -> None:
        self.signal_number: int | None = None
        self._ignored_until = 0.0

    def on_signal(self, number: int, _frame: object) -> None:
        if time.monotonic() >= self._ignored_until:
            self.signal_number = number
            self._ignored_until = time.monotonic() + SECONDS_TO_CLEAR_UP
            raise KeyboardInterrupt

    def on_lost_exception(self, lost: Any) -> None:
        """Signal again, since Python drops an exception that is raised in a finaliser or a compiler's callback."""
        if isinstance(lost.exc_value, KeyboardInterrupt):
            self._ignored_until = 0.0
            threading.Timer(0.01, _thread.interrupt_main, [self.signal_number or signal.SIGINT]).start()
        else:
            sys.__unraisablehook__(lost)


@contextmanager
def watched() -> Iterator[None]:
    """End the process with the status of a stop signal, even if a library loses it or turns it into another error."""
    request = _StopRequest()
    unhandled = (signal.SIG_DFL, signal.default_int_handler)  # and not ignored, as under nohup or in the background
    handled = [number for number in STOP_SIGNALS if signal.getsignal(number) in unhandled]
    for number in handled:
        signal.signal(number, request.on_signal)
    sys.unraisablehook = request.on_lost_exception
    try:
        yield
    except BaseException as error:
        if request.signal_number is None and not isinstance(error, KeyboardInterrupt):
            raise
        if not isinstance(error, SystemExit):
            sys.stderr.write("Interrupted.\n")
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(128 + (request.signal_number or signal.SIGINT))  # Python would wait for the tasks still running
    finally:
        # All is done. Ctrl-C could only spoil Python's own exit, and the others may end the process at once.
        for number in handled:
            signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)

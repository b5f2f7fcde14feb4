"""Hearing when numba compiles or loads a kernel. If a later numba stops telling, the work goes on unheard."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress


class CompileTimer:
    """Adds up the time that numba spends on compiling or loading kernels.

    Attributes
    ----------
    seconds
        The wall time so far. Kernels that are compiled within another's compilation count once.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._started = 0.0

    def start(self) -> None:
        if self._depth == 0:
            self._started = time.perf_counter()
        self._depth += 1

    def stop(self) -> None:
        if self._depth == 1:
            self.seconds += time.perf_counter() - self._started
        self._depth = max(self._depth - 1, 0)


@contextmanager
def compile_timer() -> Iterator[CompileTimer]:
    """Time the compiling and loading of kernels within the context, on any thread.

    Yields
    ------
    The timer, whose `seconds` can be read at any time.
    """
    timer = CompileTimer()
    with _listening("numba:compiler_lock", timer.start, timer.stop):
        yield timer


@contextmanager
def on_compiling(callback: Callable[[], None]) -> Iterator[None]:
    """Call back whenever a kernel within the context cannot be loaded, and starts to compile.

    Parameters
    ----------
    callback
        It is called on the thread that compiles.
    """
    with _listening("numba:compile", callback, lambda: None):
        yield


@contextmanager
def _listening(kind: str, started: Callable[[], None], ended: Callable[[], None]) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(Exception):
            from numba.core.event import Listener, install_listener

            class Relay(Listener):  # type: ignore[misc]
                def on_start(self, _event: object) -> None:
                    started()

                def on_end(self, _event: object) -> None:
                    ended()

            stack.enter_context(install_listener(kind, Relay()))
        yield

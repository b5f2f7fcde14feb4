"""What standard error shows while a job runs: its stages, its warnings, and the time that it has left."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from riskplatform.cli.forecast import Forecaster, in_words
from riskplatform.cli.streams import printable
from riskplatform.cli.terminal import Screen
from riskplatform.errors import StudyWarning
from riskplatform.numerics.compile_events import on_compiling

COMPILING = "Compiling kernels, which can take half a minute. Later runs load them from disk and start at once."
SECONDS_BETWEEN_LOOKS = 0.5
"""The forecast is read this often."""


class ProgressDisplay:
    """A progress bar on a terminal, or one line for each stage in a log. It is a job's `progress` callback."""

    def __init__(self) -> None:
        from rich import progress as bars

        self._screen = Screen(stderr=True)
        self._on_terminal = self._screen.console.is_interactive
        self.bar = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TimeElapsedColumn(),
            bars.TextColumn("{task.fields[time_left]}"),
            console=self._screen.console,
            transient=True,
            disable=not self._on_terminal,
        )
        self._stages: dict[str, bars.TaskID] = {}
        self._time_left = ""
        self._forecaster: Forecaster | None = None
        self._process = os.getpid()
        self._told_of_compiling = False

    def __call__(self, doing: str, share: float | None) -> None:
        """Show the stage that the job is in and, where it is known, the share of it that is done."""
        if doing not in self._stages:
            self._stages[doing] = self.bar.add_task(printable(doing), total=None, time_left=self._time_left)
            if not self._on_terminal:
                self._screen.line(f"{doing}...")
        if share is None:  # the stage is starting, perhaps not for the first time
            for name, stage in list(self._stages.items()):
                self.bar.update(stage, visible=name == doing)
            return
        self.bar.update(self._stages[doing], total=1, completed=share)
        if forecaster := self._forecaster:
            forecaster.clock.advance(share)

    @contextmanager
    def forecasting(self, forecaster: Forecaster) -> Iterator[None]:
        """Follow the job within the context, and tell its time. A thread does so, since a task can be long."""
        finished = threading.Event()

        def watch() -> None:
            while not finished.wait(SECONDS_BETWEEN_LOOKS):
                self.show_forecast(forecaster)

        watcher = threading.Thread(target=watch, daemon=True)
        self._forecaster = forecaster
        watcher.start()
        try:
            with forecaster.clock.following():
                yield
        finally:
            finished.set()
            watcher.join()
            self._forecaster = None
            self._show_time_left(None)

    def show_forecast(self, forecaster: Forecaster) -> None:
        """Bring the bar's time left up to date, and print whatever the forecaster has to say."""
        self._show_time_left(forecaster.seconds_left())
        if news := forecaster.news(reminding=not self._on_terminal):
            self._screen.line(news)

    def warn(self, message: Warning | str, *_origin: Any, **_options: Any) -> None:
        """Print a warning, in place of `warnings.showwarning`."""
        if os.getpid() == self._process:
            self._screen.line(f"Warning: {message}", style="yellow")
        else:  # a forked worker keeps away from the console, whose lock another thread may have held
            os.write(2, f"Warning: {message}\n".encode("ascii", "replace"))

    def tell_of_compiling(self) -> None:
        """Explain the wait for the compiler, once."""
        if os.getpid() == self._process and not self._told_of_compiling:
            self._told_of_compiling = True
            self._screen.line(COMPILING)

    def _show_time_left(self, seconds: float | None) -> None:
        self._time_left = f"about {in_words(seconds)} left in all" if seconds else ""
        for stage in list(self._stages.values()):
            self.bar.update(stage, time_left=self._time_left)


@contextmanager
def shown_progress() -> Iterator[ProgressDisplay]:
    """Open a display, which also prints the warnings that arise within the context."""
    display = ProgressDisplay()
    with warnings.catch_warnings(), on_compiling(display.tell_of_compiling), display.bar:
        warnings.simplefilter("always", StudyWarning)
        warnings.showwarning = display.warn
        yield display
